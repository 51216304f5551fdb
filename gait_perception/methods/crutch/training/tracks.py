"""What training keeps of a walk: each frame's measures, through the estimator's own code."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.samples import Array, Depth, Imu, Sample
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.encoder import MEASURES, FrameEncoder
from gait_perception.methods.crutch.forecast import LONGEST_GAP_S
from gait_perception.methods.crutch.paper.segmentation import Segmenter
from gait_perception.methods.crutch.shaft import FloorPredictor
from gait_perception.runtime.models import Models
from gait_perception.signals.series import Series

LEVELS = (1, *range(5, 100, 5), 99)
"""The percentiles that pruning starts from."""
_HALF_A_LABEL_S = 0.005


@dataclass(frozen=True)
class Track:
    """One camera's frames, from the first that showed a floor."""

    time: Array
    measures: Array
    wearer: Array
    """Whether the wearer's leg is in view."""
    percentiles: Array
    """(frames, 2, LEVELS): values and sigmas; NaN where they were not taken."""
    truth: Series
    """The far leg's `phase`, which holds from each time to the next; 0 is not labelled."""

    def __getitem__(self, rows: slice | Array) -> "Track":
        """Some of the frames."""
        names = "time", "measures", "wearer", "percentiles"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def inputs(self) -> dict[str, Array]:
        """What the estimator would give the networks."""
        periods = np.minimum(np.diff(self.time, prepend=-np.inf), LONGEST_GAP_S)
        return {"measures": self.measures, "period": periods[:, None]}

    @property
    def phase(self) -> Array:
        """The true phase at each frame."""
        held = self.truth.held_at(self.time + _HALF_A_LABEL_S, np.inf)
        return np.asarray(np.nan_to_num(held["phase"]), int)


class TrackBuilder:
    """Makes tracks. Without `paper`, it spares itself the percentiles."""

    def __init__(self, parameters: CrutchParameters, models: Models, paper: bool) -> None:
        self._encoder, self._noise_m = FrameEncoder(parameters, models), parameters.point_noise_m
        self._segmenter = Segmenter(parameters, models) if paper else None

    def build(self, samples: Iterable[Sample], truth: Series) -> Track:
        """The track of one crutch's samples, with the network's word for where the wearer is."""
        upright = FloorPredictor()
        self._encoder.reset()
        if self._segmenter:
            self._segmenter.reset()
        times, measures, percentiles = [], [], []
        for sample in samples:
            if isinstance(sample, Imu):
                upright.update(sample)
            elif isinstance(sample, Depth):
                expected = upright.normal(sample.time)
                encoded = self._encoder.encode(sample, expected)
                if encoded.floor is not None:
                    upright.learn(sample.time, encoded.floor.plane[:3])
                scene = self._segmenter.segment(sample, expected) if self._segmenter else None
                if encoded.measures is not None:
                    times.append(sample.time)
                    measures.append(encoded.measures)
                    percentiles.append(
                        scene.view.percentiles(np.array(LEVELS) / 100, self._noise_m)
                        if scene
                        else np.full((2, len(LEVELS)), np.nan)
                    )
        measured = np.array(measures, np.float32).reshape(-1, len(MEASURES))
        return Track(
            np.array(times),
            measured,
            measured[:, MEASURES.index("wearer")] > 0,
            np.array(percentiles, np.float32).reshape(-1, 2, len(LEVELS)),
            truth,
        )
