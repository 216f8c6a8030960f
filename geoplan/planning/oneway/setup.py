"""From a study and its options to the problem that is searched."""

from typing import NamedTuple

from geoplan.common.arrays import Flags
from geoplan.common.errors import InputError
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.planning.oneway.problem import Problem, resolution_of
from geoplan.planning.oneway.safeguards.places import links_within, protected_links
from geoplan.planning.oneway.safeguards.room import conversion_of, with_room
from geoplan.planning.oneway.safeguards.settings import Safeguards, chosen_safeguards
from geoplan.planning.oneway.streets.constraints import Constraint, Rules
from geoplan.planning.oneway.streets.designs import Design
from geoplan.planning.oneway.streets.flips import Flips
from geoplan.planning.oneway.streets.link_edits import Conversion
from geoplan.planning.oneway.streets.lists import listed_streets, proposed_streets
from geoplan.planning.oneway.streets.neighbourhood import Neighbourhood
from geoplan.planning.oneway.streets.rule_files import read_schemes
from geoplan.planning.oneway.streets.screening import Loads, score_changes, street_flows
from geoplan.planning.oneway.streets.street_map import Street, StreetMap

_ANNEALED_STREET_COUNT = 60  # proposed for the methods whose work grows with every street


class Inputs(NamedTuple):
    """The user's files, read before anything is solved."""

    listed: tuple[list[Street], list[Constraint]] | None
    schemes: dict[str, Design]
    is_in_area: Flags | None  # by link
    guards: Safeguards


def read_inputs(street_map: StreetMap, options: OneWayOptions) -> Inputs:
    """Raises an InputError for the first file that cannot be used."""
    if options.streets is None and (options.constraints is not None or options.schemes is not None):
        raise InputError("Constraints and schemes name streets, so they need a table of streets. Pass --streets too.")
    listed = None
    if options.streets is not None:
        listed = listed_streets(street_map, options.streets, options.constraints, options.uneven_lanes)
    protected = () if options.protect is None else protected_links(street_map, options.protect)
    return Inputs(
        listed,
        read_schemes(options.schemes, listed[0]) if listed and options.schemes is not None else {},
        None if options.area is None else links_within(street_map, options.area),
        chosen_safeguards(street_map.study, options, protected),
    )


class Setup:
    """The problem, what a search needs beside it, and the same problem under other safeguards."""

    def __init__(
        self, street_map: StreetMap, inputs: Inputs, options: OneWayOptions, loads: Loads, today_cost: float
    ) -> None:
        self.street_map, self.today_cost, self._options = street_map, today_cost, options
        count = options.street_count or (_ANNEALED_STREET_COUNT if options.method in ("paper", "zones") else None)
        is_inside = inputs.is_in_area
        streets, self._constraints = inputs.listed or proposed_streets(
            street_map, loads, count, options.uneven_lanes, is_inside
        )
        if inputs.listed and is_inside is not None:
            streets = [
                one if all(is_inside[piece.row] for piece in one.pieces) else one._replace(allowed=(one.today,))
                for one in streets
            ]
        self._streets, study = streets, street_map.study
        self.scores, self.neighbourhood = score_changes(street_map, streets, loads), Neighbourhood(street_map, streets)
        rules, conversion = self._rules_under(inputs.guards)
        resolution, flows = resolution_of(study, today_cost), street_flows(study, streets, loads.flow)
        self.problem = Problem(study, rules, options, resolution, inputs.guards, conversion, streets, flows)

    def under(self, guards: Safeguards) -> Problem:
        """The problem with those safeguards."""
        usual = self.problem
        is_alike = (guards.bus_routes, guards.keeps_form) == (usual.guards.bus_routes, usual.guards.keeps_form)
        return usual.under(guards, *((usual.rules, usual.conversion) if is_alike else self._rules_under(guards)))

    def _rules_under(self, guards: Safeguards) -> tuple[Rules, Conversion]:
        street_map, options = self.street_map, self._options
        conversion = conversion_of(street_map.study, options.capacity_gain, options.time_gain, guards)
        streets = with_room(street_map, self._streets, conversion, guards)
        flips = Flips(street_map, streets) if guards.keeps_form else None
        return Rules(streets, self._constraints, options.max_changes, flips), conversion
