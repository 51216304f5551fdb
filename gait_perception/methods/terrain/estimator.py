"""The terrain node: one of two methods, and the block features that both publish."""

import math
from dataclasses import replace
from operator import attrgetter

import cv2

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Depth, Imu, Picture, Result, Sample
from gait_perception.methods.terrain.blocks import GaitFrequency, block_features
from gait_perception.methods.terrain.declaration import (
    DEBUG,
    FEATURES,
    MODE,
    TERRAIN,
    TerrainParameters,
)
from gait_perception.methods.terrain.geometric import Geometric
from gait_perception.methods.terrain.method import Method
from gait_perception.methods.terrain.paper.classifier import Paper
from gait_perception.runtime.models import Models
from gait_perception.signals.range_images import RangeImages


class TerrainEstimator(Estimator):
    """Answers every depth frame. It needs no model."""

    def __init__(self, parameters: TerrainParameters, models: Models) -> None:
        # Frames this small gain nothing from OpenCV's threads, and other nodes need the cores.
        cv2.setNumThreads(1)
        self._parameters = parameters
        self.reset()

    def reset(self) -> None:
        parameters = self._parameters
        self._method: Method = (
            Paper(parameters) if parameters.method == "paper" else Geometric(parameters)
        )
        self._frequency = GaitFrequency()
        self._ranges = RangeImages(parameters.depth_is_range)
        self.problem = ""

    def retune(self, parameters: TerrainParameters) -> bool:
        """Thresholds change in place. Another method or mounting starts anew."""
        fixed = attrgetter("method", "camera_height_m", "camera_pitch_rad", "depth_is_range")
        if fixed(parameters) != fixed(self._parameters):
            return False
        self._parameters = parameters
        self._method.retune(parameters)
        return True

    def update(self, name: str, sample: Sample) -> list[Result]:
        if isinstance(sample, Imu):
            self._method.update_imu(sample)
        if not isinstance(sample, Depth):
            return []
        sample = self._ranges.update(sample)
        time, view = sample.time, self._method.view(sample)
        if self._ranges.fault and not view.fault:
            view = replace(view, fault=self._ranges.fault)
        means, deviations = block_features(view.z)
        estimate = self._method.classify(sample, view, means)
        self.problem = estimate.problem
        walking = estimate.mode is not Mode.STANDING and not view.fault
        frequency = self._frequency.update(time, means, walking)
        sizes = estimate.distance, estimate.step_height, estimate.step_depth, estimate.slope
        modes = estimate.mode, estimate.confidence, estimate.next_mode, estimate.next_confidence
        speed = 0.0 if estimate.mode is Mode.STANDING else math.nan
        results = [
            TERRAIN.result(time, float(estimate.terrain), estimate.terrain_confidence, *sizes),
            MODE.result(
                time, *map(float, (*modes, Direction.UNKNOWN)), speed, estimate.slope_underfoot
            ),
            FEATURES.result(time, *means.ravel().tolist(), *deviations.ravel().tolist(), frequency),
        ]
        if self._parameters.debug:
            rgb = self._method.draw(sample, estimate)
            results.append(Result(DEBUG.topic, Picture(time, rgb, sample.frame_id)))
        return results
