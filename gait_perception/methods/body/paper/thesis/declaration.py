"""What the thesis's pipeline adds to the mode node."""

from dataclasses import dataclass

from gait_perception.core.estimator import Output
from gait_perception.core.parameters import parameter
from gait_perception.methods.body.paper.thesis.signals import IMU, JOINTS, TASKS

METHODS = {"thesis": IMU, "thesis_joints": JOINTS}
"""The mode node's `method` values that select this pipeline, and the signals of each."""


@dataclass(frozen=True)
class ThesisParameters:
    """The mode node's parameters that only this pipeline reads."""

    height_m: float = parameter(
        1.7,
        "The wearer's height, by which method `thesis` divides its features.",
        low=0.5,
        high=2.5,
    )


FEATURES = {
    (method, task): Output(
        f"mode/{signals.topic}/{task}",
        f"Method `{method}`: the {task} features at each {window.event_name} of `side`.",
        ("side", *signals.features(window.by_event)),
    )
    for method, signals in METHODS.items()
    for task, window in TASKS.items()
}
OUTPUTS = tuple(FEATURES.values())
