"""Which sensors a training clip has, and whose labels say when its events happen."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.random import Generator

from gait_perception.core.topics import SIDES
from gait_perception.signals.segments import SENSORS, opposite

_COMMON = {
    "trunk hip knee": 3.0,
    "trunk hip": 3.5,
    "hip knee": 2.5,
    "hip": 1.0,
    "knee": 0.4,
    "thigh shank": 2.0,
    "thigh shank foot": 1.5,
    "trunk thigh shank foot": 0.5,
    "trunk thigh": 0.4,
    "thigh": 1.5,
    "shank": 2.0,
    "trunk shank": 0.5,
    "trunk shank foot": 1.0,
    "trunk foot": 0.5,
    "foot": 1.5,
    "trunk thigh shank foot hip knee": 0.5,
}
"""Layouts that devices have, and how often each is drawn."""
_DERIVED = 0.3
"""The factor on that for a layout with sensors that were not measured."""
_RANDOM, _ONE_LEG = 0.15, 0.2


@cache
def sensors_on(parts: str, sides: tuple[str, ...] = SIDES) -> frozenset[str]:
    """The sensors of some legs, from words such as "trunk hip knee"."""
    endings = (*(f"{side}_{part}" for side in sides for part in parts.split()), "trunk")
    trunkless = () if "trunk" in parts.split() else ("imu/trunk",)
    return frozenset(name for name in SENSORS if name.endswith(endings) and name not in trunkless)


def drawn_layout(rng: Generator, worn: frozenset[str], available: frozenset[str]) -> frozenset[str]:
    """Some of the available sensors, mostly of those worn, with at least one on a leg."""
    sides = tuple(side for side in SIDES if any(side in name for name in available))
    if rng.random() < _ONE_LEG:
        sides = (sides[rng.integers(len(sides))],)
    choices = {
        layout: weight * (1.0 if layout <= worn else _DERIVED)
        for parts, weight in _COMMON.items()
        if (layout := sensors_on(parts, sides)) <= available
    }
    choices.setdefault(worn, 1.0)
    if rng.random() < _RANDOM:
        kept = frozenset(name for name in sorted(available) if rng.random() < 0.5)
        return kept if kept - {"imu/trunk"} else worn
    chances = np.cumsum(list(choices.values()))
    return list(choices)[int(np.searchsorted(chances, rng.random() * chances[-1]))]


def either_side(sensors: frozenset[str]) -> frozenset[frozenset[str]]:
    """A set of sensors and its mirror image, which are one kind of device."""
    return frozenset((sensors, frozenset(map(opposite, sensors))))


def closest(
    layout: frozenset[str], devices: Iterable[frozenset[frozenset[str]]]
) -> list[frozenset[frozenset[str]]]:
    """Those devices that measured this layout with the fewest sensors to spare.

    Force plates, insoles and foot switches mark an event up to 70 ms apart. Rather than blur them,
    each layout learns its timing from the recordings that are most like it.
    """
    sizes = {d: len(sensors) for d in devices for sensors in d if layout <= sensors}
    return [device for device, size in sizes.items() if size == min(sizes.values())]
