"""Other programs' solvers, on one thread. Each returns the seconds it spent solving and the gap it reached."""

import os
import re
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geoplan as gp
from benchmarks.support import timed


def aequilibrae(study: gp.Study, gap: float) -> tuple[float, float]:
    """Biconjugate Frank-Wolfe, its fastest method, on a study from TNTP."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    warnings.filterwarnings("ignore", module="aequilibrae")
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    links, zones = study.network.links, study.zones["node_id"].to_numpy()
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": links["link_id"],
            "a_node": links["from_node"],
            "b_node": links["to_node"],
            "direction": 1,
            "capacity": links["lanes"] * links["lane_capacity"],
            # It refuses times of 0, and powers below 1, which only constant-cost links have.
            "time": links["free_flow_time"].clip(lower=1e-9),
            "alpha": links["bpr_alpha"],
            "beta": links["bpr_beta"].clip(lower=1.0),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(study.network.nodes["is_centroid"].any()))
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:, :, 0] = zones, study.trips() * (1 - np.eye(len(zones)))
    matrix.computational_view(["trips"])
    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("car", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 20_000, gap
    seconds = timed(lambda: assignment.execute(log_specification=False))[1]
    return seconds, float(assignment.assignment.rgap)


def tap_b(binary: str, folder: Path, gap: float) -> tuple[float, float]:
    """Algorithm B, by its own clock, which leaves out reading."""
    settings = {
        "NETWORK FILE": next(folder.glob("*_net.tntp")).name,
        "TRIPS FILE": next(folder.glob("*_trips.tntp")).name,
        "FILE PATH": f"{folder.resolve()}/",
        "DATA PATH": "./",
        "FLOWS FILE": "flows.txt",
        "CONVERGENCE GAP": gap,
        "MAX ITERATIONS": 1000,
        "NUMBER OF THREADS": 1,
    }
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "settings.txt").write_text("".join(f"<{key}> {value}\n" for key, value in settings.items()))
        command = [str(Path(binary).resolve()), "settings.txt"]
        output = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True).stdout
    reached, seconds = re.findall(r"Iteration \d+:\s+gap ([\d.e-]+).*time ([\d.]+)", output)[-1]
    return float(re.findall(r"Initialization done in ([\d.]+)", output)[0]) + float(seconds), float(reached)
