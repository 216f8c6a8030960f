"""Better ways through a window, spliced into the routes that cross it.

A route keeps the places at which it enters and leaves the window. The search runs from all those entries at once, each
in a lane of the processor's vector units.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoplan.common.arrays import Floats, Integers, Record
from geoplan.common.jit import kernel
from geoplan.common.lanes import LANES, choose, in_any_lane, is_less, make_table, plus, row_of, set_row
from geoplan.equilibrium.arrays import NONE, Graph
from geoplan.equilibrium.local.stretches import Stretches
from geoplan.equilibrium.local.windows import Window
from geoplan.equilibrium.routes import RouteStore, copy_steps, route_with_key

_ROUNDING = 1e-5  # of single precision, over a route
_MOST_ROWS = 1 << 18  # entries beyond these get no detours


class Detours(NamedTuple):
    """One thread's working arrays."""

    changed_at: Integers  # by vertex of the window
    scanned_at: Integers
    path: Integers
    weight: NDArray[np.float32]  # by edge of the window
    table: NDArray[np.float32]  # distances: rows for each vertex, with a lane for each entry
    last_step: int  # of the store, that this thread may write


def make_detours(graph: Graph, last_step: int) -> Detours:
    """Only as much of these arrays as a window needs is ever touched."""
    changed_at, scanned_at, path = np.empty((3, len(graph.first_edge)), np.int64)
    table = make_table(max(_MOST_ROWS, len(graph.first_edge)), np.float32)
    return Detours(changed_at, scanned_at, path, np.empty(len(graph.head), np.float32), table, last_step)


@kernel
def _relax(table: NDArray[np.float32], target: int, source: int, rows: int, weight: float) -> bool:
    has_changed = False
    for row in range(rows):
        reach, known = plus(row_of(table, source + row), weight), row_of(table, target + row)
        is_shorter = is_less(reach, known)
        set_row(table, target + row, choose(is_shorter, reach, known))
        has_changed |= in_any_lane(is_shorter)
    return has_changed


@kernel
def _search(window: Window, entries: Integers, detours: Detours, rows: int) -> None:
    """Bellman and Ford's method, up and down the vertices in turn."""
    size, table = len(window.vertices), detours.table
    for row in range(size * rows):
        set_row(table, row, math.inf)
    for number in range(size):
        detours.changed_at[number] = detours.scanned_at[number] = 0
    for entry in range(len(entries)):
        table[entries[entry] * rows + entry // LANES, entry % LANES], detours.changed_at[entries[entry]] = 0.0, 1
    clock, last_change, is_upward = 1, 1, True
    while clock - last_change < size:
        for turn in range(size):
            vertex = np.uint64(turn if is_upward else size - 1 - turn)
            clock += 1
            for edge in range(window.first_in[vertex], window.first_in[vertex + np.uint64(1)]):
                tail, weight = window.tail[edge], detours.weight[edge]
                is_new = detours.changed_at[tail] > detours.scanned_at[vertex] and weight < math.inf
                if is_new and _relax(table, int(np.int64(vertex)) * rows, tail * rows, rows, weight):
                    detours.changed_at[vertex] = last_change = clock
            detours.scanned_at[vertex] = clock
        if last_change > clock - size:
            last_change = clock
        is_upward = not is_upward


@kernel
def _distance(detours: Detours, rows: int, entry: int, vertex: int) -> float:
    distance: float = detours.table[np.uint64(vertex * rows + entry // LANES), np.uint64(entry % LANES)]
    return distance


@kernel
def _trace(window: Window, detours: Detours, rows: int, stretch: Record, start: int) -> int:
    """Put the edges of a shortest way in `path`, last first. Returns how many, or NONE if rounding hides it."""
    count, entry, vertex = 0, stretch["entry"], int(np.int64(stretch["exit"]))
    while vertex != start:
        edge, reached = np.int64(window.first_in[vertex]), _distance(detours, rows, entry, vertex)
        while _distance(detours, rows, entry, window.tail[edge]) + detours.weight[edge] != reached:
            edge += 1
        if count == len(window.vertices):
            return NONE
        detours.path[count], vertex = window.edge[edge], int(np.int64(window.tail[edge]))
        count += 1
    return count


@kernel
def _is_beaten(store: RouteStore, turn_cost: Floats, stretch: Record, least: float, slack: float) -> bool:
    start, cost = store.routes[stretch["route"]]["start"], 0.0
    for turn in store.steps[start + stretch["first"] : start + stretch["end"]]:
        cost += turn_cost[turn]
    return least * (1.0 + _ROUNDING) + slack < cost


@kernel
def add_detours(
    graph: Graph,
    turn_key: NDArray[np.uint64],
    turn_cost: Floats,
    window: Window,
    found: Stretches,
    least_cost: float,
    slack: float,
    detours: Detours,
    store: RouteStore,
) -> int:
    """Store each route anew with the ways that beat its stretches by `slack`. Returns how many were new."""
    stretches, steps = found.listed[: found.counts[0]["stretches"]], store.steps
    rows = min((found.counts[0]["entries"] + LANES - 1) // LANES, len(detours.table) // len(window.vertices))
    entries = found.entries[: min(found.counts[0]["entries"], rows * LANES)]
    for edge in range(len(window.edge)):
        detours.weight[edge] = max(turn_cost[graph.turn[window.edge[edge]]], least_cost)
    _search(window, entries, detours, rows)
    added = index = 0
    while index < len(stretches):
        pair, number = store.pairs[stretches[index]["pair"]], stretches[index]["route"]
        old = store.routes[number]
        key, position, own, copied = old["key"], store.used[1], steps[old["start"] :][: old["length"]], 0
        while index < len(stretches) and stretches[index]["route"] == number:
            stretch, index = stretches[index], index + 1
            if stretch["entry"] >= len(entries):
                continue
            least = _distance(detours, rows, stretch["entry"], stretch["exit"])
            if not _is_beaten(store, turn_cost, stretch, least, slack):
                continue
            length = _trace(window, detours, rows, stretch, entries[stretch["entry"]])
            if length == NONE or position + len(own) + length > detours.last_step:
                continue
            copy_steps(own[copied : stretch["first"]], steps[position:])
            position += stretch["first"] - copied
            for turn in own[stretch["first"] : stretch["end"]]:
                key -= turn_key[turn]
            for back in range(length):
                steps[position + length - 1 - back] = graph.turn[detours.path[back]]
                key += graph.key[detours.path[back]]
            position, copied = position + length, stretch["end"]
        if key == old["key"] or store.used[0] == len(store.routes):
            continue
        route = route_with_key(store, pair, key)
        if route == NONE:
            copy_steps(own[copied:], steps[position:])
            route, new = store.used[0], store.routes[store.used[0]]
            # A trace of flow keeps it in the store, should the pair get a second new route.
            new["flow"], new["key"], new["next"] = 1e-300, key, pair["first_route"]
            new["start"], new["length"] = store.used[1], position + len(own) - copied - store.used[1]
            pair["first_route"], store.used[0], store.used[1] = route, route + 1, store.used[1] + new["length"]
            added += 1
        pair["shortest_route"] = route
    return added
