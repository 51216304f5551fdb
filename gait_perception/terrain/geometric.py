"""The default method: the terrain from the ground's geometry, with no training or standing start.

1. Find the vertical (`vertical`), and measure the heights along the corridor (`profile`).
2. Cut them into edges and straight pieces (`outline`), and name those (`reading`).
3. Remember the ground as it passes out of view and under the wearer (`route`).
4. `terrain` is the first ground ahead that is not level; `mode` is the ground under the leading
   foot, or standing; `next_mode` is the first other ground within two steps.
"""

import math
from collections import deque
from dataclasses import replace
from statistics import median

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.terrain import picture
from gait_perception.terrain.declaration import TerrainParameters
from gait_perception.terrain.method import Verdict
from gait_perception.terrain.outline import outline_of
from gait_perception.terrain.profile import Profile, axes_of, profile_of
from gait_perception.terrain.reading import (
    NO_GROUND,
    STAIRS,
    UNCLEAR,
    Reading,
    Stretch,
    read,
    without_ground,
)
from gait_perception.terrain.route import Route
from gait_perception.terrain.stillness import Stillness
from gait_perception.terrain.vertical import Vertical
from gait_perception.terrain.view import View, view_of

_SETTLED_M = 0.4
"""A change stays announced until it lies this far behind, as the foot may not have landed yet."""
_TWO_STEPS_S = 1.1
_TWO_STEPS_M = (0.8, 1.7)
_LAST_TREADS_M = {Mode.STAIRS_UP: 0.55, Mode.STAIRS_DOWN: 0.2}
"""Stairs end only when the trailing foot has followed, well after their last edge is passed."""
_CONFIRM_S, _CONFIRM_STEPS_S = 0.03, 0.22
_HOLD_S = 0.15
_FORGET_S = 1.0
_SIZES_S = 1.0
_MEASURED = (*STAIRS, Mode.RAMP_UP, Mode.RAMP_DOWN)
_NOTHING = Stretch(Mode.UNKNOWN, math.nan, math.nan, 0.0)
_LEVEL = Stretch(Mode.LEVEL, math.nan, math.nan, 0.9, slope=0.0)


class Geometric:
    """See the module's description."""

    def __init__(self, parameters: TerrainParameters) -> None:
        self._parameters = parameters
        self._vertical = Vertical(math.tan(parameters.min_slope_rad))
        self._stillness = Stillness()
        self._route = Route()
        self._time = self._read_time = self._shown_time = -math.inf
        self._candidate, self._candidate_since = Mode.UNKNOWN, -math.inf
        self._shown = _NOTHING
        self._sizes: deque[tuple[float, Stretch]] = deque()
        self._foreseen = Mode.UNKNOWN
        self._drawn: tuple[Profile, Reading] | None = None

    def feel(self, imu: Imu) -> None:
        self._vertical.feel(imu)
        self._stillness.feel(imu)

    def view(self, depth: Depth) -> View:
        up = self._vertical.felt(depth.time)
        return view_of(depth, sideways=up is not None and abs(up[0]) > abs(up[1]) + 0.2)

    def judge(self, depth: Depth, view: View, means: Array) -> Verdict:
        time = depth.time
        elapsed = time - self._time if time - self._time < _FORGET_S else 0.0
        self._time = time
        if time - self._read_time > _FORGET_S:
            self._route = Route()
        moving = None if view.fault else self._stillness.moving(time, means)
        reading = self._read(view, time, elapsed)
        self._route.update(reading, elapsed, bool(moving))
        if reading.stretches or reading.doubt in ("", UNCLEAR):
            self._read_time = time
        if view.fault or time - self._read_time > _HOLD_S:
            self._shown = _NOTHING
            return Verdict(problem=reading.doubt)
        ahead = self._steadied(self._ahead(reading), time)
        verdict = Verdict(
            ahead.kind,
            ahead.confidence,
            ahead.start,
            ahead.step_height,
            ahead.step_depth,
            ahead.slope,
            problem="" if ahead.kind else reading.doubt,
        )
        return verdict if moving is None else self._with_modes(verdict, reading, moving)

    def draw(self, depth: Depth, verdict: Verdict) -> Array:
        return picture.with_profile(depth, verdict, self._drawn)

    def _read(self, view: View, time: float, elapsed: float) -> Reading:
        self._drawn = None
        up = None if view.fault else self._vertical.rough(view, time)
        if up is None:
            return Reading(doubt=view.fault or NO_GROUND, doubt_distance=0.0)
        profile = profile_of(view, axes_of(up))
        if profile.end - profile.first < 3:
            reading = without_ground(profile, self._route.remembered)
        else:
            outline = outline_of(profile, self._parameters.min_step_height_m)
            tilt = self._vertical.tilt(outline, up, time, elapsed)
            reading = read(profile, outline, tilt, self._route.remembered, self._parameters)
        self._drawn = profile, reading
        return reading

    def _ahead(self, reading: Reading) -> Stretch:
        """The first ground that is not level, be it in view or between the view and the feet."""
        limit = self._parameters.look_ahead_m
        found = next((s for s in reading.stretches if s.kind is not Mode.LEVEL), None)
        if found and found.start > min(limit, reading.doubt_distance + 0.3):
            found = None
        passed = self._route.change(Mode.LEVEL, 0.05, reading.nearest + 0.15)
        if passed and (found is None or found.kind is not passed[0]):
            known = self._shown if self._shown.kind is passed[0] else _NOTHING
            return known._replace(kind=passed[0], start=max(passed[1], 0.0), confidence=0.7)
        if found is None:
            doubted = reading.doubt_distance < (
                _TWO_STEPS_M[1] if reading.doubt == UNCLEAR else limit
            )
            return _NOTHING if doubted or not reading.stretches else _LEVEL
        start = found.start
        if found.kind in STAIRS:
            tread = next((d for d in (found.step_depth, self._shown.step_depth) if d > 0), 0.3)
            if passed:
                start -= max((start - max(passed[1] - tread / 2, -0.05)) // tread, 0) * tread
        elif found.kind is not Mode.OBSTACLE and start < reading.nearest + 0.15 and passed:
            start = passed[1] if passed[1] > 0.08 else 0.0
        return found._replace(start=max(start, 0.0))

    def _steadied(self, ahead: Stretch, time: float) -> Stretch:
        """Believe a new kind of terrain on its second sight, and take medians of its sizes."""
        if ahead.kind is not self._candidate:
            self._candidate, self._candidate_since = ahead.kind, time
        shown, fresh = self._shown, time - self._shown_time <= _HOLD_S
        seen_s = time - self._candidate_since
        # Boxes and shelves look like steps from some angles, but not for long.
        renamed = (shown.kind, ahead.kind) == (Mode.OBSTACLE, Mode.STAIRS_UP) and fresh
        if renamed and seen_s < _CONFIRM_STEPS_S and abs(ahead.start - shown.start) < 0.3:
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
        height, depth, slope = (
            median([size for _, s in self._sizes if not math.isnan(size := s[i])] or [math.nan])
            for i in (4, 5, 6)
        )
        self._shown = ahead._replace(step_height=height, step_depth=depth, slope=slope)
        self._shown_time = time
        return self._shown

    def _with_modes(self, verdict: Verdict, reading: Reading, moving: bool) -> Verdict:
        route = self._route
        under, confidence = route.gait(), 0.9
        if not under:
            # Until seen ground arrives underfoot, take it to be like the nearest in view.
            nearest = route.change(Mode.OBSTACLE, 0.0, _TWO_STEPS_M[1])
            under, confidence = (nearest[0], 0.6) if nearest else (Mode.UNKNOWN, 0.0)
        mode, confidence = (under, confidence) if moving else (Mode.STANDING, 0.9)
        confidence *= self._stillness.sureness
        least, most = _TWO_STEPS_M
        horizon = min(max(_TWO_STEPS_S * route.speed * moving, least), most)
        if moving and under in STAIRS:
            horizon = _LAST_TREADS_M[under]
        if moving and under is self._foreseen and route.gait(-_SETTLED_M) not in (under, 0):
            change: tuple[Mode, float] | None = under, 0.0
        else:
            change = route.change(under if moving else Mode.LEVEL, 0.0, horizon + 0.3)
        # What has been announced stays so while the speed, and with it the horizon, wavers. The
        # step over an obstacle begins well before its edge.
        if change and (change[1] <= horizon or change[0] in (self._foreseen, Mode.OBSTACLE)):
            coming, sure = change[0], 0.85
        elif reading.doubt_distance < horizon and verdict.terrain is Mode.UNKNOWN:
            coming, sure = Mode.UNKNOWN, 0.0
        else:
            coming, sure = mode, confidence
        self._foreseen = coming
        return replace(
            verdict, mode=mode, confidence=confidence, next_mode=coming, next_confidence=sure
        )
