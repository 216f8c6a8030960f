"""Links as light records, with the headings that junction coding needs."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np

from geoplan.streets.geometry import LocalPlane, end_headings, points_along
from geoplan.streets.road_classes import ROAD_CLASSES, ZONE_ACCESS
from geoplan.streets.twins import NO_TWIN, find_twins

_LEG_REACH_METRES = 25.0


class Link(NamedTuple):
    """One link. Places are metres on a local plane."""

    id: int
    from_node: int
    to_node: int
    twin: int | None  # the id of the link that runs back along the same road
    name: str
    road_class: str
    rank: int
    is_zone_access: bool
    is_roundabout: bool
    lanes: float
    capacity_factor: float
    turn_lanes: str
    sign: str
    length: float
    speed_kmh: float
    start_heading: float
    end_heading: float
    near_start: tuple[float, float]  # a little way along, which tells the legs of a junction apart
    near_end: tuple[float, float]


def link_records(links: gpd.GeoDataFrame, plane: LocalPlane, *, mirrored: bool = False) -> list[Link]:
    """The table's rows as Links. Mirroring turns left-hand traffic into right-hand, which is all the coder knows."""
    lines = plane.to_metres(links.geometry)
    flip = -1.0 if mirrored else 1.0
    start_heading, end_heading = end_headings(lines)
    near_start, near_end = (points_along(lines, sign * _LEG_REACH_METRES) * [flip, 1.0] for sign in (1, -1))
    ids, classes = links["link_id"].tolist(), links["road_class"].tolist()
    markings = links["turn_lanes"].tolist()
    return list(
        map(
            Link,
            ids,
            links["from_node"].tolist(),
            links["to_node"].tolist(),
            [None if row == NO_TWIN else ids[row] for row in find_twins(links).tolist()],
            links["name"].tolist(),
            classes,
            [ROAD_CLASSES[name].rank for name in classes],
            [name in ZONE_ACCESS for name in classes],
            links["is_roundabout"].tolist(),
            links["lanes"].tolist(),
            links["capacity_factor"].tolist(),
            [text and _mirror_markings(text) for text in markings] if mirrored else markings,
            links["sign"].tolist(),
            links["length"].tolist(),
            links["speed_kmh"].tolist(),
            np.nan_to_num(flip * start_heading).tolist(),
            np.nan_to_num(flip * end_heading).tolist(),
            map(tuple, near_start.tolist()),
            map(tuple, near_end.tolist()),
        )
    )


def _mirror_markings(text: str) -> str:
    swapped = text.lower().replace("left", "\0").replace("right", "left").replace("\0", "right")
    return "|".join(reversed(swapped.split("|")))
