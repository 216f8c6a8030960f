"""Cyclic flow profiles, as in TRANSYT: how traffic leaves each stop line, disperses, and queues at the next.

A profile has a value for each step of the cycle, counted from its own signal's offset, and a mean of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Floats, Integers, Record
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import Supply
from geoplan.equilibrium.coordination.feeds import Platoons, plan_cycles

STEPS = 60
_SWEEPS = 4  # so many signals upstream shape a platoon
_LEAST_SATURATION = 0.02


class Profiles(NamedTuple):
    """By stream and step."""

    platoons: Platoons
    first_feed: Integers
    cycles: Floats  # by plan
    offsets: Floats
    service: Floats  # what the signal could let through
    arrivals: Floats
    departures: Floats
    random_queue: Floats  # by stream: the mean queue if arrivals were even, in steps' worth of traffic
    queue: Floats
    spare: Floats  # a row to work in


def make_profiles(supply: Supply, platoons: Platoons) -> Profiles:
    """For the supply's plans and offsets. Feeds between signals that are out of step are left out."""
    platoons, count = platoons.in_step(supply), len(platoons.streams)
    first_feed = np.searchsorted(platoons.feeds["target"], np.arange(count + 1))
    service, arrivals, departures = np.ones((3, count, STEPS))
    random_queue, queue = np.zeros((2, count))
    times = (plan_cycles(supply), supply.plans["offset"].copy())
    profiles = Profiles(
        platoons, first_feed, *times, service, arrivals, departures, random_queue, queue, np.zeros(STEPS)
    )
    _start(supply, profiles)
    propagate(profiles)
    return profiles


@kernel
def progression_of(profiles: Profiles, stream: int) -> float:
    """The wait for green, over that of even arrivals. It is 1 for a stream that never has red."""
    own = profiles.queue[stream] / profiles.random_queue[stream] if profiles.random_queue[stream] > 1e-6 else 1.0
    return float(max(own + profiles.platoons.streams[stream]["platoon_effect"], 0.0))


@kernel
def robertson(running_steps: float, step_s: float) -> tuple[float, float]:
    """The smoothing factor F, and the lag in steps, of the Highway Capacity Manual's chapter 30."""
    factor = 1.0 / (1.0 + 0.138 * running_steps + 0.315 / step_s)
    return factor, running_steps - 1.0 / factor + 1.25


@kernel
def disperse(departures: Floats, factor: float, lag: float, share: float, arrivals: Floats, smoothed: Floats) -> None:
    """Add a share of the dispersed profile to `arrivals`, in place of as much even traffic."""
    level, kept, steps = 0.0, 1.0 - factor, len(departures)
    for step in range(steps):
        level = smoothed[step] = kept * level + factor * departures[step]
    earlier = level / (1.0 - kept**steps)  # what every earlier cycle leaves
    for step in range(steps):
        earlier *= kept
        smoothed[step] += earlier
    whole = math.floor(lag)
    late, first = lag - whole, whole % steps  # the step at which the profile's first arrives
    arrivals[first] += share * ((1.0 - late) * smoothed[0] + late * smoothed[steps - 1] - 1.0)
    _add_late(smoothed, late, share, arrivals[first + 1 :])
    _add_late(smoothed[steps - first - 1 :], late, share, arrivals[:first])


@kernel
def _add_late(smoothed: Floats, late: float, share: float, arrivals: Floats) -> None:
    for step in range(len(arrivals)):
        arrivals[step] += share * ((1.0 - late) * smoothed[step + 1] + late * smoothed[step] - 1.0)


@kernel
def gather_arrivals(profiles: Profiles, stream: int) -> None:
    """From the departures upstream."""
    streams, arrivals = profiles.platoons.streams, profiles.arrivals[stream]
    plan = streams[stream]["plan"]
    step_s = profiles.cycles[plan] / STEPS
    for step in range(STEPS):
        arrivals[step] = 1.0
    for feed in profiles.platoons.feeds[profiles.first_feed[stream] : profiles.first_feed[stream + 1]]:
        factor, lag = robertson(feed["seconds"] / step_s, step_s)
        lag += (profiles.offsets[streams[feed["source"]]["plan"]] - profiles.offsets[plan]) / step_s
        disperse(profiles.departures[feed["source"]], factor, lag, feed["share"], arrivals, profiles.spare)


@kernel
def serve(arrivals: Floats, service: Floats, departures: Floats) -> float:
    """Fill `departures`, and return the mean queue. The second cycle is the steady one."""
    queue = total = 0.0
    for step in range(len(arrivals)):
        queue = max(queue + (max(arrivals[step], 0.0) - service[step]), 0.0)
    for step in range(len(arrivals)):
        waiting = queue + max(arrivals[step], 0.0)
        queue = max(queue + (max(arrivals[step], 0.0) - service[step]), 0.0)
        departures[step] = waiting - queue
        total += queue
    return total / len(arrivals)


@kernel
def propagate(profiles: Profiles) -> None:
    """Bring arrivals, queues and departures up to date with the offsets. No stream goes first."""
    for _ in range(_SWEEPS):
        for stream in range(len(profiles.queue)):
            if profiles.first_feed[stream] < profiles.first_feed[stream + 1]:
                gather_arrivals(profiles, stream)
        for stream in range(len(profiles.queue)):
            if profiles.first_feed[stream] < profiles.first_feed[stream + 1]:
                own = (profiles.arrivals[stream], profiles.service[stream], profiles.departures[stream])
                profiles.queue[stream] = serve(*own)


@kernel
def saturation_of(supply: Supply, stream: Record) -> float:
    """What exceeds capacity queues whatever the offsets are."""
    return float(min(max(stream["load"] / supply.elements[stream["group"]]["capacity"], _LEAST_SATURATION), 1.0))


@kernel
def green_span(plan: Record, stages: int, stage: int) -> float:
    """How long a stream has green from this stage's start to the next one's."""
    if not stages >> stage & 1:
        return 0.0
    return float(plan["green"][stage] + plan["lost"][stage] * (stages >> ((stage + 1) % plan["stage_count"]) & 1))


@kernel
def start_stream(supply: Supply, profiles: Profiles, index: int) -> None:
    """Set its service from its plan, and the queue and departures of even arrivals."""
    stream, service = profiles.platoons.streams[index], profiles.service[index]
    plan, step_s = supply.plans[stream["plan"]], profiles.cycles[stream["plan"]] / STEPS
    rate = 1.0 / (saturation_of(supply, stream) * supply.elements[stream["group"]]["green_ratio"])
    for step in range(STEPS):
        service[step], profiles.arrivals[index, step] = 0.0, 1.0
    start = 0.0
    for stage in range(plan["stage_count"]):
        end = start + green_span(plan, stream["stages"], stage) / step_s
        for step in range(int(start), min(math.ceil(end), STEPS)):
            service[step] += rate * (min(end, step + 1.0) - max(start, float(step)))
        start += (plan["green"][stage] + plan["lost"][stage]) / step_s
    queue = serve(profiles.arrivals[index], service, profiles.departures[index])
    profiles.queue[index] = profiles.random_queue[index] = queue


@kernel
def _start(supply: Supply, profiles: Profiles) -> None:
    for index in range(len(profiles.queue)):
        start_stream(supply, profiles, index)
