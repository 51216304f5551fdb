"""Record the live sensors and this package's outputs to a ROS 2 bag, until Ctrl-C.

Messages are stored as they came, under the interface's topic names. The bag is written in place,
so that after a power loss all but the last moments can be read.
"""

import argparse
import contextlib
import math
import time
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
    path, count = unused_path(args.out), 0
    with (
        contextlib.suppress(KeyboardInterrupt),
        Listener(topics, config, args.argv, raw=True) as listener,
        RawBag(path) as bag,
    ):
        print(f"Recording to {path}", flush=True)
        end = time.monotonic() + args.seconds
        while time.monotonic() < end:
            for message in listener.subscriptions.take(0.1):
                type_name = listener.subscriptions.type_name(message.topic)
                bag.write(message.topic, type_name, message.data, message.arrival)
                count += 1
    if not count:
        raise InputError(f"{path}: nothing was heard; `gait-perception doctor` shows what is live")
    print(f"Wrote {count} messages to {path}")
    return 0
