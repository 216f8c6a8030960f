"""The cost of a design, found from the equilibrium of a design near it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Floats
from geoplan.common.memory import return_free_memory
from geoplan.equilibrium.warm_start import WarmEquilibrium
from geoplan.planning.oneway.layouts import Layouts
from geoplan.planning.oneway.periods import Period
from geoplan.planning.oneway.safeguards.cases import Case
from geoplan.planning.oneway.safeguards.caution import cautious_cost
from geoplan.planning.oneway.safeguards.limits import Limits, Pressure, pressure_of
from geoplan.planning.oneway.streets.designs import Design
from geoplan.planning.oneway.streets.link_edits import Conversion
from geoplan.planning.oneway.streets.street_map import Street
from geoplan.study.study import Study

_MOST_STEPS = 60
_RESTART_GAP = 1e-8
_MOST_STEADYING_STEPS, _STEADYING_TOLERANCE = 12, 0.1  # of the tolerance


class Outcome(NamedTuple):
    """What a design gives over all periods."""

    cost: float
    error: float  # about how far `cost` may be out
    distance: float  # driven, in the network's unit of length
    excess: float = 0.0  # vehicles an hour beyond the limits

    @property
    def allowed_cost(self) -> float:
        """Infinite beyond the limits."""
        return math.inf if self.excess else self.cost


class Today(NamedTuple):
    """One period of today's network, by link."""

    pressure: Pressure
    vehicles: Floats  # in both directions


INFEASIBLE = Outcome(math.inf, 0.0, math.inf)


class Evaluator:
    """Holds the equilibrium of one design, the *anchor*, and evaluates others from it."""

    def __init__(
        self, study: Study, streets: Sequence[Street], conversion: Conversion, max_detour: float | None
    ) -> None:
        periods = study.settings.demand.periods
        self.layouts = [Layouts(study, period, streets, conversion) for period in periods]
        self.periods = [Period(layouts, max_detour) for layouts in self.layouts]
        self._equilibria: list[WarmEquilibrium] = []
        self.anchor = self.loaded = self.layouts[0].today
        self.anchored = INFEASIBLE
        self.moves = 0  # how often the anchor's flows have changed
        self._is_changed = False  # since then
        self._restarted: tuple[Design, float, int] | None = None
        self._today: list[Today] = []

    def is_feasible(self, design: Design) -> bool:
        """The test of feasibility alone."""
        return all(
            (is_open := period.open_turns(design)) is not None
            and period.is_passable(is_open, design)
            and period.routes_all_trips(is_open)
            for period in self.periods
        )

    def keeps_ways(self, design: Design) -> bool:
        """The quick part of that, which any thread may ask for."""
        return all(
            (is_open := period.open_turns(design)) is not None and period.keeps_ways(is_open, design)
            for period in self.periods
        )

    def designed_studies(self, design: Design) -> list[Study]:
        """The study as this design leaves it, for each period: timed bans can call for different stages."""
        return [layouts.designed_study(design) for layouts in self.layouts]

    def restart(self, design: Design, tolerance: float) -> Outcome:
        """Forget all flows and anchor on a feasible design, so that what follows depends on nothing earlier."""
        if self._restarted == (design, tolerance, self.moves):
            self.at_anchor()
            return self.anchored
        self.release()
        self._equilibria = [WarmEquilibrium(one.layouts.model, one.sweeper, one.trips) for one in self.periods]
        self.loaded = self.layouts[0].today
        self._load(design)
        outcome = self._converge(tolerance, math.inf)
        for equilibrium in self._equilibria if outcome is not INFEASIBLE else ():
            equilibrium.keep()  # which frees the routes of the first loadings
            equilibrium.solve(_RESTART_GAP)
        self.keep()
        self._restarted = (design, tolerance, self.moves)
        return outcome if outcome is INFEASIBLE else self.anchored

    def today(self, tolerance: float) -> list[Today]:
        """For each period. The first call restarts."""
        if not self._today:
            self.restart(self.layouts[0].today, tolerance)
            self._today = [
                Today(pressure_of(one.solvers[-1], period.twins), period.vehicles_both_ways(one.flow))
                for period, one in self.at_anchor()
            ]
        return self._today

    def set_limits(self, limits: Sequence[Limits | None]) -> None:
        """For each period."""
        for period, own in zip(self.periods, limits, strict=True):
            period.limits = own
        if self._equilibria:
            self.at_anchor()
            self.anchored = self._outcome()

    def assume(self, case: Case, tolerance: float) -> Outcome:
        """Solve the anchor under other assumptions, which hold until the next call."""
        for period, equilibrium in self.at_anchor():
            study = period.layouts.model.study
            scaling, trips = case.scaling(study.network.links), case.trips(period.trips, len(study.zones))
            for solver in equilibrium.solvers:
                solver.supply = (scaling.over(period.scaling) if period.scaling else scaling).scaled(solver.supply)
                solver.set_trips(trips)
            equilibrium.disturb([])
            period.scaling = scaling if case.varied else None
        self._converge(tolerance, math.inf)
        self.keep()
        return self.anchored

    def release(self) -> None:
        """Free the memory that flows and routes take."""
        self._equilibria, self.anchored, self._restarted = [], INFEASIBLE, None
        for period in self.periods:
            period.scaling = None
        return_free_memory()

    def shrink(self) -> None:
        """Release, and also free what only a search needs, to make room for a fresh solve."""
        for period in self.periods:
            period.shrink()
        self.release()

    def evaluate(self, design: Design, tolerance: float, threshold: float = math.inf) -> Outcome:
        """To within `tolerance`, or only until the cost is clearly above `threshold`."""
        if design == self.anchor and self.anchored.error <= tolerance:
            self.at_anchor()
            return self.anchored
        if self.loaded not in (design, self.anchor):
            self._undo()
        self._is_changed = True
        if self.loaded != design and not self._load(design):
            self._undo()
            return INFEASIBLE
        outcome = self._converge(tolerance, threshold)
        if outcome is INFEASIBLE:
            self._undo()
        elif outcome.allowed_cost < threshold < math.inf and self._steady(tolerance):
            return self._outcome()._replace(error=outcome.error)
        return outcome

    def cautious_cost(self) -> float:
        """Of the design last evaluated, at cautious delays."""
        total = 0.0
        for period, one in zip(self.periods, self._equilibria, strict=True):
            if not one.timed:
                one.step(one.error)
            last, signals = one.solvers[-1], period.layouts.model.study.settings.signals
            total += period.hours * cautious_cost(last.supply, last.traffic, one.flow, signals)
        return total

    def keep(self) -> None:
        """Anchor on the design last evaluated."""
        self.anchor, self.moves, self._is_changed = self.loaded, self.moves + 1, False
        for equilibrium in self._equilibria:
            equilibrium.keep()
        self.anchored = self._outcome()

    def at_anchor(self) -> list[tuple[Period, WarmEquilibrium]]:
        """Each period's equilibrium, put back to the anchor."""
        if self._is_changed:
            self._undo()
        return list(zip(self.periods, self._equilibria, strict=True))

    def _undo(self) -> None:
        self.loaded, self._is_changed = self.anchor, False
        for equilibrium in self._equilibria:
            equilibrium.undo()

    def _load(self, design: Design) -> bool:
        for period, equilibrium in zip(self.periods, self._equilibria, strict=True):
            if (patch := period.patch(self.loaded, design)) is None:
                return False
            for solver in equilibrium.solvers:
                solver.supply = patch.written(solver.supply)
            if not period.is_passable(equilibrium.solvers[0].supply.turns["is_open"].copy(), design):
                return False
            equilibrium.disturb(patch.junctions.tolist())
        self.loaded = design
        return True

    def _converge(self, tolerance: float, threshold: float) -> Outcome:
        weighted = [(one.hours, equilibrium) for one, equilibrium in zip(self.periods, self._equilibria, strict=True)]
        for _ in range(_MOST_STEPS * len(weighted)):
            cost = sum(hours * equilibrium.total for hours, equilibrium in weighted)
            error = sum(hours * equilibrium.error for hours, equilibrium in weighted)
            wanted = max(tolerance, cost - threshold) if error < math.inf else tolerance
            if error <= wanted and error < math.inf:
                break
            hours, equilibrium = max(weighted, key=lambda pair: pair[0] * pair[1].error)
            if not equilibrium.step(wanted / (hours * len(weighted))):
                return INFEASIBLE
        # Where the steps run out, asking again would do no better.
        return self._outcome()._replace(error=min(error, wanted))

    def _steady(self, tolerance: float) -> bool:
        """Go on while traffic creeps towards a limit. Between routes that nearly tie, it does so at almost no cost."""
        limited = [
            (period.limits, one) for period, one in zip(self.periods, self._equilibria, strict=True) if period.limits
        ]
        for limits, equilibrium in limited:
            for _ in range(_MOST_STEADYING_STEPS if equilibrium.timed else 0):
                before = limits.headroom(equilibrium.solvers[-1].traffic)
                equilibrium.step(_STEADYING_TOLERANCE * tolerance)
                left = limits.headroom(equilibrium.solvers[-1].traffic)
                if (left < 0).any() or (left >= _MOST_STEADYING_STEPS * (before - left)).all():
                    break
        return bool(limited)

    def _outcome(self) -> Outcome:
        parts = [
            (
                period.hours * one.total,
                period.hours * one.error,
                period.hours * float((period.lengths * one.flow).sum()),  # `@` would wake the threads of BLAS
                period.excess(solver.supply, solver.traffic, np.arange(len(solver.supply.junctions)))
                if (solver := one.timed)
                else 0.0,
            )
            for period, one in zip(self.periods, self._equilibria, strict=True)
        ]
        return Outcome(*map(sum, zip(*parts, strict=True)))
