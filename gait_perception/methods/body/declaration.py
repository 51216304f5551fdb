"""The inputs, outputs and parameters of the nodes `exo`, `foot_force`, `mode` and `foot_gyro`."""

from dataclasses import dataclass

from gait_perception.core.blocks import IMUS, INSOLES
from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import BODY_MODE_FIELDS, EVENT_FIELDS, PHASE_FIELDS, SIDES
from gait_perception.methods.body.paper.thesis import declaration as thesis

PARTS = ("thigh", "shank")
PHASE_METHODS = ("default", "mlp", "narx")
MODE_METHODS = ("default", *thesis.METHODS)
JOINT_INPUTS = ("imu/trunk", "joint_states")
LIMB_INPUTS = tuple(f"imu/{side}_{part}" for side in SIDES for part in PARTS)
FOOT_INPUTS = tuple(f"imu/{side}_foot" for side in SIDES)
LEG_INPUTS = ("joint_states", *IMUS[1:])
"""Any one of these gives a phase and a mode."""
LEG_FEATURES = tuple(f"{part}_{value}" for value in ("pitch", "rate") for part in PARTS)

PHASE = Output(
    "exo/gait_phase",
    "Stance and swing from whichever body IMUs and encoders there are.",
    PHASE_FIELDS,
    continuous=True,
    trust=0.9,
)
EVENTS = Output("exo/gait_events", "Its heel strikes and toe-offs.", EVENT_FIELDS, trust=0.9)
FEATURES = Output(
    "exo/features",
    "Each thigh's and shank's angle from the vertical (rad), positive with its lower end forward, "
    "and the rate of that angle (rad/s).",
    tuple(f"{side}/{name}" for side in SIDES for name in LEG_FEATURES),
)
FORCE_PHASE = Output(
    "foot/gait_phase",
    "Stance and swing from the load on each foot.",
    PHASE_FIELDS,
    continuous=True,
    trust=0.8,
    measures_load=True,
)
FORCE_EVENTS = Output("foot/gait_events", "Its heel strikes and toe-offs.", EVENT_FIELDS, trust=0.8)
MODE = Output(
    "mode/locomotion_mode",
    "The mode, the next mode and the direction, from body IMUs and encoders alone; and the "
    "probability of an activity that is no mode.",
    BODY_MODE_FIELDS,
    continuous=True,
    trust=0.8,
)
FOOT_PHASE = Output(
    "mode/gait_phase",
    "The phase of each leg that has an IMU on its foot.",
    PHASE_FIELDS,
    continuous=True,
    trust=0.6,
)
FOOT_EVENTS = Output("mode/gait_events", "Its heel strikes and toe-offs.", EVENT_FIELDS, trust=0.6)


@dataclass(frozen=True)
class ExoParameters:
    """Parameters of the `exo` node."""

    method: str = parameter(
        "default",
        "The classifier: the recurrent default, or the paper's `mlp` or `narx`.",
        choices=PHASE_METHODS,
    )
    sensors: str = parameter(
        "auto",
        "Which sensors to read, of those that are alive: `auto` all, `joints` the encoders and the "
        "trunk's IMU, `imus` the IMUs on thighs and shanks.",
        choices=("auto", "joints", "imus"),
    )
    min_confidence: float = parameter(
        0.0,
        "A leg's phase is unknown while its confidence is below this. Confidence dips at each "
        "event, so any value above 0.5 interrupts every step.",
        low=0.0,
        high=1.0,
    )


@dataclass(frozen=True)
class FootForceParameters:
    """Parameters of the `foot_force` node."""

    threshold_n: float = parameter(
        49.0, "Stance begins when the load rises above this; 49 N is 5 kg.", low=1.0, high=1000.0
    )
    release_share: float = parameter(
        0.6,
        "Stance ends below this share of the threshold; 1 is the paper's plain threshold.",
        low=0.1,
        high=1.0,
    )


@dataclass(frozen=True)
class ModeParameters(thesis.ThesisParameters):
    """Parameters of the `mode` node."""

    method: str = parameter(
        "default",
        "The continuous default, or the thesis's cascade on IMUs (`thesis`) or on joint angles "
        "(`thesis_joints`).",
        choices=MODE_METHODS,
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
    leg_length_m: float = parameter(
        0.85,
        "From the hip joint to the ankle. It scales the speed when no foot has an IMU.",
        low=0.3,
        high=1.3,
    )


@dataclass(frozen=True)
class FootGyroParameters:
    """The parameters of the node `foot_gyro`."""

    method: str = parameter(
        "default",
        "The body model, which `mode` runs anyway, or the thesis's rules on each foot's gyro.",
        choices=("default", "thesis"),
    )
    lift_speed_m_s: float = parameter(
        0.2,
        "With `thesis`: how much faster than rolling on the ground a foot must move to count as "
        "lifted.",
        low=0.05,
        high=1.0,
    )


EXO = Declaration(
    name="exo",
    description="Gait phase from any of the body's IMUs and hip and knee encoders.",
    estimator="gait_perception.methods.body.phase_estimator:ExoEstimator",
    parameters=ExoParameters,
    inputs=("imu/trunk", *LEG_INPUTS),
    needs=tuple((name,) for name in LEG_INPUTS),
    needs_by_method=dict.fromkeys(
        PHASE_METHODS[1:], (JOINT_INPUTS, LIMB_INPUTS[:2], LIMB_INPUTS[2:])
    ),
    outputs=(EVENTS, PHASE, FEATURES),
    baselines={"mlp": {"method": "mlp"}, "narx": {"method": "narx"}},
)
FOOT_FORCE = Declaration(
    name="foot_force",
    description="Gait phase from a threshold on the load under each foot.",
    estimator="gait_perception.methods.body.foot_force:FootForceEstimator",
    parameters=FootForceParameters,
    inputs=INSOLES,
    needs=tuple((name,) for name in INSOLES),
    outputs=(FORCE_EVENTS, FORCE_PHASE),
)
LOCOMOTION = Declaration(
    name="mode",
    description="Locomotion mode and direction from the live body IMUs and encoders.",
    estimator="gait_perception.methods.body.mode_estimator:create",
    parameters=ModeParameters,
    inputs=(*IMUS, "joint_states"),
    needs=tuple((name,) for name in (*IMUS[1:], "joint_states")),
    needs_by_method={
        "thesis": tuple((name,) for name in IMUS[1:]),
        "thesis_joints": (("joint_states",),),
    },
    outputs=(MODE, *thesis.OUTPUTS),
    baselines={"thesis": {"method": "thesis"}},
)
FOOT_GYRO = Declaration(
    name="foot_gyro",
    description="Gait phase and events for each leg that has an IMU on its foot.",
    estimator="gait_perception.methods.body.phase_estimator:create_foot_gyro",
    parameters=FootGyroParameters,
    inputs=(*IMUS, "joint_states"),
    needs=tuple((name,) for name in FOOT_INPUTS),
    outputs=(FOOT_PHASE, FOOT_EVENTS),
)
EXO_NODES, MODE_NODES = (EXO, FOOT_FORCE), (LOCOMOTION, FOOT_GYRO)
