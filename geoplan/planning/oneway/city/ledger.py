"""Estimates and full solves as a city's search sees them: shared among threads, counted and journalled."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from geoplan.common.clock import working_clock
from geoplan.common.threads import on_threads
from geoplan.planning.oneway.entries import Entry
from geoplan.planning.oneway.evaluator import Outcome
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.streets.designs import Design
from geoplan.search.budget import Budget, Meter
from geoplan.search.journal import Journal

Task = TypeVar("Task")
Result = TypeVar("Result")

_ANCHOR_TOLERANCE = 0.5  # of the resolution: an estimate would take what is left over for a gain


class Tally:
    """One task's estimates. They enter the ledger in the order of the tasks, whichever thread was first."""

    def __init__(self, ledger: "Ledger", most: float, last_second: float) -> None:
        self._ledger, self._most, self._last_second = ledger, most, last_second
        self.entries: list[Entry] = []

    def estimate(self, design: Design, threshold: float, *, is_quick: bool) -> Outcome | None:
        """None once the task has had its share of the budget."""
        ledger = self._ledger
        if len(self.entries) >= self._most:
            return None
        call = hash((hash(ledger.design), hash(design), threshold, 2 + is_quick))
        if (entry := ledger.known.get(call)) is None:
            if ledger.seconds() >= self._last_second:
                return None
            outcome = ledger.estimator.estimate(design, ledger.problem.resolution, threshold, is_quick=is_quick)
            entry = Entry(hash(design), None, len(design.changes), *outcome, ledger.seconds(), call)
        self.entries.append(entry)
        return entry.outcome


class Ledger:
    """Holds the design that the search has reached. What its journal already has is not worked out again."""

    def __init__(
        self,
        problem: Problem,
        threads: int,
        journal: Journal | None = None,
        on_entries: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, self.meter, self.estimator = problem, Meter(), problem.estimator(threads)
        self.known = {entry[-1]: Entry(*entry) for entry in journal.rewind(1)} if journal else {}
        self._journal, self._on_entries, self._seen = journal, on_entries, set[int]()
        self._solved = set[int]()
        self._started = working_clock() - max((entry.seconds for entry in self.known.values()), default=0.0)

    @property
    def design(self) -> Design:
        """The anchor of every estimate."""
        return self.problem.evaluator.anchor

    @property
    def cost(self) -> float:
        """That design's."""
        return self.problem.evaluator.anchored.cost

    @property
    def solves(self) -> int:
        """How many feasible designs have been solved in full."""
        return len(self._solved)

    def seconds(self) -> float:
        """Since the search began."""
        return working_clock() - self._started

    def restart(self, design: Design) -> None:
        """Anchor on a feasible design, from nothing."""
        outcome = self.problem.evaluator.restart(design, self.problem.fine)._replace(excess=0.0)
        self._enter(
            [self.known.get(0) or Entry(hash(design), design.code, len(design.changes), *outcome, self.seconds())]
        )

    def share_out(
        self, work: Callable[[Task, Tally], Result], tasks: Sequence[Task], each: float, budget: Budget
    ) -> list[Result]:
        """Run tasks of at most `each` estimates side by side, as far as the budget goes."""
        left, tallies = budget.evaluations - self.meter.evaluations, list[Tally]()
        while left >= 1 and len(tallies) < len(tasks) and not budget.is_spent:
            tallies.append(Tally(self, min(each, math.floor(min(left, 1e9))), budget.seconds))
            left -= each
        if not tallies:
            return []
        self.estimator.prepare()
        results = on_threads(lambda pair: work(*pair), list(zip(tasks, tallies, strict=False)), self.estimator.threads)
        self._enter([entry for tally in tallies for entry in tally.entries])
        if any(not tally.entries for tally in tallies[-1:]) and self.seconds() >= budget.seconds:
            self.meter.seconds = self.seconds()
        return results

    def take(self, design: Design, threshold: float) -> Outcome:
        """Solve the whole network, and move to the design if it costs less than `threshold` within the limits."""
        evaluator, call = self.problem.evaluator, hash((hash(self.design), hash(design), threshold, 1))
        entry = self.known.get(call)
        if entry is None or entry.outcome.allowed_cost < threshold:
            outcome = evaluator.evaluate(design, self.problem.resolution, threshold)
            if outcome.allowed_cost < threshold and not self.problem.guards.has_limits:
                outcome = evaluator.evaluate(design, _ANCHOR_TOLERANCE * self.problem.resolution)
            if outcome.allowed_cost < threshold:
                self.estimator.release()
                evaluator.keep()
                self.problem.enforce_search_limits(admits_anchor=True)
            entry = entry or Entry(hash(design), design.code, len(design.changes), *outcome, self.seconds(), call)
        self._enter([entry])
        return entry.outcome

    def _enter(self, entries: Sequence[Entry]) -> None:
        new = []
        for entry in entries:
            if entry.call not in self.known:
                new.append(self.known.setdefault(entry.call, entry))
            if entry.cost < math.inf:
                self._seen.add(entry.key)
                if entry.code is not None:
                    self._solved.add(entry.key)
            self.meter.seconds = max(self.meter.seconds, entry.seconds)
        if self._journal:
            self._journal.extend(new)
        self.meter.evaluations = len(self._seen)
        self._on_entries()
