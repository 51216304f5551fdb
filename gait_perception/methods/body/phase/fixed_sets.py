"""The two fixed sensor sets, for the paper's networks and for models that users trained for one.

Those models take a frame: any joint angles, then for each IMU its pitch, gyro and accelerometer.
Their inputs are linear in that frame and the one before it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, OPPOSITE, SIDES
from gait_perception.methods.body.phase.classifiers import Verdict, both_ways, misfit
from gait_perception.methods.body.phase.declaration import LIMB_INPUTS, PARTS
from gait_perception.methods.body.phase.features import PERIOD_S, Layout
from gait_perception.runtime.models import Model, Stepper
from gait_perception.signals import segments
from gait_perception.signals.orientation import pitch_of

_IMU_COLUMNS = ("pitch", "gx", "gy", "gz", "ax", "ay", "az")
_ODD_IN_A_MIRROR = ("gx", "gz", "ay")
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
        readings = (f"{imu}/{column}" for imu in self.imus for column in _IMU_COLUMNS)
        return (*self.joints, *readings, *(f"{side}/seen" for side in SIDES))

    @cached_property
    def sensors(self) -> frozenset[str]:
        """Its joints and IMUs."""
        return frozenset(self.joints + self.imus)

    def whole_legs(self, alive: frozenset[str]) -> frozenset[str]:
        """Its sensors for those legs that have all of theirs."""
        legs = ({name for name in self.sensors if OPPOSITE[side] not in name} for side in SIDES)
        return frozenset(name for leg in legs if leg <= alive for name in leg)

    def model_name(self, method: str) -> str:
        """The name of its model's file."""
        return f"phase_{self.name}" + ("" if method == "default" else f"_{method}")

    def frame(self, row: Array, layout: Layout) -> list[float]:
        """A row of the front end in the order of `columns`."""
        angles = dict(zip(LEG_JOINTS, segments.joints_of(row)[:, 0].tolist(), strict=True))
        imus = dict(zip(segments.IMUS, segments.imus_of(row).tolist(), strict=True))
        values = [angles[joint] if joint in layout.alive else 0.0 for joint in self.joints]
        for imu in self.imus:
            reading = pitch_of(imus[imu][6:]), *imus[imu][:6]
            values += reading if imu in layout.alive else [0.0] * len(reading)
        return [*values, *layout.legs]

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


JOINTS = SensorSet("joints", LEG_JOINTS, ("imu/trunk",))
IMUS = SensorSet("imus", (), LIMB_INPUTS)
SENSOR_SETS = (JOINTS, IMUS)
"""In order of preference: encoders do not drift or slip."""


class FixedRecurrent:
    """A GRU for one sensor set, as the first release's `train phase` wrote them."""

    def __init__(self, model: Model, sensors: SensorSet) -> None:
        if model.features != sensors.inputs:
            raise misfit(model)
        self._sensors, self._network = sensors, Stepper(model, batch=2)
        mirrored = np.kron(np.eye(2, dtype=np.float32), sensors.mirror) @ sensors.encoder
        self._encoder = np.hstack([sensors.encoder, mirrored])
        self.reset()

    def reset(self) -> None:
        self._network.reset()
        self._before: list[float] = []

    def classify(self, layout: Layout, row: Array, linear: Array) -> Verdict:
        frame = self._sensors.frame(row, layout)
        pair, self._before = np.array(frame + (self._before or frame), np.float32), frame
        return both_ways(*self._network.step(np.arcsinh(pair @ self._encoder).reshape(2, -1)))
