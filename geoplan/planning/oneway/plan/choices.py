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
    near, slowest = _NearSearch(setup, plan, search, deadline, runtime.threads), 0.0
    if others and problem.is_local:
        near.ban_what_was_missed()
    while others and (started := working_clock()) + slowest < deadline:
        name, lifted, other = others.pop(0)
        runtime.progress("Finding what each safeguard costs", 1 - len(others) / len(wanted))
        if other.conversion != problem.conversion:
            problem.evaluator.release()
        yield Other(name, lifted, plan.untested if lifted == "min_pays_share" and plan.untested else near.best(other))
        slowest = max(slowest, working_clock() - started)


class _NearSearch:
    """Short searches that start at the plan."""

    def __init__(self, setup: Setup, plan: Plan, search: Search, deadline: float, threads: int) -> None:
        self._setup, self._plan, self._search, self._deadline, self._threads = setup, plan, search, deadline, threads
        self._banned = plan.untested.design.changes.items() - plan.design.changes.items() if plan.untested else set()

    def ban_what_was_missed(self) -> None:
        """What is found with every safeguard on must not be put down to lifting one."""
        found = self._improved(self._at_plan(self._setup.problem), is_open=True)
        self._banned |= found.design.changes.items() - self._plan.design.changes.items()

    def best(self, problem: Problem) -> Stage:
        """Under other safeguards."""
        scales, usual = self._at_plan(problem), self._setup.problem
        if problem.guards._replace(min_pays_share=0) == usual.guards._replace(min_pays_share=0):
            return held_stage(scales)
        # Where only a limit is lifted, only the moves that broke one are new.
        is_open = (
            scales.design != self._plan.design
            or problem.conversion != usual.conversion
            or (problem.guards.min_gain, problem.guards.min_flow) != (usual.guards.min_gain, usual.guards.min_flow)
        )
        return self._improved(scales, is_open=is_open)

    def _at_plan(self, problem: Problem) -> Scales:
        """Or at the start, if the plan breaks this problem's limits."""
        problem.evaluator.today(problem.fine)
        scales = Scales(problem, self._setup.today_cost, self._threads)
        scales.deadline = self._deadline
        if not scales.move_to(self._plan.design):
            scales.move_to(problem.start)
        return scales

    def _improved(self, scales: Scales, *, is_open: bool) -> Stage:
        problem, setup, plan, chains = scales.problem, self._setup, self._plan, self._search.chains
        start = held_stage(scales)
        problem.enforce_search_limits(admits_anchor=True)
        descent = Descent(ledger := Ledger(problem, self._threads), setup.neighbourhood, setup.today_cost)
        descent.guesses.update(item for chain in chains for item in chain.guesses.items() if is_open or item[1].excess)
        descent.banned.update(self._banned)
        moves: list[Move] = [tuple((index, plan.design[index]) for index in sorted(group)) for group in plan.losses]
        moves += [(choice,) for choice in plan.found.changes.items() if is_open]
        moves += [(choice,) for choice in by_score(problem.rules, setup.scores) if self._is_new(problem, choice)]
        count = _SHARE_OF_SEARCH * sum(len(chain.entries) for chain in chains)
        count = min(max(count, _FEWEST_EVALUATIONS), _MOST_EVALUATIONS)
        budget = Budget(ledger.meter, count, 0.7 * (self._deadline - working_clock()))
        descent.sweep(moves, budget.part(0.6))
        descent.settle(budget)
        problem.enforce_limits()
        if scales.design != plan.design:
            Pruner(scales, setup.neighbourhood).prune(solves_all=False)
        return min(start, held_stage(scales), key=lambda stage: stage.cost + problem.price(stage.design))

    def _is_new(self, problem: Problem, choice: Choice) -> bool:
        """Whether the main search may have left it out."""
        usual = self._setup.problem
        if usual.closes_idle(choice):
            return not problem.closes_idle(choice)
        return not problem.is_local or usual.rules.with_states(self._plan.design, dict([choice]), None) is None
