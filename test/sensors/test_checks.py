"""Faults that show only against physics or against another sensor, in a simulated walk."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from checking import checked
from walks import RIGS, walk

from gait_perception.core.samples import Force, Imu, Joints, Received
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.sensors.findings import TABLE, Finding
from gait_perception.signals.orientation import Tilt, up_of
from gait_perception.simulation import course
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.faults import FAULTS, exchanged
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.walk import Walk

FOOT, SHANK, THIGH = (f"imu/left_{part}" for part in ("foot", "shank", "thigh"))
INSOLES = ["foot/left/force", "foot/right/force"]


def later(samples, seconds):
    return [
        Received(topic, replace(sample, time=sample.time + seconds), arrival + seconds)
        for topic, sample, arrival in samples
    ]


@cache
def sound(sensors):
    """The walk a second later, since a stamp of 0 is none."""
    return later(walk(sensors, 7.0).samples, 1.0)


def with_fault(name, samples, faulty, start=-math.inf):
    """The outcome, once it is sure that the true cause is named."""
    outcome = checked(FAULTS[name].put_into(samples, faulty, start))
    assert outcome.of(*faulty).intersection(FAULTS[name].causes), outcome.found
    return outcome


def test_every_finding_has_its_words():
    assert set(TABLE) == set(Finding)


@pytest.mark.parametrize(
    ("name", "sensors", "faulty"),
    [
        ("gyro dead zero", "legs", SHANK),
        ("gyro dead noise", "legs", THIGH),
        ("gyro dead radians twice", "imus", FOOT),
        ("gyro overflows 250 deg/s", "imus", FOOT),
        ("IMU hangs at start-up", "legs", SHANK),
        ("IMU backward", "imus", FOOT),
        ("IMU backward", "legs", SHANK),
        ("IMU backward", "legs", THIGH),
        ("gyro reversed", "legs", SHANK),
        ("IMU sideways y -x z", "legs", SHANK),
        ("IMU not upright z y -x", "legs", SHANK),
        ("too slow 10 Hz", "legs", SHANK),
        ("too slow 10 Hz, repeated", "legs", SHANK),
        ("one sensor late 0.2 s", "imus", SHANK),
        ("insole reversed", "force", INSOLES[0]),
        ("insole dead", "force", INSOLES[1]),
        ("insole's unit x10", "force", INSOLES[1]),
        ("insole's unit kg", "force", INSOLES[0]),
        ("encoder reversed", "joints", "left_knee"),
        ("encoder reversed", "joints", "right_hip"),
        ("encoder in degrees", "joints", "left_knee"),
        ("encoder in turns x0.16", "joints", "left_hip"),
        ("encoder's zero +1.0 rad", "joints", "left_knee"),
        ("encoder frozen", "joints", "left_hip"),
        ("encoder frozen", "joints", "right_knee"),
    ],
)
def test_the_faulty_sensor_is_named_and_left_out_and_no_other(name, sensors, faulty):
    start = 4.0 if "frozen" in name else -math.inf
    outcome = with_fault(name, sound(sensors), [faulty], start)
    assert outcome.usable(-30) == checked(sound(sensors)).usable() - {faulty}


@pytest.mark.parametrize(
    ("name", "sensors", "faulty"),
    [
        ("encoder in turns x0.16", "joints", LEG_JOINTS),
        ("encoder in turns x0.10", "joints", LEG_JOINTS),
        ("encoder in radians twice", "joints", LEG_JOINTS),
        ("encoder reversed", "joints", LEG_JOINTS),
        ("too slow 10 Hz, repeated", "joints", LEG_JOINTS),
        ("insole's unit kg", "force", INSOLES),
        ("one leg late 0.2 s", "force", INSOLES[:1]),
        ("IMU backward", "legs", [THIGH, SHANK, "imu/right_thigh", "imu/right_shank"]),
        ("one pair exchanged", "imus", [SHANK, "imu/right_shank"]),
    ],
)
def test_a_fault_of_several_sensors_leaves_none_of_them_in_use(name, sensors, faulty):
    assert with_fault(name, sound(sensors), faulty).usable().isdisjoint(faulty)


@pytest.mark.parametrize("topic", [FOOT, SHANK, THIGH])
def test_an_imu_that_turns_round_in_mid_walk_is_caught(topic):
    samples = later(walk("imus", 12.0).samples, 1.0)
    assert topic not in with_fault("IMU backward", samples, [topic], start=4.5).usable()


@pytest.mark.parametrize("topic", [FOOT, SHANK, THIGH])
def test_a_lone_backward_imu_is_doubted_within_two_strides(topic):
    alone = [r for r in sound("imus") if r.topic == topic]
    assert with_fault("IMU backward", alone, [topic]).first_s < 2.0 + 2 * 1.3
    assert not checked(alone).found


@pytest.mark.parametrize(("seed", "stride_time_s"), [(1, 2.6), (5, 3.2), (2, 4.0)])
def test_a_slow_start_is_not_taken_for_a_backward_imu(seed, stride_time_s):
    person = Person.random(np.random.default_rng(seed), stride_time_s)
    planned = Walk(person, course.Course([course.Stand(1), course.Level(2)]))
    assert not checked(SimulatedRecording(planned, RIGS["legs"](planned)).stream()).found


def test_a_dead_gyro_is_not_blamed_on_its_mounting():
    legs = sound("legs")
    assert with_fault("gyro dead zero", legs, {r.topic for r in legs}).of() == {Finding.GYRO_DEAD}


@pytest.mark.parametrize("shake_m_s2", [0.5, 1.5])
def test_a_ride_in_a_vehicle_between_two_walks_blames_no_gyro(shake_m_s2):
    rng, before = np.random.default_rng(0), sound("legs")
    ride = [
        Received(topic, Imu(time, tuple(rng.normal(0, 0.02, 3)), (*sideways, 9.8 + bump)), time)
        for time in (8.01 + np.arange(600) / 100).tolist()
        for topic in sorted({r.topic for r in before})
        for *sideways, bump in [rng.normal(0, shake_m_s2, 3).tolist()]
    ]
    assert not checked([*before, *ride, *later(before, 13.01)]).blamed


@pytest.mark.parametrize("start", [4.0, 4.2, 4.4, 4.6, 4.8, 5.0])
def test_encoders_whose_driver_hangs_are_all_left_out(start):
    outcome = with_fault("encoder frozen", sound("joints"), LEG_JOINTS, start)
    assert outcome.usable(np.searchsorted(outcome.frames.time, start + 0.25)) == {"imu/trunk"}


def test_a_hip_that_freezes_gently_is_caught_by_the_other_hips_whole_swing():
    times = 1 + np.arange(600) / 100
    right = 0.35 * np.sin(math.tau * times / 2)
    left = 0.35 * np.cos(math.tau * np.minimum(times, 4) / 2)
    samples = [
        Received("joint_states", Joints(time, {"left_hip": a, "right_hip": b}, {}), time)
        for time, a, b in zip(times, left, right, strict=True)
    ]
    assert checked(samples).usable() == {"right_hip"}


def test_a_knee_that_hardly_bends_is_named_and_still_used():
    outcome = with_fault("encoder in turns x0.16", sound("joints"), ["left_knee"])
    assert (outcome.of(), "left_knee" in outcome.usable()) == ({Finding.STIFF_KNEE}, True)


@pytest.mark.parametrize("start", [4.0, 4.3, 4.6, 4.9])
def test_insoles_that_hang_together_are_named(start):
    assert start < with_fault("insole frozen", sound("force"), INSOLES, start).first_s < start + 0.3


def test_an_insole_that_is_late_in_a_slow_walk_is_named():
    """Its long double support hides any moment without load."""
    cycle = 1 + np.arange(800) / 100
    noise = np.random.default_rng(0).normal(0, 1, len(cycle))
    left = np.interp(cycle % 2, (0, 0.32, 1, 1.32), (0, 800, 800, 0))
    samples = [
        Received(topic, Force(time, load), time)
        for time, *loads in zip(cycle, left + noise, 800 - left + noise, strict=True)
        for topic, load in zip(INSOLES, loads, strict=True)
    ]
    assert not checked(samples).found
    assert Finding.LOADS_APART in with_fault("one leg late 0.2 s", samples, INSOLES[:1]).of()


def test_insoles_that_saturate_do_not_hang():
    capped = [
        r._replace(sample=Force(r.sample.time, min(r.sample.value, 400.0))) for r in sound("force")
    ]
    assert not checked(capped).found


def test_lone_glitches_of_a_load_cell_are_left_out():
    outcome, true = (
        with_fault("insole glitches 2%", sound("force"), INSOLES),
        checked(sound("force")),
    )
    count = len(outcome.frames.loads)
    assert np.abs(outcome.frames.loads - true.frames.loads[:count]).max() < 150
    assert outcome.usable() == set(INSOLES)


def test_a_gyros_bias_is_learnt_at_rest():
    rng = np.random.default_rng(0)
    readings = rng.normal((0, 0.4, 0, 0, 0, 9.8), 0.01, (200, 6)).tolist()
    times = 1 + np.arange(200) / 100
    imus = [Imu(t, tuple(r[:3]), tuple(r[3:])) for t, r in zip(times, readings, strict=True)]
    outcome = checked(Received(SHANK, imu, imu.time) for imu in imus)
    assert outcome.column(f"{SHANK}/gy")[-1] == pytest.approx(0, abs=0.05)
    assert outcome.of() == {Finding.GYRO_BIAS}


@cache
def oriented(topic):
    tilt, samples = Tilt(settling_s=1.0), []
    for received in sound("imus"):
        if received.topic == topic:
            tilt.update(received.sample)
            imu = replace(received.sample, orientation=tilt.orientation)
            samples.append(received._replace(sample=imu))
    return samples


def estimated_up_x(topic):
    return checked(r for r in sound("imus") if r.topic == topic).column(f"{topic}/up_x")


@pytest.mark.parametrize("topic", ["imu/trunk", FOOT])
def test_a_true_orientation_is_kept(topic):
    outcome, given = (
        checked(oriented(topic)),
        [up_of(r.sample.orientation) for r in oriented(topic)],
    )
    assert outcome.column(f"{topic}/up_x") == pytest.approx(np.array(given)[:, 0], abs=1e-5)
    assert not outcome.found


@pytest.mark.parametrize("way", ["w first", "north-east-down", "y up"])
def test_an_orientation_against_gravity_is_ignored_from_the_start(way):
    outcome = with_fault(f"orientation {way}", oriented("imu/trunk"), ["imu/trunk"])
    assert outcome.column("imu/trunk/up_x") == pytest.approx(estimated_up_x("imu/trunk"))
    assert outcome.of() == {Finding.BAD_ORIENTATION}


def test_an_orientation_left_at_the_identity_is_ignored_once_the_leg_moves():
    level = [
        r._replace(sample=replace(r.sample, orientation=(0, 0, 0, 1))) for r in oriented(SHANK)
    ]
    error = checked(level).column(f"{SHANK}/up_x") - estimated_up_x(SHANK)
    assert np.abs(error[-300:]).max() < 0.1


@pytest.mark.parametrize("turns", ["-1", "+1", "+3"])
@pytest.mark.parametrize("joints", [["left_knee"], LEG_JOINTS])
def test_whole_turns_are_taken_off(turns, joints):
    outcome = with_fault(f"encoder turns off {turns}", sound("joints"), joints, start=3.0)
    np.testing.assert_allclose(outcome.frames.rows, checked(sound("joints")).frames.rows, atol=1e-4)
    assert outcome.of() == {Finding.JOINT_TURNS}


def test_a_second_publishers_zeros_are_left_out():
    outcome = with_fault("second publisher", sound("joints"), LEG_JOINTS, start=3.0)
    np.testing.assert_array_equal(outcome.frames.rows, checked(sound("joints")).frames.rows)


@pytest.mark.parametrize("count_deg", [0.35, 1.0])
@pytest.mark.parametrize("locked", [False, True])
def test_coarse_encoders_and_a_locked_knee_are_a_gait(count_deg, locked):
    count = math.radians(count_deg)

    def coarse(joints):
        angles = {name: count * round(angle / count) for name, angle in joints.position.items()}
        return Joints(3 * joints.time, angles | ({"left_knee": 0.05} if locked else {}), {})

    slow = [coarse(r.sample) for r in sound("joints") if r.topic == "joint_states"]
    assert not checked(Received("joint_states", joints, joints.time) for joints in slow).blamed


@pytest.mark.parametrize("size", ["-120 N", "+60 N", "+150 N", "+8 N/s"])
def test_an_insoles_unloaded_level_is_followed(size):
    outcome = with_fault(f"insole's zero {size}", sound("force"), INSOLES[:1])
    errors = outcome.frames.loads[-200:] - checked(sound("force")).frames.loads[-200:]
    assert np.abs(errors).max() < 20


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(("offset_n", "drift_n_s"), [(0, 0), (-60, 0), (25, 0), (80, 0), (0, 2)])
def test_a_crutch_gauges_unloaded_level_is_followed(seed, offset_n, drift_n_s):
    """A crutch bears a fraction of the wearer, so its zero may be off by much of its load."""
    person = Person.random(np.random.default_rng(seed), 2.4)
    planned = Walk(person, course.Course([course.Stand(1), course.Level(8)]))
    topic, times = "crutch/left/strain", 1 + np.arange(1400) / 100
    shaft = list(CrutchRig(planned, "left", seed).shaft_stream([topic, "crutch/left/imu"], times))
    true = [r.sample.value for r in shaft if r.topic == topic]
    outcome = checked(
        r._replace(sample=Force(r.sample.time, r.sample.value + offset_n + drift_n_s * r.arrival))
        if r.topic == topic
        else r
        for r in shaft
    )
    assert [f.value for f in outcome.samples[topic][-400:]] == pytest.approx(true[-400:], abs=12)
    assert bool(outcome.found) == bool(offset_n or drift_n_s)


def test_standing_and_shifting_the_weight_is_no_drift():
    times = 1 + np.arange(3000) / 100
    loads = np.interp(times, (1, 12, 12.4, 20, 21), (520, 520, 180, 180, 350))
    forces = [Force(time, load) for time, load in zip(times, loads, strict=True)]
    outcome = checked(Received(INSOLES[0], force, force.time) for force in forces)
    assert outcome.frames.loads[:, 0] == pytest.approx(loads)


@pytest.mark.parametrize("stride_time_s", [1.1, 2.6])
def test_stairs_turns_and_walking_backward_are_left_alone(stride_time_s):
    ways = [course.Level(4), course.Stairs(4), course.Turn(), course.Stairs(4, -0.17)]
    ways += [course.Level(3), course.Stand(1), course.Backward(2), course.Stand(1)]
    person = Person.random(np.random.default_rng(3), stride_time_s)
    planned = Walk(person, course.Course([course.Stand(1), *ways]))
    rigs = [*RIGS["imus"](planned), RIGS["joints"](planned)[1], *RIGS["force"](planned)]
    assert not checked(SimulatedRecording(planned, rigs).stream()).found


def test_legs_exchanged_alike_on_every_sensor_cannot_be_seen():
    assert not checked(exchanged(sound("legs"), {r.topic for r in sound("legs")})).found
