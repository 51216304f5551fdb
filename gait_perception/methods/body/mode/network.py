"""A model file's network, one step at a time: today's, or one that the first release trained."""

import math
from typing import NamedTuple

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.methods.body.mode.features import (
    CLASSES,
    FEATURES,
    LIMITS,
    features,
    with_image,
)
from gait_perception.runtime.models import Model, Stepper
from gait_perception.signals.segments import IMU_COLUMNS, IMUS, SENSORS, imus_of

_LEG_IMUS = IMUS[1:]
_FIRST_FEATURES = tuple(
    f"{imu}/{name}" for imu in _LEG_IMUS for name in (*IMU_COLUMNS, "lift", "alive")
)
_FIRST_CLASSES = 8
_FIRST_SCALES = np.array([1.5] * 3 + [5.0] * 3 + [0.4] * 3, np.float32)
_UPRIGHT = np.array([0, 0, 0, 0, 0, GRAVITY, 0, 0, 1], np.float32)


class Beliefs(NamedTuple):
    """Probabilities: of each of the `CLASSES` now and a step on, and of forward and backward."""

    now: list[float]
    ahead: list[float]
    heading: list[float]


class Classifier:
    """Turns each step's row of the front end into beliefs.

    Today's network sees the walk and its mirror image, and the mean of its logits counts: the mode
    is the same in both, and the network's errors are not.
    """

    def __init__(self, model: Model) -> None:
        if model.features not in (FEATURES, _FIRST_FEATURES):
            raise InputError(f"{model.origin}: made for other features than 'mode'; train it again")
        self._first = first = model.features == _FIRST_FEATURES
        self._classes = _FIRST_CLASSES if first else CLASSES
        self._stepper = Stepper(model, 1 if first else 2)
        self.legs = frozenset(_LEG_IMUS if first else SENSORS[1:])
        """It needs any one of these sensors."""
        self.lacking = "no IMU on a thigh, shank or foot is alive" + (
            f", and {model.origin} reads no encoders: train it again"
            if first
            else ", nor an encoder"
        )

    def reset(self) -> None:
        """Forget the past."""
        self._stepper.reset()

    def step(self, row: Array, moving: Array) -> Beliefs:
        """Take the mean of a step's frames, and its `motion`."""
        x = _first_features(row) if self._first else with_image(features(row, moving))
        views = self._stepper.step(x)
        odds = [math.exp((a + b) / 2) for a, b in zip(views[0], views[-1], strict=True)]
        count, unlearnt = self._classes, [0.0] * (CLASSES - self._classes)
        now, ahead = _shares(odds[:count]), _shares(odds[count : 2 * count])
        return Beliefs(now + unlearnt, ahead + unlearnt, _shares(odds[2 * count :]))


def _first_features(row: Array) -> Array:
    """The six leg IMUs in their own axes, each with its vertical acceleration and a flag."""
    imus = np.clip(imus_of(row)[1:], -LIMITS, LIMITS)
    lift = ((imus[:, 3:6] * imus[:, 6:]).sum(1) - GRAVITY) / 4
    table = np.column_stack([(imus - _UPRIGHT) / _FIRST_SCALES, lift, np.isfinite(lift)])
    table[np.isnan(table)] = 0
    return table.ravel()


def _shares(odds: list[float]) -> list[float]:
    total = sum(odds)
    return [value / total for value in odds]
