"""geoplan against SUMO: single junctions, corridors, whole towns, and the sign of changes."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import geoplan as gp
from benchmarks.layouts import EAST, NORTH, SOUTH, WEST, corridor, crossroads, roundabout
from benchmarks.support import district_of, downtown_portland, run_parts, show, study_of, timed
from geoplan.equilibrium.solution import solve_periods
from geoplan.junctions.plans import all_plans, with_only_plans
from geoplan.planning.oneway.safeguards.caution import cautious_turn_costs
from geoplan.planning.oneway.safeguards.limits import pressure_of
from geoplan.planning.oneway.safeguards.strain import MOST_LANE_SATURATION
from geoplan.simulation.verdict import judge_saving
from geoplan.streets.network import shown_ids
from geoplan.streets.twins import find_twins

_SEEDS = 4
_TOWN_SEEDS = {"Helsinki": 10, "Newport": 3, "Oslo": 3, "Portland": 3}
# South-west corners of boxes that have many signals, and on which no rule was devised.
_DISTRICTS = (
    ("Porto", -8.62, 41.115),
    ("Porto", -8.60, 41.16),
    ("Porto", -8.62, 41.22),
    ("Portland", -122.66, 45.525),
    ("Portland", -122.68, 45.495),
    ("Oslo", 10.76, 59.91),
    ("Oslo", 10.74, 59.895),
    ("Newport", -2.98, 51.57),
)
_DISTRICT_DEGREES, _DISTRICT_SEEDS = (0.02, 0.015), 8
_SIZEABLE = 0.005  # of total time, by the model
_EACH_KIND = 4


def _junction_cases() -> Iterator[tuple[str, int, gp.Study]]:
    """Each with the arm whose delay is compared."""
    signal, local = {"highway": "traffic_signals"}, {"highway": "residential"}
    main, cross = {(NORTH, SOUTH): 400.0, (SOUTH, NORTH): 400.0}, {(WEST, EAST): 300.0}
    every = dict.fromkeys([(NORTH, SOUTH), (SOUTH, NORTH), (EAST, WEST), (WEST, EAST)], 1.0)
    yield "signal, through", SOUTH, crossroads(main | cross, signal)
    yield "signal, permitted turn", SOUTH, crossroads({(NORTH, SOUTH): 450, (SOUTH, WEST): 200} | cross, signal)
    on_red = crossroads({(SOUTH, EAST): 300, (WEST, EAST): 400}, signal)
    yield "signal, turn on red", SOUTH, on_red.with_settings(junctions={"turn_on_red": True})
    yield "give way, joining", EAST, crossroads({(SOUTH, NORTH): 600, (EAST, NORTH): 200}, {})
    yield "give way, crossing", EAST, crossroads(main | {(EAST, WEST): 120}, {})
    yield "stop, crossing", EAST, crossroads(main | {(EAST, WEST): 120}, {"highway": "stop"})
    yield "main road, turning across", SOUTH, crossroads({(NORTH, SOUTH): 600, (SOUTH, WEST): 300}, {})
    equal = dict.fromkeys(every, 180.0)
    yield "all-way stop", EAST, crossroads(equal, {"highway": "stop", "stop": "all"}, local, local)
    yield (
        "priority to the right",
        EAST,
        crossroads(equal, {}, local, local).with_settings(junctions={"priority_to_right": True}),
    )
    for lanes in (1, 2):
        yield f"roundabout, {lanes} lanes", SOUTH, roundabout(dict.fromkeys(every, 330.0 * lanes), lanes)


def junctions() -> None:
    """Seconds lost on one approach, and total time."""
    for name, arm, study in _junction_cases():
        for scale in (1.0, 1.5):
            run = gp.simulate(study.with_settings(demand={"scale": scale}), seeds=_SEEDS, workers=1)
            link, summary = run.links[run.links["from_node"] == arm].iloc[0], run.summary
            figures = {"saturation": link["saturation"], "model_s": link["model_delay"], "sumo_s": link["delay"]}
            show(case=name, **figures, total_ratio=summary["vehicle_hours"] / summary["model_vehicle_hours"])


def _shifted(study: gp.Study, shares: Mapping[int, float]) -> gp.Study:
    """With these signals' offsets later by a share of their cycle, and every plan then held."""
    plans = all_plans(study.network)
    for (key, period), plan in plans.items():
        if key in shares and plan.offset_s is not None:
            cycle = sum(stage.green_s + stage.lost_s for stage in plan.stages)
            plans[key, period] = plan._replace(offset_s=round(plan.offset_s + shares[key] * cycle) % cycle)
    return replace(study, network=with_only_plans(study.network, plans)).with_settings(signals={"retime": "none"})


def corridors() -> None:
    """Five signals 250 m apart: vehicle-hours as each offset falls further behind that of the generated plan."""
    for name, west in (("one-way", 0), ("two-way", 500)):
        study = corridor(5, 250, 500, west)
        for step in (0.0, 0.25, 0.5, 0.75):
            shifted = _shifted(study, {number: step * number for number in range(1, 6)})
            summary = gp.simulate(shifted, seeds=_SEEDS, workers=1).summary
            show(corridor=name, step=step, model=summary["model_vehicle_hours"], sumo=summary["vehicle_hours"])


def _town(name: str, seeds: int, scale: float = 1.0) -> None:
    study = study_of(name).with_settings(demand={"scale": scale})
    run, seconds = timed(lambda: gp.simulate(study, seeds=seeds, threads=1, workers=1))
    summary, links = run.summary, run.links.query("model_delay == model_delay")
    show(
        town=name,
        scale=scale,
        seeds=seeds,
        **{key: summary[key] for key in ("vehicles", "arrived_share", "teleport_share", "model_vehicle_hours")},
        sumo_hours=summary["vehicle_hours"],
        ratio=summary["vehicle_hours"] / summary["model_vehicle_hours"],
        flow_correlation=links["flow"].corr(links["model_flow"]),
        seconds=seconds,
    )


def towns() -> None:
    """With default settings."""
    for name, seeds in (*_TOWN_SEEDS.items(), ("Moscow", 2)):
        _town(name, seeds)


def heavier() -> None:
    """Helsinki with more demand than the import gives it."""
    for scale in (1.25, 1.5, 1.75):
        _town("Helsinki", 2, scale)


def _approaches(name: str, seeds: int) -> pd.DataFrame:
    """The busy links that end in a queue, with the manual's saturation, the cautious one, and SUMO's figures."""
    study = study_of(name)
    links, (solution,) = study.network.links, solve_periods([study], 1e-6)
    strain = pd.Series(pressure_of(solution, find_twins(links)).strain, shown_ids(links, "link_id"))
    found = gp.simulate(study, seeds=seeds, threads=1, workers=1).links.query("model_flow > 50 and model_delay > 1")
    return found.assign(cautious=MOST_LANE_SATURATION * found["link_id"].map(strain))


def weak_lanes() -> None:
    """By each measure of saturation, the share of approaches on which SUMO loses over twice as long, and 15 s more."""
    links = pd.concat([_approaches(name, seeds) for name, seeds in _TOWN_SEEDS.items()])
    is_jammed = links["delay"] > np.maximum(2 * links["model_delay"], links["model_delay"] + 15)
    for measure in ("saturation", "cautious"):
        for span, own in is_jammed.groupby(pd.cut(links[measure], [0, 0.4, 0.6, 0.8, np.inf]), observed=False):
            show(measure=measure, span=span, approaches=len(own), jammed=own.sum())


def _judge_plan(study: gp.Study, seeds: int) -> None:
    run = gp.design_one_way(study)
    show(changes=len(run.changes), **{key: run.summary[key] for key in ("saving", "cautious_saving")})
    if len(run.changes):
        second = gp.simulate(study, design=run, seeds=seeds)
        found = {key: second.summary[key] for key in ("saving", "saving_low", "saving_high", "verdict")}
        show(**found, by_seed=second.tables["replications"]["saving"].round(1).tolist())


def plans() -> None:
    """What each town saves with no safeguards; its plan with the default options; and SUMO's verdict on that."""
    for name, seeds in _TOWN_SEEDS.items():
        free = gp.design_one_way(study_of(name), safeguards=False)
        show(town=name, free_changes=len(free.changes), free_saving=free.summary["saving"])
        _judge_plan(study_of(name), seeds)


@functools.cache
def _district(city: str, west: float, south: float) -> gp.Study:
    return district_of(city, west, south, west + _DISTRICT_DEGREES[0], south + _DISTRICT_DEGREES[1])


def districts() -> None:
    """The plans of small towns cut out of the cities' maps."""
    for corner in _DISTRICTS:
        show(district=corner)
        _judge_plan(_district(*corner), _DISTRICT_SEEDS)


def _cautious_approaches(study: gp.Study) -> pd.DataFrame:
    """The links on which the two delays differ by a second or more, and whose flow SUMO has within a quarter."""
    (solution,), ids = solve_periods([study], 1e-6), shown_ids(study.network.links, "link_id")
    used = solution.traffic.flow > 0
    cautious = cautious_turn_costs(solution.supply, solution.traffic, study.settings.signals)
    turns = pd.DataFrame({"flow": solution.traffic.flow[used], "added": cautious[used] - solution.traffic.cost[used]})
    sums = turns.eval("added = 3600 * flow * added").groupby(solution.supply.turns["link"][used]).sum()
    added = pd.Series((sums["added"] / sums["flow"]).reindex(range(len(ids))).to_numpy(), ids)
    run = gp.simulate(study, seeds=_DISTRICT_SEEDS, threads=1, workers=1)
    control = run.links["to_node"].map(run.junctions.set_index("junction_id")["control"])
    links = run.links.assign(added=run.links["link_id"].map(added), is_signal=control == "signal")
    return links.query("model_flow > 30 and abs(added) >= 1 and abs(flow / model_flow - 1) < 0.25").dropna(
        subset="delay"
    )


def cautious_delays() -> None:
    """On those districts' approaches, the seconds by which SUMO's delay is above the manual's and the cautious one."""
    links = pd.concat([_cautious_approaches(_district(*corner)) for corner in _DISTRICTS])
    for is_signal, own in links.groupby("is_signal"):
        for name, delay in (("manual", own["model_delay"]), ("cautious", own["model_delay"] + own["added"])):
            error = own["delay"] - delay
            show(signal=is_signal, links=len(own), delay=name, median=error.median(), median_size=error.abs().median())


def _street_changes(study: gp.Study) -> Iterator[tuple[str, gp.Study]]:
    """Of single streets, the largest savings and the smallest sizeable losses."""
    streets, found = gp.propose_streets(study, street_count=60, threads=1)[0], []
    for row, street in enumerate(streets.itertuples()):
        for state in sorted(set(street.allowed.split()) - {street.today}):
            try:
                run = gp.design_one_way(study, streets=streets[row : row + 1].assign(allowed=state), cases=0, threads=1)
            except gp.InputError:  # it would cut something off
                continue
            found.append(
                (run.summary["saving"] / run.summary["baseline"]["total_cost"], f"{street.street}: {state}", run)
            )
    found.sort(key=lambda one: -one[0])
    gains, losses = ([one for one in found if sign * one[0] >= _SIZEABLE][:_EACH_KIND] for sign in (1, -1))
    for _, name, run in (*gains, *losses):
        yield name, gp.apply_design(study, run)


def _offset_changes(study: gp.Study) -> Iterator[tuple[str, gp.Study]]:
    yield "signals --offsets", gp.apply_design(study, gp.time_signals(study, offsets=True, threads=1))
    signals = gp.assign(study).junctions.query("signal_group > 0").sort_values("flow", ascending=False)["junction_id"]
    for key in signals[:_EACH_KIND]:
        yield f"signal {key} half a cycle later", _shifted(study, {key: 0.5})
    for seed in range(2):
        shares = np.random.default_rng(seed).random(len(signals))
        yield f"random offsets {seed}", _shifted(study, dict(zip(signals, shares, strict=True)))


def changes() -> None:
    """Whether SUMO's saving has the model's sign. The changes are chosen by the model alone."""
    rows = []
    for town, study in (("Helsinki", study_of("Helsinki")), ("Downtown Portland", downtown_portland())):
        before = gp.simulate(study, seeds=_SEEDS, threads=1, workers=1)
        hours = before.summary["model_vehicle_hours"]
        for kind, made in (("one-way", _street_changes(study)), ("offsets", _offset_changes(study))):
            for name, changed in made:
                saving = hours - gp.assign(changed, threads=1).summary["vehicle_hours"]
                if abs(saving) >= _SIZEABLE * hours:
                    after = gp.simulate(changed, seeds=_SEEDS, threads=1, workers=1)
                    savings = (
                        before.tables["replications"]["vehicle_hours"] - after.tables["replications"]["vehicle_hours"]
                    )
                    rows.append({"town": town, "kind": kind, "change": name} | judge_saving(savings.tolist(), saving))
                    show(**rows[-1], of_hours=hours)
    table = pd.DataFrame(rows).eval("agrees = saving * model_saving > 0")
    show(changes=len(table), same_sign=int(table["agrees"].sum()), **table["verdict"].value_counts().to_dict())


if __name__ == "__main__":
    parts = (junctions, corridors, towns, heavier, weak_lanes, plans, districts, cautious_delays, changes)
    run_parts({part.__name__: part for part in parts})
