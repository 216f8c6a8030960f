"""Weighing designs against one that is held at equilibrium."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from geoplan.common.clock import working_clock
from geoplan.common.threads import on_threads
from geoplan.planning.oneway.evaluator import INFEASIBLE, Outcome
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.safeguards.cases import Case
from geoplan.planning.oneway.streets.designs import Design


class Scales:
    """In full while there is time, and by estimate after that."""

    def __init__(self, problem: Problem, today_cost: float, threads: int) -> None:
        self.problem, self.today_cost, self.deadline = problem, today_cost, math.inf
        self._evaluator, self._estimator = problem.evaluator, problem.estimator(threads)
        self._cautious: dict[Design, float] = {}
        problem.enforce_limits()

    @property
    def design(self) -> Design:
        """The one that is held."""
        return self._evaluator.anchor

    @property
    def cost(self) -> float:
        """Its total cost."""
        return self._evaluator.anchored.cost

    @property
    def is_hurried(self) -> bool:
        """Whether the time for the present task is up."""
        return working_clock() >= self.deadline

    @property
    def is_beyond_limits(self) -> bool:
        """Whether the design that is held breaks one."""
        return self._evaluator.anchored.excess > 0 and self.design != self.problem.start

    def idle_changes(self) -> set[int]:
        """The changed streets that have too little traffic both today and in the design that is held."""
        problem, anchored = self.problem, self._evaluator.at_anchor()
        if not (idle := list(filter(problem.is_idle, self.design.changes))):
            return set()
        vehicles = sum(period.hours * period.vehicles_both_ways(one.flow) for period, one in anchored)
        least = problem.guards.min_flow * sum(period.hours for period, _ in anchored)
        return {index for index in idle if np.take(vehicles, self._evaluator.layouts[0].rows[index]).max() < least}

    def solved(self, design: Design, tolerance: float, threshold: float = math.inf) -> Outcome:
        """From a full solve. A design that breaks a rule counts as not feasible."""
        return self._judged(design, lambda: self._evaluator.evaluate(design, tolerance, threshold))

    def cautious_cost(self, design: Design) -> float:
        """At cautious delays; NaN if that needs a solve for which there is no time. Just after one it is quick."""
        if design not in self._cautious:
            if self.is_hurried and design not in (self.design, self._evaluator.loaded):
                return math.nan
            is_feasible = self.solved(design, self.problem.resolution).cost < math.inf
            self._cautious[design] = self._evaluator.cautious_cost() if is_feasible else math.nan
        return self._cautious[design]

    def estimated(self, designs: Sequence[Design]) -> list[Outcome]:
        """The same, the quickest way."""
        if not designs:
            return []
        self._estimator.prepare()

        def estimate(design: Design) -> Outcome:
            return self._judged(design, lambda: self._estimator.estimate(design, self.problem.resolution))

        return on_threads(estimate, designs, self._estimator.threads)

    def _judged(self, design: Design, judge: Callable[[], Outcome]) -> Outcome:
        if not self.problem.rules.allow(design):
            return INFEASIBLE
        return judge()._replace(excess=0.0) if design == self.problem.start else judge()

    def move_to(self, design: Design, threshold: float = math.inf) -> bool:
        """Hold that design, if it is allowed and costs less than `threshold`."""
        if self._evaluator.anchored is INFEASIBLE:
            self._evaluator.restart(design, self.problem.fine)
        for tolerance in (self.problem.resolution, self.problem.fine)[: 1 if self.is_hurried else 2]:
            if self.solved(design, tolerance, threshold).allowed_cost >= threshold:
                return False
        if design != self.design or self._evaluator.anchored.error > tolerance:
            self._estimator.release()
            self._evaluator.keep()
        return True

    def assume(self, case: Case, tolerance: float) -> None:
        """Solve the design that is held under other assumptions, which hold until the next call."""
        self._estimator.release()
        self._evaluator.assume(case, tolerance)

    def end_cases(self) -> None:
        """Go back to the study's own assumptions. Routes that tie may then be shared otherwise, even beyond a limit."""
        self.assume(Case(), self.problem.fine)
        if self.is_beyond_limits:
            self.hold_afresh(self.design)

    def hold_afresh(self, design: Design) -> None:
        """Hold a feasible design, whatever the limits, at the flows that a solve from nothing gives it."""
        self._estimator.release()
        self._evaluator.restart(design, self.problem.fine)

    def shed(self, groups: Sequence[Collection[int]]) -> Collection[int]:
        """Take back the first of these that brings the design within its limits, or else nearest to them."""
        excesses = []
        for group in groups:
            outcome = self.solved(self.without(group), self.problem.resolution)
            excesses.append(outcome.excess if outcome.cost < math.inf else math.inf)
            if not excesses[-1]:
                break
        if min(excesses, default=math.inf) >= self._evaluator.anchored.excess:
            return ()
        self._evaluator.evaluate(self.without(group := groups[excesses.index(min(excesses))]), self.problem.fine)
        self._estimator.release()
        self._evaluator.keep()
        return group

    def without(self, streets: Iterable[int]) -> Design:
        """The design that is held, with these streets as they are today."""
        return self.design.with_states({index: self.design.today[index] for index in streets})
