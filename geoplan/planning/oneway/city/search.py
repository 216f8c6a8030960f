"""The order in which a city's moves are tried."""

import functools
import heapq
import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from geoplan.common.arrays import Floats
from geoplan.planning.oneway.city.descent import Descent, Move
from geoplan.planning.oneway.city.kicks import ESTIMATES_PER_KICK, kick
from geoplan.planning.oneway.moves import corridor_from, pair_moves, stretches_with
from geoplan.planning.oneway.streets.constraints import Rules
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.search.budget import Budget

_FIRST_WAVE, _FIRST_WAVE_SHARE = 512, 0.25  # moves, and at most this much of the evaluations, before any is taken
_FIRST_SINGLES = 0.3  # the share with the best scores, which holds most of the gain
_SWEEP_SHARE = 0.55  # of the budget, for those before any other kind of move
_ROUNDS_OF_SINGLES = 10  # over which the rest are spread
_FREE_USES = 6  # of a street's state in moves of several, after which such moves count half
_MOVES_PER_ROUND, _KICKS_PER_ROUND, _REFRESHED_PER_ROUND, _VENTURES_PER_ROUND = 96, 4, 32, 12


def search_city(descent: Descent, scores: Mapping[Choice, float], budget: Budget, rng: np.random.Generator) -> None:
    """The single moves with the best scores; then rounds of every kind of move, the most hopeful first."""
    singles: list[Move] = [
        (one,) for one in by_score(descent.problem.rules, scores) if not descent.problem.closes_idle(one)
    ]
    done, first = 0, budget.part(_SWEEP_SHARE)
    wave = math.ceil(min(_FIRST_WAVE, _FIRST_WAVE_SHARE * budget.evaluations))
    while done < _FIRST_SINGLES * len(singles) and not first.is_spent:
        descent.sweep(singles[done : done + wave], first)
        descent.settle(budget)
        done, wave = done + wave, max(min(2 * wave, math.ceil(_FIRST_SINGLES * len(singles)) - done - wave), 1)
    rounds, meter = _Rounds(descent, scores, singles, rng), descent.ledger.meter
    while not budget.is_spent:
        seen, cost, hopeful = meter.evaluations, descent.ledger.cost, rounds.hopeful()
        rounds.move_together(hopeful, budget)
        has_ventured = descent.venture(_VENTURES_PER_ROUND, budget)
        may_kick = rounds.kick(rounds.hopeful(), budget) and budget.part(0.8).evaluations >= seen + 1
        if cost - descent.ledger.cost > descent.hurdle(1):
            continue  # these give most for their work
        rounds.move_singly(hopeful, budget)
        if meter.evaluations == seen and not (has_ventured or may_kick):
            return


class _Rounds:
    """Each kind of move takes its turn, and then the descent goes on from what that found."""

    def __init__(
        self, descent: Descent, scores: Mapping[Choice, float], singles: list[Move], rng: np.random.Generator
    ) -> None:
        self._descent, self._scores, self._singles, self._rng = descent, scores, singles, rng
        self._pairs, self._uses = pair_moves(descent.problem.rules), Counter[Choice]()
        self._kicked: dict[Move, Design] = {}
        self._size = max(_MOVES_PER_ROUND, len(singles) // 40)

    def hopeful(self) -> list[Move]:
        """All that have an estimate and would change something, the most hopeful first."""
        design = self._descent.ledger.design
        moves = [move for move in self._descent.guesses if any(design[at] != state for at, state in move)]
        return [moves[place] for place in np.argsort(-self._hopes(moves), kind="stable").tolist()]

    def move_together(self, hopeful: list[Move], budget: Budget) -> None:
        """Couplets; and stretches of a road, and corridors, that start from hopeful moves."""
        descent, rng, design = self._descent, self._rng, self._descent.ledger.design
        starts = [move[rng.integers(len(move))] for move in hopeful[: 4 * self._size]]
        rules, neighbourhood = descent.problem.rules, descent.neighbourhood
        together = [
            *self._pairs,
            *(states for choice in dict.fromkeys(starts) for states in stretches_with(rules, neighbourhood, choice)),
            *(corridor_from(rules, neighbourhood, choice, rng, self._scores) for choice in starts),
        ]
        moves = (tuple(sorted(one for one in states.items() if design[one[0]] != one[1])) for states in together)
        untried = [move for move in dict.fromkeys(moves) if move and move not in descent.guesses]
        self._try(self._varied(untried), budget)

    def _varied(self, moves: list[Move]) -> list[Move]:
        """A round's worth. The most hopeful all share a few streets, so each use of a street counts against it."""
        hopes, chosen = self._hopes(moves).tolist(), list[Move]()

        def worth(place: int) -> float:
            uses = sum(self._uses[choice] for choice in moves[place]) / len(moves[place])
            return float(hopes[place] / (len(moves[place]) * (1 + uses / _FREE_USES)))

        waiting = [(-worth(place), place) for place in range(len(moves))]
        heapq.heapify(waiting)
        while waiting and len(chosen) < self._size:
            known, place = heapq.heappop(waiting)
            if worth(place) < -known:
                heapq.heappush(waiting, (-worth(place), place))
            elif self._descent.moved(self._descent.ledger.design, moves[place]):
                chosen.append(moves[place])
                self._uses.update(moves[place])
        return chosen

    def move_singly(self, hopeful: list[Move], budget: Budget) -> None:
        """Moves that nearly paid, and the next of those that have only a score."""
        guesses = self._descent.guesses
        known = (move for move in hopeful if move in guesses)
        nearly = heapq.nsmallest(_REFRESHED_PER_ROUND, known, key=lambda move: guesses[move].rise)
        left = [move for move in self._singles if move not in guesses]
        self._try([*nearly, *left[: max(self._size, len(self._singles) // _ROUNDS_OF_SINGLES)]], budget)

    def kick(self, hopeful: list[Move], budget: Budget) -> bool:
        """Returns whether any move was left that had not been forced on the present design."""
        descent, design = self._descent, self._descent.ledger.design
        untried = (move for move in hopeful if self._kicked.get(move) != design)
        kicks = sorted(untried, key=self._kicked.__contains__)[:_KICKS_PER_ROUND]
        self._kicked.update(dict.fromkeys(kicks, design))
        work = functools.partial(kick, descent)
        for found in descent.ledger.share_out(work, kicks, ESTIMATES_PER_KICK, budget.part(0.8)):
            descent.note(found)
        descent.settle(budget)
        return bool(kicks)

    def _try(self, moves: list[Move], budget: Budget) -> None:
        self._descent.sweep(moves, budget.part(0.7))
        self._descent.settle(budget)

    def _hopes(self, moves: Sequence[Move]) -> Floats:
        """What is at stake, less what the move alone would lose; shaken, so that seeds differ."""
        guesses, hurdle = self._descent.guesses, self._descent.hurdle(1)
        stakes, rises = [], []
        for move in moves:
            stakes.append(stake := sum(self._scores.get(choice, 0.0) for choice in move))
            own = [guesses[move]] if move in guesses else [guesses.get((one,)) for one in move]
            rises.append(sum(one.rise if one and one.rise < math.inf else stake / len(own) for one in own))
        hopes = (stakes - 2 * np.minimum(rises, 0)) ** 2 / (stakes + np.abs(rises) + hurdle)
        return np.asarray(hopes * self._rng.lognormal(0, 0.3, len(moves)))


def by_score(rules: Rules, scores: Mapping[Choice, float]) -> list[Choice]:
    """The changes that the rules allow and that could save anything, the most promising first."""
    allowed = (
        choice for choice, score in scores.items() if score > 0 and choice[1] in rules.streets[choice[0]].allowed
    )
    return sorted(allowed, key=scores.__getitem__, reverse=True)
