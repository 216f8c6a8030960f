"""How links meet at nodes."""

from collections import defaultdict
from typing import NamedTuple

from geoplan.junctions.links import Link


class Span(NamedTuple):
    """A run of links from one intersection to the next, through nodes at which nothing joins."""

    links: list[Link]
    length: float

    @property
    def start(self) -> int:
        """Its first node."""
        return self.links[0].from_node

    @property
    def end(self) -> int:
        """Its last node."""
        return self.links[-1].to_node

    @property
    def nodes(self) -> list[int]:
        """All its nodes."""
        return [self.start, *(link.to_node for link in self.links)]


class Topology:
    """The links into and out of each node."""

    def __init__(self, links: list[Link]) -> None:
        self.by_id = {link.id: link for link in links}
        self.entering: dict[int, list[Link]] = defaultdict(list)
        self.leaving: dict[int, list[Link]] = defaultdict(list)
        self.legs: dict[int, int] = defaultdict(int)
        for link in links:
            self.entering[link.to_node].append(link)
            self.leaving[link.from_node].append(link)
            if link.twin is None or link.id < link.twin:
                self.legs[link.from_node] += 1
                self.legs[link.to_node] += 1

    def is_intersection(self, node: int) -> bool:
        """Whether three or more roads meet there."""
        return self.legs[node] >= 3

    def touching(self, node: int) -> list[Link]:
        """All links at a node."""
        return self.entering[node] + self.leaving[node]

    def span_from(self, link: Link, reach: float) -> Span | None:
        """The span that starts with this link, if it meets an intersection within `reach` metres."""
        links, length = [link], link.length
        while length <= reach and len(links) < 20:
            last = links[-1]
            if self.is_intersection(last.to_node):
                return Span(links, length)
            onward = [other for other in self.leaving[last.to_node] if other.id != last.twin]
            if len(onward) != 1:
                return None
            links.append(onward[0])
            length += onward[0].length
        return None
