"""Which links a trip could use."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from geoplan.common.arrays import Flags, Indices, Records
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Graph


class _Edges(NamedTuple):
    """A graph's edges in one direction."""

    first: Indices
    end: Indices
    turn: Indices
    roots: Indices


class Reach:
    """Finds the links that lie on some legal way from a zone to a zone."""

    def __init__(self, graph: Graph, turns: Records, link_count: int, class_count: int = 1) -> None:
        self._graph, self._link_count, self._link = graph, link_count, turns["link"][graph.turn]
        order = np.argsort(graph.head, kind="stable")
        first = np.searchsorted(graph.head[order], np.arange(len(graph.first_edge))).astype(np.uint32)
        forward, backward = (graph.first_edge, graph.head, graph.turn), (first, graph.tail[order], graph.turn[order])
        zones = zip(np.split(graph.zone_start, class_count), np.split(graph.zone_end, class_count), strict=True)
        self._layers = [(_Edges(*forward, starts), _Edges(*backward, ends)) for starts, ends in zones]

    def usable_links(self, is_open: Flags) -> Flags:
        """By row of the links table, with these turns open: whether any class can use it."""
        return np.asarray(self.usable_by_class(is_open).any(axis=0))

    def usable_by_class(self, is_open: Flags) -> Flags:
        """The same, with a row for each class."""
        size = len(self._graph.first_edge) - 1
        is_open, stack = np.ascontiguousarray(is_open), np.empty(size, np.uint32)
        usable = np.zeros((len(self._layers), self._link_count), np.bool_)
        for own, (forward, backward) in zip(usable, self._layers, strict=True):
            entered, left = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
            _spread(forward, is_open, entered, stack)
            _spread(backward, is_open, left, stack)
            _mark_links(self._graph, self._link, is_open, entered, left, own)
        return usable


class Joins:
    """Finds the largest part of a network within which a car can drive from any link to any other.

    That is on streets alone, since no way leads through a zone.
    """

    def __init__(self, graph: Graph, turns: Records, link_count: int, class_count: int = 1) -> None:
        self._size, self._link_count = len(graph.first_edge) - 1, link_count
        is_for_cars, starts = np.zeros(self._size, np.bool_), np.split(graph.zone_start, class_count)[0]
        forward = _Edges(graph.first_edge, graph.head, graph.turn, starts)
        _spread(forward, np.ones(len(turns), np.bool_), is_for_cars, np.empty(self._size, np.uint32))
        kept = np.flatnonzero(is_for_cars[graph.tail])
        self._tail, self._head, self._turn = (
            part[kept].astype(np.int32) for part in (graph.tail, graph.head, graph.turn)
        )
        self._link = turns["link"][self._turn]

    def joined_links(self, is_open: Flags, near: Flags | None = None) -> Flags:
        """By row of the links table, with these turns open. Size is measured among the links `near`."""
        edges = np.flatnonzero(is_open.take(self._turn))
        tail, head, link = self._tail[edges], self._head[edges], self._link[edges]
        first = np.append(0, np.cumsum(np.bincount(tail, minlength=self._size))).astype(np.int32)
        matrix = csr_array((np.ones(len(head)), head, first), shape=(self._size, self._size))
        parts = connected_components(matrix, connection="strong")[1]
        is_inside = (parts[tail] == parts[head]) & (link != NONE)
        own, link = parts[tail[is_inside]], link[is_inside]
        largest = np.bincount(own, None if near is None else near[link], 1).argmax()
        return np.bincount(link[own == largest], minlength=self._link_count) > 0


@kernel
def _spread(edges: _Edges, is_open: Flags, is_reached: Flags, stack: Indices) -> None:
    count = 0
    for root in edges.roots:
        if not is_reached[root]:
            is_reached[root], stack[count] = True, root
            count += 1
    while count:
        count -= 1
        vertex = stack[count]
        for edge in range(edges.first[vertex], edges.first[vertex + 1]):
            end = edges.end[edge]
            if not is_reached[end] and is_open[edges.turn[edge]]:
                is_reached[end], stack[count] = True, end
                count += 1


@kernel
def _mark_links(
    graph: Graph, link: NDArray[np.int32], is_open: Flags, entered: Flags, left: Flags, usable: Flags
) -> None:
    for edge in range(len(graph.head)):
        if is_open[graph.turn[edge]] and link[edge] != NONE and entered[graph.tail[edge]] and left[graph.head[edge]]:
            usable[link[edge]] = True
