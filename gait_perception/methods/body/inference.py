"""From frames to a classifier's outputs: the work that the phase and the mode share."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from gait_perception.core.blocks import PERIOD_S, Frames
from gait_perception.core.samples import Array
from gait_perception.methods.body.distrust import Distrust
from gait_perception.methods.body.masking import SensorMask, Span
from gait_perception.methods.body.plausibility import FRAMES_PER_STEP, HISTORY, Plausibility, Step
from gait_perception.runtime.interleaving import InterleavedModel
from gait_perception.runtime.models import Models
from gait_perception.signals.segments import SENSORS

_REMEMBERED_FRAMES = round(0.25 / PERIOD_S)
"""After a shorter loss of the legs' sensors, the gait is taken up where it was."""


class Classifier(Protocol):
    """Gives the body model's outputs, or some of them."""

    window: int
    """How many rows it takes for each frame."""

    def reset(self) -> None:
        """Forget the past."""

    def skip(self, frames: int) -> None:
        """Let so many frames pass unseen."""

    def classify(self, windows: Array) -> dict[str, Array]:
        """The outputs for (frames, `window` or more, columns), all with the same sensors."""


class Prediction(NamedTuple):
    """What is known of one span."""

    span: Span
    outputs: dict[str, Array]
    """By frame; empty if no leg has a sensor."""
    ends: range
    """The last frame of each step."""
    steps: list[Step]
    windows: Array
    """(frames, `HISTORY` or more, columns): each frame's last rows."""


class Inference:
    """Masks the frames, checks that they are a person's, and classifies them."""

    def __init__(self, classifier: Classifier, sensors: Collection[str]) -> None:
        self._classifier, self._mask = classifier, SensorMask(sensors)
        self._width = max(classifier.window, HISTORY)
        self._distrust = Distrust()
        self._block: Frames | None = None
        self._predictions: list[Prediction] = []
        self.reset()

    @classmethod
    def shared(cls, models: Models, heads: str, sensors: Collection[str] = SENSORS) -> "Inference":
        """That of the model for `phase` or `mode`, which this process's other nodes also get."""
        model = models.body(heads)
        read = frozenset(sensors).intersection(model.settings.get("sensors", SENSORS))
        return models.share((model.origin, read), lambda: cls(InterleavedModel(model), read))

    def reset(self) -> None:
        """Forget the past, from the next block on."""
        self._history: Array | None = None

    def predict(self, block: Frames) -> list[Prediction]:
        """The predictions for the next block; the same again if another node asks for it."""
        if block is not self._block:
            self._predictions = [self._predict(span) for span in self._mask.spans(block)]
            self._block = block
        return self._predictions

    def _predict(self, span: Span) -> Prediction:
        count, legs = len(span.rows), any(span.legs)
        if self._history is None or not span.continues or (legs and self._is_lost):
            span = span._replace(continues=False)
            self._history = span.rows[:1].repeat(self._width - 1, 0)
            self._plausibility = Plausibility()
            self._classifier.reset()
            self._frames = self._legless_frames = 0
            self._alive = span.alive
        if span.alive != self._alive:  # the past gets the same sensors; one that joins was still
            either = np.isnan(self._history + span.rows[0])
            self._history, self._alive = np.where(either, span.rows[0], self._history), span.alive
        rows = np.concatenate((self._history, span.rows))
        self._history, windows = rows[count:], rows.take(_window_rows(count, self._width), 0)
        ends = range((-self._frames - 1) % FRAMES_PER_STEP, count, FRAMES_PER_STEP)
        self._frames += count
        self._legless_frames = 0 if legs else self._legless_frames + count
        if not legs:
            self._classifier.skip(count)
            return Prediction(span, {}, ends, [], windows)
        outputs = self._classifier.classify(windows)
        steps, last = [], slice(ends.start, None, FRAMES_PER_STEP)
        if ends:
            steps = self._plausibility.check(windows[last, -HISTORY:], span.alive)
        if ends and "distrust" in outputs:
            verdicts = zip(steps, self._distrust.check(outputs, last, span.legs), strict=True)
            steps = [s._replace(distrusted=legs) if any(legs) else s for s, legs in verdicts]
        return Prediction(span, outputs, ends, steps, windows)

    @property
    def _is_lost(self) -> bool:
        return self._legless_frames > _REMEMBERED_FRAMES


@lru_cache(maxsize=4)
def _window_rows(count: int, width: int) -> Array:
    return np.add.outer(np.arange(count), np.arange(width))
