"""Taking the moves that are estimated to pay, best first, once a full solve agrees."""

import functools
import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from geoplan.equilibrium.local.probe import window_sizes
from geoplan.planning.oneway.city.ledger import Ledger, Tally
from geoplan.planning.oneway.streets.designs import Choice, Design
from geoplan.planning.oneway.streets.neighbourhood import Neighbourhood
from geoplan.search.budget import Budget

Move = tuple[Choice, ...]  # streets in order, with the states that they take

_ESTIMATES_PER_TASK = 8
_TASKS_AT_ONCE = 32
_DISTURBED_STREETS = 8  # round a change, whose moves are estimated anew
_BENEFIT_OF_DOUBT = 0.6  # of what a move must earn: with an estimate above this it is solved in full
_CHANCE_PER_STRIKE, _STRIKES_FOR_EXCESS = 0.6, 2  # the latter if the estimate itself breaks a limit
_EARLY_BAR = 0.7  # of the least gain, since the saving that it is a share of is not yet known
_CHECKED_PER_MOVE = 12  # careful estimates at a time, for each move that a full solve checks
_LOOKS_PER_VENTURE = 2  # careful estimates, to choose each doubtful move that is solved in full
_VENTURE_WINDOWS = 1.0  # the work on such solves, over that on estimates if a solve took as long as its windows
_LEAST_VENTURE = 0.2  # of what a move must earn: what one must be expected to
_TURNS_PER_MOVE = 60_000  # a full solve checks one more move for each so many


class Guess(NamedTuple):
    """A move's estimate."""

    rise: float
    excess: float
    added: int  # changes
    doubt: float = 0.0  # the usual error of `rise`
    is_quick: bool = False  # a careful estimate could differ


class Descent:
    """Remembers every move's last estimate, and which of them the changes since have left alone."""

    def __init__(self, ledger: Ledger, neighbourhood: Neighbourhood, today_cost: float) -> None:
        self.ledger, self.problem, self.neighbourhood = ledger, ledger.problem, neighbourhood
        self.guesses: dict[Move, Guess] = {}
        self.errors: dict[Move, float] = {}  # what a full solve added to the estimate
        self.banned: set[Choice] = set()
        self._fresh: set[Move] = set()
        self._strikes = Counter[Choice]()  # full solves with it that broke a limit
        self._disturbed: set[int] = set()  # streets whose moves have not been estimated since a change near them
        self._today_cost = today_cost
        supply = self.problem.evaluator.layouts[0].model.supply
        self._batch = 1 + len(supply.turns) // _TURNS_PER_MOVE if self.problem.is_local else 1
        self._ventures, self._ventures_per_estimate = 0, _VENTURE_WINDOWS * window_sizes(supply)[0] / len(supply.turns)

    def hurdle(self, added: int) -> float:
        """What a move must save that adds so many changes."""
        least = _EARLY_BAR * self.problem.guards.min_gain * (self._today_cost - self.ledger.cost)
        return self.problem.options.change_cost * added + max(self.problem.resolution, least * (added > 0))

    def moved(self, design: Design, move: Move) -> Design | None:
        """None if the rules forbid it, or if it changes nothing that counts. There may be too many changes."""
        new = self.problem.rules.with_states(design, dict(move), None) if self.banned.isdisjoint(move) else None
        return None if new is None or new == design or self.problem.is_idle_move(self.ledger.design, new) else new

    def single_moves(self, streets: Iterable[int]) -> list[Move]:
        """Every other state of these."""
        design, listed = self.ledger.design, self.problem.rules.streets
        return [((index, state),) for index in streets for state in listed[index].allowed if state != design[index]]

    def sweep(self, moves: Sequence[Move], budget: Budget, *, is_quick: bool = True) -> None:
        """Estimate these, as far as the budget goes."""
        size, work = _ESTIMATES_PER_TASK if is_quick else 2, functools.partial(self._guess, is_quick=is_quick)
        tasks = [moves[first : first + size] for first in range(0, len(moves), size)]
        for first in range(0, len(tasks), _TASKS_AT_ONCE):
            for guesses in self.ledger.share_out(work, tasks[first : first + _TASKS_AT_ONCE], size, budget):
                self.note(guesses)

    def note(self, guesses: Mapping[Move, Guess]) -> None:
        """Of estimates at the present design."""
        self.guesses.update(guesses)
        self._fresh.update(guesses)

    def guess(
        self, design: Design, tally: Tally, most_rise: float | None = None, *, is_quick: bool = True
    ) -> Guess | None:
        """For any design near the present one. It is rough if it rises by more than pays, or than `most_rise`."""
        added, cost = len(design.changes) - len(self.ledger.design.changes), self.ledger.cost
        most_rise = -_BENEFIT_OF_DOUBT * self.hurdle(added) if most_rise is None else most_rise
        if (outcome := tally.estimate(design, cost + most_rise, is_quick=is_quick)) is None:
            return None
        doubt = outcome.error if self.problem.is_local and outcome.error > self.problem.resolution else 0.0
        return Guess(outcome.cost - cost, outcome.excess, added, doubt, is_quick and doubt > 0)

    def settle(self, budget: Budget) -> None:
        """Take moves until none is estimated to pay."""
        while not budget.is_spent:
            disturbed, self._disturbed = self._disturbed, set()
            self.sweep(
                [one for one in self.single_moves(sorted(disturbed)) if one not in self._fresh], budget.part(0.3)
            )
            hopeful = sorted(filter(self._may_pay, self.guesses), key=self._net_rise)
            hopeful = [move for move in hopeful if not self._is_checked(move) or self._may_fit(move)]
            hopeful = hopeful[: _CHECKED_PER_MOVE * self._batch]
            unchecked = [move for move in hopeful if not self._is_checked(move)]
            self.sweep(unchecked, budget.part(0.5), is_quick=False)
            ready = [move for move in hopeful if self._is_checked(move) and self._may_fit(move) and self._may_pay(move)]
            if not ready and not any(map(self._is_checked, unchecked)):
                return
            self._forget_round(self._confirm(sorted(ready, key=self._net_rise), budget))

    def venture(self, most: int, budget: Budget) -> bool:
        """Solve in full some moves that would pay if their estimates erred as they may. Returns whether any was."""
        count = min(most, int(self._ventures_per_estimate * self.ledger.meter.evaluations) - self._ventures)
        least = _LEAST_VENTURE * self.hurdle(1)
        doubtful = (move for move, guess in self.guesses.items() if guess.doubt and move not in self.errors)
        gains = {move: gain for move in doubtful if (gain := self._expected_gain(move)) > least}
        feasible = filter(self._keeps_ways, sorted(gains, key=gains.__getitem__, reverse=True))
        best = list(itertools.islice(feasible, max(_LOOKS_PER_VENTURE * count, 0)))
        self.sweep([move for move in best if not self._is_checked(move)], budget.part(0.5), is_quick=False)
        disturbed, known = set[int](), len(self.errors)
        for move in sorted(filter(self._is_checked, best), key=self._expected_gain, reverse=True)[:count]:
            if not budget.is_spent and not _touches(move, disturbed) and self._expected_gain(move) > least:
                solves = self.ledger.solves
                disturbed |= self._near(move) if self._take([move]) else set()
                self._ventures += self.ledger.solves - solves
        has_tried = len(self.errors) > known or bool(disturbed)
        self._forget_round(disturbed)
        self.settle(budget)
        return has_tried

    def _keeps_ways(self, move: Move) -> bool:
        """An estimate may not see that a move cuts a street off. One that does is not tried again."""
        design = self.moved(self.ledger.design, move)
        if design is None or not (self._is_checked(move) or self.problem.evaluator.keeps_ways(design)):
            self.errors[move] = math.inf
        return move not in self.errors

    def _guess(self, moves: Sequence[Move], tally: Tally, *, is_quick: bool) -> dict[Move, Guess]:
        guesses = {}
        for move in moves:
            design = self.moved(self.ledger.design, move)
            if guess := (self.guess(design, tally, is_quick=is_quick) if design else Guess(math.inf, 0.0, 0)):
                guesses[move] = guess
        return guesses

    def _is_checked(self, move: Move) -> bool:
        return move in self._fresh and not self.guesses[move].is_quick

    def _forget_round(self, disturbed: set[int]) -> None:
        """These streets' moves need new estimates, and may be allowed now."""
        if disturbed:
            self._disturbed |= disturbed
            self._fresh = {move for move in self._fresh if not _touches(move, disturbed)}
            self._strikes = Counter({one: count for one, count in self._strikes.items() if one[0] not in disturbed})
            self.errors = {
                move: error for move, error in self.errors.items() if error < math.inf or not _touches(move, disturbed)
            }

    def _expected_gain(self, move: Move) -> float:
        """From a full solve that keeps the move only if it earns enough, were the estimate's error normal."""
        guess = self.guesses[move]
        if not guess.doubt or guess.rise == math.inf or not self._may_fit(move):
            return 0.0
        margin = (-guess.rise - self.hurdle(guess.added)) / guess.doubt
        chance, density = math.erfc(-margin / math.sqrt(2)) / 2, math.exp(-(margin**2) / 2) / math.sqrt(math.tau)
        return (-self._net_rise(move) * chance + guess.doubt * density) * self._chance_to_fit(move)

    def _net_rise(self, move: Move) -> float:
        guess = self.guesses[move]
        return guess.rise + self.errors.get(move, 0.0) + self.problem.options.change_cost * guess.added

    def _may_fit(self, move: Move) -> bool:
        """A window can force traffic onto a side street that it would really avoid, so a large gain gets a trial."""
        guess, chance = self.guesses[move], self._chance_to_fit(move)
        if not guess.excess:
            return chance == 1.0 or chance * (guess.doubt - guess.rise) > self.hurdle(1)
        return self.problem.is_local and move not in self.errors and -chance * guess.rise > self.hurdle(1)

    def _chance_to_fit(self, move: Move) -> float:
        """Within the limits. Moves that share a street's state mostly share its fault."""
        strikes = sum(self._strikes.get(choice, 0) for choice in move) / len(move)
        return float(_CHANCE_PER_STRIKE ** (strikes + _STRIKES_FOR_EXCESS * bool(self.guesses[move].excess)))

    def _may_pay(self, move: Move) -> bool:
        guess = self.guesses[move]
        if guess.rise > 0 and guess.added >= 0:
            return False
        hurdle = self.hurdle(guess.added)
        doubt = 0.0 if move in self.errors else (1 - _BENEFIT_OF_DOUBT) * max(hurdle, 0.0)
        return guess.rise + self.errors.get(move, 0.0) + hurdle < doubt

    def _confirm(self, moves: list[Move], budget: Budget) -> set[int]:
        """Returns the streets near those that changed. Moves that lie far apart are solved together."""
        disturbed: set[int] = set()
        waiting, alone = deque(moves), 0
        while waiting and not budget.is_spent:
            batch, claimed = list[Move](), set[int]()
            while waiting and len(batch) < (1 if alone > 0 else self._batch) and not _touches(waiting[0], claimed):
                move, alone = waiting.popleft(), alone - 1
                if not _touches(move, disturbed) and self._may_pay(move):
                    batch.append(move)
                    claimed |= self._near(move)
                    if self.guesses[move].excess or (waiting and self.guesses[waiting[0]].excess):
                        break  # a doubtful one would spoil the batch
            if batch and self._take(batch):
                disturbed |= claimed
            elif len(batch) > 1:
                waiting.extendleft(reversed(batch))
                alone = len(batch)
        return disturbed

    def _take(self, batch: list[Move]) -> bool:
        before, cost = self.ledger.design, self.ledger.cost
        design = self._within_max_changes(tuple(choice for move in batch for choice in move))
        expected = sum(self.guesses[move].rise for move in batch)
        if design is not None:
            hurdle = self.hurdle(len(design.changes) - len(before.changes))
            outcome = self.ledger.take(design, cost - (max(hurdle, -0.6 * expected) if len(batch) > 1 else hurdle))
        if self.ledger.design != before:
            for move in batch:
                back = tuple((index, before[index]) for index, _ in move)
                guess = self.guesses.pop(move)
                share = guess.rise / expected if expected else 1 / len(batch)
                self.guesses[back] = Guess(share * (cost - self.ledger.cost), 0.0, -guess.added)
            return True
        if len(batch) == 1:
            rise = outcome.allowed_cost - cost if design else math.inf
            if design and outcome.excess:
                self._strikes.update(design.changes.items() - before.changes.items())
                self.guesses[batch[0]] = self.guesses[batch[0]]._replace(excess=outcome.excess)
            # Whatever the figures, it is not tried again until its estimate has improved.
            least = self.problem.resolution - self.hurdle(self.guesses[batch[0]].added)
            self.errors[batch[0]] = max(rise, least) - expected
        return False

    def _within_max_changes(self, move: Move) -> Design | None:
        """The move, with the changes that are estimated to be worth least taken back to make room for it."""
        rules, design = self.problem.rules, self.moved(self.ledger.design, move)
        if design is None or len(design.changes) <= rules.max_changes:
            return design
        gain = -sum(guess.rise for part in {move, *((one,) for one in move)} if (guess := self.guesses.get(part)))
        backs = [((index, rules.today[index]),) for index in self.ledger.design.changes if index not in dict(move)]
        for back in sorted((one for one in backs if one in self.guesses), key=self._net_rise):
            if (gain := gain - self.guesses[back].rise) <= 0:
                break
            design = self.moved(design, back) or design
            if rules.allow(design):
                return design
        return None

    def _near(self, move: Move) -> set[int]:
        nearest = self.neighbourhood.nearest
        return {other for index, _ in move for other in (index, *nearest(index, _DISTURBED_STREETS))}


def _touches(move: Move, streets: set[int]) -> bool:
    return any(index in streets for index, _ in move)
