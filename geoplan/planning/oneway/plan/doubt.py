"""What each group of changes is worth if the study's assumptions are out."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from geoplan.common.clock import working_clock
from geoplan.common.progress import Progress
from geoplan.planning.oneway.plan.pruning import Group
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.safeguards.cases import Case

FEWEST_CASES = 5  # on which a share is given
_CASE_TOLERANCE = 2.0  # resolutions
_MOST_MISJUDGED = 0.5  # of a group's worth: if its estimate is out by more, each case solves it in full
_MOST_SOLVED_IN_HASTE = 2


def weigh_cautiously(scales: Scales, losses: Mapping[Group, float]) -> dict[Group, float]:
    """What would be lost without each group at cautious delays, for those that there is time for."""
    groups = sorted((group for group in losses if not math.isnan(losses[group])), key=losses.__getitem__, reverse=True)
    worth = {
        group: scales.cautious_cost(scales.without(group)) - scales.cautious_cost(scales.design) for group in groups
    }
    return {group: own for group, own in worth.items() if not math.isnan(own)}


def weigh_in_cases(
    scales: Scales, losses: Mapping[Group, float], cases: Sequence[Case], progress: Progress
) -> dict[Group, list[float]]:
    """For each group, what would be lost without it as the study is, and then in each case that there is time for."""
    designs = [scales.without(group) for group in losses]
    tolerance, rows = _CASE_TOLERANCE * scales.problem.resolution, list[list[float]]()
    started, unseen, fewest = working_clock(), list[int](), min(FEWEST_CASES, len(cases))
    for number, case in enumerate([Case(), *cases]):
        usual_seconds = (working_clock() - started) / max(number, 1)
        if working_clock() + usual_seconds * max(fewest + 1 - number, 1) >= scales.deadline:
            break
        progress("Trying the plan under other assumptions", number / (len(cases) + 1))
        if case.varied:
            scales.assume(case, tolerance)
        costs = [outcome.cost for outcome in scales.estimated(designs)]
        if not rows and scales.problem.is_local:
            unseen = _unseen([cost - scales.cost for cost in costs], list(losses.values()))
            unseen = unseen[: None if scales.deadline == math.inf else _MOST_SOLVED_IN_HASTE]
        for place in unseen:
            costs[place] = scales.solved(designs[place], scales.problem.resolution).cost
        rows.append([cost - scales.cost for cost in costs])
    if len(rows) > 1:
        scales.end_cases()
    if len(rows) <= fewest:
        return {}
    # An estimate that flatters a group as the study is would do so in every case.
    return {
        group: [one - (own[0] - loss if loss < own[0] < math.inf else 0.0) for one in own]
        for (group, loss), own in zip(losses.items(), zip(*rows, strict=True), strict=True)
    }


def _unseen(estimates: Sequence[float], losses: Sequence[float]) -> list[int]:
    """The groups, by position, whose worth an estimate does not show; the most valuable first."""
    unseen = (at for at, loss in enumerate(losses) if abs(estimates[at] - loss) > _MOST_MISJUDGED * loss)
    return sorted(unseen, key=losses.__getitem__, reverse=True)


def pays_share(losses: Sequence[float]) -> float:
    """Of the cases that `weigh_in_cases` gave."""
    return sum(loss > 0 for loss in losses[1:]) / len(losses[1:])


def case_table(cases: Sequence[Case], losses: Collection[Sequence[float]]) -> pd.DataFrame:
    """A row for the study as it is and one for each case, with the sum of what the groups are worth in it."""
    count = min(map(len, losses))
    worth = np.array([own[:count] for own in losses])
    table = pd.DataFrame([Case(), *cases][:count])
    varied = ["none", *(case.varied[0] if len(case.varied) == 1 else "all" for case in cases)]
    return table.assign(varied=varied[:count], worth=worth[np.isfinite(worth).all(axis=1)].sum(axis=0))
