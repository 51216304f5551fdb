"""A foot's strides from its IMU: strapdown integration from rest to rest (zero-velocity updates).

The length and the climb depend neither on the wearer's size nor on how the sensor is mounted.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.methods.body.plausibility import FRAMES_PER_STEP, STEP_S

_REST_RAD_S, _REST_SHARE, _PEAK_FADING = 0.25, 0.13, 0.99
"""A foot at rest turns more slowly than this, or than this share of its recent peak rate."""
_REST_M_S2 = 1.5
_LEAST_FORCE, _MOST_FORCE = (GRAVITY - _REST_M_S2) ** 2, (GRAVITY + _REST_M_S2) ** 2
_MEASURED_STEPS = 4
"""A rest is measured over its first so many steps, and left from the stillest of its last."""
_LONG_REST_STEPS, _BRISK_RAD_S = 12, 6.5
"""A swing that is not brisk may turn about gently. That is no rest if the last was far longer."""
_SHORTEST_MOVE_STEPS, _KEPT_STEPS = round(0.24 / STEP_S), round(4.0 / STEP_S)
_MOST_DRIFT_M_S = 1.0
"""More speed than this, left at a rest, means that the accelerometer clipped or missed a jolt."""
_CLIPPED_FRAMES = 5
_LEAST_TRAVEL_M, _LEAST_CLIMB_TRAVEL_M = 0.08, 0.4
_PEAK_PER_MEAN = 3.3
"""A foot's peak speed over the walking speed, which times a stride that follows no other."""
_LONGEST_STRIDE = 2.2
"""A stride that takes this multiple of that time holds a stop."""
_PERIOD_S = 2 * PERIOD_S
"""The integration takes the mean of each two frames."""
_EYE = np.eye(3)
_CROSS = np.cross(_EYE[:, None], _EYE).swapaxes(1, 2).reshape(3, 9)
"""Turns vectors into their cross-product matrices."""
_MEANS = np.tile(np.eye(2, dtype=np.float32).repeat(3, 0), (FRAMES_PER_STEP, 1)) / FRAMES_PER_STEP
"""Turns a step's squared readings into the gyro's and the accelerometer's mean square."""


class Footfall(NamedTuple):
    """One foot's move from rest to rest."""

    pitch_rad: float
    """Of the sensor where the foot came to rest; positive with the toes up."""
    length_m: float = math.nan
    """NaN, like what follows, if the integration failed."""
    duration_s: float = math.nan
    """Of the whole stride."""
    climb_rad: float = math.nan
    """The angle of rise over travel; NaN for a short move too."""
    backward: bool = False


class FootOdometry:
    """Follows one foot, in steps of `STEP_S`."""

    def __init__(self) -> None:
        self._readings = np.empty((0, FRAMES_PER_STEP, 6), np.float32)
        self._steps = 0
        self._rest: list[tuple[float, int]] = []
        """The squared rate and the number of this rest's last steps."""
        self._origin = self._lifted = -_KEPT_STEPS
        self._measured, self._peak = False, 0.0
        self._least_rest_steps = 0.0
        self._mid_swing_s = -math.inf

    def footfalls(self, readings: Array) -> Iterator[tuple[int, Footfall]]:
        """Take (steps, frames, gyro and accelerometer); give each footfall with its step."""
        first, kept = self._steps, np.concatenate((self._readings, readings))
        self._steps, self._readings = first + len(readings), kept[-_KEPT_STEPS:]
        squares = (np.square(readings).reshape(len(readings), -1) @ _MEANS).tolist()
        share, floor = _REST_SHARE**2, _REST_RAD_S**2
        for step, (rate, force) in enumerate(squares, first):
            rest = self._rest
            self._peak = peak = rate if rate > self._peak else self._peak * _PEAK_FADING
            if still := rate < peak * share + floor and _LEAST_FORCE < force < _MOST_FORCE:
                if not rest:
                    self._measured = step - self._lifted < _SHORTEST_MOVE_STEPS
                rest.append((rate, step))
                del rest[:-_LONG_REST_STEPS]
            elif not rest:
                continue
            elif len(rest) < self._least_rest_steps and peak < _BRISK_RAD_S**2:
                self._least_rest_steps *= 0.7
                rest.clear()
                continue
            if not self._measured and (not still or len(rest) == _MEASURED_STEPS):
                self._measured = True
                if footfall := self._footfall(kept, self._steps - len(kept), step):
                    yield step - first, footfall
            if not still:
                self._origin, self._lifted = min(rest[-_MEASURED_STEPS:])[1], step
                self._least_rest_steps, self._rest = len(rest) / 4, []

    def _footfall(self, kept: Array, offset: int, step: int) -> Footfall | None:
        """None if the foot went nowhere. `offset` is the number of the first step kept."""
        rest = kept[self._rest[0][1] - offset : self._rest[-1][1] + 1 - offset]
        *_, forward, _, upward = rest.sum((0, 1)).tolist()
        pitch_rad = math.atan2(forward, upward)
        if step - self._origin >= _KEPT_STEPS:
            return Footfall(pitch_rad) if self._origin >= 0 else None
        move = kept[self._origin - offset : min(self._rest)[1] + 1 - offset].reshape(-1, 6)
        velocity, up, last_up, drift_m_s = _integrated((move[::2] + move[1::2]) * np.float64(0.5))
        rates = np.abs(move[:, 1])
        if drift_m_s > _MOST_DRIFT_M_S or (rates > 0.9998 * rates.max()).sum() >= _CLIPPED_FRAMES:
            self._mid_swing_s = -math.inf
            return Footfall(pitch_rad)
        travel = velocity.sum(0) * _PERIOD_S
        if (length_m := math.hypot(*travel)) < _LEAST_TRAVEL_M:
            return None
        along = velocity @ (travel / length_m)
        before, alone_s = self._mid_swing_s, _PEAK_PER_MEAN * length_m / float(along.max())
        centroid = float(along @ np.arange(len(along))) * _PERIOD_S / length_m
        self._mid_swing_s = self._origin * STEP_S + centroid * _PERIOD_S
        stride_s = self._mid_swing_s - before
        sine = float(travel @ up) / length_m if length_m > _LEAST_CLIMB_TRAVEL_M else math.nan
        return Footfall(
            (pitch_rad + math.atan2(last_up[0], last_up[2])) / 2,
            length_m,
            stride_s if 0 < stride_s < _LONGEST_STRIDE * alone_s else alone_s,
            math.asin(min(max(sine, -1), 1)),
            backward=bool(travel[0] * up[2] < travel[2] * up[0]),
        )


def _integrated(move: Array) -> tuple[Array, Array, Array, float]:
    """The velocity and the vertical in the first frame's axes, the vertical in the last's, and
    the speed left by drift.
    """
    count = len(move)
    turns = ((move[1:, :3] + move[:-1, :3]) @ _CROSS).reshape(-1, 3, 3) * (_PERIOD_S / 2)
    rotations = np.concatenate((_EYE[None], _EYE + turns + turns @ turns / 2))
    for shift in (1 << power for power in range((count - 1).bit_length())):  # a running product
        rotations[shift:] = rotations[:-shift] @ rotations[shift:]
    forces = (rotations @ move[:, 3:, None])[..., 0]
    impulse = forces.cumsum(0) * _PERIOD_S
    # From rest to rest, the mean of what the accelerometer feels is gravity alone.
    total, at_rest = impulse[-1], forces[:2].sum(0) + forces[-2:].sum(0)
    drift = total - at_rest * (GRAVITY * count * _PERIOD_S / math.hypot(*at_rest))
    velocity = impulse - np.arange(1, count + 1)[:, None] * (total / count)
    up = total / (math.hypot(*total) or 1.0)
    return velocity, up, up @ rotations[-1], math.hypot(*drift)
