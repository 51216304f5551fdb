"""A choice that does not flicker."""

import math
from collections.abc import Callable, Iterable, Sequence

_CERTAIN_LOG_ODDS = 3.0
_THIRD_PARTY_SHARE = 0.5
"""How much the other classes count against a challenger. At 1, two that share the belief keep each
other out, and a class that nothing speaks for is held. At 0, they take turns."""
_LEAST_CHANCE = 1e-6


class Latch:
    """Holds a class until another has gathered enough evidence against it.

    This is Page's cumulative sum test. Evidence is counted in seconds of near certainty (odds of
    20 to 1), so a doubtful challenger takes longer, and one that fades loses what it had.
    """

    def __init__(self, period_s: float, held: int = 0) -> None:
        self._period_s = period_s
        self.held = self._challenger = held
        self._evidence_s = 0.0

    def update(self, probabilities: Sequence[float], delay_s: Callable[[int, int], float]) -> int:
        """Take each class's probability for one period; return the class that is held.

        `delay_s` gives the evidence that it takes to go from one class to another.
        """
        best = probabilities.index(max(probabilities))
        if best not in (self.held, self._challenger):
            self._challenger, self._evidence_s = best, 0.0
        if self._challenger != self.held:
            new, old = (max(probabilities[i], _LEAST_CHANCE) for i in (self._challenger, self.held))
            against = old + _THIRD_PARTY_SHARE * max(1 - new - old, 0.0)
            certainty = min(math.log(new / against) / _CERTAIN_LOG_ODDS, 1.0)
            self._evidence_s = max(self._evidence_s + certainty * self._period_s, 0.0)
            if best == self._challenger and self._evidence_s >= delay_s(self.held, best) - 1e-9:
                self.held = best
        return self.held


def reassign(probabilities: list[float], sources: Iterable[int], target: int) -> None:
    """Move the probability of some classes to another, in place."""
    for source in sources:
        moved, probabilities[source] = probabilities[source], 0.0
        probabilities[target] += moved
