"""`phase_joints.onnx` and `phase_imus.onnx` of f235fec: a GRU for one fixed set of sensors.

Such a model takes a frame: any joint angles, then for each IMU its pitch, gyro and accelerometer.
Its inputs are linear in that frame and the one before it. It leads while its set is alive.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, OPPOSITE, SIDES
from gait_perception.runtime.format1.phase import heads, wrong_features
from gait_perception.runtime.inference import GraphRunner, Model
from gait_perception.runtime.interleaving import InterleavedModel
from gait_perception.signals import segments

PARTS = ("thigh", "shank")
_IMU_COLUMNS = ("pitch", "gx", "gy", "gz", "ax", "ay", "az")
_ODD_IN_A_MIRROR = ("gx", "gz", "ay")
_ANGLE_UNIT, _RATE_UNIT, _RATE_STEP_UNIT, _ACCEL_UNIT, _ACCEL_STEP_UNIT = 0.4, 0.4, 0.1, 3.0, 1.0


@dataclass(frozen=True)
class SensorSet:
    """The layout of a sensor set's frames. A leg that is not seen has zeros in its columns."""

    joints: tuple[str, ...]
    imus: tuple[str, ...]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The name of each number in a frame."""
        readings = (f"{imu}/{column}" for imu in self.imus for column in _IMU_COLUMNS)
        return (*self.joints, *readings, *(f"{side}/seen" for side in SIDES))

    def whole_legs(self, alive: set[str]) -> list[bool]:
        """For each side, whether the leg has all of its sensors."""
        names = self.joints + self.imus
        return [all(n in alive for n in names if OPPOSITE[side] not in n) for side in SIDES]

    def frames(self, rows: Array, legs: list[bool]) -> Array:
        """Rows of the front end in the order of `columns`."""
        values = dict(zip(segments.COLUMNS, np.moveaxis(rows, -1, 0), strict=True))
        values |= {joint: values[f"{joint}/angle"] for joint in self.joints}
        for imu in self.imus:
            values[f"{imu}/pitch"] = np.arctan2(-values[f"{imu}/up_x"], values[f"{imu}/up_z"])
        values |= {f"{side}/seen": np.ones_like(rows[..., 0]) for side in SIDES}
        frames = np.stack([values[name] for name in self.columns], -1)
        unseen = [side for side, seen in zip(SIDES, legs, strict=True) if not seen]
        frames[..., [any(side in name for side in unseen) for name in self.columns]] = 0
        return frames

    @cached_property
    def mirror(self) -> Array:
        """The matrix that turns a frame into that of the mirrored walk."""
        matrix = np.zeros((len(self.columns),) * 2, np.float32)
        for index, name in enumerate(self.columns):
            other = self.columns.index(segments.opposite(name))
            matrix[index, other] = -1 if name.endswith(_ODD_IN_A_MIRROR) else 1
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
        """The names of its recurrent network's inputs."""
        return tuple(self._inputs)

    @cached_property
    def encoder(self) -> Array:
        """The matrix from a frame and the one before to those inputs, before their asinh."""
        return np.stack(list(self._inputs.values()), 1).astype(np.float32)


SENSOR_SETS = {
    "phase_joints": SensorSet(LEG_JOINTS, ("imu/trunk",)),
    "phase_imus": SensorSet((), tuple(f"imu/{side}_{part}" for side in SIDES for part in PARTS)),
}
"""By the model's name, in order of preference."""


def before(own: Mapping[str, Model], other: Model) -> Model:
    """One model that answers by these where it can, and by `other` for any other sensors."""
    for name, model in own.items():
        if model.features != SENSOR_SETS[name].inputs:
            raise wrong_features(model)
    settings = {"window": max(other.settings["window"], 2), "interleave": 1}
    return next(iter(own.values())).adapted(lambda _: _Runner(own, other), settings=settings)


class _Runner:
    """The sensors are the same throughout one call."""

    def __init__(self, own: Mapping[str, Model], other: Model) -> None:
        self._own = {SENSOR_SETS[n]: (m, GraphRunner(m, batch=2)) for n, m in own.items()}
        self._other = InterleavedModel(other)
        self.reset()

    def reset(self) -> None:
        self._other.reset()
        self._choice: tuple[SensorSet, list[bool]] | None = None

    def run(self, **inputs: Array) -> dict[str, Array]:
        windows = inputs["rows"]
        alive = set(compress(segments.SENSORS, segments.mask_of(windows[-1, -1])))
        sensors = max(self._own, key=lambda each: sum(each.whole_legs(alive)))
        legs, (model, graph) = sensors.whole_legs(alive), self._own[sensors]
        if sum(legs) < sum(any(side in name for name in alive) for side in SIDES):
            if self._choice:
                self.reset()
            return self._other.classify(windows)
        if self._choice != (sensors, legs):
            self._choice = sensors, legs
            graph.reset()
        frames = sensors.frames(windows[:, :-3:-1], legs)
        pairs = np.stack([frames, frames @ sensors.mirror], 1).reshape(len(frames), 2, -1)
        return heads(graph.run(x=np.arcsinh(pairs @ sensors.encoder))["y"], model)
