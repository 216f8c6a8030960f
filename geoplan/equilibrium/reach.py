"""Which links a trip could use."""

from typing import NamedTuple

import numpy as np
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

    def __init__(self, graph: Graph, link_count: int, class_count: int = 1) -> None:
        self._graph, self._link_count = graph, link_count
        order = np.argsort(graph.head, kind="stable")
        first = np.searchsorted(graph.head[order], np.arange(len(graph.first_edge))).astype(np.uint32)
        forward, backward = (graph.first_edge, graph.head, graph.turn), (first, graph.tail[order], graph.turn[order])
        zones = zip(np.split(graph.zone_start, class_count), np.split(graph.zone_end, class_count), strict=True)
        self._layers = [(_Edges(*forward, starts), _Edges(*backward, ends)) for starts, ends in zones]

    def usable_links(self, turns: Records) -> Flags:
        """By row of the links table, with the turns open as they now are: whether any class can use it."""
        return np.asarray(self.usable_by_class(turns).any(axis=0))

    def usable_by_class(self, turns: Records) -> Flags:
        """The same, with a row for each class."""
        size = len(self._graph.first_edge) - 1
        is_open, stack = np.ascontiguousarray(turns["is_open"]), np.empty(size, np.uint32)
        usable = np.zeros((len(self._layers), self._link_count), np.bool_)
        for own, (forward, backward) in zip(usable, self._layers, strict=True):
            entered, left = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
            _spread(forward, is_open, entered, stack)
            _spread(backward, is_open, left, stack)
            _mark_links(self._graph, turns, entered, left, own)
        return usable

    def joined_links(self, turns: Records, near: Flags | None = None) -> Flags:
        """The links of the largest part within which a car can drive from any link to any other.

        That is on streets alone, since no way leads through a zone. The part is measured among the links `near`.
        """
        graph, size = self._graph, len(self._graph.first_edge) - 1
        is_open, is_entered = np.ascontiguousarray(turns["is_open"]), np.zeros(size, np.bool_)
        _spread(self._layers[0][0], is_open, is_entered, np.empty(size, np.uint32))
        links, is_kept = turns["link"][graph.turn], is_open[graph.turn] & is_entered[graph.tail]
        first = np.append(0, np.cumsum(is_kept))[graph.first_edge].astype(np.int32)
        matrix = csr_array((np.ones(first[-1]), graph.head[is_kept].astype(np.int32), first), shape=(size, size))
        parts = connected_components(matrix, connection="strong")[1]
        own = parts[graph.tail]
        is_kept &= (own == parts[graph.head]) & (links != NONE)
        sizes = np.bincount(own[is_kept], None if near is None else near[links[is_kept]], 1)
        return np.bincount(links[is_kept & (own == sizes.argmax())], minlength=self._link_count) > 0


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
def _mark_links(graph: Graph, turns: Records, entered: Flags, left: Flags, usable: Flags) -> None:
    for edge in range(len(graph.head)):
        turn = turns[graph.turn[edge]]
        if turn["is_open"] and turn["link"] != NONE and entered[graph.tail[edge]] and left[graph.head[edge]]:
            usable[turn["link"]] = True
