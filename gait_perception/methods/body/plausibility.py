"""What cannot be a person on their feet, whatever a model says: noise, and a seat or a bed.

In any gait each thigh comes back under the body once a stride. So the posture also guards a model
that never learnt sitting, and postures on a seat that no recording holds.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import IMUS, PERIOD_S
from gait_perception.core.samples import Array
from gait_perception.core.topics import SEGMENTS, SIDES
from gait_perception.signals.segments import COLUMNS, motion

FRAMES_PER_STEP = 4
STEP_S = FRAMES_PER_STEP * PERIOD_S
HISTORY = FRAMES_PER_STEP + 3
"""The frames that one step looks at."""
NOISE = "the signals look like noise, not like a person's motion; check the sensors' cables"
SEATED = "the thighs are level: the wearer sits or lies"

_HOLD_S = 0.5
_JITTER_SHARE = 0.22
_MOST_JITTER_RAD_S = {"thigh": 0.3, "shank": 0.3, "foot": 0.55, "hip": 5.0, "knee": 5.0}
"""Differencing makes the rates of even a good encoder rough."""
_IMPACT = 4.0
"""One reversal counts for at most this many times the most jitter."""
_FIRST_STEPS = 5
_RAISED = {2: (1.0, 0.4), 1: (1.2, 1.5), 0: (math.inf, math.inf)}
"""By the number of thighs that are known: the pitch that they must all pass, and for how long.
One thigh alone is also raised while its foot waits on a stair."""
_STEEPEST_RAD = 2.3
"""Beyond this, an IMU is more likely upside down."""
_LIMBS = [SEGMENTS.index(f"{side}_{part}") for part in ("thigh", "shank") for side in SIDES]


class Step(NamedTuple):
    """The judgement of one step of `STEP_S`, which holds from its last frame on."""

    fault: str
    """Why no phase applies; empty if one does."""
    broken: bool
    """Whether the signals are not a person's."""
    seated: bool
    distrusted: tuple[bool, ...] = (False, False)
    """For each leg, whether the model takes its sensors for faulty."""


SOUND = Step("", broken=False, seated=False)


@cache
def _watched(alive: frozenset[str]) -> tuple[Array, Array, Array]:
    """For each sensor on a leg: its column, 1 if that is an angle, and its rate's scale."""
    names = sorted(alive - {"imu/trunk"})
    columns = [COLUMNS.index(f"{name}/gy" if name in IMUS else f"{name}/angle") for name in names]
    angles = np.array([name not in IMUS for name in names], np.float32)
    most = np.array([_MOST_JITTER_RAD_S[name.rpartition("_")[2]] for name in names], np.float32)
    return np.array(columns), angles, np.where(angles, 1 / PERIOD_S, 1).astype(np.float32) / most


class Plausibility:
    """Judges each step. A fault is held for half a second after it was last seen."""

    def __init__(self) -> None:
        self._steps = 0
        self._jitter = self._held_s = 0.0
        self._raised_s = _RAISED[2][1]  # a wearer who starts on a seat needs no proof
        self._fault = ""

    def check(self, windows: Array, alive: frozenset[str]) -> list[Step]:
        """Take the last `HISTORY` rows at each step. Some sensor on a leg must be `alive`."""
        columns, angles, scales = _watched(alive)
        values = windows.take(columns, 2)
        rates = (values[:, 1:] - angles * values[:, :-1]) * scales
        trends = rates[:, 1:] - rates[:, :-1]
        # Noise keeps reversing the rates' trend, which an impact does but briefly.
        later, earlier = trends[:, 1:], trends[:, :-1]
        reversal = np.minimum(np.abs(later), -np.sign(later) * earlier).clip(0, _IMPACT)
        jitters = (reversal.sum((1, 2)) / reversal[0].size).tolist()
        pitches = motion(windows[:, -1])[:, _LIMBS, 0].tolist()
        # The fewer the sensors, the more one impact weighs, and the longer it takes to be sure.
        share = _JITTER_SHARE * min(len(columns) / 4, 1) ** 0.5
        return [
            self._step(jitter, share, each) for jitter, each in zip(jitters, pitches, strict=True)
        ]

    def _step(self, jitter: float, share: float, pitches: list[float]) -> Step:
        self._steps += 1
        if self._steps == 1:  # only the last two of its frames can show a reversal
            jitter *= FRAMES_PER_STEP / 2
        self._jitter += max(share, 1 / self._steps) * (jitter - self._jitter)
        if self._jitter > 1 and self._steps <= _FIRST_STEPS:
            return Step(NOISE, broken=True, seated=False)  # not held: it may be an impact
        self._held_s -= STEP_S
        # A pitch that is not known is NaN, for which every comparison fails.
        steep = [at for at, pitch in enumerate(pitches) if abs(pitch) > _STEEPEST_RAD]
        thighs = [pitch for pitch in pitches[:2] if pitch == pitch]
        least_rad, least_s = _RAISED[len(thighs)]
        raised = thighs and min(map(abs, thighs)) > least_rad
        self._raised_s = self._raised_s + STEP_S if raised else 0.0
        if self._jitter > 1:
            self._fault = NOISE
        elif steep:
            side = SIDES[steep[0] % 2]
            self._fault = f"the {side} leg points upward; check the sensors' mounting, or calibrate"
        elif self._raised_s >= least_s:
            self._fault = SEATED
        else:
            return Step(self._fault, broken=False, seated=False) if self._held_s > 0 else SOUND
        self._held_s = _HOLD_S
        broken = self._fault != SEATED
        return Step(self._fault, broken, seated=not broken and min(thighs) > 0)
