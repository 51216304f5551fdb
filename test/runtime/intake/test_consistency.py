"""Faults that show only against physics or against another sensor, in a simulated walk."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from walks import RIGS, walk

from gait_perception.core.samples import Force, Imu, Joints, Received
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.recordings import open_recording
from gait_perception.runtime.intake import Intake
from gait_perception.runtime.intake.gate import Effect
from gait_perception.runtime.intake.legs import Legs
from gait_perception.settings.config import Config
from gait_perception.signals.orientation import Tilt
from gait_perception.simulation import course
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.faults import FAULTS, exchanged
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.walk import Walk

FAULT = {f"{fault.kind} {fault.size}".strip(): fault for fault in FAULTS}
FOOT, SHANK, THIGH = (f"imu/left_{part}" for part in ("foot", "shank", "thigh"))
INSOLES = ["foot/left/force", "foot/right/force"]


def taken(samples):
    """What is admitted, by input; and the worst effect of each finding, as /diagnostics has it."""
    intake, admitted, found = Intake(Config()), {}, {}
    for topic, sample, arrival in samples:
        gate, passed = intake.admit(topic, sample, arrival, arrival)
        admitted.setdefault(gate.name, []).append(passed)
        for text, effect in gate.findings(arrival):
            found[f"{gate.name}: {text}"] = max(effect, found.get(f"{gate.name}: {text}", 0))
    return admitted, found


@cache
def sound(sensors):
    """The walk a second later, since a stamp of 0 is none."""
    return [
        Received(topic, replace(sample, time=sample.time + 1), arrival + 1)
        for topic, sample, arrival in walk(sensors, 7.0).samples
    ]


def effect_of(fault, found):
    return max((e for text, e in found.items() if re.search(fault.cause, text)), default=None)


@pytest.mark.parametrize(
    ("name", "sensors", "faulty"),
    [
        ("gyro dead zero", "legs", [SHANK]),
        ("gyro dead noise", "legs", [THIGH]),
        ("gyro dead radians twice", "imus", [FOOT]),
        ("IMU backward", "imus", [FOOT]),
        ("IMU backward", "legs", [SHANK]),
        ("IMU backward", "legs", [THIGH]),
        ("gyro reversed", "legs", [SHANK]),
        ("IMU sideways y -x z", "legs", [SHANK]),
        ("IMU not upright z y -x", "legs", [SHANK]),
        ("one leg late 0.3 s", "legs", [THIGH, SHANK]),
        ("insole reversed", "force", INSOLES[:1]),
        ("insole dead", "force", INSOLES[1:]),
        ("insole's unit x10", "force", INSOLES[1:]),
    ],
)
def test_the_faulty_sensor_is_named_and_withheld_and_no_other(name, sensors, faulty):
    admitted, found = taken(FAULT[name].put_into(sound(sensors), faulty))
    assert effect_of(FAULT[name], found) is Effect.WITHHELD
    assert admitted[faulty[-1]][-1] is None
    assert all(None not in each for topic, each in admitted.items() if topic not in faulty)


@pytest.mark.parametrize(
    ("name", "joint"),
    [
        ("encoder reversed", "left_knee"),
        ("encoder reversed", "right_hip"),
        ("encoder in degrees", "left_knee"),
        ("encoder in turns x0.16", "left_hip"),
        ("encoder frozen", "left_hip"),
        ("encoder frozen", "right_knee"),
    ],
)
def test_a_faulty_joint_is_left_out_and_the_others_carry_on(name, joint):
    start = 4.0 if "frozen" in name else -math.inf
    admitted, found = taken(FAULT[name].put_into(sound("joints"), [joint], start))
    assert effect_of(FAULT[name], found) is Effect.WITHHELD
    assert set(admitted["joint_states"][-1].position) == set(LEG_JOINTS) - {joint}


@pytest.mark.parametrize(
    ("name", "sensors", "faulty"),
    [
        ("encoder in turns x0.16", "joints", LEG_JOINTS),
        ("encoder in turns x0.10", "joints", LEG_JOINTS),
        ("encoder's zero +1.0 rad", "joints", ["left_knee"]),
        ("insole's unit kg", "force", INSOLES),
        ("one leg late 0.2 s", "force", INSOLES[:1]),
        ("insole's unit kg", "force", INSOLES[:1]),
        ("gyro's gain x2.0", "imus", [FOOT]),
        ("IMU backward", "legs", [THIGH, SHANK, "imu/right_thigh", "imu/right_shank"]),
        ("one pair exchanged", "legs", [SHANK, "imu/right_shank"]),
        ("one pair exchanged", "joints", ["left_knee", "right_knee"]),
    ],
)
def test_a_fault_that_is_not_certain_at_least_casts_doubt(name, sensors, faulty):
    found = taken(FAULT[name].put_into(sound(sensors), faulty))[1]
    assert effect_of(FAULT[name], found) >= Effect.DOUBTED


@pytest.mark.parametrize("topic", [FOOT, SHANK, THIGH])
def test_an_imu_that_turns_round_in_mid_walk_is_caught(topic):
    found = taken(FAULT["IMU backward"].put_into(sound("imus"), [topic], start=4.5))[1]
    assert effect_of(FAULT["IMU backward"], found) >= Effect.DOUBTED


def first_finding_s(samples):
    intake = Intake(Config())
    for topic, sample, arrival in samples:
        if intake.admit(topic, sample, arrival, arrival)[0].findings(arrival):
            return arrival
    return math.inf


@pytest.mark.parametrize("topic", [FOOT, SHANK, THIGH])
def test_a_lone_backward_imu_is_doubted_before_its_first_swing_is_over(topic):
    lifted = [r.arrival for r in sound("force") if r.topic == INSOLES[0] and r.sample.value < 10]
    landing_s = lifted[np.argmax(np.diff(lifted) > 0.2)]
    alone = [r for r in sound("imus") if r.topic == topic]
    assert first_finding_s(FAULT["IMU backward"].put_into(alone, [topic])) < landing_s
    assert first_finding_s(alone) == math.inf


@pytest.mark.parametrize(("seed", "stride_time_s"), [(1, 2.6), (5, 3.2), (2, 4.0)])
def test_a_slow_start_is_not_taken_for_a_backward_imu(seed, stride_time_s):
    person = Person.random(np.random.default_rng(seed), stride_time_s)
    planned = Walk(person, course.Course([course.Stand(1), course.Level(2)]))
    samples = SimulatedRecording(planned, RIGS["legs"](planned)).stream()
    assert first_finding_s(samples) == math.inf


def test_a_dead_gyro_is_not_blamed_on_its_mounting():
    legs = sound("legs")
    found = taken(FAULT["gyro dead zero"].put_into(legs, {r.topic for r in legs}))[1]
    assert found
    assert all("gyro is dead" in text for text in found)


def test_real_wearers_who_gather_speed_do_not_face_backward(data):
    for name in ("author_walk01", "author_walk18", "author_walk31"):
        samples = open_recording(data("leg_imu") / f"{name}.csv.gz").stream()
        assert first_finding_s(r for r in samples if "thigh" in r.topic) == math.inf


def test_a_thigh_that_gathers_speed_does_not_face_backward():
    """It creeps forward as the wearer leans, and then goes back more quickly, in stance."""
    limb = Legs(lambda _: "").limbs[THIGH]
    rates = np.repeat((0.0, 0.33, -0.5, 1.8), (60, 20, 18, 10)).tolist()
    assert not any(limb.take(0.04 * i, 0.04, 0.04 * rate) for i, rate in enumerate(rates))


def test_a_paretic_shank_is_judged_at_its_own_scale():
    def small(received):
        imu = received.sample
        return received._replace(sample=replace(imu, gyro=(0.0, -0.28 * imu.gyro[1], 0.0)))

    samples = [small(r) if r.topic == SHANK else r for r in sound("legs")]
    assert any("the wrong way round" in text for text in taken(samples)[1])


@pytest.mark.parametrize("joints", [["left_knee"], LEG_JOINTS])
def test_a_reversed_knee_casts_doubt_on_the_hips_until_they_have_stepped(joints):
    intake, doubted = Intake(Config()), []
    for topic, sample, arrival in FAULT["encoder reversed"].put_into(sound("joints"), joints):
        intake.admit(topic, sample, arrival, arrival)
        if any("knee falls" in text for text, _ in intake.joints.findings(arrival)):
            doubted.append(arrival < intake.joints.doubted_until)
    assert (doubted[10], doubted[-1]) == (True, len(joints) > 1)


def test_a_hip_that_freezes_gently_is_caught_by_the_other_hips_whole_swing():
    times = 1 + np.arange(600) / 100
    right = 0.35 * np.sin(math.tau * times / 2)
    left = 0.35 * np.cos(math.tau * np.minimum(times, 4) / 2)
    samples = [
        Received("joint_states", Joints(time, {"left_hip": a, "right_hip": b}, {}), time)
        for time, a, b in zip(times, left, right, strict=True)
    ]
    assert set(taken(samples)[0]["joint_states"][-1].position) == {"right_hip"}


def test_a_knee_that_hardly_bends_is_named_and_still_used():
    fault = FAULT["encoder in turns x0.16"]
    found = taken(fault.put_into(sound("joints"), ["left_knee"]))[1]
    assert list(found.values()) == [effect_of(fault, found)] == [Effect.NOTED]


@pytest.mark.parametrize("swapped", [INSOLES, LEG_JOINTS])
def test_insoles_and_encoders_with_opposite_sides_are_named(swapped):
    samples = sorted(sound("force") + sound("joints"), key=lambda each: each.arrival)
    fault = FAULT["one pair exchanged"]
    assert effect_of(fault, taken(fault.put_into(samples, swapped))[1]) is Effect.DOUBTED
    assert not taken(samples)[1]


@pytest.mark.parametrize("start", [4.0, 4.3, 4.6, 4.9])
def test_insoles_that_hang_together_are_named(start):
    fault = FAULT["insole frozen"]
    spoilt = fault.put_into(sound("force"), INSOLES, start)
    assert start < first_finding_s(spoilt) < start + 0.3
    assert effect_of(fault, taken(spoilt)[1]) is Effect.DOUBTED


def test_an_insole_that_is_late_in_a_slow_walk_is_named():
    """Its long double support hides any moment without load."""
    fault, cycle = FAULT["one leg late 0.2 s"], 1 + np.arange(800) / 100
    noise = np.random.default_rng(0).normal(0, 1, len(cycle))
    left = np.interp(cycle % 2, (0, 0.32, 1, 1.32), (0, 800, 800, 0))
    samples = [
        Received(topic, Force(time, load), time)
        for time, *loads in zip(cycle, left + noise, 800 - left + noise, strict=True)
        for topic, load in zip(INSOLES, loads, strict=True)
    ]
    assert not taken(samples)[1]
    assert any(
        "add up to far less" in text for text in taken(fault.put_into(samples, INSOLES[:1]))[1]
    )


def test_insoles_that_saturate_do_not_hang():
    capped = [
        r._replace(sample=Force(r.sample.time, min(r.sample.value, 400.0))) for r in sound("force")
    ]
    assert not taken(capped)[1]


@pytest.mark.parametrize("limit", [250, 300])
def test_an_overflowing_gyro_is_unwrapped_after_its_first_step(limit):
    fault = FAULT[f"gyro overflows {limit} deg/s"]
    admitted, found = taken(fault.put_into(sound("imus"), [FOOT]))
    true = np.array([r.sample.gyro for r in sound("imus") if r.topic == FOOT])
    assert (np.abs(true) > math.radians(limit)).mean() > 0.005
    assert np.abs([imu.gyro for imu in admitted[FOOT]] - true)[-400:].max() < 0.4
    assert effect_of(fault, found) is Effect.MENDED


def test_a_gyros_bias_is_learnt_at_rest():
    rng = np.random.default_rng(0)
    readings = rng.normal((0, 0.4, 0, 0, 0, 9.8), 0.01, (200, 6)).tolist()
    times = 1 + np.arange(200) / 100
    imus = [Imu(t, tuple(r[:3]), tuple(r[3:])) for t, r in zip(times, readings, strict=True)]
    admitted, found = taken(Received(SHANK, imu, imu.time) for imu in imus)
    assert admitted[SHANK][-1].gyro == pytest.approx((0, 0, 0), abs=0.05)
    assert list(found.values()) == [Effect.MENDED]


@cache
def oriented(topic):
    tilt, samples = Tilt(), []
    for received in sound("imus"):
        if received.topic == topic:
            tilt.update(received.sample)
            imu = replace(received.sample, orientation=tilt.orientation)
            samples.append(received._replace(sample=imu))
    return samples


@pytest.mark.parametrize("topic", ["imu/trunk", FOOT])
def test_a_true_orientation_is_kept(topic):
    admitted, found = taken(oriented(topic))
    assert all(imu.orientation for imu in admitted[topic])
    assert not found


@pytest.mark.parametrize("way", ["w first", "north-east-down", "y up"])
def test_an_orientation_against_gravity_is_ignored_from_the_start(way):
    fault = FAULT[f"orientation {way}"]
    admitted, found = taken(fault.put_into(oriented("imu/trunk"), ["imu/trunk"]))
    assert [imu.orientation for imu in admitted["imu/trunk"]] == [None] * len(oriented("imu/trunk"))
    assert list(found.values()) == [effect_of(fault, found)] == [Effect.MENDED]


def test_an_orientation_left_at_the_identity_is_ignored_once_the_leg_moves():
    level = [
        r._replace(sample=replace(r.sample, orientation=(0, 0, 0, 1))) for r in oriented(SHANK)
    ]
    assert not any(imu.orientation for imu in taken(level)[0][SHANK][200:])


@pytest.mark.parametrize("turns", ["-1", "+1", "+3"])
@pytest.mark.parametrize("joints", [["left_knee"], LEG_JOINTS])
def test_whole_turns_are_taken_off(turns, joints):
    fault = FAULT[f"encoder turns off {turns}"]
    admitted, found = taken(fault.put_into(sound("joints"), joints, start=3.0))
    true = [r.sample.position for r in sound("joints") if r.topic == "joint_states"]
    assert [each.position for each in admitted["joint_states"]] == list(map(pytest.approx, true))
    assert set(found.values()) == {effect_of(fault, found)} == {Effect.MENDED}


@pytest.mark.parametrize("count_deg", [0.35, 1.0])
@pytest.mark.parametrize("locked", [False, True])
def test_coarse_encoders_and_a_locked_knee_are_a_gait(count_deg, locked):
    count = math.radians(count_deg)

    def coarse(joints):
        angles = {name: count * round(angle / count) for name, angle in joints.position.items()}
        return Joints(3 * joints.time, angles | ({"left_knee": 0.05} if locked else {}), {})

    slow = [coarse(r.sample) for r in sound("joints") if r.topic == "joint_states"]
    assert not taken(Received("joint_states", joints, joints.time) for joints in slow)[1]


@pytest.mark.parametrize("size", ["-120 N", "+60 N", "+150 N", "+8 N/s"])
def test_an_insoles_unloaded_level_is_followed(size):
    fault, topic = FAULT[f"insole's zero {size}"], INSOLES[0]
    loads = [r for r in sound("force") if r.topic == topic]
    admitted, found = taken(fault.put_into(sound("force"), [topic]))
    errors = [
        mended.value - r.sample.value for mended, r in zip(admitted[topic], loads, strict=True)
    ]
    assert np.abs(errors[-200:]).max() < 20
    assert effect_of(fault, found) >= Effect.MENDED


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(("offset_n", "drift_n_s"), [(0, 0), (-60, 0), (25, 0), (80, 0), (0, 2)])
def test_a_crutch_gauges_unloaded_level_is_followed(seed, offset_n, drift_n_s):
    """A crutch bears a fraction of the wearer, so its zero may be off by much of its load."""
    person = Person.random(np.random.default_rng(seed), 2.4)
    planned = Walk(person, course.Course([course.Stand(1), course.Level(8)]))
    topic, times = "crutch/left/strain", 1 + np.arange(1400) / 100
    shaft = list(CrutchRig(planned, "left", seed).shaft_stream([topic, "crutch/left/imu"], times))
    true = [r.sample for r in shaft if r.topic == topic]
    admitted, found = taken(
        r._replace(sample=Force(r.sample.time, r.sample.value + offset_n + drift_n_s * r.arrival))
        if r.topic == topic
        else r
        for r in shaft
    )
    errors = [a.value - b.value for a, b in zip(admitted[topic], true, strict=True)]
    assert np.abs(errors[-400:]).max() < 12
    assert bool(found) == bool(offset_n or drift_n_s)


@pytest.mark.parametrize("name", ["weight_shifts", "weight_shifts_then_at_ease", "crutch_leant_on"])
def test_a_load_that_is_never_lifted_keeps_its_zero(data, name):
    samples = list(open_recording(data("../cases/open") / f"{name}.csv.gz").stream())
    admitted, found = taken(samples)
    assert not found
    assert not any(s.zero for each in admitted.values() for s in each if isinstance(s, Force))


def test_standing_and_shifting_the_weight_is_no_drift():
    times = 1 + np.arange(3000) / 100
    loads = np.interp(times, (1, 12, 12.4, 20, 21), (520, 520, 180, 180, 350))
    forces = [Force(time, load) for time, load in zip(times, loads, strict=True)]
    admitted, _ = taken(Received(INSOLES[0], force, force.time) for force in forces)
    assert admitted[INSOLES[0]] == forces


@pytest.mark.parametrize("stride_time_s", [1.1, 2.6])
def test_stairs_turns_and_walking_backward_are_left_alone(stride_time_s):
    ways = [
        course.Level(4),
        course.Stairs(4),
        course.Turn(),
        course.Stairs(4, -0.17),
        course.Level(3),
    ]
    ways = [course.Stand(1), *ways, course.Stand(1), course.Backward(2), course.Stand(1)]
    planned = Walk(Person.random(np.random.default_rng(3), stride_time_s), course.Course(ways))
    rigs = [*RIGS["imus"](planned), RIGS["joints"](planned)[1], *RIGS["force"](planned)]
    samples = SimulatedRecording(planned, rigs).stream()
    assert not taken(r for r in samples if r.arrival < planned.steps[-3].land_s)[1]


def test_legs_exchanged_alike_on_every_sensor_cannot_be_seen():
    assert not taken(exchanged(sound("legs"), {r.topic for r in sound("legs")}))[1]
