"""Real walks with one fault put in, judged by every answer that a subscriber would hold."""

import numpy as np
import pytest

from gait_perception.checkup.examination import examine
from gait_perception.checkup.survey import Survey
from gait_perception.core.topics import SIDES
from gait_perception.methods import registry
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect, frames_of, replay
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.scoring.phase_metrics import compare
from gait_perception.sensors.findings import Finding
from gait_perception.settings.config import Config


@pytest.fixture
def case(data):
    return lambda name: open_recording(next(data("../cases").glob(f"{name}*")))


def named_by_doctor(recording):
    sensors = examine(Survey(recording.stream(), Config()))
    return {advice.finding for sensor in sensors for advice in sensor.advice} - {None}


def tallies(recording, since_s=0.0):
    outputs = collect(recording, registry.runnable(recording.topics))
    truth, answers = (
        recording.truth()["gait_phase"],
        (outputs["gait_phase"], outputs["gait_events"]),
    )
    return [compare(truth, *answers, [side], since=truth.time[0] + since_s) for side in SIDES]


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("gyros_zero", Finding.GYRO_DEAD),
        ("insoles_in_kg", Finding.LOAD_TOO_LOW),
        ("bursts_100ms", Finding.BURSTS),
        ("left_leg_late", Finding.DISTRUSTED),
        ("encoders_in_turns", Finding.JOINT_SCALE),
        ("foot_backwards", Finding.FACES_BACKWARD),
        ("foot_gyro_wraps", Finding.GYRO_OVERFLOW),
        ("open/hips_reversed", Finding.DIRECTION_UNCONFIRMED),
        ("open/encoders_repeat_readings", Finding.TOO_SLOW),
    ],
)
def test_a_fault_with_no_cure_is_named_and_right_or_unknown(case, name, finding):
    recording = case(name)
    truth = recording.truth()["gait_phase"]
    first_step_s = truth.time[(truth.values == 2).any(axis=1)][0] - truth.time[0]
    for tally in tallies(recording, first_step_s + 3):
        assert (tally.contract()["wrong_share"] <= 0.02, tally.false_events) == (True, 0)
    assert finding in named_by_doctor(recording)


@pytest.mark.parametrize(
    ("name", "findings"),
    [
        ("insole_offset", {Finding.ZERO_DRIFTED}),
        ("quaternion_w_first", {Finding.BAD_ORIENTATION}),
        ("knee_one_turn_off", {Finding.JOINT_TURNS}),
        ("open/load_glitches", {Finding.LOAD_GLITCHES}),
        ("open/second_publisher", {Finding.ZEROS}),
        ("open/one_shank_late", {Finding.SENSOR_LATE}),
    ],
)
def test_a_fault_with_a_cure_is_named_and_both_legs_are_answered(case, name, findings):
    for tally in tallies(case(name)):
        assert (tally.right.mean() > 0.9, tally.false_events) == (True, 0)
    assert findings <= named_by_doctor(case(name))


def test_a_limp_is_answered_and_blames_no_sensor(case):
    assert min(tally.right.mean() for tally in tallies(case("open/limp_encoders"))) > 0.95
    assert not named_by_doctor(case("open/limp_encoders"))


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("open/radians_called_degrees", Finding.JOINT_SCALE),
        ("open/nanoseconds_overflow", Finding.ERRATIC_STAMPS),
        ("open/link_falls_1200ms_behind", Finding.LATE),
        ("encoder_clock_behind", Finding.LATE),
    ],
)
def test_the_doctor_names_the_cause(case, name, finding):
    assert finding in named_by_doctor(case(name))


def test_a_link_that_falls_behind_gives_no_phase_from_old_samples(case):
    recording = case("open/link_falls_1200ms_behind")
    pipeline = Pipeline(registry.runnable(recording.topics), Config(), Models())
    rows = np.array([row for own in replay(recording, pipeline) for row in own["gait_phase"]])
    known = rows[rows[:, 2:4].any(axis=1)]
    ages = known[:, 0] - known[:, 1]
    assert 100 < len(known) < 0.8 * len(rows)
    assert np.ptp(ages) < 0.2


@pytest.mark.parametrize("name", ["weight_shifts.", "weight_shifts_then_at_ease"])
def test_insoles_that_are_never_lifted_keep_their_zero(case, name):
    recording = case(f"open/{name}")
    sent = [r.sample.value for r in recording.stream(["foot/left/force"])]
    assert frames_of(recording).loads[-100:, 0].mean() == pytest.approx(np.mean(sent[-100:]), abs=1)
    assert not named_by_doctor(recording)
