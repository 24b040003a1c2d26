"""Rounding under two chains of margins, as a circulation in a network.

Each group is a node. Flow runs from an area's total down one chain, through the cells to the finest
groups of the other, up that chain to the total, and back:

    total → coarse senders → fine senders → (cells) → fine receivers → coarse receivers → total

The table adds up just when each node passes on all that it gets. By the integrality theorem for
flows, a circulation can always be rounded edge by edge. So round every edge to its nearest; then
let a maximum flow restore the balance by turning edges the other way, those nearest to one half
first.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtm.core.arrays import Flags, Floats, Integers
from rtm.core.codes import first_of_each, sum_by
from rtm.core.graphs import Edges, Network, maximum_flow
from rtm.core.rounding.grouping import Chain, EntryGroups
from rtm.core.rounding.units import snapped, turning_costs

ESTIMATE_COST = 2.0
"""Of turning the sum of an estimate from its nearest. No turn of a cell costs more than 1."""
COST_STAGES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, ESTIMATE_COST)
"""The dearest turn that each maximum flow may make. The series stands in for a least-cost flow."""
FINE_STAGES = (*np.linspace(0.02, 1, 50).tolist(), ESTIMATE_COST)
"""For random costs. Among turns of one stage a flow prefers the first, which is a bias."""


class _NodeRange(NamedTuple):
    """A grouping whose groups are consecutive nodes of the network."""

    grouping: EntryGroups
    first_node: int

    @property
    def end_node(self) -> int:
        """The first node past this level."""
        return self.first_node + self.grouping.size

    def nodes(self) -> Integers:
        return np.arange(self.first_node, self.end_node)

    def nodes_of_cells(self) -> Integers:
        return self.first_node + self.grouping.codes


class _SumEdges(NamedTuple):
    """Edges that each carry the sum of one group."""

    edges: Edges
    wanted: Floats
    is_estimate: Flags


class Circulation(NamedTuple):
    """The network of two chains. Its edges are the cells, and then the sums of the groups."""

    cells: Edges
    sums: Edges
    wanted: Floats
    """What each sum should be."""
    is_estimate: Flags
    node_count: int

    @staticmethod
    def build(senders: Chain, receivers: Chain) -> Circulation:
        """Both chains end in the total."""
        sending = _levels(senders, first_node=0)
        receiving = _levels(receivers, first_node=sending[-1].end_node)
        cells = Edges(sending[0].nodes_of_cells(), receiving[0].nodes_of_cells())
        sums = _sums_of_groups(sending, receiving)
        return Circulation(cells, *sums, receiving[-1].end_node)

    @property
    def edges(self) -> Edges:
        return Edges.joined(self.cells, self.sums)


def circulate(
    senders: Chain, receivers: Chain, up: Flags, costs: Floats, stages: Sequence[float]
) -> Flags:
    """Which cells go up once the circulation of two chains is balanced, as far as it can be.

    `up` is where the cells stand, and `costs` are those of turning them.
    """
    circulation = Circulation.build(senders, receivers)
    cells, sums, wanted, is_estimate, node_count = circulation
    nearest = np.rint(wanted)
    excess = _net_inflow(circulation.edges, np.concatenate([up, nearest]), node_count)

    # Any cell may be turned, but a sum that is whole has no other neighbour.
    fractions = wanted - np.floor(wanted)
    can_turn = fractions > 0
    is_sum_up = nearest > wanted
    of_sums = np.where(is_estimate, ESTIMATE_COST, turning_costs(fractions))
    is_up = _balanced(
        edges=Edges.joined(cells, sums.take(can_turn)),
        is_up=np.concatenate([up, is_sum_up[can_turn]]),
        costs=np.concatenate([costs, of_sums[can_turn]]),
        excess=excess,
        stages=stages,
    )
    return is_up[: len(cells)]


def _levels(chain: Chain, first_node: int) -> list[_NodeRange]:
    """The groupings of a chain, with their nodes numbered in one series."""
    levels = []
    for grouping in chain:
        levels.append(_NodeRange(grouping, first_node))
        first_node += grouping.size
    return levels


def _sums_of_groups(sending: list[_NodeRange], receiving: list[_NodeRange]) -> _SumEdges:
    """All edges but the cells: down the sending chain, up the receiving one, and back."""
    downward = []
    for fine, coarse in pairwise(sending):
        to_parents = _edges_to_parents(fine, coarse)
        downward.append(to_parents._replace(edges=to_parents.edges.reversed()))
    upward = [_edges_to_parents(fine, coarse) for fine, coarse in pairwise(receiving)]

    total = receiving[-1]
    if upward:
        # Keep to what the margins say, since a sum of many cells carries more noise than a target.
        into_total = upward[-1]
        areas = into_total.edges.heads - total.first_node
        totals = snapped(sum_by(areas, into_total.wanted, total.grouping.size))
    else:
        totals = total.grouping.wanted
    back = _SumEdges(Edges(total.nodes(), sending[-1].nodes()), totals, np.zeros(len(totals), bool))

    parts = [*downward, *upward, back]
    edges = Edges.joined(*(part.edges for part in parts))
    wanted = np.concatenate([part.wanted for part in parts])
    return _SumEdges(edges, wanted, np.concatenate([part.is_estimate for part in parts]))


def _edges_to_parents(fine: _NodeRange, coarse: _NodeRange) -> _SumEdges:
    """An edge from each fine group that has any cells to the coarse group that holds it."""
    codes = fine.grouping.codes
    first_cells = first_of_each(codes, fine.grouping.size)
    groups = np.flatnonzero(first_cells < len(codes))
    parents = coarse.grouping.codes[first_cells[groups]]
    edges = Edges(fine.first_node + groups, coarse.first_node + parents)
    is_estimate = np.broadcast_to(fine.grouping.is_estimate, fine.grouping.size)
    return _SumEdges(edges, fine.grouping.wanted[groups], is_estimate[groups])


def _net_inflow(edges: Edges, flows: Floats, node_count: int) -> Integers:
    """How much more each node gets than it passes on, where every flow is whole."""
    received = sum_by(edges.heads, flows, node_count)
    sent = sum_by(edges.tails, flows, node_count)
    return (received - sent).astype(np.intp)


def _balanced(
    edges: Edges, is_up: Flags, costs: Floats, excess: Integers, stages: Sequence[float]
) -> Flags:
    """Which edges are up, once the cheapest have been turned to carry off the nodes' excess."""
    is_up = is_up.copy()
    for dearest in stages:
        if not excess.any():
            break
        allowed = np.flatnonzero(costs <= dearest)
        allowed = allowed[np.argsort(costs[allowed], kind="stable")]

        # Turning an edge up sends one more unit along it, and turning it down sends one back.
        turns = edges.take(allowed).reversed_where(is_up[allowed])
        network = Network(turns, capacities=np.ones(len(turns), dtype=np.intp))
        is_turned = maximum_flow(network, excess) > 0

        is_up[allowed[is_turned]] ^= True
        made = turns.take(is_turned)
        excess = excess + _net_inflow(made, np.ones(len(made)), len(excess))
    return is_up
