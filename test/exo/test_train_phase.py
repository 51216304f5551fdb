import numpy as np
import pytest

from gait_perception import cli
from gait_perception.core.config import Config
from gait_perception.core.export import serialise
from gait_perception.core.models import Model, Models
from gait_perception.evaluation.phase_metrics import compare
from gait_perception.exo import training_paper
from gait_perception.exo.classifiers import Paper
from gait_perception.exo.declaration import DECLARATIONS
from gait_perception.exo.features import IMUS, JOINTS
from gait_perception.exo.training_sources import recorded_walks
from gait_perception.exo.training_walks import lent
from gait_perception.recordings import write_table
from gait_perception.recordings.replay import collect
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk


def simulated(seed, segments=("trunk",)):
    course = Course([Stand(1), Level(5), Stand(1)])
    walk = Walk(Person.random(np.random.default_rng(seed)), course, seed)
    rigs = ImuRig(walk, segments, seed=seed, mounting_rad=0), EncoderRig(walk, seed=seed)
    return SimulatedRecording(walk, rigs, f"s{seed}_walk")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walks")
    for seed in range(3):
        write_table(folder / f"s{seed}_walk.csv", simulated(seed))
    return folder


def train(*words):
    return cli.main(["train", "phase", *map(str, words)])


@pytest.mark.parametrize(
    ("method", "name", "folds"),
    [
        ("default", "phase_joints", 2),
        ("mlp", "phase_joints_mlp", 2),
        ("narx", "phase_joints_narx", 0),
    ],
)
def test_a_trained_model_serves_a_new_subject(folder, tmp_path, capsys, method, name, folds):
    options = f"--method {method} --folds {folds} --steps 40 --simulated 0 --restarts 1"
    assert train(folder, "--out", tmp_path, "--credit", "Simulated.", *options.split()) == 0
    assert ("3 held-out subjects" if folds else "not scored") in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{name}.md", f"{name}.onnx"]
    card = (tmp_path / f"{name}.md").read_text()
    assert "Simulated." in card
    assert str(folder) not in card
    recording = simulated(7)
    outputs = collect(recording, DECLARATIONS[:1], {"exo": {"method": method}}, Models(tmp_path))
    assert compare(recording.truth()["gait_phase"], outputs["exo/gait_phase"]).right.mean() > 0.88


def test_recordings_without_labels_get_one_message(tmp_path, capsys):
    path = tmp_path / "a_walk.csv"
    path.write_text("time,joint/left_hip\n0,0.1\n0.01,0.2\n")
    assert train(path, "--out", tmp_path / "out") != 0
    assert "a_walk: no labelled stance and swing" in capsys.readouterr().err


def test_foot_imus_label_a_recording_without_truth():
    recording = simulated(1, ("trunk", "left_foot", "right_foot"))
    (true,) = recorded_walks(recording, Config())
    recording.truth = dict
    (walk,) = recorded_walks(recording, Config())
    assert not walk.exact
    assert walk.trusted.mean() > 0.6
    assert (walk.phases == true.phases)[walk.trusted].mean() > 0.97


def test_a_walk_lent_to_the_other_sensor_set_keeps_its_motion():
    segments = ["trunk", *(imu.removeprefix("imu/") for imu in IMUS.imus)]
    joints, imus = recorded_walks(simulated(2, segments), Config())
    for real, borrowed in ((imus, lent(joints, IMUS)), (joints, lent(imus, JOINTS))):
        assert np.median(np.abs(real.motion - borrowed.motion), axis=0).max() < 0.2


@pytest.fixture(scope="module")
def narx():
    walks = recorded_walks(simulated(0), Config())
    rng = np.random.default_rng(0)
    shape = training_paper.Shape(4, 3, True)
    centre = np.float32([0] * 12 + [0.5] * 2)
    half_range = np.float32([2] * 12 + [0.5] * 2)
    network = training_paper.PaperNetwork(shape, centre, half_range, rng.uniform(-1, 1, 65))
    return network, training_paper.windows_of(walks, rng)


def test_the_closed_loop_gradient_is_right(narx):
    network, windows = narx
    windows, weights = network.scaled(windows), network.weights
    numeric = [
        (network.loss(weights + step, windows)[0] - network.loss(weights - step, windows)[0]) / 0.01
        for step in 0.005 * np.eye(len(weights))
    ]
    assert network.loss(weights, windows)[1] == pytest.approx(np.array(numeric), abs=1e-3)


def test_narx_runs_as_it_was_trained(narx):
    network, windows = narx
    motion = windows.taps[:, :2, :4]
    delayed = [motion[np.maximum(np.arange(len(motion)) - age, 0)] for age in range(3)]
    two = training_paper.Windows(np.dstack(delayed), windows.stance[:, :2], windows.weight[:, :2])
    trained = (network.forward(network.weights, network.scaled(two))[2][2:] + 1) / 2
    classifier = Paper(Model(serialise(network.graph(), network.shape.inputs), "narx"), True)
    running = [classifier.classify(None, frame.ravel()).stance for frame in motion]
    assert np.array(running) == pytest.approx(trained, abs=1e-4)
