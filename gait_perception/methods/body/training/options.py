"""The options that `train phase` and `train mode` share."""

import argparse

from gait_perception.learning.options import add_folds_and_credit


def add_shared(parser: argparse._ActionsContainer) -> None:
    """Declare where training starts, who is held out, and the credit."""
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--from-scratch", action="store_true", help="start from nothing, not from the bundled model"
    )
    start.add_argument(
        "--resume",
        action="store_true",
        help="go on with a training from scratch, from the model in DIR; there are no folds",
    )
    parser.add_argument(
        "--hold-out",
        nargs="+",
        default=[],
        metavar="SUBJECT",
        help="train one model without these subjects and score it on them, in the place of folds",
    )
    add_folds_and_credit(parser)
