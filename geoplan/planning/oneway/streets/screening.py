"""Scoring every change of every street at once, from today's flows and delays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoplan.common.arrays import Floats
from geoplan.equilibrium.solution import Solution
from geoplan.planning.oneway.streets.designs import Choice
from geoplan.planning.oneway.streets.street_map import BACKWARD, FORWARD, Street, StreetMap
from geoplan.planning.oneway.streets.ways_round import find_ways_round
from geoplan.results.flows import link_flows
from geoplan.study.study import Study

# What a change may hope to remove. Without a junction model, the delay at its ends is other links' congestion.
_DELAY_SHARE_ON_STREET, _DELAY_SHARE_AT_JUNCTIONS, _DELAY_SHARE_AT_NODES = 0.4, 0.5, 0.1
_CLOSED_WAYS = {FORWARD: 1, BACKWARD: 0}


class Loads(NamedTuple):
    """By row of the links table, over all periods. NO_TWIN finds a last row of zeros."""

    flow: Floats
    lost: Floats  # to congestion and junctions
    cost: Floats  # of one passage


def link_loads(today: Sequence[Solution]) -> Loads:
    """From a solution for each period."""
    count = len(today[0].model.study.network.links)
    flow, lost, cost = np.zeros((3, count + 1))
    for solution in today:
        links, hours = link_flows(solution).reindex(range(count), fill_value=0.0), solution.model.period.hours
        delay = (links["cost"] - solution.supply.elements["constant"][:count]).clip(0)
        flow[:-1] += hours * links["flow"]
        lost[:-1] += hours * links["flow"] * delay
        cost[:-1] += links["cost"] / len(today)
    return Loads(flow, lost, cost)


def street_flows(study: Study, streets: Sequence[Street], flow: Floats) -> list[float]:
    """Vehicles an hour both ways on each one's busiest piece, from a `Loads.flow`. Periods are averaged."""
    hours, by_row = sum(period.hours for period in study.settings.demand.periods), flow.tolist()
    return [max(by_row[along] + by_row[against] for along, against in one.pieces) / hours for one in streets]


def score_changes(street_map: StreetMap, streets: Sequence[Street], loads: Loads) -> dict[Choice, float]:
    """Gain² / (gain + loss), for each state other than today's: what it might save, discounted by its risk.

    The gain is a part of the delay on the street and at its junctions, and for a direction that opens, what the
    traffic on the way round would save. The loss is the flow in a direction that closes, times its way round.
    """
    arrivals = street_map.links["to_node"].map(street_map.junction_of).to_numpy()
    lost_at = pd.Series(loads.lost[:-1]).groupby(arrivals).sum().to_dict()
    ways_round = find_ways_round(street_map, [street.pieces for street in streets], loads.cost[:-1], loads.flow[:-1])
    flow, lost, cost = (column.tolist() for column in loads)
    has_junctions, scores = street_map.study.settings.network.junction_model, {}
    share_at_ends = _DELAY_SHARE_AT_JUNCTIONS if has_junctions else _DELAY_SHARE_AT_NODES
    for index, (street, round_cost, round_flow) in enumerate(
        zip(streets, *(one.tolist() for one in ways_round), strict=True)
    ):
        ways = list(zip(*street.pieces, strict=True))
        direct = max(sum(cost[row] for row in rows) for rows in ways)
        is_open = [all(street_map.lanes_of(piece)[way] for piece in street.pieces) for way in (0, 1)]
        at_junctions = sum(lost_at.get(junction, 0.0) for junction in street_map.junctions(street.pieces))
        for state in street.allowed:
            gain, loss = share_at_ends * at_junctions, 0.0
            for way, rows in enumerate(ways):
                extra = max(round_cost[way] - direct, 0.0)
                if way == _CLOSED_WAYS.get(state):
                    # With no way round, a second change must make one.
                    loss += sum(flow[row] for row in rows) / len(rows) * min(extra, 20 * direct)
                elif is_open[way]:
                    gain += _DELAY_SHARE_ON_STREET * sum(lost[row] for row in rows)
                elif extra < math.inf:
                    gain += round_flow[way] * extra
            if state != street.today:
                scores[index, state] = gain**2 / (gain + loss) if gain > 0 else 0.0
    return scores
