import argparse
from dataclasses import replace

import numpy as np
import onnx
import pytest

from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.models import Models
from gait_perception.core.recurrent import Network
from gait_perception.crutch import train_crutch
from gait_perception.crutch.classifiers import SIGMA_Z_MODEL, SOLE_MODEL
from gait_perception.crutch.declaration import DECLARATIONS
from gait_perception.crutch.sole import MEASURES, SOLE_FEATURES, mirrored
from gait_perception.evaluation.crutch import score_frames
from gait_perception.recordings.replay import collect
from gait_perception.simulation.crutch_rig import crutch_walk
from gait_perception.simulation.render import Camera

CAMERA = Camera.from_fov(75, 86, 1.08, 0.79)


def train(recordings, out, *options):
    parser = argparse.ArgumentParser()
    train_crutch.add_arguments(parser)
    train_crutch.train(recordings, out, parser.parse_args(options), Config())


def walk(take, frames=250, late_s=0.0):
    recording, _ = crutch_walk(30_003, frames, take, CAMERA)
    truth = recording.truth()["gait_phase"]
    recording.truth = lambda: {"gait_phase": replace(truth, time=truth.time + late_s)}
    return recording


def test_a_personal_model_learns_how_its_walks_are_labelled(tmp_path):
    train([walk(0, 400, late_s=0.15)], tmp_path, "--prune")
    assert "held out" in (tmp_path / f"{SOLE_MODEL}.md").read_text()
    assert len(Models(tmp_path).load(SIGMA_Z_MODEL, None).settings["percentiles"]) < 21
    second = walk(1, late_s=0.15)

    def figures(models, method):
        parameters = {camera.name: {"method": method} for camera in DECLARATIONS[::2]}
        outputs = collect(second, DECLARATIONS[::2], parameters, models)
        return score_frames(outputs, second.truth()["gait_phase"]).figures()

    bundled, personal = (figures(models, "default") for models in (Models(), Models(tmp_path)))
    assert personal["accuracy"] > max(bundled["accuracy"] + 0.02, 0.9)
    assert figures(Models(tmp_path), "sigma_z")["coverage"] == pytest.approx(0.85, abs=0.12)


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
    assert not list(tmp_path.iterdir())


def test_the_general_models_can_be_rebuilt(tmp_path):
    train([], tmp_path, "--simulated", "10")
    for path in Models().find(SOLE_MODEL).parent.glob("crutch_*.onnx"):
        assert Models(tmp_path).load(
            path.stem, Models().load(path.stem, None).features
        ).origin != str(path)


def test_the_bundled_network_is_read_back_exactly():
    model = Models().load(SOLE_MODEL, SOLE_FEATURES)
    x = np.random.default_rng(0).normal(size=(9, 1, len(SOLE_FEATURES))).astype(np.float32)
    state = np.zeros((1, 1, model.settings["memory"]), np.float32)
    assert Network.of_graph(onnx.load(model.origin)).run(x) == pytest.approx(
        model.run(x=x, state=state)[0], abs=1e-3
    )


def test_mirroring_swaps_the_ends_of_the_shoe():
    measures = np.arange(1.0, len(MEASURES) + 1)[None]
    before, after = (dict(zip(MEASURES, m[0], strict=True)) for m in (measures, mirrored(measures)))
    assert (after["left_end"], after["slice0/top"]) == (-before["right_end"], before["slice3/top"])
    assert (mirrored(mirrored(measures)) == measures).all()
