import argparse
from dataclasses import replace

import numpy as np
import onnx
import pytest

from gait_perception.core.errors import InputError
from gait_perception.core.topics import OPPOSITE
from gait_perception.labelling.proposals import propose
from gait_perception.learning.export import serialise
from gait_perception.methods.crutch.declaration import DECLARATIONS, CrutchParameters
from gait_perception.methods.crutch.encoder import MEASURES
from gait_perception.methods.crutch.estimator import CrutchEstimator
from gait_perception.methods.crutch.forecast import PHASE_MODEL
from gait_perception.methods.crutch.paper.forest import SIGMA_Z_MODEL
from gait_perception.methods.crutch.scoring import score_frames
from gait_perception.methods.crutch.training import train_crutch
from gait_perception.methods.crutch.training.real_strides import read_strides
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.settings.config import Config
from gait_perception.simulation.crutch_walks import EXOSKELETON_S, crutch_walk
from gait_perception.simulation.render import Camera

CAMERA = Camera.from_fov(75, 86, 1.08, 0.79)


def train(recordings, out, *options):
    parser = argparse.ArgumentParser()
    train_crutch.add_arguments(parser)
    train_crutch.train(recordings, out, parser.parse_args(options), Config())


def walk(take, frames=250, late_s=0.0):
    recording, _ = crutch_walk(30_003, frames, take, CAMERA, (1.5, 2.0), ["straight"])
    truth = recording.truth()["gait_phase"]
    recording.truth = lambda: {"gait_phase": replace(truth, time=truth.time + late_s)}
    return recording


def test_a_personal_model_learns_how_its_walks_are_labelled(tmp_path):
    train([walk(0, 400, late_s=0.15)], tmp_path, "--prune")
    assert "held out" in (tmp_path / f"{PHASE_MODEL}.md").read_text()
    assert len(Models(tmp_path).load(SIGMA_Z_MODEL, None).settings["percentiles"]) < 21
    second = walk(1, late_s=0.15)

    def figures(models, method):
        parameters = {camera.name: {"method": method} for camera in DECLARATIONS[::2]}
        outputs = collect(second, DECLARATIONS[::2], parameters, models)
        return score_frames(outputs, second.truth()["gait_phase"]).figures()

    bundled, personal = (figures(models, "default") for models in (Models(), Models(tmp_path)))
    assert personal["accuracy"] > max(bundled["accuracy"] + 0.02, 0.9)
    assert figures(Models(tmp_path), "sigma_z")["coverage"] == pytest.approx(0.85, abs=0.12)


def test_labels_from_the_whole_walk_are_better_than_the_live_answers():
    right = {"live": [], "proposed": []}
    for seed in range(30_010, 30_014):
        recording, rig = crutch_walk(seed, 150, 0, CAMERA, EXOSKELETON_S, ["straight"])
        truth, field = recording.truth()["gait_phase"], f"{OPPOSITE[rig.side]}/phase"
        live = collect(recording, DECLARATIONS[::2])[f"crutch/{rig.side}/gait_phase"]
        labels = np.zeros(len(truth.time))
        for start, end, code, _ in propose(recording, "auto", Config(), Models())[field]:
            labels[(truth.time >= start) & (truth.time < end)] = code
        right["live"] += list(live.held_at(truth.time)[field] == truth[field])
        right["proposed"] += list(labels == truth[field])
    assert np.mean(right["proposed"]) > np.mean(right["live"]) + 0.015


def test_bad_input_is_refused_by_name(tmp_path):
    recording = walk(0, 20)
    truth = recording.truth()["gait_phase"]
    recording.truth = lambda: {"gait_phase": replace(truth, values=np.ones_like(truth.values))}
    with pytest.raises(InputError, match=r"sim30003_walk0: only 0 frames .* swing"):
        train([recording], tmp_path)
    recording.truth = dict
    with pytest.raises(InputError, match="no labelled phases"):
        train([recording], tmp_path)
    with pytest.raises(InputError, match="either"):
        train([], tmp_path)
    with pytest.raises(InputError, match="coverage"):
        train([recording], tmp_path, "--coverage", "85")
    with pytest.raises(InputError, match="--strides"):
        train([recording], tmp_path, "--strides", "walk.c3d")
    assert not list(tmp_path.iterdir())


def test_the_general_models_can_be_rebuilt(tmp_path):
    train([], tmp_path, "--simulated", "10", "--only", "sight", "--credit", "Thanks to nobody.")
    assert [path.stem for path in tmp_path.glob("*.onnx")] == ["crutch_sight"]
    assert "Thanks to nobody." in (tmp_path / "crutch_sight.md").read_text()
    train([], tmp_path, "--simulated", "10", "--only", "phase", "paper")
    CrutchEstimator(CrutchParameters(), Models(tmp_path), "left")
    for path in Models().find(PHASE_MODEL).parent.glob("crutch_*.onnx"):
        assert Models(tmp_path).load(
            path.stem, Models().load(path.stem, None).features
        ).origin != str(path)


def test_a_model_from_another_training_is_refused(tmp_path):
    graph = onnx.load(Models().find(PHASE_MODEL))
    content = serialise(graph, MEASURES, {"sight": "another"})
    (tmp_path / f"{PHASE_MODEL}.onnx").write_bytes(content)
    with pytest.raises(InputError, match="trained with another file"):
        CrutchEstimator(CrutchParameters(), Models(tmp_path), "left")


@pytest.mark.parametrize(
    ("folder", "name"),
    [("skeleton_walks", "pig1_original.c3d"), ("leg_imu", "young0518n1_walk.csv.gz")],
)
def test_real_strides_roll_and_clear_the_floor_as_feet_do(data, folder, name):
    strides = read_strides([data(folder) / name])[0]
    assert len(strides) >= 4
    assert 0.9 < np.median([stride.pitch_rad.max() for stride in strides]) < 1.4
    assert -0.6 < np.median([stride.pitch_rad.min() for stride in strides]) < -0.15
    assert 0.9 < np.median([stride.length_m for stride in strides]) < 1.6
    assert 0.015 < np.median([stride.clearance_m.max() for stride in strides]) < 0.08
