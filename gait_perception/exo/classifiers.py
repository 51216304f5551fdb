"""The three classifiers at run time. Each makes one ONNX call a frame, for both legs."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.models import Model, Stepper
from gait_perception.core.samples import Array
from gait_perception.exo.declaration import LEG_FEATURES
from gait_perception.exo.features import SensorSet, encode

MOST_DELAYS = 10
FEEDBACK = ("stance/1", "stance/2")
_WALKING = 0.45
"""The length of the cycle's vector, which is 1 in steady walking and 0 in standing."""


class Verdict(NamedTuple):
    """A classifier's answer for one frame, left leg first."""

    stance: tuple[float, float]
    """Probabilities."""
    cycle: tuple[float, float] | None = None
    """NaN while standing; None from a classifier that has no notion of the cycle."""
    noise: float = 0.0
    """The probability that the input is no person's motion."""


class Classifier(Protocol):
    """Stance or swing from one frame after another."""

    def reset(self) -> None:
        """Forget the frames so far."""

    def classify(self, pair: Array, motion: Array) -> Verdict:
        """Take a frame followed by the one before it, and the fields of `exo/features`."""


def _logistic(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)


def _cycle(cosine: float, sine: float) -> float:
    if math.hypot(cosine, sine) < _WALKING:
        return math.nan
    return math.atan2(sine, cosine) / math.tau % 1.0


def _refuse(model: Model) -> InputError:
    return InputError(f"{model.origin}: made for other features than its name says; train it again")


class Recurrent:
    """The default: a GRU over both legs that gives stance, the cycle, and a warning of noise.

    It runs on the walk and on its mirror image at once, and averages the two, so both legs are
    treated exactly alike.
    """

    def __init__(self, model: Model, sensors: SensorSet) -> None:
        if model.features != sensors.inputs:
            raise _refuse(model)
        self._network = Stepper(model, batch=2)
        mirrored = np.kron(np.eye(2, dtype=np.float32), sensors.mirror) @ sensors.encoder
        self._encoder = np.hstack([sensors.encoder, mirrored])
        self.reset()

    def reset(self) -> None:
        self._network.reset()

    def classify(self, pair: Array, motion: Array) -> Verdict:
        a, b = self._network.step(encode(pair, self._encoder).reshape(2, -1))
        return Verdict(
            (_logistic((a[0] + b[1]) / 2), _logistic((a[1] + b[0]) / 2)),
            (
                _cycle((a[2] + b[3]) / 2, (a[4] + b[5]) / 2),
                _cycle((a[3] + b[2]) / 2, (a[5] + b[4]) / 2),
            ),
            _logistic((a[6] + b[6]) / 2),
        )


def paper_inputs(delays: int, feedback: bool) -> tuple[str, ...]:
    """The inputs of the paper's networks; `/n` is the value n frames ago."""
    taps = tuple(f"{name}/{age}" for age in range(delays) for name in LEG_FEATURES)
    return taps + (FEEDBACK if feedback else ())


class Paper:
    """The MLP or the NARX network of Jung, Heo, Yang and Park, Sensors 15, 2015.

    Each leg is classified on its own. The MLP sees its thigh's and shank's pitch and rate; NARX
    sees those of the last 1 to 10 frames, and its own last two outputs.
    """

    def __init__(self, model: Model, feedback: bool) -> None:
        if all(model.features != paper_inputs(d + 1, feedback) for d in range(MOST_DELAYS)):
            raise _refuse(model)
        self._model = model
        self._feedback = feedback
        self._taps = len(model.features) - feedback * len(FEEDBACK)
        self._inputs = np.empty((2, len(model.features)), np.float32)
        self.reset()

    def reset(self) -> None:
        self._started = False

    def classify(self, pair: Array, motion: Array) -> Verdict:
        inputs, taps, width = self._inputs, self._taps, len(LEG_FEATURES)
        if not self._started:
            self._started = True
            inputs[:, :taps] = np.tile(motion.reshape(2, width), taps // width)
            inputs[:, taps:] = 0.5
        inputs[:, width:taps] = inputs[:, : taps - width]
        inputs[:, :width] = motion.reshape(2, width)
        stance = self._model.run(x=inputs)[0][:, 0]
        if self._feedback:
            inputs[:, -1] = inputs[:, -2]
            inputs[:, -2] = stance
        left, right = stance.tolist()
        return Verdict((left, right))
