import math

import numpy as np
import pytest

from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.errors import InputError
from gait_perception.core.models import Models
from gait_perception.core.parameters import build
from gait_perception.core.samples import Depth
from gait_perception.crutch import debug, view
from gait_perception.crutch.declaration import DECLARATIONS, CrutchParameters
from gait_perception.crutch.estimator import CrutchEstimator
from gait_perception.evaluation.crutch import Frames, score_frames
from gait_perception.recordings.replay import collect
from gait_perception.simulation.crutch_rig import PICO_FLEXX, crutch_walk
from gait_perception.simulation.shapes import Plane

METHODS = ("default", "sigma_z", "forest")


def estimator(side="left", **parameters):
    return CrutchEstimator(CrutchParameters(**parameters), Models(), side)


def answer(crutch, frame):
    results = crutch.update("depth", frame)
    return {topic.rpartition("/")[2]: sample for topic, sample in results}


def stride(studio, time, near=False):
    """Swing takes the last 0.6 s of every 1.6, after 0.3 s of heel rise over a planted toe."""

    def leg(distance, time):
        at = time % 1.6
        u = max(0, (at - 1) / 0.6)
        aside = -0.12 + 0.24 * u if u else 0.12 - 0.24 * at
        rise = 0.4 * (1 - u) ** 2 if u else 0.4 * max(0, (at - 0.7) / 0.3)
        return studio.leg(distance, aside * 0.5 / distance, 0.05 * math.sin(math.pi * u), rise)

    shapes = [studio.floor, *leg(0.55, time), *(leg(0.33, time + 0.8) if near else ())]
    return shapes, Phase.SWING if time % 1.6 > 1 else Phase.STANCE


@pytest.mark.parametrize(
    ("rate", "near", "roll"),
    [(15, False, 0), (15, True, 0), (5, False, 0), (45, False, 0), (15, False, math.pi)],
)
def test_the_default_follows_a_plain_walk(studio, rate, near, roll):
    crutch, right, events = estimator(camera_roll_rad=roll), [], []
    for time in np.arange(0.11, 3.6, 1 / rate):
        shapes, phase = stride(studio, time, near)
        results = answer(crutch, studio.frame(shapes, time, roll=roll))
        assert results["gait_phase"]["left/phase"] == Phase.UNKNOWN
        right.append(results["gait_phase"]["right/phase"] == phase)
        events += [results["gait_events"]] if "gait_events" in results else []
    assert np.mean(right) > 0.88
    kinds = [(event["side"], event["event"]) for event in events]
    assert kinds == [(Side.RIGHT, Event.TOE_OFF), (Side.RIGHT, Event.HEEL_STRIKE)] * 2
    times = [event.time - event["age"] for event in events]
    assert times == pytest.approx([1.0, 1.6, 2.6, 3.2], abs=0.05 + 1 / rate)


@pytest.mark.parametrize("start", [1.2, 1.3, 1.4])
def test_a_start_in_mid_swing_is_not_taken_for_stance(studio, start):
    crutch = estimator()
    for time in (start, start + 1 / 15):
        phases = answer(crutch, studio.frame(stride(studio, time)[0], time))["gait_phase"]
        assert phases["right/phase"] != Phase.STANCE


def test_the_bundled_model_meets_its_target_on_unseen_walkers():
    parts = []
    for seed in range(30_000, 30_012):
        recording, rig = crutch_walk(seed, 120)
        rig.times = rig.times[:150]
        outputs = collect(recording, DECLARATIONS[::2])
        parts.append(score_frames(outputs, recording.truth()["gait_phase"]))
    figures = Frames.pooled(parts).figures()
    assert figures["accuracy"] > 0.93
    assert figures["coverage"] > 0.95


def test_the_gate_follows_the_foot_unless_it_is_set(studio):
    frame = studio.frame([studio.floor, Plane((1.0, 0, 0), (1, 0, 0)), *studio.leg(lift=0.04)])
    features = answer(estimator(), frame)["features"]
    assert 0.2 < features["gate/min"] < 0.45 < 0.6 < features["gate/max"] < 0.85
    assert features["clearance"] == pytest.approx(0.04, abs=0.01)
    assert features["p05"] == pytest.approx(0.05, abs=0.01)
    narrow = estimator(depth_min_m=0.1, depth_max_m=0.3)
    assert answer(narrow, frame)["features"]["gate/max"] == 0.3
    assert narrow.problem == view.NO_FOOT


@pytest.mark.parametrize("method", METHODS)
def test_each_fault_is_unknown_with_its_reason_and_then_recovers(studio, method):
    crutch, clock = estimator("right", method=method, admittance=0.01), iter(np.arange(0, 9, 0.1))
    faults = {
        view.COVERED: [],
        view.NO_FLOOR: [Plane((0.4, 0, 0), (1, 0, 0))],
        view.NO_FOOT: [studio.floor, Plane((0.9, 0, 0), (1, 0, 0))],
    }
    for reason, shapes in faults.items():
        phases = answer(crutch, studio.frame([studio.floor, *studio.leg()], next(clock)))
        assert phases["gait_phase"]["left/phase"] != Phase.UNKNOWN
        assert not crutch.problem
        for _ in range(2):
            phases = answer(crutch, studio.frame(shapes, next(clock)))["gait_phase"]
        assert (phases["left/phase"], phases["left/confidence"]) == (Phase.UNKNOWN, 0)
        assert crutch.problem == reason


@pytest.mark.parametrize("method", METHODS)
def test_garbage_is_never_answered(method):
    rng, crutch = np.random.default_rng(0), estimator(method=method, debug=True)
    for index in range(80):
        rows, columns = (171, 224) if index % 2 else rng.integers(1, 170, 2)
        z = rng.uniform(*np.sort(rng.uniform(0, 3, 2)), (rows, columns)).astype(np.float32)
        z[rng.random(z.shape) < rng.random() ** 3] = rng.choice([0, np.nan, np.inf, -1])
        frame = Depth(index / 15, z, 1.0, PICO_FLEXX.rays[:, :rows, :columns])
        assert answer(crutch, frame)["gait_phase"]["right/confidence"] == 0


def test_debug_outputs_label_the_floor_and_the_far_leg(studio):
    frame = studio.frame([studio.floor, *studio.leg(0.55), *studio.leg(0.33, aside=0.2)])
    assert "image" not in answer(estimator(), frame)
    results = answer(estimator(debug=True), frame)
    cloud = results["points"]
    assert results["image"].rgb.dtype == np.uint8
    assert results["image"].rgb.shape == (*frame.data.shape, 3)
    assert cloud.frame_id == "optical"
    heights = cloud.points @ studio.up() + 0.3
    assert np.abs(heights[cloud.labels == debug.FLOOR]).max() < 0.015
    ahead = cloud.points @ (0, -math.sin(0.45), math.cos(0.45))
    assert np.percentile(ahead[cloud.labels == debug.FAR_LEG], [5, 95]) == pytest.approx(
        0.53, abs=0.07
    )


def test_monte_carlo_sigmas_can_be_published(studio):
    frame = studio.frame([studio.floor, *studio.leg()])
    analytic, drawn = (
        answer(estimator(monte_carlo_draws=draws), frame)["features"]["p50/sigma"]
        for draws in (0, 50)
    )
    assert drawn != analytic
    assert drawn == pytest.approx(analytic, rel=0.5)


def test_an_empty_gate_is_refused():
    with pytest.raises(InputError, match="depth_max_m"):
        build(CrutchParameters, {"depth_min_m": 0.6, "depth_max_m": 0.4}, "config")
