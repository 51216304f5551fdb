"""A tracker that loses, repeats, mirrors or changes its person gives no wrong angle."""

import numpy as np
import pytest

from gait_perception.anatomy.angles import ANKLES, HIPS, KNEES
from gait_perception.core.samples import Received, Skeleton
from gait_perception.core.topics import SKELETON_JOINTS
from gait_perception.messages.decoding import decode
from gait_perception.messages.encoding import encode
from gait_perception.messages.factories import RosbagsTypes
from gait_perception.methods.skeleton.trackers import JOINT_IDS
from gait_perception.recordings import open_recording

LEFT_LEG = [KNEES[0], ANKLES[0]]


@pytest.mark.parametrize("lost", [LEFT_LEG, list(range(len(SKELETON_JOINTS)))])
def test_joints_that_keep_their_last_places_are_lost(simulated, arrays, estimate, lost):
    time, joints = arrays(simulated())
    sound = estimate(time, joints)["joint_angles"]["left_knee_flexion"]
    spell = np.flatnonzero((time > 3) & (time < 4))
    joints[np.ix_(spell, lost)] = joints[spell[0] - 1, lost]
    outputs = estimate(time, joints)
    knee = outputs["joint_angles"]["left_knee_flexion"]
    assert np.isnan(knee[spell[8:]]).all() and "repeats the last place" in outputs.problems
    assert not outputs["skeleton/gait_phase"]["left/phase"][spell[8:]].any()
    assert knee[time > 4.6] == pytest.approx(sound[time > 4.6], abs=0.05)


def test_a_tracker_that_hangs_from_the_start_is_not_believed_for_ever(walk, estimate):
    time, joints = walk
    angles = estimate(time, joints[:1].repeat(len(time), 0))["joint_angles"]
    assert np.isnan(angles.values[time > 2.3]).all()


def test_a_mirrored_file_has_no_angle_from_its_first_frame(data, estimate):
    outputs = estimate(open_recording(data("../cases/open") / "mirrored_markers.trc").stream())
    assert np.isnan(outputs["joint_angles"].values).all() and "mirrored" in outputs.problems


def test_a_jump_to_a_bystander_is_nan_from_its_first_frame(simulated, arrays, estimate):
    time, joints = arrays(simulated())
    spell = (time > 3) & (time < 4)
    joints[spell] = joints[: spell.sum()] + np.array([0, 2.0, 0])
    outputs = estimate(time, joints)
    knee = outputs["joint_angles"]["left_knee_flexion"]
    assert np.isnan(knee[spell][6:]).all() and "bystander" in outputs.problems
    assert np.isfinite(knee[time > 4.3]).all()


def test_squats_make_no_swing_and_no_stride(walk, estimate):
    time, (standing, *_) = walk
    bend = 0.9 * np.sin(time * np.pi / 2.5) ** 2
    joints = standing + np.random.default_rng(0).normal(0, 0.008, (len(time), *standing.shape))
    thigh_m = np.linalg.norm(standing[HIPS[0]] - standing[KNEES[0]])
    above = [at for at in range(len(standing)) if at not in (*KNEES, *ANKLES)]
    joints[:, above, 2] -= (2 * thigh_m * (1 - np.cos(bend)))[:, None]
    joints[:, KNEES, 0] += (thigh_m * np.sin(bend))[:, None]
    joints[:, KNEES, 2] -= (thigh_m * (1 - np.cos(bend)))[:, None]
    outputs = estimate(time, joints)
    assert not (outputs["skeleton/gait_phase"].values[:, :2] == 2).any()
    assert not len(outputs["gait_descriptors"])


def test_only_a_cameras_angles_are_called_uncorrected(simulated, estimate):
    camera, markers = simulated(), simulated(error=0.0)
    assert estimate(camera.stream()).uncorrected
    assert not estimate(camera.stream(), correct_angles=False).uncorrected
    assert not estimate(markers.stream()).uncorrected


@pytest.mark.parametrize(("tracker", "count"), [("coco_17", 17), ("mediapipe_33", 33)])
def test_a_pose_array_of_coco_or_mediapipe_names_itself(walk, estimate, tracker, count):
    time, joints = walk
    poses = np.ones((len(time), count, 3))
    poses[:, JOINT_IDS[tracker][3:]] = joints[:, 3:]
    types = RosbagsTypes()
    sent = (encode(Skeleton(t, each), types) for t, each in zip(time.tolist(), poses, strict=True))
    found = estimate(Received("skeleton", decode("skeleton", each), 0.0) for each in sent)
    for name in ("left_knee_flexion", "right_hip_flexion"):
        expected = estimate(time, joints)["joint_angles"][name]
        assert found["joint_angles"][name] == pytest.approx(expected, abs=0.03)
