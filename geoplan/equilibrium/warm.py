"""An equilibrium that follows small changes to the network, one step at a time, and can take them back."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoplan.equilibrium.arrays import Floats, copy_supply
from geoplan.equilibrium.costs import price, total_cost
from geoplan.equilibrium.model import Model
from geoplan.equilibrium.routes import compacted
from geoplan.equilibrium.sweeps import Sweeper, SweptEquilibrium
from geoplan.equilibrium.timing import retime

P = dict(share=0.1, rounds=4, first=1e-3, k=1.0, slack=0.0, w=0.5)


class _Undoable(SweptEquilibrium):
    """Adds `step`, `keep` and `undo`."""

    total = error = math.inf

    def step(self, wanted: float) -> bool:
        """Search once and balance. Returns whether every trip has a route."""
        price(self.supply, self.traffic)
        shortest = self.search(P["slack"])
        if self.unrouted_trips > 0:
            return False
        before = total_cost(self.traffic)
        excess = before - shortest
        self.balance(max(P["share"] * min(excess, P["first"] * shortest), 0.1 * wanted), P["rounds"])
        self.total = total_cost(self.traffic)
        self.error = P["k"] * max(excess, abs(self.total - before)) if before < math.inf else math.inf
        return True

    def keep(self) -> None:
        """Make this the state that `undo` returns to."""
        if (2 * self.store.used > (len(self.store.routes), len(self.store.steps))).any():
            self.store = compacted(self.store)
        self._kept_store, self._kept_figures = self.store, (self.total, self.error)
        self._kept = [array.copy() for array in self._changing_bytes()]

    def undo(self) -> None:
        """Go back to the state last kept."""
        self.store, (self.total, self.error) = self._kept_store, self._kept_figures
        self.store.used.view(np.uint8)[:] = self._kept[0]
        for array, kept in zip(self._changing_bytes(), self._kept, strict=True):
            array[:] = kept

    def _changing_bytes(self) -> list[NDArray[np.uint8]]:
        # Records are copied far faster as bytes.
        store, supply, traffic = self.store, self.supply, self.traffic
        arrays: list[NDArray[Any]] = [store.used, store.pairs, store.routes[: store.used[0]]]
        arrays += [supply.turns, supply.elements, supply.yields, supply.plans]
        arrays += [traffic.flow, traffic.cost, traffic.levels, traffic.is_stale]
        return [array.view(np.uint8) for array in arrays]


class WarmEquilibrium:
    """One period under the timing rule of `solve_model`.

    Where plans are re-timed there are two solvers: the flows under the stored plans set the greens of the second.
    Change the supply of every one of `solvers`, call `disturb`, then `step` until `error` is small enough.
    """

    def __init__(self, model: Model, sweeper: Sweeper, trips: Floats) -> None:
        self._signals = model.study.settings.signals
        count = 2 if model.supply.plans["is_retimed"].any() else 1
        self.solvers = [_Undoable(sweeper, copy_supply(model.supply), trips) for _ in range(count)]

    @property
    def flow(self) -> Floats:
        """By turn."""
        return self.solvers[-1].traffic.flow

    @property
    def total(self) -> float:
        """Σ flow × cost."""
        return self.solvers[-1].total

    @property
    def error(self) -> float:
        """About how far `total` may be from its value at equilibrium."""
        return self.solvers[-1].error + sum(P["w"] * solver.error for solver in self.solvers[:-1])

    def disturb(self, junctions: list[int]) -> None:
        """Note that these junctions, or the links that lead to them, have changed."""
        for solver in self.solvers:
            solver.traffic.is_stale[junctions] = True
            solver.error = math.inf

    def step(self, wanted: float) -> bool:
        """Come nearer to equilibrium, with no more care than an error of `wanted` needs. False if a trip has no route."""
        first, last = self.solvers[0], self.solvers[-1]
        if first is not last and P["w"] * first.error > 0.5 * wanted:
            if not first.step(wanted):
                return False
            if first.error == math.inf and not first.step(wanted):
                return False
            retime(
                last.supply, first.traffic.levels, last.traffic, self._signals.min_cycle_s, self._signals.max_cycle_s
            )
        return last.step(wanted)

    def keep(self) -> None:
        """Make this the state that `undo` returns to."""
        for solver in self.solvers:
            solver.keep()

    def undo(self) -> None:
        """Go back to the state last kept."""
        for solver in self.solvers:
            solver.undo()
