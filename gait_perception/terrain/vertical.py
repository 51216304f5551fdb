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
_RAMP_MEMORY_S = 0.6
_LEARNING_S = 5.0
_TREAD_M = 0.45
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
        self._bend_time = self._ramp_time = -math.inf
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
        """Whether the IMU is fresh and, if it gives no orientation, has had time to settle."""
        settled = self._oriented or time - self._imu_since > _IMU_SETTLING_S
        return settled and abs(time - self._imu_time) <= _IMU_STALE_S

    def rough(self, view: View, time: float) -> Array | None:
        """The unit up vector in the optical frame; None if neither IMU nor scene shows it."""
        felt = self.felt(time)
        if felt is not None and self.trusts_imu(time):
            self._normal = felt
            return felt
        guess = self._normal if felt is None else felt
        normals = _normals(view)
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
        expected = self._imu_error if with_imu else self._pitch - self._drift - measured
        if time - self._bend_time > _LONGEST_UNSEEN_RAMP_S and not with_imu:
            self._ramp = 0.0
        runs = [[piece for piece in run.pieces if abs(piece.grade) < 0.5] for run in outline.runs]
        pieces = next((run for run in runs if sum(piece.length for piece in run) > _TREAD_M), [])
        on_level = False
        if pieces:
            pieces = [piece for piece in pieces if piece.length > 0.28] or pieces[:1]
            tilt = self._explain(pieces, expected, with_imu, time)
            self._remember(pieces, tilt, with_imu, time, elapsed)
            on_level = pieces[0].grade == tilt
        elif outline.edges and abs(outline.tread_grade - (expected if with_imu else 0)) < 0.15:
            tilt, self._ramp = outline.tread_grade, 0.0
        elif short := next((run for run in runs if run), []):
            tilt = self._explain(short[:1], expected, with_imu, time)
        else:
            tilt = expected if with_imu else 0.0
        self._pitch = measured + tilt
        if math.isnan(self._usual_pitch):
            self._usual_pitch = self._pitch
        self._drift += min(1.0, elapsed) * (self._pitch - self._usual_pitch - self._drift)
        if on_level and elapsed:
            self._learnt_s = min(self._learnt_s + elapsed, _LEARNING_S)
            self._usual_pitch += (self._pitch - self._usual_pitch) * elapsed / self._learnt_s
            self._imu_error += with_imu * (tilt - self._imu_error) * elapsed / _LEARNING_S
        return tilt

    def _explain(self, pieces: list[Piece], expected: float, with_imu: bool, time: float) -> float:
        """Take one of the pieces as level, or the longest as the known ramp, or go by the IMU."""
        if math.isnan(expected):
            return pieces[0].grade
        level = min((piece.grade for piece in pieces), key=lambda grade: abs(grade - expected))
        at_ramp = bool(self._ramp) and time - self._ramp_time < _RAMP_MEMORY_S
        if not with_imu and not at_ramp:
            return pieces[0].grade if abs(pieces[0].grade - expected) < 0.1 else level
        if at_ramp and (len(pieces) == 1 or abs(level - expected) > self._least_grade):
            on_ramp = max(pieces, key=lambda piece: piece.length).grade - self._ramp
            if abs(on_ramp - expected) < abs(level - expected):
                return expected if with_imu else on_ramp
        return expected if with_imu and abs(level - expected) > self._least_grade else level

    def _remember(
        self, pieces: list[Piece], tilt: float, with_imu: bool, time: float, elapsed: float
    ) -> None:
        """Average the ramp's grade, most from frames that show it beside level ground."""
        sloping = [piece for piece in pieces if abs(piece.grade - tilt) > self._least_grade / 2]
        if not sloping:
            self._ramp *= time - self._ramp_time < _RAMP_MEMORY_S
            return
        ramp = max(sloping, key=lambda piece: piece.length)
        if ramp.start < pieces[0].start + 0.7:
            self._ramp_time = time
        weight = 0.01 * with_imu
        if level := max((piece.length for piece in pieces if piece not in sloping), default=0.0):
            weight, self._bend_time = min(level, ramp.length, 0.8) ** 3, time
        grade = ramp.grade - tilt
        if grade * self._ramp <= 0:
            if weight and abs(grade) > 0.75 * self._least_grade:
                self._ramp, self._ramp_weight = grade, weight
        elif weight:
            self._ramp_weight = self._ramp_weight * math.exp(-elapsed / 0.7) + weight
            self._ramp += (grade - self._ramp) * weight / self._ramp_weight


def _normals(view: View) -> Array:
    """(3, n) unit normals towards the camera, or NaN, leaving out the image's sides."""
    points, margin = view.points, view.points.shape[2] // 8
    grid = points[:, ::2, margin : points.shape[2] - margin : 2]
    ax, ay, az = (grid[:, 2:, 1:-1] - grid[:, :-2, 1:-1]).reshape(3, -1)
    bx, by, bz = (grid[:, 1:-1, 2:] - grid[:, 1:-1, :-2]).reshape(3, -1)
    normals = np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])
    # A transposed or mirrored image turns them all away.
    facing = -1 if np.nansum(normals * grid[:, 1:-1, 1:-1].reshape(3, -1)) > 0 else 1
    return facing * normals / np.sqrt(np.einsum("ij,ij->j", normals, normals) + 1e-20)


def _commonest(normals: Array, guess: Array, cones_deg: tuple[int, ...]) -> Array | None:
    """Mean shift through narrowing cones; None if too few normals lie in one."""
    for cone in cones_deg:
        near = guess @ normals > math.cos(math.radians(cone))
        if np.count_nonzero(near) < 12:
            return None
        guess = normals.compress(near, axis=1).sum(axis=1)
        guess /= math.sqrt(guess @ guess)
    return guess
