"""What the estimator needs from either method."""

import math
from dataclasses import dataclass
from typing import Protocol

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.methods.terrain.declaration import TerrainParameters
from gait_perception.methods.terrain.view import View


@dataclass(frozen=True)
class Estimate:
    """One frame's answer. By default it claims nothing."""

    terrain: Mode = Mode.UNKNOWN
    terrain_confidence: float = 0.0
    distance: float = math.nan
    step_height: float = math.nan
    step_depth: float = math.nan
    slope: float = math.nan
    mode: Mode = Mode.UNKNOWN
    confidence: float = 0.0
    next_mode: Mode = Mode.UNKNOWN
    next_confidence: float = 0.0
    slope_underfoot: float = math.nan
    problem: str = ""


class Method(Protocol):
    """A way from depth frames to estimates."""

    def retune(self, parameters: TerrainParameters) -> None:
        """Adopt new thresholds."""

    def update_imu(self, imu: Imu) -> None:
        """Take the next sample of the camera's IMU."""

    def view(self, depth: Depth) -> View:
        """Thin a frame for `classify`."""

    def classify(self, depth: Depth, view: View, means: Array) -> Estimate:
        """Take a frame, with its block means."""

    def draw(self, depth: Depth, estimate: Estimate) -> Array:
        """An RGB picture of how the last frame was classified."""
