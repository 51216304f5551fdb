"""From a classifier's outputs to each leg's phase, confidence, cycle, forecast and events."""

import math
from itertools import repeat
from typing import NamedTuple

from gait_perception.core.blocks import Frames, Row
from gait_perception.core.codes import Phase
from gait_perception.methods.body.inference import Inference, Prediction
from gait_perception.methods.body.masking import Span
from gait_perception.signals.phase import Leg, event_row

NO_GAIT = "the signals are not those of standing or walking"
_STANCE = Phase.STANCE
_UNKNOWN = (0.0, 0.0, math.nan, math.nan)
_DEBOUNCED = {"margin": 0.02, "hold_s": 0.12, "undo_margin": 0.3}
_RAW = {"margin": 0.0, "hold_s": 0.0}
_FIRST_FRAMES = 4
"""No answer rests on fewer frames."""
_SETTLED_FRAMES = 15
"""Until then a leg's first answer must be this sure, or its correction would pass for an event."""
_SURE_AT_FIRST = 0.9
_MOST_CONFIDENCE = 0.999
_NO_GAIT_ON, _NO_GAIT_OFF = 0.7, 0.2
_WALKING = 0.45
"""The length of the cycle's vector, which is 1 in steady walking and 0 in standing."""
_CYCLE_SLACK = 0.05
_HORIZON_S, _STANDING_HORIZON_S = 3.0, 0.5
"""A longer time to the next event is a guess."""


class Decoded(NamedTuple):
    """The results of one span."""

    span: Span
    events: list[Row]
    phases: list[Row]
    faults: list[tuple[float, str]]
    """From each of these steady times on, why no phase applies; empty if one does."""


class _Leg(Leg):
    """One leg of a classifier that may also tell the cycle and the time to each event."""

    def __init__(self, index: int, debounced: bool) -> None:
        super().__init__(**(_DEBOUNCED if debounced else _RAW))
        self._index, self._frames = index, 0

    def lose(self) -> tuple[float, ...]:
        """Take a frame that tells nothing of this leg."""
        self._frames = 0
        self.debounce(self._time, math.nan)
        return _UNKNOWN

    def decode(
        self,
        times: tuple[float, float, float],
        stance: float,
        point: list[float],
        to_toe_off: float,
        to_heel_strike: float,
        events: list[Row],
    ) -> tuple[float, ...]:
        """Its phase, confidence, cycle and forecast. What the classifier does not give is NaN."""
        time = times[0]
        self._frames += 1
        if self._frames < _SETTLED_FRAMES and not self.phase:
            unsure = max(stance, 1 - stance) < _SURE_AT_FIRST
            stance = math.nan if unsure or self._frames < _FIRST_FRAMES else stance
        if change := self.debounce(time, stance):
            events.append(event_row(times[2], times[1], self._index, change))
        if not self.phase:
            return _UNKNOWN
        stands, (cosine, sine) = self.phase is _STANCE, point
        if cosine != cosine:
            cycle = self.timed_cycle(time)
        elif cosine * cosine + sine * sine < _WALKING * _WALKING:
            cycle = math.nan
        else:
            # The cycle wraps at this leg's heel strike, and does not creep backward.
            cycle = math.atan2(sine, cosine) / math.tau % 1.0
            if cycle > 0.88 if stands else cycle < 0.25:
                cycle = 0.0 if stands else 0.999
            if 0 < self.cycle - cycle < _CYCLE_SLACK:
                cycle = self.cycle
        self.cycle = cycle
        forecast = to_toe_off if stands else to_heel_strike
        if forecast != forecast:
            forecast = self.timed_forecast(time)
        elif forecast >= (_STANDING_HORIZON_S if stands and cycle != cycle else _HORIZON_S):
            forecast = math.nan
        confidence = self.confidence if self.confidence < _MOST_CONFIDENCE else _MOST_CONFIDENCE
        return 1.0 if stands else 2.0, confidence, cycle, 0.0 if forecast < 0 else forecast


class PhaseDecoder:
    """Both legs. The paper's networks are not `debounced`, so that their flicker shows."""

    def __init__(self, inference: Inference, debounced: bool = True) -> None:
        self.inference, self._debounced = inference, debounced
        self._block: Frames | None = None
        self._decoded: list[Decoded] = []
        self._restart()

    def _restart(self) -> None:
        self._legs = _Leg(0, self._debounced), _Leg(1, self._debounced)
        self._implausible, self._no_gait = "", False

    def decode(self, block: Frames) -> list[Decoded]:
        """The results of the next block; the same again if another node asks for it."""
        if block is not self._block:
            self._decoded = [self._span(each) for each in self.inference.predict(block)]
            self._block = block
        return self._decoded

    def _span(self, prediction: Prediction) -> Decoded:
        span, outputs = prediction.span, prediction.outputs
        if not span.continues:
            self._restart()
        decoded = Decoded(span, [], [], [])
        _, events, phases, faults = decoded
        (left, right), nothing = self._legs, [math.nan, math.nan]
        sees_left, sees_right = span.legs[0] and span.timely[0], span.legs[1] and span.timely[1]
        steps = dict(zip(prediction.ends, prediction.steps, strict=False))
        columns = [
            outputs[name].tolist() if name in outputs else repeat(absent)
            for name, absent in (
                ("stance", nothing),
                ("cycle", [nothing, nothing]),
                ("time_to_toe_off", nothing),
                ("time_to_heel_strike", nothing),
                ("no_gait", [0.0]),
            )
        ]
        frames = zip(zip(*span.times, strict=True), *columns, strict=False)
        for index, (times, stance, cycle, off, strike, (no_gait,)) in enumerate(frames):
            self._no_gait = not no_gait < (_NO_GAIT_OFF if self._no_gait else _NO_GAIT_ON)
            if index in steps:
                self._implausible = steps[index].fault
                faults.append((times[2], self._implausible or (NO_GAIT if self._no_gait else "")))
            applies = not (self._no_gait or self._implausible)
            if applies and sees_left:
                a = left.decode(times, stance[0], cycle[0], off[0], strike[0], events)
            else:
                a = left.lose()
            if applies and sees_right:
                b = right.decode(times, stance[1], cycle[1], off[1], strike[1], events)
            else:
                b = right.lose()
            phases.append(
                (
                    times[2],
                    times[1],
                    a[0],
                    b[0],
                    a[1],
                    b[1],
                    a[2],
                    b[2],
                    a[3],
                    b[3],
                    math.nan,
                    math.nan,
                )
            )
        if not outputs:
            faults += [(span.times[2][end], "") for end in prediction.ends]
        return decoded
