"""The default locomotion mode estimator: continuous, from whichever body sensors are alive.

1. The IMUs and encoders are put on a 50 Hz grid (`signals.segments`).
2. A recurrent network gives, 25 times a second, the probability of each mode now and a step on,
   of walking backward, of another activity, and of the signals not being a person's (`network`).
3. The slope under the feet decides between level ground and ramps (`slope`), and raised thighs
   rule out walking (`seat`).
4. A new mode is published once it has gathered enough evidence (`latch`).
5. Turns come from the rate about the vertical (`turns`).

It departs from Gonçalves (master's thesis, University of Minho, 2018; see `paper`) in needing no
gait events, in knowing standing and sitting, and in marking a boundary where the thesis has
transition classes.
"""

import math

import numpy as np

from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Direction, Mode
from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Result, Sample
from gait_perception.methods.body.mode.declaration import LEG_INPUTS, MODE, ModeParameters
from gait_perception.methods.body.mode.features import (
    FRAMES_PER_STEP,
    PERIOD_S,
    STEP_S,
    THIGHS,
)
from gait_perception.methods.body.mode.latch import Latch
from gait_perception.methods.body.mode.network import Beliefs, Classifier
from gait_perception.methods.body.mode.seat import Seat
from gait_perception.methods.body.mode.slope import Slope
from gait_perception.methods.body.mode.turns import Turns
from gait_perception.runtime.models import Model
from gait_perception.signals.segments import COLUMNS, Frame, Segments, motion

_WARM_UP_S = 0.8
"""Confidence rises over this time, since a glimpse of noise can look like gait."""
_REMEMBERED_S = 0.25
"""After a shorter loss of the legs' sensors, the gait is taken up where it was."""
_DISBELIEF = 0.15
_LONGEST_DISBELIEF_S = 0.6
"""A mode less likely than `_DISBELIEF` is not held for longer, even if no other has won."""
_ROUGHNESS, _QUIET_SWING, _ROUGHNESS_MEMORY_S = 0.4, 0.1, 1.0
"""White noise has a roughness of 1; gait stays under 0.25."""
_LEAST_CONFIDENCE = 0.01
_FORESIGHT = 0.7
_BACKWARD_DELAY_S = 0.2
_PITCH_RATES = [COLUMNS.index(f"{imu}/gy") for imu in LEG_INPUTS]
_AT_REST = (Mode.STANDING, Mode.SITTING)
_RAMPS = (Mode.RAMP_UP, Mode.RAMP_DOWN)
_RAMP_CAUTION_S, _START_CAUTION_S = 0.2, 0.4


class ModeEstimator(Estimator):
    """Mode, next mode and direction from IMUs and encoders."""

    def __init__(self, parameters: ModeParameters, model: Model) -> None:
        self._parameters, self._classifier = parameters, Classifier(model)
        self._segments = Segments(PERIOD_S, means=True)
        self._restart()

    def reset(self) -> None:
        self._segments.reset()
        self._restart()

    def retune(self, parameters: ModeParameters) -> bool:
        self._parameters, self._slope.least_rad = parameters, parameters.min_slope_rad
        return True

    def _restart(self) -> None:
        self._classifier.reset()
        self._pending: list[list[float]] = []
        self._mode, self._backward = Latch(STEP_S, Mode.UNKNOWN), Latch(STEP_S)
        self._slope, self._seat = Slope(self._parameters.min_slope_rad), Seat()
        self._turns = Turns()
        self._age_s = self._person_s = self._disbelief_s = self._legless_s = 0.0
        self._jump = self._swing = 0.0
        self.problem = ""

    def update(self, name: str, sample: Sample) -> list[Result]:
        frames = self._segments.update(name, sample)
        return [result for frame in frames if (result := self.step(frame))] if frames else []

    def step(self, frame: Frame) -> Result | None:
        """Take one frame of the grid; every second one gives a result."""
        legless = self._classifier.legs.isdisjoint(frame.alive)
        self._legless_s = self._legless_s + PERIOD_S if legless else 0.0
        if not frame.continues or self._legless_s > _REMEMBERED_S:
            self._restart()
        self._slope.update(frame, self._mode.held)
        if legless:
            self.problem = self._classifier.lacking
            return MODE.unknown(frame.stamp)
        self._turns.update(frame, walking=self._mode.held in MOVING)
        self._pending.append(frame.row)
        if len(self._pending) < FRAMES_PER_STEP:
            return None
        rows, self._pending = self._pending, []
        first, second = np.array(rows, np.float32)
        row = (first + second) / 2
        moving = motion(row)
        beliefs, pitches = self._classifier.step(row, moving), moving[:, 0].tolist()
        self._slope.correct(beliefs.now, beliefs.ahead)
        self._seat.correct([pitches[thigh] for thigh in THIGHS], beliefs.now, beliefs.ahead)
        broken = self._is_rough(*rows) or beliefs.now[Mode.UNKNOWN] > 0.5
        self._person_s = 0.0 if broken else self._person_s + STEP_S
        return self._decide(frame.stamp, beliefs)

    def _is_rough(self, first: list[float], second: list[float]) -> bool:
        """Whether the leg IMUs' rates jump from frame to frame as no limb's can."""
        jump = swing = 0.0
        for column in _PITCH_RATES:
            if not math.isnan(total := first[column] + second[column]):
                jump += (first[column] - second[column]) ** 2
                swing += total**2
        self._jump += (jump - self._jump) * STEP_S / _ROUGHNESS_MEMORY_S
        self._swing += (swing - self._swing) * STEP_S / _ROUGHNESS_MEMORY_S
        return self._jump > _ROUGHNESS * (self._swing + _QUIET_SWING)

    def _delay_s(self, held: int, new: int) -> float:
        """How much evidence a switch takes: more where it is doubtful or would move the wearer."""
        delay_s = self._parameters.switch_delay_s
        if new in MOVING and held in (Mode.SITTING, OTHER_ACTIVITY):
            return delay_s + _START_CAUTION_S
        return delay_s + _RAMP_CAUTION_S if new in _RAMPS else delay_s

    def _decide(self, stamp: float, beliefs: Beliefs) -> Result:
        now, ahead, heading = beliefs
        if not self._age_s:  # rest needs no evidence but the first, and is safe to assume
            self._mode.held = next((mode for mode in _AT_REST if now[mode] > 0.5), Mode.UNKNOWN)
        self._age_s += STEP_S
        mode = self._mode.update(now, self._delay_s)
        backward = self._backward.update(
            heading if mode in MOVING else (1.0, 0.0), lambda *_: _BACKWARD_DELAY_S
        )
        turn = self._turns.direction()
        warmth = min(self._person_s / _WARM_UP_S, 1.0)
        self._disbelief_s = self._disbelief_s + STEP_S if now[mode] < _DISBELIEF else 0.0
        sure = max(now[mode] * warmth, _LEAST_CONFIDENCE)
        doubt = self._doubt(mode, sure)
        self.problem = doubt if self._age_s > _WARM_UP_S else ""
        if doubt:
            return MODE.result(stamp, 0.0, 0.0, 0.0, 0.0, 0.0, now[OTHER_ACTIVITY])
        next_mode = ahead.index(max(ahead))
        if next_mode not in _followers(mode) or ahead[next_mode] < _FORESIGHT:
            next_mode = mode
        if mode == Mode.SITTING:
            direction = Direction.UNKNOWN
        elif MOVING.isdisjoint((mode, next_mode)):
            direction = turn or Direction.UNKNOWN
        else:
            straight = Direction.FORWARD if self._turns.sees else Direction.UNKNOWN
            direction = turn or (Direction.BACKWARD if backward else straight)
        next_sure = max(ahead[next_mode] * warmth, _LEAST_CONFIDENCE)
        values = (mode, sure, next_mode, next_sure, direction, now[OTHER_ACTIVITY])
        return MODE.result(stamp, *map(float, values))

    def _doubt(self, mode: int, confidence: float) -> str:
        """Why the mode cannot be published, if it cannot."""
        if not self._person_s:
            return "the sensors' signals are not those of gait: check their mounting and cables"
        if mode == OTHER_ACTIVITY:
            return "the wearer does something that is no mode, such as running, cycling or lying"
        doubtful = confidence < self._parameters.min_confidence
        if mode == Mode.UNKNOWN or doubtful or self._disbelief_s > _LONGEST_DISBELIEF_S:
            return "no mode is likely enough"
        return ""


def _followers(mode: int) -> range:
    """The modes that may be foreseen: nobody walks off from a seat without standing up."""
    return range(Mode.STANDING, Mode.LEVEL if mode == Mode.SITTING else len(Mode))
