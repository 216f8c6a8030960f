"""The speed and quality of one-way searches."""

import functools
import itertools
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import geoplan as gp
from benchmarks import peers
from benchmarks.support import in_new_process, peak_megabytes, run_parts, show, study_of, timed
from geoplan.common.choices import Evaluation, SearchMethod
from geoplan.common.clock import clock_from
from geoplan.equilibrium.model import compile_model
from geoplan.equilibrium.solution import solve_model


def _cold_seconds(study: gp.Study) -> float:
    """To gap 1e-6, as `assign` solves."""
    model = compile_model(study, study.period())
    return statistics.median(solve_model(model, study.trips(), 1e-6).convergence.seconds for _ in range(5))


def rate() -> None:
    """Distinct designs in the time of one cold solve, over a whole default search of Winnipeg, with five seeds."""
    study = study_of("Winnipeg")
    for seed in range(5):
        before = _cold_seconds(study)
        run = gp.design_one_way(study, seed=seed, threads=1)
        cold, seconds = (before + _cold_seconds(study)) / 2, run.summary["search_seconds"]
        show(cold_s=cold, search_s=seconds, per_solve=cold * run.summary["evaluations"] / seconds, **_found(run))


def shiraz() -> None:
    """A whole study the size of the paper's: Winnipeg, 67 streets, two periods, 7,000 designs."""
    study = study_of("Winnipeg")
    peaks = replace(study, matrices={"am": study.trips(), "pm": study.trips().T})
    peaks = peaks.with_settings(demand={"periods": [{"name": "am"}, {"name": "pm"}]})
    run, own = timed(lambda: gp.design_one_way(peaks, street_count=67, max_evaluations=7000, threads=1))
    peer = peers.aequilibrae(study, 1e-6)[0]
    streets, designs = len(run.summary["design"]), run.summary["evaluations"]
    show(streets=streets, designs=designs, geoplan_s=own, aequilibrae_s=peer, assignments=own / peer)


def methods() -> None:
    """Savings on Winnipeg's 60 most promising streets in 10 s, with three seeds. The zone heuristic needs only one."""
    study = study_of("Winnipeg")
    streets, couplets = gp.propose_streets(study, street_count=60, threads=1)
    design = functools.partial(
        gp.design_one_way, study, streets=streets, constraints=couplets, max_seconds=10, threads=1
    )
    ways: list[tuple[SearchMethod, Evaluation]] = [("default", "local"), ("default", "full")]
    ways += [("paper", "full"), ("zones", "full")]
    for method, evaluation in ways:
        with clock_from(time.process_time):
            seeds = range(1 if method == "zones" else 3)
            savings = [design(method=method, evaluation=evaluation, seed=seed).summary["saving"] for seed in seeds]
        show(method=method, evaluation=evaluation, mean=statistics.mean(savings), least=min(savings), most=max(savings))


def tenth() -> None:
    """The default in a tenth of the processor time of `--evaluation full`, with three seeds."""
    for name, limit in (("Oslo", 150), ("Portland", 300)):
        study = study_of(name)
        limits: dict[Evaluation, float] = {"local": limit / 10, "full": limit}
        for seed, (evaluation, seconds) in itertools.product(range(3), limits.items()):
            with clock_from(time.process_time):
                started = time.process_time()
                run = gp.design_one_way(study, evaluation=evaluation, max_seconds=seconds, seed=seed, threads=1)
            show(network=name, evaluation=evaluation, seed=seed, seconds=time.process_time() - started, **_found(run))


def threads() -> None:
    """One chain on Portland, on one thread and on two."""
    study = study_of("Portland")
    for count in (1, 2):
        run = gp.design_one_way(study, max_evaluations=2000, threads=count)
        show(threads=count, search_s=run.summary["search_seconds"], **_found(run))


def _found(run: gp.Run) -> dict[str, object]:
    keys = ("saving", "noise", "evaluations", "full_evaluations", "screened")
    cases = max(len(run.tables.get("cases", ())) - 1, 0)
    return {key: run.summary[key] for key in keys} | {"changes": len(run.changes), "cases": cases}


def _porto(folder: Path, evaluation: Evaluation, limit: float) -> None:
    with clock_from(time.process_time):
        run = gp.design_one_way(gp.load_study(folder / "study"), evaluation=evaluation, max_seconds=limit, threads=1)
    run.save(folder / evaluation)
    show(evaluation=evaluation, seconds=time.process_time(), peak_mb=peak_megabytes(), **_found(run))
    fresh = gp.assign(gp.apply_design(gp.load_study(folder / "study"), run), gap=1e-7, threads=1).summary
    show(total_cost=run.summary["total_cost"], assigned_anew=fresh["total_cost"])


def porto() -> None:
    """Processor time from starting Python to writing the report; then the design is assigned anew."""
    with tempfile.TemporaryDirectory() as scratch:
        study_of("Porto").save(Path(scratch, "study"))
        study_of.cache_clear()
        in_new_process(_porto, Path(scratch), "local", 255)
        in_new_process(_porto, Path(scratch), "full", 1800)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (rate, tenth, threads, shiraz, methods, porto)})
