"""Joining pieces of road into the chains that a planner would call streets."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import networkx as nx
import numpy as np
import shapely

from geoplan.common.arrays import Flags, Floats
from geoplan.planning.oneway.streets.street_map import BACKWARD, FORWARD, TWO_WAY, Piece, StreetMap
from geoplan.streets.geometry import bearings, end_headings, points_along, turn_angle
from geoplan.streets.road_classes import MAIN_ROAD_RANK, RAMPS
from geoplan.streets.timed import read_changes
from geoplan.streets.twins import NO_TWIN

Chain = tuple[Piece, ...]

# All in metres.
_SHORTEST, _USUAL, _LONGEST = 60.0, 300.0, 1000.0
_NAMED_MEDIAN, _UNNAMED_MEDIAN = 70.0, 35.0
_MOST_UNNAMED_PIECES = 3  # where lengths have no known unit
_FASTEST_KMH = 85.0
_HAIRPIN_DEGREES = 135.0


class ChainFinder:
    """Chains by name and continuity, or by flow where there are no names."""

    def __init__(self, street_map: StreetMap, flow: Floats) -> None:
        self.street_map, self._flow = street_map, np.append(flow, 0.0)  # NO_TWIN finds the last
        study, links = street_map.study, street_map.links
        self._has_shapes = street_map.has_shapes
        self.has_scale = self._has_shapes and links.crs is not None and study.settings.network.junction_model
        self._lines = street_map.lines
        self._metres = shapely.length(self._lines)
        self._start_heading, self._end_heading = end_headings(self._lines)
        self._ranks = street_map.ranks

    def chains(self, is_in_area: Flags | None = None) -> list[Chain]:
        """Every chain that may change, each taken in its busier or its only direction."""
        street_map, is_eligible = self.street_map, self._eligible_rows() & (True if is_in_area is None else is_in_area)
        is_eligible[self._dead_end_rows()] = False
        onward: dict[Piece, Piece] = {}
        pieces = []
        for leaving in street_map.leaving.values():
            ends = [street_map.ends(piece) for piece in leaving]
            # Two roads between the same junctions could not be told apart in a list of nodes.
            own = [
                one for one, pair in zip(leaving, ends, strict=True) if is_eligible[one.row] and ends.count(pair) == 1
            ]
            pieces += own
            pairs = [
                (self._mismatch(one.turned(), other, len(leaving)), one, other)
                for one, other in itertools.combinations(own, 2)
            ]
            for mismatch, one, other in sorted(pairs):
                if mismatch < np.inf and one.turned() not in onward and other.turned() not in onward:
                    onward[one.turned()], onward[other.turned()] = other, one
        chains, done = [], set()
        for piece in sorted(pieces, key=lambda piece: (piece.turned() in onward, piece.row)):
            run = []
            while piece.row not in done:
                done.add(piece.row)
                run.append(piece)
                piece = onward.get(piece, piece)
            chains += [self._oriented(part) for part in self._cut(run) if self._is_worthwhile(part)]
        return [chain for chain in chains if not self._is_slip_road(chain, is_eligible)]

    def line(self, chain: Sequence[Piece]) -> shapely.LineString:
        """In metres."""
        return joined_line(self._lines, chain)

    def _eligible_rows(self) -> Flags:
        links = self.street_map.links
        is_eligible = ~(
            links["road_class"].isin(["motorway", *RAMPS])
            | links["is_roundabout"]
            | (links["speed_kmh"] > _FASTEST_KMH)
        )
        is_steady = links["timed"].map(
            {text: all(one.column == "speed_kmh" for one in read_changes(text)) for text in links["timed"].unique()}
        )
        is_for_all = np.array(is_steady & (links["open_when"] == "") & (links["access"] == ""))
        twins = self.street_map.twins
        is_eligible = np.array(is_eligible & is_for_all & ((twins == NO_TWIN) | is_for_all[twins]))
        leaving = itertools.chain.from_iterable(self.street_map.leaving.values())
        one_way = np.array([piece.along for piece in leaving if self.street_map.lanes_of(piece)[1] == 0], dtype=int)
        # Without a drawing, a one-way link may be a ramp or a carriageway for all that can be told.
        is_eligible[one_way] &= ~self._is_carriageway(one_way) if self.has_scale else False
        return is_eligible

    def _dead_end_rows(self) -> list[int]:
        """Links that are the only way to where they lead. A street that ends in one may still change before it."""
        street_map, between = self.street_map, defaultdict[tuple[int, int], list[Piece]](list)
        for piece in itertools.chain.from_iterable(street_map.leaving.values()):
            between[street_map.ends(piece)].append(piece)
        bridges = (between[ends] for ends in nx.bridges(nx.Graph(list(between))))
        return [row for pieces in bridges if len(pieces) == 1 for row in pieces[0] if row != NO_TWIN]

    def _is_carriageway(self, rows: np.ndarray) -> Flags:
        """Whether each of these one-way links has the other side of its road beside it."""
        lines, names = self._lines[rows], np.array(self.street_map.names, dtype=object)[rows]
        headings = bearings(points_along(lines, 0.0), points_along(lines, np.inf))
        middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        one, other = shapely.STRtree(lines).query(middles, "dwithin", _NAMED_MEDIAN)
        is_one_road = (names[one] == names[other]) & (names[one] != "")
        is_close = shapely.distance(middles[one], lines[other]) <= _UNNAMED_MEDIAN
        is_opposite = np.abs((headings[one] - headings[other]) % 360 - 180) < 45
        return np.isin(np.arange(len(rows)), one[is_opposite & (is_one_road | is_close)])

    def _is_slip_road(self, chain: Chain, is_eligible: Flags) -> bool:
        """Whether it is one-way, and joins or leaves one-way roads so sharply that it could not be driven back."""
        street_map = self.street_map
        for end, usable in ((chain[0], FORWARD), (chain[-1].turned(), BACKWARD)):
            others = [one for one in street_map.leaving[street_map.ends(end)[0]] if one != end]
            if any(street_map.state_of(one) == TWO_WAY for one in (end, *others)):
                continue
            ways_on = (one for one in others if street_map.state_of(one) == usable)
            is_fixed = len(others) == 2 or not all(is_eligible[one.row] for one in others)
            if is_fixed and all(self._bend(end.turned(), one) > _HAIRPIN_DEGREES for one in ways_on):
                return True
        return False

    def _bend(self, before: Piece, after: Piece) -> float:
        arriving = (
            self._end_heading[before.along] if before.along != NO_TWIN else self._start_heading[before.against] + 180
        )
        departing = (
            self._start_heading[after.along] if after.along != NO_TWIN else self._end_heading[after.against] + 180
        )
        return abs(turn_angle(arriving, departing)) if self._has_shapes else 0.0

    def _mismatch(self, before: Piece, after: Piece, legs: int) -> float:
        """How badly one piece continues another; infinite if it does not."""
        street_map = self.street_map
        name = street_map.names[before.row]
        if name != street_map.names[after.row] or street_map.state_of(before) != street_map.state_of(after):
            return np.inf
        if legs == 2:
            return 0.0
        bend = self._bend(before, after)
        if name:
            return bend if bend <= 60 else np.inf
        one, other = self._flow[list(before)], self._flow[list(after)]
        unlike = float(np.abs(one - other).sum() / max((one + other).sum(), 1e-9))
        return unlike if unlike <= 0.25 and bend <= 45 else np.inf

    def _cut(self, run: list[Piece]) -> list[Chain]:
        """Parts of a workable length that end at real junctions, by choice where a main road crosses."""
        parts: list[list[Piece]] = [[]]
        for position, piece in enumerate(run):
            parts[-1].append(piece)
            leaving = self.street_map.leaving[self.street_map.ends(piece)[1]]
            if self.has_scale:
                own = {one.row for one in run[position : position + 2]}
                crossing = max((self._ranks[one.row] for one in leaving if one.row not in own), default=0)
                is_main = crossing >= max(self._ranks[piece.row] - 2, MAIN_ROAD_RANK)
                is_long = self._length(parts[-1]) >= (_USUAL if is_main else _LONGEST)
                is_long &= self._length(run[position + 1 :]) >= _USUAL / 2
            else:
                is_long = len(parts[-1]) >= _MOST_UNNAMED_PIECES
            if is_long and len(leaving) > 2:
                parts.append([])
        return [tuple(part) for part in parts if part]

    def _length(self, pieces: Sequence[Piece]) -> float:
        return float(sum(self._metres[piece.row] for piece in pieces))

    def _is_worthwhile(self, chain: Chain) -> bool:
        junctions = self.street_map.junctions(chain)
        is_long = not self.has_scale or self._length(chain) >= _SHORTEST
        return len(set(junctions)) == len(junctions) and is_long

    def _oriented(self, chain: Chain) -> Chain:
        state = self.street_map.state_of(chain[0])
        along, against = self._flow[np.array(chain)].sum(axis=0)
        is_turned = state == BACKWARD or (state == TWO_WAY and against > along * (1 + 1e-3))
        return tuple(piece.turned() for piece in reversed(chain)) if is_turned else chain


def joined_line(lines: np.ndarray, pieces: Sequence[Piece]) -> shapely.LineString | None:
    """One line along these pieces, from the lines of all links; None if they have none."""
    parts = [
        shapely.get_coordinates(lines[piece.along] if piece.along != NO_TWIN else shapely.reverse(lines[piece.against]))
        for piece in pieces
    ]
    return shapely.remove_repeated_points(shapely.LineString(np.concatenate(parts))) if len(parts[0]) else None
