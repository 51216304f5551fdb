import argparse

import numpy as np
import pytest

from gait_perception.methods.skeleton import scoring as angles
from gait_perception.methods.skeleton.training import train_angles
from gait_perception.recordings import open_recording
from gait_perception.scoring.angles_metrics import compare, joint_rmse, pool
from gait_perception.scoring.assessment import Run
from gait_perception.settings.config import Config
from gait_perception.simulation.tracker import exchanged, with_left_knee


def options(*words):
    parser = argparse.ArgumentParser()
    train_angles.add_arguments(parser)
    return parser.parse_args(words)


@pytest.fixture
def run(estimate):
    def replay(path, **options):
        recording = open_recording(path)
        outputs = estimate(recording.stream(), **options)
        return Run(recording.name, recording.subject, outputs, recording.truth())

    return replay


@pytest.mark.parametrize("name", ["pig1_walk.csv.gz", "pig1_original.c3d"])
def test_the_marker_walk_agrees_with_plug_in_gait(data, run, name):
    figures = angles.assess([run(data("skeleton_walks") / name)]).metrics["pooled"]
    for side in ("left", "right"):
        for joint, key in (("knee", "rmse"), ("elbow", "rmse"), ("hip", "rmse_without_bias")):
            versions = figures["angles"][f"{side}_{joint}_flexion"]
            assert np.degrees(versions["corrected"][key]) < 1.5
            assert versions["corrected"] == versions["raw"]
    assert figures["descriptors"]["stride_time"]["corrected"]["rmse"] < 0.02


def test_every_kinect_walk_has_plausible_strides(data, run):
    for path in sorted(data("skeleton_walks").glob("gist*normal*")):
        strides = run(path).outputs["gait_descriptors"]
        assert len(strides), path.name
        for name, low, high in (
            ("stride_time", 0.9, 1.5),
            ("stride_length", 0.9, 1.5),
            ("stance_fraction", 0.52, 0.72),
        ):
            assert ((strides[name] > low) & (strides[name] < high)).all(), (path.name, name)


@pytest.mark.parametrize(
    ("name", "low", "high"), [("gist04_stifflegged12", 0, 15), ("gist03_steppage13", 80, 100)]
)
def test_the_bundled_model_leaves_pathological_gaits_as_they_are(data, run, name, low, high):
    outputs = run(data("skeleton_walks") / f"{name}.csv.gz", tracker="kinect_v2").outputs
    strides = outputs["gait_descriptors"]
    assert low < np.degrees(strides["knee_max_flexion_swing"][strides["side"] == 2].mean()) < high
    assert strides.values == pytest.approx(
        outputs["gait_descriptors/raw"].values, abs=0.04, nan_ok=True
    )


def test_the_bundled_and_a_personal_model_correct_the_kinect(data, run, tmp_path):
    paths = sorted(data("skeleton_pairs").glob("prmd06_*0[1-6].csv.gz"))
    train, test = ([p for p in paths if ("06.csv" in p.name) == held] for held in (False, True))
    train_angles.train(list(map(open_recording, train)), tmp_path, options(), Config())
    for models, most in ((None, 0.9), (tmp_path, 0.7)):
        runs = [run(path, models=models) for path in test]
        frames = pool([compare(each) for each in runs]).live
        for joint in ("knee_flexion", "hip_flexion"):
            assert joint_rmse(frames, "corrected", joint) < most * joint_rmse(frames, "raw", joint)
        assert not any(len(each.outputs["gait_descriptors"]) for each in runs)


def test_a_real_walk_with_exchanged_legs_is_put_right(data, arrays, estimate):
    time, joints = arrays(open_recording(data("skeleton_walks") / "gist01_normal01.csv.gz"))
    plain, spell = estimate(time, joints), (time > 1.35) & (time < 1.65)
    joints[spell] = exchanged(joints[spell])
    outputs = estimate(time, joints)
    assert len(plain["gait_descriptors"]) and not plain.problems
    for topic, series in plain.items():
        np.testing.assert_array_equal(outputs[topic].values, series.values)


def test_a_very_poor_tracker_is_corrected_and_a_stiff_knee_stays_stiff(
    data, run, arrays, estimate, tmp_path
):
    paths = sorted(data("tracked_mono").glob("mono*_walk[23].csv.gz"))
    train_angles.train(
        list(map(open_recording, paths[2:])), tmp_path, options("--direct"), Config()
    )
    frames = pool([compare(run(path, models=tmp_path)) for path in paths[:2]]).live
    assert np.degrees(joint_rmse(frames, "corrected", "knee_flexion")) < 15
    assert np.degrees(joint_rmse(frames, "corrected", "hip_flexion")) < 9
    assert "The tracker is poor" in (tmp_path / "angles.md").read_text(encoding="utf-8")
    time, joints = arrays(open_recording(paths[0]))
    held = with_left_knee(joints, lambda knee: 0 * knee + np.radians(10))
    knee = estimate(time, held, models=tmp_path)["joint_angles"]["left_knee_flexion"]
    assert np.degrees(np.nanmax(knee)) < 25
