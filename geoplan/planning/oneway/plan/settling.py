"""Choosing the best design seen, and then pruning it, testing it and ordering its works."""

import math
from dataclasses import dataclass, field

from geoplan.common.clock import working_clock
from geoplan.common.progress import Progress
from geoplan.planning.oneway.plan.doubt import pays_share, weigh_cautiously, weigh_in_cases
from geoplan.planning.oneway.plan.pruning import Group, Pruner
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.plan.stages import Stage, held_stage, order_works
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.safeguards.cases import Case, make_cases
from geoplan.planning.oneway.searching import Search
from geoplan.planning.oneway.streets.designs import Design
from geoplan.planning.oneway.streets.neighbourhood import Neighbourhood

_FINALISTS = 3
_PRUNING_SHARE, _CASES_SHARE = 0.3, 0.75  # of the time that is left


@dataclass
class Plan:
    """Filled in step by step, so that Ctrl-C leaves what is known."""

    design: Design
    cost: float  # from a warm solve
    found: Design  # before anything was taken back
    losses: dict[Group, float] = field(default_factory=dict)
    cautious: dict[Group, float] = field(default_factory=dict)  # the same at cautious delays
    in_cases: dict[Group, list[float]] = field(default_factory=dict)
    cases: list[Case] = field(default_factory=list)
    untested: Stage | None = None  # before the changes that seldom pay, or not at cautious delays, were dropped
    stages: list[Stage] = field(default_factory=list)


def best_seen(problem: Problem, search: Search, today_cost: float) -> Plan:
    """By the search's own figures."""
    design = next(iter(_ranked(problem, search)), problem.start)
    return Plan(design, search.outcomes[design].cost if design in search.outcomes else today_cost, design)


def settle(
    plan: Plan, scales: Scales, search: Search, neighbourhood: Neighbourhood, deadline: float, progress: Progress
) -> None:
    """Each step has a share of the time to the deadline, and does less if that runs out."""
    problem = scales.problem

    def allow(share: float) -> None:
        scales.deadline = working_clock() + share * (deadline - working_clock())

    progress("Weighing each change", None)
    allow(_PRUNING_SHARE)
    problem.evaluator.today(problem.fine)
    is_cautious = problem.options.cases > 0 and problem.study.settings.network.junction_model
    pruner = Pruner(scales, neighbourhood, notes_caution=is_cautious)
    _hold_finalist(scales, search, pruner)
    plan.found, plan.cases = scales.design, make_cases(problem.study, problem.options.cases, problem.options.seed)
    while True:
        plan.losses, plan.design, plan.cost = pruner.prune(), scales.design, scales.cost
        if is_cautious:
            plan.cautious |= weigh_cautiously(scales, plan.losses)
        if hopeful := _too_hopeful(plan, scales):
            allow(_PRUNING_SHARE)
            _drop(hopeful, plan, scales, pruner)
            continue
        untried = {
            group: loss for group, loss in plan.losses.items() if group not in plan.in_cases and not math.isnan(loss)
        }
        if untried and plan.cases:
            allow(_CASES_SHARE)
            plan.in_cases |= weigh_in_cases(scales, untried, plan.cases, progress)
        allow(_PRUNING_SHARE)
        if not pruner.meet_limits(plan.losses):
            if not (fragile := _fragile(plan, scales)):
                break
            _drop(fragile, plan, scales, pruner)
    progress("Ordering the works", None)
    allow(1.0)
    plan.stages = order_works(scales, plan.losses) if plan.design.changes else []


def _ranked(problem: Problem, search: Search) -> list[Design]:
    """The feasible designs, the best first. A doubtful figure counts against a design."""
    values = {
        design: outcome.allowed_cost + problem.price(design) + max(outcome.error, problem.resolution)
        for design, outcome in search.outcomes.items()
    }
    return sorted((design for design in values if values[design] < math.inf), key=values.__getitem__)


def _hold_finalist(scales: Scales, search: Search, pruner: Pruner) -> None:
    """The best of those that a closer look leaves within the limits."""
    problem, ranked = scales.problem, _ranked(scales.problem, search)
    if not (problem.is_local and problem.options.chains == 1 and not search.was_interrupted):
        problem.evaluator.release()  # so that nothing depends on which process searched
    if ranked and not any(map(scales.move_to, ranked[:_FINALISTS])):
        # The next best would mostly share the fault, so the best is mended.
        scales.hold_afresh(ranked[0])
        pruner.meet_limits({Group([index]): 0.0 for index in ranked[0].changes})
    if not ranked or scales.is_beyond_limits:
        any(map(scales.move_to, [*ranked[_FINALISTS :: len(ranked) // 20 + 1], problem.start]))
    for design in ranked[:_FINALISTS]:
        most = scales.cost + problem.price(scales.design) - problem.price(design)
        if (
            design != scales.design
            and search.outcomes[design].cost <= most + 2 * problem.resolution
            and not scales.is_hurried
        ):
            scales.move_to(design, most)


def _too_hopeful(plan: Plan, scales: Scales) -> list[Group]:
    """The groups that do not earn their place at cautious delays, the worst first."""
    guards = scales.problem.guards
    least = guards.min_gain * (scales.today_cost - scales.cost) if guards.min_pays_share else -math.inf
    worth = {group: plan.cautious.get(group, math.inf) for group, loss in plan.losses.items() if not math.isnan(loss)}
    return sorted((group for group in worth if worth[group] <= least), key=worth.__getitem__)


def _fragile(plan: Plan, scales: Scales) -> list[Group]:
    """Those that pay in too few cases, the worst first."""
    shares = {group: _share(plan, group) for group, loss in plan.losses.items() if not math.isnan(loss)}
    least = scales.problem.guards.min_pays_share
    return sorted((group for group in shares if shares[group] < least), key=shares.__getitem__)


def _drop(groups: list[Group], plan: Plan, scales: Scales, pruner: Pruner) -> None:
    """Take back those of them that can go. The groups near them are then tried again."""
    before = held_stage(scales)
    if dropped := [group for group in groups if pruner.take_back(group)]:
        plan.untested, near = plan.untested or before, pruner.near(Group().union(*dropped))
        if scales.deadline == math.inf:
            plan.in_cases = {group: losses for group, losses in plan.in_cases.items() if group.isdisjoint(near)}


def _share(plan: Plan, group: Group) -> float:
    """In which it pays. One that there was no time to try is judged by its weakest part that was tried."""
    parts = [group] if group in plan.in_cases else [part for part in plan.in_cases if part < group]
    return min((pays_share(plan.in_cases[part]) for part in parts), default=1.0)
