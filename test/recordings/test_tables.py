import gzip
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Force, Imu, Joints, Values
from gait_perception.labelling.importing import read_intervals
from gait_perception.recordings import (
    SeriesWriter,
    find_recordings,
    open_recording,
    open_recordings,
    read_series,
    write_table,
)
from gait_perception.signals.series import Series

IMU = ",".join(f"imu/trunk/{axis}" for axis in ("gx", "gy", "gz", "ax", "ay", "az"))
CLEAN = f"""time,{IMU},joint/left_knee,foot/left/force,truth/left/phase
0.5,0.1,-0.2,0.3,1.5,2.5,9.806,0.25,1234.5,1
0.75,,,,,,,0.5,,
1.0,0.1,0.2,0.3,1.5,2.5,9.75,,0,2
"""
EXPECTED = [
    Imu(0.5, (0.1, -0.2, 0.3), (1.5, 2.5, 9.806)),
    Joints(0.5, {"left_knee": 0.25}, {}),
    Force(0.5, 1234.5),
    Joints(0.75, {"left_knee": 0.5}, {}),
    Imu(1.0, (0.1, 0.2, 0.3), (1.5, 2.5, 9.75)),
    Force(1.0, 0.0),
]


@pytest.fixture
def table(tmp_path):
    def opened(content, **options):
        path = tmp_path / "s07_walk.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_recording(path, **options)

    return opened


def samples(recording):
    return [received.sample for received in recording.stream()]


def cells(change):
    return "\n".join(",".join(change(line.split(","))) for line in CLEAN.splitlines())


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "quoted decimal commas": cells(lambda row: [f'"{c.replace(".", ",")}"' for c in row]),
    "tabs": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": f"Müller, 20°C\n{CLEAN}".encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "reordered": cells(reversed),
    "padded": cells(lambda row: [f" {cell} " for cell in row]),
    "index column": cells(lambda row: ["", *row]),
    "title": f'sep=,\nTrial 3 of "walk\nTime,12:30\n100\n\n{CLEAN}Total,,,,,,,,,\n',
    "commented header": f"# {CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "units row": CLEAN.replace("phase\n", "phase\ns,rad/s,rad/s,rad/s,m/s²,m/s^2,m/s2,rad,N,-\n"),
    "NaN for empty": cells(lambda row: [cell or "NaN" for cell in row]),
    "NA for empty": cells(lambda row: [cell or "#N/A" for cell in row]),
    "codes as words": CLEAN.replace(",1\n", ",Stance\n").replace(",2\n", ",swing\n"),
    "gzip without its suffix": gzip.compress(CLEAN.encode()),
    "zeros after a power loss": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(table, form, caplog):
    recording = table(SAVED_AS[form])
    assert samples(recording) == EXPECTED
    assert recording.truth()["gait_phase"].values.tolist() == [[1, 0], [2, 0]]
    assert not caplog.records


@pytest.mark.parametrize(
    "time",
    [
        "1700000000.25",
        "1700000000250",
        "1700000000250000000",
        "2023-11-14 22:13:20.25",
        "2023-11-14T23:13:20.250+01:00",
        "2023-11-14T23:13:20.250+0100",
        "2023-11-14T18:43:20.250-03:30",
        "2023/11/14 22:13:20.250",
        "14.11.2023 22:13:20:250",
        "11/14/2023 10:13:20.25 PM",
        "14/11/23 22:13:20.25 UTC",
    ],
)
def test_time_since_1970(table, time):
    (sample,) = samples(table(f"time,foot/left/force\n{time},1"))
    assert sample.time == pytest.approx(1_700_000_000.25, abs=1e-6)


def times(recording):
    return np.round([sample.time for sample in samples(recording)], 4)


@pytest.mark.parametrize(
    "pair",
    [
        ("23:59:59.99", "00:00:00.01"),
        ("02/01/2025 23:59:59.99", "02/02/2025 00:00:00.01"),
        ("02/01/2025 23:59:59.99", "03/01/2025 00:00:00.01"),
    ],
)
def test_a_walk_past_midnight(table, pair):
    recording = table("time,foot/left/force\n" + "".join(f"{time},1\n" for time in pair))
    assert np.diff(times(recording)) == pytest.approx([0.02], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "counts", "expected"),
    [
        ("PacketCounter", (65534, 65535, 0, 2), (0, 1, 2, 4)),
        ("time [samples]", (254, 255, 0, 2), (0, 1, 2, 4)),
        ("Packet number", (7, 9, 10, 13), (0, 1, 2, 3)),  # an x-IMU counts its other packets too
    ],
)
def test_a_rate_stands_in_for_time_and_a_counter_shows_gaps(table, name, counts, expected):
    content = f"{name},foot/left/force\n" + "".join(f"{count},1\n" for count in counts)
    assert times(table(content, sample_rate_hz=50)) == pytest.approx(np.array(expected) / 50)


def test_gyro_and_accelerometer_on_alternate_rows(table, caplog):
    rows = "0,1,1,1,,,\n0.004,,,,2,2,2\n0.01,3,3,3,,,\n0.014,,,,4,4,4\n0.02,5,5,5,,,\n"
    paired = [Imu(0.01, (3, 3, 3), (2, 2, 2)), Imu(0.02, (5, 5, 5), (4, 4, 4))]
    recording = table(f"time,{IMU}\n{rows}")
    assert samples(recording) == samples(recording) == paired and not caplog.records
    assert samples(table(f"time,{IMU}\n{rows}0.5,6,6,6,,,\n")) == paired
    assert "without an acceleration" in caplog.text


@pytest.mark.parametrize(
    "unit", ["m/(s^2)", "m/(sec^2)*", "m·s⁻²", "m s-2", "m/s/s", "m/s**2", "metres/second^2"]
)
def test_units_are_spelt_in_many_ways(table, unit):
    assert samples(table(CLEAN.replace("trunk/az", f"trunk/az ({unit})"))) == EXPECTED


@pytest.mark.parametrize("heading", ["Pitch Rate (rad/s)", "Gyr [2]", "ω / y", "very long " * 6])
def test_the_name_that_an_error_suggests_works(table, heading):
    content = CLEAN.replace("imu/trunk/gy", heading).replace("truth/left/phase", "Gyr [3]")
    with pytest.raises(InputError, match="map one of") as error:
        table(content)
    suggested = re.search(r"one of '(.*?)'", str(error.value))[1]
    assert samples(table(content, columns={suggested: "imu/trunk/gy [rad/s]"})) == EXPECTED


@pytest.mark.parametrize(
    "line", ["0.6,1,2,30.7,1,2,3,4,5,6,7,8,1", "0.6,,,,,,,0.30.7,,", "#REF!,,,,,,,0.3,,"]
)
def test_a_broken_line_is_left_out_by_its_number(table, line, caplog):
    assert samples(table(CLEAN.replace("0.75,", f"{line}\n0.75,"))) == EXPECTED
    assert ["line 3" in record.message for record in caplog.records] == [True]


def test_a_lone_short_line_is_garbled_but_a_run_of_them_is_a_sensor_that_ended(table, caplog):
    rows = [f"{i / 100},1,2" for i in range(300)] + ["3.0,1", "3.01,1"]
    rows[50] = "0.5,2"
    found = samples(table("\n".join(["time,foot/left/force,foot/right/force", *rows, ""])))
    assert [sample.value for sample in found] == [1, 2] * 299 + [1, 1]
    assert ["line 52" in record.message for record in caplog.records] == [True]


def test_an_error_value_among_intervals_gives_its_line(tmp_path):
    path = tmp_path / "intervals.csv"
    path.write_text("start,end,side,label\n# a note\n1,2,left,swing\n#REF!,3,left,stance\n")
    with pytest.raises(InputError, match="line 4: '#REF!' is not a time"):
        read_intervals(path, SimpleNamespace(start=0, end=9, zero=0))


@pytest.mark.parametrize(
    ("files", "names", "subjects"),
    [
        ("s01/walk s02/walk", "s01_walk s02_walk", "s01 s02"),
        ("anna/walk_1 ben/walk_1", "anna_walk_1 ben_walk_1", "anna ben"),
        ("P1/a/fast P1/b/fast P2/a/slow", "P1_a_fast P1_b_fast P2_a_slow", "P1 P1 P2"),
        ("anna/trial1 anna/trial2 ben/trial3", "trial1 trial2 trial3", "anna anna ben"),
        ("level/s01_a stairs/s01_b", "s01_a s01_b", "s01 s01"),
        ("lab1/anna_walk lab2/ben_walk", "anna_walk ben_walk", "anna ben"),
    ],
)
def test_a_folder_for_each_person_names_the_subject(tmp_path, files, names, subjects):
    for file in (*files.split(), "out/walk/diagnostics", "out/walk/gait_phase"):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{file}.csv").write_text(CLEAN)
    found = open_recordings([tmp_path])
    assert [recording.name for recording in found] == names.split()
    assert [recording.subject for recording in found] == subjects.split()
    by_path = open_recordings([tmp_path], subject_pattern="([^/]+)/[^/]+$")
    assert [each.subject for each in by_path] == [file.split("/")[-2] for file in files.split()]


def test_a_mapping_renames_columns_and_gives_units(table):
    columns = {
        "t": "time [ms]",
        "Knie": "joint/left_knee [deg]",
        "adc": "crutch/left/strain [counts]",
    }
    recording = table("T;Knie (Grad);ADC;foot/left/force (kg)\n500;90;7;1", columns=columns)
    joints = Joints(0.5, {"left_knee": math.pi / 2}, {})
    assert samples(recording) == [joints, Force(0.5, 9.80665), Force(0.5, 7, raw=True)]


def test_remapping_moves_a_sensors_columns(table):
    assert "imu/left_foot" in table(CLEAN, remap={"/imu/trunk": "/imu/left_foot"}).topics


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (CLEAN.splitlines()[0], "no rows"),
        (CLEAN.replace("time", "Zeit"), "no column 'time'.*'zeit'"),
        (CLEAN.replace("trunk/gy", "trunk/gyy"), "no column 'imu/trunk/gy'"),
        (CLEAN.replace("9.75", "fast"), "line 4, column 'imu/trunk/az': 'fast'"),
        (CLEAN.replace(".", ","), "line 2 has 19 cells"),
        (CLEAN.replace("trunk/gy", "trunk/gx"), "both 'imu/trunk/gx'"),
        (CLEAN.replace("knee", "knee [mm]"), "cannot be in 'mm'"),
        ("time,speed\n0,1", "no sensor or truth column"),
        ("1750000000,0,imu_link,0.0,1.0\n" * 3, "no header row.*record a bag"),
        ("joint/a\n1\n2\n", "no column 'time'.*--sample-rate"),
        ("time,joint/a\n" + "".join(f"12:00:0{t // 20},1\n" for t in range(99)), "whole seconds"),
        (f"time,{IMU}\n0,1,2,,4,5,6\n", "no row holds a whole sample"),
        ("time,imu/trunk/gx,imu/trunk/gy,imu/trunk/gz\n0,1,2,3", "'imu/trunk/ax'.*join"),
        ("time,joint/a\n" + "".join(f"{t}0,1\n" for t in range(9)), r"time \[ms\]"),
        ("time,joint/a\n" + "".join(f"0.{9 - t},1\n" for t in range(9)), "backwards"),
        ("time,joint/a\n" + "".join(f"{t}e-6,1\n" for t in range(200)), "limit of 50000"),
        ("time" + ",x" * 5000 + "\n0", "limit is 4096"),
        ("x" * 300_000, "limit"),
        (b"PK\x03\x04....", "save it as CSV"),
        (bytes(range(256)), "binary data"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_bad_input_names_the_file_and_the_cause(table, content, cause):
    with pytest.raises(InputError, match=rf"s07_walk\.csv: .*{cause}"):
        samples(table(content))


def test_a_cut_off_table_gives_its_whole_rows(table, caplog):
    assert samples(table(CLEAN + "1.25,0.1,0.2,0.3,1.5,2.5,9")) == EXPECTED
    long = "time,foot/left/force\n" + "".join(f"{i / 100},{i}\n" for i in range(9000))
    packed = gzip.compress(long.encode())
    values = [sample.value for sample in samples(table(packed[: len(packed) // 2]))]
    assert values == list(range(max(len(values), 4000)))
    assert caplog.text.count("cut off") == 2


def test_a_misspelt_column_and_a_strange_code_are_named(table, caplog):
    table(CLEAN.replace("left/force", "left/forse").replace(",2\n", ",7\n")).truth()
    assert "did you mean 'foot/left/force'" in caplog.text
    assert "7 is not a code" in caplog.text


def test_joints_that_a_skeleton_lacks_are_not_seen(table):
    (sample,) = samples(
        table("time,skeleton/neck/x,skeleton/neck/y,skeleton/neck/z\n0,1,2,3\n1,,,")
    )
    assert sample.joints[2].tolist() == [1, 2, 3]
    assert np.isnan(sample.joints).sum() == 42


@pytest.mark.parametrize(("pattern", "subject"), [(r"_(\w+)", "walk"), ("x", "s07_walk")])
def test_the_subject_follows_a_pattern(table, pattern, subject):
    assert table(CLEAN, subject_pattern=pattern).subject == subject


@pytest.mark.parametrize("name", ["copy.csv", "copy.csv.gz"])
def test_a_written_table_reads_back(table, tmp_path, name):
    original = table(CLEAN)
    write_table(tmp_path / name, original)
    assert samples(open_recording(tmp_path / name)) == EXPECTED
    assert repr(open_recording(tmp_path / name).truth()) == repr(original.truth())


def test_results_are_written_whole_or_not_at_all(tmp_path):
    row = Values(1_700_000_000.123456, ("p05", "=1+1", "code"), (0.25, math.nan, 10.0))
    with SeriesWriter(tmp_path) as writer:
        writer.write("crutch/left/features", Series.of([row, row], row.names))
    with pytest.raises(KeyboardInterrupt), SeriesWriter(tmp_path) as writer:
        writer.declare("crutch/left/features", ["p05", "other"])
        raise KeyboardInterrupt
    (path,) = tmp_path.iterdir()
    assert path.name == "crutch_left_features.csv"
    assert path.read_text() == "time,p05,'=1+1,code\n" + "1700000000.123456,0.25,nan,10\n" * 2
    series = read_series(path)
    assert (series.time[0], series.names, series["p05"][0]) == (row.time, row.names, 0.25)


def test_a_folder_means_its_recordings_alone(tmp_path):
    wanted = ["s1_0.8ms.csv", "s2.mcap", "s3", "s10.CSV.GZ"]
    others = ["s2.labels.csv", "participants.csv", "._s2.mcap", "README.md", "out/s2/terrain.csv"]
    for name in (*wanted[:2], "s3/s3_0.db3", wanted[3], *others):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert [path.name for path in find_recordings([tmp_path, tmp_path / "s3"])] == wanted
    with pytest.raises(InputError, match="absent: no such file"):
        find_recordings([tmp_path / "absent"])


PIECES = [*',;\t"\n\r#-.eE:019 ', "nan", "inf", "1e999", "time", "\0", "\ufeff", "joint/a", "[g]"]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.lists(st.sampled_from(PIECES)))
def test_any_edit_is_read_or_explained(tmp_path_factory, at, removed, pieces):
    path = tmp_path_factory.getbasetemp() / "edited.csv"
    path.write_text(CLEAN[:at] + "".join(pieces) + CLEAN[at + removed :], encoding="utf-8")
    try:
        recording = open_recording(path)
        assert all(math.isfinite(sample.time) for sample in samples(recording))
        assert all(np.isin(s.values, (0, 1, 2)).all() for s in recording.truth().values())
    except InputError as error:
        assert str(error).startswith(str(path))
