import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait_perception.anatomy.angles import ANKLES
from gait_perception.anatomy.descriptors import DESCRIPTORS
from gait_perception.core.codes import Phase
from gait_perception.core.samples import Markers, Received
from gait_perception.core.topics import SKELETON_JOINTS
from gait_perception.methods.skeleton.declaration import SkeletonParameters
from gait_perception.methods.skeleton.trackers import JOINT_IDS
from gait_perception.scoring import phase_metrics
from gait_perception.scoring.angles_reference import Reference
from gait_perception.simulation.course import Backward, Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.walk import Walk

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


@pytest.mark.parametrize(
    ("tracker", "rows"),
    [
        (
            "zed_18",
            {1: 2, 2: 6, 3: 7, 4: 8, 5: 3, 6: 4, 7: 5, 8: 12, 9: 13, 10: 14, 11: 9, 12: 10, 13: 11},
        ),
        *(
            (name, dict(zip(JOINT_IDS[name], range(15), strict=True)))
            for name in ("zed_34", "zed_38", "zed_70")
        ),
    ],
)
def test_a_zed_names_its_own_numbering(walk, estimate, tracker, rows):
    time, joints = walk
    stream = [
        Received(
            "skeleton", Markers(t, 300 + np.array([*rows]), j[[*rows.values()]], "", tracker), t
        )
        for t, j in zip(time.tolist(), joints, strict=True)
    ]
    found, plain = estimate(stream), estimate(time, joints)
    for name in ("left_knee_flexion", "right_hip_flexion", "right_elbow_flexion"):
        assert found["joint_angles"][name] == pytest.approx(plain["joint_angles"][name], abs=0.02)
    assert len(found["gait_descriptors"]) == len(plain["gait_descriptors"]) and not found.problems


def test_without_a_trunk_the_hips_are_measured_against_the_pelvis(walk, estimate):
    time, joints = walk
    plain = estimate(time, joints)
    hidden = joints.copy()
    hidden[60:, 2:9] = joints[:, 2:9] = np.nan
    found = estimate(time, optical(joints))
    for name in ("left_hip_flexion", "right_hip_adduction", "pelvis_tilt"):
        assert found["joint_angles"][name] == pytest.approx(plain["joint_angles"][name], abs=0.1)
    assert len(found["gait_descriptors"]) == len(plain["gait_descriptors"])
    assert "the hips are measured against the pelvis" in found.problems
    # A trunk that was there and is hidden must not move the hips' zero.
    assert np.isnan(estimate(time, hidden)["joint_angles"]["left_hip_flexion"][70:]).all()


def test_a_bystander_is_followed_only_after_five_seconds(walk, estimate):
    time, joints = walk
    ids, own = JOINT_IDS["azure_kinect"], {1: joints[0]}
    stream = [
        markers(t, {2: joints[0] + (3.0, 0.01 * t, 0.0)} | (own if t < 1 else {}), ids)
        for t in time.tolist()
    ]
    outputs = estimate(stream)
    known = np.isfinite(outputs["joint_angles"]["left_knee_flexion"])
    assert not known[(time > 1.2) & (time < 5.9)].any() and known[time > 6.1].all()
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


@pytest.mark.parametrize(("stride_m", "error"), [(0.18, 1.0), (0.18, 0.0), (0.12, 0.0)])
def test_a_shuffle_loses_no_stride(estimate, stride_m, error):
    person = Person(step_length_m=stride_m / 2, clearance_m=0.005, heel_rise_rad=0.2)
    walk = Walk(person, Course([Stand(1.0), Level(6 * stride_m), Stand(1.0)]))
    recording = SimulatedRecording(walk, [SkeletonRig(walk, error=error)])
    outputs = estimate(recording.stream())
    lengths = outputs["gait_descriptors"]["stride_length"]
    assert len(lengths) >= 10 and np.median(lengths) == pytest.approx(stride_m, abs=0.025)
    tally = phase_metrics.compare(recording.truth()["gait_phase"], outputs["skeleton/gait_phase"])
    assert tally.figures()["success_rate"] > 0.7


def test_a_jittery_tracker_shows_most_of_a_shuffle(estimate):
    person = Person(step_length_m=0.09, clearance_m=0.005, heel_rise_rad=0.2)
    walk = Walk(person, Course([Stand(1.0), Level(6 * 0.18), Stand(1.0)]))
    recording = SimulatedRecording(walk, [SkeletonRig(walk, jitter=3.0)])
    assert len(estimate(recording.stream())["gait_descriptors"]) >= 9


def test_ankles_that_wander_while_standing_make_no_stride(walk, estimate):
    time, (still, *_) = walk
    joints = np.repeat(still[None], len(time), axis=0)
    joints[:, ANKLES, 0] += np.outer(np.sin(2 * math.pi * time / 1.3), (0.025, -0.025))
    assert not len(estimate(time, joints)["gait_descriptors"])


def test_a_shuffle_on_a_treadmill_is_not_called_standing(arrays, estimate):
    person = Person(step_length_m=0.06, clearance_m=0.005, heel_rise_rad=0.2)
    walk = Walk(person, Course([Level(1.0)]))
    time, joints = arrays(SimulatedRecording(walk, [SkeletonRig(walk, error=0.0)]))
    phases = estimate(time, joints - joints[:, :1] * (1, 1, 0))["skeleton/gait_phase"]
    both = (phases["left/phase"] == Phase.STANCE) & (phases["right/phase"] == Phase.STANCE)
    assert both[(phases.time > 2) & (phases.time < 7)].mean() < 0.5


@pytest.mark.parametrize("radius_rad", [0.0, 0.15, 0.4])
@pytest.mark.parametrize("noise_m", [0.0, 0.01])
def test_circling_one_leg_is_no_walk(walk, estimate, radius_rad, noise_m):
    time, (still, *_) = walk
    joints, turn = np.repeat(still[None], len(time), axis=0), 2 * math.pi * time / 1.3
    circle = radius_rad * np.column_stack([0.6 * (1 - np.cos(turn)), np.sin(turn), 0 * turn])
    for row in (ANKLE - 1, ANKLE):
        joints[:, row] = still[9] + Rotation.from_rotvec(circle).apply(still[row] - still[9])
    outputs = estimate(time, joints + np.random.default_rng(0).normal(0, noise_m, joints.shape))
    assert not len(outputs["gait_descriptors"])
    assert (outputs["skeleton/gait_phase"]["right/phase"] != Phase.SWING).all()
