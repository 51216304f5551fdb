"""Speed, slope and ramps by physics, beside a network that only ever says one thing."""

from functools import cache

import numpy as np
import pytest

from gait_perception.core.codes import Direction, Mode
from gait_perception.methods.body.declaration import ModeParameters
from gait_perception.methods.body.odometry import Odometry
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import frames_of
from gait_perception.signals.segments import SENSORS, imus_of, joints_of, only
from gait_perception.simulation.course import Backward, Course, Level, Ramp, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

HILL = Stand(1), Level(6), Ramp(7, 0.12), Level(2), Ramp(6, -0.12), Level(3)
SLOW = Person(stride_time_s=2.2, step_length_m=0.4, heel_rise_rad=0.7)


@cache
def walked(*segments, person=Person()):  # noqa: B008
    walk = Walk(person, Course(segments))
    imus = ImuRig(walk, ["trunk", "left_foot", "right_foot"], mounting_rad=0.4)
    return steps_of(SimulatedRecording(walk, [imus, EncoderRig(walk)]))


def steps_of(recording):
    """The frames by steps of four, and the truth at each step."""
    frames = frames_of(recording)
    rows = frames.rows[: len(frames.time) // 4 * 4]
    truth = recording.truth()["locomotion_mode"].held_at(frames.stamp[3::4])
    return rows.reshape(len(truth), 4, -1), truth


def answers(rows, words="foot", believed=Mode.LEVEL, **parameters):
    """The mode, the speed and the slope at each step. `believed` may be one for each."""
    worn = frozenset(name for name in SENSORS if any(word in name for word in words.split()))
    odometry, found = Odometry(ModeParameters(**parameters)), []
    odometry.measure(only(rows, worn), worn)
    for belief in np.broadcast_to(believed, len(rows)).astype(int):
        now = np.eye(10)[belief].tolist()
        odometry.correct(now, list(now))
        found.append((np.argmax(now), *odometry.answer(np.argmax(now), Direction.FORWARD)))
    return np.transpose(found)


def error(found, true):
    """The median, with NaN as the worst."""
    return np.median(np.nan_to_num(np.abs(found - true), nan=np.inf))


@pytest.mark.parametrize(("words", "most_s"), [("foot", 1.0), ("left_foot", 1.6)])
def test_the_feet_name_each_ramp_soon_and_hold_it(words, most_s):
    rows, truth = walked(*HILL)
    mode, speed, slope = answers(rows, words)
    for ramp in (Mode.RAMP_UP, Mode.RAMP_DOWN):
        on = truth["mode"] == ramp
        assert (mode[on][round(most_s / 0.04) :] == ramp).all()
        assert error(slope[on], truth["slope"][on]) < 0.01
    assert (mode[: np.argmax(truth["slope"] > 0)] == Mode.LEVEL).all()
    assert error(speed, truth["speed"]) < 0.05


def test_a_slow_swing_that_turns_about_is_no_rest():
    rows, truth = walked(Stand(1), Level(6), person=SLOW)
    mode, speed, slope = answers(rows)
    assert (mode == Mode.LEVEL).all()
    assert error(speed, truth["speed"]) < 0.03
    assert np.nanmax(np.abs(slope)) < 0.02


def test_a_ramp_that_the_feet_do_not_feel_is_refused():
    rows, truth = walked(*HILL)
    mode, _, _ = answers(rows[: np.argmax(truth["slope"] > 0)], believed=Mode.RAMP_UP)
    assert (mode[100:] == Mode.LEVEL).all()


def test_a_start_on_a_ramp_is_not_taken_for_level_ground():
    rows, truth = walked(*HILL)
    start = np.argmax(truth["slope"] > 0) + 15
    (mode, _, slope), true = answers(rows[start:]), truth["slope"][start:]
    ramp = slice(np.argmax(true == 0))
    assert not (slope[ramp] < 0.09).any()
    assert (mode[ramp][-25:] == Mode.RAMP_UP).all()
    assert Mode.RAMP_DOWN not in mode[: np.argmax(true < 0)]


def test_a_sensor_that_slips_is_no_lasting_ramp():
    rows, _ = walked(Stand(1), Level(16))
    rows, turn = rows.copy(), np.array([[0.99, 0, 0.14], [0, 1, 0], [-0.14, 0, 0.99]])
    feet = imus_of(rows)[150:, :, [3, 6]]
    imus_of(rows)[150:, :, [3, 6]] = (feet.reshape(-1, 3) @ turn.T).reshape(feet.shape)
    mode, _, slope = answers(rows)
    assert (mode != Mode.LEVEL).sum() * 0.04 < 0.7
    assert np.abs(slope[-90:-50]).max() < 0.02


def test_walking_backward_is_level_at_a_speed_with_no_sign():
    rows, truth = walked(Stand(1), Level(3), Stand(3), Backward(5), Stand(1))
    back = truth["direction"] == Direction.BACKWARD
    mode, speed, slope = answers(rows)
    assert (mode == Mode.LEVEL).all()
    assert error(speed[back], truth["speed"][back]) < 0.05
    assert error(slope[back], 0) < 0.01


def test_the_legs_give_the_speed_and_with_an_imu_the_slope():
    rows, truth = walked(*HILL)
    ramps = truth["slope"] != 0
    _, speed, slope = answers(rows, "hip knee trunk", truth["mode"])
    assert error(speed, truth["speed"]) < 0.12
    assert error(slope[ramps], truth["slope"][ramps]) < np.radians(3)
    _, longer, slope = answers(rows, "hip knee", truth["mode"], leg_length_m=1.02)
    assert np.nanmax(longer) == pytest.approx(1.2 * np.nanmax(speed), rel=0.03)
    assert np.isnan(slope).all()


def test_what_cannot_be_told_is_nan():
    rows, truth = walked(*HILL)
    _, speed, slope = answers(rows, "hip trunk", truth["mode"])
    assert set(speed[truth["mode"] == Mode.STANDING]) == {0}
    assert np.isnan([speed, slope])[:, truth["mode"] > Mode.STANDING].all()
    assert np.isnan(answers(rows, believed=Mode.STAIRS_UP)[2][:120]).all()
    assert np.isnan(answers(rows, believed=Mode.UNKNOWN)[1:]).all()
    clipped = rows.copy()
    imus_of(clipped)[..., :3] = imus_of(rows)[..., :3].clip(-4, 4)
    assert np.isnan(answers(clipped)[1][80:-60]).all()


@pytest.mark.parametrize("name", ["ip04_3", "ip18_1"])
def test_a_real_walk_of_ten_metres_a_turn_and_back_is_level_and_that_long(data, name):
    rows, truth = steps_of(open_recording(data("turns_imu") / f"{name}.csv.gz"))
    mode, speed, slope = answers(rows)
    walking = truth["mode"] == Mode.LEVEL
    assert (mode == Mode.LEVEL).all()
    assert error(slope[walking], 0) < np.radians(1.5)
    assert np.nansum(speed[walking]) * 0.04 == pytest.approx(20, abs=2)


def ramp_share(rows, belief):
    """Of the last steps, with a network that gives a ramp down this probability throughout."""
    worn = frozenset(name for name in SENSORS if name.endswith(("hip", "knee")))
    odometry, found = Odometry(ModeParameters()), []
    odometry.measure(only(rows, worn), worn)
    for _ in rows:
        now = [0.0] * 10
        now[Mode.LEVEL], now[Mode.RAMP_DOWN] = 1 - belief, belief
        odometry.correct(now, list(now))
        found.append(np.argmax(now))
        odometry.answer(found[-1], Direction.FORWARD)
    return np.mean(np.array(found[-100:-30]) == Mode.RAMP_DOWN)


@pytest.mark.parametrize("bent", ["both knees", "one knee", "nothing"])
def test_a_crouch_or_a_limp_that_the_network_takes_for_a_ramp_is_level(bent):
    rows = walked(Stand(1), Level(14))[0].copy()
    knees = {"both knees": [1, 3], "one knee": [1], "nothing": []}[bent]
    joints_of(rows)[150:, :, knees, 0] += 0.25
    joints_of(rows)[150:, :, [knee - 1 for knee in knees], 0] += 0.125
    assert ramp_share(rows, 0.95) == 0


def test_a_long_ramp_that_the_network_doubts_is_found_and_never_becomes_the_usual_walk():
    assert ramp_share(walked(Stand(1), Level(5), Ramp(40, -0.16))[0], 0.15) == 1
