"""Recordings as arrays to learn from, and the sensors that can be derived from those worn."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.codes import Phase
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import PHASE_FIELDS, SIDES
from gait_perception.methods.body.phase.features import PERIOD_S, layout_of
from gait_perception.signals import segments
from gait_perception.signals.encoders import speeds
from gait_perception.signals.segments import SENSORS, Track
from gait_perception.signals.series import Series

_SHORTEST_FRAMES = 50
_THIGH_M, _SHANK_M = 0.42, 0.42
_WALKING_POSTURE_RAD = (0.15, -0.25)
"""The mean pitch of a thigh and of a shank."""


@dataclass(frozen=True)
class Walk:
    """An unbroken stretch of the front end's rows, with each leg's true phase."""

    subject: str
    worn: frozenset[str]
    """The sensors that were measured. The rows may hold others, derived from these."""
    rows: Array
    phases: Array
    """(frames, 2) phase codes; 0 is not labelled."""
    exact: bool = True
    """Whether its labels are true ones, rather than by rule or of a simulation."""

    @property
    def truth(self) -> Series:
        """The phases, with time from 0."""
        return Series(np.arange(len(self.rows)) * PERIOD_S, PHASE_FIELDS[:2], self.phases)

    @property
    def motion(self) -> Array:
        """(frames, 2, 4): each leg's fields of `exo/features`, and 0 for those not known."""
        layout = layout_of(self.worn)
        return np.nan_to_num(layout.motion(layout.linear(self.rows))).reshape(-1, 2, 4)

    def wearing(self, sensors: frozenset[str]) -> "Walk":
        """The walk with none but these of its sensors, and no labels for a leg left without."""
        worn = self.worn & sensors
        phases = self.phases * layout_of(worn).legs
        return replace(self, worn=worn, rows=segments.only(self.rows, worn), phases=phases)


def names_of(mask: Array) -> frozenset[str]:
    """The sensors that a mask has."""
    return frozenset(itertools.compress(SENSORS, mask))


def spells_of(mask: Array, breaks: Array | bool = False) -> list[slice]:
    """The stretches over which a (frames, `SENSORS`) mask is the same, cut also before `breaks`."""
    starts = np.diff(mask, axis=0, prepend=~mask[:1]).any(1) | breaks
    return [slice(*ends) for ends in itertools.pairwise([*np.flatnonzero(starts), len(mask)])]


def walks_of(subject: str, track: Track, truth: Series, exact: bool = True) -> list[Walk]:
    """Cut a track at every break or change of sensors, and label the parts that are long enough."""
    held = truth.held_at(track.time + PERIOD_S / 2)
    phases = np.nan_to_num(np.column_stack([held[name] for name in PHASE_FIELDS[:2]]))
    phases *= np.isin(phases, list(Phase))
    mask = segments.mask_of(track.rows)
    walks = (
        Walk(subject, worn, track.rows[spell], phases[spell], exact).wearing(worn)
        for spell in spells_of(mask, ~track.continues)
        if spell.stop - spell.start >= _SHORTEST_FRAMES and (worn := names_of(mask[spell.start]))
    )
    return [walk for walk in walks if walk.phases.any()]


def completed(walk: Walk) -> Array:
    """The walk's rows with what other sensors would have read, as far as planar motion tells.

    Encoders and IMUs on thighs and shanks stand in for each other. A trunk that was not measured
    is upright and still, as in a rigid frame.
    """
    rows = walk.rows.copy()
    imus, joints = segments.imus_of(rows), segments.joints_of(rows)
    pitches = np.unwrap(segments.motion(rows)[..., 0], axis=0)
    if np.isnan(pitches[0, [2, 5]] - pitches[0, [1, 4]]).all():
        return rows
    trunk = np.nan_to_num(pitches[:, 0])
    if "imu/trunk" not in walk.worn:
        imus[:, 0] = _planar_imu(trunk, np.full(len(rows), 1j * GRAVITY))
    # In the plane of travel a vector is forward + 1j * up.
    hip_accel = (imus[:, 0, 3] + 1j * imus[:, 0, 5]) * np.exp(1j * trunk)
    for leg, side in enumerate(SIDES):
        parts = slice(1 + 3 * leg, 3 + 3 * leg)
        pitch = pitches[:, parts]
        if np.isnan(pitch[0]).any():
            continue
        down = -1j * np.exp(1j * pitch) * (_THIGH_M, _SHANK_M)
        accel = hip_accel[:, None] + _rate(_rate(np.cumsum(down, -1) - down / 2))
        _fill(imus[:, parts], _planar_imu(pitch, accel))
        if f"{side}_hip" not in walk.worn:
            pitch = gaussian_filter1d(pitch, 1.0, axis=0) - _strap_tilt(pitch, walk.phases)
        angles = np.column_stack([pitch[:, 0] - trunk + trunk.mean(), pitch[:, 0] - pitch[:, 1]])
        _fill(joints[:, 2 * leg : 2 * leg + 2], np.stack([angles, speeds(angles, PERIOD_S)], -1))
    return rows


def _fill(columns: Array, derived: Array) -> None:
    np.copyto(columns, derived, where=np.isnan(columns))


def _rate(values: Array) -> Array:
    rate: Array = gaussian_filter1d(values, 1.0, axis=0, order=1, mode="nearest") / PERIOD_S
    return rate


def _planar_imu(pitch: Array, accel: Array) -> Array:
    """The columns of an IMU at this pitch and with this specific force."""
    accel, none = accel * np.exp(-1j * pitch), np.zeros_like(pitch)
    gyro, up = (none, -_rate(pitch), none), (np.sin(pitch), none, np.cos(pitch))
    return np.stack([*gyro, accel.real, none, accel.imag, *up], -1)


def _strap_tilt(pitch: Array, phases: Array) -> Array:
    """How far a thigh's and a shank's IMU are tilted: standing shows it, or else the mean."""
    still = (np.abs(_rate(pitch)) < 0.15).all(1) & (phases == Phase.STANCE).all(1)
    standing = still.sum() > _SHORTEST_FRAMES
    tilt: Array = np.median(pitch[still], 0) if standing else pitch.mean(0) - _WALKING_POSTURE_RAD
    return tilt
