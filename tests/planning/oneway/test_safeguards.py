"""Each safeguard, in a town where High Street would gain by going one-way eastbound."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest
import shapely

import geoplan as gp
from geoplan.planning.oneway.plan.pruning import Pruner, by_halves
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.report.oneway_brief import oneway_brief
from support.command import geoplan
from support.oneway import setup_of
from support.towns import Town, grid_town
from support.transit import used, with_route

HIGH = "High Street (West Road to East Road)"
ONLY_HIGH = {"street": [HIGH], "nodes": ["2 3"], "allowed": ["two_way forward backward"]}
QUICK = {"cases": 0, "threads": 1}


def town(side="residential", **high):
    """High Street runs east from node 2 to 3, and Back Lane is the only other way."""
    places = {1: (-300, 0), 2: (0, 0), 3: (900, 0), 4: (1200, 0), 5: (100, 150), 6: (800, 150)}
    places |= {7: (100, 300), 8: (800, 300)}
    town = Town()
    for node, place in places.items():
        town.node(node, *place)
    town.way(1, [1, 2], name="West Road", lanes=4).way(3, [3, 4], name="East Road", lanes=4)
    town.way(2, [2, 3], high, name="High Street", lanes=2).way(5, [5, 7]).way(6, [6, 8])
    return town.way(4, [2, 5, 6, 3], highway=side, name="Back Lane", maxspeed=20, lanes=2)


def study_of(folder, town, westbound=60.0):
    return town.study(folder, {(1, 4): 1500.0, (4, 1): westbound})


def flow_on(run, name):
    return run.links.loc[run.links["name"] == name, "flow"].max()


def design(study, **options):
    return gp.design_one_way(study, **QUICK | {"streets": pd.DataFrame(ONLY_HIGH)} | options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("town"), town())


def test_the_plan_reads_plainly_and_saves_what_a_fresh_assignment_does(study):
    run = gp.design_one_way(study, threads=1)
    (change,) = run.changes.itertuples()
    assert change.description == "High Street, from West Road to East Road: one-way eastbound"
    assert (change.pays_share, change.stage) == (1, 1)
    before, after = (gp.assign(one, gap=1e-9).summary["total_cost"] for one in (study, gp.apply_design(study, run)))
    assert run.summary["saving"] == pytest.approx(before - after, rel=1e-4) and before - after > 1
    assert "no bus" in run.summary["bus_warning"].lower()


def test_safeguards_are_on_for_proposed_streets_and_off_for_listed_ones(study):
    names = ("bus_routes", "max_local_flow", "min_gain", "min_pays_share")
    proposed, listed, asked = (
        [design(study, **options).summary["safeguards"][name] for name in names]
        for options in ({"streets": None}, {}, {"max_local_flow": 50})
    )
    assert (proposed, listed, asked) == (["keep", 300, 0.02, 0.8], ["ignore", None, 0, 0], ["ignore", 50, 0, 0])


def test_in_haste_one_weak_change_that_cannot_go_does_not_slow_the_rest():
    tries = []
    by_halves(lambda group: tries.append(group) or 37 not in group, [frozenset([one]) for one in range(64)])
    assert sorted(one for group in tries if 37 not in group for one in group) == [*range(37), *range(38, 64)]
    assert len(tries) == 1 + 2 * math.log2(64)


class TestBuses:
    @pytest.fixture
    def westbound(self, tmp_path):
        return study_of(tmp_path, with_route(town(), [3, 2, 1], interval="10"))

    def test_keep_never_closes_a_direction_that_a_bus_uses(self, westbound):
        run, free = design(westbound, bus_routes="keep"), design(westbound, bus_routes="ignore")
        assert run.changes.empty and list(free.changes["state"]) == ["forward"]
        lifted = run.tables["plans"].set_index("plan").loc["without bus_routes"]
        assert lifted["saving"] == pytest.approx(free.summary["saving"], rel=1e-3)

    def test_a_bus_with_the_traffic_is_no_obstacle_and_gets_quicker(self, tmp_path):
        run = design(study_of(tmp_path, with_route(town(), [1, 2, 3], interval="10")), bus_routes="keep")
        (route,) = run.tables["transit"].itertuples()
        assert list(run.changes["state"]) == ["forward"] and route.minutes < route.baseline_minutes

    def test_contraflow_costs_a_lane(self, tmp_path):
        roads = with_route(town(), [3, 2, 1], interval="10")
        roads.ways[2][1]["lanes"] = 4
        study = roads.study(tmp_path, {(1, 4): 3000.0, (4, 1): 30.0})
        run = design(study, bus_routes="contraflow")
        applied = gp.apply_design(study, run)
        links = applied.network.links.set_index(["from_node", "to_node"])
        assert links.at[(2, 3), "lanes"] == 3 and used(applied)[3, 2] == 6
        assert 0 < run.summary["saving"] < design(study, bus_routes="ignore").summary["saving"]
        assert gp.assign(applied, gap=1e-9).summary["total_cost"] == pytest.approx(run.summary["total_cost"], rel=1e-6)
        assert flow_on(run, "Back Lane") >= 30


class TestResidents:
    @pytest.mark.parametrize(("limit", "is_changed"), [(55, False), (65, True), (math.inf, True)])
    def test_a_local_street_stays_within_its_limit(self, study, limit, is_changed):
        run = design(study, max_local_flow=limit)
        assert flow_on(run, "Back Lane") == pytest.approx(60 * is_changed, abs=0.1)

    @pytest.mark.parametrize(("limit", "is_kept"), [(55, False), (65, True)])
    def test_a_plan_that_has_drifted_beyond_it_gives_up_the_change_to_blame(self, study, limit, is_kept):
        setup = setup_of(study, streets=pd.DataFrame(ONLY_HIGH), max_local_flow=limit)
        problem, scales = setup.problem, Scales(setup.problem, setup.today_cost, 1)
        problem.evaluator.restart(problem.start.with_states({0: "forward"}), problem.fine)
        assert Pruner(scales, setup.neighbourhood).meet_limits({frozenset([0]): 1.0}) != is_kept
        assert bool(scales.design.changes) == is_kept and not scales.is_beyond_limits

    def test_other_streets_have_no_such_limit(self, tmp_path):
        assert len(design(study_of(tmp_path, town("tertiary")), max_local_flow=10).changes) == 1

    @pytest.mark.parametrize(("own", "is_changed"), [(250.0, False), (400.0, True)])
    def test_a_busy_one_may_grow_by_a_tenth(self, tmp_path, own, is_changed):
        study = town().study(tmp_path, {(1, 4): 1500.0, (4, 1): 30.0, (7, 8): own})
        assert len(design(study, max_local_flow=200).changes) == is_changed

    def test_traffic_may_not_grow_at_a_protected_place(self, study):
        lon, lat = town().lon_lat(450, 200)
        for places in ({"street": ["back lane"]}, {"longitude": [lon], "latitude": [lat]}):
            run = design(study, protect=pd.DataFrame(places))
            assert run.changes.empty and run.summary["safeguards"]["protected"] >= 2

    @pytest.mark.parametrize(
        ("places", "said"),
        [
            ({"street": ["Back Lane", "Bakc Lane"]}, "row 2: no street is called 'Bakc Lane'.*Back Lane"),
            ({"longitude": [52.5], "latitude": [13.4]}, "row 1: no street is near it"),
            ({"name": ["School"]}, "row 1: it has no shape"),
        ],
    )
    def test_a_place_that_protects_nothing_is_refused(self, study, places, said):
        with pytest.raises(gp.InputError, match=said):
            design(study, protect=pd.DataFrame(places))


@pytest.mark.parametrize(("width", "is_changed"), [("9", True), ("4.5", False)])
def test_a_street_gets_no_more_lanes_than_it_has_room_for(tmp_path, width, is_changed):
    study = study_of(tmp_path, town(width=width))
    assert len(design(study, street_form="keep").changes) == is_changed
    assert len(design(study, street_form="ignore").changes) == 1


def test_a_street_with_a_long_way_round_stays_two_way(tmp_path):
    study = study_of(tmp_path, town().node(5, 100, 700).node(6, 800, 700), westbound=1.0)
    assert design(study, street_form="keep").changes.empty and len(design(study).changes) == 1


def test_the_report_doubts_a_change_on_a_street_that_the_model_leaves_empty(study):
    run = design(study)
    assert run.changes.at[0, "baseline_flow"] == pytest.approx(1560) and "detector" not in str(oneway_brief(run))
    run.changes["baseline_flow"] = 3.0
    assert "on change 1, so the gain there is at a junction" in str(oneway_brief(run))


def test_an_area_confines_the_changes_but_not_the_traffic(study):
    def box(south, north):
        return shapely.box(*town().lon_lat(-50, south), *town().lon_lat(950, north))

    run = design(study, streets=None, area=box(-40, 40))
    assert list(run.summary["design"]) == [HIGH] and flow_on(run, "Back Lane") == pytest.approx(60)
    with pytest.raises(gp.InputError, match="holds no link"):
        design(study, area=box(2000, 3000))


def test_one_block_of_a_road_is_not_flipped(tmp_path):
    roads = town()
    for way in (1, 3):
        roads.ways[way][1]["name"] = "High Street"
    study = study_of(tmp_path, roads)
    assert design(study, street_form="keep").changes.empty and len(design(study).changes) == 1


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    trips = {(20, 24): 1500.0, (24, 20): 200.0, (10, 14): 300.0, (34, 30): 100.0}
    return grid_town(3, signals=False).study(tmp_path_factory.mktemp("grid"), trips)


@pytest.fixture(scope="module")
def free(grid):
    return gp.design_one_way(grid, safeguards=False, threads=1)


@pytest.mark.xdist_group("earnings")
class TestWhatAChangeMustEarn:
    def test_a_share_of_the_saving(self, grid, free):
        assert free.changes["lost_without"].min() < 0.1 * free.summary["saving"]
        run = gp.design_one_way(grid, safeguards=False, min_gain=0.1, **QUICK)
        assert run.changes["lost_without"].min() >= 0.1 * run.summary["saving"] > 0

    def test_a_share_of_the_cases(self, grid, free):
        assert free.changes["pays_share"].min() < 0.8
        run = gp.design_one_way(grid, safeguards=False, min_pays_share=0.8, threads=1)
        assert run.changes["pays_share"].min() >= 0.8 and len(run.changes) < len(free.changes)
        assert set(run.tables["cases"]["varied"]) >= {"demand_level", "demand_pattern", "assumed_lanes", "all"}

    def test_each_stage_can_be_applied_and_is_no_worse_than_today(self, grid, free):
        today, plans = free.summary["baseline"]["total_cost"], free.tables["plans"]
        assert list(plans["changes"]) == [1, 2, 3] == list(free.changes["stage"])
        assert plans["saving"].is_monotonic_increasing
        for plan in plans.itertuples():
            summary = gp.assign(gp.apply_design(grid, free, plan=plan.plan), gap=1e-9).summary
            assert today - summary["total_cost"] == pytest.approx(plan.saving, rel=1e-3) and plan.saving > 0
        with pytest.raises(gp.InputError, match="Its plans are: stage 1, stage 2, plan"):
            gp.apply_design(grid, free, plan="best")

    def test_a_plan_may_not_push_a_junction_over_capacity(self, grid, free):
        run = gp.design_one_way(grid, safeguards=False, queues="limit", **QUICK)
        assert run.summary["saving"] < free.summary["saving"]
        assert "without limits_queues" in set(run.tables["plans"]["plan"])


@pytest.mark.slow
def test_the_command_asks_sumo_and_says_so_first(study, sumo, tmp_path):
    study.save(tmp_path / "study")
    geoplan("oneway", tmp_path / "study", "--out", tmp_path / "run", "--simulate", "--max-local-flow", "100")
    columns = set(pd.read_csv(tmp_path / "run" / "changes.csv"))
    assert {"street", "description", "lost_without", "together_with", "pays_share", "stage"} <= columns
    assert json.loads((tmp_path / "run" / "summary.json").read_text("utf-8"))["simulation"]["verdict"]
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    places = [page.index(words) for words in ("What to do", "What it gains", "Who loses", "How sure")]
    assert places == sorted(places) and "Not simulated" not in page


class TestAnEstateWithAZone:
    """Its connectors lead to the estate and to the main road, so its trips could do without its streets."""

    @staticmethod
    def study(folder, ways_in):
        town = Town().node(1, -400, 0).node(2, 0, 0).node(3, 200, 0).node(4, 600, 0)
        town.node(5, 0, 200).node(6, 200, 200).node(7, 100, 400).way(1, [1, 2, 3, 4], name="Main Road")
        town.way(2, [5, 6], name="Crescent").way(3, [6, 7], name="Rise").way(4, [7, 5], name="Hill")
        for way, nodes in enumerate(ways_in, 5):
            town.way(way, nodes, name=f"Gate {way}")
        study = gp.import_study(town.write(folder), threads=1)
        # The zone that has no connector to the main road would be cut off, which is another test.
        estate, trips = study.network.links.query("road_class == 'connector' and to_node == 7"), study.trips().copy()
        is_inside = study.zones["node_id"].isin(estate["from_node"]).to_numpy()
        trips[is_inside] = trips[:, is_inside] = 0.0
        return replace(study, matrices=dict.fromkeys(study.matrices, trips))

    def test_its_only_way_in_is_not_proposed(self, tmp_path):
        streets = gp.propose_streets(self.study(tmp_path, [[2, 5]]), threads=1)[0]["street"]
        assert streets.str.startswith("Crescent").any() and not streets.str.startswith("Gate").any()

    @pytest.mark.parametrize(("second", "is_feasible"), [("forward", False), ("backward", True)])
    def test_it_keeps_a_way_out_by_road(self, tmp_path, second, is_feasible):
        streets = pd.DataFrame({"street": ["A", "B"], "nodes": ["2 5", "3 6"], "allowed": ["forward", second]})
        study = self.study(tmp_path, [[2, 5], [3, 6]])
        if is_feasible:
            assert len(design(study, streets=streets).changes) == 2
        else:
            with pytest.raises(gp.InputError, match="a way in and out"):
                design(study, streets=streets)


def test_an_end_with_no_other_name_near_it_is_known_by_the_compass(tmp_path):
    roads = town()
    for way in (1, 3, 4):
        del roads.ways[way][1]["name"]
    (description,) = gp.design_one_way(study_of(tmp_path, roads), **QUICK).changes["description"]
    assert description == "High Street, from its west end to its east end: one-way eastbound"
