import json
import math

import numpy as np
import pytest

from gait_perception.core.samples import GRAVITY, Imu
from gait_perception.methods.crutch.declaration import DECLARATIONS, PERCENTILES, CrutchParameters
from gait_perception.methods.crutch.floor import FloorTracker, find_floor
from gait_perception.methods.crutch.grid import Grid
from gait_perception.methods.crutch.paper.segmentation import Segmenter
from gait_perception.methods.crutch.percentiles import percentiles
from gait_perception.methods.crutch.shaft import FloorPredictor
from gait_perception.methods.crutch.view import thinned
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import clean, collect
from gait_perception.runtime.models import Models
from gait_perception.signals.planes import fit_plane, heights_above, planes_through
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.shapes import Capsule, Plane, box

LEVELS = np.array(PERCENTILES) / 100
PLANE = ("floor/nx", "floor/ny", "floor/nz", "floor/distance")
WALL = Plane((0.45, 0, 0), (1, 0, 0))


def degrees_between(a, b):
    return np.degrees(np.linalg.norm(np.subtract(a, b), axis=-1))


def test_fit_plane_is_the_least_squares_plane():
    rng = np.random.default_rng(0)
    for _ in range(20):
        turn = rotation(*rng.uniform(-3, 3, 3))
        points = turn @ (rng.normal(size=(3, 200)) * [[0.3], [0.05], [0.01]] + [[0], [0], [1]])
        normal = np.linalg.svd(points - points.mean(axis=1, keepdims=True))[0][:, 2]
        plane = fit_plane(points.astype(np.float32))
        assert abs(plane[:3] @ normal) == pytest.approx(1, abs=1e-6)
        assert plane[3] > 0
        assert heights_above(plane, points).mean() == pytest.approx(0, abs=1e-5)


def test_points_in_a_line_give_no_hypothesis():
    line = np.ones((3, 1), np.float32)
    assert np.isnan(planes_through(line, 2 * line, 3 * line)).all()


@pytest.mark.parametrize(
    ("things", "height", "down"),
    [
        ([], 0.12, 0.0),
        ([], 0.7, 1.35),
        ([WALL], 0.25, 0.25),
        ([Plane((0.4, 0, 0), (1, 0.6, 0))], 0.25, 0.3),
        ([Capsule((0.2, 0.02, 0), (0.2, 0.02, 1), 0.085)], 0.3, 0.45),
        ([box(Pose(np.eye(3), np.array([0.4, 0.12, 0.05])), (0.8, 0.4, 0.1))], 0.5, 0.9),
    ],
    ids=["level", "steep", "wall", "oblique wall", "near leg", "top of a box"],
)
def test_the_floor_is_found_even_when_something_else_fills_the_view(studio, things, height, down):
    points, _ = thinned(studio.frame([studio.floor, *things], height=height, down=down))
    plane = find_floor(points).plane
    assert degrees_between(plane[:3], studio.up(down)) < 2
    assert plane[3] == pytest.approx(height, abs=0.01)


@pytest.mark.parametrize("down", [0.0, 0.3])
def test_a_wall_behind_a_leg_is_no_floor(studio, down):
    assert find_floor(thinned(studio.frame([WALL, *studio.leg(0.3)], down=down))[0]) is None


def test_the_tracker_follows_a_swinging_camera_and_never_invents_a_floor(studio):
    grid, tracker = Grid(0.0), FloorTracker(0.0)
    views = [(0.3 + 0.04 * math.sin(n / 3), 0.45 + 0.15 * math.sin(n / 4)) for n in range(20)]
    for height, down in [*views, (0.55, 0.9), (0.55, 0.9), (0.2, 0.2)]:
        frame = studio.frame([studio.floor, *studio.leg()], height=height, down=down)
        plane = tracker.update(grid.points(frame)).plane
        assert degrees_between(plane[:3], studio.up(down)) < 0.5
        assert plane[3] == pytest.approx(height, abs=0.003)
    for shapes in ([WALL], [Plane((0.15, 0, 0), (1, 0, 0))], []):
        assert tracker.update(grid.points(studio.frame(shapes, height=0.2, down=0.2))) is None
    assert tracker.last.plane is plane


def test_the_imu_finds_a_floor_that_the_view_alone_rules_out(studio):
    forecast = FloorPredictor()

    def hold(time, down):
        # The camera looks 1 rad down when the shaft is upright.
        quaternion = (0.0, math.sin((down - 1) / 2), 0.0, math.cos((down - 1) / 2))
        forecast.update(Imu(time, (0, 0, 0), (0, 0, GRAVITY), quaternion))

    for index in range(40):
        down = 1 + 0.2 * math.sin(index)
        hold(index / 15, down)
        forecast.learn(index / 15, studio.up(down))
    hold(3.0, 1.7)
    points, _ = thinned(studio.frame([studio.floor], height=0.5, down=1.7))
    assert find_floor(points) is None
    assert find_floor(points, expected=forecast.normal(3.0)).plane[3] == pytest.approx(
        0.5, abs=0.01
    )
    assert forecast.normal(3.5) is None


def test_percentiles_are_matlabs():
    heights = np.random.default_rng(0).random(37)
    levels = np.array([0.01, *LEVELS, 0.99])
    assert percentiles(heights, levels) == pytest.approx(
        np.quantile(heights, levels, method="hazen")
    )


def sigma_ratios(frames):
    views = [Segmenter(CrutchParameters(), Models()).segment(frame).view for frame in frames]
    return [v.percentiles(LEVELS, 0.002)[1] / v.percentiles(LEVELS, 0.002, 80)[1] for v in views]


def test_analytic_sigmas_match_the_monte_carlo(studio):
    frames = [
        studio.frame([studio.floor, *studio.leg(lift=lift)]) for lift in np.linspace(0, 0.1, 7)
    ]
    assert np.abs(np.log(np.median(sigma_ratios(frames), axis=0))).max() < math.log(1.5)


def test_analytic_sigmas_match_the_monte_carlo_on_real_frames(data):
    samples = clean(open_recording(data("depth_feet") / "walker_legs"), ["crutch/left/depth"])
    ratios = sigma_ratios([depth for _, depth in samples][::10])
    assert np.abs(np.log(np.median(ratios, axis=0))).max() < math.log(1.5)


def features_of(path):
    return collect(open_recording(path), DECLARATIONS[:1])["crutch/left/features"]


@pytest.mark.parametrize("name", ["mosd_test00", "mosd_test36", "mosd_test48"])
def test_real_frames_give_the_labelled_plane_and_percentiles(data, name):
    labels = json.loads((data("depth_feet") / f"{name}.json").read_text())
    features = features_of(data("depth_feet") / name)
    normals = np.column_stack([features[field] for field in PLANE[:3]])
    assert degrees_between(normals, [labels[field] for field in PLANE[:3]]).max() < 0.5
    for field in ("floor/distance", "p05", "p25", "p50", "p75", "p95"):
        assert features[field] == pytest.approx(labels[field], abs=0.008)


def test_the_floor_holds_through_the_real_walk(data):
    features = features_of(data("depth_feet") / "walker_legs")
    assert len(features) == 91
    assert features["floor/distance"] == pytest.approx(0.853, abs=0.01)
    assert np.degrees(np.arcsin(-features["floor/nz"])) == pytest.approx(38, abs=1)
