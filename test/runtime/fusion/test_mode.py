import math

import numpy as np
import pytest

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.topics import fields_of
from gait_perception.runtime.fusion.mode import (
    LOCOMOTION_MODE,
    ModeFusion,
    ModeFusionParameters,
    declaration,
)
from gait_perception.runtime.models import Models

IMUS, CAMERA = "mode/locomotion_mode", "waist/locomotion_mode"
STANDING, LEVEL, UP, DOWN, RAMP = list(Mode)[1:6]


class Rig:
    def __init__(self, **parameters):
        arguments = declaration({CAMERA: 0.6, IMUS: 0.8}).arguments
        self.fusion = ModeFusion(ModeFusionParameters(**parameters), Models(), **arguments)
        self.now = 0.0

    def hear(self, topic, mode, next_mode=None, sure=0.9, direction=0, clock=0.0, **extras):
        self.now += 0.02
        values = (mode, sure, mode if next_mode is None else next_mode, sure, direction)
        values += tuple(extras.get(name, math.nan) for name in fields_of(topic)[5:])
        rows = self.fusion.process({topic: [(self.now, self.now + clock, *values)]}, self.now)
        return LOCOMOTION_MODE.result_of(rows["locomotion_mode"][0]).sample if rows else None

    def both(self, seen, felt, **details):
        """The answer to the camera's (mode, next mode) and then the IMUs'."""
        self.hear(CAMERA, *seen)
        return self.hear(IMUS, *felt, **details)


def modes(answer):
    return answer["mode"], answer["next_mode"]


@pytest.mark.parametrize("topic", [IMUS, CAMERA])
def test_a_lone_source_passes_through(topic):
    answer = Rig().hear(topic, LEVEL, UP, 0.7, 3, speed=1.1, slope=0.01)
    assert (answer.time, answer.values) == (0.02, (2, 0.7, 3, 0.7, 3, 1.1, 0.01))


def test_a_high_step_is_what_the_camera_saw_ahead():
    over = Mode.OBSTACLE
    assert modes(Rig().both((LEVEL, UP), (over,))) == (UP, UP)
    assert modes(Rig().both((over, UP), (over,)))[0] == over
    assert modes(Rig().both((LEVEL,), (over,)))[0] == over


def test_the_camera_announces_stairs_and_the_imus_confirm_them():
    rig = Rig()
    assert modes(rig.both((LEVEL, UP), (LEVEL,))) == (LEVEL, UP)
    assert modes(rig.both((UP,), (LEVEL,))) == (LEVEL, UP)
    assert modes(rig.both((UP,), (LEVEL, UP))) == (UP, UP)
    assert modes(rig.both((UP, LEVEL), (UP,))) == (UP, LEVEL)


def test_confirmed_stairs_outlast_only_a_brief_lapse_of_the_imus_prediction():
    rig = Rig()
    rig.both((UP,), (LEVEL, UP))
    assert [rig.both((UP,), (LEVEL,))["mode"] for _ in range(4)] == [UP, UP, LEVEL, LEVEL]
    rig.both((UP,), (LEVEL, UP))
    assert rig.both((UP,), (LEVEL, STANDING))["mode"] == LEVEL


@pytest.mark.parametrize("felt", [STANDING, LEVEL])
def test_stairs_that_are_only_seen_never_become_the_mode(felt):
    rig = Rig()
    rig.both((LEVEL, DOWN), (LEVEL,))
    answers = [rig.both((DOWN, DOWN, 1.0), (felt,), sure=0.2) for _ in range(60)]
    assert {answer["mode"] for answer in answers} == {felt}
    assert answers[-1]["next_mode"] == felt


def test_what_lies_ahead_is_not_next_for_one_who_stands_or_backs_away():
    assert modes(Rig().both((STANDING, UP), (STANDING,))) == (STANDING, STANDING)
    backing = Rig().both((LEVEL, UP), (LEVEL,), direction=Direction.BACKWARD)
    assert modes(backing) == (LEVEL, LEVEL)


def test_a_camera_that_missed_the_stairs_does_not_announce_their_end():
    rig = Rig()
    rig.both((LEVEL,), (LEVEL,))
    assert modes(rig.both((LEVEL,), (DOWN,))) == (DOWN, DOWN)


def test_a_ramp_is_taken_from_a_sure_camera_only():
    assert Rig().both((RAMP,), (LEVEL,))["mode"] == RAMP
    assert Rig().both((RAMP, RAMP, 0.3), (LEVEL,))["mode"] == LEVEL


def test_agreement_raises_confidence_and_disagreement_lowers_it_less_with_age():
    assert Rig().both((LEVEL,), (LEVEL,))["confidence"] > 0.9
    rig = Rig()
    sure = [rig.both((UP,), (LEVEL,))["confidence"]]
    sure += [rig.hear(IMUS, LEVEL)["confidence"] for _ in range(12)]
    assert sure == sorted(sure)
    assert sure[0] < 0.7
    assert sure[-1] == 0.9


def test_too_little_confidence_is_unknown():
    rig = Rig(min_confidence=0.8)
    assert rig.both((UP,), (LEVEL,)).values[:5] == (0, 0, 0, 0, 0)
    assert rig.fusion.problems.value


def test_the_camera_takes_over_from_imus_that_are_silent_or_lost():
    rig = Rig()
    rig.hear(IMUS, LEVEL)
    answers = [rig.hear(CAMERA, UP) for _ in range(12)]
    assert answers[0] is None
    assert answers[-1]["mode"] == UP
    assert rig.hear(IMUS, Mode.UNKNOWN, sure=0.0) is None
    assert rig.hear(CAMERA, UP)["mode"] == UP


@pytest.mark.parametrize("clock", [-7.0, 7.0])
def test_a_source_on_another_clock_counts_but_does_not_stamp(clock):
    rig = Rig()
    rig.hear(CAMERA, LEVEL, UP, clock=clock)
    answer = rig.hear(IMUS, LEVEL)
    assert (answer.time, answer["next_mode"]) == (rig.now, UP)


def test_garbage_is_unknown():
    rng, rig = np.random.default_rng(0), Rig()
    for _ in range(300):
        mode, direction = rng.choice([math.nan, math.inf, -1, 2.5, 99], 2).tolist()
        sure = rng.choice([math.nan, -1, 0.5, 3])
        answer = rig.hear(rng.choice([IMUS, CAMERA]), mode, mode, sure, direction)
        assert answer is None or answer.values[:5] == (0, 0, 0, 0, 0)


@pytest.mark.parametrize("seen", [(STANDING, UP), (LEVEL, UP), (DOWN,), (RAMP,)])
def test_the_camera_neither_overrules_nor_weakens_sitting(seen):
    rig = Rig(min_confidence=0.3)
    rig.both((STANDING, UP), (STANDING,))
    assert modes(rig.both((STANDING, UP), (STANDING, Mode.SITTING))) == (STANDING, Mode.SITTING)
    rig.hear(IMUS, Mode.SITTING)
    assert rig.hear(CAMERA, *seen, sure=1.0, direction=Direction.FORWARD) is None
    assert rig.hear(IMUS, Mode.SITTING, sure=0.35).values[:5] == (8, 0.35, 8, 0.35, 0)


def test_a_seated_wearer_whose_imus_fail_is_unknown_until_felt_to_stand():
    rig = Rig()
    rig.hear(IMUS, Mode.SITTING)
    assert rig.both((UP,), (Mode.UNKNOWN,), sure=0.0)["mode"] == Mode.UNKNOWN
    answers = [rig.hear(CAMERA, UP) for _ in range(100)]
    assert {answer["mode"] for answer in answers if answer} == {Mode.UNKNOWN}
    assert "sitting" in rig.fusion.problems.value
    rig.hear(IMUS, STANDING)
    assert [rig.hear(CAMERA, UP) for _ in range(20)][-1]["mode"] == UP


def test_the_camera_does_not_name_a_mode_for_a_cyclist():
    rig = Rig()
    rig.hear(CAMERA, LEVEL)
    assert rig.hear(IMUS, 0, sure=0, other_activity=0.9).values[:5] == (0, 0, 0, 0, 0)
    assert rig.hear(CAMERA, LEVEL) is None


def test_the_slope_that_the_feet_measure_outweighs_a_cameras_ramp():
    rig = Rig()
    rig.hear(CAMERA, RAMP, sure=1.0, slope=0.1)
    answer = rig.hear(IMUS, LEVEL, slope=0.005)
    assert (answer["mode"], answer["slope"]) == (LEVEL, pytest.approx(0.005))


def test_the_cameras_slope_and_speed_join_the_bodys_or_stand_in_for_them():
    rig = Rig()
    rig.hear(CAMERA, RAMP, speed=0.7, slope=0.17)
    assert rig.hear(IMUS, RAMP, speed=1.0, slope=0.1).values[5:] == pytest.approx((1.0, 0.13))
    assert rig.hear(IMUS, RAMP).values[5:] == pytest.approx((0.7, 0.17))
    assert np.isnan(rig.hear(IMUS, STANDING).values[5:]).all()
