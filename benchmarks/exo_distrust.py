"""How well the body model's `distrust` finds late, reversed and exchanged sensors in real walks.

    python -m benchmarks exo_distrust DATA OUT [faults] [sound]

OUT is what `python -m benchmarks body_models DATA OUT` wrote. A leg counts as distrusted while the
mean of its `distrust` over the last `SMOOTHING_S` is above a threshold.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.common import print_table
from benchmarks.held_out import HeldOut, print_tables, wearing
from gait_perception.core.blocks import PERIOD_S, Frames
from gait_perception.core.samples import Array
from gait_perception.methods.body.inference import Inference
from gait_perception.methods.body.training.layouts import sensors_on
from gait_perception.runtime.interleaving import InterleavedModel
from gait_perception.runtime.models import Model
from gait_perception.scoring.phase_metrics import walking_mask
from gait_perception.signals.segments import COLUMNS, SENSORS, opposite

SMOOTHING_S, GRACE_S = 0.5, 3.0
THRESHOLDS = (0.5, 0.7, 0.9)
WALKS = (
    ("exo_joints", "trunk hip knee"),
    ("wearers_hip_exo", "trunk hip"),
    ("wearers_scripted", "trunk hip knee"),
    ("leg_imu", "thigh shank foot"),
    ("leg_imu", "thigh"),
    ("turns_imu", "foot"),
    ("wearers_shanks", "trunk shank foot"),
    ("wearers_shanks", "shank"),
)
SOUND = (
    *WALKS,
    ("wearers_shanks", "foot"),
    ("wearers_foot", "foot"),
    ("wearers_thigh", "thigh"),
    ("labs_freezing", "trunk thigh shank foot"),
    ("labs_freezing", "shank"),
    ("labs_obstacles", "thigh shank foot"),
    ("labs_slopes", "hip knee"),
    ("labs_directions", "trunk hip knee"),
    ("grounds_exo", "trunk hip"),
)
_RIGHT = np.array(["right" in column for column in COLUMNS])
_ODD = np.array(
    [c.endswith(("gx", "gy", "ax", "ay", "_x", "_y", "angle", "rate")) for c in COLUMNS]
)


def _late(seconds: float) -> Callable[[Array], Array]:
    frames = round(seconds / PERIOD_S)
    return lambda rows: np.where(_RIGHT, rows[(np.arange(len(rows)) - frames).clip(0)], rows)


FAULTS: dict[str, Callable[[Array], Array]] = {
    **{f"Right {seconds} s late": _late(seconds) for seconds in (0.2, 0.35, 0.5)},
    "Right reversed": lambda rows: np.where(_RIGHT & _ODD, -rows, rows),
    "Legs exchanged": lambda rows: rows[:, [COLUMNS.index(opposite(name)) for name in COLUMNS]],
}


def distrust(model: Model, frames: Frames) -> Array:
    """(frames, 2), smoothed; 0 for a leg without a sensor."""
    found = np.zeros((len(frames.time), 2))
    for each in Inference(InterleavedModel(model), SENSORS).predict(frames):
        found[each.span.cut] = each.outputs.get("distrust", 0) * np.array(each.span.legs)
    size = round(SMOOTHING_S / PERIOD_S)
    return uniform_filter1d(found, size, 0, mode="constant", origin=(size - 1) // 2)


def faults(held_out: HeldOut) -> None:
    """The share of walking, from 3 s into it, in which the right leg is distrusted."""
    rows = []
    for name, parts in WALKS:
        found = {fault: [] for fault in FAULTS}
        for model, each in held_out.people(name):
            frames = wearing(each, sensors_on(parts)).frames
            walking = walking_mask(each.phases.held_at(frames.time))
            scored = walking & (walking.cumsum() * PERIOD_S > GRACE_S)
            for fault, change in FAULTS.items() if scored.any() else ():
                faulty = frames._replace(rows=change(frames.rows))
                found[fault] += distrust(model, faulty)[scored, 1].tolist()
        shares = (np.mean(np.c_[own] > THRESHOLDS, 0) for own in found.values())
        rows.append([f"`{name}`", parts, *(" / ".join(f"{s:.0%}" for s in own) for own in shares)])
    print_table([f"Above {' / '.join(map(str, THRESHOLDS))}", "Sensors", *FAULTS], rows)


def sound(held_out: HeldOut) -> None:
    """The sound walks in which either leg is ever distrusted."""
    rows = []
    for name, parts in SOUND:
        pairs = held_out.people(name)
        peaks = [distrust(m, wearing(each, sensors_on(parts)).frames).max() for m, each in pairs]
        counts = (np.c_[peaks] > THRESHOLDS).sum(0)
        rows.append([f"`{name}`", parts, *map(str, (len(peaks), *counts)), f"{max(peaks):.2f}"])
    print_table(["Data", "Sensors", "Walks", *(f"Above {t}" for t in THRESHOLDS), "Most"], rows)


if __name__ == "__main__":
    print_tables(__doc__, "phase", faults, sound)
