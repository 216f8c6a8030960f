"""Commands that make and inspect a study."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import geoplan
from geoplan_cli.console import print_findings, print_notes, showing_progress
from geoplan_cli.options import Overwrite, Period, StudyFolder, Threads, library_options


def import_(
    source: Annotated[Path, Argument(help="An OpenStreetMap file, or a folder of TNTP files.")],
    out: Annotated[Path, Option(metavar="STUDY", help="The folder to make.")],
    driving_side: Annotated[Literal["left", "right"] | None, Option(help="By default from the location.")] = None,
    threads: Threads = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a study that is ready to run."""
    options = library_options(locals())
    with showing_progress() as progress:
        study = geoplan.import_study(**options, progress=progress)
        study.save(out, overwrite=overwrite)
    print(study)


def check(
    study: StudyFolder,
    out: Annotated[Path | None, Option(metavar="RUN", help="Where to write the map. By default STUDY/check.")] = None,
    period: Period = None,
    overwrite: Overwrite = False,
) -> None:
    """List what was assumed, merged, skipped or unreachable, and map the junctions."""
    out = out or study / "check"
    with showing_progress() as progress:
        run = geoplan.check_study(geoplan.load_study(study), period=period, progress=progress)
        progress("Writing the map", None)
        run.save(out, overwrite=overwrite)
    print_findings(run)
    print_notes(run.tables["notes"])
    print(f"Map and full lists: {out / 'report.html'}")
