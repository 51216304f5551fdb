"""What training keeps of a recording: each frame's measures, through the estimator's own code."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gait_perception.core.samples import Array, Depth, Imu, Sample
from gait_perception.core.series import Series
from gait_perception.crutch.sole import MEASURES
from gait_perception.crutch.view import Viewer

LEVELS = (1, *range(5, 100, 5), 99)
"""The percentiles that pruning starts from."""
_HALF_A_LABEL_S = 0.005


@dataclass(frozen=True)
class Track:
    """The frames of one camera in which there was a floor, with the far leg's true phase."""

    time: Array
    phase: Array
    measures: Array
    percentiles: Array
    """(frames, 2, LEVELS): values and sigmas."""

    def __getitem__(self, rows: slice | Array) -> "Track":
        """Some of the frames."""
        return Track(self.time[rows], self.phase[rows], self.measures[rows], self.percentiles[rows])

    @property
    def seen(self) -> Array:
        """The frames that show the far foot."""
        return self.measures[:, MEASURES.index("seen")] > 0


def follow(
    samples: Iterable[Sample], viewer: Viewer, truth: Series, leg: str, noise_m: float | None
) -> Track:
    """The track of one camera's frames and IMU samples. Without `noise_m`, no percentiles."""
    viewer.reset()
    levels = np.array(LEVELS) / 100
    unknown = np.full((2, len(LEVELS)), np.nan)
    times, measures, percentiles = [], [], []
    for sample in samples:
        if isinstance(sample, Imu):
            viewer.hear(sample)
        elif isinstance(sample, Depth) and not isinstance(view := viewer.look(sample), str):
            times.append(sample.time)
            measures.append(view.measures)
            percentiles.append(unknown if noise_m is None else view.percentiles(levels, noise_m))
    time = np.array(times)
    return Track(
        time,
        np.nan_to_num(truth.held_at(time + _HALF_A_LABEL_S)[f"{leg}/phase"]).astype(int),
        np.array(measures, np.float32).reshape(-1, len(MEASURES)),
        np.array(percentiles, np.float32).reshape(-1, *unknown.shape),
    )
