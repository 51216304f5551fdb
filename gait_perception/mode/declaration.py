"""The inputs, outputs and parameters of the `mode` and `foot_gyro` nodes."""

from dataclasses import dataclass

from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import MODE_FIELDS, SEGMENTS
from gait_perception.mode.thesis import declaration as thesis

METHODS = ("default", *thesis.METHODS)
IMU_INPUTS = tuple(f"imu/{segment}" for segment in SEGMENTS)
TRUNK, LEG_INPUTS = IMU_INPUTS[0], IMU_INPUTS[1:]

MODE = Output(
    "mode/locomotion_mode",
    "The mode, the next mode and the direction, from body IMUs alone.",
    MODE_FIELDS,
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


DECLARATIONS = (
    Declaration(
        name="mode",
        description="Locomotion mode and direction from whichever body IMUs are alive.",
        estimator="gait_perception.mode.estimator:create",
        parameters=ModeParameters,
        inputs=(*IMU_INPUTS, "joint_states"),
        needs=tuple((name,) for name in LEG_INPUTS),
        needs_by_method={"thesis_joints": (("joint_states",),)},
        outputs=(MODE, *thesis.OUTPUTS),
        baselines={"thesis": {"method": "thesis"}},
    ),
    thesis.FOOT_GYRO,
)
