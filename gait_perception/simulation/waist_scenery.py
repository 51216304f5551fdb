"""What a waist camera sees besides the ground: walls, handrails and clutter, clear of the path."""

import math

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array
from gait_perception.simulation.course import Course, Feature, Level, facing
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.shapes import Capsule, Shape, box

_CLEARANCE_M = 0.45
_RAIL_HEIGHT_M = 0.9
_SIGHT_M = 5.0


class Scenery:
    """Things along a course. `clutter` is the number of things tried for each metre of path."""

    def __init__(self, course: Course, rng: np.random.Generator, clutter: float = 1.0) -> None:
        self._course = course
        along = np.arange(0, course.length_m + 0.1, 0.1)
        self._path = np.array([course.place(min(s, course.length_m))[0] for s in along])
        self.shapes: list[Shape] = []
        self._bounds: list[tuple[float, float, float]] = []
        self._boxes: list[tuple[Pose, Array]] = []
        for feature in course.features:
            if feature.mode is not Mode.OBSTACLE:
                self._flank(feature, rng)
        for stretch in course.stretches:
            for side in (-1, 1):
                if isinstance(stretch.segment, Level) and clutter and rng.random() < 0.4:
                    place = _beside(stretch.origin, stretch.heading_rad, stretch.length_m / 2, 0)
                    place = _beside(place, stretch.heading_rad, 0, side * rng.uniform(0.6, 1.3))
                    self._stand(place, stretch.heading_rad, (stretch.length_m, 0.1, 2.4))
        for distance in rng.uniform(0, course.length_m, round(clutter * course.length_m)):
            self._thing(distance, rng)

    def near(self, position: Array) -> list[Shape]:
        """The shapes within sight of a place."""
        x, y = position[:2].tolist()
        return [
            shape
            for shape, (cx, cy, radius) in zip(self.shapes, self._bounds, strict=True)
            if math.hypot(cx - x, cy - y) < _SIGHT_M + radius
        ]

    def blocks(self, places: Array) -> Array:
        """Whether a wall or a piece of clutter stands on each of these (..., 2) places."""
        blocked = np.zeros(places.shape[:-1], bool)
        for pose, size in self._boxes:
            blocked |= _gaps(places, pose, size) == 0
        return blocked

    def _add(self, shape: Shape, centre: Array, radius: float) -> None:
        self.shapes.append(shape)
        self._bounds.append((centre[0], centre[1], radius))

    def _stand(self, foot: Array, heading: float, size: tuple[float, float, float]) -> None:
        """Put a box on this spot, unless it would be in the way."""
        pose = Pose(rotation(heading), foot + np.array([0, 0, size[2] / 2]))
        if _gaps(self._path, pose, np.array(size)).min() >= _CLEARANCE_M:
            self._add(box(pose, size), foot, math.hypot(*size[:2]) / 2)
            self._boxes.append((pose, np.array(size)))

    def _flank(self, feature: Feature, rng: np.random.Generator) -> None:
        """A wall, a handrail on posts, or nothing, on each side of stairs or a ramp."""
        heading, length = feature.heading_rad, feature.length_m
        rise = length * math.tan(feature.slope_rad)
        for side in (-1, 1):
            kind, offset = rng.integers(3), side * feature.width_m / 2
            if kind == 0:
                foot = _beside(feature.origin, heading, length / 2, offset + side * 0.05)
                foot[2] += min(rise, 0) - 0.2
                self._stand(foot, heading, (length + 0.2, 0.1, abs(rise) + 2.4))
            elif kind == 1:
                start = _beside(feature.origin, heading, 0, offset - side * 0.05)
                end = _beside(start, heading, length, 0) + np.array([0, 0, rise])
                up = np.array([0, 0, _RAIL_HEIGHT_M])
                self._add(Capsule(start + up, end + up, 0.022), start, length)
                for foot in np.linspace(start, end, 2 + int(length / 0.9)):
                    self._add(Capsule(foot - up / 4, foot + up, 0.018), foot, 0)

    def _thing(self, distance: float, rng: np.random.Generator) -> None:
        """A low box, a piece of furniture, a post, or shelves that look like stairs."""
        centre, heading = self._course.place(distance)
        offset = rng.choice((-1, 1)) * rng.uniform(0.6, 1.5)
        foot = _beside(np.append(centre, 0), heading, 0, offset)
        foot[2] = self._course.ground.height(*foot[:2])
        kind, turned = rng.integers(4), heading + rng.normal(0, 0.4)
        if kind == 3:
            for level in range(3):
                self._stand(
                    _beside(foot, turned, 0.28 * level, 0), turned, (0.28, 0.5, 0.17 * (level + 1))
                )
        else:
            low, high = (
                ((0.2, 0.2, 0.08), (0.7, 0.7, 0.25)),
                ((0.3, 0.3, 0.4), (1.2, 0.7, 1.1)),
                ((0.05, 0.05, 1.0), (0.35, 0.35, 1.9)),
            )[kind]
            length, width, height = rng.uniform(low, high)
            self._stand(foot, turned, (length, width, height))


def _beside(origin: Array, heading: float, ahead: float, left: float) -> Array:
    return origin + np.append(ahead * facing(heading) + left * facing(heading + math.pi / 2), 0)


def _gaps(places: Array, pose: Pose, size: Array) -> Array:
    """The distance from each of (..., 2) places to an upright box's footprint."""
    local = (places - pose.position[:2]) @ pose.rotation[:2, :2]
    return np.linalg.norm(np.maximum(np.abs(local) - size[:2] / 2, 0), axis=-1)
