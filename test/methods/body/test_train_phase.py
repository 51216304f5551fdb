from dataclasses import replace

import numpy as np
import pytest

from gait_perception import cli
from gait_perception.learning.export import serialise
from gait_perception.methods.body.declaration import EXO
from gait_perception.methods.body.phase import features
from gait_perception.methods.body.phase.paper import Paper
from gait_perception.methods.body.training.phase import layouts, paper
from gait_perception.methods.body.training.phase.clips import Clips
from gait_perception.methods.body.training.phase.examples import completed
from gait_perception.methods.body.training.phase.layouts import sensors_on
from gait_perception.methods.body.training.phase.sources import recorded_walks, simulated_walk
from gait_perception.recordings import write_table
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Model, Models
from gait_perception.scoring.phase_metrics import compare
from gait_perception.settings.config import Config
from gait_perception.signals import segments
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk


def walk_of(seed):
    course = Course([Stand(1), Level(5), Stand(1)])
    return Walk(Person.random(np.random.default_rng(seed)), course, seed)


def simulated(seed, parts=("trunk",)):
    walk = walk_of(seed)
    rigs = ImuRig(walk, parts, seed=seed, mounting_rad=0), EncoderRig(walk, seed=seed)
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
        ("default --steps 4", "phase", 2),
        ("default --from-scratch --steps 40", "phase", 0),
        ("mlp", "phase_joints_mlp", 2),
        ("narx", "phase_joints_narx", 0),
    ],
)
def test_a_trained_model_serves_a_new_subject(folder, tmp_path, capsys, method, name, folds):
    options = f"--method {method} --folds {folds} --simulated 0 --restarts 1"
    assert train(folder, "--out", tmp_path, "--credit", "Simulated.", *options.split()) == 0
    assert ("3 held-out subjects" if folds else "not scored") in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{name}.md", f"{name}.onnx"]
    card = (tmp_path / f"{name}.md").read_text()
    assert "Simulated." in card
    assert str(folder) not in card
    recording = simulated(7)
    outputs = collect(recording, [EXO], {"exo": {"method": method.split()[0]}}, Models(tmp_path))
    assert compare(recording.truth()["gait_phase"], outputs["exo/gait_phase"]).right.mean() > 0.85


def test_adapting_learns_a_wearers_labels_and_leaves_other_sensors_alone(tmp_path):
    def success(recording, folder):
        phases = collect(recording, [EXO], models=Models(folder))["exo/gait_phase"]
        return compare(recording.truth()["gait_phase"], phases, sides=["left"]).right.mean()

    wearer = SimulatedRecording(walk := walk_of(3), [ImuRig(walk, ["left_shank"])], "s3_walk")
    truth = wearer.truth()["gait_phase"]
    late = replace(truth, values=np.roll(truth.values, 7, axis=0))  # as a slow insole's would be
    wearer.truth = lambda: {"gait_phase": late}
    write_table(tmp_path / "s3_walk.csv", wearer)
    out = tmp_path / "out"
    assert train(tmp_path / "s3_walk.csv", "--out", out, "--steps", 40, "--simulated", 3) == 0
    assert success(wearer, out) > success(wearer, None) + 0.02
    assert success(simulated(7), out) > success(simulated(7), None) - 0.015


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
    assert (walk.phases == true.phases).mean() > 0.9


@pytest.mark.parametrize(
    ("worn", "derived"), [("trunk hip knee", "thigh shank"), ("thigh shank", "hip knee")]
)
def test_encoders_and_imus_stand_in_for_each_other(worn, derived):
    walk = simulated_walk(1)
    rows = completed(walk.wearing(sensors_on(worn)))
    real, made = (segments.motion(segments.only(r, sensors_on(derived))) for r in (walk.rows, rows))
    knees = [motion[:, [1, 4]] - motion[:, [2, 5]] for motion in (real, made)]
    assert np.percentile(np.std(knees[0] - knees[1], 0) / np.std(knees[0], 0), 100) < 0.2


def test_the_inputs_of_a_mirrored_walk_are_the_mirrored_inputs():
    rows, worn = (
        simulated_walk(1).rows,
        sensors_on("trunk hip shank foot", ("left",)) | {"right_knee"},
    )

    def inputs(rows, worn):
        linear = features.layout_of(frozenset(worn)).linear(rows)
        return features.inputs(linear[1:], linear[:-1])

    image = inputs(segments.mirrored(rows), map(segments.opposite, worn))
    np.testing.assert_allclose(image, features.mirrored(inputs(rows, worn)), atol=1e-4)


def test_the_times_taught_agree_with_the_phases_taught_at_any_pace():
    clips, rng, checked = Clips([simulated_walk(1)], 1.0, 0.0), np.random.default_rng(0), 0
    for _ in range(40):
        x, (values, weights), _ = clips.draw(rng)
        assert np.isfinite(x).all()
        stance, to_land = (
            values[:, 0],
            np.exp(values[:, features.TO_LAND][:, 0]) - features.SOONEST_S,
        )
        for landing in np.flatnonzero(np.diff(stance[10:]) == 1) + 11:
            if weights[landing - 10, features.TO_LAND][0]:
                assert to_land[landing - 10] == pytest.approx(0.1, abs=0.025)
                checked += 1
    assert checked > 20


def test_a_layout_takes_its_timing_from_the_device_most_like_it():
    foot, legs = (
        layouts.either_side(s) for s in (sensors_on("foot", ("right",)), sensors_on("shank foot"))
    )
    assert layouts.closest(sensors_on("foot", ("left",)), [foot, legs]) == [foot]
    assert layouts.closest(sensors_on("foot"), [foot, legs]) == [legs]
    assert layouts.closest(sensors_on("hip"), [foot, legs]) == []


@pytest.fixture(scope="module")
def narx():
    walks = recorded_walks(simulated(0), Config())
    rng = np.random.default_rng(0)
    shape = paper.Shape(4, 3, True)
    centre = np.float32([0] * 12 + [0.5] * 2)
    half_range = np.float32([2] * 12 + [0.5] * 2)
    network = paper.PaperNetwork(shape, centre, half_range, rng.uniform(-1, 1, 65))
    return network, paper.windows_of(walks, rng)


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
    two = paper.Windows(np.dstack(delayed), windows.stance[:, :2], windows.weight[:, :2])
    trained = (network.forward(network.weights, network.scaled(two))[2][2:] + 1) / 2
    classifier = Paper(Model(serialise(network.graph(), network.shape.inputs), "narx"), True)
    running = [classifier.step(frame.ravel()).stance for frame in motion]
    assert np.array(running) == pytest.approx(trained, abs=1e-4)
