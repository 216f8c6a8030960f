"""One sweep of a hierarchy, with a lane for each origin, and the routes that it finds."""

import math
from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Floats, Indices, Integers, Records
from geoplan.common.jit import kernel
from geoplan.common.lanes import LANES, choose, is_less, plus, row_of, set_row
from geoplan.equilibrium.arrays import NONE, Graph
from geoplan.equilibrium.hierarchy import Hierarchy, Passes, Weights, split_arc
from geoplan.equilibrium.routes import RouteStore, add_route, copy_steps

# Where in the store an arc's turns were first written out. It holds while `stamp` is the sweeper's.
COPY = np.dtype([("start", "i8"), ("key", "u8"), ("length", "i4"), ("stamp", "i4")], align=True)


class Tables(NamedTuple):
    """One thread's, by row of the search and lane."""

    distance: Floats
    place_in: Indices  # first by block of origins: the last step of the shortest way


class Unpacking(NamedTuple):
    """Working arrays for turning shortcuts into turns."""

    pending: Integers  # rows of arc, tail and head
    turns: Indices
    copies: Records  # by arc


@kernel
def sweep(passes: Passes, weight: Floats, roots: Indices, distance: Floats, place_in: Indices) -> None:
    """Fill the tables for at most a row's worth of roots, which are rows."""
    set_row(distance, 0, math.inf)
    next_root = _least_above(roots, 0)
    for row in range(1, len(passes.vertex)):
        least, best = row_of(distance, 0), row_of(place_in, 0)
        for place in range(passes.first[row], passes.first[row + 1]):
            reach = plus(row_of(distance, passes.source[place]), weight[place])
            is_shorter = is_less(reach, least)
            least, best = choose(is_shorter, reach, least), choose(is_shorter, place, best)
        set_row(distance, row, least)
        set_row(place_in, row, best)
        if row == next_root:
            next_root = _least_above(roots, row)
            for lane in range(len(roots)):
                if roots[lane] == row:
                    distance[row, lane] = 0.0


@kernel
def _least_above(rows: Indices, floor: int) -> int:
    least = NONE
    for row in rows:
        if row > floor and (least == NONE or row < least):
            least = int(np.int64(row))
    return least


@kernel
def _trace(passes: Passes, place_in: Indices, lane: int, root: int, end: int, pending: Integers) -> int:
    """Put the arcs of a shortest route between two rows in `pending`, last first, and return how many they are."""
    row, waiting = np.uint32(end), 0
    while row != root:
        place = place_in[row, np.uint64(lane)]
        source = passes.source[place]
        pending[waiting, 0] = passes.arc[place]
        pending[waiting, 1], pending[waiting, 2] = passes.vertex[source], passes.vertex[row]
        row, waiting = source, waiting + (passes.arc[place] != NONE)
    return waiting


@kernel
def _unpack(
    graph: Graph, hierarchy: Hierarchy, weights: Weights, work: Unpacking, row: int, count: int
) -> tuple[int, np.uint64]:
    """Add the turns of the last pending arc, in this row, to the `count` so far. Returns the count and their key."""
    pending, waiting, key = work.pending, row + 1, np.uint64(0)
    while waiting > row:
        waiting -= 1
        arc, tail, head = pending[waiting, 0], pending[waiting, 1], pending[waiting, 2]
        if weights.parts[arc, 0] == NONE:
            split_arc(hierarchy, weights, arc, tail, head)
        one, other = weights.parts[arc, 0], weights.parts[arc, 1]
        if other == NONE:
            work.turns[count] = graph.turn[one]
            key += graph.key[one]
            count += 1
            continue
        via = hierarchy.leaving.other[one]
        pending[waiting, 0], pending[waiting, 1] = other, via
        pending[waiting + 1, 0], pending[waiting + 1, 1], pending[waiting + 1, 2] = one, tail, via
        waiting += 2
    return count, key


@kernel
def _cheapest_route(store: RouteStore, index: int, turn_cost: Floats) -> tuple[int, float]:
    cheapest, least = index, math.inf
    while index != NONE:
        route = store.routes[index]
        steps = store.steps[route["start"] : route["start"] + route["length"]]
        even = odd = 0.0  # two sums, so that additions need not wait for each other
        for position in range(len(steps) // 2):
            even += turn_cost[steps[2 * position]]
            odd += turn_cost[steps[2 * position + 1]]
        cost = even + odd + (turn_cost[steps[-1]] if len(steps) % 2 else 0.0)
        if cost < least:
            cheapest, least = index, cost
        index = route["next"]
    return cheapest, least


@kernel
def mark_shorter(
    passes: Passes,
    weight: Floats,
    roots: Indices,
    tables: Tables,
    turn_cost: Floats,
    slack: float,
    store: RouteStore,
    first: int,
) -> None:
    """For the origins that the tables hold, set `new_length` to 1 where a pair lacks its shortest route."""
    for number in range(min(len(tables.place_in) * LANES, len(store.origins) - first)):
        origin, lane = store.origins[first + number], number % LANES
        if lane == 0:
            sweep(passes, weight, roots[first + number :][:LANES], tables.distance, tables.place_in[number // LANES])
        origin["shortest_total"] = origin["unrouted_trips"] = 0.0
        origin["unloaded_pairs"] = 0
        for pair in store.pairs[origin["first_pair"] : origin["end_pair"]]:
            shortest = tables.distance[passes.end_row[pair["end"]], lane]
            pair["new_length"] = 0
            if shortest == math.inf:
                origin["unrouted_trips"] += pair["trips"]
                continue
            pair["shortest_route"], least = _cheapest_route(store, pair["first_route"], turn_cost)
            origin["shortest_total"] += pair["trips"] * min(shortest, least)  # a free edge has a trace of weight
            origin["unloaded_pairs"] += pair["first_route"] == NONE
            pair["new_length"] = least > shortest * (1.0 + slack)


@kernel
def store_marked(
    graph: Graph,
    hierarchy: Hierarchy,
    weights: Weights,
    tables: Tables,
    work: Unpacking,
    stamp: int,
    store: RouteStore,
    first: int,
) -> bool:
    """Store the routes that `mark_shorter` asked for. False if the store got full; the rest stay marked."""
    passes = hierarchy.passes
    for number in range(min(len(tables.place_in) * LANES, len(store.origins) - first)):
        origin, place_in = store.origins[first + number], tables.place_in[number // LANES]
        for pair in store.pairs[origin["first_pair"] : origin["end_pair"]]:
            if pair["new_length"] == 0:
                continue
            root, end = passes.start_row[origin["root"]], passes.end_row[pair["end"]]
            length, key = 0, np.uint64(0)
            for row in range(_trace(passes, place_in, number % LANES, root, end, work.pending) - 1, -1, -1):
                copy = work.copies[work.pending[row, 0]]
                if copy["stamp"] == stamp:
                    copy_steps(store.steps[copy["start"] : copy["start"] + copy["length"]], work.turns[length:])
                else:
                    count, copy["key"] = _unpack(graph, hierarchy, weights, work, row, length)
                    copy["start"], copy["length"], copy["stamp"] = store.used[1] + length, count - length, stamp
                length += copy["length"]
                key += copy["key"]
            if not add_route(store, pair, work.turns[:length], key):
                return False
            pair["new_length"] = 0
    return True
