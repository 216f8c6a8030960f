"""Cautious delays against closed forms, and the changes that they rule out."""

import math

import numpy as np
import pandas as pd
import pytest

import geoplan as gp
from geoplan.equilibrium.solution import priced, solve_periods
from geoplan.planning.oneway.safeguards.caution import cautious_total, cautious_turn_costs
from geoplan.report.oneway_brief import oneway_brief
from support.towns import Town, corridor, crossroads, with_plan

NORTH, EAST, SOUTH, WEST = 2, 3, 4, 5


def harders(flow, critical, follow_up):
    return flow * math.exp(-flow * critical / 3600) / (1 - math.exp(-flow * follow_up / 3600))


def added_seconds(study):
    """By the nodes that a turn comes from and goes to."""
    (solution,), links = solve_periods([study], 1e-9), study.network.links.set_index("link_id")
    costs = cautious_turn_costs(solution.supply, solution.traffic, study.settings.signals)
    return {
        (links.at[path[0], "from_node"], links.at[path[-1], "to_node"]): 3600 * (cautious - usual)
        for path, cautious, usual in zip(solution.model.paths, costs, solution.traffic.cost, strict=True)
        if {path[0], path[-1]} <= set(links.index) and usual < math.inf
    }


@pytest.mark.parametrize("main", [0.01, 300.0])
def test_giving_way_costs_nothing_on_an_empty_road_and_more_on_a_busy_one(tmp_path, main):
    added = added_seconds(crossroads().study(tmp_path, {(SOUTH, NORTH): main, (EAST, NORTH): 0.01}))
    capacity = harders(main, 6.2, 3.3)
    cautious = capacity * capacity * 3.3 / 3600
    assert added[EAST, NORTH] == pytest.approx(3600 / cautious - 3600 / capacity - 3.3, abs=0.01)
    assert added[SOUTH, NORTH] == pytest.approx(0, abs=0.01)


def test_a_queue_is_priced_only_up_to_the_most_that_a_lane_may_carry(tmp_path):
    def queue(saturation):
        return 900 * (saturation - 1 + math.sqrt((saturation - 1) ** 2 + 8 * saturation / capacity))

    capacity = harders(900, 6.2, 3.3)
    added = added_seconds(crossroads().study(tmp_path, {(SOUTH, NORTH): 900, (EAST, NORTH): 0.6 * capacity}))
    assert added[EAST, NORTH] == pytest.approx(queue(0.8) - queue(0.6) + 3600 / capacity - 3.3, rel=0.01)


def test_an_opposed_turn_waits_for_the_oncoming_queue_and_holds_up_its_lane(tmp_path):
    def added(turning):
        study = crossroads(highway="traffic_signals").study(tmp_path, {(NORTH, SOUTH): 450, (SOUTH, WEST): turning})
        return added_seconds(with_plan(study, 1, [45, 37]))

    clearing = 450 * 45 / (1800 - 450)
    wait = 2 * (((45 + clearing) ** 2 - 45**2) / (2 * 90) + 3600 / harders(450, 4.5, 2.5) - 2.5)
    few, many = added(0.01), added(80)
    assert [few[SOUTH, WEST], few[SOUTH, NORTH], few[NORTH, SOUTH]] == pytest.approx([wait, 0, 0], abs=0.02)
    # Of 2 a cycle, the chance that one has come by a random moment.
    is_behind = 1 - np.exp(-2 * np.linspace(0, 1, 10_001)).mean()
    assert many[SOUTH, WEST] - many[SOUTH, NORTH] == pytest.approx(wait * (1 - is_behind), rel=1e-3)


def test_a_green_wave_counts_only_for_the_traffic_that_rides_it(tmp_path):
    def solved(trips):
        study = corridor(2, 200, oneway="yes", lanes=1).study(tmp_path, trips)
        return solve_periods([with_plan(with_plan(study, 1, [30, 22], offset=0), 2, [30, 22], offset=16)], 1e-9)[0]

    riding, joining = solved({(100, 200): 400, (301, 200): 1}), solved({(100, 200): 1, (301, 200): 400})
    assert cautious_total([riding]) == pytest.approx(riding.total_cost, rel=1e-9)
    stale = priced(riding.supply, joining.traffic.flow)
    signals, is_used = riding.model.study.settings.signals, stale.flow > 0
    assert stale.flow[is_used] @ stale.cost[is_used] < joining.total_cost - 1
    assert cautious_turn_costs(riding.supply, stale, signals)[is_used] == pytest.approx(joining.traffic.cost[is_used])


def round_the_give_way(folder, bulge, **options):
    """Traffic joins an empty road at node 3. Reversing Bow Road lets it come along that road instead."""
    town = Town().node(1, -300, 0).node(2, 0, 0).node(3, 400, 0).node(4, 700, 0).node(5, 200, bulge)
    town.way(1, [1, 2, 3], name="Lane", highway="tertiary", maxspeed=50, oneway="yes", lanes=1)
    town.way(2, [3, 5, 2], name="Bow Road", maxspeed=50, oneway="yes", lanes=1).way(3, [3, 4], maxspeed=50)
    town.node(6, 400, -200).way(4, [3, 6]).way(5, [6, 1]).node(7, 200, 300).way(6, [5, 7], highway="residential")
    streets = pd.DataFrame({"street": ["Bow Road"], "nodes": ["2 5 3"], "allowed": ["forward backward"]})
    return gp.design_one_way(town.study(folder, {(1, 4): 100.0}), streets=streets, threads=1, **options)


def test_a_change_that_pays_only_at_the_usual_delays_is_dropped_and_priced(tmp_path):
    free, run = round_the_give_way(tmp_path, 60), round_the_give_way(tmp_path, 60, min_pays_share=0.5)
    (change,) = free.changes.itertuples()
    assert change.pays_share == 1 and change.cautious_worth < 0 < change.lost_without
    assert free.summary["cautious_saving"] == pytest.approx(change.cautious_worth, abs=1e-4)
    assert f"the plan loses {-change.cautious_worth:.3g} vehicle-hours" in oneway_brief(free)[3].text
    assert run.changes.empty
    lifted = run.tables["plans"].set_index("plan").at["without min_pays_share", "saving"]
    assert lifted == pytest.approx(free.summary["saving"], abs=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("sumo")
def test_sumo_confirms_the_demos_plan(helsinki):
    assert gp.design_one_way(helsinki, simulate=True).summary["simulation"]["verdict"] == "confirmed"
