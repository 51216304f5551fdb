"""Training data: clips that are drawn by weight and then augmented."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import Array

Clip = TypeVar("Clip")
Transform = Callable[[Clip, Generator], Clip]
"""A random change. It returns a new clip, and leaves the one that it was given as it is."""


class Dataset(Generic[Clip]):
    """Clips of any type, their sampling weights, and the transforms that each draw goes through."""

    def __init__(
        self,
        clips: Sequence[Clip],
        weights: Sequence[float] | Array | None = None,
        transforms: Sequence[Transform[Clip]] = (),
    ) -> None:
        shares = np.ones(len(clips)) if weights is None else np.asarray(weights, float)
        if len(shares) != len(clips) or not shares.sum() > 0 or shares.min() < 0:
            raise ValueError("a dataset needs a weight for each clip, and some above 0")
        self.clips, self.transforms = clips, transforms
        self._cumulative = shares.cumsum()

    def sample(self, rng: Generator, count: int) -> list[Clip]:
        """Augmented clips, drawn with replacement."""
        picks = self._cumulative.searchsorted(rng.random(count) * self._cumulative[-1], "right")
        clips = [self.clips[pick] for pick in picks]
        for transform in self.transforms:
            clips = [transform(clip, rng) for clip in clips]
        return clips


def sometimes(probability: float, transform: Transform[Clip]) -> Transform[Clip]:
    """A transform that is applied to this share of the draws."""
    return lambda clip, rng: transform(clip, rng) if rng.random() < probability else clip
