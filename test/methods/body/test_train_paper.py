import numpy as np
import pytest
import torch

from gait_perception import cli
from gait_perception.methods.body.declaration import EXO
from gait_perception.methods.body.training.paper_networks import PaperNetwork, Shape, Walk
from gait_perception.recordings import write_table
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Model, Models, StatefulModel
from gait_perception.scoring.phase_metrics import compare
from gait_perception.simulation import walk as simulation
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig


def simulated(seed):
    course = Course([Stand(1), Level(5), Stand(1)])
    walk = simulation.Walk(Person.random(np.random.default_rng(seed)), course, seed)
    rigs = ImuRig(walk, ["trunk"], seed=seed, mounting_rad=0), EncoderRig(walk, seed=seed)
    return SimulatedRecording(walk, rigs, f"s{seed}_walk")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walks")
    for seed in range(3):
        write_table(folder / f"s{seed}_walk.csv", simulated(seed))
    return folder


def train(folder, out, options):
    return cli.main(["train", "phase", str(folder), "--out", str(out), *options.split()])


@pytest.mark.parametrize(("method", "folds"), [("mlp", 2), ("narx", 0)])
def test_a_trained_model_serves_a_new_subject(folder, tmp_path, capsys, method, folds):
    options = f"--method {method} --folds {folds} --restarts 1 --credit Simulated."
    assert train(folder, tmp_path, options) == 0
    assert ("3 held-out subjects" if folds else "not scored") in capsys.readouterr().out
    name = f"phase_joints_{method}"
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{name}.md", f"{name}.onnx"]
    card = (tmp_path / f"{name}.md").read_text()
    assert "Simulated." in card and str(folder) not in card
    recording = simulated(7)
    outputs = collect(recording, [EXO], {"exo": {"method": method}}, Models(tmp_path))
    assert compare(recording.truth()["gait_phase"], outputs["exo/gait_phase"]).right.mean() > 0.85


def test_missing_sensors_are_named(folder, tmp_path, capsys):
    assert train(folder, tmp_path, "--method mlp --sensors imus") != 0
    assert "with thigh and shank IMUs" in capsys.readouterr().err


def test_no_window_reaches_over_a_gap():
    motion = np.zeros((100, 2, 4))
    motion[50, 0] = np.nan
    ends = Walk("s", motion, np.ones((100, 2)), np.ones(100)).ends()
    assert np.flatnonzero(ends[:, 0]).tolist() == [*range(29, 50), *range(80, 100)]


def test_narx_runs_as_it_was_trained_however_its_frames_are_cut():
    network = PaperNetwork(Shape(4, 3, True), -np.ones(4), np.ones(4))
    torch.nn.init.uniform_(network.feedback, -2, 2)
    motion = np.random.default_rng(0).normal(size=(30, 2, 4)).astype(np.float32)
    padded = torch.tensor(np.concatenate([motion[:1].repeat(10, 0), motion]))
    trained = network.log_odds(padded, torch.zeros(2, 2))[0].sigmoid().detach().numpy()
    model = StatefulModel(Model(network.content(), "narx"))
    running = [model.run(motion=part)["stance"] for part in np.split(motion, [1, 2, 3, 17, 18])]
    assert np.concatenate(running) == pytest.approx(trained, abs=1e-5)
