"""The record of one input, and the debouncer that turns a check's evidence into a finding."""

import math
from bisect import bisect_right

from gait_perception.core.timeline import Timeline
from gait_perception.sensors.findings import TABLE, Effect, Finding, Report

SHOWN_S = 1.0
"""How long a finding stays in the status after it last held."""
_KEPT_S = 150.0
"""Longer than any block."""

_FLAPPING_S, _DAMPING = 5.0, 5.0


class Health:
    """What one input did, by steady time. It answers for any moment within the last block."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.received = self.accepted = self.dropped = 0
        self._heard, self._passed = [-math.inf], [-math.inf]
        self._garbled = Timeline(-math.inf)
        self._spans: dict[tuple[Finding, str], list[tuple[float, float, Report]]] = {}
        self._newest = -math.inf

    def record(self, heard: list[float], passed: list[float]) -> None:
        """Take the steady times of a block's samples, and of those that were accepted."""
        self.received += len(heard)
        self.accepted += len(passed)
        self._heard = [self._heard[-1], *heard]
        self._passed = [self._passed[-1], *passed]

    def heard_at(self, now: float) -> float:
        """When its last sample came, good or bad."""
        heard = self._heard[max(bisect_right(self._heard, now) - 1, 0)]
        return max(heard, self._garbled.at(now)) if self._garbled.value > 0 else heard

    def passed_at(self, now: float) -> float:
        """When its last sample was accepted."""
        return self._passed[max(bisect_right(self._passed, now) - 1, 0)]

    def report(self, now: float, finding: Finding, joint: str = "", detail: str = "") -> None:
        """Record that a finding holds."""
        report, spans = Report(finding, joint, detail), self._spans.setdefault((finding, joint), [])
        if spans and spans[-1][2] == report and now - spans[-1][1] < SHOWN_S / 2:
            spans[-1] = spans[-1][0], now, report
        else:
            spans.append((now, now, report))
            while spans[0][1] < now - _KEPT_S:
                del spans[0]
        self._newest = max(self._newest, now)

    def refuse(self, now: float, finding: Finding, detail: str = "") -> None:
        """Record a sample that is dropped, and why."""
        self.dropped += 1
        self.report(now, finding, detail=detail)

    def refuse_unreadable(self, now: float, reason: str) -> None:
        """Record a message that could not be decoded."""
        self.received += 1
        self._garbled.set(now, now)
        self.refuse(now, Finding.UNREADABLE, reason)

    def findings(self, now: float, within_s: float = SHOWN_S) -> list[Report]:
        """What was wrong of late, in the order of `Finding`."""
        if now - self._newest > within_s:
            return []
        found = []
        for spans in self._spans.values():
            index = bisect_right(spans, (now, math.inf))
            if index and now - spans[index - 1][1] <= within_s:
                found.append(spans[index - 1][2])
        return sorted(found, key=lambda report: (report.finding.value, report.joint))


class Debouncer:
    """A cumulative sum of evidence. At 1 the finding is raised, and at 0 it is cleared."""

    def __init__(self, finding: Finding, least_hold_s: float = 0.0) -> None:
        _, _, hold_s, self._memory_s = TABLE[finding]
        self.hold_s = max(hold_s, least_hold_s)
        self.level = 0.0
        self.until = self._time = -math.inf
        self.detail = ""

    def update(self, time: float, evidence: float) -> None:
        """Add evidence: positive for the finding, negative against it."""
        if time >= self.until:
            self.level = max(self.level - (time - self._time) / self._memory_s, 0.0)
        self._time = time
        self.level = min(max(self.level + evidence, 0.0), 1.0)
        if evidence > 0 and (self.level == 1 or time < self.until):
            self.until = time + self.hold_s
        elif not self.level:
            self.until = -math.inf


class Debouncers:
    """The debounced findings of one stage on one sensor, by steady time.

    A fault that shows only once a stride would let answers through in between. So a finding that
    returns soon after its hold is held longer: flap damping.
    """

    def __init__(self, health: Health, joint: str = "") -> None:
        self._health, self._joint = health, joint
        self.pending: dict[Finding, Debouncer] = {}
        """Those with any evidence. While it is empty, there is nothing to ask."""
        self._lapsed: dict[Finding, Debouncer] = {}

    def weigh(self, time: float, finding: Finding, evidence: float, detail: str = "") -> None:
        """Take a check's evidence: 1 is proof, a fraction adds up, and a negative one clears."""
        if evidence > 0:
            debouncer = self.pending.get(finding) or self._new(time, finding)
            self.pending[finding], debouncer.detail = debouncer, detail
            debouncer.update(time, evidence)
        elif evidence and self.pending and finding in self.pending:
            self.pending[finding].update(time, evidence)

    def _new(self, time: float, finding: Finding) -> Debouncer:
        last = self._lapsed.get(finding)
        if last is None or time - last.until > _FLAPPING_S:
            return Debouncer(finding)
        return Debouncer(finding, min(_DAMPING * last.hold_s, _FLAPPING_S))

    def holds(self, time: float, finding: Finding) -> bool:
        """Whether a finding is raised."""
        return finding in self.pending and time < self.pending[finding].until

    def effect(self, time: float) -> Effect:
        """Report the findings that are raised, and return their worst effect."""
        worst = Effect.NONE
        for finding, debouncer in list(self.pending.items()):
            if time < debouncer.until:
                self._health.report(time, finding, self._joint, debouncer.detail)
                worst = max(worst, TABLE[finding].effect)
                continue
            if debouncer.until > -math.inf:  # its hold is over
                self._lapsed[finding] = self.pending.pop(finding)
                continue
            debouncer.update(time, 0.0)
            if not debouncer.level:
                del self.pending[finding]
        return worst
