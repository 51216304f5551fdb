"""The timing filter of one input: when each sample was taken, and whether it is still news.

A sample's delay, its arrival less its stamp, is its clock's offset plus its time on the way. The
least delay seen is taken for the offset, and whatever a sample takes beyond that is its age. An
offset of under a second may just as well be a slow link, so it counts as age too.
"""

import math
from typing import NamedTuple

from gait_perception.sensors.bursts import TOGETHER_S, Bursts
from gait_perception.sensors.findings import Finding, about
from gait_perception.sensors.health import Health

CLOCK_JUMP_S = 0.5
"""A stamp that steps this far back, or this far ahead of the time that passed, starts anew."""
BODY_LATE_S, CAMERA_LATE_S = 0.085, 0.25
"""The age from which a phase is not given. A camera's frames take their time on any link."""
STALE_S = 0.5
"""The age from which nothing is."""

_REVIEW_S = 0.25
_LATEST_S = 1e11
"""No clock reads more. Far beyond it, adding a sample's period no longer changes a time."""
_SAME_CLOCK_S = 1.0
"""A longer delay is no link's: the stamps come from another clock."""
_DRIFT = 0.002
"""The fastest that two clocks run apart."""
_STRAGGLER_S = 0.05
"""Old stamps that keep coming for longer are those of a clock that was set back."""
_ERRATIC_S = 1.5
_PAUSED_S = 0.75
_RECOVERED_SHARE = 0.7
_NAMED_BURST_S = 0.035
_BURST_GRACE_S = 0.03
"""Only the first sample of a burst is as old as the burst is long."""
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 0.04, 0.15
_GAP_MEMORY = 0.88
_NOTABLE_S = 0.002


class Link(NamedTuple):
    """The state of an input's link when a sample came."""

    patience_s: float
    """How long other inputs should wait for its next sample."""
    late: bool
    stale: bool


class Offset(NamedTuple):
    """An estimate of an input's clock, made at a steady time."""

    steady: float
    delay_s: float
    stamped: bool
    """False while the time of arrival stands in for the stamps."""
    late: bool = False


class Timing:
    """Orders one input's stamps, spreads its bursts, and follows its delay."""

    def __init__(self, health: Health, late_s: float, streams: bool) -> None:
        """`streams` says that its samples are small and many, so that a link may pack them."""
        self._health, self._late_s, self._streams = health, late_s, streams
        self.link = Link(_MOST_PATIENCE_S, late=False, stale=False)
        self.offsets: list[Offset] = []
        """New estimates, which `Clocks` takes away."""
        self.jumps = 0
        self._stamps, self._arrivals = Bursts(), Bursts()
        self._stamp = self._arrival = self._steady = self._due = -math.inf
        self._told = Offset(-math.inf, math.nan, stamped=True)
        self._offset_s = math.nan
        self._maybe_link_s = 0.0
        """The part of the offset that may be time on the way."""
        self._gap_s = _MOST_PATIENCE_S / 2
        self._age_s, self._least_s = 0.0, math.inf
        self._lowest_s = self._highest_s = 0.0
        """The delays between which a sample changes nothing."""
        self._jumped_at = self._stalled_at = -math.inf
        self._stamped, self._erratic = True, False

    def time(self, stamp: float, arrival: float, steady: float) -> float:
        """When a sample was taken, by its own clock; NaN if it is to be dropped."""
        delay_s = arrival - stamp
        if (
            self._lowest_s < delay_s < self._highest_s
            and stamp - self._stamp > TOGETHER_S
            and TOGETHER_S < arrival - self._arrival < self._gap_s
            and steady < self._due
        ):
            self._stamp, self._arrival, self._steady = stamp, arrival, steady
            if delay_s < self._least_s:
                self._least_s = delay_s
            return stamp
        return self._irregular(stamp, arrival, steady)

    def _irregular(self, stamp: float, arrival: float, steady: float) -> float:
        stamped = 0 < abs(stamp) < _LATEST_S or stamp == arrival == 0
        if stamped and not self._erratic and not self._follows(stamp, arrival, steady):
            return math.nan
        stamped = stamped and not self._erratic
        if not stamped:
            if not abs(arrival) < _LATEST_S:
                self._health.refuse(steady, Finding.NO_TIME)
                return math.nan
            stamp = arrival
        if stamped != self._stamped:
            self._stamped, self._offset_s, self._stamp = stamped, math.nan, -math.inf
        time = stamp
        if self._streams:
            self._arrivals.update(self._arrival, arrival)
            time = self._stamps.update(self._stamp, stamp)
            if stamp == self._stamp and not self._stamps.period_s:
                self._health.refuse(steady, Finding.STAMPS_REPEAT)
                time = math.nan
        if arrival - self._arrival < _MOST_PATIENCE_S * 2:
            self._gap_s = max(self._gap_s, 1.001 * (arrival - self._arrival))
        if not math.isnan(time):
            self._follow_delay(arrival - time, steady, stalled=steady - self._steady > self._late_s)
        self._stamp, self._arrival, self._steady = stamp, arrival, steady
        return time

    def _follows(self, stamp: float, arrival: float, steady: float) -> bool:
        """Whether a stamp may be used after the last one. Finds the clocks' jumps."""
        step_s, waited_s = stamp - self._stamp, steady - self._steady
        in_a_burst = self._streams and arrival - self._arrival < TOGETHER_S
        if step_s == 0 and not in_a_burst:
            self._health.refuse(steady, Finding.STAMPS_REPEAT)
            return False
        if -CLOCK_JUMP_S <= step_s < 0 and waited_s <= _STRAGGLER_S:
            self._health.refuse(steady, Finding.OUT_OF_ORDER)
            return False
        gained_s = step_s - (arrival - self._arrival)
        behind_ours = gained_s < -CLOCK_JUMP_S and arrival - self._arrival - waited_s > CLOCK_JUMP_S
        ahead = gained_s > CLOCK_JUMP_S and arrival - stamp < self._offset_s - CLOCK_JUMP_S
        if self._stamped and (step_s < 0 or ahead or behind_ours):
            way = "back" if step_s < 0 else "forward"
            self._health.report(steady, Finding.CLOCK_JUMP, detail=way)
            self._erratic = abs(gained_s) > CLOCK_JUMP_S and steady - self._jumped_at < _ERRATIC_S
            self._jumped_at, self._stamp, self._due = steady, -math.inf, -math.inf
            self._offset_s = self._least_s = arrival - stamp
            self._stamps, self._arrivals, self._arrival = Bursts(), Bursts(), -math.inf
            self.jumps += 1
        return True

    def _follow_delay(self, delay_s: float, steady: float, stalled: bool) -> None:
        if not 0 <= self._offset_s < _SAME_CLOCK_S and not delay_s >= self._offset_s:
            self._maybe_link_s = delay_s if 0 < delay_s < _SAME_CLOCK_S else 0.0
            self._offset_s = delay_s
        elif delay_s < self._offset_s:
            self._maybe_link_s = max(self._maybe_link_s - (self._offset_s - delay_s), 0.0)
            self._offset_s = delay_s
        self._least_s = min(self._least_s, delay_s)
        if stalled and not self.link.late:
            self._stalled_at = steady
        review = steady >= self._due
        if review:
            self._review(steady)
        self._age_s = delay_s - self._offset_s + self._maybe_link_s
        self._assess(steady, review)
        told = self._told
        if not abs(self._offset_s - told.delay_s) < _NOTABLE_S or steady - told.steady > 1:
            self._told = Offset(steady, self._offset_s, self._stamped, self.link.late)
            self.offsets.append(self._told)

    def _review(self, steady: float) -> None:
        """Let the offset rise: by drift, and after a pause of a bag that is on its own clock."""
        own_clock = abs(self._offset_s) > _SAME_CLOCK_S
        if own_clock and 0 < steady - self._stalled_at - _PAUSED_S < 2 * _REVIEW_S:
            self._offset_s = self._least_s
        elif not self.link.late:
            self._offset_s = min(self._offset_s + _DRIFT * _REVIEW_S, self._least_s)
        self._due, self._least_s = steady + _REVIEW_S, math.inf
        self._gap_s = max(_GAP_MEMORY * self._gap_s, _LEAST_PATIENCE_S / 2)
        if self._erratic:
            self._health.report(steady, Finding.ERRATIC_STAMPS)

    def _assess(self, steady: float, review: bool) -> None:
        """Set `link`, and the delays for which it stands."""
        burst_s = max(self._stamps.period_s, self._arrivals.period_s)
        limit_s = self._late_s + _BURST_GRACE_S * (burst_s > 0)
        slow_bursts = burst_s and burst_s + self._maybe_link_s > limit_s
        limit_s *= _RECOVERED_SHARE if self.link.late else 1
        late = bool(slow_bursts or self._age_s > limit_s)
        if burst_s > _NAMED_BURST_S and review:
            finding = Finding.SLOW_BURSTS if slow_bursts else Finding.BURSTS
            self._health.report(steady, finding, detail=about(burst_s))
        if late and self._age_s - 1.5 * burst_s > limit_s / 2 and (review or not self.link.late):
            self._health.report(steady, Finding.LATE, detail=about(self._age_s))
        grown_s = 0.0 if late else max(self._age_s - self._maybe_link_s, 0.0)
        patience_s = min(2 * self._gap_s + grown_s, _MOST_PATIENCE_S)
        self.link = Link(patience_s, late, self._age_s > STALE_S)
        regular = self._stamps.idle and self._arrivals.idle and self._stamped and not late
        room_s = min(self._late_s - self._maybe_link_s, grown_s + _LEAST_PATIENCE_S / 2)
        self._lowest_s = self._offset_s - 1e-6
        self._highest_s = self._offset_s + room_s if regular else -math.inf
