"""Small TNTP networks, and an equilibrium check that uses scipy alone."""

import itertools

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import geoplan as gp


def write_tntp(folder, links, trips, places=None, first_thru=1):
    """Links are (from, to, capacity, free-flow time), then perhaps B and power."""
    folder.mkdir(exist_ok=True, parents=True)
    zones = max(itertools.chain(*trips))
    rows = [
        "\t".join(map(str, ("", a, b, capacity, time, time, *(rest or (0.15, 4)), 0, 0, 1, ";")))
        for a, b, capacity, time, *rest in links
    ]
    head = (
        f"<NUMBER OF ZONES> {zones}\n<FIRST THRU NODE> {first_thru}\n<NUMBER OF LINKS> {len(links)}\n<END OF "
        "METADATA>\n"
    )
    (folder / "town_net.tntp").write_text(head + "\n".join(rows) + "\n")
    entries = "".join(
        f"Origin {origin}\n {destination} : {amount};\n" for (origin, destination), amount in trips.items()
    )
    (folder / "town_trips.tntp").write_text(f"<NUMBER OF ZONES> {zones}\n<END OF METADATA>\n{entries}")
    if places:
        (folder / "town_node.tntp").write_text(
            "node x y\n" + "".join(f"{node} {x} {y} ;\n" for node, (x, y) in places.items())
        )
    return folder


def tntp_study(folder, *arguments, **options):
    return gp.import_study(write_tntp(folder, *arguments, **options))


def tidal_grid(seed=0, size=4):
    """Links, trips that mostly run towards one corner, places, and a street for each row and column."""
    rng = np.random.default_rng(seed)
    ids = 1 + np.arange(size * size).reshape(size, size)
    streets = {f"row {n}": ids[n].tolist() for n in range(size)} | {
        f"column {n}": ids[:, n].tolist() for n in range(size)
    }
    links = []
    for nodes in streets.values():
        for a, b in itertools.pairwise(nodes):
            capacity, time = int(rng.integers(500, 900)), round(rng.uniform(1, 2), 2)
            links += [(a, b, capacity, time), (b, a, capacity, time)]
    trips = {}
    for a, b in itertools.permutations(ids.ravel().tolist(), 2):
        trips[a, b] = round(rng.uniform(0.5, 1.5) * (110 if a < b else 14), 1)
    places = {int(node): (100 * column, 100 * row) for (row, column), node in np.ndenumerate(ids)}
    return links, trips, places, streets


def street_frame(streets, **allowed):
    rows = [
        (name, " ".join(map(str, nodes)), allowed.get(name.replace(" ", "_"), "")) for name, nodes in streets.items()
    ]
    return pd.DataFrame(rows, columns=["street", "nodes", "allowed"])


def designed_links(links, streets, design):
    """The links with one-way streets given the capacity of both directions."""
    table = {(a, b): rest for a, b, *rest in links}
    for name, state in design.items():
        for a, b in (
            itertools.pairwise(streets[name][:: -1 if state == "backward" else 1]) if state != "two_way" else ()
        ):
            table[a, b] = [table[a, b][0] + table.pop((b, a))[0], *table[a, b][1:]]
    return [(*ends, *rest) for ends, rest in table.items()]


def read_net(folder):
    """The links, the first through node and the trips, read without geoplan."""
    text = next(folder.glob("*_net.tntp")).read_text()
    rows = [line.replace(";", "").split() for line in text.splitlines() if line.strip()[:1].isdigit()]
    links = pd.DataFrame(
        np.array(rows, float)[:, :9], columns=["a", "b", "capacity", "length", "time", "B", "power", "speed", "toll"]
    )
    trips = {}
    for block in next(folder.glob("*_trips.tntp")).read_text().split("Origin")[1:]:
        origin, entries = block.split(maxsplit=1) if ":" in block else (0, "")
        for destination, amount in (entry.split(":") for entry in entries.split(";") if ":" in entry):
            trips[int(origin), int(destination)] = float(amount)
    return links, int(text.partition("<FIRST THRU NODE>")[2].split()[0]), trips


def beckmann_and_gap(folder, flow, toll_factor=0.0, distance_factor=0.0):
    links, first_thru, trips = read_net(folder)
    fixed = links["time"] + toll_factor * links["toll"] + distance_factor * links["length"]
    congestion = links["time"] * links["B"] * (flow / links["capacity"]) ** links["power"]
    links["cost"] = fixed + congestion
    size = int(links[["a", "b"]].max().max()) + 1
    # Routes leave a centroid only from a copy of it, which nothing enters.
    links["a"] += size * (links["a"] < first_thru)
    cheapest = links.groupby(["a", "b"])["cost"].min().reset_index()
    graph = csr_array(
        (cheapest["cost"], (cheapest["a"].astype(int), cheapest["b"].astype(int))), shape=(2 * size, 2 * size)
    )
    zones = np.arange(max(map(max, trips)) + 1)
    least = dijkstra(graph, indices=zones + size * (zones < first_thru))
    shortest = sum(amount * least[pair] for pair, amount in trips.items() if amount and pair[0] != pair[1])
    total = (flow * links["cost"]).sum()
    return (flow * (fixed + congestion / (links["power"] + 1))).sum(), (total - shortest) / total
