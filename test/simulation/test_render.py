import numpy as np
import pytest

from gait_perception.simulation.course import Course, Level, Ramp, Stairs
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.render import OPTICAL, Camera, DepthNoise, render
from gait_perception.simulation.shapes import Capsule, Ellipsoid, Plane, box

CAMERA = Camera.from_fov(80, 60, 1.2)
POSE = Pose(rotation(0.2, 0.6, 0.1), np.array([0.0, 0.0, 1.0]))
THING = Pose(rotation(0.5, 0.3, -0.4), np.array([0.9, 0.2, 0.4]))
RADII = np.array([0.3, 0.15, 0.1])


def world(depth, along=1.0):
    rays = np.stack([*CAMERA.rays, np.ones_like(depth)], axis=-1)
    return (POSE @ OPTICAL).apply(rays * (depth * along)[..., None])


def outside_capsule(points):
    return np.linalg.norm(points - np.clip(points, (-0.3, 0, 0), (0.3, 0, 0)), axis=-1) - 0.1


@pytest.mark.parametrize(
    ("shape", "outside"),
    [
        (box(THING, 2 * RADII), lambda p: (np.abs(p) - RADII).max(axis=-1)),
        (Ellipsoid(THING, RADII), lambda p: 0.1 * (np.linalg.norm(p / RADII, axis=-1) - 1)),
        (Capsule(THING.apply((-0.3, 0, 0)), THING.apply((0.3, 0, 0)), 0.1), outside_capsule),
    ],
)
def test_each_ray_stops_at_the_first_surface(shape, outside):
    depth = render(CAMERA, POSE, [shape])
    assert depth.dtype == np.float32
    assert np.abs(outside(THING.inverse().apply(world(depth)))[depth > 0]).max() < 1e-4
    reach = np.where(depth > 0, depth, 2.0)
    for along in np.linspace(0.3, 0.999, 60):
        assert outside(THING.inverse().apply(world(reach, along))).min() > -1e-4


def test_shapes_that_reach_behind_the_camera_show_and_those_behind_it_do_not():
    floor = render(CAMERA, POSE, [Plane((0, 0, 0), (0, 0, 1))])
    slab = box(Pose(np.eye(3), np.array([0, 0, -0.5])), (90, 90, 1))
    behind = Capsule((-1, 0, 1), (-2, 0, 2), 0.3)
    assert render(CAMERA, POSE, [slab, behind]) == pytest.approx(floor, rel=1e-4)


@pytest.mark.parametrize("terrain", [Stairs(3, 0.15), Stairs(3, -0.15), Ramp(1, -0.2)])
def test_the_camera_sees_the_ground_that_feet_stand_on(terrain):
    ground = Course([Level(1), terrain, Level(2)]).ground
    depth = render(CAMERA, POSE, ground.shapes)
    assert depth.all()
    before, beyond = world(depth, 0.999), world(depth, 1.001)
    assert (before[..., 2] > ground.height(before[..., 0], before[..., 1])).all()
    assert np.mean(beyond[..., 2] < ground.height(beyond[..., 0], beyond[..., 1])) > 0.995


def test_noise_holes_and_flying_pixels():
    depth = np.ones((200, 200), np.float32)
    depth[:, 100:], depth[:5] = 2, 0
    noisy = DepthNoise(0.003, 0, holes=0.1, flying=1).apply(depth, np.random.default_rng(0))
    near = noisy[5:, :99]
    assert not noisy[:5].any()
    assert np.mean(near == 0) == pytest.approx(0.1, abs=0.03)
    assert near[near > 0].std() == pytest.approx(0.003, rel=0.1)
    assert np.mean((noisy[:, 99] > 1.05) & (noisy[:, 99] < 1.95)) > 0.6
