"""Capacities and delays against worked cases of the Highway Capacity Manual, 7th edition."""

import math

import numpy as np
import pyproj
import pytest

import geoplan as gp
from support.towns import BERLIN, LONDON, Town, by_ways, crossroads, grid_town, transformed, with_plan

NORTH, EAST, SOUTH, WEST = 2, 3, 4, 5
SIGNAL = {"highway": "traffic_signals"}


def moves_of(study, **settings):
    return by_ways(gp.assign(study.with_settings(**settings), gap=1e-9))


def tee(**main):
    """The side road comes from the south. The main road's ways both run east."""
    town = Town().node(1, 0, 0, highway="stop").node(EAST, 300, 0).node(SOUTH, 0, -300).node(WEST, -300, 0)
    return town.way(WEST, [WEST, 1], main).way(EAST, [1, EAST], main).way(SOUTH, [SOUTH, 1], highway="residential")


@pytest.mark.parametrize(("lanes", "flow", "capacity"), [(1, 900, 340), (2, 900, 562), (2, 1200, 449), (3, 1200, 384)])
@pytest.mark.parametrize("mirrored", [False, True])
def test_joining_a_one_way_street_from_either_side(tmp_path, lanes, flow, capacity, mirrored):
    town = transformed(tee(oneway="yes", lanes=lanes), 0, mirrored)
    moves = moves_of(town.study(tmp_path, {(WEST, EAST): flow, (SOUTH, EAST): 100}))
    assert moves.at[(SOUTH, EAST), "capacity"] == pytest.approx(capacity, abs=1)
    assert moves.at[(SOUTH, EAST), "saturation"] == pytest.approx(100 / capacity, rel=0.005)


def test_crossing_a_two_way_road_is_impeded_by_its_left_turns(tmp_path):
    trips = {(NORTH, SOUTH): 500, (SOUTH, NORTH): 500, (NORTH, EAST): 100, (SOUTH, WEST): 100, (EAST, WEST): 1}
    moves = moves_of(crossroads().study(tmp_path, trips), junctions={"least_capacity": 1e-3})
    assert moves.at[(EAST, WEST), "capacity"] == pytest.approx(117, abs=1)
    assert moves_of(crossroads().study(tmp_path, trips)).at[(EAST, WEST), "capacity"] == pytest.approx(117, rel=0.03)


def test_the_manuals_first_example(tmp_path):
    trips = {(WEST, EAST): 240, (WEST, SOUTH): 40, (EAST, SOUTH): 160, (EAST, WEST): 300}
    study = tee().study(tmp_path, trips | {(SOUTH, WEST): 40, (SOUTH, EAST): 120})
    moves = moves_of(study, junctions={"heavy_share": 0.1})
    turns = [(EAST, SOUTH), (SOUTH, EAST), (SOUTH, WEST)]
    assert moves.loc[turns, "capacity"].tolist() == pytest.approx([1238, 760, 268], abs=1)
    side = moves.loc[turns[1:]]
    assert (160 / side["saturation"]).tolist() == pytest.approx([521, 521], abs=1)
    assert np.average(side["delay"], weights=side["flow"]) == pytest.approx(14.9, abs=0.1)


def test_a_left_turn_at_a_crossroads_waits_for_every_rank_above_it(tmp_path):
    def harders(flow, critical, follow_up):
        return flow * math.exp(-flow * critical / 3600) / (1 - math.exp(-flow * follow_up / 3600))

    trips = {(NORTH, SOUTH): 200, (SOUTH, NORTH): 250, (NORTH, EAST): 40, (SOUTH, WEST): 60}
    trips |= {(WEST, EAST): 50, (WEST, SOUTH): 30, (EAST, SOUTH): 20}
    main = (1 - 40 / harders(250, 4.1, 2.2)) * (1 - 60 / harders(200, 4.1, 2.2))
    crossing, right = 1 - 50 / (harders(650, 6.5, 4.0) * main), 1 - 30 / harders(200, 6.2, 3.3)
    expected = harders(650 + 0.5 * 50, 7.1, 3.5) * right / (1 / main + 1 / crossing - 1)  # equation 20-41
    assert moves_of(crossroads().study(tmp_path, trips)).at[(EAST, SOUTH), "capacity"] == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize(
    ("entry", "ring", "flow", "capacity"),
    [
        (1, 1, 600, 748),
        (1, 2, 1200, 512),
        (2, 1, 600, 2 * 1420 * math.exp(-0.00091 * 600)),
        (2, 2, 1200, 512 + 1350 * math.exp(-0.00092 * 1200)),
    ],
)
def test_roundabout_entries(tmp_path, entry, ring, flow, capacity):
    town = Town()
    for arm, (x, y) in enumerate([(0, -1), (1, 0), (0, 1), (-1, 0)], start=1):
        town.node(arm, 20 * x, 20 * y).node(10 + arm, 300 * x, 300 * y).way(10 + arm, [10 + arm, arm], lanes=2 * entry)
        town.way(arm, [arm, arm % 4 + 1], junction="roundabout", lanes=ring)
    moves = moves_of(town.study(tmp_path, {(11, 13): 200, (14, 12): flow}))
    # Two lanes can enter side by side only if the ring has two.
    usable = min(entry, ring) / entry
    assert moves.at[(11, 1), "capacity"] == pytest.approx(capacity * usable, rel=0.005)


def timed_crossroads(tmp_path, trips, **arms):
    return with_plan(crossroads(**arms, **SIGNAL).study(tmp_path, trips), 1, [45, 37])


@pytest.mark.parametrize(("saturation", "delay"), [(0.5, 17.0), (0.9, 36.9), (1.0, 82.5), (1.1, 222.3)])
def test_signal_delay(tmp_path, saturation, delay):
    study = timed_crossroads(tmp_path, {(SOUTH, NORTH): 900 * saturation})
    moves = by_ways(gp.assign(study, max_iterations=0))
    assert moves.at[(SOUTH, NORTH), "delay"] == pytest.approx(delay, abs=0.06)


@pytest.mark.parametrize(("opposing", "capacity"), [(450, 398), (720, 204), (855, 111)])
def test_a_permitted_turn_waits_for_the_opposing_queue(tmp_path, opposing, capacity):
    study = timed_crossroads(tmp_path, {(NORTH, SOUTH): opposing, (SOUTH, WEST): 20})
    assert by_ways(gp.assign(study, max_iterations=0)).at[(SOUTH, WEST), "capacity"] == pytest.approx(capacity, abs=1)


@pytest.mark.parametrize("control", [{}, SIGNAL], ids=["giving way", "always green"])
@pytest.mark.parametrize(("lanes", "critical", "follow_up"), [(2, 6.4, 2.5), (3, 5.6, 2.3)])
def test_a_u_turn_needs_longer_gaps_and_gains_nothing_from_a_green_that_never_ends(
    tmp_path, control, lanes, critical, follow_up
):
    town = Town().node(1, 0, 0, **control).node(2, 0, 12, **control)
    town.node(3, -300, 0).node(4, 300, 0).node(5, 300, 12).node(6, -300, 12)
    road = {"highway": "primary", "name": "Avenue", "oneway": "yes"}
    town.way(1, [3, 1], road, lanes=1).way(2, [1, 4], road, lanes=1).way(3, [5, 2], road, lanes=lanes)
    town.way(4, [2, 6], road, lanes=lanes).way(5, [1, 2], highway="primary_link", oneway="yes")
    turn = moves_of(town.study(tmp_path, {(5, 6): 400, (3, 6): 50})).loc[1, 4]
    expected = 400 * math.exp(-400 * critical / 3600) / (1 - math.exp(-400 * follow_up / 3600))
    assert turn["turn"] == "u_turn" and turn["capacity"] == pytest.approx(expected, rel=1e-3)


def test_a_turn_on_red_has_the_gaps_after_the_cross_streets_queue(tmp_path):
    study = timed_crossroads(tmp_path, {(SOUTH, EAST): 200, (WEST, EAST): 400})
    without, allowed = (moves_of(study, junctions={"turn_on_red": one}).loc[SOUTH, EAST] for one in (False, True))
    open_seconds = 37 - 400 * (90 - 37) / (1800 - 400)
    in_gaps = 400 * math.exp(-400 * 6.2 / 3600) / (1 - math.exp(-400 * 3.3 / 3600))
    assert allowed["capacity"] - without["capacity"] == pytest.approx(in_gaps * open_seconds / 90, rel=1e-3)
    assert 2 < allowed["delay"] < without["delay"] - 3
    behind_others = timed_crossroads(tmp_path, {(SOUTH, EAST): 200, (SOUTH, NORTH): 400, (WEST, EAST): 400})
    gained = (
        moves_of(behind_others, junctions={"turn_on_red": True}).at[(SOUTH, EAST), "capacity"] - without["capacity"]
    )
    assert 0 < gained < 0.25 * (allowed["capacity"] - without["capacity"])


def test_a_turn_that_has_one_of_two_lanes_gets_one_lanes_capacity(tmp_path):
    moves = moves_of(timed_crossroads(tmp_path, {(SOUTH, EAST): 500}, main={"lanes": 4}))
    assert moves.at[(SOUTH, EAST), "saturation"] == pytest.approx(500 / (0.85 * 900), rel=1e-3)
    moves = moves_of(timed_crossroads(tmp_path, {(SOUTH, NORTH): 500}, main={"lanes": 4}))
    assert moves.at[(SOUTH, NORTH), "saturation"] == pytest.approx(500 / 1800, rel=1e-3)


LOCAL = {"main": {"highway": "residential"}, "side": {"highway": "residential"}}


def test_priority_to_the_right_and_taking_turns(tmp_path):
    study = crossroads(**LOCAL).study(tmp_path, {(SOUTH, NORTH): 300, (EAST, WEST): 300})
    law, none = (moves_of(study, junctions={"priority_to_right": one})["delay"] for one in (True, False))
    assert law[SOUTH, NORTH] > law[EAST, WEST] + 5  # the car from the east is on the right of the one from the south
    assert none[SOUTH, NORTH] == pytest.approx(none[EAST, WEST])


def test_at_a_tee_of_local_streets_the_law_overrules_the_road_that_carries_on(tmp_path):
    town = tee(highway="residential").node(1, 0, 0)
    study = town.study(tmp_path, {(WEST, EAST): 100, (SOUTH, WEST): 100})
    for law, waiting in ((True, (WEST, EAST)), (False, (SOUTH, WEST))):
        moves = moves_of(study, junctions={"priority_to_right": law})
        assert moves.at[waiting, "capacity"] < 1000 and moves.at[(WEST, EAST), "gives_way"] == law


@pytest.mark.parametrize(
    ("centre", "on_red", "to_right"), [(BERLIN, False, True), (LONDON, False, False), ((-122.68, 45.52), True, False)]
)
def test_an_import_takes_the_law_of_its_country(tmp_path, centre, on_red, to_right):
    settings = gp.import_study(crossroads(centre).write(tmp_path)).settings.junctions
    assert (settings.turn_on_red, settings.priority_to_right) == (on_red, to_right)


@pytest.mark.slow
@pytest.mark.parametrize("to_right", [False, True])
@pytest.mark.parametrize("road", ["residential", "secondary"])
def test_no_result_depends_on_the_compass(tmp_path, to_right, road):
    town, ends = grid_town(3, highway=road), [1, 2, 3, 10, 20, 30, 14, 24, 34, 41, 42, 43]
    rng = np.random.default_rng(0)
    amounts = rng.uniform(0, 30, (50, 50))
    # In a perfect grid, rounding would choose between routes of equal length.
    town.nodes = {key: (*(place + rng.uniform(-15, 15, 2)), tags) for key, (*place, tags) in town.nodes.items()}
    trips = {(one, other): amounts[one, other] for one in ends for other in ends if one != other}

    def hours(degrees, mirrored):
        turned = transformed(town, degrees, mirrored)
        turned.lon_lat = pyproj.Transformer.from_crs(
            "+proj=aeqd +lon_0=13.4 +lat_0=52.5", 4326, always_xy=True
        ).transform
        study = turned.study(tmp_path, trips, driving_side="left" if mirrored else "right")
        study = gp.set_demand(study.with_settings(junctions={"priority_to_right": to_right}))
        return gp.assign(study, gap=1e-9).summary["junction_delay_hours"]

    # OpenStreetMap rounds places to a centimetre.
    assert [hours(90, False), hours(37, False), hours(200, True)] == pytest.approx([hours(0, False)] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"permitted_turn": (2.5, 4.5)}, "permitted_turn has a critical headway below its follow-up"),
        ({"roundabout_1_into_1": (0.00102, 1380)}, r"Write \[A, B\]"),
        ({"heavy_share": 10}, "heavy_share"),
    ],
)
def test_impossible_parameters_are_refused(tmp_path, change, message):
    with pytest.raises(gp.InputError, match=message):
        crossroads().study(tmp_path).with_settings(junctions=change)
