"""The three methods, each from a frame's features to the probability of stance."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.models import Models, Stepper
from gait_perception.core.samples import Array
from gait_perception.crutch.sole import SOLE_FEATURES, SoleHistory

SOLE_MODEL = "crutch_sole"
SIGMA_Z_MODEL = "crutch_sigma_z"
FRAMES = 3
_LONGEST_GAP_S = 0.5


def percentile_features(levels: Sequence[int]) -> tuple[str, ...]:
    """The forest's inputs: these percentiles of the newest frame, then of the two before."""
    return tuple(f"p{level:02d}/{-age}" for age in range(FRAMES) for level in levels)


class SoleClassifier:
    """The default: a small recurrent network over the sole's heights and motion."""

    def __init__(self, models: Models) -> None:
        self._network = Stepper(models.load(SOLE_MODEL, SOLE_FEATURES))
        self._history = SoleHistory()
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._history.reset()
        self._network.reset()
        self._time = self.started = -math.inf

    def update(self, time: float, measures: Array) -> float:
        """The probability of stance at the next frame."""
        if time - self._time > _LONGEST_GAP_S:
            self.reset()
            self.started = time
        self._time = time
        stance, swing = self._network.step(self._history.update(time, measures))[0]
        return 0.5 + 0.5 * math.tanh((stance - swing) / 2)


class ThreeFrames:
    """The paper's feature vector. After a gap, the newest frame stands in for the missing ones."""

    def __init__(self) -> None:
        self._frames: deque[Array] = deque(maxlen=FRAMES)
        self._time = -math.inf

    def update(self, time: float, values: Array, sigmas: Array) -> Array:
        """(2, features): the percentiles, and their sigmas."""
        fresh = 0 < time - self._time <= _LONGEST_GAP_S
        self._time = time
        self._frames.extendleft([np.array([values, sigmas], np.float32)] * (1 if fresh else FRAMES))
        return np.concatenate(self._frames, axis=1)


class ForestClassifier:
    """The paper's Sigma-z forest or, if `plain`, the ordinary forest inside it."""

    def __init__(self, models: Models, plain: bool) -> None:
        self._model = models.load(SIGMA_Z_MODEL, None)
        self.levels: list[int] = self._model.settings.get("percentiles", [])
        if self._model.features != percentile_features(self.levels):
            raise InputError(f"{self._model.origin}: made for other features; train it again")
        self.admittance = 0.0 if plain else float(self._model.settings["admittance"])
        self._plain = plain
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._frames = ThreeFrames()

    def update(self, time: float, values: Array, sigmas: Array) -> tuple[float, float]:
        """The confidences of stance and of swing at the next frame."""
        features, spread = self._frames.update(time, values, sigmas * (not self._plain))[:, None]
        confidences, votes = self._model.run(features=features, sigmas=spread)
        stance, swing = (votes if self._plain else confidences)[0].tolist()
        return stance, swing
