"""From a design to a network: as a whole study, or as patches to a compiled one."""

import itertools
import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoplan.common.arrays import Integers, Records
from geoplan.equilibrium.arrays import ELEMENT, NONE, PLAN, TURN, YIELD
from geoplan.equilibrium.blocks import Row, index_links, make_block, make_plan, open_paths
from geoplan.equilibrium.model import compile_model, link_elements
from geoplan.equilibrium.patches import Patch
from geoplan.junctions.carry_over import carry_over_plan
from geoplan.junctions.coding import Coding, code_junction
from geoplan.junctions.plans import StoredPlan, read_plans, with_plans
from geoplan.junctions.sites import Site
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.planning.oneway.streets.link_edits import Conversion, LinkEditor, widen
from geoplan.planning.oneway.streets.street_map import Street
from geoplan.streets.conditions import holds, parse_moment
from geoplan.streets.timed import links_at
from geoplan.study.settings import Period
from geoplan.study.study import Study

_NO_PLAN = bytes(PLAN.itemsize)
_MOST_FORMS = 20_000  # of a kilobyte or two


class _Form(NamedTuple):
    """One form of a junction, as rows of the flat arrays. Bytes are far quicker to join than records."""

    turns: bytes
    group_kinds: list[int]
    plan: bytes


class _Links(NamedTuple):
    """Those of a street in one state."""

    elements: bytes
    is_open: list[bool]


class Layouts:
    """One period's model, with every turn that any design may open. A junction's forms are coded when first met."""

    def __init__(self, study: Study, period: Period, streets: Sequence[Street], conversion: Conversion) -> None:
        self._link_count = len(study.network.links)
        self.study, self.streets = widen(study, streets)
        self.today = Design(tuple(street.today for street in streets))
        links, nodes = self.study.network.links, self.study.network.nodes
        self._editor = LinkEditor(self.study, conversion)
        self.rows = [[row for piece in street.pieces for row in piece] for street in self.streets]
        self._tabulate_edits(period)
        junction_of = nodes.set_index("node_id")["junction_id"]
        arrivals = junction_of.loc[links["to_node"]].tolist()
        self._streets_at: dict[int, list[int]] = defaultdict(list)
        for index, rows in enumerate(self.rows):
            for junction_id in {arrivals[row] for row in rows}:
                self._streets_at[junction_id].append(index)
        self.model = model = compile_model(self.study, period, self._variants)

        self.junctions_of: list[list[int]] = [[] for _ in streets] if model.sites else self.rows
        for position, site in enumerate(model.sites):
            for index in self._streets_at.get(site.junction_id, ()):
                self.junctions_of[index].append(position)
        self._links = index_links(links["link_id"].tolist(), model.sites)
        self._is_open_today = model.open_links()
        self._first_groups = np.array([place.first_group for place in model.places] or [NONE] * len(links))
        self._zone_junctions = set(junction_of.loc[study.zones["node_id"]].tolist())
        self._plans = read_plans(study.network, period.name)
        self._forms: dict[tuple[int, tuple[Choice, ...]], _Form | None] = {}
        self._signals_today: dict[int, Coding] = {}
        self._states: dict[Choice, _Links] = {}
        self._yields, self._yield_count, self._lock = model.supply.yields, len(model.supply.yields), threading.Lock()

    def open_rows(self, index: int, state: str) -> list[int]:
        """The rows of the links that a street has open in this state."""
        own = self._span((index, state))
        lanes = dict(zip(self._edited_rows[own].tolist(), self._edited_lanes[own].tolist(), strict=True))
        return [row for row in self.rows[index] if lanes.get(row, self._is_open_today[row])]

    def patch(self, old: Design, new: Design) -> Patch | None:
        """What turns one design's supply into another's. None if drivers would have to turn round in the road."""
        changed, supply = old.differences(new), self.model.supply
        links = np.array([row for index in changed for row in self.rows[index]], np.int64)
        states = [self._links_in((index, new[index])) for index in changed]
        elements = _joined([state.elements for state in states], ELEMENT)
        if not self.model.sites:
            turns = supply.turns[links]
            turns["is_open"] = [flag for state in states for flag in state.is_open]
            return Patch(links, self._first_groups[links], supply.plans, turns, links, links, elements, self._yields)
        junctions = np.array(sorted({position for index in changed for position in self.junctions_of[index]}), np.int64)
        forms = [form for position in junctions.tolist() if (form := self._form(position, new))]
        if len(forms) < len(junctions):
            return None
        plans, turns = _joined([form.plan for form in forms], PLAN), _joined([form.turns for form in forms], TURN)
        kinds = np.array([kind for form in forms for kind in form.group_kinds], np.int64)
        return Patch(junctions, self._first_groups[junctions], plans, turns, kinds, links, elements, self._yields)

    def forget_forms(self) -> None:
        """They are coded again if they are needed."""
        self._forms.clear()
        self._states.clear()

    def designed_study(self, design: Design) -> Study:
        """The study as this design leaves it, to be compiled from nothing."""
        network = self.study.network
        edits = self._editor.edited_links(
            [edit for index, state in design.changes.items() for edit in self._editor.edits(self.streets[index], state)]
        )
        edits = edits[~edits.index.duplicated()]
        links = pd.concat([network.links.drop(edits.index), edits]).sort_index()
        links = links[(links.index < self._link_count) | (links["lanes"] > 0)].reset_index(drop=True)
        return replace(self.study, network=with_plans(replace(network, links=links), self.designed_plans(design)))

    def designed_plans(self, design: Design) -> dict[int, StoredPlan | None]:
        """This period's signal plan for each junction that the design touches."""
        sites = self.model.sites
        touched = {position for index in design.changes for position in self.junctions_of[index]} if sites else ()
        return {
            sites[position].junction_id: self._site_and_plan(position, self._choices_at(position, design))[1]
            for position in sorted(touched)
        }

    def _tabulate_edits(self, period: Period) -> None:
        """The links of every state of every street, worked out in one table."""
        edits, self._spans = [], {}  # type: ignore[var-annotated]
        for index, street in enumerate(self.streets):
            for state in street.allowed:
                first = len(edits)
                edits += self._editor.edits(street, state)
                self._spans[index, state] = (first, len(edits))
        edited, moment = self._editor.edited_links(edits), parse_moment(period.time)
        self._edited_rows: Integers = edited.index.to_numpy()
        self._edited_ids = edited["link_id"].to_numpy()
        is_open = edited["open_when"].map({when: holds(when, moment) for when in edited["open_when"].unique()})
        self._edited_lanes = edited["lanes"].to_numpy() * is_open.to_numpy(bool)
        self._edited_elements = link_elements(
            links_at(edited.reset_index(drop=True), moment), self.study.settings, period
        )

    def _span(self, choice: Choice) -> slice:
        return slice(*self._spans.get(choice, (0, 0)))

    def _links_in(self, choice: Choice) -> _Links:
        if choice not in self._states:
            opened = self.open_rows(*choice)
            self._states[choice] = _Links(self._elements(*choice), [row in opened for row in self.rows[choice[0]]])
        return self._states[choice]

    def _elements(self, index: int, state: str) -> bytes:
        own, size = self._span((index, state)), ELEMENT.itemsize
        edited, place = (
            self._edited_elements[own].tobytes(),
            {row: at for at, row in enumerate(self._edited_rows[own].tolist())},
        )
        return b"".join(
            edited[size * place[row] : size * (place[row] + 1)]
            if row in place
            else self.model.supply.elements[row].tobytes()
            for row in self.rows[index]
        )

    def _choices_at(self, position: int, design: Design) -> tuple[Choice, ...]:
        streets, changes = self._streets_at[self.model.sites[position].junction_id], design.changes
        return tuple((index, changes[index]) for index in streets if index in changes)

    def _lanes(self, choices: Sequence[Choice]) -> dict[int, float]:
        """By link id."""
        return {
            link_id: count
            for own in map(self._span, choices)
            for link_id, count in zip(self._edited_ids[own].tolist(), self._edited_lanes[own].tolist(), strict=True)
        }

    def _variants(self, site: Site) -> list[Site]:
        streets = self._streets_at.get(site.junction_id, ())
        options = [[(index, state) for state in {self.today[index], *self.streets[index].allowed}] for index in streets]
        if site.inside:  # which paths through it are legal depends on what else is open
            return [_with_lanes(site, self._lanes(choices)) for choices in itertools.product(*options) if choices]
        is_closed = {link.id for link in (*site.approaches, *site.exits) if not link.lanes}
        opened = (self._lanes([choice]) for own in options for choice in own) if is_closed else ()
        lanes = {link_id: count for own in opened for link_id, count in own.items() if count}
        return (
            [_with_lanes(site, lanes)] if len(site.approaches) + len(site.exits) > 4 * (not lanes) and streets else []
        )

    def _site_and_plan(self, position: int, choices: Sequence[Choice]) -> tuple[Site, StoredPlan | None]:
        model = self.model
        site = _with_lanes(model.sites[position], self._lanes(choices))
        stored = self._plans.get(site.junction_id)
        if stored is None or site == model.sites[position]:
            return site, stored
        rules = self.study.settings.rules
        if position not in self._signals_today:
            self._signals_today[position] = code_junction(model.sites[position], model.bans, stored, rules)
        return site, carry_over_plan(site, self._signals_today[position], model.bans, rules, stored.period)

    def _form(self, position: int, design: Design) -> _Form | None:
        key = (position, self._choices_at(position, design))
        try:
            return self._forms[key]  # with no lock, or one thread's coding would hold up the others
        except KeyError:
            with self._lock:
                if len(self._forms) > _MOST_FORMS:
                    self._forms = dict(itertools.islice(self._forms.items(), _MOST_FORMS // 4, None))
                form = self._forms[key] = self._coded(*key)
            return form

    def _coded(self, position: int, choices: Sequence[Choice]) -> _Form | None:
        model, rules = self.model, self.study.settings.rules
        site, plan = self._site_and_plan(position, choices)
        coding = code_junction(site, model.bans, plan, rules)
        is_open = set(open_paths(site, coding, has_zone=site.junction_id in self._zone_junctions))
        junction = model.supply.junctions[position]
        paths = model.paths[junction["first_turn"] : junction["end_turn"]]
        if not is_open.issubset(paths):
            return None
        place = model.places[position]._replace(first_yield=self._yield_count)
        block = make_block(site, coding, paths, is_open, place, self._links, rules)
        self._add_yields(block.yields)
        plan_row = make_plan(coding, rules.signals).tobytes() if junction["plan"] != NONE else _NO_PLAN
        return _Form(np.array(block.turns, TURN).tobytes(), block.group_kinds, plan_row)

    def _add_yields(self, rows: list[Row]) -> None:
        first, end = self._yield_count, self._yield_count + len(rows)
        if end > len(self._yields):
            larger = np.zeros(2 * end, YIELD)
            larger[:first] = self._yields[:first]
            self._yields = larger
        self._yields[first:end], self._yield_count = rows, end


def _with_lanes(site: Site, lanes: dict[int, float]) -> Site:
    touching = (*site.approaches, *site.exits, *site.inside)
    return site.with_links(
        {link.id: link._replace(lanes=lanes[link.id], turn_lanes="") for link in touching if link.id in lanes}
    )


def _joined(parts: list[bytes], dtype: np.dtype) -> Records:
    return np.frombuffer(bytearray().join(parts), dtype)
