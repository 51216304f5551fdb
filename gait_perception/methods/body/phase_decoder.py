"""From a classifier's outputs to each leg's phase, confidence, cycle, forecast and events."""

import math
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import Frames, Row
from gait_perception.core.codes import Phase
from gait_perception.methods.body import distrust
from gait_perception.methods.body.inference import Inference, Prediction
from gait_perception.methods.body.masking import Span
from gait_perception.methods.body.plausibility import SOUND
from gait_perception.signals.cycle import WALKING
from gait_perception.signals.phase import Debounce, LegPhases, Pair, event_row

NO_GAIT = "the signals are not those of standing or walking"
_STANCE = float(Phase.STANCE)
_DEBOUNCED = Debounce(margin=0.02, hold_s=0.12, undo_margin=0.3, first_frames=(4, 15))
_RAW = _DEBOUNCED._replace(margin=0.0, hold_s=0.0, undo_margin=0.0)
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
        self.inference, self._pair = inference, Pair(_DEBOUNCED if debounced else _RAW)
        self._block: Frames | None = None
        self._decoded: list[Decoded] = []
        self._step, self._no_gait = SOUND, False

    def decode(self, block: Frames) -> list[Decoded]:
        """The results of the next block; the same again if another node asks for it."""
        if block is not self._block:
            self._decoded = [self._span(each) for each in self.inference.predict(block)]
            self._block = block
        return self._decoded

    def _span(self, prediction: Prediction) -> Decoded:
        span, outputs = prediction.span, prediction.outputs
        times, stamps, steady = span.times
        if not span.continues:
            self._pair.reset()
            self._step, self._no_gait = SOUND, False
        faults, refused = self._refusals(prediction)
        stances, tracks = outputs["stance"].T.tolist() if outputs else (), []
        for index, leg in enumerate(self._pair.legs):
            is_seen = span.legs[index] and span.timely[index]
            own = stances[index] if is_seen else [math.nan] * len(times)
            for frame in refused[index]:
                own[frame] = math.nan
            tracks.append(leg.track(times, own))
        vectors: list[list[complex]] = [[], []]
        if "cycle" in outputs:
            pairs = np.ascontiguousarray(outputs["cycle"], np.float32)
            vectors = pairs.view(np.complex64)[..., 0].T.tolist()
        if "time_to_toe_off" in outputs:
            ends = (outputs[f"time_to_{name}"].T.tolist() for name in ("toe_off", "heel_strike"))
            for arguments in zip(tracks, vectors, *ends, strict=True):
                _take_forecasts(*arguments)
        (left, right), (a, b) = tracks, self._pair.cycles(times, stamps, vectors)
        columns = left[0], right[0], left[1], right[1], a[0], b[0], left[2], right[2], a[1], b[1]
        changes = [(at, leg, change) for leg in (0, 1) for at, change in tracks[leg].changes]
        events = [event_row(steady[at], stamps[at], leg, c) for at, leg, c in sorted(changes)]
        return Decoded(span, events, list(zip(steady, stamps, *columns, strict=True)), faults)

    def _refusals(self, prediction: Prediction) -> tuple[list[tuple[float, str]], list[list[int]]]:
        """The fault at each step, and for each leg the frames to which no phase applies."""
        steady, outputs = prediction.span.times[2], prediction.outputs
        steps = dict(zip(prediction.ends, prediction.steps, strict=False))
        no_gaits = outputs["no_gait"][:, 0].tolist() if "no_gait" in outputs else [0] * len(steady)
        faults, refused = dict.fromkeys(prediction.ends, ""), [list[int](), list[int]()]
        sound = not self._no_gait and {self._step, *prediction.steps} == {SOUND}
        if outputs and not (sound and all(chance < _NO_GAIT_ON for chance in no_gaits)):
            for frame, chance in enumerate(no_gaits):
                self._no_gait = not chance < (_NO_GAIT_OFF if self._no_gait else _NO_GAIT_ON)
                self._step = steps.get(frame, self._step)
                fault = self._step.fault or (NO_GAIT if self._no_gait else "")
                if frame in faults:
                    faults[frame] = fault or distrust.reason(self._step.distrusted)
                for frames, distrusted in zip(refused, self._step.distrusted, strict=True):
                    if fault or distrusted:
                        frames.append(frame)
        return [(steady[end], fault) for end, fault in faults.items()], refused


def _take_forecasts(
    track: LegPhases, vectors: list[complex], to_toe_offs: list[float], to_heel_strikes: list[float]
) -> None:
    """Put the network's own times to the next event, where it has them, in the rhythm's place."""
    forecasts = track.forecasts
    for frame, phase in enumerate(track.phases):
        seconds = to_toe_offs[frame] if phase == _STANCE else to_heel_strikes[frame]
        if phase and seconds < _STANDING_HORIZON_S:
            forecasts[frame] = seconds if seconds > 0 else 0.0
        elif phase and seconds == seconds:
            walks = phase != _STANCE or abs(vectors[frame]) >= WALKING
            forecasts[frame] = seconds if walks and seconds < _HORIZON_S else math.nan
