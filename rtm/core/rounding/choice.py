"""Which cells go up, so that all margins are met.

Margins that form two chains, each margin nested in the next, can always be met, by a flow. With
more chains there may be no such rounding. Each further chain is met as far as it can be by
exchanges among cells that agree in all other margins, which is the same flow. What is left goes to
an integer programme.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtm.core.arrays import Flags, Floats
from rtm.core.codes import combine, sum_by
from rtm.core.rounding.circulation import COST_STAGES, circulate
from rtm.core.rounding.grouping import Chain, EntryGroups
from rtm.messages.findings import Finding

MANY_CELLS = 20_000
"""With more, an integer programme takes minutes, so slices are tried first."""


def choose(
    total: EntryGroups,
    margins: list[EntryGroups],
    up: Flags,
    costs: Floats,
    stages: Sequence[float] = COST_STAGES,
) -> tuple[Flags, list[Finding]]:
    """Which cells go up, and a finding for each area whose margins could not be met.

    `up` is where the cells would rather go, and `costs` are those of turning each the other way.
    `total` has a group for each area, which is kept too where the margins allow.
    """
    up = _choose_by_flows(total, arrange_in_chains(margins), up, costs, stages)

    area_count = total.size
    is_unmet = unmet_areas(margins, up, area_count)
    if not is_unmet.any():
        return up, []

    from rtm.core.rounding import integer_programme  # scipy.optimize is slow to import

    failures = []
    for area in np.flatnonzero(is_unmet).tolist():
        cells = np.flatnonzero(total.codes == area)
        in_area = [margin.of_area(area, area_count, cells) for margin in margins]
        if len(cells) > MANY_CELLS:
            up[cells] = _choose_by_slices(in_area, up[cells], costs[cells])
            if not unmet_areas(in_area, up[cells], 1).any():
                continue
        outcome = integer_programme.meet(in_area, up[cells], costs[cells])
        if isinstance(outcome, Finding):
            failures.append(replace(outcome, area=area))
        else:
            up[cells] = outcome
    return up, failures


def unmet_areas(margins: list[EntryGroups], up: Flags, area_count: int) -> Flags:
    """Which areas have an entry that is not met, if the flagged cells go up."""
    misses = [margin.misses(up).reshape(-1, area_count).any(axis=0) for margin in margins]
    return np.asarray(np.any(misses, axis=0))


def _choose_by_slices(margins: list[EntryGroups], up: Flags, costs: Floats) -> Flags:
    from rtm.core.rounding.slices import mend_by_slices

    chains = arrange_in_chains(margins)
    others = [margin for chain in chains[2:] for margin in chain]
    return mend_by_slices([chain[0] for chain in chains[:2]], others, up, costs)


def arrange_in_chains(margins: list[EntryGroups]) -> list[Chain]:
    """The margins in chains: from the largest down, each joins the first chain that it can."""
    chains: list[Chain] = []
    for margin in sorted(margins, key=lambda margin: -margin.size):
        for chain in chains:
            if margin.holds(chain[-1]):
                chain.append(margin)
                break
        else:
            chains.append([margin])
    return chains


def _choose_by_flows(
    total: EntryGroups, chains: list[Chain], up: Flags, costs: Floats, stages: Sequence[float]
) -> Flags:
    """Which cells go up to meet the first two chains, and each of the rest as far as flows can."""
    first = chains[0]
    second = chains[1] if len(chains) > 1 else []
    up = circulate([*first, total], [*second, total], up, costs, stages)

    for position in range(2, len(chains)):
        other_chains = chains[:position] + chains[position + 1 :]
        unchanged = _crossed_as_they_stand(other_chains, up)
        up = circulate([unchanged, total], [*chains[position], total], up, costs, stages)
    return up


def _crossed_as_they_stand(chains: list[Chain], up: Flags) -> EntryGroups:
    """Groups of the cells that agree in all margins of some chains, which want the sums they have.

    Exchanges within such a group change none of those margins.
    """
    finest = [chain[0].codes for chain in chains]
    codes, count = combine(finest, len(up))
    return EntryGroups(codes, sum_by(codes, up, count))
