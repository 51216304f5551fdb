"""Score the crutch, as a subscriber holds it, on simulated walkers that no model has seen.

    python -m benchmarks crutch_accuracy [PART...] [--strides PATH...] [--plot PNG]

The camera runs at 15 fps, and the phase is scored at 100 Hz while walking, with unknown counted as
wrong. With --strides, every other walker plays the real strides of one of those people.
"""

import argparse
import contextlib
import io
import tempfile
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Stopwatch, print_table
from gait_perception.core.codes import Mode, Phase
from gait_perception.core.samples import Array, Received
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.labelling.proposals import propose
from gait_perception.methods.crutch.declaration import DECLARATIONS
from gait_perception.methods.crutch.scoring import METHODS, Frames, score_frames
from gait_perception.methods.crutch.training.personal import train_personal
from gait_perception.methods.crutch.training.real_strides import read_strides
from gait_perception.recordings.labels import with_labels, write_labels
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring import plots
from gait_perception.scoring.phase_metrics import compare, pool, runs_of, walking_mask
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series
from gait_perception.simulation.crutch_patterns import Pattern
from gait_perception.simulation.crutch_rig import CrutchRig, Scene
from gait_perception.simulation.crutch_walks import EXOSKELETON_S, UNAIDED_S, crutch_walk
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.strides import People
from gait_perception.simulation.walk import Walk

FIRST_SEED = 20_000
"""Far beyond the seeds that the bundled models learn from."""
PACES = {"Exoskeleton": (EXOSKELETON_S, 220), "Unaided": (UNAIDED_S, 110)}
TRAINING_FRAMES, COVERAGE, DELAY_S = 600, 0.85, 0.1


class Rendered:
    """A simulated walk with one crutch, whose frames are rendered once."""

    def __init__(self, recording: SimulatedRecording, rig: CrutchRig) -> None:
        self.name, self.subject, self.topics = recording.name, recording.subject, recording.topics
        self._truth, self._samples = recording.truth(), list(recording.stream())
        self.side, self.leg, self._muted = rig.side, OPPOSITE[rig.side], ("none",)
        self.phases = self._truth["gait_phase"]

    def truth(self) -> dict[str, Series]:
        """The walk's labels."""
        return self._truth

    def relabel(self, path: Path) -> None:
        """Take proposed labels, stored beside this made-up file, for the truth."""
        path.touch()
        write_labels(path, propose(self, "auto", Config(), Models()))
        self._truth = with_labels(path, {})

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all."""
        wanted = (each for each in self._samples if topics is None or each.topic in topics)
        return (each for each in wanted if not each.topic.endswith(self._muted))

    def replayed(
        self, sensors: bool = True, models: Models | None = None, **parameters: Any
    ) -> dict[str, Series]:
        """What the crutch's node publishes, with its IMU and gauge or with the camera alone."""
        node = next(d for d in DECLARATIONS if d.name == f"crutch_{self.side}")
        self._muted = ("none",) if sensors else ("imu", "strain")
        outputs = collect(self, [node], {node.name: parameters}, models)
        self._muted = ("none",)
        return outputs

    def answers(self, outputs: dict[str, Series]) -> tuple[Series, Series]:
        """The phases and the events among them."""
        return outputs[f"crutch/{self.side}/gait_phase"], outputs[f"crutch/{self.side}/gait_events"]


def walker(number: int, frames: int, people: People = (), **options: Any) -> Rendered:
    """One of the unseen walkers."""
    strides = people[number // 2 * 5 % len(people)] if people and number % 2 else ()
    return Rendered(*crutch_walk(FIRST_SEED + number, frames, strides=strides, **options))


def scores(runs: Sequence[tuple[Rendered, dict[str, Series]]]) -> list[str]:
    """The cells under `SCORES`."""
    tallies = [compare(walk.phases, *walk.answers(outputs), [walk.leg]) for walk, outputs in runs]
    figures = pool(tallies).figures()
    worst = min(tally.figures()["success_rate"] for tally in tallies)
    shares = figures["success_rate"], figures["coverage"], worst, figures["events_found"]
    return [*(f"{s:.1%}" for s in shares), f"{1000 * figures['median_event_error_s']:.0f} ms"]


SCORES = "Right", "Answered", "Worst walker", "Events found", "Median event error"


def anticipation(walk: Rendered, outputs: dict[str, Series]) -> Array:
    """(frames, 3): right after a delay, right with it cancelled, and the error of timing."""
    truth, answers = walk.phases, walk.answers(outputs)[0]
    true, late = truth[f"{walk.leg}/phase"], truth.time - DELAY_S
    held = answers.held_at(late)
    stamps = answers.time[np.maximum(np.searchsorted(answers.time, late + 1e-6) - 1, 0)]
    phase, due = held[f"{walk.leg}/phase"], stamps + held[f"{walk.leg}/time_to_change"]
    foreseen = np.where(due <= truth.time, Phase.STANCE + Phase.SWING - phase, phase)
    events = np.append(truth.time[1:][np.diff(true) != 0], np.inf)
    following = events[np.searchsorted(events, late)]
    error = np.where(
        np.abs(following - late - 0.2) < 0.1, np.nan_to_num(np.abs(due - following), nan=9), np.nan
    )
    return np.column_stack([phase == true, foreseen == true, error])[walking_mask(truth)]


def paces(count: int, people: People, _: Path | None) -> None:
    """Level ground, with and without the crutch's own sensors."""
    rows = []
    for pace, (strides_s, frames) in PACES.items():
        runs: dict[bool, list[tuple[Rendered, dict[str, Series]]]] = {True: [], False: []}
        for number in range(count):
            walk = walker(number, frames, people, strides_s=strides_s)
            for sensors, done in runs.items():
                done.append((walk, walk.replayed(sensors)))
        for sensors, done in runs.items():
            late, foreseen, errors = np.concatenate([anticipation(*run) for run in done]).T
            ahead = (
                f"{late.mean():.1%}",
                f"{foreseen.mean():.1%}",
                f"{1000 * np.nanmedian(errors):.0f} ms",
            )
            rows.append(
                [pace, "camera, IMU, gauge" if sensors else "camera", *scores(done), *ahead]
            )
    delayed = (
        f"Right {1000 * DELAY_S:.0f} ms late",
        "With the forecast",
        "Its error 0.1 to 0.3 s ahead",
    )
    print_table(("Pace", "Sensors", *SCORES, *delayed), rows)


def patterns(count: int, people: People, _: Path | None) -> None:
    """Each way of moving the crutch."""
    rows = []
    for (pace, (strides_s, frames)), pattern in product(PACES.items(), Pattern):
        options = {"strides_s": strides_s, "pattern": pattern}
        walks = (walker(number, frames, people, **options) for number in range(count // 2))
        runs = [(walk, walk.replayed()) for walk in walks]
        swings = [false_swings(walk.phases, walk.answers(o)[0], walk.leg) for walk, o in runs]
        false, true = np.sum(swings, axis=0)
        rows.append([pace, pattern.name.lower(), *scores(runs), f"{false} in {true}"])
    print_table(("Pace", "Pattern", *SCORES, "False swings"), rows)


def false_swings(truth: Series, answers: Series, leg: str) -> tuple[int, int]:
    """How many published swings touch no true one, and how many true ones there are."""
    true, held = (s[f"{leg}/phase"] == Phase.SWING for s in (truth, answers.held_at(truth.time)))
    return sum(not true[start:end].any() for start, end in runs_of(held)), len(runs_of(true))


def routes(count: int, people: People, _: Path | None) -> None:
    """Steps, seats and other people."""
    rows = []
    kinds = {name: {"routes": [name]} for name in ("stairs", "kerb", "sit")}
    for name, options in {
        **kinds,
        "crowded": {"routes": ["straight"], "scene": Scene.CROWDED},
    }.items():
        walks = [walker(100 + number, 50, **options) for number in range(count // 3)]
        runs = [(walk, walk.replayed()) for walk in walks]
        if name == "sit":  # The way there leads through the seat, so only the sitting is scored.
            seated = np.concatenate([_seated(*run) for run in runs])
        else:
            rows.append([name, *scores(runs)])
    print_table(("Route", *SCORES), rows)
    shares = (f"{np.mean(seated == phase):.1%} {phase.name.lower()}" for phase in Phase)
    print(f"\nSitting down, seated and standing up: {', '.join(shares)}.")
    for scene in (Scene.DESERTED, Scene.STRANGER, Scene.HEAD_ON, Scene.NEAR_LEG):
        views = (walker(200 + n, 30, routes=["straight"], scene=scene) for n in range(2 * count))
        heard = [(view.leg, *view.answers(view.replayed(sensors=False))) for view in views]
        phases = np.concatenate([phases[f"{leg}/phase"] for leg, phases, _ in heard])
        events = sum(len(events) for _, _, events in heard)
        share = f"{np.mean(phases > 0):.1%} of {len(phases)} frames"
        print(f"{scene.name.lower()}: a phase on {share}, {events} events.")


def _seated(walk: Rendered, outputs: dict[str, Series]) -> Array:
    modes = walk.truth()["locomotion_mode"]
    times = modes.time[modes["mode"] >= Mode.SITTING]
    return np.asarray(walk.answers(outputs)[0].held_at(times)[f"{walk.leg}/phase"])


def demo(*_: object) -> None:
    """The whole of the demo's walk, standing included."""
    rng = np.random.default_rng(0)
    course = course_named("all", rng)
    route, rows = Walk(Person.random(rng, 1.25), course, 0), []
    for rig in (CrutchRig(route, side) for side in SIDES):
        walk = Rendered(SimulatedRecording(route, [rig]), rig)
        outputs, field = walk.replayed(), f"{walk.leg}/phase"
        whole = walk.answers(outputs)[0].held_at(walk.phases.time)[field] == walk.phases[field]
        walking = whole[walking_mask(walk.phases)]
        rows.append([walk.leg, f"{whole.mean():.1%}", f"{walking.mean():.1%}"])
    print_table(("The demo's leg", "Right, whole walk", "Right, walking"), rows)


def two_walks(count: int, people: People) -> Iterator[tuple[Rendered, Rendered]]:
    """Of each walker at an exoskeleton's pace: one to train on, and one to be scored on."""
    for number in range(count):
        yield (
            walker(number, TRAINING_FRAMES, people, take=1, strides_s=EXOSKELETON_S),
            walker(number, PACES["Exoskeleton"][1], people, take=0, strides_s=EXOSKELETON_S),
        )


def personal(count: int, people: People, plot: Path | None) -> None:
    """The bundled models beside those trained on one labelled walk of the same walker."""
    runs: dict[tuple[str, str], list[tuple[Rendered, dict[str, Series]]]] = {}
    baselines, training_s = DECLARATIONS[0].baselines, []
    for first, second in two_walks(count // 2, people):
        with tempfile.TemporaryDirectory() as folder:
            with Stopwatch() as watch, contextlib.redirect_stdout(io.StringIO()):
                train_personal([first], Path(folder), Config(), COVERAGE, prune=False)
            training_s.append(watch.seconds)
            for kind, models in (("Bundled", Models()), ("Personal", Models(Path(folder)))):
                for method, parameters in {"default": {}, **baselines}.items():
                    if kind == "Personal" or method in ("default", "sigma_z"):
                        outputs = second.replayed(method == "default", models, **parameters)
                        runs.setdefault((kind, method), []).append((second, outputs))
    frames = {
        key: Frames.pooled(score_frames(outputs, walk.phases) for walk, outputs in done)
        for key, done in runs.items()
    }
    rows = [
        [kind, METHODS[method], *scores(done), f"{frames[kind, method].figures()['accuracy']:.1%}"]
        for (kind, method), done in runs.items()
    ]
    print_table(("Model", "Method", *SCORES, "Right of the frames answered"), rows)
    print(f"\nTraining took at most {max(training_s):.0f} s.")
    if plot:
        lines = {
            "default, personal": frames["Personal", "default"],
            "default, bundled": frames["Bundled", "default"],
            "Sigma-z, personal": frames["Personal", "sigma_z_50"],
            "plain forest, personal": frames["Personal", "forest"],
        }
        plot.write_bytes(plots.render(plots.coverage("Accuracy against coverage", lines)))


def unlabelled(count: int, people: People, _: Path | None) -> None:
    """`label --propose auto` and `train` on one walk with no truth; scored on another."""
    shares = []
    for first, second in two_walks(count // 2, people):
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            first.relabel(Path(folder) / "walk.mcap")
            train_personal([first], Path(folder), Config(), COVERAGE, prune=False)
            runs = (second.replayed(models=each) for each in (Models(), Models(Path(folder))))
            tallies = [compare(second.phases, *second.answers(o), [second.leg]) for o in runs]
        shares.append([tally.right.mean() for tally in tallies])
    before, after = np.transpose(shares)
    cells = f"{before.mean():.1%}", f"{after.mean():.1%}", f"{100 * (after - before).min():+.1f}"
    print_table(("Bundled", "Personal, with no labels", "The worst change, in points"), [cells])


def main() -> None:
    """Print the tables."""
    parts = {part.__name__: part for part in (paces, patterns, routes, demo, personal, unlabelled)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    parser.add_argument("--walkers", type=int, default=24)
    parser.add_argument("--strides", type=Path, nargs="+", default=[], help="held-out people")
    parser.add_argument("--plot", type=Path, help="a PNG file for accuracy against coverage")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    people = read_strides(args.strides) if args.strides else []
    for name in args.parts or parts:
        parts[name](args.walkers, people, args.plot)
        print()


if __name__ == "__main__":
    main()
