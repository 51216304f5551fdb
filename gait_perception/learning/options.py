"""Command-line options that the methods' training commands share."""

import argparse
from collections.abc import Callable, Mapping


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


def add_folds_and_credit(parser: argparse._ActionsContainer) -> None:
    """Declare --keep-folds and --credit."""
    parser.add_argument(
        "--keep-folds",
        action="store_true",
        help="also write each fold's models, to DIR/foldN, for tests on the subjects held out",
    )
    add_credit(parser)


def add_credit(parser: argparse._ActionsContainer) -> None:
    """Declare --credit."""
    parser.add_argument(
        "--credit", default="", metavar="TEXT", help="the data's source and licence, for the cards"
    )


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {least} up, not '{text}'"
            )
        return int(text)

    return whole_number
