import itertools
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import geoplan as gp
from geoplan.equilibrium import delay
from geoplan.equilibrium.arrays import NONE, copy_supply, make_graph
from geoplan.equilibrium.costs import total_cost
from geoplan.equilibrium.lane_trees import LaneEquilibrium
from geoplan.equilibrium.model import compile_model
from geoplan.equilibrium.skims import skim
from geoplan.equilibrium.solver import Equilibrium
from geoplan.equilibrium.sweeps import Sweeper, SweptEquilibrium, quicker_solver
from geoplan.report.findings import cautions
from support.data import imported, real
from support.routes import true_gap
from support.tntp import beckmann_and_gap, tidal_grid, tntp_study, write_tntp

# Costs 10 + 0.01 x and 15 + 0.005 x.
TWO_ROADS = [(1, 2, 1000, 10, 1, 1), (1, 2, 3000, 15, 1, 1)]


@pytest.mark.parametrize(
    ("name", "published", "factors"),
    [
        ("SiouxFalls", 4231335.287107440, (0, 0)),
        ("Anaheim", None, (0, 0)),
        ("Winnipeg", 827911.494629963, (0, 0)),
        ("Chicago-Sketch", 17313018.7387477, (0.02, 0.04)),
    ],
)
def test_published_equilibria_are_reached(name, published, factors):
    folder = real(f"tntp/{name}")
    study = imported(f"tntp/{name}", toll_factor=factors[0], distance_factor=factors[1])
    run = gp.assign(study, gap=1e-10)
    objective, gap = beckmann_and_gap(folder, run.links["flow"].to_numpy(), *factors)
    best_known = pd.read_csv(next(folder.glob("*_flow.tntp")), sep=r"\s+")
    assert run.summary["converged"]
    assert -1e-13 < gap <= 1.001e-10
    assert gap == pytest.approx(run.summary["relative_gap"], abs=1e-13)
    assert objective == pytest.approx(
        published or beckmann_and_gap(folder, best_known["Volume"].to_numpy())[0], rel=1e-9
    )
    assert run.links["cost"].to_numpy() == pytest.approx(best_known["Cost"].to_numpy(), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("method", ["routes", "frank-wolfe"])
@pytest.mark.parametrize(("routing", "on_first"), [("ue", 1000), ("so", 2500 / 3)])
def test_two_roads_share_trips_as_the_closed_form_says(tmp_path, method, routing, on_first):
    run = gp.assign(tntp_study(tmp_path, TWO_ROADS, {(1, 2): 2000}), routing=routing, method=method, gap=1e-10)
    total = on_first * (10 + 0.01 * on_first) + (2000 - on_first) * (15 + 0.005 * (2000 - on_first))
    assert run.links["flow"].tolist() == pytest.approx([on_first, 2000 - on_first], rel=1e-6)
    assert run.summary["total_cost"] == pytest.approx(total)
    assert run.summary["vehicle_hours"] == pytest.approx(total / 60)


def test_braess_network_costs_92_selfishly_and_83_at_best():
    study = imported("tntp/Braess-Example")
    assert gp.assign(study, gap=1e-10).summary["total_cost"] == pytest.approx(6 * 92, rel=1e-6)
    assert gp.assign(study, gap=1e-10, routing="so").summary["total_cost"] == pytest.approx(6 * 83, rel=1e-6)


def test_frank_wolfe_reports_its_true_gap_and_that_it_missed(tmp_path):
    folder = write_tntp(tmp_path / "net", *tidal_grid()[:3])
    run = gp.assign(gp.import_study(folder), method="frank-wolfe", gap=1e-12, max_iterations=20)
    run.save(tmp_path / "run")
    assert not run.summary["converged"]
    assert run.summary["relative_gap"] == pytest.approx(beckmann_and_gap(folder, run.links["flow"].to_numpy())[1])
    assert "Not converged" in (tmp_path / "run" / "report.html").read_text("utf-8")


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_random_steep_networks_pass_an_independent_gap_check(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    ends = [(node, node % 7 + 1) for node in range(1, 8)] + [rng.choice(7, 2, replace=False) + 1 for _ in range(14)]
    links = [
        (a, b, rng.integers(2, 60), rng.integers(0, 9), rng.choice([0, 0.15, 3]), rng.choice([0, 1, 2.5, 4, 7]))
        for a, b in ends
    ]
    trips = {tuple(rng.choice(7, 2, replace=False) + 1): rng.integers(1, 40) for _ in range(8)}
    folder = write_tntp(
        tmp_path_factory.mktemp("net"),
        [(*link[:3], link[3] + (n < 7), *link[4:]) for n, link in enumerate(links)],
        trips,
    )
    run = gp.assign(gp.import_study(folder), gap=1e-9)
    assert run.summary["total_cost"] == 0 or beckmann_and_gap(folder, run.links["flow"].to_numpy())[1] <= 1.01e-9


def test_trips_do_not_pass_through_a_centroid(tmp_path):
    links = [(1, 2, 100, 1), (2, 3, 100, 1), (1, 4, 100, 9), (4, 3, 100, 9)]
    run = gp.assign(tntp_study(tmp_path, links, {(1, 3): 10, (1, 2): 1}, first_thru=4))
    assert run.links["flow"].tolist() == [1, 0, 10, 10]


def test_trips_with_no_route_are_counted_and_located(tmp_path):
    run = gp.assign(tntp_study(tmp_path, TWO_ROADS, {(1, 2): 100, (2, 1): 7, (1, 1): 3}))
    assert [run.summary[key] for key in ("trips", "unassigned_trips", "intrazonal_trips")] == [110, 7, 3]
    assert run.tables["unassigned"][["origin", "destination", "trips"]].values.tolist() == [["2", "1", 7]]


def test_threads_do_not_change_the_answer():
    one, three = (gp.assign(imported("tntp/Chicago-Sketch"), threads=count).links["flow"] for count in (1, 3))
    assert one.equals(three)


def test_a_warm_start_reaches_the_same_flows_in_fewer_iterations():
    study = imported("tntp/Anaheim")
    model = compile_model(study, study.period())
    warm, cold = (Equilibrium(model.graph, copy_supply(model.supply), study.trips()) for _ in range(2))
    warm.solve(1e-12)
    for solver in (warm, cold):
        solver.supply.elements["capacity"][300] *= 0.97
        solver.traffic.is_stale[300] = True
    assert warm.solve(1e-12).iterations < cold.solve(1e-12).iterations
    assert warm.traffic.flow == pytest.approx(cold.traffic.flow, abs=0.01)


def test_skims_are_the_equilibrium_costs_and_survive_saving(tmp_path):
    gp.assign(tntp_study(tmp_path / "net", TWO_ROADS, {(1, 2): 2000}), skims=True, gap=1e-10).save(tmp_path / "run")
    skims = gp.load_run(tmp_path / "run").skims
    assert skims["cost"].at["1", "2"] == pytest.approx(20)
    assert skims["hours"].at["1", "2"] == pytest.approx(1 / 3)
    assert skims["cost"].at["2", "1"] == np.inf


@given(st.integers(0, 10**6), st.booleans())
def test_trees_and_hierarchy_agree_with_scipy(monkeypatch, seed, has_metis):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 60))
    tail, head = rng.integers(0, size, (2, 3 * size))
    cost = rng.choice([0.0, np.inf, 1.0, *rng.random(12)], len(tail))
    dense = np.full((size, size), np.inf)
    np.minimum.at(dense, (tail, head), cost)
    expected = dijkstra(csgraph_from_dense(dense, null_value=np.inf))
    graph = make_graph(tail, head, np.arange(len(tail)), np.arange(size), np.arange(size))
    with monkeypatch.context() as patch:
        if not has_metis:
            patch.setitem(sys.modules, "pymetis", None)
        assert Sweeper(graph).skim(cost) == pytest.approx(expected, abs=1e-8)
    assert skim(graph, cost)[0] == pytest.approx(expected)


def test_the_hierarchy_finds_the_same_equilibrium_as_the_trees():
    study = imported("tntp/Chicago-Sketch")  # its connectors cost nothing, so it has free loops
    model = compile_model(study, study.period())
    solver = SweptEquilibrium(Sweeper(model.graph), copy_supply(model.supply), study.trips())
    on_three = SweptEquilibrium(Sweeper(model.graph), copy_supply(model.supply), study.trips(), threads=3)
    assert solver.solve(1e-9).converged and on_three.solve(1e-9).converged
    assert np.array_equal(solver.traffic.flow, on_three.traffic.flow)
    assert beckmann_and_gap(real("tntp/Chicago-Sketch"), solver.traffic.flow)[1] <= 1.1e-9
    connectors = study.network.links["free_flow_time"] == 0
    assert solver.traffic.flow[connectors].sum() == pytest.approx(2 * (study.trips().sum() - study.trips().trace()))


@pytest.mark.parametrize("seed", range(4))
def test_sixteen_trees_at_once_find_the_routes_that_scipy_finds(tmp_path, seed):
    rng, zones = np.random.default_rng(seed), 37  # the last block is not full
    ends = [(one, other) for one, other in rng.integers(1, 81, (260, 2)).tolist() if one != other]
    links = [(*pair, 1000, time, 0.15, 4) for pair, time in zip(ends, rng.integers(0, 4, len(ends)), strict=True)]
    links += [(zone, 81, 1000, 1, 0.15, 4) for zone in range(1, zones + 1)]  # a dead end, so that each is a node
    pairs = itertools.permutations(range(1, zones + 1), 2)
    study = tntp_study(tmp_path, links, {pair: rng.uniform(1, 30) for pair in pairs})
    model, trips = compile_model(study, study.period()), study.trips()
    solver = quicker_solver(model, trips, 1)
    assert type(solver) is LaneEquilibrium and solver.solve(1e-10).converged
    matrix = np.full((82, 82), np.inf)
    np.minimum.at(matrix, tuple(np.array(links)[:, :2].astype(int).T), solver.traffic.cost)
    least = dijkstra(csgraph_from_dense(matrix, null_value=np.inf))[1 : zones + 1, 1 : zones + 1]
    assert 0 < solver.unrouted_trips == pytest.approx(trips[np.isinf(least)].sum())
    assert total_cost(solver.traffic) == pytest.approx((trips * np.nan_to_num(least, posinf=0)).sum(), rel=1e-9)


def test_trips_that_get_their_first_route_just_before_the_store_is_full_are_loaded():
    study = imported("tntp/Anaheim")
    model = compile_model(study, study.period())
    solver = LaneEquilibrium(model.graph, copy_supply(model.supply), study.trips())
    solver.solve(1.0)
    solver.store.pairs["first_route"][0] = solver.store.pairs["shortest_route"][0] = NONE
    solver.store = solver.store._replace(routes=solver.store.routes[: solver.store.used[0] + 1])
    solver.supply.elements["constant"] *= np.random.default_rng(0).uniform(0.5, 2, len(solver.supply.elements))
    solver.reload()
    solver.search()
    leaving = solver.traffic.flow[study.network.links["from_node"].isin(study.zones["node_id"])]
    assert leaving.sum() == pytest.approx(study.trips().sum() - study.trips().trace(), rel=1e-12)


def test_a_network_that_is_nothing_like_a_map_is_solved_without_a_hierarchy(tmp_path):
    rng = np.random.default_rng(0)
    ends = np.r_[rng.integers(1, 2001, (9000, 2)), [(node, node % 2000 + 1) for node in range(1, 2001)]]
    links = [(one, other, 1000, 1, 0.15, 4) for one, other in ends.tolist() if one != other]
    study = tntp_study(tmp_path, links, {(zone, zone + 1): 10 for zone in range(1, 100)})
    solver = quicker_solver(compile_model(study, study.period()), study.trips(), 1)
    assert type(solver) is Equilibrium and solver.solve(1e-9).converged
    assert total_cost(solver.traffic) == pytest.approx(990)  # each pair has a link of its own


@pytest.mark.parametrize("seed", [13, 66, 148])
def test_a_town_far_above_capacity_reaches_its_gap(helsinki, seed):
    rng, model = np.random.default_rng(seed), compile_model(helsinki, helsinki.period())
    scale, (origins, destinations) = rng.uniform(2, 5), np.exp(rng.normal(0, 0.4, (2, len(helsinki.zones))))
    trips = scale * helsinki.trips() * origins[:, None] * destinations
    solver = Equilibrium(model.graph, copy_supply(model.supply), trips)
    assert solver.solve(1e-6).iterations < 30
    assert 0 <= true_gap(model, solver, trips) <= 1.001e-6


def test_a_missed_gap_in_the_solve_that_times_the_signals_is_shown(busy_helsinki, monkeypatch):
    solve, limits = Equilibrium.solve, [1, 500]
    monkeypatch.setattr(Equilibrium, "solve", lambda self, gap, **_: solve(self, gap, max_iterations=limits.pop(0)))
    run = gp.assign(busy_helsinki, gap=1e-6)
    assert run.summary["relative_gap"] <= 1e-6 < run.summary["timing_gap"] and not run.summary["converged"]
    assert any(f"timed for flows with a gap of {run.summary['timing_gap']:.1e}" in one for one in cautions(run))


def test_webster_delay_matches_the_worked_value():
    # Ghali's 18.45 s includes a factor of 0.9.
    assert 0.9 * delay.webster_curve(0.2, 0.25, 60.0, 0.5)[0] == pytest.approx(18.45)


@pytest.mark.parametrize(("capacity", "cycle", "ratio", "period"), [(0.25, 60.0, 0.5, 3600.0), (0.1, 90.0, 0.2, 900.0)])
def test_the_queue_line_joins_websters_curve_where_the_slopes_agree(capacity, cycle, ratio, period):
    def curve(flow):
        x = flow / capacity
        return cycle * (1 - ratio) ** 2 / (2 * (1 - ratio * x)) + x**2 / (2 * flow * (1 - x))

    line = period / (2 * capacity)
    join = brentq(lambda flow: (curve(flow + 1e-8) - curve(flow - 1e-8)) / 2e-8 - line, 0.01, capacity - 1e-5)
    assert delay.webster_join(capacity, cycle, ratio, period) == pytest.approx(join, rel=1e-6)
    assert delay.webster(2 * capacity, capacity, cycle, ratio, join, period)[0] == pytest.approx(
        curve(join) + line * (2 * capacity - join)
    )
