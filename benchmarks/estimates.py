"""Ways of judging a one-way move, against solving the whole network."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from benchmarks.support import run_parts, show, study_of
from geoplan.common.arrays import Floats
from geoplan.equilibrium.arrays import Supply
from geoplan.equilibrium.gradient import Pricing, adjoint_flows
from geoplan.equilibrium.model import compile_model
from geoplan.equilibrium.solution import solution_of, solve_in_passes, solve_periods
from geoplan.equilibrium.sweeps import quicker_solver
from geoplan.planning.oneway.evaluator import Outcome
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.planning.oneway.setup import Setup, read_inputs
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.planning.oneway.streets.screening import link_loads, score_changes
from geoplan.planning.oneway.streets.street_map import StreetMap
from geoplan.results.measures import measure

_BEST, _SHORTLIST = 20, 0.3


def _setup(name: str) -> Setup:
    street_map, options = StreetMap(study_of(name)), OneWayOptions(safeguards=False)
    today = solve_periods([street_map.study], options.gap, 1)
    return Setup(street_map, read_inputs(street_map, options), options, link_loads(today), measure(today)["total_cost"])


class _NoVariables:
    """The adjoint alone needs none."""

    junctions = np.zeros(0, np.int64)

    def sizes(self, values: Floats) -> Floats:
        return values

    def set(self, supply: Supply, values: Floats) -> None:
        pass


def _adjoint_scores(setup: Setup) -> dict[Choice, float]:
    """The same score, with each delay weighed by what it adds to the total once drivers have re-routed."""
    model = compile_model(setup.problem.study, setup.problem.study.period())
    solver = quicker_solver(model, model.trips(), 1)
    solution = solution_of(model, solver, solve_in_passes(model, solver, lambda _: solver.solve(1e-8)))
    (pricing := Pricing(solver.supply, _NoVariables())).load(solver.traffic.flow, np.zeros(0))
    weights = adjoint_flows(solver, pricing, solver.traffic.flow).clip(0)
    loads = link_loads([replace(solution, class_flows=weights[None])])
    return score_changes(setup.street_map, setup.problem.streets, loads)


def _judged(judge: Callable[[Design], Outcome], designs: Sequence[Design]) -> tuple[Floats, Floats, float]:
    """The costs, their stated errors, and the milliseconds of processor time for each."""
    started = time.process_time()
    costs, errors = np.array([judge(design)[:2] for design in designs]).T
    return costs, errors, 1000 * (time.process_time() - started) / len(designs)


def _compare(name: str) -> None:
    setup = _setup(name)
    problem, rules = setup.problem, setup.problem.rules
    evaluator, estimator, resolution = problem.evaluator, problem.estimator(1), problem.resolution
    choices = [choice for choice in setup.scores if choice[1] in rules.streets[choice[0]].allowed]
    designs = [rules.today.with_states(dict([choice])) for choice in choices]
    cost = evaluator.restart(rules.today, problem.fine).cost
    estimator.prepare()

    def estimated(*, is_quick: bool) -> tuple[Floats, Floats, float]:
        return _judged(lambda design: estimator.estimate(design, resolution, cost, is_quick=is_quick), designs)

    def scored(scores: Mapping[Choice, float]) -> tuple[Floats, Floats, float]:
        return -np.array([scores[choice] for choice in choices]), np.zeros(len(choices)), 0.0

    estimated(is_quick=True)  # codes the junctions
    found = {
        "score": scored(setup.scores),
        "adjoint score": scored(_adjoint_scores(setup)),
        "quick": estimated(is_quick=True),
        "careful": estimated(is_quick=False),
    }
    exact, _, exact_ms = _judged(lambda design: evaluator.evaluate(design, resolution), designs)
    is_feasible, best = np.isfinite(exact), set(np.argsort(exact)[:_BEST])
    gains = np.where(exact < cost - resolution, cost - exact, 0.0)
    show(network=name, moves=is_feasible.sum(), that_pay=np.count_nonzero(gains), full_ms=exact_ms)
    for way, (values, errors, milliseconds) in found.items():
        order = np.argsort(np.where(is_feasible, values, np.inf))
        show(
            way=way,
            ms=milliseconds,
            rank_correlation=spearmanr(values[is_feasible], exact[is_feasible]).statistic,
            missed_of_20=len(best - set(order[:_BEST])),
            gain_in_first_30_per_cent=gains[order[: round(_SHORTLIST * is_feasible.sum())]].sum() / gains.sum(),
            within_two_errors=np.mean(np.abs(values[is_feasible] - exact[is_feasible]) <= 2 * errors[is_feasible]),
        )


def ranks() -> None:
    """Every single change from today, with no safeguards, as a search would judge it."""
    for name in ("Winnipeg", "Oslo", "Portland"):
        _compare(name)


if __name__ == "__main__":
    run_parts({"ranks": ranks})
