import numpy as np
import pytest

from gait_perception.core.codes import Phase
from gait_perception.simulation.course import Course, Level, Stairs
from gait_perception.simulation.crutch_outfit import Layer
from gait_perception.simulation.crutch_rig import Scene
from gait_perception.simulation.crutch_walks import ROUTES, crutch_walk
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.raycast import Part, Solid, cast_frames
from gait_perception.simulation.render import Camera, render
from gait_perception.simulation.shapes import Ellipsoid, box
from gait_perception.simulation.strides import Stride, played
from gait_perception.simulation.walk import Walk

CAMERA = Camera.from_fov(48, 64, 1.1, 0.8)


def test_it_draws_what_the_renderer_of_single_frames_does():
    rng = np.random.default_rng(0)
    ground = Course([Level(0.8), Stairs(3), Level(1)]).ground.shapes
    cameras = Pose(rotation(*rng.normal(0.2, 0.2, (3, 12))), rng.normal((0, 0, 0.4), 0.08, (12, 3)))
    moving = Pose(rotation(*rng.normal(size=(3, 12))), rng.normal((0.5, 0, 0.2), 0.1, (12, 3)))
    parts = Part("box", (0, 0, 0), (0.1, 0.9, 0.2)), Part("ellipsoid", (0.1, 0, 0), (0.3, 0.1, 0.2))
    solids = [*map(Solid.of, ground), *(part.solid(moving, 1) for part in parts)]
    for index, (z, layers) in enumerate(cast_frames(CAMERA, cameras, solids)):
        pose = moving[index]
        things = box(pose, parts[0].size), Ellipsoid(pose.moved((0.1, 0, 0)), (0.15, 0.05, 0.1))
        expected, bare = (render(CAMERA, cameras[index], s) for s in ([*ground, *things], ground))
        assert np.mean((np.abs(z - expected) < 1e-3) | (expected > 20)) > 0.995
        assert np.mean(layers == (expected != bare)) > 0.995


def test_a_tube_has_its_radius_and_a_lid():
    tube = Part("tube", (0.6, 0, 0.1), (0.1, 0.1, 0.2), flare=0.2)
    pose = Pose(rotation(0, [0.5], 0), np.array([[0, 0, 0.45]]))
    ((z, _),) = cast_frames(CAMERA, pose, [tube.solid(Pose(np.eye(3), np.zeros(3)))])
    u, v = CAMERA.rays[:, z > 0]
    x, y, height = pose[0].apply(z[z > 0, None] * np.column_stack([u * 0 + 1, -u, -v])).T
    lid = height > 0.1999
    assert lid.sum() > 20
    assert height.max() == pytest.approx(0.2, abs=1e-4)
    assert np.hypot(x - 0.6, y)[~lid] == pytest.approx(0.04 + 0.1 * height[~lid], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_played_foot_touches_the_ground_in_stance_alone(seed):
    walk = Walk(Person(stride_time_s=3.0, step_length_m=0.35, hesitation_s=0.4), Course([Level(2)]))
    times = np.arange(0, walk.duration_s, 0.01)
    foot = played(walk, "left", [Stride.programmed(np.random.default_rng(seed))], times)
    lowest = np.min([foot.apply(end)[:, 2] for end in (walk.person.heel, walk.person.toe)], axis=0)
    stance = walk.phase("left", times) == Phase.STANCE
    assert lowest[stance] == pytest.approx(0, abs=1e-6)
    assert lowest[~stance].min() >= -1e-9
    assert np.median(lowest[~stance]) > 0.004
    assert np.abs(np.diff(foot.position, axis=0)).max() < 0.03


@pytest.mark.parametrize(("seed", "route"), list(enumerate(ROUTES)))
def test_the_far_foot_is_in_view_on_every_route(seed, route):
    _, rig = crutch_walk(seed, 20, camera=CAMERA, routes=[route])
    rig.times = rig.times[::12]
    assert np.mean([(layers == Layer.FAR_FOOT).any() for _, layers in rig.labelled_frames()]) > 0.6


def test_a_deserted_scene_has_no_leg():
    _, rig = crutch_walk(0, 20, camera=CAMERA, scene=Scene.DESERTED)
    rig.times = rig.times[::12]
    assert max(layers.max() for _, layers in rig.labelled_frames()) < Layer.FAR_FOOT
