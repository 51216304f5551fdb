"""From one classifier's verdicts to each leg's phase, confidence, cycle, forecast and events."""

import math

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array, Result
from gait_perception.methods.body.phase.classifiers import Classifier, Verdict
from gait_perception.methods.body.phase.declaration import EVENTS, FEATURES, PHASE
from gait_perception.methods.body.phase.features import SOONEST_S, Layout
from gait_perception.methods.body.phase.plausibility import NOISE, Plausibility
from gait_perception.signals.phase import Change, Leg, Legs
from gait_perception.signals.segments import Frame

PATIENT_FRAMES = 30
"""What passes sooner is no problem to report."""
_STEADY = {"margin": 0.02, "hold_s": 0.12, "undo_margin": 0.3}
_RAW = {"margin": 0.0, "hold_s": 0.0}
_FIRST_FRAMES = 4
"""No answer rests on fewer frames."""
_SETTLED_FRAMES = 15
"""Until then a leg's first answer must be this sure, or its correction would pass for an event."""
_SURE_AT_FIRST = 0.9
_MOST_CONFIDENCE = 0.999
_NOISE_ON, _NOISE_OFF = 0.7, 0.2
_CYCLE_SLACK = 0.05
_FORESEEN_S, _FORESEEN_STANDING_S = 3.0, 0.5
"""A longer time to the next event is a guess."""


def calibrated(confidence: float | Array, sharpness: float) -> Array:
    """A probability with its log-odds multiplied by `sharpness`."""
    odds_for, odds_against = confidence**sharpness, (1 - confidence) ** sharpness
    return odds_for / (odds_for + odds_against)  # type: ignore[no-any-return]


class Judge:
    """Runs a classifier on the frames that are plausible. Only a `steady` one is debounced."""

    def __init__(self, classifier: Classifier, sharpness: float, steady: bool) -> None:
        self._classifier, self._sharpness = classifier, sharpness
        self._legs = Legs(PHASE, EVENTS, **(_STEADY if steady else _RAW))
        self._plausibility = Plausibility()
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._plausibility.reset()
        self._restart()
        self._implausible = ""
        self._unreviewed: tuple[Frame, Layout, Array] | None = None

    def _restart(self) -> None:
        self._classifier.reset()
        self._legs.reset()
        self._frames = 0
        self._seen_frames = [0, 0]
        self._noise = False

    def judge(self, frame: Frame, layout: Layout, min_confidence: float) -> list[Result]:
        """Any events, then the phases."""
        if self._unreviewed:
            self.review()
        row = np.array(frame.row, np.float32)
        linear = layout.linear(row)
        self._unreviewed = frame, layout, linear
        if not self._implausible:
            verdict = self._classifier.classify(layout, row, linear)
            self._frames += 1
            self._noise = not verdict.noise < (_NOISE_OFF if self._noise else _NOISE_ON)
            if not self._noise:
                return self._answer(frame, layout, verdict, min_confidence)
        return self._legs.update(frame.time, stamp=frame.stamp)

    def review(self) -> list[Result]:
        """The last frame's features. Its plausibility is judged here too, for the next answer."""
        if not self._unreviewed:
            return []
        (frame, layout, linear), self._unreviewed = self._unreviewed, None
        motion = layout.motion(linear).tolist()
        self._implausible = self._plausibility.fault(frame, layout, motion)
        if self._implausible:
            self._restart()
        return [FEATURES.result(frame.stamp, *motion)]

    @property
    def fault(self) -> str:
        """Why there is no answer, if there is none."""
        return self._implausible or (NOISE if self._noise and self._frames > PATIENT_FRAMES else "")

    def _answer(
        self, frame: Frame, layout: Layout, verdict: Verdict, min_confidence: float
    ) -> list[Result]:
        changes: list[Change | None] = []
        shown = []
        for index, leg in enumerate((self._legs.left, self._legs.right)):
            seen = self._seen_frames[index] = (self._seen_frames[index] + 1) * layout.legs[index]
            stance = verdict.stance[index]
            unsure = seen < _SETTLED_FRAMES and max(stance, 1 - stance) < _SURE_AT_FIRST
            if seen < _FIRST_FRAMES or (unsure and leg.phase is Phase.UNKNOWN):
                stance = math.nan
            changes.append(leg.update(frame.time, stance))
            if verdict.waits:
                leg.time_to_change = _foreseen(leg, verdict.waits[index], verdict.waits[index + 2])
            confidence = min(float(calibrated(leg.confidence, self._sharpness)), _MOST_CONFIDENCE)
            values = float(leg.phase), confidence, leg.cycle, leg.time_to_change
            shown.append(values if confidence >= min_confidence else (0.0, 0.0, math.nan, math.nan))
        phases = (value for pair in zip(*shown, strict=True) for value in pair)
        return [*self._legs.events(frame.stamp, *changes), PHASE.result(frame.stamp, *phases)]


def _agreeing(leg: Leg, cycle: float, before: float) -> float:
    """The network's cycle, made to wrap at the leg's heel strike and not to creep backward."""
    if leg.phase is Phase.UNKNOWN:
        return math.nan
    if leg.phase is Phase.STANCE and cycle > 0.88:
        cycle = 0.0
    elif leg.phase is Phase.SWING and cycle < 0.25:
        cycle = 0.999
    return before if 0 < before - cycle < _CYCLE_SLACK else cycle


def _foreseen(leg: Leg, to_lift: float, to_land: float) -> float:
    """The seconds to the event that ends the leg's published phase."""
    stands = leg.phase is Phase.STANCE
    seconds = max(math.exp(to_lift if stands else to_land) - SOONEST_S, 0.0)
    horizon_s = _FORESEEN_STANDING_S if stands and math.isnan(leg.cycle) else _FORESEEN_S
    return seconds if leg.phase is not Phase.UNKNOWN and seconds < horizon_s else math.nan
