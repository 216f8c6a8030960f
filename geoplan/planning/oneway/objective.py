"""The objective as a search sees it: remembered, counted and journalled."""

import math
from collections import deque
from collections.abc import Callable

from geoplan.common.clock import working_clock
from geoplan.planning.oneway.entries import Entry
from geoplan.planning.oneway.evaluator import Outcome
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.streets.designs import Design
from geoplan.search.budget import Meter
from geoplan.search.journal import Journal

# Warm flows remember their history, and cannot be saved cheaply. So after this many evaluations they are found
# anew, and a run can go on from any such point exactly as it would have.
CHECKPOINT_EVALUATIONS = 250


class Objective:
    """Gives the objective of designs near a current one."""

    def __init__(
        self,
        problem: Problem,
        start: Design,
        journal: Journal | None = None,
        on_evaluation: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.current = problem, start
        self.meter = Meter()
        self.outcomes: dict[Design, Outcome] = {}
        self._journal, self._on_evaluation = journal, on_evaluation
        self._replay = deque(Entry(*entry) for entry in (journal.rewind(CHECKPOINT_EVALUATIONS) if journal else ()))
        self._calls = 0
        self._started = working_clock() - (self._replay[-1].seconds if self._replay else 0.0)

    def value(self, design: Design, tolerance: float, threshold: float = math.inf) -> float:
        """To within `tolerance`, or only roughly if it is clearly above `threshold`. Infinite if not feasible."""
        price, known = self.problem.price(design), self.outcomes.get(design)
        if known and (known.cost == math.inf or known.error <= max(tolerance, known.cost + price - threshold)):
            return known.allowed_cost + price
        if self._replay:
            entry = self._replay.popleft()
            outcome, seconds = entry.outcome, entry.seconds
        else:
            outcome, seconds = self._evaluate(design, tolerance, threshold - price), working_clock() - self._started
            if self._journal:
                self._journal.add(Entry(hash(design), design.code, len(design.changes), *outcome, seconds))
        self._calls += 1
        self.outcomes[design] = outcome
        self.meter.evaluations += known is None and outcome.cost < math.inf
        self.meter.seconds = seconds
        self._on_evaluation()
        return outcome.allowed_cost + price

    def _evaluate(self, design: Design, tolerance: float, threshold: float) -> Outcome:
        evaluator, current = self.problem.evaluator, self.current
        if self._calls % CHECKPOINT_EVALUATIONS == 0:
            self.problem.enforce_search_limits()
            evaluator.restart(current, tolerance)
        elif evaluator.anchor != current:
            if evaluator.loaded != current and len(evaluator.anchor.differences(current)) > 1:
                evaluator.evaluate(current, tolerance)
            if evaluator.loaded == current:
                evaluator.keep()
        outcome = evaluator.evaluate(design, tolerance, threshold)
        if design == current:
            evaluator.keep()
        return outcome
