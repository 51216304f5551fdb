"""What real drivers send, in the interface's terms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from checking import checked
from walks import walk

from gait_perception.core.blocks import reading_of
from gait_perception.core.samples import GRAVITY, UNREPORTED, Force, Imu, Joints, Received
from gait_perception.methods import registry
from gait_perception.recordings import open_recording, write_bag
from gait_perception.recordings.replay import collect
from gait_perception.sensors.findings import Finding
from gait_perception.sensors.units import ImuUnits, JointUnits, LoadUnits, imu_half
from gait_perception.settings.config import Config, Settings

GYRO, ACCEL, ZERO = (0.1, 0.2, 0.3), (1.0, 2.0, 9.0), (0.0, 0.0, 0.0)


def joints(position, **inputs):
    plan, values = JointUnits(Config(inputs=inputs)).plan(tuple(position)), [*position.values()]
    return {joint: values[column] * scale for column, joint, scale in plan}


def converted(units, topic, imu):
    """Gyro and acceleration; or why there are none; or None."""
    whole = units.convert(imu.time, imu_half(topic, reading_of(imu)[1]))
    return whole[:6] if isinstance(whole, tuple) else whole


def test_a_urdfs_joint_names_need_no_setting():
    given = {"left_hip_joint": 0.1, "Right_Knee_Joint": 0.2, "world_to_backpack": 0.3}
    assert joints(given) == {"left_hip": 0.1, "right_knee": 0.2}


def test_each_joint_has_its_own_name_unit_and_sign():
    found = joints(
        {"LKnee": -90.0, "left_knee": 5.0, "m2": 0.25, "right_hip": 0.5},
        left_knee={"name": "LKnee", "unit": "deg", "sign": -1},
        left_hip={"name": "M2", "unit": "rev"},
    )
    assert found == {"left_knee": math.pi / 2, "left_hip": math.pi / 2, "right_hip": 0.5}


def test_a_name_given_to_one_joint_is_not_anothers_too():
    assert joints({"right_hip": 0.5}, left_hip={"name": "right_hip"}) == {"left_hip": 0.5}


def test_one_imu_keeps_si_units_beside_others_in_degrees():
    own = {"waist/imu": {"gyro_unit": "rad/s", "accel_unit": "m/s^2"}}
    config = Config(Settings(gyro_unit="deg/s", accel_unit="g"), inputs=own)
    imu = Imu(1, (0.0, 180.0, 0.0), (0.0, 0.0, 1.0))
    waist, trunk = (converted(ImuUnits(n, config), n, imu) for n in ("waist/imu", "imu/trunk"))
    assert (waist, trunk) == ((0, 180, 0, 0, 0, 1), (0, math.pi, 0, 0, 0, GRAVITY))


@pytest.mark.parametrize(
    ("settings", "sample", "expected"),
    [
        ({"axis": "-x"}, Force(1, 3.0, vector=(-700.0, 2.0, 3.0)), Force(1, 700.0)),
        ({"axis": "y"}, Force(1, 3.0, vector=(0.0, 0.0, 3.0)), Force(1, 0.0)),
        ({"axis": "-z", "unit": "kN"}, Force(1, -0.5), Force(1, 500.0)),
        ({"unit": "kg"}, Force(1, 2.0, raw=True), Force(1, 2 * GRAVITY)),
        ({"axis": "-z"}, Force(1, 9.0, raw=True), Force(1, -9.0, raw=True)),
    ],
)
def test_a_wrenchs_axis_sign_and_unit(settings, sample, expected):
    config, (columns, values) = Config(inputs={"foot/left/force": settings}), reading_of(sample)
    for side, right in (("left", expected), ("right", sample)):
        column, scale, raw = LoadUnits(f"foot/{side}/force", config).plan(columns)
        assert (values[column] * scale, raw) == (right.value, right.raw)


@pytest.mark.parametrize(
    ("gyro_topic", "accel_topic", "absent"),
    [("waist/imu/gyro", "waist/imu/accel", ZERO), ("waist/imu", "waist/imu", UNREPORTED)],
)
def test_halves_are_joined_at_the_gyros_rate_until_one_stops(gyro_topic, accel_topic, absent):
    units, joined = ImuUnits("waist/imu", Config()), []
    for step in range(80):
        time = 1 + step / 200
        joined.append(converted(units, gyro_topic, Imu(time, GYRO, absent)))
        if step < 40 and step % 3 == 0:
            assert converted(units, accel_topic, Imu(time, absent, ACCEL)) is None
    assert joined[:50] == [None] + [GYRO + ACCEL] * 49
    assert set(joined[62:]) == {Finding.NO_ACCEL}


def test_an_unreported_gyro_is_never_read_as_zero():
    imus = [Imu(1 + n / 100, UNREPORTED, ACCEL) for n in range(150)]
    outcome = checked(Received("imu/trunk", imu, imu.time) for imu in imus)
    assert (outcome.frames, outcome.of()) == (None, {Finding.NO_GYRO})


def test_halves_beside_the_drivers_own_join_are_passed_over():
    units = ImuUnits("waist/imu", Config())
    assert converted(units, "waist/imu", Imu(1, GYRO, ACCEL))
    assert converted(units, "waist/imu/accel", Imu(1, ZERO, ACCEL)) is None
    assert converted(units, "waist/imu/gyro", Imu(1, GYRO, ZERO)) is None


def test_a_bag_from_foreign_drivers_replays_like_one_from_ours(tmp_path):
    def foreign(received):
        topic, sample, arrival = received
        if isinstance(sample, Joints):
            names = {name: f"{name}_joint" for name in sample.position} | {"left_knee": "LKnee"}
            position = {names[n]: value for n, value in sample.position.items()}
            velocity = {names[n]: value for n, value in sample.velocity.items()}
            return [Received(topic, Joints(sample.time, position, velocity), arrival)]
        degrees = tuple(map(math.degrees, sample.gyro))
        return [
            Received(f"{topic}/accel", replace(sample, gyro=ZERO), arrival),
            Received(f"{topic}/gyro", replace(sample, gyro=degrees, accel=ZERO), arrival),
        ]

    ours = walk("joints", 3.0)
    samples = [each for received in ours.stream() for each in foreign(received)]
    write_bag(tmp_path / "walk", replace(ours, samples=samples))
    config = Config(inputs={"left_knee": {"name": "LKnee"}, "imu/trunk": {"gyro_unit": "deg/s"}})
    recording = open_recording(tmp_path / "walk")
    found = collect(recording, registry.runnable(recording.topics), config=config)["gait_phase"]
    expected = collect(ours, registry.runnable(ours.topics))["gait_phase"]
    assert {1, 2} <= set(expected["left/phase"])
    np.testing.assert_allclose(found.values, expected.values, atol=1e-4)
