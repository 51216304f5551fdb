"""The terrain node's inputs, outputs and parameters."""

from dataclasses import dataclass

from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.samples import Picture
from gait_perception.core.topics import MODE_FIELDS, TERRAIN_FIELDS

DEPTH, IMU = "waist/depth", "waist/imu"
BLOCK_ROWS, BLOCK_COLUMNS = 3, 4


@dataclass(frozen=True)
class TerrainParameters:
    """Settings of both methods. Those that start with `paper_` affect the paper's alone."""

    method: str = parameter(
        "default",
        "`default` measures the ground's profile; `paper` is Yan et al.'s blocks and Hough lines.",
        choices=("default", "paper"),
    )
    look_ahead_m: float = parameter(
        2.0, "Terrain that starts farther away than this is not reported.", low=0.5, high=2.5
    )
    min_step_height_m: float = parameter(
        0.06, "A smaller change of level is not a step or an obstacle.", low=0.04, high=0.15
    )
    max_step_height_m: float = parameter(
        0.26, "A larger change of level is an obstacle, not a step.", low=0.16, high=0.4
    )
    min_slope_rad: float = parameter(
        0.07, "Ground that is less steep than this is level.", low=0.03, high=0.2
    )
    paper_step_height_m: float = parameter(
        0.15, "The stairs' step height, which widens the learnt thresholds.", low=0.05, high=0.3
    )
    debug: bool = parameter(False, "Publish a picture of the edges and the profile.")
    camera_height_m: float = parameter(
        0.0, "The camera's height above the floor, upright; 0 learns it.", low=0.0, high=1.75
    )
    camera_pitch_rad: float = parameter(
        0.0,
        "How far the camera looks down, which helps without an IMU; 0 learns it.",
        low=0.0,
        high=1.4,
    )
    depth_is_range: bool = parameter(
        False, "The camera sends the distance along each ray, not along its optical axis."
    )


TERRAIN = Output("terrain", "What lies ahead, and its size.", TERRAIN_FIELDS, continuous=True)
MODE = Output(
    "waist/locomotion_mode",
    "What the wearer does now and next, as the waist camera sees it. It gives no direction.",
    MODE_FIELDS,
    continuous=True,
    trust=0.6,
)
FEATURES = Output(
    "waist/features",
    "Mean and deviation of the depth in 3x4 blocks (metres; row 1 is the top, column 1 the left), "
    "and the gait frequency in strides a second.",
    (
        *(
            f"block_{row + 1}_{column + 1}/{statistic}"
            for statistic in ("mean", "deviation")
            for row in range(BLOCK_ROWS)
            for column in range(BLOCK_COLUMNS)
        ),
        "gait_frequency",
    ),
)
DEBUG = Output(
    "waist/debug/image", "The edges and the profile, when `debug` is set.", sample=Picture
)

DECLARATIONS = (
    Declaration(
        name="terrain",
        description="Stairs, ramps and obstacles ahead, from a depth camera at the waist.",
        estimator="gait_perception.methods.terrain.estimator:TerrainEstimator",
        parameters=TerrainParameters,
        inputs=(DEPTH, IMU),
        needs=((DEPTH,),),
        outputs=(TERRAIN, MODE, FEATURES, DEBUG),
        baselines={"paper": {"method": "paper"}},
    ),
)
