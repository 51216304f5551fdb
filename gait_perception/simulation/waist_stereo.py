"""What a stereo camera and a polished floor do to depth, beyond `DepthNoise`."""

from dataclasses import dataclass

import cv2
import numpy as np

from gait_perception.core.samples import Array

_BLOTCHES = (9, 12)
"""The rows and columns of the random fields that shape glare and warping."""
_STEEPEST_GLARE = 0.6
"""The sine of the steepest angle at which a polished floor mirrors."""


@dataclass(frozen=True)
class Artefacts:
    """By default there are none."""

    smoothing: float = 0.0
    """The width of the matcher's blur, as a share of the image's height."""
    disparity_step: float = 0.0
    """Inverse depth comes in steps of this many 1/m, which terrace a far floor."""
    warp: float = 0.0
    """The deviation of a smooth error of inverse depth, in 1/m, which bends a flat floor."""
    false_surfaces: float = 0.0
    """The chance of a wrongly matched patch, in mid air or under the floor, in each frame."""
    shine: float = 0.0
    """The share of the floor, where the view grazes it, that shows a mirror image or nothing."""

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Artefacts":
        """Each kind in some cameras, from slight to bad."""
        sizes = rng.uniform((0.003, 0.001, 0.001, 0.05, 0.1), (0.025, 0.006, 0.004, 0.4, 0.4))
        return cls(*(sizes * (rng.random(5) < (0.4, 0.4, 0.4, 0.25, 0.2))).tolist())

    def glare(self, steepness: Array, rng: np.random.Generator) -> Array:
        """Which pixels a floor would mirror in, from the sine of each ray's angle to it."""
        field = _field(steepness.shape, rng)
        share = self.shine * np.clip(2 - 2 * steepness / _STEEPEST_GLARE, 0, 1)
        glaring: Array = field < 0.9 * np.log((share + 1e-6) / (1 - share)) / 1.7
        return glaring

    def apply(self, depth: Array, camera: np.random.Generator, rng: np.random.Generator) -> Array:
        """A corrupted copy of a frame. `camera` must draw the same in every frame."""
        if self == Artefacts(shine=self.shine):
            return depth
        seen = (depth > 0).astype(np.float32)
        inverse: Array = seen / np.maximum(depth, 1e-3)
        if rng.random() < self.false_surfaces:
            top, left = (rng.random(2) * 0.85 * depth.shape).astype(int)
            rows, columns = (rng.uniform((0.03, 0.05), (0.08, 0.25)) * depth.shape).astype(int)
            inverse[top : top + rows, left : left + columns] *= rng.choice((0.75, 1.3, 1.7))
        if sigma := self.smoothing * len(depth):
            inverse, weight = (cv2.GaussianBlur(each, (0, 0), sigma) for each in (inverse, seen))
            inverse = inverse / np.maximum(weight, 1e-3)
        inverse += self.warp * _field(depth.shape, camera)
        if self.disparity_step:
            inverse = np.rint(inverse / self.disparity_step) * self.disparity_step
        corrupted: Array = seen * (inverse > 0) / np.maximum(inverse, 1e-3)
        return corrupted


def _field(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Smooth noise over an image, with a deviation of about 0.9."""
    coarse = rng.standard_normal(_BLOTCHES, np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)
