"""The default locomotion mode estimator: continuous, from whichever body IMUs are alive.

1. The IMUs are put on a 50 Hz grid, each with its attitude (`motion`).
2. A recurrent network gives, 25 times a second, the probability of each mode now and a step on,
   of walking backward, and of the signals not being gait at all (`features`).
3. The slope under the feet decides between level ground and ramps (`slope`).
4. A new mode is published once it has gathered enough evidence (`latch`).
5. Turns come from the rate about the vertical (`turns`).

It departs from Gonçalves (master's thesis, University of Minho, 2018; see `thesis`) in needing no
gait events, in knowing standing, and in marking a boundary where the thesis has transition classes.
"""

import math

import numpy as np

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.estimator import Estimator
from gait_perception.core.models import Model, Models, Stepper
from gait_perception.core.samples import Imu, Result, Sample
from gait_perception.mode import features as network
from gait_perception.mode.declaration import LEG_INPUTS, MODE, ModeParameters
from gait_perception.mode.latch import Latch
from gait_perception.mode.motion import Motion, Tick
from gait_perception.mode.slope import Slope
from gait_perception.mode.turns import Turns

_WARM_UP_S = 0.8
"""Confidence rises over this time, since a glimpse of noise can look like gait."""
_DISBELIEF = 0.15
_LONGEST_DISBELIEF_S = 0.6
"""A mode less likely than `_DISBELIEF` is not held for longer, even if no other has won."""
_ROUGHNESS, _QUIET_SWING, _ROUGHNESS_MEMORY_S = 0.4, 0.1, 1.0
"""White noise has a roughness of 1; gait stays under 0.25."""
_LEAST_CONFIDENCE = 0.01
_FORESIGHT = 0.7
_BACKWARD_DELAY_S = 0.2


def create(parameters: ModeParameters, models: Models) -> Estimator:
    """The estimator that the parameter `method` names."""
    if parameters.method == "default":
        return ModeEstimator(parameters, models.load(network.MODEL, network.FEATURES))
    from gait_perception.mode.thesis.estimator import Thesis

    return Thesis(parameters, models, method=parameters.method, output=MODE)


class ModeEstimator(Estimator):
    """Mode, next mode and direction from IMU samples."""

    def __init__(self, parameters: ModeParameters, model: Model) -> None:
        self._parameters, self._network = parameters, Stepper(model)
        self.reset()

    def reset(self) -> None:
        self._motion = Motion()
        self._restart()

    def _restart(self) -> None:
        self._network.reset()
        self._pending: list[tuple[float, ...]] = []
        self._mode = Latch(network.STEP_S, self._parameters.switch_delay_s, Mode.UNKNOWN)
        self._backward = Latch(network.STEP_S, _BACKWARD_DELAY_S)
        self._slope = Slope(self._parameters.min_slope_rad)
        self._turns = Turns()
        self._age_s = self._gait_s = self._disbelief_s = 0.0
        self._jump = self._swing = 0.0
        self.problem = ""

    def update(self, name: str, sample: Sample) -> list[Result]:
        if not isinstance(sample, Imu):
            return []
        ticks = self._motion.add(name, sample)
        return [result for tick in ticks if (result := self.step(tick))] if ticks else []

    def step(self, tick: Tick) -> Result | None:
        """Take one tick of the grid; every second one gives a result."""
        legs = [tick.readings.get(name) for name in LEG_INPUTS]
        if tick.restarted or (self._age_s and not any(legs)):
            self._restart()
        if not any(legs):
            self.problem = "no IMU on a thigh, shank or foot is alive"
            return MODE.unknown(tick.stamp)
        self._slope.update(tick, self._mode.held)
        self._turns.update(tick, walking=self._mode.held > Mode.STANDING)
        self._pending += [reading.signals if reading else network.ABSENT for reading in legs]
        if len(self._pending) < network.TICKS_PER_STEP * len(legs):
            return None
        signals = np.array(self._pending, np.float32).reshape(2, 1, 1, len(legs), -1)
        rough = self._is_rough([row[1] for row in self._pending])
        self._pending = []
        x = network.features((signals[0] + signals[1]) / 2)
        odds = [math.exp(logit) for logit in self._network.step(x[0])[0]]
        now, ahead = _shares(odds[network.NOW]), _shares(odds[network.AHEAD])
        self._slope.correct(now, ahead)
        self._gait_s = 0.0 if rough or now[Mode.UNKNOWN] > 0.5 else self._gait_s + network.STEP_S
        return self._decide(tick.stamp, now, ahead, _shares(odds[network.BACKWARD]))

    def _is_rough(self, pitch_rates: list[float]) -> bool:
        """Whether the legs' rates jump from tick to tick as no limb's can."""
        count = len(LEG_INPUTS)
        pairs = zip(pitch_rates[:count], pitch_rates[count:], strict=True)
        jump = swing = 0.0
        for first, second in pairs:
            if not math.isnan(first + second):
                jump += (first - second) ** 2
                swing += (first + second) ** 2
        self._jump += (jump - self._jump) * network.STEP_S / _ROUGHNESS_MEMORY_S
        self._swing += (swing - self._swing) * network.STEP_S / _ROUGHNESS_MEMORY_S
        return self._jump > _ROUGHNESS * (self._swing + _QUIET_SWING)

    def _decide(
        self, stamp: float, now: list[float], ahead: list[float], heading: list[float]
    ) -> Result:
        if not self._age_s and max(now) > 0.5:
            self._mode.held = now.index(max(now))
        self._age_s += network.STEP_S
        mode = self._mode.update(now)
        backward = self._backward.update(heading if mode > Mode.STANDING else (1.0, 0.0))
        turn = self._turns.direction()
        warmth = min(self._gait_s / _WARM_UP_S, 1.0)
        self._disbelief_s = self._disbelief_s + network.STEP_S if now[mode] < _DISBELIEF else 0.0
        sure = max(now[mode] * warmth, _LEAST_CONFIDENCE)
        doubt = self._doubt(mode, sure)
        self.problem = doubt if self._age_s > _WARM_UP_S else ""
        if doubt:
            return MODE.unknown(stamp)
        next_mode = ahead.index(max(ahead))
        if next_mode == Mode.UNKNOWN or ahead[next_mode] < _FORESIGHT:
            next_mode = mode
        if mode == next_mode == Mode.STANDING:
            direction = turn or Direction.UNKNOWN
        else:
            direction = turn or (Direction.BACKWARD if backward else Direction.FORWARD)
        next_sure = max(ahead[next_mode] * warmth, _LEAST_CONFIDENCE)
        return MODE.result(stamp, float(mode), sure, float(next_mode), next_sure, float(direction))

    def _doubt(self, mode: int, confidence: float) -> str:
        """Why the mode cannot be published, if it cannot."""
        if not self._gait_s:
            return "the IMUs' signals are not those of gait: check their mounting and their cables"
        doubtful = confidence < self._parameters.min_confidence
        if mode == Mode.UNKNOWN or doubtful or self._disbelief_s > _LONGEST_DISBELIEF_S:
            return "no mode is likely enough"
        return ""


def _shares(odds: list[float]) -> list[float]:
    total = sum(odds)
    return [value / total for value in odds]
