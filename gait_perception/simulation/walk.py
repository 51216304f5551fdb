"""One person walking one course, with the truth about it."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Direction, Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.simulation.body import Body
from gait_perception.simulation.course import Course
from gait_perception.simulation.footsteps import plan
from gait_perception.simulation.motion import Motion
from gait_perception.simulation.person import Person
from gait_perception.simulation.sitting import sittings_of


class Transition(NamedTuple):
    """A change of mode, with the landing and the lift of the step that makes it."""

    time_s: float
    lift_s: float
    before: Mode
    after: Mode


class Walk:
    """Smooth motion and exact labels at any times from 0 to `duration_s`.

    The mode changes when the first step of a new kind lands; a step belongs to the stairs if it
    ends higher or lower than the one before. Walking and an obstacle's two steps begin earlier,
    when the foot lifts. Standing begins when the closing step lands. Sitting down and standing up
    are `OTHER_ACTIVITY`, as in public data, and both feet are in stance throughout a sitting.
    """

    def __init__(self, person: Person, course: Course, seed: int = 0) -> None:
        self.person, self.course = person, course
        steps, self.duration_s = plan(person, course, np.random.default_rng(seed))
        self.steps = steps[2:]
        motion = Motion(person, steps, course.ground, self.duration_s)
        self.sittings = sittings_of(course, self.steps)
        for sitting in self.sittings:
            motion.sit(sitting)
        channels = motion.channels()
        ends = list(accumulate(channel.shape[1] for channel in channels.values()))
        self._columns = dict(zip(channels, map(slice, [0, *ends], ends), strict=False))
        self._spline = CubicSpline(motion.times, np.hstack(list(channels.values())))
        self.transitions: list[Transition] = []
        self._changes = [(-np.inf, Mode.STANDING)]
        for index, step in enumerate(self.steps):
            mode = self._changes[-1][1]
            if step.mode is not mode and not step.stops:
                early = mode is Mode.STANDING or step.mode is Mode.OBSTACLE
                start = step.lift_s if early else step.land_s
                if mode is Mode.OBSTACLE:
                    start = self.steps[index - 1].land_s
                self._changes.append((start, step.mode))
                self.transitions.append(Transition(step.land_s, step.lift_s, mode, step.mode))
            if step.stops:
                self._changes.append((step.land_s, Mode.STANDING))
                self.transitions.append(Transition(step.land_s, step.lift_s, mode, Mode.STANDING))

    def body(self, times: ArrayLike) -> Body:
        """The body at these times. One call for many times costs little more than one for one."""
        values = self._spline(np.clip(np.atleast_1d(times), *self._spline.x[[0, -1]]))
        return Body(self.person, {name: values[:, span] for name, span in self._columns.items()})

    def phase(self, side: str, times: ArrayLike) -> Array:
        """One leg's `Phase` codes."""
        events = [t for step in self.steps if step.side == side for t in (step.lift_s, step.land_s)]
        swinging = np.searchsorted(events, np.asarray(times), side="right") % 2
        return np.where(swinging, Phase.SWING, Phase.STANCE)

    def mode(self, times: ArrayLike) -> Array:
        """`Mode` codes, and `OTHER_ACTIVITY`."""
        starts, modes = zip(*self._changes, strict=True)
        codes = np.array(modes)[np.searchsorted(starts, np.asarray(times), side="right") - 1]
        depth = self.seated(times)
        return np.select([depth >= 1, depth > 0], [Mode.SITTING, OTHER_ACTIVITY], codes)

    def seated(self, times: ArrayLike) -> Array:
        """From 0 when upright to 1 when on a seat."""
        return sum((each.depth(times) for each in self.sittings), np.zeros(np.shape(times)))

    def speed(self, times: Array) -> Array:
        """The pelvis's speed over a second, in m/s; 0 unless the walker takes steps."""
        moved = self.body(times + 0.5).centre - self.body(times - 0.5).centre
        return np.where(np.isin(self.mode(times), list(MOVING)), np.linalg.norm(moved, axis=1), 0)

    def slope(self, times: Array) -> Array:
        """The slope where a foot last landed, in radians; NaN on stairs and over obstacles."""
        slopes = np.array([0.0, *(-step.pitch_rad for step in self.steps)])
        landed = np.searchsorted([step.land_s for step in self.steps], times, "right")
        uneven = np.isin(self.mode(times), (Mode.STAIRS_UP, Mode.STAIRS_DOWN, Mode.OBSTACLE))
        return np.where(uneven, np.nan, slopes[landed])

    def direction(self, times: ArrayLike) -> Array:
        """`Direction` codes: that of the newest step to have begun, and unknown during a stop."""
        codes = np.array([Direction.UNKNOWN, *(step.direction for step in self.steps)])
        begun = np.searchsorted([step.lift_s for step in self.steps], np.asarray(times), "right")
        return np.where(np.isin(self.mode(times), list(MOVING)), codes[begun], Direction.UNKNOWN)
