"""The cost of a patch, from re-routing only the trips that pass near it.

Those trips may take any way through a window round the patch, and any route that they already use. All other trips
keep their routes, but meet the new costs. Splits are re-timed where flows change. That is the *quick* answer. A careful
one adds a wider window, and new offsets, where they could bring the cost under the threshold that matters.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoplan.common.arrays import Floats, Integers
from geoplan.equilibrium.arrays import NONE, Graph, Supply, Traffic, copy_supply
from geoplan.equilibrium.balance import balance
from geoplan.equilibrium.local.anchor import make_anchor
from geoplan.equilibrium.local.detours import add_detours, make_detours
from geoplan.equilibrium.local.stretches import gather_stretches, make_stretches
from geoplan.equilibrium.local.trial import (
    Copy,
    Touched,
    put_back,
    retime_touched,
    rise_of,
    touch_patched,
    touch_swapped,
)
from geoplan.equilibrium.local.waves import Waves, at_stake
from geoplan.equilibrium.local.windows import Cells, Window
from geoplan.equilibrium.patches import Patch
from geoplan.equilibrium.routes import PAIR, ROUTE
from geoplan.equilibrium.solver import Equilibrium
from geoplan.equilibrium.swaps import find_swaps, make_swap_set
from geoplan.junctions.settings import SignalSettings

_WINDOW_TURNS, _WINDOW_LINKS = (1000, 4000), (200, 1800)  # narrow and wide: with junctions, and without
_WINDOW_DOUBT = 0.1  # of the cost of the traffic that moves: what a wider window may take off
# The usual error, as shares of that cost and of the wait at stake in coordinated signals: `benchmarks.estimates ranks`.
_QUICK_ERRORS, _CAREFUL_ERRORS = (0.05, 0.15), (0.03, 0.1)
_MOST_ERRORS = 2.0  # above the threshold by more, a patch is of no interest
_SEARCH_DOUBTS = (0.3, 0.05, 0.05, 0.0)  # of the cost moved: what more searches may take off, after each
_LEAST_COST = 1e-4  # of a usual turn's, so that no way goes round a free loop


class Rise(NamedTuple):
    """Over the anchor, for one hour."""

    cost: float
    distance: float
    excess: float  # as the caller measures it
    error: float  # about how far a solve of the whole network may be from `cost`


def window_sizes(supply: Supply) -> tuple[int, int]:
    """The turns in the window of a quick answer, and in the wider one."""
    return _WINDOW_TURNS if len(supply.junctions) < len(supply.turns) else _WINDOW_LINKS


class Ground:
    """An equilibrium as probes see it. Its solver must stand still while they work."""

    def __init__(
        self,
        solver: Equilibrium,
        timed_for: Equilibrium,
        cells: Cells,
        lengths: Floats,
        signals: SignalSettings,
        probes: int,
    ) -> None:
        self.graph: Graph = solver.graph
        self.original, self.store = Copy(solver.supply, solver.traffic), solver.store
        self.timed_for, self.stored_offsets = timed_for.traffic.flow, timed_for.supply.plans["offset"].copy()
        self.cells, self.lengths, self.signals = cells, lengths, signals
        self.cycles = (float(signals.min_cycle_s), float(signals.max_cycle_s))
        self.turn_key = np.zeros(len(lengths), np.uint64)
        self.turn_key[self.graph.turn] = self.graph.key
        is_open = np.isfinite(solver.traffic.cost)
        self.least_cost = _LEAST_COST * float(solver.traffic.cost[is_open].mean())
        self.room = min(20_000 * len(solver.store.origins), 4 * len(lengths) * len(solver.store.origins)) + 1000
        self.anchor = make_anchor(self.graph, solver.store, cells, probes * self.room)


class Probe:
    """Judges patches, one after another, on one thread. An answer depends on the ground and the patch alone."""

    def __init__(self, ground: Ground, number: int) -> None:
        self._ground, anchor, (supply, traffic) = ground, ground.anchor, ground.original
        own = Traffic(traffic.flow.copy(), traffic.cost.copy(), traffic.levels.copy(), traffic.is_stale.copy(), False)
        self.trial = Copy(copy_supply(supply), own)
        count = len(supply.junctions)
        self.touched = Touched(np.zeros(count, np.bool_), np.empty(count, np.int64), np.zeros(1, np.int64))
        self._first_step = anchor.step_count + number * ground.room
        self._stretches = make_stretches(ground.graph, anchor)
        self._detours = make_detours(ground.graph, self._first_step + ground.room)
        most = len(self._stretches.listed) + len(anchor.routes)
        self._store = ground.store._replace(
            pairs=np.empty(most, PAIR),
            routes=np.empty(2 * most, ROUTE),
            steps=anchor.steps,
            used=np.zeros(2, np.int64),
        )
        self._swap_set = make_swap_set(supply, 1024, 16384)
        self._narrow, self._wide = window_sizes(supply)
        has_waves = supply.plans["is_coordinated"].sum() > 1
        self._waves = Waves(self.trial, ground.stored_offsets, ground.signals) if has_waves else None

    def rise(
        self,
        patch: Patch,
        tolerance: float,
        threshold: float,
        excess: Callable[[Supply, Traffic, Integers], float],
        *,
        is_quick: bool = False,
    ) -> Rise:
        """To within about `tolerance`, with the `excess` at the junctions touched; or roughly if it is clearly dear."""
        ground, touched = self._ground, self.touched
        for turns in (self._narrow, self._wide):
            trial = self.trial = self.trial._replace(supply=patch.written(self.trial.supply))
            try:
                window = ground.cells.window(patch.junctions, turns)
                cost, distance, moved = self._settle(patch, window, tolerance, threshold)
                stake = (
                    at_stake(trial, ground.original.traffic.flow, touched, len(patch.junctions)) if self._waves else 0.0
                )
                is_near = not is_quick and cost - _WINDOW_DOUBT * moved - stake < threshold
                is_cramped = is_near and _WINDOW_DOUBT * moved > tolerance and len(window.cells) < ground.cells.count
                if cost == math.inf or (is_cramped and turns == self._narrow):
                    continue
                if self._waves and is_near and stake > tolerance:
                    cost += self._waves.rise(trial)
                of_moved, of_stake = _CAREFUL_ERRORS if is_near else _QUICK_ERRORS
                error = of_moved * moved + of_stake * stake
                may_pay = cost - _MOST_ERRORS * error < max(threshold, 0.0) + tolerance
                over = excess(*trial, touched.junctions[: touched.size[0]]) if may_pay else 0.0
                return Rise(cost, distance, over, error)
            finally:
                put_back(trial, ground.original, patch.links, touched)
        return Rise(math.inf, 0.0, 0.0, 0.0)

    def _settle(self, patch: Patch, window: Window, tolerance: float, threshold: float) -> tuple[float, float, float]:
        ground, trial, touched, detours = self._ground, self.trial, self.touched, self._detours
        before = ground.original.traffic
        touch_patched(trial, ground.original.supply, patch.junctions, touched)
        self._store.used[:] = (0, self._first_step)
        gather_stretches(ground.anchor, window, self._stretches, self._store)
        found = (ground.graph, ground.turn_key, trial.traffic.cost, window, self._stretches, ground.least_cost)
        rise, wanted = (math.inf, 0.0, 0.0), tolerance
        for search, doubt in enumerate(_SEARCH_DOUBTS):
            if not add_detours(*found, wanted / ground.anchor.trips.sum(), detours, self._store) and search:
                break
            self._balance(wanted)
            if len(trial.supply.plans):
                retime_touched(trial, before.flow, ground.timed_for, touched, len(patch.junctions), ground.cycles)
            last, rise = rise, rise_of(trial, before, ground.lengths, touched)
            wanted = max(tolerance, 0.1 * (rise[0] - threshold)) if rise[0] < math.inf else math.inf
            if abs(rise[0] - last[0]) <= 3 * wanted or doubt * rise[2] < max(tolerance, rise[0] - threshold):
                break
        return rise

    def _balance(self, wanted: float) -> None:
        supply, traffic = self.trial
        store = self._store._replace(pairs=self._store.pairs[: self._stretches.counts[0]["pairs"]])
        while (count := find_swaps(store, self._swap_set)) == NONE:
            self._swap_set = make_swap_set(supply, 2 * len(self._swap_set.members), 2 * len(self._swap_set.turns))
        touch_swapped(supply, self._swap_set, count, self.touched)
        balance(supply, traffic, store, self._swap_set, count, 0.3 * wanted, 2)
