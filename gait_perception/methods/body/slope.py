"""Ramps from the feet, by physics alone.

A foot at rest lies along the ground, so its pitch, less its usual pitch, is the slope to a degree
or two. Acceleration integrated from rest to rest gives the slope a second time, as rise over
travel: less exactly, but whatever the mounting. It exposes a usual pitch that was learnt on a ramp.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from gait_perception.core.codes import Mode
from gait_perception.core.samples import GRAVITY
from gait_perception.methods.body.latch import reassign

PERIOD_S = 0.02
_REST_RATE = 0.7
_REST_ACCEL = 1.5
_REST_TICKS, _MEASURED_TICKS = 4, 12
_SHORTEST_SWING_S = 0.25
_LONGEST_SWING_S = 4.0
_MOST_DRIFT_M_S = 0.6
_LEAST_TRAVEL_M = 0.4
_AGREEMENT_RAD = 0.09
_RAMP_RESTS = 3
_STAIRS = (Mode.STAIRS_UP, Mode.STAIRS_DOWN)


class Stride(NamedTuple):
    """One foot's move from rest to rest."""

    climb_rad: float
    """The angle of rise over travel; NaN if the move was short, or clipping spoilt the sums."""
    backward: bool
    pitch_rad: float
    """Of the sensor where the foot came to rest; positive with the toes up."""


class Foot:
    """Follows one foot. Horizontal vectors are complex numbers, at an arbitrary heading."""

    def __init__(self) -> None:
        self._still = 0
        self._moved_s = math.inf
        self._heading = self._rise_m_s = self._rise_m = 0.0
        self._velocity = self._travel = self._gravity = 0j
        self._landed: tuple[float, bool] | None = None
        self.level_pitches: deque[float] = deque(maxlen=21)

    def update(self, reading: Sequence[float]) -> Stride | None:
        """Take the IMU's columns; return a stride once the rest that ends it is measured."""
        gx, gy, gz, ax, ay, az, ux, uy, uz = reading
        rate = math.hypot(gx, gy, gz)
        if rate < _REST_RATE and abs(math.hypot(ax, ay, az) - GRAVITY) < _REST_ACCEL:
            earlier = self._gravity if self._still else 0j
            self._gravity = earlier + complex(az, ax) / (rate * rate + 0.02)
            self._still += 1
        else:
            self._still = 0
        # The foot's lateral axis stays near the horizontal, so it carries the heading.
        level, upward = max(1 - uy * uy, 0.1), ax * ux + ay * uy + az * uz
        self._heading += (gx * ux + gz * uz) / level * PERIOD_S
        turn = cmath.rect(PERIOD_S / math.sqrt(level), self._heading)
        self._travel += self._velocity * PERIOD_S
        self._rise_m += self._rise_m_s * PERIOD_S
        self._velocity += complex(ax * uz - az * ux, ay - uy * upward) * turn
        self._rise_m_s += (upward - GRAVITY) * PERIOD_S
        self._moved_s += PERIOD_S
        if self._still >= _REST_TICKS:
            if self._moved_s >= _SHORTEST_SWING_S:
                self._landed = self._climb()
            self._moved_s = self._rise_m_s = self._rise_m = 0.0
            self._velocity = self._travel = 0j
        if self._landed is None or 0 < self._still < _MEASURED_TICKS:
            return None
        landed, self._landed = self._landed, None
        return Stride(*landed, cmath.phase(self._gravity))

    def _climb(self) -> tuple[float, bool]:
        drift = math.hypot(abs(self._velocity), self._rise_m_s)
        if self._moved_s > _LONGEST_SWING_S or drift > _MOST_DRIFT_M_S:
            return math.nan, False
        # The speed left at rest is error, taken to have grown evenly.
        travel = self._travel - self._velocity * self._moved_s / 2
        rise = self._rise_m - self._rise_m_s * self._moved_s / 2
        # It also tells how far the filter's vertical leans, which would pass for a slope.
        rise += (travel * self._velocity.conjugate()).real / (GRAVITY * self._moved_s)
        if abs(travel) < _LEAST_TRAVEL_M:
            return math.nan, False
        return math.atan2(rise, abs(travel)), (travel * cmath.rect(1, -self._heading)).real < 0


class Slope:
    """Follows both feet, and moves the network's belief between level ground and ramps."""

    def __init__(self, min_slope_rad: float) -> None:
        self.least_rad = min_slope_rad
        self._feet: dict[int, Foot] = {}
        self._rests: deque[tuple[float, float]] = deque(maxlen=6)
        """The slope by pitch and by climb at each of the latest rests."""
        self._age_s = math.inf
        self._sign = 0
        self._level = self._certain = self._needed = False
        self._ramp_beliefs = (0.0, 0.0)

    def update(self, feet: Sequence[Sequence[float]], mode: int) -> None:
        """Take each foot IMU's mean over `PERIOD_S`, NaN if absent, and the mode meanwhile."""
        self._age_s += PERIOD_S
        for side, reading in enumerate(feet):
            if math.isnan(reading[0]):
                self._feet.pop(side, None)
                continue
            foot = self._feet.get(side) or self._feet.setdefault(side, Foot())
            if stride := foot.update(reading):
                self._rested(foot, stride, mode)

    def _rested(self, foot: Foot, stride: Stride, mode: int) -> None:
        if not foot.level_pitches:
            if mode not in _STAIRS and not self._sign:
                foot.level_pitches.extend([stride.pitch_rad] * 2)
            return
        slope = (stride.pitch_rad - median(foot.level_pitches)) * (-1 if stride.backward else 1)
        if mode in _STAIRS and not abs(slope - stride.climb_rad) < _AGREEMENT_RAD:
            slope = 0.0  # a heel that hangs over a tread
        self._rests.append((slope, stride.climb_rad))
        self._age_s = 0.0
        sign = 1 if slope > 0 else -1
        steep = [(sign * a, sign * b) for a, b in self._rests]
        self._level = abs(slope) < self.least_rad / 2
        pitches = [pitch for pitch, _ in steep[-_RAMP_RESTS:]]
        # A foot that rolls reads a few degrees apart from one that stands.
        least = self.least_rad * (1.0 if len(foot.level_pitches) > 3 else 1.7)
        begins = len(pitches) == _RAMP_RESTS and min(pitches) > max(least, max(pitches) / 2)
        self._certain = begins and all(abs(a - b) < _AGREEMENT_RAD for a, b in steep[-_RAMP_RESTS:])
        holds = sign == self._sign and pitches[-1] > 0.7 * self.least_rad
        self._sign = sign if self._certain or (mode not in _STAIRS and (begins or holds)) else 0
        # A network that has found the ramp by itself is also quicker to find its end.
        self._needed = self._ramp_beliefs[sign < 0] < 0.95
        climbs = [climb for _, climb in steep if not math.isnan(climb)]
        tilted = len(climbs) >= 4 and all(pitch > self.least_rad / 2 for pitch, _ in steep)
        if tilted and median(climbs) < median(pitches) / 3:
            self._forget()
        elif not self._sign and mode not in _STAIRS:
            foot.level_pitches.append(stride.pitch_rad)

    def _forget(self) -> None:
        """The feet are tilted but go nowhere: their usual pitch is wrong."""
        for foot in self._feet.values():
            foot.level_pitches.clear()
        self._rests.clear()
        self._sign, self._level, self._certain = 0, True, False

    def correct(self, now: list[float], ahead: list[float]) -> None:
        """Change the probabilities of the modes in place, by what the feet last felt."""
        self._ramp_beliefs = (now[Mode.RAMP_UP], now[Mode.RAMP_DOWN])
        if self._age_s > _LONGEST_SWING_S / 2:
            return
        ramps = [Mode.RAMP_UP, Mode.RAMP_DOWN]
        if self._sign and self._needed:
            to = ramps[self._sign < 0]
            sources = [Mode.LEVEL, *ramps, *(_STAIRS if self._certain else ())]
        elif self._level:
            to, sources = Mode.LEVEL, ramps
        else:
            return
        reassign(now, sources, to)
        reassign(ahead, sources, to)
