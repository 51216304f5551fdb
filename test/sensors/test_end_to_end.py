"""The faults that users report most, from a simulated recording through `replay` and `doctor`."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from walks import LEGS, Stored, walk

from gait_perception.cli import main
from gait_perception.core.topics import LEG_JOINTS, SIDES
from gait_perception.recordings import write_bag, write_table
from gait_perception.scoring.phase_metrics import compare
from gait_perception.sensors.findings import TABLE
from gait_perception.signals.orientation import Tilt
from gait_perception.signals.series import Series
from gait_perception.simulation import tracker
from gait_perception.simulation.faults import FAULTS

IMUS = [f"imu/{segment}" for segment in LEGS]
FEET = ["imu/left_foot", "imu/right_foot"]
INSOLES = ["foot/left/force", "foot/right/force"]


def samples_of(sensors):
    if sensors == "feet":
        return [r for r in walk("imus").samples if r.topic in FEET]
    if sensors != "oriented":
        return walk(sensors).samples
    tilt, samples = Tilt(), []
    for received in walk("joints").samples:
        if received.topic == "imu/trunk":
            tilt.update(received.sample)
            imu = replace(received.sample, orientation=tilt.orientation)
            received = received._replace(sample=imu)
        samples.append(received)
    return samples


@pytest.fixture
def examined(tmp_path, capsys):
    """Replays some samples, and shows them to the doctor."""

    def run(samples, bag=False):
        path = tmp_path / ("s1_walk" if bag else "s1_walk.csv")
        (write_bag if bag else write_table)(path, Stored(samples, {}))
        assert main(["replay", str(path), "--out", str(tmp_path / "out")]) == 0
        capsys.readouterr()
        status, folder = main(["doctor", str(path)]), tmp_path / "out" / "s1_walk"
        with (folder / "gait_phase.csv").open() as file:
            phases = np.array([row[:5] for row in list(csv.reader(file))[1:]], float)
        return phases, (folder / "diagnostics.csv").read_text(), capsys.readouterr().out, status

    return run


def shares(phases):
    """For each leg: the share that is right; and what is wrong by the contract, from 3 s on."""
    truth = walk("force").labels["gait_phase"]
    truth = Series(truth.time[truth.time < 8.5], truth.names, truth.values[truth.time < 8.5])
    held = Series(np.maximum.accumulate(phases[:, 0]), truth.names, phases[:, 1:3])
    tallies = [compare(truth, held, sides=[side], since=4.0) for side in SIDES]
    return np.transpose([(t.right.mean(), t.contract()["wrong_share"]) for t in tallies])


def is_named(name, text):
    """Whether a fault's true cause stands in a text, by the longest fixed part of its words."""
    parts = (re.split(r"{\w+}", TABLE[finding].text) for finding in FAULTS[name].causes)
    return any(max(each, key=len) in text for each in parts)


@pytest.mark.parametrize(
    ("name", "sensors", "faulty"),
    [
        ("gyro dead zero", "legs", IMUS),
        ("insole's unit kg", "force", INSOLES),
        ("bursts 0.2 s", "joints", ["imu/trunk", "joint_states"]),
        ("one leg late 0.3 s", "legs", IMUS[:2]),
        ("encoder in turns x0.16", "joints", LEG_JOINTS),
        ("encoder in radians twice", "joints", LEG_JOINTS),
        ("too slow 10 Hz, repeated", "joints", ["joint_states"]),
        ("gyro overflows 250 deg/s", "feet", FEET),
        ("clock's offset -0.2 s", "joints", ["joint_states"]),
        ("IMU backward", "feet", FEET[:1]),
        ("IMU backward", "legs", IMUS),
    ],
)
def test_a_fault_with_no_cure_is_safe_and_named(examined, name, sensors, faulty):
    samples = FAULTS[name].put_into(samples_of(sensors), faulty)
    phases, diagnostics, report, status = examined(samples, bag="clock" in name)
    assert shares(phases)[1].max() <= 0.02
    assert (is_named(name, diagnostics), is_named(name, report), status) == (True, True, 1), report


@pytest.mark.parametrize(
    ("name", "sensors", "faulty"),
    [
        ("insole's zero +60 N", "force", INSOLES[1:]),
        ("second publisher", "joints", LEG_JOINTS),
        ("bursts 0.05 s", "legs", IMUS),
        ("orientation w first", "oriented", ["imu/trunk"]),
        ("encoder turns off +1", "joints", ["left_knee"]),
    ],
)
def test_a_fault_with_a_cure_is_answered_and_named(examined, name, sensors, faulty):
    phases, diagnostics, report, _ = examined(FAULTS[name].put_into(samples_of(sensors), faulty))
    right, wrong = shares(phases)
    assert (right.min() > 0.88, wrong.max() <= 0.02) == (True, True), (right, wrong)
    assert (is_named(name, diagnostics), is_named(name, report)) == (True, True), report


def test_a_sound_walk_is_answered_with_confidence_and_the_test_of_sides_is_offered(examined):
    phases, _, report, status = examined(samples_of("legs"))
    assert shares(phases)[0].min() > 0.9
    assert (phases[:, 3:] >= 0.8).mean() > 0.8
    assert (status, "add --sides and lift your left foot" in report) == (0, True), report


def test_a_tracker_that_exchanges_the_legs_is_named(examined):
    def swapped(received):
        skeleton = received.sample
        if not 3.0 < skeleton.time < 3.3:
            return received
        return received._replace(
            sample=replace(skeleton, joints=tracker.exchanged(skeleton.joints))
        )

    _, diagnostics, report, status = examined(list(map(swapped, samples_of("skeleton"))))
    cause = "exchanges left and right"
    assert (cause in diagnostics, cause in report, status) == (True, True, 1), report
