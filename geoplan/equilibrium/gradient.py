"""The gradient of total cost through the equilibrium, by one adjoint solve.

Let f be the flows on turns, c(f, x) their costs under the parameters x, J = ∂c/∂f, and let each row of D be a swap
between two routes in use. Equilibrium keeps D c = 0, and flows move only along D. So the gradient of f · c is
(f − Dᵀμ) · ∂c/∂x, where D Jᵀ Dᵀ μ = D Jᵀ f. J need not be symmetric. With classes, f is in car equivalents
and the total is v · c, for v in vehicles. Then v takes the place of f in both formulas.

A turn's cost depends only on its own junction, so J and ∂c/∂x come from central differences of the cost formulas at
all junctions at once, with no assignment.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from geoplan.common.arrays import Floats, Integers
from geoplan.equilibrium.arrays import Supply, copy_supply, empty_traffic
from geoplan.equilibrium.costs import price
from geoplan.equilibrium.solver import Equilibrium

_STEP = 1e-4  # as a share of what is varied
_LEAST_ROUTE_SHARE = 1e-9  # of the mean trips of a pair; less is rounding
_RIDGE = 1e-9  # swaps can repeat each other, which leaves μ undetermined but not Dᵀμ


class DesignVariables(Protocol):
    """How the parameters of a design act on a supply."""

    @property
    def junctions(self) -> Integers:
        """The one junction whose costs each parameter changes."""

    def sizes(self, values: Floats) -> Floats:
        """The whole of what each parameter sets, such as a link's capacity. Above 0."""

    def set(self, supply: Supply, values: Floats) -> None:
        """Write these values into a supply."""


class Slopes(NamedTuple):
    """Derivatives by each parameter."""

    gradient: Floats
    curvature: Floats  # with flows held, which is enough to scale a step


class Pricing:
    """The costs of turns at any flows and parameters, on a supply of its own."""

    def __init__(self, supply: Supply, variables: DesignVariables) -> None:
        self.supply, self.variables = copy_supply(supply), variables
        self.traffic = empty_traffic(supply)
        self._junction_of = supply.turns["junction"].astype(np.int64)
        self._is_open = supply.turns["is_open"].copy()
        self._parameter_batches = list(_batches(variables.junctions))
        self._values = np.zeros(0)

    def load(self, flow: Floats, values: Floats) -> Floats:
        """Take these flows and values. Returns the cost of each turn, and 0 for a closed one."""
        self._values, self.traffic.flow[:] = values, flow
        self.variables.set(self.supply, values)
        return self._costs(slice(None))

    def by_parameter(self, weights: Floats) -> Slopes:
        """The gradient of Σ weights × cost with flows held, and the curvature of Σ flow × cost."""
        values, junctions, flow = self._values, self.variables.junctions, self.traffic.flow
        steps, middle = _STEP * self.variables.sizes(values), self._costs(junctions)
        gradient, curvature = np.zeros((2, len(values)))
        for batch in self._parameter_batches:
            shift, own = np.zeros(len(values)), junctions[batch]
            shift[batch] = steps[batch]
            above, below = (self._after(self._set_values, values + sign * shift, own) for sign in (1, -1))
            gradient[batch] = self._by_junction(weights * (above - below))[own] / (2 * steps[batch])
            curvature[batch] = self._by_junction(flow * (above - 2 * middle + below))[own] / steps[batch] ** 2
            self._after(self._set_values, values, own)
        return Slopes(gradient, curvature)

    def by_flow(self, turns: Integers) -> csr_array:
        """Jᵀ, with only the rows of these turns filled."""
        flow, size = self.traffic.flow.copy(), len(self._junction_of)
        steps = 0.1 * _STEP * (flow + flow.max(initial=0.0) / 100 + 1e-30)
        rows, columns, slopes = [turns[:0]], [turns[:0]], [flow[:0]]
        for batch in _batches(self._junction_of[turns]):
            varied, own = turns[batch], self._junction_of[turns[batch]]
            more, less = flow.copy(), flow.copy()
            more[varied] += steps[varied]
            less[varied] = np.maximum(flow[varied] - steps[varied], 0.0)
            rise = self._after(self._set_flow, more, own) - self._after(self._set_flow, less, own)
            self._set_flow(flow)
            self.traffic.is_stale[own] = True
            cause = np.zeros(len(self.supply.junctions), np.int64)
            cause[own] = varied
            columns.append(np.flatnonzero(rise))
            rows.append(cause[self._junction_of[columns[-1]]])
            slopes.append(rise[columns[-1]] / (more - less)[rows[-1]])
        price(self.supply, self.traffic)
        return csr_array((np.concatenate(slopes), (np.concatenate(rows), np.concatenate(columns))), shape=(size, size))

    def _set_values(self, values: Floats) -> None:
        self.variables.set(self.supply, values)

    def _set_flow(self, flow: Floats) -> None:
        self.traffic.flow[:] = flow

    def _after(self, change: Callable[[Floats], None], values: Floats, junctions: Integers) -> Floats:
        change(values)
        return self._costs(junctions)

    def _costs(self, junctions: Integers | slice) -> Floats:
        self.traffic.is_stale[junctions] = True
        price(self.supply, self.traffic)
        return np.where(self._is_open, self.traffic.cost, 0.0)

    def _by_junction(self, values: Floats) -> Floats:
        return np.bincount(self._junction_of, values, len(self.supply.junctions)).astype(float, copy=False)


def equilibrium_slopes(solver: Equilibrium, pricing: Pricing, values: Floats, vehicles: Floats | None = None) -> Slopes:
    """Of total cost as drivers re-route, for a solver that is at user equilibrium under these values."""
    pricing.load(solver.traffic.flow, values)
    return pricing.by_parameter(adjoint_flows(solver, pricing, solver.traffic.flow if vehicles is None else vehicles))


def adjoint_flows(solver: Equilibrium, pricing: Pricing, flow: Floats) -> Floats:
    """f − Dᵀμ: what a rise in each turn's cost adds to the total. The pricing has the solver's flows."""
    swaps = _swaps_in_use(solver)
    if not swaps.shape[0]:
        return flow
    moved = swaps @ pricing.by_flow(np.unique(swaps.indices).astype(np.int64))
    return np.asarray(flow - swaps.T @ _solve(moved @ swaps.T, moved @ flow))


def _swaps_in_use(solver: Equilibrium) -> csr_array:
    """D: a row for each swap that some pair's trips are split over."""
    swap_set, count = solver.swaps()
    swaps, size = swap_set.swaps[:count], len(solver.supply.turns)
    if not count:
        return csr_array((0, size))
    least = _LEAST_ROUTE_SHARE * solver.store.pairs["trips"].mean()
    is_used = solver.store.routes["flow"][swap_set.members[: swaps["end_member"][-1]]] > least
    is_split = np.logical_or.reduceat(is_used.all(axis=1), swaps["first_member"].astype(np.int64))
    first = np.append(swaps["first_turn"], swaps["end_turn"][-1]).astype(np.int64)
    signed = swap_set.turns[: first[-1]]
    matrix = csr_array((signed["sign"].astype(float), signed["turn"].astype(np.int64), first), shape=(count, size))
    return matrix[np.flatnonzero(is_split)]


def _solve(matrix: csr_array, target: Floats) -> Floats:
    diagonal = np.abs(matrix.diagonal())
    ridge = diags_array(_RIDGE * (diagonal + 1e-6 * diagonal.mean()) + 1e-300)
    factors = splu((matrix + ridge).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(target))


def _batches(junctions: Integers) -> Iterator[Integers]:
    """Positions, in as few sets as leave no junction twice in a set."""
    order = np.argsort(junctions, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(junctions[order], junctions[order])
    for number in range(int(rank.max(initial=-1)) + 1):
        yield order[rank == number]
