"""One clock for the sensors that work together, and the naming of late links.

A topic's delay, its arrival less its stamp, is the sum of its clock's offset and its time on the
way. Sensors whose delays differ are shifted to agree, as if they all took equally long. Since a
clock that is behind looks just like a link that is late, either one lowers the confidence.
"""

import math
from collections.abc import Iterable

from gait_perception.core.topics import SENSORS, Kind
from gait_perception.runtime.intake.gate import Effect, Finding, Gate

PERIOD_S = 0.25
"""How often the delays are compared."""
_BODY_S, _CAMERA_S, _LATE_S = 0.045, 0.25, 0.09
"""The delay that is let pass. A camera's frames take their time even on a good link."""
_NAMED_BURST_S = 0.035
_GONE_S = 2.0
_CAMERAS = (Kind.DEPTH, Kind.SKELETON)


def _device(name: str) -> str:
    if name.startswith(("crutch/", "waist/")):
        return name.rpartition("/")[0]
    return "tracker" if name in ("skeleton", "odom") else "body"


class _Device:
    """Sensors whose samples are joined by their stamps."""

    def __init__(self, gates: list[Gate]) -> None:
        self._gates = gates
        self._cameras = [gate for gate in gates if SENSORS[gate.name] in _CAMERAS]
        self._tolerance_s = _CAMERA_S if self._cameras else _BODY_S
        self._reference = gates[0]
        for gate in gates:
            gate.link.on_first = self._align

    def settle(self, now: float) -> None:
        if live := [gate for gate in self._gates if now - gate.heard < _GONE_S]:
            for gate in live:
                gate.link.settle(PERIOD_S)
            for gate in self._align():
                self._report(gate, now)

    def _align(self) -> list[Gate]:
        heard = [gate for gate in self._gates if not math.isnan(gate.link.delay_s)]
        newest = max((gate.heard for gate in heard), default=0.0)
        alive = [gate for gate in heard if newest - gate.heard < _GONE_S]
        self._reference = min(alive, key=self._unfitness, default=self._reference)
        for link in (gate.link for gate in alive):
            apart_s = link.delay_s - self._reference.link.delay_s
            tolerance_s = self._tolerance_s / (2 if link.shift_s else 1)
            link.shift_s = apart_s if abs(apart_s) > tolerance_s else 0.0
        return alive

    def _unfitness(self, gate: Gate) -> tuple[bool, bool, float]:
        """Results keep a camera's stamps, or else those of the clock nearest to ours."""
        habit_s = self._tolerance_s if gate is self._reference else 0.0
        return not gate.link.stamped, gate not in self._cameras, abs(gate.link.delay_s) - habit_s

    def _report(self, gate: Gate, now: float) -> None:
        link = gate.link
        burst_s, lag_s = link.burst_s, link.lag_s
        late = burst_s / 2 + lag_s > max(self._tolerance_s, _LATE_S)
        if burst_s > _NAMED_BURST_S or (late and burst_s > lag_s):
            text = (
                f"samples come in bursts, every {_about(burst_s)} s, so answers are late; "
                "have its link send them singly"
            )
            gate.report(Finding(text, Effect.LATE if late else Effect.MENDED), now)
        if late and lag_s >= min(burst_s, self._tolerance_s):
            text = (
                f"samples arrive {_about(lag_s)} s after their stamps: its link is late, or its "
                "clock is behind; synchronise the clocks"
            )
            gate.report(Finding(text, Effect.LATE), now)
        elif link.shift_s and link.stamped:
            way = "behind" if link.shift_s > 0 else "ahead of"
            text = (
                f"its clock is {_about(abs(link.shift_s))} s {way} that of "
                f"{self._reference.name}, which is allowed for"
            )
            gate.report(Finding(text, Effect.MENDED), now)


def _about(seconds: float) -> str:
    """Coarsely, so that a message does not change with every estimate."""
    return f"{seconds:.2f}" if seconds < 0.085 else f"{seconds:.1f}"


class Clocks:
    """Follows every input's offset and drift."""

    def __init__(self, gates: Iterable[Gate]) -> None:
        members: dict[str, list[Gate]] = {}
        for gate in gates:
            members.setdefault(_device(gate.name), []).append(gate)
        self._devices = [_Device(each) for each in members.values()]
        self.due = -math.inf
        """The steady time from which to call `settle`."""

    def settle(self, now: float) -> None:
        """Compare the delays anew."""
        self.due = now + PERIOD_S
        for device in self._devices:
            device.settle(now)
