"""What the page shows of a recording: signals, and depth frames as pictures."""

import math
import threading
from array import array
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from gait_perception.core.blocks import Frames
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array, Depth, Force, Imu, Sample, Skeleton
from gait_perception.core.topics import OPPOSITE, SENSORS, SIDES, SKELETON_JOINTS
from gait_perception.recordings.labels import LONGEST_S
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import clean, frames_of
from gait_perception.runtime.progress import track
from gait_perception.settings.config import Config
from gait_perception.signals.segments import COLUMNS

EPOCH_S = 1e8
"""Stamps beyond this are dates."""
_CLOSEST_S = 0.009
_WIDEST = 424
_COLOUR_RANGE_M = {"crutch": (0.2, 2.0), "waist": (0.4, 4.0)}
_ROWS = (
    "foot force (N)",
    "foot pitch rate (rad/s)",
    "shank pitch rate (rad/s)",
    "knee (rad)",
    "hip (rad)",
    "thigh pitch rate (rad/s)",
    "crutch force",
    "crutch pitch rate (rad/s)",
    "ankle height (m)",
)
"""The signals that can be shown, the most telling first."""


class Span(NamedTuple):
    """From a recording's first stamp to just after its last."""

    start: float
    end: float

    @property
    def zero(self) -> float:
        """The stamp that people call time 0: the start, if the stamps are dates."""
        return self.start if self.start > EPOCH_S else 0.0


class Timeline:
    """Signals are kept at up to 100 Hz. Pictures go to `spool`, so memory does not hold them."""

    def __init__(self, recording: Recording, config: Config, spool: IO[bytes] | None) -> None:
        """Without a spool, depth frames count only towards the span."""
        self._spool, self._lock = spool, threading.Lock()
        self._signals: dict[str, dict[str, array[float]]] = {}
        self._frames: dict[str, list[tuple[float, int, int]]] = {}
        first, last = math.inf, -math.inf
        for name, sample in track(clean(recording, SENSORS, config), f"Reading {recording.name}"):
            first, last = min(first, sample.time), max(last, sample.time)
            if spool and isinstance(sample, Depth):
                picture = _picture(sample, *_COLOUR_RANGE_M[name.partition("/")[0]])
                self._frames.setdefault(name, []).append((sample.time, spool.tell(), len(picture)))
                spool.write(picture)
            for row, side, value in _readings(name, sample):
                pairs = self._signals.setdefault(row, {}).setdefault(side, array("d"))
                if math.isfinite(value) and (
                    not pairs or abs(sample.time - pairs[-2]) > _CLOSEST_S
                ):
                    pairs.extend((sample.time, value))
        frames = frames_of(recording, config)
        for row, side, values in _body_signals(frames):
            if (known := np.isfinite(values)).any():
                pairs = array("d", np.column_stack([frames.time, values])[known].tobytes())
                self._signals.setdefault(row, {})[side] = pairs
        first, last = float(frames.time.min(initial=first)), float(frames.stamp.max(initial=last))
        if first > last:
            raise InputError(f"{recording.name}: no usable sensor samples; `doctor` tells why")
        if last - first > LONGEST_S:
            raise InputError(
                f"{recording.name}: its stamps span {(last - first) / 3600:.0f} hours; labels need "
                "all sensors on one clock"
            )
        self.span = Span(first, last + 0.01)
        for pictures in self._frames.values():
            pictures.sort()

    def describe(self) -> dict[str, Any]:
        """The signals and the frames' stamps, ready for JSON."""
        signals = []
        for row in (row for row in _ROWS if row in self._signals):
            sides = {}
            for side, pairs in self._signals[row].items():
                table = np.reshape(pairs, (-1, 2))
                times, values = table[np.argsort(table[:, 0], kind="stable")].T
                sides[side] = {"times": times.round(6).tolist(), "values": values.round(3).tolist()}
            signals.append({"name": row, "sides": sides})
        cameras = [
            {"name": name, "caption": _caption(name), "times": [frame[0] for frame in frames]}
            for name, frames in sorted(self._frames.items())
        ]
        return {
            **self.span._asdict(),
            "zero": self.span.zero,
            "signals": signals,
            "cameras": cameras,
        }

    def picture(self, camera: str, index: int) -> bytes | None:
        """A frame as JPEG, if there is such a one."""
        frames = self._frames.get(camera, [])
        if self._spool is None or not 0 <= index < len(frames):
            return None
        _, offset, size = frames[index]
        with self._lock:
            self._spool.seek(offset)
            return self._spool.read(size)


def _caption(camera: str) -> str:
    place, side, *_ = camera.split("/")
    return f"{side} crutch: sees the {OPPOSITE[side]} foot" if side in SIDES else place


def _body_signals(frames: Frames) -> Iterator[tuple[str, str, Array]]:
    """The row, the side and the values of each sensor on a leg."""
    for side, loads in zip(SIDES, frames.loads.T, strict=True):
        yield "foot force (N)", side, loads
        for part in ("foot", "shank", "thigh"):
            column = COLUMNS.index(f"imu/{side}_{part}/gy")
            yield f"{part} pitch rate (rad/s)", side, frames.rows[:, column]
        for joint in ("hip", "knee"):
            yield f"{joint} (rad)", side, frames.rows[:, COLUMNS.index(f"{side}_{joint}/angle")]


def _readings(name: str, sample: Sample) -> Iterator[tuple[str, str, float]]:
    """The row, the side and the value that a crutch's or a tracker's sample gives."""
    for side in SIDES:
        if isinstance(sample, Imu) and side in name:
            yield "crutch pitch rate (rad/s)", side, sample.gyro[1]
        elif isinstance(sample, Force) and side in name:
            yield "crutch force", side, sample.value
        elif isinstance(sample, Skeleton):
            yield "ankle height (m)", side, sample.joints[SKELETON_JOINTS.index(f"{side}_ankle"), 2]


def _picture(depth: Depth, near_m: float, far_m: float) -> bytes:
    """Colour gives the distance, and shading the relief that sets a foot off from the floor."""
    import cv2

    z = depth.z(math.ceil(depth.data.shape[1] / _WIDEST))
    holes = np.isnan(z)
    nearness = np.log(far_m / np.where(holes, np.float32(far_m), z)) / math.log(far_m / near_m)
    colours = cv2.applyColorMap((255 * nearness.clip(0, 1)).astype(np.uint8), cv2.COLORMAP_TURBO)
    smooth = cv2.medianBlur(nearness, 5)
    relief = np.abs(cv2.Laplacian(smooth, cv2.CV_32F, ksize=3))
    light = (1 - 6 * relief).clip(0.3, 1) * ~holes
    return cv2.imencode(".jpg", (colours * light[..., None]).astype(np.uint8))[1].tobytes()
