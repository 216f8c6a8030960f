"""The capacity of each turn and lane group of a junction, at its present flows. docs/junctions.md has the formulas."""

import math

from geoplan.common.arrays import Record
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, SIGNAL_QUEUE, Supply, Traffic
from geoplan.equilibrium.delay import harders, siegloch, uniform_delay
from geoplan.junctions.gaps import CROSSING_QUEUE, MAIN_QUEUE, NO_QUEUE

_TRACE_FLOW = 1e-6  # gives an empty lane a definite capacity
_LEAST_CLEAR = 1e-6
_ALWAYS_GREEN = 1.0 - 1e-9


@kernel
def _flow(supply: Supply, traffic: Traffic, index: int) -> float:
    """All that takes a turn: the routed traffic, and any buses and trams."""
    flow: float = traffic.flow[index]
    return flow + supply.preload[index] if len(supply.preload) and supply.turns[index]["is_open"] else flow


@kernel
def _potential(supply: Supply, traffic: Traffic, turn: Record) -> float:
    """One lane's capacity in the gaps of the conflicting flow."""
    conflicting = 0.0
    for conflict in supply.yields[turn["first_yield"] : turn["first_yield"] + turn["yield_count"]]:
        conflicting += conflict["weight"] * _flow(supply, traffic, conflict["turn"])
    if turn["is_exponential"]:
        return siegloch(conflicting, turn["critical_gap"], turn["follow_up"])
    return harders(conflicting, turn["critical_gap"], turn["follow_up"])


@kernel
def _clear_share(supply: Supply, traffic: Traffic, conflict: Record, capacity: float) -> float:
    """The chance that no vehicle of that movement is waiting to go first."""
    busy: float = conflict["how_often"] * _flow(supply, traffic, conflict["turn"]) / (capacity + _TRACE_FLOW)
    return max(1.0 - busy, _LEAST_CLEAR)


@kernel
def _impeded(supply: Supply, traffic: Traffic, turn: Record) -> float:
    """One lane's capacity when movements of higher rank have queues too."""
    main = crossing = others = 1.0
    for conflict in supply.yields[turn["first_yield"] : turn["first_yield"] + turn["yield_count"]]:
        if conflict["queue"] == NO_QUEUE or _flow(supply, traffic, conflict["turn"]) == 0.0:
            continue
        rival = supply.turns[conflict["turn"]]
        capacity = rival["potential"] * rival["lanes"] * rival["lane_share"]
        if conflict["queue"] == MAIN_QUEUE:
            main *= _clear_share(supply, traffic, conflict, capacity)
        elif conflict["queue"] == CROSSING_QUEUE:
            for ahead in supply.yields[rival["first_yield"] : rival["first_yield"] + rival["yield_count"]]:
                if ahead["queue"] == MAIN_QUEUE:
                    first = supply.turns[ahead["turn"]]
                    capacity *= _clear_share(
                        supply, traffic, ahead, first["potential"] * first["lanes"] * first["lane_share"]
                    )
            crossing *= _clear_share(supply, traffic, conflict, capacity)
        else:
            others *= _clear_share(supply, traffic, conflict, capacity)
    capacity = turn["potential"] * others * main * crossing / (main + crossing - main * crossing)
    return math.sqrt(math.sqrt(capacity**4 + supply.least_capacity**4))


@kernel
def open_ratio(supply: Supply, traffic: Traffic, turn: Record) -> float:
    """The share of the cycle in which a turn at a signal finds gaps: they come once the opposing queue has cleared."""
    blocked = flow_ratio = 0.0
    end = turn["first_yield"] + turn["yield_count"]
    for position in range(turn["first_yield"], end):
        index = supply.yields[position]["turn"]
        rival = supply.turns[index]
        flow_ratio += _flow(supply, traffic, index) / (rival["lanes"] * rival["saturation_flow"])
        if position + 1 < end and supply.turns[supply.yields[position + 1]["turn"]]["group"] == rival["group"]:
            continue
        green = supply.elements[rival["group"]]["green_ratio"]
        clearing = green if flow_ratio >= green else flow_ratio * (1.0 - green) / (1.0 - flow_ratio)
        if turn["red_stages"]:
            blocked += clearing  # the streams that a turn on red meets run one after another
        else:
            blocked = max(blocked, clearing - max(green - turn["gap_ratio"], 0.0))
        flow_ratio = 0.0
    return float(max(turn["gap_ratio"] - blocked, 0.0))


@kernel
def _unblocked_on_red(supply: Supply, traffic: Traffic, index: int, first: int, end: int) -> float:
    """The share of the red before a vehicle that must wait for green stops in the turn's lane."""
    turn, blocking = supply.turns[index], 0.0
    for other in range(first, end):
        if supply.turns[other]["group"] == turn["group"] and other != index:
            blocking += _flow(supply, traffic, other) / turn["lanes"]
    arrivals: float = blocking * supply.elements[turn["group"]]["cycle"] * (1.0 - turn["protected_ratio"])
    return 1.0 - arrivals / 2.0 if abs(arrivals) < 1e-6 else (1.0 - math.exp(-arrivals)) / arrivals


@kernel
def _set_signal_turn(supply: Supply, traffic: Traffic, index: int, first: int, end: int) -> None:
    turn = supply.turns[index]
    group, in_gaps = supply.elements[turn["group"]], 0.0
    if turn["gap_ratio"] > 0.0:
        in_gaps = open_ratio(supply, traffic, turn) * turn["potential"]
        if turn["red_stages"]:
            # For a driver at the line on red, a gap and the green race each other.
            unblocked = _unblocked_on_red(supply, traffic, index, first, end)
            spare = in_gaps**2 / (in_gaps + max(_flow(supply, traffic, index), 0.0) / turn["lanes"] + _TRACE_FLOW)
            gaps = spare * group["cycle"] / 2.0
            wait = uniform_delay(0.0, group["capacity"], group["cycle"], group["green_ratio"])[0]
            turn["own_cost"] -= unblocked * gaps / (1.0 + gaps) * group["progression"] * wait
            in_gaps *= unblocked
        else:
            if turn["protected_ratio"] + turn["gap_ratio"] < _ALWAYS_GREEN:
                in_gaps += supply.turns_after_green / group["cycle"]
            in_gaps = min(in_gaps, turn["gap_ratio"] * turn["saturation_flow"])
    turn["capacity"] = turn["protected_ratio"] * turn["saturation_flow"] + in_gaps
    turn["equivalent"] = group["capacity"] / (turn["lanes"] * turn["capacity"])


@kernel
def _crowd_lanes(supply: Supply, traffic: Traffic, group: int, first: int, end: int) -> None:
    """Raise a group's load where a turn cannot spread over all its lanes.

    The load is a smooth maximum, the 16-norm, of the mean lane's and of each such turn's own lanes'. The equivalents
    become its derivatives, so they still add up to it.
    """
    pooled, total = 0.0, 1.0
    for index in range(first, end):
        if supply.turns[index]["group"] == group:
            pooled += supply.turns[index]["equivalent"] * (max(_flow(supply, traffic, index), 0.0) + _TRACE_FLOW)
    for index in range(first, end):
        turn = supply.turns[index]
        if turn["group"] == group and turn["lane_share"] < 1.0:
            own = (
                turn["equivalent"]
                * (max(_flow(supply, traffic, index), 0.0) + _TRACE_FLOW)
                / (turn["lane_share"] * pooled)
            )
            total += own**16
            turn["equivalent"] *= 1.0 + own**15 / turn["lane_share"]
    shrink = math.sqrt(math.sqrt(math.sqrt(math.sqrt(total)))) / total
    for index in range(first, end):
        if supply.turns[index]["group"] == group:
            supply.turns[index]["equivalent"] *= shrink


@kernel
def load_junction(supply: Supply, traffic: Traffic, first: int, end: int) -> None:
    """Set each turn's own cost and equivalent, each give-way capacity, and the load of every element."""
    turns, levels, has_queues = supply.turns, traffic.levels, False
    for index in range(first, end):
        turn = turns[index]
        turn["own_cost"], turn["equivalent"] = turn["crossing_time"], 0.0
        if turn["link"] != NONE:
            levels[turn["link"]]["load"] = 0.0
        if turn["group"] != NONE:
            level, has_queues = levels[turn["group"]], True
            level["load"] = level["cost"] = level["slope"] = level["anchor"] = 0.0
            if turn["follow_up"] > 0.0:
                turn["potential"] = _potential(supply, traffic, turn)
    for index in range(first, end):
        turn = turns[index]
        if turn["link"] != NONE:
            levels[turn["link"]]["load"] += _flow(supply, traffic, index)
        if turn["group"] == NONE:
            continue
        if supply.elements[turn["group"]]["kind"] == SIGNAL_QUEUE:
            _set_signal_turn(supply, traffic, index, first, end)
        elif turn["follow_up"] > 0.0:
            turn["capacity"] = _impeded(supply, traffic, turn)
            turn["own_cost"] += 1.0 / turn["capacity"]
            turn["equivalent"] = 1.0 / (turn["capacity"] * turn["lanes"])
            # Until the element is priced, these two fields hold its vehicles' total service time and their number.
            vehicles = max(_flow(supply, traffic, index), 0.0) + _TRACE_FLOW
            levels[turn["group"]]["cost"] += vehicles * turn["equivalent"]
            levels[turn["group"]]["slope"] += vehicles
    if has_queues:
        _load_groups(supply, traffic, first, end)


@kernel
def _load_groups(supply: Supply, traffic: Traffic, first: int, end: int) -> None:
    for index in range(first, end):
        turn = supply.turns[index]
        # Until the element is priced, its anchor says whether this has been done.
        if turn["group"] != NONE and turn["lane_share"] < 1.0 and traffic.levels[turn["group"]]["anchor"] == 0.0:
            traffic.levels[turn["group"]]["anchor"] = 1.0
            _crowd_lanes(supply, traffic, turn["group"], first, end)
    for index in range(first, end):
        turn = supply.turns[index]
        if turn["group"] != NONE:
            group, level = supply.elements[turn["group"]], traffic.levels[turn["group"]]
            if group["kind"] != SIGNAL_QUEUE:
                group["capacity"], group["lanes"] = level["slope"] / level["cost"], turn["lanes"]
                turn["equivalent"] *= group["capacity"]
            level["load"] += turn["equivalent"] * _flow(supply, traffic, index)
