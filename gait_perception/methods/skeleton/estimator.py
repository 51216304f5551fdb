"""The skeleton estimator: joint angles, gait phase and each stride's descriptors."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from gait_perception.anatomy.angles import Posture
from gait_perception.anatomy.descriptors import StrideRows, Track, kinematic, spatio_temporal
from gait_perception.anatomy.steps import LONGEST_STRIDE_S, Stride, StrideFinder, both_legs_move
from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Array, Result, Sample
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.methods.skeleton.correction import angle_correction, descriptor_correction
from gait_perception.methods.skeleton.declaration import (
    ANGLES,
    PHASE,
    RAW_ANGLES,
    RAW_STRIDES,
    STRIDES,
    SkeletonParameters,
)
from gait_perception.methods.skeleton.phase import StanceEstimator
from gait_perception.methods.skeleton.plausibility import HIGHEST_RAD, LOWEST_RAD
from gait_perception.methods.skeleton.reader import BodyReader, Reading
from gait_perception.methods.skeleton.smoothing import Smoother, ZeroPhase
from gait_perception.runtime.models import Models
from gait_perception.signals.phase import Legs

_HISTORY_S = LONGEST_STRIDE_S + 2.0
_BACKWARDS_M_PER_S = -0.2
_LONGEST_STRIDE_M = 2.4
_WANDER_M = 0.15
"""A tracker's errors alone can make a stride this long. A shorter one must lead somewhere."""
_WIDEST_STEP_M = 0.6
_NOTICE_S = 1.0
UNCORRECTED = (
    "the angles are uncorrected, and a camera's are often 10° off: run `train angles` on paired "
    "walks, or set correct_angles: false"
)
_SWITCHES = ("correct_angles", "correct_descriptors")
_TUNABLE = ("cutoff_hz", "zero_phase", "max_gap_s", *_SWITCHES)


class SkeletonEstimator(Estimator):
    """Gait analysis from a depth camera's skeleton, after Guffanti et al.

    For each frame: follow one person, reject and bridge joints, turn z up, compute the angles, and
    either low-pass them or apply the learned correction, which is their filter too. For each
    stride, found from the distance between the ankles: compute the descriptors from angles smoothed
    without delay, and correct those.

    Departures from the paper: the live filter is causal, and acts on angles instead of joints; a
    correction is added to the raw value, so that it can fade out; see also `anatomy.angles` for
    the hip's frame and `StrideFinder` for the events.
    """

    def __init__(self, parameters: SkeletonParameters, models: Models) -> None:
        self._parameters, self._models = parameters, models
        self._load_models(parameters)
        self.reset()

    def reset(self) -> None:
        self._reader = BodyReader(self._parameters)
        self._legs = Legs(PHASE)
        self._corrected_at = -math.inf
        self._start_anew()
        self.problem = ""

    def retune(self, parameters: SkeletonParameters) -> bool:
        """Stay with the same person and their stride; only the angles' filters start anew."""
        if replace(self._parameters, **{n: getattr(parameters, n) for n in _TUNABLE}) != parameters:
            return False
        if any(getattr(parameters, n) != getattr(self._parameters, n) for n in _SWITCHES):
            self._load_models(parameters)
        self._parameters = parameters
        self._reader.bridge_for(parameters.max_gap_s)
        self._start_filters()
        return True

    def _load_models(self, parameters: SkeletonParameters) -> None:
        self._angle_model, self._stride_model = (
            load(parameters, self._models) for load in (angle_correction, descriptor_correction)
        )

    def _start_anew(self) -> None:
        self._start_filters()
        self._stance = StanceEstimator()
        self._finder = StrideFinder(on_peaks=self._parameters.method == "paper")
        self._history: deque[tuple[Posture, Array]] = deque()
        self._rows, self._raw_rows = StrideRows(), StrideRows()

    def _start_filters(self) -> None:
        cutoff_hz = self._parameters.cutoff_hz
        self._features = self._angle_model.features(cutoff_hz) if self._angle_model else None
        self._smoother = Smoother(cutoff_hz, always=self._parameters.method == "paper")
        self._zero_phase = ZeroPhase(cutoff_hz)

    def update(self, name: str, sample: Sample) -> list[Result]:
        reading = self._reader.update(sample)
        if reading is None:
            return []
        if reading.fresh:
            self._start_anew()
        posture = reading.posture
        stance = self._stance.update(posture, reading.stepping, reading.crouched)
        results = self._legs.update(posture.time, *(stance if reading.steady else ()))
        corrected = self._angles(reading, results)

        self._history.append((posture, corrected))
        while posture.time - self._history[0][0].time > _HISTORY_S:
            self._history.popleft()
        forwards = posture.speed > _BACKWARDS_M_PER_S and not reading.crouched
        if stride := self._finder.update(
            posture.time, posture.separation if forwards else math.nan
        ):
            results += self._descriptors(reading, stride)
        models = filter(None, (self._angle_model, self._stride_model))
        self.problem = self._reader.problem or next((m.problem for m in models if m.problem), "")
        wanted = self._parameters.correct_angles and self._smoother.jittery
        if wanted and not self.problem and posture.time - self._corrected_at > _NOTICE_S:
            self.problem = UNCORRECTED
        return results

    def _angles(self, reading: Reading, results: list[Result]) -> Array:
        """Add this frame's angles to the results; return them as a stride would take them."""
        time, model, features = reading.posture.time, self._angle_model, self._features
        raw = corrected = np.array(reading.posture.angles)
        live = filtered = self._smoother.update(time, raw)
        if model and features and (estimate := model.estimate(features.update(time, raw), reading)):
            errors, weights = estimate
            corrected, self._corrected_at = raw + weights * errors, time
            live = filtered + weights * (errors + model.lag_shares * (raw - filtered))
        frames = [(time, live, filtered)]
        if self._parameters.zero_phase:
            done = self._zero_phase.update(time, np.concatenate([corrected, raw]))
            frames = [(t, both[: len(ANGLE_FIELDS)], both[len(ANGLE_FIELDS) :]) for t, both in done]
        for stamp, angles, raw_angles in frames:
            for output, values in ((ANGLES, angles), (RAW_ANGLES, raw_angles)):
                reachable = np.minimum(np.maximum(values, LOWEST_RAD), HIGHEST_RAD)
                results.append(output.result(stamp, *reachable.tolist()))
        # A walk is noticed late, and its first stride must not be half corrected.
        return corrected if model and model.saw_walking else raw

    def _descriptors(self, reading: Reading, stride: Stride) -> list[Result]:
        postures, corrected = zip(
            *(f for f in self._history if stride.needs(f[0].time)), strict=True
        )
        track = Track.of(postures)
        steps = spatio_temporal(track, stride)
        _, length, _, width, *_ = steps
        shortest_m = self._finder.shortest_swing_m if reading.stepping else _WANDER_M
        human = shortest_m <= length <= _LONGEST_STRIDE_M
        if not (human and width <= _WIDEST_STEP_M and both_legs_move(postures)):
            return []
        raw = np.array(steps + kinematic(track.time, track.angles, stride))
        best = np.array(steps + kinematic(track.time, np.array(corrected), stride))
        model = self._stride_model
        if model and (estimate := model.estimate(raw, reading)):
            errors, weights = estimate
            best += weights * (raw + errors - best)
        time = reading.posture.time
        return [
            STRIDES.result(time, *self._rows.row(time, stride, best.tolist())),
            RAW_STRIDES.result(time, *self._raw_rows.row(time, stride, raw.tolist())),
        ]
