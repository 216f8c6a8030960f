"""The options of a one-way study."""

import math
from pathlib import Path

from pydantic import Field, field_serializer

from geoplan.common.choices import BusRoutes, Evaluation, Queues, SearchMethod, SignalRule, StreetForm
from geoplan.common.options import Section, Unrecorded
from geoplan.files.areas import AreaSource
from geoplan.files.layers import TableSource
from geoplan.search.annealing import Schedule


class OneWayOptions(Section):
    """The options of `design_one_way`, as checked and recorded."""

    streets: Unrecorded[TableSource | None] = None
    constraints: Unrecorded[TableSource | None] = None
    schemes: Unrecorded[TableSource | None] = None
    method: SearchMethod = "default"
    evaluation: Evaluation = "local"
    max_evaluations: int | None = Field(default=None, ge=1)
    max_seconds: float | None = Field(default=None, gt=0)
    max_changes: int | None = Field(default=None, ge=0)
    change_cost: float = Field(default=0.0, ge=0)
    max_detour: float | None = Field(default=None, ge=0)
    street_count: int | None = Field(default=None, ge=1)
    uneven_lanes: bool = False
    capacity_gain: float = Field(default=0.0, ge=0, le=1)
    time_gain: float = Field(default=0.0, ge=0, lt=1)
    signals: SignalRule = "auto"
    streets_per_move: int = Field(default=1, ge=1)
    schedule: Schedule = Schedule()
    escape_trials: int = Field(default=100, ge=0)
    chains: int = Field(default=1, ge=1)
    area: Unrecorded[AreaSource | None] = None
    safeguards: bool | None = None
    bus_routes: BusRoutes | None = None
    max_local_flow: float | None = Field(default=None, ge=0, allow_inf_nan=True)
    protect: Unrecorded[TableSource | None] = None
    queues: Queues | None = None
    street_form: StreetForm | None = None
    min_flow: float | None = Field(default=None, ge=0)
    min_gain: float | None = Field(default=None, ge=0, le=1)
    min_pays_share: float | None = Field(default=None, ge=0, le=1)
    cases: int = Field(default=20, ge=0)
    gap: float = Field(default=1e-8, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)
    checkpoint: Unrecorded[str | Path | None] = None
    resume: Unrecorded[bool] = False

    @field_serializer("max_local_flow")
    def _without_infinity(self, value: float | None) -> float | str | None:
        return "inf" if value == math.inf else value  # JSON has no such number
