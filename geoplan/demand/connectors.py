"""Joining zones to the streets."""

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geoplan.streets.geometry import lengths_in_metres
from geoplan.streets.network import Network, append_rows, make_table
from geoplan.streets.road_classes import ROAD_CLASSES

GENERATED = "generated"  # the `lanes_source` of a connector that geoplan made


class ZonePlan(NamedTuple):
    """A zone, and the nodes at which its trips join and leave the streets."""

    zone_id: str
    kind: str  # `zone` or `gateway`
    point: shapely.Point
    onto: list[int]
    off: list[int]


def connect_zones(network: Network, plans: list[ZonePlan]) -> tuple[Network, gpd.GeoDataFrame]:
    """The network with a centroid and connectors for each zone, and the table of zones."""
    if not plans:
        return network, make_table("zones", crs=network.nodes.crs)
    crs, places = network.nodes.crs, network.nodes.set_index("node_id").geometry
    centroids = max(int(places.index.max()), 0) + 1 + np.arange(len(plans))
    points = [plan.point for plan in plans]
    rows, lines = [], []
    for centroid, plan in zip(centroids.tolist(), plans, strict=True):
        road_class = "gateway" if plan.kind == "gateway" else "connector"
        defaults = ROAD_CLASSES[road_class]
        common = {
            "road_class": road_class,
            "lane_capacity": defaults.lane_capacity,
            "speed_kmh": defaults.speed_kmh,
        }
        rows += [{"from_node": centroid, "to_node": node} | common for node in plan.onto]
        rows += [{"from_node": node, "to_node": centroid} | common for node in plan.off]
        lines += [shapely.LineString([plan.point, places[node]]) for node in plan.onto]
        lines += [shapely.LineString([places[node], plan.point]) for node in plan.off]
    links = make_table("links", rows, geometry=lines, crs=crs)
    links = links.assign(
        link_id=network.links["link_id"].max() + 1 + np.arange(len(links)),
        length=lengths_in_metres(links.geometry).round(2),
        lanes=1.0,
        bpr_alpha=0.0,
        lanes_source=GENERATED,
        speed_source="default",
    )
    nodes = make_table(
        "nodes",
        {"node_id": centroids, "junction_id": centroids, "is_centroid": True},
        geometry=points,
        crs=crs,
    )
    zones = {
        "zone_id": [plan.zone_id for plan in plans],
        "node_id": centroids,
        "kind": [plan.kind for plan in plans],
    }
    joined = replace(
        network,
        nodes=append_rows("nodes", network.nodes, nodes),
        links=append_rows("links", network.links, links),
    )
    return joined, make_table("zones", zones, geometry=points, crs=crs)
