"""Checking a study before it is relied on."""

from collections.abc import Iterator

import numpy as np

from geoplan.analysis.plausibility import with_warnings
from geoplan.common.notes import Note
from geoplan.common.progress import Progress
from geoplan.equilibrium.arrays import copy_supply
from geoplan.equilibrium.model import Model, compile_model
from geoplan.equilibrium.reach import Reach
from geoplan.equilibrium.skims import skim
from geoplan.equilibrium.solution import Solution, priced
from geoplan.equilibrium.solver import Convergence
from geoplan.results.run import Run, describe_run
from geoplan.results.tables import result_tables
from geoplan.results.unassigned import unassigned_table
from geoplan.streets.network import append_rows, make_table
from geoplan.study.study import Study


def run_check(study: Study, period: str | None, progress: Progress) -> Run:
    """The study as coded, with no traffic on it."""
    progress("Coding junctions", None)
    study = with_warnings(study)
    model = compile_model(study, study.period(period))
    supply, trips = copy_supply(model.supply), model.trips() / model.zone_pce
    traffic = priced(supply, 0.0)
    progress("Looking for trips with no route", None)
    unrouted = float(trips[np.isinf(skim(model.graph, traffic.cost)[0])].sum())
    solution = Solution(model, supply, traffic, Convergence(0.0, True, 0, 0.0), unrouted)
    tables = result_tables([solution]) | {"unassigned": unassigned_table([solution])}
    notes = [*_defaults(model), *_unreachable_links(model)]
    notes += [
        Note(
            "unreachable", "trips with no route", f"{pair.trips:,.1f} {of}from zone {pair.origin} to {pair.destination}"
        )
        for pair in tables["unassigned"].itertuples()
        for of in [f"of the class {pair.vehicle} " if len(model.vehicles) > 1 else ""]
    ]
    tables["notes"] = append_rows("notes", tables["notes"], make_table("notes", notes))
    summary = {
        "trips": float(trips.sum()) * model.period.hours,
        "unassigned_trips": unrouted * model.period.hours,
        "controls": tables["junctions"]["control"].value_counts().to_dict(),
    }
    return Run(summary | describe_run("check", study), tables)


def _defaults(model: Model) -> Iterator[Note]:
    roads = model.study.network.roads
    for column, topic in (("lanes_source", "lane counts by road class"), ("speed_source", "speeds by road class")):
        counts = (roads[column] == "default").groupby(roads["road_class"]).agg(["sum", "size"])
        for road_class, (assumed, total) in counts[counts["sum"] > 0].iterrows():
            yield Note("assumed", topic, f"{road_class}: {assumed:,} of {total:,} links")
    for site, coding in zip(model.sites, model.codings, strict=True):
        if coding.plan_source in ("new", "generated"):
            yield Note("assumed", "generated signal plans", f"junction {site.junction_id}: {len(coding.stages)} stages")


def _unreachable_links(model: Model) -> Iterator[Note]:
    links = model.study.network.links
    is_usable = Reach(model.graph, model.supply.turns, len(links)).usable_links(model.supply.turns["is_open"])
    for link in links[model.open_links() & ~is_usable].itertuples():
        detail = f"link {link.label or link.link_id} {link.name}".strip()
        yield Note("unreachable", "links that no trip can both enter and leave", detail)
