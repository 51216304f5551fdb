import math
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gait_perception.core.errors import InputError
from gait_perception.core.models import Models
from gait_perception.core.samples import GRAVITY, Imu, Joints
from gait_perception.core.series import Series
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.evaluation.phase_metrics import compare
from gait_perception.exo.declaration import (
    DECLARATIONS,
    JOINT_INPUTS,
    LIMB_INPUTS,
    ExoParameters,
)
from gait_perception.exo.estimator import ExoEstimator
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

INPUTS = {"joints": JOINT_INPUTS, "imus": LIMB_INPUTS}
both_sets = pytest.mark.parametrize("sensors", INPUTS)


@cache
def simulated(sensors, stride_s=1.2, imu_hz=100, encoder_hz=100, length_m=5):
    person = Person.random(np.random.default_rng(900), stride_s)
    walk = Walk(person, Course([Stand(1.5), Level(length_m), Stand(1.5)]), 900)
    rigs = ImuRig(walk, rate_hz=imu_hz, seed=900), EncoderRig(walk, encoder_hz)
    recording = SimulatedRecording(walk, rigs)
    samples = [(topic, sample) for topic, sample, _ in recording.stream(INPUTS[sensors])]
    return samples, recording.truth()["gait_phase"]


def run(samples, **parameters):
    """The phases, events and features, and every problem that was reported."""
    estimator = ExoEstimator(ExoParameters(**parameters), Models())
    rows = {output.topic: [] for output in DECLARATIONS[0].outputs}
    problems = set()
    for name, sample in samples:
        for topic, values in estimator.update(name, sample):
            rows[topic].append(values)
        problems.add(estimator.problem)
    events, phases, features = (Series.of(rows[o.topic], o.fields) for o in DECLARATIONS[0].outputs)
    return phases, events, features, " ".join(sorted(problems)).strip()


def with_joints(samples, change):
    return [
        (name, replace(s, position=change(s.time, s.position)) if isinstance(s, Joints) else s)
        for name, s in samples
    ]


@both_sets
@pytest.mark.parametrize("stride_s", [1.2, 4.0])
def test_stands_starts_walks_and_stops(sensors, stride_s):
    samples, truth = simulated(sensors, stride_s)
    phases, events, _, problems = run(samples)
    figures = compare(truth, phases, events).figures()
    assert figures["success_rate"] > 0.92
    assert figures["standing_success_rate"] > 0.95
    assert figures["cycle_rmse"] < 0.07
    assert np.isnan(phases.values[:50, 4:]).all()
    assert not problems


@both_sets
@pytest.mark.parametrize("method", ["mlp", "narx"])
def test_the_papers_networks_follow_a_walk(sensors, method):
    samples, truth = simulated(sensors)
    assert compare(truth, run(samples, method=method)[0]).figures()["success_rate"] > 0.8


@pytest.mark.parametrize(("imu_hz", "encoder_hz"), [(50, 1000), (333, 50)])
def test_streams_of_any_rate(imu_hz, encoder_hz):
    samples, truth = simulated("joints", 1.2, imu_hz, encoder_hz)
    phases = run(samples)[0]
    assert compare(truth, phases).figures()["success_rate"] > 0.9
    assert (np.diff(phases.time) >= 0).all()


@both_sets
def test_the_order_of_messages_does_not_matter(sensors):
    samples, _ = simulated(sensors)
    swapped = sorted(samples, key=lambda pair: (pair[1].time, -INPUTS[sensors].index(pair[0])))
    np.testing.assert_array_equal(run(samples)[0].values, run(swapped)[0].values)


@both_sets
@pytest.mark.parametrize("start", [3.0, 3.3, 3.6, 3.9])
def test_is_right_soon_after_a_start_in_mid_walk(sensors, start):
    samples, truth = simulated(sensors)
    phases = run([pair for pair in samples if start <= pair[1].time < start + 1.5])[0]
    scored = (truth.time >= start + 0.3) & (truth.time < start + 1.5)
    assert compare(truth, phases, walking=scored).figures()["success_rate"] > 0.88


def test_features_are_thigh_and_shank_pitch_and_rate():
    lean = (0.0, math.sin(0.05), 0.0, math.cos(0.05))
    samples = []
    for time in np.arange(20) / 100:
        angles = dict(zip(LEG_JOINTS, (0.3 + time, 0.5, 0.0, 2 * time), strict=True))
        samples.append(("imu/trunk", Imu(time, (0, 0, 0), (0, 0, GRAVITY), lean)))
        samples.append(("joint_states", Joints(time, angles, {})))
    expected = [0.39, -0.11, 1, 1, -0.1, -0.48, 0, -2]
    assert run(samples)[2].values[-1] == pytest.approx(expected, abs=1e-3)


def test_a_lost_imu_makes_its_own_leg_unknown_until_it_returns():
    samples, truth = simulated("imus")
    kept = [(n, s) for n, s in samples if n != "imu/left_shank" or not 3 < s.time < 5]
    phases, _, _, problems = run(kept)
    lost = (phases.time > 3.02) & (phases.time < 5)
    assert not phases["left/phase"][lost].any()
    assert "imu/left_shank" in problems
    during, after = (truth.time > 3.4) & (truth.time < 5), truth.time > 5.3
    assert compare(truth, phases, sides=["right"], walking=during).right.mean() > 0.85
    assert compare(truth, phases, walking=after).right.mean() > 0.9


def test_imus_take_over_when_the_encoders_stop():
    joints, truth = simulated("joints")
    samples = [pair for pair in joints if pair[1].time < 4] + simulated("imus")[0]
    phases = run(sorted(samples, key=lambda pair: pair[1].time))[0]
    assert compare(truth, phases, walking=truth.time > 4.4).right.mean() > 0.9


@pytest.mark.parametrize("joint", ["left_hip", "right_knee"])
def test_one_stuck_encoder_is_found(joint):
    samples, _ = simulated("joints")
    held = next(s.position[joint] for _, s in samples if isinstance(s, Joints) and s.time >= 3)
    phases, _, _, problems = run(
        with_joints(samples, lambda t, p: p | {joint: held} if t > 3 else p)
    )
    assert not phases.values[phases.time > 4.1, :4].any()
    assert f"{joint} is stuck" in problems


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda _, p: p | {"left_knee": -p["left_knee"]}, "left_knee bends backward"),
        (lambda _, p: dict.fromkeys(p, 1.5), "sits"),
    ],
)
def test_postures_that_are_not_walking_are_unknown(change, problem):
    phases, _, _, problems = run(with_joints(simulated("joints")[0], change))
    assert problem in problems
    assert not phases.values[(phases.time > 3.5) & (phases.time < 6), :2].any()


def noise(sensors, seed, smoothing):
    rng = np.random.default_rng(seed)
    kernel = np.hanning(smoothing + 2) / np.linalg.norm(np.hanning(smoothing + 2))
    columns = [np.convolve(rng.normal(size=400), kernel, "same") for _ in range(24)]
    for index, row in enumerate(np.transpose(columns).reshape(400, 4, 6)):
        for name, values in zip(INPUTS[sensors], row, strict=False):
            if name == "joint_states":
                angles = dict(zip(LEG_JOINTS, 0.4 + 0.25 * values, strict=False))
                yield name, Joints(index / 100, angles, {})
            else:
                accel = 3 * values[3:] + (0, 0, GRAVITY)
                yield name, Imu(index / 100, tuple(1.5 * values[:3]), tuple(accel))


@both_sets
@pytest.mark.parametrize("method", ["default", "mlp", "narx"])
@pytest.mark.parametrize("seed", range(3))
def test_white_noise_gets_no_answer(sensors, method, seed):
    phases, events, _, problems = run(noise(sensors, seed, 1), method=method)
    assert not phases.values[:, :4].any()
    assert not len(events)
    assert problems


@both_sets
@pytest.mark.parametrize("seed", range(3))
def test_the_default_also_refuses_smooth_noise(sensors, seed):
    phases = run(noise(sensors, seed, 25))[0]
    assert (phases.values[phases.time > 0.5, 2:4] > 0.8).mean() < 0.03


def test_min_confidence_trades_coverage_for_accuracy():
    samples, truth = simulated("joints")
    plain, strict = (compare(truth, run(samples, min_confidence=c)[0]).figures() for c in (0, 0.95))
    assert strict["coverage"] < plain["coverage"]
    assert strict["success_rate_when_known"] > plain["success_rate_when_known"]


@pytest.mark.parametrize("method", ["default", "narx"])
def test_a_model_for_other_features_is_refused_by_name(tmp_path, method):
    name = "phase_joints.onnx" if method == "default" else "phase_joints_narx.onnx"
    shutil.copy(Models().find("phase_imus_mlp"), tmp_path / name)
    with pytest.raises(InputError, match=name):
        ExoEstimator(ExoParameters(method=method), Models(tmp_path))


@pytest.mark.parametrize(
    "path", ["exo_joints/wbds42_treadmill.csv.gz", "leg_imu/young0713n4_walk.csv.gz"]
)
def test_the_bundled_models_fit_real_walks_that_they_learnt_from(data, path):
    folder, name = path.split("/")
    recording = open_recording(data(folder) / name)
    phases = collect(recording, DECLARATIONS[:1])["exo/gait_phase"]
    assert compare(recording.truth()["gait_phase"], phases).figures()["success_rate"] > 0.96
