"""How fast recordings are read and depth is decoded, and how memory grows with length.

python benchmarks/reading.py
"""

import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from gait_perception.core.camera import rays
from gait_perception.core.samples import CameraInfo, Depth, DepthImage, Imu, Received
from gait_perception.core.series import Series
from gait_perception.core.topics import SEGMENTS
from gait_perception.messages import RosbagsTypes, decode, encode
from gait_perception.recordings import open_recording, write_bag, write_table

RATE_HZ = 200


@dataclass
class Noise:
    """A recording of seven IMUs."""

    seconds: int
    name = subject = "noise"
    topics = frozenset(f"imu/{segment}" for segment in SEGMENTS)

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        rng = np.random.default_rng(0)
        for tick in range(1, self.seconds * RATE_HZ + 1):
            for segment, row in zip(SEGMENTS, rng.normal(size=(7, 6)).tolist(), strict=True):
                now = tick / RATE_HZ
                yield Received(f"imu/{segment}", Imu(now, tuple(row[:3]), tuple(row[3:])), now)

    def truth(self) -> dict[str, Series]:
        return {}


def read(path: Path) -> None:
    """Open a recording and take all its samples."""
    for _ in open_recording(path).stream():
        pass


def recordings(folder: Path) -> None:
    """Print the speed and peak memory for each format, at two lengths."""
    for suffix, write in ((".csv.gz", write_table), (".mcap", write_bag), (".db3", write_bag)):
        for seconds in (20, 200):
            path = folder / f"noise{suffix}"
            write(path, Noise(seconds))
            start = time.process_time()
            read(path)
            speed = seconds / (time.process_time() - start)
            tracemalloc.start()
            read(path)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"{suffix:8} {seconds:4} s  {speed:4.0f} x real time  {peak:5.1f} MB")


def frames() -> None:
    """Print the time to decode one frame of each kind."""
    types = RosbagsTypes()
    for width, height in ((224, 171), (640, 480)):
        view = rays(
            CameraInfo(0, width, height, width, width, width / 2, height / 2), width, height
        )
        z = 1 / (1 + view[1])
        z[np.random.default_rng(0).random(z.shape) < 0.1] = 0
        loose = Depth(1, z.reshape(1, -1), 1.0, view.reshape(2, 1, -1))
        for kind, topic, sample in (
            ("16UC1", "image_raw", DepthImage(1, (z * 1000).astype(np.uint16), 0.001)),
            ("32FC1", "image_raw", DepthImage(1, z, 1.0)),
            ("organised cloud", "points", Depth(1, z, 1.0, view)),
            ("unorganised cloud", "points", loose),
        ):
            once = partial(decode, f"waist/depth/{topic}", encode(sample, types))
            cost = np.median(timeit.repeat(once, timer=time.process_time, number=1, repeat=30))
            print(f"{width}x{height} {kind:18} {cost * 1e3:6.2f} ms")


if __name__ == "__main__":
    frames()
    with tempfile.TemporaryDirectory() as scratch:
        recordings(Path(scratch))
