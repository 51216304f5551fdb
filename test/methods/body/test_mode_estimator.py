import dataclasses
from functools import cache

import numpy as np
import pytest
from body import answers, cut, frames, mode_score

from gait_perception.core.blocks import IMUS as IMU_INPUTS
from gait_perception.core.blocks import frames_for
from gait_perception.core.codes import MOVING, Direction, Mode
from gait_perception.core.samples import Imu
from gait_perception.methods import registry
from gait_perception.methods.body.declaration import MODE, ModeParameters
from gait_perception.methods.body.latch import Latch
from gait_perception.methods.body.mode_estimator import create
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect, frames_of
from gait_perception.runtime.models import Models
from gait_perception.scoring.mode_metrics import compare
from gait_perception.signals.segments import COLUMNS, imus_of, joints_of
from gait_perception.simulation.course import Course, Level, Stairs, Stand, Turn
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

NODES = [node for node in registry.declarations(["mode"]) if node.name in ("mode", "mode_fusion")]


@cache
def stairs(rate_hz=60):
    walk = Walk(Person(), Course([Stand(1.5), Level(3), Stairs(6), Level(3), Stand(1.5)]), 500)
    recording = SimulatedRecording(walk, [ImuRig(walk, rate_hz=rate_hz, seed=500)])
    return [(r.topic, r.sample) for r in recording.stream()], recording.truth()["locomotion_mode"]


@cache
def all_modes():
    rng = np.random.default_rng(501)
    walk = Walk(Person.random(rng), course_named("all", rng), 501)
    recording = SimulatedRecording(walk, [ImuRig(walk, rate_hz=60, seed=501), EncoderRig(walk, 60)])
    return frames_of(recording), recording.truth()["locomotion_mode"]


def run(samples, estimator=None):
    return answers(estimator or create(ModeParameters(), Models()), frames(samples), MODE)[0]


@pytest.mark.parametrize("words", ["imu", "thigh shank", "foot trunk", "trunk hip knee", "_ trunk"])
def test_every_mode_and_direction_is_found_with_each_set_of_sensors(words):
    tally = mode_score(*all_modes(), words)
    modes = tally.modes.copy()
    if words == "foot trunk":  # until the first step, these cannot tell standing from sitting
        modes[Mode.STANDING, Mode.UNKNOWN] = 0
    assert modes.trace() / modes.sum() > 0.88
    assert (modes.argmax(1)[:8] == range(8)).all()
    assert tally.figures()["turns_found"] == 1
    assert tally.figures()["backward_recall"] > 0.7


@pytest.mark.parametrize("rate_hz", [25, 60, 333])
def test_any_rate_will_do(rate_hz):
    samples, truth = stairs(rate_hz)
    found = compare(truth, run(samples)).figures()
    assert found["steady_accuracy"] > 0.97
    assert found["false_transitions"] == found["missed_transitions"] == 0


def test_it_carries_on_when_an_imu_stops_and_returns():
    samples, truth = stairs()
    given = run((n, s) for n, s in samples if n != "imu/left_foot" or not 3 < s.time < 7)
    assert compare(truth, given).figures()["steady_accuracy"] > 0.97
    assert np.diff(given.time).max() < 0.22


def test_with_the_trunk_alone_it_is_unknown():
    estimator = create(ModeParameters(), Models())
    given = run(((n, s) for n, s in stairs()[0] if n == "imu/trunk" or s.time < 3), estimator)
    assert given["mode"][given.time < 3][-1] == Mode.LEVEL
    assert not given.values[given.time > 3.05, :5].any()
    assert "no IMU" in estimator.problems.value


@pytest.mark.parametrize(("lost_s", "remembered"), [(0.15, True), (0.6, False)])
def test_the_gait_is_taken_up_again_only_after_a_brief_loss_of_the_legs(lost_s, remembered):
    given = run((n, s) for n, s in stairs()[0] if n == "imu/trunk" or not 0 < s.time - 3 < lost_s)
    assert not given["mode"][(given.time > 3.07) & (given.time < 3 + lost_s)].any()
    after = given.held_at(np.array([3.1 + lost_s]))
    assert (after["mode"][0] == Mode.LEVEL and after["confidence"][0] > 0.5) == remembered


def test_answers_depend_neither_on_the_future_nor_on_the_order_of_arrival():
    samples, _ = stairs()
    whole, part = run(samples), run(samples[: len(samples) // 2])
    np.testing.assert_array_equal(part.values, whole.values[: len(part)])
    late = sorted(samples, key=lambda s: s[1].time + 0.05 * ("left" in s[0] and s[1].time > 0.1))
    np.testing.assert_allclose(run(late).values, whole.values, atol=1e-5)


def test_a_pause_or_a_reset_leaves_nothing_behind():
    samples = stairs()[0][:2000]
    estimator = create(ModeParameters(), Models())
    first = run(samples, estimator)
    later = [(name, dataclasses.replace(s, time=s.time + 100)) for name, s in samples]
    np.testing.assert_allclose(run(later, estimator).values, first.values, atol=1e-3)
    estimator.reset()
    np.testing.assert_array_equal(run(samples, estimator).values, first.values)


@pytest.mark.parametrize("names", [IMU_INPUTS, IMU_INPUTS[3::3], IMU_INPUTS[1:2]])
@pytest.mark.parametrize(("gyro", "accel", "gravity"), [(1, 3, 9.8), (3, 8, 9.8), (5, 20, 0)])
def test_noise_gets_no_confident_answer(names, gyro, accel, gravity):
    rng = np.random.default_rng(0)
    samples = [
        (name, Imu(t, tuple(rng.normal(0, gyro, 3)), tuple(rng.normal((0, 0, gravity), accel))))
        for t in np.arange(0, 4, 0.01)
        for name in names
    ]
    given = run(samples)
    assert given["confidence"].max() < 0.5
    assert (given["mode"] == Mode.UNKNOWN).mean() > 0.85


def test_imus_worn_upside_down_give_unknown_and_a_reason():
    block = frames(stairs()[0])
    imus_of(block.rows)[:] *= np.tile([1, -1, -1], 3)
    given, problems = answers(create(ModeParameters(), Models()), block, MODE)
    assert len(given) > 100
    assert not given["mode"].any()
    assert "mounting" in problems


def test_min_confidence_refuses_the_doubtful_frames():
    given = run(stairs()[0], create(ModeParameters(min_confidence=0.9), Models()))
    assert 0 < (given["mode"] == Mode.UNKNOWN).mean() < 0.3
    assert given["confidence"][given["mode"] > 0].min() >= 0.9


def test_a_slow_turn_at_an_exoskeleton_s_pace_is_found():
    person = Person.random(np.random.default_rng(1), 3.0)
    walk = Walk(person, Course([Stand(1), Level(4), Turn(-1.57, 0.8), Level(2)]))
    given = run((r.topic, r.sample) for r in ImuRig(walk, rate_hz=50).stream(IMU_INPUTS))
    true = walk.direction(given.time)
    found = given["direction"][true == Direction.TURN_RIGHT] == Direction.TURN_RIGHT
    assert found.mean() > 0.6  # so slow a turn shows only after its first step
    assert (given["direction"][true == Direction.FORWARD] == Direction.FORWARD).mean() > 0.9


def test_encoders_alone_give_the_mode_but_claim_no_direction():
    found = mode_score(*all_modes(), "hip knee").figures()
    assert found["steady_accuracy"] > 0.9
    assert found["forward_recall"] == 0


def test_noisy_encoders_give_no_moving_mode():
    rows, angles = (
        np.full((600, len(COLUMNS)), np.nan),
        np.random.default_rng(0).normal(0.3, 0.2, (600, 4)),
    )
    joints_of(rows)[:] = np.dstack([angles, 100 * np.gradient(angles, axis=0)])
    given, _ = answers(create(ModeParameters(), Models()), frames_for(rows), MODE)
    assert len(given) > 100
    assert not np.isin(given["mode"], list(MOVING)).any()


def test_new_parameters_take_effect_without_a_restart():
    block, estimator = frames(stairs()[0]), create(ModeParameters(), Models())
    answers(estimator, cut(block, 0, 285), MODE)
    assert estimator.retune(ModeParameters(switch_delay_s=2.0))
    given, _ = answers(estimator, cut(block, 285), MODE)
    assert given["confidence"][0] > 0.5
    assert given.time[np.argmax(given["mode"] == Mode.STAIRS_UP)] > 6


def test_the_latch_ignores_a_blip_and_is_slower_when_in_doubt():
    def steps_to_switch(chance):
        latch = Latch(0.04)
        return [latch.update([1 - chance, chance], lambda *_: 0.12) for _ in range(50)].index(1) + 1

    assert steps_to_switch(1.0) == 3
    assert steps_to_switch(0.7) == 11
    latch = Latch(0.04)
    assert not any(latch.update([1 - chance, chance], lambda *_: 0.12) for chance in [1, 1, 0] * 10)


def test_the_latch_lets_go_of_a_class_when_two_others_share_the_belief():
    latch = Latch(0.04)
    held = [latch.update([0.02, 0.5, 0.48], lambda *_: 0.08) for _ in range(25)]
    assert held[10:] == [1] * 15


def test_real_stairs_score_alike_in_replay_and_in_training(data):
    recording = open_recording(data("stairs_imu") / "hu06_06a.csv.gz")
    outputs = collect(recording, NODES)
    replayed = compare(recording.truth()["locomotion_mode"], outputs["locomotion_mode"]).figures()
    trained = mode_score(
        frames_of(recording), recording.truth()["locomotion_mode"], "imu"
    ).figures()
    assert replayed["accuracy"] == pytest.approx(trained["accuracy"], abs=1e-3)
    assert replayed["accuracy"] > 0.95


@pytest.mark.parametrize("name", ["ip01_1", "ip13_2"])
def test_a_real_turn_is_found(data, name):
    recording = open_recording(data("turns_imu") / f"{name}.csv.gz")
    given = collect(recording, NODES)["locomotion_mode"]
    found = compare(recording.truth()["locomotion_mode"], given).figures()
    assert found["turns_found"] == 1
    assert found["forward_recall"] > 0.96


@pytest.mark.parametrize("name", ["gt03_cwon2", "gt08_ccwoff3"])
def test_a_real_exoskeleton_s_encoders_tell_its_ramp_from_its_stairs(data, name):
    recording = open_recording(data("grounds_exo") / f"{name}.csv.gz")
    given = collect(recording, NODES)["locomotion_mode"]
    found = compare(recording.truth()["locomotion_mode"], given).figures()
    assert min(found[f"{mode}_recall"] for mode in ("level", "stairs", "ramp")) > 0.95


@pytest.mark.parametrize(
    ("activity", "figure"),
    [("incline", "ramp"), ("sitting", "sitting"), ("cycling", "other"), ("running", "other")],
)
def test_a_real_day(data, activity, figure):
    recording = open_recording(data("grounds_daily") / f"bk3_{activity}.csv.gz")
    given = collect(recording, NODES)["locomotion_mode"]
    assert compare(recording.truth()["locomotion_mode"], given).figures()[f"{figure}_recall"] > 0.95
