"""The quick reader and writer agree with both libraries' own, whatever the padding."""

from dataclasses import replace

import numpy as np
import pytest

from gait_perception.core.samples import (
    CameraInfo,
    DepthImage,
    Force,
    Imu,
    Joints,
    Skeleton,
    Values,
)
from gait_perception.messages import RclpyTypes, RosbagsTypes, decode, encode, type_of, wire

T = 1_700_000_000.25
SAMPLES = [
    ("imu/trunk", Imu(T, (0.1, 0.2, 0.3), (1.0, 2.0, 9.0), (0.6, 0.0, 0.0, 0.8))),
    ("foot/left/force", Force(T, 700.0, vector=(1.0, 2.0, 700.0))),
    ("joint_states", Joints(T, {"left_hip": 0.5, "knée": 0.1}, {"knée": 2.0})),
    ("joint_states", Joints(T, {"abc": 0.5}, {})),
    ("joint_states", Joints(T, {}, {})),
    ("gait_phase", Values(T, ("a", "left/phase"), (1.0, np.nan))),
    ("waist/depth/image_raw", DepthImage(T, np.arange(9, dtype="u2").reshape(3, 3), 0.001)),
    ("waist/depth/image_raw", DepthImage(T, np.arange(12, dtype="f4").reshape(3, 4), 1.0)),
    ("waist/depth/camera_info", CameraInfo(T, 4, 3, 5.0, 6.0, 1.5, 1.0, "plumb_bob", (0.1,) * 5)),
    ("skeleton", Skeleton(T, np.arange(45.0).reshape(15, 3))),
]
FRAMES = ["camera_8"[:length] for length in range(9)]


@pytest.fixture(scope="module", params=["rosbags", "rclpy"])
def library(request):
    """Its types, its serialiser and its parser."""
    if request.param == "rosbags":
        types = RosbagsTypes()
        store = types.store
        return types, lambda m: bytes(store.serialize_cdr(m, m.__msgtype__)), store.deserialize_cdr
    ros, types = pytest.importorskip("rclpy.serialization"), RclpyTypes()
    return (
        types,
        ros.serialize_message,
        lambda data, name: ros.deserialize_message(data, types.message_class(name)),
    )


@pytest.mark.parametrize(("topic", "sample"), SAMPLES)
def test_the_reader_agrees_and_needs_the_library_only_for_camera_info(library, topic, sample):
    types, serialise, parse = library
    asked = []

    def general(data):
        asked.append(data)
        return decode(topic, parse(data, type_of(sample)))

    reader = wire.Reader(topic, type_of(sample), general)
    for step, frame_id in enumerate(FRAMES + FRAMES[-1:]):
        message = encode(replace(sample, time=T + step), types)
        message.header.frame_id = frame_id
        assert repr(reader(serialise(message))) == repr(decode(topic, message))
        assert reader.header == (int(T) + step, 250_000_000, frame_id)
    assert isinstance(sample, CameraInfo) or not asked


@pytest.mark.parametrize(("topic", "sample"), SAMPLES[:-2] + SAMPLES[-1:])
def test_a_cut_or_foreign_message_goes_to_the_library(topic, sample):
    types = RosbagsTypes()
    data = bytes(types.store.serialize_cdr(encode(sample, types), type_of(sample)))
    reader = wire.Reader(topic, type_of(sample), lambda _: "general")
    for damaged in (
        *(data[:end] for end in range(len(data))),
        b"\0\0" + data[2:],
        data + bytes(16),
    ):
        assert reader(damaged) == "general"


def test_one_reader_follows_a_change_of_names():
    types = RosbagsTypes()
    reader = wire.Reader("joint_states", "sensor_msgs/msg/JointState", None)
    for _, sample in SAMPLES[2:5] * 2:
        data = types.store.serialize_cdr(encode(sample, types), type_of(sample))
        assert reader(bytes(data)) == sample


@pytest.mark.parametrize("names", [("a",), ("left/phase", "abc", "abcd")])
def test_the_libraries_read_what_the_writer_wrote(library, names):
    values = tuple(np.arange(len(names), dtype="f4") + 0.5)
    for frame_id in FRAMES:
        data = wire.ValuesWriter(names)(-3, 999_999_999, frame_id, values)
        message = library[2](data, "sensor_msgs/msg/JointState")
        header = message.header
        assert (header.stamp.sec, header.stamp.nanosec) == (-3, 999_999_999)
        assert (header.frame_id, tuple(message.name)) == (frame_id, names)
        assert (tuple(message.position), len(message.velocity), len(message.effort)) == (
            values,
            0,
            0,
        )
