"""Command-line options that the methods' training commands share."""

import argparse
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path


def add_counts(
    parser: argparse._ActionsContainer, counts: Mapping[str, tuple[int, int, str]]
) -> None:
    """Declare whole-number options, given each one's default, least value and meaning."""
    for name, (default, least, meaning) in counts.items():
        parser.add_argument(
            f"--{name}",
            type=_at_least(least),
            default=default,
            metavar="N",
            help=f"{meaning} (default: %(default)s)",
        )


def rebuild_command(args: argparse.Namespace) -> str:
    """The `train` command as typed, without the folders that mean nothing to a card's reader."""
    given = vars(args)
    places = {Path(p): f"DATA/{Path(p).resolve().name}" for p in given.get("recordings", ())}
    if "out" in given:
        places[args.out] = "models"
    words = (places.get(Path(word), word) for word in given.get("argv", ["train"]))
    return shlex.join(["gait-perception", *words])


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {least} up, not '{text}'"
            )
        return int(text)

    return whole_number
