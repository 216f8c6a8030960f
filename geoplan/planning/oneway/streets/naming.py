"""What streets and their changes are called."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from geoplan.planning.oneway.streets.chains import joined_line
from geoplan.planning.oneway.streets.street_map import (
    BACKWARD,
    MOSTLY_BACKWARD,
    SENSE,
    TWO_WAY,
    Piece,
    Street,
    StreetMap,
)
from geoplan.streets.geometry import bearings, compass_word, line_ends

_MOST_STEPS = 12  # from an end, in search of a name


def street_names(street_map: StreetMap, chains: Sequence[Sequence[Piece]]) -> list[str]:
    """Each chain's name and the streets at its ends. No two are alike."""
    names, seen = [], Counter[str]()
    for chain in chains:
        own, (first, last) = street_map.names[chain[0].row], _end_names(street_map, chain)
        name = f"{own} ({first} to {last})" if own else f"From {first} to {last}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def describe_change(street_map: StreetMap, street: Street, state: str) -> str:
    """Such as `Mill Road, from High Street to Park Lane: one-way northbound`. The ends follow the traffic."""
    step = -1 if state in (BACKWARD, MOSTLY_BACKWARD) else 1
    own, (first, last) = street_map.names[street.pieces[0].row], _end_names(street_map, street.pieces)[::step]
    if not (own and street.name.startswith(f"{own} (")):
        own = "An unnamed street" if street.name.startswith("From ") and not own else street.name
    way = f"towards {last}"
    if street_map.has_shapes and street_map.links.crs:
        ends = line_ends(np.array([joined_line(street_map.lines, street.pieces)]))[::step]
        bearing = float(bearings(*ends)[0])
        way = f"{compass_word(bearing)}bound"
        if street_map.names[street.pieces[0].row]:
            first, last = (
                f"its {compass_word(bearing + turn)} end" if name.startswith("node ") else name
                for name, turn in ((first, 180), (last, 0))
            )
    if not SENSE[state]:
        becomes = "two-way" if state == TWO_WAY else f"two-way, with most lanes {way}"
    else:
        becomes = f"one-way {way}" + " (reversed)" * (SENSE[street.today] == -SENSE[state])
    return f"{own}, from {first} to {last}: {becomes}"


def _end_names(street_map: StreetMap, chain: Sequence[Piece]) -> list[str]:
    junctions, own = street_map.junctions(chain), street_map.names[chain[0].row]
    first = _place_name(street_map, junctions[0], {own, ""}, set(junctions))
    last = _place_name(street_map, junctions[-1], {own, ""}, set(junctions))
    if first.removeprefix("near ") == last.removeprefix("near "):  # a crescent
        other = _place_name(street_map, junctions[-1], {own, "", last.removeprefix("near ")}, set(junctions))
        last = last if other.startswith("node ") else other
    return [first, last]


def _place_name(street_map: StreetMap, junction: int, unwanted: set[str], seen: set[int]) -> str:
    """The most important street that meets there, or one near it, or else the node."""
    reached = [junction]
    for steps in range(_MOST_STEPS + 1):
        pieces = [piece for one in reached for piece in street_map.leaving[one]]
        if named := [piece.row for piece in pieces if street_map.names[piece.row] not in unwanted]:
            row = min(named, key=lambda row: (-street_map.ranks[row], street_map.names[row]))
            return "near " * bool(steps) + str(street_map.names[row])
        if not street_map.has_names:
            break
        reached = sorted({street_map.ends(piece)[1] for piece in pieces} - seen)
        seen.update(reached)
    return f"node {street_map.node_labels.get(junction) or junction}"
