"""A solved model as SUMO's plain network files, and netconvert's build of them.

A junction is one node and a link is one edge, each with its own id. Everything that netconvert would otherwise guess
is stated: lanes, connections, right of way and signal programs.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import networkx as nx
import shapely
from shapely.ops import substring

from geoplan.equilibrium.model import Model, free_flow_times, link_km
from geoplan.equilibrium.solution import Solution
from geoplan.formats.sumo.documents import add, write_configuration, write_document
from geoplan.formats.sumo.lanes import Connection, connect_lanes, stop_line_lanes
from geoplan.formats.sumo.programs import run_program
from geoplan.formats.sumo.shapes import slanted_outline, swallowed_lengths
from geoplan.formats.sumo.signals import Program, add_program
from geoplan.formats.sumo.vehicle_types import VehicleTypes
from geoplan.junctions.coding import Coding
from geoplan.junctions.links import Link
from geoplan.junctions.movements import Movement, open_roads
from geoplan.streets.geometry import LocalPlane

NET_FILE = "study.net.xml"
_PLAIN_FILES = {
    "node": "study.nod.xml",
    "edge": "study.edg.xml",
    "connection": "study.con.xml",
    "tllogic": "study.tll.xml",
}
NETWORK_FILES = (*_PLAIN_FILES.values(), "study.netccfg", NET_FILE)
_LENGTH_TOLERANCE = 0.1  # a stated length that is further from the line's overrides it
_LEAST_ENTRY_METRES = 60.0  # on a shorter street, SUMO lets in far fewer vehicles than it can carry


class Edges:
    """The edges that stand for each open street link. SUMO refuses a loop, so that is cut in three."""

    def __init__(self, model: Model) -> None:
        self.start = {link.id: site.junction_id for site in model.sites for link in open_roads(site.exits)}
        self.end = {link.id: site.junction_id for site in model.sites for link in open_roads(site.approaches)}
        self.of_link = {
            link: [f"{link}.1", f"{link}.2", str(link)] if self.start[link] == end else [str(link)]
            for link, end in self.end.items()
        }
        self.types = VehicleTypes(model)
        self.programs: list[Program] = []  # of the signals between them, once the network is written
        # A short street at the map's edge is lengthened backwards.
        entries = [
            link
            for site in model.sites
            for link in open_roads(site.exits)
            if link.length < _LEAST_ENTRY_METRES and all(one.id == link.twin for one in open_roads(site.approaches))
        ]
        self.added_metres = {link.id: _LEAST_ENTRY_METRES - link.length for link in entries}
        self.added_hours = {link.id: self.added_metres[link.id] / 1000 / link.speed_kmh for link in entries}

    def ends(self, movement: Movement) -> dict[str, str]:
        """The edges that a movement joins."""
        return {"from": self.of_link[movement.approach.id][-1], "to": self.of_link[movement.exit.id][0]}


def write_network(solution: Solution, folder: Path) -> Edges:
    """Write the plain files, with the solution's greens, and build the network from them."""
    writer = _Writer(solution)
    writer.add_edges()
    for position in range(len(solution.model.sites)):
        writer.add_junction(position)
    for kind, name in _PLAIN_FILES.items():
        write_document(folder / name, writer.documents[kind])
    options = {f"{kind}-files": name for kind, name in _PLAIN_FILES.items()} | {
        "output-file": NET_FILE,
        "lefthand": solution.model.study.settings.network.driving_side == "left",
        "offset.disable-normalization": True,
        "roundabouts.guess": False,
        "check-lane-foes.all": True,  # a merge needs a gap only in the lane that it joins
    }
    write_configuration(folder / "study.netccfg", options)
    run_program("netconvert", ["-c", "study.netccfg"], folder)
    if lengths := swallowed_lengths(folder / NET_FILE, writer.metres):
        for edge in writer.documents["edge"].iter("edge"):
            if edge.attrib["id"] in lengths:
                edge.set("length", f"{lengths[edge.attrib['id']]:.2f}")
        write_document(folder / _PLAIN_FILES["edge"], writer.documents["edge"])
        run_program("netconvert", ["-c", "study.netccfg"], folder)
    return writer.edges


class _Writer:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.model = solution, solution.model
        self.edges, self.plane = Edges(self.model), LocalPlane(self.model.study.network.links)
        self.documents = {kind: Element(f"{kind}s".replace("tllogic", "tlLogic")) for kind in _PLAIN_FILES}
        self.links = {link.id: link for site in self.model.sites for link in open_roads(site.approaches)}
        self.widths = {link.id: math.ceil(link.lanes) for link in self.links.values()}
        table = self.model.study.network.links
        self.lines = dict(zip(table["link_id"].tolist(), self.plane.to_metres(table.geometry), strict=True))
        self.metres: dict[str, float] = {}  # by edge
        self.minor: set[int] = set()
        for coding in self.model.codings:
            self.widths |= {link: len(lanes) for link, lanes in stop_line_lanes(coding).items()}
            self.minor |= _minor_approaches(coding)
        self.with_streets = {*self.edges.start.values(), *self.edges.end.values()}
        if self.plane.proj_string:
            box = "0,0,1,1"  # netconvert works out the boundaries anew
            place = {"netOffset": "0,0", "convBoundary": box, "origBoundary": box}
            add(self.documents["node"], "location", place | {"projParameter": self.plane.proj_string})

    def add_edges(self) -> None:
        study, model = self.model.study, self.model
        hours = free_flow_times(study.network.links, study.settings.network)
        two_way = {link.twin for link in self.links.values()}
        for (link_id, line), km, time in zip(self.lines.items(), link_km(model), hours, strict=True):
            if link := self.links.get(link_id):
                metres = 1000 * km + self.edges.added_metres.get(link_id, 0.0)
                is_drawn_to_scale = abs(metres - line.length) <= _LENGTH_TOLERANCE * line.length + 1
                values = {
                    "name": link.name or None,
                    "numLanes": self.widths[link_id],
                    "speed": float(km / time if km > 0 and time > 0 else link.speed_kmh) / 3.6,
                    "length": None if is_drawn_to_scale else max(metres, 0.1) / len(self.edges.of_link[link_id]),
                    "priority": 0 if link_id in self.minor else 1,  # only 0 gets a stop sign
                    "spreadType": "right" if link_id in two_way else "center",
                    "disallow": self.edges.types.barred_from_link(link_id),
                }
                self._add_edge(link_id, line, values)
                self.metres |= dict.fromkeys(names := self.edges.of_link[link_id], metres / len(names))
        for ring in _rings([link for link in self.links.values() if link.is_roundabout], self.edges):
            add(self.documents["edge"], "roundabout", {"edges": " ".join(ring)})

    def _add_edge(self, link_id: int, line: shapely.LineString, values: Mapping[str, object]) -> None:
        names = self.edges.of_link[link_id]
        nodes = [self.edges.start[link_id], *(f"loop{name}" for name in names[:-1]), self.edges.end[link_id]]
        for number, name in enumerate(names):
            part = (
                line
                if len(names) == 1
                else substring(line, number / len(names), (number + 1) / len(names), normalized=True)
            )
            points = shapely.get_coordinates(part).tolist()
            shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
            add(
                self.documents["edge"],
                "edge",
                {"id": name, "from": nodes[number], "to": nodes[number + 1], **values, "shape": shape},
            )
            if number:
                add(
                    self.documents["node"],
                    "node",
                    {"id": nodes[number], "x": points[0][0], "y": points[0][1], "type": "priority"},
                )
                for lane in range(self.widths[link_id]):
                    add(
                        self.documents["connection"],
                        "connection",
                        {"from": names[number - 1], "to": name, "fromLane": lane, "toLane": lane},
                    )

    def add_junction(self, position: int) -> None:
        site, coding = self.model.sites[position], self.model.codings[position]
        if site.junction_id not in self.with_streets:
            return
        connections, document = connect_lanes(coding, self.widths), self.documents["connection"]
        x, y = site.centre
        x *= -1 if self.model.study.settings.network.driving_side == "left" else 1
        kind = _node_type(site.control, coding, connections)
        add(
            self.documents["node"],
            "node",
            {"id": site.junction_id, "x": x, "y": y, "type": kind, "rightOfWay": "edgePriority"}
            | {"shape": slanted_outline(site, self.lines, self.widths)},
        )
        ends = [self.edges.ends(movement) for movement in coding.movements]
        rows = [{**ends[one.movement], "fromLane": one.from_lane, "toLane": one.to_lane} for one in connections]
        for row, one in zip(rows, connections, strict=True):
            barred = self.edges.types.barred_from_turn(coding.movements[one.movement].path)
            add(document, "connection", row | {"disallow": barred})
        for link in sorted(
            {link.id for link in open_roads(site.approaches)} - {one.approach.id for one in coding.movements}
        ):
            add(document, "connection", {"from": link})
        names = ["->".join(pair.values()) for pair in ends]
        is_stated = kind in ("priority", "priority_stop", "traffic_light") or _may_lock(coding)
        for index, give_way in coding.give_ways.items() if is_stated else ():
            for other in give_way.to:
                if other not in coding.give_ways or index not in coding.give_ways[other].to:
                    add(document, "prohibition", {"prohibitor": names[other], "prohibited": names[index]})
        if coding.stages:
            plan = self.solution.supply.plans[self.solution.supply.junctions["plan"][position]]
            program = Program(site.junction_id, coding, plan["green"].tolist(), float(plan["offset"]), connections)
            self.edges.programs.append(program)
            add_program(self.documents["tllogic"], program)
            for number, row in enumerate(rows):
                add(self.documents["tllogic"], "connection", row | {"tl": site.junction_id, "linkIndex": number})


def _minor_approaches(coding: Coding) -> set[int]:
    """Those on which every movement that meets another gives way."""
    if coding.stages:
        return set()
    return {coding.movements[index].approach.id for index, own in coding.give_ways.items() if own.is_minor}


def _node_type(control: str, coding: Coding, connections: Sequence[Connection]) -> str:
    if coding.stages:
        return "traffic_light"
    if not coding.groups:
        targets = [(coding.movements[one.movement].exit.id, one.to_lane) for one in connections]
        return "zipper" if len(set(targets)) < len(targets) else "priority"
    if control == "roundabout" and not any(movement.approach.is_roundabout for movement in coding.movements):
        return "left_before_right"  # a mini-roundabout; with priorities stated in a ring, SUMO's drivers would lock
    stopping = [index for index, give_way in coding.give_ways.items() if give_way.must_stop]
    if len(stopping) == len(coding.movements):
        return "allway_stop"
    is_among_equals = coding.lacks_main_road and not any(one.is_minor for one in coding.give_ways.values())
    return "right_before_left" if is_among_equals or _may_lock(coding) else "priority_stop" if stopping else "priority"


def _may_lock(coding: Coding) -> bool:
    """Whether equal roads, beside a lesser one, can wait for each other in a ring.

    SUMO's drivers break such a ring only at a `right_before_left` node, which can have our priorities too.
    """
    equal = {coding.movements[index].approach.id for index, own in coding.give_ways.items() if not own.is_minor}
    return coding.lacks_main_road and len(equal) > 2 and bool(_minor_approaches(coding))


def _rings(links: list[Link], edges: Edges) -> list[list[str]]:
    """The edges of each roundabout that is whole."""
    graph = nx.DiGraph((edges.start[link.id], edges.end[link.id]) for link in links)
    rings: dict[int, list[str]] = defaultdict(list)
    ring_of = {
        node: min(nodes) for nodes in nx.strongly_connected_components(graph) if len(nodes) > 1 for node in nodes
    }
    for link in links:
        if (ring := ring_of.get(edges.start[link.id])) is not None and ring == ring_of.get(edges.end[link.id]):
            rings[ring] += edges.of_link[link.id]
    return list(rings.values())
