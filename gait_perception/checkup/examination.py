"""From a survey to what `doctor` says of each sensor."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gait_perception.checkup import axes, camera, crutch
from gait_perception.checkup.signals import Signal, grid
from gait_perception.checkup.survey import GAP_S, Seen, Survey
from gait_perception.core.samples import GRAVITY, Array, Depth, Markers, Skeleton
from gait_perception.core.topics import LEG_JOINTS, SENSORS, SKELETON_JOINTS, Kind
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.loads import LoadInput
from gait_perception.settings.calibration import ImuCalibration, JointCalibration
from gait_perception.settings.config import Config
from gait_perception.signals.rotations import rotate

_SLOWEST_HZ = {Kind.IMU: 40, Kind.JOINTS: 40, Kind.FORCE: 20, Kind.DEPTH: 8, Kind.SKELETON: 12}
_TOLERATED_SHARE = {Effect.REJECTED: 0.05, Effect.DEGRADED: 0.25, Effect.LATE: 0.25}
_MOST_FINDINGS = 5
_MOST_ASKEW_DEG = 45
_LEAST_MOTION_S = 2.0
_UNITS = {1.0: "metres", 0.001: "millimetres"}


class Advice(NamedTuple):
    """Something to change. A serious one costs outputs, or would make them wrong."""

    subject: str
    text: str
    serious: bool = True
    corrected: bool = False
    """The nodes put it right as they run."""
    finding: Finding | None = None


@dataclass
class Examined:
    """One sensor: its rate, a description of its readings, and advice."""

    name: str
    rate_hz: float
    reading: str = ""
    advice: list[Advice] = field(default_factory=list)

    @property
    def usable(self) -> bool:
        """Whether nothing serious is wrong with it."""
        return not any(advice.serious for advice in self.advice)

    def advise(self, text: str, serious: bool = True) -> None:
        """Add something to change."""
        self.advice.append(Advice(self.name, text, serious))


def examine(survey: Survey) -> list[Examined]:
    """Every sensor that was heard, in the interface's order."""
    signals, config = survey.collector.signals(), survey.config
    sensors = []
    for name, kind in SENSORS.items():
        if name in survey.lone_infos:
            sensors.append(Examined(name, math.nan, "a CameraInfo, but no frames"))
            sensors[-1].advise(f"nothing on {name}/image_raw or {name}/points; remap one of them")
        if not (seen := survey.inputs.get(name)):
            continue
        sensor = Examined(name, seen.rate_hz)
        sensors.append(sensor)
        _check_faults(sensor, seen)
        _check_timing(sensor, seen, survey.duration_s)
        signal = signals.get(config.calibration.across(name))
        if kind is Kind.IMU and signal:
            _describe_imu(sensor, signal, config)
        elif kind is Kind.JOINTS:
            _describe_joints(sensor, signals, config)
        elif kind is Kind.FORCE and signal and isinstance(seen.health, LoadInput):
            _describe_force(sensor, signal, seen.health.raw, config)
        elif kind is Kind.DEPTH and seen.examples:
            _describe_depth(sensor, [e for e in seen.examples if isinstance(e, Depth)])
            _describe_mounting(sensor, survey)
        elif kind is Kind.SKELETON and seen.examples:
            _describe_skeleton(sensor, list(seen.examples))
            for fault, count in survey.tracker_faults.most_common():
                sensor.advise(f"{fault} ({count} of {seen.health.accepted} frames)")
    return sensors


def _check_faults(sensor: Examined, seen: Seen) -> None:
    """What the nodes' own checks found. One that is rare is only a note."""
    for report, share in seen.findings()[:_MOST_FINDINGS]:
        lost = seen.lost_share(report.joint)
        share = min(share, lost) if report.effect is Effect.REJECTED else share
        tolerated = _TOLERATED_SHARE.get(report.effect, 1.0)
        # A late sensor's samples are accepted, though they give no phase.
        serious = share > tolerated and (lost > tolerated or report.effect is Effect.LATE)
        text = f"{report.text} ({f'{share:.0%} of the time' if share > 0.01 else 'rarely'})"
        corrected = report.effect is Effect.CORRECTED
        sensor.advice.append(Advice(sensor.name, text, serious, corrected, report.finding))


def _check_timing(sensor: Examined, seen: Seen, duration_s: float) -> None:
    slowest = _SLOWEST_HZ.get(SENSORS[sensor.name], 0) if "waist" not in sensor.name else 8
    if duration_s - seen.last > 4 * GAP_S:
        sensor.advise(f"stops after {seen.last:.1f} of {duration_s:.1f} s; check its driver")
    elif seen.rate_hz < slowest:
        sensor.advise(f"{seen.rate_hz:.1f} Hz is slow; use {slowest} Hz or more", seen.rate_hz < 5)
    elif seen.gaps:
        text = f"falls silent for up to {seen.longest_gap_s:.2f} s ({seen.gaps}x); check its link"
        sensor.advise(text, False)


def _on_grid(signal: Signal) -> Array:
    """Evenly spaced values; for a signal too brief for that, the values as they are."""
    start, end = signal.time[[0, -1]]
    return signal.at(grid(start, end)) if end - start > _LEAST_MOTION_S else signal.values


def _describe_imu(sensor: Examined, signal: Signal, config: Config) -> None:
    rows = _on_grid(signal)
    turning, calmest = np.linalg.norm(rows[:, :3], axis=1), axes.calm_readings(rows)
    gravity = np.median(calmest, axis=0)
    strength = float(np.linalg.norm(gravity))
    sensor.reading = f"gravity {strength:.1f} m/s², turns at up to {turning.max():.1f} rad/s"
    if strength < 0.05 * GRAVITY:
        return
    sent_as = config.calibration.across(sensor.name)
    up, turn = gravity / strength, config.calibration.imus.get(sent_as, ImuCalibration())
    tilt = _degrees(rotate(turn.rotation, up.tolist())[2])
    sensor.reading += f", z {tilt:.0f}° from up"
    at_rest = np.median(np.linalg.norm(calmest - gravity, axis=1)) < 0.03 * strength
    if sensor.usable and at_rest and abs(strength / GRAVITY - 1) > 0.15:
        sensor.advise(f"gravity reads {strength:.1f} m/s², not 9.8; check the driver's range")
    if not sensor.name.startswith("imu/"):
        return  # A camera or a crutch may point anywhere.
    left = None
    if sensor.name != "imu/trunk" and np.ptp(signal.time) > _LEAST_MOTION_S:
        left = axes.left_axis(sensor.name, rows, up)
    askew = 0.0 if left is None else _degrees(rotate(turn.rotation, left.tolist())[1])
    if left is not None:
        sensor.reading += f", y {askew:.0f}° from left"
        if max(tilt, askew) > _MOST_ASKEW_DEG:
            mounting = f'mounting: {{{sent_as}: "{axes.mounting_text(left, up)}"}}'
            text = f"its axes are not x forward, y left, z up; calibrate, or set {mounting}"
            sensor.advise(text, max(tilt, askew) > _MOST_ASKEW_DEG + 15)
    elif tilt > _MOST_ASKEW_DEG:
        text = (
            f"its {axes.nearest_axis(up)} axis points up, {tilt:.0f}° from what its mounting "
            "expects; if the wearer is upright, calibrate"
        )
        sensor.advise(text, tilt > _MOST_ASKEW_DEG + 15)
    elif sensor.name != "imu/trunk" and sensor.usable:
        sensor.advise("no steps were seen, so its heading and gyro unit are not checked", False)


def _degrees(cosine: float) -> float:
    return math.degrees(math.acos(min(1.0, max(-1.0, cosine))))


def _describe_joints(sensor: Examined, signals: Mapping[str, Signal], config: Config) -> None:
    joints = {joint: signals[joint] for joint in LEG_JOINTS if joint in signals}
    if not joints:
        return
    times = grid(min(s.time[0] for s in joints.values()), max(s.time[-1] for s in joints.values()))
    times = times if len(times) > 1 else np.zeros(2)
    angles = {}
    for joint, signal in joints.items():
        fix = config.calibration.joints.get(joint, JointCalibration())
        angle = fix.sign * (signal.at(times)[:, 0] - fix.zero)
        angles[joint] = (angle + math.pi) % math.tau - math.pi if sensor.usable else angle
    spans = {
        j: np.degrees(np.percentile(angle, (1, 99))).round() + 0 for j, angle in angles.items()
    }
    sensor.reading = ", ".join(f"{j} {low:.0f} to {high:.0f}°" for j, (low, high) in spans.items())
    if not sensor.usable:
        return
    if absent := [joint for joint in LEG_JOINTS if joint not in joints]:
        sensor.advise(f"no {', '.join(absent)} among its names", False)
    signs = axes.joint_signs(angles)
    for joint, (low, high) in spans.items():
        if signs[joint] < 0:
            sensor.advise(f"{joint} falls with flexion, and must rise; calibrate")
        elif low < (-20 if joint.endswith("knee") else -45) or (signs[joint] and low > 35):
            sensor.advise(f"{joint} spans {low:.0f} to {high:.0f}°: its zero is off; calibrate")
    if not any(signs.values()):
        sensor.advise("no steps were seen, so its signs and unit are not checked", False)


def _describe_force(sensor: Examined, signal: Signal, raw: bool, config: Config) -> None:
    values, gauge = (
        signal.values,
        config.calibration.gauges.get(config.calibration.across(sensor.name)),
    )
    if gauge is not None:
        values = gauge.newtons_per_count * (values - gauge.zero_counts)
    low, high = np.percentile(values, (1, 99))
    sensor.reading = f"{low:.0f} to {high:.0f} {'counts' if raw else 'N'}"
    if raw:
        text = f"sends counts, not newtons; run calibrate --gauge {sensor.name} --weights 0 5 10"
        sensor.advise(text, False)
    elif sensor.usable and low < -100 and -low > 2 * high:
        sensor.advise("its load is negative; set its axis: -z")


def _describe_depth(sensor: Examined, frames: list[Depth]) -> None:
    frame = frames[-1]
    z = np.concatenate([each.z(4).reshape(-1) for each in frames])
    share = float(np.isfinite(z).mean())
    unit = _UNITS.get(frame.metres_per_unit, f"counts of {1000 * frame.metres_per_unit:g} mm")
    sensor.reading = f"{frame.data.shape[1]}x{frame.data.shape[0]} in {unit}, {share:.0%} returns"
    if share < 0.05:
        sensor.advise("almost no pixel has a depth; uncover the lens, and check the camera's range")
        return
    median = float(np.nanmedian(z))
    across = math.degrees(np.ptp(np.arctan(frame.rays[0][np.isfinite(frame.rays[0])])))
    sensor.reading += f", median {median:.2f} m, {across:.0f}° wide"
    if not 0.15 < median < (2.5 if sensor.name.startswith("crutch") else 6.0):
        setting = f"{sensor.name.partition('/')[0]}_depth_unit_m"
        text = f"it sees things {median:.2f} m away; aim it at the ground, and check {setting}"
        sensor.advise(text, False)


def _describe_mounting(sensor: Examined, survey: Survey) -> None:
    if sensor.name == "waist/depth":
        reading, remarks = camera.describe_mounting(survey)
    else:
        reading, remarks = crutch.describe_view(survey, sensor.name)
    sensor.reading += f"; {reading}" if reading else ""
    for text, serious in remarks:
        sensor.advise(text, serious)


def _describe_skeleton(sensor: Examined, examples: list[Any]) -> None:
    if isinstance(examples[-1], Markers):
        count = max(len(example.ids) for example in examples if isinstance(example, Markers))
        sensor.reading = f"up to {count} markers"
        if not count:
            sensor.advise("nobody is in view", False)
        return
    joints = np.array([example.joints for example in examples if isinstance(example, Skeleton)])
    sensor.reading = f"{np.isfinite(joints).all(axis=2).any(axis=0).sum()} of 15 joints"
    trunks = list(_trunks(joints))
    if not trunks:
        if not np.isfinite(joints[:, SKELETON_JOINTS.index("pelvis")]).any():
            sensor.advise("nobody's pelvis is in view", False)
        return
    trunk = np.median(trunks, axis=0)
    length = float(np.linalg.norm(trunk))
    sensor.reading += f", trunk {length:.2f} m long, {axes.nearest_axis(trunk)} up"
    if not 0.15 < length < 1.0:
        sensor.advise(f"a trunk of {length:.3g} is not in metres, or the joints are out of order")


def _trunks(joints: Array) -> Iterator[Array]:
    neck, pelvis = (joints[:, SKELETON_JOINTS.index(name)] for name in ("neck", "pelvis"))
    return (trunk for trunk in neck - pelvis if np.isfinite(trunk).all())
