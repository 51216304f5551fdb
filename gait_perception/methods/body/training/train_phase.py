"""`gait-perception train phase`: the options. The work is in `workflow` and `paper`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.codes import Phase
from gait_perception.core.errors import InputError
from gait_perception.learning.options import add_counts
from gait_perception.methods.body.declaration import PHASE_METHODS
from gait_perception.methods.body.paper.networks import SENSOR_SETS
from gait_perception.methods.body.training.options import add_shared
from gait_perception.recordings.recording import Recording, named
from gait_perception.settings.config import Config
from gait_perception.signals.segments import SENSORS

_LEAST_FRAMES = 30
"""Of each phase: less than one stride's worth is nothing to learn from."""
_COUNTS = {
    "folds": (3, 0, "folds of subjects to score on; 0 skips the scoring"),
    "steps": (200, 1, "training steps of the default; from scratch it takes thousands"),
    "simulated": (12, 0, "simulated courses that the default also learns from"),
    "restarts": (3, 1, "random starts for each size of MLP and NARX; the paper has 30"),
    "seed": (0, 0, "of all random choices"),
}
"""Each whole-number option's default, least value and meaning."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `train phase`."""
    parser.add_argument(
        "--method",
        choices=(*PHASE_METHODS, "all"),
        default="default",
        help="the default classifier, one of the paper's, or all three (default: %(default)s)",
    )
    parser.add_argument(
        "--sensors",
        choices=("joints", "imus", "all"),
        default="all",
        help="the sensors to learn from, as the node's parameter has them (default: %(default)s)",
    )
    add_counts(parser, _COUNTS)
    add_shared(parser)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write a model and its card for each method; for the paper's, one for each sensor set."""
    if args.method in ("default", "all"):
        _train_default(recordings, out, args, config)
    if args.method != "default":
        from gait_perception.methods.body.training import paper

        paper.train(recordings, out, args, config)


def _train_default(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    from gait_perception.methods.body.training import reading, workflow

    data = []
    for each in reading.read_all(recordings, config, SENSOR_SETS.get(args.sensors, SENSORS)):
        if any(bout.phases.any() or bout.modes.any() for bout in each.bouts):
            data.append(each)
        else:
            print(f"{each.name}: left out; it has no labelled leg motion")
    labels = [bout.phases for each in data for bout in each.bouts]
    counts = (sum((own == phase).sum() for own in labels) for phase in (Phase.STANCE, Phase.SWING))
    if min(counts) < _LEAST_FRAMES:
        chosen = "" if args.sensors == "all" else f", among those of --sensors {args.sensors}"
        raise InputError(
            f"{named(recordings)}: no labelled stance and swing to learn from. `train phase` "
            "needs truth/left/phase or truth/right/phase (`gait-perception label` proposes them), "
            f"with an IMU or an encoder on that leg{chosen}"
        )
    workflow.train("phase", data, out, args)
