import functools

import numpy as np
import pytest

from gait_perception.core.samples import Received, Skeleton
from gait_perception.methods.skeleton.declaration import SKELETON, SkeletonParameters
from gait_perception.methods.skeleton.estimator import UNCORRECTED, SkeletonEstimator
from gait_perception.runtime.models import Models
from gait_perception.signals.series import Series
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.walk import Walk


class Outputs(dict):
    """Each topic's series, and the problems that were named on the way."""

    problems: str
    uncorrected: bool


@pytest.fixture(scope="session")
def simulated():
    @functools.cache
    def recording(
        seed=0, error=1.0, odometry=False, segment=None, rate_hz=30.0, take="walk", jitter=1.0
    ):
        person = Person.random(np.random.default_rng(seed))
        walk = Walk(person, Course([Stand(1.0), segment or Level(5.0), Stand(0.5)]), seed)
        rig = SkeletonRig(walk, rate_hz, seed + len(take), error, odometry, jitter)
        return SimulatedRecording(walk, [rig], f"sim{seed}_{take}")

    return recording


@pytest.fixture(scope="session")
def arrays():
    def times_and_joints(recording):
        frames = [sample for _, sample, _ in recording.stream({"skeleton"})]
        return np.array([f.time for f in frames]), np.array([f.joints for f in frames])

    return times_and_joints


@pytest.fixture
def walk(simulated, arrays):
    """The times and joints of a walk with no tracker errors."""
    return arrays(simulated(error=0.0))


@pytest.fixture(scope="session")
def estimate():
    """Runs the estimator itself on (times, joints), or on a stream: no supervisor hides errors."""

    def run(times_or_stream, joints=None, models=None, **parameters):
        estimator = SkeletonEstimator(SkeletonParameters(**parameters), Models(models))
        stream = times_or_stream
        if joints is not None:
            frames = zip(times_or_stream.tolist(), joints, strict=True)
            stream = (Received("skeleton", Skeleton(t, j), t) for t, j in frames)
        rows, problems = {output.topic: [] for output in SKELETON.outputs}, {}
        for topic, sample, _ in stream:
            for result in estimator.update(topic, sample):
                rows[result.topic].append(result.sample)
            problems[estimator.problem] = None
        outputs = Outputs({o.topic: Series.of(rows[o.topic], o.fields) for o in SKELETON.outputs})
        outputs.uncorrected = problems.pop(UNCORRECTED, False) is None
        outputs.problems = "\n".join(filter(None, problems))
        return outputs

    return run
