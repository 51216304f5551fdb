"""Parameters, processes and drivers, as the rest of a robot meets them."""

import pytest
import yaml
from feeding import of_kind, says, sender

from gait_perception.core.samples import CameraInfo, DepthImage, Force, Imu
from gait_perception.methods import registry
from gait_perception.settings.config import Config

pytestmark = pytest.mark.live


def set_parameter(lab, node, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return lab.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]


def dump(lab, node):
    """What `ros2 param dump` writes."""
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import Parameter

    names = lab.call(ListParameters, f"{node}/list_parameters").result.names
    tree = {}
    for name, value in zip(
        names, lab.call(GetParameters, f"{node}/get_parameters", names=names).values, strict=True
    ):
        *levels, last = name.split(".")
        branch = tree
        for level in levels:
            branch = branch.setdefault(level, {})
        message = Parameter(name).to_parameter_msg()
        message.value = value
        found = Parameter.from_parameter_msg(message).value
        branch[last] = list(found) if hasattr(found, "append") else found
    return {f"{lab.namespace}/{node}": {"ros__parameters": tree}}


def test_parameters_are_taken_set_while_running_and_dumped(lab, tmp_path):
    shared = {"mounting": {"imu/trunk": "x -y -z"}, "inputs": {"foot/left/force": {"axis": "-x"}}}
    path = tmp_path / "robot.yaml"
    path.write_text(yaml.safe_dump({"/**/gait_perception": {"ros__parameters": shared}}))
    rules = ("-p", "phase_fusion:min_confidence:=0.25", "-r", "phase_fusion:gait_phase:=phase")
    node = lab.start("run", "exo", ros=("--params-file", path, *rules))
    loads = [Force(0, 0.0, vector=(-newtons, 0.0, 0.0)) for newtons in (400.0, 402.0)]
    press, rows = sender(lab, "foot/left/force", loads), lab.rows("phase")
    lab.until(lambda: rows and rows[-1][2] == 1, each=press)

    for name, value in (("threshold_n", 5000.0), ("gyro_unit", "deg/s"), ("use_sim_time", True)):
        assert not set_parameter(lab, "foot_force", name, value).successful
    assert set_parameter(lab, "foot_force", "threshold_n", 900.0).successful
    lab.until(lambda: len(rows) > 10 and not any(row[2] == 1 for row in rows[-10:]), each=press)

    path.write_text(yaml.safe_dump(dump(lab, "foot_force") | dump(lab, "phase_fusion_exo")))
    config = Config.load(path, registry.declarations())
    assert config.nodes["foot_force"]["threshold_n"] == 900
    assert config.nodes["phase_fusion"]["min_confidence"] == 0.25
    assert (config.mounting, config.inputs) == (shared["mounting"], shared["inputs"])
    assert "XMLPARSER" not in node.output()
    assert "deprecated" not in node.output()


def test_a_crash_of_one_process_silences_one_source(lab):
    nodes = {
        name: lab.start("node", f"{name}_node") for name in ("exo", "foot_force", "phase_fusion")
    }
    rows, own = lab.rows("gait_phase"), lab.rows("exo/gait_phase")
    press = sender(lab, "foot/left/force", [Force(0, 400.0), Force(0, 402.0)])
    lab.until(lambda: own and rows and rows[-1][2] == 1, each=press)
    nodes["exo"].kill()
    nodes["exo"].wait()
    rows.clear()
    lab.until(lambda: sum(row[2:4] == (1, 0) for row in rows) > 20, each=press)


def test_a_driver_is_heard_in_one_form_and_our_own_topics_are_not_suggested(lab):
    from sensor_msgs.msg import CompressedImage, Image, PointCloud2

    lab.start("node", "terrain_node", "--camera", "orbbec")
    statuses = lab.statuses()
    idle = [lab.node.create_publisher(Image, name, 1) for name in ("cam/depth", "cam/color")]
    hint = f"camera/depth/image_raw (similar: {idle[0].topic_name})"
    lab.until(says(statuses, "terrain", hint))
    assert "/terrain needs waist/depth" in statuses["outputs"].message

    senders = [
        sender(lab, "camera/depth/image_raw", of_kind("crutch", DepthImage)),
        sender(lab, "camera/depth/camera_info", of_kind("crutch", CameraInfo)),
        sender(lab, "camera/accel/sample", [Imu(0, (0.0, 0.0, 0.0), (0.0, -9.8, 0.0))]),
        sender(
            lab, "camera/gyro/sample", [Imu(0, (0.001 * n, 0.0, 0.0), (0.0,) * 3) for n in (1, 2)]
        ),
    ]
    costly = [
        lab.node.create_publisher(CompressedImage, "camera/depth/image_raw/compressedDepth", 1),
        lab.node.create_publisher(PointCloud2, "waist/depth/points", 1),
    ]

    def send():
        for each in senders:
            each()
        assert not any(publisher.get_subscription_count() for publisher in costly)

    def received():
        return int({pair.key: pair.value for pair in statuses["terrain"].values}["received"])

    lab.until(lambda: received() > 80 and "waist/" not in statuses["terrain"].message, each=send)
    assert lab.node.count_subscribers("camera/gyro/sample") == 1
    assert lab.node.count_subscribers("camera/gyro_accel/sample") == 0


def test_sim_time_stamps_unknown_by_the_clock_from_one_subscription(lab):
    from rosgraph_msgs.msg import Clock

    from gait_perception.nodes.publishers import stamp_of

    clock = lab.node.create_publisher(Clock, "clock", 1)
    lab.start("run", "exo", ros=("-p", "use_sim_time:=true", "-r", "/clock:=clock"))
    rows, ticks = lab.rows("gait_phase"), iter(range(10**6))

    def tick():
        clock.publish(Clock(clock=stamp_of(500 + 0.03 * next(ticks))))

    lab.until(
        lambda: rows and 500 <= rows[-1][1] < 600 and clock.get_subscription_count() == 1, tick
    )
