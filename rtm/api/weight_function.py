"""The public function for survey weights."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa

from rtm.api.explained import Explained
from rtm.api.files import is_path, new_frame, typed_part
from rtm.api.frame_functions import rules_of, several, sheet_of, tree_sheets
from rtm.api.frame_io import heading_of
from rtm.api.keywords import Keywords, call_of, speaking
from rtm.api.results import area_key, brief_repr, conclude, require_seed
from rtm.api.target import Target, reading_of
from rtm.errors import InputError
from rtm.formats.carried import carried
from rtm.messages.message import Setting
from rtm.messages.prose import counted, suggestion
from rtm.plan.options import Bound, Options
from rtm.plan.survey.survey_job import DEFAULT_NAME, SurveyJob
from rtm.plan.survey.survey_plan import SurveyPlan
from rtm.reading.sheet import Reading, Sheet
from rtm.reading.sources import Sources
from rtm.report.finished_run import Run
from rtm.report.survey_account import SurveyAccount
from rtm.run.provenance import Provenance
from rtm.run.runner import run
from rtm.run.solving import Wanted
from rtm.run.weight_sinks import (
    Diagnostics,
    Dispersion,
    Weighted,
    WeightStream,
    require_one_whole_weight,
    require_room_for_copies,
)
from rtm.streams.ledger import keeping_a_ledger
from rtm.tables.labels import Dimension

_OPTIONS = (
    "total",
    "scale_table",
    "scale_margins",
    "margin_variance",
    "max_gap",
    "keep_going",
    "tolerance",
    "max_iterations",
)


@dataclass(frozen=True, repr=False)
class Weights(Explained):
    """Verified weights. Each frame or series is of the library that the records came in."""

    diagnostics: Diagnostics | None
    """`n`, `effective_n`, `design_effect`, and the other figures under `weights` in a report."""
    max_margin_gap: float
    iterations: int
    warnings: tuple[str, ...]
    failed: tuple[Hashable, ...]
    """With `keep_going`, the areas and replicates whose weights are NaN."""
    _records: Any = field(repr=False, compare=False)
    _plan: SurveyPlan = field(repr=False, compare=False)
    _zones: Sequence[Weighted] = field(repr=False, compare=False)
    _written: Callable[[Weighted], Weighted] | None = field(repr=False, compare=False)
    """What repeats or drops records, if anything does."""
    _copy_column: str | None = field(repr=False, compare=False)
    _reported: Run = field(repr=False, compare=False)

    def __repr__(self) -> str:
        size = counted(self._plan.record_count, "record")
        return brief_repr("Weights", size, self._plan.options, self.warnings, self.failed)

    @property
    def _run(self) -> Run:
        return self._reported

    @cached_property
    def weights(self) -> Any:
        """A series on the records' own index. With added areas, a frame with a column for each."""
        zones = self._plan.areas
        if not self._plan.areas_are_added:
            name = self._plan.starts[0].name
            return self._frame_with_input_index({name: self._zones[0].weights[:, 0]})[name]
        columns = {}
        for zone, records, weights in self._zones:
            name = ", ".join(dimension.at(zone) for dimension in zones.dimensions)
            columns[name] = np.zeros(len(self._plan.units.records))
            columns[name][records] = weights[:, 0]
        return self._frame_with_input_index(columns)

    @cached_property
    def table(self) -> Any:
        """The records with the new columns, as `rtm weight` writes them."""
        zones = list(map(self._written, self._zones)) if self._written else self._zones
        weights = np.concatenate([zone.weights for zone in zones])
        new = {start.name: column for start, column in zip(self._plan.starts, weights.T)}
        if self._copy_column:
            new = {self._copy_column: np.concatenate([zone.copies for zone in zones])} | new
        frame = nw.from_native(self._frame, eager_only=True)
        areas = {}
        if self._plan.areas_are_added or self._written:
            frame = frame[np.concatenate([zone.records for zone in zones])]
        if self._plan.areas_are_added:
            of_rows = np.repeat(np.arange(len(zones)), [len(zone.records) for zone in zones])
            areas = {d.name: _labels(d)[d.codes[of_rows]] for d in self._plan.areas.dimensions}
        backend = frame.implementation
        series = [
            nw.new_series(name, cells, backend=backend) for name, cells in (areas | new).items()
        ]
        whole = frame.with_columns(*series)
        return (whole[[*areas, *frame.columns, *new]] if areas else whole).to_native()

    @cached_property
    def _frame(self) -> Any:
        if not is_path(self._records):
            frame = nw.from_native(self._records)
            return (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).to_native()
        cut = self._plan.units.records.cut
        return new_frame(carried(cut, typed_part(cut.facts.origin), "parquet"))

    def _frame_with_input_index(self, columns: dict[str, np.ndarray]) -> Any:
        frame = nw.from_native(self._frame, eager_only=True)
        made = nw.from_dict(columns, backend=frame.implementation).to_native()
        index = nw.maybe_get_index(frame)
        return made if index is None else made.set_axis(index)


def _labels(dimension: Dimension) -> np.ndarray:
    labels = dimension.labels if dimension.typed is None else dimension.typed
    return np.asarray(labels.to_numpy(zero_copy_only=False))


def weight(
    records: Any,
    targets: Any = (),
    *,
    weight: Hashable | None = None,
    into: str = DEFAULT_NAME,
    method: str | None = None,
    lower: float | str | None = None,
    upper: float | str | None = None,
    cluster: Hashable | None = None,
    unanswered: Sequence[Any] | Any = (),
    replicates: Sequence[str] | str = (),
    lookups: Sequence[Any] = (),
    controls: Any = None,
    rules: Sequence[Any] | str = (),
    trees: Mapping[str, Any] | None = None,
    add: Sequence[str] | str = (),
    missing_as: float | None = None,
    round: int | None = None,
    seed: int = 0,
    expand: bool = False,
    number_copies: str | None = None,
    drop_zeros: bool = False,
    **options: Any,
) -> Weights:
    """Weight survey records so that they meet some targets, as `rtm weight` does.

    Args:
        records: A pandas or polars frame, or a path.
        targets: A dict such as {"sex": {"F": 0.52, "M": 0.48}, "income": 4.2e6}, in which a tuple
            of columns has tuples of labels; a frame or a path; an `rtm.Target`; or a list of any.
        weight: The column of starting weights; or "none", for equal ones.
        into: The name of the new weights.
        method: "raking" (the default), "linear", "logit", "ml" or "chi2".
        lower: A bound on every weight: a multiple of its start such as "0.3x", or a number.
        upper: Likewise.
        cluster: A column, such as the household, whose records share one weight.
        unanswered: Labels that are no answer. "blank" or None stands for a null, and
            "COLUMN=LABEL" is for one column.
        replicates: Names, or a pattern such as "rep*", of more columns to start from.
        lookups: Frames that join more columns to the records, such as their households'.
        controls: A frame of `target` and `condition`, and perhaps `per`, `of` and `priority`. It
            says who counts under each heading of wide frames of targets.
        rules: Texts such as "[age>=65] <= 0.2 * []", in which a bracket is a sum of weights.
        trees: For some columns, a frame of labels and their parents.
        add: Dimensions of areas that only some targets have.
        missing_as: The value of null weights and measures.
        round: 0 makes the weights whole, by chance and without bias.
        seed: Of that chance.
        expand: `table` has each record as often as its whole weight.
        number_copies: a new column of `table` that tells those copies apart.
        drop_zeros: `table` lacks the records all of whose weights are 0.
        **options: `total`, `scale_table`, `scale_margins`, `margin_variance`, `max_gap`,
            `keep_going`, `tolerance` and `max_iterations`, as in `reconcile_frame`.
    """
    command = call_of("weight", dict(locals()))
    with speaking(_spelt) as notices, keeping_a_ledger() as ledger:
        for name in options.keys() - _OPTIONS:
            nearest = suggestion(name, list(_KEYWORDS.names))
            raise InputError(f"there is no option {name!r}{nearest}", "remove it")
        if round not in (None, 0):
            raise InputError(f"round is {round!r}", "give 0")
        require_seed(seed)
        if expand:
            require_one_whole_weight(round, several(replicates or ()))
        options |= {"lower": Bound.parse(lower, "lower"), "upper": Bound.parse(upper, "upper")}
        labels = unanswered if isinstance(unanswered, list | tuple | set) else [unanswered]
        sources = Sources(
            table=sheet_of(records, "records", Reading().with_options(missing_as=missing_as)),
            margins=list(_sheets(targets, "targets", Reading())),
            lookups=[sheet_of(each, f"lookups[{i}]", Reading()) for i, each in enumerate(lookups)],
            trees=tree_sheets(trees, Reading()),
        )
        plan = SurveyJob(
            sources=sources,
            name="records",
            rules=rules_of(rules),
            controls=None if controls is None else sheet_of(controls, "controls", Reading()),
            options=Options(method=method, **options),
            weight=_heading(weight),
            into=into,
            cluster=_heading(cluster),
            unanswered=["blank" if label is None else str(label) for label in labels],
            replicates=several(replicates or ()),
            add=several(add),
        ).plan(notices)

        if number_copies:
            require_room_for_copies(number_copies, plan, expand)

        zones: list[Weighted] = []
        dispersion = Dispersion(plan)
        stream = WeightStream(plan, zones.append, round, seed)
        account = SurveyAccount(plan, dispersion)
        wanted = Wanted(round_to=round, seed=seed)
        summary = run(plan, wanted, _spelt, stream, [dispersion, account])
        conclude(summary, notices)
        stream.close()
        written = partial(Weighted.as_written, expands=expand, drops_zeros=drop_zeros)
        return Weights(
            diagnostics=dispersion.diagnostics,
            max_margin_gap=summary.gap,
            iterations=summary.iterations,
            warnings=tuple(notices.warnings),
            failed=tuple(area_key(area.labels) for area in summary.failed),
            _records=records,
            _plan=plan,
            _zones=zones,
            _written=written if expand or drop_zeros else None,
            _copy_column=number_copies,
            _reported=Run(account, summary, Provenance(command, ledger, notices)),
        )


_KEYWORDS = Keywords(
    names=[*inspect.signature(weight).parameters, *_OPTIONS],
    other_ways={
        "targets": "targets={column: {label: count}}",
        "lookups": "lookups=[frame]",
        "trees": "trees={column: frame}",
    },
)


def _spelt(setting: Setting) -> str | None:
    """The keys of a target's file are fields of `Target`."""
    if setting.name == "round":  # which for a table is a method of the result
        return "round=0"
    if setting.name not in ("of", "per"):
        return _KEYWORDS(setting)
    value = repr(setting.value) if isinstance(setting.value, str) else "COL"
    return f"rtm.Target(..., {setting.name}={value})"


def _heading(title: Hashable | None) -> str | None:
    return None if title is None else heading_of(title)


def _sheets(given: Any, name: str, reading: Reading) -> Iterator[Sheet]:
    if isinstance(given, list | tuple):
        for index, each in enumerate(given):
            yield from _sheets(each, f"{name}[{index}]", reading)
    elif isinstance(given, Target):
        yield from _sheets(given.values, name, reading_of(given, reading))
    elif isinstance(given, Mapping):
        for columns, values in given.items():
            yield _sheet_of_entry(columns, values, f"{name}[{columns!r}]", reading)
    else:
        yield sheet_of(given, name, reading)


def _sheet_of_entry(columns: Any, values: Any, name: str, reading: Reading) -> Sheet:
    """The sheet for one member of a dict: counts by labels, or the total of a numeric column."""
    names = [heading_of(each) for each in (columns if isinstance(columns, tuple) else [columns])]
    try:
        if not hasattr(values, "items"):
            table = pa.table({"variable": names, "category": [""], "target": [float(values)]})
            return Sheet.of_arrow(name, table, reading)
        records = [key if len(names) > 1 else [key] for key, _ in values.items()]
        labels = [_label_array(column) for column in zip(*records, strict=True)]
        figures = pa.array([float(value) for _, value in values.items()])
        heading = "_".join(["target", *names])  # which none of them can be
        table = pa.table([*labels, figures], [*names, heading])
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is neither a number nor a dict of numbers by label", "correct it"
        ) from error
    return Sheet.of_arrow(name, table, reading.having(layout="long", value=heading))


def _label_array(labels: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(labels, from_pandas=True)
    except (pa.ArrowException, TypeError):  # they are of several types
        return pa.array(["" if label is None else str(label) for label in labels])
