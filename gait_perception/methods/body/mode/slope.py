"""Ramps from the feet, by physics alone.

A foot at rest lies along the ground, so its pitch, less its usual pitch, is the slope to a degree
or two. Acceleration integrated from rest to rest gives the slope a second time, as rise over
travel: less exactly, but whatever the mounting. It exposes a usual pitch that was learnt on a ramp.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import product
from statistics import median
from typing import NamedTuple

from gait_perception.core.codes import Mode
from gait_perception.core.samples import GRAVITY, Quaternion
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.mode.features import PERIOD_S
from gait_perception.signals.rotations import rotate
from gait_perception.signals.segments import COLUMNS, Frame

_REST_RATE = 0.7
_REST_ACCEL = 1.5
_REST_TICKS, _MEASURED_TICKS = 4, 12
_SHORTEST_SWING_S = 0.25
_LONGEST_SWING_S = 4.0
_MOST_DRIFT_M_S = 0.6
_LEAST_TRAVEL_M = 0.4
_AGREEMENT_RAD = 0.09
_RAMP_RESTS = 3
_FEET = {f"imu/{side}_foot": COLUMNS.index(f"imu/{side}_foot/gx") for side in SIDES}
_STAIRS = (Mode.STAIRS_UP, Mode.STAIRS_DOWN)


class Stride(NamedTuple):
    """One foot's move from rest to rest."""

    climb_rad: float
    """The angle of rise over travel; NaN if the move was short, or clipping spoilt the sums."""
    backward: bool
    pitch_rad: float
    """Of the sensor where the foot came to rest; positive with the toes up."""


class Foot:
    """Follows one foot."""

    def __init__(self) -> None:
        self._still = 0
        self._moved_s = math.inf
        self._speed = self._place = (0.0, 0.0, 0.0)
        self._gravity = (0.0, 0.0)
        self._landed: tuple[float, bool] | None = None
        self.level_pitches: deque[float] = deque(maxlen=21)

    def update(self, reading: Sequence[float], orientation: Quaternion) -> Stride | None:
        """Take a gyro and accelerometer; return a stride once the rest that ends it is measured."""
        accel, rate = reading[3:], math.hypot(*reading[:3])
        still = rate < _REST_RATE and abs(math.hypot(*accel) - GRAVITY) < _REST_ACCEL
        self._still = self._still + 1 if still else 0
        if still:
            x, z = self._gravity if self._still > 1 else (0.0, 0.0)
            weight = 1 / (rate * rate + 0.02)
            self._gravity = (x + weight * accel[0], z + weight * accel[2])
        ax, ay, az = rotate(orientation, accel)
        (vx, vy, vz), (x, y, z) = self._speed, self._place
        self._speed = (vx + ax * PERIOD_S, vy + ay * PERIOD_S, vz + (az - GRAVITY) * PERIOD_S)
        self._place = (x + vx * PERIOD_S, y + vy * PERIOD_S, z + vz * PERIOD_S)
        self._moved_s += PERIOD_S
        if self._still >= _REST_TICKS:
            if self._moved_s >= _SHORTEST_SWING_S:
                self._landed = self._climb(orientation)
            self._moved_s = 0.0
            self._speed = self._place = (0.0, 0.0, 0.0)
        if self._landed is None or 0 < self._still < _MEASURED_TICKS:
            return None
        landed, self._landed = self._landed, None
        return Stride(*landed, math.atan2(*self._gravity))

    def _climb(self, orientation: Quaternion) -> tuple[float, bool]:
        if self._moved_s > _LONGEST_SWING_S or math.hypot(*self._speed) > _MOST_DRIFT_M_S:
            return math.nan, False
        # The speed left at rest is error, taken to have grown evenly.
        x, y, z = (p - v * self._moved_s / 2 for p, v in zip(self._place, self._speed, strict=True))
        # It also tells how far the filter's vertical leans, which would pass for a slope.
        z += (x * self._speed[0] + y * self._speed[1]) / (GRAVITY * self._moved_s)
        ahead_x, ahead_y, _ = rotate(orientation, (1.0, 0.0, 0.0))
        if math.hypot(x, y) < _LEAST_TRAVEL_M:
            return math.nan, False
        return math.atan2(z, math.hypot(x, y)), x * ahead_x + y * ahead_y < 0


class Slope:
    """Follows both feet, and moves the network's belief between level ground and ramps."""

    def __init__(self, min_slope_rad: float) -> None:
        self.least_rad = min_slope_rad
        self._feet: dict[str, Foot] = {}
        self._rests: deque[tuple[float, float]] = deque(maxlen=6)
        """The slope by pitch and by climb at each of the latest rests."""
        self._age_s = math.inf
        self._sign = 0
        self._level = self._certain = self._needed = False
        self._ramp_beliefs = (0.0, 0.0)

    def update(self, frame: Frame, mode: int) -> None:
        """Take a frame, during which the published mode was `mode`."""
        self._age_s += PERIOD_S
        for name, at in _FEET.items():
            if name not in frame.alive:
                self._feet.pop(name, None)
                continue
            if name not in self._feet:
                self._feet[name] = Foot()
            stride = self._feet[name].update(frame.row[at : at + 6], frame.orientations[name])
            if stride is not None:
                self._rested(self._feet[name], stride, mode)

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
        for belief, source in product((now, ahead), sources):
            moved, belief[source] = belief[source], 0.0
            belief[to] += moved
