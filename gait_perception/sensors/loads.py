"""A load cell's samples: in newtons, within range, and without lone glitches or flat lines."""

import math
from collections import deque

from gait_perception.sensors import limits
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.grid import LONGEST_GAP_S, Reading
from gait_perception.sensors.health import Debouncers
from gait_perception.sensors.inputs import Input, Sent
from gait_perception.sensors.units import LoadUnits
from gait_perception.settings.config import Config

NO_LOAD_N = 20.0
_LEAP_N, _LEAP_S = 120.0, 0.01
"""A reading that leaps so far in so long waits for the next, which shows if it was a glitch."""
_MEDIAN_OF = 5
_STUCK_S, _ABRUPT_COUNTS = 0.15, 5


class LoadInput(Input):
    """Gives one value: newtons; or counts, for a crutch's gauge that is not calibrated."""

    def __init__(self, name: str, config: Config, on_body: bool) -> None:
        super().__init__(name, on_body)
        sent_as = config.calibration.across(name)
        self._units, self._gauge = (
            LoadUnits(sent_as, config),
            config.calibration.gauges.get(sent_as),
        )
        self.raw = False
        """Whether the last readings were in counts."""
        self._debouncers, self._glitches = Debouncers(self), Debouncers(self)
        self._recent: deque[Reading] = deque(maxlen=_MEDIAN_OF)
        self._given: Reading | None = None
        self._newtons = self._highest = self._step = 0.0
        self._count = math.inf
        """The smallest change seen."""
        self._changed_at = self._previous = -math.inf

    def translate(self, samples: list[Sent]) -> list[Sent]:
        column, scale, raw = self._units.plan(self.columns)
        offset = 0.0
        if raw and (gauge := self._gauge):
            gain, raw = gauge.newtons_per_count, False
            scale, offset = scale * gain, -gain * gauge.zero_counts
        self.raw, limit, converted = raw, math.inf if raw else limits.HEAVIEST_N, []
        for stamp, arrival, steady, values in samples:
            value = values[column] * scale + offset
            if raw and self.on_body:
                self.refuse(steady, Finding.RAW_COUNTS)
            elif abs(value) < limit:
                converted.append((stamp, arrival, steady, (value,)))
            else:
                finite = math.isfinite(value)
                self.refuse(steady, Finding.LOAD_TOO_HIGH if finite else Finding.NOT_FINITE)
        return converted

    def check(self, readings: list[Reading]) -> list[Reading]:
        if self.raw:
            return readings
        passed = (each for reading in readings for each in self._without_glitches(reading))
        return [each for each in passed if not self.on_body or self._is_sound(each)]

    def _without_glitches(self, reading: Reading) -> list[Reading]:
        """The readings that this one lets pass: itself, and any that waited for it."""
        recent, given = self._recent, self._given
        time, steady, (newtons,), link = reading
        if recent and not 0 < time - recent[-1][0] <= LONGEST_GAP_S:
            recent.clear()
            given = None
        recent.append(reading)
        if given is None:
            self._given = reading
            return [reading]
        waited, passed = recent[-2], [reading]
        if len(recent) > 2 and self.on_body:
            self._weigh_noise(steady, newtons - waited[2][0], waited[2][0] - recent[-3][2][0])
        leap_n = _LEAP_N * max((time - waited[0]) / _LEAP_S, 1.0)
        if self._glitches.pending and self._glitches.effect(steady):
            middle = recent[len(recent) // 2]
            median = sorted(each[2] for each in recent)[len(recent) // 2]
            if abs(median[0] - middle[2][0]) > leap_n:
                self._glitches.weigh(steady, Finding.LOAD_GLITCHES, 1.0)
            passed = [(middle[0], steady, median, link)] if middle[0] > given[0] else []
        elif waited[0] <= given[0]:
            if abs(newtons - given[2][0]) > leap_n:
                passed = []
        elif abs(newtons - given[2][0]) < abs(newtons - waited[2][0]):
            self._glitches.weigh(steady, Finding.LOAD_GLITCHES, 1.0)
            self.dropped += 1
        else:
            passed = [(each[0], steady, each[2], link) for each in recent if each[0] > given[0]]
        self._given = passed[-1] if passed else given
        return passed

    def _weigh_noise(self, now: float, step: float, step_before: float) -> None:
        """Noise keeps reversing its trend; an impact or a glitch reverses it once."""
        reverses = step * step_before < 0 and min(abs(step), abs(step_before)) > 2 * NO_LOAD_N
        self._debouncers.weigh(now, Finding.LOAD_NOISE, 0.26 if reverses else -0.05)

    def _is_sound(self, reading: Reading) -> bool:
        """Check an insole's range. Its load does not stop dead, unless it saturates."""
        time, steady, (newtons,), _ = reading
        debouncers, held_s = self._debouncers, time - self._changed_at
        lowest, highest = limits.INSOLE_RANGE_N
        if not lowest < newtons < highest:
            finding = Finding.LOAD_NEGATIVE if newtons < 0 else Finding.LOAD_TOO_HIGH
            debouncers.weigh(steady, finding, 1.0 if newtons < 0 else 0.1)
        if step := abs(newtons - self._newtons):
            if held_s > limits.SLOWEST_S or debouncers.pending:
                loaded = min(newtons, self._newtons) > NO_LOAD_N
                abrupt = loaded and step > 3 * NO_LOAD_N and self._newtons < self._highest
                limits.weigh_rate(debouncers, steady, held_s, time - self._previous, abrupt)
                debouncers.weigh(steady, Finding.LOAD_STUCK, -1.0)
            self._step, self._count = step, min(step, self._count)
            self._newtons, self._changed_at = newtons, time
            self._highest = max(newtons, self._highest)
        elif held_s > _STUCK_S and NO_LOAD_N < newtons < self._highest:
            debouncers.weigh(steady, Finding.LOAD_STUCK, self._step > _ABRUPT_COUNTS * self._count)
        self._previous = time
        if debouncers.pending and debouncers.effect(steady) is Effect.REJECTED:
            self.dropped += 1
            return False
        return True
