"""One clock for the inputs whose samples are joined by their stamps.

Inputs whose least delays differ are shifted to agree, as if they all took equally long. Results
keep a camera's stamps, or else those of the clock that is nearest to this computer's.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from gait_perception.sensors.findings import Finding, about
from gait_perception.sensors.timing import Offset

if TYPE_CHECKING:
    from gait_perception.sensors.inputs import Input

BODY_APART_S, CAMERA_APART_S = 0.045, 0.25
"""The difference that is let pass."""
_GONE_S = 2.0


class Clocks:
    """Gives each input of one device its shift."""

    def __init__(self, tolerance_s: float, camera: str = "") -> None:
        self._tolerance_s, self._camera = tolerance_s, camera
        self._offsets: dict[Input, Offset] = {}
        self._shifts: dict[Input, float] = {}
        self._reference: Input | None = None

    def update(self, inputs: Iterable["Input"]) -> None:
        """Take these inputs' new estimates, and add to the `shifts` of all that they concern."""
        news = [(offset, each) for each in inputs for offset in each.timing.offsets]
        news.sort(key=lambda pair: (pair[0].steady, pair[1].name))
        for index, (offset, each) in enumerate(news, 1):
            each.timing.offsets.clear()
            self._offsets[each] = offset
            if index == len(news) or news[index][0].steady > offset.steady:
                self._align(offset.steady)

    def _align(self, now: float) -> None:
        alive = [each for each, offset in self._offsets.items() if now - offset.steady < _GONE_S]
        reference = self._reference = min(alive, key=self._unfitness)
        for each in alive:
            offset, before_s = self._offsets[each], self._shifts.get(each, 0.0)
            apart_s = offset.delay_s - self._offsets[reference].delay_s
            shift_s = apart_s if abs(apart_s) > self._tolerance_s / (2 if before_s else 1) else 0.0
            if shift_s != before_s:
                self._shifts[each] = shift_s
                since = now if offset.steady == now else math.nextafter(now, math.inf)
                each.shifts.append((since, shift_s))
            if shift_s and offset.stamped and not offset.late:
                way = "behind" if shift_s > 0 else "ahead of"
                detail = f"{about(abs(shift_s))} s {way} that of {reference.name}"
                each.report(now, Finding.CLOCK_OFFSET, detail=detail)

    def _unfitness(self, each: "Input") -> tuple[bool, bool, float]:
        offset = self._offsets[each]
        habit_s = self._tolerance_s if each is self._reference else 0.0
        return not offset.stamped, each.name != self._camera, abs(offset.delay_s) - habit_s
