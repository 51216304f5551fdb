"""Transforms that give a clip another gait than was recorded.

Each adds a curve to some segments' pitches, so that all the clip's sensors still agree.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from gait_perception.core.codes import MOVING, Mode, Phase
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import smooth, spread
from gait_perception.methods.body.training.bouts import CLASSES, legs_of
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.kinematics import (
    ACCEL,
    FEET,
    LEGS,
    SHANKS,
    THIGHS,
    TRUNK,
    UP,
    pitch_by,
)
from gait_perception.scoring.phase_metrics import runs_of

_PARETIC, _STIFF, _LOCKED, _DROP, _CIRCUMDUCTS = 0.5, 0.6, 0.1, 0.6, 0.5
_HIGH_STEPS, _CROUCHES = 0.25, 0.15
_HIP_TO_IMUS_M = np.array([[0.2], [0.6], [0.85]], np.float32)
_SIDEWAYS_RATES = slice(0, 3, 2)


def vary_vigour(clip: Clip, rng: Generator) -> None:
    """Scale the accelerations, and the motion out of the plane of travel."""
    imus = clip.signals.imus
    bounds = clip.hurried and not clip.level  # some take stairs at a trot
    imus[ACCEL] *= rng.uniform(0.78, 1.7 if bounds else 1.25)
    if clip.for_mode:
        imus[_SIDEWAYS_RATES] *= rng.uniform(0.6, 1.3)
        if np.isin(clip.modes[clip.samples], list(MOVING)).any() and rng.random() < 0.12:
            imus[ACCEL] *= rng.random()  # legs that a robot guides move gently, and in one plane
            imus[_SIDEWAYS_RATES] *= rng.random()
    elif not clip.plain:
        imus[_SIDEWAYS_RATES] *= rng.normal(1, 0.4, (2, imus.shape[1], 1)).astype(np.float32)
        imus[4] *= rng.normal(1, 0.4, (imus.shape[1], 1)).astype(np.float32)
        # A trunk in a rigid frame, or on crutches, does not sway as a free pelvis does.
        imus[[0, 2, 3, 4, 5], TRUNK] *= np.clip(rng.uniform(-0.3, 2.2), 0, 1.1)


def scale_steps(clip: Clip, rng: Generator) -> None:
    """Take longer or, mostly, shorter steps."""
    factor = float(spread(rng, 0.06, ()) if clip.plain else np.exp(rng.normal(-0.13, 0.23)))
    clip.signals.imus[ACCEL] *= factor
    clip.signals.turn((factor - 1) * _excursions(_pitches(clip)[1:]), slice(1, None))


def shuffle(clip: Clip, rng: Generator) -> None:
    """Take very short steps on the level, stooped and with bent knees."""
    if clip.level:
        factor = rng.uniform(0.25, 0.8)
        clip.signals.imus[ACCEL] *= factor
        clip.signals.turn((factor - 1) * _excursions(_pitches(clip)[1:]), slice(1, None))
        crouch(clip, rng)


def crouch(clip: Clip, rng: Generator) -> None:
    """Keep the hips and knees bent throughout a level walk, which makes it no ramp."""
    if not (clip.level and clip.has("knee", "shank")):
        return
    signals, pitches = clip.signals, _pitches(clip)
    depth = rng.uniform(0, 0.25) * (1 + 0.2 * clip.wander(rng, 3))
    # In a crouch, a knee bends more while it bears weight, but hardly more in its swing.
    knees = pitches[THIGHS] - pitches[SHANKS]
    flexed = (knees - knees.min(1, keepdims=True)) / (np.ptp(knees, axis=1, keepdims=True) + 0.1)
    loaded = gaussian_filter1d(
        (clip.phases[clip.samples] == Phase.STANCE).T * 1.0, 0.1 / signals.period_s
    )
    bend = depth * (1 - rng.uniform(0, 1.2) * flexed) + rng.uniform(0, 0.08) * loaded * (1 - flexed)
    signals.turn(-rng.random() * depth, TRUNK)
    signals.turn(bend, THIGHS)
    signals.turn(-bend, SHANKS)


def step_aside(clip: Clip, rng: Generator) -> None:
    """Travel sideways: the legs swing about another axis, while the knees bend as before."""
    if not clip.level or np.isnan(clip.signals.imus[0, [1, 2, 4, 5], 0]).any():
        return
    signals, heading = clip.signals, rng.choice([-1, 1]) * rng.uniform(0.8, 1.7)
    excursions, lift = _excursions(_pitches(clip)), rng.uniform(0.45, 0.95)
    for parts in LEGS:
        own, imus = excursions[parts], signals.imus[:, parts]
        line = own[:2].mean(0)  # from the hip to the ankle
        wanted = lift * (own - line) + np.cos(heading) * line
        wanted[2] *= rng.uniform(0.4, 1)
        pitch = _pitches(clip)[parts]
        level = pitch_by(imus[ACCEL].copy(), -pitch)
        travel = (level[0] + 1j * level[1]) * np.exp(1j * heading) * rng.uniform(0.5, 0.9)
        imus[ACCEL] = pitch_by(np.stack([travel.real, travel.imag, level[2]]), pitch)
        signals.turn(wanted - own, parts)
        roll = np.sin(heading) * rng.uniform(0.4, 0.8) * line
        imus[0] += signals.rate(roll)
        imus[7] += roll
        imus[UP] /= np.linalg.norm(imus[UP], axis=0)
    clip.sideways, clip.exact_events = True, False


def tremble(clip: Clip, rng: Generator) -> None:
    """Let the knees tremble over planted feet, as in freezing of gait."""
    signals, planted = clip.signals, (clip.phases[clip.samples] == Phase.STANCE).all(1)
    still = minimum_filter1d(planted * 1.0, round(0.8 / signals.period_s))
    hertz = rng.uniform(3, 7) * (1 + 0.1 * clip.wander(rng, 0.5))
    phase = 2 * np.pi * signals.period_s * hertz.cumsum() + np.array([[0], [rng.uniform(2, 4)]])
    size = rng.uniform(0.005, 0.05) * np.abs(clip.wander(rng, 1.5, 2))
    bend = size * np.sin(phase) * gaussian_filter1d(still, 0.1 / signals.period_s)
    signals.turn(bend, THIGHS)
    signals.turn(-bend, SHANKS)


def impair(clip: Clip, rng: Generator) -> None:
    """Give each leg its own timing and shape, and perhaps one of them a hemiparesis."""
    if clip.for_mode and not clip.level:
        return
    weak = rng.integers(2) if rng.random() < _PARETIC else -1
    for leg in (0, 1):
        _impair_leg(clip, rng, leg, paretic=leg == weak or rng.random() < 0.1)


def _impair_leg(clip: Clip, rng: Generator, leg: int, paretic: bool) -> None:
    signals, parts = clip.signals, LEGS[leg]
    pitches, swing = _pitches(clip)[parts], _swing(clip, leg)

    def bump(earliest: float, latest: float) -> Array:
        """Rises to 1 in each swing. Its place is random, or it would give the events away."""
        away = (swing - rng.uniform(earliest, latest)) / rng.uniform(0.22, 0.36)
        return np.asarray(np.exp(-np.minimum(away**2, 30)))

    excursions = _excursions(pitches)
    reach = rng.uniform(0.45, 1.0) if paretic else float(spread(rng, 0.1, ()))
    signals.imus[ACCEL, parts] *= reach
    turn = (reach - 1) * excursions + rng.normal(0, 0.008, (3, 1)) * signals.rate(excursions)
    turn[:2] += rng.normal(0, 0.2, (2, 1)) * excursions[:2] ** 2
    turn[:2] += rng.normal(0, 0.035, (2, 1)) * bump(0.2, 0.8)
    turn[:2] += rng.uniform(0, 0.02) * smooth(rng, (len(signals), 2), 30).T
    if rng.random() < _HIGH_STEPS:
        turn[0] += rng.uniform(0, 0.25) * bump(0.45, 0.7)
    if not np.isnan(signals.imus[0, parts, 0][:2]).any():
        knee = np.subtract(*(pitches + turn)[:2])
        bend = rng.uniform(0.25, 0.9) if paretic and rng.random() < _STIFF else 1.0
        bend *= not (paretic and rng.random() < _LOCKED)
        bent: float | Array = rng.uniform(0, 0.5) * (rng.random() < _CROUCHES)
        if rng.random() < _CROUCHES:  # a knee that is still bent as the foot lands
            bent += rng.uniform(0, 0.4) * bump(0.85, 1.2)
        turn[0] += bent / 2
        turn[1] -= bent / 2 + (bend - 1) * (knee - knee.min())
    if paretic and rng.random() < _DROP:
        raised = np.logaddexp(0, 20 * (pitches[2] - np.median(pitches[2]))) / 20
        turn[2] -= rng.uniform(0.3, 1) * reach * raised + rng.uniform(0, 0.2) * bump(0.5, 0.85)
    signals.turn(turn, parts)
    if paretic and rng.random() < _CIRCUMDUCTS:
        roll = (1, -1)[leg] * rng.uniform(0, 0.2) * bump(0.35, 0.65)
        rate = signals.rate(roll)
        signals.imus[0, parts] += rate
        signals.imus[2, parts] += rng.normal(0, 0.7) * rate
        signals.imus[4, parts] += GRAVITY * roll + _HIP_TO_IMUS_M * signals.rate(rate)


def buckle(clip: Clip, rng: Generator) -> None:
    """Let one knee or both give way over a planted foot, and straighten again."""
    signals = clip.signals
    planted = clip.phases[clip.samples] == Phase.STANCE
    legs = [0, 1] if rng.random() < 0.65 else [int(rng.integers(2))]
    if not clip.has("knee", "shank", "thigh", "hip"):
        return
    bend = np.zeros(len(signals))
    spells = [(a, b) for a, b in runs_of(planted[:, legs].all(1)) if b - a > 45]
    for start, end in spells:
        if rng.random() < 2 / len(spells):
            length = min(int(rng.integers(40, 160)), end - start - 5)
            first = int(rng.integers(start, end - length - 4))
            share = np.linspace(0, 1, length) ** rng.uniform(0.6, 1)
            depth = rng.uniform(0.2, min(0.9, length / 70))
            bend[first : first + length] = depth * np.sin(np.pi * share) ** 2
    thigh_share = rng.uniform(0.35, 0.65)
    for leg in legs:
        first = LEGS[leg].start
        signals.turn(np.outer([thigh_share, thigh_share - 1], bend), slice(first, first + 2))


def lean(clip: Clip, rng: Generator) -> None:
    """Let the trunk rock and lean over the same legs."""
    signals = clip.signals
    turn = rng.uniform(0, 0.025) * clip.wander(rng, 0.35)
    if clip.for_mode:
        turn += rng.uniform(0, 0.07) * clip.wander(rng, 2.0)
    else:  # a pelvis tilts to help the thighs along
        excursions = _excursions(_pitches(clip))
        turn += (spread(rng, 0.4, ()) - 1) * excursions[TRUNK]
        turn += rng.normal(0.03, 0.08, 2) @ excursions[THIGHS]
    signals.turn(turn, TRUNK)


def push(clip: Clip, rng: Generator) -> None:
    """Let an exoskeleton's motors drive the hips ahead of the legs.

    A controller has its own torque for each mode, and mistimes it from stride to stride. So the
    height of a swing no longer tells the ground, and the network must read the trunk as well.
    """
    if not _assisted(clip):
        return
    stride, modes = clip.sampled(clip.source.stride), clip.modes[clip.samples]
    phase = np.angle(stride) + np.array([[0], [np.pi]])
    phase += rng.uniform(0, 0.4) * clip.wander(rng, 0.8, 2)
    angle = np.zeros_like(phase)
    for centre, most in ((rng.normal(-0.3, 0.4), 0.55), (rng.normal(2.0, 0.6), -0.25)):
        by_mode = most * rng.random() * rng.uniform(0.1, 1, CLASSES + 1)
        size = gaussian_filter1d(by_mode[modes], 0.2 / clip.signals.period_s)
        size = size * (1 + 0.25 * clip.wander(rng, 0.6, 2))
        angle += size * np.exp(rng.uniform(1.5, 5) * (np.cos(phase - centre) - 1))
    angle *= np.abs(stride)
    clip.signals.turn(angle, THIGHS)
    clip.signals.turn(angle.sum(0) * rng.uniform(0, 0.2), TRUNK)


def reshape_swings(clip: Clip, rng: Generator) -> None:
    """Change the shape of the thighs' swings, alike in every stride and in every mode.

    A powered frame that moves against the body adds more than people differ by.
    """
    pitch, rate = _pitches(clip)[THIGHS], np.nan_to_num(clip.signals.imus[1, THIGHS]) / 6
    apart, assisted = (pitch - pitch[::-1]) / 2, _assisted(clip)
    delayed = rate[:, np.maximum(np.arange(rate.shape[1]) - round(0.12 / clip.signals.period_s), 0)]
    flexing = np.maximum(apart - rng.uniform(-0.5, 1.5) * rate, 0)
    shapes = np.stack([apart, rate, delayed, np.abs(rate), 2 * apart * rate, flexing], -1)
    sizes = rng.normal(0, 0.11 if assisted else 0.04, (shapes.shape[-1],))
    sizes[-1] += rng.uniform(0, 0.2) * assisted
    clip.signals.turn(gaussian_filter1d(shapes @ sizes, 0.03 / clip.signals.period_s), THIGHS)


def weaken(clip: Clip, rng: Generator) -> None:
    """Let one leg swing less and more stiffly, on any ground."""
    # A weak leg on stairs looks like a sound one on level ground, unless the other is seen too.
    climbs = np.isin(clip.modes[clip.samples], list(MOVING - {Mode.LEVEL})).any()
    if all(legs_of(clip.layout)) or not climbs:
        parts = LEGS[rng.integers(2)]
        lost = rng.uniform(0, (0.45, 0.55, 0.7))[:, None]
        clip.signals.imus[ACCEL, parts] *= 1 - lost
        clip.signals.turn(-lost * _pitches(clip)[parts], parts)


def fidget(clip: Clip, rng: Generator) -> None:
    """Let a seated wearer slouch, swing and stretch their legs, and lift their knees."""
    if np.mean(clip.modes[clip.samples] == Mode.SITTING) < 0.5:
        return

    def wander(size: float) -> Array:
        moves = clip.wander(rng, rng.uniform(0.24, 1), 2)
        return rng.normal(0, size, (2, 1)) + moves * rng.uniform(-size, size, (2, 1)).clip(0)

    pitch = np.zeros(clip.signals.imus.shape[1:])
    pitch[TRUNK], pitch[THIGHS] = wander(0.2)[0], wander(0.1)
    pitch[SHANKS] = pitch[FEET] = wander(0.4)
    clip.signals.turn(pitch)


def _assisted(clip: Clip) -> bool:
    return any(name.endswith("hip") for name in clip.source.worn)


def _pitches(clip: Clip) -> Array:
    """0 for a segment that is not known."""
    pitches = clip.signals.pitches()
    pitches[np.isnan(pitches[:, 0])] = 0
    return pitches


def _excursions(pitches: Array) -> Array:
    about_mean: Array = pitches - pitches.mean(-1, keepdims=True)
    return about_mean


def _swing(clip: Clip, leg: int) -> Array:
    """`Source.swing` at each sample, smoothed where a slow playback would show its steps."""
    held = clip.sampled(clip.source.swing)[:, leg]
    smoothed = gaussian_filter1d(held, 1.5)
    return np.where(np.abs(smoothed - held) < 0.03, smoothed, held)
