"""An IMU's attitude from its gyro and accelerometer, by the VQF method.

Laidig and Seel, "VQF: Highly accurate IMU orientation estimation with bias estimation and magnetic
disturbance rejection", Information Fusion 91, 2023. The gyro carries a frame that hardly turns. In
that frame a limb's own accelerations average out, so the low-passed accelerometer is gravity.
Unlike the paper, there is no magnetometer, and the gyro's bias is updated every 0.4 s.

No library serves here: vqf has no wheel for a Raspberry Pi, and imufusion's filter is 3 to 8° from
it on a walking leg, which stored models would notice. The tests hold this code to vqf's answers.
"""

import math
import operator
from collections.abc import Sequence

from gait_perception.core.samples import Quaternion, Vector
from gait_perception.signals.rotations import multiply, rotate

Row = tuple[float, float, float, float, float, float, float, float, float]
"""Gyro, acceleration and up vector."""

_BIAS_PERIOD_S = 0.4
_LARGEST_BIAS = math.radians(2.0)
_FIRST_BIAS_SIGMA = math.radians(0.5)
_MOVING_BIAS_SIGMA = math.radians(0.1)
_RESTING_BIAS_SIGMA = math.radians(0.03)
_BIAS_MEMORY_S = 100.0
_REST_RATE = math.radians(3.0)
_REST_S = 1.5
_AXES = (1, 0, 0), (0, 1, 0), (0, 0, 1)


def _rows(orientation: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The world's x, y and z in the sensor's axes."""
    x, y, z, w = orientation
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


def _righting(vector: Vector) -> Quaternion:
    """The shortest turn that points `vector` up."""
    x, y, z = vector
    w = math.hypot(x, y, z) + z
    size = math.hypot(x, y, w)
    if size == 0:
        return (1.0, 0.0, 0.0, 0.0) if z < 0 else (0.0, 0.0, 0.0, 1.0)
    return y / size, -x / size, 0.0, w / size


class _Bias:
    """A Kalman filter of the gyro's bias: its reading at rest, else what explains the drift."""

    def __init__(self, period_s: float, settling_s: float) -> None:
        self._period_s = period_s
        self._settling_s = settling_s
        self._wander = _MOVING_BIAS_SIGMA**2 * period_s / _BIAS_MEMORY_S
        self._covariance = tuple(_FIRST_BIAS_SIGMA**2 * each for each in (1, 1, 1, 0, 0, 0))
        """xx, yy, zz, xy, xz and yz."""
        self._age_s = 0.0
        self._lagged = self._lagged_rate = [0.0] * 8
        self.value: Vector = (0.0, 0.0, 0.0)

    def update(self, orientation: Quaternion, drift: Sequence[float], rest: list[float]) -> None:
        """Take the world's x and y rates of drift, and the mean gyro if it is at rest."""
        # The drift shows only after the accelerometer's low-pass, so its causes get the same one.
        (a, b, c), (d, e, f), _ = _rows(orientation)
        x, y, z = self.value
        causes = a, b, c, a * x + b * y + c * z, d, e, f, d * x + e * y + f * z
        away = list(map(operator.sub, causes, self._lagged))
        self._age_s += self._period_s
        if self._age_s <= self._settling_s:
            rates = [each / self._age_s for each in away]
        else:
            speed = 2 * self._period_s / self._settling_s
            pairs = zip(away, self._lagged_rate, strict=True)
            rates = self._lagged_rate = [r + speed * (a / self._settling_s - r) for a, r in pairs]
        pairs = zip(self._lagged, rates, strict=True)
        lagged = self._lagged = [value + self._period_s * rate for value, rate in pairs]
        xx, yy, zz, *across = self._covariance
        self._covariance = xx + self._wander, yy + self._wander, zz + self._wander, *across
        if not rest:
            self._observe(lagged[:3], lagged[3] + drift[0], _MOVING_BIAS_SIGMA)
            self._observe(lagged[4:7], lagged[7] + drift[1], _MOVING_BIAS_SIGMA)
        else:
            for axis, rate in zip(_AXES, rest, strict=True):
                self._observe(axis, rate, _RESTING_BIAS_SIGMA)
        x, y, z = map(_limited, self.value)
        self.value = x, y, z

    def _observe(self, axis: Sequence[float], rate: float, sigma: float) -> None:
        (a, b, c), (x, y, z), (xx, yy, zz, xy, xz, yz) = axis, self.value, self._covariance
        u, v, w = xx * a + xy * b + xz * c, xy * a + yy * b + yz * c, xz * a + yz * b + zz * c
        variance = a * u + b * v + c * w + sigma**4 / self._wander + sigma**2
        p, q, r = u / variance, v / variance, w / variance
        innovation = _limited(rate - a * x - b * y - c * z)
        self.value = x + p * innovation, y + q * innovation, z + r * innovation
        self._covariance = xx - p * u, yy - q * v, zz - r * w, xy - p * v, xz - p * w, yz - q * w


def _limited(rate: float) -> float:
    return _LARGEST_BIAS if rate > _LARGEST_BIAS else max(rate, -_LARGEST_BIAS)


class Attitude:
    """The filter, on a fixed grid. Its step is written out on floats, since it runs very often."""

    def __init__(self, period_s: float, settling_s: float = 3.0) -> None:
        """It steps every `period_s`, and follows the accelerometer over `settling_s`."""
        self._period_s = period_s
        self._settling_s = settling_s
        self._settling_steps = settling_s / period_s
        self._bias_steps = max(1, round(_BIAS_PERIOD_S / period_s))
        self._bias = _Bias(self._bias_steps * period_s, settling_s)
        self._resting: list[Vector] = []
        self._steps = 0
        self._frame: Quaternion = (0.0, 0.0, 0.0, 1.0)
        self._gravity: Vector = (0.0, 0.0, 0.0)
        self._gravity_rate: Vector = (0.0, 0.0, 0.0)

    @property
    def orientation(self) -> Quaternion:
        """From the sensor's axes to the world's, at an arbitrary heading."""
        return multiply(_righting(self._gravity), self._frame)

    def step(self, gyro: Sequence[float], accel: Sequence[float]) -> Vector:
        """Advance by one period; return the world's up in the sensor's axes."""
        return self.row((*gyro, *accel))[6:]

    def row(self, values: Sequence[float]) -> Row:
        """Advance by one period, given gyro and acceleration; return them with the up vector."""
        gx, gy, gz, ax, ay, az = values[:6]
        bx, by, bz = self._bias.value
        if math.hypot(gx, gy, gz) < _REST_RATE:
            self._resting.append((gx, gy, gz))
        elif self._resting:
            self._resting = []
        p, q, r = gx - bx, gy - by, gz - bz
        steps = self._steps = self._steps + 1
        x, y, z, w = self._frame
        if steps == 1:
            x, y, z, w = self._frame = _righting((ax, ay, az))
        elif rate := math.hypot(p, q, r):
            half = 0.5 * self._period_s * rate
            scale, s = math.sin(half) / rate, math.cos(half)
            p, q, r = scale * p, scale * q, scale * r
            x, y, z, w = self._frame = (
                w * p + x * s + y * r - z * q,
                w * q - x * r + y * s + z * p,
                w * r + x * q - y * p + z * s,
                w * s - x * p - y * q - z * r,
            )

        # The acceleration in the frame, less the gravity so far.
        u, v, t = self._gravity
        p, q, r = 2 * (y * az - z * ay), 2 * (z * ax - x * az), 2 * (x * ay - y * ax)
        du = ax + w * p + y * r - z * q - u
        dv = ay + w * q + z * p - x * r - v
        dt = az + w * r + x * q - y * p - t
        if steps <= self._settling_steps:  # the mean so far
            share = 1 / steps
        else:  # a second-order Butterworth low-pass
            (p, q, r), share = self._gravity_rate, 1 / self._settling_steps
            speed = 2 * share
            du, dv, dt = p + speed * (du - p), q + speed * (dv - q), r + speed * (dt - r)
            self._gravity_rate = du, dv, dt
        u, v, t = self._gravity = u + share * du, v + share * dv, t + share * dt
        if not steps % self._bias_steps:
            self._right_the_frame()

        # Gravity's direction, turned back into the sensor's axes.
        size = math.hypot(u, v, t)
        u, v, t = (u / size, v / size, t / size) if size else (0.0, 0.0, 1.0)
        p, q, r = 2 * (z * v - y * t), 2 * (x * t - z * u), 2 * (y * u - x * v)
        u, v, t = u + w * p - y * r + z * q, v + w * q - z * p + x * r, t + w * r - x * q + y * p
        return gx, gy, gz, ax, ay, az, u, v, t

    def _right_the_frame(self) -> None:
        """Turn the frame upright again, and learn the bias from how far it had drifted."""
        turn = _righting(self._gravity)
        x, y, z, w = multiply(turn, self._frame)
        size = math.hypot(x, y, z, w)
        self._frame = x / size, y / size, z / size, w / size
        self._gravity = 0.0, 0.0, math.hypot(*self._gravity)
        self._gravity_rate = rotate(turn, self._gravity_rate)

        enough = round(_REST_S / self._period_s)
        del self._resting[:-enough]
        latest = self._resting[-self._bias_steps :] if len(self._resting) == enough else []
        rest = [sum(axis) / len(latest) for axis in zip(*latest, strict=True)]
        per_s = -2 / (self._bias_steps * self._period_s)
        self._bias.update(self._frame, (per_s * turn[0], per_s * turn[1]), rest)
