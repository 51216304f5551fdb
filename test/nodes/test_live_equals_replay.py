"""Every field of every output, through DDS, against a replay of a bag of the same messages."""

import shutil

import numpy as np
import pytest
from walks import Stored, walk

from gait_perception.methods import registry
from gait_perception.recordings import open_recording, write_bag
from gait_perception.recordings.replay import collect

pytestmark = pytest.mark.live


def claims(output, table):
    """The rows of (stamp, *values) from the first that says anything to the last."""
    table = np.reshape(table, (-1, 1 + len(output.fields)))
    unknown = np.isclose(table[:, 1:], output.unknown_values, equal_nan=True).all(axis=1)
    said = np.flatnonzero(~unknown)
    return table[said[0] : said[-1] + 1] if len(said) else table[:0]


def compare(lockstep, tmp_path, setups, samples):
    """Play to the nodes that run; the outputs that said anything."""
    nodes = registry.declarations(setups, "left")
    outputs = [output for node in nodes for output in node.outputs if output.fields]
    answers = {output.topic: lockstep.answers(output.topic) for output in outputs}
    write_bag(tmp_path / "sent", Stored(lockstep.play(samples), {}))
    replayed, said = collect(open_recording(tmp_path / "sent"), nodes), set()
    for output in outputs:
        live, series = answers[output.topic], replayed[output.topic]
        assert all(tuple(answer.message.name) == output.fields for answer in live)
        ours = claims(output, [(answer.stamp, *answer.values) for answer in live])
        theirs = claims(output, np.column_stack([series.time, series.values]))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-4, err_msg=output.topic)
        said |= {output.topic} if len(ours) else set()
    return said


@pytest.mark.parametrize(
    ("setup", "sensors", "expected"),
    [
        ("exo", "joints", {"gait_phase", "gait_events", "exo/features"}),
        ("exo", "force", {"gait_phase", "gait_events", "foot/gait_phase"}),
        ("mode", "imus", {"gait_phase", "gait_events", "locomotion_mode"}),
        ("crutch", "crutch", {"gait_events", "crutch/left/features", "crutch/left/load"}),
        ("terrain", "waist", {"terrain", "locomotion_mode", "waist/features"}),
        ("skeleton", "skeleton", {"gait_events", "joint_angles", "gait_descriptors"}),
    ],
)
def test_each_method(lockstep, tmp_path, setup, sensors, expected):
    lockstep.start(setup)
    assert compare(lockstep, tmp_path, [setup], walk(sensors, 5.0).samples) >= expected


def test_a_real_walk(lockstep, tmp_path, data):
    stream = open_recording(data("leg_imu") / "young0518n1_walk.csv.gz").stream()
    lockstep.start("exo", "mode")
    said = compare(lockstep, tmp_path, ["exo", "mode"], [r for r in stream if r.arrival < 6])
    assert said >= {"gait_phase", "gait_events", "locomotion_mode"}


def test_a_process_for_each_node(lockstep, tmp_path):
    for node in registry.declarations(["exo"]):
        lockstep.start("exo", only=[node.name])
    said = compare(lockstep, tmp_path, ["exo"], walk("joints", 5.0).samples)
    assert said >= {"gait_phase", "gait_events"}


def assert_played_and_answered(lab, recording):
    rows = lab.rows("gait_phase")
    lab.start("play", recording, "--loop")
    lab.until(lambda: {1, 2} <= {phase for row in rows for phase in row[2:4]})


def test_the_commands(lab, tmp_path):
    write_bag(tmp_path / "walk", walk("joints", 5.0))
    lab.start("run", "exo")
    assert_played_and_answered(lab, tmp_path / "walk")


@pytest.mark.parametrize(("setup", "sensors"), [("exo", "joints"), ("crutch", "crutch")])
def test_the_launch_file(lab, tmp_path, setup, sensors):
    pytest.importorskip("ros2launch", reason="`ros2 launch` comes only with a ROS 2 installation")
    write_bag(tmp_path / "walk", walk(sensors, 5.0))
    launch = (shutil.which("ros2"), "launch", "gait_perception", f"{setup}.launch.py")
    lab.spawn(*launch, f"namespace:={lab.namespace}")
    assert_played_and_answered(lab, tmp_path / "walk")
