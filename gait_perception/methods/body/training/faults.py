"""Transforms for sensors that are wired or timed wrongly.

Through a short lag or a glitch, the answers must stay right. A long lag, a reversed sensor and
exchanged legs are taught as `distrust`, and nothing else is taught of the leg that they concern.
"""

import numpy as np
from numpy.random import Generator

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.training.bouts import legs_of
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.features import WINDOW
from gait_perception.methods.body.training.kinematics import ACCEL, GYRO
from gait_perception.signals.segments import IMUS, SENSORS, opposite

_SHORT_LAG_S, _LONG_LAG_S = (0.01, 0.1), (0.18, 0.52)
_LEAST_FRAMES = 200
_BACK_TO_FRONT = np.tile(np.array([-1, -1, 1], np.float32), 3)[:, None]


def lag(clip: Clip, rng: Generator) -> None:
    """Let one sensor, or one of several buses, be a little late."""
    if len(clip.layout) > 1 and len(clip.signals) >= _LEAST_FRAMES:
        late = _on_one_leg(clip, rng) if rng.random() < 0.7 else [rng.choice(sorted(clip.layout))]
        _delay(clip, late, rng.uniform(*_SHORT_LAG_S))
        clip.exact_events = False


def glitch(clip: Clip, rng: Generator) -> None:
    """Let lone readings of one sensor be zero or wild."""
    own = _signals_of(clip, rng.choice(sorted(clip.layout)))
    hit = rng.random(own.shape[1]) < rng.uniform(0.003, 0.03)
    sizes = ((GYRO, 3.0), (ACCEL, 15.0)) if len(own) > 2 else ((slice(1), 0.3),)
    for part, size in sizes:
        readings = own[part][:, hit]
        own[part][:, hit] = (readings + rng.normal(0, size, readings.shape)) * (rng.random() < 0.7)


def miswire(clip: Clip, rng: Generator) -> None:
    """Make some sensors very late, reverse them, or exchange them with the other leg's."""
    if len(clip.signals) < _LEAST_FRAMES or not clip.sampled(clip.source.walking).any():
        return
    fault = (_make_late, _reverse, _exchange)[rng.choice(3, p=(0.5, 0.3, 0.2))]
    clip.faulty = legs_of(frozenset(fault(clip, rng)))


def _make_late(clip: Clip, rng: Generator) -> list[str]:
    late = _on_one_leg(clip, rng)
    if not late or clip.layout <= {*late, IMUS[0]}:  # nothing on a leg is there to compare with
        return []
    _delay(clip, late, rng.uniform(*_LONG_LAG_S))
    return late


def _reverse(clip: Clip, rng: Generator) -> list[str]:
    names = _on_one_leg(clip, rng)
    if rng.random() < 0.4:
        names += [opposite(name) for name in names if opposite(name) in clip.layout]
    for name in names:
        _signals_of(clip, name)[:] *= _BACK_TO_FRONT if name in IMUS else -1
    return names


def _exchange(clip: Clip, rng: Generator) -> list[str]:
    names = [name for name in _on_one_leg(clip, rng) if opposite(name) in clip.layout]
    both = [*names, *map(opposite, names)]
    # Whole legs show their side only in the sideways motion of an IMU that was really worn.
    source = clip.source
    sided = IMUS[0] in source.worn or source.bout.true_phases
    if clip.layout <= {*both, IMUS[0]} and not (sided and clip.layout & source.worn & set(IMUS)):
        return []
    for name in names:
        one, other = _signals_of(clip, name), _signals_of(clip, opposite(name))
        one[:], other[:] = other.copy(), one.copy()
    return both


def _on_one_leg(clip: Clip, rng: Generator) -> list[str]:
    """All of a leg's sensors, or one of them."""
    side = SIDES[rng.choice(np.flatnonzero(legs_of(clip.layout)))]
    names = sorted(name for name in clip.layout if side in name)
    return names if rng.random() < 0.6 else [names[rng.integers(len(names))]]


def _signals_of(clip: Clip, name: str) -> Array:
    """A view of one sensor's (columns, samples)."""
    at = SENSORS.index(name)
    return clip.signals.imus[:, at] if name in IMUS else clip.signals.joints[:, at - len(IMUS)]


def _delay(clip: Clip, names: list[str], seconds: float) -> None:
    """The clip loses its start, of which the late sensors have no readings."""
    frames, signals = max(round(seconds / PERIOD_S), 1), clip.signals
    for name in names:
        own = _signals_of(clip, name)
        own[:] = np.roll(own, frames, -1)
    start = frames + -frames % WINDOW
    signals.imus, signals.joints = signals.imus[..., start:], signals.joints[..., start:]
    clip.samples = clip.samples[start:]
