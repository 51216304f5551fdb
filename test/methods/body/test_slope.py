"""The feet's own verdict, with a network that always says level."""

from types import SimpleNamespace

import numpy as np
import pytest

from gait_perception.core.codes import Mode
from gait_perception.methods.body.slope import Slope
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import frames_of
from gait_perception.signals.segments import imus_of
from gait_perception.simulation.course import Course, Level, Ramp, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.walk import Walk


def walked(*segments):
    walk = Walk(Person(), Course(segments))
    rig = ImuRig(walk, ["left_foot", "right_foot"], mounting_rad=0.4)
    return feet_of(SimulatedRecording(walk, [rig]))


def feet_of(recording):
    """The foot IMUs' means at 50 Hz, and the true mode at each."""
    frames = frames_of(recording)
    feet = imus_of(frames.rows)[: len(frames.time) // 2 * 2, [3, 6]]
    modes = recording.truth()["locomotion_mode"].held_at(frames.stamp[1::2])["mode"]
    return SimpleNamespace(feet=(feet[::2] + feet[1::2]) / 2, modes=modes)


def verdicts(example, believed=Mode.LEVEL, start=0):
    slope, found = Slope(0.06), []
    for feet in example.feet[start:].tolist():
        slope.update(feet, Mode.LEVEL)
        now = np.eye(8)[believed].tolist()
        slope.correct(now, list(now))
        found.append(np.argmax(now))
    return np.array(found)


@pytest.mark.parametrize(("slope_rad", "mode"), [(0.1, Mode.RAMP_UP), (-0.1, Mode.RAMP_DOWN)])
def test_a_long_ramp_is_found_and_held(slope_rad, mode):
    example = walked(Stand(1), Level(4), Ramp(14, slope_rad), Level(4))
    found = verdicts(example)
    assert (found[example.modes == mode] == mode).mean() > 0.85
    assert (found[example.modes == Mode.LEVEL] == Mode.LEVEL).mean() > 0.9


def test_a_ramp_that_the_feet_do_not_feel_is_refused():
    found = verdicts(walked(Stand(1), Level(6)), believed=Mode.RAMP_UP)
    assert (found[100:] == Mode.LEVEL).all()


def test_a_start_on_a_ramp_is_unlearnt():
    example = walked(Stand(1), Level(1), Ramp(8, 0.15), Level(14))
    found = verdicts(example, start=np.argmax(example.modes == Mode.RAMP_UP) + 50)
    assert (found[-300:] == Mode.LEVEL).all()


@pytest.mark.parametrize("name", ["ip04_3", "ip18_1"])
def test_real_level_ground_is_no_ramp(data, name):
    example = feet_of(open_recording(data("turns_imu") / f"{name}.csv.gz"))
    assert (verdicts(example) == Mode.LEVEL).all()
