"""How real the simulated walker looks, how fast it renders, and how good proposed labels are.

    python -m benchmarks simulator DATA

DATA holds leg_imu, stairs_imu and labs_slopes. The bundled models have met the simulator, so its
realism is judged by plain gradient boosting that has seen real people only.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks.common import Stopwatch
from gait_perception.core.codes import Mode, Phase
from gait_perception.core.samples import Array, Imu
from gait_perception.core.topics import SEGMENTS
from gait_perception.labelling.proposals import propose
from gait_perception.methods.body.training.bouts import Bout
from gait_perception.methods.body.training.reading import read
from gait_perception.methods.body.training.simulated import bout_of
from gait_perception.methods.body.training.sources import sources_of
from gait_perception.recordings import open_recording
from gait_perception.recordings.recording import Recording
from gait_perception.runtime.models import Models
from gait_perception.settings.config import Config
from gait_perception.signals.segments import joints_of
from gait_perception.simulation.course import Course, Level, Ramp, Stand
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.render import Camera, DepthNoise, render
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.walk import Walk

RATE_HZ = 50


def simulated(course: str, seed: int) -> SimulatedRecording:
    """A random healthy walker with six leg IMUs."""
    rng = np.random.default_rng(seed)
    walk = Walk(Person.random(rng), course_named(course, rng), seed)
    return SimulatedRecording(walk, [ImuRig(walk, SEGMENTS[1:], RATE_HZ, seed)])


def examples(recording: Recording, topic: str, field: str) -> tuple[Array, Array]:
    """Each labelled frame's recent pitch rates and forward forces, and its label."""
    rows: dict[str, list[tuple[float, ...]]] = {f"imu/{name}": [] for name in SEGMENTS[1:]}
    for name, sample, _ in recording.stream(rows):
        if isinstance(sample, Imu):
            rows[name].append((sample.time, sample.gyro[1], sample.accel[0]))
    truth = recording.truth()[topic]
    times = np.arange(truth.time[0], truth.time[-1], 1 / RATE_HZ)
    tables = [np.transpose(table) for table in rows.values()]
    signals = np.column_stack([np.interp(times, t[0], column) for t in tables for column in t[1:]])
    fast, slow = (lfilter([share], [1, share - 1], signals, axis=0) for share in (0.5, 0.06))
    features = np.hstack([slow, *(np.roll(fast, lag, axis=0) for lag in (0, 4, 12, 25))])
    labels = truth.held_at(times)[field]
    return features[labels > 0], labels[labels > 0]


def recognition(paths: list[Path], course: str, topic: str, field: str) -> None:
    """Train on two thirds of the real subjects; score the rest, and 10 simulated walkers."""
    real = [open_recording(path) for path in paths]
    held_out = sorted({recording.subject for recording in real})[::3]
    groups: tuple[list[Recording], ...] = (
        [recording for recording in real if recording.subject not in held_out],
        [recording for recording in real if recording.subject in held_out],
        [simulated(course, seed) for seed in range(10)],
    )
    train, *tests = (
        [np.concatenate(part) for part in zip(*(examples(r, topic, field) for r in g), strict=True)]
        for g in groups
    )
    model = HistGradientBoostingClassifier(max_iter=50, max_bins=63, random_state=0)
    model.fit(train[0][::3], train[1][::3])
    codes = Mode if field == "mode" else Phase
    for name, (features, labels) in zip(("held-out real", "simulated"), tests, strict=True):
        right = model.predict(features) == labels
        recalls = (f"{codes(c).name.lower()} {right[labels == c].mean():.1%}" for c in set(labels))
        print(f"{field}, {name}: {right.mean():.1%} ({', '.join(recalls)})")


def proposals(paths: list[Path]) -> None:
    """Agreement of `label --propose imu` with pressure labels, from first swing to last."""
    agreed = []
    for recording in map(open_recording, paths):
        truth = recording.truth()["gait_phase"]
        swings = truth.time[(truth.values == Phase.SWING).any(axis=1)]
        walking = (truth.time >= swings[0]) & (truth.time <= swings[-1])
        tracks = propose(recording, "imu", Config(), Models())
        for track in truth.names:
            codes = np.zeros(len(truth))
            for start, end, code, _ in tracks[track]:
                codes[(truth.time >= start) & (truth.time < end)] = code
            agreed.append((codes == truth[track])[walking & (truth[track] > 0)])
    print(f"labels proposed from foot IMUs: {np.concatenate(agreed).mean():.1%} agree")


def _ramp_changes(bout: Bout) -> Array:
    """(up and down, hip and knee, tenths of the cycle): degrees more than in level walking."""
    (source,) = sources_of([bout])
    angles = np.degrees(joints_of(bout.rows)[..., 0]).reshape(-1, 2, 2)
    cycle = np.angle(source.stride)[:, None] / (2 * np.pi) + [0, 0.5]
    tenths = np.round(10 * cycle) % 10
    level, *ramps = (
        [angles[(tenths == tenth) & (bout.modes == mode)[:, None]].mean(0) for tenth in range(10)]
        for mode in (Mode.LEVEL, Mode.RAMP_UP, Mode.RAMP_DOWN)
    )
    return (np.array(ramps) - level).swapaxes(1, 2)


def ramps(path: Path) -> None:
    """What a slope of 9.2° adds to the hip and the knee, in a real walk and a simulated one."""
    course = Course([Stand(1), Level(9), Ramp(9, 0.16), Level(2), Ramp(9, -0.16), Level(2)])
    bouts = read(open_recording(path)).bouts[0], bout_of(Walk(Person(), course))
    names = [f"{way}, {joint}" for way in ("uphill", "downhill") for joint in ("hip", "knee")]
    for name, real, made in zip(
        names, *(_ramp_changes(b).reshape(4, -1) for b in bouts), strict=True
    ):
        apart = np.sqrt(np.mean((real - made) ** 2))
        print(
            f"{name}: at most {real.max():.0f}° real, {made.max():.0f}° simulated; {apart:.0f}° RMS"
        )


def rendering() -> None:
    """CPU time for a 224x171 view of the stairs and the walker's legs, with noise."""
    walk, rng = simulated("stairs", 0).walk, np.random.default_rng(0)
    camera, body = Camera.from_fov(224, 171, 1.1), walk.body(np.linspace(0, walk.duration_s, 200))
    poses = body.poses["pelvis"] @ Pose(rotation(0, 0.9), np.array([0.15, 0, 0]))
    with Stopwatch() as watch:
        for index in range(200):
            shapes = walk.course.ground.shapes + body.leg_shapes(index)
            DepthNoise().apply(render(camera, poses[index], shapes), rng)
    print(f"rendering: {watch.seconds / 200 * 1000:.1f} ms a frame")


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    level = [path for path in sorted(data.glob("leg_imu/*.csv.gz")) if "author" not in path.name]
    recognition(level, "level", "gait_phase", "left/phase")
    recognition(sorted(data.glob("stairs_imu/*.csv.gz"))[::3], "stairs", "locomotion_mode", "mode")
    proposals(level)
    ramps(data / "labs_slopes/camargo_course.csv.gz")
    rendering()


if __name__ == "__main__":
    main()
