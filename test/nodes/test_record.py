"""`record` keeps what it has heard, however it ends."""

import os
import resource
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from feeding import sender

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Force
from gait_perception.messages import RosbagsTypes, encode, type_of
from gait_perception.recordings import open_recording, raw_bag

TOPIC = "foot/left/force"


def loads(path):
    return [each.sample.value for each in open_recording(path).stream([TOPIC])]


def write(bag, number, arrival):
    types, sample = RosbagsTypes(), Force(1000 + number / 100, float(number))
    data = types.store.serialize_cdr(encode(sample, types), type_of(sample))
    bag.write(TOPIC, type_of(sample), bytes(data), arrival)


def recording(lab, path):
    """A recorder that has put something on the disk, and the function that feeds it."""
    press = sender(lab, TOPIC, [Force(0, float(number)) for number in range(10_000)])
    recorder = lab.start("record", "exo", "--out", path)
    lab.until(lambda: sum(file.stat().st_size for file in path.glob("*.mcap")) > 6000, each=press)
    return recorder, press


@pytest.mark.live
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_leaves_a_bag_without_holes(lab, tmp_path, number):
    recorder, _ = recording(lab, tmp_path / "walk")
    recorder.send_signal(number)
    recorder.send_signal(number)
    assert recorder.wait(40) == (-number if number == signal.SIGKILL else 0)
    found = loads(tmp_path / "walk")
    assert len(found) > 10
    assert set(np.diff(found)) == {1}
    if number != signal.SIGKILL:
        from rosbags.rosbag2 import Reader

        with Reader(tmp_path / "walk") as reader:
            assert len(list(reader.messages())) == reader.message_count == len(found)


@pytest.mark.live
def test_a_write_that_fails_ends_it_at_once_and_keeps_the_rest(lab, tmp_path):
    recorder, press = recording(lab, tmp_path / "walk")
    size = (tmp_path / "walk" / "walk.mcap").stat().st_size + 500
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (size, size))
    lab.until(lambda: recorder.poll() is not None, each=press)
    assert recorder.returncode == 1
    assert f"{tmp_path}/walk: File too large; recording stopped" in recorder.output()
    assert len(loads(tmp_path / "walk")) > 10


def test_a_power_cut_loses_less_than_a_second(tmp_path, monkeypatch):
    """What a power cut leaves is the file as it was last synced, perhaps with zeros after it."""
    clock, synced = SimpleNamespace(now=0.0), [0]
    monkeypatch.setattr(raw_bag, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_size))
    with raw_bag.RawBag(tmp_path / "walk") as bag:
        for number in range(400):
            clock.now = number / 100
            write(bag, number, 1000 + clock.now)
            bag.flush_if_due()
            bag._syncing.result()
            if number > 100 and not number % 37:
                cut = shutil.copytree(bag.path, tmp_path / f"cut{number}" / "walk")
                os.truncate(cut / "walk.mcap", synced[-1])
                os.truncate(cut / "walk.mcap", synced[-1] + 4096 * (number % 2))
                found = loads(cut)
                assert found == list(range(len(found)))
                assert len(found) > number - 50


def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(InputError, match="walk: the disk is full"):  # noqa: SIM117
        with raw_bag.RawBag(tmp_path / "walk") as bag, Path("/dev/full").open("wb") as full:
            os.dup2(full.fileno(), bag._file.fileno())
            write(bag, 0, 1000.0)


def test_times_of_arrival_never_fall(tmp_path):
    with raw_bag.RawBag(tmp_path / "walk") as bag:
        for number, arrival in enumerate((1000.0, 1000.02, 1000.01, 1000.03)):
            write(bag, number, arrival)
    assert loads(tmp_path / "walk") == [0, 1, 2, 3]
    assert min(np.diff([each.arrival for each in open_recording(bag.path).stream()])) >= 0
