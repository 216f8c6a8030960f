"""The traffic in which a movement must find its gaps, and the gaps it needs.

The method is that of the Highway Capacity Manual, 7th edition, chapters 20, 22 and 31. The manual numbers the movements
of a crossroads; here its factors are given by what each movement does, so that they fit a junction of any shape.
"""

import math
from typing import NamedTuple

from geoplan.junctions.lanes import LaneGroup
from geoplan.junctions.links import Link
from geoplan.junctions.movements import NEAR, THROUGH, U_TURN, Movement, is_opposite
from geoplan.junctions.priority import Priorities, find_priorities
from geoplan.junctions.settings import ByLanes, JunctionSettings, Pair

# How a queue of the other movement takes gaps away. Equation 20-41 combines the three.
NO_QUEUE, MAIN_QUEUE, CROSSING_QUEUE, OTHER_QUEUE = range(4)

# By the main road's lanes in one direction: how much of its through flow a merge meets (exhibits 20-10 and 20-16).
_NEAR_MERGE, _FAR_MERGE = (1.0, 0.5, 0.5), (1.0, 0.5, 0.4)
_MAIN_TURN, _TURNING_OFF, _FACING_THROUGH = 2.0, 0.5, 0.5
# Seconds added to the critical and follow-up headways of a heavy vehicle (equations 20-16 and 20-17).
_HEAVY_SECONDS = ((1.0, 0.9), (2.0, 1.0), (2.0, 1.0))


class Headways(NamedTuple):
    """Gap acceptance, in seconds."""

    critical_gap: float
    follow_up: float
    is_exponential: bool = False  # Siegloch's formula in place of Harders's, as the manual has for roundabouts


class Conflict(NamedTuple):
    """Another movement's part in the conflicting flow."""

    movement: int  # by position
    weight: float
    how_often: float = 1.0  # that it goes first; 0 if it only makes drivers hesitate
    queue: int = NO_QUEUE


class GiveWay(NamedTuple):
    """What one movement waits for."""

    conflicts: tuple[Conflict, ...]
    headways: Headways
    must_stop: bool = False
    is_minor: bool = True  # its approach has no right of way

    @property
    def to(self) -> tuple[int, ...]:
        """The movements that go first."""
        return tuple(conflict.movement for conflict in self.conflicts if conflict.how_often)


def find_give_ways(
    control: str,
    movements: list[Movement],
    groups: list[LaneGroup],
    conflicts: list[set[int]],
    settings: JunctionSettings,
) -> tuple[dict[int, GiveWay], bool]:
    """The movements that wait at a priority or stop junction, and whether it lacks a main road."""
    signs = {movement.approach.sign for movement in movements}
    if control == "stop" and signs == {"stop"}:
        headways = Headways(*settings.all_way_stop, is_exponential=True)
        return {
            index: GiveWay(tuple(Conflict(other, 1.0, 0.5) for other in sorted(others)), headways, must_stop=True)
            for index, others in enumerate(conflicts)
        }, True
    priorities = find_priorities(movements, conflicts, to_the_right=settings.priority_to_right and control != "stop")
    junction, give_ways = _Junction(movements, groups, priorities, settings), {}
    for index, movement in enumerate(movements):
        is_side = movement.approach.id not in priorities.main
        must_stop = is_side and control == "stop" and (movement.approach.sign == "stop" or "stop" not in signs)
        if priorities.waits[index] or must_stop:
            give_ways[index] = GiveWay(junction.conflicts(index), junction.headways(index), must_stop, is_side)
    return give_ways, priorities.are_equal


def merging(movements: list[Movement], index: int, others: set[int], settings: JunctionSettings) -> GiveWay:
    """A near turn that goes without a green: on a slip lane, or on red."""
    own, joined = movements[index], sorted(others)
    lanes = {
        other: _column(movements[other].approach.lanes if movements[other].kind == THROUGH else 1) for other in joined
    }
    conflicts = tuple(
        Conflict(other, _NEAR_MERGE[lanes[other]] if movements[other].exit.id == own.exit.id else 1.0)
        for other in joined
    )
    return GiveWay(conflicts, _for_lanes(settings.side_near_turn, max(lanes.values(), default=0), settings))


def on_permitted_green(
    movements: list[Movement], index: int, opposing: list[int], settings: JunctionSettings
) -> GiveWay:
    """A turn across oncoming traffic at a signal."""
    headways = Headways(*settings.permitted_turn)
    if movements[index].kind == U_TURN:
        lanes = max((movements[other].approach.lanes for other in opposing), default=1)
        headways = _for_lanes(settings.u_turn, _column(lanes), settings)
    return GiveWay(tuple(Conflict(other, 1.0) for other in opposing), headways, is_minor=False)


def entering_roundabout(
    movements: list[Movement],
    groups: list[LaneGroup],
    ports: list[tuple[int, int]],
    conflicts: list[set[int]],
    settings: JunctionSettings,
) -> dict[int, GiveWay]:
    """Entries wait for all that circulates in front of them."""
    give_ways, size = {}, 1 + max(max(pair) for pair in ports)
    ring = [movement.approach.lanes for movement in movements if movement.approach.is_roundabout]
    for group in groups:
        headways = _entry_headways(group.lanes > 1, max(ring, default=1) > 1, settings)
        for index in (index for index in group.movements if not movements[index].approach.is_roundabout):
            if ring:
                to = [other for other in sorted(conflicts[index]) if movements[other].approach.is_roundabout]
            else:  # a mini-roundabout, on which traffic circulates anticlockwise
                to = [
                    other
                    for other, (enters, leaves) in enumerate(ports)
                    if 0 < (enters - ports[index][0]) % size < (enters - leaves) % size
                ]
            give_ways[index] = GiveWay(tuple(Conflict(other, 1.0) for other in to), headways)
    return give_ways


def _entry_headways(is_wide_entry: bool, is_wide_ring: bool, settings: JunctionSettings) -> Headways:
    """Those with which Siegloch's formula is the manual's A exp(−B v), for the mean lane. A lorry is two cars."""
    curves: list[Pair] = [settings.roundabout_2_into_1 if is_wide_entry else settings.roundabout_1_into_1]
    if is_wide_ring:
        curves = [settings.roundabout_1_into_2, *[settings.roundabout_2_into_2] * is_wide_entry]
    cars = 1 + settings.heavy_share
    most, decay = (sum(values) / len(curves) for values in zip(*curves, strict=True))
    follow_up = 3600 * cars / most
    return Headways(3600 * cars * decay + follow_up / 2, follow_up, is_exponential=True)


def _column(lanes: float) -> int:
    return min(max(math.ceil(lanes), 1), 3) - 1


def _for_lanes(table: ByLanes, column: int, settings: JunctionSettings, less: float = 0.0) -> Headways:
    (critical, follow_up), (more_critical, more_follow_up) = table[column], _HEAVY_SECONDS[column]
    return Headways(
        critical - less + settings.heavy_share * more_critical, follow_up + settings.heavy_share * more_follow_up
    )


class _Junction:
    """Weighs the conflicts of a junction whose priorities are known."""

    def __init__(
        self, movements: list[Movement], groups: list[LaneGroup], priorities: Priorities, settings: JunctionSettings
    ) -> None:
        self.movements, self.priorities, self.settings = movements, priorities, settings
        self.is_main = [movement.approach.id in priorities.main for movement in movements]
        self.group_of = {index: group for group in groups for index in group.movements}
        main = {
            movement.approach.id: movement.approach for movement in movements if movement.approach.id in priorities.main
        }
        self._widths = {key: self._road_width(link) for key, link in main.items()}

    def headways(self, index: int) -> Headways:
        own, waits, settings = self.movements[index], self.priorities.waits[index], self.settings
        column = max((self._width(other) for other in waits if self.is_main[other]), default=0)
        rivals = [self.movements[other].approach for other in waits]
        if self.is_main[index] and (
            not self.priorities.are_equal or all(is_opposite(own.approach, link) for link in rivals)
        ):
            return _for_lanes(settings.u_turn if own.kind == U_TURN else settings.main_far_turn, column, settings)
        if own.kind == NEAR or self._is_merge(index):
            return _for_lanes(settings.side_near_turn, column, settings)
        if own.kind == THROUGH:
            return _for_lanes(settings.side_through, column, settings)
        is_crossroads = any(
            other.kind == THROUGH if other.approach.id == own.approach.id else is_opposite(own.approach, other.approach)
            for other in self.movements
        )
        return _for_lanes(settings.side_far_turn, column, settings, 0.0 if is_crossroads else settings.t_junction_s)

    def conflicts(self, index: int) -> tuple[Conflict, ...]:
        own, waits = self.movements[index], self.priorities.waits[index]
        found = [
            Conflict(other, share * self._weight(index, other), share, self._queue(index, other))
            for other, share in waits.items()
        ]
        if not self.is_main[index]:
            # A driver cannot tell that the next car will turn off, unless it has a lane for that.
            found += [
                Conflict(other, _TURNING_OFF, 0.0)
                for other, movement in enumerate(self.movements)
                if self.is_main[other]
                and movement.exit.id == own.approach.twin
                and movement.kind == NEAR
                and other not in waits
                and len(self.group_of[other].movements) > 1
            ]
        return tuple(sorted(found))

    def _weight(self, index: int, other: int) -> float:
        own, rival = self.movements[index], self.movements[other]
        if self.is_main[index]:
            return 1.0
        joins = rival.exit.id == own.exit.id
        if not self.is_main[other]:
            if own.crosses_oncoming and is_opposite(own.approach, rival.approach):
                return 0.0 if joins else _FACING_THROUGH
            return 1.0
        if self.priorities.waits[other] and not self.priorities.are_equal:
            return 1.0 if own.kind == NEAR else _MAIN_TURN
        if joins and rival.kind == THROUGH:
            return (_NEAR_MERGE if own.kind == NEAR or self._is_merge(index) else _FAR_MERGE)[self._width(other)]
        return 1.0

    def _queue(self, index: int, other: int) -> int:
        waits = self.priorities.waits
        # Equal roads have no ranks. Their queues would impede each other in a ring, and give many equilibria.
        if not waits[other] or (self.priorities.are_equal and self.is_main[index]):
            return NO_QUEUE
        if self.is_main[other]:
            return MAIN_QUEUE
        is_held_up = any(waits[ahead] and self.is_main[ahead] for ahead in waits[other])
        return CROSSING_QUEUE if is_held_up and index not in waits[other] else OTHER_QUEUE

    def _is_merge(self, index: int) -> bool:
        """Joining a one-way street from either side, or at a slant, is a simple merge."""
        own, waits = self.movements[index], self.priorities.waits[index]
        through = [self.movements[other] for other in waits if self.is_main[other]]
        return all(other.exit.id == own.exit.id for other in through if other.kind == THROUGH) and (
            len({other.approach.id for other in through}) <= 1
        )

    def _width(self, index: int) -> int:
        """The column for this main movement's road."""
        return self._widths[self.movements[index].approach.id]

    def _road_width(self, approach: Link) -> int:
        """Marked turn lanes are left out."""
        through = [
            other
            for other, movement in enumerate(self.movements)
            if movement.approach.id == approach.id and movement.kind == THROUGH
        ]
        if through and (group := self.group_of[through[0]]).is_marked:
            return _column(sum(through[0] in lane for lane in group.layout))
        return _column(approach.lanes)
