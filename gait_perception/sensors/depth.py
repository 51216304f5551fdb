"""A depth camera's samples: joined with their CameraInfo, and checked for a frozen picture."""

import dataclasses
import math

from gait_perception.core.samples import Array, CameraInfo, Depth, DepthImage
from gait_perception.sensors import limits
from gait_perception.sensors.findings import Finding
from gait_perception.sensors.grid import Reading
from gait_perception.sensors.inputs import Input, Sent
from gait_perception.settings.config import Config
from gait_perception.signals import camera

_PREFERRED_S = 0.5
"""While one of a camera's topics gives frames, its others are ignored."""
_REPEAT_S, _REPEATED_FRAMES = 0.1, 2
"""Some drivers send a frame twice now and then. More and for longer is a camera that hangs."""


class DepthInput(Input):
    """Gives `Depth` from images or clouds. The values sent are the topic and the sample."""

    streams = False

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name, on_body=False)
        settings, at_waist = config.settings, name.startswith("waist")
        self._unit_m = settings.waist_depth_unit_m if at_waist else settings.crutch_depth_unit_m
        self._rectified = config.rectified(name)
        self._info: CameraInfo | None = None
        self._rays: Array | None = None
        self._topic, self._topic_until = "", -math.inf
        self._pixels, self._until, self._repeats = b"", -math.inf, 0

    def describe(self, info: CameraInfo) -> None:
        """Take the intrinsics, as far as they fit the image."""
        info = dataclasses.replace(info, time=0.0)
        if self._rectified:
            fx, fy, cx, cy = info.rectified or (info.fx, info.fy, info.cx, info.cy)
            info = dataclasses.replace(
                info, fx=fx, fy=fy, cx=cx, cy=cy, distortion_model="plumb_bob", distortion=()
            )
        if info != self._info:
            self._info, self._rays = info, None

    def translate(self, samples: list[Sent]) -> list[Sent]:
        frames = []
        for stamp, arrival, steady, (topic, sample) in samples:
            if topic != self._topic and steady < self._topic_until:
                continue
            if depth := sample if isinstance(sample, Depth) else self._joined(steady, sample):
                self._topic, self._topic_until = topic, steady + _PREFERRED_S
                frames.append((stamp, arrival, steady, depth))
        return frames

    def _joined(self, now: float, image: DepthImage) -> Depth | None:
        if self._info is None:
            self.refuse(now, Finding.NO_CAMERA_INFO, self.name)
            return None
        height, width = image.data.shape
        if self._rays is None or self._rays.shape[1:] != (height, width):
            try:
                self._rays = camera.rays(self._info, width, height)
            except ValueError as error:
                self.refuse(now, Finding.BAD_CAMERA_INFO, str(error))
                return None
        unit_m = self._unit_m or image.metres_per_unit
        return Depth(image.time, image.data, unit_m, self._rays, image.frame_id)

    def check(self, readings: list[Reading]) -> list[Reading]:
        return [reading for reading in readings if not self._is_frozen(reading[1], reading[2])]

    def _is_frozen(self, now: float, depth: Depth) -> bool:
        """A picture with no returns never changes, and is its method's to explain."""
        some = depth.data[::7, ::7]
        if (pixels := some.tobytes()) != self._pixels:
            self._until = now + (_REPEAT_S if self._pixels else limits.START_UP_S)
            self._pixels, self._repeats = pixels, 0
            return False
        self._repeats += 1
        hangs = self._repeats >= _REPEATED_FRAMES and now > self._until
        if hangs and (some > 0).any():
            self.refuse(now, Finding.FRAME_REPEATS)
            return True
        return False
