"""What the checks of all inputs share: stamps, and a record of what went wrong."""

import dataclasses
import math
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from gait_perception.core.samples import Sample, Unreadable
from gait_perception.runtime.intake.link import TOGETHER_S, Link

CLOCK_JUMP_S = 0.5
"""A stamp that steps this far back, or this far ahead of the time that passed, starts anew."""
HOLD_S = 0.8
"""How long a sensor is distrusted after it was caught out. Under the second allowed to recover."""
_LATEST_S = 1e11
"""No clock reads more. Far beyond it, adding a sample's period no longer changes a time."""
_SHOWN_S = 1.0
_DOUBTED_S = 0.35
_MOST_FINDINGS = 8
_STALL_S = 0.25
_CAUGHT_UP_S = 0.1
_LEAST_STEP_S, _SLEW_S = 1e-4, 0.02


class Effect(IntEnum):
    """What is done about a fault, the mildest first."""

    NOTED = 0
    MENDED = 1
    LATE = 2
    """The sample is used, and the phase's confidence is lowered."""
    DOUBTED = 3
    """The sample is used, and every confidence is lowered."""
    WITHHELD = 4


class Finding(NamedTuple):
    """A fault in words that name its cause and its cure."""

    text: str
    effect: Effect


class Gate:
    """Admits the good samples of one input. Subclasses know one kind of sensor each."""

    streams = False
    """Whether its samples are small and many, so that a link may pack several together."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.link = Link()
        self.heard = -math.inf
        """The steady time of the last sample, good or bad."""
        self.passed = -math.inf
        """The steady time of the last sample that was admitted."""
        self.received = 0
        self.dropped = 0
        self.stamp = -math.inf
        """Of the last sample whose stamp was in order."""
        self.time = -math.inf
        """That stamp as estimators get it: spread out of its burst, and on the shared clock."""
        self.jumped = False
        """Whether the clock jumped at the last sample."""
        self.late = False
        """Whether the last sample is old news: part of a backlog after a stall."""
        self.doubted_until = self.late_until = -math.inf
        """Until these steady times, answers that rest on it get a lower confidence."""
        self.found: dict[Finding, float] = {}
        self._arrival = self._arrival_before = self._offset = math.nan
        self._sample: Sample | None = None
        self._sample_before: Sample | None = None
        self._offset_before_stall = 0.0
        self._stalled_at = -math.inf

    def findings(self, now: float, within_s: float = _SHOWN_S) -> list[Finding]:
        """What was wrong with this input of late."""
        return [finding for finding, at in self.found.items() if now - at <= within_s]

    def admit(self, sample: Sample, now: float, clock: float) -> Sample | None:
        """The sample as estimators may use it, or None. It arrived at `clock`, in stamps' time."""
        self.heard = now
        self.received += 1
        self.jumped = False
        if isinstance(sample, Unreadable):
            self.refuse(sample.reason)
            return None
        self._arrival_before, self._arrival = self._arrival, clock
        self._sample_before, self._sample = self._sample, sample
        self.link.stamped = stamped = 0 < abs(sample.time) < _LATEST_S
        if not (stamped or abs(clock) < _LATEST_S):
            self.refuse("its time is not in seconds")
            return None
        admitted = self.check(sample if stamped else dataclasses.replace(sample, time=clock))
        if admitted is None:
            return None
        self.passed = now
        if admitted.time == self.time:
            return admitted
        return dataclasses.replace(admitted, time=self.time)

    def check(self, sample: Sample) -> Sample | None:
        """Judge one stamped sample."""
        return sample if self.in_order(sample.time) else None

    def restart(self) -> None:
        """Forget what was learnt of the signal, after a jump of the clock."""

    def report(self, finding: Finding, now: float | None = None) -> None:
        """Record a fault as of `now`, or of the last sample, and lower the confidence for it."""
        now = self.heard if now is None else now
        if finding not in self.found and len(self.found) >= _MOST_FINDINGS:
            del self.found[min(self.found, key=self.found.__getitem__)]
        self.found[finding] = now
        if finding.effect is Effect.DOUBTED:
            self.doubted_until = now + _DOUBTED_S
        elif finding.effect is Effect.LATE:
            self.late_until = now + _DOUBTED_S

    def reason_to_withhold(self, findings: Iterable[Finding]) -> str:
        """The first such among these findings, if any. The milder ones are reported."""
        reason = ""
        for finding in findings:
            if finding.effect is not Effect.WITHHELD:
                self.report(finding)
            elif not reason:
                reason = finding.text
        return reason

    def note(self, fault: str) -> None:
        """Report a fault that does not cost the sample."""
        self.report(Finding(fault, Effect.NOTED))

    def refuse(self, fault: str) -> None:
        """Report and count a dropped sample."""
        self.report(Finding(fault, Effect.WITHHELD))
        self.dropped += 1

    def in_order(self, stamp: float) -> bool:
        """Whether a stamp may be used. Sets `time`, and finds clock jumps and backlogs."""
        step, offset = stamp - self.stamp, stamp - self.heard
        if -CLOCK_JUMP_S <= step <= 0 and not (step == 0 and self._in_a_burst(stamp)):
            self.refuse("stamps repeat" if step == 0 else "stamps are out of order")
            return False
        gained = offset - self._offset
        if step < 0 or gained > CLOCK_JUMP_S:
            self.note(f"the clock jumped {'back' if step < 0 else 'forward'}")
            self._start_anew()
            self.link.restart()
        elif self.late or gained < -_STALL_S or self.heard - self._stalled_at < HOLD_S:
            self._follow_backlog(offset, gained)
        self.stamp, self._offset = stamp, offset
        time = self.link.time(stamp, self._arrival, self.streams)
        if time <= self.time:  # it was put on another clock
            if self.time - time > CLOCK_JUMP_S:
                self._start_anew()
            elif self.time - time > _SLEW_S:
                return False
            else:
                time = self.time + _LEAST_STEP_S
        self.time = time
        return True

    def _in_a_burst(self, stamp: float) -> bool:
        """Whether a repeated stamp is that of a packet of several samples, which can be spread."""
        if not (self.streams and self._arrival - self._arrival_before < TOGETHER_S):
            return False
        if self.link.spreads:
            return True
        if self._sample != self._sample_before:
            self.link.time(stamp, self._arrival, self.streams)
        return False

    def _start_anew(self) -> None:
        self.jumped, self.late = True, False
        self.time = self._stalled_at = -math.inf
        self.restart()

    def _follow_backlog(self, offset: float, gained: float) -> None:
        if gained < -_STALL_S and not self.late:
            self._offset_before_stall, self._stalled_at = self._offset, self.heard
        # A delay that outlasts HOLD_S is the new normal, as after pausing a bag.
        self.late = (
            self.heard - self._stalled_at < HOLD_S
            and offset < self._offset_before_stall - _CAUGHT_UP_S
        )
        if self.late:
            self.note("samples arrive late")


class Suspicion:
    """Tells a lone spike from a sensor that is wrong all the time, as one in degrees is."""

    def __init__(self) -> None:
        self._strikes = 0
        self._last = -math.inf

    def holds(self, time: float, caught: bool) -> bool:
        """Whether to distrust this sample: it was caught, or three recent ones were."""
        if not 0 <= time - self._last < HOLD_S:
            self._strikes = 0
        if caught:
            self._strikes += 1
            self._last = time
        return caught or self._strikes >= 3
