"""Commands for one-way street studies."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geoplan
from geoplan.common.choices import BusRoutes, Evaluation, Queues, SearchMethod, SignalRule, StreetForm
from geoplan.common.progress import Progress
from geoplan_cli import options as shared
from geoplan_cli.console import showing_progress, solve_into
from geoplan_cli.options import (
    Gap,
    Overwrite,
    RunOut,
    Scheduler,
    Seed,
    StudyFolder,
    Takes,
    Threads,
    Workers,
    schedule_of,
)

StreetCount = Annotated[int | None, Option(help="Propose only so many streets, the most promising.")]
_SAFEGUARDS = "Safeguards (on by default where streets are proposed)"
UnevenLanes = Annotated[bool, Option("--uneven-lanes", help="Also try splits such as 3+1.")]


def demo(out: RunOut = Path("demo"), seed: Seed = 0, threads: Threads = None, overwrite: Overwrite = False) -> None:
    """Run a one-way study of central Helsinki, offline."""

    def solve(progress: Progress) -> "geoplan.Run":
        study = geoplan.demo_study(threads=threads, progress=progress)
        return geoplan.design_one_way(study, seed=seed, threads=threads, progress=progress)

    solve_into(out, solve, overwrite=overwrite)


def streets(
    study: StudyFolder,
    out: Annotated[Path, Option(metavar="FILE", help="A .gpkg to edit in QGIS, or a .csv.")],
    street_count: StreetCount = None,
    uneven_lanes: UnevenLanes = False,
    threads: Threads = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the streets and constraints that `oneway` would propose, to edit."""
    with showing_progress() as progress:
        found, couplets = geoplan.propose_streets(
            geoplan.load_study(study),
            out=out,
            overwrite=overwrite,
            street_count=street_count,
            uneven_lanes=uneven_lanes,
            threads=threads,
            progress=progress,
        )
    constraints = f" --constraints {out.with_stem(f'{out.stem}_constraints')}" if out.suffix.lower() == ".csv" else ""
    print(f"Proposed {len(found)} streets and {len(couplets)} couplets.")
    print(f"Next: geoplan oneway {study} --out RUN --streets {out}{constraints}")


def oneway(
    study: StudyFolder,
    out: RunOut,
    streets: shared.Streets = None,
    constraints: shared.Constraints = None,
    schemes: Annotated[Path | None, Option(metavar="FILE", help="Your own schemes, to compare.")] = None,
    method: Annotated[SearchMethod, Option(help="How to search.")] = "default",
    evaluation: Annotated[Evaluation, Option(help="`full` solves the whole network for every design.")] = "local",
    max_evaluations: shared.MaxEvaluations = None,
    max_seconds: shared.MaxSeconds = None,
    max_changes: Annotated[int | None, Option(help="The most streets to change.")] = None,
    change_cost: Annotated[float, Option(help="What each change must save, in units of total cost.")] = 0.0,
    max_detour: Annotated[float | None, Option(help="The most that any trip may lengthen: 0.25 is 25%.")] = None,
    street_count: StreetCount = None,
    uneven_lanes: UnevenLanes = False,
    capacity_gain: Annotated[float, Option(help="Capacity gained by going one-way: 0.15 is 15%.")] = 0.0,
    time_gain: Annotated[float, Option(help="Running time saved by going one-way: 0.05 is 5%.")] = 0.0,
    signals: Annotated[SignalRule, Option(help="`auto` re-times only generated plans.")] = "auto",
    streets_per_move: Annotated[int, Option(help="How many streets a move changes.")] = 1,
    start_temperature: shared.StartTemperature = None,
    final_temperature: shared.FinalTemperature = None,
    cooling: shared.Cooling = 0.95,
    level_moves: shared.LevelMoves = None,
    escape_trials: Annotated[int, Option(help="Random designs to try near the answer.")] = 100,
    chains: Annotated[int, Option(help="Independent searches, which share the budget.")] = 1,
    area: Annotated[
        Path | None, Option(metavar="FILE", help="Change only streets within this outline."), Takes("polygon")
    ] = None,
    safeguards: Annotated[
        bool | None,
        Option(help="Turn all on or off, except those given.", rich_help_panel=_SAFEGUARDS, show_default=False),
    ] = None,
    bus_routes: Annotated[
        BusRoutes | None,
        Option(help="What a change may do to a bus or tram. Usually `keep`.", rich_help_panel=_SAFEGUARDS),
    ] = None,
    max_local_flow: Annotated[
        float | None,
        Option(
            help="Vehicles an hour on a residential street. Usually 300; `inf` is off.", rich_help_panel=_SAFEGUARDS
        ),
    ] = None,
    protect: Annotated[
        Path | None, Option(metavar="FILE", help="Places where traffic may not grow.", rich_help_panel=_SAFEGUARDS)
    ] = None,
    queues: Annotated[
        Queues | None, Option(help="`limit` allows no new bottleneck or blocking queue.", rich_help_panel=_SAFEGUARDS)
    ] = None,
    street_form: Annotated[
        StreetForm | None,
        Option(
            help="`keep` allows no one-block flips, no long way round, and only lanes that fit.",
            rich_help_panel=_SAFEGUARDS,
        ),
    ] = None,
    min_flow: Annotated[
        float | None,
        Option(
            help="Vehicles an hour that a street needs to be changed alone. Usually 20.", rich_help_panel=_SAFEGUARDS
        ),
    ] = None,
    min_gain: Annotated[
        float | None,
        Option(help="The share of the saving that each change must earn. Usually 0.02.", rich_help_panel=_SAFEGUARDS),
    ] = None,
    min_pays_share: Annotated[
        float | None,
        Option(
            help="The share of cases in which it must pay; then it must at cautious delays too. Usually 0.8.",
            rich_help_panel=_SAFEGUARDS,
        ),
    ] = None,
    cases: Annotated[int, Option(help="How many sets of other assumptions to try the plan under.")] = 20,
    simulate: Annotated[bool, Option("--simulate", help="Then ask SUMO whether it agrees.")] = False,
    gap: Gap = 1e-8,
    seed: Seed = 0,
    threads: Threads = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    resume: Annotated[bool, Option("--resume", help="Go on from RUN's checkpoint.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Find which streets should run one-way. Ctrl-C keeps the best design so far."""

    def solve(progress: Progress) -> "geoplan.Run":
        return geoplan.design_one_way(
            geoplan.load_study(study),
            checkpoint=out / "checkpoint",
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
            schedule=schedule_of(start_temperature, final_temperature, cooling, level_moves),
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
            simulate=simulate,
            gap=gap,
            seed=seed,
            threads=threads,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            progress=progress,
        )

    solve_into(out, solve, overwrite=overwrite)
