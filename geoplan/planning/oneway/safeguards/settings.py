"""Which safeguards a study has, and how they are named when one is lifted."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from geoplan.common.choices import BusRoutes
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.study.study import Study

MAX_LOCAL_FLOW, _MIN_FLOW, _MIN_GAIN, _MIN_PAYS_SHARE = 300.0, 20.0, 0.02, 0.8


class Safeguards(NamedTuple):
    """The defaults here have all of them off."""

    bus_routes: BusRoutes = "ignore"
    max_local_flow: float = math.inf
    protected: tuple[int, ...] = ()  # rows of the links table
    limits_queues: bool = False
    keeps_form: bool = False
    min_flow: float = 0.0  # vehicles an hour both ways; a street with fewer is *idle*
    min_gain: float = 0.0
    min_pays_share: float = 0.0

    @property
    def has_limits(self) -> bool:
        """Whether any limits what a link may carry."""
        return self.max_local_flow < math.inf or bool(self.protected) or self.limits_queues

    @property
    def in_force(self) -> list[str]:
        """By field."""
        return [name for name, off in self._field_defaults.items() if getattr(self, name) != off]

    def without(self, name: str) -> "Safeguards":
        """With that one off."""
        return self._replace(**{name: self._field_defaults[name]})

    def described(self) -> dict[str, Any]:
        """For a summary."""
        limit = self.max_local_flow if self.max_local_flow < math.inf else None
        return self._asdict() | {"max_local_flow": limit, "protected": len(self.protected)}


_ALL_ON = Safeguards("keep", MAX_LOCAL_FLOW, (), True, True, _MIN_FLOW, _MIN_GAIN, _MIN_PAYS_SHARE)


def chosen_safeguards(study: Study, options: OneWayOptions, protected: Sequence[int]) -> Safeguards:
    """Those asked for. The rest are on where geoplan proposes the streets of a street network."""
    is_on = options.safeguards
    if is_on is None:
        is_on = options.streets is None and study.settings.network.junction_model
    usual = _ALL_ON if is_on else Safeguards()
    asked: dict[str, Any] = {
        "bus_routes": options.bus_routes,
        "max_local_flow": options.max_local_flow,
        "protected": tuple(protected),
        "limits_queues": options.queues and options.queues == "limit",
        "keeps_form": options.street_form and options.street_form == "keep",
        "min_flow": options.min_flow,
        "min_gain": options.min_gain,
        "min_pays_share": options.min_pays_share,
    }
    return usual._replace(**{name: value for name, value in asked.items() if value is not None})
