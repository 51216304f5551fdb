"""From nothing to a checked and calibrated crutch, on simulated recordings."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from walks import Stored

from gait_perception.cli import main
from gait_perception.core.samples import Imu, Received
from gait_perception.recordings import write_bag
from gait_perception.settings.calibration import Calibration
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.gauge import RawCounts
from gait_perception.simulation.person import Person
from gait_perception.simulation.walk import Walk

WALK = Walk(Person(), Course([Stand(1), Level(5)]))


def run(*words):
    return main(list(map(str, words)))


def test_the_doctor_names_the_side_to_give(tmp_path, capsys):
    rig, bag = CrutchRig(WALK, "right"), tmp_path / "walk.mcap"
    write_bag(bag, Stored([each for each in rig.stream(rig.topics) if each.arrival < 3], {}))
    assert run("doctor", bag) == 0 and "the far foot" in " ".join(capsys.readouterr().out.split())
    topics = ("depth/image_raw", "depth/camera_info")
    assert run("doctor", bag, *(f"--remap=crutch/right/{t}:=crutch/left/{t}" for t in topics)) == 1
    assert "side:=right" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(3))
def test_a_crutch_alone_is_calibrated_however_its_imu_is_clamped(tmp_path, seed):
    rig, rng = CrutchRig(WALK, "left", seed), np.random.default_rng(seed)
    walking = [each.sample for each in rig.stream({"crutch/left/imu"})]
    upright = (Imu(t, rng.normal(0, 0.005, 3), (0, 0, 9.8)) for t in np.arange(-3, 0, 0.01))
    turn = Rotation.random(random_state=seed)
    sent = [
        Imu(imu.time + 4, *map(tuple, turn.inv().apply([imu.gyro, imu.accel]).tolist()))
        for imu in (*upright, *walking)
    ]
    samples = [Received("crutch/left/imu", imu, imu.time) for imu in sent]
    write_bag(tmp_path / "walk.mcap", Stored(samples, {}))
    assert run("calibrate", tmp_path / "walk.mcap", "--out", tmp_path / "c.yaml") == 0
    found = Calibration.load(tmp_path / "c.yaml").imus["crutch/left/imu"].rotation
    assert np.degrees((Rotation.from_quat(found) * turn.inv()).magnitude()) < 15


def test_the_simulated_weighing_calibrates_the_simulated_gauge(tmp_path):
    gauge, out = "crutch/left/strain", tmp_path / "c.yaml"
    assert run("simulate", "--weighing", "--out", tmp_path / "weights.mcap") == 0
    words = "--gauge", gauge, "--weights", 0, 5, 10, 20
    assert run("calibrate", tmp_path / "weights.mcap", *words, "--out", out) == 0
    line, rig = Calibration.load(out).gauges[gauge], CrutchRig(WALK, "left")
    counts, newtons = (
        np.array([each.sample.value for each in source.stream({gauge})])
        for source in (RawCounts(rig, 0), rig)
    )
    assert line.newtons_per_count * (counts - line.zero_counts) == pytest.approx(newtons, abs=1)
