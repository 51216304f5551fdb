from dataclasses import replace

import numpy as np
import pytest

from gait_perception import cli
from gait_perception.methods.body.declaration import EXO, LOCOMOTION
from gait_perception.methods.body.training import layouts
from gait_perception.methods.body.training.layouts import sensors_on
from gait_perception.methods.body.training.reading import read
from gait_perception.recordings import write_table
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import compare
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


@pytest.mark.parametrize(("start", "folds"), [("--steps 4", 2), ("--from-scratch --steps 60", 0)])
def test_a_trained_model_serves_a_new_subject(folder, tmp_path, capsys, start, folds):
    options = f"{start} --folds {folds} --simulated 0"
    assert train(folder, "--out", tmp_path, "--credit", "Simulated.", *options.split()) == 0
    assert ("3 held-out subjects" if folds else "not scored") in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["body.md", "body.onnx"]
    card = (tmp_path / "body.md").read_text()
    assert "Simulated." in card
    assert str(folder) not in card
    recording = simulated(7)
    outputs = collect(recording, [EXO], models=Models(tmp_path))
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
    (true,) = read(recording).bouts
    recording.truth = dict
    (ruled,) = read(recording).bouts
    assert not ruled.true_phases
    assert (ruled.phases == true.phases).mean() > 0.9


def test_training_one_branch_leaves_the_other_as_it_was(folder, tmp_path):
    def answers(models):
        found = collect(simulated(7), [EXO, LOCOMOTION], models=models)
        return [
            found[topic].values.tobytes() for topic in ("exo/gait_phase", "mode/locomotion_mode")
        ]

    options = [folder, "--out", tmp_path, *["--steps", "3", "--folds", "0", "--simulated", "0"]]
    phase, mode = answers(Models())
    assert train(*options) == 0
    own_phase, same_mode = answers(Models(tmp_path))
    assert own_phase != phase and same_mode == mode
    assert cli.main(["train", "mode", *map(str, options)]) == 0
    same_phase, own_mode = answers(Models(tmp_path))
    assert own_mode != mode and same_phase == own_phase
    card = (tmp_path / "body.md").read_text()
    assert "train phase" in card and "train mode" in card


def test_a_resumed_model_keeps_its_scores_and_both_commands(folder, tmp_path, capsys):
    options = [folder, "--out", tmp_path, "--steps", 2, "--simulated", 0]
    assert train(*options, "--resume") != 0
    assert "no body.onnx from `train phase` to resume" in capsys.readouterr().err
    assert train(*options, "--hold-out", "nobody") != 0
    assert "no recording is of the subject 'nobody'" in capsys.readouterr().err
    assert train(*options, "--hold-out", "s1") == 0
    assert "on 1 held-out subjects" in capsys.readouterr().out
    assert train(*options, "--resume", "--hold-out", "s2") != 0
    assert "not trained without 's2'" in capsys.readouterr().err
    assert train(*options, "--resume") == 0
    card = (tmp_path / "body.md").read_text()
    assert "| s1 |" in card and card.count("gait-perception train phase") == 2


def test_a_layout_takes_its_timing_from_the_device_most_like_it():
    foot, legs = (
        layouts.device_of(s) for s in (sensors_on("foot", ("right",)), sensors_on("shank foot"))
    )
    assert layouts.closest(sensors_on("foot", ("left",)), [foot, legs]) == [foot]
    assert layouts.closest(sensors_on("foot"), [foot, legs]) == [legs]
    assert layouts.closest(sensors_on("hip"), [foot, legs]) == []
