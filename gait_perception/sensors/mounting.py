"""What steps show of each sensor's mounting, sign, scale and zero.

Evidence for a finding is positive, against it negative, and 1 is proof.
"""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.sensors.findings import Finding
from gait_perception.sensors.limits import SEATED_RAD, part_of
from gait_perception.sensors.motion import (
    MOST_LAG,
    WINDOW_ROWS,
    Motions,
    correlation,
    measure,
    thinned,
)
from gait_perception.signals.segments import opposite

Evidence = Iterator[tuple[Finding, float]]

CLEAR = 0.2
"""The least `direction` that is not chance."""
REAL_STEP_RAD = 0.26
"""An encoder that has swept further is not in revolutions."""
_TINY_HIP_RAD = 0.14
_UNDER_THE_BODY_RAD = 0.28
"""In a step, a thigh comes back at least so near to the vertical. On a saddle it does not."""
_CROUCH_RAD, _LEAST_FLEXED_RAD = 0.6, -0.2
_HALF_A_WINDOW = WINDOW_ROWS // 2 - 4
_ALIKE, _LEAST_LAG_ROWS = 0.65, 5


def direction(name: str, motions: Motions) -> float:
    """From -1 to 1: whether the sensor, as it is mounted, shows steps backward or forward.

    A thigh, a hip and a shank swing forward faster than they go back, and a hip flexes while its
    knee is bent. A foot and a shank travel forward while they turn.
    """
    own, part = motions[name], part_of(name)
    quicker = max(-1.0, min(own.quicker / 0.7, 1.0))
    if not own.steps or own.rows < _HALF_A_WINDOW or part in ("trunk", "knee"):
        return 0.0
    if part == "foot":
        return own.advance
    if part == "shank":
        return quicker if quicker < -0.7 else (quicker + own.advance) / 2
    knee = motions.get(name.replace("hip", "knee")) if part == "hip" else None
    if knee and knee.steps and (with_knee := correlation(own.rates, knee.angles)) > CLEAR:
        return with_knee
    return quicker if own.lowest < _UNDER_THE_BODY_RAD else 0.0


def directions(motions: Motions) -> dict[str, float]:
    """Of each sensor that shows one. In a limp, one hip may be slow: a pair is judged as one."""
    own = {name: value for name in motions if (value := direction(name, motions))}
    found = {}
    for name, value in own.items():
        across = opposite(name)
        if across in own and part_of(name) in ("hip", "thigh"):
            if correlation(motions[name].angles, motions[across].angles) < -CLEAR:
                value = (value + own[across]) / 2
            elif max(value, own[across]) < CLEAR:  # they jump or squat
                continue
        if abs(value) > CLEAR:
            found[name] = value
    return found


def walk_direction(name: str, rows: Array) -> float:
    """A sensor's mean `direction` in a whole walk, given as frames of `COLUMNS`; 0 if unclear."""
    rows = thinned(rows)
    before = np.full((max(WINDOW_ROWS - len(rows), 0), rows.shape[1]), np.nan)
    windows = measure(np.vstack([before, rows]))
    shown = [value for each in windows if name in each and (value := direction(name, each))]
    return mean if shown and abs(mean := sum(shown) / len(shown)) > CLEAR else 0.0


def anatomical(motions: Motions) -> Iterator[str]:
    """The sensors that bend a joint the way that it goes, whichever way the wearer walks."""
    for side in SIDES:
        pair = f"imu/{side}_thigh", f"imu/{side}_shank"
        if all(name in motions and motions[name].steps for name in pair):
            thigh, shank = (motions[name].angles + motions[name].mean for name in pair)
            if (thigh - shank).min() > -0.25 and (thigh - shank).max() > 0.7:
                yield from pair
        hip = motions.get(f"{side}_hip")
        if hip and hip.steps and hip.lowest > -0.25 and hip.highest > 0.5:
            yield f"{side}_hip"


def imu_evidence(name: str, motions: Motions, shown: Mapping[str, float]) -> Evidence:
    """The attitude filter's residual; a mounting that is level or sideways; a leg out of step.

    `shown` are the window's `directions`.
    """
    own = motions[name]
    if own.rows < _HALF_A_WINDOW:
        return
    residual = max((1 - own.gravity) / 0.25, abs(own.drift) / 0.6)
    yield Finding.ATTITUDE_RESIDUAL, max(-0.3, min(residual - 1, 0.5))
    if shown:
        yield Finding.NOT_UPRIGHT, 0.7 if own.upright < 0.3 else -0.3
    if name != "imu/trunk" and (power := own.roll + own.pitch) > 0.15:
        yield Finding.SIDEWAYS, max(-1.0, min(8 * (0.33 - own.pitch / power), 0.55))
    if part_of(name) in ("shank", "foot") and name in shown:
        yield from _across_the_ankle(name, motions, shown)


def _across_the_ankle(name: str, motions: Motions, shown: Mapping[str, float]) -> Evidence:
    """An ankle's range is small, so a shank and its foot turn together."""
    parts = ("shank", "foot") if name.endswith("shank") else ("foot", "shank")
    own, partner = motions[name].rates, name.replace(*parts)
    if shown.get(partner, 0.0) * shown[name] <= 0:
        return
    theirs = motions[partner].rates
    together = correlation(own, theirs)
    if together > _ALIKE:
        yield from ((Finding.SENSOR_LATE, -0.5), (Finding.EXCHANGED, -0.5))
        return
    other = motions.get(opposite(partner))
    if other and correlation(own, other.rates) > max(_ALIKE, together + 0.5):
        yield Finding.EXCHANGED, 0.55
    elif any(
        correlation(own[lag:], theirs[:-lag]) > max(_ALIKE, together + 0.35)
        for lag in range(_LEAST_LAG_ROWS, MOST_LAG + 1)
    ):
        yield Finding.SENSOR_LATE, 0.55


def joint_evidence(name: str, motions: Motions, proven: Collection[str]) -> Evidence:
    """A zero that is far off, a scale that is too small, and a hip that the steps leave behind.

    The `proven` joints have swept `REAL_STEP_RAD`.
    """
    own, across = motions[name], motions.get(opposite(name))
    is_hip, trunk = name.endswith("hip"), motions.get("imu/trunk")
    if own.steps and own.rows >= _HALF_A_WINDOW:
        off = own.lowest > _CROUCH_RAD or own.highest < _LEAST_FLEXED_RAD
        yield Finding.JOINT_ZERO, 0.45 if off else -1.0
    other_leg_steps = bool(across and across.travel > 0.6 and across.sweep > 0.4)
    if own.sweep > 1e-6:
        yield Finding.JOINT_FROZEN, -1.0
    elif is_hip and own.rows >= _HALF_A_WINDOW and own.lowest < SEATED_RAD:
        trunk_steps = trunk and trunk.shake > 0.5 and trunk.pitch + trunk.roll > 0.005
        yield Finding.JOINT_FROZEN, 0.55 * bool(other_leg_steps or trunk_steps)
        return
    if name in proven:
        yield Finding.JOINT_SCALE, -1.0
    elif other_leg_steps and is_hip:
        yield Finding.JOINT_SCALE, 0.55 * (own.sweep < _TINY_HIP_RAD)
    elif other_leg_steps and across:
        yield Finding.STIFF_KNEE, 0.55 * (across.travel > 1.4 * across.sweep)
    elif not proven and _tiny_steps(motions):
        yield Finding.JOINT_SCALE, 0.4


def _tiny_steps(motions: Motions) -> bool:
    """Whether every pair of joints takes turns to bend, smoothly and in the rhythm of a walk."""
    pairs = [
        (motions[name], motions[opposite(name)])
        for name in ("left_hip", "left_knee")
        if name in motions and opposite(name) in motions
    ]
    return bool(pairs) and all(
        correlation(left.angles, right.angles) < -0.15
        and all(j.sweep > 0.005 and 0.9 < j.travel / j.sweep < 4.5 for j in (left, right))
        for left, right in pairs
    )
