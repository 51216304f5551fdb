"""The thesis's pipeline, live.

Gonçalves, master's thesis, University of Minho, 2018, hdl.handle.net/1822/59364, chapters 4 to 7.

1. The foot gyros cut the signals into strides (`strides`).
2. At each heel strike the stride just ended is recognised; at each toe-off the coming one is
   predicted from the last quarter stride.
3. A cascade tells direction, steady from transition, then the type of either (`cascade`).

Departures: the thesis has no standing, confidence or unknown. Here legs at rest mean standing,
unless the wearer may be seated; a stride's confidence is the product of the stages' precisions on
held-out subjects; and an answer lapses when the next one is overdue or a stride is unlike any in
training.
"""

import math

import numpy as np

from gait_perception.core.blocks import Frames, Row, Rows
from gait_perception.core.codes import MOVING, Direction, Mode
from gait_perception.core.errors import InputError
from gait_perception.core.estimator import BlockEstimator, Output
from gait_perception.core.samples import Array
from gait_perception.methods.body.paper.thesis.cascade import LAYOUTS, Answer, Cascade, mode_of
from gait_perception.methods.body.paper.thesis.declaration import (
    FEATURES,
    METHODS,
    ThesisParameters,
)
from gait_perception.methods.body.paper.thesis.signals import TASKS
from gait_perception.methods.body.paper.thesis.strides import Stride, Tick, cutter_for
from gait_perception.runtime.models import Models

_OUTPUT_PERIOD_S = 0.02
_HELD_STRIDES = 1.25
_UPRIGHT_RAD = 0.6
"""A thigh that is raised further at rest may lie on a seat."""
_SITS_AFTER_S = 1.5
"""With no sensor on a thigh, a rest is standing only for so long, and only if a walk led to it."""
_UNKNOWN = Answer(Mode.UNKNOWN, 0.0)


class Thesis(BlockEstimator[Frames]):
    """Answers once a step, and repeats its answer at 50 Hz."""

    def __init__(
        self, parameters: ThesisParameters, models: Models, method: str, output: Output
    ) -> None:
        """`method` is a key of METHODS, and `output` the topic of the mode."""
        super().__init__()
        self._height_m, self._method, self._output = parameters.height_m, method, output
        self._signals = METHODS[method]
        paths = {each: models.find(each.model) for each in LAYOUTS if each.signals == self._signals}
        found = [each for each, path in paths.items() if path]
        if not found:
            raise InputError(
                f"no model for '{method}'; make one with `train mode --method {method}`"
            )
        own = {each for each, path in paths.items() if path and path.parent == models.folder}
        found.sort(key=lambda each: each not in own)
        self._cascades = [Cascade(models.load(e.model, self._signals.features())) for e in found]
        self._lacking = f"method '{method}' needs " + ", or ".join(e.sensors for e in found)
        self.reset()

    def reset(self) -> None:
        self._cutter = cutter_for(self._signals)
        self._held = dict.fromkeys(TASKS, (_UNKNOWN, -math.inf))
        self._direction = Direction.UNKNOWN
        self._published = self._stepped = -math.inf
        self._problem = ""

    def process(self, block: Frames, until: float) -> Rows:
        rows: Rows = {self._output.topic: []}
        for tick in self._cutter.ticks(block):
            for stride in tick.strides:
                self._stepped = stride.end
                topic, row = self._classify(stride, tick)
                rows.setdefault(topic, []).append(row)
            if tick.strides or not 0 <= tick.time - self._published < _OUTPUT_PERIOD_S - 1e-3:
                self._published = tick.time
                rows[self._output.topic].append(self._answer(tick))
                self.problems.set(tick.steady, self._problem)
        return rows

    def _classify(self, stride: Stride, tick: Tick) -> tuple[str, Row]:
        """Hold the stride's answer; return its features, with their topic."""
        task = next(task for task, window in TASKS.items() if window.event is stride.event)
        features = stride.features(TASKS[task], self._height_m)
        mode, direction = self._decide(task, features, stride.is_noise())
        self._held[task] = mode, stride.end + _HELD_STRIDES * stride.duration_s
        if task == "recognition":
            self._direction = direction
        row = (tick.steady, tick.stamp, stride.side + 1.0, *features.tolist())
        return FEATURES[self._method, task].topic, row

    def _decide(self, task: str, features: Array, noise: bool) -> tuple[Answer, Direction]:
        """Ask the best models that have their sensors: one for the mode, one for the direction."""
        able = [each for each in self._cascades if np.isfinite(features[each.used]).all()]
        if not able:
            self._problem = self._lacking
            return _UNKNOWN, Direction.UNKNOWN
        for_mode = max(able, key=lambda each: each.tells_modes(task))
        for_turns = max(able, key=lambda each: each.sees_turns(task))
        answers = {e: {} if noise else e.answers(task, features) for e in {for_mode, for_turns}}
        self._problem = "" if answers[for_mode] else "a stride is unlike those in training"
        direction = Direction(answers[for_turns].get("direction", _UNKNOWN).code)
        if direction is Direction.FORWARD and not for_turns.sees_turns(task):
            direction = Direction.UNKNOWN
        return mode_of(answers[for_mode]) if for_mode.tells_modes(task) else _UNKNOWN, direction

    def _at_rest(self, tick: Tick) -> Answer:
        """Standing, surer as the rest lasts and as a seat is ruled out; unknown if one is not."""
        if tick.thighs_rad:
            doubt = min(tick.thighs_rad) / _UPRIGHT_RAD
        else:
            doubt = (tick.time - self._stepped) / (_SITS_AFTER_S + self._cutter.stride_s / 2)
        if not doubt < 1:
            return _UNKNOWN
        stopped = 0.99 - 0.2 * math.exp(-tick.still_s / 0.3)
        return Answer(Mode.STANDING, stopped * (1 - 0.35 * doubt**4))

    def _answer(self, tick: Tick) -> Row:
        if tick.still_s > 0:
            self._held = dict.fromkeys(TASKS, (_UNKNOWN, -math.inf))
            mode = coming = self._at_rest(tick)
            self._problem = (
                "" if mode.code else "the wearer may be seated, which is no mode of the thesis"
            )
        else:
            mode, coming = (
                a if tick.time <= until else _UNKNOWN for a, until in self._held.values()
            )
            if not mode.code and self._held["recognition"][0].code:
                self._problem = "no step is felt, yet the legs are not at rest"
        direction = self._direction if mode.code in MOVING else Direction.UNKNOWN
        values = (*mode, *(coming if coming.code else mode), direction, *[math.nan] * 3)
        return (tick.steady, tick.stamp, *map(float, values))
