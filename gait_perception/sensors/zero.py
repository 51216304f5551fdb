"""Auto-zeroing of a load cell, whose unloaded reading drifts with warmth and wear.

A lifted foot or crutch leaves a valley with a flat floor in its load, but so does a shift of
weight. The zero is therefore raised only when a second sensor shows that the first was in the air:
the floor stayed flat while the other foot's load varied, or while the crutch swung.
"""

import math
from collections import deque
from typing import NamedTuple


class LiftTest(NamedTuple):
    """What counts as a lift, for one kind of load cell."""

    highest_floor: float
    """As a share of the load before."""
    least_change: float
    """Of the second sensor's reading, while the floor is flat."""


INSOLE = LiftTest(highest_floor=0.3, least_change=30.0)
"""The second sensor is the other insole, in newtons."""
CRUTCH = LiftTest(highest_floor=0.55, least_change=0.12)
"""The second sensor is the shaft's gyro, as the angle turned in radians."""
PERIOD_S = 0.038
"""The least time between two readings given to `AutoZero`."""

_LEAST_DEPTH_N = 40.0
_FLAT_SHARE, _SETTLING_S, _FLAT_S = 0.025, 0.07, 0.11
_LONGEST_LIFT_S = 2.5
_DEADBAND_N, _HARMLESS_N = 5.0, 20.0
_LOWEST_N = -150.0
_STEEP_SHARE = 0.2
"""Of a valley's depth, what a toe-off loses in its last 80 ms. A shift of weight is gentler."""


class _Plateau:
    """A stretch over which the load is constant, with the second sensor's range during it."""

    def __init__(self, time: float, newtons: float, approach_n: float) -> None:
        self.start, self.approach_n = time, approach_n
        self.low = self.high = newtons
        self.second_low, self.second_high = math.inf, -math.inf


class AutoZero:
    """Follows the unloaded reading of one load cell."""

    def __init__(self, test: LiftTest) -> None:
        self._test = test
        self.level = 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the signal, but not the level."""
        self.valleys = 0
        self.in_doubt = False
        """Whether a likely lift had its floor well above `level`."""
        self._recent: deque[float] = deque(maxlen=2)
        self._plateau = _Plateau(-math.inf, math.inf, 0.0)
        self._peak = self._loaded_at = self._doubted_until = -math.inf
        self._floor = math.nan
        """Of the valley that the load is in."""
        self._lifted = False

    def update(self, time: float, newtons: float, second: float) -> None:
        """Take a reading as the cell gives it, and the second sensor's, or NaN if there is none."""
        if newtons > self._floor + _LEAST_DEPTH_N:
            if self._lifted and time - self._loaded_at < _LONGEST_LIFT_S:
                self._adopt(self._floor)
            self._floor, self._lifted, self._peak = math.nan, False, newtons
        self._peak = max(self._peak, newtons)
        zero = min(self.level, newtons)
        plateau = self._extend_plateau(time, newtons, second, self._peak - zero)
        if newtons - zero > self._test.highest_floor * (self._peak - zero):
            self._loaded_at = time
        elif time - plateau.start >= _FLAT_S and self._peak - newtons > _LEAST_DEPTH_N:
            self._on_floor(time, plateau)
        self.in_doubt = time < self._doubted_until

    def is_flat(self, time: float) -> bool:
        """Whether the load has been constant for as long as a lift's floor is."""
        return time - self._plateau.start >= _FLAT_S

    def _extend_plateau(self, time: float, newtons: float, second: float, load: float) -> _Plateau:
        plateau = self._plateau
        plateau.low, plateau.high = min(plateau.low, newtons), max(plateau.high, newtons)
        if plateau.high - plateau.low > max(_FLAT_SHARE * load, _DEADBAND_N):
            approach_n = self._recent[0] - newtons if self._recent else 0.0
            plateau = self._plateau = _Plateau(time, newtons, approach_n)
        if time - plateau.start >= _SETTLING_S and not math.isnan(second):
            plateau.second_low = min(plateau.second_low, second)
            plateau.second_high = max(plateau.second_high, second)
        self._recent.append(newtons)
        return plateau

    def _on_floor(self, time: float, plateau: _Plateau) -> None:
        floor = (plateau.low + plateau.high) / 2
        if floor > self._floor + _DEADBAND_N:  # it rests lightly, after a lift
            return
        if floor < self._floor - _HARMLESS_N:  # the floor so far was none
            self._lifted = False
        self.valleys += math.isnan(self._floor)
        self._floor = floor
        if floor < self.level:  # nothing weighs less than nothing
            self._adopt(floor)
        elif time - self._loaded_at < _LONGEST_LIFT_S:
            proven = plateau.second_high - plateau.second_low > self._test.least_change
            steep = plateau.approach_n > _STEEP_SHARE * (self._peak - floor)
            harmless = floor - self.level < _HARMLESS_N
            self._lifted |= proven or (steep and harmless)
            if (proven or (steep and self._test is INSOLE)) and not harmless:
                self._doubted_until = time + _LONGEST_LIFT_S

    def _adopt(self, floor: float) -> None:
        if floor < min(_LOWEST_N, -self._peak):  # its sign is wrong, not its zero
            return
        self._doubted_until = -math.inf
        if abs(floor) < _DEADBAND_N:
            self.level = 0.0
        elif abs(floor - self.level) > _DEADBAND_N:
            self.level = floor
