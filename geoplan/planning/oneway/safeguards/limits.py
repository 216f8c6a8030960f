"""How much each link may carry in a design: for the sake of those who live there, and of its queue."""

from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Flags, Floats, Integers
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, Supply, Traffic
from geoplan.equilibrium.model import Model, link_km
from geoplan.equilibrium.solution import Solution
from geoplan.equilibrium.solver import Equilibrium
from geoplan.planning.oneway.safeguards.settings import Safeguards
from geoplan.planning.oneway.safeguards.strain import strain_and_queue
from geoplan.streets.road_classes import QUEUED_VEHICLE_KM, ZONE_ACCESS
from geoplan.streets.twins import NO_TWIN

LOCAL_CLASSES = ("residential", "living_street")
GROWTH = 0.1  # that a local street may always have
PROTECTED_GROWTH = 0.5  # vehicles an hour: no more than rounding

_SATURATION_GROWTH, _QUEUE_GROWTH = 1.05, 1.1  # for a link that is beyond its limit today
_MARGIN = 0.025  # of the growth allowed, kept in hand since a search's flows are not exact
SEARCH_MARGIN, LEAST_MARGIN = 0.025, 0.005  # of a limit


class Limits(NamedTuple):
    """By row of the links table, for one period. Infinite where there is none."""

    twin: Integers
    load: Floats  # with its twin's
    strain: Floats  # saturation, over the most that works
    queue: Floats  # vehicles in a lane

    def headroom(self, traffic: Traffic) -> Floats:
        """How much more load each link that has a limit could take."""
        return np.asarray(self.load - both_ways(traffic.levels["load"][: len(self.twin)], self.twin))[
            self.load < np.inf
        ]

    def excess(self, supply: Supply, traffic: Traffic, junctions: Integers) -> float:
        """About how many vehicles an hour too many there are, on the way to these junctions."""
        return _excess(self, supply, traffic, junctions)


class Pressure(NamedTuple):
    """What `Limits` limit, at some flows."""

    load: Floats
    strain: Floats
    queue: Floats


def most_flow(today: Floats, is_local: Flags, is_protected: Flags, max_local_flow: float) -> Floats:
    """Vehicles an hour in both directions, from today's."""
    local = np.where(is_local, np.maximum(max_local_flow, (1 + GROWTH) * today), np.inf)
    return np.where(is_protected, today + PROTECTED_GROWTH, np.maximum(local, today + PROTECTED_GROWTH))


def both_ways(values: Floats, twin: Integers) -> Floats:
    """Each link's value with its twin's."""
    return np.asarray(values + np.append(values, 0.0)[twin])


def protected_flags(guards: Safeguards, twin: Integers) -> Flags:
    """By link: whether it, or its twin, is protected."""
    return both_ways(np.isin(np.arange(len(twin)), guards.protected).astype(float), twin) > 0


def pressure_of(solver: Equilibrium | Solution, twin: Integers) -> Pressure:
    """At a solver's flows."""
    pressure = Pressure(both_ways(solver.traffic.levels["load"][: len(twin)], twin), *np.zeros((2, len(twin))))
    _measure(solver.supply, solver.traffic, pressure)
    return pressure


def make_limits(model: Model, twin: Integers, today: Pressure, vehicles: Floats, guards: Safeguards) -> Limits:
    """From today's pressure, and its vehicles in both directions."""
    links = model.study.network.links
    is_protected = protected_flags(guards, twin)
    most = most_flow(vehicles, links["road_class"].isin(LOCAL_CLASSES).to_numpy(), is_protected, guards.max_local_flow)
    load = today.load + np.where(is_protected, 0.5, 1 - _MARGIN) * (most - vehicles)
    is_limited = guards.limits_queues & ~links["road_class"].isin(ZONE_ACCESS).to_numpy()
    strain = np.maximum(1.0, _SATURATION_GROWTH * today.strain)
    queue = np.maximum(link_km(model) / QUEUED_VEHICLE_KM, _QUEUE_GROWTH * today.queue + 0.5)
    return Limits(twin, load, np.where(is_limited, strain, np.inf), np.where(is_limited, queue, np.inf))


def narrowed(limits: Limits, today: Pressure, margin: float = SEARCH_MARGIN) -> Limits:
    """For a search. It ends hard against its limits, where no change could be taken back without breaking one."""
    load = today.load + (1 - margin) * (limits.load - today.load)
    return Limits(limits.twin, load, *((1 - margin) * most for most in (limits.strain, limits.queue)))


def admitting(limits: Limits, pressure: Pressure) -> Limits:
    """Limits that are raised as far as this pressure needs."""
    return Limits(limits.twin, *(np.maximum(most, 1.01 * now) for most, now in zip(limits[1:], pressure, strict=True)))


def eased(limits: Limits, utmost: Limits, pressure: Pressure) -> Limits:
    """With a little room wherever this pressure is at them, or else every stir of traffic far away would break one."""
    parts = zip(admitting(limits, pressure)[1:], utmost[1:], pressure, strict=True)
    return Limits(limits.twin, *(np.minimum(most, np.maximum(cap, 1.000001 * now)) for most, cap, now in parts))


@kernel
def _measure(supply: Supply, traffic: Traffic, pressure: Pressure) -> None:
    for index in range(len(supply.turns)):
        link = supply.turns[index]["link"]
        if link != NONE and supply.turns[index]["is_open"]:
            strain, queue = strain_and_queue(supply, traffic, index)
            pressure.strain[link], pressure.queue[link] = (
                max(pressure.strain[link], strain),
                max(pressure.queue[link], queue),
            )


@kernel
def _excess(limits: Limits, supply: Supply, traffic: Traffic, junctions: Integers) -> float:
    excess, counted = 0.0, NONE
    for junction in junctions:
        for index in range(supply.junctions[junction]["first_turn"], supply.junctions[junction]["end_turn"]):
            link = supply.turns[index]["link"]
            if link == NONE or not supply.turns[index]["is_open"]:
                continue
            if link != counted:
                counted, twin = link, limits.twin[link]
                load = traffic.levels[link]["load"] + (traffic.levels[twin]["load"] if twin != NO_TWIN else 0.0)
                excess += max(load - limits.load[link], 0.0)
            if traffic.flow[index] <= 0.0:
                continue
            strain, queue = strain_and_queue(supply, traffic, index)
            over = max(strain / limits.strain[link], queue / limits.queue[link])
            if over > 1.0:
                excess += traffic.flow[index] * (1.0 - 1.0 / over)
    return excess
