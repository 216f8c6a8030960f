"""How near an approach is to what it can really carry, and how long its queue is.

The manual's capacities are too hopeful in two kinds of place, which docs/validation.md shows: where drivers wait for
gaps in a busy stream, and where most of them need the same lane just after a signal. A search would exploit both.
"""

from geoplan.common.arrays import Record
from geoplan.common.jit import kernel
from geoplan.equilibrium.arrays import NONE, SIGNAL_QUEUE, Supply, Traffic
from geoplan.results.measures import CONGESTED_SATURATION

MOST_LANE_SATURATION = 0.8
_LEAST_GAP_SHARE = 0.5  # of the manual's capacity in gaps, that a busy stream is trusted to leave
_LOOK_AHEAD_HOURS = 20 / 3600  # for a turn this near, drivers take its lane before the signal
_MOST_STREETS_AHEAD = 8
_QUEUE_PEAKING = 3.0  # the 95th percentile of a random queue, over its mean


@kernel
def strain_and_queue(supply: Supply, traffic: Traffic, index: int) -> tuple[float, float]:
    """A turn's saturation over the most that works, on its link or in its lanes; and the longest queue in a lane."""
    turn = supply.turns[index]
    strain = traffic.levels[turn["link"]]["load"] / supply.elements[turn["link"]]["capacity"] / CONGESTED_SATURATION
    if turn["group"] == NONE:
        return strain, 0.0
    group, level = supply.elements[turn["group"]], traffic.levels[turn["group"]]
    saturation, per_lane = cautious_load(supply, traffic, turn) / group["capacity"], level["load"] / turn["lanes"]
    if group["kind"] != SIGNAL_QUEUE:
        return max(strain, saturation / MOST_LANE_SATURATION), _QUEUE_PEAKING * per_lane * level["cost"]
    if turn["lanes"] * turn["lane_share"] > 1.0:
        saturation = max(saturation, traffic.flow[index] * _busiest_lane(supply, traffic, index) / turn["capacity"])
    red = group["cycle"] * (1.0 - group["green_ratio"])
    return max(strain, saturation / MOST_LANE_SATURATION), per_lane * (red + level["cost"])


@kernel
def cautious_load(supply: Supply, traffic: Traffic, own: Record) -> float:
    """On a turn's lane group, if the conflicting traffic took its share of the gaps twice over."""
    load, junction = traffic.levels[own["group"]]["load"], supply.junctions[own["junction"]]
    for index in range(junction["first_turn"], junction["end_turn"]):
        turn = supply.turns[index]
        if turn["group"] == own["group"]:
            load += turn["equivalent"] * max(traffic.flow[index], 0.0) * cautious_slowing(turn)
    return float(load)


@kernel
def cautious_slowing(turn: Record) -> float:
    """The share by which each of its vehicles then takes longer to serve."""
    lost = share_in_gaps(turn) * (1.0 - max(turn["potential"] * turn["follow_up"], _LEAST_GAP_SHARE))
    return float(lost / (1.0 - lost))


@kernel
def share_in_gaps(turn: Record) -> float:
    """Of a turn's capacity. A turn on red has none that it depends on."""
    if turn["follow_up"] == 0.0 or turn["red_stages"]:
        return 0.0
    return float(1.0 - min(turn["protected_ratio"] * turn["saturation_flow"] / turn["capacity"], 1.0))


@kernel
def _busiest_lane(supply: Supply, traffic: Traffic, index: int) -> float:
    """The largest share of a turn's traffic that needs one lane, along the way that most of it goes on."""
    share, hours, most = 1.0, 0.0, 0.0
    for _ in range(_MOST_STREETS_AHEAD):
        street = supply.turns[index]["exit"]
        if street == NONE:
            break
        link, junction = supply.elements[street], supply.junctions[supply.turns[index]["next_junction"]]
        hours += link["constant"] - link["money"]
        if hours > _LOOK_AHEAD_HOURS or traffic.levels[street]["load"] < 1.0:
            break
        share, heaviest = share / traffic.levels[street]["load"], -1.0
        for onward in range(junction["first_turn"], junction["end_turn"]):
            turn = supply.turns[onward]
            if turn["link"] == street and turn["is_open"]:
                if turn["exit"] != NONE:
                    most = max(most, share * traffic.flow[onward] / _usable_lanes(supply, turn))
                if traffic.flow[onward] > heaviest:
                    index, heaviest = onward, traffic.flow[onward]
        if heaviest <= 0.0:
            break
        share *= heaviest
    return most


@kernel
def _usable_lanes(supply: Supply, turn: Record) -> float:
    if turn["group"] != NONE and supply.elements[turn["group"]]["kind"] == SIGNAL_QUEUE:
        return float(max(turn["lanes"] * turn["lane_share"], 1.0))
    return float(max(min(supply.elements[turn["link"]]["lanes"], supply.elements[turn["exit"]]["lanes"]), 1.0))
