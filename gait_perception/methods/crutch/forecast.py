"""From the frames so far to the far leg's phase, now and over the next two seconds.

Two recurrent networks take one step a frame. The leg test gives the log-odds that the wearer's leg
is in view. The phase network, which a personal model replaces, gives the log-odds of stance at each
of `HORIZONS_S` after the frame. Neither reads the crutch's IMU or gauge: how a crutch is moved
says nothing sure of the foot.
"""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array, Sample
from gait_perception.methods.crutch.encoder import MEASURES
from gait_perception.runtime.models import Model, StatefulModel

WEARER_MODEL, PHASE_MODEL = "crutch_wearer", "crutch_phase"
HORIZONS_S = (0, 0.035, 0.07, 0.11, 0.16, 0.22, 0.3, 0.4, 0.5, 0.62, 0.76, 0.92, 1.1, 1.35, 1.65, 2)
LONGEST_GAP_S = 0.5
"""After a longer gap between frames, the past is forgotten."""

_GRACE_S = 0.1
_KEPT_LOG_ODDS = 1.0
"""A leg is lost when the leg test's log-odds fall below this."""
_FOUND_LOG_ODDS, _FRAME_SHARE = 6.5, 0.8
"""A leg is found when those, plus this share of the single frame's, exceed so much."""
_CLEAR_FRAME_LOG_ODDS = 2.0
"""A leg is found only in a frame with these log-odds of its own, so a thing that stays in view
does not become one with time. Nor is a leg lost in such a frame."""
_EMPTY_FRAME_LOG_ODDS = -12.0
"""A frame that so plainly has no leg says nothing of whose comes next: the leg test starts anew."""
_WEARER = MEASURES.index("wearer")


class Forecast(NamedTuple):
    """The phase network's outputs at one frame."""

    time: float
    odds: list[float]
    """The log-odds of stance at each of HORIZONS_S."""

    def stance(self, time: float) -> float:
        """The probability of stance at a later time."""
        ahead_s = min(max(time - self.time, 0.0), HORIZONS_S[-1])
        late = min(bisect(HORIZONS_S, ahead_s), len(HORIZONS_S) - 1)
        share = (ahead_s - HORIZONS_S[late - 1]) / (HORIZONS_S[late] - HORIZONS_S[late - 1])
        odds = self.odds[late - 1] + share * (self.odds[late] - self.odds[late - 1])
        return 0.5 + 0.5 * math.tanh(odds / 2)

    def time_to_end(self, stance: bool, time: float) -> float:
        """The seconds from `time` until stance, or swing, is predicted to end; NaN if it is not."""
        ahead_s, sign = time - self.time, 1 if stance else -1
        for late in range(1, len(HORIZONS_S)):
            before, after = sign * self.odds[late - 1], sign * self.odds[late]
            if before > 0 >= after:
                start, end = HORIZONS_S[late - 1 : late + 1]
                left_s = start + (end - start) * before / (before - after) - ahead_s
                if left_s > -_GRACE_S:
                    return max(left_s, 0.0)
        return math.nan


class Forecaster:
    """The leg test and the phase network, with their hidden states."""

    def __init__(self, encoder: Model, leg_test: Model, phase: Model | None) -> None:
        """Without `phase`, it only tests for a leg."""
        self._leg_test = _checked(leg_test, encoder)
        self._phase = phase and _checked(phase, encoder)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._leg_test.reset()
        if self._phase:
            self._phase.reset()
        self._time = -math.inf
        self._untested: dict[str, Array] | None = None
        self.leg_in_view = False

    def hear(self, sample: Sample) -> None:
        """Show the models one of the crutch's samples."""
        self._leg_test.hear(sample)
        if self._phase:
            self._phase.hear(sample)

    def update(self, time: float, measures: Array) -> Forecast | None:
        """Take a frame's measures. None if it shows no leg."""
        self.catch_up()
        period_s = min(time - self._time, LONGEST_GAP_S)
        if period_s == LONGEST_GAP_S:
            self.reset()
        self._time = time
        self._untested = inputs = {
            "measures": measures[None],
            "period": np.array([[period_s]]),
        }
        if not (self.leg_in_view and measures.item(_WEARER) > _CLEAR_FRAME_LOG_ODDS):
            self.catch_up()
        if not self._phase:
            return None
        odds = self._phase.run(**inputs)["stance_log_odds"][0].tolist()
        return Forecast(time, odds) if self.leg_in_view else None

    def catch_up(self) -> None:
        """Run the leg test on the last frame, if its answer did not have to wait for that."""
        if self._untested is not None:
            inputs, self._untested = self._untested, None
            odds = self._leg_test.run(**inputs)["leg_log_odds"].item()
            own = inputs["measures"].item(_WEARER)
            found = own > _CLEAR_FRAME_LOG_ODDS and odds + _FRAME_SHARE * own > _FOUND_LOG_ODDS
            self.leg_in_view = odds > _KEPT_LOG_ODDS and (self.leg_in_view or found)
            if own < _EMPTY_FRAME_LOG_ODDS and not self.leg_in_view:
                self._leg_test.reset()


def _checked(model: Model, encoder: Model) -> StatefulModel:
    if model.features != MEASURES:
        raise InputError(
            f"{model.origin}: made for other features than its name says; train it again"
        )
    if model.settings.get("sight") != encoder.settings.get("sight"):
        raise InputError(
            f"{model.origin}: trained with another file than {encoder.origin}; keep the models of "
            "one `train crutch` together"
        )
    return StatefulModel(model)
