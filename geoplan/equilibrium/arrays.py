"""The flat arrays that solvers see.

A route is a sequence of *turns*. A turn runs along one link and through the junction at its end, so its cost
is the link's running time, plus the queue of its lane group, plus a part of its own. Links and lane groups are
the *elements*: each has a cost that rises with its own load. A turn's cost depends only on flows at its own
junction. Without a junction model (TNTP), every link is a turn and a junction by itself.

Times are hours and flows are vehicles per hour; link-only models keep the units of their file.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from geoplan.common.arrays import Flags, Floats, Indices, Integers, Records
from geoplan.junctions.stages import MAX_STAGES

NONE = -1

# Kinds of element.
RUNNING, SIGNAL_QUEUE, GIVE_WAY_QUEUE = 0, 1, 2

PLATOON_UNIT = 1e-4

ELEMENT = np.dtype(
    [
        ("capacity", "f8"),
        ("constant", "f8"),  # RUNNING: constant + scale * (load / capacity) ** power
        ("scale", "f8"),
        ("power", "f8"),
        ("kind", "i4"),
        ("money", "f4"),  # the part of `constant` that is not time
        ("lanes", "f8"),  # RUNNING and GIVE_WAY_QUEUE
        ("cycle", "f8"),  # SIGNAL_QUEUE
        ("green_ratio", "f8"),
        ("join", "f8"),  # the load at which Webster's curve gives way to the queue line
        ("progression", "f8"),  # the wait for green, as a share of what random arrivals would have
    ],
    align=True,
)

# `anchor` is the load at which cost and slope were last computed in full.
LEVEL = np.dtype([("load", "f8"), ("cost", "f8"), ("slope", "f8"), ("anchor", "f8")], align=True)

TURN = np.dtype(
    [
        ("link", "i4"),  # element, or NONE where a route leaves its zone
        ("group", "i4"),  # element, or NONE where the turn never queues
        ("own_cost", "f8"),  # derived: crossing time, plus the wait for a gap
        ("equivalent", "f8"),  # derived: the load that one vehicle puts on its lane group
        ("junction", "i4"),
        ("is_open", "?"),
        ("is_exponential", "?"),  # its gap capacity is Siegloch's, not Harders's
        ("first_yield", "i4"),  # the turns it gives way to
        ("yield_count", "i4"),
        ("exit", "i4"),  # the element of the street it leaves by, or NONE
        ("next_junction", "i4"),  # at the end of that street
        ("protected_stages", "u2"),  # bit masks
        ("permitted_stages", "u2"),
        ("red_stages", "u2"),  # in which it may turn on red
        ("platoon_effect", "i2"),  # of signals beyond a sub-area, on its progression; in PLATOON_UNIT, to fit here
        ("crossing_time", "f8"),
        ("lanes", "f8"),  # of its lane group
        ("lane_share", "f8"),  # of those, that it can use
        ("saturation_flow", "f8"),  # per lane, when unopposed
        ("follow_up", "f8"),  # headway in a gap; 0 if it never gives way
        ("critical_gap", "f8"),
        ("protected_ratio", "f8"),  # derived from the signal plan
        ("gap_ratio", "f8"),  # the share of the cycle in which it may look for gaps
        ("potential", "f8"),  # derived, for one lane: its capacity before queues of higher rank take gaps away
        ("capacity", "f8"),  # and after
    ],
    align=True,
)

YIELD = np.dtype([("turn", "i4"), ("queue", "i4"), ("weight", "f8"), ("how_often", "f8")], align=True)

JUNCTION = np.dtype([("first_turn", "i4"), ("end_turn", "i4"), ("plan", "i4")], align=True)

# Times in a plan are seconds. `lost` follows each stage.
PLAN = np.dtype(
    [
        ("stage_count", "i8"),
        ("pedestrian_stages", "i8"),  # a bit mask
        ("is_retimed", "?"),
        ("is_coordinated", "?"),  # it keeps its cycle, and has an offset
        ("offset", "f8"),  # when the first stage's green starts
        ("green", "f8", (MAX_STAGES,)),
        ("lost", "f8", (MAX_STAGES,)),
        ("min_green", "f8", (MAX_STAGES,)),
    ],
    align=True,
)


class Graph(NamedTuple):
    """Where routes can go. Edges are sorted by tail; several may stand for one turn."""

    first_edge: Indices
    tail: Indices
    head: Indices
    turn: Indices
    key: NDArray[np.uint64]  # random by turn; a route is known by the sum of its keys
    zone_start: Indices
    zone_end: Indices


class Supply(NamedTuple):
    """What using the network costs."""

    turns: Records
    elements: Records
    yields: Records
    junctions: Records
    plans: Records
    saturation_flow: float = 1.0  # of one through lane
    period: float = 1.0  # how long demand lasts, which sets the queue above capacity
    least_capacity: float = 0.0  # of a lane that gives way
    turns_after_green: float = 0.0
    uses_webster: bool = False
    preload: Floats = np.zeros(0)  # by turn, or empty: buses and trams, which take up capacity but are not routed


class Traffic(NamedTuple):
    """Flows, and the costs that follow from them."""

    flow: Floats  # by turn
    cost: Floats
    levels: Records  # by element
    is_stale: Flags  # by junction: its flows or its coding changed since it was priced
    is_marginal: bool  # price at marginal social cost, which gives the system optimum


def make_graph(
    tail: Integers,
    head: Integers,
    turn: Integers,
    zone_start: Integers,
    zone_end: Integers,
) -> Graph:
    """Sort edges into a Graph."""
    vertex_count = 1 + max(int(part.max(initial=0)) for part in (tail, head, zone_start, zone_end))
    # Numbering neighbours alike keeps the front of a search in the processor's cache.
    adjacency = csr_array((np.ones(len(tail)), (tail, head)), shape=(vertex_count, vertex_count))
    number = np.argsort(reverse_cuthill_mckee(adjacency))
    tail, head, zone_start, zone_end = number[tail], number[head], number[zone_start], number[zone_end]
    order = np.argsort(tail, kind="stable")
    first_edge = np.searchsorted(tail[order], np.arange(vertex_count + 1))
    keys = np.random.default_rng(0).integers(0, 2**64, int(turn.max(initial=0)) + 1, dtype=np.uint64)
    return Graph(
        first_edge.astype(np.uint32),
        tail[order].astype(np.uint32),
        head[order].astype(np.uint32),
        turn[order].astype(np.uint32),
        keys[turn[order]],
        zone_start.astype(np.uint32),
        zone_end.astype(np.uint32),
    )


def link_only_supply(elements: Records) -> Supply:
    """A Supply in which each of these links is one turn, with no junction delay."""
    index = np.arange(len(elements))
    turns = np.zeros(len(elements), TURN)
    turns["link"] = turns["junction"] = index
    turns["group"] = NONE
    turns["is_open"] = True
    junctions = np.zeros(len(elements), JUNCTION)
    junctions["first_turn"], junctions["end_turn"], junctions["plan"] = index, index + 1, NONE
    return Supply(turns, elements, np.zeros(0, YIELD), junctions, np.zeros(0, PLAN))


def copy_supply(supply: Supply) -> Supply:
    """A Supply that can be changed without touching the original. Yields are never rewritten, and so are shared."""
    # Records are copied far faster as bytes.
    turns, elements, plans = (
        np.ascontiguousarray(part).view(np.uint8).copy().view(part.dtype)
        for part in (supply.turns, supply.elements, supply.plans)
    )
    return supply._replace(turns=turns, elements=elements, plans=plans)


def empty_traffic(supply: Supply, *, is_marginal: bool = False) -> Traffic:
    """An empty network, not yet priced."""
    return Traffic(
        np.zeros(len(supply.turns)),
        np.zeros(len(supply.turns)),
        np.zeros(len(supply.elements), LEVEL),
        np.ones(len(supply.junctions), np.bool_),
        is_marginal,
    )
