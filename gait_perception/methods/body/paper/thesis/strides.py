"""Cutting the signals into strides, and a stride's features. Live and training share this code."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.blocks import EXTRA_JOINTS, IMUS, PERIOD_S, Frames
from gait_perception.core.codes import Event
from gait_perception.core.samples import Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.methods.body.masking import SensorMask, Span
from gait_perception.methods.body.paper.thesis.signals import (
    IMU,
    JOINTS,
    PARTS,
    ROBOT_JOINTS,
    Signals,
    Window,
)
from gait_perception.signals.foot_events import FootEvents
from gait_perception.signals.orientation import pitch_of
from gait_perception.signals.phase import Change
from gait_perception.signals.segments import imus_of, joints_of, motion

_SHORTEST_STRIDE_S, _LONGEST_STRIDE_S = 0.5, 8.0
_STANDING_S = 0.6
_HEADING_MEMORY_S = 2.0
_THIGHS = [SEGMENTS.index(f"{side}_thigh") for side in SIDES]
_STATISTICS = {
    "mean": lambda rows: rows.mean(axis=0),
    "std": lambda rows: rows.std(axis=0),
    "max": lambda rows: rows.max(axis=0),
    "min": lambda rows: rows.min(axis=0),
    "range": lambda rows: np.ptp(rows, axis=0),
    "first": lambda rows: rows[0],
    "last": lambda rows: rows[-1],
}


@dataclass(frozen=True)
class Stride:
    """The signals from one event of a leg to that leg's next event of the same kind."""

    signals: Signals
    side: int
    """0 for left, 1 for right."""
    event: Event
    end: float
    duration_s: float
    rows: Array
    """(ticks, columns); NaN where a sensor was absent."""

    def features(self, window: Window, height_m: float) -> Array:
        """In the order of `signals.features`. A person's are divided by their height."""
        count = max(2, round(window.share * len(self.rows)))
        rows = self.rows[:count] if self.event is Event.HEEL_STRIKE else self.rows[-count:]
        table = np.column_stack([_STATISTICS[name](rows) for name in self.signals.statistics])
        table[np.isnan(rows).any(axis=0)] = np.nan
        if window.by_event and self.side:
            leg = len(self.signals.leg)
            table[: 2 * leg] = np.roll(table[: 2 * leg], leg, axis=0)
        return table.ravel() / (height_m if self.signals == IMU else 1.0)

    def is_noise(self) -> bool:
        """Whether a leg's signal is large, and changes as much in a tick as over the stride."""
        legs = self.rows[:, : 2 * len(self.signals.leg)]
        return bool(np.any(np.diff(legs, axis=0).std(axis=0) > legs.std(axis=0) + 0.01))


class Tick(NamedTuple):
    """One step of the grid."""

    time: float
    stamp: float
    steady: float
    strides: list[Stride]
    """Those that were completed."""
    still_s: float
    """For how much longer than a walker's the legs have rested; negative if they have not."""
    thighs_rad: list[float]
    """How far each thigh that has a sensor is from upright."""


class Cutter(ABC):
    """Keeps the last seconds of signals on a 100 Hz grid, and cuts them at each event."""

    signals: Signals
    inputs: tuple[str, ...]
    sensors: tuple[str, ...]

    def __init__(self) -> None:
        self._mask = SensorMask(self.sensors)
        self._time = -math.inf
        self._rows: deque[Sequence[float]] = deque(maxlen=round(_LONGEST_STRIDE_S / PERIOD_S) + 200)
        self._events: dict[tuple[int, Event], float] = {}
        self.stride_s = math.nan
        """The length of the last stride."""

    def ticks(self, frames: Frames) -> Iterator[Tick]:
        """Take the next frames."""
        for span in self._mask.spans(frames):
            if not span.continues:
                self._rows.clear()
                self._events.clear()
                self._restart()
            readings = self._readings(frames, span).tolist()
            thighs = np.abs(motion(span.rows)[:, _THIGHS, 0])
            thighs = thighs[:, ~np.isnan(thighs[0])].tolist()
            for self._time, stamp, steady, reading, raised in zip(
                *span.times, readings, thighs, strict=True
            ):
                row, changes, rest_s = self._step(reading)
                self._rows.append(row)
                cuts = [self._cut(side, change) for side, change in enumerate(changes) if change]
                # A slow walker stands on both feet for long, so the wait grows with the stride.
                still_s = rest_s - max(_STANDING_S, 0.4 * self.stride_s)
                yield Tick(self._time, stamp, steady, [cut for cut in cuts if cut], still_s, raised)

    def _cut(self, side: int, change: Change) -> Stride | None:
        duration_s = change.time - self._events.get((side, change.event), -math.inf)
        self._events[side, change.event] = change.time
        late, count = round((self._time - change.time) / PERIOD_S), len(self._rows)
        if not _SHORTEST_STRIDE_S <= duration_s <= _LONGEST_STRIDE_S:
            return None
        paused = duration_s > 2 * self.stride_s
        self.stride_s = 2 * self.stride_s if paused else duration_s
        first = count - late - round(duration_s / PERIOD_S)
        if paused or first < 0:
            return None
        rows = np.array(list(islice(self._rows, first, count - late)))
        return Stride(self.signals, side, change.event, change.time, duration_s, rows)

    @abstractmethod
    def _restart(self) -> None:
        """Begin anew after a gap."""

    @abstractmethod
    def _readings(self, frames: Frames, span: Span) -> Array:
        """What `_step` takes for each frame of a span."""

    @abstractmethod
    def _step(self, reading: Any) -> tuple[Sequence[float], Sequence[Change | None], float]:
        """The row of signals, each leg's event, and for how long both legs have rested."""


class ImuCutter(Cutter):
    """Segment tilts and their rates, cut at the events of the foot gyros.

    The torso's rotation has no natural zero, so it fades towards the present heading.
    """

    signals = IMU
    inputs = sensors = IMUS
    _ORDER = (*(f"imu/{side}_{part}" for side in SIDES for part in PARTS), "imu/trunk")
    _FEET = (_ORDER.index("imu/left_foot"), _ORDER.index("imu/right_foot"))

    def _restart(self) -> None:
        self._feet = {at: FootEvents() for at in self._FEET}
        self._heading = 0.0

    def _readings(self, frames: Frames, span: Span) -> Array:
        return imus_of(span.rows)[:, [IMUS.index(name) for name in self._ORDER]]

    def _step(self, reading: Any) -> tuple[Sequence[float], Sequence[Change | None], float]:
        row = [value for imu in reading for value in (pitch_of(imu[6:]), imu[1])]
        gx, gy, gz, _, _, _, ux, uy, uz = reading[-1]
        if math.isnan(turning := gx * ux + gy * uy + gz * uz):
            row += (math.nan, math.nan)
        else:
            self._heading += PERIOD_S * (turning - self._heading / _HEADING_MEMORY_S)
            row += (self._heading, turning)
        changes, rest_s = [], math.inf
        for at, foot in self._feet.items():
            alive = not math.isnan(reading[at][0])
            changes.append(foot.update(self._time, reading[at][:6]) if alive else None)
            rest_s = min(rest_s, foot.rest_s if alive and foot.stance > 0.5 else 0.0)
        return row, changes, rest_s


class _Reach:
    """Heel strike where the ankle is furthest ahead of the hip, toe-off where furthest behind.

    After Zeni, Richards and Higginson, Gait & Posture 27, 2008.
    """

    def __init__(self) -> None:
        self._sign = 1.0
        self._best, self._best_time, self._start = -math.inf, 0.0, math.nan

    def update(self, time: float, hip: float, knee: float) -> Change | None:
        reach = self._sign * (math.sin(hip) + math.sin(hip - knee))
        if reach > self._best:
            self._best, self._best_time = reach, time
        travel = self._best - self._start
        if not self._best - reach > max(0.08, 0.12 * travel):
            return None
        change = Change(Event.HEEL_STRIKE if self._sign > 0 else Event.TOE_OFF, self._best_time)
        self._sign, self._start = -self._sign, -self._best
        self._best, self._best_time = -reach, time
        return None if math.isnan(travel) else change


class JointCutter(Cutter):
    """A robot's joint angles. It may have no foot gyros, so the events come from hip and knee.

    A knee without an encoder is taken for straight.
    """

    signals = JOINTS
    inputs, sensors = ("joint_states",), LEG_JOINTS
    _NAMES = tuple(f"{side}_{joint}" for side in SIDES for joint in ROBOT_JOINTS)
    _STILL_RAD = 0.05

    def _restart(self) -> None:
        self._legs = (_Reach(), _Reach())
        self._pose, self._posed = (math.nan,) * 4, math.inf

    def _readings(self, frames: Frames, span: Span) -> Array:
        angles = np.hstack([joints_of(span.rows)[..., 0], frames.extra_joints[span.cut]])
        return angles[:, [(*LEG_JOINTS, *EXTRA_JOINTS).index(name) for name in self._NAMES]]

    def _step(self, reading: Any) -> tuple[Sequence[float], Sequence[Change | None], float]:
        row, right = reading, len(ROBOT_JOINTS)
        left_knee, right_knee = (0.0 if math.isnan(row[at]) else row[at] for at in (1, right + 1))
        pose = (row[0], left_knee, row[right], right_knee)
        if not all(abs(a - b) < self._STILL_RAD for a, b in zip(pose, self._pose, strict=True)):
            self._pose, self._posed = pose, self._time
        changes = (
            self._legs[0].update(self._time, *pose[:2]),
            self._legs[1].update(self._time, *pose[2:]),
        )
        return row, changes, self._time - self._posed


def cutter_for(signals: Signals) -> Cutter:
    """A fresh cutter of these signals."""
    return ImuCutter() if signals == IMU else JointCutter()
