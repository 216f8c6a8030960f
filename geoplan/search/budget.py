"""How much a search may spend."""

import math
from dataclasses import dataclass, replace


@dataclass
class Meter:
    """What a search has spent. Only evaluations move it, so a replayed search reads the same values."""

    evaluations: int = 0
    seconds: float = 0.0
    solves: int = 0  # of every kind, where they are counted


@dataclass(frozen=True)
class Budget:
    """The stretch between two readings of a meter."""

    meter: Meter
    evaluations: float = math.inf  # the readings at which it is spent
    seconds: float = math.inf
    first_evaluations: int = 0
    first_seconds: float = 0.0

    @property
    def is_limited(self) -> bool:
        """Whether it can run out."""
        return min(self.evaluations, self.seconds) < math.inf

    @property
    def used(self) -> float:
        """The share that is spent, by the limit that is nearer."""
        return max(
            _share(self.meter.evaluations, self.first_evaluations, self.evaluations),
            _share(self.meter.seconds, self.first_seconds, self.seconds),
        )

    @property
    def is_spent(self) -> bool:
        """Whether a limit has been reached."""
        return self.used >= 1.0

    def at_most(self, evaluations: float) -> "Budget":
        """A budget that starts now, and ends with this one or after so many evaluations."""
        return replace(self.part(1.0), evaluations=min(self.evaluations, self.meter.evaluations + evaluations))

    def part(self, share: float) -> "Budget":
        """A budget that starts now, and has this share of what is left."""
        count, seconds = self.meter.evaluations, self.meter.seconds
        return Budget(
            self.meter,
            count + share * (self.evaluations - count) if share else count,
            seconds + share * (self.seconds - seconds) if share else seconds,
            count,
            seconds,
        )


def search_seconds(left: float, reserve: float) -> float:
    """The time for a search: what is left, less a reserve for finishing, which may not crowd it out."""
    return max(left - reserve, 0.4 * left, 1e-3)


def _share(reading: float, first: float, last: float) -> float:
    return 1.0 if reading >= last else (reading - first) / (last - first)
