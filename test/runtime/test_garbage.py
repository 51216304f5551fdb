"""One contract for every registered estimator: garbage neither crashes it nor convinces it."""

import math

import numpy as np
import pytest

from gait_perception.core.parameters import describe
from gait_perception.core.samples import (
    CameraInfo,
    Depth,
    Force,
    Imu,
    Joints,
    Markers,
    Odometry,
    Skeleton,
    Values,
)
from gait_perception.core.topics import LEG_JOINTS, SENSORS, Kind, carriers
from gait_perception.methods import registry
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.settings.config import Config
from gait_perception.signals import camera

METHODS = [
    pytest.param(node, method, id=f"{node.name}-{method}")
    for node in registry.declarations(side="left")
    if node not in registry.fusions()
    for method in next((p.choices for p in describe(node.parameters) if p.name == "method"), [""])
]
EXTREMES = (0.0, math.nan, math.inf, -math.inf, 1e30, -1e30, 1e-30)


def garbage(kind, time, rng, wild):
    """Noise of a sensor's size; when `wild`, of any size and shape, with extreme values."""

    def numbers(shape, size, centre=0.0):
        values = centre + rng.normal(0, size, shape)
        if wild and rng.random() < 0.3:
            values *= 10.0 ** rng.integers(-4, 5)
            values[rng.random(shape) < 0.2] = rng.choice(EXTREMES)
        return values

    if kind is Kind.IMU:
        gyro, accel = numbers(3, 1.5).tolist(), numbers(3, 5.0, np.array([0, 0, 9.8])).tolist()
        return Imu(
            time, tuple(gyro), tuple(accel), tuple(numbers(4, 0.5).tolist()) if wild else None
        )
    if kind is Kind.JOINTS:
        return Joints(time, dict(zip(LEG_JOINTS, numbers(4, 0.5).tolist(), strict=True)), {})
    if kind is Kind.FORCE:
        return Force(time, float(numbers(1, 400.0, 200.0)[0]))
    if kind is Kind.ODOMETRY:
        return Odometry(time, tuple(numbers(3, 1.0).tolist()), tuple(numbers(4, 0.5).tolist()))
    if kind is Kind.SKELETON and wild and rng.random() < 0.3:
        count = int(rng.integers(0, 70))
        return Markers(time, rng.integers(-5, 300, count), numbers((count, 3), 1.0))
    if kind is Kind.SKELETON:
        return Skeleton(time, numbers((15, 3), 0.5, 1.0))
    height, width = rng.integers(1, 130, 2).tolist() if wild and rng.random() < 0.3 else (86, 112)
    rays = camera.rays(CameraInfo(0, width, height, 90, 90, width / 2, height / 2), width, height)
    return Depth(time, numbers((height, width), 0.5, 1.0).astype(np.float32), 1.0, rays)


def feed(node, method, wild, prepare=lambda estimator: None):
    """Three seconds of garbage, as the live driver would give it."""
    config = Config(nodes={node.name: {"method": method} if method else {}})
    pipeline = Pipeline([node], config, Models())
    prepare(pipeline.supervisors[0].estimator)
    rng, results = np.random.default_rng(11), []
    for tick in range(1, 300):
        now = tick / 100
        for name in (name for name in node.inputs if name in SENSORS):
            if SENSORS[name] in (Kind.DEPTH, Kind.SKELETON) and tick % 5:
                continue
            stamp = (
                float(rng.choice([*EXTREMES, now - 0.2, now + 9]))
                if wild and rng.random() < 0.01
                else now
            )
            sample = garbage(SENSORS[name], stamp, rng, wild)
            results += pipeline.receive(carriers(name)[0], sample, now, now)
            results += pipeline.afterwards(now)
        results += pipeline.tick(now, now)
        assert "dropped a sample" not in pipeline.statuses(now)[0].message, "it raised"
    for output in (output for output in node.outputs if output.continuous):
        assert sum(result.topic == output.topic for result in results) >= 12
    return pipeline, [result for result in results if isinstance(result.sample, Values)]


def test_an_estimator_that_raises_is_noticed():
    def break_it(estimator):
        estimator.afterwards = lambda: 1 / 0

    with pytest.raises(AssertionError, match="it raised"):
        feed(registry.declarations(["skeleton"])[0], "", False, break_it)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("node", "method"), METHODS)
def test_wild_input_raises_nothing_and_keeps_the_declared_form(node, method):
    pipeline, results = feed(node, method, wild=True)
    for topic, sample in results:
        assert sample.names == pipeline.outputs[topic].fields
        assert len(sample.values) == len(sample.names)
        for name, value in zip(sample.names, sample.values, strict=True):
            assert not math.isinf(value)
            if name.endswith("confidence"):
                assert 0 <= value <= 1


@pytest.mark.parametrize(("node", "method"), METHODS)
def test_noise_gets_no_code_and_no_event(node, method):
    _, results = feed(node, method, wild=False)
    claims = [
        (topic, sample.time, name)
        for topic, sample in results
        for name, value in zip(sample.names, sample.values, strict=True)
        if name.endswith(("phase", "mode", "terrain", "direction", "event")) and value
    ]
    # The paper's networks answer from their first frame, before noise can be told from motion.
    assert not [c for c in claims if c[1] > 0.25 or method not in ("mlp", "narx")]
