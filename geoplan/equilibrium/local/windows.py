"""The network cut into cells of a dozen junctions, and the windows of cells round a change."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geoplan.common.arrays import Flags, Floats, Indices, Integers
from geoplan.equilibrium.arrays import Graph, Supply

_TURNS_PER_CELL = 50
_NEAREST_CELLS = 160
_ROWS_AT_ONCE = 256


class Window(NamedTuple):
    """Some cells as a graph of their own. Its vertices are numbered in order, and its edges sorted by head."""

    cells: Integers
    has_cell: Flags  # with one more at the end, which NONE finds
    vertices: Indices
    first_in: Indices
    tail: Indices
    edge: Indices  # in the whole graph


class Cells:
    """Each cell is the junctions that are nearest, in driving time, to one of a sample."""

    def __init__(self, graph: Graph, supply: Supply, turn_cost: Floats) -> None:
        self._graph = graph
        junction_of = supply.turns["junction"].astype(np.int64)
        near = _junction_graph(graph, junction_of, len(supply.junctions), turn_cost)
        sampled = np.random.default_rng(0).permutation(len(junction_of))[::_TURNS_PER_CELL]
        from_seed, _, seeds = dijkstra(
            near, indices=np.unique(junction_of[sampled]), min_only=True, return_predecessors=True
        )
        of_junction = np.unique(seeds, return_inverse=True)[1]  # those that no seed reaches form one cell
        self.of_junction, self.of_turn = of_junction, of_junction[junction_of].astype(np.uint32)
        self.count = int(of_junction.max()) + 1
        self._sizes = np.bincount(self.of_turn, minlength=self.count)
        self._edges = np.split(
            np.argsort(self.of_turn[graph.turn], kind="stable"),
            np.cumsum(np.bincount(self.of_turn[graph.turn], minlength=self.count))[:-1],
        )
        self._nearest = _nearest_cells(near, of_junction, from_seed)
        self._window = functools.lru_cache(256)(self._make_window)

    def window(self, junctions: Integers, turns: int) -> Window:
        """The cells of these junctions, and the nearest others that hold about so many turns."""
        return self._window(tuple(sorted(set(self.of_junction[junctions].tolist()))), turns)

    def _make_window(self, core: tuple[int, ...], turns: int) -> Window:
        graph, ranked = self._graph, self._nearest[list(core)].T.ravel()
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        cells = ranked[: len(core) + 1 + np.searchsorted(np.cumsum(self._sizes[ranked[len(core) :]]), turns)]
        has_cell = np.zeros(self.count + 1, np.bool_)
        has_cell[cells] = True
        edges = np.concatenate([self._edges[cell] for cell in cells.tolist()])
        edges = edges[np.argsort(graph.head[edges], kind="stable")]
        vertices, ends = np.unique(np.append(graph.tail[edges], graph.head[edges]), return_inverse=True)
        first_in = np.searchsorted(ends[len(edges) :], np.arange(len(vertices) + 1))
        parts = (vertices, first_in, ends[: len(edges)], edges)
        return Window(cells, has_cell, *(part.astype(np.uint32) for part in parts))


def _junction_graph(graph: Graph, junction_of: Integers, count: int, turn_cost: Floats) -> csr_array:
    """Junctions are neighbours, both ways, where a turn of one can follow a turn of the other."""
    is_open, size = np.isfinite(turn_cost), len(graph.first_edge) - 1
    total = np.bincount(junction_of, np.where(is_open, turn_cost, 0.0), count)
    times = total / np.maximum(np.bincount(junction_of, is_open, count), 1)
    ones, owners = np.ones(len(graph.turn)), junction_of[graph.turn]
    before, after = (csr_array((ones, (owners, ends)), shape=(count, size)) for ends in (graph.head, graph.tail))
    joined = before @ after.T
    one, other = (joined + joined.T).nonzero()
    return _matrix(times[one] + times[other] + 1e-12, one, other, count)


def _nearest_cells(near: csr_array, cell_of: Integers, from_seed: Floats) -> Integers:
    """A row for each cell: itself, then the others by distance."""
    count, edges = int(cell_of.max()) + 1, near.tocoo()
    one, other, lengths = (
        cell_of[edges.row],
        cell_of[edges.col],
        edges.data + from_seed[edges.row] + from_seed[edges.col],
    )
    order = np.argsort(lengths, kind="stable")
    least = order[np.unique((one * count + other)[order], return_index=True)[1]]
    graph, kept, rows = _matrix(lengths[least], one[least], other[least], count), min(_NEAREST_CELLS, count), []
    for first in range(0, count, _ROWS_AT_ONCE):
        apart = dijkstra(graph, indices=np.arange(first, min(first + _ROWS_AT_ONCE, count)))
        nearest = np.argpartition(apart, kept - 1, axis=1)[:, :kept]
        rows.append(np.take_along_axis(nearest, np.argsort(np.take_along_axis(apart, nearest, 1), 1, "stable"), 1))
    return np.concatenate(rows)


def _matrix(values: Floats, rows: Integers, columns: Integers, size: int) -> csr_array:
    return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))  # for scipy 1.15
