"""A clip: a few seconds of a source, played at another pace and perhaps in reverse."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.codes import OTHER_ACTIVITY, Mode
from gait_perception.core.samples import Array
from gait_perception.learning.augmentation import smooth, spread
from gait_perception.methods.body.training import layouts
from gait_perception.methods.body.training.bouts import STANDING_OR_LEVEL
from gait_perception.methods.body.training.features import WINDOW
from gait_perception.methods.body.training.kinematics import ACCEL, GYRO, Signals
from gait_perception.methods.body.training.sources import Source
from gait_perception.scoring.phase_metrics import runs_of
from gait_perception.signals.segments import SENSORS

MARGIN = 400
"""Labels so many frames beyond a clip's ends still bear on its targets."""

_PHASE_FRAMES, _MODE_FRAMES = 600, 800
_SLOWED, _UNEVEN, _PAUSED = 0.35, 0.6, 0.16
_SLOWEST = 4.0
_MODE_SLOWED, _HURRIED, _MODE_UNEVEN = 0.1, 0.08, 0.15
_REVERSED, _TURNED_BACK = 0.09, 0.06
_ON_THE_LEVEL = np.isin(range(STANDING_OR_LEVEL + 1), (0, 1, Mode.LEVEL, STANDING_OR_LEVEL))
_CATMULL_ROM = np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]]) / 2


@dataclass
class Clip:
    """Signals that the transforms change in place, and the labels that go with them."""

    source: Source
    for_mode: bool
    plain: bool
    """Whether it keeps the wearer's own gait and nearly their pace."""
    layout: frozenset[str]
    signals: Signals
    samples: Array
    """For each sample of the signals, its place in the labels."""
    frames: Array
    """For each label, the source's frame. Labels are at 100 Hz, with a `MARGIN` at both ends."""
    pace: Array
    """For each label, the source's frames a frame; negative in reverse."""
    phases: Array
    modes: Array
    paused: bool
    hurried: bool
    """Fast enough to be made into a run."""
    lenders: tuple[Source, ...] = ()
    """Others whose gait it has borrowed."""
    synthetic: bool = False
    """Whether its motion was replaced, so that nothing else of the source applies."""
    noise: bool = False
    sideways: bool = False
    exact_events: bool = True
    """False once a transform has left the events' exact moments in doubt."""
    faulty: tuple[bool, ...] = (False, False)
    """For each leg, whether its sensors are very late, reversed or exchanged."""

    @property
    def worn(self) -> Array:
        """The layout as a mask of `SENSORS`."""
        return np.array([name in self.layout for name in SENSORS])

    @property
    def reversed(self) -> bool:
        """Whether any of it is played backward."""
        return bool((self.pace[self.samples] < 0).any())

    @property
    def backward(self) -> bool:
        """Whether the wearer seems to walk backward in any of it."""
        return self.reversed or bool(self.sampled(self.source.bout.backward).any())

    @property
    def level(self) -> bool:
        """Whether it shows recorded standing and level walking alone."""
        return not self.synthetic and bool(_ON_THE_LEVEL[self.modes[self.samples]].all())

    @property
    def upright(self) -> bool:
        """Whether it shows recorded standing and gait alone."""
        off_feet = np.isin(self.modes[self.samples], (Mode.SITTING, OTHER_ACTIVITY))
        return not (self.synthetic or off_feet.any())

    def has(self, *parts: str) -> bool:
        """Whether the layout has a sensor of any of these kinds, such as "thigh" or "hip"."""
        return any(name.endswith(parts) for name in self.layout)

    def sampled(self, values: Array) -> Array:
        """Some of the source's values, at each sample."""
        at_samples: Array = values[self.frames[self.samples]]
        return at_samples

    def wander(self, rng: Generator, seconds: float, *shape: int) -> Array:
        """(*shape, samples): noise of about unit size, which takes so long to change."""
        frames = max(round(seconds / self.signals.period_s), 1)
        return np.moveaxis(smooth(rng, (len(self.signals), *shape), frames), 0, -1)


def play(rng: Generator, source: Source, centre: int, for_mode: bool, plain: bool) -> Clip:
    """A clip around the frame `centre`. The mode's has one sample for each window of rows."""
    length = _MODE_FRAMES if for_mode else _PHASE_FRAMES
    route, at, turn = _route(rng, source, centre, 2 * length + MARGIN, plain)
    hurried = for_mode and bool(source.wearer.styles) and rng.random() < _HURRIED
    lasts = np.full(len(route), _stretch(rng, source, for_mode, plain, hurried))
    varied = rng.random() < _MODE_UNEVEN and not hurried if for_mode else not plain
    if varied and rng.random() < _UNEVEN:
        lasts *= _unevenness(rng, source.swing[route])
    stops = _stops(rng, source.double_support[route]) if varied and rng.random() < _PAUSED else []
    stops += [turn] if turn else []
    _brake(rng, lasts, stops)

    shown = np.cumsum(lasts)
    start = shown[at] - length * (rng.uniform(0.2, 0.9) if for_mode else rng.random())
    shown -= max(min(start, shown[-1] - length), shown[0] + rng.random())
    length = max(min(length, int(shown[-1])) // WINDOW, 4) * WINDOW
    times = np.arange(-MARGIN, length + MARGIN)
    position = np.interp(times, shown, route)
    if stops:
        position = gaussian_filter1d(position, 3, mode="nearest")
    frames, pace = np.rint(position).astype(int), np.gradient(position).astype(np.float32)
    recorded = (times >= shown[0]) & (times <= shown[-1])

    samples = np.arange(MARGIN, MARGIN + length)
    rows = _interpolated(source.rows, position[samples])
    if for_mode:
        samples, windows = samples[WINDOW - 1 :: WINDOW], rows.reshape(-1, WINDOW, rows.shape[1])
        # A sensor at 25 Hz gives one sample a window, not a mean.
        rows = windows[:, -2] if rng.random() < 0.15 else windows.mean(1)
    signals = Signals.of(rows, PERIOD_S * (WINDOW if for_mode else 1))
    signals.imus[GYRO] *= pace[samples]
    signals.joints[1] *= pace[samples]
    # Accelerations go with the square of the pace in a faster film, and less in a faster walk.
    signals.imus[ACCEL] *= np.abs(pace[samples]) ** (1.5 if for_mode else rng.uniform(0.8, 2))
    layout = layouts.draw(rng, source.worn, source.available, for_mode)
    labels = source.phases[frames] * recorded[:, None], source.modes[frames] * recorded
    return Clip(
        source,
        for_mode,
        plain,
        layout,
        signals,
        samples,
        frames,
        pace,
        *labels,
        paused=bool(stops),
        hurried=hurried,
    )


def _route(
    rng: Generator, source: Source, centre: int, reach: int, plain: bool
) -> tuple[Array, int, int]:
    """The source's frames in the order of play, the centre's place, and that of a turn or 0.

    Walking backward is much like walking forward played in reverse.
    """
    route = np.arange(max(centre - reach, 0), min(centre + reach, len(source.rows)))
    at, kind = centre - int(route[0]), 1.0 if plain else rng.random()
    near = route[max(at - reach // 3, 0) : at + reach // 3]
    if kind >= _REVERSED + _TURNED_BACK or not _ON_THE_LEVEL[source.modes[near]].all():
        return route, at, 0
    at = centre - int(near[0])
    turns = np.flatnonzero(source.double_support[near[at:]])
    if kind < _REVERSED or not len(turns):
        return near[::-1], len(near) - 1 - at, 0
    at = min(at + int(turns[0]) + int(rng.integers(8)), len(near) - 1)
    there = near[: at + 1] if rng.random() < 0.7 else near[at:][::-1]
    return np.concatenate([there, there[-2::-1]]), len(there) - 1, len(there) - 1


def _stretch(rng: Generator, source: Source, for_mode: bool, plain: bool, hurried: bool) -> float:
    """How many times longer the clip takes than the recording did."""
    if for_mode:
        slow = rng.random() < _MODE_SLOWED and OTHER_ACTIVITY not in source.modes
        return 1 / rng.uniform(*((1.3, 1.8) if hurried else (0.4, 0.8) if slow else (0.8, 1.2)))
    if not plain and rng.random() < _SLOWED and OTHER_ACTIVITY not in source.modes:
        return float(_SLOWEST ** rng.uniform(0.1, 1))
    return float(spread(rng, 0.06 if plain else 0.14, ()))


def _unevenness(rng: Generator, swing: Array) -> Array:
    """Each leg's swing, and the double support on either side of it, has a pace of its own."""
    places = np.array([-0.12, 0.25, 0.75, 1.12], np.float32)
    factors = rng.normal((0.12, -0.05, -0.05, 0.12), (0.3, 0.2, 0.2, 0.3), (2, 4))
    shapes = np.exp(-np.minimum(((swing[..., None] - places) / 0.22) ** 2, 30))
    wobble = rng.uniform(0, 0.15) * smooth(rng, (len(swing),), 35)
    stretch: Array = np.exp(shapes.reshape(len(swing), -1) @ factors.ravel() + wobble)
    return stretch


def _stops(rng: Generator, double_support: Array) -> list[int]:
    """Where to stop with both feet down, for a gait of one step at a time."""
    chance = rng.choice([0.3, 1.0])
    return [
        int(start + (end - start) * rng.uniform(0.15, 0.85))
        for start, end in runs_of(double_support)
        if rng.random() < chance
    ]


def _brake(rng: Generator, lasts: Array, stops: list[int]) -> None:
    """Slow down to each stop, wait, and go on."""
    braking, wait = rng.uniform(4, 25), (0, 60, 200)[rng.integers(3)]
    for stop in stops:
        near = np.arange(max(stop - 25, 0), min(stop + 25, len(lasts)))
        lasts[near] *= np.sqrt(np.maximum(braking / (np.abs(near - stop) + 0.3), 1))
        lasts[stop] += wait * rng.uniform(0.3, 1.2)


def _interpolated(rows: Array, position: Array) -> Array:
    """The rows at fractional positions, by cubic interpolation."""
    index, share = np.divmod(position, 1)
    around = rows.take(index.astype(int)[:, None] + (-1, 0, 1, 2), 0, mode="clip")
    weights = (np.vander(share, 4) @ _CATMULL_ROM).astype(np.float32)
    result: Array = (weights[:, None] @ around)[:, 0]
    return result
