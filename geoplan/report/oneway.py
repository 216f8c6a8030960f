"""The sections of a one-way study's report."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from geoplan.report.charts import BLUE, GREY, ORANGE, chart, draw_progress
from geoplan.report.oneway_brief import ASSUMPTIONS, descriptions, swings, zone_savings
from geoplan.report.oneway_choices import choice_sections
from geoplan.report.parts import Chart, Section, change_grid, cost_unit, grid, number, plural, saving_text
from geoplan.results.run import Run

_MOST_LOCAL_ROWS = 10


def oneway_headline(run: Run) -> str:
    """The finding."""
    if not len(run.changes):
        tried = plural(len(run.summary["design"]), "street")
        if run.summary.get("safeguards", {}).get("min_gain"):
            return f"No change that was tried on {tried} is worth making."
        return f"No change that was tried on {tried} improves on today's network."
    return f"Changing {plural(len(run.changes), 'street')} {saving_text(run)} today's total."


def oneway_sections(run: Run) -> Iterator[Section]:
    """The changes, how firm their saving is, who gets it, other choices, and the search."""
    if len(run.changes):
        yield from (_changes(run), _firmness(run), _zones(run))
        if len(local := run.tables.get("local_streets", ())):
            yield _local_streets(run, local)
    yield from choice_sections(run)
    if (schemes := run.tables.get("schemes")) is not None:
        yield _schemes(run, schemes)
    if len(run.tables["designs"]) > 1:
        yield _search(run)


def _changes(run: Run) -> Section:
    changes = run.changes
    columns: dict[str, Any] = {"Change": descriptions(run)}
    text = "Changes interact, so what would be lost without each does not add up to the saving."
    if "stage" in changes and changes["stage"].max() > 1:
        columns["Stage"] = (changes["stage"], 0)
        text = f"In the order of the works: every stage is feasible, and no worse than today. {text}"
    columns[f"Lost without it, {cost_unit(run)}"] = (changes["lost_without"], None)
    if "cautious_worth" in changes and changes["cautious_worth"].notna().any():
        columns["At cautious delays"] = (changes["cautious_worth"], None)
        text += " Cautious delays are longer for turns across busy traffic, and shorter where a quiet road is joined."
    if "pays_share" in changes and changes["pays_share"].notna().any():
        columns["Pays in, % of cases"] = (100 * changes["pays_share"], 0)
    if (changes["together_with"] != "").any():
        numbers = {f"; {street}; ": str(place + 1) for place, street in enumerate(changes["street"])}
        columns["Goes with"] = [
            ", ".join(shown for street, shown in numbers.items() if street in f"; {others}; ")
            for others in changes["together_with"]
        ]
        text += " Changes that go together are weighed together."
    if changes["lost_without"].isna().any():
        text += " A dash marks a change that the others, or the rules, depend on."
    return Section("The changes", text, [change_grid(columns, run, changes)])


def _local_streets(run: Run, local: pd.DataFrame) -> Section:
    rise = local["flow"] - local["baseline_flow"]
    each = local[~local["name"].duplicated() | (local["name"] == "")]
    shown = pd.concat([each[rise[each.index] > 1][:_MOST_LOCAL_ROWS], each[each["is_protected"]][:_MOST_LOCAL_ROWS]])
    shown = shown[~shown.index.duplicated()]
    columns = {
        "Street": shown["name"].replace("", "Unnamed") + shown["is_protected"].map({True: " (protected)", False: ""}),
        "Today": (shown["baseline_flow"], 0),
        "With the plan": (shown["flow"], 0),
        "Limit": (shown["limit"], 0),
    }
    text = (
        f"Vehicles an hour, in both directions. Traffic rises by ten or more on {plural((rise >= 10).sum(), 'link')} "
        f"of residential streets, and falls on {(rise <= -10).sum():,}."
    )
    if run.summary["safeguards"]["max_local_flow"] is None:
        text += " The search was not held to the limit."
    return Section("Local streets", text, [grid(columns, run, shown)] if len(shown) else [])


def _firmness(run: Run) -> Section:
    summary, levels, seeds, unit = run.summary, run.tables["demand_levels"], run.tables["seeds"], cost_unit(run)
    text = f"The saving is {number(summary['saving'])} {unit}, against numerical noise of about {summary['noise']:.2g}."
    if len(levels) == 1:
        text += " The run ended before other levels of demand could be tried."
    if not levels["converged"].all():
        text += " At some level of demand the assignment did not converge."
    if summary["escape"]["trials"]:
        trials, better = summary["escape"]["trials"], summary["escape"]["improvements"]
        text += (
            f" Of {trials:,} random designs near the answer, "
            f"{f'{better} improved it and were taken up' if better else 'none was better'}."
        )
    columns = {
        "Demand": [f"{100 * level:.0f}%" for level in levels["demand"]],
        f"Today, {unit}": (levels["baseline_cost"], 1),
    }
    columns |= {
        "Design": (levels["total_cost"], 1),
        "Saving": (levels["saving"], None),
        "Saving, %": (100 * levels["saving"] / levels["baseline_cost"], 2),
    }
    grids = [grid(columns)]
    if len(widest := swings(run)):
        assumed = {"If this is out": [ASSUMPTIONS[name][0].capitalize() for name in widest.index]}
        grids.append(
            grid(
                assumed
                | {"The changes' worth goes from, %": (100 * widest["min"], 0), "To, %": (100 * widest["max"], 0)}
            )
        )
    if len(seeds):
        labels = [f"chain {row.chain:.0f}, round {row.round:.0f}" for row in seeds.itertuples()]
        found = {
            "Saving": (seeds["saving"], None),
            "Changes": (seeds["changes"], 0),
            "… also in the design": (seeds["changes_in_common"], 0),
        }
        grids.append(grid({"A search with another seed": labels, **found}))
    return Section("How firm is the saving?", text, grids)


def _zones(run: Run) -> Section:
    gaining, losing = zone_savings(run)
    shown = pd.concat([gaining[:5], losing[-5:]])
    columns = {
        "Zone": shown["zone_id"],
        "Trips": (shown["trips_from"], 0),
        "Seconds saved per trip": (shown["seconds"], 1),
        "Vehicle-hours saved": (shown["saved"], 2),
    }
    text = (
        f"Trips from {plural(len(gaining), 'zone')} get quicker by half a second or more, and those from "
        f"{len(losing):,} get slower. These are the extremes."
    )
    return Section("Who gains and who loses", text, [grid(columns, run, shown)] if len(shown) else [])


def _schemes(run: Run, schemes: pd.DataFrame) -> Section:
    if (schemes["scheme"] == "All two-way").any():  # it is the same design
        schemes = schemes[schemes["scheme"] != "Fewest one-way streets"]
    columns: dict[str, Any] = {
        "Scheme": schemes["scheme"],
        "Changes": (schemes["changes"], 0),
        "One-way streets": (schemes["one_way_streets"], 0),
    }
    measures = [
        ("total_cost", cost_unit(run).capitalize(), 1, 1),
        ("vehicle_km", "Vehicle-km", 1, 0),
        ("mean_speed_kmh", "Speed, km/h", 1, 2),
    ]
    measures += [
        ("congested_share", "Congested, %", 100, 2),
        ("fuel_litres", "Fuel, l", 1, 0),
        ("co_kg", "CO, kg", 1, 2),
        ("hc_kg", "HC, kg", 1, 3),
        ("nox_kg", "NOx, kg", 1, 3),
    ]
    columns |= {
        title: (factor * schemes[key], decimals)
        for key, title, factor, decimals in measures
        if schemes[key].notna().any()
    }
    remarks = schemes["remark"].where(schemes["converged"] != 0, "not converged " + schemes["remark"])
    if (remarks != "").any():
        columns["Remark"] = remarks
    return Section(
        "Schemes side by side",
        "Each from a fresh solve. One-way streets are counted among the candidates.",
        [grid(columns)],
    )


def _search(run: Run) -> Section:
    summary, designs, unit, charts = run.summary, run.tables["designs"], cost_unit(run), list[Chart]()
    before = summary["baseline"]
    designs = designs.dropna(subset="objective")
    saving = before["total_cost"] - designs["objective"]
    span = max(abs(summary["saving"]), float(saving.abs().quantile(0.25)), 1e-9)
    is_estimate = designs.get("is_estimate", pd.Series(False, designs.index))
    draw_progress(charts, saving, unit, designs["error"].mask(is_estimate, math.inf))
    near = designs[before["total_cost"] - designs["total_cost"] >= min(summary["saving"], 0) - span]
    if before["vehicle_km"] is not None and len(near):
        with chart(
            charts,
            "Time against distance among the better designs. Down and left is better.",
            "Change in vehicle-km",
            f"Change in {unit}",
        ) as axes:
            km, cost = near["vehicle_km"] - before["vehicle_km"], near["total_cost"] - before["total_cost"]
            axes.scatter(km, cost, s=5, color=GREY, linewidths=0, rasterized=True)
            front = cost.loc[km.sort_values().index]
            front = front[front <= front.cummin()]
            axes.step(km.loc[front.index], front, where="post", color=BLUE, label="Best for its distance")
            axes.scatter([0], [0], color="black", marker="s", label="Today")
            axes.scatter(
                [summary["vehicle_km"] - before["vehicle_km"]],
                [-summary["saving"]],
                color=ORANGE,
                zorder=3,
                label="Design",
            )
    text = (
        f"{plural(summary['evaluations'], 'distinct design')} of {plural(len(summary['design']), 'candidate street')} "
        f"were evaluated in {summary['search_seconds']:,.0f} s."
    )
    if summary.get("full_evaluations", math.inf) < summary["evaluations"]:
        text += (
            f" The whole network was solved for {summary['full_evaluations']:,} of them; the rest are estimates from "
            f"the trips that pass nearby. Another {summary['screened']:,} were only scored."
        )
    return Section("The search", text, charts=charts)
