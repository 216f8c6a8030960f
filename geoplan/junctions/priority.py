"""Who gives way to whom, and the gaps they need."""

import math
from typing import NamedTuple

from geoplan.junctions.links import Link
from geoplan.junctions.movements import FAR, NEAR, THROUGH, U_TURN, Movement, is_opposite
from geoplan.streets.geometry import turn_angle


class Headways(NamedTuple):
    """Gap acceptance, in seconds."""

    critical_gap: float
    follow_up: float


# The Highway Capacity Manual's base values. docs/model.md gives the formulas.
MAIN_ROAD_TURN = Headways(4.1, 2.2)
SIDE_ROAD = {
    NEAR: Headways(6.2, 3.3),
    THROUGH: Headways(6.5, 4.0),
    FAR: Headways(7.1, 3.5),
    U_TURN: Headways(7.1, 3.5),
}
ROUNDABOUT_ENTRY = Headways(4.98, 2.61)
PERMITTED_TURN = Headways(4.5, 2.5)
# Fitted: about 920 veh/h with nobody else there, and 470 on each of four equally busy approaches.
ALL_WAY_STOP = Headways(4.55, 3.9)


class GiveWay(NamedTuple):
    """What one movement waits for."""

    to: tuple[int, ...]  # movements, by position
    headways: Headways
    must_stop: bool = False


def find_give_ways(
    control: str, movements: list[Movement], ports: list[tuple[int, int]], conflicts: list[set[int]]
) -> dict[int, GiveWay]:
    """The movements that wait at a junction without signals."""
    approaches = list({movement.approach.id: movement.approach for movement in movements}.values())
    if control == "roundabout":
        return _at_roundabout(movements, ports, conflicts)
    if control == "stop" and all(link.sign == "stop" for link in approaches):
        return {index: GiveWay(tuple(sorted(others)), ALL_WAY_STOP, True) for index, others in enumerate(conflicts)}

    order = order_approaches(approaches, movements)
    main = _main_road(order)
    place = {link.id: position for position, link in enumerate(order)}
    ranks = [(move.approach.id not in main, move.crosses_oncoming, place[move.approach.id]) for move in movements]
    has_stop_signs = any(link.sign == "stop" for link in approaches)
    give_ways = {}
    for index, movement in enumerate(movements):
        to = tuple(sorted(other for other in conflicts[index] if ranks[other] < ranks[index]))
        if movement.approach.id in main:
            if to:
                give_ways[index] = GiveWay(to, MAIN_ROAD_TURN)
            continue
        must_stop = control == "stop" and (movement.approach.sign == "stop" or not has_stop_signs)
        # Joining a one-way street from either side, or at a slant, is a simple merge.
        is_merge = all(movements[other].exit.id == movement.exit.id for other in to)
        if to or must_stop:
            give_ways[index] = GiveWay(to, SIDE_ROAD[NEAR if is_merge else movement.kind], must_stop)
    return give_ways


def order_approaches(approaches: list[Link], movements: list[Movement]) -> list[Link]:
    """The most important first.

    Lane counts play no part, so making a street one-way does not win it priority. Between equals the one nearer
    north–south leads, which holds in a mirror too.
    """
    continuing = {movement.approach.id for movement in movements if movement.kind == THROUGH}
    return sorted(
        approaches,
        key=lambda link: (
            link.sign in ("stop", "give_way"),
            -link.rank,
            link.id not in continuing,
            -round(abs(math.cos(math.radians(link.end_heading))), 6),
            link.id,
        ),
    )


def _main_road(order: list[Link]) -> set[int]:
    """The first approach, and the one that carries the same road the other way."""
    first, others = order[0], order[1:]
    for link in others:
        if link.sign in ("stop", "give_way") and first.sign not in ("stop", "give_way"):
            break
        rivals = [other.rank for other in others if other is not link and other.sign not in ("stop", "give_way")]
        bends = (
            link.rank == first.rank > max(rivals, default=99)
            and abs(turn_angle(first.end_heading, link.end_heading)) > 60
        )
        if bends or (is_opposite(first, link) and link.rank >= max(rivals, default=0)):
            return {first.id, link.id}
    return {first.id}


def _at_roundabout(
    movements: list[Movement], ports: list[tuple[int, int]], conflicts: list[set[int]]
) -> dict[int, GiveWay]:
    give_ways = {}
    is_mini = not any(movement.approach.is_roundabout for movement in movements)
    size = 1 + max(max(pair) for pair in ports)
    for index, movement in enumerate(movements):
        if is_mini:
            # Traffic circulates anticlockwise: wait for whatever passes in front of the entry.
            to = [
                other
                for other, (enters, leaves) in enumerate(ports)
                if 0 < (enters - ports[index][0]) % size < (enters - leaves) % size
            ]
        else:
            to = [other for other in sorted(conflicts[index]) if movements[other].approach.is_roundabout]
        if not movement.approach.is_roundabout:
            give_ways[index] = GiveWay(tuple(to), ROUNDABOUT_ENTRY)
    return give_ways
