from itertools import islice

import numpy as np
import pytest

from gait_perception.cli import main
from gait_perception.core.codes import Phase
from gait_perception.core.samples import GRAVITY
from gait_perception.core.topics import INPUT_OF, SENSORS
from gait_perception.recordings import open_recording
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ForceRig, ImuRig, foot_loads, imu_stream
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.walk import Walk


@pytest.fixture(scope="module")
def walk():
    return Walk(Person(), Course([Stand(1.5), Level(8), Stand(1)]))


def test_an_imu_on_a_turntable_reads_its_rate_and_centripetal_force():
    def pose_at(times):
        return Pose(rotation(2 * times), np.zeros(3)).moved((0.5, 0, 0))

    stream = imu_stream("waist/imu", pose_at, np.arange(200) / 100, np.random.default_rng(0))
    mean = np.mean([(*sample.gyro, *sample.accel) for _, sample, _ in stream], axis=0)
    assert mean == pytest.approx((0, 0, 2, -2, 0, GRAVITY), abs=0.12)


def test_imus_follow_the_interfaces_axes(walk):
    signals = ImuRig(walk, mounting_rad=0).signals()
    for _, rows in signals.values():
        assert rows[:50, 5].mean() == pytest.approx(GRAVITY, abs=0.25)
    times, shank = signals["imu/left_shank"]
    assert shank[walk.phase("left", times) == Phase.SWING, 1].mean() < -1.5


def mean_stride(recording, topic, read):
    """A signal's mean curve from one left heel strike to the next."""
    phase = recording.truth()["gait_phase"]
    strikes = phase.time[1:][(phase["left/phase"][:-1] == 2) & (phase["left/phase"][1:] == 1)]
    times, values = np.transpose([(s.time, read(s)) for _, s, _ in recording.stream([topic])])
    return np.interp(np.linspace(strikes[1:-2], strikes[2:-1], 50), times, values).mean(axis=1)


@pytest.mark.parametrize(
    ("topic", "read"),
    [
        ("joint_states", lambda sample: sample.position["left_hip"]),
        ("joint_states", lambda sample: sample.position["left_knee"]),
        ("foot/left/force", lambda sample: sample.value),
    ],
)
def test_strides_resemble_a_real_persons(data, topic, read):
    real = open_recording(data("exo_joints") / "wbds42_treadmill.csv.gz")
    stance = np.mean(real.truth()["gait_phase"]["left/phase"] == Phase.STANCE)
    person = Person(stride_time_s=1.3, step_length_m=0.5, stance_share=stance)
    walk = Walk(person, Course([Level(8)]))
    simulated = SimulatedRecording(walk, [EncoderRig(walk), ForceRig(walk)])
    curves = [mean_stride(recording, topic, read) for recording in (real, simulated)]
    assert np.corrcoef(curves)[0, 1] > 0.9


def test_the_feet_carry_the_weight_in_stance_only(walk):
    times = np.arange(0, walk.duration_s, 0.01)
    loads = foot_loads(walk, times)
    assert np.mean(sum(loads.values())) == pytest.approx(72 * GRAVITY, rel=0.01)
    for side, load in loads.items():
        assert np.array_equal(load > 1e-9, walk.phase(side, times) == Phase.STANCE)


def test_the_tracker_errs_by_centimetres_and_odometry_leads_back_to_the_world(walk):
    rig = SkeletonRig(walk, odometry=True)
    true = rig.truth()["skeleton"].values.reshape(-1, 15, 3)
    assert 0.015 < np.nanmean(np.linalg.norm(rig.joints() - true, axis=2)) < 0.06
    assert SkeletonRig(walk, error=0).joints() == pytest.approx(true)
    (_, robot, _), (_, seen, _) = islice(rig.stream(rig.topics), 200, 202)
    yaw = 2 * np.arctan2(*robot.orientation[2:])
    world = Pose(rotation(yaw), np.array(robot.position)).apply(seen.joints)
    assert world == pytest.approx(rig.joints()[100], nan_ok=True)


def test_a_recording_is_ordered_and_the_same_however_it_is_read(walk):
    recording = SimulatedRecording(walk, [ImuRig(walk, rate_hz=60), ForceRig(walk)])
    every = list(recording.stream())
    assert (np.diff([received.arrival for received in every]) >= 0).all()
    topics = {"imu/right_foot", "foot/left/force"}
    assert list(recording.stream(topics)) == [r for r in every if r.topic in topics]


def test_simulate_writes_seeded_tables(tmp_path):
    assert main(["simulate", "--out", str(tmp_path / "walk.csv"), "--count", "2"]) == 0
    assert main(["simulate", "--out", str(tmp_path / "again.csv"), "--seed", "1"]) == 0
    again, first, second = (path.read_bytes() for path in sorted(tmp_path.iterdir()))
    assert first != second == again
    recording = open_recording(tmp_path / "sim1_walk.csv")
    assert recording.topics == {"imu/trunk", "joint_states"}
    assert recording.truth().keys() == {"gait_phase", "locomotion_mode"}


def test_simulate_writes_a_bag_with_every_sensor(tmp_path, monkeypatch):
    short = Course([Stand(0.6)])
    monkeypatch.setattr("gait_perception.simulation.presets.course_named", lambda *_: short)
    assert main(["simulate", "--out", str(tmp_path / "bag"), "--sensors", "all"]) == 0
    recording = open_recording(tmp_path / "bag")
    assert {INPUT_OF[topic] for topic in recording.topics} == SENSORS.keys() - {"odom"}
    assert {"skeleton", "terrain"} < recording.truth().keys()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.csv", ["--sensors", "waist"], "cannot hold a camera"),
        ("a.csv", ["--stride-time", "nan"], "0.8 to 6"),
        ("a.csv", ["--count", "0"], "at least 1"),
        ("a.csv", ["--seed", "-1"], "negative"),
        ("a.c3d", [], "bag folder"),
    ],
)
def test_simulate_explains_bad_options(tmp_path, capsys, name, options, cause):
    assert main(["simulate", "--out", str(tmp_path / name), *options]) == 1
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
