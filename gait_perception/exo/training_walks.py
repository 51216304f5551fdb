"""Recordings as arrays to learn from, and the loan of one sensor set's walks to the other."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from gait_perception.core.codes import Phase
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.series import Series
from gait_perception.core.topics import PHASE_FIELDS
from gait_perception.exo.features import IMU_COLUMNS, IMUS, JOINTS, PERIOD_S, SensorSet, paired
from gait_perception.exo.sensors import Reading

_SHORTEST_FRAMES = 50
_DOUBT_S = {JOINTS.name: 0.06, IMUS.name: 0.12}
"""How far a borrowed event may lie from where a set's own labels put it. Insoles are the latest."""
_THIGH_M, _SHANK_M = 0.42, 0.42


@dataclass(frozen=True)
class Walk:
    """An unbroken stretch of one sensor set's frames, with each leg's true phase."""

    subject: str
    sensors: SensorSet
    frames: Array
    phases: Array
    """(frames, 2) phase codes; 0 is not labelled."""
    exact: bool = True
    """Whether its events are timed as the model should time them; if not, they are not learnt."""

    @property
    def truth(self) -> Series:
        """The phases, with time from 0."""
        return Series(np.arange(len(self.frames)) * PERIOD_S, PHASE_FIELDS[:2], self.phases)

    @property
    def motion(self) -> Array:
        """(frames, 2, 4): each leg's features, the first frame's copied from the second."""
        motion = (paired(self.frames) @ self.sensors.motion).reshape(-1, 2, 4)
        return np.concatenate([motion[:1], motion])

    @property
    def trusted(self) -> Array:
        """(frames, 2): which labels to learn from."""
        labelled: Array = self.phases > 0
        if self.exact:
            return labelled
        changed = np.diff(self.phases, axis=0, prepend=self.phases[:1]) != 0
        reach = round(_DOUBT_S[self.sensors.name] / PERIOD_S)
        near: Array = maximum_filter1d(changed, 2 * reach, axis=0)
        return labelled & ~near


def walks_of(
    subject: str, readings: Iterable[Reading], truth: Series, exact: bool = True
) -> list[Walk]:
    """Cut readings at every break, and label the stretches that are long enough."""
    stretches: list[list[Reading]] = []
    for reading in readings:
        if not reading.continues:
            stretches.append([])
        stretches[-1].append(reading)
    walks = []
    for stretch in stretches:
        times = np.array([reading.time for reading in stretch])
        held = truth.held_at(times + PERIOD_S / 2)
        phases = np.nan_to_num(np.column_stack([held[name] for name in PHASE_FIELDS[:2]]))
        phases *= np.isin(phases, list(Phase)) & np.array(stretch[0].seen)
        if len(stretch) >= _SHORTEST_FRAMES and phases.any():
            frames = np.array([reading.values for reading in stretch], np.float32)
            walks.append(Walk(subject, stretch[0].sensors, frames, phases, exact))
    return walks


def lent(walk: Walk, sensors: SensorSet) -> Walk:
    """The walk as another sensor set would have seen it, as far as planar motion tells."""
    if walk.sensors is sensors:
        return walk
    frames = _as_joints(walk) if sensors is JOINTS else _as_imus(walk)
    frames = np.column_stack([frames, walk.frames[:, -2:]]).astype(np.float32)
    return replace(walk, sensors=sensors, frames=frames, exact=False)


def _as_joints(walk: Walk) -> Array:
    """Hip and knee angles under a trunk that is upright and still."""
    motion = walk.motion
    pitch = gaussian_filter1d(motion[..., :2], 1.5, axis=0)
    still = (np.abs(motion[..., 2:]) < 0.15).all((1, 2)) & (walk.phases == Phase.STANCE).all(1)
    # Straps tilt the IMUs. Standing shows by how much; failing that, the mean posture in walking.
    pitch -= np.median(pitch[still], 0) if still.sum() > 30 else pitch.mean(0) - (0.15, -0.25)
    joints = np.stack([pitch[..., 0], pitch[..., 0] - pitch[..., 1]], -1).reshape(-1, 4)
    trunk = np.zeros((len(joints), len(IMU_COLUMNS)))
    trunk[:, -1] = GRAVITY
    return np.column_stack([joints, trunk])


def _as_imus(walk: Walk) -> Array:
    """IMUs halfway down each thigh and shank, hanging from the trunk's acceleration."""

    def rate(values: Array) -> Array:
        return gaussian_filter1d(values, 1.0, axis=0, order=1, mode="nearest") / PERIOD_S

    # In the plane of travel a vector is forward + 1j * up, and pitching forward turns it by -pitch.
    trunk = walk.frames[:, len(JOINTS.joints) :]
    hip = (trunk[:, 4] + 1j * trunk[:, 6]) * np.exp(-1j * trunk[:, 0])
    angle = walk.motion[..., :2]
    down = -1j * np.exp(1j * angle) * (_THIGH_M, _SHANK_M)
    accel = hip[:, None, None] + rate(rate(np.cumsum(down, -1) - down / 2))
    accel *= np.exp(-1j * angle)
    blocks = np.zeros((*angle.shape, len(IMU_COLUMNS)))
    blocks[..., 0], blocks[..., 2] = -angle, -rate(angle)
    blocks[..., 4], blocks[..., 6] = accel.real, accel.imag
    return blocks.reshape(len(angle), len(IMUS.imus) * len(IMU_COLUMNS))
