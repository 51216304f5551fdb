"""Stance and swing from a threshold on the load under each foot.

This is the foot-sensor classifier of Jung, Heo, Yang and Park, Sensors 15, 2015, with the 5 kg that
they apply to their force plates as its default threshold. Unlike theirs it has hysteresis, a
confidence that grows with the distance from the threshold, and a refusal of loads that jump about.
"""

import math

from gait_perception.core.align import Aligner
from gait_perception.core.codes import Phase
from gait_perception.core.estimator import Estimator
from gait_perception.core.models import Models
from gait_perception.core.phase import Leg, Legs
from gait_perception.core.samples import Force, Result, Sample
from gait_perception.exo.declaration import (
    FORCE_EVENTS,
    FORCE_INPUTS,
    FORCE_PHASE,
    FootForceParameters,
)

_PERIOD_S = 0.01
_SURE = 0.99
_STEEPNESS = 4.0
"""The log-odds of stance at twice the threshold."""
_SWAY_SHARE = 0.1
_MOST_SWAY = 1.5
"""In thresholds a frame: the running mean of the load's reversals. Walking stays far below it."""
_SETTLING_FRAMES = 10
_LOWEST = -2.0
"""In thresholds: a foot cannot pull on the ground."""


class _Foot:
    """One load's probability of stance."""

    def __init__(self, parameters: FootForceParameters) -> None:
        self._parameters = parameters
        self._load = math.nan
        self._step = self._sway = 0.0
        self._frames = 0
        self.fault = ""

    def stance(self, load_n: float, leg: Leg) -> float:
        """NaN if the load cannot be a foot's."""
        load = load_n / self._parameters.threshold_n
        step = load - self._load if self._frames else 0.0
        reversal = min(abs(step), abs(self._step)) if step * self._step < 0 else 0.0
        self._frames += 1
        self._sway += max(_SWAY_SHARE, 1 / self._frames) * (reversal - self._sway)
        self._load, self._step = load, step
        if self._sway > (_MOST_SWAY / 5 if self.fault else _MOST_SWAY):
            self.fault = "jumps about like noise; check its wiring"
        elif load < _LOWEST:
            self.fault = "is negative; check its sign and tare"
        else:
            self.fault = ""
        if self.fault:
            return math.nan
        level = self._parameters.release_share if leg.phase is Phase.STANCE else 1.0
        lean = math.tanh(_STEEPNESS / 2 * (load / level - 1))
        # Until noise would have shown itself, the answer is given but not vouched for.
        return 0.5 + lean * (_SURE - 0.5 if self._frames > _SETTLING_FRAMES else 0.05)


class FootForceEstimator(Estimator):
    """The `foot_force` node. Either foot alone is enough for its own leg."""

    def __init__(self, parameters: FootForceParameters, models: Models) -> None:
        self._parameters = parameters
        self._legs = Legs(FORCE_PHASE, FORCE_EVENTS, margin=0.0)
        self.reset()

    def reset(self) -> None:
        self._aligner = Aligner(_PERIOD_S)
        self._feet: dict[str, _Foot] = {}
        self._legs.reset()
        self.problem = ""

    def update(self, name: str, sample: Sample) -> list[Result]:
        if not isinstance(sample, Force):
            return []
        if sample.raw:
            self.problem = f"{name} is in raw counts; publish newtons as a WrenchStamped"
            return []
        events: list[Result] = []
        phases: list[Result] = []
        for frame in self._aligner.add(name, sample.time, (sample.value,)):
            self._feet = {n: self._feet.get(n) or _Foot(self._parameters) for n in frame.values}
            left, right = (
                self._feet[n].stance(frame.values[n][0], leg) if n in self._feet else math.nan
                for n, leg in zip(FORCE_INPUTS, (self._legs.left, self._legs.right), strict=True)
            )
            results = self._legs.update(frame.time, left, right, frame.stamp)
            events += results[:-1]
            phases = results[-1:]
            self.problem = "; ".join(f"{n} {f.fault}" for n, f in self._feet.items() if f.fault)
        return events + phases
