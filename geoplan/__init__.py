"""GIS-integrated traffic planning. The names listed here are the whole public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from geoplan._version import __version__
from geoplan.errors import GeoplanError, InputError

if TYPE_CHECKING:
    from geoplan.applying import apply_design
    from geoplan.assignment import assign
    from geoplan.capacity.design import design_capacity
    from geoplan.checking import check_study
    from geoplan.comparing import compare
    from geoplan.demand.changing import set_demand
    from geoplan.demand.counts import fit_to_counts
    from geoplan.demo import demo_study
    from geoplan.dynamic.assignment import assign_dynamic
    from geoplan.exporting import export
    from geoplan.formats.graphs import to_networkx
    from geoplan.formats.run_folder import load_run
    from geoplan.formats.study_folder import load_study
    from geoplan.importing import import_study
    from geoplan.oneway.design import design_one_way
    from geoplan.oneway.setup import propose_streets
    from geoplan.results.run import Run
    from geoplan.search.annealing import Schedule
    from geoplan.selecting import select_link
    from geoplan.signals.design import time_signals
    from geoplan.study import Study
    from geoplan.tuning import tune

__all__ = [
    "GeoplanError",
    "InputError",
    "Run",
    "Schedule",
    "Study",
    "__version__",
    "apply_design",
    "assign",
    "assign_dynamic",
    "check_study",
    "compare",
    "demo_study",
    "design_capacity",
    "design_one_way",
    "export",
    "fit_to_counts",
    "import_study",
    "load_run",
    "load_study",
    "propose_streets",
    "select_link",
    "set_demand",
    "time_signals",
    "to_networkx",
    "tune",
]

# Loaded on first use, so that `geoplan --help` does not wait for numba and geopandas.
_MODULES = {
    "Run": "results.run",
    "Schedule": "search.annealing",
    "Study": "study",
    "apply_design": "applying",
    "assign": "assignment",
    "assign_dynamic": "dynamic.assignment",
    "check_study": "checking",
    "compare": "comparing",
    "demo_study": "demo",
    "design_capacity": "capacity.design",
    "design_one_way": "oneway.design",
    "export": "exporting",
    "fit_to_counts": "demand.counts",
    "import_study": "importing",
    "load_run": "formats.run_folder",
    "load_study": "formats.study_folder",
    "propose_streets": "oneway.setup",
    "select_link": "selecting",
    "set_demand": "demand.changing",
    "time_signals": "signals.design",
    "to_networkx": "formats.graphs",
    "tune": "tuning",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'geoplan' has no attribute '{name}'")
        return getattr(importlib.import_module(f"geoplan.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
