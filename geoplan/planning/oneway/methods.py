"""The ways of searching for a design. One call of `run_chain` is one independent search."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from geoplan.common.progress import Progress, silent
from geoplan.planning.oneway.city.descent import Descent, Guess, Move
from geoplan.planning.oneway.city.ledger import Ledger
from geoplan.planning.oneway.city.search import search_city
from geoplan.planning.oneway.entries import Entry, read_entries
from geoplan.planning.oneway.local_search import better, descend, kick_and_descend, recombine, try_to_escape
from geoplan.planning.oneway.moves import GuidedMoves, PaperMoves
from geoplan.planning.oneway.objective import Objective
from geoplan.planning.oneway.problem import Problem
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.planning.oneway.streets.neighbourhood import Neighbourhood
from geoplan.search.annealing import anneal
from geoplan.search.budget import Budget
from geoplan.search.journal import Journal

_ROUNDS = 3
_ANNEALING_SHARE = 0.8  # of what the first descent leaves
_COOLING_SHARE = 0.8  # of each round, which ends in a descent
_ESCAPE_SHARE = 0.1
_MOST_CLUSTERED = 120


class Chain(NamedTuple):
    """One search, as sent to a worker."""

    problem: Problem
    number: int
    start: Design
    neighbourhood: Neighbourhood
    max_evaluations: float
    max_seconds: float
    journal: Path
    scores: Mapping[Choice, float]
    threads: int


class ChainResult(NamedTuple):
    """What a search has to tell besides its journal, which is sent back too."""

    entries: list[Entry]
    rounds: list[Design]  # the best of each annealing
    escape: dict[str, int]
    seconds: float
    guesses: Mapping[Move, Guess]  # a local search's last estimates


def run_chain(chain: Chain, progress: Progress = silent) -> ChainResult:
    """Search by the problem's method, going on from the chain's journal if it has one."""
    problem, journal = chain.problem, Journal(chain.journal)

    rng = np.random.default_rng([problem.options.seed, chain.number])

    def report() -> None:
        progress(
            f"Searching: {budget.meter.evaluations:,} designs", min(budget.used, 1.0) if budget.is_limited else None
        )

    if problem.is_local:
        ledger = Ledger(problem, chain.threads, journal, report)
        budget = Budget(ledger.meter, chain.max_evaluations, chain.max_seconds)
        problem.enforce_search_limits()
        ledger.restart(chain.start)
        search_city(descent := Descent(ledger, chain.neighbourhood, ledger.cost), chain.scores, budget, rng)
        rounds = [ledger.design] if problem.options.chains > 1 else []
        return ChainResult(list(ledger.known.values()), rounds, {}, ledger.meter.seconds, descent.guesses)
    objective = Objective(problem, chain.start, journal, report)
    budget = Budget(objective.meter, chain.max_evaluations, chain.max_seconds)
    objective.value(chain.start, problem.resolution)
    rounds, escape, method = [], {}, problem.options.method
    if method == "enumerate" or (method == "default" and problem.design_count <= min(chain.max_evaluations, 100)):
        _enumerate(objective, chain.start, list(range(len(chain.start))), budget)
    elif method == "zones":
        _zone_by_zone(objective, chain, budget)
    elif method == "paper" and problem.design_count > 1:
        moves = PaperMoves(objective)
        rounds = [anneal(moves, chain.start, problem.options.schedule, budget.part(_main_share(problem)), rng).best]
        escape = try_to_escape(moves, rounds[0], budget, rng)[1]
    elif method == "default" and problem.design_count > 1:
        rounds, escape = _descend_and_anneal(objective, chain, budget, rng)
    return ChainResult(read_entries(journal), rounds, escape, objective.meter.seconds, {})


def _main_share(problem: Problem) -> float:
    return 1 - _ESCAPE_SHARE * bool(problem.options.escape_trials)


def _descend_and_anneal(
    objective: Objective, chain: Chain, budget: Budget, rng: np.random.Generator
) -> tuple[list[Design], dict[str, int]]:
    """Descend from the start; anneal from it several times, each with its own seed; combine the results."""
    problem, moves = chain.problem, GuidedMoves(objective, chain.neighbourhood)
    main = budget.part(_main_share(problem))
    best, rounds = descend(moves, chain.start, main, rng), []
    annealing = main.part(_ANNEALING_SHARE)
    for number, own in enumerate(rng.spawn(_ROUNDS)):
        part = annealing.part(1 / (_ROUNDS - number))
        if not part.is_spent:
            found = anneal(moves, chain.start, problem.options.schedule, part.part(_COOLING_SHARE), own).best
            rounds.append(descend(moves, found, part, own))
            best = recombine(moves, best, rounds[-1], main)
    best = descend(moves, kick_and_descend(moves, best, main, rng), budget, rng)
    best, escape = try_to_escape(moves, best, budget, rng)
    descend(moves, best, budget, rng)
    return rounds, escape


def _enumerate(objective: Objective, start: Design, members: list[int], budget: Budget) -> list[Design]:
    """Try every state of these streets, with the rest as in `start`. Returns the feasible designs, best first."""
    problem, values = objective.problem, {start: objective.value(start, objective.problem.resolution)}
    least = values[start]
    for states in itertools.product(*(problem.rules.streets[index].allowed for index in members)):
        if budget.is_spent:
            break
        design = start.with_states(dict(zip(members, states, strict=True)))
        if problem.rules.allow(design) and (value := objective.value(design, problem.resolution, least)) < math.inf:
            values[design], least = value, min(least, value)
    return sorted(values, key=values.__getitem__)


def _zone_by_zone(objective: Objective, chain: Chain, budget: Budget) -> None:
    """Enumerate each zone of nearby streets alone, and combine their best. With a budget, larger zones follow."""
    problem, moves = chain.problem, PaperMoves(objective)
    for size in range(2, 13) if budget.is_limited else [4]:
        objective.current = combined = chain.start
        zones = _zones(chain.neighbourhood, len(chain.start), size)
        # What is held back pays for putting the zones together.
        part = budget.part(0.9)
        ranked = [_enumerate(objective, chain.start, zone, part) for zone in zones]
        for zone, designs in zip(zones, ranked, strict=True):
            # Zones interact, so one whose best design does harm gives way to its next best.
            for design in itertools.takewhile(chain.start.__ne__, designs):
                new = combined.with_states({index: design[index] for index in zone})
                if not budget.is_spent and problem.rules.allow(new) and better(moves, combined, new) == new:
                    combined = new
                    break
        if part.is_spent or size >= len(chain.start):
            return


def _zones(neighbourhood: Neighbourhood, count: int, size: int) -> list[list[int]]:
    """Streets are clustered a block at a time, so that the most promising come first."""
    order: list[int] = []
    for first in range(0, count, _MOST_CLUSTERED):
        apart = squareform(neighbourhood.apart(range(first, min(first + _MOST_CLUSTERED, count))), checks=False)
        order += (
            (first + leaves_list(linkage(apart, "average", optimal_ordering=True))).tolist() if len(apart) else [first]
        )
    return [order[first : first + size] for first in range(0, count, size)]
