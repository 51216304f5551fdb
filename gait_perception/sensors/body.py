"""From the blocks of the body's topics to checked frames.

1. Each input converts its samples, times them, and drops those that cannot be right.
2. The inputs are put on one clock, and on one grid.
3. Each channel checks its sensor against physics, and adds an attitude or a rate.
4. The steps of the last seconds show each sensor's mounting.
"""

import math
from collections.abc import Mapping
from operator import itemgetter

import numpy as np

from gait_perception.core.blocks import (
    BODY_SENSORS,
    BODY_TOPICS,
    EXTRA_JOINTS,
    IMUS,
    INSOLES,
    Block,
    Frames,
    reading_of,
)
from gait_perception.core.samples import Array, Sample
from gait_perception.core.topics import INPUT_OF, LEG_JOINTS, SIDES
from gait_perception.sensors.channels import ImuChannel, InsoleChannel, JointChannel
from gait_perception.sensors.clocks import BODY_APART_S, Clocks
from gait_perception.sensors.grid import Grid, Ticks, Values
from gait_perception.sensors.imu import ImuInput
from gait_perception.sensors.inputs import Input, Sent
from gait_perception.sensors.joints import JointInput
from gait_perception.sensors.loads import LoadInput
from gait_perception.sensors.steps import StepChecks
from gait_perception.sensors.units import imu_half
from gait_perception.settings.config import Config
from gait_perception.signals.segments import COLUMNS, IMU_COLUMNS, SENSORS, mask_of, only

_JOINTS = "joint_states"
_LOADS_AT = len(COLUMNS)
_DEGRADED_AT = _LOADS_AT + len(INSOLES)
_EXTRAS_AT = _DEGRADED_AT + len(INSOLES)
_NO_ROW = np.full((1, _EXTRAS_AT + len(EXTRA_JOINTS)), np.nan, np.float32)
"""A row of all the channels: `COLUMNS`, the loads, whether each is degraded, the extra joints."""
_CARRIED = {
    **{name: [BODY_SENSORS.index(name)] for name in (*IMUS, *INSOLES)},
    _JOINTS: [BODY_SENSORS.index(joint) for joint in LEG_JOINTS],
}
"""The sensors of each input."""
_STAND_INS = np.array(
    [
        [any(side in b and (side in a or a == "imu/trunk") for side in SIDES) for a in SENSORS]
        for b in SENSORS
    ]
)
"""Whether the sensor of a row can answer for the leg, or legs, of that of a column."""


class BodySensors:
    """The body's IMUs, encoders and insoles. Any cutting of the input gives the same frames."""

    def __init__(self, config: Config) -> None:
        self.inputs: dict[str, Input] = {
            **{name: ImuInput(name, config, on_body=True) for name in IMUS},
            _JOINTS: JointInput(_JOINTS, config),
            **{name: LoadInput(name, config, on_body=True) for name in INSOLES},
        }
        self.routes = {t: self.inputs[config.calibration.across(INPUT_OF[t])] for t in BODY_TOPICS}
        """The input that each topic feeds."""
        self._clocks, self._grid = Clocks(BODY_APART_S), Grid()
        self._channels: dict[
            str, tuple[ImuChannel | JointChannel | InsoleChannel, slice | Array]
        ] = {}
        self._heard: set[Input] = set()
        self._steps = StepChecks(self.inputs, config.calibration)
        self._count = 0
        self._newest = _NO_ROW[:, :_LOADS_AT]

    @property
    def usable(self) -> list[str]:
        """The IMUs and joints that the newest frame holds."""
        there = mask_of(self._newest[-1]).tolist()
        return [name for name, is_there in zip(SENSORS, there, strict=True) if is_there]

    def process(self, blocks: Mapping[str, Block]) -> Frames | None:
        """The frames that these blocks, of one stretch of arrival time, complete."""
        sent: dict[Input, list[Sent]] = {}
        for topic, block in blocks.items():
            times = block.time.tolist(), block.arrival.tolist(), block.steady.tolist()
            rows = self._rows(topic, block.columns, block.values.tolist())
            if samples := list(zip(*times, rows, strict=True)):
                each = self.routes[topic]
                sent[each] = sorted(sent[each] + samples, key=_order) if each in sent else samples
        return self._process(sent)

    def receive(self, topic: str, sample: Sample, clock: float, now: float) -> Frames | None:
        """The same for one live sample, without the detour through arrays."""
        columns, values = reading_of(sample)
        (row,) = self._rows(topic, columns, [values])
        return self._process({self.routes[topic]: [(sample.time, clock, now, row)]})

    def _process(self, sent: Mapping[Input, list[Sent]]) -> Frames | None:
        read, now = [], -math.inf
        for each, samples in sent.items():
            readings = each.read(samples)
            each.record(list(map(_steady_of_sample, samples)), list(map(_steady, readings)))
            read.append((each, readings))
            now = max(now, samples[-1][2])
        for each in sent:
            if each.timing.offsets:
                self._clocks.update(sent)
        for each, readings in read:
            if readings := each.shifted(readings):
                if each not in self._heard:
                    self._add_channel(each)
                self._grid.extend(each.name, readings)
        runs = [self._frames(ticks) for ticks in self._grid.release(now)]
        if len(runs) > 1:
            return Frames(*map(np.concatenate, zip(*runs, strict=True)))
        return runs[0] if runs else None

    def _rows(self, topic: str, columns: tuple[str, ...], rows: list[Values]) -> list[Values]:
        each = self.routes[topic]
        each.columns = columns
        is_half = isinstance(each, ImuInput) and topic not in IMUS
        return [imu_half(topic, row) for row in rows] if is_half else rows

    def _add_channel(self, each: Input) -> None:
        self._heard.add(each)
        if each.name in IMUS:
            start = IMUS.index(each.name) * len(IMU_COLUMNS)
            self._channels[each.name] = ImuChannel(each), slice(start, start + len(IMU_COLUMNS))
        elif each.name == _JOINTS:
            start = len(IMUS) * len(IMU_COLUMNS)
            self._channels[_JOINTS] = (
                JointChannel(each),
                np.r_[start:_LOADS_AT, _EXTRAS_AT : _NO_ROW.size],
            )
        elif "insoles" not in self._channels:
            channel = InsoleChannel(*(self.inputs[name] for name in INSOLES))
            self._channels["insoles"] = channel, slice(_LOADS_AT, _EXTRAS_AT)

    def _frames(self, ticks: Ticks) -> Frames:
        count = len(ticks.times)
        table = _NO_ROW.repeat(count, 0)
        for channel, columns in self._channels.values():
            table[:, columns] = channel.rows(ticks, self._count)
        time, stamp, steady = np.array(ticks.times).T
        continues = np.ones(count, bool)
        continues[0] = ticks.continues
        degraded = np.zeros((count, len(BODY_SENSORS)), bool)
        late = np.zeros((count, len(BODY_SENSORS)), bool)
        if "insoles" in self._channels:
            degraded[:, -len(INSOLES) :] = table[:, _DEGRADED_AT:_EXTRAS_AT]
        rows = self._steps.apply(table[:, :_LOADS_AT], ticks, self._count, degraded)
        if ticks.late:
            rows = _mark_late(ticks, rows, degraded, late)
        self._count += count
        self._newest = rows
        loads, extras = table[:, _LOADS_AT:_DEGRADED_AT], table[:, _EXTRAS_AT:]
        return Frames(time, stamp, steady, continues, rows, loads, degraded, late, extras)


_steady_of_sample, _steady = itemgetter(2), itemgetter(1)


def _order(sample: Sent) -> tuple[float, bool]:
    """By arrival; and of an IMU's two halves, the acceleration first."""
    return sample[2], not math.isnan(sample[3][0])


def _mark_late(ticks: Ticks, rows: Array, degraded: Array, late: Array) -> Array:
    """Flag the late sensors; or leave them out, where prompt ones can answer for their legs."""
    stale = np.zeros_like(late)
    for index, name, link in ticks.late:
        late[index, _CARRIED[name]] = True
        stale[index, _CARRIED[name]] = link.stale
    there, moving = mask_of(rows), slice(len(SENSORS))
    replaced = late[:, moving] & ((there & ~late[:, moving]) @ _STAND_INS)
    late[:, moving] &= there & ~replaced
    degraded |= stale & late
    return only(rows, ~replaced)
