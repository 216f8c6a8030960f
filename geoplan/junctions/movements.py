"""The movements through a junction, and which of them conflict.

Everything here is in right-hand traffic: a *far* turn crosses oncoming traffic, and a *near* turn does not.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from geoplan.junctions.bans import Bans
from geoplan.junctions.links import Link
from geoplan.junctions.sites import Site
from geoplan.streets.geometry import turn_angle

U_TURN, FAR, THROUGH, NEAR = "u_turn", "far", "through", "near"

_STRAIGHT_DEGREES = 35.0
_STRAIGHTEST_DEGREES = 55.0
_HAIRPIN_DEGREES = 130.0

Path = tuple[int, ...]  # link ids: the approach, any links inside the junction, the exit


class Movement(NamedTuple):
    """One way through a junction."""

    approach: Link
    via: tuple[Link, ...]
    exit: Link
    angle: float  # degrees turned; towards the near side is positive
    kind: str

    @property
    def path(self) -> Path:
        """The ids of its links."""
        if not self.via:
            return self.approach.id, self.exit.id
        return self.approach.id, *(link.id for link in self.via), self.exit.id

    @property
    def name(self) -> str:
        """How a signal plan refers to it."""
        return f"{self.approach.id}>{self.exit.id}"

    @property
    def crosses_oncoming(self) -> bool:
        """Whether it is a far turn or a U-turn."""
        return self.kind in (FAR, U_TURN)


def open_roads(links: list[Link]) -> list[Link]:
    """The links that are open, and are not connectors."""
    return [link for link in links if link.lanes > 0 and not link.is_zone_access]


def legal_paths(site: Site, bans: Bans) -> Iterator[Movement]:
    """The shortest legal path from each approach to each exit, U-turns included, not yet given a kind."""
    exits, inside = open_roads(site.exits), open_roads(site.inside)
    two_way = _two_way_ids(site) if inside else set()
    for approach in open_roads(site.approaches):
        if inside:
            yield from _paths_through(approach, inside, exits, two_way, bans)
            continue
        for exit_ in exits:
            if (
                exit_.from_node == approach.to_node
                and bans.advance((approach.id,), exit_.id)
                and bans.allows_movement(approach.id, exit_.id)
            ):
                yield Movement(approach, (), exit_, turn_angle(approach.end_heading, exit_.start_heading), "")


def find_movements(site: Site, bans: Bans) -> list[Movement]:
    """The junction's movements, approach by approach, from the far side to the near."""
    paths, two_way = list(legal_paths(site, bans)), _two_way_ids(site)
    turns_back = [_is_u_turn(path, site, two_way) for path in paths]
    needed = {link.id for path, is_back in zip(paths, turns_back, strict=True) if not is_back for link in path.via}
    movements = []
    for approach, group in itertools.groupby(zip(paths, turns_back, strict=True), lambda pair: pair[0].approach):
        own = list(group)
        onward = sorted((path for path, is_back in own if not is_back), key=lambda path: path.angle)
        for path in (path for path, is_back in own if is_back):
            has_own_lane = "reverse" in approach.turn_lanes or any(link.id not in needed for link in path.via)
            is_along_same_road = path.exit.id == approach.twin
            if not onward or (has_own_lane and not (is_along_same_road and path.via)):
                movements.append(path._replace(angle=-180.0, kind=U_TURN))
        straightest = min((abs(path.angle) for path in onward), default=0.0)
        limit = max(_STRAIGHT_DEGREES, min(straightest, _STRAIGHTEST_DEGREES))
        for path in onward:
            is_through = abs(path.angle) <= limit or (approach.is_roundabout and path.exit.is_roundabout)
            kind = THROUGH if is_through else NEAR if path.angle > 0 else FAR
            movements.append(Movement(approach, path.via, path.exit, path.angle, kind))
    return movements


def _two_way_ids(site: Site) -> set[int]:
    return {
        link.twin for link in (*site.approaches, *site.exits, *site.inside) if link.lanes > 0 and link.twin is not None
    }


def _is_u_turn(path: Movement, site: Site, two_way: set[int]) -> bool:
    """Whether it goes back the way it came, on the same carriageway or on the other one of a pair."""
    approach, exit_ = path.approach, path.exit
    if exit_.id == approach.twin:
        return True
    if abs(path.angle) < 110 or approach.id in two_way or exit_.id in two_way or approach.is_roundabout:
        return False
    if approach.name == exit_.name and not path.via and len(two_way) == 2:
        # Where a street forks round an island the two sides meet at a wide angle.
        return len(open_roads(site.approaches)) == len(open_roads(site.exits)) == 2
    return abs(path.angle) > 150 and (approach.name == exit_.name or not approach.name or not exit_.name)


def _paths_through(
    approach: Link, inside: list[Link], exits: list[Link], two_way: set[int], bans: Bans
) -> Iterator[Movement]:
    queue: list[tuple[float, Path, tuple[Link, ...], Path, float]] = [(0.0, (), (), (approach.id,), 0.0)]
    reached, seen = set(), set()
    while queue:
        length, ids, via, history, turned = heapq.heappop(queue)
        if history in seen:
            continue
        seen.add(history)
        last = via[-1] if via else approach
        visited = {approach.to_node, *(link.to_node for link in via)}
        for is_exit, link in itertools.chain(((True, one) for one in exits), ((False, one) for one in inside)):
            if link.from_node != last.to_node or not (onward := bans.advance(history, link.id)):
                continue
            angle = turn_angle(last.end_heading, link.start_heading)
            # Nobody doubles back round the nose of a traffic island.
            is_hairpin = abs(angle) > _HAIRPIN_DEGREES and last.id not in two_way and link.id not in two_way
            if is_hairpin and (via or not is_exit):
                continue
            if is_exit:
                if link.id not in reached and abs(turned + angle) < 230 and bans.allows_movement(approach.id, link.id):
                    reached.add(link.id)
                    yield Movement(approach, via, link, turned + angle, "")
            elif link.to_node not in visited:
                angle += turn_angle(link.start_heading, link.end_heading)
                heapq.heappush(queue, (length + link.length, (*ids, link.id), (*via, link), onward, turned + angle))


def find_ports(site: Site, movements: list[Movement]) -> list[tuple[int, int]]:
    """Where each movement enters and leaves, as positions clockwise round the junction."""
    x, y = site.centre
    around = {}
    for movement in movements:
        # On a two-way leg the approach comes first, clockwise.
        for link, (east, north), side in (
            (movement.approach, movement.approach.near_end, 0),
            (movement.exit, movement.exit.near_start, 1),
        ):
            if (link.id, side) not in around:
                bearing = math.atan2(east - x, north - y) % math.tau
                around[link.id, side] = (bearing + 1e-6 * side, side, link.id)
    position = {key: index for index, key in enumerate(sorted(around, key=around.__getitem__))}
    return [(position[movement.approach.id, 0], position[movement.exit.id, 1]) for movement in movements]


def find_conflicts(movements: list[Movement], ports: list[tuple[int, int]]) -> list[set[int]]:
    """For each movement, those from other approaches that cross it or merge with it."""
    conflicts: list[set[int]] = [set() for _ in movements]
    for one, (enters, leaves) in enumerate(ports):
        low, high = min(enters, leaves), max(enters, leaves)
        for other in range(one):
            other_enters, other_leaves = ports[other]
            crosses = (low < other_enters < high) != (low < other_leaves < high)
            if enters != other_enters and (leaves == other_leaves or crosses):
                conflicts[one].add(other)
                conflicts[other].add(one)
    return conflicts


def is_opposite(one: Link, other: Link) -> bool:
    """Whether two approaches face each other."""
    return abs(turn_angle(one.end_heading, other.end_heading)) >= 130
