import math
from functools import cache

import numpy as np
import pytest
from walks import Stored, walk

import gait_perception as gp
from gait_perception.core.samples import CameraInfo, DepthImage
from gait_perception.recordings import read_series, write_table

LEG_FIELDS = ("phase", "confidence", "cycle", "time_to_change", "cycle_rate")


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    @cache
    def columns(*sensors):
        samples = [each for name in sensors for each in walk(name).samples if each.arrival < 5]
        path = tmp_path_factory.mktemp("stream") / "walk.csv"
        write_table(path, Stored(sorted(samples, key=lambda each: each.arrival), {}))
        series = read_series(path)
        return {"time": series.time, **{name: series[name] for name in series.names}}

    return columns


def rows_of(columns, sparse=False):
    for values in zip(*columns.values(), strict=True):
        row = dict(zip(columns, values, strict=True))
        yield row.pop("time"), {n: v for n, v in row.items() if not (sparse and math.isnan(v))}


@pytest.mark.parametrize(
    ("sensors", "sparse"), [(("joints",), False), (("legs", "force"), True), (("skeleton",), False)]
)
def test_row_by_row_it_holds_what_a_replay_gives(table, sensors, sparse):
    columns, stream = table(*sensors), gp.Stream()
    expected, events, known = gp.estimate(columns), [], 0
    for time, row in rows_of(columns, sparse):
        stream.update(time, row)
        events += [(event.side, event.event) for event in stream.gait_events]
        phases, left = expected["gait_phase"], stream.gait_phase.left
        if (at := np.searchsorted(phases["time"], time + 1e-6) - 1) >= 0:
            wanted = [phases[f"left/{name}"][at] for name in LEG_FIELDS]
            found = [getattr(left, name) for name in LEG_FIELDS]
            assert found == pytest.approx(wanted, abs=1e-4, nan_ok=True), time
        known += bool(left.phase)
    assert known > 0.7 * len(columns["time"])
    assert events == list(
        zip(*(expected["gait_events"][n] for n in ("side", "event")), strict=True)
    )
    assert len(events) > 5
    if "locomotion_mode" in expected:
        assert (
            stream.locomotion_mode.mode == expected["locomotion_mode"]["mode"][-1] == gp.Mode.LEVEL
        )


def test_it_is_unknown_before_any_data_and_when_the_sensors_fall_silent(table):
    stream = gp.Stream()
    stream.update(-0.01, {})
    assert (stream.gait_phase.left.phase, stream.terrain.terrain) == (0, 0)
    stream.extend(table("joints"))
    assert stream.gait_phase.left.phase
    assert not stream.problems
    stream.update(5.3, {})
    assert not (stream.gait_phase.left.phase or stream.locomotion_mode.mode)
    assert any("no data on" in problem for problem in stream.problems)


def test_a_camera_in_a_row():
    samples = [received.sample for received in walk("waist").samples if received.arrival < 2]
    info = next(sample for sample in samples if isinstance(sample, CameraInfo))
    stream, intrinsics = gp.Stream(), (info.fx, info.fy, info.cx, info.cy)
    for image in (sample for sample in samples if isinstance(sample, DepthImage)):
        depth = image.data * image.metres_per_unit
        stream.update(image.time, {"waist/depth": depth, "waist/depth/intrinsics": intrinsics})
    assert stream.terrain.terrain is gp.Mode.LEVEL


@pytest.mark.parametrize(
    ("time", "row", "complaint"),
    [
        (math.nan, {}, "the time must be in seconds"),
        (0.0, {"imu/trunk/gx": 1.0}, "imu/trunk/gy"),
        (0.0, {"joint/left_hip": "bent"}, "'joint/left_hip' is not a number"),
        (0.0, {"waist/depth": np.ones((4, 4))}, "intrinsics"),
    ],
)
def test_a_bad_row_is_named_and_the_stream_goes_on(time, row, complaint):
    stream = gp.Stream()
    with pytest.raises(gp.InputError, match=complaint):
        stream.update(time, row)
    for tick in range(1, 50):
        stream.update(tick / 100, {"foot/left/force": 400.0 + tick % 3})
    assert stream.gait_phase.left.phase is gp.Phase.STANCE
