import argparse
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gait_perception.anatomy.descriptors import DESCRIPTORS, KINEMATIC
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Received, Skeleton
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.methods.skeleton import scoring as angles
from gait_perception.methods.skeleton.declaration import SkeletonParameters
from gait_perception.methods.skeleton.estimator import SkeletonEstimator
from gait_perception.methods.skeleton.smoothing import WINDOW_FEATURES
from gait_perception.methods.skeleton.training import train_angles, train_descriptors
from gait_perception.methods.skeleton.training.cards import model_content
from gait_perception.methods.skeleton.training.examples import Examples
from gait_perception.methods.skeleton.training.selection import select, select_for_angles
from gait_perception.runtime.models import Model, Models, StatefulModel
from gait_perception.scoring import plots
from gait_perception.scoring.angles_metrics import compare, joint_rmse
from gait_perception.scoring.assessment import Plot, Run
from gait_perception.settings.config import Config
from gait_perception.simulation.course import Stand
from gait_perception.simulation.tracker import exchanged, with_left_knee

ARGS = argparse.Namespace(method=None, general_for=None, credit="", direct=False)
LEFT_KNEE, RIGHT_KNEE = (ANGLE_FIELDS.index(f"{s}_knee_flexion") for s in ("left", "right"))


@pytest.fixture(scope="module")
def models(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for command in (train_angles, train_descriptors):
        command.train([simulated(seed) for seed in range(1, 7)], folder, ARGS, Config())
    return folder


def examples(error_of, subjects="abcd"):
    """For the paper's networks. Only the left knee moves and has a reference."""
    made = []
    for index, subject in enumerate(subjects):
        knee = np.random.default_rng(index).uniform(0, 1, 100)
        features, errors = np.zeros((100, 3, 16), np.float32), np.full((100, 16), np.nan)
        features[:, :, LEFT_KNEE], errors[:, LEFT_KNEE] = knee[:, None], error_of(index, knee)
        made.append(
            Examples(subject, features.reshape(100, -1), errors, 0 * errors, np.ones((1, 3)), 0)
        )
    return made


def test_a_network_learns_a_shared_error_and_fades_outside_its_range():
    data = examples(lambda _, knee: 0.2 * np.sin(3 * knee))
    selection = select(data, WINDOW_FEATURES)
    assert selection.corrected_rmse[LEFT_KNEE] < 0.1 * selection.raw_rmse[LEFT_KNEE]
    x = np.zeros((3, 3, 16), np.float32)
    x[:, :, LEFT_KNEE] = [[0.5], [1.055], [1.3]]
    model = StatefulModel(Model(model_content(selection, data), "test"))
    errors, weights = model.run(x=x.reshape(3, -1)).values()
    assert errors[0, LEFT_KNEE] == pytest.approx(0.2 * np.sin(1.5), abs=0.01)
    assert weights[:, LEFT_KNEE] == pytest.approx([1, 0.5, 0], abs=0.1)
    assert not weights[:, 1:].any()


def test_a_network_that_would_harm_one_person_is_not_kept():
    assert not any(
        select(examples(lambda person, _: 0.2 if person else -0.1), WINDOW_FEATURES).kept
    )


def test_one_person_is_judged_on_held_out_recordings_or_parts():
    for subjects, held_out in (("aaa", "recordings"), ("a", "quarters of the recording")):
        selection = select_for_angles(examples(lambda *_: 0.1, subjects))
        assert selection.held_out == held_out and selection.kept[LEFT_KNEE]


def test_a_networks_one_sided_error_is_not_mirrored():
    data = examples(lambda *_: 0.1, "ab")
    for each in data:
        each.features[:, RIGHT_KNEE::16] = each.features[:, LEFT_KNEE::16]
        each.errors[:, RIGHT_KNEE] = -0.1
        each.lags[:] = 0
    assert select_for_angles(data).corrected_rmse[LEFT_KNEE] < 0.02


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


@pytest.mark.parametrize("jitter", [1.0, 3.0])
def test_a_knee_held_at_10_degrees_peaks_under_25(models, simulated, arrays, estimate, jitter):
    time, tracked = arrays(simulated(0, jitter=jitter))
    held = with_left_knee(tracked, lambda knee: 0 * knee + np.radians(10))
    shaking = held + np.random.default_rng(0).normal(0, 0.005 * jitter, held.shape)
    for joints in (held, shaking):
        outputs = estimate(time, joints, models=models)
        angles, strides = outputs["joint_angles"], outputs["gait_descriptors"]
        assert np.degrees(np.nanmax(angles["left_knee_flexion"])) < 25
        assert np.degrees(strides["knee_max_flexion_swing"][strides["side"] == 1].max()) < 25
        assert np.degrees(np.nanmax(angles["right_knee_flexion"])) > 45


def test_a_model_serves_at_another_frame_rate(models, simulated, estimate):
    recording = simulated(0, rate_hz=60.0)
    outputs = estimate(recording.stream(), models=models)
    frames = compare(Run("", "", outputs, recording.truth())).live
    errors = [joint_rmse(frames, version, "knee_flexion") for version in ("corrected", "raw")]
    assert errors[0] < 0.7 * errors[1]


def test_retuning_keeps_the_stride_and_switches_the_correction(models, simulated):
    parameters = SkeletonParameters()
    plain, tuned = (SkeletonEstimator(parameters, Models(models)) for _ in range(2))
    for topic, sample, time in simulated(0).stream():
        if 3.0 < time < 3.04:
            assert tuned.retune(replace(parameters, correct_angles=False, max_gap_s=0.2))
        before, after = (dict(each.update(topic, sample)) for each in (plain, tuned))
        assert before.keys() == after.keys()
    assert after["joint_angles"] == after["joint_angles/raw"] != before["joint_angles"]
    assert not tuned.retune(replace(parameters, frame="optical"))


def test_a_skeleton_with_no_trunk_is_corrected_too(simulated, arrays, estimate, tmp_path):
    def legs(recording):
        time, joints = arrays(recording)
        joints[:, 2:9] = np.nan
        stream = [
            Received("skeleton", Skeleton(t, j), t) for t, j in zip(time, joints, strict=True)
        ]
        names = {"name": recording.name, "subject": recording.subject, "topics": {"skeleton"}}
        return SimpleNamespace(**names, truth=recording.truth, stream=lambda _=None: stream)

    train_angles.train([legs(simulated(seed)) for seed in (1, 2, 3)], tmp_path, ARGS, Config())
    new = legs(simulated(0))
    frames = compare(Run("", "", estimate(new.stream(), models=tmp_path), new.truth())).live
    errors = [joint_rmse(frames, version, "knee_flexion") for version in ("corrected", "raw")]
    assert errors[0] < 0.8 * errors[1]


def test_a_reference_with_its_sides_exchanged_is_named(simulated, estimate, tmp_path, caplog):
    sound = simulated(1)
    true = sound.truth()["skeleton"]
    values = exchanged(true.values.reshape(-1, 15, 3)).reshape(len(true), -1)
    truth = {"skeleton": replace(true, values=values)}
    bad = SimpleNamespace(name="bad", topics={"skeleton"}, truth=lambda: truth)
    with pytest.raises(InputError, match="bad: the reference's knees bend backwards"):
        train_angles.train([bad], tmp_path, ARGS, Config())
    train_angles.train([bad, sound], tmp_path, ARGS, Config())
    assert "left out bad: the reference's knees" in caplog.text
    assessment = angles.assess([Run("bad", "sim1", estimate(sound.stream()), truth)])
    assert "In bad, the reference's knees bend backwards" in assessment.blocks[0]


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
