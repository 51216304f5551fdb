"""What one frame's outline means: level ground, stairs, ramps, an obstacle, or no telling."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from statistics import median
from typing import NamedTuple

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.terrain.declaration import TerrainParameters
from gait_perception.terrain.outline import Edge, Outline, Run
from gait_perception.terrain.profile import BIN_M, CORRIDOR, DISTANCES, Profile
from gait_perception.terrain.shapes import crossing, is_leg, is_step, nearest_thing

NO_GROUND = "no ground is in view: tilt the camera down, towards the floor ahead"
NO_RETURN = "the ground ahead gives no return: it may be a drop"
UNCLEAR = "something rises at the end of the view: too little of it shows to tell what"

STAIRS = (Mode.STAIRS_UP, Mode.STAIRS_DOWN)

_DEEPEST_TREAD_M = 0.55
_USUAL_TREAD_M = 0.3
_SHORTEST_TOP_M = 0.13
_SHORTEST_PLATFORM_M = 0.8
_HIGHEST_LONE_STEP_M, _FARTHEST_LONE_STEP_M = 0.22, 1.7
"""Beyond these, one rise with a short top is as likely a box as the foot of stairs."""
_GRAZING = 5.0
"""A floor may give no return from this many camera heights away."""
_STEEPEST_RAMP = 0.4
_HIGHEST_TO_STEP_OVER_M = 0.35
_FIRST_BIN = float(DISTANCES[0]) / BIN_M

Memory = Callable[[float], Mode]
"""The ground that earlier frames showed at a distance; unknown if they showed none."""


class Stretch(NamedTuple):
    """One kind of ground between two distances, with its sizes."""

    kind: Mode
    start: float
    end: float
    confidence: float = 0.95
    step_height: float = math.nan
    step_depth: float = math.nan
    slope: float = math.nan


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


def read(
    profile: Profile,
    outline: Outline,
    tilt: float,
    remembered: Memory,
    parameters: TerrainParameters,
) -> Reading:
    """Interpret an outline in which level ground has the grade `tilt`."""
    return _Reader(profile, outline, tilt, remembered, parameters).read()


def without_ground(profile: Profile, remembered: Memory) -> Reading:
    """The reading of a frame that shows no ground: a wall, if one spans the corridor."""
    faces = profile.upright[CORRIDOR, :-1]
    nearest = DISTANCES[faces.argmax(axis=1)[faces.any(axis=1)]].tolist()
    if nearest and remembered(median(nearest) - _USUAL_TREAD_M) is Mode.STAIRS_UP:
        return Reading(nearest=median(nearest), doubt=UNCLEAR, doubt_distance=median(nearest))
    if len(nearest) < 5:
        return Reading(doubt=NO_GROUND, doubt_distance=0.0)
    return Reading([Stretch(Mode.OBSTACLE, median(nearest), math.inf, 0.6)])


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
        self._crossing = cache(partial(crossing, profile))
        self.reading = Reading(nearest=self.runs[0].start)

    def read(self) -> Reading:
        reading, index = self.reading, 0
        ground = self.profile.heights[self.profile.first]
        if not self.edges and self._on_stairs(0) and self._one_tread():
            return reading  # One tread fills the view.
        if ground > -0.05 or (not self.edges and not self.runs[0].pieces):
            return without_ground(self.profile, self.remembered)
        while True:
            if not self._ground(index):
                break
            if index == len(self.edges):
                self._end()
                break
            following = self._rise(index) if self.edges[index].rise > 0 else self._drop(index)
            if following is None:
                break
            index = following
        self._things()
        if not reading.stretches and not reading.doubt:
            return without_ground(self.profile, self.remembered)
        return reading

    def _on_stairs(self, index: int, kinds: tuple[Mode, ...] = STAIRS) -> bool:
        """Whether a run begins on, or just after, stairs that were seen before."""
        return any(self.remembered(self.runs[index].start + d) in kinds for d in (-0.1, 0.1))

    def _one_tread(self) -> bool:
        """Whether ground without an edge is too short for a landing, or has a riser at its end."""
        length, end = self.runs[0].length, self.profile.end
        beyond = self.profile.tops[CORRIDOR, max(end - 4, 0) :] - self.profile.heights[end - 1]
        return length < self._landing() or (length < 0.7 and bool((beyond > 0.04).any()))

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
            least = self.parameters.min_slope_rad * (0.75 if len(run.pieces) > 1 else 1)
            if abs(slope) > _STEEPEST_RAMP:
                self._doubt(NO_GROUND if not stretches else UNCLEAR, piece.start)
                return False
            if abs(slope) <= least:
                kind, slope = Mode.LEVEL, 0.0
            elif len(run.pieces) > 1 and abs(slope) * piece.length < 0.02 + 0.015 * piece.start:
                continue
            else:
                kind = Mode.RAMP_UP if slope > 0 else Mode.RAMP_DOWN
            if number and stretches and stretches[-1].kind is not kind:
                self.reading.marks.append((2 * kind, piece.start))
            stretch = Stretch(kind, piece.start, min(piece.end, hole), 0.9, slope=slope)
            if number and stretches and stretches[-1].kind is kind:
                last = stretches.pop()
                longer = last if last.end - last.start > piece.length else stretch
                stretch = longer._replace(start=last.start, end=stretch.end)
            stretches.append(stretch)
        if hole < math.inf:
            self._vanishes(hole)
        return hole == math.inf

    def _landing(self) -> float:
        """How long a run must be to be more than a tread."""
        depths = [run.length for run in self.runs[1:-1] if run.length < _DEEPEST_TREAD_M]
        if depths:
            return 1.3 * median(depths) + BIN_M
        return 0.46 * math.hypot(1, self._crossing(self.edges[0])[1] if self.edges else 0)

    def _hole(self, run: Run) -> float:
        """Where a run stops being seen for longer than the rows' spacing explains."""
        for near, far in zip(run.bins, [*run.bins[1:], run.end / BIN_M - _FIRST_BIN], strict=False):
            if (gap := (far - near) * BIN_M) > 0.3:
                start, drop = float(DISTANCES[near]), max(-self.profile.heights[near], 0.05)
                if gap > 3 * self.profile.sight[1] * (start * start + drop * drop) / drop:
                    return start
        return math.inf

    def _end(self) -> None:
        """Doubt ground that stops in mid view, where nothing hides what follows."""
        end = self.runs[-1].end
        height = float(self.profile.heights[self.profile.end - 1])
        if end < self.parameters.look_ahead_m and height < 0:
            unseen = self.profile.sight[0] - math.atan2(height, end)
            if unseen > 0.05 + 2 * BIN_M * -height / (end * end + height * height):
                self._vanishes(end)

    def _vanishes(self, distance: float) -> None:
        """Ground that ends is a descent if anything lower shows beyond it, such as a side wall."""
        forward, left, height = self.profile.points
        last = int(DISTANCES.searchsorted(distance)) - 1
        grade = min([self.tilt, *(piece.grade for piece in self.runs[-1].pieces[-1:])])
        floor = self.profile.heights[last] - 0.1 + (grade - 0.03) * (forward - distance)
        lower = (height < floor) & (forward > distance) & (np.abs(left) < 0.6 + 0.2 * forward)
        ground = self.profile.heights[last]
        rises = self.profile.tops[CORRIDOR, max(last - 6, 0) : last + 8] - ground
        if np.count_nonzero((rises > 0.04).any(axis=1)) >= 4:
            if (rises > self.parameters.max_step_height_m).any():
                self._obstacle(distance, math.nan)
            else:
                self._doubt(UNCLEAR, distance)
        elif any(
            s.end > distance - 0.25 for s in self.reading.stretches if s.kind is Mode.OBSTACLE
        ):
            self._doubt(UNCLEAR, distance)  # its shadow, or a lower part of it
        elif np.count_nonzero(lower) >= 15:
            end = distance + _USUAL_TREAD_M
            self.reading.stretches.append(Stretch(Mode.STAIRS_DOWN, distance, end, 0.6))
            self.reading.marks.append((-1, distance))
        elif distance < min(self.parameters.look_ahead_m - 0.1, max(-ground * _GRAZING, 1.2)):
            self._doubt(NO_RETURN, distance)

    def _flight(self, index: int) -> int:
        """The index of the last edge of the flight that begins at this one."""
        sign, last = self.edges[index].rise, index
        highest = self.parameters.max_step_height_m * (1 if sign > 0 else 3)
        while (
            last + 1 < len(self.edges)
            and self.edges[last + 1].rise * sign > 0
            and abs(self.edges[last + 1].rise) <= highest
            and self.runs[last + 1].length < _DEEPEST_TREAD_M + (sign < 0) * 0.25
        ):
            last += 1
        return last

    def _rise(self, index: int) -> int | None:
        """Read what begins with an upward edge; return the run that follows it, if any."""
        edge, top, last = self.edges[index], self.runs[index + 1], self._flight(index)
        beyond = self.edges[index + 1] if index + 1 < len(self.edges) else None
        tall = edge.rise > self.parameters.max_step_height_m
        climbing = self.runs[index].length < self._landing() and self._on_stairs(index, STAIRS[:1])
        step = not tall and (climbing or is_step(self.profile, edge, *self._crossing(edge)))
        if step and last > index and self.runs[last].end - top.start > 0.18 * (last - index):
            return self._stairs(index, last, 0.95)
        if beyond and beyond.rise < 0 and top.length < _SHORTEST_PLATFORM_M and not climbing:
            self._obstacle(self._crossing(edge)[0], edge.rise, top.length)
            over = edge.rise < _HIGHEST_TO_STEP_OVER_M and abs(edge.rise + beyond.rise) < 0.05
            return index + 2 if over else None
        if not step or (beyond and top.length < _DEEPEST_TREAD_M and not climbing):
            self._obstacle(self._crossing(edge)[0], math.nan if tall else edge.rise)
            return None
        glimpsed = len(top.bins) < 3 or DISTANCES[top.bins[-1]] - top.start < _SHORTEST_TOP_M
        boxlike = edge.rise > _HIGHEST_LONE_STEP_M or edge.distance > _FARTHEST_LONE_STEP_M
        if not climbing and (glimpsed or (boxlike and top.length < _SHORTEST_PLATFORM_M)):
            self._doubt(UNCLEAR, edge.distance)
            return None
        return self._stairs(index, last, 0.75 if top.length > _USUAL_TREAD_M else 0.6)

    def _drop(self, index: int) -> int | None:
        """Read what begins with a downward edge. Stairs may hide below any line of sight."""
        edge, last = self.edges[index], self._flight(index)
        if index == 0 == last and self.remembered(edge.distance - BIN_M) is Mode.OBSTACLE:
            return 1
        if index and self.edges[index - 1].rise > 0 and self.runs[index].length < self._landing():
            return None  # The line of sight leaves rising stairs over their side.
        cliff = -edge.rise > self.parameters.max_step_height_m + 1.1 * edge.hidden
        if (
            index == 0
            and (cliff or last == 0)
            and not self._on_stairs(0, STAIRS[1:])
            and is_leg(self.profile, edge)
        ):
            return 1
        if cliff and self.runs[index + 1].pieces:
            self._obstacle(self._crossing(edge)[0], math.nan)
            return None
        return self._stairs(index, last, 0.95 if last > index else 0.75)

    def _stairs(self, index: int, last: int, confidence: float) -> int:
        edges = self.edges[index : last + 1]
        first, skew = self._crossing(edges[0])
        up, height = edges[0].rise > 0, self._step_height(index, last)
        depth = math.nan
        if treads := [run.length for run in self.runs[index + 1 : last + 1][:4]]:
            usual = median(treads)
            alike = [length for length in treads if abs(length - usual) < 0.09] or [usual]
            depth = sum(alike) / len(alike) / math.hypot(1, skew)
        end = edges[-1].distance
        if self.runs[last + 1].length < self._landing():
            end += _USUAL_TREAD_M
        elif not up:
            end += self._hidden_flight(edges[-1], height)
            self.runs[last + 1] = _from(self.runs[last + 1], end)
        kind = Mode.STAIRS_UP if up else Mode.STAIRS_DOWN
        slope = math.atan2(height, depth) * (1 if up else -1)
        self.reading.stretches.append(Stretch(kind, first, end, confidence, height, depth, slope))
        self.reading.marks += [(1 if up else -1, edge.distance) for edge in edges]
        return last + 1

    def _step_height(self, index: int, last: int) -> float:
        """From the nearest steps whose treads are well seen, or else glimpsed."""
        least, most = self.parameters.min_step_height_m, self.parameters.max_step_height_m
        for bins in (2, 1):
            measured = [
                abs(edge.rise)
                for edge, tread in zip(
                    self.edges[index : last + 1], self.runs[index + 1 :], strict=False
                )
                if least <= abs(edge.rise) <= most
                and (edge.rise > 0 or edge.hidden < 0.33)
                and (len(tread.bins) >= bins or (edge.rise > 0 and edge is not self.edges[-1]))
            ]
            if measured:
                return median(measured[:4])
        return math.nan

    def _hidden_flight(self, edge: Edge, step_height: float) -> float:
        """The length of the stairs that a drop of several steps must hide."""
        if -edge.rise <= self.parameters.max_step_height_m:
            return 0.0
        steps = -edge.rise / (0.17 if math.isnan(step_height) else step_height)
        return min(edge.hidden, 1.5, (steps - 1) * _USUAL_TREAD_M)

    def _obstacle(self, distance: float, height: float, depth: float = math.nan) -> None:
        end = distance + depth if height < _HIGHEST_TO_STEP_OVER_M and depth > 0 else math.inf
        self.reading.stretches.append(Stretch(Mode.OBSTACLE, distance, end, 0.85, height, depth))

    def _things(self) -> None:
        """Add the nearest thing in the way that is too narrow or askew for the profile."""
        reading = self.reading
        thing = nearest_thing(self.profile, self.parameters.min_step_height_m)
        if thing is None:
            return
        distance, height, at_end = thing
        smooth = (Mode.LEVEL, Mode.RAMP_UP, Mode.RAMP_DOWN)
        if any(s.kind not in smooth and s.start < distance + 0.3 for s in reading.stretches):
            return
        if reading.doubt_distance > distance - 0.3:
            reading.doubt, reading.doubt_distance = "", math.inf
        if at_end and height <= self.parameters.max_step_height_m:
            self._doubt(UNCLEAR, distance)
            return
        nearer = (stretch for stretch in reading.stretches if stretch.start < distance)
        reading.stretches = [s._replace(end=min(s.end, distance)) for s in nearer]
        self._obstacle(distance, height if height < _HIGHEST_TO_STEP_OVER_M else math.nan)


def _from(run: Run, start: float) -> Run:
    pieces = [p._replace(start=max(p.start, start)) for p in run.pieces if p.end > start]
    return replace(run, pieces=pieces)
