"""The cost of a design, from re-routing only the trips that pass near its changes."""

import math
import queue

from geoplan.common.memory import return_free_memory
from geoplan.equilibrium.local.probe import Ground, Probe
from geoplan.planning.oneway.evaluator import INFEASIBLE, Evaluator, Outcome
from geoplan.planning.oneway.streets.designs import Design

_MANY_TURNS = 100_000  # from which memory matters more than the time to get it again


class Estimator:
    """Judges designs near an evaluator's anchor. This one solves the whole network, and so has one thread."""

    threads = 1

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def prepare(self) -> None:
        """Call this after any other use of the evaluator."""

    def release(self) -> None:
        """Free what that made."""

    def estimate(
        self, design: Design, tolerance: float, threshold: float = math.inf, *, is_quick: bool = False
    ) -> Outcome:
        """To within about `tolerance`, or roughly if it is above `threshold`."""
        return self._evaluator.evaluate(design, tolerance, threshold)


class LocalEstimator(Estimator):
    """Works on several threads at once. It does not find every street that a design would cut off."""

    def __init__(self, evaluator: Evaluator, threads: int) -> None:
        super().__init__(evaluator)
        self.threads, self._moves = threads, -1
        self._free: queue.SimpleQueue[list[Probe]] = queue.SimpleQueue()

    def prepare(self) -> None:
        """Index the anchor's routes, if they are new."""
        anchored = self._evaluator.at_anchor()
        if self._moves == self._evaluator.moves:
            return
        self.release()
        grounds = [
            Ground(one.solvers[-1], one.solvers[0], period.cells, period.lengths, period.signals, self.threads)
            for period, one in anchored
        ]
        self._trim()
        for number in range(self.threads):
            self._free.put([Probe(ground, number) for ground in grounds])
        self._moves = self._evaluator.moves

    def release(self) -> None:
        """Until the next `prepare`."""
        self._free, self._moves = queue.SimpleQueue(), -1
        self._trim()

    def _trim(self) -> None:
        if len(self._evaluator.periods[0].lengths) > _MANY_TURNS:
            return_free_memory()

    def estimate(
        self, design: Design, tolerance: float, threshold: float = math.inf, *, is_quick: bool = False
    ) -> Outcome:
        """The answer depends on the anchor and the arguments alone."""
        periods, anchor = self._evaluator.periods, self._evaluator.anchor
        if design == anchor:
            return self._evaluator.anchored
        (cost, _, distance, _), excess, error, probes = self._evaluator.anchored, 0.0, 0.0, self._free.get()
        try:
            for period, probe in zip(periods, probes, strict=True):
                if (patch := period.patch(anchor, design)) is None:
                    return INFEASIBLE
                # Until the last period, a later one may make up for a loss.
                room = (threshold - cost) / period.hours if period is periods[-1] else math.inf
                share = tolerance / (period.hours * len(periods))
                rise = probe.rise(patch, share, room, period.excess, is_quick=is_quick)
                if rise.cost == math.inf:
                    return INFEASIBLE
                cost, distance = cost + period.hours * rise.cost, distance + period.hours * rise.distance
                excess, error = excess + rise.excess, error + period.hours * rise.error
        finally:
            self._free.put(probes)
        return Outcome(cost, max(tolerance, error, 0.3 * (cost - threshold)), distance, excess)
