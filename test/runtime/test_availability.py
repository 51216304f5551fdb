import numpy as np
import pytest
from walks import walk

from gait_perception.cli import main
from gait_perception.methods import registry
from gait_perception.recordings import write_bag
from gait_perception.recordings.replay import collect
from gait_perception.runtime.availability import available_outputs, summary
from gait_perception.settings.config import Config

LEFT, RIGHT = "/gait_phase (left leg)", "/gait_phase (right leg)"


def available(*sensors, **more):
    found = available_outputs(registry.declarations(), sensors, Config(), **more)
    return {output.name: output for output in found}


def test_every_output_of_the_interface_is_listed_with_the_phase_first():
    assert list(available()) == [
        LEFT,
        RIGHT,
        "/locomotion_mode",
        "/gait_descriptors",
        "/joint_angles",
        "/terrain",
        "/crutch/left/load",
        "/crutch/right/load",
    ]
    assert available()["/terrain"].how == "needs waist/depth"


def test_a_crutch_gives_the_leg_across_from_it():
    found = available("crutch/left/depth")
    assert found[RIGHT].nodes == ("crutch_left",)
    assert not found[LEFT].nodes
    assert {("crutch/right/depth",), ("foot/left/force",)} <= set(found[LEFT].options)
    assert ("foot/right/force",) not in found[LEFT].options


def test_one_legs_encoders_do_not_promise_the_other():
    found = available("imu/trunk", "joint_states", joints=("left_hip", "left_knee"))
    assert found[LEFT].nodes == ("exo",)
    assert ("a right joint in joint_states",) in found[RIGHT].options


def test_the_summary_names_what_is_given_and_what_is_lacking():
    line = summary(list(available("waist/depth").values()))
    assert line.startswith(f"these sensors give /locomotion_mode, /terrain; {LEFT} needs ")


@pytest.mark.parametrize("sensors", ["joints", "force", "crutch"])
def test_a_leg_is_promised_if_and_only_if_it_is_answered(sensors):
    recording = walk(sensors, 2.0)
    phase = collect(recording, registry.runnable(recording.topics))["gait_phase"]
    found = available(*{topic.removesuffix("/image_raw") for topic in recording.topics})
    for name, field in ((LEFT, "left/phase"), (RIGHT, "right/phase")):
        assert bool(found[name].nodes) == np.any(phase[field])


def test_a_replay_that_can_give_no_phase_says_so(tmp_path, capsys, caplog):
    write_bag(tmp_path / "waist", walk("waist", 1.0))
    assert main(["replay", str(tmp_path / "waist"), "--out", str(tmp_path / "out")]) == 0
    assert "give no gait phase" in caplog.text
    assert "from terrain" in capsys.readouterr().out
