"""Runs the mounting test at fixed numbers of the tick, and applies its findings to the frames.

Backward steps look like those of a sensor that faces backward. So a sensor is judged against the
confirmed ones: those that were calibrated, or that have shown forward steps before.
"""

from collections.abc import Mapping

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.sensors import motion, mounting
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.grid import Ticks
from gait_perception.sensors.health import Debouncers, Health
from gait_perception.settings.calibration import Calibration
from gait_perception.signals.segments import COLUMNS, IMUS, SENSORS, only

_EVERY_TICKS = motion.ROWS_APART * motion.TICKS_A_ROW
_MOST_CREDIT, _CONFIRMING = 2.5, 1.0
"""Evidence that a sensor is sound is saved up to this, since turns and stairs upset the test."""


class StepChecks:
    """Keeps the last seconds of frames, and what they have shown of each sensor."""

    def __init__(self, inputs: Mapping[str, Health], calibration: Calibration) -> None:
        self._debouncers = {name: Debouncers(inputs[name]) for name in IMUS}
        self._debouncers |= {name: Debouncers(inputs["joint_states"], name) for name in LEG_JOINTS}
        calibrated = map(calibration.across, (*calibration.imus, *calibration.joints))
        self._credit = {(name, _reversed(name)): _MOST_CREDIT for name in calibrated}
        self._proven: set[str] = set()
        self._effects: Array | None = None
        """On each of `SENSORS`; None while all are sound."""
        self._history = _nothing(motion.WINDOW_ROWS - motion.ROWS_APART)
        self._pending: list[Array] = []

    def apply(self, rows: Array, ticks: Ticks, count: int, degraded: Array) -> Array:
        """The rows of these ticks without the sensors that are rejected; it sets `degraded` too.

        There were `count` ticks before these.
        """
        if not ticks.continues:
            self._history, self._pending = self._history + np.nan, [_nothing(count % _EVERY_TICKS)]
        self._pending.append(rows)
        ends = range(_EVERY_TICKS - count % _EVERY_TICKS, len(rows) + 1, _EVERY_TICKS)
        if not ends and self._effects is None:
            return rows
        rows, start = rows.copy(), 0
        for end, motions in zip(ends, self._measure(len(ends)) if ends else (), strict=True):
            self._mask(rows[start:end], degraded[start:end])
            self.check(ticks.times[end - 1][2], motions)
            start = end
        self._mask(rows[start:], degraded[start:])
        return rows

    def _mask(self, rows: Array, degraded: Array) -> None:
        if self._effects is not None:
            degraded[:, : len(SENSORS)] = self._effects == Effect.DEGRADED
            rows[:] = only(rows, self._effects != Effect.REJECTED)

    def _measure(self, checks: int) -> list[motion.Motions]:
        frames, rest = np.split(np.concatenate(self._pending), [checks * _EVERY_TICKS])
        rows = np.concatenate([self._history, motion.thinned(frames)])
        self._history, self._pending = rows[-len(self._history) :], [rest]
        return motion.measure(rows)

    def check(self, now: float, motions: motion.Motions) -> None:
        """Weigh one window's evidence."""
        shown = mounting.directions(motions)
        self._proven.update(n for n, own in motions.items() if own.sweep > mounting.REAL_STEP_RAD)
        self._proven.difference_update(IMUS)
        for name in motions:
            if name in IMUS:
                for finding, evidence in mounting.imu_evidence(name, motions, shown):
                    self._weigh(now, name, finding, evidence)
            else:
                for finding, evidence in mounting.joint_evidence(name, motions, self._proven):
                    self._debouncers[name].weigh(now, finding, evidence)
        self._weigh_directions(now, shown, motions)
        effects = [v.effect(now) if v.pending else Effect.NONE for v in self._debouncers.values()]
        self._effects = np.array(effects) if max(effects) >= Effect.DEGRADED else None

    def _weigh(self, now: float, name: str, finding: Finding, evidence: float) -> None:
        """Evidence for a finding first uses up the credit."""
        credit = self._credit.get((name, finding), 0.0)
        self._credit[name, finding] = min(max(credit - evidence, 0.0), _MOST_CREDIT)
        self._debouncers[name].weigh(now, finding, min(evidence, max(evidence - credit, 0.0)))

    def _weigh_directions(
        self, now: float, shown: dict[str, float], motions: motion.Motions
    ) -> None:
        """Weigh each sensor's direction against the wearer's."""
        sound = set(mounting.anatomical(motions)) if min(shown.values(), default=0) < 0 else set()
        trusted = [
            value
            for name, value in shown.items()
            if name in sound or self._credit.get((name, _reversed(name)), 0.0) >= _CONFIRMING
        ]
        forward = any(value > 1.5 * mounting.CLEAR for value in trusted or shown.values())
        backward = not forward and sum(trusted) < 0
        for name, value in shown.items():
            agrees = abs(value) if name in sound else -value if backward else value
            if agrees > 0 or forward or backward:
                self._weigh(now, name, _reversed(name), min(-agrees, 0.55))
            if agrees > 0 or not (forward or backward):
                evidence = -2 * agrees if agrees > 0 else min(-agrees, 0.55)
                self._debouncers[name].weigh(now, Finding.DIRECTION_UNCONFIRMED, evidence)


def _reversed(name: str) -> Finding:
    return Finding.FACES_BACKWARD if name in IMUS else Finding.JOINT_REVERSED


def _nothing(count: int) -> Array:
    return np.full((count, len(COLUMNS)), np.nan, np.float32)
