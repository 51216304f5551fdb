"""Record the live sensors and this package's outputs to a ROS 2 bag, until Ctrl-C.

Messages are stored as they came, under the interface's topic names. The bag is written in place,
so that a crash or a power cut loses at most the last second.
"""

import argparse
import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gait_perception.cli import common
from gait_perception.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the bag, such as s07_walk1; if it exists, a number is added to the name",
    )
    parser.add_argument("--seconds", type=float, default=math.inf, help="stop after this long")
    common.add_live_options(parser)
    common.add_config(parser, calibration=False)


def run(args: argparse.Namespace) -> int:
    """Record."""
    from gait_perception.core.samples import Values
    from gait_perception.core.topics import carriers
    from gait_perception.methods import registry
    from gait_perception.nodes.listener import Listener
    from gait_perception.recordings.raw_bag import RawBag, unused_path

    declarations = registry.declarations(args.setups or registry.SETUPS, args.side)
    config = common.load_config(args, running=[node.name for node in declarations])
    config = common.with_live_options(config, args, declarations)
    topics = [topic for d in declarations for name in d.inputs for topic in carriers(name)]
    topics += [o.topic for d in declarations for o in d.outputs if o.sample is Values]
    bag = RawBag(unused_path(args.out))
    with Listener(topics, config, args.argv, raw=True) as listener, _signals() as stop, bag:
        print(f"Recording to {bag.path}", flush=True)
        subscriptions, end = listener.subscriptions, time.monotonic() + args.seconds
        while time.monotonic() < end and not stop:
            for message in subscriptions.take(0.1):
                type_name = subscriptions.type_name(message.topic)
                bag.write(message.topic, type_name, message.data, message.arrival)
            bag.flush_if_due()
    if not bag.count:
        raise InputError(
            f"{bag.path}: nothing was heard; `gait-perception doctor` shows what is live"
        )
    print(f"Wrote {bag.count} messages to {bag.path}")
    return 0


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Collect the signals that end a recording, so that none interrupts a write."""
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # under nohup it goes on recording
        numbers.append(signal.SIGHUP)
    before = {each: signal.signal(each, lambda n, _: caught.append(n)) for each in numbers}
    try:
        yield caught
    finally:
        for each, handler in before.items():
            signal.signal(each, signal.SIG_IGN if caught else handler)
