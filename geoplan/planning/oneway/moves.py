"""The moves from one design to the next."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from geoplan.planning.oneway.objective import Objective
from geoplan.planning.oneway.streets.constraints import Rules
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.planning.oneway.streets.neighbourhood import Heading, Neighbourhood
from geoplan.planning.oneway.streets.street_map import BACKWARD, FORWARD, SENSE, TWO_WAY

Change = tuple[tuple[int, str, str], ...]  # streets, each with its state before and after

_PAIR_SHARE, _NEIGHBOUR_SHARE, _FURTHER_SHARE = 0.15, 0.15, 0.05
_CORRIDOR_SHARE, _CORRIDOR_GROWTH = 0.25, 0.75
_LONGEST_STRETCH = 4  # streets
_RETRY_SHARE = 0.1  # of the moves that were far too dear when last tried


class PaperMoves:
    """The paper's moves: m streets at random take another state, and linked streets follow."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.rules = objective, objective.problem.rules
        self.resolution = objective.problem.resolution
        self.free = list(filter(self.rules.is_free, range(len(self.rules.streets))))
        self.neighbour_count = max(sum(len(street.allowed) - 1 for street in self.rules.streets), 1)

    def value(self, state: Design, tolerance: float, threshold: float = math.inf) -> float:
        """The design's objective."""
        return self.objective.value(state, tolerance, threshold)

    def move_to(self, state: Design) -> None:
        """Note the design whose neighbours will be asked for next."""
        self.objective.current = state

    def propose(self, state: Design, allowance: float, cooled: float, rng: np.random.Generator) -> Design | None:
        """A random neighbour that meets the rules."""
        return self.shaken(state, self.objective.problem.options.streets_per_move, rng)

    def shaken(self, design: Design, count: int, rng: np.random.Generator) -> Design | None:
        """The design with that many streets, chosen at random, in other states."""
        chosen = rng.choice(self.free, min(count, len(self.free)), replace=False).tolist()
        return self.moved(design, {index: self._other_state(design, index, rng) for index in chosen}, rng)

    def moved(self, design: Design, states: dict[int, str], rng: np.random.Generator) -> Design | None:
        """The design with these states. If that makes too many changes, others are taken back."""
        rules = self.rules
        new = rules.with_states(design, states, rng)
        for _ in range(len(design)):
            if new is None or len(changed := list(new.changes)) <= rules.max_changes:
                return None if new is None or new == design or self.objective.problem.is_idle_move(design, new) else new
            if not (
                others := [
                    index
                    for index in changed
                    if index not in states and rules.today[index] in rules.streets[index].allowed
                ]
            ):
                break
            index = others[rng.integers(len(others))]
            new = rules.with_states(new, {**states, index: rules.today[index]}, None)
        return None

    def _other_state(self, design: Design, index: int, rng: np.random.Generator) -> str:
        others = [state for state in self.rules.streets[index].allowed if state != design[index]]
        return others[rng.integers(len(others))]


class GuidedMoves(PaperMoves):
    """Also moves couplets, corridors and nearby streets together, and seldom retries a move that was far too dear."""

    def __init__(self, objective: Objective, neighbourhood: Neighbourhood) -> None:
        super().__init__(objective)
        self.neighbourhood = neighbourhood
        self.rises: dict[Change, float] = {}
        streets = self.rules.streets
        self.single_moves = [{index: state} for index in self.free for state in streets[index].allowed]
        self.pair_moves = pair_moves(self.rules)

    def value(self, state: Design, tolerance: float, threshold: float = math.inf) -> float:
        """The design's objective. Its rise over the current design's is remembered."""
        objective = self.objective
        value = objective.value(state, tolerance, threshold)
        if state != objective.current and objective.current in objective.outcomes:
            change, current = change_between(objective.current, state), objective.outcomes[objective.current]
            rise, doubt = (
                value - current.cost - objective.problem.price(objective.current),
                objective.outcomes[state].error + current.error,
            )
            self.rises[change] = rise - min(doubt, abs(rise) / 2)
            if rise < math.inf:
                self.rises[change_between(state, objective.current)] = -rise - min(doubt, abs(rise) / 2)
        return value

    def propose(self, state: Design, allowance: float, cooled: float, rng: np.random.Generator) -> Design | None:
        """A random neighbour that meets the rules, or None if it is not worth evaluating."""
        draw = rng.random()
        if self.pair_moves and draw < _PAIR_SHARE:
            states = self.pair_moves[rng.integers(len(self.pair_moves))]
        elif draw > 1 - _CORRIDOR_SHARE:
            states = self.corridor_move(state, rng)
        else:
            count = min(self.objective.problem.options.streets_per_move, len(self.free))
            chosen = rng.choice(self.free, count, replace=False).tolist()
            # Any number of streets can move at once, so every feasible design can be reached.
            while (draw := rng.random()) < _NEIGHBOUR_SHARE + _FURTHER_SHARE:
                near = [index for index in self.neighbourhood.nearest(chosen[-1], 4) if self.rules.is_free(index)]
                others = near if near and draw < _NEIGHBOUR_SHARE else self.free
                chosen.append(others[rng.integers(len(others))])
            states = {index: self._other_state(state, index, rng) for index in chosen}
        new = self.moved(state, states, rng)
        if new is None or new in self.objective.outcomes:
            return new
        return (
            None
            if self.expected_rise(state, new) > 2 * allowance + self.resolution and rng.random() > _RETRY_SHARE
            else new
        )

    def corridor_move(self, design: Design, rng: np.random.Generator) -> dict[int, str]:
        """Another state for a random street, and the same for streets that carry on from it."""
        first = self.free[rng.integers(len(self.free))]
        return corridor_from(self.rules, self.neighbourhood, (first, self._other_state(design, first, rng)), rng)

    def expected_rise(self, design: Design, new: Design) -> float:
        """From when this move, or each of its parts, was last tried; minus infinity if it never was."""
        change = change_between(design, new)
        if change in self.rises:
            return self.rises[change]
        parts = [self.rises.get((part,), math.nan) for part in change]
        # Streets that move together can make up for each other, so only a part of the sum is trusted.
        return 0.1 * sum(parts) if len(parts) > 1 and math.isfinite(sum(parts)) else -math.inf


def change_between(design: Design, new: Design) -> Change:
    """The streets that differ."""
    return tuple((index, design[index], new[index]) for index in design.differences(new))


def pair_moves(rules: Rules) -> list[dict[int, str]]:
    """The states that two streets with a constraint between them can take together."""
    return [
        {one: first, other: second}
        for constraint in rules.constraints
        for one, other, senses in constraint.pairs()
        for first, second in itertools.product(rules.streets[one].allowed, rules.streets[other].allowed)
        if (SENSE[first], SENSE[second]) in senses and bool(SENSE[first]) == bool(SENSE[second])
    ]


def corridor_from(
    rules: Rules,
    neighbourhood: Neighbourhood,
    first: Choice,
    rng: np.random.Generator,
    scores: Mapping[Choice, float] | None = None,
) -> dict[int, str]:
    """A street's state, and the same for a random run of streets that carry on from it: mostly those that score well.

    Widening one street of a route only moves its queue to the next, so single moves miss such gains.
    """
    weight = (lambda heading: scores.get(_like(first, heading), 0.0) + 1e-30) if scores else None
    return _alike(rules, first, neighbourhood.corridor(_heading(first), rng, _CORRIDOR_GROWTH, weight))


def stretches_with(rules: Rules, neighbourhood: Neighbourhood, first: Choice) -> list[dict[int, str]]:
    """A street's state, and the same for each short run of its own road."""
    return [_alike(rules, first, run) for run in neighbourhood.stretches(_heading(first), _LONGEST_STRETCH)]


def _heading(choice: Choice) -> Heading:
    return choice[0], SENSE[choice[1]] or 1


def _like(first: Choice, heading: Heading) -> Choice:
    return heading[0], (FORWARD if heading[1] > 0 else BACKWARD) if SENSE[first[1]] else TWO_WAY


def _alike(rules: Rules, first: Choice, run: list[Heading]) -> dict[int, str]:
    choices = (_like(first, heading) for heading in run)
    return {index: state for index, state in choices if state in rules.streets[index].allowed} | dict([first])
