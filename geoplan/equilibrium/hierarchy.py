"""Shortcuts that make zone-to-zone searches cheap on a graph whose costs keep changing.

This is a customisable contraction hierarchy. Vertices are eliminated once, in an order that depends on the graph
alone. For each set of costs the shortcuts are then weighed, as in an LU factorisation with (min, +) for (+, ×).
Every shortest route has a form that first climbs the order and then descends it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from geoplan.common.arrays import Floats, Indices, Integers
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Graph


class Arcs(NamedTuple):
    """Arcs by vertex, sorted by their other end. Those from `middle` on have a higher one."""

    first: Indices
    middle: Indices
    other: Indices
    arc: Indices


class Passes(NamedTuple):
    """A search as rows, each reached only from earlier ones: vertices on the climb, then vertices on the descent.

    Row 0 is never reached. The step from a vertex's climb to its descent has no arc.
    """

    first: Indices  # by row: its places
    source: Indices  # by place: a row
    arc: NDArray[np.int32]
    vertex: Indices  # by row
    start_row: Indices  # by vertex of the graph, for zones
    end_row: Indices


class Hierarchy(NamedTuple):
    """Vertices are numbered by rank, and arcs by their place in `leaving`."""

    rank: Indices  # by vertex of the graph
    leaving: Arcs
    entering: Arcs
    arc_of_edge: Indices
    passes: Passes


class Weights(NamedTuple):
    """One set of costs on a hierarchy."""

    weight: Floats  # by arc
    parts: NDArray[np.int32]  # rows of (edge, NONE), of two arcs, or of NONE twice until the arc is first unpacked
    row: Floats  # scratch, by vertex
    of_place: Floats  # the weights again, in the order of a search


class TooDenseError(Exception):
    """The graph is too unlike a road network: it needs more shortcuts than were allowed."""


def make_hierarchy(graph: Graph, most_arcs: float = math.inf, rank: Integers | None = None) -> Hierarchy:
    """Order a graph's vertices, unless their ranks are given, and add the shortcuts."""
    rank = _dissection_ranks(graph) if rank is None else rank
    size, is_edge = len(rank), graph.tail != graph.head
    edges = csr_array((np.ones(is_edge.sum()), (rank[graph.tail[is_edge]], rank[graph.head[is_edge]])), (size, size))
    first, heads = np.zeros(size + 1, np.int64), np.empty(8 * edges.nnz + size, np.int64)
    given = (edges.indptr.astype(np.int64), edges.indices.astype(np.int64))
    while not _eliminate(*given, first, heads, np.full(size, NONE)):
        if len(heads) > most_arcs:
            raise TooDenseError
        heads = np.empty(2 * len(heads), np.int64)
    keys = np.sort(np.repeat(np.arange(size) * size, np.diff(first)) + heads[: first[-1]])
    numbers = csr_array((np.arange(len(keys)), keys % size, first), (size, size))
    leaving, entering = _arcs(numbers), _arcs(numbers.T.tocsr())
    arc_of_edge = np.searchsorted(keys, rank[graph.tail] * size + rank[graph.head])
    arc_of_edge[~is_edge] = len(keys)  # a loop is on no shortest route
    passes = _passes(graph, rank, leaving, entering)
    return Hierarchy(rank.astype(np.uint32), leaving, entering, arc_of_edge.astype(np.uint32), passes)


def make_weights(hierarchy: Hierarchy) -> Weights:
    """Room for one set of costs."""
    count, places = len(hierarchy.leaving.arc) + 1, len(hierarchy.passes.arc)
    return Weights(np.empty(count), np.empty((count, 2), np.int32), np.zeros(len(hierarchy.rank)), np.empty(places))


def _passes(graph: Graph, rank: Integers, leaving: Arcs, entering: Arcs) -> Passes:
    """Of the vertices that a climb from some zone can reach, and those from which a descent can reach one."""
    is_climbed, is_descended = np.zeros((2, len(rank)), np.bool_)
    is_climbed[rank[graph.zone_start]] = is_descended[rank[graph.zone_end]] = True
    _mark_above(leaving, is_climbed)
    _mark_above(entering, is_descended)
    vertices = np.r_[0, np.flatnonzero(is_climbed), np.flatnonzero(is_descended)[::-1]]
    up = np.cumsum(is_climbed) * is_climbed
    down = (len(vertices) - np.cumsum(is_descended)) * is_descended
    head, tail = np.repeat(np.arange(len(rank), dtype=np.uint32), np.diff(entering.first)), entering.other
    climbs, descends = (tail < head) & is_climbed[tail], (tail > head) & is_descended[head]
    is_top = is_climbed & is_descended
    target = np.r_[up[head[climbs]], down[is_top], down[head[descends]]]
    source = np.r_[up[tail[climbs]], up[is_top], down[tail[descends]]]
    arc = np.r_[entering.arc[climbs], np.full(is_top.sum(), NONE), entering.arc[descends]]
    order, first = np.argsort(target, kind="stable"), np.r_[0, np.bincount(target, minlength=len(vertices)).cumsum()]
    indices = (part.astype(np.uint32) for part in (vertices, up[rank], down[rank]))
    return Passes(first.astype(np.uint32), source[order].astype(np.uint32), arc[order].astype(np.int32), *indices)


def _dissection_ranks(graph: Graph) -> Integers:
    """Nested dissection: the few vertices that separate two parts of the network rank above both."""
    size, is_edge = len(graph.first_edge) - 1, graph.tail != graph.head
    if not is_edge.any():
        return np.arange(size)
    edges = csr_array((np.ones(is_edge.sum()), (graph.tail[is_edge], graph.head[is_edge])), shape=(size, size))
    edges = (edges + edges.T).tocsr()
    try:
        import pymetis
    except ImportError:
        # METIS has no Windows wheel. SuperLU's minimum-degree order needs about twice the work in `weigh`.
        matrix = (diags_array(edges.sum(axis=1) + 1) - edges).tocsc()
        return np.array(splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c, np.int64)
    options = pymetis.Options(ufactor=400, seed=0)
    return np.array(pymetis.nested_dissection(pymetis.CSRAdjacency(edges.indptr, edges.indices), options=options)[1])


@kernel
def _eliminate(first_edge: Integers, edge_heads: Integers, first: Integers, heads: Integers, seen: Integers) -> bool:
    """List the heads of each vertex's arcs, and return whether they fit.

    A vertex gets an arc to every higher neighbour of each lower vertex to which it has one.
    """
    end = 0
    for vertex in range(len(seen)):
        if end + len(seen) > len(heads):
            return False
        seen[vertex], place = vertex, end
        via, onward = NONE, edge_heads[first_edge[vertex] : first_edge[vertex + 1]]
        while True:
            for head in onward:
                if head > via and seen[head] != vertex:
                    seen[head], heads[end] = vertex, head
                    end += 1
            while place < end and heads[place] > vertex:
                place += 1
            if place == end:
                break
            via = heads[place]
            onward = heads[first[via] : first[via + 1]]
            place += 1
        first[vertex + 1] = end
    return True


def _arcs(numbers: csr_array) -> Arcs:
    """From a matrix of the arcs' numbers, with sorted rows."""
    size = numbers.shape[0]
    own = np.repeat(np.arange(size), np.diff(numbers.indptr))
    middle = numbers.indptr[:-1] + np.bincount(own[numbers.indices < own], minlength=size)
    return Arcs(*(part.astype(np.uint32) for part in (numbers.indptr, middle, numbers.indices, numbers.data)))


@kernel
def _mark_above(arcs: Arcs, is_marked: np.ndarray) -> None:
    for vertex in range(len(is_marked)):
        if is_marked[vertex]:
            for other in arcs.other[arcs.middle[vertex] : arcs.first[vertex + 1]]:
                is_marked[other] = True


@kernel
def weigh(hierarchy: Hierarchy, edge_cost: Floats, least_cost: float, weights: Weights) -> None:
    """Find the cost of every arc. Edges cost at least `least_cost`, so that no route goes round a free loop."""
    arcs, weight, parts, row = hierarchy.leaving, weights.weight, weights.parts, weights.row
    for arc in range(len(weight)):
        weight[arc], parts[arc, 0], parts[arc, 1] = math.inf, NONE, NONE
    for edge in range(len(edge_cost)):
        arc, cost = hierarchy.arc_of_edge[edge], max(edge_cost[edge], least_cost)
        if cost < weight[arc]:
            weight[arc], parts[arc, 0] = cost, edge
    for vertex in range(len(row)):
        first, middle, end = arcs.first[vertex], arcs.middle[vertex], arcs.first[vertex + 1]
        if first == middle:
            continue
        for arc in range(first, end):
            row[arcs.other[arc]] = weight[arc]
        for arc in range(first, middle):
            via = arcs.other[arc]
            so_far = row[via]
            if so_far < math.inf:
                for onward in range(arcs.middle[via], arcs.first[via + 1]):
                    head = arcs.other[onward]
                    row[head] = min(row[head], so_far + weight[onward])
        for arc in range(first, end):
            if row[arcs.other[arc]] < weight[arc]:
                weight[arc], parts[arc, 0] = row[arcs.other[arc]], NONE
    for place, own in enumerate(hierarchy.passes.arc):
        weights.of_place[place] = weight[np.uint32(own)] if own != NONE else 0.0


@kernel
def split_arc(hierarchy: Hierarchy, weights: Weights, arc: int, tail: int, head: int) -> None:
    """Find the two arcs, through a lower vertex, for which a shortcut stands."""
    leaving, entering = hierarchy.leaving, hierarchy.entering
    one, other = np.int64(leaving.middle[tail]) - 1, np.int64(entering.middle[head]) - 1
    while one >= leaving.first[tail] and other >= entering.first[head]:
        via, other_via = leaving.other[one], entering.other[other]
        if via == other_via and weights.weight[one] + weights.weight[entering.arc[other]] == weights.weight[arc]:
            weights.parts[arc, 0], weights.parts[arc, 1] = one, entering.arc[other]
            return
        one -= via >= other_via
        other -= other_via >= via
