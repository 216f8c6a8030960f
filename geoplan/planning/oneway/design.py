"""A one-way street study from start to finish."""

import contextlib
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from geoplan.common.arrays import Floats
from geoplan.common.clock import working_clock
from geoplan.common.errors import InputError
from geoplan.common.memory import return_free_memory, with_rare_collection
from geoplan.common.runtime import Runtime
from geoplan.equilibrium.solution import Solution, solve_periods
from geoplan.planning.oneway import comparisons
from geoplan.planning.oneway.base_designs import base_design
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.planning.oneway.plan.choices import Other, other_plans
from geoplan.planning.oneway.plan.doubt import case_table
from geoplan.planning.oneway.plan.residents import breaks_limits, flows_both_ways, local_street_table
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.plan.settling import Plan, best_seen, settle
from geoplan.planning.oneway.plan.tables import change_table, plan_tables
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.safeguards.caution import cautious_total
from geoplan.planning.oneway.searching import Search, checkpoint_folder, run_search
from geoplan.planning.oneway.setup import Inputs, Setup, read_inputs
from geoplan.planning.oneway.streets.designs import Design
from geoplan.planning.oneway.streets.rule_files import constraint_table
from geoplan.planning.oneway.streets.screening import link_loads
from geoplan.planning.oneway.streets.street_files import street_table
from geoplan.planning.oneway.streets.street_map import SENSE, StreetMap
from geoplan.results.compare import with_baseline
from geoplan.results.measures import measure
from geoplan.results.run import Run, describe_run
from geoplan.results.tables import link_table, result_tables
from geoplan.results.transit import transit_tables
from geoplan.results.unassigned import unassigned_table
from geoplan.study.study import Study
from geoplan.study.transit import missing_routes_warning

log = logging.getLogger("geoplan")

# As multiples of the time that today's network took: the design's fresh solve and tables, and settling the plan.
_CONCLUDING_FACTOR, _SETTLING_FACTOR, _GUARDED_FACTOR = 1.3, 8.0, 50.0
_LEAST_SEARCH_SHARE, _LEAST_GUARDED_SEARCH_SHARE, _MOST_SEARCH_SHARE = 0.7, 0.65, 0.9
_MOST_ENUMERATED = 1_000_000


class _Solved(NamedTuple):
    """What is kept of a network's fresh solve."""

    measures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    zone_hours: Floats
    both_ways: Floats
    cautious_cost: float


@with_rare_collection()
def run_one_way(study: Study, options: OneWayOptions, runtime: Runtime) -> Run:
    """Solve today's network, search, settle a plan, and take its figures from a fresh solve."""
    deadline = working_clock() + (options.max_seconds or math.inf)
    if options.signals != "auto":
        study = study.with_settings(signals={"retime": "none" if options.signals == "fixed" else "all"})
    street_map = StreetMap(study)
    inputs = read_inputs(street_map, options)
    runtime.progress("Solving today's network", None)
    started = working_clock()
    solutions = solve_periods([study], options.gap, runtime.threads, runtime.progress)
    today = _kept(solutions, {"links": link_table(solutions), **transit_tables(solutions)}, street_map)
    one_solve, loads = working_clock() - started, link_loads(solutions)
    del solutions
    return_free_memory()
    with checkpoint_folder(options.checkpoint, resume=options.resume) as folder:
        runtime.progress("Preparing the search", None)
        setup = Setup(street_map, inputs, options, loads, today.measures["total_cost"])
        problem, last_work = setup.problem, deadline - (_CONCLUDING_FACTOR + len(inputs.schemes)) * one_solve
        if options.method == "enumerate" and problem.design_count > _MOST_ENUMERATED:
            raise InputError(
                f"There are more than {_MOST_ENUMERATED:,} designs, too many to enumerate. List fewer streets."
            )
        seconds = _search_seconds(problem, last_work - working_clock(), one_solve)
        search = run_search(problem, setup.neighbourhood, setup.scores, seconds, folder, runtime)
        plan, was_stopped = _settled(setup, search, last_work, runtime)
        others: list[Other] = []
        try:
            if not was_stopped:
                others.extend(other_plans(setup, plan, search, last_work - 4 * one_solve, runtime))
        except KeyboardInterrupt:
            was_stopped = True
        run = _conclude(setup, today, search._replace(was_interrupted=was_stopped), plan, others, runtime)
        return run if was_stopped else _with_comparisons(run, setup, inputs, deadline, one_solve, runtime)


def _search_seconds(problem: Problem, left: float, one_solve: float) -> float:
    """What settling the plan leaves, but that may not crowd the search out."""
    is_guarded = bool(problem.guards.in_force)
    least = _LEAST_GUARDED_SEARCH_SHARE if is_guarded else _LEAST_SEARCH_SHARE
    reserve = (_GUARDED_FACTOR if is_guarded else _SETTLING_FACTOR) * one_solve
    return max(min(left - reserve, _MOST_SEARCH_SHARE * left), least * left, 0.0)


def _settled(setup: Setup, search: Search, deadline: float, runtime: Runtime) -> tuple[Plan, bool]:
    """The plan, and whether Ctrl-C has been pressed."""
    plan = best_seen(setup.problem, search, setup.today_cost)
    if search.was_interrupted:
        log.warning("Stopped. Checking the best design so far; Ctrl-C again to quit.")
    try:
        if plan.design.changes:
            scales = Scales(setup.problem, setup.today_cost, runtime.threads)
            settle(
                plan,
                scales,
                search,
                setup.neighbourhood,
                -1e18 if search.was_interrupted else deadline,
                runtime.progress,
            )
    except KeyboardInterrupt:
        if search.was_interrupted:
            raise
        return plan, True
    return plan, search.was_interrupted


def _kept(solutions: Sequence[Solution], tables: dict[str, pd.DataFrame], street_map: StreetMap) -> _Solved:
    both = flows_both_ways(solutions, street_map.twins)
    return _Solved(measure(solutions), tables, comparisons.zone_hours(solutions), both, cautious_total(solutions))


def _solve_design(setup: Setup, design: Design, runtime: Runtime) -> _Solved:
    problem = setup.problem
    studies = problem.evaluator.designed_studies(design) if design.changes else [problem.study]
    solutions = solve_periods(studies, problem.options.gap, runtime.threads, runtime.progress)
    return _kept(solutions, result_tables(solutions) | {"unassigned": unassigned_table(solutions)}, setup.street_map)


def _confirmed(
    setup: Setup, today: _Solved, search: Search, plan: Plan, runtime: Runtime
) -> tuple[Plan, _Solved, float]:
    """The plan with its fresh solve and its noise; or an earlier stage, if that solve does not bear it out."""
    problem, before = setup.problem, today.measures
    while True:
        solved = _solve_design(setup, plan.design, runtime)
        after = solved.measures
        # Warm starts reach each equilibrium by another path, so what they differ by shows the noise.
        noise = sum(one["relative_gap"] * one["total_cost"] for one in (before, after)) + abs(
            after["total_cost"] - plan.cost
        )
        if problem.rules.today in search.outcomes:
            noise += abs(before["total_cost"] - search.outcomes[problem.rules.today].cost)
        local = solved.tables["local_streets"] = local_street_table(
            setup.street_map, problem.guards, today.both_ways, solved.both_ways
        )
        is_worthwhile = after["total_cost"] + problem.price(plan.design) + noise < before["total_cost"]
        if (
            problem.start.changes
            or not plan.design.changes
            or (is_worthwhile and not breaks_limits(local, problem.guards))
        ):
            return plan, solved, noise
        stages = plan.stages[: 3 * len(plan.stages) // 4]
        design, cost = (stages[-1].design, stages[-1].cost) if stages else (problem.start, before["total_cost"])
        plan = replace(plan, design=design, cost=cost, stages=stages)


def _conclude(setup: Setup, today: _Solved, search: Search, plan: Plan, others: list[Other], runtime: Runtime) -> Run:
    problem, street_map, before = setup.problem, setup.street_map, today.measures
    if "evaluator" in vars(problem):
        problem.evaluator.shrink()
    plan, solved, noise = _confirmed(setup, today, search, plan, runtime)
    after, rules = solved.measures, problem.rules
    saving, designs = before["total_cost"] - after["total_cost"], comparisons.search_table(problem, search)
    tables = with_baseline(solved.tables, today.tables) | {
        "zones": solved.tables["zones"].assign(baseline_hours=today.zone_hours, hours=solved.zone_hours),
        "streets": street_table(street_map, rules.streets).assign(state=pd.Series(list(plan.design), dtype=str)),
        "constraints": constraint_table(rules.constraints, rules.streets),
        "changes": change_table(street_map, rules.streets, plan, today.both_ways),
        "designs": designs,
        "seeds": comparisons.seed_table(problem, search, before["total_cost"], plan.design),
        "demand_levels": pd.DataFrame([comparisons.demand_row(1.0, before, after)]),
        **plan_tables(street_map, problem, plan, others, before["total_cost"], saving),
    }
    if tried := [
        own for group, own in plan.in_cases.items() if group in plan.losses and group <= plan.design.changes.keys()
    ]:
        tables["cases"] = case_table(plan.cases, tried)
    seconds = sum(chain.seconds for chain in search.chains)
    estimated = {move[0] for chain in search.chains for move in chain.guesses if len(move) == 1}
    summary = after | {
        "converged": after["converged"] and before["converged"],
        "solve_seconds": before["solve_seconds"] + seconds + after["solve_seconds"],
        "baseline": before,
        "objective": after["total_cost"] + problem.price(plan.design),
        "saving": saving,
        "cautious_saving": today.cautious_cost - solved.cautious_cost,
        "noise": noise,
        "evaluations": max(len(designs), 1),
        "full_evaluations": max(int((~designs["is_estimate"]).sum()), 1),
        "screened": len(setup.scores.keys() - estimated) if problem.is_local else 0,
        "search_seconds": seconds,
        "interrupted": search.was_interrupted,
        "today_is_allowed": not problem.start.changes,
        "escape": {key: sum(chain.escape.get(key, 0) for chain in search.chains) for key in ("trials", "improvements")},
        "safeguards": problem.guards.described(),
        "bus_warning": "" if problem.options.bus_routes == "ignore" else missing_routes_warning(problem.study),
        "design": dict(zip(tables["streets"]["street"], plan.design, strict=True)),
    }
    return Run(summary | describe_run("oneway", problem.study, problem.options, problem.options.seed), tables)


def _with_comparisons(
    run: Run, setup: Setup, inputs: Inputs, deadline: float, one_solve: float, runtime: Runtime
) -> Run:
    """Add other schemes and other levels of demand, as far as time allows and until Ctrl-C."""
    problem, tables = setup.problem, dict(run.tables)
    today = problem.rules.today
    design = today.with_states(dict(enumerate(run.summary["design"].values())))
    with contextlib.suppress(KeyboardInterrupt):
        runtime.progress("Comparing schemes", None)
        listed = [("Today", today)]
        if working_clock() + (2 + len(inputs.schemes)) * one_solve < deadline:
            base = base_design(problem.rules, problem.start, problem.evaluator.is_feasible)
            listed.append((comparisons.FEWEST_ONE_WAY, base))
            if not inputs.listed or not any(map(SENSE.__getitem__, base)):
                listed.append((comparisons.ALL_TWO_WAY, base))
        listed += [*inputs.schemes.items(), ("Design", design)]
        known = {design: run.summary, today: run.summary["baseline"]}
        tables["schemes"] = comparisons.scheme_table(problem, listed, known, runtime)
        if design != today and working_clock() + 3 * one_solve < deadline:
            runtime.progress("Trying the design with less and with more demand", None)
            levels = comparisons.demand_table(problem, problem.evaluator.designed_studies(design), runtime)
            tables["demand_levels"] = pd.concat([levels, tables["demand_levels"]]).sort_values(
                "demand", ignore_index=True
            )
    return Run(run.summary, tables)
