"""Debug pictures: the depth image with the edges found, beside the profile."""

import math

import cv2
import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array, Depth
from gait_perception.methods.terrain.declaration import BLOCK_COLUMNS, BLOCK_ROWS
from gait_perception.methods.terrain.method import Estimate
from gait_perception.methods.terrain.profile import CORRIDOR, DISTANCES, Profile
from gait_perception.methods.terrain.stretches import Reading

_HEIGHT, _CHART_WIDTH, _PIXELS_PER_M = 300, 360, 120
_WHITE, _GREY, _RED = (255, 255, 255), (90, 90, 90), (255, 70, 70)
_COLOURS = {
    Mode.LEVEL: (255, 170, 0),
    Mode.STAIRS_UP: (0, 190, 140),
    Mode.STAIRS_DOWN: (230, 130, 200),
    Mode.RAMP_UP: (86, 180, 233),
    Mode.RAMP_DOWN: (240, 228, 66),
    Mode.OBSTACLE: (160, 100, 230),
}
"""The report's colours, brightened."""


def with_blocks(depth: Depth, estimate: Estimate, edges: Array) -> Array:
    """The paper's blocks and stair edges."""
    image = _shaded(depth)
    height, width = image.shape[:2]
    image[:: math.ceil(height / BLOCK_ROWS)] = _GREY
    image[:, :: math.ceil(width / BLOCK_COLUMNS)] = _GREY
    for x0, y0, x1, y1 in (edges * height // depth.data.shape[0]).tolist():
        cv2.line(image, (x0, y0), (x1, y1), _RED, 2)
    return _captioned(image, estimate)


def with_profile(depth: Depth, estimate: Estimate, found: tuple[Profile, Reading] | None) -> Array:
    """The corridor tinted by kind with its edges in white, and a side view on a 0.5 m grid."""
    image, chart = _shaded(depth), np.zeros((_HEIGHT, _CHART_WIDTH, 3), np.uint8)
    chart[:: _PIXELS_PER_M // 2] = chart[:, :: _PIXELS_PER_M // 2] = (40, 40, 40)
    if found:
        profile, reading = found
        points = np.stack([_resized(plane) for plane in depth.points()])
        forward, left, _ = np.tensordot(profile.axes, points, 1)
        corridor = np.abs(left) < 0.28
        for lane in profile.tops[CORRIDOR]:
            for k in np.flatnonzero(np.isfinite(lane)):
                cv2.circle(chart, _place(DISTANCES[k], lane[k]), 1, _GREY, -1)
        line = [_place(DISTANCES[k], profile.heights[k]) for k in range(profile.first, profile.end)]
        if line:
            cv2.polylines(chart, [np.array(line, np.int32)], False, _WHITE, 1, cv2.LINE_AA)
        for stretch in reading.stretches:
            end, colour = min(stretch.end, DISTANCES[-1]), _COLOURS[stretch.kind]
            inside = corridor & (forward >= stretch.start - 0.03) & (forward < end)
            image[inside] = image[inside] // 2 + np.array(colour, np.uint8) // 2
            chart[-8:, max(_place(stretch.start, 0)[0], 0) : _place(end, 0)[0]] = colour
        for _, distance in reading.marks:
            beyond = corridor & (forward > distance)
            image[:-1][beyond[:-1] & corridor[1:] & (forward[1:] <= distance)] = _WHITE
    return _captioned(np.hstack([image, chart]), estimate)


def _place(distance: float, height: float) -> tuple[int, int]:
    return round(distance * _PIXELS_PER_M), round((0.5 - height) * _PIXELS_PER_M)


def _resized(plane: Array) -> Array:
    width = min(max(round(plane.shape[1] * _HEIGHT / plane.shape[0]), 1), 3 * _HEIGHT)
    return cv2.resize(plane, (width, _HEIGHT), interpolation=cv2.INTER_NEAREST)


def _shaded(depth: Depth) -> Array:
    """Near is light, far is dark, and no return is black."""
    grey = np.nan_to_num(40 + 200 / (1 + _resized(depth.z()).clip(0, 20) ** 2)).astype(np.uint8)
    return np.dstack([grey] * 3)


def _captioned(image: Array, estimate: Estimate) -> Array:
    sizes = (
        ("at {:.2f} m", estimate.distance),
        ("height {:.2f} m", estimate.step_height),
        ("depth {:.2f} m", estimate.step_depth),
        ("{:.0f} deg", math.degrees(estimate.slope)),
    )
    known = [text.format(value) for text, value in sizes if not math.isnan(value)]
    lines = (
        ", ".join([f"ahead: {estimate.terrain.name}", *known]),
        f"now: {estimate.mode.name}, next: {estimate.next_mode.name}",
        estimate.problem,
    )
    caption = np.zeros((58, image.shape[1], 3), np.uint8)
    for row, line in enumerate(lines):
        where, font = (6, 16 + 17 * row), cv2.FONT_HERSHEY_SIMPLEX
        cv2.putText(
            caption, line.lower().replace("_", " "), where, font, 0.45, _WHITE, 1, cv2.LINE_AA
        )
    return np.vstack([image, caption])
