"""Transforms that put a level walk on other ground, so that no ground belongs to one laboratory."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.codes import Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.learning.augmentation import spread
from gait_perception.methods.body.training.bouts import legs_of
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.kinematics import (
    FEET,
    LEGS,
    SHANKS,
    THIGHS,
    TRUNK,
    UP,
    pitch_by,
)
from gait_perception.methods.body.training.sources import LENT_GROUNDS, STYLED, Source, waves_of
from gait_perception.scoring.phase_metrics import runs_of

_PER_SLOPE = {
    Mode.RAMP_UP: (
        (2.0, 1.9, 1.4, 0.8, 0.2, -0.1, -0.2, 0.0, 0.7, 1.6),
        (2.7, 2.1, 1.4, 0.7, 0.1, -0.4, -0.7, -0.4, 0.4, 1.9),
    ),
    Mode.RAMP_DOWN: (
        (-0.5, -0.3, 0.1, 0.5, 0.8, 1.0, 0.8, 0.2, -0.4, -0.6),
        (0.0, 0.8, 1.2, 1.7, 2.2, 2.5, 2.2, 1.0, 0.2, -0.2),
    ),
}
"""What a radian of slope adds to the thigh's pitch and to the knee's flexion, at each tenth of the
gait cycle. Laboratories differ in their joints' zeros, and far less in this."""
_SLOPES_RAD = (0.085, 0.27)
_WIDEST_AT = 0.97
"""The left leg's cycle at which its thigh is furthest ahead of the right."""


def incline(clip: Clip, rng: Generator) -> None:
    """Bend the hips and knees in part of a level walk as a ramp does, or in all of it."""
    sees_knee = clip.has("knee") or (clip.has("thigh") and clip.has("shank"))
    stride = clip.sampled(clip.source.stride)
    if not (sees_knee and clip.level and stride.any()) or clip.backward:
        return
    mode, slope = rng.choice(list(_PER_SLOPE)), rng.uniform(*_SLOPES_RAD)
    share = slope * _relabel(clip, rng, mode) * np.abs(stride)
    knots = np.array(_PER_SLOPE[mode]) * spread(rng, 0.15, (2, 1))
    knots += gaussian_filter1d(rng.normal(0, 0.4, knots.shape), 1, mode="wrap")
    curves = CubicSpline(np.linspace(0, 1, 11), np.c_[knots, knots[:, 0]], 1, "periodic")
    cycle = np.angle(stride) / (2 * np.pi) + rng.normal(_WIDEST_AT, 0.02)
    thigh, knee = curves(cycle + np.array([[0], [0.5]])) * share
    rise = share * (1 if mode == Mode.RAMP_UP else -1)
    clip.signals.turn(thigh, THIGHS)
    clip.signals.turn(thigh - knee, SHANKS)
    clip.signals.turn(-rng.uniform(0, 0.8) * rise, TRUNK)
    pitch_by(clip.signals.imus[UP, FEET], rise)  # a foot's whole path tilts with the ground


def step_over(clip: Clip, rng: Generator) -> None:
    """Lift one leg and then the other over an obstacle."""
    phases = clip.phases[clip.samples]
    swings = sorted((*run, leg) for leg in (0, 1) for run in runs_of(phases[:, leg] == Phase.SWING))
    if len(swings) < 5 or not clip.level or clip.backward or not clip.has("thigh", "hip", "knee"):
        return
    first = rng.integers(2, len(swings) - 2)
    lead, trail = swings[first : first + 2]
    if lead[2] == trail[2] or (trail[0] - lead[1]) * clip.signals.period_s > 0.6:
        return
    height = rng.uniform(0.5, 1.1)
    for (start, end, leg), lifts in ((lead, (0.85, 0.95)), (trail, (0.4, 1.05))):
        progress = (np.arange(len(phases)) - start) / (end - start)
        peaks = rng.normal((0.6, 0.45), 0.04)[:, None]
        bumps = np.exp(-np.minimum(((progress - peaks) / 0.3) ** 2, 30))
        thigh, knee = (height * spread(rng, 0.15, 2) * lifts)[:, None] * bumps
        clip.signals.turn(np.stack([thigh, thigh - knee, 0.7 * (thigh - knee)]), LEGS[leg])
    clip.modes[clip.samples[lead[0]] - 10 : clip.samples[trail[1] - 1] + 15] = Mode.OBSTACLE


def _relabel(clip: Clip, rng: Generator, mode: int) -> Array:
    """Give some of the level walking this mode; return how far each sample is on it."""
    since = np.arange(len(clip.modes)) - clip.samples[0] - rng.integers(-270, 530)
    sloping = (since >= 0) & (since < rng.integers(300, 1600)) & (clip.modes == Mode.LEVEL)
    clip.modes[sloping] = mode
    share: Array = gaussian_filter1d(sloping[clip.samples] * 1.0, 0.24 / clip.signals.period_s)
    return share


def borrow_ground(clip: Clip, rng: Generator, lenders: Sequence[Source]) -> None:
    """Add to part of a level walk what a ramp or stairs add to someone else's stride.

    This gives ramps to laboratories that recorded none. Stairs are lent too, lest every new climb
    seem a ramp. A style is of the thighs alone, and of walking forward.
    """
    fits = all(legs_of(clip.layout)) and not clip.has("shank", "foot", "knee")
    if not (fits and clip.source.wearer.styles) or clip.backward:
        return
    mode = LENT_GROUNDS[rng.integers(len(LENT_GROUNDS))]
    if not (able := [each for each in lenders if mode in each.wearer.styles]):
        return
    lender = able[rng.integers(len(able))]
    difference = lender.wearer.styles[mode] - lender.wearer.styles[Mode.LEVEL]
    steepness = rng.uniform(0.85 if mode == Mode.STAIRS_UP else 0.65, 1.15)
    _add_style(clip, difference * steepness, _relabel(clip, rng, mode))
    clip.lenders += (lender,)


def borrow_style(clip: Clip, rng: Generator, lenders: Sequence[Source]) -> None:
    """Change who seems to walk, and keep what the ground does to the gait.

    The real ramps are of few people, and a network soon knows each by their stride.
    """
    own = clip.source.wearer.styles
    if own and not clip.has("shank"):  # the shanks would contradict the thighs
        lender = lenders[int(rng.integers(len(lenders)))]
        difference = (lender.wearer.styles[Mode.LEVEL] - own[Mode.LEVEL]) * rng.uniform(-0.2, 0.8)
        difference[..., 0] = 0  # the mean posture tells the ground
        _add_style(clip, difference, 1.0)
        clip.lenders += (lender,)


def _add_style(clip: Clip, difference: Array, share: Array | float) -> None:
    change = (difference @ (waves_of(clip.sampled(clip.source.stride)) * share)).real
    pitch = np.zeros(clip.signals.imus.shape[1:])
    pitch[STYLED], change[1] = change[1], 0
    clip.signals.turn(pitch)
    clip.signals.imus[:6, STYLED] += change
