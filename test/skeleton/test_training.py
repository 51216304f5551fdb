import argparse
from types import SimpleNamespace

import numpy as np
import pytest

from gait_perception.core.body_descriptors import DESCRIPTORS, KINEMATIC
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.models import Model
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.evaluation import angles, plots
from gait_perception.evaluation.assessment import Plot, Run
from gait_perception.simulation.course import Stand
from gait_perception.skeleton import train_angles, train_descriptors
from gait_perception.skeleton.smoothing import WINDOW_FEATURES
from gait_perception.skeleton.training.examples import Examples
from gait_perception.skeleton.training.kernels import Kernels
from gait_perception.skeleton.training.networks import Networks
from gait_perception.skeleton.training.saving import model_content
from gait_perception.skeleton.training.selection import select, select_for_angles

ARGS = argparse.Namespace(method=None)
LEFT_KNEE, RIGHT_KNEE = (ANGLE_FIELDS.index(f"{s}_knee_flexion") for s in ("left", "right"))


@pytest.fixture(scope="module")
def models(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for command in (train_angles, train_descriptors):
        command.train([simulated(seed) for seed in range(1, 7)], folder, ARGS, Config())
    return folder


def examples(error_of, subjects="abcd"):
    """Only the left knee moves and has a reference."""
    made = []
    for index, subject in enumerate(subjects):
        knee = np.random.default_rng(index).uniform(0, 1, 100)
        features, errors = np.zeros((100, 3, 16), np.float32), np.full((100, 16), np.nan)
        features[:, :, LEFT_KNEE], errors[:, LEFT_KNEE] = knee[:, None], error_of(index, knee)
        made.append(
            Examples(subject, features.reshape(100, -1), errors, 0 * errors, np.ones((1, 3)), 0)
        )
    return made


@pytest.mark.parametrize("learn", [Kernels.learn, Networks.learn])
def test_a_shared_error_is_learnt_and_fades_outside_its_range(learn):
    data = examples(lambda _, knee: 0.2 * np.sin(3 * knee))
    selection = select(data, learn)
    assert selection.corrected_rmse[LEFT_KNEE] < 0.1 * selection.raw_rmse[LEFT_KNEE]
    model = Model(model_content(selection, data, WINDOW_FEATURES, "auto"), "test")
    x = np.zeros((3, 3, 16), np.float32)
    x[:, :, LEFT_KNEE] = [[0.5], [1.055], [1.3]]
    errors, weights = model.run(x=x.reshape(3, -1))
    assert errors[0, LEFT_KNEE] == pytest.approx(0.2 * np.sin(1.5), abs=0.01)
    assert weights[:, LEFT_KNEE] == pytest.approx([1, 0.5, 0], abs=0.1)
    assert weights == pytest.approx(
        selection.fit.predict(x.reshape(3, -1))[1] * np.eye(16)[0], abs=1e-3
    )


@pytest.mark.parametrize("learn", [Kernels.learn, Networks.learn])
def test_a_correction_that_would_harm_one_person_is_not_kept(learn):
    selection = select(examples(lambda person, _: 0.2 if person else -0.1), learn)
    assert not selection.mix.any()


def test_one_person_is_judged_on_held_out_recordings_or_parts():
    for subjects, held_out in (("aaa", "recordings"), ("a", "quarters of the recording")):
        selection = select_for_angles(examples(lambda *_: 0.1, subjects), Kernels.learn)
        assert selection.held_out == held_out and selection.mix[:, LEFT_KNEE].any()


def test_a_one_sided_error_is_not_mirrored():
    data = examples(lambda *_: 0.1)
    for each in data:
        each.features[:, RIGHT_KNEE::16] = each.features[:, LEFT_KNEE::16]
        each.errors[:, RIGHT_KNEE] = -0.1
        each.lags[:] = 0
    assert select_for_angles(data, Kernels.learn).corrected_rmse[LEFT_KNEE] < 0.02


def test_both_corrections_help_a_new_simulated_person(models, simulated, estimate):
    recording = simulated(0)
    outputs = estimate(recording.stream(), models=models)
    baseline = estimate(recording.stream(), models=models, correct_descriptors=False)
    run = Run(recording.name, "sim0", outputs, recording.truth(), {"signal_trained": baseline})
    assessment = angles.assess([run])
    figures = assessment.metrics["pooled"]
    for name in ("left_knee_flexion", "right_hip_flexion"):
        assert (
            figures["angles"][name]["corrected"]["rmse"]
            < 0.7 * figures["angles"][name]["raw"]["rmse"]
        )
    raw, signal, both = (
        np.mean([figures["descriptors"][name][version]["rmse"] for name in KINEMATIC])
        for version in ("raw", "signal_trained", "corrected")
    )
    assert max(signal, both) < 0.8 * raw and signal != both
    assert list(figures["descriptors"]) == list(DESCRIPTORS)
    assert plots.render(next(b for b in assessment.blocks if isinstance(b, Plot)))[1:4] == b"PNG"
    assert "held-out subjects" in (models / "angles.md").read_text(encoding="utf-8")


def test_models_of_normal_walking_leave_a_stiff_knee_stiff(models, simulated, arrays, estimate):
    time, joints = arrays(simulated(0))
    thigh, shank = joints[:, 10] - joints[:, 9], joints[:, 11] - joints[:, 10]
    joints[:, 11] = joints[:, 10] + 0.8 * thigh + 0.2 * shank
    outputs = estimate(time, joints, models=models)
    raw, corrected = outputs["gait_descriptors/raw"], outputs["gait_descriptors"]
    left = raw["side"] == 1
    peaks = np.degrees([each["knee_max_flexion_swing"][left] for each in (raw, corrected)])
    assert left.any() and peaks.max() < 20 and np.abs(np.diff(peaks, axis=0)).max() < 6


def test_a_correction_is_tied_to_its_tracker(models, simulated, arrays, estimate, tmp_path):
    time, joints = arrays(simulated(0))
    joints[:, 1] = joints[:, 0] + 0.25 * (joints[:, 2] - joints[:, 0])
    outputs = estimate(time, joints, models=models)
    np.testing.assert_array_equal(
        outputs["joint_angles"].values, outputs["joint_angles/raw"].values
    )
    assert "not built like" in outputs.problems
    config = Config().overridden({"skeleton": {"tracker": "nuitrack"}})
    train_angles.train([simulated(1)], tmp_path, ARGS, config)
    with pytest.raises(InputError, match=r"angles\.onnx: corrects the tracker nuitrack"):
        estimate(time, joints, models=tmp_path, tracker="zed_34")
    assert not estimate(time, joints, models=tmp_path, tracker="nuitrack").problems


def test_recordings_without_a_stride_or_a_reference_are_named(simulated, estimate, tmp_path):
    standing = simulated(segment=Stand(1.0))
    with pytest.raises(InputError, match="sim0_walk: no stride"):
        train_descriptors.train([standing], tmp_path, ARGS, Config())
    unreferenced = SimpleNamespace(name="bare", topics={"skeleton"}, truth=dict)
    with pytest.raises(InputError, match="bare: needs a skeleton"):
        train_angles.train([unreferenced], tmp_path, ARGS, Config())
    assessment = angles.assess([Run("still", "sim0", estimate(standing.stream()), {})])
    assert "No stride in 1 of 1 recordings (still)" in assessment.blocks[-1]
    assert angles.assess([Run("other", "sim0", {}, {})]) is None
