"""What a scenario cuts off: trips, by the row that does it, and streets."""

import math
from collections.abc import Callable

import numpy as np

from geoplan.common.arrays import Flags, Floats
from geoplan.equilibrium.model import Model
from geoplan.equilibrium.reach import Reach
from geoplan.equilibrium.skims import skim
from geoplan.streets.network import shown_ids
from geoplan.streets.road_classes import ZONE_ACCESS


def blame_rows(trips: Floats, row_count: int, models_after: Callable[[int], list[Model]]) -> list[float]:
    """For each row, those of the cut-off trips that had a route before it and none after it.

    `trips` is by period, class, origin and destination. `models_after` gives each period's model with so many rows.
    """

    def blame(own: Floats, first: int, end: int) -> list[float]:
        if end - first == 1 or not own.any():
            return [float(own.sum()), *[0.0] * (end - first - 1)]
        middle = (first + end) // 2
        is_lost = np.array([_has_no_route(model) for model in models_after(middle)])
        return blame(own * is_lost, first, middle) + blame(own * ~is_lost, middle, end)

    return blame(trips, 0, row_count)


def usable_links(model: Model) -> Flags:
    """By row, whether a link lies on some way from a zone to a zone."""
    turns, link_count = model.supply.turns, len(model.study.network.links)
    return Reach(model.graph, turns, link_count, len(model.vehicles)).usable_links(turns["is_open"])


def stranded_streets(was_usable: Flags, model: Model) -> list[str]:
    """The names of the streets with open links that were usable and are not. If none has a name, the links' ids."""
    network = model.study.network
    rows = np.flatnonzero(was_usable & ~usable_links(model)[: len(was_usable)])
    links = network.links.iloc[rows]
    links = links[(links["lanes"] > 0) & (links["vehicle_access"] == "") & ~links["road_class"].isin(ZONE_ACCESS)]
    names = [name for name in links["name"] if name] or [f"link {key}" for key in shown_ids(links, "link_id")]
    return list(dict.fromkeys(names))


def _has_no_route(model: Model) -> Flags:
    costs = skim(model.graph, np.where(model.supply.turns["is_open"], 1.0, math.inf))[0]
    return np.isinf(model.by_class(costs))
