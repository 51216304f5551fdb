"""Sensors that see no thigh never call a seat standing."""

import pytest
from body import mode_score

from gait_perception.core.codes import Mode
from gait_perception.methods.body.seat import Seat
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import frames_of

QUIET, SITTING_DOWN, SEATED = [0.1, 0.0, 0.0], [0.3, 0.6, 0.1], [0.8, 0.0, 0.0]


def postures(sensor, *spells):
    """The last answer in each spell of (mode, the model's `seat`, seconds)."""
    seat = Seat()
    return [
        [seat.posture(mode, [sensor], felt) for _ in range(round(25 * seconds))][-1]
        for mode, felt, seconds in spells
    ]


def test_a_shank_follows_the_wearer_from_a_walk_to_a_seat():
    rests = [(Mode.STANDING, felt, 20) for felt in (QUIET, SITTING_DOWN, SEATED, QUIET)]
    found = postures("imu/left_shank", rests[0], (Mode.LEVEL, QUIET, 5), *rests)
    assert found == [0, Mode.LEVEL, Mode.STANDING, 0, Mode.SITTING, 0]


def test_a_foot_knows_standing_only_just_after_a_step_and_a_thigh_always():
    spells = (Mode.LEVEL, QUIET, 5), (Mode.STANDING, QUIET, 2), (Mode.STANDING, QUIET, 2)
    assert postures("imu/left_foot", *spells) == [Mode.LEVEL, Mode.STANDING, Mode.UNKNOWN]
    assert postures("imu/left_thigh", *spells[1:]) == [Mode.STANDING] * 2


@pytest.mark.parametrize("words", ["shank", "foot", "left_shank"])
def test_a_real_seat_is_never_standing(data, words):
    recording = open_recording(data("grounds_sitting") / "hu07_sit01.csv.gz")
    modes = mode_score(frames_of(recording), recording.truth()["locomotion_mode"], words).modes
    assert modes[Mode.SITTING].sum() > 500 and not modes[Mode.SITTING, Mode.STANDING]
