import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from walks import walk

import gait_perception as gp
from gait_perception.core.samples import CameraInfo, DepthImage
from gait_perception.core.topics import EVENT_FIELDS, MODE_FIELDS, PHASE_FIELDS, TERRAIN_FIELDS
from gait_perception.methods import registry
from gait_perception.recordings import read_series, write_table
from gait_perception.recordings.replay import collect


def message(names, *values):
    return SimpleNamespace(name=names, position=values)


def test_the_public_names():
    released = "Direction Event GaitEvent GaitPhase InputError Latest Leg LocomotionMode Mode Phase"
    for name in f"{released} Side Terrain estimate named_values".split():
        assert name in gp.__all__
        assert hasattr(gp, name)


def test_the_readers_need_only_the_standard_library():
    check = "import gait_perception, sys; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_messages_are_read_by_name():
    values = 1, 2, 0.9, 0.8, 0.1, 0.7, 0.5, 0.2, 5
    phase = gp.GaitPhase.from_message(message((*PHASE_FIELDS, "new"), *values))
    assert phase.right == gp.Leg(gp.Phase.SWING, 0.8, 0.7, 0.2)
    older = gp.GaitPhase.from_message(message(PHASE_FIELDS[:6], *values[:6]))
    assert older.right == gp.Leg(gp.Phase.SWING, 0.8, 0.7)
    mode = gp.LocomotionMode.from_message(message(MODE_FIELDS, 2, 0.9, 4, 0.7, 3))
    assert (mode.next_mode, mode.direction) == (gp.Mode.STAIRS_DOWN, gp.Direction.TURN_LEFT)
    terrain = gp.Terrain.from_message(message(TERRAIN_FIELDS, 3, 0.9, 1.2, 0.17, 0.3, 0.5))
    assert terrain == gp.Terrain(gp.Mode.STAIRS_UP, 0.9, 1.2, 0.17, 0.3, 0.5)
    event = gp.GaitEvent.from_message(message(EVENT_FIELDS, 2, 1, 0.02))
    assert event == gp.GaitEvent(gp.Side.RIGHT, gp.Event.HEEL_STRIKE, 0.02)


def test_what_cannot_be_read_is_unknown():
    phase = gp.GaitPhase.from_message(message(PHASE_FIELDS, math.nan, 9))
    assert phase.left.phase == phase.right.phase == gp.Phase.UNKNOWN
    assert gp.GaitEvent.from_message(message(EVENT_FIELDS, 1, 9, 0)) is None


def test_latest_turns_unknown_in_silence():
    now = [0.0]
    latest = gp.Latest(gp.GaitPhase, clock=lambda: now[0])
    assert latest.get().left.phase == gp.Phase.UNKNOWN
    latest.update(message(PHASE_FIELDS, 1, 2, 0.9, 0.8, 0.1, 0.7))
    now[0] = 0.24
    assert latest.get().left.phase == gp.Phase.STANCE
    now[0] = 0.26
    assert latest.get().left.phase == gp.Phase.UNKNOWN


def test_arrays_give_what_replay_gives(tmp_path):
    write_table(tmp_path / "walk.csv", walk("joints"))
    table = read_series(tmp_path / "walk.csv")
    columns = {"time": table.time, **{name: table[name] for name in table.names}}
    narx = {"exo": {"method": "narx"}}
    expected = collect(walk("joints"), registry.declarations(["exo"]), narx)["gait_phase"]
    phases = gp.estimate(columns, parameters=narx)["gait_phase"]
    assert np.array_equal(phases["left/phase"], expected["left/phase"])
    assert set(phases["left/phase"]) >= {1, 2}


def test_a_camera_as_an_array():
    samples = [received.sample for received in walk("waist").samples if received.arrival < 3]
    info = next(sample for sample in samples if isinstance(sample, CameraInfo))
    images = [sample for sample in samples if isinstance(sample, DepthImage)]
    columns = {
        "time": [image.time for image in images],
        "waist/depth": [image.data * image.metres_per_unit for image in images],
        "waist/depth/intrinsics": (info.fx, info.fy, info.cx, info.cy),
    }
    assert np.mean(gp.estimate(columns)["terrain"]["terrain"] == gp.Mode.LEVEL) > 0.8


@pytest.mark.parametrize(
    ("columns", "parameters", "complaint"),
    [
        ({"foot/left/force": [1]}, None, "no column 'time'"),
        ({"time": [0, 1], "foot/left/force": [1]}, None, "shape"),
        ({"time": [0], "imu/trunk/gx": [1]}, None, "imu/trunk/gy"),
        ({"time": [0], "waist/depth": np.ones((1, 4, 4))}, None, "intrinsics"),
        ({"time": [0], "foot/left/force": [1]}, {"exxo": {}}, "did you mean 'exo'"),
    ],
)
def test_bad_arrays_are_named(columns, parameters, complaint):
    with pytest.raises(gp.InputError, match=complaint):
        gp.estimate(columns, parameters=parameters)


def test_the_cycle_is_carried_forward_across_its_wrap_and_never_made_up():
    values = 2, 1, 0.9, 0.9, 0.95, math.nan, 0.1, math.nan, 0.8, math.nan
    phase = gp.GaitPhase.from_message(message(PHASE_FIELDS, *values))
    assert phase.left.cycle_in(0.1) == pytest.approx(0.03)
    assert math.isnan(phase.right.cycle_in(0.1))
    mode = gp.LocomotionMode.from_message(message(MODE_FIELDS, 5, 0.9, 5, 0.9, 1, 1.2, 0.1))
    assert (mode.speed, mode.slope) == (1.2, 0.1)


def test_a_forecast_cancels_the_delay_and_never_makes_up_a_phase():
    now = [0.0]
    latest = gp.Latest(gp.GaitPhase, clock=lambda: now[0])
    assert latest.age() == math.inf
    latest.update(message(PHASE_FIELDS, 2, 1, 0.9, 0.9, 0.9, 0.4, 0.1, math.nan))
    assert latest.get().left.phase_in(latest.age() + 0.06) == gp.Phase.SWING
    now[0] = 0.05
    assert latest.get().left.phase_in(latest.age() + 0.06) == gp.Phase.STANCE
    assert latest.get().right.phase_in(9.0) == gp.Phase.STANCE
    assert gp.Leg(time_to_change=0.1).phase_in(0.2) == gp.Phase.UNKNOWN


def test_latest_is_unknown_while_two_senders_are_heard():
    now = [0.0]
    latest = gp.Latest(gp.GaitPhase, clock=lambda: now[0])

    def hear(time, sender):
        now[0], stance = time, message(PHASE_FIELDS, 1, 1, 0.9, 0.9)
        stance.header = SimpleNamespace(frame_id=sender)
        latest.update(stance)
        return latest.get().left.phase

    assert hear(0.0, "gait@left/1/a") == gp.Phase.STANCE
    assert not any([hear(0.01, "gait@right/1/b"), hear(0.02, "gait@left/1/a")])
    assert hear(0.25, "gait@left/1/a") == gp.Phase.UNKNOWN
    assert hear(0.27, "gait@left/1/a") == gp.Phase.STANCE
