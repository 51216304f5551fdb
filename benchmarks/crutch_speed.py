"""Time from a depth frame to its decision, against the plane fit alone of Open3D and pyransac3d.

    pip install open3d pyransac3d
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 taskset -c 0 python benchmarks/crutch_speed.py [DATA]

Ours starts from the depth image and ends with the phase, features and sigmas. The rivals get the
same frames already made into clouds, and 100 iterations, of which Open3D may skip some. All take
turns, so that a busy machine slows them alike. The result is printed as Markdown.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import open3d
import pyransac3d

from gait_perception.core.models import Models
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Depth
from gait_perception.crutch.declaration import CrutchParameters
from gait_perception.crutch.estimator import CrutchEstimator
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import clean
from gait_perception.simulation.crutch_rig import crutch_walk

FRAMES, ROUNDS = 30, 3
TOLERANCE_M, ITERATIONS = 0.01, 100


def frames_of(recording: Recording, side: str) -> list[Depth]:
    """The first frames of a crutch's camera."""
    samples = zip(range(FRAMES), clean(recording, [f"crutch/{side}/depth"]), strict=False)
    return [sample for _, (_, sample) in samples if isinstance(sample, Depth)]


def timed(work: Callable[[Any], object], items: Sequence[Any]) -> float:
    """Processor seconds for each item."""
    start = time.process_time()
    for item in items:
        work(item)
    return (time.process_time() - start) / len(items)


def compare(frames: list[Depth]) -> dict[str, float]:
    """Each contender's median time a frame."""
    points = [frame.points().reshape(3, -1) for frame in frames]
    arrays = [np.ascontiguousarray(p[:, np.isfinite(p[2])].T, float) for p in points]
    clouds = [open3d.geometry.PointCloud(open3d.utility.Vector3dVector(a)) for a in arrays]
    ours = {
        method: CrutchEstimator(CrutchParameters(method=method), Models(), "left")
        for method in ("default", "sigma_z")
    }
    rounds = []
    for _ in range(ROUNDS):
        times = {
            "Open3D": timed(lambda c: c.segment_plane(TOLERANCE_M, 3, ITERATIONS), clouds),
            "pyransac3d": timed(
                lambda a: pyransac3d.Plane().fit(a, TOLERANCE_M, maxIteration=ITERATIONS), arrays
            ),
        }
        for method, estimator in ours.items():
            estimator.reset()
            times[method] = timed(lambda f, e=estimator: e.update("crutch/left/depth", f), frames)
        rounds.append(times)
    return {name: float(np.median([times[name] for times in rounds])) for name in rounds[0]}


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds depth_feet")
    data = parser.parse_args().data
    walks = [crutch_walk(seed, FRAMES) for seed in range(10_000, 10_006)]
    sets = {"Simulated, 224x171": [frames_of(recording, rig.side) for recording, rig in walks]}
    if data is not None:
        walker = open_recording(data / "depth_feet" / "walker_legs")
        sets["Real walker, 320x240"] = [frames_of(walker, "left")]
    print("| Frames | Open3D | pyransac3d | `default` | `sigma_z` |\n|---|---|---|---|---|")
    for name, scenes in sets.items():
        results = [compare(frames) for frames in scenes]
        ms = {key: 1000 * np.mean([result[key] for result in results]) for key in results[0]}
        rivals = ms.pop("Open3D"), ms.pop("pyransac3d")
        cells = [f"{rival:.1f} ms" for rival in rivals]
        cells += [f"{own:.2f} ms, {min(rivals) / own:.1f} times faster" for own in ms.values()]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
