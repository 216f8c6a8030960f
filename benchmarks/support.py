"""What the benchmarks share: data, clocks and tables."""

import argparse
import functools
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import osmium

import geoplan as gp

Result = TypeVar("Result")

DATA = Path(os.environ.get("GEOPLAN_DATA") or Path(__file__).parents[2] / "shared" / "data")
_DOWNTOWN = (-122.683, 45.516, -122.676, 45.521)
_SOURCES = {
    "Moscow": "osm/moscow.osm.gz",
    "Newport": "osm/newport_wales.osm.pbf",
    "Oslo": "osm/oslo_east.osm.pbf",
    "Portland": "osm/portland_central.osm.pbf",
    "Porto": "osm/porto.osm.pbf",
}


def source_of(name: str) -> Path:
    """A city's file, or the folder of a TNTP network."""
    return DATA / _SOURCES.get(name, f"tntp/{name}")


@functools.cache
def study_of(name: str) -> gp.Study:
    """A real network, imported with the default options."""
    return gp.demo_study() if name == "Helsinki" else gp.import_study(source_of(name), threads=1)


def downtown_portland() -> gp.Study:
    """Some sixty blocks of its grid."""
    return district_of("Portland", *_DOWNTOWN)


def district_of(city: str, west: float, south: float, east: float, north: float) -> gp.Study:
    """A box of a city's map, imported as a town of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        with osmium.SimpleWriter(path := Path(scratch, "district.osm.pbf")) as writer:
            for element in osmium.FileProcessor(source_of(city)):
                if not isinstance(element, osmium.osm.Node) or (
                    west < element.lon < east and south < element.lat < north
                ):
                    writer.add(element)
        return gp.import_study(path, threads=1)


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """What the work returns, and its seconds."""
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def cpu_timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The same in seconds of this process's processor time, which other programs do not lengthen."""
    started = time.process_time()
    return work(), time.process_time() - started


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":  # getrusage would count the parent's memory too
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function where nothing else has used memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def show(**cells: object) -> None:
    """Print one result."""
    texts = (f"{value:.6g}" if isinstance(value, float) else value for value in cells.values())
    print("  ".join(f"{name}={text}" for name, text in zip(cells, texts, strict=True)), flush=True)


def run_parts(parts: Mapping[str, Callable[[], None]], names: Sequence[str] | None = None) -> None:
    """Run the parts named on the command line, or all."""
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}")
    chosen = parser.parse_args(names).parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in chosen:
        print(f"# {name}: {parts[name].__doc__}", flush=True)
        parts[name]()
