"""The premise of every reading: that its nearest ground is the floor on which the wearer stands.

The camera's height and pitch above that floor change slowly, so they are learnt, or taken from
the parameters. Each frame's nearest ground is gated against that height, with as much room as the
ground between them can rise or fall. A surface outside the gate is a table, or a lower level.
"""

import math

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array
from gait_perception.methods.terrain import limits
from gait_perception.methods.terrain.declaration import TerrainParameters
from gait_perception.methods.terrain.outline import Run
from gait_perception.methods.terrain.profile import BIN_M, DISTANCES, LANE_M, Profile
from gait_perception.methods.terrain.route import Route
from gait_perception.methods.terrain.stretches import (
    NO_GROUND,
    STAIRS,
    Reading,
    Stretch,
    refusal,
)

LOWEST_M, HIGHEST_M = 0.25, 1.75
"""From a shank to a head: no wearer carries a camera lower or higher."""
FARTHEST_M = 1.45
"""Ground that first shows farther away says nothing of what the wearer stands on."""
RAISED = "the surface in view is higher than the floor: it may be a table"
SUNKEN = "the surface in view is lower than the floor: there may be a drop at the wearer's feet"
UNPROVEN = "the surface in view ends at a drop, and has not been walked on: it may be a table"
UNEVEN = "no flat floor is in view: check that the image is upright, and tilt the camera down"

_SAME_M, SAME_AS_SET_M = 0.13, 0.2
"""A gait's bob stays within the first. The second also allows for a rough setting."""
_FURNITURE_M = 0.3
"""Seats and tables are higher than this, and steps lower."""
_ABOVE_A_TABLE_M, _ABOVE_A_SEAT_M = 0.95, 1.35
"""The highest camera is this far above a table, and above a seat or a low table."""
_TABLE_M, _LONGER_THAN_A_TABLE_M = 1.4, 2.2
"""The depth of a large table, and a length of view that none fills."""
_FOLLOW_S, _LEARN_S, _LEARN_AIM_S = 0.15, 3.0, 1.0
"""The first follows a wearer who sits down. The others average over strides."""
_WALKED_S = 1.0
_RELEARN_LOWER_S, _RELEARN_HIGHER_S = 1.0, 4.0
"""Whoever walks for so long over a surface stands on it. One may walk along a table for a while."""
_AIM_KEPT_S = 3.0
"""With no floor in view for longer, the camera may have been aimed anew."""
_SHORTEST_M, _HIGHEST_RISER_M = 0.2, 0.25
"""So much must be flat: a tread's depth, or more than a riser where one could pass for it."""
_ROUGHEST_M = 0.005
"""How far a near floor's profile strays from its line. Noise adds to it with the distance."""
_CLOSE_M = 0.7
"""Ground that shows this near is seen from above, and may be twice as rough."""
_STEEPEST = 0.3
"""The grade of the steepest ramp, with the vertical's error."""
_GRADES = {
    Mode.STAIRS_UP: limits.STEEPEST_FLIGHT,
    Mode.STAIRS_DOWN: -limits.STEEPEST_FLIGHT,
    Mode.RAMP_UP: _STEEPEST,
    Mode.RAMP_DOWN: -_STEEPEST,
}
_STRIDE_M = 0.6
"""How far behind the camera the foot that bears the wearer may be."""
_MOST_SUNK = 0.12
"""The share of a floor's points that noise puts well under it."""
_FLOOR_POINTS, _OPEN_SHARE = 40, 0.2
"""Of the view's points: enough to show a patch of floor, and to stand for a flat stretch."""


class Floor:
    """Learns the camera's height and pitch, and refuses the readings that do not fit them."""

    def __init__(self, parameters: TerrainParameters) -> None:
        self._set_m, pitch = parameters.camera_height_m, parameters.camera_pitch_rad
        self._set_up = (
            np.array([0, -math.cos(pitch), -math.sin(pitch)], np.float32) if pitch else None
        )
        self.height_m = self._recent_m = self._set_m or math.nan
        self.below_m = 0.0
        """How far the last frame's nearest ground lay under the floor."""
        self._up: Array | None = None
        self._seen = -math.inf
        self._broad = False
        """Whether the surface has shown more of itself than a tread or a riser could."""
        self._walked_s = _WALKED_S if self._set_m else 0.0
        self._other_m, self._other_s = math.nan, 0.0

    @property
    def proven(self) -> bool:
        """Whether the floor was set, walked on, or seen to be larger than any table."""
        return self._walked_s >= _WALKED_S

    def usual_up(self, time: float) -> Array | None:
        """The floor's normal in the optical frame, as set, or as it has lately been."""
        if self._set_up is not None:
            return self._set_up
        return self._up if time - self._seen < _AIM_KEPT_S else None

    def validated(
        self,
        reading: Reading,
        profile: Profile,
        route: Route,
        time: float,
        walked_s: float,
        upright: bool,
    ) -> Reading:
        """The reading if it rests on the floor, else what can be said instead.

        `walked_s` is the time since the last frame, or 0 for a wearer who stands. `upright` says
        that an IMU gave the profile's vertical.
        """
        support, known = reading.support, self._seen > -math.inf
        if support is None:
            return reading if known else refusal(NO_GROUND)
        height = _height(support, profile)
        self.below_m = height - self.height_m if known else 0.0
        elapsed = min(time - self._seen, _FOLLOW_S)
        way = route.between(reading.nearest)
        if known and way - {Mode.UNKNOWN, Mode.LEVEL} and self._leads_there(way, reading):
            self._seen = time
            return reading
        if known and self._drops_to_the_floor(reading, height):
            return refusal(RAISED)
        if not self._broad:
            blocked = known and _first_hazard(reading) is Mode.OBSTACLE
            if not blocked and (
                reason := _unlike_a_floor(reading, support, profile, height, upright)
            ):
                return refusal(reason)
        if not self.proven:
            self._suppose(height, support, profile)
        if not self._fits(height) and not self._relearnt(height, reading, walked_s):
            if _is_flight(reading) and self._leads_there({reading.stretches[0].kind}, reading):
                return reading
            return self._instead(height, support, profile)
        self._learn(height, profile.axes[2], elapsed)
        self._seen, self._other_s = time, 0.0
        self._broad |= _is_clear(reading)
        return reading if self.proven else self._tried(reading, support, walked_s)

    def _fits(self, height: float) -> bool:
        """One who sits down or stands up changes the height smoothly. Another surface jumps."""
        if self._set_m:
            return abs(height - self._set_m) < SAME_AS_SET_M
        return min(abs(height - self._recent_m), abs(height - self.height_m)) < _SAME_M

    def _leads_there(self, way: set[Mode], reading: Reading) -> bool:
        """Whether such ground can lead from the wearer's floor to the nearest ground in view."""
        length_m = reading.nearest + _STRIDE_M
        grades = [_GRADES.get(kind, 0.0) for kind in (Mode.LEVEL, *way)]
        highest_m = max(grades) * length_m + _FURNITURE_M
        lowest_m = min(grades) * length_m - _FURNITURE_M
        return lowest_m <= -self.below_m <= highest_m

    def _drops_to_the_floor(self, reading: Reading, height: float) -> bool:
        """Whether a step down leads to the floor, so that the view begins on something low."""
        first = reading.stretches[0] if reading.stretches else None
        if first is None or first.kind is not Mode.STAIRS_DOWN or _is_flight(reading):
            return False
        return self._recent_m - height > first.step_height / 2

    def _suppose(self, height: float, support: Run, profile: Profile) -> None:
        """Until one is proven, the floor is the lowest surface that has been seen at the feet."""
        if _could_be_a_table(height, support):
            height = _floor_under(height, support, profile) or height
        a_table = height < self.height_m - _FURNITURE_M
        a_step = self._broad and height < self.height_m + _FURNITURE_M
        if height <= HIGHEST_M and not a_table and not a_step:
            self.height_m = self._recent_m = height

    def _relearnt(self, height: float, reading: Reading, walked_s: float) -> bool:
        """Adopt another height once the wearer has walked on at it, as when the camera slipped."""
        if not abs(height - self._other_m) < _SAME_M or not _is_clear(reading):
            self._other_m, self._other_s = height, 0.0
        self._other_s += walked_s
        like_a_table = height < self.height_m - _FURNITURE_M
        needed_s = _RELEARN_HIGHER_S if like_a_table else _RELEARN_LOWER_S
        if self._set_m or self._other_s < needed_s or not LOWEST_M <= height <= HIGHEST_M:
            return False
        self.height_m = self._recent_m = height
        return True

    def _learn(self, height: float, up: Array, elapsed: float) -> None:
        self._recent_m += (height - self._recent_m) * elapsed / (_FOLLOW_S + elapsed)
        self.height_m += (height - self.height_m) * elapsed / _LEARN_S
        self._up = up if self._up is None else self._up + (up - self._up) * (elapsed / _LEARN_AIM_S)

    def _tried(self, reading: Reading, support: Run, walked_s: float) -> Reading:
        """A table's edge looks like stairs whose treads are hidden, until the floor is proven."""
        high = self.height_m >= _ABOVE_A_TABLE_M
        if support.length > _LONGER_THAN_A_TABLE_M or (high and self._broad):
            self._walked_s = _WALKED_S
            return reading
        self._walked_s += walked_s * _is_clear(reading)
        drop = next((s for s in reading.stretches if s.kind is Mode.STAIRS_DOWN), None)
        measured = drop is None or drop.step_height <= limits.HIGHEST_LONE_STEP_M
        if not measured and _could_be_a_table(self.height_m, support):
            return refusal(UNPROVEN)
        return reading

    def _instead(self, height: float, support: Run, profile: Profile) -> Reading:
        """A raised surface is an obstacle if the floor shows beside it or under it."""
        floor_shows = np.count_nonzero(np.abs(profile.points[2] + self.height_m) < _SAME_M / 2)
        if height < self.height_m - _FURNITURE_M and floor_shows >= _FLOOR_POINTS:
            thing = Stretch(Mode.OBSTACLE, support.start, math.inf)
            return Reading([thing], nearest=support.start)
        if self._set_m and self._seen == -math.inf:
            return refusal(
                f"the surface in view is {height:.1f} m below the camera, and camera_height_m is "
                f"{self._set_m:g}: check that, and waist_depth_unit_m"
            )
        return refusal(RAISED if height < self.height_m else SUNKEN)


def unlikely(height: float) -> str:
    """Why no wearer's camera is this high above the floor; empty if one may be."""
    if LOWEST_M <= height <= HIGHEST_M:
        return ""
    return (
        f"the camera seems to be {height:.1f} m above the floor, which is unlikely: "
        + ("it may face a table, or " if height < LOWEST_M else "")
        + "the depth may have another unit; set waist_depth_unit_m"
    )


def _height(support: Run, profile: Profile) -> float:
    """The camera's height above a run, were that to go on under it."""
    if support.pieces and support.pieces[0].length > limits.LONE_LANDING_M:
        return -support.pieces[0].offset
    bins = support.bins[:7] or [min(int(DISTANCES.searchsorted(support.start)), profile.end - 1)]
    return -float(profile.heights[bins[len(bins) // 2]])


def _could_be_a_table(height: float, support: Run) -> bool:
    small = support.length < limits.SHORTEST_PLATFORM_M
    return height < (_ABOVE_A_SEAT_M if small else _ABOVE_A_TABLE_M)


def _first_hazard(reading: Reading) -> Mode | None:
    return next((s.kind for s in reading.stretches if s.kind is not Mode.LEVEL), None)


def _is_clear(reading: Reading) -> bool:
    """Whether the ground goes on for two steps, with no drop beyond."""
    if reading.doubt_distance < limits.REACH_M or not reading.stretches or reading.support is None:
        return False
    near = (s for s in reading.stretches if s.start < reading.nearest + _TABLE_M)
    drops = any(stretch.kind is Mode.STAIRS_DOWN for stretch in near)
    return not drops and reading.support.length > limits.SHORTEST_PLATFORM_M


def _is_flight(reading: Reading) -> bool:
    """Whether the view begins on stairs, which may be any number of steps above or below."""
    first = reading.stretches[0] if reading.stretches else None
    if first is None or first.kind not in STAIRS:
        return False
    return first.step_height < first.step_depth < limits.DEEPEST_TREAD_M


def _unlike_a_floor(
    reading: Reading, support: Run, profile: Profile, height: float, upright: bool
) -> str:
    """Why the first surface that is seen cannot be taken for the floor; empty if it can."""
    if reason := unlikely(height):
        return reason
    if support.start > FARTHEST_M:
        return NO_GROUND
    level = np.count_nonzero(np.abs(profile.points[2] + height) < 3 * _ROUGHEST_M)
    if _first_hazard(reading) is Mode.OBSTACLE and level > _OPEN_SHARE * profile.points.shape[1]:
        return ""  # The corridor is blocked at once, but the floor shows under and around it.
    least = max(limits.SHORTEST_TOP_M if _is_flight(reading) else _SHORTEST_M, support.start / 3)
    # With no IMU, a flight up that is seen level looks like one down, whose treads are its risers.
    descends = any(stretch.kind is Mode.STAIRS_DOWN for stretch in reading.stretches)
    a_riser = descends and not upright and support.length < limits.SHORTEST_PLATFORM_M
    flat = _flat_length(support, profile, a_riser or support.start > _CLOSE_M)
    return UNEVEN if flat < max(least, _HIGHEST_RISER_M * a_riser) else ""


def _flat_length(support: Run, profile: Profile, strict: bool) -> float:
    """How much of a run's beginning lies on one straight and nearly level line."""
    bins = support.bins[:14]
    x, z = DISTANCES[bins], profile.heights[bins]
    first, second = np.triu_indices(len(bins), 1)
    if len(bins) < 3:
        return 0.0
    grade = np.median((z[second] - z[first]) / (x[second] - x[first]))
    offsets = z - grade * x
    offset = np.median(offsets)
    tolerance = _ROUGHEST_M * (1 + x * x / 2) * (1 if strict else 2)
    forward, left, up = profile.points
    within = (forward > x[0]) & (forward < x[-1]) & (np.abs(left) < 3 * LANE_M)
    # A flight seen from afar averages to a slope. But nothing lies under a floor, as its steps do.
    sunk = up[within] - grade * forward[within] < offset - 1.5 * tolerance[-1]
    if abs(grade) > _STEEPEST or (strict and np.count_nonzero(sunk) > _MOST_SUNK * len(sunk)):
        return 0.0
    return BIN_M * (np.count_nonzero(np.abs(offsets - offset) < tolerance) + 0.5)


def _floor_under(height: float, support: Run, profile: Profile) -> float | None:
    """The camera's height above a lower flat surface that shows before the end of this one."""
    forward, left, up = profile.points
    # Stairs down that are met askew come nearer at one side, by up to as much as they lie aside.
    lower = -up[(up < -height - _FURNITURE_M) & (forward < support.end - np.abs(left))]
    if len(lower) < _FLOOR_POINTS:
        return None
    floor = float(np.quantile(lower, 0.8))
    flat = np.count_nonzero(np.abs(lower - floor) < limits.SAME_LEVEL_M / 2)
    return floor if flat >= _FLOOR_POINTS and floor <= HIGHEST_M else None
