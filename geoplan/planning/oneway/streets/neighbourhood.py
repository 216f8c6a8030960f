"""Which streets bear on each other."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence

import networkx as nx
import numpy as np

from geoplan.common.arrays import Floats
from geoplan.planning.oneway.streets.street_ends import StreetEnds
from geoplan.planning.oneway.streets.street_map import Street, StreetMap

Heading = tuple[int, int]  # a street, by position, taken forward (1) or backward (−1)

_MOST_NEAREST = 40


class Neighbourhood:
    """Distances between streets, and the streets that carry on where another ends."""

    def __init__(self, street_map: StreetMap, streets: Sequence[Street]) -> None:
        self._ends = StreetEnds(street_map, streets)
        self._nearest: dict[int, list[int]] = {}
        junctions = [street_map.junctions(street.pieces) for street in streets]
        starting: dict[int, list[Heading]] = defaultdict(list)
        for index, own in enumerate(junctions):
            starting[own[0]].append((index, 1))
            starting[own[-1]].append((index, -1))
        self.onward: dict[Heading, list[Heading]] = {
            (index, sense): [heading for heading in starting[own[::sense][-1]] if heading[0] != index]
            for index, own in enumerate(junctions)
            for sense in (1, -1)
        }
        self._roads = [street_map.names[street.pieces[0].row] for street in streets]

    def apart(self, streets: Sequence[int]) -> Floats:
        """The distances between the nearest ends of these streets."""
        return np.array([self._ends.distances(index).min(axis=(0, 2))[list(streets)] for index in streets])

    def nearest(self, index: int, count: int) -> list[int]:
        """The streets nearest to this one."""
        if index not in self._nearest:
            ends = self._ends.distances(index)
            # A long street is near both its ends, and nearer if it lies alongside.
            order = np.argsort(ends.min(axis=(0, 2)) + 0.2 * ends.mean(axis=(0, 2)), kind="stable")
            self._nearest[index] = [other for other in order[:_MOST_NEAREST].tolist() if other != index]
        return self._nearest[index][:count]

    def by_distance(self, index: int, others: list[int]) -> list[int]:
        """Those streets, the nearest to this one first."""
        return sorted(others, key=self._ends.distances(index).min(axis=(0, 2)).__getitem__)

    def corridor(
        self,
        first: Heading,
        rng: np.random.Generator,
        going_on: float,
        weight: Callable[[Heading], float] | None = None,
    ) -> list[Heading]:
        """A random run of streets through this one, all taken the same way. It grows with this probability.

        At a fork each street is as likely as its `weight`, which is above 0.
        """
        run = [first]
        for way in (1, -1):
            index, sense = first
            while (onward := self.onward[index, sense * way]) and rng.random() < going_on:
                if weight:
                    index, taken = max(onward, key=lambda one: weight((one[0], one[1] * way)) / rng.exponential())
                else:
                    index, taken = onward[rng.integers(len(onward))]
                sense = taken * way
                if any(index == other for other, _ in run):
                    break
                run.append((index, sense))
        return run

    def stretches(self, first: Heading, most: int) -> list[list[Heading]]:
        """Every run of two to `most` streets of one name that has this one, all taken the same way."""
        behind = [(index, -sense) for index, sense in self._along_road((first[0], -first[1]), most - 1)][::-1]
        road = [*behind, first, *self._along_road(first, most - 1)]
        spans = itertools.product(range(len(behind) + 1), range(len(behind) + 1, len(road) + 1))
        return [road[start:end] for start, end in spans if 1 < end - start == len(dict(road[start:end])) <= most]

    def _along_road(self, last: Heading, most: int) -> list[Heading]:
        name = self._roads[last[0]]
        onward = [heading for heading in self.onward[last] if name and self._roads[heading[0]] == name]
        return [onward[0], *self._along_road(onward[0], most - 1)] if most and len(onward) == 1 else []

    def groups(self, streets: list[int], reach: int) -> list[list[int]]:
        """These streets in groups, joined where one is among the `reach` nearest to another."""
        graph = nx.Graph((index, other) for index in streets for other in (index, *self.nearest(index, reach)))
        return sorted(sorted(group) for group in nx.connected_components(graph.subgraph(streets)))
