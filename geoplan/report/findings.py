"""What a run found, in a sentence and a table, and what a reader must bear in mind."""

from collections.abc import Mapping
from typing import Any

from geoplan.report.oneway_checks import skipped_checks
from geoplan.report.parts import Grid, cost_unit, grid, noise_text, number, plural, saving_text
from geoplan.report.scenario_findings import elastic_cautions, ranking_grid, scenario_cautions, surplus_text
from geoplan.report.transit import broken_routes_text
from geoplan.results.run import Run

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
    ("queue_hours", "… of which in queues", 1, 1),
    ("max_queue", "Most vehicles in queues", 1, 0),
    ("cleared_min", "Network empty after, minutes", 1, 1),
    ("vehicle_km", "Distance driven, vehicle-km", 1, 0),
    ("mean_speed_kmh", "Mean speed, km/h", 1, 2),
    ("congested_share", "Driving that is congested, %", 100, 2),
    ("fuel_litres", "Fuel, litres", 1, 0),
)
_SIMULATED = [
    ("model_vehicle_hours", "Travel time in geoplan, vehicle-hours", 1, 1),
    ("vehicle_hours", "Travel time in SUMO", 1, 1),
    ("waiting_hours", "… of which waiting to enter", 1, 1),
    ("vehicles", "Vehicles", 1, 0),
    ("arrived_share", "Arrived, %", 100, 2),
    ("teleports", "Teleports", 1, 1),
]
_LEAST_ARRIVED, _MOST_TELEPORTED, _MOST_APART = 0.99, 0.005, 0.25


def check_headline(run: Run) -> str:
    """The finding of a check."""
    summary = run.summary
    signals = plural(summary["controls"].get("signal", 0), "signalised junction")
    cut_off = summary["unassigned_trips"]
    reach = f"{number(cut_off)} trips have no route" if cut_off else "every trip has a route"
    return f"The network has {plural(len(run.links), 'link')} and {signals}, and {reach}."


def assignment_headline(run: Run) -> str:
    """The finding of an assignment."""
    summary = run.summary
    routed = summary["trips"] - summary["intrazonal_trips"] - summary["unassigned_trips"]
    hours = summary["vehicle_hours"]
    return (
        f"{number(routed, 0)} trips take {number(hours)} vehicle-hours, or {60 * hours / (routed or 1):.1f} minutes "
        f"each.{surplus_text(run)}"
    )


def comparison_headline(run: Run) -> str:
    """The finding of a comparison."""
    before, after = (one["name"] for one in run.summary["compared"])
    return f"“{after}” {saving_text(run)} the total of “{before}”."


def cautions(run: Run) -> list[str]:
    """What limits the finding."""
    summary, said = run.summary, []
    if summary["synthetic_demand"]:
        sources = {period["source"] for period in summary["settings"]["demand"]["periods"]}
        is_gravity = "gravity" in sources and "streets" not in sources
        basis = (
            "a gravity model of population and jobs" if is_gravity else "a plausible peak hour made up from the streets"
        )
        if sources <= {"counts", "data"}:
            basis = "turning counts, which do not say where trips start and end"
        if sources == {"data"}:
            basis = "a share of the cars' trips for some classes of vehicle"
        said.append(f"The demand is synthetic, from {basis}. Check it against real trips before deciding anything.")
    if whole := summary["settings"]["network"].get("subarea_of"):
        said.append(
            f"This is a sub-area of “{whole}”. Traffic cannot divert outside it, and keeps its gateways. Test a change "
            "that could send traffic round the district on the whole network."
        )
    if "notes" in run.tables and (topics := run.tables["notes"].query("kind == 'warning'")["topic"].unique()).size:
        said.append(f"The network may be wrong: {'; '.join(topics)}. The report's last section has the remedies.")
    if summary["kind"] == "simulate":
        said += simulation_cautions(run)
    said += scenario_cautions(run) if summary["kind"] == "scenario" else ()
    said += elastic_cautions(run) if summary["options"].get("elasticity") else ()
    if not summary.get("converged", True):
        both = (summary, summary.get("baseline", summary))
        gap, timing_gap = (max(one.get(key) or 0.0 for one in both) for key in ("relative_gap", "timing_gap"))
        timing = f" The signals were timed for flows with a gap of {timing_gap:.1e}." if timing_gap else ""
        said.append(
            f"Not converged: a solve missed the gap asked for. The final relative gap is {gap:.1e}.{timing} "
            "Flows and totals may be off."
        )
    if summary["unassigned_trips"]:
        said.append(f"{number(summary['unassigned_trips'])} trips have no route, and are left out of every figure.")
    routes = None if summary["kind"] == "scenario" else run.tables.get("transit")  # scenarios have their own caution
    said += filter(None, [broken_routes_text(routes), summary.get("bus_warning")])
    if summary.get("interrupted"):
        said.append("The search was stopped early. This is the best it had found.")
    said += skipped_checks(run) if summary["kind"] == "oneway" else ()
    if any(one.get("gridlock") for one in (summary, summary.get("baseline", {}))):
        said.append("Gridlock: full links blocked each other in a ring. Figures after that moment are not reliable.")
    is_compared = "baseline" in summary and summary["kind"] != "scenario"
    if is_compared and summary.get("noise", 0) > abs(summary.get("saving") or 0) > 0:
        said.append(f"The difference is within the numerical noise, which is {noise_text(run)}.")
    if summary["kind"] == "signals" and len(summary["settings"]["demand"]["periods"]) > 1:
        said.append(f"The plan and its figures are for the period '{summary['options']['period']}' alone.")
    if "compared" in summary:
        if abs(summary["trips"] - summary["baseline"]["trips"]) > 1e-6 * summary["trips"]:
            said.append(
                f"The runs have different demand: {summary['baseline']['trips']:,.0f} and {summary['trips']:,.0f} "
                "trips."
            )
        if [one["kind"] for one in summary["compared"]].count("dynamic") == 1:
            said.append("One run is dynamic and the other static, so part of the difference is that of the models.")
    if not summary.get("today_is_allowed", True):
        said.append(
            "The allowed states or the constraints rule out today's network, so the design may be worse than it."
        )
    return said


def simulation_cautions(run: Run) -> list[str]:
    """Signs that SUMO's figures, or the model's, should not be leant on."""
    networks, said = [run.summary, run.summary.get("baseline", run.summary)], []
    if (arrived := min(one["arrived_share"] for one in networks)) < _LEAST_ARRIVED:
        said.append(f"Only {arrived:.1%} of vehicles arrived in SUMO. The rest count up to the end of the simulation.")
    if (teleported := max(one["teleport_share"] for one in networks)) >= _MOST_TELEPORTED:
        said.append(
            f"SUMO moved stuck vehicles on {teleported * 100:.1f} times for every 100 trips, which hides some delay."
        )
    if any(abs(one["vehicle_hours"] / (one["model_vehicle_hours"] or 1) - 1) > _MOST_APART for one in networks):
        said.append(
            "SUMO and geoplan are more than a quarter apart. Check the lanes and control where they differ most."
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
    if summary["kind"] == "scenario":
        return ranking_grid(run)
    if summary["kind"] == "simulate":
        return measure_grid(summary, _SIMULATED)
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
