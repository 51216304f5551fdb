"""Spreading recordings over processes changes nothing but the time."""

import pytest
from released import STORED, table, write_columns

from gait_perception import cli


@pytest.fixture
def walks(tmp_path):
    columns = table(STORED / "sim_imus.csv.gz")
    columns = {n: v[:400] for n, v in columns.items() if not n.startswith("imu/")}
    columns["KneeR"] = columns.pop("joint/right_knee")
    (tmp_path / "walks").mkdir()
    for name in ("a", "b"):
        path = write_columns(tmp_path / "walks" / f"{name}.csv", columns)
        path.write_text(path.read_text() + "9,1\n9.01,1,2")
    config = "gait_perception: {columns: {KneeR: joint/right_knee}}"
    (tmp_path / "config.yaml").write_text(config)
    return [str(tmp_path / "walks"), "--config", str(tmp_path / "config.yaml")]


def test_the_files_and_the_warnings_are_the_same(walks, tmp_path, caplog):
    def replayed(jobs):
        caplog.clear()
        assert cli.main(["replay", *walks, "--out", str(tmp_path / jobs), "--jobs", jobs]) == 0
        files = sorted((tmp_path / jobs).glob("*/*"))
        return [(file.name, file.read_bytes()) for file in files], caplog.messages

    files, warnings = replayed("1")
    assert len(files) > 4 and any("left out" in warning for warning in warnings)
    assert replayed("2") == (files, warnings)


def test_one_bad_recording_ends_it_with_the_cause_and_no_half_file(walks, tmp_path, capsys):
    path = tmp_path / "walks" / "a.csv"
    lines = path.read_text().splitlines()
    time, _, rest = lines[300].split(",", 2)
    path.write_text("\n".join([*lines[:300], f"{time},word,{rest}", *lines[301:]]))
    assert cli.main(["replay", *walks, "--out", str(tmp_path / "out"), "--jobs", "2"]) == 1
    assert "a.csv: line 301" in capsys.readouterr().err
    assert not list((tmp_path / "out").rglob(".partial*"))
