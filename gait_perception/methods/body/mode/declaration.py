"""The inputs, outputs and parameters of the `mode` and `foot_gyro` nodes."""

from dataclasses import dataclass

from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import EVENT_FIELDS, MODE_FIELDS, PHASE_FIELDS, SEGMENTS, SIDES
from gait_perception.methods.body.paper.thesis import declaration as thesis

METHODS = ("default", *thesis.METHODS)
IMU_INPUTS = tuple(f"imu/{segment}" for segment in SEGMENTS)
LEG_INPUTS = IMU_INPUTS[1:]

MODE = Output(
    "mode/locomotion_mode",
    "The mode, the next mode and the direction, from body IMUs and encoders alone; and the "
    "probability of an activity that is no mode.",
    (*MODE_FIELDS, "other_activity"),
    continuous=True,
    trust=0.8,
)


@dataclass(frozen=True)
class ModeParameters(thesis.ThesisParameters):
    """Parameters of the `mode` node."""

    method: str = parameter(
        "default",
        "The continuous default, or the thesis's cascade on IMUs (`thesis`) or on joint angles "
        "(`thesis_joints`).",
        choices=METHODS,
    )
    switch_delay_s: float = parameter(
        0.08,
        "How long a new mode must be near certain before it is published; a doubtful one takes "
        "longer. More means fewer false switches.",
        low=0.0,
        high=2.0,
    )
    min_confidence: float = parameter(
        0.0, "The mode is unknown while its confidence is below this.", low=0.0, high=1.0
    )
    min_slope_rad: float = parameter(
        0.06, "The gentlest slope under the feet that is called a ramp.", low=0.03, high=0.3
    )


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
    estimator="gait_perception.methods.body.mode.foot_gyro:FootGyro",
    parameters=FootGyroParameters,
    inputs=tuple(f"imu/{side}_foot" for side in SIDES),
    needs=tuple((f"imu/{side}_foot",) for side in SIDES),
    outputs=(FOOT_PHASE, FOOT_EVENTS),
)

DECLARATIONS = (
    Declaration(
        name="mode",
        description="Locomotion mode and direction from the live body IMUs and encoders.",
        estimator="gait_perception.methods.body.mode.estimator:create",
        parameters=ModeParameters,
        inputs=(*IMU_INPUTS, "joint_states"),
        needs=tuple((name,) for name in (*LEG_INPUTS, "joint_states")),
        needs_by_method={
            "thesis": tuple((name,) for name in LEG_INPUTS),
            "thesis_joints": (("joint_states",),),
        },
        outputs=(MODE, *thesis.OUTPUTS),
        baselines={"thesis": {"method": "thesis"}},
    ),
    FOOT_GYRO,
)
