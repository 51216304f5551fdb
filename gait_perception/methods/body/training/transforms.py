"""The transforms that every training clip goes through, in order."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from numpy.random import Generator

from gait_perception.methods.body.training import faults, gaits, grounds, negatives, sensor_errors
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.sources import Source


class Transform(NamedTuple):
    """A change of a clip, and the share of the phase's and of the mode's clips that get it."""

    change: Callable[[Clip, Generator], None]
    phase: float
    mode: float
    upright_only: bool = False
    """For recorded standing and gait alone."""
    plain_too: bool = False

    def __call__(self, clip: Clip, rng: Generator) -> Clip:
        """Perhaps change the clip, which is a fresh copy, in place."""
        chosen = rng.random() < (self.mode if clip.for_mode else self.phase)
        allowed = self.plain_too or not clip.plain
        if chosen and allowed and (not self.upright_only or clip.upright):
            self.change(clip, rng)
        return clip


def transforms(lenders: Sequence[Source]) -> list[Transform]:
    """`lenders` has a source for each wearer whose gait style is known."""
    return [
        Transform(gaits.vary_vigour, 1, 1, plain_too=True),
        Transform(negatives.run, 0, 1),
        Transform(negatives.exercise, 0.02, 0.03),
        Transform(gaits.fidget, 0.5, 0.5),
        Transform(gaits.scale_steps, 1, 0, upright_only=True, plain_too=True),
        Transform(grounds.incline, 0.15, 0.45),
        Transform(partial(grounds.borrow_ground, lenders=lenders), 0, 0.35, upright_only=True),
        Transform(grounds.step_over, 0.03, 0.12),
        Transform(gaits.impair, 0.85, 0.15, upright_only=True),
        Transform(gaits.shuffle, 0.03, 0.07),
        Transform(gaits.crouch, 0, 0.3),
        Transform(gaits.step_aside, 0.08, 0.1),
        Transform(partial(grounds.borrow_style, lenders=lenders), 0, 0.6, upright_only=True),
        Transform(gaits.push, 0, 0.3, upright_only=True),
        Transform(gaits.reshape_swings, 0, 0.5, upright_only=True),
        Transform(gaits.weaken, 0, 0.12, upright_only=True),
        Transform(gaits.lean, 1, 1),
        Transform(negatives.stand, 0.05, 0),
        Transform(gaits.buckle, 0.08, 0),
        Transform(gaits.tremble, 0.05, 0.05),
        Transform(sensor_errors.displace, 0.15, 1),
        Transform(sensor_errors.add_gravity, 1, 1, plain_too=True),
        Transform(negatives.noise, 0.04, 0.03),
        Transform(sensor_errors.low_pass, 1, 0),
        Transform(sensor_errors.change_impacts, 0, 1),
        Transform(sensor_errors.drift_attitude, 1, 0, plain_too=True),
        Transform(sensor_errors.restart_attitude, 0.25, 0.4, plain_too=True),
        Transform(sensor_errors.upset_attitude, 0.07, 0.02, plain_too=True),
        Transform(sensor_errors.remount, 1, 1, plain_too=True),
        Transform(sensor_errors.rezero, 1, 1, plain_too=True),
        Transform(faults.miswire, 0.09, 0, upright_only=True, plain_too=True),
        Transform(faults.lag, 0.06, 0),
        Transform(sensor_errors.coarsen, 1, 1),
        Transform(faults.glitch, 0.04, 0),
        Transform(sensor_errors.downsample, 0.15, 0),
        Transform(sensor_errors.differentiate, 1, 0, plain_too=True),
        Transform(sensor_errors.drop_out, 0.15, 0.13, plain_too=True),
    ]
