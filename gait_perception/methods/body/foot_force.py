"""Stance and swing from a threshold on the load under each foot.

This is the foot-sensor classifier of Jung, Heo, Yang and Park, Sensors 15, 2015, with the 5 kg that
they apply to their force plates as its default threshold. Unlike theirs it has hysteresis, a
confidence that grows with the distance from the threshold, and no swing that cannot be a
walking foot's. For a wearer under 40 kg, the threshold is at most an eighth of their weight.
"""

import math

import numpy as np

from gait_perception.core.blocks import INSOLES, Frames, Row, Rows
from gait_perception.core.codes import Phase
from gait_perception.core.estimator import BlockEstimator
from gait_perception.methods.body.declaration import FORCE_EVENTS, FORCE_PHASE, FootForceParameters
from gait_perception.methods.body.masking import SensorMask
from gait_perception.runtime.models import Models
from gait_perception.signals.phase import Debounce, Pair, event_row

# Loads are in thresholds, and durations in frames of 10 ms.
_SURE = 0.99
_STEEPNESS = 4.0
"""The log-odds of stance at twice the threshold."""
_LIGHT_N, _LIGHT_SHARE, _WEIGHT_FADING = (64.0, 400.0), 0.125, 0.999
_SETTLING_FRAMES = 20
"""There is no answer until noise would have shown itself."""
_AIRBORNE_FRAMES, _LONGEST_SWING_FRAMES = 20, 300


class FootForceEstimator(BlockEstimator[Frames]):
    """The `foot_force` node. Either foot alone is enough for its own leg."""

    def __init__(self, parameters: FootForceParameters, models: Models) -> None:
        super().__init__()
        self._parameters = parameters
        self._mask = SensorMask(INSOLES)
        self.reset()

    def reset(self) -> None:
        self._pair = Pair(Debounce(margin=0.0))
        self._frames, self._lifted_frames = [0, 0], [0, 0]
        """For how long each foot has had a load to read, and for how long that has been none."""
        self._weight = 0.0

    def retune(self, parameters: FootForceParameters) -> bool:
        self._parameters = parameters
        return True

    def process(self, block: Frames, until: float) -> Rows:
        events: list[Row] = []
        phases: list[Row] = []
        for span in self._mask.spans(block):
            if not span.continues:
                self.reset()
            usable = [
                name in span.alive and ok for name, ok in zip(INSOLES, span.timely, strict=True)
            ]
            loads = np.where(usable, block.loads[span.cut] / self._parameters.threshold_n, np.nan)
            for time, stamp, steady, load in zip(*span.times, loads.tolist(), strict=True):
                for index, stance in enumerate(self._stances(steady, load)):
                    if change := self._pair.legs[index].update(time, stance):
                        events.append(event_row(steady, stamp, index, change))
                phases.append((steady, stamp, *self._pair.values(stamp)))
        return {FORCE_EVENTS.topic: events, FORCE_PHASE.topic: phases}

    def _threshold(self, loads: list[float]) -> float:
        """The parameter's threshold, which is 1, or a lower one for a light wearer."""
        borne = sum(load for load in loads if not math.isnan(load))
        self._weight = max(borne, self._weight * _WEIGHT_FADING)
        light = _LIGHT_N[0] < self._weight * self._parameters.threshold_n < _LIGHT_N[1]
        return min(_LIGHT_SHARE * self._weight, 1.0) if light else 1.0

    def _stances(self, steady: float, loads: list[float]) -> list[float]:
        """Each foot's probability of stance; NaN for one that is absent, or not in a step."""
        stances, problem, threshold = [], "", self._threshold(loads)
        for index, (load, leg) in enumerate(zip(loads, self._pair.legs, strict=True)):
            level = threshold * (self._parameters.release_share if leg.phase is Phase.STANCE else 1)
            lean = math.tanh(_STEEPNESS / 2 * (load / level - 1))
            self._frames[index] = 0 if math.isnan(load) else self._frames[index] + 1
            self._lifted_frames[index] = self._lifted_frames[index] + 1 if lean < 0 else 0
            if self._lifted_frames[index] > _LONGEST_SWING_FRAMES:
                lean, problem = (
                    math.nan,
                    f"{INSOLES[index]} has been unloaded for longer than a swing",
                )
            settled = self._frames[index] > _SETTLING_FRAMES
            stances.append(0.5 + lean * (_SURE - 0.5) if settled else math.nan)
        if min(self._lifted_frames) > _AIRBORNE_FRAMES:
            problem, stances = "neither foot bears a load; check the sensors", [math.nan] * 2
        self.problems.set(steady, problem)
        return stances
