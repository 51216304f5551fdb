"""The speed and the slope, from the feet's IMUs if there are any, or else from the legs' angles."""

import math
from collections import deque

from gait_perception.core.codes import MOVING, Direction, Mode
from gait_perception.core.samples import Array
from gait_perception.methods.body.declaration import FOOT_INPUTS, ModeParameters
from gait_perception.methods.body.foot_odometry import Footfall, FootOdometry
from gait_perception.methods.body.leg_odometry import (
    LegOdometry,
    LegStride,
    sees_legs,
    sees_vertical,
)
from gait_perception.methods.body.plausibility import STEP_S
from gait_perception.methods.body.slope import RAMPS, STEPPED, FootSlope, LegSlope
from gait_perception.signals.segments import COLUMNS

_FEET = [slice(at, at + 6) for at in (COLUMNS.index(f"{imu}/gx") for imu in FOOT_INPUTS)]
_LEVEL, _BACKWARD, _STILL = Mode.LEVEL, Direction.BACKWARD, {Mode.STANDING, Mode.SITTING}
_SHORTEST_HOLD_S, _HELD_STRIDES = 2.0, 1.5
"""What a stride measured lapses after both of these, unless the wearer stands."""


class Odometry:
    """For each block call `measure`; then for each of its steps `correct`, and `answer`."""

    def __init__(self, parameters: ModeParameters) -> None:
        self.parameters = parameters
        self._alive: frozenset[str] = frozenset()
        self._feet: dict[int, FootOdometry] = {}
        self._legs: LegOdometry | None = None
        self._by_feet, self._by_legs = FootSlope(), LegSlope()
        self._slope: FootSlope | LegSlope = self._by_feet
        self._found: dict[int, list[tuple[int, Footfall | LegStride]]] = {}
        self._step = -1
        self._speeds: deque[float] = deque(maxlen=9)
        self._speed, self._left_s = math.nan, 0.0
        self._mode, self._backward = 0.0, False

    @property
    def awaits_stride(self) -> bool:
        """Whether the feet or the legs will show a ramp, and have not yet had the chance."""
        return bool(self._feet or self._legs) and not self._slope.has_stride

    def measure(self, frames: Array, alive: frozenset[str]) -> None:
        """Find the strides in (steps, frames of a step, columns), which have these sensors."""
        if alive != self._alive:
            self._choose(alive)
        self._found, self._step = {}, -1
        for side, foot in self._feet.items():
            for step, footfall in foot.footfalls(frames[..., _FEET[side]]):
                self._found.setdefault(step, []).append((side, footfall))
        if self._legs:
            self._found = {step: [(0, each)] for step, each in self._legs.strides(frames[:, -1])}

    def _choose(self, alive: frozenset[str]) -> None:
        sides = [side for side, name in enumerate(FOOT_INPUTS) if name in alive]
        self._feet = {side: self._feet.get(side) or FootOdometry() for side in sides}
        self._legs = LegOdometry() if not sides and sees_legs(alive) else None
        # The usual incline holds only for the sensors that measured it.
        self._by_legs = LegSlope()
        self._slope, self._alive = self._by_feet if sides else self._by_legs, alive
        if not sides:
            self._lapse()

    def _lapse(self) -> None:
        self._by_feet.lapse()
        self._by_legs.lapse()
        self._speeds.clear()
        self._speed, self._left_s = math.nan, math.inf

    def correct(self, now: list[float], ahead: list[float]) -> None:
        """Go on by one step, and correct the network's probabilities of the modes in place."""
        self._step += 1
        for side, stride in self._found.get(self._step, ()):
            self._take(side, stride, now)
        if self._mode not in _STILL:
            self._left_s -= STEP_S
            if self._left_s < 0:
                self._lapse()
        self._slope.correct(now)
        self._slope.correct(ahead)

    def _take(self, side: int, stride: Footfall | LegStride, belief: list[float]) -> None:
        least_rad = self.parameters.min_slope_rad
        if isinstance(stride, Footfall):
            self._by_feet.take(side, stride, int(self._mode), least_rad)
            length_m = stride.length_m
        else:
            if not sees_vertical(self._alive):
                stride = stride._replace(incline_rad=math.nan)
            if self._backward or self._mode in STEPPED:
                self._by_legs.lapse()
            else:
                self._by_legs.take(stride, int(self._mode), belief, least_rad)
            length_m = stride.length * self.parameters.leg_length_m
        self._speeds.append(length_m / stride.duration_s)
        self._left_s = max(_SHORTEST_HOLD_S, _HELD_STRIDES * stride.duration_s)
        # A sensor that spoils half of the strides is not believed for the others.
        valid = [speed for speed in self._speeds if speed == speed]
        newest = valid[-max(len(self._feet), 1) :]
        self._speed = sum(newest) / len(newest) if 2 * len(valid) > len(self._speeds) else math.nan

    def answer(self, mode: float, direction: float) -> tuple[float, float]:
        """The speed and the slope to publish with this mode. A slope that contradicts it is NaN."""
        self._mode, self._backward = mode, direction == _BACKWARD
        slope, least_rad = self._slope.slope, self.parameters.min_slope_rad
        if mode in _STILL:
            self._speeds.clear()
            self._speed = math.nan
            return 0.0, slope if mode == Mode.STANDING else math.nan
        if mode == _LEVEL:
            fits = abs(slope) < 1.5 * least_rad
        else:
            fits = mode in RAMPS and (slope if mode == Mode.RAMP_UP else -slope) > least_rad / 2
        return self._speed if mode in MOVING else math.nan, slope if fits else math.nan
