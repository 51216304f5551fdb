"""A config, `--params-file`, `-p` and a dump all take one path."""

import argparse

import pytest
import yaml

from gait_perception import InputError
from gait_perception.cli import common
from gait_perception.methods import registry
from gait_perception.nodes.naming import executable, node_names
from gait_perception.settings.cameras import DRIVERS, with_camera
from gait_perception.settings.config import Config
from gait_perception.settings.ros_arguments import RosArguments

EXO = registry.declarations(["exo"])
VALUES = {
    "gyro_unit": "deg/s",
    "mounting": {"imu/trunk": "x -y -z"},
    "remap": {"/Xsens/imu": "/imu/trunk"},
    "columns": {"Acc. X": "imu/trunk/ax"},
    "inputs": {"left_knee": {"name": "LKnee", "sign": -1}},
}


@pytest.fixture
def load(tmp_path):
    """The config of `run exo` in /exo1. A dict is given as a file, and text as a `-p`."""

    def written(content):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.yaml"
        path.write_text(yaml.safe_dump(content, sort_keys=False))
        return path

    def load(*given, config=None, inherited=0, **targets):
        argv = ["run", "--ros-args"]
        for each in given:
            argv += ["-p", each] if isinstance(each, str) else ["--params-file", str(written(each))]
        args = argparse.Namespace(
            config=config and written(config), remap=[], argv=argv, inherited=inherited
        )
        return common.load_config(
            args, running=[node.name for node in EXO], namespace="/exo1", **targets
        )

    return load


def section(key, **values):
    return {key: {"ros__parameters": values}}


@pytest.mark.parametrize("key", ["/**/gait_perception", "gait_perception", "/**", "/exo1/exo"])
def test_shared_settings_act_alike_however_they_are_given(load, key):
    config = load(config=section(key, **VALUES))
    assert config.settings.gyro_unit == "deg/s"
    assert config.calibration.imus["imu/trunk"].rotation == (1, 0, 0, 0)
    assert (config.remap, config.columns) == (VALUES["remap"], VALUES["columns"])
    assert config.input("left_knee").sign == -1
    assert load(section(key, **VALUES)) == config
    rules = [f"{name}:={value}" for name, value in config.shared_mappings().items()]
    assert load("gait_perception:gyro_unit:=deg/s", *rules) == config


@pytest.mark.parametrize(
    "given",
    [
        "phase_fusion:min_confidence:=0.9",
        "phase_fusion_exo:min_confidence:=0.9",
        section("/exo1/phase_fusion_crutch_left", min_confidence=0.9),
        section("/*/phase_fusion", min_confidence=0.9),
        {"exo1": section("phase_fusion", min_confidence=0.9)},
    ],
)
def test_a_fusion_answers_to_each_of_its_names(load, given):
    assert load(given).nodes == {"phase_fusion": {"min_confidence": 0.9}}


def test_a_wildcard_reaches_each_node_that_has_the_parameter_and_yields_to_its_name(load):
    file = section("/**/exo", min_confidence=0.7) | section("/**", min_confidence=0.2)
    assert load(config=file).nodes == {
        "exo": {"min_confidence": 0.7},
        "phase_fusion": {"min_confidence": 0.2},
    }
    assert load("min_confidence:=0.5", config=file).nodes["exo"] == {"min_confidence": 0.5}


def test_a_method_goes_to_the_nodes_that_have_it():
    args = argparse.Namespace(config=None, remap=[], argv=["--ros-args", "-p", "method:=paper"])
    assert set(common.load_config(args).nodes) == {"terrain", "skeleton"}


def test_a_robots_file_is_left_alone_but_for_our_part(load, caplog):
    file = {
        **section("/**", robot_name="x2", frame="base_link", rate=50),
        **section("controller_manager", method=3, update_rate=500),
        **section("/exo2/exo", method="mlp"),
        **section("/exo1/exo", method="narx", start_type_description_service=False),
        **section("/exo2/foot_force", threshold_n=80.0),
    }
    config = load(file)
    assert config.nodes == {"exo": {"method": "narx"}}
    assert config.of_ros == {"start_type_description_service": False}
    assert not caplog.text
    assert load(config=file) == config


def test_another_robots_dump_serves_as_a_config_but_not_as_a_params_file(load, caplog):
    dump = section("/exo2/exo", method="mlp")
    assert load(config=dump).nodes == {"exo": {"method": "mlp"}}
    assert load(dump).nodes == {}
    assert "/exo2/exo: not for /exo1" in caplog.text


@pytest.mark.parametrize(
    "rule", ["method:=pid", "methd:=narx", "calibration:=camera.yaml", "inputs:=[a, b]"]
)
def test_what_a_parent_launch_sets_for_all_its_nodes_is_never_refused(load, caplog, rule):
    with pytest.raises(InputError):
        load(rule)
    config = load(rule, "robot_description:=<a b: c: />", "threshold_n:=60", inherited=3)
    assert config == Config(nodes={"foot_force": {"threshold_n": 60.0}})
    assert caplog.text.count("left alone") == 1


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        (section("/**/exxo", method="narx"), "did you mean 'exo'"),
        (section("/**", min_confidense=0.5), "did you mean 'min_confidence'"),
        (section("controller", gain=1), "no section for any"),
        ("admittance:=0.5", "crutch_left, which does not run here"),
        ("side:=right", "give it as --side"),
        ("speed:=3", "'speed' is left alone"),
    ],
)
def test_what_may_have_been_meant_for_us_is_not_dropped_in_silence(load, caplog, given, warning):
    assert load(given) == Config()
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (section("/**/exo", gain=1), "yaml: exo: unknown parameter 'gain'"),
        ("exo:min_confidence:=2", "at most 1"),
        ("phase_fusoin:min_confidence:=0.9", "did you mean 'phase_fusion'"),
        ("method", "expected NAME:=VALUE"),
        ("inputs.left_nee.sign:=-1", "did you mean 'left_knee'"),
        ("inputs.foot/left/force.axis:=w", "cannot be 'w'"),
        ("inputs:={left_hip: {name: a}, right_hip: {name: A}}", "both named"),
        (section("exo", gyro_unit="deg/s") | section("mode", gyro_unit="rad/s"), "is shared"),
    ],
)
def test_what_is_surely_ours_and_wrong_is_refused(load, given, message):
    with pytest.raises(InputError, match=message):
        load(given)


def test_renamed_nodes_stay_apart_and_keep_their_parameters(load):
    ros = RosArguments.parse(["--ros-args", "-r", "__node:=x", "-r", "exo:__node:=legs"])
    names = node_names(EXO, EXO, ros)
    assert list(names.values()) == ["legs", "x_foot_force", "x_phase_fusion"]
    assert node_names(EXO[1:2], EXO[1:2], ros) == {"foot_force": "x"}
    config = load("legs:method:=narx", "x:threshold_n:=60", names=names, process="x")
    assert config.nodes == {"exo": {"method": "narx"}, "foot_force": {"threshold_n": 60.0}}


def test_a_launchs_fusion_has_one_name_in_its_process_or_alone():
    ros = RosArguments()
    assert node_names(EXO[2:], EXO, ros).items() <= node_names(EXO, EXO, ros).items()
    assert node_names(EXO[2:], EXO[2:], ros) == {"phase_fusion": "phase_fusion"}
    assert executable(registry.declarations(["crutch"], "right")[1]) == "crutch_load_node"


@pytest.mark.parametrize(
    ("driver", "name", "ours", "theirs"),
    [
        ("orbbec", "", "waist/depth/image_raw", "camera/depth/image_raw"),
        ("orbbec", "", "waist/imu", "camera/gyro_accel/sample"),
        ("realsense", "", "waist/imu/accel", "camera/camera/accel/sample"),
        ("depthai", "", "waist/depth/camera_info", "oak/stereo/camera_info"),
        ("arducam", "", "waist/depth/points", "point_cloud"),
        ("arducam", "/", "waist/depth/points", "/point_cloud"),
    ],
)
def test_a_preset_names_its_drivers_topics(driver, name, ours, theirs):
    config = with_camera(Config(), DRIVERS[driver], name, registry.declarations(["terrain"]))
    assert config.driver_topic(ours) == theirs
    assert config.rectified("waist/depth") == (driver == "realsense")


def test_a_presets_imu_is_in_si_units_beside_others_in_degrees(load):
    terrain = registry.declarations(["terrain"])
    config = with_camera(load("gyro_unit:=deg/s"), DRIVERS["realsense"], "", terrain)
    assert config.input("waist/imu").gyro_unit == "rad/s"
