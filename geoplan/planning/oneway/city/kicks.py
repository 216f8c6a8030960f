"""Forcing a move that does not pay alone, or that breaks a limit, and letting the streets round it adjust."""

import heapq
import math
from collections.abc import Collection

from geoplan.planning.oneway.city.descent import Descent, Guess, Move
from geoplan.planning.oneway.city.ledger import Tally

ESTIMATES_PER_KICK = 30
_ADJUSTING_STREETS, _MOVES_OF_SEVERAL = 6, 6


def kick(descent: Descent, first: Move, tally: Tally) -> dict[Move, Guess]:
    """The best design found, as a move from the present one. All are estimates, so kicks can run side by side."""
    present = descent.ledger.design
    if (design := descent.moved(present, first)) is None or (best := descent.guess(design, tally, 0.0)) is None:
        return {}
    forced = dict(first)
    near = dict.fromkeys(
        other
        for others in zip(*(descent.neighbourhood.nearest(index, _ADJUSTING_STREETS) for index in forced), strict=True)
        for other in others
        if other not in forced
    )
    # Going back within a limit is worth giving up half of what the move gains.
    penalty = (0.5 * abs(best.rise) + descent.hurdle(1)) / best.excess if best.excess else math.inf

    def value(guess: Guess) -> float:
        hurdles = sum(descent.hurdle(1) for _ in range(guess.added)) if guess.added > 0 else descent.hurdle(guess.added)
        return guess.rise + hurdles + (penalty * guess.excess if guess.excess else 0.0)

    found, steps = dict[Move, Guess](), _adjustments(descent, forced, near)
    while True:
        before = design
        for step in steps:
            if (new := descent.moved(design, step)) is None:
                continue
            if (guess := descent.guess(new, tally, min(value(best), 0.0))) is None:
                return found
            if value(guess) < value(best) and descent.problem.evaluator.keeps_ways(new):
                design, best = new, guess
                if not best.excess and (move := tuple((index, design[index]) for index in present.differences(design))):
                    found = {move: best}
        if design == before:
            return found


def _adjustments(descent: Descent, forced: Collection[int], near: Collection[int]) -> list[Move]:
    """A change nearby may be what stands in the way, so those go back first. Known moves of several come next."""
    present, rules = descent.ledger.design, descent.problem.rules
    backs: list[Move] = [((index, rules.today[index]),) for index in near if index in present.changes]
    several = {
        move: guess.rise - guess.doubt
        for move, guess in descent.guesses.items()
        if len(move) > 1 and guess.rise < math.inf and descent.errors.get(move) != math.inf
        if any(index in near for index, _ in move) and not any(index in forced for index, _ in move)
    }
    singles = (((index, state),) for index in near for state in rules.streets[index].allowed)
    return list(
        dict.fromkeys([*backs, *heapq.nsmallest(_MOVES_OF_SEVERAL, several, key=several.__getitem__), *singles])
    )
