"""Stance and swing from a threshold on the load under each foot.

This is the foot-sensor classifier of Jung, Heo, Yang and Park, Sensors 15, 2015, with the 5 kg that
they apply to their force plates as its default threshold. Unlike theirs it has hysteresis, a
confidence that grows with the distance from the threshold, and a refusal of loads that cannot be a
walking foot's. For a wearer under 40 kg, the threshold is at most an eighth of their weight.
"""

import math

from gait_perception.core.blocks import INSOLES, Frames, Row, Rows
from gait_perception.core.codes import Phase
from gait_perception.core.estimator import BlockEstimator
from gait_perception.methods.body.declaration import FORCE_EVENTS, FORCE_PHASE, FootForceParameters
from gait_perception.methods.body.masking import SensorMask
from gait_perception.runtime.models import Models
from gait_perception.signals.phase import Leg, event_row

# Loads are in thresholds, and durations in frames of 10 ms.
_SURE = 0.99
_STEEPNESS = 4.0
"""The log-odds of stance at twice the threshold."""
_LOWEST = -2.0
_LIGHT_N, _LIGHT_SHARE, _WEIGHT_FADING = (64.0, 400.0), 0.125, 0.999
_JITTER_SHARE = 0.1
_LIVELY_JITTER, _MOST_JITTER = 0.005, 0.8
_LEAST_STEP, _ABRUPT_COUNTS = 0.04, 5
_SETTLING_FRAMES, _FROZEN_FRAMES, _AIRBORNE_FRAMES = 20, 15, 20
_IDLE_FRAMES = 200
"""No swing lasts so long."""
_STUCK = "is stuck at one value"


class _Foot:
    """Follows one load, and knows what is wrong with it."""

    def __init__(self) -> None:
        self.load = self._highest = self._step = self._jitter = 0.0
        self._count = math.inf
        self.frames = self.same_frames = 0
        self.events_missed = 0
        """The other foot's events since this load last changed."""
        self._noisy = False

    def update(self, load: float) -> None:
        self.frames += 1
        if load == self.load:
            self.same_frames += 1
            self._noisy = self._noisy and self.same_frames < _SETTLING_FRAMES
            return
        step = load - self.load if self.frames > 1 else 0.0
        # Noise keeps reversing its trend; an impact reverses it once.
        reversal = min(abs(step), abs(self._step)) if step * self._step < 0 else 0.0
        if self.same_frames > _FROZEN_FRAMES:
            reversal = self._jitter = 0.0
        self._jitter += max(_JITTER_SHARE, 1 / self.frames) * (reversal - self._jitter)
        self._noisy = self._jitter > _MOST_JITTER / (5 if self._noisy else 1)
        self._count = min(self._count, abs(step) or math.inf)
        self.load, self._step, self._highest = load, step, max(load, self._highest)
        self.same_frames = self.events_missed = 0

    @property
    def fault(self) -> str:
        if self._noisy:
            return "jumps about like noise; check its wiring"
        if self.load < _LOWEST:
            return "is negative; check its sign and tare"
        # A healthy sensor may rest at zero or at the top of its range, but not for a whole stride.
        stopped_dead = (
            self.same_frames > _FROZEN_FRAMES
            and 1 < self.load < self._highest
            and (self._jitter > _LIVELY_JITTER or abs(self._step) > _ABRUPT_COUNTS * self._count)
            and abs(self._step) > _LEAST_STEP
        )
        idle = self.load < 1 and self.same_frames > _IDLE_FRAMES
        return _STUCK if stopped_dead or idle or self.events_missed > 2 else ""


class FootForceEstimator(BlockEstimator[Frames]):
    """The `foot_force` node. Either foot alone is enough for its own leg."""

    def __init__(self, parameters: FootForceParameters, models: Models) -> None:
        super().__init__()
        self._parameters = parameters
        self._mask = SensorMask(INSOLES)
        self.reset()

    def reset(self) -> None:
        self._legs = Leg.pair(margin=0.0)
        self._feet: dict[str, _Foot] = {}
        self._airborne_frames = 0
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
            usable = [name for name, timely in zip(INSOLES, span.timely, strict=True) if timely]
            self._feet = {n: self._feet.get(n) or _Foot() for n in usable if n in span.alive}
            loads = (block.loads[span.cut] / self._parameters.threshold_n).tolist()
            for time, stamp, steady, load in zip(*span.times, loads, strict=True):
                for name, foot in self._feet.items():
                    foot.update(load[INSOLES.index(name)])
                for index, stance in enumerate(self._stances(steady)):
                    if change := self._legs[index].update(time, stance, stamp):
                        events.append(event_row(steady, stamp, index, change))
                        if other := self._feet.get(INSOLES[1 - index]):
                            other.events_missed += 1
                left, right = self._legs
                phases.append((steady, stamp, *left.paired_with(right)))
        return {FORCE_EVENTS.topic: events, FORCE_PHASE.topic: phases}

    def _threshold(self) -> float:
        """The parameter's threshold, which is 1, or a lower one for a light wearer."""
        borne = sum(foot.load for foot in self._feet.values())
        self._weight = max(borne, self._weight * _WEIGHT_FADING)
        light = _LIGHT_N[0] < self._weight * self._parameters.threshold_n < _LIGHT_N[1]
        return min(_LIGHT_SHARE * self._weight, 1.0) if light else 1.0

    def _stances(self, steady: float) -> list[float]:
        """Each foot's probability of stance; NaN for one that is absent or at fault."""
        stances, faults = [], []
        threshold = self._threshold()
        stuck = (f.same_frames for f in self._feet.values() if f.load > 1 and f.fault == _STUCK)
        stuck_frames = min(stuck, default=math.inf)
        for topic, leg in zip(INSOLES, self._legs, strict=True):
            foot = self._feet.get(topic)
            # A foot that has not changed since the other one stuck shares its hung driver.
            fault = foot and (foot.fault or (_STUCK if foot.same_frames >= stuck_frames else ""))
            if foot is None or fault:
                faults += [f"{topic} {fault}"] if foot else []
                stances.append(math.nan)
                continue
            level = threshold * (self._parameters.release_share if leg.phase is Phase.STANCE else 1)
            lean = math.tanh(_STEEPNESS / 2 * (foot.load / level - 1))
            # There is no answer until noise would have shown itself.
            settled = foot.frames > _SETTLING_FRAMES
            stances.append(0.5 + lean * (_SURE - 0.5) if settled else math.nan)
        airborne = all(stance < 0.5 for stance in stances)
        self._airborne_frames = self._airborne_frames + 1 if airborne else 0
        if self._airborne_frames > _AIRBORNE_FRAMES:
            faults, stances = ["neither foot bears a load; check the sensors"], [math.nan] * 2
        self.problems.set(steady, "; ".join(faults))
        return stances
