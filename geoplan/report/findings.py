"""What a run found, in a sentence and a table, and what a reader must bear in mind."""

from collections.abc import Mapping
from typing import Any

from geoplan.report.parts import Grid, cost_unit, grid, number, plural
from geoplan.results.run import Run

TITLES = {
    "assign": "Traffic assignment",
    "check": "Network check",
    "oneway": "One-way street study",
    "counts": "Fit to counts",
    "select": "Select-link analysis",
}
CONTROL_NAMES = {
    "signal": "signals",
    "priority": "give way",
    "stop": "stop signs",
    "roundabout": "roundabout entries and exits",
}

# The key of each measure, its name, the factor it is shown with, and its decimals.
MEASURES = (
    ("vehicle_hours", "Travel time, vehicle-hours", 1, 1),
    ("junction_delay_hours", "… of which at junctions", 1, 1),
    ("vehicle_km", "Distance driven, vehicle-km", 1, 0),
    ("mean_speed_kmh", "Mean speed, km/h", 1, 2),
    ("congested_share", "Driving that is congested, %", 100, 2),
    ("fuel_litres", "Fuel, litres", 1, 0),
)


def headline(run: Run) -> str:
    """The finding."""
    summary, unit = run.summary, cost_unit(run)
    if summary["kind"] == "check":
        signals = plural(summary["controls"].get("signal", 0), "signalised junction")
        reach = (
            f"{number(summary['unassigned_trips'])} trips have no route"
            if summary["unassigned_trips"]
            else "every trip has a route"
        )
        return f"The network has {plural(len(run.links), 'link')} and {signals}, and {reach}."
    if summary["kind"] == "counts":
        shares = {name: f"{100 * fit['share_geh_under_5']:.0f}%" for name, fit in summary["fit"].items()}
        held = f", and {shares['held_out_after']} of those held out" if "held_out_after" in shares else ""
        return f"Flows match {shares['after']} of counts to GEH 5 ({shares['before']} before){held}."
    if summary["kind"] == "select":
        own = summary["selection"]
        text = f"{number(own['trips'], 0)} trips use {summary['options']['street'] or 'the selected links'}."
        if "trips_staying" in own and own["trips"]:
            seconds = 3600 * (own["hours_after"] - own["hours"]) / own["trips"]
            text += f" After the change {number(own['trips_staying'], 0)} still do, and they all take {abs(seconds):.0f} s {'more' if seconds > 0 else 'less'} on average."
        return text
    if "baseline" not in summary:
        routed = summary["trips"] - summary["intrazonal_trips"] - summary["unassigned_trips"]
        minutes = 60 * summary["vehicle_hours"] / (routed or 1)
        return f"{number(routed, 0)} trips take {number(summary['vehicle_hours'])} vehicle-hours, or {minutes:.1f} minutes each."
    before = summary["baseline"]["total_cost"]
    saving = before - summary["total_cost"]
    amount = f"{number(abs(saving))} {unit}, {100 * abs(saving) / (before or 1):.2f}% of"
    if not len(run.changes):
        return f"No change that was tried on {plural(len(summary['design']), 'street')} improves on today's network."
    return f"Changing {plural(len(run.changes), 'street')} {'saves' if saving >= 0 else 'adds'} {amount} today's total."


def cautions(run: Run) -> list[str]:
    """What limits the finding."""
    summary, said = run.summary, []
    if summary["synthetic_demand"]:
        sources = {period["source"] for period in summary["settings"]["demand"]["periods"]}
        basis = (
            "a plausible peak hour made up from the streets"
            if "streets" in sources
            else "a gravity model of population and jobs"
        )
        said.append(f"The demand is synthetic, from {basis}. Check it against real trips before deciding anything.")
    if not summary.get("converged", True):
        gap = max(one["relative_gap"] for one in (summary, summary.get("baseline", summary)))
        said.append(
            f"Not converged: the relative gap is {gap:.1e}, above the one asked for. Flows and totals may be off."
        )
    if summary["unassigned_trips"]:
        said.append(f"{number(summary['unassigned_trips'])} trips have no route, and are left out of every figure.")
    if summary.get("interrupted"):
        said.append("The search was stopped early. This is the best design it had found.")
    if not summary.get("today_is_allowed", True):
        said.append(
            "The allowed states or the constraints rule out today's network, so the design may be worse than it."
        )
    return said


def key_figures(run: Run) -> Grid:
    """The main measures, before and after where there is a baseline."""
    summary = run.summary
    if summary["kind"] == "check":
        rows = [
            ("Traffic keeps", summary["driving_side"]),
            ("Zones", f"{len(run.tables['zones']):,}"),
            ("Trips", number(summary["trips"], 0)),
        ]
        rows += [
            (f"Junctions: {name}", f"{summary['controls'][key]:,}")
            for key, name in CONTROL_NAMES.items()
            if key in summary["controls"]
        ]
        return Grid(["Study", ""], rows, [False, True])
    if summary["kind"] == "counts":
        fits = summary["fit"].values()
        columns = {
            "": [name.replace("held_out_", "held out, ").capitalize() for name in summary["fit"]],
            "Counts": ([fit["counts"] for fit in fits], 0),
        }
        columns |= {
            "GEH under 5, %": ([100 * fit["share_geh_under_5"] for fit in fits], 1),
            "Mean GEH": ([fit["mean_geh"] for fit in fits], 1),
        }
        return grid(columns | {"%RMSE": ([fit["percent_rmse"] for fit in fits], 1)})
    measures = list(MEASURES)
    if abs(summary["total_cost"] - summary["vehicle_hours"]) > 1e-9 * summary["total_cost"]:
        measures.insert(0, ("total_cost", f"Total cost, {cost_unit(run)}", 1, 1))
    if not summary["settings"]["network"]["junction_model"]:
        measures = [measure for measure in measures if measure[0] != "junction_delay_hours"]
    return measure_grid(summary, measures)


def measure_grid(summary: Mapping[str, Any], measures: list[tuple[str, str, int, int]]) -> Grid:
    """Those of these measures that the run has."""
    rows = []
    for key, name, factor, decimals in measures:
        after, before = summary.get(key), summary.get("baseline", {}).get(key)
        if after is not None and "baseline" not in summary:
            rows.append([name, number(factor * after, decimals)])
        elif after is not None and before is not None:
            share = f"{number(100 * (after / before - 1), 2, sign=True)}%" if before and factor == 1 else ""
            rows.append(
                [
                    name,
                    *(number(factor * one, decimals) for one in (before, after)),
                    number(factor * (after - before), decimals, sign=True),
                    share,
                ]
            )
    titles = ["", "Before", "After", "Change", ""] if "baseline" in summary else ["", "Total"]
    return Grid(titles, rows, [False, *[True] * (len(titles) - 1)])
