"""The plans beside the recommended one, and what each safeguard costs."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geoplan.report.charts import BLUE, GREY, ORANGE, chart
from geoplan.report.oneway_checks import skipped_checks, was_cautious
from geoplan.report.parts import Chart, Section, cost_unit, grid, number
from geoplan.results.run import Run

_SAFEGUARDS = {
    "bus_routes": "Buses and trams keep their routes",
    "max_local_flow": "No local street above {max_local_flow:,.0f} vehicles an hour, or a tenth more than today",
    "protected": "No more traffic at the protected places",
    "limits_queues": "No new bottleneck, and no queue that outgrows its street",
    "keeps_form": "No one-block flips, and only the lanes that fit",
    "min_flow": "No change only to streets with under {min_flow:,.0f} vehicles an hour",
    "min_gain": "Each change earns {min_gain:.0%} of the saving",
    "min_pays_share": "Each change pays in {min_pays_share:.0%} of cases",
}


def choice_sections(run: Run) -> Iterator[Section]:
    """None for a run that has neither."""
    guards, plans = run.summary.get("safeguards", {}), run.tables.get("plans")
    if in_force := [
        name
        for name in _SAFEGUARDS
        if guards.get(name) not in (None, 0, "ignore") or (name == "max_local_flow" and guards.get(name) == 0)
    ]:
        yield _safeguards(run, in_force, plans)
    if plans is not None and len(plans) > 1:
        yield _fronts(run, plans)


def _safeguards(run: Run, names: list[str], plans: pd.DataFrame | None) -> Section:
    savings = pd.Series(dtype=float) if plans is None else plans[plans["lifted"] != ""].set_index("lifted")["saving"]
    without = savings.reindex(names).clip(lower=run.summary["saving"])
    rules = {name: _SAFEGUARDS[name].format(**run.summary["safeguards"]) for name in names}
    if "min_pays_share" in rules and was_cautious(run):
        rules["min_pays_share"] += ", and at cautious delays"
    if "min_pays_share" in rules and (skipped_checks(run) or not run.summary["options"]["cases"]):
        rules["min_pays_share"] += " (not checked for every change)"
    columns = {
        "Safeguard": list(rules.values()),
        f"Saving without it, {cost_unit(run)}": (without, None),
        "It costs": ((without - run.summary["saving"]).where(lambda cost: ~(cost < run.summary["noise"]), 0.0), None),
    }
    text = "Each is lifted alone, in a short search that starts from the plan, so a longer one could find more."
    if without.isna().any():
        text += " A dash marks one for which the time ran out."
    return Section("What the safeguards cost", text, [grid(columns)])


def _fronts(run: Run, plans: pd.DataFrame) -> Section:
    unit, charts, stages = cost_unit(run), list[Chart](), plans[plans["kind"] == "stage"]
    schemes = run.tables.get("schemes", pd.DataFrame(columns=["scheme"]))
    two_way = schemes[(schemes["scheme"] == "All two-way")]
    with chart(charts, "Saving against the number of changes.", "Streets changed", f"Saving, {unit}") as axes:
        axes.plot([0, *stages["changes"]], [0, *stages["saving"]], ".-", color=BLUE, label="Stages of the works")
        others = plans[plans["kind"] != "stage"]
        if len(others):
            axes.scatter(others["changes"], others["saving"], color=GREY, s=18, label="With other safeguards")
        axes.scatter([len(run.changes)], [run.summary["saving"]], color=ORANGE, zorder=3, label="The plan")
        axes.xaxis.get_major_locator().set_params(integer=True)
    local = plans[(plans["kind"] == "limit") | (plans["lifted"] == "max_local_flow") | (plans["plan"] == "plan")]
    if len(local) > 1:
        label = "Most vehicles an hour added to a local street"
        with chart(charts, "Saving against traffic on local streets.", label, f"Saving, {unit}") as axes:
            front = local.sort_values(["most_added_local_flow", "saving"])
            axes.plot(
                [0, *front["most_added_local_flow"]], [0, *front["saving"]], ".-", color=BLUE, label="Other limits"
            )
            own = local[local["plan"] == "plan"]
            axes.scatter(own["most_added_local_flow"], own["saving"], color=ORANGE, zorder=3, label="The plan")
    columns: dict[str, Any] = {
        "Plan": plans["plan"],
        "Changes": (plans["changes"], 0),
        f"Saving, {unit}": (plans["saving"], None),
    }
    if plans["local_vehicle_km"].any():
        columns["Vehicle-km on local streets"] = (plans["local_vehicle_km"], 0)
        columns["Most added to one, an hour"] = (plans["most_added_local_flow"], 0)
    text = "geoplan apply --plan carries out any of these. Only the plan's own changes were tried in the cases."
    for scheme in two_way.dropna(subset="total_cost").itertuples() if len(two_way) else ():
        saving = run.summary["baseline"]["total_cost"] - scheme.total_cost
        text += (
            f" Making every street two-way that has the room would change {scheme.changes:,}, and "
            f"{'save' if saving >= 0 else 'cost'} {number(abs(saving))} {unit}."
        )
    return Section("Other choices", text, charts=charts, folded=[(f"All {len(plans)} plans", grid(columns))])
