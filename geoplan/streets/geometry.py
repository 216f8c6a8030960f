"""Measuring a network in metres, whatever its coordinate system."""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

Shapes = NDArray[Any]

_METRES_PER_DEGREE = 111_195.0


class LocalPlane:
    """Metres east and north of a place: exact enough for angles and nearness across one region."""

    def __init__(self, layer: gpd.GeoDataFrame | gpd.GeoSeries) -> None:
        self._crs = layer.crs
        self._to_lon_lat = self._crs and pyproj.Transformer.from_crs(self._crs, 4326, always_xy=True)
        points = shapely.get_coordinates(np.asarray(layer.geometry))
        self.centre = np.zeros(2)
        if self._crs and len(points):
            self.centre = np.array(self._to_lon_lat.transform(*np.quantile(points, 0.5, axis=0, method="lower")))
        self._scale = _METRES_PER_DEGREE * np.array([np.cos(np.radians(self.centre[1])), 1.0])

    @property
    def proj_string(self) -> str | None:
        """The plane as PROJ defines it, if it lies on the earth."""
        (lon, lat), radius = self.centre, np.degrees(_METRES_PER_DEGREE)
        return f"+proj=eqc +lat_ts={lat:.8f} +lat_0={lat:.8f} +lon_0={lon:.8f} +R={radius:.2f}" if self._crs else None

    def to_metres(self, shapes: Any) -> Shapes:
        """These shapes on the plane. Without a coordinate system they are taken to be on it already."""
        shapes = np.asarray(shapes, dtype=object)
        return np.asarray(shapely.transform(shapes, self._project)) if self._crs else shapes

    def from_metres(self, shapes: Any) -> Shapes:
        """The reverse of `to_metres`."""
        shapes = np.asarray(shapes, dtype=object)
        return np.asarray(shapely.transform(shapes, self._unproject)) if self._crs else shapes

    def place_lon_lat(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Rows of longitude and latitude on the plane."""
        if not self._crs:
            return points
        offset = points - self.centre
        offset[:, 0] = (offset[:, 0] + 180) % 360 - 180
        return np.asarray(offset * self._scale)

    def _project(self, points: NDArray[np.float64]) -> Any:
        return self.place_lon_lat(np.column_stack(self._to_lon_lat.transform(*points.T)))

    def _unproject(self, points: NDArray[np.float64]) -> Any:
        lon, lat = (points / self._scale + self.centre).T
        return np.column_stack(self._to_lon_lat.transform((lon + 180) % 360 - 180, lat, direction="INVERSE"))


def lengths_in_metres(lines: gpd.GeoSeries) -> NDArray[np.float64]:
    """Geodesic lengths."""
    if lines.crs is None:
        return np.asarray(lines.length, dtype=float)
    points, owner = shapely.get_coordinates(np.asarray(lines.to_crs(4326)), return_index=True)
    steps = step_lengths(points) * (owner[1:] == owner[:-1])
    return np.bincount(owner[1:], steps, len(lines)).astype(float)


def step_lengths(lon_lat: NDArray[np.float64]) -> NDArray[np.float64]:
    """Metres from each point to the next."""
    if len(lon_lat) < 2:
        return np.zeros(0)
    return np.asarray(pyproj.Geod(ellps="WGS84").line_lengths(*lon_lat.T))


def line_ends(lines: Shapes) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The first and the last coordinates of each shape; NaN where it has none."""
    counts = shapely.get_num_coordinates(lines)
    points, stops = np.vstack([shapely.get_coordinates(lines), [np.nan, np.nan]]), np.cumsum(counts)
    return points[np.where(counts, stops - counts, -1)], points[np.where(counts, stops - 1, -1)]


def points_along(lines: Shapes, distance: Any) -> NDArray[np.float64]:
    """Coordinates at a distance from the start of each line, or from its end if negative."""
    points = shapely.line_interpolate_point(lines, distance)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def compass_word(bearing: float) -> str:
    """Such as `north-east`. A street that runs nearly north or east is spoken of as if it did."""
    words = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
    return words[(round(bearing / 45) if abs(bearing % 90 - 45) < 15 else 2 * round(bearing / 90)) % 8]


def bearings(start: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.float64]:
    """Degrees clockwise from north."""
    return np.degrees(np.arctan2(*(end - start).T))  # type: ignore[no-any-return]


def end_headings(lines: Shapes, reach: float = 20.0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The direction of travel over the first and the last `reach` metres of each line."""
    first, last = points_along(lines, 0.0), points_along(lines, np.inf)
    return bearings(first, points_along(lines, reach)), bearings(points_along(lines, -reach), last)


def turn_angle(heading: float, next_heading: float) -> float:
    """Degrees turned, in [-180, 180); right is positive."""
    return (next_heading - heading + 180.0) % 360.0 - 180.0
