"""Writing shapefiles, whose field names have at most ten characters."""

import itertools
import logging
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

log = logging.getLogger("geoplan")

SHAPEFILE_SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qml")
_MOST_BYTES = 254
_SHORT_NAMES = {
    "junction_id": "junc_id",
    "is_centroid": "centroid",
    "lane_capacity": "lane_cap",
    "capacity_factor": "cap_factor",
    "free_flow_time": "ff_time",
    "is_roundabout": "roundabout",
    "parked_sides": "parked",
    "enclosed_for": "enclosed",
    "lanes_source": "lanes_src",
    "speed_source": "speed_src",
    "plan_checksum": "plan_sum",
    "flow_change": "flow_chg",
    "baseline_flow": "base_flow",
    "baseline_delay": "base_delay",
    "baseline_saturation": "base_sat",
    "baseline_hours": "base_hours",
    "baseline_capacity": "base_cap",
    "added_capacity": "added_cap",
    "added_lanes": "added_ln",
    "selected_flow": "sel_flow",
    "baseline_selected_flow": "base_sel",
    "lost_without": "lost_wo",
    "cautious_worth": "caut_worth",
    "together_with": "together",
    "hours_saved": "hrs_saved",
    "queue_hours": "queue_hrs",
    "held_out_flow": "held_flow",
    "signal_group": "sig_group",
    "progression": "prog_fact",
    "model_delay": "mod_delay",
}


def short_names(columns: Iterable[str]) -> dict[str, str]:
    """geoplan's own columns always get the same name. Others are cut, and numbered where they would clash."""
    columns = [name for name in columns if name != "geometry"]
    names = {name: _SHORT_NAMES[name] for name in columns if name in _SHORT_NAMES}
    for name in sorted(set(columns) - set(names), key=lambda one: (len(one) > 10, columns.index(one))):
        plain, taken = re.sub(r"\W", "_", name, flags=re.ASCII), {short.lower() for short in names.values()}
        choices = (plain[: 10 - len(end)] + end for end in itertools.chain([""], map("_{}".format, itertools.count(2))))
        names[name] = next(choice for choice in choices if choice.lower() not in taken)
    return {name: names[name] for name in columns}


def write_shapefile(path: Path, table: gpd.GeoDataFrame) -> dict[str, str]:
    """In UTF-8, with a .cpg. Returns the short name of each column."""
    names, table = short_names(table.columns), table.copy()
    for name in names:
        if pd.api.types.is_datetime64_any_dtype(table[name]):
            table[name] = table[name].dt.strftime("%Y-%m-%dT%H:%M:%S")
        elif pd.api.types.is_string_dtype(table[name]):
            if name == "osm_ways":  # only those at the ends are used
                table[name] = table[name].where(
                    table[name].str.len() <= _MOST_BYTES, table[name].str.replace(r" .* ", " ", regex=True)
                )
            if cut := int((table[name].dropna().str.encode("utf-8").map(len) > _MOST_BYTES).sum()):
                log.warning(
                    "%s: %d values of %s are cut to %d bytes. A GeoPackage keeps them whole.",
                    path.name,
                    cut,
                    name,
                    _MOST_BYTES,
                )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided|Value .* has been truncated")
        pyogrio.write_dataframe(table.rename(columns=names), path, driver="ESRI Shapefile", encoding="UTF-8")
    return names
