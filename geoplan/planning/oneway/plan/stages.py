"""An order of works in which every stage is feasible, within the limits, and better than the one before."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geoplan.common.clock import working_clock
from geoplan.planning.oneway.plan.pruning import Group
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.safeguards.limits import LOCAL_CLASSES
from geoplan.planning.oneway.streets.designs import Design

_MOST_STAGES = 25


class Stage(NamedTuple):
    """A design on the way to a plan, or beside it, as a warm solve found it."""

    design: Design
    cost: float
    local_length: float  # driven on residential streets, in the network's unit
    most_added: float  # vehicles an hour, on any one of them


def held_stage(scales: Scales) -> Stage:
    """The design that the scales hold."""
    evaluator, length, most = scales.problem.evaluator, 0.0, 0.0
    todays = evaluator.today(scales.problem.fine)
    for today, (period, equilibrium) in zip(todays, evaluator.at_anchor(), strict=True):
        model, flow = period.layouts.model, equilibrium.flow
        is_local = np.append(model.study.network.links["road_class"].isin(LOCAL_CLASSES), False)
        length += period.hours * float(flow @ (period.lengths * is_local[model.supply.turns["link"]]))
        most = (period.vehicles_both_ways(flow) - today.vehicles)[is_local[:-1]].max(initial=most)
    return Stage(scales.design, scales.cost, length, float(most))


def order_works(scales: Scales, losses: Mapping[Group, float]) -> list[Stage]:
    """Found backwards from the plan, which comes last, by taking back what is worth least and can go."""
    waiting = sorted(losses, key=lambda group: np.nan_to_num(losses[group], nan=math.inf))
    stages, one_step = [held_stage(scales)], 0.0
    while len(waiting) > 1 and not scales.is_hurried:
        started = working_clock()
        steps = min(_MOST_STAGES - len(stages) + 1, (scales.deadline - started) / max(one_step, 1e-9))
        size = math.ceil(len(waiting) / max(steps, 2))
        later = [waiting[first : first + size] for first in range(len(waiting) - size + 1)]
        later += [waiting[:count] for count in range(size + 1, len(waiting))]
        for groups in later:
            if scales.is_hurried or len(groups) == len(waiting):
                return stages[::-1]
            if scales.move_to(scales.without(Group().union(*groups)), scales.today_cost):
                break
        else:
            break
        # A step that would lose is built together with the next, which it is there for.
        while len(stages) > 1 and stages[-1].cost >= scales.cost:
            stages.pop()
        stages += [held_stage(scales)] * (stages[-1].cost < scales.cost)
        waiting, one_step = [group for group in waiting if group not in groups], working_clock() - started
    return stages[::-1]
