"""The interface's topic names and fields. Names are relative: they have no leading slash."""

from enum import Enum

SIDES = ("left", "right")
OPPOSITE = {"left": "right", "right": "left"}
SEGMENTS = ("trunk", *(f"{side}_{part}" for side in SIDES for part in ("thigh", "shank", "foot")))
LEG_JOINTS = tuple(f"{side}_{joint}" for side in SIDES for joint in ("hip", "knee"))
JOINTS = (*LEG_JOINTS, *(f"{side}_ankle" for side in SIDES))
SKELETON_JOINTS = (
    "pelvis",
    "spine",
    "neck",
    *(f"{side}_{joint}" for side in SIDES for joint in ("shoulder", "elbow", "wrist")),
    *(f"{side}_{joint}" for side in SIDES for joint in ("hip", "knee", "ankle")),
)

PHASE_FIELDS = tuple(
    f"{side}/{field}"
    for field in ("phase", "confidence", "cycle", "time_to_change", "cycle_rate")
    for side in SIDES
)
EVENT_FIELDS = ("side", "event", "age")
MODE_FIELDS = ("mode", "confidence", "next_mode", "next_confidence", "direction", "speed", "slope")
BODY_MODE_FIELDS = (*MODE_FIELDS[:5], "other_activity", *MODE_FIELDS[5:])
"""With the probability that the wearer does something that is no mode."""
TERRAIN_FIELDS = ("terrain", "confidence", "distance", "step_height", "step_depth", "slope")
ANGLE_FIELDS = (
    *(
        f"{side}_{angle}"
        for side in SIDES
        for angle in (
            "knee_flexion",
            "hip_flexion",
            "hip_adduction",
            "elbow_flexion",
            "shoulder_flexion",
            "shoulder_adduction",
        )
    ),
    "trunk_tilt",
    "trunk_rotation",
    "pelvis_tilt",
    "pelvis_rotation",
)


class Kind(Enum):
    """What an input carries, which decides its message types and the samples they become."""

    IMU = "imu"
    JOINTS = "joints"
    FORCE = "force"
    DEPTH = "depth"
    SKELETON = "skeleton"
    ODOMETRY = "odometry"
    VALUES = "values"


SENSORS: dict[str, Kind] = {
    **{f"imu/{segment}": Kind.IMU for segment in SEGMENTS},
    "joint_states": Kind.JOINTS,
    **{f"foot/{side}/force": Kind.FORCE for side in SIDES},
    **{f"crutch/{side}/depth": Kind.DEPTH for side in SIDES},
    **{f"crutch/{side}/imu": Kind.IMU for side in SIDES},
    **{f"crutch/{side}/strain": Kind.FORCE for side in SIDES},
    "waist/depth": Kind.DEPTH,
    "waist/imu": Kind.IMU,
    "skeleton": Kind.SKELETON,
    "odom": Kind.ODOMETRY,
}
"""Every sensor input. A camera or an IMU is a family of topics: see `carriers`."""

DEPTH_FORMS = {"image": "image_raw", "compressed": "image_raw/compressedDepth", "points": "points"}
"""The forms in which a camera may send its depth, each with its topic below the input."""


def kind_of(name: str) -> Kind:
    """The kind of an input. What is not a sensor is another estimator's named values."""
    return SENSORS.get(name, Kind.VALUES)


def forms(name: str) -> tuple[tuple[str, ...], ...]:
    """The sets of topics of which any one carries all of an input, the preferred one first."""
    if kind_of(name) is Kind.DEPTH:
        image, compressed, points = (f"{name}/{suffix}" for suffix in DEPTH_FORMS.values())
        return (image, f"{name}/camera_info"), (compressed, f"{name}/camera_info"), (points,)
    if kind_of(name) is Kind.IMU:
        return (name,), (f"{name}/gyro", f"{name}/accel")
    return ((name,),)


def carriers(name: str) -> tuple[str, ...]:
    """The topics on which an input may arrive, the usual one first."""
    return tuple(dict.fromkeys(topic for form in forms(name) for topic in form))


INPUT_OF = {topic: name for name in SENSORS for topic in carriers(name)}
"""The sensor input that each topic carries."""


def fields_of(topic: str) -> tuple[str, ...]:
    """The fields with which another estimator's output must begin, wherever that one runs."""
    by_ending = {
        "gait_phase": PHASE_FIELDS,
        "gait_events": EVENT_FIELDS,
        "locomotion_mode": BODY_MODE_FIELDS if topic.startswith("mode/") else MODE_FIELDS,
    }
    return by_ending[topic.rpartition("/")[2]]
