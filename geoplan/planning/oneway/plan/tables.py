"""A plan's changes, and the plans beside it, as tables."""

import math
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geoplan.common.arrays import Floats
from geoplan.common.units import KM_PER_UNIT
from geoplan.planning.oneway.plan.choices import Other
from geoplan.planning.oneway.plan.doubt import pays_share
from geoplan.planning.oneway.plan.pruning import Group
from geoplan.planning.oneway.plan.settling import Plan
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.streets.naming import describe_change
from geoplan.planning.oneway.streets.street_files import street_table
from geoplan.planning.oneway.streets.street_map import Street, StreetMap

PLAN = "plan"  # the name of the one that is recommended


def change_table(street_map: StreetMap, streets: Sequence[Street], plan: Plan, flows: Floats) -> gpd.GeoDataFrame:
    """A row for each street that changes, in the order of the works. A group's figures stand on each of its rows.

    `flows` are today's in both directions, by period and link.
    """
    design, changed = plan.design, list(plan.design.changes)
    group_of = {index: group for group in plan.losses for index in group}
    groups = [group_of.get(index, Group([index])) for index in changed]
    together = [
        "; ".join(streets[other].name for other in sorted(group - {index}))
        for index, group in zip(changed, groups, strict=True)
    ]
    table = street_table(street_map, [streets[index] for index in changed]).drop(columns="allowed")
    table = table.assign(
        state=pd.array([design[index] for index in changed], dtype=str),
        description=pd.array(
            [describe_change(street_map, streets[index], design[index]) for index in changed], dtype=str
        ),
        lost_without=np.array([plan.losses.get(group, math.nan) for group in groups]),
        cautious_worth=np.array([plan.cautious.get(group, math.nan) for group in groups]),
        together_with=pd.array(together, dtype=str),
        pays_share=np.array(
            [pays_share(plan.in_cases[group]) if group in plan.in_cases else math.nan for group in groups]
        ),
        stage=np.array([1 + sum(index not in stage.design.changes for stage in plan.stages) for index in changed], int),
        baseline_flow=np.array([flows[:, [piece.row for piece in streets[index].pieces]].max() for index in changed]),
    )
    return table.sort_values(["stage", "lost_without"], ascending=[True, False], kind="stable", ignore_index=True)


def plan_tables(
    street_map: StreetMap, problem: Problem, plan: Plan, others: Sequence[Other], today_cost: float, saving: float
) -> dict[str, pd.DataFrame]:
    """`plans`: the stages of the works, and plans under other safeguards. `plan_changes`: what each one changes."""
    km = KM_PER_UNIT.get(problem.study.settings.network.length_unit, math.nan)
    names = [*(f"stage {number}" for number in range(1, len(plan.stages))), PLAN]
    listed = [Other(name, "", stage) for name, stage in zip(names, plan.stages, strict=False)]
    rows = [
        {
            "plan": one.name,
            "kind": "stage" if one in listed else "lifted" if one.lifted else "limit",
            "lifted": one.lifted,
            "changes": len(one.stage.design.changes),
            "saving": saving if one.stage.design == plan.design else today_cost - one.stage.cost,
            "local_vehicle_km": km * one.stage.local_length,
            "most_added_local_flow": one.stage.most_added,
        }
        for one in (*listed, *others)
    ]
    changes = [
        (one.name, problem.streets[index].name, state, describe_change(street_map, problem.streets[index], state))
        for one in (*listed, *others)
        for index, state in one.stage.design.changes.items()
    ]
    columns = ["plan", "street", "state", "description"]
    return (
        {"plans": pd.DataFrame(rows), "plan_changes": pd.DataFrame(changes, columns=columns, dtype=str)} if rows else {}
    )
