"""Keeping only the changes, and groups of changes, that earn their place."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set

import networkx as nx

from geoplan.planning.oneway.evaluator import Outcome
from geoplan.planning.oneway.plan.scales import Scales
from geoplan.planning.oneway.streets.designs import Design
from geoplan.planning.oneway.streets.neighbourhood import Neighbourhood

Group = frozenset[int]  # changed streets, by position

_NEAR_STREETS = 8  # among which a change's partners are looked for
_NOISE_FACTOR = 2.0  # with a least gain: times the resolution, which is some ten times the final figures' noise
_BAR_MARGIN = 1.02  # since the final saving comes from another solve


class Pruner:
    """Takes back the group that is worth least, until all that are left are worth enough."""

    def __init__(self, scales: Scales, neighbourhood: Neighbourhood, *, notes_caution: bool = False) -> None:
        self._scales, self._problem, self._neighbourhood = scales, scales.problem, neighbourhood
        self._notes_caution = notes_caution  # has the scales price each solve cautiously, which spares another later
        self._losses: dict[Group, float] = {}  # infinite where the group cannot be taken back
        self._solved_at: dict[Group, Design] = {}
        self._stuck: set[int] = set()  # ought to go back, but a limit needs them; others are weighed without limits

    def prune(self, *, solves_all: bool = True) -> dict[Group, float]:
        """The groups that are left, with what would be lost without each: NaN if the rules do not let it go.

        Without `solves_all`, the figure of a group that is estimated to be worth enough stays an estimate.
        """
        scales = self._scales
        while True:
            groups = self._groups()
            weak = self._weak(groups)
            if weak and scales.is_hurried:
                by_halves(self.take_back, weak)
                continue
            unsolved = [
                group for group in (*weak[:1], *groups * solves_all) if self._solved_at.get(group) != scales.design
            ]
            if weak and weak[0] not in unsolved:
                self.take_back(weak[0])
            elif unsolved and not scales.is_hurried:
                for group in unsolved[:1] if weak else unsolved:
                    if not scales.is_hurried:
                        self._solve(group)
            else:
                return {group: loss if (loss := self._losses[group]) < math.inf else math.nan for group in groups}

    def take_back(self, group: Group) -> bool:
        """Returns whether that was possible. If not, the next pruning looks for partners with which it is."""
        if is_possible := self._scales.move_to(self._scales.without(group)):
            self._forget_near(group)
        elif group in self._losses:
            self._stuck |= group
            self._forget(group)
            self._losses[group], self._solved_at[group] = math.inf, self._scales.design
        return is_possible

    def meet_limits(self, losses: Mapping[Group, float]) -> bool:
        """Take back some of these, the least valuable first, while a limit is broken. Returns whether any was."""
        scales, before = self._scales, self._scales.design
        groups = sorted((group for group in losses if not math.isnan(losses[group])), key=losses.__getitem__)
        while scales.is_beyond_limits and (group := Group(scales.shed(groups))):
            groups.remove(group)
            self._forget_near(group)
        return scales.design != before

    def near(self, group: Group) -> set[int]:
        """Its streets, and those that they bear on."""
        return {other for index in group for other in (index, *self._neighbourhood.nearest(index, _NEAR_STREETS))}

    def _forget_near(self, group: Group) -> None:
        self._losses = {one: loss for one, loss in self._losses.items() if loss < math.inf}
        self._forget(self.near(group))

    def _forget(self, streets: Set[int]) -> None:
        self._losses = {one: loss for one, loss in self._losses.items() if one.isdisjoint(streets) or loss == math.inf}
        self._solved_at = {one: design for one, design in self._solved_at.items() if one in self._losses}

    def _groups(self) -> list[Group]:
        """Changes belong together if one cannot go back without another, or would do harm without it."""
        changes = self._scales.design.changes
        own = {index: self._with_linked(index) for index in changes}
        self._estimate(own.values())
        own = {index: self._with_partners(index, group) for index, group in own.items()}
        joined = list(own.values())
        if self._problem.guards.min_gain:
            pairs = [(own[one], own[other]) for one in changes for other in self.near(Group([one])) if other in changes]
            self._estimate(one | other for one, other in pairs)
            losses, resolution = self._losses, self._problem.resolution
            joined += [
                one | other
                for one, other in pairs
                if losses[one | other] + resolution < max(losses[one], losses[other]) < math.inf
            ]
        # Groups that can each go may not be able to go together.
        groups: list[Group] = []
        while groups != (groups := _merged(joined)):
            joined = [group if self._can_go(group) else self._with_partners(min(group), group) for group in groups]
        return groups

    def _with_linked(self, index: int) -> Group:
        design = self._scales.design
        without = self._problem.rules.with_states(design, {index: design.today[index]}, None)
        return Group(design.changes.keys() & design.differences(without)) if without else Group([index])

    def _with_partners(self, index: int, group: Group) -> Group:
        """The group, with as few more as let it go back."""
        if not self._can_go_back(index) or self._can_go(group):
            return group
        others = self._neighbourhood.by_distance(index, list(filter(self._can_go_back, self._scales.design.changes)))
        others = [other for other in others if other not in group]
        tried = [group | self._with_linked(other) for other in others[:_NEAR_STREETS]]
        most = 2 if self._scales.is_hurried else len(others).bit_length()
        for larger in (*tried, *(group.union(others[: 2**power]) for power in range(1, most + 1))):
            if self._can_go(larger):
                trimmed = self._trimmed(larger, [other for other in others if other in larger])
                # With no time to trim it, a large group would hide weak changes all over the town.
                return group if self._scales.is_hurried and len(trimmed - group) > _NEAR_STREETS else trimmed
        return group

    def _trimmed(self, group: Group, added: list[int]) -> Group:
        """Without those of the added streets that merely lay on the way to its partners."""
        for index in added[::-1] if len(added) > 1 else ():
            smaller = group - self._with_linked(index)
            if not self._scales.is_hurried and smaller >= group.difference(added) and self._can_go(smaller):
                group = smaller
        return group

    def _can_go(self, group: Group) -> bool:
        """An estimate can see a broken limit where traffic would really go further afield."""
        self._estimate([group])
        if self._losses[group] == math.inf and group not in self._solved_at and not self._scales.is_hurried:
            self._solve(group)
        return self._losses[group] < math.inf

    def _can_go_back(self, index: int) -> bool:
        street = self._problem.rules.streets[index]
        return street.today in street.allowed

    def _weak(self, groups: Sequence[Group]) -> list[Group]:
        """Those of idle streets alone, then those worth too little. Each that goes lowers the bar for the next."""
        problem, idle = self._problem, self._scales.idle_changes()
        weak = [group for group in groups if group <= idle and self._losses[group] < math.inf]
        saving = self._scales.today_cost - self._scales.cost - sum(self._losses[group] for group in weak)
        share = problem.guards.min_gain

        def net(group: Group) -> float:
            return self._losses[group] - problem.options.change_cost * len(group)

        for group in sorted(self._losses, key=lambda group: (net(group), sorted(group))):
            loss, least = self._losses[group], problem.resolution * (_NOISE_FACTOR if share else 1.0)
            if (net(group) <= least or loss < min(_BAR_MARGIN * share, 0.999) * saving) and not any(
                group & one for one in weak
            ):
                weak.append(group)
                saving -= loss
        return weak

    def _estimate(self, groups: Iterable[Group]) -> None:
        scales, new = self._scales, [group for group in dict.fromkeys(groups) if group not in self._losses]
        for group, outcome in zip(new, scales.estimated([scales.without(group) for group in new]), strict=True):
            self._losses[group] = self._loss(group, outcome)
            if not self._problem.is_local:
                self._solved_at[group] = scales.design

    def _solve(self, group: Group) -> None:
        scales = self._scales
        self._losses[group] = self._loss(group, scales.solved(scales.without(group), self._problem.resolution))
        self._solved_at[group] = scales.design
        if self._notes_caution and self._losses[group] < math.inf:
            scales.cautious_cost(scales.without(group))

    def _loss(self, group: Group, without: Outcome) -> float:
        return (without.cost if group.isdisjoint(self._stuck) else without.allowed_cost) - self._scales.cost


def by_halves(take_back: Callable[[Group], bool], groups: Sequence[Group]) -> None:
    """Take back all that can go. Each try solves the whole network, so one that cannot must not cost a try for each."""
    if not take_back(Group().union(*groups)) and (half := len(groups) // 2):
        by_halves(take_back, groups[:half])
        by_halves(take_back, groups[half:])


def _merged(groups: Iterable[Group]) -> list[Group]:
    """With those that overlap as one."""
    graph = nx.Graph((min(group), index) for group in groups for index in group)
    return sorted(map(Group, nx.connected_components(graph)), key=min)
