"""The default method: the terrain from the ground's geometry, with no training or standing start.

1. Find the vertical (`vertical`), and measure the heights along the corridor (`profile`).
2. Cut them into edges and straight pieces (`outline`), and name those (`reading`).
3. Keep that reading only if its nearest ground is the floor (`floor`), or say why not (`mounting`).
4. Remember the ground as it passes out of view and under the wearer (`route`).
5. `terrain` is the first hazard ahead; `mode` is the ground under the leading foot, or standing;
   `next_mode` is the first other ground within two steps. Ground that every frame doubted is
   unknown in all three (`confidence`), and a mode waits until the camera rises or sinks (`climb`).
"""

import math
from collections import deque
from dataclasses import replace
from statistics import median

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.methods.terrain import confidence, limits, picture
from gait_perception.methods.terrain.climb import Climb
from gait_perception.methods.terrain.declaration import TerrainParameters
from gait_perception.methods.terrain.floor import Floor
from gait_perception.methods.terrain.method import Estimate
from gait_perception.methods.terrain.mounting import CONTRADICTED, mounting_fault
from gait_perception.methods.terrain.outline import outline_of
from gait_perception.methods.terrain.profile import Profile, axes_of, profile_of
from gait_perception.methods.terrain.reading import read, without_ground
from gait_perception.methods.terrain.route import Route
from gait_perception.methods.terrain.stillness import Stillness
from gait_perception.methods.terrain.stretches import (
    LONG_SLOPE,
    NO_GROUND,
    RAMPS,
    SHORT_VIEW,
    SMOOTH,
    STAIRS,
    TOO_LITTLE,
    UNCLEAR,
    Reading,
    Stretch,
    refusal,
)
from gait_perception.methods.terrain.vertical import Vertical
from gait_perception.methods.terrain.view import View, view_of

_SETTLED_M = 0.4
"""A change stays announced until it lies this far behind, as the foot may not have landed yet."""
_FIRST_STEP_M = 0.9
"""Within this distance on stairs or a ramp, the camera must have risen or sunk with them."""
_TWO_STEPS_S = 1.1
_TWO_STEPS_M = (0.8, 1.7)
_LAST_TREADS_M = {Mode.STAIRS_UP: 0.55, Mode.STAIRS_DOWN: 0.2}
"""Stairs end only when the trailing foot has followed, well after their last edge is passed."""
_CONFIRM_S, _CONFIRM_STEPS_S = 0.03, 0.22
_HOLD_S = 0.15
_FORGET_S = 1.0
_SIZES_S = 1.0
_MEASURED = (*STAIRS, *RAMPS)
_NOTHING = Stretch(Mode.UNKNOWN, math.nan, math.nan)
_LEVEL = Stretch(Mode.LEVEL, math.nan, math.nan, slope=0.0)


class Geometric:
    """See the module's description."""

    def __init__(self, parameters: TerrainParameters) -> None:
        self._parameters = parameters
        self._vertical = Vertical(math.tan(parameters.min_slope_rad))
        self._floor = Floor(parameters)
        self._stillness = Stillness()
        self._route = Route()
        self._agreement = confidence.Agreement()
        self._climb, self._tilt = Climb(), 0.0
        self._gait, self._unconfirmed_m = Mode.UNKNOWN, 0.0
        self._time = self._read_time = self._published_time = -math.inf
        self._candidate, self._candidate_since = Mode.UNKNOWN, -math.inf
        self._published = _NOTHING
        self._sizes: deque[tuple[float, Stretch]] = deque()
        self._predicted = Mode.UNKNOWN
        self.last: tuple[Profile, Reading] | None = None
        """The last frame's profile and reading, if it had any."""

    def retune(self, parameters: TerrainParameters) -> None:
        self._parameters = parameters
        self._vertical.least_grade = math.tan(parameters.min_slope_rad)

    def update_imu(self, imu: Imu) -> None:
        self._vertical.update_imu(imu)
        self._stillness.update_imu(imu)

    def view(self, depth: Depth) -> View:
        return view_of(depth, self._vertical.imu_up(depth.time))

    def classify(self, depth: Depth, view: View, means: Array) -> Estimate:
        time = depth.time
        elapsed = time - self._time if time - self._time < _FORGET_S else 0.0
        self._time = time
        if time - self._read_time > _FORGET_S:
            self._route = Route()
        moving = None if view.fault else self._stillness.moving(time, means)
        self._vertical.move(time, moving, self._route.advance_m)
        reading = self._read(view, time, elapsed, bool(moving))
        self._route.update(reading, elapsed, bool(moving), self._floor.below_m)
        changes = self._route.between(limits.REACH_M) & {*_MEASURED}
        profile = self.last[0] if self.last and changes else None
        self._climb.update(profile, self._tilt, self._route.advance_m)
        if reading.stretches or reading.doubt in ("", UNCLEAR):
            self._read_time = time
        if view.fault or time - self._read_time > _HOLD_S:
            self._published = _NOTHING
            return Estimate(problem=reading.doubt)
        found = self.ahead(reading)
        self._agreement.update(found.kind, elapsed)
        ahead = self._steadied(found, time)
        estimate = self._terrain(ahead, reading)
        return estimate if moving is None else self._with_modes(estimate, ahead, reading, moving)

    def draw(self, depth: Depth, estimate: Estimate) -> Array:
        return picture.with_profile(depth, estimate, self.last)

    def _read(self, view: View, time: float, elapsed: float, moving: bool) -> Reading:
        self.last = None
        if view.fault:
            return refusal(view.fault)
        vertical, remembered = self._vertical, self._route.remembered
        up = vertical.rough(view, time, self._floor.usual_up(time))
        if up is None:
            return refusal(NO_GROUND)
        profile = profile_of(view, axes_of(up))
        if profile.end - profile.first < 3:
            reading = without_ground(profile, remembered)
        else:
            outline = outline_of(profile, self._parameters.min_step_height_m)
            self._tilt = tilt = vertical.tilt(outline, up, time, elapsed)
            watched = self._published.start if self._published.kind is Mode.OBSTACLE else math.nan
            reading = read(profile, outline, tilt, remembered, self._parameters, watched)
            if vertical.contradicted:
                reading = refusal(CONTRADICTED)
        if reading.doubt_distance:
            walked_s, upright = elapsed * moving, vertical.imu_up(time) is not None
            reading = self._floor.validated(reading, profile, self._route, time, walked_s, upright)
        if not reading.doubt_distance:
            reading.doubt = mounting_fault(view, vertical.imu_up(time)) or reading.doubt
        reading.stretches = [self._graded(stretch, reading) for stretch in reading.stretches]
        self.last = profile, reading
        return reading

    def _graded(self, stretch: Stretch, reading: Reading) -> Stretch:
        """Doubt a slope that may be the vertical's error, or a crown that has not ended yet."""
        if stretch.kind not in RAMPS:
            return stretch
        short = stretch.end - stretch.start < limits.SHORTEST_RAMP_M
        if short and (stretch.partial or stretch is reading.stretches[-1]):
            shadow = stretch.partial and stretch.kind is Mode.RAMP_DOWN  # as behind a far kerb
            slight = shadow or abs(stretch.slope) < limits.GENTLE_RAD
            stretch = stretch._replace(partial=True, doubt=TOO_LITTLE if slight else "")
        return stretch._replace(doubt=self._vertical.doubt or stretch.doubt)

    def _worst(self, reading: Reading) -> Stretch | None:
        """The first ground in view that is not level, unless a worse hazard follows a slope."""
        limit = min(self._parameters.look_ahead_m, reading.doubt_distance + limits.SAME_PLACE_M)
        found = [s for s in reading.stretches if s.kind is not Mode.LEVEL and s.start <= limit]
        if not found or found[0].kind not in RAMPS:
            return found[0] if found else None
        slope = found[0]
        reach = limit if abs(slope.slope) < limits.GENTLE_RAD else limits.REACH_M
        edge = next((s for s in found if s.kind not in SMOOTH and s.start <= reach), None)
        if edge or reading.doubt_distance < limits.REACH_M:
            return edge
        return slope

    def ahead(self, reading: Reading) -> Stretch:
        """The ground to report, be it in view or between the view and the feet."""
        limit, found, shown = self._parameters.look_ahead_m, self._worst(reading), self._published
        same = abs(shown.start - reading.doubt_distance) < limits.SAME_PLACE_M
        if not found and reading.doubt == UNCLEAR and same and shown.kind is Mode.STAIRS_UP:
            # A nod has taken the step's top out of view, but its riser is still there.
            found = shown._replace(start=reading.doubt_distance, partial=True)
        passed = self._route.change(Mode.LEVEL, 0.05, reading.nearest + 0.15)
        hazard = found.kind not in SMOOTH if found else reading.doubt_distance < limits.REACH_M
        if passed and passed[0] in RAMPS and hazard:
            passed = None
        if passed and (found is None or found.kind is not passed[0]):
            known = self._published if self._published.kind is passed[0] else _NOTHING
            return known._replace(kind=passed[0], start=max(passed[1], 0.0), doubt=TOO_LITTLE)
        if found is None and (hidden := self._under_the_view(reading)):
            return hidden
        if found is None:
            doubted = reading.doubt_distance < (
                _TWO_STEPS_M[1] if reading.doubt == UNCLEAR else limit
            )
            if doubted or not reading.stretches:
                return _NOTHING
            whole = self._route.seen(min(limits.REACH_M, limit))
            return _LEVEL if whole else _LEVEL._replace(doubt=SHORT_VIEW)
        start = found.start
        if found.kind in STAIRS:
            depths = [depth for depth in (found.step_depth, shown.step_depth) if depth > 0]
            tread = depths[0] if depths else limits.USUAL_TREAD_M
            if passed and (depths or self._route.gait() is found.kind):  # earlier steps are hidden
                start -= max((start - max(passed[1] - tread / 2, -0.05)) // tread, 0) * tread
        elif found.kind is not Mode.OBSTACLE and start < reading.nearest + 0.15 and passed:
            start = passed[1] if passed[1] > 0.08 else 0.0
        return found._replace(start=max(start, 0.0))

    def _under_the_view(self, reading: Reading) -> Stretch | None:
        """A low thing that left by the view's near border, until the wearer has passed it."""
        shown = self._published
        low = shown.kind is Mode.OBSTACLE and shown.step_height < limits.HIGHEST_TO_STEP_OVER_M
        start = shown.start - self._route.advance_m
        steady = self._agreement.share(Mode.OBSTACLE) > 0.5
        forgotten = Mode.OBSTACLE not in self._route.between(reading.nearest)
        if low and steady and forgotten and 0 < start < reading.nearest + limits.MEMORY_SLIP_M:
            return shown._replace(start=start, partial=True)
        return None

    def _steadied(self, ahead: Stretch, time: float) -> Stretch:
        """Believe a new kind of terrain on its second sight, and take medians of its sizes."""
        if ahead.kind is not self._candidate:
            self._candidate, self._candidate_since = ahead.kind, time
        shown, fresh = self._published, time - self._published_time <= _HOLD_S
        seen_s = time - self._candidate_since
        # Boxes and shelves look like steps from some angles, but not for long.
        renamed = (shown.kind, ahead.kind) == (Mode.OBSTACLE, Mode.STAIRS_UP) and fresh
        doubtful = ahead.partial and seen_s < _CONFIRM_STEPS_S
        if renamed and doubtful and abs(ahead.start - shown.start) < 0.3:
            ahead = shown._replace(start=ahead.start)
        unproven = ahead.kind is Mode.UNKNOWN or seen_s < _CONFIRM_S
        if ahead.kind is not shown.kind and shown.kind and fresh and unproven:
            far = ahead.start > _TWO_STEPS_M[1]
            return shown if shown.kind is not Mode.LEVEL or far else _NOTHING
        if ahead.kind is not shown.kind or ahead.kind not in _MEASURED:
            self._sizes.clear()
        self._sizes.append((time, ahead))
        while time - self._sizes[0][0] > _SIZES_S:
            self._sizes.popleft()
        sizes = ((s.step_height, s.step_depth, s.slope) for _, s in self._sizes)
        height, depth, slope = (
            median([size for size in column if not math.isnan(size)] or [math.nan])
            for column in zip(*sizes, strict=True)
        )
        self._published = ahead._replace(step_height=height, step_depth=depth, slope=slope)
        self._published_time = time
        return self._published

    def _terrain(self, ahead: Stretch, reading: Reading) -> Estimate:
        """The answer for the ground ahead. A doubted one stands only if the memory supports it."""
        kind = ahead.kind
        if not kind:
            return Estimate(problem=reading.doubt)
        if ahead.doubt and (kind is Mode.LEVEL or not self._remembered(kind, ahead.start)[0]):
            return Estimate(problem=ahead.doubt)
        direct = self._floor.proven and not (ahead.partial or ahead.doubt)
        sure = confidence.of_terrain(self._agreement.share(kind), direct)
        return Estimate(kind, sure, ahead.start, ahead.step_height, ahead.step_depth, ahead.slope)

    def _remembered(self, kind: Mode, distance: float) -> tuple[Mode, float]:
        """Ground in the memory with its confidence, or unknown if every frame doubted it."""
        evidence = self._route.evidence(kind, distance)
        outlasted = kind in RAMPS and self._vertical.doubt == LONG_SLOPE
        if not kind or outlasted or evidence < confidence.LEAST_EVIDENCE:
            return Mode.UNKNOWN, 0.0
        return kind, confidence.of_memory(evidence)

    def _confirmed(self, ground: Mode, sure: float) -> tuple[Mode, float]:
        """The gait on the ground underfoot. The last one holds until the camera rises or sinks."""
        if ground is self._gait or self._climb.confirms(ground):
            self._gait, self._unconfirmed_m = ground, 0.0
            return ground, sure
        self._unconfirmed_m += self._route.advance_m
        if self._unconfirmed_m > _FIRST_STEP_M:
            self._gait = Mode.UNKNOWN
        progress = self._unconfirmed_m / _FIRST_STEP_M
        return self._gait, confidence.of_change(sure, progress) if self._gait else 0.0

    def _slope_under(self, mode: Mode) -> float:
        if mode in RAMPS and self._published.kind is mode:
            return self._published.slope
        return 0.0 if mode is Mode.LEVEL else math.nan

    def _with_modes(
        self, estimate: Estimate, ahead: Stretch, reading: Reading, moving: bool
    ) -> Estimate:
        route = self._route
        under, at = route.gait(), 0.0
        if not under and (nearest := route.change(Mode.OBSTACLE, 0.0, _TWO_STEPS_M[1])):
            under, at = nearest  # No seen ground has arrived underfoot yet.
        if not moving:
            mode, sure = Mode.STANDING, 1.0
        elif at and under is not Mode.LEVEL:  # Only the floor is known to go on under the wearer.
            mode, sure = Mode.UNKNOWN, 0.0
        else:
            mode, sure = self._confirmed(*self._remembered(under, at))
        sure *= self._stillness.confidence
        least, most = _TWO_STEPS_M
        horizon = min(max(_TWO_STEPS_S * route.speed * moving, least), most)
        if moving and under in STAIRS:
            horizon = _LAST_TREADS_M[under]
        unsettled = under is self._predicted and route.gait(-_SETTLED_M) not in (under, 0)
        if moving and (unsettled or mode not in (under, Mode.UNKNOWN)):
            change: tuple[Mode, float] | None = under, at
        else:
            change = route.change(under if moving else Mode.LEVEL, 0.0, horizon + 0.3)
        if change and change[0] in RAMPS and ahead.kind in (*STAIRS, Mode.OBSTACLE):
            change = (ahead.kind, ahead.start) if ahead.start < horizon else change
        unclear = reading.doubt_distance < horizon or ahead.start < horizon
        short = moving and estimate.problem == SHORT_VIEW and not route.seen(horizon)
        # What has been announced stays so while the speed, and with it the horizon, wavers. The
        # step over an obstacle begins well before its edge.
        if change and (change[1] <= horizon or change[0] in (self._predicted, Mode.OBSTACLE)):
            self._predicted, coming = change[0], self._remembered(*change)
        elif short or (unclear and not estimate.terrain):
            self._predicted, coming = Mode.UNKNOWN, (Mode.UNKNOWN, 0.0)
        else:
            self._predicted, coming = under if moving else mode, (mode, sure)
        next_mode, next_sure = coming
        return replace(
            estimate,
            mode=mode,
            confidence=sure,
            next_mode=next_mode,
            slope_underfoot=self._slope_under(mode) if mode is under else math.nan,
            next_confidence=confidence.of_forecast(next_sure, next_mode is not mode),
        )
