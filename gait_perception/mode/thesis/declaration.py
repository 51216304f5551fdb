"""What the thesis's pipeline adds to the mode node, and the foot gyros' own node."""

from dataclasses import dataclass

from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import EVENT_FIELDS, PHASE_FIELDS, SIDES
from gait_perception.mode.thesis.signals import IMU, JOINTS, TASKS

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

FOOT_PHASE = Output(
    "mode/gait_phase",
    "Each leg's phase from its foot's gyro.",
    PHASE_FIELDS,
    continuous=True,
    trust=0.6,
)
FOOT_EVENTS = Output(
    "mode/gait_events", "Heel strikes and toe-offs from the foot gyros.", EVENT_FIELDS, trust=0.6
)


@dataclass(frozen=True)
class FootGyroParameters:
    """The parameters of the node `foot_gyro`."""

    lift_speed_m_s: float = parameter(
        0.2,
        "How much faster than rolling on the ground a foot must move to count as lifted.",
        low=0.05,
        high=1.0,
    )


FOOT_GYRO = Declaration(
    name="foot_gyro",
    description="Gait phase and events from the IMU on either foot, by rules.",
    estimator="gait_perception.mode.thesis.foot_gyro:FootGyro",
    parameters=FootGyroParameters,
    inputs=tuple(f"imu/{side}_foot" for side in SIDES),
    needs=tuple((f"imu/{side}_foot",) for side in SIDES),
    outputs=(FOOT_PHASE, FOOT_EVENTS),
)
