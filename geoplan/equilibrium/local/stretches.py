"""The traffic that crosses a window, as a small set of pairs and routes.

A pair with a choice of routes is taken whole, so that it can answer a change by switching between them. For the rest,
only the stretch within the window matters, and all that drive the same stretch count as one pair.
"""

from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Indices, Integers, Record, Records
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Graph
from geoplan.equilibrium.local.anchor import Anchor
from geoplan.equilibrium.local.windows import Window
from geoplan.equilibrium.routes import RouteStore

_SLOTS = 1 << 13  # two stretches that want the same one merely stay apart

STRETCH = np.dtype(
    [
        ("pair", "i4"),  # in the store
        ("route", "i4"),
        ("first", "i4"),  # its steps within that route
        ("end", "i4"),
        ("entry", "i4"),  # among the entries
        ("exit", "i4"),  # a vertex of the window
        ("key", "i8"),  # NONE unless it is a pair by itself
    ],
    align=True,
)
_COUNTS = np.dtype([("stretches", "i8"), ("entries", "i8"), ("pairs", "i8"), ("visit", "i8")], align=True)


class Stretches(NamedTuple):
    """One thread's working arrays."""

    counts: Records  # one row
    listed: Records  # those of one route lie in a row
    by_key: Indices
    visited: Integers  # by pair of the anchor: the last visit that took it
    local: Integers  # by vertex of the graph: its number in the window
    entry_of: Integers  # by vertex of the window, or NONE
    entries: Integers


def make_stretches(graph: Graph, anchor: Anchor) -> Stretches:
    """Only as much of these arrays as a window needs is ever touched."""
    local, entry_of, entries = np.empty((3, len(graph.first_edge)), np.int64)
    listed = np.empty(min(len(anchor.passages), 2 * len(anchor.routes) + _SLOTS), STRETCH)
    by_key, visited = np.zeros(_SLOTS, np.uint32), np.zeros(len(anchor.trips), np.int64)
    return Stretches(np.zeros(1, _COUNTS), listed, by_key, visited, local, entry_of, entries)


@kernel
def gather_stretches(anchor: Anchor, window: Window, found: Stretches, store: RouteStore) -> None:
    """List them, and put their pairs and routes into an empty store."""
    counts = found.counts[0]
    counts["visit"] += 1
    counts["stretches"] = counts["entries"] = counts["pairs"] = 0
    for number in range(len(window.vertices)):
        found.local[window.vertices[number]], found.entry_of[number] = number, NONE
    for cell in window.cells:
        for visitor in anchor.visitors[anchor.first_visitor[cell] : anchor.first_visitor[cell + 1]]:
            if window.has_cell[visitor["from_cell"]]:
                continue
            passage = visitor["passage"]
            pair = anchor.routes[anchor.passages[passage]["route"]]["next"]
            if pair == NONE:
                _take_stretch(anchor, window, passage, found, store)
            elif found.visited[pair] != counts["visit"]:
                found.visited[pair] = counts["visit"]
                _take_pair(anchor, window, pair, found, store)


@kernel
def _is_inside(anchor: Anchor, window: Window, passage: int) -> bool:
    return bool(window.has_cell[anchor.passages[passage]["cell"]])


@kernel
def _way_out(anchor: Anchor, window: Window, passage: int) -> Record:
    while _is_inside(anchor, window, passage):
        passage += 1
    return anchor.passages[passage]


@kernel
def _add_stretch(found: Stretches, way_in: Record, way_out: Record, route: int, first: int, key: int) -> None:
    """To the pair that the store will get next, whose route starts at step `first` of the anchor's."""
    counts, entry = found.counts[0], found.local[way_in["vertex"]]
    if found.entry_of[entry] == NONE:
        found.entry_of[entry], found.entries[counts["entries"]] = counts["entries"], entry
        counts["entries"] += 1
    stretch = found.listed[counts["stretches"]]
    stretch["pair"], stretch["route"], stretch["key"] = counts["pairs"], route, key
    stretch["first"], stretch["end"] = way_in["step"] - first, way_out["step"] - first
    stretch["entry"], stretch["exit"] = found.entry_of[entry], found.local[way_out["vertex"]]
    counts["stretches"] += 1


@kernel
def _take_stretch(anchor: Anchor, window: Window, passage: int, found: Stretches, store: RouteStore) -> None:
    way_in, way_out, counts = anchor.passages[passage], _way_out(anchor, window, passage), found.counts[0]
    whole, key = anchor.routes[way_in["route"]], int(np.int64(np.uint32(way_out["key"] - way_in["key"])))
    # A slot may still point into the list of an earlier window.
    like = found.listed[found.by_key[key % _SLOTS]]
    if (
        found.by_key[key % _SLOTS] < counts["stretches"]
        and like["key"] == key
        and found.entries[like["entry"]] == found.local[way_in["vertex"]]
        and like["exit"] == found.local[way_out["vertex"]]
    ):
        store.routes[like["route"]]["flow"] += whole["flow"]
    elif counts["stretches"] < len(found.listed):
        found.by_key[key % _SLOTS] = counts["stretches"]
        _add_stretch(found, way_in, way_out, store.used[0], way_in["step"], key)
        pair, route = store.pairs[counts["pairs"]], store.routes[store.used[0]]
        route["flow"], route["key"], route["next"] = whole["flow"], 0, NONE
        route["start"], route["length"] = whole["start"] + way_in["step"], way_out["step"] - way_in["step"]
        pair["first_route"] = pair["shortest_route"] = store.used[0]
        counts["pairs"] += 1
        store.used[0] += 1


@kernel
def _take_pair(anchor: Anchor, window: Window, pair: int, found: Stretches, store: RouteStore) -> None:
    counts = found.counts[0]
    own = store.pairs[counts["pairs"]]
    own["first_route"] = NONE
    for route in range(anchor.first_route[pair], anchor.first_route[pair + 1]):
        for passage in range(anchor.first_passage[route], anchor.first_passage[route + 1]):
            is_entry = _is_inside(anchor, window, passage) and not _is_inside(anchor, window, passage - 1)
            if is_entry and counts["stretches"] < len(found.listed):
                _add_stretch(found, anchor.passages[passage], _way_out(anchor, window, passage), store.used[0], 0, NONE)
        store.routes[store.used[0]] = anchor.routes[route]
        store.routes[store.used[0]]["next"] = own["first_route"]
        own["first_route"] = own["shortest_route"] = store.used[0]
        store.used[0] += 1
    counts["pairs"] += 1
