import dataclasses
import math
import subprocess
import sys
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait_perception.checkup.sides import find_sides
from gait_perception.checkup.signals import Collector
from gait_perception.checkup.wearer import calibrate_wearer
from gait_perception.cli import main
from gait_perception.core.samples import GRAVITY, Force, Imu, Joints, Received
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS
from gait_perception.recordings import find_recordings, open_recording, write_bag, write_table
from gait_perception.settings.calibration import PAIRS, Calibration
from gait_perception.settings.config import Config
from gait_perception.signals.rotations import rotate
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.faults import exchanged
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

IMUS = [f"imu/{segment}" for segment in SEGMENTS]
MOUNTS = dict(zip(IMUS, Rotation.random(7, 3), strict=True))
ENCODERS = dict(zip(LEG_JOINTS, [(-1, 2.0), (1, -0.7), (1, 4.0), (-1, 0.0)], strict=True))


def simulated(stride_time_s=1.1, standing_s=3):
    person = Person.random(np.random.default_rng(1), stride_time_s)
    walk = Walk(person, Course([Stand(standing_s), Level(5)]))
    return list(SimulatedRecording(walk, [ImuRig(walk, mounting_rad=0), EncoderRig(walk)]).stream())


@pytest.fixture(scope="module")
def walk():
    return simulated()


def changed(stream, change, *topics):
    return [r._replace(sample=change(r.sample)) if r.topic in topics else r for r in stream]


def turned(rotation):
    q = rotation.inv().as_quat().tolist()
    return lambda imu: Imu(imu.time, rotate(q, imu.gyro), rotate(q, imu.accel))


def scaled(field, factor):
    return lambda s: dataclasses.replace(s, **{field: tuple(factor * v for v in getattr(s, field))})


def miswired(joints):
    return Joints(
        joints.time, {j: s * joints.position[j] + z for j, (s, z) in ENCODERS.items()}, {}
    )


def as_strapped_on(stream):
    for topic, mount in MOUNTS.items():
        stream = changed(stream, turned(mount), topic)
    return changed(stream, miswired, "joint_states")


def calibrated(stream):
    collector = Collector(Config(), 60)
    for received in stream:
        collector.add(received)
    return calibrate_wearer(collector.signals(), Calibration())


def error_deg(imu, mount):
    return math.degrees((Rotation.from_quat(imu.rotation) * mount.inv()).magnitude())


@pytest.fixture
def save(tmp_path):
    def saved(stream, name="s1_walk.csv"):
        topics = frozenset(received.topic for received in stream)
        made = SimpleNamespace(topics=topics, stream=lambda _=None: iter(stream), truth=dict)
        (write_table if name.endswith("csv") else write_bag)(tmp_path / name, made)
        return tmp_path / name

    return saved


@pytest.fixture
def command(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), "".join(capsys.readouterr())

    return run


def test_calibration_cures_what_the_doctor_finds(walk, save, command, tmp_path):
    path, file = save(as_strapped_on(walk)), tmp_path / "calibration.yaml"
    assert command("doctor", path)[0] == 1
    assert command("calibrate", path, "--out", file)[0] == 0
    found = Calibration.load(file)
    assert max(error_deg(found.imus[topic], MOUNTS[topic]) for topic in IMUS) < 10
    standing = miswired(next(r.sample for r in walk if r.topic == "joint_states" and r.arrival > 2))
    for joint, (sign, _) in ENCODERS.items():
        assert found.joints[joint].sign == sign
        assert found.joints[joint].zero == pytest.approx(standing.position[joint], abs=0.02)
    status, text = command("doctor", path, "--calibration", file)
    assert (status, text.count("100 Hz")) == (0, 8), text


def test_a_slow_start_leaves_a_turned_trunk_uncalibrated():
    findings = calibrated(changed(simulated(4.0), turned(Rotation.from_euler("y", 1.6)), IMUS[0]))
    assert list(findings.doubts) == ["imu/trunk"]
    assert max(error_deg(i, Rotation.identity()) for i in findings.calibration.imus.values()) < 15


def test_real_legs_are_calibrated_whatever_their_mounting(data):
    for path in find_recordings([data("leg_imu")])[30::7]:
        stream = list(open_recording(path).stream())
        for topic, mount in MOUNTS.items():
            stream = changed(stream, turned(mount), topic)
        imus = calibrated(stream).calibration.imus
        # The files' own axes are as worn, up to about 25° off each way.
        assert [error_deg(imus[topic], MOUNTS[topic]) < 40 for topic in IMUS[1:]] == [True] * 6


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda walk: [r for r in walk if r.arrival < 3.7], "no steps"),
        (lambda walk: walk[:100], "lasts only"),
        (lambda walk: changed(walk, scaled("gyro", 57.3), IMUS[3]), "gyro_unit: deg/s"),
        (lambda walk: changed(walk, scaled("accel", 0.102), IMUS[3]), "accel_unit: g"),
    ],
)
def test_a_bad_calibration_walk_writes_nothing(walk, save, command, tmp_path, spoil, cause):
    status, text = command("calibrate", save(spoil(walk)), "--out", tmp_path / "c.yaml")
    assert (status, "s1_walk.csv" in text, cause in text) == (1, True, True), text
    assert not (tmp_path / "c.yaml").exists()


def test_noise_is_not_taken_for_steps(walk):
    rng = np.random.default_rng(0)

    def shaken(imu):
        return imu if imu.time < 3 else Imu(imu.time, tuple(rng.normal(0, 2, 3)), imu.accel)

    assert set(calibrated(changed(walk, shaken, *IMUS[1:4])).doubts) == set(IMUS[1:4])
    with pytest.raises(ValueError, match="do not show its axes"):
        calibrated(changed(walk, shaken, *IMUS[1:]))


def test_a_shank_and_foot_that_disagree_are_both_declined(walk):
    def quicker_backwards(imu):
        return Imu(imu.time, (0, imu.gyro[1] * (3 if imu.gyro[1] > 0 else 0.2), 0), imu.accel)

    stream = changed(walk, quicker_backwards, "imu/left_shank")
    assert set(calibrated(stream).doubts) == {"imu/left_shank", "imu/left_foot"}


def test_a_walk_with_no_standing_gives_the_mountings_and_signs(walk):
    legs = [r for r in as_strapped_on(walk) if r.arrival > 4 and r.topic in IMUS[1:]]
    joints = changed([r for r in walk if r.arrival > 4], reversed_knee, "joint_states")
    found = calibrated(
        sorted(legs + [r for r in joints if r.topic == "joint_states"], key=lambda r: r.arrival)
    ).calibration
    assert [error_deg(found.imus[topic], MOUNTS[topic]) < 25 for topic in IMUS[1:]] == [True] * 6
    assert [(j.zero, j.sign) for j in found.joints.values()] == [(0, 1), (0, -1), (0, 1), (0, 1)]


def test_stroke_survivors_are_calibrated_in_mid_walk(data):
    for path in find_recordings([data("wearers_shanks")])[:3]:
        stream = [r for r in islice(open_recording(path).stream(), 10_000) if r.topic != IMUS[0]]
        for topic, mount in MOUNTS.items():
            stream = changed(stream, turned(mount), topic)
        imus = calibrated(stream).calibration.imus
        # The files' own axes are as worn: turned up to 45°, and the feet tilted by 35°.
        assert [error_deg(imu, MOUNTS[topic]) < 60 for topic, imu in imus.items()] == [True] * 4


def test_a_paretic_foot_is_not_called_backward(data, command):
    assert command("doctor", data("wearers_foot") / "hemiparesis4_treadmill.csv.gz")[0] == 0


def weighing(weights_kg):
    rng = np.random.default_rng(0)
    loads = np.convolve(np.repeat(weights_kg, 160), np.ones(20) / 20, "valid") * GRAVITY
    counts = 81_000 - 420 * (loads + rng.normal(0, 0.2, len(loads)))
    return [Received("crutch/left/strain", Force(0, c, True), i / 40) for i, c in enumerate(counts)]


def test_a_gauge_joins_the_wearer_in_one_file(walk, save, command, tmp_path):
    out = ("--out", tmp_path / "c.yaml")
    gauge = (save(weighing([0, 5, 10, 20, 0]), "s1_weights"), "--gauge", "/crutch/left/strain")
    assert command("calibrate", save(walk), *out)[0] == 0
    assert command("calibrate", *gauge, "--weights", 0, 5, 10, 20, *out)[0] == 0
    assert "not in proportion" in command("calibrate", *gauge, "--weights", 0, 10, 5, 20, *out)[1]
    assert "5 levels" in command("calibrate", *gauge, "--weights", 0, 20, *out)[1]
    found = Calibration.load(out[1])
    assert len(found.imus) == 7
    assert found.gauges["crutch/left/strain"].newtons_per_count == pytest.approx(-1 / 420, 0.002)
    assert found.gauges["crutch/left/strain"].zero_counts == pytest.approx(81_000, abs=50)


def reversed_knee(joints):
    return Joints(joints.time, joints.position | {"left_knee": -joints.position["left_knee"]}, {})


SHANK = "imu/left_shank"
FAULTS = {
    "gyro_unit: deg/s": lambda w: changed(w, scaled("gyro", 57.3), SHANK),
    "accel_unit: g": lambda w: changed(w, scaled("accel", 0.102), SHANK),
    '"x -y -z"': lambda w: changed(w, turned(Rotation.from_euler("x", math.pi)), SHANK),
    '"-x -y z"': lambda w: changed(w, turned(Rotation.from_euler("z", math.pi)), SHANK),
    "left_knee falls with flexion": lambda w: changed(w, reversed_knee, "joint_states"),
    f"{SHANK}: its gyro is dead": lambda w: changed(w, scaled("gyro", 0), SHANK),
    f"{SHANK}: stops after 4.0": lambda w: [r for r in w if r.topic != SHANK or r.arrival < 4],
}


@pytest.mark.parametrize("advice", FAULTS)
def test_the_doctor_names_the_fault_and_its_cure(walk, save, command, advice):
    status, text = command("doctor", save(FAULTS[advice](walk)))
    assert (status, advice in text, text.count(" fault ")) == (1, True, 1), text


def test_the_doctor_suggests_a_remapping_that_works(data, command):
    path = data("driver_bags") / "raw.bag"
    status, text = command("doctor", path)
    assert (status, "hand_color" in text) == (1, False)
    rule = next(word for word in text.split() if word.startswith("/spot/depth/frontleft/image:="))
    assert "no CameraInfo" in command("doctor", path, "--remap", rule)[1]


def test_the_doctor_reads_a_real_camera(data, command):
    status, text = command("doctor", data("depth_stairs") / "flexx_climb")
    assert (status, "224x172 in metres" in text) == (0, True), text


def test_live_sensors(walk, save, tmp_path):
    pytest.importorskip("rclpy")
    run = [sys.executable, "-c", "from gait_perception.cli import main; raise SystemExit(main())"]
    path = save([r for r in walk if r.topic == SHANK], "s1_walk.mcap")
    with subprocess.Popen(["timeout", "-k", "2", "90", *run, "play", path, "--loop"]) as player:
        try:
            for seconds in ("3", "15"):  # On a busy machine the player may start late.
                doctor = [*run, "doctor", "--seconds", seconds]
                text = subprocess.run(doctor, capture_output=True, text=True, timeout=60).stdout
                if "gravity" in text:
                    break
        finally:
            player.terminate()
    assert any(line.startswith(SHANK) and "gravity" in line for line in text.splitlines()), text


def lifting(walk, side):
    """The walk so mirrored that its first step is this leg's, which stands in for the lift."""
    thighs = (r for r in walk if r.topic.endswith("thigh") and r.sample.gyro[1] < -1)
    return walk if side in next(thighs).topic else exchanged(walk, [*IMUS[1:], *LEG_JOINTS])


@pytest.mark.parametrize(
    "pairs", [(), ("shank",), ("thigh", "shank", "foot"), ("hip", "knee")], ids="+".join
)
def test_lifting_the_left_foot_finds_and_cures_exchanged_sensors(
    walk, save, command, tmp_path, pairs
):
    lift = [r for r in lifting(walk, "left") if r.arrival < 4.5]
    path = save(exchanged(lift, [name for pair in pairs for name in PAIRS[pair]]))
    status, text = command("doctor", path, "--sides")
    assert (status, "run calibrate --sides" in text) == (bool(pairs), bool(pairs)), text
    file = tmp_path / "calibration.yaml"
    assert command("calibrate", path, "--sides", "--out", file)[0] == 0
    assert {pair for pair, swapped in Calibration.load(file).exchanged.items() if swapped} == {
        *pairs
    }
    assert "calibration_version: 2" in file.read_text()
    assert command("doctor", path, "--sides", "--calibration", file)[0] == 0


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_lone_sensor_is_on_the_leg_that_is_lifted(walk, side):
    collector = Collector(Config(), 4.5)
    for received in lifting(walk, "left"):
        if received.topic == "imu/left_thigh":
            collector.add(received._replace(topic=f"imu/{side}_thigh"))
    assert find_sides(collector.signals()).calibration.exchanged == {"thigh": side == "right"}


def test_no_lift_gives_no_verdict(walk, save, command, tmp_path):
    path = save([r for r in walk if r.arrival < 2.5])
    status, text = command("calibrate", path, "--sides", "--out", tmp_path / "c.yaml")
    assert (status, "no leg is lifted" in text) == (1, True)
    assert not (tmp_path / "c.yaml").exists()


def test_a_corrected_fault_is_named_and_is_no_failure(walk, save, command):
    def turned_on(joints):
        return Joints(joints.time, {name: a + math.tau for name, a in joints.position.items()}, {})

    status, text = command("doctor", save(changed(walk, turned_on, "joint_states")))
    assert (status, "a whole turn off" in text, "No faults" in text) == (0, True, False), text
