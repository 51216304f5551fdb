"""Whatever the release's docs showed is still there, in the same place."""

from pathlib import Path

import pytest
import released

from gait_perception.methods import registry
from gait_perception.settings.config import Settings

ROOT = Path(__file__).parents[2]
COMMON = {"models", "config", "calibration", "namespace", "use_sim_time", "record"}
CAMERA = {"camera", "camera_name", "debug"}
LAUNCH_ARGUMENTS = {
    "crutch": {*COMMON, *CAMERA, "side"},
    "exo": COMMON,
    "mode": COMMON,
    "skeleton": COMMON,
    "terrain": {*COMMON, *CAMERA},
    "all": {*COMMON, *CAMERA, "side"},
    "replay": {*COMMON, *CAMERA, "side", "bag", "rate", "loop"},
}


def test_nothing_is_gone(monkeypatch):
    monkeypatch.chdir(ROOT)
    now = set(released.offers(registry.declarations(), Settings, ROOT))
    then = (released.LATEST / "offers.txt").read_text().splitlines()
    assert len(then) > 500
    assert [line for line in then if line not in now] == []


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_no_launch_argument_is_gone(name):
    pytest.importorskip("launch_ros", reason="needs ROS 2's launch and launch_ros")
    path = ROOT / "launch" / f"{name}.launch.py"
    assert LAUNCH_ARGUMENTS[name] <= released.launch_arguments(path)
