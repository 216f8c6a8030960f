"""The saturation that `--queues` limits, against closed forms."""

import math

import numpy as np
import pytest

from geoplan.equilibrium.solution import solve_periods
from geoplan.planning.oneway.safeguards.limits import Limits, Pressure, narrowed, pressure_of
from geoplan.streets.twins import find_twins
from support.towns import Town, crossroads

CRITICAL_GAP, FOLLOW_UP = 6.2 / 3600, 3.3 / 3600  # of a right turn from a side road


def approach(study, start, end):
    """Its cautious saturation, and its lane group in the model."""
    (solution,), links = solve_periods([study], 1e-9), study.network.links
    (row,) = np.flatnonzero((links["from_node"] == start) & (links["to_node"] == end))
    group = solution.supply.turns["group"][solution.supply.turns["link"] == row].max()
    return 0.8 * pressure_of(solution, find_twins(links)).strain[row], solution.supply.elements[group]


@pytest.mark.parametrize(("main", "is_halved"), [(200.0, False), (1000.0, True)])
def test_a_busy_stream_takes_its_share_of_the_gaps_twice_but_leaves_half(tmp_path, main, is_halved):
    study = crossroads().study(tmp_path, {(4, 2): main, (3, 2): 150.0})
    capacity = main * math.exp(-main * CRITICAL_GAP) / (1 - math.exp(-main * FOLLOW_UP))
    left = 0.5 if is_halved else capacity * FOLLOW_UP
    assert approach(study, 3, 1)[0] == pytest.approx(150 / (capacity * left), rel=0.01)


@pytest.mark.parametrize(("metres", "busiest"), [(80, 500), (600, 600 / 3)])
def test_drivers_take_the_lane_of_a_turn_that_comes_just_after_a_signal(tmp_path, metres, busiest):
    town = Town().node(1, -300, 0).node(2, 0, 0, highway="traffic_signals").node(3, metres, 0).node(4, metres + 300, 0)
    town.node(5, 0, -200).node(6, 0, 200).node(7, metres + 100, -300)
    town.way(1, [1, 2, 3, 4], highway="primary", oneway="yes", lanes=3, maxspeed=50).way(2, [5, 2, 6])
    town.way(3, [3, 7], highway="primary", oneway="yes", lanes=1)
    study = town.study(tmp_path, {(1, 7): 500.0, (1, 4): 100.0, (5, 6): 600.0})
    saturation, group = approach(study, 1, 2)
    assert saturation == pytest.approx(busiest / (1800 * group["green_ratio"]), rel=0.01)


def test_a_search_keeps_a_margin_but_may_leave_things_as_they_are():
    today = Pressure(np.array([280.0, 50.0]), np.array([1.2, 0.5]), np.array([20.0, 1.0]))
    whole = Limits(np.array([-1, -1]), np.array([308.0, math.inf]), np.array([1.26, 1.0]), np.array([22.5, 10.0]))
    for now, narrow, most in zip(today, narrowed(whole, today)[1:], whole[1:], strict=True):
        assert (now < narrow).all() and (narrow < most)[np.isfinite(most)].all()
