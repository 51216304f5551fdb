"""The two insoles against each other: their loads add up to a person, and each takes its turn."""

import math
from collections.abc import Sequence

from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.health import Debouncers, Health
from gait_perception.sensors.limits import LIGHTEST_WEARER_N
from gait_perception.sensors.loads import NO_LOAD_N
from gait_perception.sensors.zero import INSOLE, AutoZero

EVERY_TICKS = 4
_PEAK_FADING = 0.99
_RECENT_S = 2.5
_MISSED_SWINGS = 3
_NAMED_ZERO_N = 15.0
_DIP, _OVERLAP = 0.45, 1.42
"""Of a step's peak load, what both feet bear. Crutches make dips, and insoles that saturate make
overlaps; only a late insole makes both."""


def weigh_zero(debouncers: Debouncers, now: float, zero: AutoZero) -> None:
    """Name a zero that is being corrected, or is in doubt."""
    if zero.in_doubt:
        debouncers.weigh(now, Finding.ZERO_UNCERTAIN, 1.0)
    elif abs(zero.level) > _NAMED_ZERO_N:
        debouncers.weigh(now, Finding.ZERO_DRIFTED, 1.0, f"{round(zero.level, -1):.0f}")


class Insole:
    """What is known of one insole."""

    def __init__(self, health: Health) -> None:
        self.zero = AutoZero(INSOLE)
        self.health, self.debouncers = health, Debouncers(health)
        self.effect = Effect.NONE
        self.load, self.peak, self.changed_at = math.nan, 0.0, -math.inf
        self.missed = 0
        """The other foot's swings since its own last."""


class InsolePair:
    """Zeroes both insoles and compares them, every `EVERY_TICKS` of the grid."""

    def __init__(self, left: Health, right: Health) -> None:
        self.feet = Insole(left), Insole(right)
        self._stepped = self._dipped = self._overlapped = -math.inf

    def restart(self) -> None:
        """Forget the signals, after a gap."""
        for foot in self.feet:
            foot.zero.restart()

    def update(self, now: float, time: float, readings: Sequence[float]) -> None:
        """Take both readings as they are sent; NaN for one that is absent."""
        for foot, reading in zip(self.feet, readings, strict=True):
            if reading - foot.zero.level != foot.load and not math.isnan(reading):
                foot.changed_at = time
            foot.load = reading - foot.zero.level
        pairs = self.feet, self.feet[::-1]
        for (foot, other), reading in zip(pairs, readings, strict=True):
            if math.isnan(reading):
                continue
            foot.peak, valleys = max(foot.load, foot.peak * _PEAK_FADING), foot.zero.valleys
            foot.zero.update(time, reading, max(other.load, LIGHTEST_WEARER_N))
            weigh_zero(foot.debouncers, now, foot.zero)
            if foot.zero.valleys > valleys:
                foot.missed, other.missed, self._stepped = 0, other.missed + 1, now
        for foot, other in pairs:
            if not math.isnan(foot.load):
                self._weigh_total(now, foot, other)
                if (
                    foot.missed >= _MISSED_SWINGS
                    and foot.load > NO_LOAD_N
                    and other.load < NO_LOAD_N
                ):
                    foot.debouncers.weigh(now, Finding.LOAD_STUCK, foot.zero.is_flat(time))
            foot.effect = foot.debouncers.effect(now) if foot.debouncers.pending else Effect.NONE

    def _weigh_total(self, now: float, foot: Insole, other: Insole) -> None:
        if math.isnan(other.load):
            # One that has not changed since the other stuck shares its driver, which hangs.
            stuck = any(each.finding is Finding.LOAD_STUCK for each in other.health.findings(now))
            foot.debouncers.weigh(
                now, Finding.LOAD_STUCK, stuck and foot.changed_at <= other.changed_at
            )
            if foot.load > NO_LOAD_N / 2 and foot.peak < LIGHTEST_WEARER_N:
                foot.debouncers.weigh(now, Finding.LOAD_TOO_LOW, 0.17)
            return
        total, bore = foot.load + other.load, other.peak > LIGHTEST_WEARER_N
        if total < LIGHTEST_WEARER_N:
            if foot.peak < LIGHTEST_WEARER_N:
                dead = foot.peak < NO_LOAD_N and bore
                foot.debouncers.weigh(
                    now, Finding.LOAD_DEAD if dead else Finding.LOAD_TOO_LOW, 0.55
                )
            elif bore:
                foot.debouncers.weigh(now, Finding.LOADS_APART, 0.55)
        elif foot.load > LIGHTEST_WEARER_N:
            foot.debouncers.weigh(now, Finding.LOAD_TOO_LOW, -1.0)
            foot.debouncers.weigh(now, Finding.LOAD_DEAD, -1.0)
        if bore and foot.peak > LIGHTEST_WEARER_N:
            share = total / max(foot.peak, other.peak)
            if share < _DIP:
                self._dipped = now
            elif share > _OVERLAP:
                self._overlapped = now
            else:
                return
            if now - min(self._stepped, self._dipped, self._overlapped) < _RECENT_S:
                foot.debouncers.weigh(now, Finding.LOADS_APART, 1.0)
