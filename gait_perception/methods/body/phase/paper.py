"""The paper's two networks at run time."""

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.methods.body.phase.classifiers import Verdict, misfit
from gait_perception.methods.body.phase.declaration import LEG_FEATURES
from gait_perception.methods.body.phase.features import Layout
from gait_perception.runtime.models import Model

MOST_DELAYS = 10
FEEDBACK = ("stance/1", "stance/2")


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
            raise misfit(model)
        self._model = model
        self._feedback = feedback
        self._taps = len(model.features) - feedback * len(FEEDBACK)
        self._inputs = np.empty((2, len(model.features)), np.float32)
        self.reset()

    def reset(self) -> None:
        self._started = False

    def classify(self, layout: Layout, row: Array, linear: Array) -> Verdict:
        return self.step(np.nan_to_num(layout.motion(linear)))

    def step(self, motion: Array) -> Verdict:
        """Take the fields of `exo/features`."""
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
