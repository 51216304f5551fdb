"""What every input does with its samples: translate them, time them, check them, shift them."""

import math
from collections import deque
from typing import Any

from gait_perception.sensors.grid import LONGEST_GAP_S, Reading, clock_set_back
from gait_perception.sensors.health import Health
from gait_perception.sensors.timing import BODY_LATE_S, CAMERA_LATE_S, Timing

Sent = tuple[float, float, float, Any]
"""A sample's stamp, its arrival by the stamps' clock and by the steady one, and its values."""


class Input(Health):
    """One input. Subclasses know one kind of sensor each."""

    streams = True
    """Whether its samples are small and many, so that a link may pack several together."""

    def __init__(self, name: str, on_body: bool) -> None:
        super().__init__(name)
        self.on_body = on_body
        self.columns: tuple[str, ...] = ()
        """The driver's names for the values of the samples to come."""
        self.timing = Timing(self, BODY_LATE_S if on_body else CAMERA_LATE_S, self.streams)
        self.shifts: deque[tuple[float, float]] = deque()
        """From which steady time on its stamps are to be shifted by how much."""
        self._shift_s, self._time, self._jumps = 0.0, -math.inf, 0

    def read(self, samples: list[Sent]) -> list[Reading]:
        """The sound readings among these samples, in SI units, on the input's own clock."""
        timing, readings = self.timing, []
        for stamp, arrival, steady, values in self.translate(samples):
            time = timing.time(stamp, arrival, steady)
            if time == time:
                readings.append((time, steady, values, timing.link))
        return self.check(readings)

    def translate(self, samples: list[Sent]) -> list[Sent]:
        """From what the driver sends to whole samples in SI units."""
        return samples

    def check(self, readings: list[Reading]) -> list[Reading]:
        """Those that can be right, calibrated."""
        return readings

    def shifted(self, readings: list[Reading]) -> list[Reading]:
        """The readings on the shared clock, where time rises unless it is marked as set back."""
        if not readings:
            return readings
        steady_clock = not (self.shifts or self._shift_s) and self._jumps == self.timing.jumps
        if steady_clock and readings[0][0] > self._time:
            self._time = readings[-1][0]
            return readings
        self._jumps, result = self.timing.jumps, []
        for time, steady, values, link in readings:
            while self.shifts and self.shifts[0][0] <= steady:
                self._shift_s = self.shifts.popleft()[1]
            time += self._shift_s
            if time < self._time - LONGEST_GAP_S:
                result.append(clock_set_back(steady))
            elif time <= self._time:
                continue
            result.append((time, steady, values, link))
            self._time = time
        return result
