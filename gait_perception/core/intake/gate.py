"""What the checks of all inputs share: stamps, and a record of what went wrong."""

import dataclasses
import math

from gait_perception.core.samples import Sample, Unreadable

CLOCK_JUMP_S = 0.5
"""A stamp that steps this far back, or this far ahead of the time that passed, starts anew."""
HOLD_S = 0.8
"""How long a sensor is distrusted after it was caught out. Under the second allowed to recover."""
_SHOWN_S = 1.0
_STALL_S = 0.25
_CAUGHT_UP_S = 0.1


class Gate:
    """Admits the good samples of one input. Subclasses know one kind of sensor each."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.heard = -math.inf
        """The steady time of the last sample, good or bad."""
        self.received = 0
        self.dropped = 0
        self.stamp = -math.inf
        """Of the last sample whose stamp was in order."""
        self.offset = math.nan
        """That stamp less its steady time of arrival."""
        self.jumped = False
        """Whether the clock jumped at the last sample."""
        self.late = False
        """Whether the last sample is old news: part of a backlog after a stall."""
        self._fault = ""
        self._fault_at = -math.inf
        self._offset_before_stall = 0.0
        self._stalled_at = -math.inf

    def fault(self, now: float) -> str:
        """What was wrong with this input in the last second."""
        return f"{self.name}: {self._fault}" if now - self._fault_at < _SHOWN_S else ""

    def admit(self, sample: Sample, now: float, clock: float) -> Sample | None:
        """The sample as estimators may use it, or None. `clock` stands in for a missing stamp."""
        self.heard = now
        self.received += 1
        self.jumped = False
        admitted = None
        if isinstance(sample, Unreadable):
            self.refuse(sample.reason)
        elif sample.time != 0 and math.isfinite(sample.time):
            admitted = self.check(sample)
        else:
            admitted = self.check(dataclasses.replace(sample, time=clock))
        return admitted

    def check(self, sample: Sample) -> Sample | None:
        """Judge one stamped sample."""
        return sample if self.in_order(sample.time) else None

    def restart(self) -> None:
        """Forget what was learnt of the signal, after a jump of the clock."""

    def note(self, fault: str) -> None:
        """Report a fault that does not cost the sample."""
        self._fault, self._fault_at = fault, self.heard

    def refuse(self, fault: str) -> None:
        """Report and count a dropped sample."""
        self.note(fault)
        self.dropped += 1

    def in_order(self, stamp: float) -> bool:
        """Whether a stamp may be used; also finds clock jumps and backlogs."""
        step, offset = stamp - self.stamp, stamp - self.heard
        if -CLOCK_JUMP_S <= step <= 0:
            self.refuse("stamps repeat" if step == 0 else "stamps are out of order")
            return False
        gained = offset - self.offset
        if step < 0 or gained > CLOCK_JUMP_S:
            self.note(f"the clock jumped {'back' if step < 0 else 'forward'}")
            self.jumped = True
            self._stalled_at = -math.inf
            self.restart()
        elif gained < -_STALL_S and not self.late:
            self._offset_before_stall, self._stalled_at = self.offset, self.heard
        # A delay that outlasts HOLD_S is the new normal, as after pausing a bag.
        self.late = (
            self.heard - self._stalled_at < HOLD_S
            and offset < self._offset_before_stall - _CAUGHT_UP_S
        )
        if self.late:
            self.note("samples arrive late")
        self.stamp, self.offset = stamp, offset
        return True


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
