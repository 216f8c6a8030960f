"""Every method of every solver keeps its time limit, and answers Ctrl-C with the best that it has.

The clock counts work, not readings, so a method that forgets to look at it runs over.
"""

import functools
import math
from typing import get_args

import pytest

import geoplan as gp
from geoplan.common.choices import CapacityMethod, Evaluation, SearchMethod, SignalMethod, SlicePolicy
from geoplan.common.clock import clock_from
from geoplan.equilibrium.frank_wolfe import AllOrNothing
from geoplan.equilibrium.gradient import Pricing
from geoplan.equilibrium.lane_trees import LaneEquilibrium
from geoplan.equilibrium.local.probe import Probe
from geoplan.equilibrium.solver import Equilibrium
from geoplan.equilibrium.sweeps import SweptEquilibrium
from geoplan.planning.dynamic.problem import Problem
from geoplan.report.findings import cautions
from geoplan.report.oneway_choices import choice_sections
from geoplan_data.capacity_cases import capacity_case
from support.cases import case
from support.data import imported

SECONDS = {
    (Equilibrium, "search"): 1.0,
    (LaneEquilibrium, "search"): 1.0,
    (SweptEquilibrium, "search"): 1.0,
    (AllOrNothing, "__call__"): 1.0,
    (Problem, "loaded"): 1.0,
    (Pricing, "load"): 0.2,
    (Probe, "rise"): 0.1,
}


class WorkClock:
    def __init__(self):
        self.now, self.interrupt_at = 0.0, math.inf

    def charging(self, work, seconds):
        def charged(*arguments, **options):
            self.now += seconds
            if self.now >= self.interrupt_at:
                self.interrupt_at = math.inf
                raise KeyboardInterrupt
            return work(*arguments, **options)

        return charged

    def time(self, solve, interrupt_at=math.inf):
        self.now, self.interrupt_at = 0.0, interrupt_at
        with clock_from(lambda: self.now):
            return solve(), self.now


@pytest.fixture
def clock(monkeypatch):
    own = WorkClock()
    for (owner, name), seconds in SECONDS.items():
        monkeypatch.setattr(owner, name, own.charging(getattr(owner, name), seconds))
    return own


def signals(town, **options):
    return functools.partial(gp.time_signals, town, **options), 260


def capacity(town, **options):
    study, given, _ = capacity_case("sioux_falls_b")
    return functools.partial(gp.design_capacity, study, **given, **options), 120


def one_way(town, **options):
    return functools.partial(gp.design_one_way, town, street_count=8, safeguards=False, **options), 600


def guarded_one_way(town, **options):
    return functools.partial(
        gp.design_one_way, imported("tntp/Anaheim"), safeguards=True, min_pays_share=0, **options
    ), 400


def dynamic(town, **options):
    study = town if "policy" in options else case("ghali_dynamic_2")
    return functools.partial(gp.assign_dynamic, study, duration=15, packet_size=3, gap=1e-6, **options), 40


def each(solver, option, choices, **options):
    return [(solver, {option: choice, **options}) for choice in choices]


QUICK = [(signals, {"method": "ghali"}), (capacity, {"method": "annealing"})]
METHODS = [
    *each(signals, "method", get_args(SignalMethod)),
    (signals, {"offsets": True}),
    *each(capacity, "method", get_args(CapacityMethod)),
    (capacity, {"whole_lanes": True}),
    *each(one_way, "method", [method for method in get_args(SearchMethod) if method != "none"]),
    *each(guarded_one_way, "evaluation", get_args(Evaluation)),
    *each(dynamic, "method", ("exact", "batched"), routing="so"),
    *each(dynamic, "policy", get_args(SlicePolicy)),
]


def named(solver, options):
    marks = () if (solver, options) in QUICK else pytest.mark.slow
    words = (key if value is True else value for key, value in options.items())
    return pytest.param(solver, options, id="-".join([solver.__name__, *words]), marks=marks)


@pytest.mark.parametrize(("solver", "options"), [named(*one) for one in METHODS])
def test_it_stops_at_its_limit_and_on_ctrl_c_with_its_best_answer(clock, busy_helsinki, solver, options):
    solve, limit = solver(busy_helsinki, **options)
    solve = functools.partial(solve, max_seconds=limit, threads=1)
    run, took = clock.time(solve)
    assert took <= 1.1 * limit and not run.summary["interrupted"]
    assert_is_the_best_found(run)

    stopped, ended = clock.time(solve, interrupt_at=0.55 * took)
    # What is left to do is to solve the answer afresh.
    assert stopped.summary["interrupted"] and ended <= 0.85 * took
    assert_is_the_best_found(stopped)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "is_warned", "is_marked"),
    [({"max_seconds": 200}, True, True), ({"max_seconds": 1e6}, False, False), ({"cases": 0}, False, True)],
)
def test_a_plan_whose_changes_were_not_all_tried_says_so(clock, helsinki, options, is_warned, is_marked):
    run, _ = clock.time(lambda: gp.design_one_way(helsinki, street_count=8, threads=1, **options))
    count = len(run.changes)
    assert count and run.changes["pays_share"].isna().all() == is_marked
    assert (f"Not tried: {count} of {count} under other assumptions" in " ".join(cautions(run))) == is_warned
    assert ("not checked" in str(next(choice_sections(run)))) == is_marked


def assert_is_the_best_found(run):
    summary, options = run.summary, run.summary["options"]
    if summary["kind"] == "dynamic":
        if options["routing"] == "so":
            assert summary["total_cost"] <= summary["equilibrium_cost"] + 1e-6
        else:
            assert summary["relative_gap"] <= run.tables["rounds"]["gap"].iloc[-1] < 1
    elif "gaps" in run.tables:
        assert summary["responsive_gap"] == run.tables["gaps"]["gap"].min()
    elif summary["kind"] == "signals" and options["method"] in ("default", "ioa", "rising"):
        assert len(run.changes) and summary["saving_over_ioa"] >= 0
    elif options.get("safeguards"):  # they take back what earns too little
        assert summary["saving"] > 0 and run.changes["lost_without"].min() >= 0.02 * summary["saving"]
    elif not options.get("whole_lanes"):
        rounding = 5e-3 if summary["kind"] == "signals" else 1e-4  # to whole seconds
        assert summary["objective"] <= run.tables["designs"]["objective"].min() * (1 + rounding)
