"""Judging a move by what it disturbs, against solving the whole network."""

import math

import numpy as np
import pytest
from scipy.stats import spearmanr

import geoplan as gp
from geoplan.planning.oneway import problem as problems
from geoplan.planning.oneway.city.descent import Descent
from geoplan.planning.oneway.city.ledger import Ledger
from geoplan.search.budget import Budget
from support.data import imported
from support.oneway import setup_of

SAME = ("design", "evaluations", "full_evaluations", "screened", "total_cost")
SHORT = {"max_evaluations": 120, "cases": 0}


@pytest.fixture
def always_local(monkeypatch):
    """Small problems are otherwise solved in full."""
    monkeypatch.setattr(problems.Problem, "is_local", property(lambda self: self.options.evaluation == "local"))


def single_changes(study, count):
    """The rise in cost by estimate and by a full solve, for the most promising changes."""
    setup = setup_of(study)
    problem, evaluator = setup.problem, setup.problem.evaluator
    choices = sorted(setup.scores, key=setup.scores.get, reverse=True)[:count]
    designs = [problem.rules.today.with_states(dict([choice])) for choice in choices]
    cost, estimator = evaluator.restart(problem.rules.today, problem.fine).cost, problem.estimator(1)
    estimator.prepare()
    estimates = [estimator.estimate(one, problem.resolution).cost for one in designs]
    assert estimates == [estimator.estimate(one, problem.resolution).cost for one in designs[::-1]][::-1]
    exact = np.array([evaluator.evaluate(one, problem.resolution).cost for one in designs])
    return np.array(estimates)[exact < math.inf] - cost, exact[exact < math.inf] - cost


def test_estimates_rank_changes_as_full_solves_do(helsinki, always_local):
    estimates, exact = single_changes(helsinki, 40)
    assert len(exact) >= 15 and spearmanr(estimates, exact).statistic > 0.95
    assert estimates.argmin() == exact.argmin() and estimates.min() == pytest.approx(exact.min(), rel=0.25)


@pytest.mark.parametrize(("doubts", "is_taken"), [(0.5, True), (8.0, False)])
def test_a_move_whose_estimate_is_wrong_is_solved_in_full_if_that_is_within_its_doubt(
    helsinki, always_local, doubts, is_taken
):
    setup = setup_of(helsinki)
    ledger = Ledger(setup.problem, 1)
    ledger.restart(setup.problem.start)
    descent, budget, today = Descent(ledger, setup.neighbourhood, ledger.cost), Budget(ledger.meter), ledger.cost
    descent.sweep([(choice,) for choice in setup.scores], budget, is_quick=False)
    best = min(descent.guesses, key=lambda move: descent.guesses[move].rise)
    gain = -descent.guesses[best].rise
    descent.guesses = {best: descent.guesses[best]._replace(rise=doubts * gain, doubt=gain)}
    descent.settle(budget)
    assert ledger.cost == today
    assert descent.venture(1, budget) == is_taken == (best[0] in ledger.design.changes.items())


@pytest.mark.slow
def test_they_do_so_where_a_window_holds_a_tenth_of_the_network():
    estimates, exact = single_changes(imported("tntp/Winnipeg"), 150)
    assert spearmanr(estimates, exact).statistic > 0.9
    assert len(set(exact.argsort()[:10]) - set(estimates.argsort()[:20])) <= 1


@pytest.mark.slow
def test_threads_do_not_change_the_answer_and_the_figures_are_a_fresh_solves(helsinki, always_local):
    one, three = (gp.design_one_way(helsinki, **SHORT, safeguards=False, threads=count) for count in (1, 3))
    assert [one.summary[key] for key in SAME] == [three.summary[key] for key in SAME]
    assert one.summary["full_evaluations"] < one.summary["evaluations"] <= 120 and one.summary["saving"] > 0
    fresh = gp.assign(gp.apply_design(helsinki, one), gap=1e-8).summary["total_cost"]
    assert one.summary["total_cost"] == pytest.approx(fresh, rel=1e-6)


@pytest.mark.slow
def test_a_search_that_is_stopped_keeps_its_best_and_resumes_to_the_same_answer(tmp_path):
    study, options = imported("tntp/Winnipeg"), {"max_evaluations": 900, "cases": 0, "seed": 2}

    def stop(message, share=None):
        if message.startswith("Searching") and share and share > 0.5:
            raise KeyboardInterrupt

    stopped = gp.design_one_way(study, **options, checkpoint=tmp_path, progress=stop)
    assert stopped.summary["interrupted"] and stopped.summary["saving"] > 0
    resumed = gp.design_one_way(study, **options, checkpoint=tmp_path, resume=True, threads=2)
    whole = gp.design_one_way(study, **options, threads=1)
    assert [resumed.summary[key] for key in SAME] == [whole.summary[key] for key in SAME]
    assert len(whole.summary["design"]) > 200 and whole.summary["screened"] > 0


@pytest.mark.slow
def test_on_a_real_town_the_plan_keeps_every_safeguard():
    study = imported("osm/newport_wales.osm.pbf")
    run = gp.design_one_way(study, max_evaluations=700, cases=8)
    applied = gp.apply_design(study, run)
    before, after = (gp.assign(one, gap=1e-8) for one in (study, applied))
    assert before.summary["total_cost"] - after.summary["total_cost"] == pytest.approx(run.summary["saving"], rel=0.01)
    assert run.changes["lost_without"].min() >= 0.02 * run.summary["saving"] > run.summary["noise"]
    assert run.changes["pays_share"].min() >= 0.8

    def local_flows(result):
        links = result.links[result.links["road_class"].isin(["residential", "living_street"])]
        ends = np.sort(links[["from_node", "to_node"]].to_numpy(), axis=1)
        return links["flow"].groupby([*ends.T, links["name"]]).sum()

    old, new = local_flows(before).align(local_flows(after), fill_value=0.0)
    assert (new <= np.maximum(300, 1.1 * old) + 0.5).all()
    assert np.isfinite(run.tables["transit"]["minutes"]).all() and len(run.tables["transit"]) > 5


def test_classes_of_vehicle_keep_their_own_streets(helsinki, always_local):
    study = gp.set_demand(helsinki, vehicle="hgv", pce=2.5, share=0.1)
    estimates, exact = single_changes(study, 20)
    assert spearmanr(estimates, exact).statistic > 0.9
