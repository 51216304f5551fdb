"""The phase paper's MLP and NARX network, whose delay lines were kept outside the graph."""

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.runtime.format1.phase import wrong_features
from gait_perception.runtime.inference import GraphRunner, Model

_MOTION = ("thigh_pitch", "shank_pitch", "thigh_rate", "shank_rate")
_FEEDBACK = ("stance/1", "stance/2")


def adapt(model: Model) -> Model:
    """From `motion` (time, legs, 4) to the calibrated `stance` (time, legs)."""
    taps = tuple(name for name in model.features if name not in _FEEDBACK)
    ages = range(max(len(taps) // len(_MOTION), 1))
    feedback = _FEEDBACK if model.origin.endswith("narx.onnx") else ()
    if model.features != (*(f"{name}/{age}" for age in ages for name in _MOTION), *feedback):
        raise wrong_features(model)
    return model.adapted(_DelayLine)


class _DelayLine:
    def __init__(self, model: Model) -> None:
        self._graph = GraphRunner(model)
        self._feedback = _FEEDBACK[0] in model.features
        self._taps = len(model.features) - self._feedback * len(_FEEDBACK)
        self._inverse_temperature = float(model.settings.get("sharpness", 1.0))
        self._inputs = np.empty((2, len(model.features)), np.float32)
        self.reset()

    def reset(self) -> None:
        self._started = False

    def run(self, **inputs: Array) -> dict[str, Array]:
        stance = np.array([self._step(frame) for frame in np.nan_to_num(inputs["motion"])])
        odds = stance**self._inverse_temperature, (1 - stance) ** self._inverse_temperature
        return {"stance": odds[0] / (odds[0] + odds[1])}

    def _step(self, motion: Array) -> Array:
        x, taps, width = self._inputs, self._taps, len(_MOTION)
        if not self._started:
            self._started = True
            x[:, :taps] = np.tile(motion, taps // width)
            x[:, taps:] = 0.5
        x[:, width:taps] = x[:, : taps - width]
        x[:, :width] = motion
        stance = self._graph.run(x=x)["stance"][:, 0]
        if self._feedback:
            x[:, -1] = x[:, -2]
            x[:, -2] = stance
        return stance
