"""Kerbs, crowns, furniture and stereo depth: simulated, then real."""

import math

import numpy as np
import pytest
from terrain_scenes import FLOOR, ahead, either, frames, in_turn, kinds, ramp, run, slab, stairs

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Imu
from gait_perception.methods.terrain.declaration import DECLARATIONS
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.replay import collect
from gait_perception.settings.config import Config, Settings
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.shapes import Capsule, box
from gait_perception.simulation.waist_visit import visit

NOT_FLAT = (Mode.STAIRS_UP, Mode.STAIRS_DOWN, Mode.RAMP_UP, Mode.RAMP_DOWN)


@either
@pytest.mark.parametrize("rise", [0.07, -0.07])
def test_a_low_kerb_met_askew_on_a_cross_slope(rise, imu):
    street = Pose(rotation(roll=0.06), np.array([0.8, 0, 0])) @ Pose(rotation(0.6), np.zeros(3))
    ground = [box(street.moved((x, 0, top - 1)), (8, 8, 2)) for x, top in ((-4, 0), (4, rise))]
    answer = ahead(ground, imu=imu)
    assert answer["terrain"] == (Mode.STAIRS_UP if rise > 0 else Mode.STAIRS_DOWN)
    assert answer["distance"] == pytest.approx(0.8, abs=0.06)


@either
@pytest.mark.parametrize(("start", "slope"), [(0.7, -0.1), (0.85, -0.1), (0.8, -0.17)])
def test_an_edge_outranks_the_slope_before_it(start, slope, imu):
    edge = 1.15 if slope < -0.12 else start + 1.0
    length = (edge - start) / math.cos(slope)
    surface = Pose(rotation(pitch=-slope), np.array([start, 0, 0]))
    low = (edge - start) * math.tan(slope) - 0.17
    ground = [slab(-4, start, 0), box(surface.moved((length / 2, 0, -1)), (length, 4, 2))]
    answer = ahead([*ground, slab(0, 9, low)], imu=imu, pitch=0.72)
    assert answer["terrain"] == Mode.STAIRS_DOWN
    assert answer["distance"] == pytest.approx(edge, abs=0.1)


@either
def test_a_bottle_within_the_legs_reach_is_an_obstacle(imu):
    answer = ahead([FLOOR, Capsule((0.64, 0, 0), (0.64, 0, 0.2), 0.04)], imu=imu)
    assert answer["terrain"] == Mode.OBSTACLE
    assert answer["distance"] == pytest.approx(0.6, abs=0.05)


@either
@pytest.mark.parametrize("left", [0.0, 0.15])
def test_a_box_as_high_as_a_step_is_none(left, imu):
    answer = ahead([FLOOR, slab(0.9, 1.9, 0.16, width=0.7, left=left)], imu=imu)
    assert answer["terrain"] == Mode.OBSTACLE


@either
def test_open_risers_are_stairs(imu):
    tops = 0.18 * np.arange(1, 6)
    treads = [
        slab(0.28 * n, 0.28 * n + 0.3, z, at=0.8, bottom=z - 0.04) for n, z in enumerate(tops)
    ]
    assert ahead([FLOOR, *treads], imu=imu)["terrain"] == Mode.STAIRS_UP


@either
def test_a_hole_is_neither_level_nor_stairs(imu):
    ground = [slab(-4, 0.7, 0), slab(0.7, 1.1, -0.12), slab(1.1, 9, 0)]
    answer = run(frames(ground, imu=imu, pitch=0.8))[-1]
    assert answer["terrain"]["terrain"] == Mode.UNKNOWN
    assert "hole" in answer["problem"]


@either
def test_a_kerb_stays_ahead_when_the_wearer_stops_with_it_below_the_view(imu):
    distances = [*np.arange(2.6, 0.35, -0.06), *[0.35] * 20]
    scenes = (frames(stairs(d, -0.1, count=1), pitch=0.7, imu=imu, count=1) for d in distances)
    answers = run(in_turn(*scenes))
    assert kinds(answers[20:]) == {Mode.STAIRS_DOWN}
    assert Mode.STAIRS_DOWN not in {answer["waist/locomotion_mode"]["mode"] for answer in answers}


@either
@pytest.mark.parametrize("dip", [0.0, 0.03])
def test_a_low_kerb_is_kept_when_it_leaves_the_view_of_a_wearer_who_bends(dip, imu):
    distances = np.arange(2.6, 0.36, -0.035)
    heights = 1 - dip * np.clip((1.1 - distances) / 0.3, 0, 1)
    scenes = (
        frames(stairs(d, -0.07, count=1, skew=0.6), height, pitch=0.72, imu=imu, count=1)
        for d, height in zip(distances, heights, strict=True)
    )
    assert kinds(run(in_turn(*scenes))[-20:]) == {Mode.STAIRS_DOWN}


@either
def test_level_needs_a_view_of_two_steps_or_of_the_look_ahead(imu):
    assert ahead([FLOOR], pitch=1.0, imu=imu)["terrain"] == Mode.LEVEL
    short = list(frames([FLOOR], pitch=1.2, imu=imu))  # It ends at 0.95 m.
    answer = run(short)[-1]
    assert answer["terrain"]["terrain"] == answer["terrain"]["confidence"] == 0
    assert "tilt the camera up" in answer["problem"]
    assert run(short, look_ahead_m=0.9)[-1]["terrain"]["terrain"] == Mode.LEVEL


@either
@pytest.mark.parametrize(("pitch", "kind"), [(0.8, Mode.RAMP_DOWN), (1.03, Mode.UNKNOWN)])
def test_a_gentle_slope_is_unknown_until_more_of_it_shows_than_a_crown_has(pitch, kind, imu):
    assert ahead(ramp(0.85, -0.1), pitch=pitch, imu=imu)["terrain"] == kind


def test_a_slope_with_no_bend_needs_an_imu_that_has_found_a_floor_level():
    slope = list(frames(ramp(-0.1, 0.15), pitch=0.75, count=75))
    answer = run(slope)[-1]
    assert answer["terrain"]["terrain"] == Mode.UNKNOWN and "no bend" in answer["problem"]
    rises = (frames(ramp(-0.1, s), pitch=0.75, count=1) for s in np.linspace(0, 0.15, 30))
    hill = in_turn(frames([FLOOR], pitch=0.75, count=50), *rises, slope)
    assert run(hill)[-1]["terrain"]["terrain"] == Mode.RAMP_UP


def test_the_confidence_grows_with_the_frames_that_agree():
    confidences = [each["terrain"]["confidence"] for each in run(frames([FLOOR], count=12))]
    assert confidences[0] > 0.5 and (np.diff(confidences) > 0).all() and confidences[-1] < 1


@either
def test_a_low_narrow_thing_stays_ahead_when_it_has_passed_under_the_view(imu):
    distances = np.arange(2.0, 0.15, -0.06)
    posts = ([FLOOR, Capsule((d, 0, 0), (d, 0, 0.12), 0.05)] for d in distances)
    bobbing = (
        frames(post, 1 + 0.02 * math.sin(n), 0.65, imu=imu, count=1) for n, post in enumerate(posts)
    )
    assert kinds(run(in_turn(*bobbing))[-12:]) == {Mode.OBSTACLE}


@pytest.mark.parametrize("error", [-0.12, 0.12])
def test_an_imu_that_errs_for_a_while_gives_no_ramp(error):
    errors = error * np.sin(np.linspace(0, math.pi, 30)) ** 2
    imus = [next(frames([], pitch=0.85 + each)) for each in errors]
    assert isinstance(imus[0], Imu)
    assert kinds(run(in_turn(*zip(imus, frames([FLOOR], imu=False, count=30), strict=True)))) == {
        Mode.LEVEL
    }


@pytest.mark.parametrize(("site", "seed"), [("bare", 105), ("rooms", 101), ("flights", 109)])
def test_a_walk_up_to_a_simulated_site(site, seed):
    recording = visit(site, seed)
    outputs, truth = collect(recording, DECLARATIONS), recording.truth()["terrain"]
    true, given = truth["terrain"], outputs["terrain"].held_at(truth.time)["terrain"]
    assert (given == true)[true > 0].mean() > 0.95
    assert not np.isin(given, [kind for kind in NOT_FLAT if kind not in true]).any()
    assert not np.isin(outputs["waist/locomotion_mode"]["mode"], NOT_FLAT).any()


def replayed(folder, imu, **settings):
    """For each recording: its truth, `terrain` at the same times, and the modes."""
    config = Config(Settings(**settings))
    for path in find_recordings([folder]):
        recording = open_recording(path, remap={} if imu else {"/waist/imu": "/unused"})
        outputs, truth = (
            collect(recording, DECLARATIONS, config=config),
            recording.truth()["terrain"],
        )
        yield (
            truth,
            outputs["terrain"].held_at(truth.time),
            outputs["waist/locomotion_mode"]["mode"],
        )


@either
def test_real_rooms(data, imu):
    for truth, given, modes in replayed(data("scenes_rooms"), imu):
        assert not np.isin([*given["terrain"], *modes], NOT_FLAT).any()
        labelled, obstacle = truth["terrain"] > 0, truth["terrain"] == Mode.OBSTACLE
        assert (given["terrain"] == truth["terrain"])[labelled].all()
        assert not (np.abs(given["distance"] - truth["distance"])[obstacle] > 0.2).any()


def test_a_real_flight_seen_level(data):
    for _, given, _ in replayed(data("scenes_stairs"), imu=False):
        assert set(given["terrain"]) <= {Mode.UNKNOWN, Mode.STAIRS_UP, Mode.OBSTACLE}


@either
def test_scanned_stairs_and_kerbs(data, imu):
    for truth, given, _ in replayed(data("scenes_surfaces"), imu):
        edge = truth["terrain"] > Mode.LEVEL
        assert (given["terrain"] == truth["terrain"])[edge].mean() >= 0.95
        assert Mode.LEVEL not in given["terrain"][edge]


def test_real_stairs_in_quarter_millimetres(data):
    case = data("../cases/depth_quarter_mm")
    for unit, kind in ((0.0, Mode.UNKNOWN), (0.00025, Mode.STAIRS_UP)):
        [(_, given, _)] = replayed(case, True, waist_depth_unit_m=unit)
        assert set(given["terrain"]) == {kind}


@either
def test_real_stairs_upside_down(data, imu):
    [(_, given, _)] = replayed(data("../cases/camera_upside_down"), imu)
    assert set(given["terrain"]) == {Mode.UNKNOWN}


def open_case(data, name, imu=True, **parameters):
    """`terrain` and the modes for one of the small recordings that once went wrong."""
    remap = {} if imu else {"/waist/imu": "/unused"}
    recording = open_recording(data("../cases/open") / name, remap=remap)
    outputs = collect(recording, DECLARATIONS, {"terrain": parameters})
    modes = outputs["waist/locomotion_mode"]
    return set(outputs["terrain"]["terrain"]), {*modes["mode"], *modes["next_mode"]}


def test_an_imu_6_degrees_askew_makes_no_ramp_of_a_level_floor(data):
    terrain, modes = open_case(data, "level_floor_imu_6deg.mcap")
    assert terrain == {Mode.LEVEL, Mode.UNKNOWN} and modes.isdisjoint(NOT_FLAT)


@either
def test_a_real_table_is_no_flight_of_stairs(data, imu):
    terrain, modes = open_case(data, "table_called_stairs", imu)
    assert terrain == {Mode.OBSTACLE, Mode.UNKNOWN} and modes.isdisjoint(NOT_FLAT)


def test_a_recording_of_ranges_is_unknown_until_it_is_converted(data):
    assert open_case(data, "range_not_z")[0] == {Mode.UNKNOWN}
    assert open_case(data, "range_not_z", depth_is_range=True)[0] == {Mode.LEVEL}
