import math
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from body import answers, frames
from released import STORED

from gait_perception.core.errors import InputError
from gait_perception.core.samples import GRAVITY, Imu, Joints
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.methods.body.declaration import (
    EXO,
    JOINT_INPUTS,
    LIMB_INPUTS,
    PHASE,
    ExoParameters,
)
from gait_perception.methods.body.phase_estimator import ExoEstimator
from gait_perception.methods.body.training.layouts import sensors_on
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import compare, walking_mask
from gait_perception.signals import segments
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

INPUTS = {"joints": JOINT_INPUTS, "imus": LIMB_INPUTS, "all": segments.INPUTS}
both_sets = pytest.mark.parametrize("sensors", ["joints", "imus"])


@cache
def simulated(sensors, stride_s=1.2, imu_hz=100, encoder_hz=100, length_m=5):
    person = Person.random(np.random.default_rng(900), stride_s)
    walk = Walk(person, Course([Stand(1.5), Level(length_m), Stand(1.5)]), 900)
    rigs = ImuRig(walk, rate_hz=imu_hz, seed=900), EncoderRig(walk, encoder_hz)
    recording = SimulatedRecording(walk, rigs)
    samples = [(topic, sample) for topic, sample, _ in recording.stream(INPUTS[sensors])]
    return samples, recording.truth()["gait_phase"]


def run(samples, folder=None, **parameters):
    """The phases, events and features, and every problem that was reported."""
    estimator = ExoEstimator(ExoParameters(**parameters), Models(folder))
    events, phases, features, problems = answers(estimator, frames(samples), *EXO.outputs)
    return phases, events, features, problems


def with_joints(samples, change):
    return [
        (name, replace(s, position=change(s.time, s.position)) if isinstance(s, Joints) else s)
        for name, s in samples
    ]


def wearing(samples, worn):
    samples = with_joints(samples, lambda _, angles: {j: angles[j] for j in worn & angles.keys()})
    return [(name, s) for name, s in samples if name in worn or name == "joint_states"]


@pytest.mark.parametrize(
    "parts", ["trunk hip", "hip knee", "hip", "knee", "thigh", "shank", "foot", "hip shank foot"]
)
@pytest.mark.parametrize("sides", [("left", "right"), ("right",)])
def test_any_sensors_give_the_phase_of_their_legs(parts, sides):
    samples, truth = simulated("all")
    phases, events, _, problems = run(wearing(samples, sensors_on(parts, sides)))
    figures = compare(truth, phases, events, sides).figures()
    assert figures["success_rate"] > 0.88
    assert figures["standing_success_rate"] > 0.93
    assert phases["left/phase"].any() == ("left" in sides)
    assert not problems


def test_the_trunk_alone_gives_no_phase_and_says_what_would():
    phases, _, _, problems = run(wearing(simulated("all")[0], {"imu/trunk"}))
    assert not phases.values[:, :4].any()
    assert "imu/left_foot" in problems


@pytest.mark.parametrize(
    ("sensors", "parts"), [("joints", "trunk hip knee"), ("imus", "thigh shank")]
)
def test_the_parameter_sensors_leaves_the_others_unread(sensors, parts):
    samples, _ = simulated("all")
    chosen, alone = run(samples, sensors=sensors), run(wearing(samples, sensors_on(parts)))
    np.testing.assert_array_equal(chosen[0].values, alone[0].values)


@pytest.mark.parametrize("count_deg", [0.35, 1.0])
def test_a_slow_gait_on_coarse_encoders(count_deg):
    samples, truth = simulated("joints", 4.0)
    count = math.radians(count_deg)
    coarse = with_joints(samples, lambda _, p: {j: round(a / count) * count for j, a in p.items()})
    phases, _, _, problems = run(coarse)
    figures = compare(truth, phases).figures()
    assert figures["success_rate"] > 0.92
    assert figures["faulty_swings"] == 0
    assert not problems


def test_a_knee_locked_through_swing_is_a_gait():
    samples, truth = simulated("joints")
    phases, _, _, problems = run(with_joints(samples, lambda _, p: p | {"left_knee": 0.05}))
    figures = compare(truth, phases).figures()
    assert figures["success_rate"] > 0.9
    assert figures["faulty_swings"] == 0
    assert not problems


@both_sets
def test_the_time_to_change_counts_down_to_each_event_and_is_nan_in_standing(sensors):
    samples, truth = simulated(sensors)
    phases = run(samples)[0]
    assert compare(truth, phases).figures()["median_forecast_error_s"] < 0.06
    forecasts = phases.values[:, 6:]
    assert np.nanmin(forecasts) >= 0
    assert np.isnan(forecasts[phases.time > phases.time[-1] - 0.3]).all()


@both_sets
@pytest.mark.parametrize("stride_s", [1.2, 4.0])
def test_stands_starts_walks_and_stops(sensors, stride_s):
    samples, truth = simulated(sensors, stride_s)
    phases, events, _, problems = run(samples)
    figures = compare(truth, phases, events).figures()
    assert figures["success_rate"] > 0.92
    # A slow first step bends the knee long before the foot lifts, which may pass for a swing.
    assert figures["standing_success_rate"] > (0.95 if stride_s < 2 else 0.9)
    standing = phases.held_at(truth.time[~walking_mask(truth)])
    for side in ("left", "right"):
        sure_swing = (standing[f"{side}/phase"] == 2) & (standing[f"{side}/confidence"] >= 0.8)
        assert sure_swing.mean() < 0.02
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


@pytest.mark.parametrize("lost", ["imu/trunk", "imu/left_shank", "joint_states"])
def test_a_sensor_that_fails_and_joins_again_causes_no_gap(lost):
    samples, truth = simulated("all")
    worn = wearing(samples, sensors_on("trunk hip shank"))
    phases = run([(n, s) for n, s in worn if n != lost or not 3.5 < s.time < 5])[0]
    figures = compare(truth, phases).figures()
    assert figures["coverage"] == 1
    assert figures["success_rate"] > 0.92
    assert figures["faulty_swings"] == 0
    assert np.diff(phases.time).max() < 0.065


def test_a_leg_without_any_sensor_is_unknown_until_one_returns():
    samples, truth = simulated("imus")
    kept = [(n, s) for n, s in samples if "left" not in n or not 3 < s.time < 5]
    phases, _, _, problems = run(kept)
    lost = (phases.time > 3.02) & (phases.time < 5)
    assert not phases["left/phase"][lost].any()
    assert "imu/left_shank" in problems
    during, after = (truth.time > 3) & (truth.time < 5), truth.time > 5.3
    assert compare(truth, phases, sides=["right"], walking=during).right.mean() > 0.85
    assert compare(truth, phases, walking=after).right.mean() > 0.9


@pytest.mark.parametrize("method", ["default", "narx"])
def test_imus_take_over_when_the_encoders_stop(method):
    samples, truth = simulated("all")
    phases = run([(n, s) for n, s in samples if n != "joint_states" or s.time < 4], method=method)[
        0
    ]
    assert compare(truth, phases, walking=truth.time > 4.4).right.mean() > 0.85


def test_a_released_model_serves_its_own_sensor_set_and_the_bundled_one_the_rest(tmp_path):
    shutil.copy(STORED / "models/phase_joints.onnx", tmp_path)
    full, _ = simulated("joints")
    hips = wearing(full, sensors_on("trunk hip"))

    def own_model_answers(samples):
        ours, bundled = (run(samples, folder)[0].values for folder in (tmp_path, None))
        return not np.array_equal(ours, bundled, equal_nan=True)

    assert own_model_answers(full)
    assert not own_model_answers(hips)
    shutil.copy(Models().find("body"), tmp_path)  # as when they have trained again
    assert not own_model_answers(full)


@pytest.mark.parametrize("sides", [("left", "right"), ("left",)])
def test_a_seated_wearer_is_unknown(sides):
    seated = with_joints(simulated("joints")[0], lambda _, p: dict.fromkeys(p, 1.5))
    phases, _, _, problems = run(wearing(seated, sensors_on("trunk hip knee", sides)))
    assert "sits" in problems
    assert not phases.values[phases.time > 2, :2].any()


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


@pytest.mark.parametrize("part", ["thigh", "shank", "foot"])
def test_one_imu_of_noise_gets_no_answer(part):
    samples = [(f"imu/left_{part}", s) for name, s in noise("imus", 0, 1) if name == LIMB_INPUTS[0]]
    phases = run(samples)[0]
    assert not phases.values[phases.time > 0.2, :4].any()


def test_min_confidence_changes_without_a_restart():
    estimator = ExoEstimator(ExoParameters(), Models())
    assert estimator.retune(ExoParameters(min_confidence=1.0))
    assert not estimator.retune(ExoParameters(method="mlp"))
    phases, _ = answers(estimator, frames(simulated("joints")[0][:200]), PHASE)
    assert set(phases["left/phase"]) == {0}


def test_min_confidence_trades_coverage_for_accuracy():
    samples, truth = simulated("joints")
    plain, strict = (compare(truth, run(samples, min_confidence=c)[0]).figures() for c in (0, 0.95))
    assert strict["coverage"] < plain["coverage"]
    assert strict["success_rate_when_known"] > plain["success_rate_when_known"]


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("default", "body.onnx"),
        ("default", "phase.onnx"),
        ("default", "phase_joints.onnx"),
        ("narx", "phase_joints_narx.onnx"),
    ],
)
def test_a_model_for_other_features_is_refused_by_name(tmp_path, method, name):
    shutil.copy(Models().find("phase_imus_mlp"), tmp_path / name)
    with pytest.raises(InputError, match=name):
        ExoEstimator(ExoParameters(method=method), Models(tmp_path))


@pytest.mark.parametrize(
    ("path", "sides"),
    [
        ("exo_joints/wbds42_treadmill", ("left", "right")),
        ("leg_imu/young0713n4_walk", ("left", "right")),
        ("wearers_hip_exo/able01_circuit", ("left", "right")),
        ("wearers_foot/hemiparesis7_treadmill", ("right",)),
        ("wearers_scripted/march4_walksmall", ("left", "right")),
    ],
)
def test_the_bundled_model_fits_real_walks(data, path, sides):
    """It learnt from all but the last."""
    folder, name = path.split("/")
    recording = open_recording(data(folder) / f"{name}.csv.gz")
    phases = collect(recording, [EXO])["exo/gait_phase"]
    figures = compare(recording.truth()["gait_phase"], phases, sides=sides).figures()
    assert figures["success_rate"] > 0.96
    assert figures["faulty_swings"] <= 0.02
