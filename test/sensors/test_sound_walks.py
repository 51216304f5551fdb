"""Sound sensors on unusual wearers are answered, from the first step on."""

import dataclasses
import math

import numpy as np
import pytest
from walks import Stored

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Imu, Joints, Received
from gait_perception.methods import registry
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.replay import collect
from gait_perception.scoring.phase_metrics import compare, pool

NODES = registry.declarations(["exo"])


def contract(recordings):
    tallies = []
    for recording in recordings:
        outputs = collect(recording, NODES)
        truth = recording.truth()["gait_phase"]
        tallies.append(compare(truth, outputs["gait_phase"], outputs["gait_events"]))
    return pool(tallies).contract()


def test_an_exoskeletons_commanded_gaits_through_coarse_encoders_are_answered(data):
    def coarse(sample, count=math.tau / 1024):
        if not isinstance(sample, Joints):
            return sample
        position = {name: round(angle / count) * count for name, angle in sample.position.items()}
        return Joints(sample.time, position, {})

    walks = map(open_recording, find_recordings([data("wearers_scripted")]))
    rounded = (
        Stored([r._replace(sample=coarse(r.sample)) for r in each.stream()], each.truth())
        for each in walks
    )
    assert contract(rounded)["unknown_share"] < 0.005


@pytest.mark.parametrize("sensors", ["encoders", "thighs"])
def test_walking_backward_after_walking_forward_is_right_or_unknown(data, sensors):
    recording = open_recording(data("../cases/open") / f"forward_then_backward_{sensors}.csv.gz")
    assert contract([recording])["wrong_share"] < 0.02


def test_cycling_has_no_swing_and_no_event(data):
    outputs = collect(open_recording(data("grounds_daily") / "bk1_cycling.csv.gz"), NODES)
    assert not len(outputs["gait_events"])
    assert (outputs["gait_phase"].values[:, :2] == Phase.SWING).mean() < 0.01


def shaken(sample, rng):
    accel = np.add(sample.accel, rng.normal(0, 1.0, 3))
    return Imu(sample.time, tuple(rng.normal(0, 0.01, 3)), tuple(accel))


@pytest.mark.parametrize("before", ["cycling", "sitting", "ride"])
def test_a_walk_after_something_else_is_answered_from_its_first_step(data, before):
    def part(name, seconds):
        stream = open_recording(data("grounds_daily") / f"bk3_{name}.csv.gz").stream()
        return [each for each in stream if each.arrival < seconds]

    first, rng = part(before.replace("ride", "sitting"), 10), np.random.default_rng(0)
    if before == "ride":
        first = [each._replace(sample=shaken(each.sample, rng)) for each in first]
    samples, start = [], 0.0
    for own, seconds in ((first, 10), (part("standing", 2), 2), (part("treadmill", 4), 4)):
        for topic, sample, at in own:
            samples.append(
                Received(topic, dataclasses.replace(sample, time=at + start), at + start)
            )
        start += seconds
    phases = collect(Stored(samples, {}), NODES)["gait_phase"]
    assert phases.values[phases.time > 12.1, :2].all()
