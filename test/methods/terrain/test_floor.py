"""Nothing is read from a surface that is not the floor."""

import math
from dataclasses import replace

import numpy as np
import pytest
from terrain_scenes import FLOOR, either, frames, in_turn, kinds, run, slab, stairs

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Depth, Imu
from gait_perception.methods.terrain.declaration import TerrainParameters
from gait_perception.methods.terrain.estimator import TerrainEstimator
from gait_perception.methods.terrain.mounting import floor_plane
from gait_perception.methods.terrain.view import view_of

HIGH = {"height": 1.4, "pitch": 0.7}


def table(near, far):
    return slab(near, far, 0.75, width=3, bottom=0.71)


def spoilt(samples, spoil):
    return [spoil(sample) if isinstance(sample, Depth) else sample for sample in samples]


def assert_unknown(answer, cause):
    assert answer["terrain"]["terrain"] == Mode.UNKNOWN
    assert cause in answer["problem"]


@either
def test_a_tables_far_edge_is_no_descent(imu):
    for answer in run(frames([FLOOR, table(0.1, 1.0)], imu=imu, **HIGH)):
        assert_unknown(answer, "table")


@either
def test_a_table_that_fills_the_view_is_not_level_once_the_floor_is_known(imu):
    scenes = (
        frames([FLOOR], imu=imu, **HIGH),
        frames([FLOOR, table(0, 4)], imu=imu, count=8, **HIGH),
    )
    answers = run(in_turn(*scenes, frames([FLOOR], imu=imu, **HIGH)))
    assert Mode.LEVEL not in kinds(answers[6:11])
    assert_unknown(answers[10], "higher than the floor")
    assert kinds(answers[-1:]) == {Mode.LEVEL}


@either
def test_a_set_height_knows_a_table_from_the_first_frame(imu):
    samples = list(frames([FLOOR, table(0, 4)], imu=imu, **HIGH))
    assert kinds(run(samples, camera_height_m=0.65)) == {Mode.LEVEL}
    assert_unknown(run(samples, camera_height_m=1.4)[0], "camera_height_m")


@either
def test_a_table_with_the_floor_in_view_is_an_obstacle(imu):
    answer = run(frames([FLOOR, table(0.9, 1.7)], imu=imu, **HIGH))[-1]["terrain"]
    assert answer["terrain"] == Mode.OBSTACLE
    assert answer["distance"] == pytest.approx(0.9, abs=0.06)


def test_a_level_below_the_floor_is_not_level():
    above, below = frames([FLOOR], pitch=0.65), frames([FLOOR], 1.2, 0.65, count=6)
    assert_unknown(run(in_turn(above, below))[-1], "lower than the floor")


@either
def test_sitting_down_and_standing_up_keep_the_floor(imu):
    heights = 0.8 + 0.2 * np.cos(np.linspace(0, 2 * math.pi, 40))
    scenes = (frames([FLOOR], height, 0.7, imu=imu, count=1) for height in heights)
    assert kinds(run(in_turn(*scenes))) == {Mode.LEVEL}


@either
@pytest.mark.parametrize("pitch", [-0.1, 0.0, 0.3])
def test_a_wall_is_not_taken_for_the_floor(pitch, imu):
    assert_unknown(run(frames([slab(0.9, 1, 3)], pitch=pitch, imu=imu))[-1], "floor")


@pytest.mark.parametrize("pitch", [-0.25, -0.1, 0.0, 0.1])
@pytest.mark.parametrize("distance", [0.6, 1.3])
def test_a_flight_up_seen_level_is_neither_a_descent_nor_level(distance, pitch):
    answers = run(frames(stairs(distance, 0.18, 0.26, 14), 0.7, pitch, imu=False))
    assert kinds(answers) <= {Mode.UNKNOWN, Mode.STAIRS_UP, Mode.OBSTACLE}


@either
@pytest.mark.parametrize("unit", [0.1, 4.0, 10.0])
def test_an_unlikely_height_names_the_unit(unit, imu):
    samples = spoilt(frames([FLOOR], imu=imu), lambda depth: replace(depth, metres_per_unit=unit))
    assert_unknown(run(samples)[-1], "waist_depth_unit_m")


@pytest.mark.parametrize("pitch", [0.5, 0.785, 1.0])
@pytest.mark.parametrize("turn", [2, 1], ids=["upside down", "on its side"])
def test_an_image_that_is_turned_against_its_imu_is_unknown(turn, pitch):
    def turned(depth):
        (u, v), data = np.rot90(depth.rays, turn, (1, 2)), np.rot90(depth.data, turn)
        return replace(depth, data=data, rays=np.array((-u, -v) if turn == 2 else (v, -u)))

    for answer in run(spoilt(frames([FLOOR], pitch=pitch), turned)):
        like_a_wall = (turn, pitch) in ((2, 0.785), (1, 0.5))
        assert_unknown(answer, "upright" if like_a_wall else "which way is up")


@pytest.mark.parametrize("error", [-0.3, 0.3, 0.6])
def test_an_imu_that_is_mounted_askew_gives_no_ramp(error):
    imus = (each for each in frames([FLOOR], pitch=0.85 + error) if isinstance(each, Imu))
    samples = [each for pair in zip(imus, frames([FLOOR], imu=False), strict=True) for each in pair]
    assert_unknown(run(samples)[-1], "which way is up")


def test_a_new_threshold_keeps_the_floor():
    parameters = TerrainParameters()
    estimator = TerrainEstimator(parameters, None)
    samples = list(in_turn(frames([FLOOR], **HIGH), frames([table(0, 4)], count=6, **HIGH)))
    run(samples[:6], estimator)
    assert estimator.retune(replace(parameters, look_ahead_m=1.5))
    assert_unknown(run(samples[6:], estimator)[-1], "higher than the floor")
    assert not estimator.retune(replace(parameters, camera_height_m=1.0))


@pytest.mark.parametrize("hole", [np.nan, -np.nan], ids=["NaN", "NaN with a sign"])
def test_the_height_is_found_through_scattered_holes(hole):
    depth = next(frames([FLOOR], imu=False, height=0.9))
    view = view_of(depth)
    view.points[:, ::6, ::5] = hole
    assert floor_plane(view, None).height_m == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("camera", ["pico_flexx", "xtion", "realsense"])
@pytest.mark.parametrize(
    ("ground", "kind"), [([FLOOR], Mode.LEVEL), (stairs(0.9, -0.17), Mode.STAIRS_DOWN)]
)
def test_ranges_are_named_and_can_be_converted(ground, kind, camera):
    def as_ranges(depth):
        return replace(depth, data=depth.data * np.sqrt(1 + (depth.rays**2).sum(axis=0)))

    samples = spoilt(frames(ground, camera=camera), as_ranges)
    for answer in run(samples):
        assert_unknown(answer, "depth_is_range")
    assert kinds(run(samples, depth_is_range=True)) == {kind}


@either
def test_steps_that_begin_on_a_table_are_no_stairs(imu):
    heaps = [slab(0.3 * n, 0.8 + 0.3 * n, 0.75 - 0.1 * n) for n in range(5)]
    scenes = frames([FLOOR], imu=imu, **HIGH), frames([FLOOR, *heaps], imu=imu, count=8, **HIGH)
    assert Mode.STAIRS_DOWN not in kinds(run(in_turn(*scenes)))
