import argparse
from functools import cache

import numpy as np
import pytest

from gait_perception.core.codes import Mode
from gait_perception.core.errors import InputError
from gait_perception.methods.body.training import train_mode
from gait_perception.methods.body.training.bouts import STANDING_OR_LEVEL
from gait_perception.methods.body.training.reading import read
from gait_perception.methods.body.training.scores import mode_tally
from gait_perception.runtime.models import Models
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.walk import Walk


@cache
def walk():
    return Walk(Person(), Course([Stand(3), Level(5), Stand(1)]))


def recorded(name, relabel=lambda modes: modes, segments=("left_thigh", "right_thigh")):
    recording = SimulatedRecording(walk(), [ImuRig(walk(), segments, 50, len(name))], name)
    time = np.arange(0, walk().duration_s, 0.02)
    labels = Series(time, ("mode",), relabel(walk().mode(time))[:, None].astype(float))
    recording.truth = lambda: {"locomotion_mode": labels} if labels.values.any() else {}
    return recording


def train(recordings, out, *options):
    parser = argparse.ArgumentParser()
    train_mode.add_arguments(parser)
    options = ["--steps", "2", "--simulated", "0", *options]
    args = parser.parse_args(options, argparse.Namespace(argv=["train", "mode", *options]))
    train_mode.train(recordings, out, args, Config())


def test_it_learns_the_labels_that_it_is_given(tmp_path):
    recording = recorded("a_1", lambda modes: np.where(modes == Mode.LEVEL, Mode.STAIRS_UP, modes))
    train([recording], tmp_path, "--folds", "0", "--steps", "50", "--from-scratch")
    before, after = (
        mode_tally(models.body("mode"), read(recording)).figures()["accuracy"]
        for models in (Models(), Models(tmp_path))
    )
    assert before < 0.6
    assert after > 0.8


def test_the_card_has_held_out_scores_and_folds_name_their_subjects(tmp_path):
    train([recorded("a_1"), recorded("bb_1")], tmp_path, "--keep-folds", "--simulated", "1")
    card = (tmp_path / "body.md").read_text()
    assert "| All frames | 9" in card
    assert "gait-perception train mode --steps 2" in card
    assert Models(tmp_path / "fold2").body("mode").settings["held_out"] == ["bb"]


def test_unlabelled_level_walking_is_labelled_by_rule():
    ruled = read(recorded("a_1", np.zeros_like)).on_level_ground()
    (bout,) = ruled.bouts
    labelled = bout.modes != STANDING_OR_LEVEL
    assert labelled.mean() > 0.8
    assert (bout.modes == walk().mode(ruled.frames.time[-len(labelled) :]))[labelled].mean() > 0.97


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"name": "a_2"}, "only one subject, 'a'.*record a second person"),
        ({"relabel": np.zeros_like}, "b_1: no mode labels; record truth/mode"),
        ({"relabel": lambda m: np.append(m[:-50], [4] * 50)}, "s of stairs_down; record at least"),
        ({"segments": ["trunk"]}, "b_1: no IMU on a thigh, shank or foot, and no encoders"),
    ],
)
def test_bad_input_says_what_to_record(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        train([recorded("a_1"), recorded(**{"name": "b_1", **second})], tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_single_mode_is_refused(tmp_path):
    with pytest.raises(InputError, match="every label is standing; record at least two"):
        train([recorded(name, np.ones_like) for name in ("a_1", "b_1")], tmp_path)
