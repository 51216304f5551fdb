"""Check the floor, the percentiles and their sigmas on real depth frames.

    python -m benchmarks crutch_frames DATA

The floor and percentiles are those published with default settings. The analytic sigmas are
compared with the Monte Carlo's, on real and on simulated frames. The result is printed as Markdown.
"""

import argparse
import json
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from gait_perception.core.samples import Array, Depth
from gait_perception.methods import registry
from gait_perception.methods.crutch.declaration import FEATURE_FIELDS, PERCENTILES, CrutchParameters
from gait_perception.methods.crutch.paper.segmentation import Segmenter
from gait_perception.recordings import open_recording
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import clean, collect
from gait_perception.runtime.models import Models
from gait_perception.simulation.crutch_walks import crutch_walk

DRAWS = 200
EVERY = 10
HEIGHTS = FEATURE_FIELDS[: len(PERCENTILES)]
PLANE = tuple(name for name in FEATURE_FIELDS if name.startswith("floor/"))


def sigma_ratios(recording: Recording, side: str, frames: int) -> list[Array]:
    """Analytic over Monte Carlo, for every tenth frame."""
    parameters, levels = CrutchParameters(), np.array(PERCENTILES) / 100
    segmenter, ratios = Segmenter(parameters, Models()), []
    for _, depth in islice(clean(recording, [f"crutch/{side}/depth"]), 0, frames, EVERY):
        if isinstance(depth, Depth) and (scene := segmenter.segment(depth)):
            analytic, drawn = (
                scene.view.percentiles(levels, parameters.point_noise_m, draws)[1]
                for draws in (0, DRAWS)
            )
            ratios.append(analytic / drawn)
    return ratios


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds depth_feet")
    folder = parser.parse_args().data / "depth_feet"
    ratios: dict[str, list[Array]] = {"Real": [], "Simulated": []}
    table = []
    for path in sorted(path for path in folder.iterdir() if path.is_dir()):
        recording = open_recording(path)
        features = collect(recording, registry.declarations(["crutch"]))["crutch/left/features"]
        planes = np.column_stack([features[name] for name in PLANE])
        true, heights = np.nanmedian(planes, axis=0), "no labels: against the median floor"
        if path.with_suffix(".json").exists():
            labels = json.loads(path.with_suffix(".json").read_text())
            true = np.array([labels[name] for name in PLANE])
            heights = f"{1000 * max(np.abs(features[n] - labels[n]).max() for n in HEIGHTS):.1f} mm"
        tilt = np.degrees(np.nanmax(np.linalg.norm(planes[:, :3] - true[:3], axis=1)))
        distance = 1000 * np.nanmax(np.abs(planes[:, 3] - true[3]))
        found = f"{np.isfinite(planes[:, 3]).sum()} of {len(planes)}"
        table.append([path.name, found, f"{tilt:.2f}°", f"{distance:.1f} mm", heights])
        ratios["Real"] += sigma_ratios(recording, "left", len(planes))
    for recording, rig in (crutch_walk(seed, 30) for seed in range(10_000, 10_010)):
        ratios["Simulated"] += sigma_ratios(recording, rig.side, 30)
    print_table(
        ("Recording", "Floor found", "Worst tilt", "Worst distance", "Worst percentile"), table
    )
    table = []
    for name, rows in ratios.items():
        medians = (f"{ratio:.2f}" for ratio in np.nanmedian(rows, axis=0))
        within = np.mean(np.abs(np.log(rows)) < np.log(1.5))
        table.append([f"{name}, {len(rows)} frames", *medians, f"{within:.0%}"])
    print()
    print_table(("Median of analytic / Monte Carlo", *HEIGHTS, "Within 1.5 times"), table)


if __name__ == "__main__":
    main()
