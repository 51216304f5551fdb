import argparse

import numpy as np
import pytest

from gait_perception.core.config import Config
from gait_perception.evaluation import angles
from gait_perception.evaluation.angles_metrics import compare, joint_rmse, pool
from gait_perception.evaluation.assessment import Run
from gait_perception.recordings import open_recording
from gait_perception.skeleton import train_angles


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
    train_angles.train(
        list(map(open_recording, train)), tmp_path, argparse.Namespace(method=None), Config()
    )
    for models, most in ((None, 0.9), (tmp_path, 0.7)):
        runs = [run(path, models=models) for path in test]
        frames = pool([compare(each) for each in runs]).live
        for joint in ("knee_flexion", "hip_flexion"):
            assert joint_rmse(frames, "corrected", joint) < most * joint_rmse(frames, "raw", joint)
        assert not any(len(each.outputs["gait_descriptors"]) for each in runs)
