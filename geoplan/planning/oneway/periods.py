"""One period of a one-way study: its network, and the tests that a design must pass in it."""

import functools

import numpy as np

from geoplan.common.arrays import Flags, Floats, Integers
from geoplan.equilibrium.arrays import NONE, Supply, Traffic, copy_supply
from geoplan.equilibrium.local.windows import Cells
from geoplan.equilibrium.patches import Patch
from geoplan.equilibrium.reach import Joins, Reach
from geoplan.equilibrium.solution import priced
from geoplan.equilibrium.sweeps import Sweeper
from geoplan.planning.oneway.layouts import Layouts
from geoplan.planning.oneway.safeguards.cases import Scaling
from geoplan.planning.oneway.safeguards.limits import Limits, both_ways
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.results.flows import turn_lengths
from geoplan.streets.conditions import parse_moment
from geoplan.streets.twins import find_twins
from geoplan.streets.vehicles import CLOSED, access_for


class Period:
    """`limits` and `scaling` are set by whoever searches or weighs."""

    def __init__(self, layouts: Layouts, max_detour: float | None) -> None:
        self.layouts, model = layouts, layouts.model
        self.hours, self.lengths = model.period.hours, turn_lengths(model)
        self.signals = model.study.settings.signals
        self._open_today = model.supply.turns["is_open"].copy()
        shortest = self._shortest_lengths(self._open_today)
        # Trips with no route today are left out of every design alike.
        self.trips = np.where(np.isfinite(shortest), model.trips(), 0.0)
        self._longest = None if max_detour is None else shortest[self.trips > 0] * (1 + max_detour) * (1 + 1e-9)
        links, moment = model.study.network.links, parse_moment(model.period.time)
        self._reach = Reach(model.graph, model.supply.turns, len(links), len(model.vehicles))
        self._usable_today = self._reach.usable_by_class(self._open_today)
        self._is_allowed = np.array([access_for(links, one, moment) != CLOSED for one in model.vehicles])
        self.twins = find_twins(links)
        self._joins = Joins(model.graph, model.supply.turns, len(links), len(model.vehicles))
        self._joined_today = self._joined(self._open_today, None) if model.sites else None
        self._needs: dict[Choice, tuple[Integers, Flags]] = {}
        self.limits: Limits | None = None
        self.scaling: Scaling | None = None

    @functools.cached_property
    def sweeper(self) -> Sweeper:
        """For searches from every origin."""
        return Sweeper(self.layouts.model.graph)

    @functools.cached_property
    def cells(self) -> Cells:
        """For judging a change by what it disturbs."""
        model = self.layouts.model
        return Cells(model.graph, model.supply, priced(copy_supply(model.supply), 0.0).cost)

    def shrink(self) -> None:
        """Free what can be made again."""
        for name in ("sweeper", "cells"):
            vars(self).pop(name, None)
        self.layouts.forget_forms()

    def patch(self, old: Design, new: Design) -> Patch | None:
        """That of the layouts, under the present assumptions."""
        if (patch := self.layouts.patch(old, new)) and self.scaling:
            self.scaling.scale_patch(patch)
        return patch

    def excess(self, supply: Supply, traffic: Traffic, junctions: Integers) -> float:
        """Over the limits, which hold only under the study's own assumptions."""
        return self.limits.excess(supply, traffic, junctions) if self.limits and not self.scaling else 0.0

    def vehicles_both_ways(self, flow: Floats) -> Floats:
        """By link, from the flows on turns."""
        links = self.layouts.model.supply.turns["link"]
        return both_ways(
            np.bincount(links[links != NONE], flow[links != NONE], len(self.twins)).astype(float), self.twins
        )

    def open_turns(self, design: Design) -> Flags | None:
        """By turn. None if drivers would have to turn round in the road."""
        if (patch := self.layouts.patch(self.layouts.today, design)) is None:
            return None
        is_open = self._open_today.copy()
        is_open[patch.rows(self.layouts.model.supply)] = patch.turns["is_open"]
        return is_open

    def keeps_ways(self, is_open: Flags, design: Design) -> bool:
        """Whether each class can still enter and leave every street that it can today. Any thread may ask."""
        is_needed = self._usable_today.copy()
        for choice in design.changes.items():
            if choice not in self._needs:
                self._needs[choice] = self._needed(*choice)
            rows, own = self._needs[choice]
            is_needed[:, rows] = own
        if (is_needed & ~self._reach.usable_by_class(is_open)).any():
            return False
        # A zone's connector is no way out for those who live on a street.
        return (today := self._joined_today) is None or not (today & ~self._joined(is_open, today)).any()

    def is_passable(self, is_open: Flags, design: Design) -> bool:
        """The same, and with no detour above the cap."""
        return self.keeps_ways(is_open, design) and (
            self._longest is None or bool((self._shortest_lengths(is_open)[self.trips > 0] <= self._longest).all())
        )

    def routes_all_trips(self, is_open: Flags) -> bool:
        """Whether every trip has a route."""
        return bool(np.isfinite(self._shortest_lengths(is_open)[self.trips > 0]).all())

    def _needed(self, index: int, state: str) -> tuple[Integers, Flags]:
        """A street's links, and by class those that must be usable in this state."""
        rows, open_rows = np.array(self.layouts.rows[index]), self.layouts.open_rows(index, state)
        is_usable = (self._usable_today[:, rows[::2]] | self._usable_today[:, rows[1::2]]).repeat(2, axis=1)
        return rows, is_usable & self._is_allowed[:, rows] & np.isin(rows, open_rows)

    def _joined(self, is_open: Flags, near: Flags | None) -> Flags:
        """By link: whether it or its twin leads to and from the rest of the town."""
        is_joined = self._joins.joined_links(is_open, near)
        return np.asarray(is_joined | np.append(is_joined, False)[self.twins])

    def _shortest_lengths(self, is_open: Flags) -> Floats:
        return self.sweeper.skim(np.where(is_open, self.lengths, np.inf))
