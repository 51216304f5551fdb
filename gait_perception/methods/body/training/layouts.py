"""Which sensors a training clip has, and whose labels say when its events happen."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.signals.segments import SENSORS, opposite

Sensors = frozenset[str]

_LAYOUTS = {
    "trunk hip knee": ((3.0, 0.75), (6, 0)),
    "trunk hip": ((3.5, 0.9), (7, 0)),
    "hip knee": ((2.5, 0.7), (4, 1)),
    "hip": ((1.2, 0.25), (5, 0)),
    "knee": ((0.6, 0.25), (1, 0)),
    "thigh shank": ((2.0, 0.5), (4, 0)),
    "thigh shank foot": ((1.5, 0.4), (18, 2)),
    "trunk thigh shank foot": ((0.5, 0.1), (2, 0)),
    "trunk thigh": ((0.4, 0.1), (5, 0)),
    "thigh": ((1.5, 0.4), (7, 2.5)),
    "shank": ((2.0, 0.5), (6, 11)),
    "trunk shank": ((0.5, 0.1), (0, 0)),
    "trunk shank foot": ((1.0, 0.25), (1, 0)),
    "trunk foot": ((0.5, 0.1), (2, 0)),
    "foot": ((1.5, 0.4), (4, 1.5)),
    "trunk thigh shank foot hip knee": ((0.5, 0.1), (2, 0)),
}
"""Devices' layouts, and how often the phase and the mode draw each: on both legs, and on one."""
_VIRTUAL = (0.3, 0.6)
"""The factor on that for a layout with virtual sensors."""
_RANDOM_SHARE = 0.12


@cache
def sensors_on(parts: str, sides: tuple[str, ...] = SIDES) -> Sensors:
    """The sensors of some legs, from words such as "trunk hip knee"."""
    words = parts.split()
    endings = tuple(f"{side}_{word}" for side in sides for word in words)
    trunk = {"imu/trunk"} if "trunk" in words else set()
    return frozenset(trunk.union(name for name in SENSORS if name.endswith(endings)))


def draw(rng: Generator, worn: Sensors, available: Sensors, for_mode: bool) -> Sensors:
    """Some of the available sensors, mostly of those worn, with at least one on a leg."""
    if rng.random() < _RANDOM_SHARE:
        kept = frozenset(name for name in sorted(available) if rng.random() < 0.5)
        return kept if kept - {"imu/trunk"} else worn
    layouts, cumulative = _choices(worn, available, for_mode)
    return layouts[cumulative.searchsorted(rng.random() * cumulative[-1])]


@cache
def _choices(worn: Sensors, available: Sensors, for_mode: bool) -> tuple[list[Sensors], Array]:
    weights = {}
    for parts, by_task in _LAYOUTS.items():
        both, one = by_task[for_mode]
        for sides, weight in ((SIDES, both), (SIDES[:1], one / 2), (SIDES[1:], one / 2)):
            if weight and (layout := sensors_on(parts, sides)) <= available:
                weights[layout] = weight * (1.0 if layout <= worn else _VIRTUAL[for_mode])
    weights.setdefault(worn, 1.0)
    return list(weights), np.cumsum(list(weights.values()))


def device_of(sensors: Sensors) -> frozenset[Sensors]:
    """A set of sensors and its mirror image, which are one kind of device."""
    return frozenset((sensors, frozenset(map(opposite, sensors))))


def closest(layout: Sensors, devices: Iterable[frozenset[Sensors]]) -> list[frozenset[Sensors]]:
    """Those devices that measured this layout with the fewest sensors to spare.

    Force plates, insoles and foot switches mark an event up to 70 ms apart. Rather than blur them,
    each layout learns its timing from the recordings that are most like it.
    """
    sizes = {d: len(sensors) for d in devices for sensors in d if layout <= sensors}
    return [device for device, size in sizes.items() if size == min(sizes.values())]
