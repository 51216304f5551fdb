"""What one frame's outline means: level ground, stairs, ramps, an obstacle, or no telling."""

import math
from dataclasses import replace
from functools import cache, partial
from statistics import median

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.methods.terrain import limits, shapes, steps
from gait_perception.methods.terrain.declaration import TerrainParameters
from gait_perception.methods.terrain.outline import Edge, Outline, Piece, Run
from gait_perception.methods.terrain.profile import BIN_M, CORRIDOR, DISTANCES, Profile
from gait_perception.methods.terrain.stretches import (
    BROKEN,
    NO_GROUND,
    NO_RETURN,
    RAMPS,
    SMOOTH,
    STAIRS,
    UNCLEAR,
    Memory,
    Reading,
    Stretch,
    refusal,
)

_FIRST_BIN = float(DISTANCES[0]) / BIN_M


def read(
    profile: Profile,
    outline: Outline,
    tilt: float,
    remembered: Memory,
    parameters: TerrainParameters,
    watched: float,
) -> Reading:
    """Interpret an outline in which level ground has the grade `tilt`.

    `watched` is the distance of the last frame's obstacle, or NaN.
    """
    return _Reader(profile, outline, tilt, remembered, parameters).read(watched)


def without_ground(profile: Profile, remembered: Memory) -> Reading:
    """The reading of a frame that shows no ground: a wall, if one spans the corridor."""
    faces = profile.upright[CORRIDOR, :-1]
    nearest = DISTANCES[faces.argmax(axis=1)[faces.any(axis=1)]].tolist()
    if nearest and remembered(median(nearest) - limits.USUAL_TREAD_M) is Mode.STAIRS_UP:
        return Reading(nearest=median(nearest), doubt=UNCLEAR, doubt_distance=median(nearest))
    if len(nearest) < shapes.LEG_LANES:
        return refusal(NO_GROUND)
    return Reading([Stretch(Mode.OBSTACLE, median(nearest), math.inf)])


class _Reader:
    def __init__(
        self,
        profile: Profile,
        outline: Outline,
        tilt: float,
        remembered: Memory,
        parameters: TerrainParameters,
    ) -> None:
        self.remembered = remembered
        self.profile, self.tilt, self.parameters = profile, tilt, parameters
        self.runs, self.edges = outline.runs, outline.edges
        self._crossing = cache(partial(shapes.crossing, profile))
        self.reading = Reading(nearest=self.runs[0].start, support=self.runs[0])

    def read(self, watched: float) -> Reading:
        reading, index = self.reading, 0
        ground = self.profile.heights[self.profile.first]
        if not self.edges and self._on_stairs(0) and self._one_tread():
            return reading  # One tread fills the view.
        if ground > -limits.SAME_LEVEL_M or (not self.edges and not self.runs[0].pieces):
            return without_ground(self.profile, self.remembered)
        while self._ground(index):
            if index == len(self.edges):
                self._end()
                break
            following = self._rise(index) if self.edges[index].rise > 0 else self._drop(index)
            if following is None:
                break
            index = following
        self._things(watched)
        if not reading.stretches and not reading.doubt:
            return without_ground(self.profile, self.remembered)
        return reading

    def _on_stairs(self, index: int, kinds: tuple[Mode, ...] = STAIRS) -> bool:
        """Whether a run begins on, or just after, stairs that were seen before."""
        start, slip = self.runs[index].start, limits.MEMORY_SLIP_M
        return self.remembered(start - slip) in kinds or self.remembered(start + slip) in kinds

    def _one_tread(self) -> bool:
        """Whether ground without an edge is too short for a landing, or has a riser at its end."""
        length, end = self.runs[0].length, self.profile.end
        beyond = self.profile.tops[CORRIDOR, max(end - 4, 0) :] - self.profile.heights[end - 1]
        riser = bool((beyond > limits.RISEN_M).any())
        return length < self._landing() or (length < limits.TREAD_AND_RISER_M and riser)

    def _doubt(self, reason: str, distance: float) -> None:
        if distance < self.reading.doubt_distance:
            self.reading.doubt, self.reading.doubt_distance = reason, distance

    def _ground(self, index: int) -> bool:
        """Add a run's level and sloping stretches. False if the way ends on it."""
        run, stretches = self.runs[index], self.reading.stretches
        if self.edges and run.length < self._landing():
            return True
        hole = self._hole(run)
        for number, piece in enumerate(run.pieces):
            if piece.start >= hole:
                break
            slope = math.atan(piece.grade) - math.atan(self.tilt)
            if abs(slope) > limits.STEEPEST_RAMP_RAD:
                if index < len(self.edges) and number:
                    break  # the blurred side of the edge that follows
                self._doubt(NO_GROUND if not stretches else UNCLEAR, piece.start)
                return False
            kind = self._kind(index, piece, slope)
            if kind is Mode.UNKNOWN:
                continue
            if number and stretches and stretches[-1].kind is not kind:
                self.reading.marks.append((2 * kind, piece.start))
            stretch = Stretch(kind, piece.start, min(piece.end, hole), slope=0.0)
            if kind is not Mode.LEVEL:
                stretch = stretch._replace(partial=piece.start > limits.REACH_M, slope=slope)
            if number and stretches and stretches[-1].kind is kind:
                last = stretches.pop()
                longer = last if last.end - last.start > piece.length else stretch
                stretch = longer._replace(start=last.start, end=stretch.end)
            stretches.append(stretch)
        if hole < math.inf:
            self._vanishes(hole)
        return hole == math.inf

    def _kind(self, index: int, piece: Piece, slope: float) -> Mode:
        """Level, a ramp, or unknown for a slope that is too slight to tell from the camera's."""
        run = self.runs[index]
        bent = len(run.pieces) > 1
        on_ramp = self.remembered(piece.start - limits.MEMORY_SLIP_M) in RAMPS
        if abs(slope) <= self.parameters.min_slope_rad * (limits.KEPT_SHARE if on_ramp else 1):
            return Mode.LEVEL
        if bent and abs(slope) * piece.length < limits.WARP_M + limits.WARP_PER_M * piece.start:
            return Mode.UNKNOWN
        rest = run.pieces[run.pieces.index(piece) :]
        end = next((p.start for p in rest if (p.grade - self.tilt) / slope < 1 / 2), run.end)
        ends = end < run.end or index < len(self.edges)
        if ends and end - piece.start < limits.SHORTEST_RAMP_M and not on_ramp:
            return Mode.LEVEL
        return Mode.RAMP_UP if slope > 0 else Mode.RAMP_DOWN

    def _landing(self) -> float:
        """How long a run must be to be more than a tread."""
        depths = [run.length for run in self.runs[1:-1] if run.length < limits.DEEPEST_TREAD_M]
        if depths:
            return limits.LANDING_TREADS * median(depths) + BIN_M
        skew = self._crossing(self.edges[0])[1] if self.edges else 0
        return limits.LONE_LANDING_M * math.hypot(1, skew)

    def _hole(self, run: Run) -> float:
        """Where a run stops being seen for longer than the rows' spacing explains."""
        for near, far in zip(run.bins, [*run.bins[1:], run.end / BIN_M - _FIRST_BIN], strict=False):
            if (gap := (far - near) * BIN_M) > limits.LONGEST_GAP_M:
                start = float(DISTANCES[near])
                drop = max(-self.profile.heights[near], limits.SAME_LEVEL_M)
                if gap > limits.GAP_ROWS * self.profile.top_ray[1] * (start**2 + drop**2) / drop:
                    return start
        return math.inf

    def _end(self) -> None:
        """Doubt ground that stops in mid view, where nothing hides what follows."""
        end = self.runs[-1].end
        height = float(self.profile.heights[self.profile.end - 1])
        if end < self.parameters.look_ahead_m and height < 0:
            unseen = self.profile.top_ray[0] - math.atan2(height, end)
            two_bins_rad = 2 * BIN_M * -height / (end * end + height * height)
            if unseen > limits.VIEW_MARGIN_RAD + two_bins_rad:
                self._vanishes(end)

    def _vanishes(self, distance: float) -> None:
        """Ground that ends is a descent if anything lower shows beyond it, such as a side wall."""
        last = int(DISTANCES.searchsorted(distance)) - 1
        ground = self.profile.heights[last]
        rises = self.profile.tops[CORRIDOR, max(last - 6, 0) : last + 8] - ground
        risen = (s for s in self.reading.stretches if s.kind in (Mode.OBSTACLE, Mode.STAIRS_UP))
        grazing = max(-ground * limits.GRAZING_HEIGHTS, limits.REACH_M)
        if np.count_nonzero((rises > limits.RISEN_M).any(axis=1)) >= limits.RISEN_LANES:
            if (rises > self.parameters.max_step_height_m).any():
                self._obstacle(distance, math.nan)
            else:
                self._doubt(UNCLEAR, distance)
        elif any(s.end > distance - limits.SAME_PLACE_M for s in risen):
            self._doubt(UNCLEAR, distance)  # its shadow, or a lower part of it
        elif self._descends(distance, ground):
            end = distance + limits.USUAL_TREAD_M
            self.reading.stretches.append(Stretch(Mode.STAIRS_DOWN, distance, end, partial=True))
            self.reading.marks.append((-1, distance))
        elif distance < min(self.parameters.look_ahead_m - limits.MEMORY_SLIP_M, grazing):
            self._doubt(NO_RETURN, distance)

    def _descends(self, distance: float, ground: float) -> bool:
        """Whether the ground leads down where no tread shows, rather than mirrors what is on it."""
        profile = self.profile
        if distance > max(-ground * limits.MIRRORING_HEIGHTS, limits.MIRRORING_M):
            return False
        if shapes.stands_at(profile, ground + limits.RISEN_M, distance):
            return False
        if shapes.floor_goes_on(profile, ground, limits.RISEN_M, (distance, math.inf), 0.0):
            return False
        forward, left, height = profile.points
        grade = min([self.tilt, *(piece.grade for piece in self.runs[-1].pieces[-1:])])
        floor = ground - limits.LOWER_M + (grade - limits.LOWER_GRADE) * (forward - distance)
        within = np.abs(left) < limits.STAIRWELL_M + limits.STAIRWELL_SPREAD * forward
        lower = (height < floor) & (forward > distance) & within
        return bool(np.count_nonzero(lower) >= limits.LOWER_POINTS)

    def _flight(self, index: int) -> int:
        """The index of the last edge of the flight that begins at this one."""
        sign, last = self.edges[index].rise, index
        highest = self.parameters.max_step_height_m * (1 if sign > 0 else limits.MOST_HIDDEN_STEPS)
        deepest = limits.DEEPEST_TREAD_M + (sign < 0) * limits.HIDDEN_TREAD_M
        while (
            last + 1 < len(self.edges)
            and self.edges[last + 1].rise * sign > 0
            and abs(self.edges[last + 1].rise) <= highest
            and self.runs[last + 1].length < deepest
        ):
            last += 1
        return last

    def _rise(self, index: int) -> int | None:
        """Read what begins with an upward edge; return the run that follows it, if any."""
        edge, top, last = self.edges[index], self.runs[index + 1], self._flight(index)
        beyond = self.edges[index + 1] if index + 1 < len(self.edges) else None
        distance, skew = self._crossing(edge)
        tall = edge.rise > self.parameters.max_step_height_m
        climbing = self.runs[index].length < self._landing() and self._on_stairs(index, STAIRS[:1])
        step = not tall and (climbing or shapes.is_step(self.profile, edge, distance, skew))
        if (
            step
            and self.runs[last].end - top.start > limits.SHALLOWEST_TREAD_M * (last - index) > 0
        ):
            wide = climbing or self._top(edge).width >= limits.NARROWEST_FLIGHT_M
            return self._stairs(index, last, partial=not wide)
        if step and climbing:
            return self._stairs(index, last, partial=False)
        if beyond and beyond.rise < 0 and top.length < limits.SHORTEST_PLATFORM_M and not climbing:
            return self._hurdle(index, tall)
        cut_off = not beyond and top.length < limits.SHORTEST_TOP_M
        if tall or not (step or cut_off) or (beyond and top.length < limits.DEEPEST_TREAD_M):
            self._obstacle(distance, math.nan if tall else edge.rise)
            return None
        return self._lone_step(index, step)

    def _top(self, edge: Edge) -> shapes.Top:
        return shapes.top_of(self.profile, edge, *self._crossing(edge))

    def _hurdle(self, index: int, tall: bool) -> int | None:
        """A rise and then a drop. So looks a flight through an open riser, or over its side."""
        edge, depth = self.edges[index], self.runs[index + 1].length
        if not tall and depth > limits.SHALLOWEST_TREAD_M:
            top = self._top(edge)
            if top.stepped and top.width >= limits.NARROWEST_FLIGHT_M:
                self._stairs(index, index, partial=True)
                return None
        self._obstacle(self._crossing(edge)[0], edge.rise, depth)
        back_down = abs(edge.rise + self.edges[index + 1].rise) < limits.SAME_LEVEL_M
        return index + 2 if back_down and edge.rise < limits.HIGHEST_TO_STEP_OVER_M else None

    def _lone_step(self, index: int, even: bool) -> int | None:
        """Tell a kerb, or the first step of a flight, from a box and from the foot of a wall."""
        edge, top = self.edges[index], self.runs[index + 1]
        distance = self._crossing(edge)[0]
        width, floor_beside, stepped = self._top(edge)
        wide = width >= (limits.NARROWEST_FLIGHT_M if stepped else limits.NARROWEST_LONE_STEP_M)
        if floor_beside and not wide:
            self._obstacle(distance, edge.rise)
            return None
        shown_m = DISTANCES[top.bins[-1]] - top.start if len(top.bins) > 2 else 0.0
        boxlike = edge.rise > limits.HIGHEST_LONE_STEP_M or distance > limits.FARTHEST_LONE_STEP_M
        glimpse = shown_m < limits.SHORTEST_TOP_M and not wide
        if not even or glimpse or (boxlike and top.length < limits.SHORTEST_PLATFORM_M):
            self._doubt(UNCLEAR, edge.distance)
            return None
        whole = wide and shown_m > limits.SHALLOWEST_TREAD_M
        return self._stairs(index, index, partial=not whole)

    def _drop(self, index: int) -> int | None:
        """Read what begins with a downward edge. Stairs may hide below any line of sight."""
        edge, last = self.edges[index], self._flight(index)
        distance, skew = self._crossing(edge)
        cliff = (
            -edge.rise > self.parameters.max_step_height_m + limits.STEEPEST_FLIGHT * edge.hidden
        )
        if index == 0 and self._is_no_ground(edge, cliff, last == 0):
            self.reading.support = self.runs[1]
            return 1
        if index and self.edges[index - 1].rise > 0 and self.runs[index].length < self._landing():
            return None  # The line of sight leaves rising stairs over their side.
        if cliff and self.runs[index + 1].pieces:
            self._obstacle(distance, math.nan)
            return None
        ground, within = self.profile.heights[edge.before], min(-edge.rise / 3, limits.RISEN_M)
        hole = distance, distance + limits.WIDEST_HOLE_M
        tread = any(len(run.bins) > 1 for run in self.runs[index + 1 : last + 2])
        if shapes.floor_goes_on(self.profile, ground, within, hole, skew) or not (
            tread or self._on_stairs(index) or self._descends(distance, ground)
        ):
            self._doubt(BROKEN, distance)
            return None
        return self._stairs(index, last, partial=not tread)

    def _is_no_ground(self, edge: Edge, cliff: bool, lone: bool) -> bool:
        """Whether what lies before the first drop is a leg, or an obstacle being stepped over."""
        if lone and self.remembered(edge.distance - BIN_M) is Mode.OBSTACLE:
            return True
        descending = self._on_stairs(0, STAIRS[1:])
        return (cliff or lone) and not descending and shapes.is_leg(self.profile, edge)

    def _stairs(self, index: int, last: int, partial: bool) -> int:
        edges = self.edges[index : last + 1]
        first, skew = self._crossing(edges[0])
        treads, highest = self.runs[index + 1 : last + 2], self.parameters.max_step_height_m
        up, height = edges[0].rise > 0, steps.height_of(edges, treads, self.edges[-1], highest)
        depth = steps.depth_of(treads[:-1], skew)
        end = edges[-1].distance
        if self.runs[last + 1].length < self._landing():
            end += limits.USUAL_TREAD_M
        elif not up:
            end += steps.hidden_length(edges[-1], height, highest)
            self.runs[last + 1] = _from(self.runs[last + 1], end)
        kind = Mode.STAIRS_UP if up else Mode.STAIRS_DOWN
        slope = math.atan2(height, depth) * (1 if up else -1)
        self.reading.stretches.append(Stretch(kind, first, end, partial, height, depth, slope))
        self.reading.marks += [(1 if up else -1, edge.distance) for edge in edges]
        return last + 1

    def _obstacle(self, distance: float, height: float, depth: float = math.nan) -> None:
        end = distance + depth if height < limits.HIGHEST_TO_STEP_OVER_M and depth > 0 else math.inf
        low = height <= self.parameters.max_step_height_m  # It may be the foot of stairs.
        partial = low and distance > limits.REACH_M
        self.reading.stretches.append(Stretch(Mode.OBSTACLE, distance, end, partial, height, depth))

    def _things(self, watched: float) -> None:
        """Add the nearest thing in the way that is too narrow or askew for the profile."""
        reading = self.reading
        thing = shapes.nearest_thing(self.profile, self.parameters.min_step_height_m, watched)
        if thing is None:
            return
        distance, height, at_end = thing
        for stretch in reading.stretches:
            margin = limits.SAME_PLACE_M if stretch.kind in STAIRS else limits.MEMORY_SLIP_M
            if stretch.kind not in SMOOTH and stretch.start < distance + margin:
                return
        if reading.doubt_distance > distance - limits.SAME_PLACE_M:
            reading.doubt, reading.doubt_distance = "", math.inf
        if at_end and height <= self.parameters.max_step_height_m:
            self._doubt(UNCLEAR, distance)
            return
        nearer = (stretch for stretch in reading.stretches if stretch.start < distance)
        reading.stretches = [s._replace(end=min(s.end, distance)) for s in nearer]
        self._obstacle(distance, height if height < limits.HIGHEST_TO_STEP_OVER_M else math.nan)


def _from(run: Run, start: float) -> Run:
    pieces = [p._replace(start=max(p.start, start)) for p in run.pieces if p.end > start]
    return replace(run, pieces=pieces)
