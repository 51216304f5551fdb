"""Check the sensors: their rates, units and axes, which methods can run, and what to change.

Without a RECORDING it listens to the live topics. Stand still for a moment, then walk: signs and
axes show only in steps. The exit status is 0 if a method can run and no sensor has a fault.

No walk shows which sensors are on the left. With --sides, the wearer first lifts the left foot.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gait_perception.cli import common

if TYPE_CHECKING:
    from gait_perception.checkup.survey import Survey
    from gait_perception.core.samples import Received
    from gait_perception.nodes.listener import Listener
    from gait_perception.settings.config import Config

_SETTLING_S, _STANDING_S, _LIFTING_S = 2.0, 2.0, 6.0

Case = tuple[str, "Survey", dict[str, str]]
"""A title, the survey, and the types of the topics that were not read."""


def seconds(text: str) -> float:
    """The type of an option that says how long to listen."""
    if not 1 <= float(text) <= 600:
        raise argparse.ArgumentTypeError("must be from 1 to 600")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_recordings(parser, optional=True)
    parser.add_argument(
        "--seconds",
        type=seconds,
        default=8.0,
        metavar="S",
        help="how long to listen live (default: %(default)g)",
    )
    add_sides(parser)
    common.add_config(parser)


def add_sides(parser: argparse.ArgumentParser) -> None:
    """Declare the option for the test of left and right."""
    parser.add_argument(
        "--sides",
        action="store_true",
        help="test left and right: stand still, then lift the left foot; a recording begins so",
    )


def guided_lift(listener: "Listener") -> Iterator["Received"]:
    """Ask the wearer to lift the left foot, and give all that is heard meanwhile."""
    from gait_perception.checkup.sides import LIFT, STAND

    print(STAND, file=sys.stderr, flush=True)
    list(listener.receive(_SETTLING_S))
    yield from listener.receive(_STANDING_S)
    print(f"\a{LIFT}", file=sys.stderr, flush=True)
    yield from listener.receive(_LIFTING_S)


def run(args: argparse.Namespace) -> int:
    """Examine each recording, or the live topics."""
    from rich.console import Console

    from gait_perception.checkup.doctor import report

    config, console = common.load_config(args), Console(highlight=False)
    if not console.is_terminal:
        console.width = 120
    healthy = True
    cases = _recorded(args, config) if args.recordings else [_live(args, config)]
    for index, case in enumerate(cases):
        if index:
            console.print()
        healthy &= report(*case, console, args.sides)
    return 0 if healthy else 1


def _recorded(args: argparse.Namespace, config: "Config") -> Iterator[Case]:
    from gait_perception.checkup.survey import Survey
    from gait_perception.runtime.progress import track

    for recording in common.open_recordings(args.recordings, config):
        stream = recording.stream()
        survey = Survey(track(stream, recording.name) if sys.stderr.isatty() else stream, config)
        yield recording.name, survey, getattr(recording, "other_topics", {})


def _live(args: argparse.Namespace, config: "Config") -> Case:
    from gait_perception.checkup.survey import Survey
    from gait_perception.core.topics import INPUT_OF
    from gait_perception.methods import registry
    from gait_perception.nodes.listener import Listener

    ours = tuple(f"/{o.topic}" for method in registry.declarations() for o in method.outputs)
    with Listener(INPUT_OF, config, args.argv) as listener:

        def heard() -> Iterator["Received"]:
            if args.sides:
                yield from guided_lift(listener)
            print(f"Listening for {args.seconds:g} s: stand still, then walk.", file=sys.stderr)
            yield from listener.receive(args.seconds)

        survey = Survey(heard(), config)
        inputs = {listener.subscriptions.resolved(topic): f"/{topic}" for topic in INPUT_OF}
        graph = listener.graph()
    others = {inputs.get(name, name): types[0] for name, types in graph.items()}
    return "Live topics", survey, {n: t for n, t in others.items() if not n.endswith(ours)}
