"""Total cost at the same flows, but with *cautious* delays: without the errors that a search would exploit.

docs/validation.md compares them with SUMO's.
"""

import math
from collections.abc import Sequence

from geoplan.common.arrays import Floats, Record
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, SIGNAL_QUEUE, Supply, Traffic
from geoplan.equilibrium.capacities import open_ratio
from geoplan.equilibrium.coordination.feeds import find_platoons
from geoplan.equilibrium.coordination.profiles import Profiles, make_profiles, progression_of
from geoplan.equilibrium.costs import element_cost, total_cost
from geoplan.equilibrium.delay import uniform_delay
from geoplan.equilibrium.solution import Solution
from geoplan.junctions.settings import SignalSettings
from geoplan.planning.oneway.safeguards.strain import (
    MOST_LANE_SATURATION,
    cautious_load,
    cautious_slowing,
    share_in_gaps,
)

_OPPOSED_WAITS = 2.0  # times what the manual's gaps would give


def cautious_turn_costs(supply: Supply, traffic: Traffic, signals: SignalSettings) -> Floats:
    """By turn, from priced traffic. Nothing is changed."""
    progression, costs = supply.elements["progression"].copy(), traffic.cost.copy()
    if supply.plans["is_coordinated"].any():
        _follow_platoons(make_profiles(supply, find_platoons(supply, traffic, signals)), progression)
    _add_caution(supply, traffic, progression, costs)
    return costs


def cautious_cost(supply: Supply, traffic: Traffic, vehicles: Floats, signals: SignalSettings) -> float:
    """Σ vehicles × those costs, for one hour."""
    return total_cost(traffic._replace(flow=vehicles, cost=cautious_turn_costs(supply, traffic, signals)))


def cautious_total(solutions: Sequence[Solution]) -> float:
    """The same over these periods."""
    return sum(
        one.model.period.hours
        * cautious_cost(one.supply, one.traffic, one.flows.sum(axis=0), one.model.study.settings.signals)
        for one in solutions
    )


@kernel
def _follow_platoons(profiles: Profiles, progression: Floats) -> None:
    """A run's own progression is that of its first flows, and may have drawn traffic that it does not hold for."""
    for index in range(len(profiles.queue)):
        progression[profiles.platoons.streams[index]["group"]] = progression_of(profiles, index)


@kernel
def _add_caution(supply: Supply, traffic: Traffic, progression: Floats, costs: Floats) -> None:
    for index in range(len(costs)):
        turn = supply.turns[index]
        if turn["group"] == NONE or not turn["is_open"]:
            continue
        group, level = supply.elements[turn["group"]], traffic.levels[turn["group"]]
        # Nearer to capacity, a few vehicles more or less would outweigh all else; and drivers would go round.
        load = min(cautious_load(supply, traffic, turn), max(level["load"], MOST_LANE_SATURATION * group["capacity"]))
        costs[index] += element_cost(supply, turn["group"], load)[0] - level["cost"]
        if group["kind"] == SIGNAL_QUEUE:
            wait = uniform_delay(load, group["capacity"], group["cycle"], group["green_ratio"])[0]
            costs[index] += (progression[turn["group"]] - group["progression"]) * wait
            is_opposed = share_in_gaps(turn) > 0.0
            costs[index] += _opposed_wait(supply, traffic, turn) if is_opposed else _wait_behind(supply, traffic, turn)
        elif turn["follow_up"] > 0.0:  # with nobody to give way to, a driver does not wait
            costs[index] += cautious_slowing(turn) / turn["capacity"] - turn["follow_up"]


@kernel
def _opposed_wait(supply: Supply, traffic: Traffic, turn: Record) -> float:
    """On green: for the oncoming queue, which lengthens the red, and then for a gap."""
    group, blocked = supply.elements[turn["group"]], turn["gap_ratio"] - open_ratio(supply, traffic, turn)
    for_queue = group["cycle"] * blocked * (1.0 - group["green_ratio"] + blocked / 2.0)
    for_gap = 1.0 / max(turn["potential"], supply.least_capacity) - turn["follow_up"]
    return float(share_in_gaps(turn) * min(_OPPOSED_WAITS * (for_queue + for_gap), group["cycle"] * turn["gap_ratio"]))


@kernel
def _wait_behind(supply: Supply, traffic: Traffic, own: Record) -> float:
    """That of a driver who shares a lane with such turns, if one of them has come earlier in the cycle."""
    junction, turning, waiting = supply.junctions[own["junction"]], 0.0, 0.0
    for index in range(junction["first_turn"], junction["end_turn"]):
        turn = supply.turns[index]
        if turn["group"] == own["group"] and traffic.flow[index] > 0.0 and share_in_gaps(turn) > 0.0:
            turning += traffic.flow[index]
            waiting += traffic.flow[index] * _opposed_wait(supply, traffic, turn)
    each_cycle = turning * supply.elements[own["group"]]["cycle"]
    if each_cycle < 1e-6:
        return 0.0
    return float(waiting / turning * (1.0 + math.expm1(-each_cycle) / each_cycle) / max(own["lanes"], 1.0))
