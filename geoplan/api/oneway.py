"""One-way street studies."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from geoplan.api.run import Run, public_run
from geoplan.api.study import Study
from geoplan.common.choices import BusRoutes, Evaluation, Queues, SearchMethod, SignalRule, StreetForm
from geoplan.common.errors import InputError
from geoplan.common.options import checked_options
from geoplan.common.progress import Progress, silent
from geoplan.common.runtime import Runtime
from geoplan.common.threads import thread_count
from geoplan.files.areas import AreaSource
from geoplan.files.layers import TableSource
from geoplan.formats.sumo.programs import program_version
from geoplan.planning.oneway.design import run_one_way
from geoplan.planning.oneway.options import OneWayOptions
from geoplan.planning.oneway.searching import checkpoint_remover
from geoplan.planning.oneway.streets.lists import street_tables, write_street_tables
from geoplan.search.annealing import Schedule
from geoplan.simulation.second_opinion import with_second_opinion


def design_one_way(
    study: Study,
    *,
    streets: TableSource | None = None,
    constraints: TableSource | None = None,
    schemes: TableSource | None = None,
    method: SearchMethod = "default",
    evaluation: Evaluation = "local",
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    max_changes: int | None = None,
    change_cost: float = 0.0,
    max_detour: float | None = None,
    street_count: int | None = None,
    uneven_lanes: bool = False,
    capacity_gain: float = 0.0,
    time_gain: float = 0.0,
    signals: SignalRule = "auto",
    streets_per_move: int = 1,
    schedule: Schedule | None = None,
    escape_trials: int = 100,
    chains: int = 1,
    area: AreaSource | None = None,
    safeguards: bool | None = None,
    bus_routes: BusRoutes | None = None,
    max_local_flow: float | None = None,
    protect: TableSource | None = None,
    queues: Queues | None = None,
    street_form: StreetForm | None = None,
    min_flow: float | None = None,
    min_gain: float | None = None,
    min_pays_share: float | None = None,
    cases: int = 20,
    simulate: bool = False,
    gap: float = 1e-8,
    seed: int = 0,
    threads: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Progress = silent,
) -> Run:
    """Find which streets should run one-way. docs/oneway.md has the options.

    `streets`, `constraints`, `schemes` and `protect` are files or DataFrames. Without `streets`, every eligible street
    is a candidate, and on a street network each safeguard that is left as None is on. The objective is total cost over
    all periods plus `change_cost` for each street changed. Ctrl-C ends the search early, and the best design so far is
    returned. A `checkpoint` folder is kept until the finished run is saved.
    """
    options = checked_options(
        OneWayOptions,
        streets=streets,
        constraints=constraints,
        schemes=schemes,
        method=method,
        max_evaluations=max_evaluations,
        max_seconds=max_seconds,
        max_changes=max_changes,
        change_cost=change_cost,
        max_detour=max_detour,
        street_count=street_count,
        uneven_lanes=uneven_lanes,
        capacity_gain=capacity_gain,
        time_gain=time_gain,
        signals=signals,
        streets_per_move=streets_per_move,
        schedule=schedule or Schedule(),
        escape_trials=escape_trials,
        chains=chains,
        evaluation=evaluation,
        area=area,
        safeguards=safeguards,
        bus_routes=bus_routes,
        max_local_flow=max_local_flow,
        protect=protect,
        queues=queues,
        street_form=street_form,
        min_flow=min_flow,
        min_gain=min_gain,
        min_pays_share=min_pays_share,
        cases=cases,
        gap=gap,
        seed=seed,
        checkpoint=checkpoint,
        resume=resume,
    )
    if simulate:
        program_version()  # so that a missing SUMO is found before the search
    run = run_one_way(study, options, Runtime.of(threads, progress, workers, scheduler))
    if simulate and len(run.changes) and not run.summary["interrupted"]:
        run = with_second_opinion(study, run, Runtime.of(threads, progress, thread_count(threads)))
    if checkpoint is None or run.summary["interrupted"]:
        return public_run(run)
    return public_run(run, checkpoint_remover(Path(checkpoint)))


def propose_streets(
    study: Study,
    *,
    street_count: int | None = None,
    uneven_lanes: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """The streets that a one-way study would consider, most promising first, and the couplets among them.

    Edit them, and pass them to `design_one_way` as `streets` and `constraints`. `out` also writes them, as two
    layers of a .gpkg, or as a .csv with a second file `<name>_constraints.csv`.
    """
    if street_count is not None and street_count < 1:
        raise InputError(f"street_count is {street_count}. It must be 1 or more.")
    if out is not None and Path(out).suffix.lower() not in (".gpkg", ".csv"):
        raise InputError(f"{out} is not a kind of file that streets are written to. End its name with .gpkg or .csv.")
    tables = street_tables(study, street_count, uneven_lanes, Runtime.of(threads, progress))
    if out is not None:
        write_street_tables(Path(out), tables, overwrite=overwrite)
    return tables["streets"], tables["constraints"]
