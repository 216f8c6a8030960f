"""Compiling a study into the flat arrays that solvers see."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.sparse import csr_array, eye_array

from geoplan.common.arrays import Flags, Floats, Integers, Records
from geoplan.common.errors import raise_problems
from geoplan.common.memory import GatheredRecords, without_collection
from geoplan.common.units import HOURS_PER_UNIT, KM_PER_UNIT
from geoplan.equilibrium.arrays import (
    ELEMENT,
    JUNCTION,
    NONE,
    PLAN,
    TURN,
    YIELD,
    Graph,
    Supply,
    link_only_supply,
)
from geoplan.equilibrium.blocks import ZONE, Place, index_links, make_block, make_plan, open_paths
from geoplan.equilibrium.destinations import Edges
from geoplan.equilibrium.preload import with_preload
from geoplan.equilibrium.route_graphs import link_layers, stacked, turn_layers, with_fees
from geoplan.equilibrium.timing import apply_plan
from geoplan.junctions.bans import Bans
from geoplan.junctions.coding import Coding, code_junction
from geoplan.junctions.movements import Path, legal_paths
from geoplan.junctions.plans import PlanError, read_plans
from geoplan.junctions.sites import Site, find_sites
from geoplan.streets.conditions import holds, parse_moment
from geoplan.streets.network import capacities
from geoplan.streets.road_classes import TOWN_SPEED_KMH
from geoplan.streets.timed import links_at
from geoplan.streets.vehicles import Vehicle, tolls_for
from geoplan.study.settings import NetworkSettings, Period, Settings
from geoplan.study.study import Study

PEAK_HOURS = 1.0  # queues above capacity build for this long

# Gives forms of a junction whose paths, together, include those of every form that it may take.
Variants = Callable[[Site], list[Site]]


class CodedJunctions(NamedTuple):
    """The fields of a model that are made junction by junction."""

    paths: list[Path]
    sites: list[Site]
    codings: list[Coding]
    places: list[Place]
    bans: Bans


@dataclass(frozen=True, eq=False)
class Model:
    """A study at one time of day, as arrays. Elements begin with the links, in the order of their table."""

    study: Study  # its links show this period's values, and keep the others in their `timed` cells
    period: Period
    graph: Graph
    supply: Supply
    # With a junction model: each turn's path, and each junction's site, coding and rows.
    paths: list[Path] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)
    codings: list[Coding] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    bans: Bans = field(default_factory=Bans)  # those for every class
    # Where tolls cost some classes more than others, the last turns are *fees*: each is the excess for one class on
    # one link. It has a constant cost, a junction of its own, no link, and the path (ZONE, ZONE).
    fee_links: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # rows of the links table

    @property
    def vehicles(self) -> tuple[Vehicle, ...]:
        """The classes, in the order of the graph's layers."""
        return self.study.settings.demand.vehicles

    @property
    def zone_pce(self) -> Floats:
        """For each zone of the graph, the car equivalents of one of its vehicles."""
        return np.repeat([one.pce for one in self.vehicles], len(self.study.zones))

    @property
    def fee_turns(self) -> slice:
        """Where the fees lie among the turns."""
        return slice(len(self.supply.turns) - len(self.fee_links), len(self.supply.turns))

    def trips(self) -> Floats:
        """The matrix that solvers take: car equivalents per hour, with a block on the diagonal for each class."""
        blocks = [self.study.trips(self.period.name, one.name) * one.pce for one in self.vehicles]
        return blocks[0] if len(blocks) == 1 else np.asarray(block_diag(*blocks))

    def by_class(self, matrix: Floats) -> Floats:
        """The blocks of a matrix between the graph's zones, such as a skim: by class, origin and destination."""
        classes, zones = len(self.vehicles), len(self.study.zones)
        return np.asarray(np.einsum("cocd->cod", matrix.reshape(classes, zones, classes, zones)))

    @property
    def hours_per_cost_unit(self) -> float:
        """Costs are hours, except in a link-only model, which keeps its file's unit."""
        settings = self.study.settings.network
        return 1.0 if settings.junction_model else HOURS_PER_UNIT[settings.time_unit]

    def links_of_turns(self) -> csr_array:
        """A row for each turn, with a 1 for each row of the links table that it runs along."""
        shape = (len(self.supply.turns), len(self.study.network.links))
        if not self.sites:
            return eye_array(*shape, format="csr")
        driven = [(turn, link) for turn, path in enumerate(self.paths) for link in path[:-1] if link != ZONE]
        turns, links = np.array(driven, dtype=np.int64).reshape(-1, 2).T
        rows = pd.Index(self.study.network.links["link_id"]).get_indexer(links)
        return csr_array((np.ones(len(turns)), (turns, rows)), shape=shape)

    def open_links(self) -> Flags:
        """By row of the links table, whether it is open in this period and runs between two junctions."""
        if not self.sites:
            return self.supply.turns["is_open"][: len(self.study.network.links)].copy()
        ids = [link.id for site in self.sites for link in site.approaches if link.lanes > 0]
        return np.asarray(self.study.network.links["link_id"].isin(ids))


def compile_model(study: Study, period: Period, variants: Variants | None = None) -> Model:
    """Compile a study. `variants` names the forms that junctions may later take, whose turns are kept closed.

    Such a model keeps no codings, which on a large city take hundreds of megabytes.
    """
    if (links := links_at(study.network.links, parse_moment(period.time))) is not study.network.links:
        study = replace(study, network=replace(study.network, links=links))
    if not study.settings.network.junction_model:
        return _compile_links(study, period)
    with without_collection():
        return _compile_junctions(study, period, variants)


def compile_periods(studies: Sequence[Study]) -> list[Model]:
    """A model of each period, from one study or from one for each."""
    periods = studies[0].settings.demand.periods
    return [compile_model(study, period) for study, period in zip(itertools.cycle(studies), periods)]


def link_elements(links: pd.DataFrame, settings: Settings, period: Period) -> Records:
    """The running-cost function of each link, with the money that it costs every class."""
    elements = np.zeros(len(links), ELEMENT)
    # Closed links keep a capacity, so that flow can be priced while it is moved off them.
    elements["capacity"] = capacities(links.assign(lanes=links["lanes"].where(links["lanes"] > 0, 1.0))).to_numpy()
    elements["lanes"], time = links["lanes"].to_numpy(), free_flow_times(links, settings.network)
    elements["money"] = money = money_costs(links, settings, period).min(axis=0)
    elements["constant"] = time + money
    elements["scale"], elements["power"] = time * links["bpr_alpha"].to_numpy(), links["bpr_beta"].to_numpy()
    return elements


def free_flow_times(links: pd.DataFrame, settings: NetworkSettings) -> np.ndarray:
    """In the model's cost unit: `free_flow_time` where it is given, else length over speed."""
    by_speed = links["length"] * KM_PER_UNIT.get(settings.length_unit, np.nan) / links["speed_kmh"]
    given = links["free_flow_time"].fillna(by_speed / HOURS_PER_UNIT[settings.time_unit])
    return np.asarray(given * _cost_units_per_time_unit(settings))


def link_km(model: Model) -> Floats:
    """Each link's length. Where its unit is not known, it is what a town's usual speed covers in the link's time."""
    links, settings = model.study.network.links, model.study.settings.network
    km = links["length"].to_numpy() * KM_PER_UNIT.get(settings.length_unit, np.nan)
    hours = free_flow_times(links, settings) * model.hours_per_cost_unit
    return np.asarray(np.where(np.isnan(km), TOWN_SPEED_KMH * hours, km))


def money_costs(links: pd.DataFrame, settings: Settings, period: Period) -> Floats:
    """What tolls and distance add to the cost of each link, with a row for each class."""
    network, rows = settings.network, []
    for vehicle in settings.demand.vehicles:
        worth = vehicle.value_of_time * HOURS_PER_UNIT[network.time_unit]
        tolls = tolls_for(links, vehicle, parse_moment(period.time))
        rows.append((1 / worth if worth else network.toll_factor) * tolls + network.distance_factor * links["length"])
    return np.asarray(np.array(rows, float) * _cost_units_per_time_unit(network))


def _cost_units_per_time_unit(settings: NetworkSettings) -> float:
    return HOURS_PER_UNIT[settings.time_unit] if settings.junction_model else 1.0


def _compile_links(study: Study, period: Period) -> Model:
    links, moment = study.network.links, parse_moment(period.time)
    supply = link_only_supply(link_elements(links, study.settings, period))
    supply.turns["is_open"] = (links["lanes"] > 0) & links["open_when"].map(lambda when: holds(when, moment))
    graph, supply, fee_links = _with_fees(study, period, supply, link_layers(study, moment, supply.turns["is_open"]))
    return Model(study, period, graph, with_preload(study, period, supply, []), fee_links=fee_links)


def _with_fees(study: Study, period: Period, supply: Supply, layers: list[Edges]) -> tuple[Graph, Supply, Integers]:
    """The graph and the supply with their fees, and the link of each fee."""
    money = money_costs(study.network.links, study.settings, period)
    excess = money - money.min(axis=0)
    classes, links = np.nonzero(excess)
    if not len(links):
        return stacked(layers), supply, links
    fee_of = np.full((len(layers), money.shape[1] + 1), NONE)  # the last column is for turns with no link
    fee_of[classes, links] = len(supply.turns) + np.arange(len(links))
    graph = stacked([with_fees(edges, own[supply.turns["link"]]) for edges, own in zip(layers, fee_of, strict=True)])
    fees = link_only_supply(np.zeros(len(links), ELEMENT))
    fees.turns["link"], fees.turns["exit"], fees.turns["next_junction"] = NONE, NONE, NONE
    fees.turns["crossing_time"], fees.elements["capacity"] = excess[classes, links], 1.0
    fees.turns["junction"] += len(supply.junctions)
    fees.junctions["first_turn"] += len(supply.turns)
    fees.junctions["end_turn"] += len(supply.turns)
    turns, elements, junctions = (
        np.append(getattr(supply, part), getattr(fees, part)).astype(getattr(supply, part).dtype)
        for part in ("turns", "elements", "junctions")
    )
    return graph, supply._replace(turns=turns, elements=elements, junctions=junctions), links


def _compile_junctions(study: Study, period: Period, variants: Variants | None) -> Model:
    network, settings, moment = study.network, study.settings, parse_moment(period.time)
    sites = find_sites(network, settings.network.driving_side, moment)
    bans, stored_plans = Bans().add_from(network, moment, settings.demand.vehicles), read_plans(network, period.name)
    links, rules = index_links(network.links["link_id"].tolist(), sites), settings.rules
    with_zone = set(network.nodes.set_index("node_id")["junction_id"].loc[study.zones["node_id"]].tolist())

    paths: list[Path] = []
    turns, yields = GatheredRecords(TURN), GatheredRecords(YIELD)
    group_kinds: list[int] = []
    plans: list[Records] = []
    problems: list[str] = []
    codings, places, junctions = [], [], []
    for index, site in enumerate(sites):
        try:
            coding = code_junction(site, bans, stored_plans.get(site.junction_id), rules)
        except PlanError as error:
            problems += error.args
            continue
        has_zone = site.junction_id in with_zone
        own, is_open = open_paths(site, coding, has_zone=has_zone), None
        if forms := variants and variants(site):
            is_open = set(own)
            own = sorted(is_open.union(*(_possible_paths(form, bans, has_zone=has_zone) for form in forms)))
        place = Place(index, len(turns), len(yields), len(links.row) + len(turns))
        block = make_block(site, coding, own, is_open, place, links, rules)
        paths += own
        turns.extend(block.turns)
        group_kinds += block.group_kinds
        yields.extend(block.yields)
        junctions.append((place.first_turn, len(turns), len(plans) if site.control == "signal" else NONE))
        if site.control == "signal":
            plans.append(make_plan(coding, settings.signals))
        codings += [] if variants else [coding]
        places.append(place)
    raise_problems(study.network_source, problems)

    groups = np.zeros(len(turns), ELEMENT)
    groups["kind"], groups["progression"] = group_kinds, 1.0
    elements = np.zeros(len(links.row) + len(turns), ELEMENT)
    elements[: len(links.row)], elements[len(links.row) :] = (
        link_elements(network.links, settings, period),
        groups,
    )
    supply = Supply(
        turns.array(),
        elements,
        yields.array(),
        np.array(junctions, JUNCTION),
        np.array(plans, PLAN),
        settings.signals.saturation_flow,
        PEAK_HOURS,
        settings.junctions.least_capacity,
        settings.junctions.turns_after_green,
        settings.signals.delay == "webster",
    )
    for index in np.flatnonzero(supply.junctions["plan"] != NONE).tolist():
        apply_plan(supply, index)
    return joined_model(study, period, supply, CodedJunctions(paths, sites, codings, places, bans))


def joined_model(study: Study, period: Period, supply: Supply, coded: CodedJunctions) -> Model:
    """Add to coded junctions all that depends on more than one of them."""
    junction_ids = np.array([site.junction_id for site in coded.sites])[supply.turns["junction"]]
    layers = turn_layers(study, parse_moment(period.time), coded.paths, junction_ids, supply.turns["is_open"])
    graph, supply, fee_links = _with_fees(study, period, supply, layers)
    paths = coded.paths + [(ZONE, ZONE)] * len(fee_links)
    supply = with_preload(study, period, supply, paths)
    return Model(study, period, graph, supply, paths, coded.sites, coded.codings, coded.places, coded.bans, fee_links)


def _possible_paths(site: Site, bans: Bans, *, has_zone: bool) -> list[Path]:
    """Every path that the coder might choose for this form of a junction, short of turning back on the spot."""
    moves = [] if site.is_centroid else [m for m in legal_paths(site, bans) if m.exit.id != m.approach.twin]
    return open_paths(site, Coding(moves, [], {}, []), has_zone=has_zone)
