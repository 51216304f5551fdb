"""The skeleton estimator: joint angles, gait phase and each stride's descriptors."""

import math
from collections import deque

import numpy as np

from gait_perception.core.body import Posture
from gait_perception.core.body_descriptors import StrideRows, Track, kinematic, spatio_temporal
from gait_perception.core.body_steps import LONGEST_STRIDE_S, Stride, StrideFinder
from gait_perception.core.estimator import Estimator
from gait_perception.core.models import Models
from gait_perception.core.phase import Legs
from gait_perception.core.samples import Array, Result, Sample
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.skeleton.correction import angle_correction, descriptor_correction
from gait_perception.skeleton.declaration import (
    ANGLES,
    PHASE,
    RAW_ANGLES,
    RAW_STRIDES,
    STRIDES,
    SkeletonParameters,
)
from gait_perception.skeleton.phase import StanceEstimator
from gait_perception.skeleton.reader import BodyReader, Reading
from gait_perception.skeleton.smoothing import Smoother, ZeroPhase

_HISTORY_S = LONGEST_STRIDE_S + 2.0
_BACKWARDS_M_PER_S = -0.2
_STRIDE_LENGTH_M = 0.15, 2.4
_WIDEST_STEP_M = 0.6


class SkeletonEstimator(Estimator):
    """Gait analysis from a depth camera's skeleton, after Guffanti et al.

    For each frame: follow one person, reject and bridge joints, turn z up, compute the angles,
    low-pass them, and add the learned correction. For each stride, found from the distance between
    the ankles: compute the descriptors from angles smoothed without delay, and correct those.

    Departures from the paper: the live filter is causal, and acts on angles instead of joints; a
    correction is added to the raw value, so that it can fade out; see also `core.body` for the
    hip's frame and `StrideFinder` for the events.
    """

    def __init__(self, parameters: SkeletonParameters, models: Models) -> None:
        self._parameters = parameters
        self._angle_model = angle_correction(parameters, models)
        self._stride_model = descriptor_correction(parameters, models)
        self.reset()

    def reset(self) -> None:
        self._reader = BodyReader(self._parameters)
        self._legs = Legs(PHASE)
        self._start_anew()
        self.problem = ""

    def _start_anew(self) -> None:
        paper = self._parameters.method == "paper"
        self._smoother = Smoother(self._parameters.cutoff_hz, always=paper)
        self._zero_phase = ZeroPhase(self._parameters.cutoff_hz)
        self._stance = StanceEstimator()
        self._finder = StrideFinder(on_peaks=paper)
        self._history: deque[tuple[Posture, Array]] = deque()
        self._rows, self._raw_rows = StrideRows(), StrideRows()

    def update(self, name: str, sample: Sample) -> list[Result]:
        reading = self._reader.update(sample)
        if reading is None:
            return []
        if reading.fresh:
            self._start_anew()
        posture = reading.posture
        stance = self._stance.update(posture, reading.walking > 0)
        results = self._legs.update(posture.time, *(stance if reading.steady else ()))
        corrected = self._angles(reading, results)

        self._history.append((posture, corrected))
        while posture.time - self._history[0][0].time > _HISTORY_S:
            self._history.popleft()
        forwards = posture.speed > _BACKWARDS_M_PER_S
        if stride := self._finder.update(
            posture.time, posture.separation if forwards else math.nan
        ):
            results += self._descriptors(reading, stride)
        models = filter(None, (self._angle_model, self._stride_model))
        self.problem = self._reader.problem or next((m.problem for m in models if m.problem), "")
        return results

    def _angles(self, reading: Reading, results: list[Result]) -> Array:
        """Add this frame's angles to the results; return them corrected but unfiltered."""
        time, model = reading.posture.time, self._angle_model
        raw = corrected = np.array(reading.posture.angles)
        filtered, window = self._smoother.update(time, raw)
        live = filtered
        if model and (estimate := model.estimate(window, reading)):
            errors, weights = estimate
            corrected = raw + weights * errors
            live = filtered + weights * (errors + model.lag_shares * (raw - filtered))
        frames = [(time, live, filtered)]
        if self._parameters.zero_phase:
            done = self._zero_phase.update(time, np.concatenate([corrected, raw]))
            frames = [(t, both[: len(ANGLE_FIELDS)], both[len(ANGLE_FIELDS) :]) for t, both in done]
        for stamp, angles, raw_angles in frames:
            results.append(ANGLES.result(stamp, *angles.tolist()))
            results.append(RAW_ANGLES.result(stamp, *raw_angles.tolist()))
        return corrected

    def _descriptors(self, reading: Reading, stride: Stride) -> list[Result]:
        postures, corrected = zip(
            *(f for f in self._history if stride.needs(f[0].time)), strict=True
        )
        track = Track.of(postures)
        steps = spatio_temporal(track, stride)
        _, length, _, width, *_ = steps
        if not (_STRIDE_LENGTH_M[0] <= length <= _STRIDE_LENGTH_M[1] and width <= _WIDEST_STEP_M):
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
