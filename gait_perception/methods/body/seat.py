"""Standing or sitting, for sensors that cannot see a thigh: both look alike at rest.

So only how the rest began tells them apart. A walk ends in standing. A shank or the trunk feels the
wearer sit down, and a foot alone feels nothing of it.
"""

from collections.abc import Collection

from gait_perception.core.codes import MOVING, Mode
from gait_perception.methods.body.plausibility import STEP_S

UNSEEN = "the wearer may stand or sit: only a sensor on a thigh, hip or knee shows that at rest"
_TRANSFER, _SEATED = 0.25, (0.6, 0.45)
"""The probability of sitting down or standing up that ends standing; and of being seated, to begin
and to keep sitting."""
_SOONEST_SEAT_S = 3.0
"""From the last step."""


class Seat:
    """Follows a wearer through their rests."""

    def __init__(self) -> None:
        self._posture, self._rested_s = Mode.UNKNOWN, 0.0

    def posture(self, mode: int, alive: Collection[str], seat: list[float]) -> int:
        """The mode, or in place of a rest that these sensors cannot see, what is known of it.

        `seat` has the model's probabilities of being seated, of sitting down and of standing up.
        """
        rests = mode in (Mode.STANDING, Mode.SITTING)
        if not rests or any(name.endswith(("thigh", "hip", "knee")) for name in alive):
            upright = mode in MOVING or mode == Mode.STANDING
            self._posture, self._rested_s = Mode.STANDING if upright else Mode.UNKNOWN, 0.0
            return mode
        self._rested_s += STEP_S
        seated, *transfers = seat
        if all(name.endswith("foot") for name in alive):
            if self._rested_s > _SOONEST_SEAT_S:
                self._posture = Mode.UNKNOWN
        elif seated > _SEATED[self._posture is Mode.SITTING] and self._posture is not Mode.STANDING:
            self._posture = Mode.SITTING
        elif self._posture is Mode.SITTING or max(transfers) > _TRANSFER or seated > _SEATED[0]:
            self._posture = Mode.UNKNOWN
        return self._posture
