"""From the drivers' samples to checked samples, and for the body's sensors to `Frames`."""

import heapq
import math
from collections.abc import Iterator, Mapping

import numpy as np

from gait_perception.core.blocks import (
    BODY_SENSORS,
    EXTRA_JOINTS,
    IMU_FIELDS,
    INSOLES,
    PERIOD_S,
    Block,
    Frames,
)
from gait_perception.core.samples import UNREPORTED, Force, Imu, Joints, Sample
from gait_perception.core.timeline import Timeline
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.runtime.intake import Intake
from gait_perception.runtime.intake.gate import Effect, Finding, Gate
from gait_perception.settings.config import Config
from gait_perception.signals.segments import Segments

_SHOWN_S = 1.0


class InputHealth:
    """One input's state, at any recent steady time."""

    def __init__(self, gate: Gate) -> None:
        self._gate, self.name = gate, gate.name
        self.received = self.dropped = 0
        self._heard, self._passed = Timeline(-math.inf), Timeline(-math.inf)
        self._findings: Timeline[dict[Finding, float]] = Timeline({})
        self.heard_at, self.passed_at = self._heard.at, self._passed.at

    def record(self, now: float) -> None:
        """Note the gate's state after a sample."""
        gate = self._gate
        self.received, self.dropped = gate.received, gate.dropped
        self._heard.set(now, gate.heard)
        self._passed.set(now, gate.passed)
        if gate.found != self._findings.value:
            self._findings.set(now, dict(gate.found))

    def findings(self, now: float) -> list[Finding]:
        """What was wrong with it of late."""
        return [found for found, at in self._findings.at(now).items() if now - at <= _SHOWN_S]


class BodySensors:
    """Every input's checks, and the body's grid."""

    def __init__(self, config: Config) -> None:
        self._intake = Intake(config)
        gates = self._intake.gates
        self.health = {name: InputHealth(gate) for name, gate in gates.items()}
        self._gates = [gates["joint_states" if n in LEG_JOINTS else n] for n in BODY_SENSORS]
        self._segments = Segments(PERIOD_S)

    @property
    def usable_joints(self) -> list[str]:
        """The leg joints that are alive and sound."""
        return list(self._intake.joints.usable)

    def admit(
        self, topic: str, sample: Sample, now: float, clock: float
    ) -> tuple[str, Sample, bool, bool] | None:
        """A sound sample's input, itself, whether its clock jumped, and whether it is late."""
        gate, admitted = self._intake.admit(topic, sample, now, clock)
        self.health[gate.name].record(now)
        if admitted is None or now < gate.doubted_until:
            return None
        return gate.name, admitted, gate.jumped, gate.late or now < gate.late_until

    def process(self, blocks: Mapping[str, Block]) -> Frames | None:
        """The frames that these blocks of the body's topics complete."""
        found = []
        streams = [_samples(rank, *each) for rank, each in enumerate(blocks.items())]
        for now, _, _, topic, sample, clock in heapq.merge(*streams):
            gate, admitted = self._intake.admit(topic, sample, now, clock)
            self.health[gate.name].record(now)
            if admitted is None:
                continue
            if gate.jumped:
                self._segments.reset()
            for frame in self._segments.update(gate.name, admitted):
                alive = frame.alive
                degraded = [self._is_degraded(name, now) for name in BODY_SENSORS]
                late = any(
                    name in alive and (g.late or now < g.late_until)
                    for name, g in zip(BODY_SENSORS, self._gates, strict=True)
                )
                others = [frame.others.get(name, math.nan) for name in (*INSOLES, *EXTRA_JOINTS)]
                head = frame.time, frame.stamp, now, frame.continues
                found.append((*head, frame.row, others, degraded, [late] * len(degraded)))
        if not found:
            return None
        time, stamp, steady, continues, rows, rest, in_doubt, old = map(
            np.array, zip(*found, strict=True)
        )
        rows = rows.astype(np.float32)
        return Frames(time, stamp, steady, continues, rows, rest[:, :2], in_doubt, old, rest[:, 2:])

    def _is_degraded(self, name: str, now: float) -> bool:
        gate = self._gates[BODY_SENSORS.index(name)]
        if now >= gate.doubted_until:
            return False
        if name not in LEG_JOINTS:
            return True
        texts = [f.text for f in gate.findings(now, 0.35) if f.effect is Effect.DOUBTED]
        return any(name in text or not any(j in text for j in LEG_JOINTS) for text in texts)


def _samples(
    rank: int, topic: str, block: Block
) -> Iterator[tuple[float, int, int, str, Sample, float]]:
    columns = (each.tolist() for each in block[:4])
    for index, (time, clock, now, row) in enumerate(zip(*columns, strict=True)):
        sample: Sample
        if block.columns == IMU_FIELDS:
            gyro, accel = tuple(row[:3]), tuple(row[3:6])
            if all(map(math.isnan, gyro)) != all(map(math.isnan, accel)):
                gyro, accel = (UNREPORTED if math.isnan(v[0]) else v for v in (gyro, accel))
            sample = Imu(time, gyro, accel, None if math.isnan(row[6]) else tuple(row[6:]))
        elif topic == "joint_states":
            known = {n: v for n, v in zip(block.columns, row, strict=True) if not math.isnan(v)}
            sample = Joints(time, known or dict(zip(block.columns, row, strict=True)), {})
        else:
            vector = tuple(row) if len(row) == 3 else None
            sample = Force(time, row[-1], block.columns == ("counts",), vector)
        yield now, rank, index, topic, sample, clock
