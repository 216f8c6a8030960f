"""Which changes count as earning their place, and which belong together."""

import math

import numpy as np
import pandas as pd
import pytest

import geoplan as gp
from geoplan.planning.oneway import problem as problems
from geoplan.planning.oneway.plan.pruning import Pruner
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.safeguards.limits import Limits, Pressure, eased
from support.oneway import setup_of
from support.towns import Town

QUICK = {"cases": 0, "threads": 1}


def side_street_study(folder, on_side=0.0, **side):
    """Side Street meets the busy Main Road at a signal, node 2, and can also be left by Back Lane."""
    town = Town().node(1, -400, 0).node(2, 0, 0, highway="traffic_signals").node(3, 300, 0).node(4, 700, 0)
    town.node(5, 0, 200).node(6, 300, 200).node(7, -150, 200)
    town.way(1, [1, 2, 3, 4], name="Main Road", highway="primary").way(4, [5, 7], highway="residential")
    town.way(2, [5, 2], side, name="Side Street", highway="residential")
    town.way(3, [5, 6, 3], name="Back Lane", highway="residential")
    return town.study(folder, {(1, 4): 600.0, (4, 1): 600.0, (7, 1): on_side})


def away_from_the_signal(study, **options):
    streets = pd.DataFrame({"street": ["Side"], "nodes": ["2 5"], "allowed": [""]})
    return gp.design_one_way(study, streets=streets, **QUICK | options)


@pytest.mark.parametrize("side", [{}, {"oneway": "yes"}], ids=["closing", "reversing"])
def test_an_idle_street_is_not_changed_just_to_be_rid_of_its_stage(tmp_path, side):
    study = side_street_study(tmp_path, **side)
    run, free = away_from_the_signal(study, min_flow=20), away_from_the_signal(study)
    assert run.changes.empty and list(free.changes["state"]) == ["forward"]
    lifted = run.tables["plans"].set_index("plan").at["without min_flow", "saving"]
    assert lifted == pytest.approx(free.summary["saving"], rel=1e-3)


@pytest.mark.parametrize(("on_side", "is_changed"), [(15.0, False), (25.0, True)])
def test_a_street_is_idle_below_the_least_flow(tmp_path, on_side, is_changed):
    assert len(away_from_the_signal(side_street_study(tmp_path, on_side), min_flow=20).changes) == is_changed


def test_an_idle_street_may_be_reversed_if_traffic_then_uses_it(tmp_path):
    town = Town().node(1, -200, 0).node(2, 0, 0).node(3, 300, 0).node(4, 500, 0).node(5, 150, 500)
    town.way(1, [1, 2, 5, 3, 4], name="Long Way").way(2, [3, 2], name="Short Cut", oneway="yes", lanes=1)
    streets = pd.DataFrame({"street": ["Short Cut"], "nodes": ["2 3"], "allowed": ["forward backward"]})
    run = gp.design_one_way(town.study(tmp_path, {(1, 4): 200.0}), streets=streets, min_flow=20, **QUICK)
    assert list(run.changes["state"]) == ["forward"] and list(run.changes["baseline_flow"]) == [0]


@pytest.mark.parametrize(("min_gain", "groups"), [(0.02, [[0], [1]]), (0.45, [[0, 1]])])
def test_a_change_that_a_limit_needs_joins_a_group_only_if_it_earns_too_little(tmp_path, min_gain, groups):
    """High Street one-way sends its westbound traffic down Back Lane, unless By Road is turned to take it."""
    places = {1: (-300, 0), 2: (0, 0), 3: (900, 0), 4: (1200, 0), 5: (100, 150), 6: (800, 150), 7: (450, 80)}
    town = Town()
    for node, place in places.items():
        town.node(node, *place)
    town.way(1, [1, 2], lanes=4).way(3, [3, 4], lanes=4).way(2, [2, 3], name="High Street", lanes=2)
    town.way(4, [2, 5, 6, 3], highway="residential", name="Back Lane", maxspeed=20, lanes=2)
    town.way(5, [2, 7, 3], highway="tertiary", name="By Road", maxspeed=21, oneway="yes", lanes=1)
    town.node(8, 100, 300).node(9, 450, 120).way(6, [5, 8]).way(7, [7, 9])
    study = town.study(tmp_path, {(1, 4): 1500.0, (4, 1): 60.0})
    streets = pd.DataFrame({"street": ["High", "By"], "nodes": ["2 3", "2 7 3"], "allowed": ["", ""]})
    setup = setup_of(study, streets=streets, max_local_flow=30, min_gain=min_gain)
    scales = Scales(setup.problem, setup.today_cost, 1)
    assert scales.move_to(setup.problem.start.with_states({0: "forward", 1: "backward"}))
    losses = Pruner(scales, setup.neighbourhood).prune()
    assert sorted(map(sorted, losses)) == groups and all(0 < loss < math.inf for loss in losses.values())


def test_a_search_that_has_reached_a_limit_gets_a_little_room_but_never_the_whole_limit():
    def limits(most):
        return Limits(np.full(3, -1), *[np.full(3, most)] * 3)

    room = eased(limits(97.0), limits(99.5), Pressure(*[np.array([50.0, 96.9, 99.0])] * 3))
    assert room.load == pytest.approx([97.0, 1.01 * 96.9, 99.5])


def test_every_short_stretch_of_a_road_is_found(tmp_path):
    town, nodes = Town(), list(range(1, 7))
    for node in nodes:
        town.node(node, 200 * node, 0).node(10 + node, 200 * node, 200).way(10 + node, [node, 10 + node])
    town.way(1, nodes[:5], name="Long Road").way(2, nodes[4:], name="Other Road")
    blocks = ["1 2", "3 2", "3 4", "4 5", "5 6"]  # the second is drawn backwards
    streets = pd.DataFrame({"street": blocks, "nodes": blocks, "allowed": ""})
    found = setup_of(town.study(tmp_path, {(1, 6): 10.0}), streets=streets).neighbourhood.stretches((2, 1), 3)
    road = [(0, 1), (1, -1), (2, 1), (3, 1)]
    assert sorted(found) == sorted([road[:3], road[1:3], road[1:], road[2:]])


@pytest.mark.slow
def test_a_safeguard_that_forbids_nothing_costs_nothing_however_short_the_search(helsinki, monkeypatch):
    monkeypatch.setattr(problems.Problem, "is_local", True)
    run = gp.design_one_way(helsinki, safeguards=False, min_flow=1e-9, max_evaluations=12, **QUICK)
    longer = gp.design_one_way(helsinki, safeguards=False, max_evaluations=200, **QUICK)
    lifted = run.tables["plans"].set_index("plan").at["without min_flow", "saving"]
    assert lifted == pytest.approx(run.summary["saving"], abs=0.1) and lifted + 0.3 < longer.summary["saving"]
