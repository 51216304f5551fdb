"""Bouts made ready to be drawn from many times: upright, with virtual sensors and gait styles."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.signal import hilbert

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.methods.body.training.bouts import (
    Bout,
    legs_of,
    names_of,
    phase_series,
)
from gait_perception.methods.body.training.kinematics import THIGHS, Signals, pitch_by
from gait_perception.scoring.mode_metrics import transfers
from gait_perception.scoring.phase_metrics import runs_of, walking_mask
from gait_perception.signals.segments import IMUS, mask_of

STYLED = [0, 1, 4]
"""The trunk and the thighs, in `IMUS`."""
HARMONICS = np.arange(8)
LENT_GROUNDS = (Mode.STAIRS_UP, Mode.RAMP_UP, Mode.RAMP_DOWN)
"""Down stairs, the thighs swing too little to follow the stride by."""

_TRANSFER_SHARE = 0.75
"""The mode changes once this much of sitting down or standing up is done."""
_RESTLESS_FRAMES = 40
"""So near to a step, standing is not still."""
_LEAST_STANDING_FRAMES, _LEAST_STYLE_FRAMES = 80, 600
_STRIDE_S = 1.2


@dataclass
class Wearer:
    """What all the bouts of one subject with one set of sensors share."""

    subject: str
    mounting_rad: Array
    """Each IMU's pitch in standing; 0 if the wearer never stands."""
    styles: dict[int, Array] = field(default_factory=dict)
    """By mode, the mean stride of the `STYLED` segments: (6, segments, `HARMONICS`), complex.

    The columns are an IMU's, with its pitch in the place of its pitch rate."""


class Source:
    """One bout. Arrays have a value for each frame, and those of the phase one for each leg too."""

    def __init__(self, bout: Bout, wearer: Wearer) -> None:
        self.bout, self.wearer, self.worn = bout, wearer, bout.worn
        signals = Signals.of(bout.rows, PERIOD_S)
        signals.add_gravity(-1)
        pitch_by(signals.imus, -wearer.mounting_rad[:, None])
        signals.add_virtual_sensors()
        self.rows = signals.rows()
        """Upright in standing, with virtual sensors, and without gravity."""
        self.available = names_of(mask_of(self.rows[0]))
        self.modes, self.goals = _with_transfers(bout.modes)
        """While the wearer sits down or stands up, the goal is the mode that follows; else 0."""
        self.lying = (self.modes == OTHER_ACTIVITY) & bout.still()
        self.phases = _with_activities(bout, self.modes, self.goals)
        self.walking = walking_mask(phase_series(self.phases))
        self.double_support = (self.phases == Phase.STANCE).all(1)
        self.standing = minimum_filter1d(~self.walking & self.double_support, 2 * _RESTLESS_FRAMES)
        self.swing = np.column_stack([_swing_progress(phase) for phase in self.phases.T])
        self.stride = _stride(signals.pitches()[THIGHS], np.isin(self.modes, list(MOVING)))


def sources_of(bouts: Sequence[Bout]) -> list[Source]:
    """Each bout's source, in the order of their wearers."""
    groups = defaultdict(list)
    for bout in bouts:
        groups[bout.subject, bout.worn].append(bout)
    sources = []
    for (subject, _), own in groups.items():
        wearer = Wearer(subject, _mounting(own))
        made = [Source(bout, wearer) for bout in own]
        modes = (Mode.LEVEL,) if own[0].simulated else (Mode.LEVEL, *LENT_GROUNDS)
        styles: Mapping[int, Array | None] = {mode: _style(made, mode) for mode in modes}
        if styles[Mode.LEVEL] is not None:
            wearer.styles = {mode: style for mode, style in styles.items() if style is not None}
        sources += made
    return sources


def waves_of(stride: Array) -> Array:
    """(`HARMONICS`, frames): complex waves that follow a `Source.stride`, and fade with it."""
    waves: Array = np.abs(stride) * np.exp(1j * np.angle(stride) * HARMONICS[:, None])
    return waves


def _mounting(bouts: Sequence[Bout]) -> Array:
    parts = []
    for bout in bouts:
        on_both_feet = (bout.phases == Phase.STANCE).all(1) & bout.still()
        stands = bout.modes == Mode.STANDING if bout.modes.any() else on_both_feet
        parts.append(Signals.of(bout.rows[stands], PERIOD_S).pitches())
    pitches = np.hstack(parts)
    if pitches.shape[1] < _LEAST_STANDING_FRAMES:
        return np.zeros(len(IMUS), np.float32)
    return np.asarray(np.nan_to_num(np.median(pitches, 1)))


def _with_transfers(labels: Array) -> tuple[Array, Array]:
    modes, goals = labels.copy(), np.zeros_like(labels)
    for span, after in transfers(np.arange(len(labels)) * PERIOD_S, labels):
        goals[span] = modes[span] = Mode.SITTING if after == Mode.SITTING else Mode.STANDING
        done = span.start + round(_TRANSFER_SHARE * (span.stop - span.start))
        modes[span.start : done] = Mode.STANDING if after == Mode.SITTING else Mode.SITTING
    return modes, goals


def _with_activities(bout: Bout, modes: Array, goals: Array) -> Array:
    """The phases, with no swing on a seat or in still standing, and none in another activity."""
    phases = bout.phases.copy()
    if not bout.true_phases:
        resting = (modes == Mode.SITTING) | (goals > 0) | ((modes == Mode.STANDING) & bout.still())
        phases[resting] = Phase.STANCE * np.array(legs_of(bout.worn))
    phases[modes == OTHER_ACTIVITY] = Phase.UNKNOWN
    return phases


def _swing_progress(phase: Array) -> Array:
    """How far the nearest swing has gone: below 0 before it, and above 1 after."""
    swing = np.full(len(phase), 9.0, np.float32)
    for start, end in runs_of(phase == Phase.SWING):
        if start and end < len(phase) and phase[start - 1] == phase[end] == Phase.STANCE:
            around = np.arange(max(2 * start - end, 0), min(2 * end - start, len(phase)))
            progress, known = (around - start) / (end - start), swing[around]
            swing[around] = np.where(np.abs(progress - 0.5) < np.abs(known - 0.5), progress, known)
    return swing


def _stride(thighs: Array, walking: Array) -> Array:
    """A complex number that turns once a stride, and shrinks to 0 where nobody walks."""
    apart = np.nan_to_num(thighs[0] - thighs[1])
    if not apart.any():
        return np.zeros(len(apart), np.complex64)
    apart = gaussian_filter1d(apart - gaussian_filter1d(apart, _STRIDE_S / PERIOD_S), 6)
    size = gaussian_filter1d(walking.astype(float), 0.2 / PERIOD_S)
    return np.asarray(size * np.exp(1j * np.angle(hilbert(apart))), np.complex64)


def _style(sources: Sequence[Source], mode: int) -> Array | None:
    """One wearer's mean stride in a mode, if there is enough of it."""
    chosen = [
        (source, (source.modes == mode) & (np.abs(source.stride) > 0.9) & ~source.bout.backward)
        for source in sources
    ]
    if sum(frames.sum() for _, frames in chosen) < _LEAST_STYLE_FRAMES:
        return None
    signals = Signals.of(np.concatenate([s.rows[frames] for s, frames in chosen]), PERIOD_S)
    columns = signals.imus[:6, STYLED]
    columns[1] = signals.pitches()[STYLED]
    waves = waves_of(np.concatenate([source.stride[frames] for source, frames in chosen]))
    basis = np.vstack([waves.real, -waves.imag]).T
    fitted = np.linalg.lstsq(basis, columns.reshape(-1, len(basis)).T, rcond=None)[0]
    real, imaginary = fitted.reshape(2, len(HARMONICS), *columns.shape[:2])
    return np.moveaxis(real + 1j * imaginary, 0, -1)
