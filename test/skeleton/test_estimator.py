import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait_perception.core.body_descriptors import DESCRIPTORS
from gait_perception.core.samples import Markers, Received
from gait_perception.core.topics import SKELETON_JOINTS
from gait_perception.evaluation import phase_metrics
from gait_perception.evaluation.angles_reference import Reference
from gait_perception.simulation.course import Backward
from gait_perception.skeleton.declaration import SkeletonParameters
from gait_perception.skeleton.trackers import JOINT_IDS

ANKLE, WRIST = SKELETON_JOINTS.index("left_ankle"), SKELETON_JOINTS.index("right_wrist")


def assert_same(ours, theirs, tolerance=1e-6):
    assert len(theirs["gait_descriptors"]) >= 3
    for topic, series in theirs.items():
        np.testing.assert_allclose(ours[topic].values, series.values, atol=tolerance, err_msg=topic)


def optical(joints):
    return np.stack([-joints[..., 1], -joints[..., 2], joints[..., 0]], axis=-1)


@pytest.mark.parametrize("rate_hz", [15.0, 30.0])
def test_descriptors_and_phases_follow_the_simulated_truth(simulated, estimate, rate_hz):
    recording = simulated(error=0.0, rate_hz=rate_hz)
    outputs, truth = estimate(recording.stream()), recording.truth()
    strides = outputs["gait_descriptors"]
    expected = Reference(truth).descriptors_of(strides)
    assert len(strides.names) == 1 + 27 + 1 and np.isfinite(expected).all(axis=1).sum() >= 3
    limits = {
        "stride_time": 0.03,
        "stride_length": 0.03,
        "step_width": 0.01,
        "stance_fraction": 0.05,
    }
    for name, limit in (limits | {"knee_max_flexion_swing": 0.03}).items():
        assert np.nanmedian(np.abs(strides[name] - expected[:, DESCRIPTORS.index(name)])) < limit
    assert strides["opposite_stride_time"][1:] == pytest.approx(strides["stride_time"][:-1])
    tally = phase_metrics.compare(truth["gait_phase"], outputs["skeleton/gait_phase"])
    assert tally.figures()["success_rate"] > 0.85
    assert not outputs.problems


def test_heading_and_axes_change_nothing(walk, estimate):
    time, joints = walk
    plain = estimate(time, joints)
    turned = joints @ Rotation.from_euler("z", 2.5).as_matrix() + (40, -7, 0)
    assert_same(estimate(time, turned), plain)
    assert_same(estimate(time, optical(joints)), plain)
    assert_same(estimate(time, joints[..., [1, 2, 0]]), plain)
    pitched = optical(joints @ Rotation.from_euler("y", 0.3).as_matrix())
    assert_same(estimate(time, pitched, camera_rpy_rad=(0.0, 0.3, 0.0)), plain)


def test_stride_length_from_a_robot_with_and_without_odometry(simulated, walk, estimate):
    expected = estimate(*walk)["gait_descriptors"]["stride_length"]
    robot = simulated(error=0.0, odometry=True)
    slow = [r for n, r in enumerate(robot.stream()) if r.topic == "skeleton" or n % 6 == 0]
    assert estimate(slow)["gait_descriptors"]["stride_length"] == pytest.approx(expected, abs=0.02)
    blind = estimate(r for r in slow if r.topic == "skeleton")["gait_descriptors"]["stride_length"]
    assert 0.85 < np.median(blind) / np.median(expected) < 1
    stopping = estimate(r for r in slow if r.topic == "skeleton" or r.arrival < 2)
    assert "odom has stopped" in stopping.problems


def markers(time, bodies, ids):
    numbers = np.array([100 * body + number for body in bodies for number in ids])
    positions = np.reshape(list(bodies.values()), (-1, 3))
    return Received("skeleton", Markers(time, numbers, positions), time)


@pytest.mark.parametrize("tracker", ["auto", "kinect_v2", "nuitrack", "zed_38", "other"])
def test_one_person_is_followed_past_a_bystander_and_a_new_id(walk, estimate, tracker):
    time, joints = walk
    custom = tuple(range(30, 15, -1)) if tracker == "other" else ()
    ids = custom or JOINT_IDS.get(tracker, JOINT_IDS["azure_kinect"])
    bystander = optical(joints[0] + (2.0, 0.3, 0.0))
    stream = [
        markers(t, {1: bystander, 7 if t < 3 else 9: optical(j)}, ids)
        for t, j in zip(time.tolist(), joints, strict=True)
    ]
    found = estimate(stream, tracker=tracker, joint_ids=custom, correct_angles=False)
    assert_same(found, estimate(time, joints))


def test_a_bystander_is_followed_only_after_a_second(walk, estimate):
    time, joints = walk
    ids, other = JOINT_IDS["azure_kinect"], {2: joints[0] + (3.0, 0.0, 0.0)}
    stream = [markers(t, other | ({1: joints[0]} if t < 1 else {}), ids) for t in time.tolist()]
    outputs = estimate(stream)
    known = np.isfinite(outputs["joint_angles"]["left_knee_flexion"])
    assert not known[(time > 1.2) & (time < 1.9)].any() and known[time > 2.1].all()
    assert "nobody is in view" in outputs.problems


@pytest.mark.parametrize(("scale", "unit"), [(1000, "millimetres"), (100, "centimetres")])
def test_other_units_are_named_and_converted(walk, estimate, scale, unit):
    time, joints = walk
    outputs = estimate(time, joints * scale)
    assert unit in outputs.problems
    assert_same(outputs, estimate(time, joints))


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_a_missing_joint_is_named_and_only_its_angles_are_nan(walk, estimate, blank):
    time, joints = walk
    joints[:, WRIST] = blank
    outputs = estimate(time, joints)
    angles = outputs["joint_angles"]
    assert [n for n in angles.names if np.isnan(angles[n]).any()] == ["right_elbow_flexion"]
    assert np.isnan(angles["right_elbow_flexion"]).all()
    assert "missing joints: right_wrist" in outputs.problems


@pytest.mark.parametrize("fault", [np.nan, 0.5])
@pytest.mark.parametrize("rows", [ANKLE, slice(None)])
def test_short_gaps_and_jumps_are_bridged(walk, estimate, fault, rows):
    time, joints = walk
    plain = estimate(time, joints, method="paper")
    for start, frames in ((60, 1), (85, 2), (115, 1)):
        joints[start : start + frames, rows, 0] += fault
    outputs = estimate(time, joints, method="paper")
    assert np.abs(outputs["joint_angles"].values - plain["joint_angles"].values).max() < 0.25
    assert len(outputs["gait_descriptors"]) == len(plain["gait_descriptors"])
    assert not outputs.problems


def test_a_long_gap_is_unknown_within_a_quarter_second_and_then_recovers(walk, estimate):
    time, joints = walk
    joints[(time > 2) & (time < 3), ANKLE] = np.nan
    outputs = estimate(time, joints)
    gap, after = (time > 2.25) & (time < 3), (time > 3.3) & (time < 4.5)
    knee, phase = outputs["joint_angles"]["left_knee_flexion"], outputs["skeleton/gait_phase"]
    assert np.isnan(knee[gap]).all() and not phase.values[gap, :4].any()
    assert np.isfinite(knee[after]).all() and phase["left/phase"][after].all()


def test_a_misplaced_shoulder_leaves_the_legs_alone(walk, estimate):
    time, joints = walk
    joints[:, SKELETON_JOINTS.index("right_shoulder"), 1] -= 0.3
    outputs = estimate(time, joints)
    assert "misplaced joints: right_shoulder;" in outputs.problems
    assert np.isfinite(outputs["joint_angles"]["right_hip_flexion"]).all()


def test_a_mirrored_skeleton_is_named(walk, estimate):
    time, joints = walk
    outputs = estimate(time, joints * (1, -1, 1))
    assert "mirrored" in outputs.problems and not len(outputs["gait_descriptors"])


def test_standing_is_stance_and_walking_backwards_has_no_stride(simulated, estimate):
    recording = simulated(error=0.0, segment=Backward(3.0))
    outputs = estimate(recording.stream())
    phase = outputs["skeleton/gait_phase"]
    assert (phase["left/phase"][(phase.time > 0.5) & (phase.time < 0.8)] == 1).all()
    truth = recording.truth()["gait_phase"].held_at(phase.time)
    assert np.mean((phase["left/phase"] > 0) & (phase["left/phase"] != truth["left/phase"])) < 0.03
    assert not len(outputs["gait_descriptors"])


@pytest.mark.parametrize("spread_m", [0.1, 0.3, 2.0, 300.0, 1e300])
@pytest.mark.parametrize("on_a_body", [False, True])
def test_garbage_gives_no_confident_answer(walk, estimate, spread_m, on_a_body):
    time, joints = walk
    rng = np.random.default_rng(0)
    garbage = on_a_body * joints[0] + rng.normal(0, spread_m, joints.shape)
    garbage[rng.random(garbage.shape) < 0.005] = rng.choice([np.nan, np.inf, 0.0])
    outputs = estimate(time, garbage)
    assert not outputs["skeleton/gait_phase"].values[:, :4].any()
    assert not len(outputs["gait_descriptors"]) and outputs.problems
    assert np.isnan(outputs["joint_angles"].values[time > 1]).mean() > 0.95


def test_jitter_is_filtered_and_zero_phase_has_no_delay(walk, estimate):
    time, joints = walk
    clean = estimate(time, joints)["joint_angles"]
    joints[:, ANKLE, 0] += 0.02 * np.sin(2 * math.pi * 11 * time)
    still = (time > 0.25) & (time < 0.55)
    assert (
        np.degrees(estimate(time, joints)["joint_angles"]["left_knee_flexion"][still].std()) < 0.4
    )
    smooth = estimate(time, joints, zero_phase=True)["joint_angles"]
    errors = smooth["left_knee_flexion"] - clean["left_knee_flexion"][: len(smooth)]
    assert smooth.time == pytest.approx(time[: len(smooth)]) and np.degrees(errors.std()) < 1.5


def test_lists_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="15 different numbers"):
        SkeletonParameters(joint_ids=(1, 2, 3))
    with pytest.raises(ValueError, match="three numbers"):
        SkeletonParameters(camera_rpy_rad=(0.1,))
