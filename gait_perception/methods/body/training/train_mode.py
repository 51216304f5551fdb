"""`gait-perception train mode`: the options. The work is in `workflow` and `thesis`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.codes import OTHER_ACTIVITY
from gait_perception.core.errors import InputError
from gait_perception.learning.options import add_counts
from gait_perception.methods.body.declaration import LEG_INPUTS, MODE_METHODS
from gait_perception.methods.body.training.bouts import seconds_by_mode
from gait_perception.methods.body.training.options import add_shared
from gait_perception.methods.body.training.reading import Labelled, read_all
from gait_perception.methods.body.training.thesis import command as thesis
from gait_perception.recordings.recording import Recording, named
from gait_perception.settings.config import Config

RECORDINGS_OPTIONAL = True
_LEAST_S = 3.0
"""A mode that is labelled at all must last this long in all the recordings together."""
_COUNTS = {
    "folds": (3, 0, "folds of subjects to score on; 0 skips the scoring, and allows one subject"),
    "steps": (500, 1, "training steps; --from-scratch needs 2500 or more"),
    "simulated": (8, 0, "simulated courses to learn from too, for the modes not recorded"),
    "seed": (0, 0, "of all random choices"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `train mode`."""
    parser.add_argument(
        "--method",
        choices=MODE_METHODS,
        default="default",
        help="the continuous default, or the thesis's cascade (default: %(default)s)",
    )
    group = parser.add_argument_group("with --method default")
    add_counts(group, _COUNTS)
    group.add_argument(
        "--unlabelled-is-level",
        action="store_true",
        help="take recordings without truth/mode as standing and walking on level ground",
    )
    add_shared(group)
    thesis.add_arguments(parser)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write the chosen method's models, with their cards."""
    if args.method != "default":
        thesis.train(recordings, out, args, config)
        return
    if not recordings:
        raise InputError("train mode learns from recordings; name some, or `simulate` them")
    from gait_perception.methods.body.training import workflow

    _check_recordings(recordings, args)
    data = read_all(recordings, config)
    data = [each.on_level_ground() for each in data] if args.unlabelled_is_level else data
    _check_labels(data, named(recordings))
    workflow.train("mode", data, out, args)


def _check_recordings(recordings: Sequence[Recording], args: argparse.Namespace) -> None:
    for recording in recordings:
        if recording.topics.isdisjoint(LEG_INPUTS):
            raise InputError(
                f"{recording.name}: no IMU on a thigh, shank or foot, and no encoders; record at "
                f"least one of {', '.join(LEG_INPUTS)}"
            )
    if args.folds > 1 and not args.resume and len({each.subject for each in recordings}) < 2:
        raise InputError(
            f"{named(recordings)}: only one subject, '{recordings[0].subject}', so nobody is left "
            "to score on; record a second person (files named SUBJECT_...), or pass --folds 0 for "
            "an unscored model of this one"
        )


def _check_labels(data: Sequence[Labelled], where: str) -> None:
    for each in data:
        if not each.bouts and OTHER_ACTIVITY in each.modes.values[:, :1]:
            continue  # such as lying on one's side, for which the checks already give unknown
        if not each.bouts:
            raise InputError(
                f"{each.name}: no usable samples from a leg's IMU or encoder; "
                "`gait-perception doctor` says why"
            )
        if not any(bout.modes.any() for bout in each.bouts):
            raise InputError(
                f"{each.name}: no mode labels; record truth/mode (1 standing, 2 level, 3 stairs "
                "up, 4 stairs down, 5 ramp up, 6 ramp down, 7 obstacle, 8 sitting, 9 any other "
                "activity), add them with `gait-perception label`, or pass --unlabelled-is-level"
            )
    seconds = seconds_by_mode([bout for each in data for bout in each.bouts])
    for name, time in seconds.items():
        if time < _LEAST_S:
            raise InputError(
                f"{where}: only {time:.1f} s of {name}; record at least {_LEAST_S:.0f} s of it, "
                "better a minute from each of several people, or label those frames 0"
            )
    if len(seconds) < 2:
        raise InputError(
            f"{where}: every label is {next(iter(seconds), 'in doubt')}; record at least two "
            "modes, such as standing, level walking and stairs, with the changes between them"
        )
