"""Gait phase, terrain and joint motion for exoskeleton controllers.

The names in `__all__` are the whole public API, and keep working from release to release. Every
submodule is private.
"""

from gait_perception.api.readers import (
    GaitEvent,
    GaitPhase,
    Latest,
    Leg,
    LocomotionMode,
    Terrain,
    named_values,
)
from gait_perception.api.stream import Stream, estimate
from gait_perception.core.codes import Direction, Event, Mode, Phase, Side
from gait_perception.core.errors import InputError

__all__ = [
    "Direction",
    "Event",
    "GaitEvent",
    "GaitPhase",
    "InputError",
    "Latest",
    "Leg",
    "LocomotionMode",
    "Mode",
    "Phase",
    "Side",
    "Stream",
    "Terrain",
    "estimate",
    "named_values",
]
