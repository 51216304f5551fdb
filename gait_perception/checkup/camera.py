"""What `doctor` says of the waist camera's mounting: its height and pitch, and how to aim it."""

import math
from collections import Counter
from collections.abc import Iterator
from statistics import median

import numpy as np

from gait_perception.checkup.survey import Survey
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.methods.terrain.declaration import DECLARATIONS, DEPTH, IMU
from gait_perception.methods.terrain.floor import FARTHEST_M, SAME_AS_SET_M
from gait_perception.methods.terrain.mounting import FloorPlane, floor_plane, mounting_fault
from gait_perception.methods.terrain.view import View, view_of
from gait_perception.signals.orientation import up_of
from gait_perception.signals.range_images import RangeImages

Remark = tuple[str, bool]
"""Something to change, and whether it is serious."""

_NO_FLOOR = (
    "it sees no floor; face clear, level ground, and check that the camera is upright and looks "
    "about 45° down"
)
_BEST_FAR_M = 2.0
"""The floor at the top of the image, when the camera is aimed well."""
_SHORT_M, _TOO_SHORT_M = 1.25, 0.8
_BLIND_M = 0.9
_ASKEW_RAD = math.radians(4)
_OFF_SETTING_RAD = math.radians(15)


def describe_mounting(survey: Survey) -> tuple[str, list[Remark]]:
    """The height and pitch that the waist camera's last frames show, and what to change."""
    frames = [each for each in survey.inputs[DEPTH].examples if isinstance(each, Depth)]
    imu_up = _imu_up(survey)
    ranges = RangeImages(survey.config.parameters(DECLARATIONS[0]).depth_is_range)
    frames = [ranges.update(frame) for frame in frames]
    if ranges.fault:
        return "", [(ranges.fault, True)]
    views = [view for frame in frames if not (view := view_of(frame, imu_up)).fault]
    if not views:
        return "", []
    floors = [floor for view in views if (floor := floor_plane(view, imu_up))]
    found = 2 * len(floors) >= len(views)
    floor = _usual(floors) if found else None
    fault = Counter(mounting_fault(view, imu_up) for view in views).most_common(1)[0][0]
    if floor is None:
        return "no floor found", [(fault or _NO_FLOOR, True)]
    near, far = _floor_in_view(floor, views[-1])
    reading = f"{floor.height_m:.2f} m above the floor, {math.degrees(floor.pitch_rad):.0f}° down"
    if fault:
        return reading, [(fault, True)]
    reading += f", sees it from {near:.1f} m" + (f" to {far:.1f} m" if far < 6 else " on")
    return reading, [*_aim(floor, near, far), *_disagreements(floor, imu_up, survey)]


def _imu_up(survey: Survey) -> Array | None:
    """The IMU's mean up vector in the optical frame."""
    examples = survey.inputs[IMU].examples if IMU in survey.inputs else ()
    imus = [each for each in examples if isinstance(each, Imu)]
    if not imus:
        return None
    ups = [imu.accel if imu.orientation is None else up_of(imu.orientation) for imu in imus]
    x, y, z = np.sum(ups, axis=0)
    size = math.hypot(x, y, z)
    return np.array([-y, -z, x], np.float32) / size if size > 0 else None


def _usual(floors: list[FloorPlane]) -> FloorPlane:
    up = np.median([floor.up for floor in floors], axis=0)
    return FloorPlane(up / np.linalg.norm(up), median(floor.height_m for floor in floors))


def _floor_in_view(floor: FloorPlane, view: View) -> tuple[float, float]:
    """Where the lowest and the highest ray along the middle of the image meet the floor."""
    u, v = view.rays[:, :, view.rays.shape[2] // 2]
    rise = (floor.up[0] * u + floor.up[1] * v + floor.up[2]) / np.sqrt(u * u + v * v + 1)
    near, far = (
        floor.height_m * math.sqrt(max(1 - fall * fall, 0)) / fall if fall > 0 else math.inf
        for fall in (-float(np.nanmin(rise)), -float(np.nanmax(rise)))
    )
    return near, far


def _aim(floor: FloorPlane, near: float, far: float) -> Iterator[Remark]:
    """The top of the image should meet the floor two metres ahead."""
    best = math.atan2(floor.height_m, _BEST_FAR_M)
    turn = math.degrees(best - math.atan2(floor.height_m, far))
    if far < _SHORT_M:
        text = f"it sees only {far:.1f} m ahead, too near for a warning; tilt it up by {-turn:.0f}°"
        yield text, far < _TOO_SHORT_M
    elif near > _BLIND_M and turn > 1:
        text = f"it sees no floor within {near:.1f} m; tilt it down by {turn:.0f}° or more"
        yield text, near > FARTHEST_M


def _disagreements(floor: FloorPlane, imu_up: Array | None, survey: Survey) -> Iterator[Remark]:
    """With the IMU, and with the parameters."""
    if imu_up is not None and (apart := math.acos(min(float(floor.up @ imu_up), 1))) > _ASKEW_RAD:
        text = (
            f"its IMU is {math.degrees(apart):.0f}° from the floor's vertical; if the floor is "
            "level and the wearer stood still, correct the mounting of waist/imu"
        )
        yield text, False
    parameters = survey.config.parameters(DECLARATIONS[0])
    for name, found, tolerance in (
        ("camera_height_m", floor.height_m, SAME_AS_SET_M),
        ("camera_pitch_rad", floor.pitch_rad, _OFF_SETTING_RAD),
    ):
        if (value := getattr(parameters, name)) and abs(value - found) > tolerance:
            yield f"{name} is {value:g}, but {found:.2f} is found; correct it, or set it to 0", True
