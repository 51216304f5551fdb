"""A walk at another pace: slower, uneven between the legs, or with a stop after its steps."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.samples import Array
from gait_perception.learning.augmentation import smooth, spread
from gait_perception.scoring.phase_metrics import runs_of

_SLOWED, _UNEVEN, _PAUSED = 0.35, 0.6, 0.16
_SLOWEST = 4.0
_CATMULL_ROM = np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]]) / 2
_REACH_FRAMES = 400
"""Events so far beyond a clip's ends still bear on its targets."""


@dataclass(frozen=True)
class Playback:
    """Which moment of a walk each step of a clip shows."""

    position: Array
    """In frames of the walk, with fractions."""
    pace: Array
    """Frames a step."""
    paused: bool
    frames: Array
    steps: Array
    """The step at which each of `frames` is shown, also before and after the clip."""

    def steps_at(self, positions: Array) -> Array:
        """When these moments of the walk are shown."""
        steps: Array = np.interp(positions, self.frames, self.steps)
        return steps

    def of(self, values: Array, columns: Array | slice = slice(None)) -> Array:
        """Some columns of the walk's values at each step, by cubic interpolation."""
        first = max(int(self.position[0]) - 1, 0)
        part = values[first : int(self.position[-1]) + 3, columns]
        index, t = np.divmod(self.position - first, 1)
        around = part.take(index.astype(int)[:, None] + (-1, 0, 1, 2), 0, mode="clip")
        shares = (np.vander(t, 4) @ _CATMULL_ROM).astype(np.float32)
        result: Array = shares[:, None] @ around.reshape(len(t), 4, -1)
        return result.reshape(len(t), *part.shape[1:])


def playback(
    rng: Generator, swing: Array, double: Array, centre: int, steps: int, plain: bool
) -> Playback:
    """At most `steps` steps around the frame `centre`. A `plain` one keeps nearly the true pace.

    `swing` and `double` are as in `Landmarks`.
    """
    reach = steps + _REACH_FRAMES
    frames = np.arange(max(centre - reach, 0), min(centre + reach, len(double)))
    slowed = not plain and rng.random() < _SLOWED
    stretch = (
        _SLOWEST ** rng.uniform(0.1, 1) if slowed else spread(rng, 0.06 if plain else 0.14, ())
    )
    lasts = np.full(len(frames), stretch)
    paused = not plain and rng.random() < _PAUSED
    if not plain and rng.random() < _UNEVEN:
        # Each leg's swing, and the double support on either side of it, has a pace of its own.
        places, sigmas = np.array([-0.12, 0.25, 0.75, 1.12]), (0.3, 0.2, 0.2, 0.3)
        factors = rng.normal((0.12, -0.05, -0.05, 0.12), sigmas, (2, 4))
        shapes = np.exp(-(((swing[frames, :, None] - places) / 0.22) ** 2))
        wobble = rng.uniform(0, 0.15) * smooth(rng, (len(frames),), 35)
        lasts *= np.exp(shapes.reshape(len(frames), -1) @ factors.ravel() + wobble)
    if paused:
        _pause(rng, lasts, double[frames])
    shown = np.cumsum(lasts)
    start = shown[centre - frames[0]] - steps * rng.random()
    shown -= max(min(start, shown[-1] - steps), shown[0] + rng.random())
    position = np.interp(np.arange(max(min(steps, int(shown[-1])), 4)), shown, frames)
    if paused:
        position = gaussian_filter1d(position, 3, mode="nearest")
    return Playback(position, np.gradient(position).astype(np.float32), paused, frames, shown)


def _pause(rng: Generator, lasts: Array, double: Array) -> None:
    """Brake to a stop with both feet down, wait, and go on: a gait of one step at a time."""
    chance, braking = rng.choice([0.3, 1.0]), rng.uniform(4, 25)
    wait = rng.choice([0, 60, 200])
    for start, end in runs_of(double):
        if rng.random() < chance:
            stop = int(start + (end - start) * rng.uniform(0.15, 0.85))
            away = np.abs(np.arange(len(lasts)) - stop) + 0.3
            lasts *= np.sqrt(np.maximum(braking / away, 1))
            lasts[stop] += wait * rng.uniform(0.3, 1.2)
