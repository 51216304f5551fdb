"""What only real DDS shows. How quickly things happen is in test/runtime and benchmarks/."""

import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from feeding import of_kind, says, sender

from gait_perception.core.samples import CameraInfo, DepthImage, Force, Joints

pytestmark = pytest.mark.live


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_cleanly(lab, number):
    node, rows = lab.start("run", "exo"), lab.rows("gait_phase")
    lab.until(lambda: len(rows) > 5)
    assert not np.array(rows)[:, 2:6].any()
    node.send_signal(number)
    assert node.wait(20) == 0
    assert "Traceback" not in node.output()


def test_an_unknown_ros_parameter_is_refused(lab):
    node = lab.start("run", "exo", ros=("-p", "methd:=narx"))
    assert node.wait(40) == 1
    assert (
        node.output() == "gait-perception: exo: unknown parameter 'methd': did you mean 'method'?\n"
    )


def test_a_silent_topic_is_named_with_a_similar_one(lab):
    sender(lab, "x2/joints", of_kind("joints", Joints))
    lab.start("run", "exo")
    lab.until(says(lab.statuses(), "exo", f"/joint_states (similar: {lab.namespace}/x2/joints)"))


def test_a_best_effort_publisher_a_bad_message_and_then_silence(lab):
    from rclpy.qos import qos_profile_sensor_data

    good = sender(
        lab, "foot/left/force", [Force(0, 400.0), Force(0, 402.0)], qos_profile_sensor_data
    )
    bad = sender(lab, "foot/left/force", [Force(0, float("nan"))])
    lab.start("run", "exo")
    rows, statuses = lab.rows("gait_phase"), lab.statuses()
    lab.until(says(statuses, "foot_force", "holds NaN"), each=bad)
    assert int({pair.key: pair.value for pair in statuses["foot_force"].values}["dropped"]) > 0
    lab.until(lambda: rows and rows[-1][2] == 1, each=good)
    lab.until(lambda: not any(row[2] for row in rows[-10:]))


def test_sim_time_with_no_clock_still_gives_unknown(lab):
    lab.start("run", "exo", ros=("-p", "use_sim_time:=true"))
    rows = lab.rows("gait_phase")
    lab.until(
        lambda: rows and rows[-1][2] == 1, each=sender(lab, "foot/left/force", [Force(0, 400.0)])
    )
    lab.until(lambda: rows[-1][2] == 0)
    first = len(rows)  # it may still be stamped by the sensor's clock
    lab.until(lambda: len(rows) > first + 5)
    assert {row[1:3] for row in rows[first + 1 :]} == {(0, 0)}


def test_raw_counts_a_calibration_and_the_tare_service(lab, tmp_path):
    from std_msgs.msg import Int32
    from std_srvs.srv import Trigger

    gauge = "{crutch/left/strain: {newtons_per_count: 0.01, zero_counts: 1000}}"
    (tmp_path / "gauge.yaml").write_text(f"calibration_version: 1\ngauges: {gauge}")
    publisher = lab.node.create_publisher(Int32, "crutch/left/strain", 10)
    lab.start("run", "crutch", "--calibration", tmp_path / "gauge.yaml")
    rows = lab.rows("crutch/left/load")

    def press():
        publisher.publish(Int32(data=3000))

    lab.until(lambda: sum(row[2] == pytest.approx(20) for row in rows) > 30, each=press)
    client = lab.node.create_client(Trigger, "crutch/left/tare")
    lab.until(client.service_is_ready, each=press)
    answer = client.call_async(Trigger.Request())
    lab.until(answer.done, each=press)
    assert answer.result().success, answer.result().message
    lab.until(lambda: rows[-1][2] == pytest.approx(0), each=press)


def test_a_preset_camera_whose_info_was_sent_once_before_the_start(lab):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import Image

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    sender(lab, "pico_flexx/camera_info", of_kind("crutch", CameraInfo), latched)()
    frame = sender(lab, "pico_flexx/image_depth", of_kind("crutch", DepthImage))
    lab.start("run", "crutch", "--camera", "pico_flexx", ros=("-p", "debug:=true"))
    rows, pictures = lab.rows("gait_phase"), []
    lab.node.create_subscription(Image, "crutch/left/debug/image", pictures.append, 1)
    lab.until(lambda: rows and rows[-1][3] == 1 and pictures, each=frame)
    assert pictures[0].encoding == "rgb8"


def leads(status):
    return {pair.key: pair.value for pair in status.values}["publishing"] == "True"


def test_two_crutches_give_one_answer_and_survive_the_leaders_loss(lab):
    senders = [
        sender(lab, f"crutch/{side}/depth/{name}", of_kind("crutches", kind, side))
        for side in ("left", "right")
        for name, kind in (("camera_info", CameraInfo), ("image_raw", DepthImage))
    ]
    nodes = {side: lab.start("run", "crutch", "--side", side) for side in ("left", "right")}
    rows, statuses = lab.rows("gait_phase"), lab.statuses()

    def frames():
        for send in senders:
            send()

    def leaders():
        fusions = {side: statuses.get(f"phase_fusion_crutch_{side}") for side in nodes}
        if not all(fusions.values()):
            return []
        return [side for side, status in fusions.items() if leads(status)]

    lab.until(lambda: len(leaders()) == 1 and rows and all(rows[-1][2:4]), each=frames)
    rows.clear()
    lab.until(lambda: len(rows) > 60, each=frames)
    assert len({row[1:4] for row in rows}) > 0.9 * len(rows)  # two publishers would halve it
    lost = leaders()[0]
    nodes[lost].kill()
    rows.clear()
    remaining = (1, 0) if lost == "left" else (0, 1)  # a crutch sees the opposite leg
    lab.until(
        lambda: sum(tuple(map(bool, row[2:4])) == remaining for row in rows) > 10, each=frames
    )


def test_the_monitor_shows_changes(lab):
    lab.start("run", "exo")
    monitor = lab.start("monitor")
    press = sender(lab, "foot/left/force", [Force(0, 400.0)])
    lab.until(lambda: "left stance   right unknown" in monitor.output(), each=press)
    monitor.terminate()
    assert monitor.wait(20) == 0


def test_the_documented_controller_holds_when_the_node_dies(lab, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "controllers.md").read_text()
    (tmp_path / "controller.py").write_text(page.split("```python\n")[1].split("```")[0])
    remap = ("--ros-args", "-r", f"__ns:={lab.namespace}")
    controller = lab.spawn(sys.executable, tmp_path / "controller.py", *remap)
    node = lab.start("run", "exo")
    press = sender(lab, "foot/left/force", [Force(0, 400.0)])
    lab.until(lambda: controller.output().endswith("support\n"), each=press)
    node.kill()
    lab.until(lambda: controller.output().endswith("hold\n" * 10), each=press)
