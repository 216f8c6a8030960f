"""The equilibrium engine beside AequilibraE and tap-b."""

import argparse
import statistics

import geoplan as gp
from benchmarks import peers
from benchmarks.support import in_new_process, peak_megabytes, run_parts, show, source_of, study_of

NETWORKS = ("Winnipeg", "Chicago-Sketch")


def solve_seconds(study: gp.Study, gap: float, threads: int = 1, repeats: int = 5) -> float:
    """The median time of a solve from nothing."""
    summaries = [gp.assign(study, gap=gap, threads=threads).summary for _ in range(repeats)]
    if not all(summary["converged"] for summary in summaries):
        raise RuntimeError(f"{study.settings.name} did not reach {gap}")
    return float(statistics.median(summary["solve_seconds"] for summary in summaries))


def beside_aequilibrae() -> None:
    """To gap 1e-6, one thread each."""
    for name in NETWORKS:
        peer, gap = peers.aequilibrae(study_of(name), 1e-6)
        own = solve_seconds(study_of(name), 1e-6)
        show(network=name, geoplan_s=own, aequilibrae_s=peer, its_gap=gap, times_faster=peer / own)


def beside_tap_b(binary: str) -> None:
    """To gap 1e-10, one thread each."""
    for name in NETWORKS:
        peer, gap = sorted(peers.tap_b(binary, source_of(name), 1e-10) for _ in range(3))[1]
        own = solve_seconds(study_of(name), 1e-10)
        show(network=name, geoplan_s=own, tap_b_s=peer, its_gap=gap, times_faster=peer / own)


def _berlin() -> None:
    one, two = (solve_seconds(study_of("Berlin-Center"), 1e-6, threads) for threads in (1, 2))
    show(one_thread_s=one, two_threads_s=two, times_faster=one / two, peak_mb=peak_megabytes())


def berlin() -> None:
    """Berlin-Center to gap 1e-6: threads, and the memory of the whole process."""
    in_new_process(_berlin)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--tap-b", metavar="BINARY")
    options, rest = parser.parse_known_args()
    run_parts({"aequilibrae": beside_aequilibrae, "berlin": berlin}, rest)
    if options.tap_b:
        print(f"# tap-b: {beside_tap_b.__doc__}")
        beside_tap_b(options.tap_b)
