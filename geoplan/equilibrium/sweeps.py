"""The solver that searches a hierarchy from many zones at once, and when it is the quicker one."""

import contextlib
import functools
import math

import numpy as np

from geoplan.common.arrays import Floats, Integers
from geoplan.common.lanes import LANES, make_table
from geoplan.equilibrium.arrays import Graph, Supply, copy_supply
from geoplan.equilibrium.hierarchy import (
    TooDenseError,
    make_hierarchy,
    make_weights,
    weigh,
)
from geoplan.equilibrium.lane_trees import LaneEquilibrium
from geoplan.equilibrium.model import Model
from geoplan.equilibrium.routes import with_room
from geoplan.equilibrium.solver import Equilibrium
from geoplan.equilibrium.swept_routes import COPY, Tables, Unpacking, mark_shorter, store_marked, sweep

_MOST_BLOCKS = 5  # of origins, that a thread searches before their routes are stored
_FEWEST_EDGES, _FEWEST_ORIGINS = 10_000, 80  # from which a hierarchy repays its making within one solve
_FEWEST_ORIGINS_IN_LANES = 2 * LANES
_MOST_ARCS_PER_EDGE = 30  # cities need 3 to 7
_ROUNDING = 1e-13


class Sweeper:
    """A graph's hierarchy with its working arrays. Solvers that take turns can share it."""

    def __init__(self, graph: Graph, most_arcs: float = math.inf, rank: Integers | None = None) -> None:
        self.graph, self.hierarchy = graph, make_hierarchy(graph, most_arcs, rank)
        self.weights = make_weights(self.hierarchy)
        zones, size = len(graph.zone_start), len(self.hierarchy.rank)
        self.batch = LANES * math.ceil(zones / math.ceil(zones / (_MOST_BLOCKS * LANES)) / LANES)  # origins
        copies = np.zeros(len(self.weights.weight), COPY)
        self.unpacking = Unpacking(np.empty((3 * size, 3), np.int64), np.empty(2 * size, np.uint32), copies)
        self.stamp = 0
        self._tables: dict[int, Tables] = {}

    def tables(self, thread: int) -> Tables:
        """Those of one thread."""
        if thread not in self._tables:
            rows = len(self.hierarchy.passes.vertex)
            place_in = make_table(self.batch // LANES * rows, np.uint32).reshape(-1, rows, LANES)
            self._tables[thread] = Tables(make_table(rows, np.float64), place_in)
        return self._tables[thread]

    def set_costs(self, turn_cost: Floats) -> None:
        """Weigh the shortcuts."""
        sample = turn_cost[:2000][np.isfinite(turn_cost[:2000])]
        usual = float(sample.mean()) if len(sample) else 0.0
        weigh(self.hierarchy, turn_cost[self.graph.turn], 1e-11 * usual, self.weights)
        self.stamp += 1

    def skim(self, turn_cost: Floats) -> Floats:
        """The least cost between all zones."""
        self.set_costs(turn_cost)
        passes, (distance, place_in), blocks = self.hierarchy.passes, self.tables(0), []
        starts, ends = passes.start_row[self.graph.zone_start], passes.end_row[self.graph.zone_end]
        for first in range(0, len(starts), LANES):
            sweep(passes, self.weights.of_place, starts[first : first + LANES], distance, place_in[0])
            blocks.append(distance[ends].T)
        matrix = np.concatenate(blocks)[: len(starts)]
        np.fill_diagonal(matrix, 0.0)
        return matrix


class SweptEquilibrium(Equilibrium):
    """Searches by a hierarchy in place of trees."""

    def __init__(
        self, sweeper: Sweeper, supply: Supply, trips: Floats, *, system_optimum: bool = False, threads: int = 1
    ) -> None:
        super().__init__(sweeper.graph, supply, trips, system_optimum=system_optimum, threads=threads)
        self.sweeper, self._roots = sweeper, sweeper.hierarchy.passes.start_row[self.store.origins["root"]]

    def search(self, slack: float = 0.0) -> float:
        """Store the routes that are shorter by more than the share `slack`. Returns the cost of all shortest routes."""
        sweeper, origins = self.sweeper, self.store.origins
        starts, threads = range(0, len(origins), sweeper.batch), len(self._workspaces)
        while True:
            sweeper.set_costs(self.traffic.cost)
            for group in (starts[at : at + threads] for at in range(0, len(starts), threads)):
                self._run_on_threads(functools.partial(self._find_shorter, group, max(slack, _ROUNDING)))
                for thread, first in enumerate(group):
                    self._store_shorter(first, sweeper.tables(thread))
            if not origins["unloaded_pairs"].any():
                return float(origins["shortest_total"].sum())
            self.reload()

    def _find_shorter(self, starts: range, slack: float, thread: int, _: int) -> None:
        if thread < len(starts):
            sweeper = self.sweeper
            search = (sweeper.hierarchy.passes, sweeper.weights.of_place, self._roots, sweeper.tables(thread))
            mark_shorter(*search, self.traffic.cost, slack, self.store, starts[thread])

    def _store_shorter(self, first: int, tables: Tables) -> None:
        sweeper = self.sweeper
        found = (self.graph, sweeper.hierarchy, sweeper.weights, tables, sweeper.unpacking)
        while not store_marked(*found, sweeper.stamp, self.store, first):
            self.store = with_room(self.store, len(self.store.pairs) // 8 + 1, len(sweeper.unpacking.turns))
            sweeper.stamp += 1


def quicker_solver(
    model: Model, trips: Floats, threads: int, *, system_optimum: bool = False, rank: Integers | None = None
) -> Equilibrium:
    """By single trees, sixteen at a time or a hierarchy, whichever suits the model's size. It has its own supply."""
    graph, supply, origins = model.graph, copy_supply(model.supply), np.count_nonzero(trips.any(axis=1))
    if len(graph.head) < _FEWEST_EDGES and origins >= _FEWEST_ORIGINS_IN_LANES:
        return LaneEquilibrium(graph, supply, trips, system_optimum=system_optimum)
    if origins >= _FEWEST_ORIGINS:
        with contextlib.suppress(TooDenseError):
            sweeper = Sweeper(graph, _MOST_ARCS_PER_EDGE * len(graph.head), rank)
            return SweptEquilibrium(sweeper, supply, trips, system_optimum=system_optimum, threads=threads)
    return Equilibrium(graph, supply, trips, system_optimum=system_optimum, threads=threads)
