"""The topic names of common depth-camera drivers."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

from gait_perception.core.calibration import ImuCalibration
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.estimator import Declaration
from gait_perception.core.rotations import from_axes
from gait_perception.core.topics import Kind, kind_of


class Driver(NamedTuple):
    """A driver's default name, and its topics below that name."""

    name: str
    image: str
    info: str
    imu: str = ""
    """In the optical frame."""


DRIVERS = {
    "pico_flexx": Driver("pico_flexx", "image_depth", "camera_info"),
    "royale": Driver("pmd_royale_ros_camera_node", "depth_image_0", "camera_info"),
    "realsense": Driver("camera/camera", "depth/image_rect_raw", "depth/camera_info", "imu"),
}


def with_camera(
    config: Config, driver: Driver, name: str, declarations: Iterable[Declaration]
) -> Config:
    """The config, remapped to a driver's topics. In `name`, {place} is left, right or waist."""
    inputs = {each for d in declarations for each in d.inputs if kind_of(each) is Kind.DEPTH}
    name = name or (driver.name if len(inputs) == 1 else f"{driver.name}_{{place}}")
    if len(inputs) > 1 and "{place}" not in name:
        raise InputError(f"camera name '{name}': with several cameras it must contain {{place}}")
    remap, imus = {}, {}
    for depth in inputs:
        place = depth.split("/")[-2]
        camera = name.replace("{place}", place)
        remap[f"{camera}/{driver.image}"] = f"{depth}/image_raw"
        remap[f"{camera}/{driver.info}"] = f"{depth}/camera_info"
        if driver.imu and place == "waist":  # a crutch's IMU is along its shaft, not its view
            remap[f"{camera}/{driver.imu}"] = "waist/imu"
            imus["waist/imu"] = ImuCalibration(rotation=from_axes("z -x -y"))
    calibration = dataclasses.replace(config.calibration, imus={**imus, **config.calibration.imus})
    return dataclasses.replace(config, remap={**config.remap, **remap}, calibration=calibration)
