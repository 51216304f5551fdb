"""Which way is up for the camera: from its IMU if it has one, else from the scene."""

import math

import numpy as np

from gait_perception.core.samples import Array, Imu
from gait_perception.methods.terrain.normals import commonest, likeliest_floor, normals_of
from gait_perception.methods.terrain.outline import Outline, Piece
from gait_perception.methods.terrain.stretches import LONG_SLOPE, NO_BEND
from gait_perception.methods.terrain.view import View
from gait_perception.signals.orientation import Tilt

_IMU_STALE_S = 0.2
_IMU_SETTLING_S = 1.5
_LONGEST_UNSEEN_RAMP_S = 20.0
_USUAL_RAMP_M, _LONGEST_RAMP_M = 5.0, 10.0
"""With no IMU, a slope is believed for as far as level ground was walked, within these limits."""
_TRUE_GRADE, _VERIFIED_S = 0.035, 3.0
"""An IMU that has found a floor this level for so long may tell a slope that had no bend."""
_RAMP_MEMORY_S = 0.6
_LEARNING_S = 5.0
_TREAD_M = 0.45
_AIM_CHANGE = math.cos(math.radians(30))
"""A surface that is farther than this from the floor's usual direction is not the floor."""
_IMU_WANDER_S = 0.3
_JOLT_S, _PERSISTENCE_S = 2.5, 1.5
"""A start or a stop tilts an IMU's vertical for the first. A slope must then outlast the second."""
_IMU_SLOPE_SHARE = 1.25
"""Of the least grade: a slope with no bend must also exceed the IMU's error."""
_STEEPEST_IMU_SLOPE = 0.23
_LONGEST_IMU_SLOPE_S = 30.0
"""An IMU that has never found the floor level, and says more or for longer, is mounted askew."""


class Vertical:
    """Gives a rough up vector to measure the profile with, then the profile's remaining tilt.

    A camera alone cannot tell a ramp under it from its own tilt. It can see the bend where the
    ramp begins, so that ramp's grade is remembered, and in every frame the ground is explained as
    level or as that ramp, whichever keeps the camera's pitch nearer to what is expected.

    An IMU predicts that pitch better, but it errs by degrees when the wearer starts or stops. So
    a slope that had no bend is taken for the IMU's error until it has lasted.
    """

    def __init__(self, least_grade: float) -> None:
        self.least_grade = least_grade
        self._tilt = Tilt()
        self._imu_time = self._imu_since = -math.inf
        self._oriented = False
        self._normal: Array | None = None
        self._pitch = self._usual_pitch = math.nan
        self._drift = self._imu_error = 0.0
        self._ramp = self._ramp_weight = 0.0
        self._bend_time = self._ramp_time = -math.inf
        self._learnt_s = 0.0
        self._wander = 0.0
        self._moving: bool | None = None
        self._agreed = self._jolted = -math.inf
        self._sloping_since = math.inf
        self._level_s = self._level_m = self._since_bend_m = 0.0
        self.doubt = ""
        """Why the last profile's slope may be the vertical's error."""
        self.contradicted = False
        """Whether the IMU is too far from the last profile for any ramp to explain it."""

    def update_imu(self, imu: Imu) -> None:
        """Take the IMU's next sample."""
        if imu.time - self._imu_time > _IMU_STALE_S:
            self._imu_since = imu.time
        self._imu_time, self._oriented = imu.time, imu.orientation is not None
        self._tilt.update(imu)

    def move(self, time: float, moving: bool | None, advance_m: float) -> None:
        """Learn whether the wearer moves, and how far they went in the last frame."""
        self._since_bend_m += advance_m
        self._level_m += 0.0 if self._ramp else advance_m
        if moving is not None and moving != self._moving:
            self._jolted = -math.inf if self._moving is None else time
            self._moving = moving

    def imu_up(self, time: float) -> Array | None:
        """The IMU's up vector in the optical frame, if it is fresh."""
        if abs(time - self._imu_time) > _IMU_STALE_S:
            return None
        x, y, z = self._tilt.up
        return np.array([-y, -z, x], np.float32)

    def trusts_imu(self, time: float) -> bool:
        """Whether the IMU is fresh and, if it gives no orientation, has had time to settle."""
        settled = self._oriented or time - self._imu_since > _IMU_SETTLING_S
        return settled and abs(time - self._imu_time) <= _IMU_STALE_S

    def rough(self, view: View, time: float, usual: Array | None) -> Array | None:
        """The unit up vector in the optical frame; None if neither IMU nor scene shows it.

        `usual` is the floor's direction in earlier frames, if it is known.
        """
        imu_up = self.imu_up(time)
        if imu_up is not None and self.trusts_imu(time):
            self._normal = _pitched(imu_up, self._imu_error + self._wander)
            return self._normal
        normals, _ = normals_of(view)
        if imu_up is not None:
            normal = commonest(normals, imu_up, (30, 15, 10))
        elif usual is None:
            self._normal = normal = likeliest_floor(normals)
        else:
            guess = usual if self._normal is None else self._normal
            normal = commonest(normals, guess, (20, 10))
            if normal is None or normal @ usual < _AIM_CHANGE:
                normal = commonest(normals, usual, (20, 15, 10))
            if normal is None:
                normal = guess
        self._normal = imu_up if normal is None else normal
        return self._normal

    def tilt(self, outline: Outline, up: Array, time: float, elapsed: float) -> float:
        """The grade that level ground has in a profile measured with `up`."""
        measured = math.atan2(-up[2], math.hypot(up[0], up[1]))
        with_imu = self.trusts_imu(time)
        expected = 0.0 if with_imu else self._pitch - self._drift - measured
        self.doubt, self.contradicted = "", False
        if time - self._bend_time > _LONGEST_UNSEEN_RAMP_S and not with_imu:
            self._ramp = 0.0
        longest_m = min(max(self._level_m, _USUAL_RAMP_M), _LONGEST_RAMP_M)
        if self._ramp and not with_imu and self._since_bend_m > longest_m:
            self.doubt = LONG_SLOPE
        runs = [[piece for piece in run.pieces if abs(piece.grade) < 0.5] for run in outline.runs]
        pieces = next((run for run in runs if sum(piece.length for piece in run) > _TREAD_M), [])
        on_level = False
        if pieces:
            pieces = [piece for piece in pieces if piece.length > 0.28] or pieces[:1]
            tilt = self._explain(pieces, expected, with_imu, time)
            self._remember(pieces, tilt, time, elapsed)
            on_level = pieces[0].grade == tilt
            if with_imu and on_level and self._believes_imu(pieces[0].grade, time, elapsed):
                tilt, on_level = -self._wander, False
        elif outline.edges and abs(outline.tread_grade) < 0.15:
            tilt, self._ramp = outline.tread_grade, 0.0
        elif short := next((run for run in runs if run), []):
            tilt = self._explain(short[:1], expected, with_imu, time)
        else:
            tilt = 0.0
        self._pitch = measured + tilt
        if math.isnan(self._usual_pitch):
            self._usual_pitch = self._pitch
        self._drift += min(1.0, elapsed) * (self._pitch - self._usual_pitch - self._drift)
        wander, settling_s = (self._wander + tilt, _IMU_WANDER_S) if on_level else (0, _JOLT_S)
        if with_imu:
            self._wander += (wander - self._wander) * min(1.0, elapsed / settling_s)
        elif (imu_up := self.imu_up(time)) is not None:
            self._wander = self._pitch - math.asin(-imu_up[2]) - self._imu_error
        if on_level and elapsed:
            self._learnt_s = min(self._learnt_s + elapsed, _LEARNING_S)
            self._usual_pitch += (self._pitch - self._usual_pitch) * elapsed / self._learnt_s
            if with_imu and self._agreed == time and time - self._jolted > _JOLT_S:
                # The limit keeps a hill that steepens slowly from being learnt as the IMU's error.
                error = self._imu_error + self._wander * elapsed / _LEARNING_S
                learnt = min(max(error, -self.least_grade), self.least_grade) - self._imu_error
                self._imu_error, self._wander = self._imu_error + learnt, self._wander - learnt
        return tilt

    def _believes_imu(self, grade: float, time: float, elapsed: float) -> bool:
        """Whether ground that looks level, and has this grade by the IMU, is a slope after all."""
        slope = abs(grade + self._wander)
        if slope < _IMU_SLOPE_SHARE * self.least_grade:
            self._agreed, self._sloping_since = time, math.inf
            self._level_s += elapsed * (abs(grade + self._wander + self._imu_error) < _TRUE_GRADE)
            return False
        self._sloping_since = min(self._sloping_since, time)
        never_level = self._agreed == -math.inf
        too_long = never_level and time - self._sloping_since > _LONGEST_IMU_SLOPE_S
        self.contradicted = too_long or (slope > _STEEPEST_IMU_SLOPE and never_level)
        lasted = time - max(self._sloping_since, self._jolted + _JOLT_S) > _PERSISTENCE_S
        slopes = lasted or slope > _STEEPEST_IMU_SLOPE or (never_level and self._oriented)
        if slopes and self._level_s < _VERIFIED_S:
            self.doubt = NO_BEND
        return slopes

    def _explain(self, pieces: list[Piece], expected: float, with_imu: bool, time: float) -> float:
        """Take one of the pieces as level, or the longest as the known ramp, or go by the IMU."""
        if math.isnan(expected):
            return pieces[0].grade
        level = min((piece.grade for piece in pieces), key=lambda grade: abs(grade - expected))
        at_ramp = bool(self._ramp) and time - self._ramp_time < _RAMP_MEMORY_S
        if not at_ramp:
            nearest_fits = abs(pieces[0].grade - expected) < 0.1 and not with_imu
            return pieces[0].grade if nearest_fits else level
        if at_ramp and (len(pieces) == 1 or abs(level - expected) > self.least_grade):
            on_ramp = max(pieces, key=lambda piece: piece.length).grade - self._ramp
            if abs(on_ramp - expected) < abs(level - expected):
                return expected if with_imu else on_ramp
        return expected if with_imu and abs(level - expected) > self.least_grade else level

    def _remember(self, pieces: list[Piece], tilt: float, time: float, elapsed: float) -> None:
        """Average the ramp's grade, most from frames that show it beside level ground."""
        sloping = [piece for piece in pieces if abs(piece.grade - tilt) > self.least_grade / 2]
        if not sloping:
            self._ramp *= time - self._ramp_time < _RAMP_MEMORY_S
            return
        ramp = max(sloping, key=lambda piece: piece.length)
        if ramp.start < pieces[0].start + 0.7:
            self._ramp_time = time
        weight = 0.0
        if level := max((piece.length for piece in pieces if piece not in sloping), default=0.0):
            weight = min(level, ramp.length, 0.8) ** 3
            self._bend_time, self._since_bend_m = time, 0.0
        grade = ramp.grade - tilt
        if grade * self._ramp <= 0:
            if weight and abs(grade) > 0.75 * self.least_grade:
                self._ramp, self._ramp_weight = grade, weight
        elif weight:
            self._ramp_weight = self._ramp_weight * math.exp(-elapsed / 0.7) + weight
            self._ramp += (grade - self._ramp) * weight / self._ramp_weight


def _pitched(up: Array, angle: float) -> Array:
    """The up vector of a camera that looks this much farther down."""
    x, y, z = up.tolist()
    across = math.hypot(x, y)
    pitch = math.atan2(-z, across) + angle
    scale = math.cos(pitch) / max(across, 1e-6)
    return np.array([x * scale, y * scale, -math.sin(pitch)], np.float32)
