"""The inner parts of a one-way study."""

from geoplan.equilibrium.solution import solve_periods
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.planning.oneway.setup import Setup, read_inputs
from geoplan.planning.oneway.streets.screening import link_loads
from geoplan.planning.oneway.streets.street_map import StreetMap
from geoplan.results.measures import measure


def setup_of(study, **options):
    street_map, options = StreetMap(study), OneWayOptions(safeguards=False, **options)
    today = solve_periods([study], options.gap, 1)
    return Setup(street_map, read_inputs(street_map, options), options, link_loads(today), measure(today)["total_cost"])
