"""Which way is up for the camera: from its IMU if it has one, else from the scene."""

import math

import numpy as np

from gait_perception.core.orientation import Tilt
from gait_perception.core.samples import Array, Imu
from gait_perception.terrain.outline import Outline, Piece
from gait_perception.terrain.view import View

_IMU_STALE_S = 0.2
_IMU_SETTLING_S = 1.5
_LONGEST_UNSEEN_RAMP_S = 20.0
_STEEPEST_VIEW = math.sin(math.radians(87))
_FIRST_GUESS = np.array([0.0, -math.sqrt(0.5), -math.sqrt(0.5)], np.float32)


class Vertical:
    """Gives a rough up vector to measure the profile with, then the profile's remaining tilt.

    A camera alone cannot tell a ramp under it from its own tilt. It can see the bend where the
    ramp begins, so that ramp's grade is remembered, and in every frame the ground is explained as
    level or as that ramp, whichever keeps the camera's pitch nearer to what is expected.
    """

    def __init__(self, least_grade: float) -> None:
        self._least_grade = least_grade
        self._tilt = Tilt()
        self._imu_time = self._imu_since = -math.inf
        self._oriented = False
        self._normal: Array | None = None
        self._pitch = self._usual_pitch = math.nan
        self._drift = self._imu_error = 0.0
        self._ramp = self._ramp_weight = 0.0
        self._bend_time = -math.inf
        self._learnt_s = 0.0

    def feel(self, imu: Imu) -> None:
        """Take the IMU's next sample."""
        if imu.time - self._imu_time > _IMU_STALE_S:
            self._imu_since = imu.time
        self._imu_time, self._oriented = imu.time, imu.orientation is not None
        self._tilt.update(imu)

    def felt(self, time: float) -> Array | None:
        """The IMU's up vector in the optical frame, if it is fresh."""
        if abs(time - self._imu_time) > _IMU_STALE_S:
            return None
        x, y, z = self._tilt.up
        return np.array([-y, -z, x], np.float32)

    def trusts_imu(self, time: float) -> bool:
        """Whether the IMU is fresh and, if its orientation is left to us, has had time to settle."""
        settled = self._oriented or time - self._imu_since > _IMU_SETTLING_S
        return settled and abs(time - self._imu_time) <= _IMU_STALE_S

    def rough(self, view: View, time: float) -> Array | None:
        """The unit up vector in the optical frame; None if neither IMU nor scene shows it."""
        felt = self.felt(time)
        if felt is not None and self.trusts_imu(time):
            self._normal = felt
            return felt
        guess = self._normal if felt is None else felt
        normals = _normals(view.points)
        normal = None if guess is None else _commonest(normals, guess, (30, 15, 10))
        if normal is None and felt is None:
            normal = _commonest(normals, _FIRST_GUESS, (46, 25, 15, 10))
            if normal is not None and guess is not None and abs(normal @ guess) < 0.35:
                normal = None  # Square to the last vertical: a wall.
        if normal is None or (felt is None and (normal[1] > 0 or -normal[2] > _STEEPEST_VIEW)):
            return guess
        self._normal = normal
        return normal

    def tilt(self, outline: Outline, up: Array, time: float, elapsed: float) -> float:
        """The grade that level ground has in a profile measured with `up`."""
        measured = math.atan2(-up[2], math.hypot(up[0], up[1]))
        with_imu = self.trusts_imu(time)
        pieces = [piece for run in outline.runs for piece in run.pieces if abs(piece.grade) < 0.5]
        stairs = len(outline.edges) > 1 and outline.edges[0].rise * outline.edges[1].rise > 0
        if with_imu:
            expected = self._imu_error
        else:
            expected = measured - (self._pitch - self._drift)
        if time - self._bend_time > _LONGEST_UNSEEN_RAMP_S and not with_imu:
            self._ramp = 0.0
        if pieces:
            tilt = self._explain(pieces, expected, with_imu)
            self._remember(pieces, tilt, expected if with_imu else math.nan, time, elapsed)
        elif stairs and abs(outline.tread_grade) < 0.15:
            tilt = outline.tread_grade
        else:
            tilt = expected if with_imu else 0.0
        self._pitch = measured - tilt
        if math.isnan(self._usual_pitch):
            self._usual_pitch = self._pitch
        self._drift += min(1.0, elapsed) * (self._pitch - self._usual_pitch - self._drift)
        if pieces and abs(pieces[0].grade - tilt) < 1e-9:
            self._learnt_s += elapsed
            self._usual_pitch += (self._pitch - self._usual_pitch) * min(
                1.0, elapsed / min(max(self._learnt_s, 1e-3), 4.0)
            )
            if with_imu:
                self._imu_error += (tilt - self._imu_error) * min(1.0, elapsed / 6.0)
        return tilt

    def _explain(self, pieces: list[Piece], expected: float, with_imu: bool) -> float:
        if math.isnan(expected):
            return pieces[0].grade
        long = [piece for piece in pieces if piece.length > 0.4] or pieces[:1]
        level = min((piece.grade for piece in long), key=lambda grade: abs(grade - expected))
        if len(long) > 1 and not with_imu and not self._ramp:
            # With nothing known, the ground underfoot is the likeliest to be level.
            level = long[0].grade if abs(long[0].grade - expected) < 0.1 else level
        if self._ramp and (len(long) == 1 or abs(level - expected) > self._least_grade):
            on_ramp = max(long, key=lambda piece: piece.length).grade - self._ramp
            if abs(on_ramp - expected) < abs(level - expected):
                return expected if with_imu else on_ramp
        return expected if with_imu and abs(level - expected) > self._least_grade else level

    def _remember(
        self, pieces: list[Piece], tilt: float, felt: float, time: float, elapsed: float
    ) -> None:
        sloping = [p for p in pieces if abs(p.grade - tilt) > self._least_grade / 2]
        if not sloping:
            self._ramp_weight *= math.exp(-elapsed / 0.1)
            self._ramp *= self._ramp_weight > 1e-3
            return
        ramp = max(sloping, key=lambda piece: piece.length)
        level = max((p.length for p in pieces if p not in sloping), default=0.0)
        if level:
            weight, self._bend_time = min(level, ramp.length, 0.8) ** 3, time
        else:
            weight = 0.0 if math.isnan(felt) else 0.01
        grade = ramp.grade - tilt
        if weight and (self._ramp or abs(grade) > self._least_grade):
            self._ramp_weight = self._ramp_weight * math.exp(-elapsed / 0.7) + weight
            self._ramp += (grade - self._ramp) * (weight / self._ramp_weight if self._ramp else 1)


def _normals(points: Array) -> Array:
    """(3, n) unit normals towards the camera, leaving out the image's sides."""
    margin = points.shape[2] // 8
    grid = points[:, ::2, margin : points.shape[2] - margin : 2]
    a = (grid[:, 2:, 1:-1] - grid[:, :-2, 1:-1]).reshape(3, -1)
    b = (grid[:, 1:-1, 2:] - grid[:, 1:-1, :-2]).reshape(3, -1)
    normals = a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]
    size = np.sqrt((normals * normals).sum(axis=0))
    size *= np.sign(-(normals * grid[:, 1:-1, 1:-1].reshape(3, -1)).sum(axis=0))
    valid = np.abs(size) > 0
    return normals[:, valid] / size[valid]


def _commonest(normals: Array, guess: Array, cones_deg: tuple[int, ...]) -> Array | None:
    """Mean shift through narrowing cones; None if too few normals lie in one."""
    for cone in cones_deg:
        near = guess @ normals > math.cos(math.radians(cone))
        if np.count_nonzero(near) < 12:
            return None
        guess = normals @ near.astype(np.float32)
        guess /= math.sqrt(guess @ guess)
    return guess
