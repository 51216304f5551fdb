"""The far leg's phase from the depth camera on one crutch.

Pasinetti, Fornaser, Lancini, De Cecco and Sansoni, "Assisted gait phase estimation through an
embedded depth camera using modified Random Forest algorithm classification", IEEE Sensors Journal.

Every method finds the floor (`floor`), groups what stands on it (`blobs`), picks the far leg
(`legs`) and sets the depth gate around it (`view`). `sigma_z` and `forest` then classify the
paper's height percentiles frame by frame. `default` follows that leg's sole over time (`sole`).
"""

import math

import numpy as np

from gait_perception.core.estimator import Estimator
from gait_perception.core.models import Models
from gait_perception.core.phase import Legs
from gait_perception.core.samples import Array, Depth, Imu, Result, Sample
from gait_perception.core.topics import OPPOSITE
from gait_perception.crutch import debug
from gait_perception.crutch.classifiers import ForestClassifier, SoleClassifier
from gait_perception.crutch.declaration import PERCENTILES, CrutchParameters, camera_outputs
from gait_perception.crutch.view import NO_FOOT, View, Viewer

_MARGIN, _HOLD_S = 0.15, 0.1
_UNSEEN_S = 0.15
_HIDDEN_S = 1.0
"""While the nearer leg hides the far one, its own lift still tells the phase for this long."""
_SURE_IF_HIDDEN = 0.75
_SETTLING_S, _SURE_AT_FIRST = 0.15, 0.9
"""The first frames show no motion yet, so their answers must be surer."""


class CrutchEstimator(Estimator):
    """Answers once for each depth frame, or says why it cannot."""

    def __init__(self, parameters: CrutchParameters, models: Models, side: str) -> None:
        self._parameters = parameters
        self._outputs = camera_outputs(side)
        self._leg = OPPOSITE[side]
        self._viewer = Viewer(parameters, models)
        self._classifier: SoleClassifier | ForestClassifier
        levels = list(PERCENTILES)
        if parameters.method == "default":
            self._classifier, tuned = SoleClassifier(models), 0.5
            self._legs = Legs(self._outputs.phase, self._outputs.events, _MARGIN, _HOLD_S)
        else:
            self._classifier = ForestClassifier(models, plain=parameters.method == "forest")
            self._legs = Legs(self._outputs.phase, self._outputs.events, margin=0.0, hold_s=0.0)
            levels += self._classifier.levels
            tuned = self._classifier.admittance
        self._levels = np.array(levels) / 100
        self._admittance = parameters.admittance or tuned
        self.reset()

    def reset(self) -> None:
        self._viewer.reset()
        self._classifier.reset()
        self._legs.reset()
        self._seen = -math.inf
        self.problem = ""

    def update(self, name: str, sample: Sample) -> list[Result]:
        if isinstance(sample, Imu):
            self._viewer.hear(sample)
        return self._frame(sample) if isinstance(sample, Depth) else []

    def _frame(self, depth: Depth) -> list[Result]:
        time, outputs, parameters = depth.time, self._outputs, self._parameters
        view = self._viewer.look(depth)
        if isinstance(view, str):
            self.problem = view
            results = [outputs.phase.unknown(time), outputs.features.unknown(time)]
        else:
            values, sigmas = view.percentiles(
                self._levels, parameters.point_noise_m, parameters.monte_carlo_draws
            )
            results = self._decide(time, view, values, sigmas)
            shown = slice(len(PERCENTILES))
            numbers = (*values[shown].tolist(), *sigmas[shown].tolist(), *view.floor.plane.tolist())
            results.append(
                outputs.features.result(time, *numbers, view.measures.item(0), *view.gate_m)
            )
        if parameters.debug:
            image, cloud = debug.draw(depth, None if isinstance(view, str) else view)
            results += [Result(outputs.image.topic, image), Result(outputs.cloud.topic, cloud)]
        return results

    def _decide(self, time: float, view: View, values: Array, sigmas: Array) -> list[Result]:
        """The events and the phase."""
        if view.choice.far:
            self._seen = time
        found = time - self._seen <= (_UNSEEN_S if view.choice.near is None else _HIDDEN_S)
        stance, swing, least = 0.0, 0.0, self._admittance
        if isinstance(self._classifier, SoleClassifier):
            stance = self._classifier.update(time, view.measures)
            swing = 1 - stance
            least = least if view.choice.far else max(least, _SURE_IF_HIDDEN)
            if time - self._classifier.started < _SETTLING_S:
                least = max(least, _SURE_AT_FIRST)
        elif found := found and not math.isnan(values[0]):
            own = slice(len(PERCENTILES), None)
            stance, swing = self._classifier.update(time, values[own], sigmas[own])
        self.problem = "" if found else NO_FOOT
        confidence = max(stance, swing)
        # A refused frame leaves the leg's track as it is, so that the event still comes after it.
        if not found or confidence < least:
            return [self._outputs.phase.unknown(time)]
        # Sigma-z may be admitted below one half, but the phase is still the likelier one.
        confidence = max(confidence, 0.5 + 1e-6)
        return self._legs.update(
            time, **{self._leg: confidence if stance >= swing else 1 - confidence}
        )
