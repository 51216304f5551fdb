"""What users stored with a release opens whole, is used, and gives the same answers."""

import json

import numpy as np
import pytest
import released
from released import LATEST, RELEASES, STORED, USES

from gait_perception.methods import registry
from gait_perception.recordings import open_recording
from gait_perception.settings.config import Config


def agreement(expected, found):
    """The share of the expected rows' values that a subscriber to `found` holds too."""
    if not len(found):
        return 0.0
    held = found[np.maximum(np.searchsorted(found[:, 0], expected[:, 0] + 1e-4) - 1, 0)]
    return np.isclose(expected[:, 1:], held[:, 1:], atol=0.01, equal_nan=True).mean()


@pytest.mark.parametrize("name", USES)
def test_a_users_model_answers_as_it_did(name, tmp_path):
    bundled = released.answers(USES[name], tmp_path)
    for release in RELEASES:
        expected = np.loadtxt(release / "answers" / f"{name}.csv", delimiter=",", skiprows=1)
        found = released.answers(USES[name], tmp_path, release)
        assert agreement(expected, found) >= 0.98, release.name
        assert agreement(expected, bundled) < 0.96, release.name


def phase_accuracy(recording, folder, *options):
    truth = released.table(STORED / "sim_imus.csv.gz")
    expected = np.column_stack([truth["time"], *(truth[f"truth/{f}"] for f in released.PHASES)])
    found = released.replayed(recording, "gait_phase", folder, *options)
    found = np.column_stack([found[name] for name in ("time", *released.PHASES)])
    return agreement(expected[(expected[:, 0] > 3.5) & (expected[:, 1] > 0)], found)


def test_the_calibration_puts_badly_mounted_sensors_right(tmp_path):
    recording = released.badly_mounted(tmp_path)
    calibrated = phase_accuracy(recording, tmp_path, "--calibration", STORED / "calibration.yaml")
    assert calibrated > 0.9
    assert calibrated > phase_accuracy(recording, tmp_path)


def test_the_calibration_of_version_2_also_exchanges_the_legs(tmp_path):
    recording = released.legs_exchanged(tmp_path)
    assert phase_accuracy(recording, tmp_path, "--calibration", LATEST / "calibration.yaml") > 0.9
    assert phase_accuracy(recording, tmp_path) < 0.5


def test_the_config_with_inputs_reads_a_loggers_file(tmp_path):
    recording = released.from_a_logger(tmp_path, released.legs_exchanged)
    assert phase_accuracy(recording, tmp_path, "--config", LATEST / "config.yaml") > 0.9


def test_the_config_with_inputs_keeps_every_setting():
    config = Config.load(LATEST / "config.yaml", registry.declarations())
    settings = config.settings
    assert (settings.waist_depth_unit_m, settings.crutch_depth_unit_m) == (0.00025, 0.001)
    assert (settings.sample_rate_hz, config.markers) == (100, {"HipFrontL": "LASI"})
    insole, camera = config.input("foot/left/force"), config.input("waist/depth")
    assert (insole.axis, insole.unit) == ("-y", "kg")
    assert (camera.form, camera.image) == ("compressed", "rectified")


def test_the_config_reads_a_loggers_file(tmp_path):
    recording = released.from_a_logger(tmp_path)
    assert phase_accuracy(recording, tmp_path, "--config", STORED / "config.yaml") > 0.9


def test_the_config_keeps_every_setting():
    config = Config.load(STORED / "config.yaml", registry.declarations())
    assert (config.settings.reliability, config.settings.queue_depth) == ("best_effort", 100)
    assert config.settings.subject_pattern == "^[a-z]+"
    assert config.remap == {"/xsens/imu": "/imu/trunk"}
    assert set(config.calibration.imus) == {"imu/trunk", "waist/imu"}
    assert config.nodes == {"exo": {"sensors": "joints"}, "phase_fusion": {"min_confidence": 0.5}}


@pytest.mark.parametrize(
    "path",
    sorted(STORED.parent.glob("*/configs/*")),
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_a_copy_of_a_shipped_config_loads(path):
    nodes = Config.load(path, registry.declarations()).nodes
    assert any(name.startswith(path.stem) for name in nodes)


def test_the_labels_replace_the_recordings_truth(tmp_path):
    truth = open_recording(released.labelled(tmp_path)).truth()
    tracks = json.loads((STORED / "sim_imus.csv.gz.labels.json").read_text())["tracks"]
    codes = {"unknown": 0, "stance": 1, "swing": 2, "ramp_up": 5, "turn_left": 3}
    assert len(tracks) == 4
    for track, intervals in tracks.items():
        series = truth["gait_phase" if track.endswith("phase") else "locomotion_mode"]
        middles = np.array([(each["start"] + each["end"]) / 2 for each in intervals])
        assert series.held_at(middles)[track].tolist() == [codes[e["label"]] for e in intervals]


def leaves(content, path=()):
    """Each value under its path of keys. Of a list, the first item stands for all."""
    if isinstance(content, list):
        content = dict(enumerate(content[:1]))
    if not isinstance(content, dict):
        return {path: content}
    return {p: v for key, part in content.items() for p, v in leaves(part, (*path, key)).items()}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_metrics_keep_their_keys_and_their_meaning(release, tmp_path):
    recordings = [STORED / f"sim_{n}" for n in ("imus.csv.gz", "crutch.mcap", "skeleton.csv.gz")]
    released.command("evaluate", *recordings, "--out", tmp_path, "--models", release / "models")
    then, now = (
        leaves(json.loads((folder / "metrics.json").read_text())) for folder in (release, tmp_path)
    )
    assert [path for path in then if path not in now] == []
    for path in (
        ("phase", "sources", "exo/gait_phase", "success_rate"),
        ("crutch", "frames", "default", "accuracy"),
    ):
        assert now[path] == pytest.approx(then[path], abs=0.03)
