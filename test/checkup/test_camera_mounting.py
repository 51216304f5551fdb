"""The waist camera's height, pitch and aim, as `doctor` finds them."""

import math
import re
from dataclasses import replace

import pytest
from terrain_scenes import FLOOR, frames, slab

from gait_perception.checkup.camera import describe_mounting
from gait_perception.checkup.survey import Survey
from gait_perception.core.samples import Depth, Received
from gait_perception.settings.config import Config


def mounting(samples, spoil=lambda depth: depth, **parameters):
    stream = []
    for sample in samples:
        depth = isinstance(sample, Depth)
        sample = replace(spoil(sample) if depth else sample, time=sample.time + 1)
        topic = "waist/depth/points" if depth else "waist/imu"
        stream.append(Received(topic, sample, sample.time))
    return describe_mounting(Survey(stream, Config(nodes={"terrain": parameters})))


@pytest.mark.parametrize("imu", [True, False])
def test_the_height_and_pitch_are_those_above_the_floor_not_a_table(imu):
    table = slab(0.5, 1.2, 0.5, width=0.8, left=0.45, bottom=0.45)
    reading, remarks = mounting(frames([FLOOR, table], 0.95, math.radians(48), imu=imu))
    height, pitch = map(float, re.match(r"(.*) m above the floor, (\d+)° down", reading).groups())
    assert (height, pitch) == (pytest.approx(0.95, abs=0.02), pytest.approx(48, abs=1))
    assert not remarks


@pytest.mark.parametrize(("pitch_deg", "way"), [(76, "up"), (10, "down")])
def test_following_the_advice_aims_the_camera(pitch_deg, way):
    _, [(text, serious)] = mounting(frames([FLOOR], pitch=math.radians(pitch_deg)))
    turn = int(re.search(rf"tilt it {way} by (\d+)°", text)[1]) * (1 if way == "down" else -1)
    assert serious
    assert not mounting(frames([FLOOR], pitch=math.radians(pitch_deg + turn)))[1]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda depth: replace(depth, metres_per_unit=4.0), "waist_depth_unit_m"),
        (lambda depth: replace(depth, data=depth.data[::-1, ::-1]), "which way is up"),
    ],
)
def test_a_wrong_unit_and_a_turned_image_are_named(spoil, cause):
    _, [(text, serious)] = mounting(frames([FLOOR], pitch=1.0), spoil)
    assert cause in text
    assert serious


def test_a_wrong_setting_is_named():
    _, [(text, _)] = mounting(frames([FLOOR]), camera_height_m=0.6)
    assert "camera_height_m is 0.6" in text
