"""The ways of searching for a design. One call of `run_chain` is one independent search."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from geoplan.equilibrium.arrays import Floats
from geoplan.oneway.judge import Judge
from geoplan.oneway.landscape import GuidedLandscape, PlainLandscape
from geoplan.oneway.problem import Problem
from geoplan.oneway.streets import Design
from geoplan.progress import Progress, silent
from geoplan.search.annealing import anneal
from geoplan.search.budget import Budget
from geoplan.search.journal import Journal

X = dict(rounds=3, first=0.3, anneal=0.75, accept=0.8)
_ESCAPE_SHARE = 0.1
_ESCAPE_SIZES = (2, 5)


class Chain(NamedTuple):
    """One search, as sent to a worker."""

    problem: Problem
    number: int
    start: Design
    apart: Floats  # the least distance between the ends of each two streets
    max_evaluations: float
    max_seconds: float
    journal: Path


class ChainResult(NamedTuple):
    """What a search has to tell besides its journal, which is sent back too."""

    entries: list[Any]
    rounds: list[Design]  # the best of each annealing
    escape: dict[str, int]
    seconds: float


def run_chain(chain: Chain, progress: Progress = silent) -> ChainResult:
    """Search by the problem's method, going on from the chain's journal if it has one."""
    problem, journal = chain.problem, Journal(chain.journal)

    def report() -> None:
        progress(
            f"Searching: {judge.meter.evaluations:,} designs", min(budget.used, 1.0) if budget.is_limited else None
        )

    judge = Judge(problem, chain.start, journal, report)
    budget = Budget(judge.meter, chain.max_evaluations, chain.max_seconds)
    judge.value(chain.start, problem.resolution)
    rounds, escape, method = [], {}, problem.options.method
    rng = np.random.default_rng([problem.options.seed, chain.number])
    if method == "enumerate" or (method == "default" and problem.design_count <= min(chain.max_evaluations, 100)):
        _enumerate(judge, chain.start, list(range(len(chain.start))), budget)
    elif method == "zones":
        _zone_by_zone(judge, chain, budget)
    elif method == "paper" and problem.design_count > 1:
        landscape = PlainLandscape(judge)
        rounds = [anneal(landscape, chain.start, problem.options.schedule, budget.part(_main_share(problem)), rng).best]
        escape = _try_to_escape(landscape, rounds[0], budget, rng)[1]
    elif method == "default" and problem.design_count > 1:
        rounds, escape = _descend_and_anneal(judge, chain, budget, rng)
    return ChainResult(journal.read(), rounds, escape, judge.meter.seconds)


def _main_share(problem: Problem) -> float:
    return 1 - _ESCAPE_SHARE * bool(problem.options.escape_trials)


def _descend_and_anneal(
    judge: Judge, chain: Chain, budget: Budget, rng: np.random.Generator
) -> tuple[list[Design], dict[str, int]]:
    """Descend from the start, then anneal from it several times, each with its own random numbers."""
    problem = chain.problem
    landscape = GuidedLandscape(judge, np.argwhere(np.triu(chain.apart == 0, 1)).tolist())
    main = budget.part(_main_share(problem))

    def better(one: Design, other: Design) -> Design:
        return min(one, other, key=lambda design: judge.value(design, problem.resolution))

    best, rounds = _descend(landscape, chain.start, main, rng, main.part(X["first"])), []
    for number, own in enumerate(rng.spawn(X["rounds"])):
        # A cooling needs some sweeps of all moves. With less, descent makes better use of what there is.
        part = main.part(1 / (X["rounds"] - number))
        if part.is_spent:
            break
        found = anneal(landscape, chain.start, problem.options.schedule, part.part(X["anneal"]), own).best
        rounds.append(_descend(landscape, found, part, own))
        best = _recombine(
            landscape, better(best, rounds[-1]), rounds[-1] if better(best, rounds[-1]) == best else best, main
        )
    best, escape = _try_to_escape(landscape, _descend(landscape, best, budget, rng), budget, rng)
    _descend(landscape, best, budget, rng)
    return rounds, escape


def _descend(
    landscape: GuidedLandscape, design: Design, budget: Budget, rng: np.random.Generator, soft: Budget | None = None
) -> Design:
    """Take every move that pays, the most promising first, until none does."""
    landscape.move_to(design)
    resolution = landscape.resolution
    value, has_moved = landscape.value(design, resolution), True
    while has_moved and not (soft and soft.is_spent):
        has_moved = False
        for moves in (landscape.single_moves, landscape.pair_moves):
            tried = ((landscape.moved(design, move, rng), move) for move in moves)
            ranked = sorted(
                ((landscape.expected_rise(design, new), place, move) for place, (new, move) in enumerate(tried) if new)
            )
            for _, _, move in ranked:
                if budget.is_spent:
                    return design
                new = landscape.moved(design, move, rng)
                if new and (found := landscape.value(new, resolution, value - resolution)) < value - resolution:
                    design, value, has_moved = new, found, True
                    landscape.move_to(design)
    return design


def _recombine(landscape: GuidedLandscape, design: Design, donor: Design, budget: Budget) -> Design:
    """Take over from another good design each small group of its streets that pays."""
    landscape.move_to(design)
    resolution, differing = landscape.resolution, [index for index, state in enumerate(donor) if state != design[index]]
    value = landscape.value(design, resolution)
    for group in landscape.groups(differing):
        new = landscape.rules.with_states(design, {index: donor[index] for index in group}, None)
        if (
            new
            and landscape.rules.allow(new)
            and not budget.is_spent
            and (found := landscape.value(new, resolution, value)) < value - resolution
        ):
            design, value = new, found
            landscape.move_to(design)
    return design


def _try_to_escape(
    landscape: PlainLandscape, best: Design, budget: Budget, rng: np.random.Generator
) -> tuple[Design, dict[str, int]]:
    """The paper's test of an answer: try random designs that differ from it in two streets, and in five."""
    landscape.move_to(best)
    resolution, trials = landscape.resolution, landscape.judge.problem.options.escape_trials
    value, tried, improved = landscape.value(best, resolution), 0, 0
    for size in itertools.islice(itertools.cycle(_ESCAPE_SIZES), 10 * trials):
        if tried == trials or budget.is_spent:
            break
        new = landscape.shaken(best, size, rng)
        found = landscape.value(new, resolution, value) if new else math.inf
        tried += found < math.inf
        if new and found < value - resolution:
            best, value, improved = new, found, improved + 1
            landscape.move_to(best)
    return best, {"trials": tried, "improvements": improved}


def _enumerate(judge: Judge, start: Design, members: list[int], budget: Budget) -> list[Design]:
    """Try every state of these streets, with the rest as in `start`. Returns the feasible designs, best first."""
    problem, values = judge.problem, {start: judge.value(start, judge.problem.resolution)}
    least = values[start]
    for states in itertools.product(*(problem.rules.streets[index].allowed for index in members)):
        if budget.is_spent:
            break
        chosen = dict(zip(members, states, strict=True))
        design = tuple(chosen.get(index, state) for index, state in enumerate(start))
        if problem.rules.allow(design) and (value := judge.value(design, problem.resolution, least)) < math.inf:
            values[design], least = value, min(least, value)
    return sorted(values, key=values.__getitem__)


def _zone_by_zone(judge: Judge, chain: Chain, budget: Budget) -> None:
    """Enumerate each zone of nearby streets alone, and combine their best. With a budget, larger zones follow."""
    problem = chain.problem
    for size in range(2, 13) if budget.is_limited else [4]:
        judge.current = combined = chain.start
        zones = list(_zones(chain.apart, size))
        # What is held back pays for putting the zones together.
        part = budget.part(0.9)
        ranked = [_enumerate(judge, chain.start, zone, part) for zone in zones]
        for zone, designs in zip(zones, ranked, strict=True):
            for design in designs:
                new = tuple(design[index] if index in zone else state for index, state in enumerate(combined))
                if not budget.is_spent and problem.rules.allow(new) and judge.value(new, problem.resolution) < math.inf:
                    judge.current = combined = new
                    break
        if part.is_spent or size >= len(chain.start):
            return


def _zones(apart: Floats, size: int) -> Iterator[list[int]]:
    order = (
        leaves_list(linkage(squareform(apart, checks=False), "average", optimal_ordering=True))
        if len(apart) > 1
        else range(len(apart))
    )
    for first in range(0, len(apart), size):
        yield [int(index) for index in order[first : first + size]]
