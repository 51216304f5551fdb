"""Peak force and impulse of a crutch, for each stride and each phase within it."""

import math
from typing import NamedTuple

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.scoring.phase_metrics import runs_of, strides_of, walking_mask
from gait_perception.signals.series import Series

PARTS = (
    "stride",
    *(f"{side}_{phase}" for side in SIDES for phase in ("stance", "swing")),
    "double_support",
)
CURVE_POINTS = 51
_LONGEST_GAP_S = 0.25


class StrideLoad(NamedTuple):
    """One stride's load. A part whose leg is not known throughout is NaN."""

    start_s: float
    duration_s: float
    peak_force_n: dict[str, float]
    impulse_ns: dict[str, float]
    curve: Array
    """The force at CURVE_POINTS even steps through the stride."""


def loaded_strides(load: Series, side: str) -> list[StrideLoad]:
    """The strides of the leg that this crutch supports, or of the other if only that is seen.

    A stride with a gap in the force, or a force that is not known, is left out.
    """
    if len(load) < 2:
        return []
    time, force = load.time, load["force"]
    phases = {leg: _bridged(time, load[f"{leg}/phase"]) for leg in SIDES}
    names = tuple(f"{leg}/phase" for leg in SIDES)
    walking = walking_mask(Series(time, names, np.column_stack(list(phases.values()))))
    spans = strides_of(time, phases[OPPOSITE[side]], walking)
    strides = []
    for start, end in spans or strides_of(time, phases[side], walking):
        times, forces = time[start : end + 1], force[start : end + 1]
        if np.isnan(forces).any() or np.diff(times).max() > _LONGEST_GAP_S:
            continue
        areas = np.diff(times) * (forces[1:] + forces[:-1]) / 2
        parts = _parts({leg: phase[start:end] for leg, phase in phases.items()})
        peaks, impulses = dict.fromkeys(PARTS, math.nan), dict.fromkeys(PARTS, math.nan)
        for name, during in parts.items():
            if during.any():
                peaks[name] = float(forces[:-1][during].max())
                impulses[name] = float(areas[during].sum())
        curve = np.interp(np.linspace(times[0], times[-1], CURVE_POINTS), times, forces)
        strides.append(
            StrideLoad(float(times[0]), float(times[-1] - times[0]), peaks, impulses, curve)
        )
    return strides


def _bridged(time: Array, phase: Array) -> Array:
    """The phase, held through the brief refusals that a classifier makes at a transition."""
    phase = np.nan_to_num(phase)
    for start, end in runs_of(phase == Phase.UNKNOWN):
        if start > 0 and end < len(phase) and time[end] - time[start] <= _LONGEST_GAP_S:
            phase[start:end] = phase[start - 1]
    return phase


def _parts(phases: dict[str, Array]) -> dict[str, Array]:
    """The samples of each part that can be told."""
    known = {leg: phase for leg, phase in phases.items() if phase.all()}
    parts = {"stride": np.ones(len(phases["left"]), bool)}
    for leg, phase in known.items():
        parts[f"{leg}_stance"], parts[f"{leg}_swing"] = phase == Phase.STANCE, phase == Phase.SWING
    if len(known) == len(SIDES):
        parts["double_support"] = parts["left_stance"] & parts["right_stance"]
    return parts
