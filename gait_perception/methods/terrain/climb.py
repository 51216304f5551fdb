"""Vertical odometry: whether the camera has really risen or sunk with the ground."""

from collections import deque

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array
from gait_perception.methods.terrain.profile import DISTANCES, Profile

_LEAST_M = {
    Mode.STAIRS_UP: 0.03,
    Mode.STAIRS_DOWN: -0.03,
    Mode.RAMP_UP: 0.012,
    Mode.RAMP_DOWN: -0.012,
}
"""From the last metre's mean altitude: what a step onto a low kerb or a gentle ramp gives."""
_WINDOW_M = 1.0
_MATCHED_BINS = 20


class Climb:
    """Sums the changes of the ground's height between successive profiles."""

    def __init__(self) -> None:
        self._heights: Array | None = None
        self._track = deque([(0.0, 0.0)])
        """The distance walked and the altitude, over the last metre."""

    def update(self, profile: Profile | None, tilt: float, advance_m: float) -> None:
        """Take a frame, in which level ground has the grade `tilt`; None for one of no use."""
        walked_m, altitude_m = self._track[-1]
        before, self._heights = self._heights, None
        if profile is not None:
            self._heights = np.where(profile.seen, profile.heights - tilt * DISTANCES, np.nan)
        if before is not None and self._heights is not None:
            changes = np.interp(DISTANCES + advance_m, DISTANCES, before) - self._heights
            nearest = sorted(changes[np.isfinite(changes)][:_MATCHED_BINS].tolist())
            altitude_m += nearest[len(nearest) // 2] if nearest else 0.0
        if advance_m <= 0 and len(self._track) > 1:
            self._track.pop()
        self._track.append((walked_m + max(advance_m, 0.0), altitude_m))
        while self._track[0][0] < walked_m - _WINDOW_M:
            self._track.popleft()

    def confirms(self, ground: Mode) -> bool:
        """Whether the camera has moved as it does on this ground. Level ground needs no motion."""
        if ground not in _LEAST_M:
            return True
        altitudes = [altitude_m for _, altitude_m in self._track]
        return (altitudes[-1] - sum(altitudes) / len(altitudes)) / _LEAST_M[ground] > 1
