"""Configs, calibrations and models. The files here are of format 1, and must always load."""

import itertools
import json

import numpy as np
import onnx
import pytest

from gait_perception import InputError
from gait_perception.methods import registry
from gait_perception.runtime.inference import with_checksum
from gait_perception.runtime.models import Models
from gait_perception.settings.calibration import Calibration
from gait_perception.settings.config import Config
from gait_perception.settings.files import atomic, share_directory
from gait_perception.signals.rotations import from_axes, rotate

CONFIG = """\
/**/gait_perception:
  ros__parameters:
    config_version: 1
    gyro_unit: deg/s  # °/s
    mounting:
      imu/trunk: x -y -z
    columns:
      Knee L: joint/left_knee [deg]
/**/exo:
  ros__parameters:
    method: narx
    min_confidence: 0.75
"""
CALIBRATION = """\
calibration_version: 1
imus:
  imu/trunk: {rotation: [1.0, 0.0, 0.0, 0.0], gyro_bias: [0.01, 0.0, 0.0]}
joints:
  left_knee: {zero: 0.1, sign: -1}
gauges:
  crutch/left/strain: {newtons_per_count: 0.002, zero_counts: 8400.0}
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "lab.yaml"
    path.write_bytes(text.encode(encoding))
    return Config.load(path, registry.declarations())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CONFIG, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        (CONFIG.replace("\n", "\r\n"), "utf-8"),
        (CONFIG.replace("  ", "\t"), "utf-8"),
        (CONFIG.replace("  ", "\u00a0\u00a0"), "utf-8"),
        (CONFIG.replace("0.75", "0,75").replace("narx", "“NARX”"), "utf-8"),
        (CONFIG.replace("/**/", "").replace("  ros__parameters:\n", ""), "utf-8"),
        (CONFIG.replace("/**/exo", "/lab/Exo").replace("method", "Method"), "utf-8"),
    ],
)
def test_a_config_as_people_save_it(tmp_path, text, encoding):
    config = load(tmp_path, text, encoding)
    exo = config.parameters(registry.declarations(["exo"])[0])
    assert (exo.method, exo.min_confidence, config.settings.gyro_unit) == ("narx", 0.75, "deg/s")
    assert config.columns == {"Knee L": "joint/left_knee [deg]"}
    assert config.calibration.imus["imu/trunk"].rotation == (1, 0, 0, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_confidence", "min_confidense", "did you mean 'min_confidence'"),
        ("/**/exo", "/**/exxo", "did you mean 'exo'"),
        ("mounting", "mountings", "did you mean 'mounting'"),
        ("narx", "nrax", "did you mean 'narx'"),
        ("0.75", "75", "at most 1"),
        ("0.75", ".nan", "must be a number"),
        ("0.75", "[1]", "must be a number"),
        ("x -y -z", "x y -z", "mirror"),
        ("imu/trunk", "imu/trunc", "did you mean 'imu/trunk'"),
        ("config_version: 1", "config_version: 2\n    novelty: 1", "newer"),
        ("min_confidence: 0.75", "method: mlp", "line 12.*twice"),
        ("method: narx", "method: [narx", "not valid YAML"),
    ],
)
def test_a_bad_config_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"lab\.yaml.*{message}"):
        load(tmp_path, CONFIG.replace(old, new))


@pytest.mark.parametrize("setup", registry.SETUPS)
def test_a_bundled_config_holds_the_defaults(setup):
    """So `run` without it and the launch file with it are the same."""
    config = Config.load(share_directory() / "config" / f"{setup}.yaml", registry.declarations())
    assert config.nodes
    assert config.settings == Config().settings
    for node in registry.declarations():
        assert config.parameters(node) == node.parameters()


def test_a_calibration_is_found_beside_its_config_and_survives_saving(tmp_path):
    (tmp_path / "zeros.yaml").write_text(CALIBRATION)
    calibration = load(tmp_path, "gait_perception: {calibration: zeros.yaml}").calibration
    assert calibration.gauges["crutch/left/strain"].zero_counts == 8400
    assert calibration.joints["left_knee"].sign == -1
    calibration.save(tmp_path / "again.yaml")
    assert Calibration.load(tmp_path / "again.yaml") == calibration


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 99", "newer"),
        ("[1.0, 0.0, 0.0, 0.0]", "[2, 0, 0, 0]", "unit quaternion"),
        ("gauges", "gages", "did you mean 'gauges'"),
        ("sign: -1", "sign: 0", "1 or -1"),
    ],
)
def test_a_bad_calibration_is_refused(tmp_path, old, new, message):
    (tmp_path / "zeros.yaml").write_text(CALIBRATION.replace(old, new))
    with pytest.raises(InputError, match=rf"zeros\.yaml.*{message}"):
        Calibration.load(tmp_path / "zeros.yaml")


def test_all_24_mountings_point_the_named_axes_forward_left_and_up():
    accepted = 0
    for axes, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        rows = np.eye(3)[list(axes)] * np.array(signs)[:, None]
        text = " ".join("-" * (s < 0) + "xyz"[a] for a, s in zip(axes, signs, strict=True))
        if np.linalg.det(rows) > 0:
            accepted += 1
            assert np.allclose([rotate(from_axes(text), row) for row in rows], np.eye(3))
    assert accepted == 24


def rewritten(**changes):
    def change(content):
        graph = onnx.load_from_string(content)
        graph.metadata_props[0].value = json.dumps(
            json.loads(graph.metadata_props[0].value) | changes
        )
        del graph.metadata_props[1:]
        return with_checksum(graph.SerializeToString())

    return change


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[: len(content) // 2], "corrupt"),
        (lambda content: b"", "corrupt"),
        (rewritten(format=3), "newer"),
        (rewritten(features=["shoe_size"]), "other features"),
    ],
)
def test_a_bad_model_is_refused_by_name(tmp_path, damage, message):
    (tmp_path / "body.onnx").write_bytes(damage(Models().find("body").read_bytes()))
    with pytest.raises(InputError, match=rf"body\.onnx.*{message}"):
        Models(tmp_path).body("phase")


def test_every_bundled_model_has_a_card():
    for model in (share_directory() / "models").glob("*.onnx"):
        card = model.with_suffix(".md").read_text()
        assert all(f"## {part}" in card for part in ("Data", "Scores", "Limits", "Rebuild"))


def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "model.onnx"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model.onnx", "old")]
