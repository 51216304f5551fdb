"""No walking on raised thighs: a check by geometry, whatever the network believes.

In any gait each thigh comes back under the body once a stride. So this also guards a model that
never learnt sitting, and postures on a seat that no recording holds.
"""

import math
from collections.abc import Sequence

from gait_perception.core.codes import MOVING, Mode
from gait_perception.methods.body.mode.features import STEP_S

_RAISED = {2: (1.0, 0.4), 1: (1.2, 1.5)}
"""By the number of thighs that are known: the pitch that they must all pass, and for how long.
One thigh alone is also raised while its foot waits on a stair."""
_HIGHEST_RAD = 2.3
"""Beyond this, an IMU is more likely upside down."""
_UPRIGHT_MODES = (Mode.STANDING, *MOVING)


class Seat:
    """Follows the thighs, and rules out the upright modes while they are raised."""

    def __init__(self) -> None:
        self._raised_s = 0.0

    def correct(self, thighs_rad: Sequence[float], now: list[float], ahead: list[float]) -> None:
        """Take a step's pitches, NaN if not known, and change the probabilities in place."""
        known = [pitch for pitch in thighs_rad if not math.isnan(pitch)]
        least_rad, least_s = _RAISED.get(len(known), (math.inf, math.inf))
        raised = bool(known) and least_rad < min(known) and max(known) < _HIGHEST_RAD
        self._raised_s = self._raised_s + STEP_S if raised else 0.0
        if self._raised_s < least_s:
            return
        for belief, modes in ((now, _UPRIGHT_MODES), (ahead, MOVING)):
            for mode in modes:
                belief[Mode.SITTING] += belief[mode]
                belief[mode] = 0.0
