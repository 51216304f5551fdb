"""What a frame is read as: stretches of ground, and the doubt that may end them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from gait_perception.core.codes import Mode
from gait_perception.methods.terrain.outline import Run

NO_GROUND = "no floor is in view: check that the image is upright, and tilt the camera down"
NO_RETURN = "the ground ahead gives no return: it may be a drop"
UNCLEAR = "something rises at the end of the view: too little of it shows to tell what"
BROKEN = "part of the floor ahead lies lower: it may be a hole, an edge or a reflection"
TOO_LITTLE = "too little of the ground ahead shows yet to tell what it is"
SHORT_VIEW = "the view ends within two steps: tilt the camera up, or shorten look_ahead_m"
NO_BEND = (
    "the IMU says that the ground slopes, but no bend was seen: if it is level, check the mounting "
    "of waist/imu"
)

LONG_SLOPE = (
    "the ground has sloped for longer than a ramp does: with no waist/imu, the slope may be the "
    "level floor after a start on a ramp"
)

STAIRS = (Mode.STAIRS_UP, Mode.STAIRS_DOWN)
RAMPS = (Mode.RAMP_UP, Mode.RAMP_DOWN)
SMOOTH = (Mode.LEVEL, *RAMPS)

Memory = Callable[[float], Mode]
"""The ground that earlier frames showed at a distance; unknown if they showed none."""


class Stretch(NamedTuple):
    """One kind of ground between two distances, with its sizes."""

    kind: Mode
    start: float
    end: float
    partial: bool = False
    """Only part of it shows, such as one step or something low beyond reach. It is less certain."""
    step_height: float = math.nan
    step_depth: float = math.nan
    slope: float = math.nan
    doubt: str = ""
    """Why this frame alone cannot vouch for it. It is unknown unless earlier frames do."""


@dataclass
class Reading:
    """The stretches of one frame, near to far. Ground that may be a tread or a floor has none."""

    stretches: list[Stretch] = field(default_factory=list)
    marks: list[tuple[int, float]] = field(default_factory=list)
    """Edges and bends, each a label and a distance, by which to tell how far the wearer moves."""
    nearest: float = 0.0
    """Where the view of the ground begins."""
    doubt: str = ""
    """Why nothing can be said beyond the last stretch, if that matters."""
    doubt_distance: float = math.inf
    support: Run | None = None
    """The nearest ground, which the reading takes for the floor."""


def refusal(reason: str) -> Reading:
    """The reading that claims nothing."""
    return Reading(doubt=reason, doubt_distance=0.0)
