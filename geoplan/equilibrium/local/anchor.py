"""An equilibrium held still, with its routes indexed by the cells that they pass."""

from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Floats, Indices, Integers, Records
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Graph
from geoplan.equilibrium.local.windows import Cells
from geoplan.equilibrium.routes import ROUTE, RouteStore

# Where a route enters a cell. The route's last passage marks its end, and is in no cell.
PASSAGE = np.dtype(
    [
        ("cell", "i4"),
        ("step", "i4"),
        ("vertex", "u4"),
        ("route", "u4"),
        ("key", "u4"),  # the low half of that of the route so far
    ],
    align=True,
)
VISITOR = np.dtype([("passage", "u4"), ("from_cell", "i4")], align=True)


class Anchor(NamedTuple):
    """A pair's routes lie in a row, and so do a route's passages."""

    trips: Floats  # by pair
    first_route: Integers
    routes: Records  # `next` is the route's pair if that has others, or else NONE
    first_passage: Integers
    passages: Records
    first_visitor: Integers  # by cell
    visitors: Records
    steps: Indices  # the solver's own, if they have room at the end for the routes of each probe
    step_count: int


def make_anchor(graph: Graph, store: RouteStore, cells: Cells, spare_steps: int) -> Anchor:
    """Of the routes that carry trips."""
    (routes, passages), steps, used = _count(store, cells.of_turn), store.steps, int(store.used[1])
    if len(steps) < used + spare_steps:
        steps = np.empty(used + spare_steps, np.uint32)
        steps[:used] = store.steps[:used]
    anchor = Anchor(
        store.pairs["trips"].copy(),
        np.zeros(len(store.pairs) + 1, np.int64),
        np.empty(routes, ROUTE),
        np.zeros(routes + 1, np.int64),
        np.empty(passages, PASSAGE),
        np.zeros(cells.count + 2, np.int64),
        np.empty(passages, VISITOR),
        steps,
        used,
    )
    _copy_routes(graph, store, cells.of_turn, anchor)
    _index_visitors(anchor)
    return anchor


@kernel
def _count(store: RouteStore, cell_of: Indices) -> tuple[int, int]:
    routes = passages = 0
    for pair in store.pairs:
        index = pair["first_route"]
        while index != NONE:
            route, cell = store.routes[index], NONE
            if route["flow"] > 0.0:
                routes, passages = routes + 1, passages + 1
                for turn in store.steps[route["start"] : route["start"] + route["length"]]:
                    passages += cell_of[turn] != cell
                    cell = cell_of[turn]
            index = route["next"]
    return routes, passages


@kernel
def _copy_routes(graph: Graph, store: RouteStore, cell_of: Indices, anchor: Anchor) -> None:
    count = passed = 0
    for origin in store.origins:
        for number in range(origin["first_pair"], origin["end_pair"]):
            index = store.pairs[number]["first_route"]
            while index != NONE:
                route = store.routes[index]
                index = route["next"]
                if route["flow"] <= 0.0:
                    continue
                anchor.routes[count] = route
                anchor.routes[count]["next"] = number
                vertex, cell, key = origin["root"], NONE, np.uint64(0)
                for step in range(route["length"]):
                    turn = store.steps[route["start"] + step]
                    if cell_of[turn] != cell:
                        cell, passage = cell_of[turn], anchor.passages[passed]
                        passage["cell"], passage["step"], passage["vertex"] = cell, step, vertex
                        passage["route"], passage["key"] = count, key
                        passed += 1
                    edge = np.int64(graph.first_edge[vertex])
                    while graph.turn[edge] != turn:
                        edge += 1
                    vertex, key = np.int64(graph.head[edge]), key + graph.key[edge]
                last = anchor.passages[passed]
                last["cell"], last["step"], last["vertex"] = NONE, route["length"], store.pairs[number]["end"]
                last["route"], last["key"] = count, key
                count, passed = count + 1, passed + 1
                anchor.first_passage[count] = passed
            anchor.first_route[number + 1] = count
            if count == anchor.first_route[number] + 1:
                anchor.routes[count - 1]["next"] = NONE


@kernel
def _index_visitors(anchor: Anchor) -> None:
    first = anchor.first_visitor
    for passage in anchor.passages:
        if passage["cell"] != NONE:
            first[passage["cell"] + 2] += 1
    for cell in range(2, len(first)):
        first[cell] += first[cell - 1]
    for index, passage in enumerate(anchor.passages):
        if passage["cell"] != NONE:
            visitor = anchor.visitors[first[passage["cell"] + 1]]
            visitor["passage"], visitor["from_cell"] = index, anchor.passages[index - 1]["cell"]
            first[passage["cell"] + 1] += 1
