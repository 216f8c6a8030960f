"""Commands that assign traffic."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import geoplan
from geoplan_cli.console import solve_into
from geoplan_cli.options import Gap, Overwrite, Period, RunOut, Seed, StudyFolder, Threads, library_options


def assign(
    study: StudyFolder,
    out: RunOut,
    gap: Gap = 1e-6,
    routing: Annotated[Literal["ue", "so"], Option(help="User equilibrium or system optimum.")] = "ue",
    method: Annotated[Literal["routes", "frank-wolfe"], Option(help="Frank-Wolfe is the slow reference.")] = "routes",
    max_iterations: Annotated[int, Option(help="Stop here, converged or not.")] = 500,
    period: Period = None,
    skims: Annotated[bool, Option("--skims", help="Also write zone-to-zone costs to skims.omx.")] = False,
    seed: Seed = 0,
    threads: Threads = None,
    overwrite: Overwrite = False,
) -> None:
    """Find today's traffic flows."""
    options = library_options(locals())
    solve_into(
        out,
        lambda progress: geoplan.assign(geoplan.load_study(study), **options, progress=progress),
        overwrite=overwrite,
    )


def select(
    study: StudyFolder,
    out: RunOut,
    street: Annotated[str | None, Option(metavar="NAME", help="Select every link of this street.")] = None,
    links: Annotated[
        list[str] | None, Option("--link", metavar="ID", help="Select this link; may be repeated.")
    ] = None,
    after: Annotated[
        Path | None, Option(metavar="STUDY_OR_RUN", help="Follow the same trips in this changed network.")
    ] = None,
    period: Period = None,
    gap: Gap = 1e-8,
    threads: Threads = None,
    overwrite: Overwrite = False,
) -> None:
    """Show who uses a street, and where they go after a change."""
    options = library_options(locals() | {"links": links or ()})
    today = geoplan.load_study(study)
    if after and (after / "summary.json").exists():
        options["after"] = geoplan.apply_design(today, geoplan.load_run(after))
    elif after:
        options["after"] = geoplan.load_study(after)
    solve_into(out, lambda progress: geoplan.select_link(today, **options, progress=progress), overwrite=overwrite)
