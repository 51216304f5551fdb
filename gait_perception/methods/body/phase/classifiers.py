"""What a classifier answers, and the default one. It makes one ONNX call a frame, for both legs."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.methods.body.phase import features
from gait_perception.methods.body.phase.features import Layout
from gait_perception.runtime.models import Model, Stepper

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
    waits: Sequence[float] = ()
    """The times to both toe-offs and then both heel strikes, as the network gives them."""


class Classifier(Protocol):
    """Stance or swing from one frame after another."""

    def reset(self) -> None:
        """Forget the frames so far."""

    def classify(self, layout: Layout, row: Array, linear: Array) -> Verdict:
        """Take the sensors to read, a row of the front end, and `layout.linear` of it."""


def _logistic(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)


def _cycle(cosine: float, sine: float) -> float:
    if math.hypot(cosine, sine) < _WALKING:
        return math.nan
    return math.atan2(sine, cosine) / math.tau % 1.0


def misfit(model: Model) -> InputError:
    """The error for a model whose features are not those of its name."""
    return InputError(f"{model.origin}: made for other features than its name says; train it again")


def both_ways(walk: Sequence[float], image: Sequence[float]) -> Verdict:
    """The mean of a network's outputs for a walk and its mirror image: both legs fare alike."""
    y = [(walk[index] + image[index ^ 1]) / 2 for index in range(len(walk) - 1)]
    stance, cycle = (_logistic(y[0]), _logistic(y[1])), (_cycle(y[2], y[4]), _cycle(y[3], y[5]))
    return Verdict(stance, cycle, _logistic((walk[-1] + image[-1]) / 2), y[6:])


class Recurrent:
    """The default: one GRU for any sensors, whose memory carries on when they change."""

    def __init__(self, model: Model) -> None:
        if model.features != features.INPUTS:
            raise misfit(model)
        self._threads = deque(Stepper(model, batch=2) for _ in range(features.THREADS))
        self.reset()

    def reset(self) -> None:
        for thread in self._threads:
            thread.reset()
        self._layout: Layout | None = None
        self._before = np.empty(0)

    def classify(self, layout: Layout, row: Array, linear: Array) -> Verdict:
        x = features.inputs(linear, self._before if layout is self._layout else linear)
        self._layout, self._before = layout, linear
        self._threads.rotate()
        return both_ways(*self._threads[0].step(features.with_image(x)))
