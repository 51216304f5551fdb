import json
import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from body import answers, frames, mode_score
from released import STORED

from gait_perception import LocomotionMode, estimate
from gait_perception.cli import main
from gait_perception.core.codes import MOVING, Mode, Phase
from gait_perception.core.samples import Joints
from gait_perception.core.topics import MODE_FIELDS
from gait_perception.methods import registry
from gait_perception.methods.body.declaration import MODE, ModeParameters
from gait_perception.methods.body.mode_estimator import create
from gait_perception.methods.body.plausibility import HISTORY, Plausibility
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect, frames_of
from gait_perception.runtime.models import Models
from gait_perception.scoring.mode_metrics import compare
from gait_perception.signals.segments import COLUMNS
from gait_perception.simulation.course import Course, Level, Sit, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk


@cache
def sitting():
    walk = Walk(Person(), Course([Stand(1), Level(2.5), Sit(10), Level(2.5)]), 600)
    rigs = [ImuRig(walk, rate_hz=50, seed=600), EncoderRig(walk, 50, 600)]
    recording = SimulatedRecording(walk, rigs)
    return frames_of(recording), recording.truth()["locomotion_mode"]


@pytest.mark.parametrize("words", ["imu", "thigh", "left_thigh", "trunk hip", "hip knee"])
def test_sitting_down_and_standing_up_are_foreseen_and_never_a_gait(words):
    found = mode_score(*sitting(), words).figures()
    assert found["sitting_recall"] == found["transfers_foreseen"] == 1
    assert found["sitting_called_moving"] == 0
    # To one thigh, sitting down begins as a step does.
    assert found["other_called_moving"] < (0.3 if words == "left_thigh" else 0.15)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("sitting") / "sim0_sit.csv"
    assert main(["simulate", "--course", "sit", "--sensors", "exo", "--out", str(path)]) == 0
    return path


def test_evaluate_scores_a_simulated_sitting(table, tmp_path):
    assert main(["evaluate", str(table), "--out", str(tmp_path)]) == 0
    found = json.loads((tmp_path / "metrics.json").read_text())["mode"]
    assert found["sitting_recall"] == found["transfers_foreseen"] == 1
    assert "Sitting called a moving mode" in (tmp_path / "report.html").read_text()


def test_the_api_gives_sitting_with_no_swing_and_no_events_though_the_legs_move(table):
    rows = np.genfromtxt(table, delimiter=",", names=True, deletechars="")
    columns = {name: rows[name] for name in rows.dtype.names if not name.startswith("truth")}
    start, end = rows["time"][rows["truth/mode"] == Mode.SITTING][[0, -1]]
    seated = (start + 0.5 < rows["time"]) & (rows["time"] < end - 0.5)
    lifted = seated & (np.sin(2 * np.pi * rows["time"]) > 0)
    columns["foot/left/force"] = np.where(lifted, 0.0, 400.0) + np.sin(50 * rows["time"])
    outputs = estimate(columns)

    def during(topic, field):
        time = outputs[topic]["time"]
        return outputs[topic][field][(start + 0.5 < time) & (time < end - 0.5)]

    assert Phase.SWING in during("foot/gait_phase", "left/phase")
    assert Phase.SWING not in during("gait_phase", "left/phase")
    assert not len(during("gait_events", "event"))
    assert set(during("locomotion_mode", "mode")) == {Mode.SITTING}
    message = SimpleNamespace(
        name=MODE_FIELDS, position=[during("locomotion_mode", field)[0] for field in MODE_FIELDS]
    )
    assert LocomotionMode.from_message(message).mode is Mode.SITTING


def test_a_model_that_never_learnt_sitting_starts_no_gait_on_a_seat():
    found = mode_score(*sitting(), "imu _", STORED / "models").figures()
    assert found["sitting_recall"] == 1


def test_a_model_that_reads_no_encoders_says_so():
    estimator = create(ModeParameters(), Models(STORED / "models"))
    samples = (("joint_states", Joints(1 + t / 100, {"left_hip": 0.1}, {})) for t in range(20))
    given, problems = answers(estimator, frames(samples), MODE)
    assert not given["mode"].any()
    assert "reads no encoders: train it again" in problems


@pytest.mark.parametrize(
    ("thighs_rad", "steps", "mode"),
    [
        ((1.4, 1.5), 12, Mode.SITTING),
        ((1.4, 0.2), 99, Mode.STAIRS_UP),
        ((1.4, math.nan), 25, Mode.STAIRS_UP),
        ((1.4, math.nan), 45, Mode.SITTING),
        ((3.0, 3.0), 99, Mode.STAIRS_UP),
        ((math.nan, math.nan), 99, Mode.STAIRS_UP),
    ],
)
def test_only_thighs_that_stay_raised_rule_out_stairs(thighs_rad, steps, mode):
    windows = np.full((1 + steps, HISTORY, len(COLUMNS)), np.nan, np.float32)
    for side, pitch in zip(("left", "right"), thighs_rad, strict=True):
        at = COLUMNS.index(f"{side}_hip/angle")
        windows[0, :, at : at + 2], windows[1:, :, at : at + 2] = (0 * pitch, 0), (pitch, 0)
    last = Plausibility().check(windows, frozenset(["left_hip"]))[-1]
    assert last.seated == (mode == Mode.SITTING)


def test_a_real_seated_wearer_is_sitting_and_takes_no_step(data):
    recording = open_recording(data("grounds_sitting") / "hu09_sit00.csv.gz")
    outputs = collect(recording, registry.declarations(["mode"]))
    given = outputs["locomotion_mode"]
    found = compare(recording.truth()["locomotion_mode"], given).figures()
    assert found["sitting_recall"] > 0.98
    assert found["transfers_foreseen"] == 1
    assert not np.isin(given["mode"], list(MOVING)).any()
    assert Mode.SITTING not in given.held_at(outputs["gait_events"].time)["mode"]
