"""Training batches in which the wearer, the pace, the sensors and their mounting all vary."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Mode
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.mode.features import (
    CLASSES,
    FEET,
    FRAMES_PER_STEP,
    HIPS,
    KNEES,
    SHANKS,
    STEP_S,
    THIGHS,
    features,
)
from gait_perception.methods.body.training.mode import impostors, styles, swings, wearing
from gait_perception.methods.body.training.mode.lessons import Lesson
from gait_perception.signals.segments import (
    IMUS,
    SENSORS,
    imus_of,
    joints_of,
    mask_of,
    mirrored,
    motion,
    only,
)

_STEPS = 200
_EARLY_STEPS = 5
"""Labels are moved this much earlier, which pays back the wait before a switch."""
_AHEAD_STEPS = round(0.6 / STEP_S)
_WAITING_BATCHES = 60
_BROKEN_SHARE, _EXERCISE_SHARE, _RUNNING_SHARE = 0.03, 0.03, 0.05
_LENT_SHARE, _PUSHED_SHARE, _WEAK_SHARE = 0.35, 0.3, 0.12
_BELOW_THE_THIGHS = [*SHANKS, *FEET, *(len(IMUS) + knee for knee in KNEES)]
_LEGS = np.array([[i for i, name in enumerate(SENSORS) if side in name] for side in SIDES])
_IS_MOVING = np.isin(range(CLASSES), list(MOVING))
_AT_REST = np.isin(range(CLASSES), (Mode.STANDING, Mode.SITTING))


class Batch(NamedTuple):
    """Time-major features, and for each head a mask of the classes that are right.

    Where the sensors cannot tell two classes apart, both are right. Where none is, or all are,
    nothing is taught.
    """

    x: Array
    now: Array
    ahead: Array
    backward: Array


class _Pool(NamedTuple):
    """What one wearer may borrow from the others."""

    styles: Sequence[Array]
    grounds: Mapping[int, Sequence[Array]]


_Limbs = tuple[Array, Array]
"""Views of one stretch's IMUs and joints, with the sensor first."""


class _Stretch(NamedTuple):
    rows: Array
    mounting_rad: Array
    worn: Array
    now: Array
    ahead: Array
    backward: Array


class Batches:
    """Draws stretches from lessons, around each frame as often as its weight says."""

    def __init__(self, lessons: Sequence[Lesson]) -> None:
        weights = np.array([lesson.running_weight[-1] for lesson in lessons])
        self._lessons, self._chances = lessons, weights / weights.sum()
        grounds = defaultdict(list)
        for lesson in lessons:
            for mode, difference in lesson.grounds.items():
                grounds[mode].append(difference)
        self._pool = _Pool([each.style for each in lessons if each.style is not None], grounds)
        self._waiting: deque[Batch] = deque()

    def serve(self, rng: Generator, size: int) -> Batch:
        """As `draw`, but each batch comes a second time some steps later, at no further cost."""
        if len(self._waiting) > _WAITING_BATCHES:
            return self._waiting.popleft()
        self._waiting.append(self.draw(rng, size))
        return self._waiting[-1]

    def draw(self, rng: Generator, size: int) -> Batch:
        """A batch of `size` stretches."""
        chosen = rng.choice(len(self._lessons), size, p=self._chances)
        stretches = (_stretch(self._lessons[index], self._pool, rng) for index in chosen)
        parts = zip(*stretches, strict=True)
        rows, mounting_rad, worn, now, ahead, backward = map(np.stack, parts)
        imus, joints = imus_of(rows).swapaxes(1, 2).copy(), joints_of(rows).swapaxes(1, 2).copy()
        wearing.leaning(imus, joints, rng)
        imus, joints = wearing.worn_imus(imus, mounting_rad, rng), wearing.worn_joints(joints, rng)
        imus_of(rows)[:], joints_of(rows)[:] = imus.swapaxes(1, 2), joints.swapaxes(1, 2)
        for index in range(size):
            if _spoil(rows[index], worn[index], rng):
                now[index] = ahead[index] = np.arange(CLASSES) == Mode.UNKNOWN
                backward[index] = False
        rows = only(rows, worn[:, None])
        flipped = rng.random(size) < 0.5
        rows[flipped] = mirrored(rows[flipped])
        now &= mask_of(rows)[..., 1:].any(-1, keepdims=True)
        x = features(rows, motion(rows))
        return Batch(*(part.swapaxes(0, 1) for part in (x, now, ahead, backward)))


def _stretch(lesson: Lesson, pool: _Pool, rng: Generator) -> _Stretch:
    """Part of a lesson, at another pace, perhaps reversed or made into another activity."""
    running = lesson.style is not None and rng.random() < _RUNNING_SHARE
    slow = rng.random() < 0.1 and OTHER_ACTIVITY not in lesson.modes
    pace = rng.uniform(*((1.3, 1.8) if running else (0.4, 0.8) if slow else (0.8, 1.2)))
    frames, inside = _frames(lesson, pace, rng)
    modes, backward = np.where(inside, lesson.modes[frames], 0), lesson.backward[frames]
    # Walking backward is much like walking forward played in reverse.
    reverse = inside.all() and modes.max() == Mode.LEVEL and rng.random() < 0.12
    if reverse:
        frames, modes, backward = frames[::-1], modes[::-1], ~backward[::-1]
    shown = lesson.rows[frames[: _STEPS * FRAMES_PER_STEP]]
    # A sensor at 25 Hz gives one sample a step, not a mean.
    rows = shown[1::2].copy() if rng.random() < 0.15 else (shown[0::2] + shown[1::2]) / 2
    _repace(rows, -pace if reverse else pace, bool(_IS_MOVING[modes].any()), rng)
    frames, modes, backward = (each[1::FRAMES_PER_STEP] for each in (frames, modes, backward))
    goals, lying, waves = lesson.goals[frames], lesson.lying[frames], lesson.waves[frames[:_STEPS]]
    worn = wearing.layout(lesson.recorded, lesson.offered, rng)
    limbs = imus_of(rows).swapaxes(0, 1), joints_of(rows).swapaxes(0, 1)
    if running:
        impostors.flight(limbs[0], waves, rng)
        felt = _IS_MOVING[modes] & worn[: len(IMUS)].any()  # to encoders it is a brisk walk
        modes, goals = np.where(felt, OTHER_ACTIVITY, 0), 0 * goals
    elif rng.random() < _EXERCISE_SHARE:
        impostors.exercise(*limbs, rng)
        modes, goals, lying = np.full_like(modes, OTHER_ACTIVITY), 0 * goals, np.zeros_like(lying)
    elif np.mean(modes == Mode.SITTING) > 0.5 and rng.random() < 0.5:
        impostors.fidget(*limbs, rng)
    elif modes.max() < Mode.SITTING:
        # A ground's style is of the thighs alone, and of walking forward.
        fits = _both_legs(worn) and not worn[_BELOW_THE_THIGHS].any() and not backward.any()
        if fits and lesson.style is not None and pool.grounds and rng.random() < _LENT_SHARE:
            modes = _on_lent_ground(limbs, waves, modes, pool, rng)
        _vary_gait(limbs, waves, modes[:_STEPS], worn, lesson, pool.styles, rng)
    right = _right_classes(modes, lying, worn)
    ahead = np.where(
        goals[:_STEPS, None] > 0, _right_classes(goals, lying, worn)[:_STEPS], right[_AHEAD_STEPS:]
    )
    heading = np.stack([~backward, backward], -1) & _IS_MOVING[modes, None]
    mounting_rad = lesson.mounting_rad * (rng.random() < 0.6)
    mounting_rad[0] *= not wearing.hips_worn(worn)  # a device's own IMU is set about upright
    now = right[_EARLY_STEPS:][:_STEPS]
    return _Stretch(rows, mounting_rad, worn, now, ahead, heading[:_STEPS])


def _frames(lesson: Lesson, pace: float, rng: Generator) -> tuple[Array, Array]:
    """The frames of a stretch and of what is foreseen, and whether each is in the lesson."""
    offsets = np.arange((_STEPS + _AHEAD_STEPS) * FRAMES_PER_STEP) * pace
    count = len(lesson.modes)
    focus = np.searchsorted(lesson.running_weight, rng.random() * lesson.running_weight[-1])
    start = min(focus - rng.uniform(0.2, 0.9) * offsets[-1], count - 0.85 * offsets[-1])
    frames = np.rint(max(start, 0) + offsets).astype(int)
    return np.minimum(frames, count - 1), frames < count


def _both_legs(worn: Array) -> bool:
    return bool(worn[_LEGS].any(1).all())


def _on_lent_ground(
    limbs: _Limbs, waves: Array, modes: Array, pool: _Pool, rng: Generator
) -> Array:
    """Put part of a level walk on someone's ramp or stairs, in place; return the new modes."""
    mode = int(rng.choice(list(pool.grounds)))
    difference = pool.grounds[mode][int(rng.integers(len(pool.grounds[mode])))]
    steepness = rng.uniform(0.85 if mode == Mode.STAIRS_UP else 0.65, 1.15)
    since = np.arange(len(modes)) - rng.integers(-_STEPS // 3, _STEPS * 2 // 3)
    sloping = (since >= 0) & (since < rng.integers(75, 2 * _STEPS)) & (modes == Mode.LEVEL)
    share = gaussian_filter1d(sloping.astype(float), 6)[:_STEPS, None]
    styles.add_style(*limbs, waves * share, difference * steepness)
    return np.where(sloping, mode, modes)


def _vary_gait(
    limbs: _Limbs,
    waves: Array,
    modes: Array,
    worn: Array,
    lesson: Lesson,
    others: Sequence[Array],
    rng: Generator,
) -> None:
    """Change how the wearer walks, in place, but not on what."""
    # A style leaves out the shanks, which would then contradict the thighs.
    if lesson.style is not None and not worn[SHANKS].any() and rng.random() < 0.6:
        other = others[int(rng.integers(len(others)))]
        difference = (other - lesson.style) * rng.uniform(-0.2, 0.8)
        difference[0] = 0  # the mean posture tells the ground
        styles.add_style(*limbs, waves, difference)
    assisted = wearing.hips_worn(lesson.recorded)
    if assisted and rng.random() < _PUSHED_SHARE:
        swings.push(*limbs, waves, modes, rng)
    if rng.random() < 0.5:
        swings.distort(*limbs, assisted, rng)
    # A weak leg on stairs looks like a sound one on level ground, unless the other is seen too.
    if (_both_legs(worn) or modes.max() <= Mode.LEVEL) and rng.random() < _WEAK_SHARE:
        swings.weaken(*limbs, int(rng.integers(2)), rng)


def _repace(rows: Array, pace: float, walking: bool, rng: Generator) -> None:
    """Scale rates and accelerations to a new pace, in place."""
    mixing = np.eye(9, dtype=np.float32)
    mixing[:3] *= pace
    vigour = abs(pace) ** 1.5 * rng.uniform(0.8, 1.2)  # between a faster film (2) and walk (1)
    if walking and rng.random() < 0.12:  # legs that a robot guides move gently, and in one plane
        vigour *= rng.uniform(0, 1)
        mixing[[0, 2]] *= rng.uniform(0, 1)
    mixing[[0, 2]] *= rng.uniform(0.6, 1.3)
    mixing[3:6] *= vigour
    mixing[6:, 3:6] = np.eye(3) * GRAVITY * (1 - vigour)
    imus = imus_of(rows)
    imus[:] = (imus.reshape(-1, 9) @ mixing).reshape(imus.shape)
    joints_of(rows)[..., 1] *= pace


def _right_classes(modes: Array, lying: Array, worn: Array) -> Array:
    """Sitting shows at the thigh or a joint; lying is told from it only at the trunk."""
    right: Array = (modes[:, None] == np.arange(CLASSES)) & (modes[:, None] > 0)
    if not worn[THIGHS].any() and not worn[len(IMUS) :].any():
        right[modes == Mode.SITTING] |= _AT_REST
    if not worn[0] or not (worn[THIGHS].any() or worn[len(IMUS) :][HIPS].any()):
        right[lying] |= _AT_REST
    return right


def _spoil(rows: Array, worn: Array, rng: Generator) -> bool:
    """Stop or break sensors, in place. Return whether none of them shows a person now."""
    imus, joints = imus_of(rows).swapaxes(0, 1), joints_of(rows).swapaxes(0, 1)
    fault, steps = rng.random(), len(rows)
    if fault < _BROKEN_SHARE:
        imus[:], joints[:] = impostors.broken_imus(imus, rng), impostors.broken_joints(joints, rng)
        return True
    if fault < 0.16 and worn[1:].sum() > 1:
        one = rng.choice(np.flatnonzero(worn))
        span = slice(*np.sort(rng.integers(-steps // 2, steps * 3 // 2, 2).clip(0, steps)))
        if one >= len(IMUS):
            joints[one - len(IMUS), span] = np.nan
        elif fault < 0.06 and worn[1 : len(IMUS)].sum() > 3:
            imus[one, span] = impostors.broken_imus(imus[[one]], rng)[0, span]
        else:
            imus[one, span] = np.nan
    return False
