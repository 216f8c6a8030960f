"""A one-way problem: everything that a search needs, in a form that can be sent to a worker."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from geoplan.planning.oneway.base_designs import starting_design
from geoplan.planning.oneway.estimator import Estimator, LocalEstimator
from geoplan.planning.oneway.evaluator import Evaluator
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.planning.oneway.safeguards.limits import (
    LEAST_MARGIN,
    SEARCH_MARGIN,
    Limits,
    Pressure,
    admitting,
    eased,
    make_limits,
    narrowed,
    pressure_of,
)
from geoplan.planning.oneway.safeguards.settings import Safeguards
from geoplan.planning.oneway.streets.constraints import Rules
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.planning.oneway.streets.link_edits import Conversion
from geoplan.planning.oneway.streets.street_map import TWO_WAY, Street
from geoplan.study.study import Study

# As shares of today's cost. A small network is cheap enough to search more finely.
_RESOLUTION, _FINE_RESOLUTION, _SMALL_LINK_COUNT = 2e-5, 1e-7, 500
_CITY_LINK_COUNT = 12_000  # beyond this the total grows, but what one street can save does not
_FINE_TOLERANCE = 0.1  # of the resolution
_FEW_STREETS = 15  # whose designs an annealer can weigh in full


def resolution_of(study: Study, total_cost: float) -> float:
    """The least difference in cost that a search looks for."""
    count = len(study.network.links)
    share = (
        _FINE_RESOLUTION if count <= _SMALL_LINK_COUNT else _RESOLUTION * min(math.sqrt(_CITY_LINK_COUNT / count), 1.0)
    )
    return max(share * total_cost, 1e-12)


class _LimitsByUse(NamedTuple):
    whole: Limits
    for_search: Limits
    utmost: Limits  # to which a search's may be eased


@dataclass(frozen=True, eq=False)
class Problem:
    """The study, its candidate streets and rules, and the scale of its costs."""

    study: Study
    rules: Rules
    options: OneWayOptions
    resolution: float  # differences in cost below this are not looked for
    guards: Safeguards = field(default_factory=Safeguards)
    conversion: Conversion = field(default_factory=Conversion)
    streets: Sequence[Street] = ()  # with the states that the safeguards took away too
    flows: Sequence[float] = ()  # today's on each, as `street_flows` gives them

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("evaluator", "_limits")}

    @functools.cached_property
    def evaluator(self) -> Evaluator:
        """Made once in each process."""
        return Evaluator(self.study, self.streets or self.rules.streets, self.conversion, self.options.max_detour)

    @functools.cached_property
    def start(self) -> Design:
        """Where every search begins."""
        return starting_design(self.rules, lambda design: self.evaluator.is_feasible(design))

    @functools.cached_property
    def design_count(self) -> float:
        """How many designs there are before constraints."""
        return math.prod(float(len(street.allowed)) for street in self.rules.streets)

    @property
    def fine(self) -> float:
        """The tolerance of a figure that is reported."""
        return _FINE_TOLERANCE * self.resolution

    @functools.cached_property
    def is_local(self) -> bool:
        """Whether designs are judged by what they disturb. In a small problem that would save little."""
        is_small = len(self.study.network.links) <= _SMALL_LINK_COUNT or len(self.streets) <= _FEW_STREETS
        return self.options.evaluation == "local" and self.options.method == "default" and not is_small

    def estimator(self, threads: int) -> Estimator:
        """The quickest that the options allow."""
        return LocalEstimator(self.evaluator, threads) if self.is_local else Estimator(self.evaluator)

    def price(self, design: Design) -> float:
        """What a design's changes add to its objective."""
        return self.options.change_cost * len(design.changes)

    def is_idle(self, index: int) -> bool:
        """Whether a street has too little traffic today for the model to judge a change to it alone."""
        return bool(self.guards.min_flow) and self.flows[index] < self.guards.min_flow

    def closes_idle(self, choice: Choice) -> bool:
        """Whether it only closes a direction of such a street, which can draw no traffic to it."""
        return self.is_idle(choice[0]) and self.rules.today[choice[0]] == TWO_WAY != choice[1]

    def is_idle_move(self, design: Design, new: Design) -> bool:
        """Whether all that differs is of that kind, so that no search need try it."""
        changed = design.differences(new) if self.guards.min_flow else ()
        return bool(changed) and all(self.closes_idle((index, new[index])) for index in changed)

    def under(self, guards: Safeguards, rules: Rules, conversion: Conversion) -> "Problem":
        """With other safeguards. It shares this one's evaluator if it can."""
        other = replace(self, guards=guards, rules=rules, conversion=conversion)
        if conversion == self.conversion:
            vars(other)["evaluator"] = self.evaluator
        return other

    def enforce_limits(self) -> None:
        """Have the evaluator measure designs against this problem's limits."""
        self.evaluator.set_limits([own and own.whole for own in self._limits])

    def enforce_search_limits(self, *, admits_anchor: bool = False) -> None:
        """The same with a margin in hand; but, with `admits_anchor`, not one that the evaluator's anchor has used."""
        limits = [own and own.for_search for own in self._limits]
        if admits_anchor and self.guards.has_limits:
            pairs = zip(self._limits, self._pressures(), strict=True)
            limits = [own and eased(own.for_search, own.utmost, now) for own, now in pairs]
        self.evaluator.set_limits(limits)

    @functools.cached_property
    def _limits(self) -> Sequence[_LimitsByUse | None]:
        evaluator = self.evaluator
        if not self.guards.has_limits:
            return [None] * len(evaluator.periods)
        limits = []
        for period, today in zip(evaluator.periods, evaluator.today(self.fine), strict=True):
            whole = make_limits(period.layouts.model, period.twins, *today, self.guards)
            limits.append(
                _LimitsByUse(whole, *(narrowed(whole, today.pressure, one) for one in (SEARCH_MARGIN, LEAST_MARGIN)))
            )
        if not self.start.changes:
            return limits
        evaluator.restart(self.start, self.fine)  # what the rules force is not held against a design
        return [
            _LimitsByUse(*(admitting(one, now) for one in own))
            for own, now in zip(limits, self._pressures(), strict=True)
        ]

    def _pressures(self) -> list[Pressure]:
        return [pressure_of(one.solvers[-1], period.twins) for period, one in self.evaluator.at_anchor()]
