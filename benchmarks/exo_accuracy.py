"""The default phase on people, laboratories and gaits that its model never saw.

    python -m benchmarks exo_accuracy DATA OUT [people] [laboratories] [directions] [activities]

OUT is what `python -m benchmarks body_models DATA OUT` wrote. Runs that it lacks are passed over.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.held_out import HeldOut, Pairs, print_tables, wearing, with_rows
from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.codes import Phase
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.declaration import PHASE
from gait_perception.methods.body.offline import estimate
from gait_perception.methods.body.training.layouts import sensors_on
from gait_perception.methods.body.training.reading import Labelled
from gait_perception.methods.body.training.scores import phase_tally
from gait_perception.scoring.phase_metrics import Tally, pool
from gait_perception.scoring.phase_tables import CRITERIA, cells
from gait_perception.signals.encoders import speeds
from gait_perception.signals.segments import joints_of

SHOWN = (
    "success_rate",
    "faulty_swings",
    "median_event_error_s",
    "median_forecast_error_s",
    "cycle_rmse",
)
CONTRACT = {
    "Wrong": "wrong_share",
    "Unknown": "unknown_share",
    "False events": "false_events_per_event",
}


class Row(NamedTuple):
    """A layout, and the data set that scores it."""

    data: str
    parts: str
    sides: tuple[str, ...] = SIDES
    count_deg: float = 0.0

    def label(self) -> str:
        """Its sensors in words."""
        text = self.parts.replace(" ", ", ") + ("" if self.sides == SIDES else "; one leg")
        return text + (f"; counts of {self.count_deg:g}°" if self.count_deg else "")

    def worn(self, each: Labelled) -> Labelled:
        """A recording as this layout sees it."""
        each = wearing(each, sensors_on(self.parts, self.sides))
        if not self.count_deg:
            return each
        rows, count = each.frames.rows.copy(), math.radians(self.count_deg)
        angles = np.round(joints_of(rows)[..., 0] / count) * count
        joints_of(rows)[:] = np.dstack([angles, speeds(angles, PERIOD_S)])
        return with_rows(each, rows)


RIGHT = SIDES[1:]
ROWS = (
    Row("exo_joints", "trunk hip knee"),
    Row("exo_joints", "trunk hip knee", count_deg=1.0),
    Row("exo_joints", "hip knee"),
    Row("exo_joints", "trunk hip"),
    Row("exo_joints", "hip"),
    Row("exo_joints", "knee"),
    Row("exo_joints", "hip knee", RIGHT),
    Row("exo_joints", "knee", RIGHT),
    Row("wearers_hip_exo", "trunk hip"),
    Row("wearers_scripted", "trunk hip knee", count_deg=0.35),
    Row("wearers_scripted", "trunk hip knee", count_deg=1.0),
    Row("leg_imu", "thigh shank foot"),
    Row("leg_imu", "thigh shank"),
    Row("leg_imu", "thigh"),
    Row("turns_imu", "trunk foot"),
    Row("wearers_shanks", "trunk shank foot"),
    Row("wearers_shanks", "shank"),
    Row("wearers_shanks", "shank", RIGHT),
    Row("wearers_shanks", "foot"),
    Row("wearers_thigh", "thigh"),
    Row("wearers_foot", "foot", RIGHT),
)


def contract(tally: Tally) -> list[str]:
    """The cells of `CONTRACT`."""
    shares = (tally.contract()[name] for name in CONTRACT.values())
    return ["–" if math.isnan(share) else f"{share:.2%}" for share in shares]


def _layouts(pairs_of: Callable[[str], Pairs]) -> None:
    rows = []
    for row in ROWS:
        by_subject = defaultdict(list)
        for model, each in pairs_of(row.data):
            by_subject[each.subject].append(phase_tally(model, row.worn(each)))
        if tallies := [pool(parts) for parts in by_subject.values()]:
            worst = min(tally.right.mean() for tally in tallies if len(tally.right))
            figures = [*cells(pool(tallies).figures(), SHOWN), f"{worst:.1%}"]
            rows.append([row.label(), f"`{row.data}`", *figures, *contract(pool(tallies))])
    labels = (CRITERIA[name].label for name in SHOWN)
    print_table(["Sensors", "Data", *labels, "Worst subject", *CONTRACT], rows)


def people(held_out: HeldOut) -> None:
    """Each subject by the fold that held them out."""
    _layouts(held_out.people)


def laboratories(held_out: HeldOut) -> None:
    """Whole data sets, by a model that saw nothing of them."""
    _layouts(held_out.laboratory)


def directions(held_out: HeldOut) -> None:
    """`labs_directions`, which no model learns from: the success rate, and the share wrong."""
    ways = {"Forward": ("forward",), "Backward": ("back",), "Sideways": ("left", "right")}
    rows = []
    for parts in ("trunk hip knee", "trunk hip", "thigh shank foot", "thigh", "foot"):
        rows.append([parts.replace(" ", ", ")])
        for words in ways.values():
            tally = pool(
                phase_tally(model, wearing(each, sensors_on(parts)))
                for model, each in held_out.people("labs_directions")
                if each.name.partition("_")[2].startswith(words)
            )
            rows[-1].append(f"{tally.right.mean():.1%}, {tally.contract()['wrong_share']:.1%}")
    print_table(["Sensors", *ways], rows)


def activities(held_out: HeldOut) -> None:
    """`grounds_daily`: the share of the time in which `exo` has a leg in swing."""
    names = ("cycling", "recumbent", "rowing", "sitting", "supine", "crosstrainer", "stepper")
    rows = []
    for parts in ("trunk thigh", "thigh", "hip"):
        swings = defaultdict(list)
        for model, each in held_out.people("grounds_daily"):
            if (name := each.name.partition("_")[2]) in names:
                frames = wearing(each, sensors_on(parts)).frames
                phases = estimate(frames, model, mode=False)[PHASE.topic].values[:, :2]
                swings[name].append((phases == Phase.SWING).any(1).mean())
        rows.append([parts.replace(" ", ", "), *(f"{np.mean(swings[n]):.1%}" for n in names)])
    print_table(["Sensors", *names], rows)


if __name__ == "__main__":
    print_tables(__doc__, "phase", people, laboratories, directions, activities)
