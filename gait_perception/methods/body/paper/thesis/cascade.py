"""The cascade of classifiers (the thesis's section 4.7), and the model file that holds it.

A file holds both tasks' stages for one layout of sensors. Its input `features` is (n, 80) or
(n, 84); it has an output of class codes, named `task/stage`, for each stage that learnt more than
one class. Its settings are `used` (the features that it reads) and, for each task: `stages`, with
each class's precision on held-out subjects, and the `centre`, `spread` and `farthest` that tell a
stride unlike any that it saw.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.methods.body.paper.thesis.signals import IMU, JOINTS, TASKS, Signals
from gait_perception.runtime.models import Model, StatefulModel

STEADY, TRANSITION = 1, 2
TURNS = (Direction.TURN_LEFT, Direction.TURN_RIGHT)
_SLOPES = (Mode.STAIRS_UP, Mode.STAIRS_DOWN, Mode.RAMP_UP, Mode.RAMP_DOWN)
TRANSITIONS = (
    *(pair for mode in _SLOPES for pair in ((Mode.LEVEL, mode), (mode, Mode.LEVEL))),
    (Mode.LEVEL, Mode.OBSTACLE),
)
"""The nine types; a type's code is its place, from 1."""

STAGES: dict[str, dict[int, str]] = {
    "direction": {code.value: code.name.lower() for code in Direction if code},
    "steady_or_transition": {STEADY: "steady", TRANSITION: "transition"},
    "steady_type": {code.value: code.name.lower() for code in (Mode.LEVEL, *_SLOPES)},
    "transition_type": {
        code: f"{before.name} to {after.name}".lower()
        for code, (before, after) in enumerate(TRANSITIONS, 1)
    },
}
"""Each stage's class names by code."""


@dataclass(frozen=True)
class Layout:
    """A set of sensors with a model of its own."""

    name: str
    signals: Signals
    needed: tuple[str, ...]
    """It needs the features whose names hold any of these words."""
    sensors: str

    @property
    def model(self) -> str:
        """The name of its model."""
        return f"mode_thesis_{self.name}"

    def needs(self) -> Array:
        """Which features must be known."""
        names = self.signals.features()
        return np.array([any(word in name for word in self.needed) for name in names])


LAYOUTS = (
    Layout("all", IMU, ("thigh", "shank", "foot", "torso"), "all seven IMUs"),
    Layout("legs", IMU, ("thigh", "shank", "foot"), "IMUs on both thighs, shanks and feet"),
    Layout("feet_trunk", IMU, ("foot", "torso"), "IMUs on both feet and the trunk"),
    Layout("feet", IMU, ("foot",), "IMUs on both feet"),
    Layout("joints", JOINTS, ("hip_angle", "knee_angle"), "both hips and knees in /joint_states"),
    Layout("hips", JOINTS, ("hip_angle",), "both hips in /joint_states"),
)
"""In order of preference."""


class Answer(NamedTuple):
    """A class's code, and how often that answer was right for held-out subjects."""

    code: int
    confidence: float


def strangeness(features: Array, centre: Array, spread: Array) -> Array:
    """The root mean square of the features' z-scores."""
    distance: Array = np.sqrt(np.mean(((features - centre) / spread) ** 2, axis=-1))
    return distance


class Cascade:
    """One model file."""

    def __init__(self, model: Model) -> None:
        self._classifiers, self._outputs = StatefulModel(model), model.outputs
        settings = model.settings
        try:
            self.used = np.array(settings["used"], int)
            """The features that it reads."""
            self._stages = {task: dict(settings[task]["stages"]) for task in TASKS}
            self._usual = {
                task: [np.array(settings[task][key]) for key in ("centre", "spread", "farthest")]
                for task in TASKS
            }
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{model.origin}: not a thesis model; train it again") from None

    def tells_modes(self, task: str) -> bool:
        """Whether it learnt more than directions."""
        return any(name.startswith(task) and "direction" not in name for name in self._outputs)

    def sees_turns(self, task: str) -> bool:
        """Whether it learnt turning. If not, its "forward" only means "not backward"."""
        return any(str(turn.value) in self._stages[task].get("direction", ()) for turn in TURNS)

    def answers(self, task: str, features: Array) -> dict[str, Answer]:
        """Each stage's answer; none if the stride is unlike those that it learnt from."""
        centre, spread, farthest = self._usual[task]
        if not strangeness(features[self.used], centre, spread) <= farthest:
            return {}
        row = np.nan_to_num(features).astype(np.float32)[None]
        codes = self._classifiers.run(features=row)
        answers = {}
        for stage, precisions in self._stages[task].items():
            output = codes.get(f"{task}/{stage}")
            code = int(next(iter(precisions)) if output is None else output.item())
            answers[stage] = Answer(code, precisions[str(code)])
        return answers


def mode_of(answers: dict[str, Answer]) -> Answer:
    """The mode in which a stride ends, by walking down the cascade.

    As in the thesis's trials, turning and walking backward are taken to be on level ground.
    """
    nothing = Answer(0, 0.0)
    direction = answers.get("direction", nothing)
    if direction.code not in (Direction.UNKNOWN, Direction.FORWARD):
        return Answer(Mode.LEVEL, direction.confidence)
    kind = answers.get("steady_or_transition", nothing)
    leaf = answers.get("transition_type" if kind.code == TRANSITION else "steady_type", nothing)
    confidence = direction.confidence * kind.confidence * leaf.confidence
    if not confidence:
        return nothing
    return Answer(
        TRANSITIONS[leaf.code - 1][1] if kind.code == TRANSITION else leaf.code, confidence
    )
