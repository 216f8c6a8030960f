"""The solver for small graphs with many zones, which grows the trees of sixteen origins at once.

Each origin has a lane of the processor's vector units. Labels are corrected in passes outwards from the middle of the
sixteen and back, until none changes. A route's key travels with its cost, so a pair whose shortest route is already
stored needs no further work.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoplan.common.arrays import Flags, Floats, Indices, Record, Records
from geoplan.common.jit import kernel
from geoplan.common.lanes import LANES, choose, in_any_lane, is_less, make_table, plus, row_of, set_row
from geoplan.equilibrium.arrays import NONE, Graph, Supply
from geoplan.equilibrium.routes import RouteStore, add_route, route_with_key, with_room
from geoplan.equilibrium.solver import Equilibrium
from geoplan.equilibrium.trees import Tree, Workspace, bucket_width, grow_tree


class _Trees(NamedTuple):
    """Those of one block of origins. The first three are by vertex and lane."""

    distance: Floats
    key: NDArray[np.uint64]
    edge_in: Indices
    has_changed: Flags  # by vertex, since it was last scanned
    turns: Indices  # of one route, which ends where the array does


class LaneEquilibrium(Equilibrium):
    """Searches from sixteen origins at a time in place of one. A search is too brief to be worth threads."""

    def __init__(self, graph: Graph, supply: Supply, trips: Floats, *, system_optimum: bool = False) -> None:
        super().__init__(graph, supply, trips, system_optimum=system_optimum)
        size = len(graph.first_edge) - 1
        distance, key, edge_in = (make_table(size, dtype) for dtype in (np.float64, np.uint64, np.uint32))
        self._trees = _Trees(distance, key, edge_in, np.zeros(size, np.bool_), np.empty(size, np.uint32))
        self._orders = np.empty((0, size), np.uint32)  # by block: the vertices, roughly by distance

    def search(self) -> float:
        """Store every pair's shortest route, and return the cost if all trips took them."""
        graph, origins, pairs = self.graph, self.store.origins, len(self.store.pairs)
        while True:
            edge_cost, block, origins["unloaded_pairs"] = self.traffic.cost[graph.turn], 0, 0
            if not len(self._orders):
                self._orders = np.empty((math.ceil(len(origins) / LANES), self._orders.shape[1]), np.uint32)
                _order_vertices(graph, edge_cost, origins, self._workspaces[0], self._trees.turns, self._orders)
            while (block := _search(graph, edge_cost, self.store, self._trees, self._orders, block)) != NONE:
                size = len(self._trees.turns)  # a route across a map takes about its root
                self.store = with_room(self.store, pairs, pairs * math.isqrt(size) + size)
            if not origins["unloaded_pairs"].any():
                return float(origins["shortest_total"].sum())
            self.reload()


@kernel
def _order_vertices(
    graph: Graph, edge_cost: Floats, origins: Records, work: Workspace, edge_in: Indices, orders: Indices
) -> None:
    width = bucket_width(edge_cost)
    for block in range(len(orders)):
        own = origins[block * LANES : (block + 1) * LANES]
        grow_tree(graph, edge_cost, width, own[len(own) // 2]["root"], Tree(edge_in, orders[block]), work)


@kernel
def _scan(graph: Graph, edge_cost: Floats, trees: _Trees, vertex: int) -> None:
    distance, key, edge_in = trees.distance, trees.key, trees.edge_in
    so_far, own_key = row_of(distance, vertex), row_of(key, vertex)
    for edge in range(graph.first_edge[np.uint64(vertex)], graph.first_edge[np.uint64(vertex + 1)]):
        head = graph.head[edge]
        reach, known = plus(so_far, edge_cost[edge]), row_of(distance, head)
        is_shorter = is_less(reach, known)
        set_row(distance, head, choose(is_shorter, reach, known))
        set_row(key, head, choose(is_shorter, plus(own_key, graph.key[edge]), row_of(key, head)))
        set_row(edge_in, head, choose(is_shorter, edge, row_of(edge_in, head)))
        trees.has_changed[head] |= in_any_lane(is_shorter)


@kernel
def _grow(graph: Graph, edge_cost: Floats, origins: Records, order: Indices, trees: _Trees) -> None:
    for index in range(len(order)):
        set_row(trees.distance, index, math.inf)
    for lane in range(len(origins)):
        root = origins[lane]["root"]
        trees.distance[root, lane], trees.key[root, lane], trees.has_changed[root] = 0.0, 0, True
    has_work, rank, step = True, len(order), -1
    while has_work:
        has_work = False
        for _ in range(len(order)):
            rank += step
            vertex = order[np.uint64(rank)]
            if trees.has_changed[vertex]:
                trees.has_changed[vertex], has_work = False, True
                _scan(graph, edge_cost, trees, vertex)
        rank, step = rank + step, -step


@kernel
def _store_route(graph: Graph, store: RouteStore, trees: _Trees, pair: Record, lane: int, root: int) -> bool:
    """Returns whether there was room."""
    vertex, first, key = pair["end"], len(trees.turns), np.uint64(0)
    while vertex != root:
        edge, first = trees.edge_in[vertex, np.uint64(lane)], first - 1
        trees.turns[np.uint64(first)], vertex = graph.turn[edge], graph.tail[edge]
        key += graph.key[edge]
    # A gain that rounding hides further on leaves the older key there.
    pair["shortest_route"] = route_with_key(store, pair, key)
    return pair["shortest_route"] != NONE or add_route(store, pair, trees.turns[first:], key)


@kernel
def _search(graph: Graph, edge_cost: Floats, store: RouteStore, trees: _Trees, orders: Indices, first: int) -> int:
    """From that block on. Returns the one in which the store got full, or NONE."""
    for block in range(first, len(orders)):
        origins = store.origins[block * LANES : (block + 1) * LANES]
        _grow(graph, edge_cost, origins, orders[block], trees)
        for lane in range(len(origins)):
            origin, total, unrouted = origins[lane], 0.0, 0.0
            for pair in store.pairs[origin["first_pair"] : origin["end_pair"]]:
                shortest = trees.distance[pair["end"], np.uint64(lane)]
                if shortest == math.inf:
                    unrouted += pair["trips"]
                    continue
                total += pair["trips"] * shortest
                origin["unloaded_pairs"] += pair["first_route"] == NONE  # a block may be begun twice
                pair["shortest_route"] = route_with_key(store, pair, trees.key[pair["end"], np.uint64(lane)])
                if pair["shortest_route"] == NONE and not _store_route(graph, store, trees, pair, lane, origin["root"]):
                    return block
            origin["shortest_total"], origin["unrouted_trips"] = total, unrouted
    return NONE
