"""Stance and swing for each leg, from the motion of thighs and shanks.

1. `Sensors` puts whichever sensor set is alive on a 100 Hz grid.
2. Each frame gives thigh and shank pitch and their rates, published as `exo/features`.
3. `Plausibility` refuses what cannot be a person on their feet.
4. A classifier gives each leg's probability of stance, and from that come phase and events.

After Jung, Heo, Yang and Park, "A neural network-based gait phase classification method using
sensors equipped on lower limb exoskeleton robots", Sensors 15, 2015. `mlp` and `narx` are theirs,
and are not debounced, so that they show the paper's unstable regions. The default classifier, the
thigh and shank IMUs, the confidence, the cycle and the events go beyond the paper.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.estimator import Estimator
from gait_perception.core.models import Model, Models
from gait_perception.core.phase import Change, Leg, Legs
from gait_perception.core.samples import Array, Result, Sample
from gait_perception.exo.classifiers import Classifier, Paper, Recurrent, Verdict
from gait_perception.exo.declaration import EVENTS, FEATURES, PHASE, ExoParameters
from gait_perception.exo.features import SENSOR_SETS, SensorSet, model_name
from gait_perception.exo.plausibility import NOISE, Plausibility
from gait_perception.exo.sensors import Reading, Sensors

_MARGIN, _HOLD_S = 0.05, 0.12
_FIRST_FRAMES = 4
"""No answer rests on fewer frames."""
_SETTLED_FRAMES = 15
"""Until then a leg's first answer must be this sure, or its correction would pass for an event."""
_SURE_AT_FIRST = 0.9
_MOST_CONFIDENCE = 0.999
_NOISE_ON, _NOISE_OFF = 0.7, 0.2
_PATIENT_FRAMES = 30
_CYCLE_SLACK = 0.05


def calibrated(confidence: float | Array, sharpness: float) -> Array:
    """A probability with its log-odds multiplied by `sharpness`."""
    odds_for, odds_against = confidence**sharpness, (1 - confidence) ** sharpness
    return odds_for / (odds_for + odds_against)  # type: ignore[no-any-return]


class Judge:
    """From one sensor set's frames to results."""

    def __init__(self, parameters: ExoParameters, sensors: SensorSet, model: Model) -> None:
        self._min_confidence = parameters.min_confidence
        self._sharpness = float(model.settings.get("sharpness", 1.0))
        self._classifier: Classifier
        if parameters.method == "default":
            self._classifier = Recurrent(model, sensors)
            self._legs = Legs(PHASE, EVENTS, _MARGIN, _HOLD_S)
        else:
            self._classifier = Paper(model, feedback=parameters.method == "narx")
            self._legs = Legs(PHASE, EVENTS, margin=0.0, hold_s=0.0)
        self._motion = sensors.motion.astype(np.float32)
        self._plausibility = Plausibility()
        self._reset()

    def _reset(self) -> None:
        self._plausibility.reset()
        self._restart()
        self._before: list[float] = []
        self.fault = ""

    def _restart(self) -> None:
        self._classifier.reset()
        self._legs.reset()
        self._frames = 0
        self._noise = False

    def judge(self, reading: Reading) -> list[Result]:
        """Any events, then the phases, then the features."""
        if not reading.continues:
            self._reset()
        before, self._before = self._before, reading.values
        if not before or not any(reading.seen):
            return [PHASE.unknown(reading.stamp), FEATURES.unknown(reading.stamp)]
        pair = np.array(reading.values + before, np.float32)
        motion = pair @ self._motion
        features = motion.tolist()
        if fault := self._plausibility.fault(reading, features):
            self._restart()
        else:
            verdict = self._classifier.classify(pair, motion)
            self._frames += 1
            self._noise = not verdict.noise < (_NOISE_OFF if self._noise else _NOISE_ON)
            fault = NOISE if self._noise and self._frames > _PATIENT_FRAMES else ""
        self.fault = fault
        if self._noise or self._frames < _FIRST_FRAMES:
            results = self._legs.update(reading.time, stamp=reading.stamp)
        else:
            results = self._answer(reading, verdict)
        for index, seen in enumerate(reading.seen):
            if not seen:
                features[4 * index : 4 * index + 4] = [math.nan] * 4
        return [*results, FEATURES.result(reading.stamp, *features)]

    def _answer(self, reading: Reading, verdict: Verdict) -> list[Result]:
        changes: list[Change | None] = []
        shown = []
        for index, leg in enumerate((self._legs.left, self._legs.right)):
            stance, cycle = verdict.stance[index], leg.cycle
            unsure = max(stance, 1 - stance) < _SURE_AT_FIRST and self._frames < _SETTLED_FRAMES
            if not reading.seen[index] or (unsure and leg.phase is Phase.UNKNOWN):
                stance = math.nan
            changes.append(leg.update(reading.time, stance))
            if verdict.cycle is not None:
                leg.cycle = _agreeing(leg, verdict.cycle[index], cycle)
            confidence = min(float(calibrated(leg.confidence, self._sharpness)), _MOST_CONFIDENCE)
            known = confidence >= self._min_confidence
            shown.append(
                (float(leg.phase), confidence, leg.cycle) if known else (0.0, 0.0, math.nan)
            )
        phases = (value for pair in zip(*shown, strict=True) for value in pair)
        return [*self._legs.events(reading.stamp, *changes), PHASE.result(reading.stamp, *phases)]


def _agreeing(leg: Leg, cycle: float, before: float) -> float:
    """The network's cycle, made to wrap at the leg's heel strike and not to creep backward."""
    if leg.phase is Phase.UNKNOWN:
        return math.nan
    if leg.phase is Phase.STANCE and cycle > 0.88:
        cycle = 0.0
    elif leg.phase is Phase.SWING and cycle < 0.25:
        cycle = 0.999
    return before if 0 < before - cycle < _CYCLE_SLACK else cycle


class ExoEstimator(Estimator):
    """The `exo` node."""

    def __init__(self, parameters: ExoParameters, models: Models) -> None:
        self._sensors = Sensors(parameters.sensors)
        self._judges: Mapping[str, Judge] = {
            sensors.name: Judge(
                parameters, sensors, models.load(model_name(parameters.method, sensors), None)
            )
            for sensors in SENSOR_SETS
            if parameters.sensors in ("auto", sensors.name)
        }
        self.reset()

    def reset(self) -> None:
        self._sensors.reset()
        self._blind_frames = 0
        self.problem = ""

    def update(self, name: str, sample: Sample) -> list[Result]:
        events: list[Result] = []
        newest: Sequence[Result] = ()
        # Sensors slower than the grid complete several frames at once: only the last is news.
        for reading in self._sensors.update(name, sample):
            judge = self._judges[reading.sensors.name]
            results = judge.judge(reading)
            events += results[:-2]
            newest = results[-2:]
            self._blind_frames = 0 if all(reading.seen) else self._blind_frames + 1
            self.problem = judge.fault
            if self._blind_frames > _PATIENT_FRAMES and not judge.fault:
                self.problem = f"no phase for a leg without {', '.join(self._sensors.missing)}"
        return [*events, *newest]
