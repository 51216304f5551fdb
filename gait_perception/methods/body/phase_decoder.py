"""From a classifier's outputs to each leg's phase, confidence, cycle, forecast and events."""

import math
from itertools import repeat
from typing import NamedTuple

from gait_perception.core.blocks import Frames, Row
from gait_perception.core.codes import Phase
from gait_perception.methods.body import distrust
from gait_perception.methods.body.inference import Inference, Prediction
from gait_perception.methods.body.masking import Span
from gait_perception.signals.phase import Leg, event_row

NO_GAIT = "the signals are not those of standing or walking"
_STANCE = Phase.STANCE
_ABSENT = {
    "stance": (math.nan, math.nan),
    "cycle": (None, None),
    "time_to_toe_off": (math.nan, math.nan),
    "time_to_heel_strike": (math.nan, math.nan),
    "no_gait": (0.0,),
}
"""The outputs that are read, and what stands for one that a classifier lacks."""
_DEBOUNCED = {"margin": 0.02, "hold_s": 0.12, "undo_margin": 0.3}
_RAW = {"margin": 0.0, "hold_s": 0.0}
_FIRST_FRAMES = 4
"""No answer rests on fewer frames."""
_SETTLED_FRAMES = 15
"""Until then a leg's first answer must be this sure, or its correction would pass for an event."""
_SURE_AT_FIRST = 0.9
_MOST_CONFIDENCE = 0.999
_NO_GAIT_ON, _NO_GAIT_OFF = 0.7, 0.2
_HORIZON_S, _STANDING_HORIZON_S = 3.0, 0.5
"""A longer time to the next event is a guess."""


class Decoded(NamedTuple):
    """The results of one span."""

    span: Span
    events: list[Row]
    phases: list[Row]
    faults: list[tuple[float, str]]
    """From each of these steady times on, why no phase applies; empty if one does."""


class PhaseDecoder:
    """Both legs. The paper's networks are not `debounced`, so that their flicker shows."""

    def __init__(self, inference: Inference, debounced: bool = True) -> None:
        self.inference, self._debounce = inference, _DEBOUNCED if debounced else _RAW
        self._block: Frames | None = None
        self._decoded: list[Decoded] = []
        self._restart()

    def _restart(self) -> None:
        self._legs = Leg.pair(**self._debounce)
        self._frames = [0, 0]
        """For how long each leg has had a sensor but no phase."""
        self._implausible, self._no_gait = "", False
        self._distrusted: tuple[bool, ...] = (False, False)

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
        left, right = self._legs
        legs = [(i, leg, span.legs[i] and span.timely[i]) for i, leg in enumerate(self._legs)]
        steps = dict(zip(prediction.ends, prediction.steps, strict=False))
        columns = [
            outputs[name].tolist() if name in outputs else repeat(absent)
            for name, absent in _ABSENT.items()
        ]
        frames = enumerate(zip(*span.times, *columns, strict=False))
        for frame, (time, stamp, steady, stances, points, offs, strikes, (no_gait,)) in frames:
            self._no_gait = not no_gait < (_NO_GAIT_OFF if self._no_gait else _NO_GAIT_ON)
            if frame in steps:
                self._implausible, _, _, self._distrusted = steps[frame]
                fault = NO_GAIT if self._no_gait else distrust.reason(self._distrusted)
                faults.append((steady, self._implausible or fault))
            applies = not (self._no_gait or self._implausible)
            for index, leg, is_seen in legs:
                stance = stances[index]
                if self._distrusted[index] or not (applies and is_seen):
                    stance, self._frames[index] = math.nan, 0
                elif not leg.phase:
                    stance = self._first_stance(index, stance)
                if change := leg.update(time, stance, stamp, points[index]):
                    events.append(event_row(steady, stamp, index, change))
                if leg.confidence > _MOST_CONFIDENCE:
                    leg.confidence = _MOST_CONFIDENCE
                forecast = offs[index] if leg.phase is _STANCE else strikes[index]
                if forecast == forecast and leg.phase:
                    horizon_s = _STANDING_HORIZON_S if leg.is_standing else _HORIZON_S
                    foreseen = forecast if forecast < horizon_s else math.nan
                    leg.time_to_change = 0.0 if foreseen < 0 else foreseen
            phases.append((steady, stamp, *left.paired_with(right)))
        if not outputs:
            faults += [(span.times[2][end], "") for end in prediction.ends]
        return decoded

    def _first_stance(self, index: int, stance: float) -> float:
        """The probability of stance of a leg with no phase yet; NaN if it is too early to say."""
        self._frames[index] += 1
        frames, unsure = self._frames[index], max(stance, 1 - stance) < _SURE_AT_FIRST
        return math.nan if frames < (_SETTLED_FRAMES if unsure else _FIRST_FRAMES) else stance
