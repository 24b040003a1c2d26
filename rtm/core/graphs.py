"""Graph algorithms on lists of edges.

scipy is slow to import, so this module is imported only on the paths that need it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array

from rtm.core.arrays import Flags, Integers
from rtm.core.codes import renumber

MAX_CAPACITY = 2**30 - 1
"""scipy's flows are 32-bit, and wrap silently."""


@dataclass(frozen=True)
class Edges:
    """Directed edges between numbered nodes. Each runs from its tail to its head."""

    tails: Integers
    heads: Integers

    @staticmethod
    def joined(*parts: Edges) -> Edges:
        """The edges of each part in turn."""
        tails = np.concatenate([part.tails for part in parts])
        heads = np.concatenate([part.heads for part in parts])
        return Edges(tails, heads)

    @staticmethod
    def from_node(node: int, heads: Integers) -> Edges:
        """An edge from one node to each of some others."""
        return Edges(np.full(len(heads), node), heads)

    @staticmethod
    def to_node(tails: Integers, node: int) -> Edges:
        """An edge from each of some nodes to one other."""
        return Edges(tails, np.full(len(tails), node))

    def __len__(self) -> int:
        return len(self.tails)

    def take(self, which: Integers | Flags) -> Edges:
        return Edges(self.tails[which], self.heads[which])

    def reversed(self) -> Edges:
        return Edges(self.heads, self.tails)

    def reversed_where(self, flags: Flags) -> Edges:
        """The same edges, of which the flagged ones run the other way."""
        tails = np.where(flags, self.heads, self.tails)
        heads = np.where(flags, self.tails, self.heads)
        return Edges(tails, heads)


@dataclass(frozen=True)
class Network:
    """Edges that can each carry a whole number of units, up to a capacity."""

    edges: Edges
    capacities: Integers


class ColumnBlock(NamedTuple):
    rows: Integers
    columns: Integers
    matrix: csc_array


def components(edges: Edges, node_count: int, strong: bool = False) -> Integers:
    """The number of each node's connected component, or with `strong` of its strong component."""
    graph = _matrix(edges, node_count)
    _, labels = csgraph.connected_components(graph, connection="strong" if strong else "weak")
    return np.asarray(labels, dtype=np.intp)


def unlinked_columns(matrix: csc_array, batch: int) -> list[Integers]:
    """Sets of columns that share no row, with small ones put together up to about `batch`.

    Empty columns are left out.
    """
    lengths = np.diff(matrix.indptr)
    columns = np.flatnonzero(lengths)
    # Each column links its rows to the first of them.
    anchors = matrix.indices[matrix.indptr[columns]]
    links = Edges(np.repeat(anchors, lengths[columns]), matrix.indices)
    blocks = components(links, matrix.shape[0])[anchors]

    by_block = columns[np.argsort(blocks, kind="stable")]
    ends = np.cumsum(np.bincount(blocks))
    _, first_in_each_batch = np.unique(ends // batch, return_index=True)
    batches = np.split(by_block, ends[first_in_each_batch])
    return [each for each in batches if len(each)]


def blocks_of(matrix: csr_array, batch: int) -> Iterator[ColumnBlock]:
    """A matrix as the blocks of its unlinked columns. Empty rows and columns are in none."""
    by_column = csc_array(matrix)
    for columns in unlinked_columns(by_column, batch):
        some = by_column[:, columns]
        indices, rows = renumber(some.indices.astype(np.intp), matrix.shape[0])
        part = csc_array((some.data, indices, some.indptr), (len(rows), len(columns)))
        yield ColumnBlock(rows, columns, part)


def reachable(edges: Edges, is_source: Flags) -> Flags:
    """Which nodes can be reached from any of the sources, themselves included."""
    # A search has one start, so an extra node leads to all the sources.
    root = len(is_source)
    to_sources = Edges.from_node(root, np.flatnonzero(is_source))
    graph = _matrix(Edges.joined(edges, to_sources), root + 1)

    is_reached = np.zeros(root + 1, dtype=bool)
    is_reached[csgraph.breadth_first_order(graph, root, return_predecessors=False)] = True
    return is_reached[:root]


def maximum_flow(network: Network, excess: Integers) -> Integers:
    """The flow on each edge that moves the most from nodes with an excess to nodes that are short.

    A node that is short has a negative excess. Of parallel edges, the earlier fill first.
    """
    edges = network.edges
    givers = np.flatnonzero(excess > 0)
    takers = np.flatnonzero(excess < 0)
    if not (len(edges) and len(givers) and len(takers)):
        return np.zeros(len(edges), dtype=np.intp)

    source = len(excess)
    sink = source + 1
    all_edges = Edges.joined(edges, Edges.from_node(source, givers), Edges.to_node(takers, sink))
    without_loops = network.capacities * (edges.tails != edges.heads)
    capacities = np.concatenate([without_loops, excess[givers], -excess[takers]])
    graph = _matrix(all_edges, sink + 1, capacities)
    has_parallel_edges = graph.nnz < len(all_edges)
    graph.data = graph.data.clip(0, MAX_CAPACITY).astype(np.int32)

    net_flows = csgraph.maximum_flow(graph, source, sink).flow
    net_flows.sum_duplicates()  # sorts the indices, so that look-ups can bisect
    flows = np.asarray(net_flows[edges.tails, edges.heads], dtype=np.intp).ravel()
    if has_parallel_edges:
        flows -= _earlier_parallel_capacity(network, sink + 1)
    return flows.clip(0, network.capacities)


def _earlier_parallel_capacity(network: Network, node_count: int) -> Integers:
    """For each edge, the capacity of all earlier edges that have the same tail and head."""
    pairs = network.edges.tails * node_count + network.edges.heads
    order = np.argsort(pairs, kind="stable")
    pairs = pairs[order]
    capacities = network.capacities[order]

    running_capacity = np.cumsum(capacities) - capacities
    first_of_pair = np.searchsorted(pairs, pairs)
    earlier = np.empty_like(running_capacity)
    earlier[order] = running_capacity - running_capacity[first_of_pair]
    return earlier


def _matrix(edges: Edges, node_count: int, weights: Integers | None = None) -> csr_array:
    """The adjacency matrix, in which the weights of parallel edges are summed."""
    values = np.ones(len(edges), dtype=bool) if weights is None else weights
    rows = edges.tails.astype(np.int32)
    columns = edges.heads.astype(np.int32)
    return csr_array((values, (rows, columns)), shape=(node_count, node_count))
