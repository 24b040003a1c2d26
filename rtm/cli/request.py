"""From the options that were typed to files, ways of reading them, and the engine's options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os.path import exists
from pathlib import PurePath
from typing import Any

import click

from rtm.errors import InputError
from rtm.formats.opening import read_sheet, read_table
from rtm.messages.message import Placeholder, file_setting
from rtm.messages.notices import Notices
from rtm.messages.prose import listing, quoted
from rtm.plan.labelled.table_job import TableJob
from rtm.plan.options import VARIANCE_POWERS, Bound, Options, only_variance_rule
from rtm.reading.keys import FileSpec, apply_key, parse_spec
from rtm.reading.sheet import Reading, Sheet
from rtm.reading.sources import Sources
from rtm.reading.table_options import SeriesOptions, TableOptions
from rtm.rules.syntax import Rule, parse_rules, read_rules
from rtm.streams.input import STANDARD_STREAM
from rtm.tables.labels import fold
from rtm.tables.table import Table

_FOR_EVERY_FILE = ("total_label", "delimiter", "decimal_mark", "encoding")
"""These settle doubts wherever they arise, so they are merely redundant where there are none."""
_FOR_THE_TABLE = ("value", "missing_as", "duplicates")


def table_reading(given: dict[str, Any]) -> Reading:
    """How the options say that the table is to be read."""
    of_table = vars(_reading(given, _FOR_THE_TABLE))
    reading = _reading(given, _FOR_EVERY_FILE)
    return reading.with_options(**{key: of_table[key] for key in _FOR_THE_TABLE})


def _reading(given: dict[str, Any], keys: Sequence[str]) -> Reading:
    reading = Reading()
    for key in keys:
        texts = given.get(key)
        for text in texts if isinstance(texts, tuple) else [texts]:
            if text is not None:
                reading = apply_key(reading, key, text, "--" + key.replace("_", "-"))
    return reading


def paths_of(specs: Sequence[FileSpec]) -> list[str]:
    paths = [spec.path for spec in specs]
    if paths.count(STANDARD_STREAM) > 1:
        raise click.UsageError("only one file can be standard input")
    return paths


@dataclass(frozen=True, kw_only=True)
class Files:
    """The files that a command line names, each with how it is to be read."""

    tables: list[FileSpec]
    margins: list[FileSpec]
    lookups: list[FileSpec]
    variances: Sequence[FileSpec] = ()
    trees: list[tuple[str, FileSpec]]
    rule_files: Sequence[FileSpec]
    rule_texts: Sequence[str]
    controls: FileSpec | None
    residuals: FileSpec | None
    settings: FileSpec | None

    @staticmethod
    def parse(given: dict[str, Any]) -> Files:
        reading = _reading(given, _FOR_EVERY_FILE)
        tables = given["tables"] if "tables" in given else [given["table"]]

        def at_most_one(name: str) -> FileSpec | None:
            return parse_spec(given[name], reading) if given.get(name) else None

        return Files(
            tables=[parse_spec(text, table_reading(given)) for text in tables],
            trees=[_tree(text, reading) for text in dict.fromkeys(given.get("trees", ()))],
            rule_files=[parse_spec(text, Reading()) for text in given.get("rule_files", ())],
            rule_texts=given.get("rules", ()),
            controls=at_most_one("controls"),
            residuals=at_most_one("residuals"),
            settings=at_most_one("settings"),
            margins=[parse_spec(text, reading) for text in given.get("margins", ())],
            lookups=[parse_spec(text, reading) for text in given.get("lookups", ())],
        )

    @property
    def table(self) -> FileSpec:
        return self.tables[0]

    @property
    def paths(self) -> list[str]:
        specs = [*self.tables, *self.margins, *self.lookups, *(spec for _, spec in self.trees)]
        specs += self.rule_files
        return paths_of(
            [*specs, *self.variances, *filter(None, [self.controls, self.residuals, self.settings])]
        )

    @property
    def names(self) -> list[str]:
        """What rules call each table: its file's stem, unless it has been given a name."""
        names = [spec.reading.name or _stem(spec.path) for spec in self.tables]
        for index, name in enumerate(names):
            if fold(name) in map(fold, names[:index]):
                raise InputError(
                    f"two tables are called {quoted(name)}",
                    "name each with " + file_setting("name", Placeholder("NAME"), "TABLE"),
                )
        return names

    def read_rules(self) -> list[Rule]:
        rules = [
            r for spec in self.rule_files for r in read_rules(spec.path, spec.reading.priority)
        ]
        for number, text in enumerate(self.rule_texts, 1):
            source = "--rule" if len(self.rule_texts) == 1 else f"--rule {number}"
            rules += parse_rules(text, source, has_lines=False)
        return rules

    def read(self, notices: Notices) -> dict[str, Sources]:
        """The sheets of each table, by its name."""
        tables = [read_table(spec, notices) for spec in self.tables]
        shared = self.read_beside(tables[0])
        return {name: replace(shared, table=table) for name, table in zip(self.names, tables)}

    def read_beside(self, table: Sheet | tuple[Table, list[Table]]) -> Sources:
        return Sources(
            table=table,
            margins=[read_sheet(spec) for spec in self.margins],
            lookups=[read_sheet(spec) for spec in self.lookups],
            trees=[(name, read_sheet(spec)) for name, spec in self.trees],
            variances=[read_sheet(spec) for spec in self.variances],
            residuals=read_sheet(self.residuals) if self.residuals else None,
            settings=read_sheet(self.settings) if self.settings else None,
        )


def _stem(path: str) -> str:
    return PurePath(path.removesuffix(".gz")).stem


def _tree(text: str, reading: Reading) -> tuple[str, FileSpec]:
    name, equals, file = text.partition("=")
    if not (name and equals and file) or "::" in name:
        raise InputError(f"--tree is {quoted(text)}", "write it as DIM=FILE")
    return name, parse_spec(file, reading)


@dataclass(frozen=True, kw_only=True)
class Request:
    """A problem as the command line states it. An option that a command lacks has its default."""

    files: Files
    options: Options
    table_options: TableOptions

    @staticmethod
    def parse(given: dict[str, Any], timing: SeriesOptions | None = None) -> Request:
        reading = _reading(given, _FOR_EVERY_FILE)
        chosen = {name: given[name] for name in Options.names() if name in given}
        chosen["lower"] = _lower_bound(given.get("lower"), given.get("nonnegative", False))
        chosen["upper"] = Bound.parse(given.get("upper"), "upper")
        rules_or_files = [_rule_or_file(text, reading) for text in given["variance"]]
        variances = [each for each in rules_or_files if isinstance(each, FileSpec)]
        rules = [each for each in rules_or_files if not isinstance(each, FileSpec)]
        chosen["variance"] = only_variance_rule(rules, are_series=bool(timing))
        if rules and given.get("residuals"):  # even the default, which is then not used
            raise InputError("--residuals does not go with --variance", "leave one of them out")
        if timing:
            chosen["method"] = "ls"
        return Request(
            files=replace(Files.parse(given), variances=variances),
            options=Options(**chosen),
            table_options=TableOptions(
                add=given.get("add", ()),
                complete=given.get("complete", False),
                only_missing=given.get("only_missing", False),
                subtotals=given.get("subtotals"),
                timing=timing,
            ),
        )

    def job(self, notices: Notices) -> TableJob:
        """The rules are parsed first, as a slip in one need not wait for a large table."""
        rules = self.files.read_rules()
        tables = self.files.read(notices)
        return TableJob(
            tables=tables, rules=rules, table_options=self.table_options, options=self.options
        )


def _lower_bound(text: str | None, nonnegative: bool) -> Bound | None:
    bound = Bound.parse(text, "lower")
    if not nonnegative:
        return bound
    if bound and bound.value < 0:
        raise click.UsageError("--nonnegative contradicts a negative --lower")
    return bound or Bound(0.0, is_multiple=False)


def _rule_or_file(text: str, reading: Reading) -> str | float | FileSpec:
    """What --variance means: a rule, a number, or a file, whose blanks take the default rule."""
    if text in VARIANCE_POWERS:
        return text
    try:
        return float(text)
    except ValueError:
        spec = parse_spec(text, reading)
    if spec.path != STANDARD_STREAM and not exists(spec.path):  # noqa: PTH110 - Path raises if long
        raise InputError(
            f"--variance {quoted(text)} is no rule, number or file",
            f"the rules are {listing(list(VARIANCE_POWERS))}",
        )
    return spec
