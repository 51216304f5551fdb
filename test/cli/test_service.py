"""The unit that `service` writes."""

import grp
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from gait_perception.cli import main, service


@pytest.fixture
def home(monkeypatch):
    """A folder that others can reach, which neither pytest's nor this Python's need be."""
    monkeypatch.setattr(service, "_program", list)
    for name in service._SEARCH_PATHS:
        monkeypatch.delenv(name, raising=False)
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o750)
        yield Path(name)


def unit(home, *words):
    assert main(["service", *map(str, words), "--wearer", "ann", "--out", str(home)]) == 0
    settings = {}
    for line in (home / "gait-perception-ann.service").read_text().splitlines():
        key, _, value = line.partition("=")
        settings.setdefault(key, []).extend(shlex.split(value.replace("%%", "%")) if value else [])
    return settings


def test_a_crutch_gets_a_namespace_a_system_user_and_no_peer_to_wait_for(home):
    settings = unit(home, "crutch", "--side", "right", "--camera", "orbbec", "--domain", 7)
    assert settings["ExecStart"] == [
        *(sys.executable, "-m", "gait_perception", "run", "crutch", "--rejoin", "--side=right"),
        *("--camera=orbbec", "--camera-name=camera_{place}", "--ros-args", "-r", "__ns:=/ann"),
    ]
    assert settings["DynamicUser"] == ["yes"]
    environment = dict(each.split("=", 1) for each in settings["Environment"])
    assert environment["ROS_DOMAIN_ID"] == "7"
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SUBNET"
    assert "ROS_STATIC_PEERS" not in environment


def test_files_are_reached_by_their_full_names_and_through_their_group(home, monkeypatch):
    (config := home / "100% ann.yaml").write_text("exo: {method: narx}")
    config.chmod(0o644)
    monkeypatch.chdir(home)
    settings = unit(home, "exo", "--config", config.name)
    assert f"--config={config}" in settings["ExecStart"]
    assert settings["SupplementaryGroups"] == [grp.getgrgid(home.stat().st_gid).gr_name]
    if analyse := shutil.which("systemd-analyze"):
        command = [analyse, "verify", home / "gait-perception-ann.service"]
        assert "ann.service" not in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("crutch --wearer ann", "--side must say"),
        ("exo --wearer ann-marie", "takes letters"),
        ("exo --wearer ann --domain 300", "from 0 to 232"),
        ("exo --wearer ann --peer a;b", "one host's name"),
        ("exo --wearer ann --config misspelt.yaml", "did you mean 'method'"),
        ("exo --wearer ann --config private.yaml", "only its owner can read it"),
        ("exo --wearer ann --ros-args -p method:=narx", "would not reach the service"),
    ],
)
def test_what_would_fail_at_boot_is_refused_now(home, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(home)
    Path("misspelt.yaml").write_text("exo: {methd: narx}")
    Path("private.yaml").write_text("exo: {method: narx}")
    Path("private.yaml").chmod(0o600)
    assert main(["service", *words.split()]) == 1
    assert cause in capsys.readouterr().err
    assert not list(home.glob("*.service"))
