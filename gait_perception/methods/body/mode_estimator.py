"""The default locomotion mode estimator: continuous, from whichever body sensors are alive.

1. The sensors arrive as frames on a 100 Hz grid; those in doubt are masked (`masking`).
2. The body model gives the probability of each mode now and a step on, of walking backward, of
   another activity, and of the signals not being a person's (`inference`). It is read at 25 Hz.
3. The feet's slope, or the knees against the wearer's usual walk, decide between level ground and
   ramps (`odometry`). Raised thighs rule out walking (`plausibility`).
4. A new mode is published once it has gathered enough evidence (`latch`). Where no thigh is
   seen, a rest is known only by how it began (`seat`).
5. Turns come from the rate about the vertical (`turns`).

It departs from Gonçalves (master's thesis, University of Minho, 2018; see `paper`) in needing no
gait events, in knowing standing and sitting, and in marking a boundary where the thesis has
transition classes.
"""

from collections.abc import Iterator
from itertools import repeat

from gait_perception.core.blocks import Frames, Row, Rows
from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Direction, Mode
from gait_perception.core.estimator import BlockEstimator
from gait_perception.methods.body.declaration import MODE, ModeParameters
from gait_perception.methods.body.inference import Inference, Prediction
from gait_perception.methods.body.latch import Latch, reassign
from gait_perception.methods.body.odometry import Odometry
from gait_perception.methods.body.plausibility import FRAMES_PER_STEP, STEP_S
from gait_perception.methods.body.seat import UNSEEN, Seat
from gait_perception.methods.body.turns import Turns
from gait_perception.runtime.models import Models

_WARM_UP_S = 0.8
"""Confidence rises over this time, since a glimpse of noise can look like gait. A gait is unknown
for the first half of it."""
_DISBELIEF = 0.15
_LONGEST_DISBELIEF_S = 0.6
"""A mode less likely than `_DISBELIEF` is not held for longer, even if no other has won."""
_LEAST_CONFIDENCE = 0.01
_FORESEEN = 0.7
_BACKWARD_DELAY_S = 0.2
_UNKNOWN, _STANDING, _SITTING = Mode.UNKNOWN, Mode.STANDING, Mode.SITTING
_RAMPS = (Mode.RAMP_UP, Mode.RAMP_DOWN)
_RAMP_CAUTION_S, _START_CAUTION_S = 0.2, 0.4


def create(parameters: ModeParameters, models: Models) -> BlockEstimator[Frames]:
    """The estimator that the parameter `method` names."""
    if parameters.method == "default":
        return ModeEstimator(parameters, models)
    from gait_perception.methods.body.paper.thesis.estimator import Thesis

    return Thesis(parameters, models, method=parameters.method, output=MODE)


class ModeEstimator(BlockEstimator[Frames]):
    """Mode, next mode and direction from IMUs and encoders."""

    def __init__(self, parameters: ModeParameters, models: Models) -> None:
        super().__init__()
        self._parameters = parameters
        self._inference = Inference.shared(models, "mode")
        self._lack = models.body("mode").settings.get(
            "lack", "no IMU on a thigh, shank or foot is alive and sound, nor an encoder"
        )
        self._restart()

    def reset(self) -> None:
        self._inference.reset()

    def retune(self, parameters: ModeParameters) -> bool:
        self._parameters = self._odometry.parameters = parameters
        return True

    def _restart(self) -> None:
        self._mode, self._backward = Latch(STEP_S, _UNKNOWN), Latch(STEP_S)
        self._odometry, self._turns, self._seat = Odometry(self._parameters), Turns(), Seat()
        self._age_s = self._person_s = self._disbelief_s = 0.0

    def process(self, block: Frames, until: float) -> Rows:
        rows: list[Row] = []
        predictions = self._inference.predict(block)
        if len(block.steady) and not predictions:
            self.problems.set(float(block.steady[0]), self._lack)
        for prediction in predictions:
            _, stamps, steady = prediction.span.times
            if not prediction.span.continues:
                self._restart()
            if not prediction.outputs:
                self.problems.set(steady[0], self._lack)
                rows += [
                    (*times, *MODE.unknown_values) for times in zip(steady, stamps, strict=True)
                ]
            elif prediction.ends:
                rows += self._steps(prediction)
        return {MODE.topic: rows}

    def _steps(self, prediction: Prediction) -> Iterator[Row]:
        span, outputs, ends, steps, windows = prediction
        last, (_, stamps, steady) = slice(ends.start, None, FRAMES_PER_STEP), span.times
        frames = windows[last, -FRAMES_PER_STEP:]
        halves = (frames[:, ::2] + frames[:, 1::2]) / 2
        self._odometry.measure(frames, span.alive)
        columns = (
            *(outputs[name][last].tolist() for name in ("mode", "next_mode", "backward")),
            outputs["seat"][last].tolist() if "seat" in outputs else repeat([0.0] * 3),
            ((halves[:, 0] + halves[:, 1]) / 2).tolist(),
        )
        for end, step, now, ahead, (back,), seat, row in zip(ends, steps, *columns, strict=False):
            self._turns.update(row, span.alive, walking=self._mode.held in MOVING)
            self._odometry.correct(now, ahead)
            if step.seated:
                reassign(now, (_STANDING, *MOVING), _SITTING)
                reassign(ahead, MOVING, _SITTING)
            broken = step.broken or any(step.distrusted) or now[_UNKNOWN] > 0.5
            self._person_s = 0.0 if broken else self._person_s + STEP_S
            mode = self._held(now, ahead, span.alive, seat)
            decided = self._decide(steady[end], mode, now, ahead, back)
            yield steady[end], stamps[end], *decided, *self._odometry.answer(decided[0], decided[4])

    def _delay_s(self, held: int, new: int) -> float:
        """How much evidence a switch takes: more where it is uncertain or would move the wearer."""
        delay_s = self._parameters.switch_delay_s
        if new in MOVING and held in (_SITTING, OTHER_ACTIVITY):
            return delay_s + _START_CAUTION_S
        return delay_s + _RAMP_CAUTION_S if new in _RAMPS else delay_s

    def _held(
        self, now: list[float], ahead: list[float], alive: frozenset[str], seat: list[float]
    ) -> int:
        """The mode to hold. A rest's probability goes, in place, to the posture that is known."""
        if not self._age_s:  # standing and sitting are safe to assume from the first step
            self._mode.held = next((m for m in (_STANDING, _SITTING) if now[m] > 0.5), _UNKNOWN)
        self._age_s += STEP_S
        held = self._mode.update(now, self._delay_s)
        if (mode := self._seat.posture(held, alive, seat)) and mode != held:
            reassign(now, (held,), mode)
            reassign(ahead, (held,), mode)
        return mode

    def _decide(
        self, steady: float, mode: int, now: list[float], ahead: list[float], back: float
    ) -> Row:
        back = back if mode in MOVING else 0.0
        backward = self._backward.update((1 - back, back), lambda *_: _BACKWARD_DELAY_S)
        turn = self._turns.direction()
        warmth = min(self._person_s / _WARM_UP_S, 1.0)
        self._disbelief_s = self._disbelief_s + STEP_S if now[mode] < _DISBELIEF else 0.0
        sure = max(now[mode] * warmth, _LEAST_CONFIDENCE)
        doubt = self._doubt(mode, sure, warmth)
        self.problems.set(steady, doubt if self._age_s > _WARM_UP_S else "")
        if doubt:
            return 0.0, 0.0, 0.0, 0.0, 0.0, now[OTHER_ACTIVITY]
        next_mode = ahead.index(max(ahead))
        # Nobody walks off from a seat without standing up.
        follows = next_mode == _STANDING or (mode != _SITTING and 0 < next_mode < OTHER_ACTIVITY)
        if not follows or ahead[next_mode] < _FORESEEN:
            next_mode = mode
        if mode == _SITTING:
            direction = Direction.UNKNOWN
        elif mode not in MOVING and next_mode not in MOVING:
            direction = turn or Direction.UNKNOWN
        else:
            straight = Direction.FORWARD if self._turns.sees else Direction.UNKNOWN
            direction = turn or (Direction.BACKWARD if backward else straight)
        next_sure = max(ahead[next_mode] * warmth, _LEAST_CONFIDENCE)
        return float(mode), sure, float(next_mode), next_sure, float(direction), now[OTHER_ACTIVITY]

    def _doubt(self, mode: int, confidence: float, warmth: float) -> str:
        """Why the mode cannot be published, if it cannot."""
        if not self._person_s or (mode in MOVING and warmth < 0.5):
            return "the sensors' signals are not those of gait: check their mounting and cables"
        if mode == OTHER_ACTIVITY:
            return "the wearer does something that is no mode, such as running, cycling or lying"
        if not mode and self._mode.held:
            return UNSEEN
        if mode in _RAMPS and self._odometry.awaits_stride:
            return "it may be a ramp, which the legs have not yet confirmed"
        unlikely = confidence < self._parameters.min_confidence
        if not mode or unlikely or self._disbelief_s > _LONGEST_DISBELIEF_S:
            return "no mode is likely enough"
        return ""
