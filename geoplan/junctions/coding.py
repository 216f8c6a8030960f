"""Coding one junction: its movements, lane groups, priorities and stages."""

from typing import NamedTuple

from geoplan.junctions.bans import Bans
from geoplan.junctions.gaps import GiveWay, entering_roundabout, find_give_ways, merging, on_permitted_green
from geoplan.junctions.lanes import LaneGroup, find_lane_groups
from geoplan.junctions.movements import NEAR, Movement, find_conflicts, find_movements, find_ports
from geoplan.junctions.plans import Platoons, StoredPlan, check_plan, name_stages
from geoplan.junctions.settings import CodingRules, SignalSettings
from geoplan.junctions.sites import Site
from geoplan.junctions.stages import Stage, find_bypasses, make_stages


class Coding(NamedTuple):
    """A coded junction. Its parts refer to movements by position."""

    movements: list[Movement]
    groups: list[LaneGroup]
    give_ways: dict[int, GiveWay]
    stages: list[Stage]
    plan_source: str = ""  # `new` until timed for flows, then `generated`; or `fixed` by the user
    offset_s: float | None = None  # None where the signal keeps time with no other
    on_red: frozenset[int] = frozenset()  # turns that may also go on red
    lacks_main_road: bool = False
    platoons: Platoons = ()


def code_junction(site: Site, bans: Bans, plan: StoredPlan | None, rules: CodingRules) -> Coding:
    """Code a junction as its links now stand. Raises PlanError if a user's plan does not fit it."""
    movements = [] if site.is_centroid else find_movements(site, bans)
    if site.control == "none" or not movements:
        return Coding(movements, [], {}, [])
    ports = find_ports(site, movements)
    conflicts = find_conflicts(movements, ports)
    if site.control == "signal":
        coding = _with_gaps(_code_signal(site, movements, conflicts, plan, rules.signals), conflicts, bans, rules)
        return coding._replace(platoons=plan.platoons) if plan and coding.offset_s is not None else coding
    groups = find_lane_groups(movements, conflicts, set())
    if site.control == "roundabout":
        return Coding(movements, groups, entering_roundabout(movements, groups, ports, conflicts, rules.junctions), [])
    give_ways, lacks_main_road = find_give_ways(site.control, movements, groups, conflicts, rules.junctions)
    return Coding(movements, groups, give_ways, [], lacks_main_road=lacks_main_road)


def _code_signal(
    site: Site, movements: list[Movement], conflicts: list[set[int]], plan: StoredPlan | None, settings: SignalSettings
) -> Coding:
    bypasses = find_bypasses(movements)
    if plan and not plan.is_generated:
        listed = {name for stage in plan.stages for name in (*stage.protected, *stage.permitted)}
        bypasses = {index for index in bypasses if movements[index].name not in listed}
        stages = check_plan(plan, site, movements, conflicts, bypasses)
        return Coding(movements, find_lane_groups(movements, conflicts, bypasses), {}, stages, "fixed", plan.offset_s)
    groups = find_lane_groups(movements, conflicts, bypasses)
    signalised = [group for group in groups if group.movements[0] not in bypasses]
    stages = make_stages(movements, signalised, conflicts, settings)
    if plan and (stored := _as_stored(plan, stages, movements, settings)):
        return Coding(movements, groups, {}, stored, "generated", plan.offset_s if settings.coordinate else None)
    return Coding(movements, groups, {}, stages, "new" if stages else "")


def _as_stored(
    plan: StoredPlan, stages: list[Stage], movements: list[Movement], settings: SignalSettings
) -> list[Stage] | None:
    """The stages in a generated plan's order and with its greens, if it is still what links and settings call for."""
    wanted = {
        named._replace(green_s=0.0): stage for named, stage in zip(name_stages(stages, movements), stages, strict=True)
    }
    found = []
    for stored in plan.stages:
        stage = wanted.pop(stored._replace(green_s=0.0), None)
        if stage is None or (
            stored.green_s < settings.min_green_s if stage.protected else stored.green_s != stage.green_s
        ):
            return None
        found.append(stage._replace(green_s=stored.green_s))
    return None if wanted else found


def _with_gaps(coding: Coding, conflicts: list[set[int]], bans: Bans, rules: CodingRules) -> Coding:
    """Add the movements that look for gaps at a signal: on a slip lane, on a permitted green, or on red."""
    movements, stages, settings = coding.movements, coding.stages, rules.junctions
    permitted = frozenset().union(*(stage.permitted for stage in stages))
    signalised = permitted.union(*(stage.protected for stage in stages))
    give_ways, on_red = {}, set()
    for index, movement in enumerate(movements):
        if index not in signalised:
            give_ways[index] = merging(movements, index, conflicts[index] & signalised, settings)
        elif index in permitted:
            opposing = _opposing(index, stages, movements, conflicts)
            give_ways[index] = on_permitted_green(movements, index, opposing, settings)
        elif settings.turn_on_red and movement.kind == NEAR and _may_go_on_red(index, coding, conflicts, bans):
            give_ways[index] = merging(movements, index, conflicts[index] & signalised, settings)
            on_red.add(index)
    return coding._replace(give_ways=give_ways, on_red=frozenset(on_red))


def _may_go_on_red(index: int, coding: Coding, conflicts: list[set[int]], bans: Bans) -> bool:
    """Only from the kerb to the kerb, where no sign forbids it."""
    own = coding.movements[index]
    return (
        any(stage.protected and index not in stage.protected for stage in coding.stages)
        and all(coding.movements[other].exit.id == own.exit.id for other in conflicts[index])
        and bans.allows_on_red(own.path)
    )


def _opposing(index: int, stages: list[Stage], movements: list[Movement], conflicts: list[set[int]]) -> list[int]:
    """The movements that a permitted one waits for."""
    opposing: set[int] = set()
    for stage in stages:
        if index in stage.permitted:
            opposing |= stage.protected
            opposing |= {other for other in stage.permitted if movements[other].angle > movements[index].angle}
    return sorted(opposing & conflicts[index])
