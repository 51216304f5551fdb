"""The faults of the small depth cameras that fit on a crutch."""

from dataclasses import replace

import cv2
import numpy as np

from gait_perception.core.samples import Array
from gait_perception.simulation.render import Camera, DepthNoise

_EDGE_M = 0.05
_RIPPLES = (9, 9)
_SUNLIT_SHARE, _SUN_PATCHES = 0.12, (5, 6)
_FEWEST_ROWS = 120
"""A smaller frame stands for a thinned one, in which fewer of an edge's pixels are corrupted."""


class Faults:
    """One camera's: time of flight with flying pixels, or stereo with ripples and shadows."""

    def __init__(self, camera: Camera, rng: np.random.Generator) -> None:
        noise = replace(DepthNoise.random(rng), near_m=rng.uniform(0.05, 0.12))
        own = min(camera.height / _FEWEST_ROWS, 1.0)
        noise = replace(noise, flying=noise.flying * own)
        self._noise = replace(noise, holes=noise.holes * rng.random() ** 2)
        self._blur = max(0.0, rng.uniform(-0.5, 0.7)) * own
        u, v = camera.rays
        bowl = np.tensordot(rng.normal(0, 0.012, 3), [u * u, v * v, u * v], axes=1)
        self._warp = (1 + bowl).astype(np.float32)
        self._ripple = self._shadow = self._smooth = 0.0
        if rng.random() < 0.3:
            self._noise = replace(self._noise, sigma_m=noise.sigma_m / 3, flying=noise.flying / 2)
            self._ripple = rng.uniform(0, 0.008)
            self._shadow = camera.fx * rng.uniform(0, 0.03)
            self._smooth = max(0.0, camera.fx * rng.uniform(-0.015, 0.018))
        sun = rng.spawn(1)[0]
        self._sunlit_range_m = sun.uniform(0.8, 1.6) if sun.random() < _SUNLIT_SHARE else 0.0
        self._sun = sun.standard_normal(_SUN_PATCHES, np.float32)

    def corrupt(self, z: Array, rng: np.random.Generator) -> Array:
        """An exact frame as the camera gives it, in millimetres."""
        if (
            self._blur
        ):  # A sensor's own filter rounds off small steps, such as the gap under a sole.
            bend = z[:-2] + z[2:] - 2 * z[1:-1]
            z[1:-1] += (self._blur / 2) * bend * (np.abs(bend) < _EDGE_M)
        if self._ripple:
            z = self._stereo(z, rng)
        if self._sunlit_range_m:  # Outdoors, sunlight drowns the far returns, in drifting patches.
            self._sun = 0.9 * self._sun + 0.44 * rng.standard_normal(_SUN_PATCHES, np.float32)
            z = z * (z < self._sunlit_range_m * np.exp(0.25 * cv2.resize(self._sun, z.shape[::-1])))
        return np.asarray(np.rint(self._noise.apply(z, rng) * self._warp * 1000), np.uint16)

    def _stereo(self, z: Array, rng: np.random.Generator) -> Array:
        seen = z > 0
        inverse = seen / np.maximum(z, 0.05)
        # Beside a near edge lies what only one of the two lenses sees.
        column = np.arange(z.shape[1], dtype=np.float32) - self._shadow * inverse
        lit = column <= np.minimum.accumulate(column[:, ::-1], axis=1)[:, ::-1] + 0.5
        if self._smooth:
            weights, sums = (
                cv2.GaussianBlur(part, (0, 0), self._smooth) for part in (np.sign(z), inverse)
            )
            inverse = sums / np.maximum(weights, 1e-3)
        ripples = cv2.resize(rng.standard_normal(_RIPPLES, np.float32), z.shape[::-1])
        return np.asarray((seen & lit) / np.maximum(inverse + self._ripple * ripples, 0.02))
