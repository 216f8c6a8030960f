"""Making a study from a source of any kind."""

from pathlib import Path

from geoplan.demand.synthetic import with_synthetic_demand
from geoplan.errors import InputError
from geoplan.formats.osm import OSM_SUFFIXES, read_osm_file
from geoplan.formats.osm_network import OSM_CREDIT, network_from_osm
from geoplan.formats.text import require_file
from geoplan.formats.tntp import find_tntp_file, read_tntp
from geoplan.memory import without_collection
from geoplan.progress import Progress, silent
from geoplan.settings import DrivingSide, Settings, checked
from geoplan.streets.conditions import DEFAULT_TIME
from geoplan.streets.driving_side import infer_driving_side
from geoplan.streets.network import Note, make_table
from geoplan.study import Study
from geoplan.threads import thread_count


def import_study(
    source: str | Path,
    *,
    driving_side: DrivingSide | None = None,
    time: str = DEFAULT_TIME,
    zone_count: int | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Study:
    """Read an OpenStreetMap file, or TNTP files, into a study that is ready to run.

    A source with no trips gets `zone_count` zones and synthetic demand. `time` is when timed bans are judged.
    The driving side is inferred from the location unless given.
    """
    path = Path(source)
    progress(f"Reading {path.name}", None)
    net_file = find_tntp_file(path, "net") if path.is_dir() else path
    if net_file is None:
        raise InputError(f"{path} has no file named like *_net.tntp. Give a TNTP folder or an OpenStreetMap file.")
    require_file(net_file)
    if net_file.suffix.lower() in (".tntp", ".txt"):
        return read_tntp(net_file).with_settings(network={"driving_side": driving_side or "right"})
    if not path.name.lower().endswith(OSM_SUFFIXES):
        raise InputError(
            f"{path} is not a kind of file that geoplan reads. Give an .osm, .osm.gz, .osm.bz2 or .osm.pbf file, "
            "or a folder of TNTP files."
        )
    study = read_streets(path, driving_side=driving_side, time=time)
    return with_synthetic_demand(study, zone_count=zone_count, threads=thread_count(threads), progress=progress)


def read_streets(path: Path, *, driving_side: DrivingSide | None = None, time: str = DEFAULT_TIME) -> Study:
    """A study of an OpenStreetMap file's streets, with no zones or trips yet."""
    with without_collection():
        network, notes = network_from_osm(read_osm_file(path), path)
    side, evidence = (driving_side, "as given") if driving_side else infer_driving_side(network.links)
    notes.append(Note("assumed", "driving side", f"traffic keeps {side}, {evidence}"))
    values = {
        "name": path.name.split(".")[0],
        "network": {"driving_side": side, "credit": OSM_CREDIT},
        "demand": {"periods": [{"time": time}]},
    }
    return Study(network, make_table("zones"), {}, checked(Settings, values, "Settings"), make_table("notes", notes))
