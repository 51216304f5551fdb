"""Score the bundled and the personal crutch models on simulated walkers that neither has seen.

    python benchmarks/crutch_accuracy.py --plot docs/images/crutch-coverage.png

Each walker walks twice. `train crutch` learns from the first walk, and the second is replayed
through the whole pipeline under every method. The result is printed as Markdown.
"""

import argparse
import contextlib
import io
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from gait_perception import registry
from gait_perception.core.config import Config
from gait_perception.core.models import Models
from gait_perception.core.samples import Received
from gait_perception.core.topics import OPPOSITE
from gait_perception.crutch.training import train_personal
from gait_perception.evaluation import plots
from gait_perception.evaluation.crutch import METHODS, Frames, score_frames
from gait_perception.evaluation.phase_metrics import Tally, compare, pool
from gait_perception.recordings.replay import collect
from gait_perception.simulation.crutch_rig import crutch_walk

FIRST_SEED = 20_000
"""Far beyond the seeds that the bundled models learn from."""
TRAINING_FRAMES, TEST_FRAMES = 500, 250
COVERAGE = 0.85


class Rendered:
    """A simulated walk whose frames are rendered once. Odd seeds have no IMU."""

    def __init__(self, seed: int, frames: int, take: int) -> None:
        recording, rig = crutch_walk(seed, frames, take)
        self.name, self.subject, self.truth = recording.name, recording.subject, recording.truth
        self.side = rig.side
        unused = ("strain", "imu") if seed % 2 else ("strain",)
        self.topics = frozenset(topic for topic in recording.topics if not topic.endswith(unused))
        self._samples = list(recording.stream(self.topics))

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all."""
        return (sample for sample in self._samples if topics is None or sample.topic in topics)


def main() -> None:
    """Print the table, and draw the curves."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--walkers", type=int, default=24)
    parser.add_argument("--plot", type=Path, help="a PNG file for accuracy against coverage")
    args = parser.parse_args()
    scored: dict[tuple[str, str], list[Frames]] = {}
    tallies: dict[tuple[str, str], list[Tally]] = {}
    training_s = []
    for seed in range(FIRST_SEED, FIRST_SEED + args.walkers):
        first, second = Rendered(seed, TRAINING_FRAMES, 0), Rendered(seed, TEST_FRAMES, 1)
        prefix, truth = f"crutch/{second.side}", second.truth()["gait_phase"]
        camera = next(d for d in registry.declarations(["crutch"]) if f"{prefix}/depth" in d.inputs)
        leg = [OPPOSITE[second.side]]
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            with contextlib.redirect_stdout(io.StringIO()):
                train_personal([first], Path(folder), Config(), COVERAGE, prune=False)
            training_s.append(time.process_time() - start)
            for kind, models in (("Bundled", Models()), ("Personal", Models(Path(folder)))):
                for method, parameters in {"default": {}, **camera.baselines}.items():
                    outputs = collect(second, [camera], {camera.name: parameters}, models)
                    scored.setdefault((kind, method), []).append(score_frames(outputs, truth))
                    phases, events = (
                        outputs[f"{prefix}/gait_phase"],
                        outputs[f"{prefix}/gait_events"],
                    )
                    tallies.setdefault((kind, method), []).append(
                        compare(truth, phases, events, leg)
                    )
    print(
        "| Model | Method | Right | Answered | Worst walker | Events found | Median event error |"
    )
    print("|---" * 7 + "|")
    for (kind, method), parts in scored.items():
        frames, events = Frames.pooled(parts).figures(), pool(tallies[kind, method]).figures()
        worst = np.nanmin([part.figures()["accuracy"] for part in parts])
        print(
            f"| {kind} | {METHODS[method]} | {frames['accuracy']:.1%} | {frames['coverage']:.1%} "
            f"| {worst:.1%} | {events['events_found']:.0%} "
            f"| {1000 * events['median_event_error_s']:.0f} ms |"
        )
    print(f"\n{frames['frames']} frames. Training took at most {max(training_s):.0f} s.")
    if args.plot:
        lines = {
            "default, personal": ("Personal", "default"),
            "default, bundled": ("Bundled", "default"),
            "Sigma-z, personal": ("Personal", "sigma_z_50"),
            "plain forest, personal": ("Personal", "forest"),
        }
        curves = {label: Frames.pooled(scored[key]) for label, key in lines.items()}
        args.plot.write_bytes(plots.render(plots.coverage("Accuracy against coverage", curves)))


if __name__ == "__main__":
    main()
