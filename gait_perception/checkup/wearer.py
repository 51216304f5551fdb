"""IMU mounting and encoder zeros, from standing upright and then walking straight ahead.

1. The pose is the last still stretch before the first steps.
2. There, gravity gives each IMU's up axis and the mean rate its gyro's bias, and each encoder
   reads its zero.
3. The steps give each leg IMU's left axis, the trunk's forward axis and each encoder's sign.

Without standing, gravity in mid-stance gives the up axes, and biases and zeros stay as they were.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from gait_perception.checkup import axes
from gait_perception.checkup.signals import RATE_HZ, Signal, grid, spread, stretches
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.sensors import inertial, limits
from gait_perception.sensors.findings import Finding, Report
from gait_perception.settings.calibration import Calibration, ImuCalibration, JointCalibration

BODY_IMUS = tuple(f"imu/{segment}" for segment in SEGMENTS)
STILL_RAD_S, _STILL_RAD = 0.12, 0.01
_STILL_WINDOW_S = 0.5
_LEAST_STANDING_S = 1.0
_POSE_S = 3.0
_LEAST_WALKING_S, _MOST_WALKING_S = 2.5, 30.0
_WORST_BIAS_RAD_S = 0.15
_ADVICE = "stand upright and still for 3 s, then walk straight ahead for ten steps"


@dataclass
class Findings:
    """A calibration, a line for people on each sensor, and what could not be found."""

    calibration: Calibration
    lines: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)


def calibrate_wearer(signals: Mapping[str, Signal], known: Calibration) -> Findings:
    """Calibrate every worn sensor. Raises ValueError, with advice, if the signals do not allow it.

    `known` supplies what the walk does not show: the trunk's heading, biases and zeros.
    """
    worn = {name: s for name, s in signals.items() if name in (*BODY_IMUS, *LEG_JOINTS)}
    if not worn:
        raise ValueError(
            "no body IMU, hip or knee encoder, or crutch IMU to calibrate; a strain gauge takes "
            "--gauge, and `doctor` shows what there is"
        )
    times = grid(max(s.time[0] for s in worn.values()), min(s.time[-1] for s in worn.values()))
    if len(times) < (_LEAST_STANDING_S + _LEAST_WALKING_S) * RATE_HZ:
        briefest = min(worn, key=lambda name: np.ptp(worn[name].time))
        raise ValueError(f"{briefest} lasts only {np.ptp(worn[briefest].time):.1f} s; {_ADVICE}")
    values = {name: signal.at(times) for name, signal in worn.items()}
    check_units(values)
    pose, walk = _pose_and_walk(values)
    imus, joints, lines, doubts = {}, {}, {}, {}
    for name in filter(values.__contains__, BODY_IMUS):
        try:
            imus[name], lines[name] = _imu(name, values[name], pose, walk, known.imus.get(name))
        except ValueError as error:
            doubts[name] = str(error)
    for name in _at_odds(imus, values, walk):
        del imus[name], lines[name]
        doubts[name] = "the shank and the foot disagree on forward; walk again, on level ground"
    signs = axes.joint_signs({j: values[j][walk, 0] for j in LEG_JOINTS if j in values})
    for joint, sign in sorted(signs.items()):
        before = known.joints.get(joint, JointCalibration())
        zero = float(values[joint][pose].mean()) if pose else before.zero
        lowest, highest = limits.JOINT_RANGE_RAD[limits.part_of(joint)]
        flexion = sign * (values[joint][walk] - zero)
        if not sign:
            doubts[joint] = (
                "the steps do not show which way it flexes; take more, and longer, steps"
            )
            continue
        if not pose and not lowest < flexion.min() < flexion.max() < highest:
            doubts[joint] = f"its zero is off, and shows only in standing; {_ADVICE}"
            continue
        joints[joint] = JointCalibration(round(zero, 5), sign)
        way = "rises" if sign > 0 else "falls"
        straight = f"reads {math.degrees(zero):.1f}° when straight" if pose else "keeps its zero"
        lines[joint] = f"{straight}, and {way} with flexion"
    if len(doubts) > len(lines):  # That was no walk, and the few findings may be chance.
        name, doubt = next(iter(doubts.items()))
        raise ValueError(f"{name}: {doubt}")
    return Findings(Calibration(imus, joints), lines, doubts)


def _at_odds(
    imus: Mapping[str, ImuCalibration], values: Mapping[str, Array], walk: slice
) -> list[str]:
    """A shank and its foot turn together. If they seem not to, one has been found back to front."""
    names: list[str] = []
    for side in SIDES:
        pair = (f"imu/{side}_shank", f"imu/{side}_foot")
        if all(name in imus for name in pair):
            shank, foot = (
                values[name][walk, :3] @ Rotation.from_quat(imus[name].rotation).as_matrix()[1]
                for name in pair
            )
            if shank @ foot < 0:
                names += pair
    return names


def check_units(values: Mapping[str, Array]) -> None:
    """Raise ValueError, with the setting to change, for readings that are not in SI units."""
    for name, rows in values.items():
        part = limits.part_of(name)
        if name in LEG_JOINTS:
            too_wide = np.ptp(rows) > np.ptp(limits.JOINT_RANGE_RAD[part])
            report = Report(Finding.JOINT_UNIT) if too_wide else None
        else:
            evidence = inertial.unit_evidence(part, inertial.Window.of(rows.tolist()))
            report = Report(evidence[0]) if evidence else None
        if report:
            raise ValueError(f"{name}: {report.text}")


def _pose_and_walk(values: Mapping[str, Array]) -> tuple[slice | None, slice]:
    calm = [
        spread(rows[:, :3], _STILL_WINDOW_S) < (_STILL_RAD if name in LEG_JOINTS else STILL_RAD_S)
        for name, rows in values.items()
    ]
    still = np.all(calm, axis=0)
    rests = stretches(still, _LEAST_STANDING_S)
    ends = [*(rest.start for rest in rests), len(still)][1:]
    for rest, end in zip(rests, ends, strict=True):
        walk = slice(rest.stop, min(end, rest.stop + round(_MOST_WALKING_S * RATE_HZ)))
        if walk.stop - walk.start >= _LEAST_WALKING_S * RATE_HZ and _steps_in(values, walk):
            return slice(max(rest.start, rest.stop - round(_POSE_S * RATE_HZ)), rest.stop), walk
    if _steps_in(values, walk := slice(0, round(_MOST_WALKING_S * RATE_HZ))):
        return None, walk
    raise ValueError(f"no steps were seen; {_ADVICE}")


def _steps_in(values: Mapping[str, Array], span: slice) -> bool:
    for name, rows in values.items():
        rates = np.gradient(rows[span], axis=0) * RATE_HZ if name in LEG_JOINTS else rows[span, :3]
        if any(map(axes.walks, rates.T)):
            return True
    return False


def _imu(
    name: str, rows: Array, pose: slice | None, walk: slice, known: ImuCalibration | None
) -> tuple[ImuCalibration, str]:
    known, remark = known or ImuCalibration(), ""
    if pose:
        bias, gravity = np.median(rows[pose, :3], axis=0), rows[pose, 3:].mean(axis=0)
        if abs((strength := np.linalg.norm(gravity)) / GRAVITY - 1) > 0.15:
            raise ValueError(f"reads {strength:.1f} m/s² at rest, not 9.8; check accel_unit")
        if np.linalg.norm(bias) > _WORST_BIAS_RAD_S:
            raise ValueError(f"its gyro reads {np.linalg.norm(bias):.2f} rad/s at rest")
    else:
        bias, gravity = np.array(known.gyro_bias), np.median(axes.calm_readings(rows[walk]), axis=0)
        remark = "; with no standing, its tilt is that of mid-stance"
    up, moving = gravity / np.linalg.norm(gravity), rows[walk] - (*bias, 0, 0, 0)
    if name != "imu/trunk":
        left = axes.left_axis(name, moving, up)
        if left is None:
            raise ValueError("the steps do not show its axes; strap it tight, and take more steps")
    else:
        forward = axes.forward_axis(moving, gravity) if pose else None
        if forward is None:
            assumed = Rotation.from_quat(known.rotation).as_matrix()
            if assumed[2] @ up < 0.7:
                raise ValueError(
                    "set off briskly from standing to show its heading, or set its mounting"
                )
            forward, remark = assumed[0], "; only a brisk start from standing checks its heading"
        left = np.cross(up, forward)
        left /= np.linalg.norm(left)
    found, line = imu_calibration(left, up, bias)
    return found, line + remark


def imu_calibration(left: Array, up: Array, bias: Array) -> tuple[ImuCalibration, str]:
    """The calibration of an IMU with these axes, and a line for people."""
    matrix = np.array([np.cross(left, up), left, up])
    text = axes.mounting_text(left, up)
    nearest = [[(a[-1] == b) * (-1 if a[0] == "-" else 1) for b in "xyz"] for a in text.split()]
    askew = math.degrees(Rotation.from_matrix(matrix @ np.transpose(nearest)).magnitude())
    rotation = Rotation.from_matrix(matrix).as_quat()
    found = ImuCalibration(tuple(rotation.round(6).tolist()), tuple(bias.round(5).tolist()))
    return found, f"forward, left and up are its {text}, {askew:.0f}° askew"
