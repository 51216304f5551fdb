"""The crutches: what `doctor` says of a camera's aim and side, and `calibrate` of a shaft's IMU."""

from collections.abc import Mapping

import numpy as np

from gait_perception.checkup.camera import Remark
from gait_perception.checkup.signals import Signal, grid, smoothed, spread, stretches
from gait_perception.checkup.survey import Survey
from gait_perception.checkup.wearer import STILL_RAD_S, Findings, check_units, imu_calibration
from gait_perception.core.samples import Array, Depth
from gait_perception.core.topics import SIDES
from gait_perception.methods.crutch.declaration import DECLARATIONS
from gait_perception.methods.crutch.encoder import MEASURES, FrameEncoder
from gait_perception.methods.crutch.side import SideCheck
from gait_perception.runtime.models import Models
from gait_perception.settings.calibration import Calibration

SHAFT_IMUS = tuple(f"crutch/{side}/imu" for side in SIDES)
ADVICE = "hold the crutch upright and still for 3 s, then walk with it for ten steps"
_PLAINLY_A_LEG = 2.0
"""The frame encoder's log-odds."""
_LEAST_SWING_RAD_S, _LEAST_SKEWNESS = 0.05, 0.2


def describe_view(survey: Survey, name: str) -> tuple[str, list[Remark]]:
    """Where the last frames of a crutch's camera show the floor and the foot; what to change."""
    node = next(node for node in DECLARATIONS if name in node.inputs)
    encoder = FrameEncoder(survey.config.parameters(node), Models())
    frames = [encoder.encode(f) for f in survey.inputs[name].examples if isinstance(f, Depth)]
    legs = [
        (frame.measures, frame.foot)
        for frame in frames
        if frame.measures is not None and frame.foot
        if frame.measures[MEASURES.index("wearer")] > _PLAINLY_A_LEG
    ]
    if not legs:
        return "", [(frames[-1].why_no_leg(), False)]
    side = SideCheck(node.arguments["side"])
    problem = [side.update(measures) for measures, _ in legs][-1]
    height_m = np.median([measures[MEASURES.index("camera/height")] for measures, _ in legs])
    away_m = np.median([foot[1] for _, foot in legs])
    reading = f"{height_m:.2f} m above the floor, the far foot {away_m:.2f} m away"
    return reading, [(problem, True)] * bool(problem)


def calibrate_shafts(signals: Mapping[str, Signal]) -> Findings:
    """Each crutch IMU's mounting and bias. Raises ValueError, with advice, if they do not show."""
    imus, lines = {}, {}
    for name in filter(signals.__contains__, SHAFT_IMUS):
        rows = signals[name].at(grid(*signals[name].time[[0, -1]]))
        rests = stretches(spread(rows[:, :3], 0.5) < STILL_RAD_S / 4, 1.0) if len(rows) else []
        if not rests:
            raise ValueError(f"{name} is never at rest; {ADVICE}")
        check_units({name: rows})
        bias, gravity = np.median(rows[rests[0]], axis=0).reshape(2, 3)
        up = gravity / np.linalg.norm(gravity)
        if (left := _left_axis(rows[rests[0].stop :, :3] - bias, up)) is None:
            raise ValueError(f"{name} does not show which way it swings; {ADVICE}")
        imus[name], lines[name] = imu_calibration(left, up, bias)
    return Findings(Calibration(imus), lines)


def _left_axis(gyro: Array, up: Array) -> Array | None:
    """A crutch rocks slowly forward over its tip, and swings back quickly: a negative `gy`."""
    if len(gyro) < 2:
        return None
    level = smoothed(gyro - np.outer(gyro @ up, up), 0.06)
    axis: Array = np.linalg.eigh(level.T @ level)[1][:, -1]
    rate = level @ axis
    if rate.std() < _LEAST_SWING_RAD_S:
        return None
    skewness = float(np.mean(rate**3) / rate.std() ** 3)
    return axis * -np.sign(skewness) if abs(skewness) > _LEAST_SKEWNESS else None
