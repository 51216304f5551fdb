"""The MLP and the NARX network of Jung, Heo, Yang and Park, Sensors 15, 2015, at run time.

Each leg is classified on its own. The MLP sees its thigh's and shank's pitch and rate; NARX sees
those of the last 1 to 10 frames, and its own last two outputs. There is one of each for encoders
with a trunk IMU, and for IMUs on thighs and shanks.
"""

from collections.abc import Collection
from itertools import compress

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import LEG_JOINTS, OPPOSITE, SEGMENTS, SIDES
from gait_perception.runtime.models import Models, StatefulModel
from gait_perception.signals.segments import SENSORS, mask_of, motion, only

SENSOR_SETS = {
    "joints": frozenset(("imu/trunk", *LEG_JOINTS)),
    "imus": frozenset(f"imu/{side}_{part}" for side in SIDES for part in ("thigh", "shank")),
}
"""In order of preference: encoders do not drift or slip."""
_LIMBS = np.array(
    [[SEGMENTS.index(f"{side}_{part}") for part in ("thigh", "shank")] for side in SIDES]
)


def leg_features(rows: Array) -> Array:
    """(frames, 2, 4): each leg's thigh and shank pitch, and then their rates."""
    return motion(rows)[:, _LIMBS].swapaxes(-1, -2).reshape(len(rows), 2, 4)


def whole_legs(sensors: frozenset[str], alive: Collection[str]) -> list[frozenset[str]]:
    """For each side, its sensors of a set if all of them are alive, or else none."""
    legs = (frozenset(name for name in sensors if OPPOSITE[side] not in name) for side in SIDES)
    return [leg if leg.issubset(alive) else frozenset() for leg in legs]


class PaperNetworks:
    """Classifies with the network whose sensor set serves the most legs."""

    window = 1

    def __init__(self, models: Models, method: str, sets: Collection[str]) -> None:
        self._networks = {
            SENSOR_SETS[name]: StatefulModel(models.load(f"phase_{name}_{method}", None))
            for name in sets
        }
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._legs: list[frozenset[str]] = []

    def skip(self, frames: int) -> None:
        """Frames that pass unseen change nothing."""

    def classify(self, windows: Array) -> dict[str, Array]:
        """Each leg's probability of stance; NaN for one that lacks a sensor of the set."""
        alive = set(compress(SENSORS, mask_of(windows[-1, -1])))
        sensors = max(self._networks, key=lambda each: sum(map(bool, whole_legs(each, alive))))
        network, legs = self._networks[sensors], whole_legs(sensors, alive)
        if legs != self._legs:
            self._legs = legs
            network.reset()
        stance = network.run(motion=leg_features(only(windows[:, -1], legs[0] | legs[1])))["stance"]
        return {"stance": np.where([bool(leg) for leg in legs], stance, np.nan)}

    def lacking(self, alive: frozenset[str]) -> frozenset[str]:
        """What would complete the nearest sensor set."""
        return min((sensors - alive for sensors in self._networks), key=len)
