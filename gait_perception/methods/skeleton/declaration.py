"""The skeleton node's parameters, inputs and outputs."""

from dataclasses import dataclass

from gait_perception.anatomy.descriptors import DESCRIPTOR_FIELDS
from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import ANGLE_FIELDS, PHASE_FIELDS, SKELETON_JOINTS
from gait_perception.methods.skeleton.trackers import IDS_PER_BODY, JOINT_IDS


@dataclass(frozen=True)
class SkeletonParameters:
    """The settings of the skeleton node, and of `train angles` and `train descriptors`."""

    method: str = parameter(
        "default",
        "`paper` always filters, puts both gait events on the peaks of the ankles' distance, and "
        "trains only the paper's networks.",
        choices=("default", "paper"),
    )
    tracker: str = parameter(
        "auto",
        "The body tracker: it sets a MarkerArray's joint numbers, and another's correction "
        "is not used. A ZED, and a PoseArray of 17 or 33 poses, name themselves. Otherwise "
        "`auto` numbers as Azure Kinect, and tells "
        "trackers apart by their skeletons.",
        choices=("auto", *JOINT_IDS, "other"),
    )
    joint_ids: tuple[int, ...] = parameter(
        (),
        "For any other tracker's MarkerArray: its numbers for the 15 joints, in their order.",
        low=0,
        high=IDS_PER_BODY - 1,
        item=int,
    )
    frame: str = parameter(
        "auto",
        "The joints' axes: z up, optical (y down), or y up. `auto` sees how the person stands.",
        choices=("auto", "z_up", "optical", "y_up"),
    )
    camera_xyz_m: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Where the camera sits on the robot that /odom describes.", item=float
    )
    camera_rpy_rad: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0),
        "The camera's roll, pitch (positive looking down) and yaw (3.1416 looking back).",
        low=-6.3,
        high=6.3,
        item=float,
    )
    cutoff_hz: float = parameter(
        4.0, "Of the uncorrected angles' low-pass filter.", low=2.0, high=15.0
    )
    zero_phase: bool = parameter(
        False,
        "For reports: filter the angles without delay. They come 0.2 s after their stamps.",
    )
    max_gap_s: float = parameter(
        0.15, "A joint that is missing or jumps is bridged for so long.", low=0.0, high=0.25
    )
    correct_angles: bool = parameter(True, "Use angles.onnx, or else the tracker's bundled model.")
    correct_descriptors: bool = parameter(True, "Use descriptors.onnx, if there is one.")

    def __post_init__(self) -> None:
        """Check the lengths of the lists."""
        count = len(SKELETON_JOINTS)
        if self.joint_ids and not len(self.joint_ids) == len(set(self.joint_ids)) == count:
            raise ValueError(
                f"joint_ids needs {count} different numbers, for {', '.join(SKELETON_JOINTS)}"
            )
        if len(self.camera_xyz_m) != 3 or len(self.camera_rpy_rad) != 3:
            raise ValueError("camera_xyz_m and camera_rpy_rad need three numbers each")


PHASE = Output(
    "skeleton/gait_phase",
    "Each leg's phase, from the ankles' movement.",
    PHASE_FIELDS,
    continuous=True,
    trust=0.3,
)
ANGLES = Output(
    "joint_angles", "Joint angles, corrected where a model applies.", ANGLE_FIELDS, continuous=True
)
RAW_ANGLES = Output(
    "joint_angles/raw", "Joint angles, filtered but uncorrected.", ANGLE_FIELDS, continuous=True
)
STRIDES = Output(
    "gait_descriptors",
    "One stride's descriptors, `age` seconds after its end, corrected where a model applies.",
    DESCRIPTOR_FIELDS,
    if_empty="no stride found: one takes three steps forwards, with the hips and ankles in view",
)
RAW_STRIDES = Output("gait_descriptors/raw", "The same, uncorrected.", DESCRIPTOR_FIELDS)

SKELETON = Declaration(
    name="skeleton",
    description="Joint angles, gait descriptors and gait phase from a tracked skeleton.",
    estimator="gait_perception.methods.skeleton.estimator:SkeletonEstimator",
    parameters=SkeletonParameters,
    inputs=("skeleton", "odom"),
    needs=(("skeleton",),),
    outputs=(PHASE, ANGLES, RAW_ANGLES, STRIDES, RAW_STRIDES),
    baselines={
        "zero_phase": {"zero_phase": True},
        "signal_trained": {"correct_descriptors": False},
    },
)
DECLARATIONS = (SKELETON,)
