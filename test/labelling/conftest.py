import tempfile
import threading

import numpy as np
import pytest

from gait_perception.core.samples import DepthImage, Received
from gait_perception.labelling.editor import Editor
from gait_perception.labelling.server import Server
from gait_perception.labelling.timeline import Timeline
from gait_perception.recordings import BagWriter, open_recording
from gait_perception.settings.config import Config
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.render import Camera, DepthNoise, render
from gait_perception.simulation.sensors import EncoderRig, ForceRig, ImuRig, frame_times
from gait_perception.simulation.walk import Walk

DATE = 1.7e9


@pytest.fixture(scope="session")
def walk():
    return Walk(Person(), Course([Stand(1), Level(4), Stand(1)]))


def depth_frames(walk):
    camera, rng = Camera.from_fov(64, 48, 1.1), np.random.default_rng(0)
    times = frame_times(walk, 20)
    body = walk.body(times)
    poses = body.poses["pelvis"] @ Pose(rotation(1.6, 0.6), np.array([0, -0.6, -0.4]))
    for index, time in enumerate(times):
        depth = render(camera, poses[index], walk.course.ground.shapes + body.leg_shapes(index))
        image = DepthImage(time, DepthNoise().apply(depth, rng), 1.0)
        yield Received("crutch/right/depth/camera_info", camera.info(time), time)
        yield Received("crutch/right/depth/image_raw", image, time)


@pytest.fixture(scope="session")
def bag_bytes(walk, tmp_path_factory):
    rigs = ImuRig(walk, ("trunk", "left_foot", "right_foot")), EncoderRig(walk), ForceRig(walk)
    samples = [*depth_frames(walk), *(each for rig in rigs for each in rig.stream(rig.topics))]
    path = tmp_path_factory.mktemp("bag") / "walk.mcap"
    with BagWriter(path) as writer:
        for topic, sample, arrival in sorted(samples, key=lambda each: each.arrival):
            sample.time += DATE
            writer.write(topic, sample, arrival + DATE)
    return path.read_bytes()


@pytest.fixture
def bag(bag_bytes, tmp_path):
    """A recording with dates for stamps and no truth. No test may change it."""
    path = tmp_path / "s1_walk.mcap"
    path.write_bytes(bag_bytes)
    yield path
    assert path.read_bytes() == bag_bytes


@pytest.fixture
def server(bag):
    with tempfile.TemporaryFile() as spool:
        timeline = Timeline(open_recording(bag), Config(), spool)
        with Server("<b>s1_walk", timeline, Editor(bag, {}, timeline.span)) as running:
            threading.Thread(target=running.serve_forever, args=(0.02,), daemon=True).start()
            yield running
            running.shutdown()
