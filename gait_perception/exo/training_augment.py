"""Endless variations on a few walks: other paces, pauses, mountings, sensors and starting points.

Arrays are time-major, (steps, batch, ...). Every change is made to the sensors' frames, so the
network's inputs are derived from them exactly as in the node.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from gait_perception.core.codes import Phase
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.evaluation.phase_metrics import true_cycle, walking_mask
from gait_perception.exo.features import IMU_COLUMNS, PERIOD_S, SensorSet
from gait_perception.exo.training_walks import Walk

Random = np.random.Generator

# Shares of the sequences in a batch.
_BORROWED, _SLOWED, _PAUSED, _ONE_LEG, _POSED, _NOISE = 0.3, 0.4, 0.12, 0.08, 0.04, 0.05
_SLOWEST = 4.5
_STANDING_WEIGHT = 0.12
"""How often a start amid standing is drawn, relative to one amid walking."""


class Batch(NamedTuple):
    """Sequences and what to answer; the targets are (steps, batch, 2), for each leg."""

    frames: Array
    """One step longer than the targets, since inputs need the frame before."""
    stance: Array
    stance_weight: Array
    cycle: Array
    """The cycle as a point on the complex unit circle; 0 while standing."""
    cycle_weight: Array
    noise: Array
    """(batch,): which sequences are no person's motion."""


class Augmenter:
    """Draws batches from walks of one sensor set, evening out the subjects' shares."""

    def __init__(self, walks: Sequence[Walk], sensors: SensorSet) -> None:
        self._sensors = sensors
        self._frames = np.concatenate([walk.frames for walk in walks])
        walking = [walking_mask(walk.truth) for walk in walks]
        self._targets = np.concatenate(
            [_targets(*pair) for pair in zip(walks, walking, strict=True)]
        )
        lengths = [len(walk.frames) for walk in walks]
        ends = np.cumsum(lengths)
        self._first, self._last = np.repeat(ends - lengths, lengths), np.repeat(ends - 1, lengths)
        self._double = np.concatenate([(walk.phases == Phase.STANCE).all(1) for walk in walks])
        self._chances = np.cumsum(_chances(walks, walking))
        self._leg_columns = np.array(
            [[OPPOSITE[side] not in name for name in sensors.columns] for side in SIDES]
        )

    def draw(self, rng: Random, steps: int, size: int) -> Batch:
        """`size` sequences of `steps` frames."""
        centre = np.searchsorted(self._chances, rng.random(size) * self._chances[-1])
        position, pace = self._timing(rng, centre, steps + 1)
        last = self._last[centre]
        inside = position <= last
        position = np.minimum(position, last - 1e-3)
        index = position.astype(int)
        share = (position - index).astype(np.float32)[..., None]
        frames, targets = self._frames[index], self._targets[index]
        frames += share * (self._frames[index + 1] - frames)
        targets += share * (self._targets[index + 1] - targets)
        targets = targets.reshape(steps + 1, size, -1, 2)
        stance, weight, cosine, sine, cycle_weight = np.moveaxis(targets, 2, 0)
        weight = (weight > 0.999) * inside[..., None].astype(np.float32)
        # A pause changes the share of the stride that has passed, in a way that none can foresee.
        cycle_weight = cycle_weight * (inside & (pace.min(0) > 0.1))[..., None]
        cycle = cosine + 1j * sine

        self._slow_down(rng, frames, pace)
        posed = rng.random(size) < _POSED
        frames[:, posed] = self._poses(rng, steps + 1, int(posed.sum()))
        stance[:, posed], weight[:, posed], cycle[:, posed], cycle_weight[:, posed] = 1, 1, 0, 1
        noise = rng.random(size) < _NOISE
        frames[:, noise] = self._noise(rng, steps + 1, int(noise.sum()))
        stance[:, noise], weight[:, noise], cycle_weight[:, noise] = 0.5, 0.2, 0
        self._remount(rng, frames)

        seen = frames[0, :, -2:] > 0.5
        lost = np.flatnonzero((rng.random(size) < _ONE_LEG) & seen.all(1))
        seen[lost, rng.integers(2, size=len(lost))] = False
        frames *= seen @ self._leg_columns
        answers = [a[1:] for a in (stance, weight * seen, cycle, cycle_weight * seen)]
        mirrored = rng.random(size) < 0.5
        frames[:, mirrored] = frames[:, mirrored] @ self._sensors.mirror
        for answer in answers:
            answer[:, mirrored] = answer[:, mirrored, ::-1]
        return Batch(frames, answers[0], answers[1], answers[2], answers[3], noise)

    def _timing(self, rng: Random, centre: Array, steps: int) -> tuple[Array, Array]:
        """Where in the walks each step lies, and how fast the walk is played there."""
        size = len(centre)
        slowed = rng.random(size) < _SLOWED
        stretch = np.where(slowed, rng.uniform(1.2, _SLOWEST, size), _spread(rng, 0.1, size))
        wobble = rng.uniform(0, 0.2, size) * (rng.random(size) < 0.3)
        pace = np.exp(wobble * _smooth(rng, (steps, size), 40)) / stretch
        first, last = self._first[centre], self._last[centre]
        span = pace.sum(0)
        start = np.maximum(np.minimum(centre - span * rng.random(size), last - span * 0.8), first)
        for column in np.flatnonzero(rng.random(size) < _PAUSED):
            # Stop with both feet down, wait, and go on: an exoskeleton's step-by-step gait.
            path = np.minimum(start[column] + np.cumsum(pace[:, column]), last[column])
            stops = np.flatnonzero(self._double[path[: steps // 2].astype(int)])
            if len(stops):
                ramp, wait = rng.uniform(8, 40), rng.uniform(10, steps * 0.7)
                middle = rng.choice(stops) + (ramp + wait) / 2
                away = (np.abs(np.arange(steps) - middle) - wait / 2) / ramp
                pace[:, column] *= np.clip(away, 0, 1)
        return start + np.cumsum(pace, 0), pace.astype(np.float32)

    def _imus(self, frames: Array) -> Array:
        """A view of the IMUs' columns as (steps, batch, IMU, column)."""
        shape = (*frames.shape[:2], len(self._sensors.imus), len(IMU_COLUMNS))
        return frames[..., len(self._sensors.joints) : -2].reshape(shape)

    def _slow_down(self, rng: Random, frames: Array, pace: Array) -> None:
        """Scale rates with the pace. Accelerations go with its square, but impacts need not."""
        imus, size = self._imus(frames), frames.shape[1]
        imus[..., 1:4] *= pace[..., None, None]
        gain = pace ** np.clip(rng.uniform(-0.6, 3.2, size), 0.02, 2) * _spread(rng, 0.2, size)
        if self._sensors.joints:
            # A trunk in a rigid frame, or on crutches, does not sway as a free pelvis does.
            sway = np.clip(rng.uniform(-0.6, 2.0, (2, size)), 0, 1.1)
            gain *= sway[0]
            imus[..., 1:4:2] *= sway[1, :, None, None]
        gain = gain.astype(np.float32)[..., None]
        sideways = imus[..., 5].mean(0)
        for axis, gravity in (
            (4, -GRAVITY * np.sin(imus[..., 0])),
            (5, sideways),
            (6, GRAVITY * np.cos(imus[..., 0])),
        ):
            imus[..., axis] = gravity + gain * (imus[..., axis] - gravity)

    def _poses(self, rng: Random, steps: int, size: int) -> Array:
        """Standing on both feet: swaying, leaning, and with the knees more or less bent."""
        sway = rng.uniform(0, 0.04, (size, 1)) * _smooth(rng, (steps, size, 3), 80)
        bend = np.abs(rng.normal(0, 0.15, size) + 2 * sway[..., 0])
        lean = rng.normal(0, 0.04, (size, 2)) + sway[..., 1:2]
        thigh, shank = lean + bend[..., None], lean - bend[..., None]
        frames = np.zeros((steps, size, len(self._sensors.columns)), np.float32)
        frames[..., -2:] = 1
        imus = self._imus(frames)
        if self._sensors.joints:
            imus[..., 0] = rng.normal(0.05, 0.12, (size, 1)) + 2 * sway[..., 2:]
            frames[..., 0:4:2], frames[..., 1:4:2] = thigh + imus[..., 0], thigh - shank
        else:
            imus[..., 0::2, 0], imus[..., 1::2, 0] = -thigh, -shank
        imus[..., 2] = np.gradient(imus[..., 0], PERIOD_S, axis=0)
        imus[..., 4], imus[..., 6] = -GRAVITY * np.sin(imus[..., 0]), GRAVITY * np.cos(imus[..., 0])
        return frames

    def _noise(self, rng: Random, steps: int, size: int) -> Array:
        """Columns that wander or jump, each on its own."""
        frames = np.ones((steps, size, len(self._sensors.columns)), np.float32)
        joints, imus = len(self._sensors.joints), len(self._sensors.imus)
        scale = np.array([0.5] * joints + [0.4, 2, 2, 2, 5, 5, 5] * imus)
        for column in range(size):
            noise = _smooth(rng, (steps, len(scale)), int(np.exp(rng.uniform(0, 3.6))))
            frames[:, column, :-2] = noise * scale * np.exp(rng.uniform(-1.2, 0.8))
        readings = self._imus(frames)
        readings[..., 6] += GRAVITY * (rng.random((size, 1)) < 0.8)
        # Without an orientation from the sensor, even noise has a pitch that follows its gyro.
        filtered = rng.random((size, 1)) < 0.6
        turned = lfilter([PERIOD_S], [1, -0.997], readings[..., 2], axis=0)
        readings[..., 0] = np.where(filtered, turned + readings[0, ..., 0], readings[..., 0])
        return frames

    def _remount(self, rng: Random, frames: Array) -> None:
        """Tilt and twist the IMUs, offset the encoders, restart the tilt filter, and add noise."""
        imus = self._imus(frames)
        steps, size, count, _ = imus.shape
        joints = len(self._sensors.joints)
        fresh = rng.random((size, 1)) < 0.4
        # A tilt filter that has just started takes the mean acceleration so far for gravity.
        level = (imus[..., 4] + 1j * imus[..., 6]) * np.exp(-1j * imus[..., 0])
        mean = np.cumsum(level, 0)
        drift = rng.uniform(0, 0.04, (size, 1)) * _smooth(rng, (steps, size, count), 150)
        error = drift - fresh * np.arctan2(mean.real, mean.imag)

        sloppy = np.where(rng.random((size, 1, 1)) < 0.3, 0.3, 0.08)
        turns = rng.normal(0, 1, (size, count, 3)) * sloppy * (0.6, 1, 1)
        rotation = Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix().astype(np.float32)
        rotation = rotation.reshape(size, count, 3, 3)
        stride = _spread(rng, 0.12, (size, 1)).astype(np.float32)
        # Shorter and longer steps: every angle and rate shrinks or grows, and gravity follows.
        imus[..., 0] *= stride
        imus[..., 1:4] *= stride[..., None]
        level *= np.exp(1j * imus[..., 0])
        imus[..., 4], imus[..., 6] = level.real, level.imag
        by_sensor = imus.transpose(1, 2, 0, 3)
        by_sensor[..., 1:4] = by_sensor[..., 1:4] @ rotation
        by_sensor[..., 4:] = by_sensor[..., 4:] @ rotation
        imus[..., 0] += error + turns[..., 1]
        imus[..., 1:4] += rng.normal(0, 0.02, (size, count, 3))

        frames[..., :joints] *= stride * _spread(rng, 0.07, (size, joints))
        frames[..., :joints] += rng.normal(0, 0.3, (size, joints)) * sloppy[:, 0]
        frames[..., 0:joints:2] += rng.normal(0, 0.06, (size, 1))
        hiss = np.array([0.0015] * joints + [0, 0.03, 0.03, 0.03, 0.2, 0.2, 0.2] * count + [0, 0])
        hiss = (hiss * np.clip(rng.uniform(-1, 1.3, (size, 1)), 0, None) ** 2).astype(np.float32)
        coarse = rng.random(size) < 0.12
        hiss[coarse, :joints] = rng.uniform(0.002, 0.006, (int(np.count_nonzero(coarse)), 1))
        frames += hiss * 3.5 * (rng.random(frames.shape, np.float32) - 0.5)
        halved = rng.random(size) < 0.15  # sensors at 50 Hz
        frames[1:-1:2, halved] = (frames[:-2:2, halved] + frames[2::2, halved]) / 2
        held = rng.random(size) < 0.05  # and such sensors logged at 100 Hz
        frames[1::2, held] = frames[:-1:2, held]


def _targets(walk: Walk, walking: Array) -> Array:
    """Stance, its weight, the cycle's cosine and sine, and their weight, each for both legs."""
    time = walk.truth.time
    cycle = np.column_stack([true_cycle(time, phase, walking) for phase in walk.phases.T])
    point = np.where(np.isfinite(cycle), np.exp(2j * np.pi * np.nan_to_num(cycle)), 0)
    calm = ~walking & (walk.phases == Phase.STANCE).all(1)
    standing = uniform_filter1d(calm.astype(float), round(1.2 / PERIOD_S)) > 0.999
    cycle_weight = np.isfinite(cycle) * (1.0 if walk.exact else 0.3) + standing[:, None]
    columns = walk.phases == Phase.STANCE, walk.trusted, point.real, point.imag, cycle_weight
    return np.column_stack(columns).astype(np.float32)


def _chances(walks: Sequence[Walk], walking: Sequence[Array]) -> Array:
    """How likely each frame is to be drawn. A subject's share is the root of their walking time."""
    chances = [
        np.where(mask, 1.0, _STANDING_WEIGHT) * (walk.phases > 0).any(1)
        for walk, mask in zip(walks, walking, strict=True)
    ]
    totals: Counter[tuple[str, bool]] = Counter()
    for walk, chance in zip(walks, chances, strict=True):
        totals[walk.subject, walk.exact] += chance.sum()
    for walk, chance in zip(walks, chances, strict=True):
        group = sum(total**0.5 for (_, exact), total in totals.items() if exact == walk.exact)
        share = 1 - _BORROWED if walk.exact else _BORROWED
        chance *= share / (group * totals[walk.subject, walk.exact] ** 0.5)
    return np.concatenate(chances)


def _spread(rng: Random, sigma: float, shape: int | tuple[int, ...]) -> Array:
    """Factors around 1."""
    return np.exp(rng.normal(0, sigma, shape))


def _smooth(rng: Random, shape: tuple[int, ...], frames: int) -> Array:
    """Noise of about unit size along the first axis, which takes `frames` to change."""
    knots = rng.standard_normal((shape[0] // frames + 3, *shape[1:]), np.float32)
    index, share = np.divmod(np.arange(shape[0]) / frames + rng.random(), 1)
    share = (share * share * (3 - 2 * share)).astype(np.float32).reshape(-1, *[1] * len(shape[1:]))
    before, after = knots[index.astype(int)], knots[index.astype(int) + 1]
    smooth: Array = before + share * (after - before)
    return smooth
