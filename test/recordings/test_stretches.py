"""Stretches hold exactly the samples of a recording's stream, whatever the file."""

import math
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gait_perception import cli
from gait_perception.core.blocks import BODY_TOPICS, block_of
from gait_perception.core.samples import UNREPORTED, Force, Imu, Joints, Unreadable
from gait_perception.messages import RosbagsTypes, encode
from gait_perception.recordings import (
    BagWriter,
    bag_batches,
    open_recording,
    text,
    write_bag,
    write_table,
)
from gait_perception.recordings.arrays import ArrayRecording
from gait_perception.recordings.raw_bag import RawBag
from gait_perception.recordings.stretches import SteadyClock, stretches


def assert_equals_stream(recording, topics=None):
    clock, body, others = SteadyClock(), {}, []
    for received in recording.stream(topics):
        topic, sample, arrival = received
        now = clock.at(arrival)
        if topic in BODY_TOPICS and not isinstance(sample, Unreadable):
            body.setdefault(topic, []).append((sample, arrival, now))
        else:
            others.append(repr((received, now)))
    found = []
    for stretch in stretches(recording, topics):
        found += map(repr, stretch.others)
        for topic, block in stretch.blocks.items():
            count = len(block.time)
            expected, body[topic] = block_of(body[topic][:count]), body[topic][count:]
            assert block.columns == expected.columns
            for ours, theirs in zip(block[:4], expected[:4], strict=True):
                np.testing.assert_array_equal(ours, theirs)
    assert not any(body.values())
    assert found == others
    assert stretch.end == now


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.csv"
    sensors = ["exo", "imus", "force", "skeleton"]
    assert cli.main(["simulate", "--out", str(path), "--sensors", *sensors]) == 0
    path.write_text("".join(path.read_text().splitlines(True)[:700]))
    return open_recording(path)


@pytest.mark.parametrize("name", ["walk.csv", "walk.csv.gz", "walk.mcap", "walk.db3"])
def test_a_file(walk, name, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_ROWS", 300)
    monkeypatch.setattr(bag_batches, "BATCH_SAMPLES", 300)
    (write_table if "csv" in name else write_bag)(tmp_path / name, walk)
    recording = open_recording(tmp_path / name)
    assert_equals_stream(recording)
    assert_equals_stream(recording, {"imu/left_foot", "skeleton"})
    assert len(list(stretches(recording))) > 1


def test_a_recording_that_has_only_a_stream(walk):
    assert_equals_stream(SimpleNamespace(stream=walk.stream))


def test_arrays():
    time = np.arange(5000) / 100
    assert_equals_stream(ArrayRecording({"time": time, "joint/left_hip": np.sin(time)}))


def test_unusual_messages_among_the_usual(tmp_path):
    up, turn = (0.0, 0.0, 9.8), (0.1, 0.2, 0.3)
    with BagWriter(tmp_path / "odd.mcap") as bag:
        for index in range(60):
            time = 1.7e9 + index / 100 - 5 * (index > 40)
            imus = [
                Imu(time, turn, up),
                Imu(time, turn, up, (0.0, 0.6, 0.0, 0.8)),
                Imu(time, turn, up, (0.0, 0.1, 0.0, 0.1)),
                Imu(time, UNREPORTED, up),
                Imu(time, turn, UNREPORTED),
            ]
            bag.write("imu/trunk", imus[index % 5], time)
            names = [["left_hip"], ["left_hop"], ["left_hip", f"wheel{index}"], []][index % 4]
            bag.write("joint_states", Joints(time, dict.fromkeys(names, index / 9), {}), time)
            bag.write("foot/left/force", Force(time, index, raw=index > 30), time)
    assert_equals_stream(open_recording(tmp_path / "odd.mcap"))


def test_a_damaged_message_is_unreadable_in_its_place(tmp_path):
    types = RosbagsTypes()
    with RawBag(tmp_path / "bag") as bag:
        for index in range(20):
            message = encode(Imu(index, (0.0, 0.0, index), (0.0, 0.0, 9.8)), types)
            data = bytes(types.store.serialize_cdr(message, "sensor_msgs/msg/Imu"))
            damaged = {0: data[:40], 7: data[:12] + struct.pack("<I", 999) + data[16:]}
            bag.write("imu/trunk", "sensor_msgs/msg/Imu", damaged.get(index, data), index)
    recording = open_recording(tmp_path / "bag")
    assert_equals_stream(recording)
    assert [now for s in stretches(recording) for _, now in s.others] == [0, 7]


@pytest.mark.parametrize("place", range(7, 12))
@pytest.mark.parametrize(
    "odd",
    ["", ",,", "# a,b,c", "9,1\n9,2", "9,1,2,3", ",1,2", '9,1,"a\nb"', "9,,", "9,n/a,", "9,1.2.3,"],
)
def test_an_odd_line_reads_alike_wherever_a_chunk_ends(odd, place, tmp_path, monkeypatch, caplog):
    lines = [f"{row / 100},{row},0" for row in range(40)]
    lines.insert(place, odd)
    (tmp_path / "a.csv").write_text("\n".join(["time,joint/left_hip,note", *lines]))

    def read():
        caplog.clear()
        return list(open_recording(tmp_path / "a.csv").stream()), caplog.messages

    with monkeypatch.context() as patch:
        patch.setattr(text.TextTable, "_plain", lambda *_: None)
        cell_by_cell = read()
    monkeypatch.setattr(text, "CHUNK_ROWS", 5)
    assert read() == cell_by_cell


@given(st.lists(st.sampled_from([0.0, 0.01, -0.2, -0.6, 59.0, 61.0, 1e9, -1e9]), max_size=30))
def test_the_steady_clock_is_the_same_in_blocks(steps):
    arrival, single, clock = np.cumsum(steps), SteadyClock(), SteadyClock()
    found = np.concatenate([clock.at_each(part) for part in np.array_split(arrival, 3)])
    assert found.tolist() == [single.at(each) for each in arrival.tolist()]
    assert (np.diff(found) >= 0).all() and not math.isnan(found.sum())
