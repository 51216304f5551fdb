"""The default mode on people and laboratories that its model never saw.

    python -m benchmarks mode_accuracy DATA OUT [people] [laboratories]

OUT is what `python -m benchmarks body_models DATA OUT` wrote. Runs that it lacks are passed over.
"""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.common import print_table
from benchmarks.held_out import HeldOut, Pairs, print_tables, wearing
from gait_perception.core.codes import Mode
from gait_perception.methods.body.training.bouts import STANDING_OR_LEVEL, Bout
from gait_perception.methods.body.training.reading import Labelled
from gait_perception.methods.body.training.scores import mode_tally
from gait_perception.scoring.mode_metrics import Tally, pool
from gait_perception.signals.segments import SENSORS
from gait_perception.signals.series import Series

LAYOUTS = {
    "grounds_exo": ("trunk hip", "thigh", "hip"),
    "grounds_daily": ("trunk thigh", "thigh"),
    "grounds_sitting": ("thigh shank foot", "thigh", "shank", "foot"),
    "stairs_imu": ("thigh shank foot", "thigh", "foot", "left_shank"),
    "turns_imu": ("trunk foot", "foot"),
    "labs_obstacles": ("thigh shank foot", "thigh"),
    "labs_freezing": ("shank",),
    "labs_slopes": ("hip knee",),
    "labs_directions": ("trunk hip knee", "thigh shank foot"),
    "wearers_shanks": ("shank", "left_shank"),
    "wearers_foot": ("foot",),
    "wearers_thigh": ("thigh",),
    "wearers_scripted": ("trunk hip knee",),
}
"""For each data set, words in the names of the sensors that are worn."""
COLUMNS = {
    "Minutes": ("minutes", "{:.0f}"),
    "All": ("accuracy", "{:.1%}"),
    "Steady": ("steady_accuracy", "{:.1%}"),
    "Level": ("level_recall", "{:.1%}"),
    "Stairs": ("stairs_recall", "{:.1%}"),
    "Ramps": ("ramp_recall", "{:.1%}"),
    "Sitting": ("sitting_recall", "{:.1%}"),
    "False switches a minute": ("false_switches_per_minute", "{:.2f}"),
    "Delay": ("median_delay_s", "{:.2f} s"),
}
REMARKS = {
    "ramp_delay_s": "a ramp named after {:.2f} s",
    "sitting_called_standing": "sitting called standing {:.1%}",
    "sitting_called_moving": "sitting called moving {:.2%}",
    "other_called_moving": "other activities called moving {:.2%}",
    "transfers_foreseen": "sitting down and standing up foreseen {:.0%}",
    "obstacles_found": "obstacles found {:.0%}",
    "obstacles_called_stairs": "their frames called stairs {:.0%}",
    "turns_found": "turns found {:.0%}",
    "forward_recall": "forward {:.1%}",
    "backward_recall": "backward {:.1%}",
}


def labelled(each: Labelled) -> Labelled:
    """A recording without modes is level wherever the legs plainly move."""
    if each.modes.values.any():
        return each
    nothing = np.zeros(len(each.frames.time), int)
    modes = Bout("", "", each.frames.rows, nothing, nothing, nothing).on_level_ground().modes
    modes = np.where(modes == STANDING_OR_LEVEL, 0.0, modes)[:, None]
    return each._replace(modes=Series(each.frames.stamp, ("mode",), modes))


def figures_of(tally: Tally) -> dict[str, float]:
    """Its figures that were measured, and some of single modes."""
    figures = tally.figures()
    if (seated := tally.modes[Mode.SITTING]).any():
        figures["sitting_called_standing"] = seated[Mode.STANDING] / seated.sum()
    if (crossing := tally.modes[Mode.OBSTACLE]).any():
        figures["obstacles_found"] = tally.counts["obstacles found"] / tally.counts["obstacles"]
        stairs = crossing[[Mode.STAIRS_UP, Mode.STAIRS_DOWN]].sum()
        figures["obstacles_called_stairs"] = stairs / crossing.sum()
    return {name: value for name, value in figures.items() if not math.isnan(value)}


def _table(pairs_of: Callable[[str], Pairs]) -> None:
    rows = []
    for name, words in ((name, words) for name, own in LAYOUTS.items() for words in own):
        worn = {sensor for sensor in SENSORS if any(word in sensor for word in words.split())}
        if tallies := [mode_tally(m, wearing(labelled(each), worn)) for m, each in pairs_of(name)]:
            found = figures_of(pool(tallies))
            cells = (form.format(found[k]) if k in found else "" for k, form in COLUMNS.values())
            remarks = (form.format(found[key]) for key, form in REMARKS.items() if key in found)
            rows.append([f"`{name}`", words.replace(" ", ", "), *cells, "; ".join(remarks)])
    print_table(["Data", "Sensors", *COLUMNS, ""], rows)


def people(held_out: HeldOut) -> None:
    """Each subject by the fold that held them out."""
    _table(held_out.people)


def laboratories(held_out: HeldOut) -> None:
    """Whole data sets, by a model that saw nothing of them."""
    _table(held_out.laboratory)


if __name__ == "__main__":
    print_tables(__doc__, "mode", people, laboratories)
