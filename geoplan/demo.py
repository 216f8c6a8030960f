"""The demo town."""

from importlib import resources

from geoplan.importing import import_study
from geoplan.progress import Progress, silent
from geoplan.study import Study


def demo_study(*, threads: int | None = None, progress: Progress = silent) -> Study:
    """Central Helsinki from OpenStreetMap, with synthetic demand."""
    with resources.as_file(resources.files("geoplan_data") / "helsinki.osm.pbf") as path:
        return import_study(path, threads=threads, progress=progress).with_settings(name="Helsinki")
