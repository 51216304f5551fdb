"""Strides, labels, training from the command line, and the live cascade."""

import dataclasses

import numpy as np
import onnx
import pytest
from body import answers, frames

from gait_perception.cli import main
from gait_perception.core.codes import Direction, Event, Mode
from gait_perception.core.samples import GRAVITY, Imu, Joints
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS
from gait_perception.methods.body.declaration import LOCOMOTION, MODE, ModeParameters
from gait_perception.methods.body.paper.thesis.cascade import (
    LAYOUTS,
    STAGES,
    TRANSITION,
    Answer,
    mode_of,
)
from gait_perception.methods.body.paper.thesis.estimator import Thesis
from gait_perception.methods.body.paper.thesis.signals import IMU, JOINTS, TASKS
from gait_perception.methods.body.paper.thesis.strides import Stride
from gait_perception.methods.body.training.thesis import choices, scores
from gait_perception.methods.body.training.thesis.examples import Examples, extract
from gait_perception.methods.body.training.thesis.validation import in_parallel
from gait_perception.recordings import open_recording, write_table
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.mode_metrics import compare
from gait_perception.settings.config import Config
from gait_perception.simulation.course import Course, Level, Sit
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

FEET = ("left_foot", "right_foot")
SMALL = choices.Search(2, 1, 1, 60, 100, range(2, 3), range(1, 2))


def replayed(recording, method="thesis", models=None, **parameters):
    return collect(recording, [LOCOMOTION], {"mode": {"method": method, **parameters}}, models)


def steady_accuracy(walked, modes, sees_seats=True):
    """A stride is recognised when it ends, so score where the last two were of one mode."""
    truth = walked.mode(modes.time)
    past = [walked.mode(modes.time - s * walked.person.stride_time_s) for s in (0.5, 1, 1.5, 2)]
    steady = np.all(np.equal(past, truth), axis=0) & (modes.time > 1)
    assert set(truth[steady]) == {Mode.STANDING, Mode.LEVEL, Mode.STAIRS_UP, Mode.STAIRS_DOWN}
    excused = (truth == Mode.STANDING) & (modes["mode"] == Mode.UNKNOWN) & (not sees_seats)
    return np.mean(((modes["mode"] == truth) | excused)[steady])


def test_features_follow_the_appendix():
    assert (len(IMU.features()), len(JOINTS.features())) == (80, 84)
    rows = np.arange(100.0)[:, None] + 1000 * np.arange(16)
    stride = Stride(IMU, 1, Event.HEEL_STRIKE, 1.0, 1.0, rows)
    named = dict(zip(IMU.features(), stride.features(TASKS["recognition"], 2.0), strict=True))
    assert (named["left_thigh_angle_first"], named["left_thigh_angle_range"]) == (0, 99 / 2)
    stride = dataclasses.replace(stride, event=Event.TOE_OFF)
    named = dict(zip(IMU.features(True), stride.features(TASKS["prediction"], 1.0), strict=True))
    assert (named["event_thigh_angle_first"], named["opposite_thigh_angle_last"]) == (6075, 99)
    assert named["torso_tilt_angle_mean"] == 12087


def test_the_cascade_stops_at_a_turn_and_follows_a_transition():
    answers = dict(zip(STAGES, (Answer(c, 0.5) for c in (1, 1, 3, 3)), strict=True))
    assert mode_of(answers) == (Mode.STAIRS_UP, 0.125)
    assert mode_of({**answers, "steady_or_transition": Answer(2, 1.0)}) == (Mode.STAIRS_DOWN, 0.25)
    assert mode_of({**answers, "direction": Answer(Direction.TURN_LEFT, 0.9)}) == (Mode.LEVEL, 0.9)
    assert mode_of({}) == (Mode.UNKNOWN, 0.0)


def test_training_sees_the_published_features_and_one_transition_at_each_edge(walk):
    recording = SimulatedRecording(walk(), [ImuRig(walk(), rate_hz=50)])
    databases = extract(recording, IMU, tuple(TASKS.values()), 1.9, Config())
    outputs = replayed(recording, height_m=1.9)
    for task, window in TASKS.items():
        examples, published = databases[window], outputs[f"mode/features/{task}"].values[:, 1:]
        assert np.abs(examples.features[:, None] - published).max(axis=2).min(axis=1).max() < 1e-5
        changing = examples[examples.label("steady_or_transition") == TRANSITION]
        assert changing.label("transition_type").tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("segments", [SEGMENTS, SEGMENTS[1:], ("trunk", *FEET), None])
def test_bundled_models_follow_a_new_simulated_walker(walk, segments):
    rig = ImuRig(walk(), segments, rate_hz=50) if segments else EncoderRig(walk())
    outputs = replayed(SimulatedRecording(walk(), [rig]), "thesis" if segments else "thesis_joints")
    modes = outputs[MODE.topic]
    feet_alone = segments == ("trunk", *FEET)  # the weakest model, as its card shows
    assert steady_accuracy(walk(), modes, not feet_alone) > (0.7 if feet_alone else 0.8)
    assert (Direction.FORWARD in modes["direction"]) == ("trunk" in (segments or ()))


@pytest.mark.parametrize("noisy", [SEGMENTS, ("left_thigh", "right_shank")])
def test_noisy_imus_give_no_walking_mode(walk, noisy):
    estimator, rng = Thesis(ModeParameters(), Models(), "thesis", MODE), np.random.default_rng(0)
    samples = []
    for topic, sample, time in SimulatedRecording(walk(), [ImuRig(walk())]).stream():
        if time > 9:
            break
        if topic[4:] in noisy:
            sample = Imu(time, tuple(rng.normal(0, 2, 3)), tuple(rng.normal((0, 0, GRAVITY), 5)))
        samples.append((topic, sample))
    modes, _ = answers(estimator, frames(samples), MODE)
    assert set(modes["mode"][modes.time > 3]) == {Mode.UNKNOWN}


def test_noisy_joints_give_no_mode():
    estimator = Thesis(ModeParameters(), Models(), "thesis_joints", MODE)
    rows = np.random.default_rng(0).normal(0.3, 0.3, (2000, 4)).tolist()
    positions = enumerate(dict(zip(LEG_JOINTS, row, strict=True)) for row in rows)
    block = frames(("joint_states", Joints(tick / 100, each, {})) for tick, each in positions)
    assert set(answers(estimator, block, MODE)[0]["mode"]) == {Mode.UNKNOWN}


def test_strides_are_cut_alike_in_other_processes(walk):
    recordings = [
        SimulatedRecording(walk(), [ImuRig(walk(), FEET, 50)], name) for name in ("a_1", "b_1")
    ]
    window = TASKS["recognition"]
    calls = [(recording, IMU, [window], 1.7, Config()) for recording in recordings]
    here, there = (in_parallel(extract, calls, "", jobs)[0][window] for jobs in (1, 2))
    assert len(here) > 10
    np.testing.assert_array_equal(here.features, there.features)


def test_an_answer_lapses_when_the_feet_fall_silent(walk):
    estimator = Thesis(ModeParameters(), Models(), "thesis", MODE)
    stream = SimulatedRecording(walk(), [ImuRig(walk(), rate_hz=50)]).stream()
    block = frames((topic, s) for topic, s, time in stream if time < (9 if "foot" in topic else 13))
    modes, problems = answers(estimator, block, MODE)
    assert modes["mode"][np.searchsorted(modes.time, 9)] > Mode.STANDING
    assert not modes["mode"][modes.time > 11].any()
    assert "no step" in problems


@pytest.fixture(scope="module")
def tables(walk, tmp_path_factory):
    """Three subjects' joint angles on stairs, and two on level ground."""
    folder = tmp_path_factory.mktemp("tables")
    for name, seed in (
        ("a_stairs", 1),
        ("b_stairs", 2),
        ("c_stairs", 3),
        ("a_flat", 1),
        ("b_flat", 2),
    ):
        walked = walk(seed, stairs="stairs" in name)
        write_table(folder / f"{name}.csv", SimulatedRecording(walked, [EncoderRig(walked, 50)]))
    (folder / "d_bare.csv").write_text("time,joint/left_hip\n0,0\n0.01,0\n")
    return folder


def train(paths, out, *options, method="thesis_joints"):
    arguments = ["--method", method, "--jobs", "1", "--out", out, *paths, *options]
    return main(["train", "mode", *map(str, arguments)])


def test_a_trained_model_runs_live(walk, tables, tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.setitem(choices.SEARCHES, "quick", SMALL)
    assert train([tables], tmp_path, "--classifier", "lda", "--height", "a=1.8") == 0
    assert "By subject" in capsys.readouterr().out
    assert "d_bare: left out" in caplog.text
    assert "level to stairs_up (3 strides of 3 subjects)" in caplog.text
    assert "record at least 10 strides" in caplog.text
    assert "never answers: backward" in (tmp_path / "mode_thesis_joints.md").read_text()
    recording = SimulatedRecording(walk(1), [EncoderRig(walk(1), seed=7)])
    modes = replayed(recording, "thesis_joints", Models(tmp_path))[MODE.topic]
    assert steady_accuracy(walk(1), modes) > 0.8


def test_a_second_comparison_keeps_the_first(tables, tmp_path, monkeypatch):
    monkeypatch.setattr(scores, "comparison", lambda *_: "new")
    (tmp_path / "mode_thesis_joints_choices.md").write_text("a night's work")
    assert train([tables], tmp_path, "--compare") == 0
    assert "new" in (tmp_path / "mode_thesis_joints_choices.md").read_text()
    assert "a night's work" in [path.read_text() for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("pattern", "options", "message"),
    [
        ("d_*", (), "no mode labels; record /truth/locomotion_mode"),
        ("a_*", (), "record a second person"),
        ("*_flat.csv", (), "two or more modes or directions are needed"),
        ("*_stairs.csv", ("--method", "thesis"), "needs some of /imu/trunk"),
        ("*_stairs.csv", ("--label-lead", "nan"), "from -2 to 2 steps"),
        ("*_stairs.csv", ("--height", "z=1.7"), "no such subject"),
        ("*_stairs.csv", ("--height", "a=170"), "at most 2.5"),
    ],
)
def test_bad_input_says_what_to_do(tables, tmp_path, capsys, pattern, options, message):
    assert train(tables.glob(pattern), tmp_path, *options) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_comparison_has_a_row_for_every_choice():
    rng = np.random.default_rng(0)
    labels = np.zeros((40, len(STAGES)), int)
    labels[:, 0] = 1 + np.arange(40) % 2
    features, subjects = rng.normal(size=(40, 3)), np.repeat(["a", "b"], 20)
    far = np.full(40, np.inf)
    databases = dict.fromkeys(scores.WINDOWS, Examples(features, labels, subjects, far))
    databases[TASKS["recognition"]] = Examples(features + 9 * labels[:, :1], labels, subjects, far)
    lines = scores.comparison(databases, SMALL).splitlines()[2:]
    rows = {(c[1], c[2]): c[3:7] for c in ([*map(str.strip, line.split("|"))] for line in lines)}
    assert len(rows) == 12 + len(choices.SCALINGS + choices.SELECTIONS + choices.CLASSIFIERS)
    assert rows["classifier", "lda"][:2] == ["1.000", "1.000"]
    assert float(rows["window", "1/2 stride, left/right"][0]) < 0.5


@pytest.mark.parametrize("layout", LAYOUTS[1:], ids=lambda layout: layout.name)
def test_no_bundled_model_holds_training_strides(layout):
    operators = {node.op_type for node in onnx.load(Models().find(layout.model)).graph.node}
    assert "Relu" in operators
    assert operators.isdisjoint({"SVMClassifier", "Scan", "CDist", "TopK"})


def test_labels_that_lead_the_landing_mark_the_stride_after_them(walk):
    recording = SimulatedRecording(walk(), [EncoderRig(walk(), 50)])
    window = TASKS["recognition"]
    plain, led = (extract(recording, JOINTS, [window], 1.7, Config(), s)[window] for s in (0, 1))
    for examples, steps in ((plain, 0), (led, 1)):
        changing = examples.steps_from_change[examples.label("steady_or_transition") == TRANSITION]
        assert np.round(changing).tolist() == [steps] * 4


def test_a_real_exoskeleton_s_hips_alone_are_followed(data):
    recording = open_recording(data("grounds_exo") / "gt01_cwoff2.csv.gz")
    modes = replayed(recording, "thesis_joints")[MODE.topic]
    assert compare(recording.truth()["locomotion_mode"], modes).figures()["steady_accuracy"] > 0.8


@pytest.mark.parametrize("segments", [SEGMENTS, FEET, None])
def test_a_seated_wearer_is_never_called_standing(segments):
    walked = Walk(Person(), Course([Level(4), Sit(8, transfer_s=1.5), Level(1)]))
    rig = ImuRig(walked, segments, rate_hz=50) if segments else EncoderRig(walked)
    outputs = replayed(SimulatedRecording(walked, [rig]), "thesis" if segments else "thesis_joints")
    modes = outputs[MODE.topic]
    assert set(modes["mode"][walked.mode(modes.time) == Mode.SITTING]) == {Mode.UNKNOWN}
    assert np.ptp(modes["confidence"][modes["mode"] == Mode.STANDING]) > 0.05
