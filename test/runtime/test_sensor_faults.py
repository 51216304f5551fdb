"""Each fault strikes for two seconds of a simulated walk, and is judged against the clean replay.

The promise: right, or unknown within 0.25 s with a reason; and well again within a second.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from walks import Stored, walk

from gait_perception.core.samples import CameraInfo, Imu, Joints, Unreadable
from gait_perception.methods import registry
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import TICK_S, Pipeline
from gait_perception.settings.calibration import Calibration, ImuCalibration, JointCalibration
from gait_perception.settings.config import Config, Settings
from gait_perception.signals.rotations import from_axes

START, END = 4.0, 6.0
WATCHED = {
    "joints": ("exo", "gait_phase", ("left/phase", "right/phase")),
    "legs": ("exo", "gait_phase", ("left/phase", "right/phase")),
    "force": ("exo", "gait_phase", ("left/phase", "right/phase")),
    "imus": ("mode", "locomotion_mode", ("mode",)),
    "crutch": ("crutch", "gait_phase", ("right/phase",)),
    "waist": ("terrain", "terrain", ("terrain",)),
    "skeleton": ("skeleton", "gait_phase", ("left/phase", "right/phase")),
}


def watch(sensors, samples, config=None):
    """What a controller holds at each tick, when each message came, and the reasons given."""
    setup, topic, fields = WATCHED[sensors]
    pipeline = Pipeline(registry.declarations([setup], "left"), config or Config(), Models())
    held, sent, reasons, newest = [], [], set(), [0.0] * len(fields)
    queue = iter(sorted(samples, key=lambda received: received.arrival))
    following = next(queue, None)
    for tick in range(890):
        now, results = tick * TICK_S, []
        while following and following.arrival <= now + 1e-9:
            name, sample, arrival = following
            results += pipeline.receive(name, sample, arrival, arrival)
            following = next(queue, None)
        for result in results + pipeline.tick(now, now):
            if result.topic == topic:
                newest = [result.sample[field] for field in fields]
                sent.append(now)
        held.append(newest)
        if tick % 5 == 0 and START <= now <= END:
            reasons.update(r for status in pipeline.statuses(now) for r in status.reasons)
    return np.array(held), np.array(sent), " | ".join(sorted(reasons))


@cache
def clean(sensors):
    return watch(sensors, walk(sensors).samples)[0]


def span(start, end=8.9):
    return slice(round(start / TICK_S), round(end / TICK_S))


def struck(sensors, prefix, change, end=END):
    """The walk, with `change` applied to the matching topics' samples during the fault."""
    samples = []
    for received in walk(sensors).samples:
        hit = received.topic.startswith(prefix) and START <= received.arrival < end
        if not hit or isinstance(received.sample, CameraInfo):
            samples.append(received)
        elif (sample := change(received.topic, received.sample)) is not None:
            samples.append(received._replace(sample=sample))
    return samples


def scaled(values, factor):
    return tuple(value * factor for value in values)


def frozen():
    first = {}
    return lambda topic, sample: replace(first.setdefault(topic, sample), time=sample.time)


def silent(_, sample):
    return None


def unreadable(_, sample):
    return Unreadable(sample.time, "garbled bytes")


def stuck_clock(_, sample):
    return replace(sample, time=START)


def gyro_degrees(_, imu):
    return replace(imu, gyro=scaled(imu.gyro, 180 / math.pi))


def accel_g(_, imu):
    return replace(imu, accel=scaled(imu.accel, 1 / 9.80665))


def upside_down(_, imu):
    (gx, gy, gz), (ax, ay, az) = imu.gyro, imu.accel
    return Imu(imu.time, (gx, -gy, -gz), (ax, -ay, -az))


def saturated(_, imu):
    return replace(imu, gyro=tuple(np.clip(imu.gyro, -1.0, 1.0).tolist()))


def not_a_number(_, imu):
    return replace(imu, gyro=(math.nan, 0.0, 0.0))


def joint_degrees(_, joints):
    return Joints(joints.time, {n: math.degrees(v) for n, v in joints.position.items()}, {})


def joint_nan(_, joints):
    return Joints(joints.time, dict.fromkeys(joints.position, math.nan), {})


def covered(_, image):
    return replace(image, data=np.zeros_like(image.data))


FAULTS = [
    *((sensors, "", silent, "no data on") for sensors in WATCHED),
    *((sensors, "", stuck_clock, "stamps repeat") for sensors in WATCHED),
    *((sensors, "", unreadable, "garbled bytes") for sensors in ("joints", "crutch")),
    *((s, "", frozen, "frozen") for s in ("joints", "legs", "imus", "crutch", "waist")),
    ("joints", "imu", silent, "no data on imu/trunk"),
    ("joints", "joint", silent, "no data on joint_states"),
    ("joints", "imu", frozen, "imu/trunk: frozen"),
    ("joints", "joint", frozen, "joint_states: frozen"),
    ("joints", "joint", joint_degrees, "joint_unit"),
    ("joints", "joint", joint_nan, "NaN"),
    ("legs", "imu/left_shank", frozen, "imu/left_shank: frozen"),
    ("imus", "imu/left_foot", frozen, "imu/left_foot: frozen"),
    *(
        (sensors, "imu", change, reason)
        for sensors in ("joints", "legs", "imus")
        for change, reason in (
            (gyro_degrees, "gyro_unit"),
            (accel_g, "accel_unit"),
            (upside_down, "upside down"),
            (not_a_number, "NaN"),
        )
    ),
    ("legs", "imu", saturated, "saturate"),
    ("crutch", "crutch/left/depth", covered, "covered"),
    ("waist", "waist/depth", covered, "covered"),
]


def assert_right_or_unknown_then_well(sensors, held, sent):
    expected = clean(sensors)
    during, after = span(START + 0.25, END), span(END + 1.0)
    wrong = (held[during] != expected[during]) & (held[during] != 0)
    assert wrong.mean() <= 0.04  # a transition may move by a frame or two
    assert (held[after] == expected[after]).mean() >= 0.93
    assert np.diff(sent).max() <= 0.25


@pytest.mark.parametrize(("sensors", "prefix", "change", "reason"), FAULTS)
def test_a_fault_is_named_and_never_answered_wrongly(sensors, prefix, change, reason):
    change = frozen() if change is frozen else change
    held, sent, reasons = watch(sensors, struck(sensors, prefix, change))
    assert reason in reasons
    assert_right_or_unknown_then_well(sensors, held, sent)


@pytest.mark.parametrize("sensors", WATCHED)
def test_the_clean_walk_is_answered(sensors):
    assert (clean(sensors)[span(2.0)] != 0).mean() > 0.9


@pytest.mark.parametrize("sensors", WATCHED)
def test_silence_is_unknown_within_a_quarter_second_and_at_20_hz(sensors):
    held, sent, _ = watch(sensors, struck(sensors, "", silent, end=math.inf))
    assert not held[span(START + 0.25)].any()
    assert np.sum((sent >= 5.0) & (sent < 8.0)) == pytest.approx(60, abs=2)


@pytest.mark.parametrize("sensors", WATCHED)
@pytest.mark.parametrize("jump_s", [-3.0, -0.3, 1.7e9])
def test_a_clock_that_jumps_costs_under_a_second(sensors, jump_s):
    samples = struck(sensors, "", lambda _, s: replace(s, time=s.time + jump_s), end=math.inf)
    held, sent, _ = watch(sensors, samples)
    after = span(START + 1.0)
    assert (held[after] == clean(sensors)[after]).mean() >= 0.93
    assert np.diff(sent).max() <= 0.25


@pytest.mark.parametrize("sensors", WATCHED)
def test_zero_stamps_take_the_time_of_arrival(sensors):
    samples = [r._replace(sample=replace(r.sample, time=0.0)) for r in walk(sensors).samples]
    assert (watch(sensors, samples)[0] == clean(sensors)).mean() >= 0.97


@pytest.mark.parametrize("sensors", ["joints", "legs"])
def test_duplicates_and_stragglers_change_nothing(sensors):
    samples = walk(sensors).samples
    echoes = [r._replace(arrival=r.arrival + delay) for r in samples for delay in (0.001, 0.035)]
    assert (watch(sensors, samples + echoes)[0] == clean(sensors)).all()


def test_a_backlog_after_a_stall_is_not_answered_as_news():
    def delayed(received):
        late = START <= received.arrival < 5.0
        return (
            received._replace(arrival=4.6 + 0.4 * (received.arrival - START)) if late else received
        )

    held, _, reasons = watch("joints", [delayed(received) for received in walk("joints").samples])
    assert "late" in reasons
    assert not held[span(START + 0.25, 4.9)].any()
    assert (held[span(5.1)] == clean("joints")[span(5.1)]).mean() >= 0.99  # it started afresh


def test_sensors_on_clocks_seconds_apart_are_named():
    samples = struck("joints", "imu", lambda _, imu: replace(imu, time=imu.time + 3.0))
    held, sent, reasons = watch("joints", samples)
    assert "imu/trunk: its clock is 3.0 s ahead of that of joint_states" in reasons
    assert_right_or_unknown_then_well("joints", held, sent)


def test_joints_split_over_messages_in_any_order_with_nan_velocities():
    samples = []
    for received in walk("joints").samples:
        if not isinstance(received.sample, Joints):
            samples.append(received)
            continue
        for name, angle in reversed(received.sample.position.items()):
            one = Joints(received.sample.time, {"wheel": 900.0, name: angle}, {name: math.nan})
            samples.append(received._replace(sample=one))
    assert (watch("joints", samples)[0][span(1.0)] == clean("joints")[span(1.0)]).mean() >= 0.98


def test_declared_units_mounting_and_zeros_give_the_clean_result():
    def as_sent(sample):
        if isinstance(sample, Imu):
            return upside_down(None, accel_g(None, gyro_degrees(None, sample)))
        angles = {name: math.degrees(0.4 - angle) for name, angle in sample.position.items()}
        rates = {name: -math.degrees(rate) for name, rate in sample.velocity.items()}
        return Joints(sample.time, angles, rates)

    samples = [r._replace(sample=as_sent(r.sample)) for r in walk("joints").samples]
    names = next(r.sample.position for r in samples if isinstance(r.sample, Joints))
    config = Config(
        Settings(gyro_unit="deg/s", accel_unit="g", joint_unit="deg"),
        calibration=Calibration(
            {"imu/trunk": ImuCalibration(from_axes("x -y -z"))},
            dict.fromkeys(names, JointCalibration(zero=0.4, sign=-1)),
        ),
    )
    assert (watch("joints", samples, config)[0] == clean("joints")).mean() >= 0.995


@pytest.mark.parametrize("sensors", ["crutch", "waist"])
def test_camera_info_may_come_late_and_only_once(sensors):
    samples = walk(sensors).samples
    info = next(r for r in samples if isinstance(r.sample, CameraInfo))
    others = [r for r in samples if not isinstance(r.sample, CameraInfo)]
    held, _, reasons = watch(sensors, [*others, info._replace(arrival=END)])
    assert "no CameraInfo" in reasons
    assert not held[span(0, END)].any()
    assert (held[span(END + 1)] == clean(sensors)[span(END + 1)]).mean() >= 0.93


def test_replay_fills_a_gap_with_unknown_and_keeps_the_reason(tmp_path):
    from gait_perception.evaluation.replaying import replay_into

    recording = Stored(struck("joints", "", silent), {})
    replayed = replay_into(tmp_path, recording, Config(), Models(), keep=True)
    phases = replayed.outputs["gait_phase"]
    gap = (phases.time > START) & (phases.time < END)
    assert phases.time[gap][0] <= START + 0.25
    assert gap.sum() >= 35
    assert not phases["left/phase"][gap].any()
    assert "no data on imu/trunk, joint_states" in (tmp_path / "diagnostics.csv").read_text()
