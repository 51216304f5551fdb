"""A depth camera's unit, lens and topics, and a picture that does not change."""

import numpy as np
import pytest
from checking import checked

from gait_perception.core.samples import CameraInfo, DepthImage, Received
from gait_perception.sensors.findings import Finding
from gait_perception.settings.config import Config, Settings
from gait_perception.signals.camera import rays

INFO = CameraInfo(1, 8, 6, 9.0, 10.0, 3.5, 2.5, "equidistant", (0.1,) * 4, (8.0, 8.5, 4.0, 2.2))


def sent(millimetres, config=None, camera="waist", topics=("image_raw",), rate_hz=10):
    """The outcome of frames that are flat at these distances."""
    samples = [Received(f"{camera}/depth/camera_info", INFO, 1.0)]
    for index, distance in enumerate(millimetres):
        image = DepthImage(1 + index / rate_hz, np.full((6, 8), distance, np.uint16), 0.001)
        samples.append(Received(f"{camera}/depth/{topics[index % len(topics)]}", image, image.time))
    return checked(samples, config)


@pytest.mark.parametrize(
    ("settings", "camera", "metres"),
    [
        ({}, "waist", 2.0),
        ({"waist_depth_unit_m": 0.00025}, "waist", 0.5),
        ({"waist_depth_unit_m": 0.00025}, "crutch/left", 2.0),
        ({"crutch_depth_unit_m": 0.0001}, "crutch/left", 0.2),
        ({"crutch_depth_unit_m": 0.0001}, "crutch/right", 0.2),
    ],
)
def test_the_unit_scales_its_own_cameras(settings, camera, metres):
    (depth,) = sent([2000], Config(Settings(**settings)), camera).samples[f"{camera}/depth"]
    assert depth.z() == pytest.approx(metres)


@pytest.mark.parametrize(
    ("source", "image", "rectified"),
    [
        ("/d/image_rect_raw", "auto", True),
        ("/direct/image_raw", "auto", False),
        ("/d/image_rect_raw", "raw", False),
        ("/d/image", "rectified", True),
    ],
)
def test_a_rectified_image_takes_p_and_no_distortion(source, image, rectified):
    remap, inputs = {source: "/waist/depth/image_raw"}, {"waist/depth": {"image": image}}
    (depth,) = sent([2000], Config(remap=remap, inputs=inputs)).samples["waist/depth"]
    expected = CameraInfo(1, 8, 6, *INFO.rectified) if rectified else INFO
    np.testing.assert_array_equal(depth.rays, rays(expected, 8, 6))


def test_an_images_compressed_copy_counts_only_without_the_image():
    topics = ["image_raw", *["image_raw/compressedDepth"] * 7]
    passed = sent(range(2000, 2008), topics=topics).samples["waist/depth"]
    assert [depth.data[0, 0] for depth in passed] == [2000, 2005, 2006, 2007]


@pytest.mark.parametrize("live_frames", [1, 4, 11])
@pytest.mark.parametrize("rate_hz", [10, 30])
def test_a_camera_that_hangs_is_rejected_however_soon(live_frames, rate_hz):
    outcome = sent([*range(2001, 2000 + live_frames), *[2000] * 30], rate_hz=rate_hz)
    assert outcome.of() == {Finding.FRAME_REPEATS}
    allowed_s = 0.7 if live_frames == 1 else 0.15
    assert outcome.samples["waist/depth"][-1].time < 1 + live_frames / rate_hz + allowed_s


@pytest.mark.parametrize("rate_hz", [5, 30])
def test_a_frame_that_is_sent_twice_now_and_then_is_no_fault(rate_hz):
    outcome = sent([2000, 2001, 2001, 2002, 2003, 2003, 2004], rate_hz=rate_hz)
    assert (outcome.of(), len(outcome.samples["waist/depth"])) == (set(), 7)
