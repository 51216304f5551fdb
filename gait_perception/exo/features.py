"""From one frame of either sensor set to thigh and shank motion, and to the networks' inputs.

A frame is a row of numbers: any joint angles, then for each IMU its pitch, gyro and accelerometer.
Everything derived from it is linear in that row and the one before, so one matrix product serves a
live frame and a training batch alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, OPPOSITE, SIDES
from gait_perception.exo.declaration import FEATURES, LIMB_INPUTS, PARTS

PERIOD_S = 0.01
IMU_COLUMNS = ("pitch", "gx", "gy", "gz", "ax", "ay", "az")
_ODD_IN_A_MIRROR = ("gx", "gz", "ay")
# Inputs pass through asinh(value / unit), which is linear below the unit and logarithmic above it.
# A slower walk then shifts the inputs rather than shrinking them.
_ANGLE_UNIT, _RATE_UNIT, _RATE_STEP_UNIT, _ACCEL_UNIT, _ACCEL_STEP_UNIT = 0.4, 0.4, 0.1, 3.0, 1.0


@dataclass(frozen=True)
class SensorSet:
    """The layout of a sensor set's frames. A leg that is not seen has zeros in its columns."""

    name: str
    joints: tuple[str, ...]
    imus: tuple[str, ...]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The name of each number in a frame."""
        readings = (f"{imu}/{column}" for imu in self.imus for column in IMU_COLUMNS)
        return (*self.joints, *readings, *(f"{side}/seen" for side in SIDES))

    def streams(self, side: str) -> tuple[str, ...]:
        """The joints and IMUs that one leg needs."""
        return tuple(name for name in self.joints + self.imus if OPPOSITE[side] not in name)

    @cached_property
    def mirror(self) -> Array:
        """The matrix that turns a frame into that of the mirrored walk."""
        matrix = np.zeros((len(self.columns),) * 2, np.float32)
        for index, name in enumerate(self.columns):
            swapped = name.replace(*(SIDES if SIDES[0] in name else SIDES[::-1]))
            matrix[index, self.columns.index(swapped)] = (
                -1 if name.endswith(_ODD_IN_A_MIRROR) else 1
            )
        return matrix

    def _now(self, column: str) -> Array:
        return np.eye(2 * len(self.columns))[self.columns.index(column)]

    def _step(self, weights: Array) -> Array:
        """The change of a quantity since the frame before."""
        return weights - np.roll(weights, len(self.columns))

    @cached_property
    def _motion(self) -> dict[str, Array]:
        motion = {}
        for side in SIDES:
            if self.joints:
                hip = self._now(f"{side}_hip")
                relative = {"thigh": hip, "shank": hip - self._now(f"{side}_knee")}
            for part in PARTS:
                imu = self.imus[0] if self.joints else f"imu/{side}_{part}"
                angle = relative[part] if self.joints else np.zeros(2 * len(self.columns))
                rate = self._step(angle) / PERIOD_S
                motion[f"{side}/{part}_pitch"] = angle - self._now(f"{imu}/pitch")
                motion[f"{side}/{part}_rate"] = rate - self._now(f"{imu}/gy")
        return motion

    @cached_property
    def motion(self) -> Array:
        """The matrix from a frame, followed by the one before, to the fields of `exo/features`."""
        return np.stack([self._motion[name] for name in FEATURES.fields], 1)

    @cached_property
    def _inputs(self) -> dict[str, Array]:
        motion = self._motion
        inputs = {
            name: weights / (_ANGLE_UNIT if name.endswith("pitch") else _RATE_UNIT)
            for name, weights in motion.items()
        }
        for value, unit in (("pitch", _ANGLE_UNIT), ("rate", _RATE_UNIT)):
            for side in SIDES:
                knee = motion[f"{side}/thigh_{value}"] - motion[f"{side}/shank_{value}"]
                inputs[f"{side}/knee_{value}"] = knee / unit
            for part in PARTS:
                spread = motion[f"left/{part}_{value}"] - motion[f"right/{part}_{value}"]
                inputs[f"{part}_spread_{value}"] = spread / unit
        inputs |= {f"{side}/seen": self._now(f"{side}/seen") for side in SIDES}
        for imu in self.imus:
            for axis in ("gx", "gz", "ax", "ay", "az"):
                unit = _RATE_UNIT if axis[0] == "g" else _ACCEL_UNIT
                inputs[f"{imu}/{axis}"] = self._now(f"{imu}/{axis}") / unit
            # A multiple of gravity is taken off, so that asinh does not flatten the vertical axis.
            seen = [self._now(f"{side}/seen") for side in SIDES if OPPOSITE[side] not in imu]
            inputs[f"{imu}/az"] -= np.mean(seen, 0) * GRAVITY / _ACCEL_UNIT
            for axis, unit in (
                ("gy", _RATE_STEP_UNIT),
                ("ax", _ACCEL_STEP_UNIT),
                ("az", _ACCEL_STEP_UNIT),
            ):
                inputs[f"{imu}/{axis}_step"] = self._step(self._now(f"{imu}/{axis}")) / unit
        return inputs

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The names of the default network's inputs."""
        return tuple(self._inputs)

    @cached_property
    def encoder(self) -> Array:
        """As `motion`, to the default network's inputs before their asinh."""
        return np.stack(list(self._inputs.values()), 1).astype(np.float32)


JOINTS = SensorSet("joints", LEG_JOINTS, ("imu/trunk",))
IMUS = SensorSet("imus", (), LIMB_INPUTS)
SENSOR_SETS = (JOINTS, IMUS)
"""In order of preference: encoders do not drift or slip."""


def paired(frames: Array) -> Array:
    """Each frame but the first, followed by the one before it."""
    return np.concatenate([frames[1:], frames[:-1]], -1)


def encode(pairs: Array, encoder: Array) -> Array:
    """The default network's inputs."""
    inputs: Array = np.arcsinh(pairs @ encoder)
    return inputs


def model_name(method: str, sensors: SensorSet) -> str:
    """The name of a model's file."""
    return f"phase_{sensors.name}" + ("" if method == "default" else f"_{method}")
