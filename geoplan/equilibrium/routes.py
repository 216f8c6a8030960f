"""The routes in use between each pair of zones, and the search for shorter ones."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geoplan.common.arrays import Flags, Floats, Indices, Integers, Record, Records
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Graph
from geoplan.equilibrium.trees import Tree, Workspace, bucket_width, grow_tree, repair_tree, sort_tree

PAIR = np.dtype(
    [
        ("trips", "f8"),
        ("new_key", "u8"),  # of a shortest route that is found but not yet stored
        ("new_length", "i4"),
        ("end", "u4"),  # vertex
        ("first_route", "i4"),
        ("shortest_route", "i4"),  # the one in the origin's tree; kept even when empty
    ],
    align=True,
)

ROUTE = np.dtype(
    [("flow", "f8"), ("key", "u8"), ("start", "i8"), ("length", "i4"), ("next", "i4")],
    align=True,
)

ORIGIN = np.dtype(
    [
        ("root", "i8"),
        ("first_pair", "i8"),
        ("end_pair", "i8"),
        ("has_tree", "?"),
        # What the last search found:
        ("shortest_total", "f8"),
        ("unrouted_trips", "f8"),
        ("unloaded_pairs", "i8"),
        ("new_routes", "i8"),
        ("new_steps", "i8"),
    ],
    align=True,
)


class RouteStore(NamedTuple):
    """Each pair's routes are a linked list; their turns lie in one pool that only grows at its end."""

    origins: Records
    pairs: Records
    routes: Records
    steps: Indices
    used: Integers  # how many routes, and how many steps
    edge_in: Indices  # a row for each origin's tree
    order: Indices


def travelling_pairs(trips: Floats) -> Flags:
    """Which cells of a matrix put trips on the network."""
    has_trips = trips > 0
    np.fill_diagonal(has_trips, False)
    return has_trips


def make_store(graph: Graph, trips: Floats) -> RouteStore:
    """An empty store for the pairs of different zones that have trips."""
    has_trips = travelling_pairs(trips)
    origin_zone, destination_zone = np.nonzero(has_trips)
    pairs = np.zeros(len(origin_zone), PAIR)
    pairs["trips"] = trips[has_trips]
    pairs["end"] = graph.zone_end[destination_zone]
    pairs["first_route"] = pairs["shortest_route"] = NONE
    pair_counts = has_trips.sum(axis=1)
    zones = np.flatnonzero(pair_counts)
    origins = np.zeros(len(zones), ORIGIN)
    origins["root"] = graph.zone_start[zones]
    origins["end_pair"] = np.cumsum(pair_counts[zones])
    origins["first_pair"] = origins["end_pair"] - pair_counts[zones]
    shape = (len(zones), len(graph.first_edge) - 1)
    return RouteStore(
        origins,
        pairs,
        np.empty(0, ROUTE),
        np.empty(0, np.uint32),
        np.zeros(2, np.int64),
        np.empty(shape, np.uint32),
        np.empty(shape, np.uint32),
    )


def copy_store(store: RouteStore) -> RouteStore:
    """A copy that takes memory only for what is in use."""
    trees = (store.edge_in, store.order)
    pools = (store.routes[: store.used[0]], store.steps[: store.used[1]])
    copy_tree = np.copy if store.origins["has_tree"].any() else np.empty_like
    return RouteStore(*map(np.copy, (store.origins, store.pairs, *pools, store.used)), *map(copy_tree, trees))


def with_room(store: RouteStore, routes: int, steps: int) -> RouteStore:
    """This store, or a copy of its live routes in larger arrays, with room for that many more."""
    if store.used[0] + routes <= len(store.routes) and store.used[1] + steps <= len(store.steps):
        return store
    return compacted(store, routes, steps)


def compacted(store: RouteStore, routes: int = 0, steps: int = 0) -> RouteStore:
    """A copy of the live routes in new arrays, with room to grow. The old store's pairs now refer to it."""
    live_routes, live_steps = _count_live(store)
    larger = store._replace(
        routes=np.empty(4 * (live_routes + routes), ROUTE),
        steps=np.empty(4 * (live_steps + steps), np.uint32),
    )
    _move_live(store, larger)
    return larger


@kernel
def _count_live(store: RouteStore) -> tuple[int, int]:
    routes = steps = 0
    for pair in store.pairs:
        index = pair["first_route"]
        while index != NONE:
            routes += 1
            steps += store.routes[index]["length"]
            index = store.routes[index]["next"]
    return routes, steps


@kernel
def _move_live(old: RouteStore, new: RouteStore) -> None:
    count = position = 0
    for pair in old.pairs:
        index, shortest = pair["first_route"], pair["shortest_route"]
        if index != NONE:
            pair["first_route"] = count
        while index != NONE:
            source, target = old.routes[index], new.routes[count]
            target["flow"], target["key"], target["length"] = source["flow"], source["key"], source["length"]
            target["start"] = position
            target["next"] = NONE if source["next"] == NONE else count + 1
            for step in old.steps[source["start"] : source["start"] + source["length"]]:
                new.steps[position] = step
                position += 1
            if index == shortest:
                pair["shortest_route"] = count
            count += 1
            index = source["next"]
    new.used[0], new.used[1] = count, position


@kernel
def route_with_key(store: RouteStore, pair: Record, key: np.uint64) -> int:
    """Among a pair's routes, or NONE."""
    route = pair["first_route"]
    while route != NONE and store.routes[np.uint32(route)]["key"] != key:
        route = store.routes[np.uint32(route)]["next"]
    return int(route)


@kernel
def add_route(store: RouteStore, pair: Record, turns: Indices, key: np.uint64) -> bool:
    """As the pair's shortest, if there is room. Its first route takes all its trips."""
    count, start = store.used[0], store.used[1]
    if count == len(store.routes) or start + len(turns) > len(store.steps):
        return False
    route = store.routes[count]
    route["flow"], route["key"] = pair["trips"] if pair["first_route"] == NONE else 0.0, key
    route["start"], route["length"], route["next"] = start, len(turns), pair["first_route"]
    copy_steps(turns, store.steps[start:])
    pair["first_route"] = pair["shortest_route"] = count
    store.used[0], store.used[1] = count + 1, start + len(turns)
    return True


@kernel
def copy_steps(source: Indices, target: Indices) -> None:
    """To the start of `target`."""
    for position in range(len(source)):
        target[position] = source[position]


@kernel
def find_routes(graph: Graph, edge_cost: Floats, store: RouteStore, work: Workspace, first: int, stride: int) -> None:
    """Update the trees of every `stride`-th origin, and note the shortest routes that are not yet stored.

    A first tree is only nearly shortest. That will do for loading, which another search always follows.
    """
    width = bucket_width(edge_cost)
    for index in range(first, len(store.origins), stride):
        origin = store.origins[index]
        tree = Tree(store.edge_in[index], store.order[index])
        if origin["has_tree"]:
            has_changed = repair_tree(graph, edge_cost, tree, work)
        else:
            grow_tree(graph, edge_cost, width, origin["root"], tree, work)
            origin["has_tree"] = has_changed = True
        if has_changed:
            sort_tree(graph, tree, work)
        total = unrouted = 0.0
        unloaded = new_routes = new_steps = 0
        for pair in store.pairs[origin["first_pair"] : origin["end_pair"]]:
            end = pair["end"]
            if work.distance[end] == math.inf:
                unrouted += pair["trips"]
                continue
            total += pair["trips"] * work.distance[end]
            if not (has_changed and work.is_rerouted[end]):
                continue
            unloaded += pair["first_route"] == NONE
            pair["shortest_route"] = route_with_key(store, pair, work.key[end])
            if pair["shortest_route"] == NONE:
                pair["new_key"], pair["new_length"] = work.key[end], work.depth[end]
                new_routes += 1
                new_steps += work.depth[end]
        origin["shortest_total"], origin["unrouted_trips"] = total, unrouted
        origin["unloaded_pairs"], origin["new_routes"], origin["new_steps"] = unloaded, new_routes, new_steps


@kernel
def store_routes(graph: Graph, store: RouteStore, first: int, stride: int) -> None:
    """Trace the routes that `find_routes` noted. A pair's first route takes all its trips."""
    count, position = store.used[0], store.used[1]
    for index in range(len(store.origins)):
        origin = store.origins[index]
        if index % stride != first or origin["new_routes"] == 0:
            count += origin["new_routes"]
            position += origin["new_steps"]
            continue
        edge_in = store.edge_in[index]
        for pair in store.pairs[origin["first_pair"] : origin["end_pair"]]:
            if pair["new_length"] == 0:
                continue
            route = store.routes[count]
            route["flow"] = pair["trips"] if pair["first_route"] == NONE else 0.0
            route["key"], route["start"], route["length"] = pair["new_key"], position, pair["new_length"]
            route["next"] = pair["first_route"]
            pair["first_route"] = pair["shortest_route"] = count
            count += 1
            position += pair["new_length"]
            vertex = pair["end"]
            for back in range(1, pair["new_length"] + 1):
                edge = edge_in[vertex]
                store.steps[np.uint64(position - back)] = graph.turn[edge]
                vertex = graph.tail[edge]
            pair["new_length"] = 0


@kernel
def scale_routes(store: RouteStore, trips: Floats) -> None:
    """Give each pair a new number of trips, shared among its routes as before."""
    for position in range(len(store.pairs)):
        pair = store.pairs[position]
        index, factor = pair["first_route"], trips[position] / pair["trips"]
        pair["trips"] = trips[position]
        while index != NONE:
            store.routes[index]["flow"] *= factor
            index = store.routes[index]["next"]


@kernel
def load_routes(store: RouteStore, flow: Floats) -> None:
    """Add up the flow on each turn from the routes."""
    for turn in range(len(flow)):
        flow[turn] = 0.0
    for pair in store.pairs:
        index = pair["first_route"]
        while index != NONE:
            route = store.routes[index]
            amount = route["flow"]
            if amount > 0.0:
                for turn in store.steps[route["start"] : route["start"] + route["length"]]:
                    flow[turn] += amount
            index = route["next"]


class UsedRoutes(NamedTuple):
    """The routes that carry trips."""

    turns: csr_array  # a row for each: how often it takes each turn
    pair: Integers
    flow: Floats

    @property
    def shares(self) -> Floats:
        """Each route's share of its pair's trips."""
        return np.asarray(self.flow / np.bincount(self.pair, self.flow)[self.pair])

    def draw(self, pair: Integers, draws: Floats) -> Integers:
        """A route for each of these pairs, picked by a number from 0 to 1."""
        order = np.argsort(self.pair, kind="stable")
        owners, reach = self.pair[order], np.cumsum(self.shares[order])
        first, end = (np.searchsorted(owners, pair, side) for side in ("left", "right"))
        return np.asarray(order[np.clip(np.searchsorted(reach, np.append(0.0, reach)[first] + draws), first, end - 1)])


def used_routes(store: RouteStore, turn_count: int) -> UsedRoutes:
    """A copy of a store's routes, for work with sparse matrices."""
    pairs, index, owners, found = np.arange(len(store.pairs)), store.pairs["first_route"], [], []
    while len(index := index[is_live := index != NONE]):
        owners.append(pairs := pairs[is_live])
        found.append(store.routes[index])
        index = found[-1]["next"]
    routes, pair = np.concatenate([store.routes[:0], *found]), np.concatenate([pairs[:0], *owners])
    routes, pair = routes[routes["flow"] > 0], pair[routes["flow"] > 0]
    first = np.r_[0, np.cumsum(routes["length"])]
    steps = store.steps[np.repeat(routes["start"] - first[:-1], routes["length"]) + np.arange(first[-1])]
    return UsedRoutes(
        csr_array((np.ones(len(steps)), steps, first), shape=(len(routes), turn_count)), pair, routes["flow"]
    )


def mean_along_routes(store: RouteStore, turn_value: Floats) -> Floats:
    """For each pair, a value of turns added up along its routes and averaged over its trips."""
    means = np.zeros(len(store.pairs))
    _mean_along_routes(store, turn_value, means)
    return means


@kernel
def _mean_along_routes(store: RouteStore, turn_value: Floats, means: Floats) -> None:
    for position in range(len(store.pairs)):
        index = store.pairs[position]["first_route"]
        while index != NONE:
            route, total = store.routes[index], 0.0
            if route["flow"] > 0.0:
                for turn in store.steps[route["start"] : route["start"] + route["length"]]:
                    total += turn_value[turn]
            means[position] += total * route["flow"] / store.pairs[position]["trips"]
            index = route["next"]
