"""Turns, from the rate about the vertical: of the trunk, or without it the mean of the legs."""

from collections import deque
from collections.abc import Collection, Sequence
from itertools import islice
from math import hypot, inf

from gait_perception.core.codes import Direction
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.methods.body.plausibility import STEP_S
from gait_perception.signals.segments import COLUMNS, IMUS

_BY_TRUNK = ((0.3, 0.78), (0.8, 0.33))
_BY_LEGS = ((0.45, 0.85), (1.0, 0.35))
"""Each window in seconds, and the mean rate in rad/s that it must pass, at a usual pace. The long
window tells a turn from the sway of a step; the short one ends the turn promptly."""
_WIDE = (1.2, 0.42)
"""The same for a wide turn, which is slower than the sway of a step but keeps on."""
_RELEASE_SHARE, _LEAST_RELEASE = 0.35, 0.4
"""A turn ends below this share of its peak, kept from 0.4 to 1 times the rate that starts one."""
_USUAL_RATES = {"thigh": 1.0, "shank": 1.7, "foot": 1.9, "hip": 0.9, "knee": 1.9}
"""Mean angular speeds in rad/s, below which the windows lengthen and the rates fall."""
_SLOWEST_PACE = 0.35
_PACE_PRIOR_S, _PACE_MEMORY_S = 1.5, 8.0
_TRUNK = IMUS[0]
_IMUS, _JOINTS = (
    [(n, COLUMNS.index(f"{n}/{first}"), _USUAL_RATES.get(n.rpartition("_")[2], 1.0)) for n in names]
    for names, first in ((IMUS, "gx"), (LEG_JOINTS, "rate"))
)
"""Each sensor's name, the column of its rates, and its usual speed."""


class Turns:
    """Says whether the wearer is turning, and to which side."""

    def __init__(self) -> None:
        longest = round(_WIDE[0] / _SLOWEST_PACE / STEP_S)
        self._rates: deque[float] = deque(maxlen=longest)
        self._windows = _BY_LEGS
        self._pace, self._walked_s = 1.0, _PACE_PRIOR_S
        self._sign = self._since_turn = 0
        self._peak = 0.0
        self.sees = False
        """Whether any live sensor could feel a turn."""

    def update(self, row: Sequence[float], alive: Collection[str], walking: bool) -> None:
        """Take a step's mean row, in which these sensors are. Without an IMU, nothing turns."""
        yaw_rates, paces = [], []
        by_trunk = _TRUNK in alive
        for name, at, usual in _IMUS:
            if name in alive:
                gx, gy, gz, _, _, _, ux, uy, uz = row[at : at + 9]
                if name == _TRUNK or not by_trunk:
                    yaw_rates.append(gx * ux + gy * uy + gz * uz)
                if walking and name != _TRUNK:
                    paces.append(hypot(gx, gy, gz) / usual)
        if walking and not paces:
            paces = [abs(row[at]) / usual for name, at, usual in _JOINTS if name in alive]
        self.sees = bool(yaw_rates)
        self._windows = _BY_TRUNK if by_trunk else _BY_LEGS
        self._rates.appendleft(sum(yaw_rates) / len(yaw_rates) if yaw_rates else 0.0)
        self._since_turn = 0 if self._sign else self._since_turn + 1
        if paces:
            self._walked_s = min(self._walked_s + STEP_S, _PACE_MEMORY_S)
            self._pace += (sum(paces) / len(paces) - self._pace) * STEP_S / self._walked_s

    def direction(self) -> Direction | None:
        """The turn that is under way, if any."""
        share = self._share(*self._windows[0])
        if self._sign:
            self._peak = max(self._peak, self._sign * share)
            if self._sign * share < min(max(_RELEASE_SHARE * self._peak, _LEAST_RELEASE), 1.0):
                self._sign = 0
        else:
            sign = 1 if share > 0 else -1
            sharp = sign * share > 1 and sign * self._share(*self._windows[1]) > 1
            # The tail of the last turn does not count towards a wide one.
            wide = (
                sign * share > _LEAST_RELEASE and sign * self._share(*_WIDE, self._since_turn) > 1
            )
            self._sign, self._peak = sign if sharp or wide else 0, 0.0
        return (None, Direction.TURN_LEFT, Direction.TURN_RIGHT)[self._sign]

    def _share(self, window_s: float, rate: float, steps: float = inf) -> float:
        """The mean rate over a window as a share of `rate`, counting only the latest `steps`."""
        pace = min(max(self._pace, _SLOWEST_PACE), 1.0)
        count = round(window_s / pace / STEP_S)
        return sum(islice(self._rates, int(min(count, steps)))) / count / (rate * pace)
