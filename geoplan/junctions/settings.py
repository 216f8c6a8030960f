"""The settings that junction coding follows."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from geoplan.common.options import Section


class SignalSettings(Section):
    """The rules for the signal plans that geoplan generates."""

    saturation_flow: float = Field(default=1800.0, gt=0)  # vehicles per hour of green, per through lane
    lost_s: float = Field(default=4.0, ge=0)  # at each change of stage
    min_green_s: float = Field(default=7.0, gt=0)
    min_cycle_s: float = Field(default=45.0, gt=0)
    max_cycle_s: float = Field(default=120.0, gt=0)
    pedestrian_stage_s: float = Field(default=0.0, ge=0)  # all traffic stops for this long; 0 for none
    retime: Literal["generated", "all", "none"] = "generated"  # the plans that each run times for its own flows
    delay: Literal["hcm", "webster"] = "hcm"
    coordinate: bool = True  # whether generated plans get common cycles and offsets
    platoon_reach_s: float = Field(default=60.0, gt=0, le=300)  # a longer run between signals leaves no platoon
    start_up_s: float = Field(default=2.0, ge=0)  # that a platoon takes beyond the running time, in getting up to speed

    @model_validator(mode="after")
    def _cycles_in_order(self) -> Self:
        if self.min_cycle_s > self.max_cycle_s:
            raise ValueError("min_cycle_s is above max_cycle_s")
        return self


_Positive = Annotated[float, Field(gt=0)]
Pair = tuple[_Positive, _Positive]
ByLanes = tuple[Pair, Pair, Pair]  # for a main road with one, two, and three or more lanes in one direction


class JunctionSettings(Section):
    """Who may go, and the gaps they need. The defaults are the Highway Capacity Manual's; docs/junctions.md cites them.

    Headways are [critical, follow-up] in seconds. A roundabout's are [A, B] of an entry lane's capacity A exp(−B v).
    """

    priority_to_right: bool = False  # where local streets meet without signs; to the left where traffic keeps left
    turn_on_red: bool = False
    heavy_share: float = Field(default=0.0, ge=0, le=1)  # lengthens the gaps that are needed
    stop_s: float = Field(default=5.0, ge=0)
    least_capacity: float = Field(default=60.0, gt=0)  # drivers push in, or are let in, however heavy the main road is
    main_far_turn: ByLanes = ((4.1, 2.2), (4.1, 2.2), (5.3, 3.1))
    u_turn: ByLanes = ((6.4, 2.5), (6.4, 2.5), (5.6, 2.3))  # from the main road, or on a permitted green
    side_near_turn: ByLanes = ((6.2, 3.3), (6.9, 3.3), (7.1, 3.9))
    side_through: ByLanes = ((6.5, 4.0), (6.5, 4.0), (6.5, 4.0))
    side_far_turn: ByLanes = ((7.1, 3.5), (7.5, 3.5), (6.4, 3.8))
    t_junction_s: float = Field(default=0.7, ge=0)  # off the critical headway of `side_far_turn`
    # Fitted: about 920 veh/h with nobody else there, and 470 on each of four equally busy approaches.
    all_way_stop: Pair = (4.55, 3.9)
    permitted_turn: Pair = (4.5, 2.5)
    turns_after_green: float = Field(default=2.0, gt=0)  # permitted turners who clear the junction as their green ends
    roundabout_1_into_1: Pair = (1380.0, 0.00102)  # entry lanes into circulating lanes
    roundabout_2_into_1: Pair = (1420.0, 0.00091)
    roundabout_1_into_2: Pair = (1420.0, 0.00085)  # also the kerbside lane of 2 into 2
    roundabout_2_into_2: Pair = (1350.0, 0.00092)  # the other lane

    @model_validator(mode="after")
    def _gaps_shrink_with_traffic(self) -> Self:
        far = tuple((critical - self.t_junction_s, follow_up) for critical, follow_up in self.side_far_turn)
        tables = {name: getattr(self, name) for name in ("main_far_turn", "u_turn", "side_near_turn", "side_through")}
        tables |= {"side_far_turn": far, "all_way_stop": (self.all_way_stop,), "permitted_turn": (self.permitted_turn,)}
        for name, pairs in tables.items():
            if any(critical < follow_up for critical, follow_up in pairs):
                raise ValueError(f"{name} has a critical headway below its follow-up. Write [critical, follow-up]")
        for name in (name for name in type(self).model_fields if name.startswith("roundabout")):
            if getattr(self, name)[1] > 0.1:
                raise ValueError(f"{name} has a B that leaves no capacity. Write [A, B], as in [1380, 0.00102]")
        return self


class CodingRules(NamedTuple):
    """All the settings that junction coding follows."""

    signals: SignalSettings
    junctions: JunctionSettings
