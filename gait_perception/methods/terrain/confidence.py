"""The probability that an answer is right, from how well recent frames support it."""

import math

from gait_perception.core.codes import Mode

LEAST_EVIDENCE = 0.3
"""Remembered ground needs about 0.05 s of frames that had no doubt of it."""
_AGREEMENT_S = 0.5
_DIRECT, _INDIRECT, _PER_AGREEMENT = 2.0, 1.0, 4.0
_PER_EVIDENCE = 3.0
"""Log-odds, rounded down from simulated walks. `terrain_sites` prints the calibration."""
_CHANGE_HAPPENS = 0.9


class Agreement:
    """Each kind's share of the last half second's frames."""

    def __init__(self) -> None:
        self._shares = dict.fromkeys(Mode, 0.0)

    def update(self, kind: Mode, elapsed: float) -> None:
        """Count a frame's reading, `elapsed` seconds after the last; 0 starts anew."""
        kept = math.exp(-elapsed / _AGREEMENT_S) if elapsed else 0.0
        self._shares = {each: kept * share for each, share in self._shares.items()}
        self._shares[kind] += 1 - kept if elapsed else 0.0

    def share(self, kind: Mode) -> float:
        """From 0 to 1."""
        return self._shares[kind]


def of_terrain(agreement: float, direct: bool) -> float:
    """For the ground ahead. `direct` is for ground in full view, over a floor that is proven."""
    return _logistic((_DIRECT if direct else _INDIRECT) + _PER_AGREEMENT * agreement)


def of_memory(evidence: float) -> float:
    """For the remembered ground under the wearer, or within two steps."""
    return _logistic(_PER_EVIDENCE * evidence)


def of_forecast(ground: float, changes: bool) -> float:
    """For the next mode: the wearer may yet stop before other ground, or turn away from it."""
    return ground * _CHANGE_HAPPENS if changes else ground


def of_change(ground: float, progress: float) -> float:
    """For the old mode on new ground. It falls to even odds as `progress` goes from 0 to 1."""
    return ground + (0.5 - ground) * progress


def _logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))
