"""Other plans: what each safeguard costs, and what other limits on local streets would give."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from geoplan.common.clock import working_clock
from geoplan.common.runtime import Runtime
from geoplan.planning.oneway.city.descent import Descent, Move
from geoplan.planning.oneway.city.ledger import Ledger
from geoplan.planning.oneway.city.search import by_score
from geoplan.planning.oneway.plan.pruning import Pruner
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.plan.settling import Plan
from geoplan.planning.oneway.plan.stages import Stage, held_stage
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.searching import Search
from geoplan.planning.oneway.setup import Setup
from geoplan.planning.oneway.streets.designs import Choice
from geoplan.search.budget import Budget

_OTHER_LIMITS = (1 / 3, 2.0)  # times the limit on local streets
_SHARE_OF_SEARCH, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 0.1, 30, 500  # for each


class Other(NamedTuple):
    """A plan under other safeguards. Its new changes are not tried in the cases."""

    name: str
    lifted: str  # the safeguard that is off, if one is
    stage: Stage


def other_plans(setup: Setup, plan: Plan, search: Search, deadline: float, runtime: Runtime) -> Iterator[Other]:
    """Each from a short search that starts at the plan, for as long as there is time."""
    if working_clock() >= deadline:
        return
    problem, guards = setup.problem, setup.problem.guards
    wanted = [(f"without {name}", name, guards.without(name)) for name in guards.in_force]
    if 0 < guards.max_local_flow < math.inf:
        limits = (round(factor * guards.max_local_flow) for factor in _OTHER_LIMITS)
        wanted += [(f"max_local_flow {limit}", "", guards._replace(max_local_flow=limit)) for limit in limits]
    # Those that can use the same evaluator go first.
    others = [(name, lifted, setup.under(own)) for name, lifted, own in wanted]
    others.sort(key=lambda other: other[2].conversion != problem.conversion)
    slowest = 0.0
    while others and (started := working_clock()) + slowest < deadline:
        name, lifted, other = others.pop(0)
        runtime.progress("Finding what each safeguard costs", 1 - len(others) / len(wanted))
        if other.conversion != problem.conversion:
            problem.evaluator.release()
        if lifted == "min_pays_share" and plan.untested:
            yield Other(name, lifted, plan.untested)
        else:
            yield Other(name, lifted, _search_near(setup, other, plan, search, deadline, runtime.threads))
        slowest = max(slowest, working_clock() - started)


def _search_near(setup: Setup, problem: Problem, plan: Plan, search: Search, deadline: float, threads: int) -> Stage:
    problem.evaluator.today(problem.fine)
    scales = Scales(problem, setup.today_cost, threads)
    scales.deadline, usual = deadline, setup.problem
    if not scales.move_to(plan.design):
        scales.move_to(problem.start)
    if problem.guards._replace(min_pays_share=0) == usual.guards._replace(min_pays_share=0):
        return held_stage(scales)
    start = held_stage(scales)
    problem.enforce_search_limits(admits_anchor=True)
    descent = Descent(ledger := Ledger(problem, threads), setup.neighbourhood, setup.today_cost)
    # Where only a limit is lifted, other moves would credit it with what the search merely missed.
    is_open = (
        scales.design != plan.design
        or problem.conversion != usual.conversion
        or problem.guards.min_gain != usual.guards.min_gain
    )
    guesses = (item for chain in search.chains for item in chain.guesses.items())
    descent.guesses.update(item for item in guesses if is_open or item[1].excess)
    fragile = plan.untested.design.changes.items() - plan.design.changes.items() if plan.untested else set()
    descent.banned.update(fragile)

    def is_new(choice: Choice) -> bool:
        return not problem.is_local or usual.rules.with_states(plan.design, dict([choice]), None) is None

    moves: list[Move] = [tuple((index, plan.design[index]) for index in sorted(group)) for group in plan.losses]
    moves += [
        (choice,)
        for choice in (
            *(plan.found.changes.items() if is_open else ()),
            *filter(is_new, by_score(problem.rules, setup.scores)),
        )
    ]
    count = min(
        max(_SHARE_OF_SEARCH * sum(len(chain.entries) for chain in search.chains), _FEWEST_EVALUATIONS),
        _MOST_EVALUATIONS,
    )
    budget = Budget(ledger.meter, count, 0.7 * (deadline - working_clock()))
    descent.sweep(moves, budget.part(0.6))
    descent.settle(budget)
    problem.enforce_limits()
    if scales.design != plan.design:
        Pruner(scales, setup.neighbourhood).prune(solves_all=False)
    return min(start, held_stage(scales), key=lambda stage: stage.cost + problem.price(stage.design))
