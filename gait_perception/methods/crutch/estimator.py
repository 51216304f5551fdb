"""The far leg's phase from the depth camera on one crutch.

After Pasinetti, Fornaser, Lancini, De Cecco and Sansoni, "Assisted gait phase estimation through an
embedded depth camera using modified Random Forest algorithm classification", IEEE Sensors Journal.

1. `floor` fits the floor plane, and `encoder` finds both feet above it.
2. From the frames so far, `forecast` tests whether a leg is in view, and predicts its phase.
   `side` checks that it is the leg that this crutch should see.
3. `default` publishes that at every frame, and at every sample of the crutch's IMU or gauge.

The paper's methods (`paper`) take only the leg test, and classify each segmented frame themselves.
"""

import math
from dataclasses import replace

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Depth, Force, Imu, Result, Sample
from gait_perception.core.topics import OPPOSITE
from gait_perception.methods.crutch import debug
from gait_perception.methods.crutch.declaration import PERCENTILES, CrutchParameters, camera_outputs
from gait_perception.methods.crutch.encoder import NO_FOOT, EncodedFrame, FrameEncoder
from gait_perception.methods.crutch.forecast import PHASE_MODEL, WEARER_MODEL, Forecast, Forecaster
from gait_perception.methods.crutch.paper.forest import ForestClassifier, SceneClassifier
from gait_perception.methods.crutch.paper.segmentation import Segmenter
from gait_perception.methods.crutch.shaft import FloorPredictor
from gait_perception.methods.crutch.side import SideCheck
from gait_perception.methods.crutch.view import DepthGate, View
from gait_perception.runtime.models import Model, Models
from gait_perception.signals.phase import Legs

_LEVELS = np.array(PERCENTILES) / 100
_MARGIN, _HOLD_S = 0.08, 0.15
_SETTLING_S, _SURE_AT_FIRST = 0.15, 0.8
"""The first frames of a leg show no motion yet, so their answers must be surer."""
_TICK_S = 0.0075
"""Between frames, answers are at least this far apart."""
_LAST_TICK_S = 0.22
"""They end this long after the last frame came, which outlasts a frame at 5 fps."""
_LONGEST_LEAD_S = 0.05
_BY_RHYTHM_S = 0.5
"""An event that the network does not predict may be told by the rhythm, if it is this far off."""
_RETUNABLE = ("admittance", "anticipate", "debug")


class CrutchEstimator(Estimator):
    """Answers for each depth frame and between frames, or says why it cannot."""

    def __init__(self, parameters: CrutchParameters, models: Models, side: str) -> None:
        self._parameters = parameters
        self._outputs = outputs = camera_outputs(side)
        self._encoder = FrameEncoder(parameters, models)
        self._classifier, phase = _phase_models(parameters, models)
        self._forecaster = Forecaster(self._encoder.model, models.load(WEARER_MODEL, None), phase)
        self._upright = FloorPredictor()
        self._gate, self._side = DepthGate(parameters), SideCheck(side)
        self._segmenter = Segmenter(parameters, models) if self._classifier else None
        debounce = self._classifier.debounce if self._classifier else (_MARGIN, _HOLD_S)
        self._legs = Legs(outputs.phase, outputs.events, *debounce)
        self._left = OPPOSITE[side] == "left"
        self.reset()

    def reset(self) -> None:
        parts = (
            self._encoder,
            self._forecaster,
            self._upright,
            self._gate,
            self._legs,
        )
        for part in (*parts, self._classifier, self._segmenter):
            if part is not None:
                part.reset()
        self._forecast: Forecast | None = None
        """None while there is no leg."""
        self._leg_in_view = False
        self._stamp = self._frame_came = self._frame_time = self._found = -math.inf
        self._shaft_time = -math.inf
        """The stamp of the last sample of the IMU or the gauge, which pace the answers."""
        self._pending: tuple[Depth, EncodedFrame, View | None] | None = None
        self.problem = ""

    def retune(self, parameters: CrutchParameters) -> bool:
        changed = {name: getattr(parameters, name) for name in _RETUNABLE}
        self._parameters = replace(self._parameters, **changed)
        return self._parameters == parameters

    def update(self, name: str, sample: Sample) -> list[Result]:
        self._pending = None
        self._forecaster.hear(sample)
        if isinstance(sample, Depth):
            return self._frame(sample)
        if isinstance(sample, Imu):
            self._upright.update(sample)
        if isinstance(sample, Imu | Force):
            self._shaft_time = sample.time
            due = sample.time - self._stamp >= _TICK_S and not self._classifier
            if due and sample.time - self._frame_came <= _LAST_TICK_S:
                return self._answer(sample.time, _TICK_S / 2)
        return []

    def _frame(self, depth: Depth) -> list[Result]:
        time, expected = depth.time, self._upright.normal(depth.time)
        period_s, self._frame_time = time - self._frame_time, time
        encoded = self._encoder.encode(depth, expected)
        self._follow(time, encoded)
        self._pending = depth, encoded, None
        if self._classifier and self._segmenter:
            scene = self._segmenter.segment(depth, expected)
            self._pending = depth, encoded, scene.view if scene else None
            stance = self._classifier.update(time, scene, self._parameters) if scene else None
            if not (self._leg_in_view and scene and scene.found):
                self.problem = self.problem or (NO_FOOT if scene else encoded.why_no_leg())
                stance = math.nan
            # A refused frame leaves the leg's track as it is, so the event still comes after it.
            return (
                [self._outputs.phase.unknown(time)]
                if stance is None
                else self._publish(time, stance)
            )
        # A frame comes late, so the crutch's own samples may already be further on.
        ticking = abs(self._shaft_time - time) <= _LAST_TICK_S
        self._frame_came = max(time, self._shaft_time, self._stamp) if ticking else time
        held_s = _TICK_S if ticking else period_s if period_s <= _LAST_TICK_S else 0.0
        return self._answer(self._frame_came, min(held_s / 2, _LONGEST_LEAD_S))

    def _follow(self, time: float, encoded: EncodedFrame) -> None:
        """Renew the forecast, or drop it if the frame shows no leg."""
        if self._forecast is None:
            self._found = time
        if encoded.measures is not None:
            self._forecast = self._forecaster.update(time, encoded.measures)
            self._leg_in_view = self._forecaster.leg_in_view
            if self._leg_in_view and (problem := self._side.update(encoded.measures)):
                self._forecast, self._leg_in_view, self.problem = None, False, problem
                return
        self.problem = "" if self._leg_in_view else encoded.why_no_leg()

    def _answer(self, time: float, lead_s: float) -> list[Result]:
        """The phase for the middle of the time through which a subscriber will hold it."""
        self._stamp, stance, lead_s = time, math.nan, lead_s * self._parameters.anticipate
        if forecast := self._forecast:
            stance = forecast.stance(time + lead_s)
            least = _SURE_AT_FIRST if time - self._found < _SETTLING_S else 0.0
            if max(stance, 1 - stance) < max(least, self._parameters.admittance):
                return [self._outputs.phase.unknown(time)]
        return self._publish(time, stance, lead_s)

    def _publish(self, time: float, stance: float, lead_s: float = 0.0) -> list[Result]:
        leg = self._legs.left if self._left else self._legs.right
        change = leg.update(time, stance, lead_s)
        if self._forecast:
            predicted_s = self._forecast.time_to_end(leg.phase is Phase.STANCE, time)
            if not (math.isnan(predicted_s) and leg.time_to_change > _BY_RHYTHM_S):
                leg.time_to_change = predicted_s
        return self._legs.results(time, *((change, None) if self._left else (None, change)))

    def afterwards(self) -> list[Result]:
        if self._pending is None:
            return []
        (depth, encoded, view), self._pending = self._pending, None
        parameters, outputs = self._parameters, self._outputs
        self._forecaster.catch_up()
        if encoded.floor is not None:
            self._upright.learn(depth.time, encoded.floor.plane[:3])
        if not self._classifier:
            view = self._gate.view(depth, encoded, self._leg_in_view)
        results = [outputs.features.unknown(depth.time)]
        if view is not None:
            heights = view.percentiles(
                _LEVELS, parameters.point_noise_m, parameters.monte_carlo_draws
            )
            numbers = np.concatenate([*heights, view.floor.plane]).tolist()
            results = [
                outputs.features.result(depth.time, *numbers, view.clearance_m, *view.gate_m)
            ]
        if parameters.debug:
            image, cloud = debug.draw(depth, view, parameters.camera_roll_rad)
            results += [Result(outputs.image.topic, image), Result(outputs.cloud.topic, cloud)]
        return results


def _phase_models(
    parameters: CrutchParameters, models: Models
) -> tuple[ForestClassifier | SceneClassifier | None, Model | None]:
    """Either a classifier of each segmented frame, or the phase network."""
    if parameters.method != "default":
        return ForestClassifier(models, plain=parameters.method == "forest"), None
    phase = models.load(PHASE_MODEL, None)
    return (SceneClassifier(phase), None) if phase.features == ("scene",) else (None, phase)
