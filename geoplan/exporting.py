"""Writing a study in other tools' formats."""

from pathlib import Path
from typing import Literal

from geoplan.errors import InputError, suggestion
from geoplan.formats.folders import replacing
from geoplan.formats.gmns_export import GMNS_TABLES, gmns_tables
from geoplan.formats.graphs import write_graphml
from geoplan.formats.tables import write_csv
from geoplan.study import Study

_FORMATS = ("gmns", "graphml")


def export(
    study: Study,
    out: str | Path,
    *,
    format: Literal["gmns", "graphml"],
    period: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a folder of GMNS tables for one period (by default the first), or a GraphML file for OSMnx."""
    path = Path(out)
    if format not in _FORMATS:
        raise InputError(f"'{format}' is not a format that geoplan writes. {suggestion(format, _FORMATS)}")
    if format == "graphml":
        with replacing(path.parent, [path.name], overwrite=overwrite, is_ours=False) as scratch:
            write_graphml(study, scratch / path.name)
        return
    with replacing(path, [f"{name}.csv" for name in GMNS_TABLES], overwrite=overwrite) as scratch:
        for name, table in gmns_tables(study, period).items():
            write_csv(scratch / f"{name}.csv", table)
