"""The first screen of a one-way study: what to do, what it gains, who loses, and how sure that is."""

import numpy as np
import pandas as pd
import shapely

from geoplan.report.map_data import Placer, has_shapes
from geoplan.report.parts import Point, cost_unit, noise_text, number, plural
from geoplan.report.simulation import verdict_text
from geoplan.report.transit import transit_finding
from geoplan.results.run import Run
from geoplan.streets.geometry import compass_word

ASSUMPTIONS = {
    "demand_level": ("the amount of traffic", "count it on the main roads"),
    "demand_pattern": ("where trips start and end", "survey origins and destinations, or count turns"),
    "saturation_flow": ("how fast queues clear at signals", "measure saturation flows"),
    "gap_acceptance": ("the gaps that drivers take when giving way", "watch the busiest side roads"),
    "assumed_lanes": ("the lane counts that were assumed", "count the lanes round the changes"),
}
_MOST_LISTED = 5
_LEAST_SECONDS = 0.5
_IDLE_FLOW = 20  # vehicles an hour


def oneway_brief(run: Run) -> list[Point]:
    """A point for each of those, and one for SUMO."""
    changes = run.changes
    if not len(changes):
        return [Point("What to do", "Leave the streets as they are." + _without_safeguards(run))]
    more = len(changes) - _MOST_LISTED
    todo = f"… and {more} more, in the table of changes." if more > 1 else ""
    points = [
        Point("What to do", todo, descriptions(run)[: _MOST_LISTED if todo else None]),
        Point("What it gains", _gains(run)),
        Point("Who loses", _losers(run)),
        Point("How sure", _sureness(run) + _cautiously(run) + _idle_streets(run)),
    ]
    if "simulation" in run.summary:
        return [*points, Point("SUMO", verdict_text(run.summary["simulation"]))]
    is_possible = run.summary["settings"]["network"]["junction_model"]
    return points + [Point("SUMO", "Not simulated. Add --simulate for a second opinion.")] * is_possible


def descriptions(run: Run) -> list[str]:
    """Each change in words. Runs of earlier releases do not have them stored."""
    changes = run.changes
    if "description" in changes:
        return list(changes["description"])
    lines, texts = Placer(run)(changes) if has_shapes(changes) else [None] * len(changes), []
    for street, state, nodes, line in zip(changes["street"], changes["state"], changes["nodes"], lines, strict=True):
        step = -1 if state.endswith("backward") else 1
        way = f"towards node {nodes.split()[::step][-1]}"
        if line is not None:
            (x0, y0), (x1, y1) = shapely.get_coordinates(line)[[0, -1]][::step]
            way = f"{compass_word(np.degrees(np.arctan2((x1 - x0) * np.cos(np.radians(y0)), y1 - y0)))}bound"
        becomes = f"two-way, with most lanes {way}" if "mostly" in state else f"one-way {way}"
        texts.append(f"{street}: {'two-way' if state == 'two_way' else becomes}")
    return texts


def zone_savings(run: Run) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The zones whose trips get quicker, and those whose trips get slower, with the `seconds` that each trip saves."""
    zones = run.tables["zones"]
    zones = zones[zones["trips_from"] > 0].assign(saved=zones["baseline_hours"] - zones["hours"])
    zones = zones.assign(seconds=3600 * zones["saved"] / zones["trips_from"]).sort_values("seconds", ascending=False)
    return zones[zones["seconds"] >= _LEAST_SECONDS], zones[zones["seconds"] <= -_LEAST_SECONDS]


def swings(run: Run) -> pd.DataFrame:
    """By assumption, the least and most that the changes are worth as it varies alone, as shares; the widest first."""
    cases = run.tables.get("cases")
    if cases is None or not (usual := cases["worth"].iloc[0]) > 0:
        return pd.DataFrame(columns=["min", "max"])
    alone = cases[cases["varied"].isin(ASSUMPTIONS)]
    table = (alone["worth"] / usual).groupby(alone["varied"]).agg(["min", "max"])
    return table.loc[(table - 1).abs().max(axis=1).sort_values(ascending=False, kind="stable").index]


def _gains(run: Run) -> str:
    summary, changes = run.summary, run.changes
    hours = summary["baseline"]["vehicle_hours"] - summary["vehicle_hours"]
    seconds = 3600 * hours / (summary["trips"] or 1)
    said = f"The average trip is {number(abs(seconds), 1)} seconds {'quicker' if seconds >= 0 else 'slower'}."
    plans = run.tables.get("plans")
    if plans is not None and (plans["kind"] == "stage").sum() > 1 and summary["saving"] > 0:
        stages = plans[plans["kind"] == "stage"]
        half = stages[stages["saving"] >= 0.5 * summary["saving"]].iloc[0]
        if half["changes"] < len(changes):
            first = "change gives" if half["changes"] == 1 else f"{half['changes']} changes give"
            said += f" The first {first} {half['saving'] / summary['saving']:.0%} of the saving."
    return said


def _losers(run: Run) -> str:
    losing, local, summary = zone_savings(run)[1], run.tables.get("local_streets"), run.summary
    said = ["No zone's trips get slower on average."]
    if len(losing):
        said = [
            f"Trips from {plural(len(losing), 'zone')} get slower, by up to {-losing['seconds'].min():.1f} seconds."
        ]
    if local is not None and len(rising := local[local["flow"] > local["baseline_flow"] + 1]):
        worst = rising.iloc[0]
        name = f", {worst['name']}," if worst["name"] else ""
        said.append(
            f"The local street that gains most traffic{name} goes from "
            f"{worst['baseline_flow']:,.0f} to {worst['flow']:,.0f} vehicles an hour."
        )
        if over := int((local["flow"] > local["limit"]).sum()):
            said.append(f"On {plural(over, 'link')} of local streets it passes the usual limit.")
    before, after = summary["baseline"]["congested_share"], summary["congested_share"]
    if after > before + 0.001:
        said.append(f"Driving on congested links rises from {before:.1%} to {after:.1%}.")
    if "baseline_minutes" in (routes := run.tables.get("transit", pd.DataFrame())) and len(routes):
        said.append(f"Buses and trams: {(found := transit_finding(routes))[0].lower()}{found[1:]}")
    return " ".join(said)


def _sureness(run: Run) -> str:
    shares, cases = run.changes.get("pays_share", pd.Series()).dropna(), run.tables.get("cases")
    if cases is None or shares.empty:
        return f"The plan was not tried under other assumptions. The numerical noise is {noise_text(run)}."
    often = "all" if shares.min() == 1 else f"at least {shares.min():.0%} of"
    said = f"Each change pays in {often} {len(cases) - 1} cases with other demand and other assumptions."
    if len(shares) < len(run.changes):
        said += f" {plural(len(run.changes) - len(shares), 'change')} could not be tried."
    if len(widest := swings(run)):
        what, remedy = ASSUMPTIONS[widest.index[0]]
        said += f" The saving depends most on {what}: {remedy} first."
    return said


def _cautiously(run: Run) -> str:
    saving = run.summary.get("cautious_saving")
    if saving is None or not run.summary["settings"]["network"]["junction_model"]:
        return ""
    amount = f"{'saves' if saving >= 0 else 'loses'} {number(abs(saving))} {cost_unit(run)}"
    amount = "saves no less" if saving >= run.summary["saving"] > 0 else amount
    return f" With cautious delays at junctions, which are nearer to a simulator's, the plan {amount}."


def _idle_streets(run: Run) -> str:
    """Closing an empty street gains only at its junction, and zones do not show its own traffic."""
    changes = run.changes.reset_index(drop=True)
    if "baseline_flow" not in changes or not run.summary["settings"]["network"]["junction_model"]:
        return ""
    is_idle = (changes["baseline_flow"] < _IDLE_FLOW) & (changes["today"] == "two_way")
    if not len(numbers := changes.index[is_idle & (changes["together_with"].fillna("") == "")] + 1):
        return ""
    which = f"change {numbers[0]}" if len(numbers) == 1 else f"changes {', '.join(map(str, numbers))}"
    return (
        f" The model has under {_IDLE_FLOW} vehicles an hour on {which}, so the gain there is at a junction: count the"
        " street, and see if a sign or a detector would do as well."
    )


def _without_safeguards(run: Run) -> str:
    plans = run.tables.get("plans")
    if plans is None or not (most := plans["saving"].max()) > 0:
        return ""
    return f" With a safeguard lifted, up to {number(most)} {cost_unit(run)} could be saved."
