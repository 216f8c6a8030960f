"""Compiling a study that differs from a compiled one at a few junctions. The arrays are those of a full compile."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from geoplan.common.arrays import Integers, Records, ranges
from geoplan.common.memory import without_collection
from geoplan.equilibrium.arrays import ELEMENT, NONE, PLAN, TURN, YIELD, Supply
from geoplan.equilibrium.blocks import Place, index_links, make_block, make_plan, open_paths
from geoplan.equilibrium.model import CodedJunctions, Model, compile_model, joined_model, link_elements
from geoplan.equilibrium.timing import apply_plan
from geoplan.junctions.bans import Bans
from geoplan.junctions.coding import code_junction
from geoplan.junctions.plans import read_plans
from geoplan.junctions.sites import find_sites, network_around
from geoplan.streets.conditions import parse_moment
from geoplan.streets.geometry import LocalPlane
from geoplan.streets.timed import links_at
from geoplan.study.study import Study


def recompile(old: Model, study: Study, touched: Collection[int], plane: LocalPlane) -> tuple[Model, Integers]:
    """The model of a study, and for each of the old model's turns its place in that, or NONE.

    The study has the same nodes, and the same links in the same rows with any new ones after them. `touched` has the
    ids of all junctions at which anything differs.
    """
    moment = parse_moment(old.period.time)
    if old.sites:
        study = replace(study, network=replace(study.network, links=links_at(study.network.links, moment)))
        with without_collection():
            model, moved = _recode(old, study, touched, plane)
    else:
        model, moved = compile_model(study, old.period), np.arange(old.fee_turns.start)
    is_same = np.array_equal(old.fee_links, model.fee_links)
    fees = np.arange(len(old.fee_links)) + model.fee_turns.start if is_same else np.full(len(old.fee_links), NONE)
    return model, np.r_[moved, fees]


def _recode(old: Model, study: Study, touched: Collection[int], plane: LocalPlane) -> tuple[Model, Integers]:
    """New rows are put after the old ones, and then all are brought into order."""
    settings, moment, supply = study.settings, parse_moment(old.period.time), old.supply
    local, sites, codings = network_around(study.network, touched), list(old.sites), list(old.codings)
    found = find_sites(local, settings.network.driving_side, moment, plane) if touched else []
    ids = [site.junction_id for site in sites]
    changed = {ids.index(site.junction_id): site for site in found if site.junction_id in touched}
    for index, site in changed.items():
        sites[index] = site
    bans, stored = Bans().add_from(study.network, moment, settings.demand.vehicles), read_plans(local, old.period.name)
    links = index_links(study.network.links["link_id"].tolist(), sites)
    with_zone = set(local.nodes.loc[local.nodes["node_id"].isin(study.zones["node_id"]), "junction_id"])

    link_count, count = len(old.study.network.links), old.fee_turns.start
    paths, junctions = old.paths[:count], supply.junctions[: len(sites)].copy()
    turns, yields, plans = [supply.turns[:count]], [supply.yields], [supply.plans]
    groups = [supply.elements[link_count : link_count + count]]
    first_yields = np.array([place.first_yield for place in old.places])
    end_yields = np.append(first_yields[1:], len(supply.yields))
    for index, site in changed.items():
        codings[index] = coding = code_junction(site, bans, stored.get(site.junction_id), settings.rules)
        own = open_paths(site, coding, has_zone=site.junction_id in with_zone)
        place = Place(index, len(paths), sum(map(len, yields)), link_count + len(paths))
        block = make_block(site, coding, own, None, place, links, settings.rules)
        junctions[index] = (
            len(paths),
            len(paths) + len(own),
            sum(map(len, plans)) if site.control == "signal" else NONE,
        )
        first_yields[index], end_yields[index] = place.first_yield, place.first_yield + len(block.yields)
        paths += own
        turns.append(np.array(block.turns, TURN))
        yields.append(np.array(block.yields, YIELD))
        plans.append(np.array([make_plan(coding, settings.signals)] if site.control == "signal" else [], PLAN))
        groups.append(np.zeros(len(own), ELEMENT))
        groups[-1]["kind"], groups[-1]["progression"] = block.group_kinds, 1.0

    order, first_turns = ranges(junctions["first_turn"], junctions["end_turn"])
    yield_order, new_first_yields = ranges(first_yields, end_yields)
    moved, has_plan = np.full(len(paths), NONE), junctions["plan"] != NONE
    moved[order] = np.arange(len(order))
    elements = [link_elements(study.network.links, settings, old.period), _taken(groups, order)]
    new = supply._replace(
        turns=_taken(turns, order),
        elements=_taken(elements, np.arange(len(links.row) + len(order))),
        yields=_taken(yields, yield_order),
        plans=_taken(plans, junctions["plan"][has_plan]),
        junctions=junctions,
    )
    junctions["first_turn"], junctions["end_turn"] = first_turns, np.append(first_turns[1:], len(order))
    junctions["plan"][has_plan] = np.arange(has_plan.sum())
    _renumber(new, moved, (link_count, len(links.row)), new_first_yields - first_yields)
    for index in changed:
        apply_plan(new, index)
        was, now = supply.junctions[index], junctions[index]
        turn_of = {paths[order[turn]]: turn for turn in range(now["first_turn"], now["end_turn"])}
        own_turns = slice(was["first_turn"], was["end_turn"])
        moved[own_turns] = [turn_of.get(path, NONE) for path in paths[own_turns]]
    starts = (first_turns.tolist(), new_first_yields.tolist(), (first_turns + len(links.row)).tolist())
    places = list(map(Place, range(len(sites)), *starts))
    coded = CodedJunctions([paths[turn] for turn in order.tolist()], sites, codings, places, bans)
    return joined_model(study, old.period, new, coded), moved[:count]


def _renumber(supply: Supply, moved: Integers, link_counts: tuple[int, int], yield_shift: Integers) -> None:
    """Make rows that have moved refer to each other again."""
    turns, (old_links, new_links) = supply.turns, link_counts
    queues, crosses = turns["group"] != NONE, turns["exit"] != NONE
    turns["group"][queues] = new_links + moved[turns["group"][queues] - old_links]
    turns["first_yield"][crosses] += yield_shift[turns["junction"][crosses]]
    supply.yields["turn"] = moved[supply.yields["turn"]]


def _taken(parts: list[Records], rows: Integers) -> Records:
    # Records are copied far faster as bytes.
    kind = parts[0].dtype
    joined = np.concatenate([part.view(np.uint8) for part in parts]).reshape(-1, kind.itemsize)
    return np.asarray(joined.take(rows, axis=0).reshape(-1).view(kind))
