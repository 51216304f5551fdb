"""From samples of any rate and order to steady frames of whichever sensor set is alive."""

from collections.abc import Sequence
from typing import NamedTuple

from gait_perception.core.align import Aligner, Frame
from gait_perception.core.orientation import Tilt, pitch_of, up_of
from gait_perception.core.samples import Imu, Joints, Sample
from gait_perception.core.topics import SIDES
from gait_perception.exo.features import IMU_COLUMNS, PERIOD_S, SENSOR_SETS, SensorSet

_NO_ORIENTATION = (0.0, 0.0, 0.0, 0.0)
_NO_IMU = (0.0,) * len(IMU_COLUMNS)


class Reading(NamedTuple):
    """One frame of one sensor set."""

    time: float
    stamp: float
    sensors: SensorSet
    seen: tuple[bool, ...]
    """For each side, whether all that the leg needs is there."""
    values: list[float]
    """In the order of `sensors.columns`."""
    continues: bool
    """Whether it follows directly on a frame of the same sensors."""


class Sensors:
    """Aligns the streams, picks the set that sees most legs, and finds each IMU's pitch.

    Joint velocities are not read: drivers that have none often send zeros, whereas the change of
    position over a frame is always there.
    """

    def __init__(self, choice: str = "auto") -> None:
        """`choice` is a sensor set's name, or `auto`."""
        self._sets = [sensors for sensors in SENSOR_SETS if choice in ("auto", sensors.name)]
        self._joints = [joint for sensors in self._sets for joint in sensors.joints]
        self._tilts = {imu: Tilt(PERIOD_S) for sensors in self._sets for imu in sensors.imus}
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._aligner = Aligner(PERIOD_S)
        self._time = -float("inf")
        self._alive: frozenset[str] = frozenset()
        self._set = self._sets[0]
        self._seen: tuple[bool, ...] = (False, False)
        self._used: set[str] = set()
        self.missing: list[str] = []
        """The joints and IMUs that the chosen set lacks."""

    def update(self, name: str, sample: Sample) -> list[Reading]:
        """Take one sample; return the frames that it completes."""
        if isinstance(sample, Imu) and name in self._tilts:
            # The fourth number tells a real up vector from none, even after interpolation.
            up = (
                _NO_ORIENTATION if sample.orientation is None else (*up_of(sample.orientation), 1.0)
            )
            frames = self._aligner.add(name, sample.time, (*sample.gyro, *sample.accel, *up))
        elif isinstance(sample, Joints):
            frames = []
            for joint in self._joints:
                if joint in sample.position:
                    frames += self._aligner.add(joint, sample.time, (sample.position[joint],))
        else:
            return []
        return [self._read(frame) for frame in frames]

    def _read(self, frame: Frame) -> Reading:
        continues = abs(frame.time - self._time - PERIOD_S) < PERIOD_S / 2
        self._time = frame.time
        before = self._used
        if frame.values.keys() != self._alive:
            self._choose(frozenset(frame.values))
        sensors, used = self._set, self._used
        if not continues or used != before:
            for imu in sensors.imus:
                if not (continues and imu in before):
                    self._tilts[imu].reset()
            continues = False
        values = [frame.values[joint][0] if joint in used else 0.0 for joint in sensors.joints]
        for imu in sensors.imus:
            values += self._imu(imu, frame.values[imu]) if imu in used else _NO_IMU
        values += self._seen
        return Reading(frame.time, frame.stamp, sensors, self._seen, values, continues)

    def _imu(self, name: str, values: Sequence[float]) -> tuple[float, ...]:
        up = values[6:9] if values[9] > 0.5 else self._tilts[name].step(values[:3], values[3:6])
        return pitch_of(up), *values[:6]

    def _choose(self, alive: frozenset[str]) -> None:
        def seen(sensors: SensorSet) -> tuple[bool, ...]:
            return tuple(alive.issuperset(sensors.streams(side)) for side in SIDES)

        def merit(sensors: SensorSet) -> tuple[int, int]:
            legs = sum(seen(sensors))
            return legs, 0 if legs else len(alive.intersection(sensors.joints + sensors.imus))

        self._alive = alive
        self._set = chosen = max(self._sets, key=merit)
        self._seen = seen(chosen)
        whole = (side for side, there in zip(SIDES, self._seen, strict=True) if there)
        self._used = {name for side in whole for name in chosen.streams(side)}
        self.missing = [name for name in chosen.joints + chosen.imus if name not in alive]
