"""Pairing the two directions of a street."""

from collections import defaultdict

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from geoplan.streets.geometry import LocalPlane, points_along

NO_TWIN = -1
# In OpenStreetMap both directions share one line. Other sources may draw each on its own side of the road.
_SAME_LINE_METRES, _SAME_ROAD_METRES = 1.5, 10.0


def find_twins(links: gpd.GeoDataFrame) -> NDArray[np.int64]:
    """For each link, the row of the link that runs back along the same road, or NO_TWIN.

    The two sides of a traffic island join the same nodes but are not twins, so shapes count too.
    """
    lines = LocalPlane(links).to_metres(links.geometry)
    middles = np.nan_to_num(points_along(lines, shapely.length(lines) / 2)).tolist()
    reach = _SAME_LINE_METRES if (links["osm_ways"] != "").any() else _SAME_ROAD_METRES
    twins = np.full(len(links), NO_TWIN)
    waiting: dict[tuple[int, int], list[int]] = defaultdict(list)
    for row, (start, end) in enumerate(zip(links["from_node"].tolist(), links["to_node"].tolist(), strict=True)):
        x, y = middles[row]
        for other in waiting.get((end, start), ()):
            if abs(middles[other][0] - x) + abs(middles[other][1] - y) <= reach:
                twins[row], twins[other] = other, row
                waiting[end, start].remove(other)
                break
        else:
            waiting[start, end].append(row)
    return twins
