"""The inputs, outputs and parameters of the `exo` and `foot_force` nodes."""

from dataclasses import dataclass

from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import EVENT_FIELDS, PHASE_FIELDS, SEGMENTS, SIDES

PARTS = ("thigh", "shank")
METHODS = ("default", "mlp", "narx")
JOINT_INPUTS = ("imu/trunk", "joint_states")
LIMB_INPUTS = tuple(f"imu/{side}_{part}" for side in SIDES for part in PARTS)
LEG_INPUTS = ("joint_states", *(f"imu/{segment}" for segment in SEGMENTS[1:]))
"""Any one of these gives a phase."""
FORCE_INPUTS = tuple(f"foot/{side}/force" for side in SIDES)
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
)
FORCE_EVENTS = Output("foot/gait_events", "Its heel strikes and toe-offs.", EVENT_FIELDS, trust=0.8)


@dataclass(frozen=True)
class ExoParameters:
    """Parameters of the `exo` node."""

    method: str = parameter(
        "default",
        "The classifier: the recurrent default, or the paper's `mlp` or `narx`.",
        choices=METHODS,
    )
    sensors: str = parameter(
        "auto",
        "Which sensors to read, of those that are alive: `auto` all, `joints` the encoders and the "
        "trunk's IMU, `imus` the IMUs on thighs and shanks.",
        choices=("auto", "joints", "imus"),
    )
    min_confidence: float = parameter(
        0.0, "A leg's phase is unknown while its confidence is below this.", low=0.0, high=1.0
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


DECLARATIONS = (
    Declaration(
        name="exo",
        description="Gait phase from any of the body's IMUs and hip and knee encoders.",
        estimator="gait_perception.methods.body.phase.estimator:ExoEstimator",
        parameters=ExoParameters,
        inputs=("imu/trunk", *LEG_INPUTS),
        needs=tuple((name,) for name in LEG_INPUTS),
        needs_by_method=dict.fromkeys(
            METHODS[1:], (JOINT_INPUTS, LIMB_INPUTS[:2], LIMB_INPUTS[2:])
        ),
        outputs=(EVENTS, PHASE, FEATURES),
        baselines={"mlp": {"method": "mlp"}, "narx": {"method": "narx"}},
    ),
    Declaration(
        name="foot_force",
        description="Gait phase from a threshold on the load under each foot.",
        estimator="gait_perception.methods.body.phase.foot_force:FootForceEstimator",
        parameters=FootForceParameters,
        inputs=FORCE_INPUTS,
        needs=tuple((name,) for name in FORCE_INPUTS),
        outputs=(FORCE_EVENTS, FORCE_PHASE),
    ),
)
