"""The route-based equilibrium solver."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from geoplan.common.arrays import Floats
from geoplan.common.jit import working_clock
from geoplan.equilibrium.arrays import NONE, Graph, Supply, empty_traffic
from geoplan.equilibrium.balance import balance, shift_swaps
from geoplan.equilibrium.costs import price, total_cost
from geoplan.equilibrium.extrapolation import Extrapolation
from geoplan.equilibrium.routes import (
    find_routes,
    load_routes,
    make_store,
    scale_routes,
    store_routes,
    travelling_pairs,
    with_room,
)
from geoplan.equilibrium.swaps import SwapSet, find_swaps, make_swap_set
from geoplan.equilibrium.trees import make_workspace

# Below this many edge visits in a search, handing work to threads costs more than it saves.
_LEAST_WORK_FOR_THREADS = 500_000
# Between searches, the stored routes are balanced to this share of the gap found, or of the gap wanted.
_SHARE_OF_FOUND, _SHARE_OF_WANTED = 0.03, 0.2
# Near the end searches find few routes but those that were dropped, and what balancing leaves is most of the next gap.
_KEEPS_ROUTES_BELOW, _NEAR_THE_END, _SHARE_NEAR_THE_END = 1e-4, 1e-5, 1e-5
_PLAIN_ROUNDS, _ROUNDS_PER_GUESS, _MOST_GUESSES = 3, 3, 12  # between two searches
_PROGRESS = 0.7  # the excess cost counts as better below this share of the best: flows that circle do not
_PATIENCE = 40  # searches with nothing better, after which it gives up
_STALLS_BELOW = 0.01  # at larger gaps, slow progress is only congestion


@dataclass(frozen=True)
class Convergence:
    """How far a solve got."""

    relative_gap: float
    converged: bool
    iterations: int
    seconds: float
    timing_gap: float | None = None  # of the solve whose flows timed the signals, if it missed its own


class Equilibrium:
    """Flows on one network under one matrix. Change `supply`, mark junctions stale and solve again: it is warm."""

    def __init__(
        self, graph: Graph, supply: Supply, trips: Floats, *, system_optimum: bool = False, threads: int = 1
    ) -> None:
        self.graph = graph
        self.supply = supply
        self.traffic = empty_traffic(supply, is_marginal=system_optimum)
        self.store = make_store(graph, trips)
        self.has_trips = travelling_pairs(trips)
        if len(self.store.origins) * len(graph.head) < _LEAST_WORK_FOR_THREADS:
            threads = 1
        self._workspaces = [make_workspace(graph) for _ in range(threads)]
        self._swap_set = make_swap_set(supply, len(self.store.pairs) + 16, 8 * len(self.store.pairs) + 256)

    @property
    def unrouted_trips(self) -> float:
        """Trips that had no route in the last search."""
        return float(self.store.origins["unrouted_trips"].sum())

    def solve(
        self, gap: float, *, max_iterations: int = 500, on_iteration: Callable[[float], None] | None = None
    ) -> Convergence:
        """Iterate until the relative gap, measured at the final flows with the full costs, is at most `gap`."""
        started = working_clock()
        price(self.supply, self.traffic)
        iterations, stalled, best = 0, 0, math.inf
        while True:
            shortest = self.search()
            total = total_cost(self.traffic)
            reached = relative_gap(total, shortest)
            if on_iteration:
                on_iteration(reached)
            best, stalled = (total - shortest, 0) if total - shortest < _PROGRESS * best else (best, stalled + 1)
            if reached <= gap or iterations == max_iterations or stalled == _PATIENCE:
                return Convergence(reached, reached <= gap, iterations, working_clock() - started)
            is_stalled = stalled > 0 and reached < _STALLS_BELOW
            share = _SHARE_NEAR_THE_END if reached < _NEAR_THE_END else _SHARE_OF_FOUND
            goal = shortest * max(share * min(reached, 0.1), _SHARE_OF_WANTED * gap)
            # Where costs are not monotone, routes can be dropped and found again in a cycle.
            self._balance_far(goal, is_stalled=is_stalled, keeps_empty=is_stalled or reached < _KEEPS_ROUTES_BELOW)
            iterations += 1

    def search(self) -> float:
        """Store every pair's shortest route, and return the cost if all trips took them."""
        while True:
            is_exact = self.store.origins["has_tree"].all()
            self._run_on_threads(functools.partial(self._find_routes, self.traffic.cost[self.graph.turn]))
            origins = self.store.origins
            routes, steps = int(origins["new_routes"].sum()), int(origins["new_steps"].sum())
            if routes:
                self.store = with_room(self.store, routes, steps)
                self._run_on_threads(functools.partial(store_routes, self.graph, self.store))
                self.store.used[:] += (routes, steps)
            if is_exact and not origins["unloaded_pairs"].any():
                return float(origins["shortest_total"].sum())
            self.reload()

    def balance(self, goal: float, max_rounds: int = 10) -> None:
        """Move flow between the stored routes until their excess cost is about `goal`."""
        balance(self.supply, self.traffic, self.store, *self.swaps(), goal, max_rounds)

    def swaps(self, *, keeps_empty: bool = False) -> tuple[SwapSet, int]:
        """The choices between the stored routes, and how many they are."""
        while (count := find_swaps(self.store, self._swap_set._replace(keeps_empty=keeps_empty))) == NONE:
            members, turns = len(self._swap_set.members), len(self._swap_set.turns)
            self._swap_set = make_swap_set(self.supply, 2 * members, 2 * turns)
        return self._swap_set, count

    def set_trips(self, trips: Floats) -> None:
        """Keep the routes for a new matrix, which may have trips only where the first one had."""
        scale_routes(self.store, np.maximum(trips[self.has_trips], 1e-30))
        self.reload()

    def reload(self) -> None:
        """Add up flows from the routes anew, which also clears rounding from turns that were emptied."""
        load_routes(self.store, self.traffic.flow)
        self.traffic.is_stale[:] = True
        price(self.supply, self.traffic)

    def _balance_far(self, goal: float, *, is_stalled: bool, keeps_empty: bool) -> None:
        """Balance, and if a few rounds are not enough, go on with guesses at where they are heading."""
        swap_set, count = self.swaps(keeps_empty=keeps_empty)
        state, travel = (self.supply, self.traffic, self.store, swap_set), swap_set.swaps["travel"][:count]
        if balance(*state, count, goal, _PLAIN_ROUNDS):
            return
        extrapolation = Extrapolation(is_wary=is_stalled)
        for number in range(1, (_MOST_GUESSES + 1) * _ROUNDS_PER_GUESS + 1):
            before = travel.copy()
            if balance(*state, count, goal, 1):
                return
            extrapolation.note(before, travel)
            if extrapolation.step < 1.0:
                shift_swaps(*state, (1.0 - extrapolation.step) * (before - travel))
            elif number % _ROUNDS_PER_GUESS == 0 and number <= _MOST_GUESSES * _ROUNDS_PER_GUESS:
                shift_swaps(*state, extrapolation.further())
            price(self.supply, self.traffic)

    def _find_routes(self, edge_cost: Floats, first: int, stride: int) -> None:
        find_routes(self.graph, edge_cost, self.store, self._workspaces[first], first, stride)

    def _run_on_threads(self, task: Callable[[int, int], None]) -> None:
        # Threads share out origins and write only their own, so the answer does not depend on their number.
        count = len(self._workspaces)
        if count == 1:
            task(0, 1)
            return
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(task, range(count), [count] * count))


def relative_gap(total: float, shortest: float) -> float:
    """(Total cost − cost if all took shortest routes) / total cost."""
    if total == math.inf:
        return 1.0
    return max(total - shortest, 0.0) / total if total > 0 else 0.0
