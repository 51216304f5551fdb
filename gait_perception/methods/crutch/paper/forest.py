"""Classifiers of a segmented frame: above all the paper's forests, on height percentiles."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.forecast import LONGEST_GAP_S
from gait_perception.methods.crutch.paper.segmentation import Scene
from gait_perception.runtime.models import Model, Models, StatefulModel

SIGMA_Z_MODEL = "crutch_sigma_z"
FRAMES = 3


def percentile_features(levels: Sequence[int]) -> tuple[str, ...]:
    """The forest's inputs: these percentiles of the newest frame, then of the two before."""
    return tuple(f"p{level:02d}/{-age}" for age in range(FRAMES) for level in levels)


class ThreeFrames:
    """The paper's feature vector. After a gap, the newest frame stands in for the missing ones."""

    def __init__(self) -> None:
        self._frames: deque[Array] = deque(maxlen=FRAMES)
        self._time = -math.inf

    def update(self, time: float, values: Array, sigmas: Array) -> Array:
        """(2, features): the percentiles, and their sigmas."""
        fresh = 0 < time - self._time <= LONGEST_GAP_S
        self._time = time
        self._frames.extendleft([np.array([values, sigmas], np.float32)] * (1 if fresh else FRAMES))
        return np.concatenate(self._frames, axis=1)


class ForestClassifier:
    """The paper's Sigma-z forest or, if `plain`, the ordinary forest inside it."""

    debounce = 0.0, 0.0

    def __init__(self, models: Models, plain: bool) -> None:
        model = models.load(SIGMA_Z_MODEL, None)
        self.levels: list[int] = model.settings.get("percentiles", [])
        if model.features != percentile_features(self.levels):
            raise InputError(f"{model.origin}: made for other features; train it again")
        self.admittance = 0.0 if plain else float(model.settings["admittance"])
        self._forest, self._plain = StatefulModel(model), plain
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._frames = ThreeFrames()

    def update(self, time: float, scene: Scene, parameters: CrutchParameters) -> float | None:
        """The probability of stance at the next frame, unless the frame is refused."""
        values, sigmas = scene.view.percentiles(
            np.array(self.levels) / 100, parameters.point_noise_m, parameters.monte_carlo_draws
        )
        if not scene.found or math.isnan(values[0]):
            return None
        features, spread = self._frames.update(time, values, sigmas * (not self._plain))[:, None]
        outputs = self._forest.run(features=features, sigmas=spread)
        stance, swing = outputs["votes" if self._plain else "confidence"][0].tolist()
        if max(stance, swing) < (parameters.admittance or self.admittance):
            return None
        # Sigma-z may be admitted below one half, but the phase is still the likelier one.
        confidence: float = max(stance, swing, 0.5 + 1e-6)
        return confidence if stance >= swing else 1 - confidence


class SceneClassifier:
    """A phase model whose only feature is the `scene`, and which so answers once a frame."""

    def __init__(self, model: Model) -> None:
        self._model, self.debounce = StatefulModel(model), model.settings["debounce"]
        self.reset = self._model.reset

    def update(self, time: float, scene: Scene, parameters: CrutchParameters) -> float | None:
        """The probability of stance at the next frame, unless the frame is refused."""
        scenes = np.fromiter([scene], object)
        stance: float = self._model.run(time=np.array([time]), scene=scenes)["stance"].item()
        return stance if max(stance, 1 - stance) >= parameters.admittance else None
