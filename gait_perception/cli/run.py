"""Start the live nodes of one or more setups, with their fusion, in one process.

The launch files run this same command. ROS's own arguments may follow --ros-args, for example
`--ros-args -r __ns:=/lab -p exo:method:=narx`. Ctrl-C ends it.
"""

import argparse
import contextlib
import gc
import sys
import traceback
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gait_perception.cli import common
from gait_perception.core.errors import InputError

if TYPE_CHECKING:
    from gait_perception.core.estimator import Declaration

CRASHED = 70
"""The exit status after a fault of our own. Unlike a refusal's, it is worth a restart."""
NEW_NETWORK = 75


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_live_options(parser, required=True)
    common.add_models(parser)
    common.add_config(parser)
    parser.add_argument(
        "--rejoin",
        action="store_true",
        help=f"exit with {NEW_NETWORK} when this computer gets a new address, to be started again",
    )


def run(args: argparse.Namespace) -> int:
    """Run until stopped."""
    from gait_perception.methods import registry

    declarations = registry.declarations(args.setups, args.side)
    return host(args, declarations, declarations)


def host(
    args: argparse.Namespace, own: Sequence["Declaration"], together: Sequence["Declaration"]
) -> int:
    """Run these nodes in this process. `together` adds those started beside it."""
    from gait_perception.nodes.naming import node_names
    from gait_perception.runtime.models import Models
    from gait_perception.settings.ros_arguments import RosArguments

    ros = RosArguments.parse(args.argv)
    names = node_names(own, together, ros)
    config = common.load_config(
        args,
        running=[node.name for node in together],
        names=names,
        process=ros.new_name(),
        namespace=ros.namespace or "/",
    )
    config = common.with_live_options(config, args, together)
    models = Models(args.models)
    with contextlib.suppress(KeyboardInterrupt):
        from gait_perception.nodes.host import Host
        from gait_perception.nodes.network import NetworkWatch
        from gait_perception.nodes.session import ros_session

        watch = NetworkWatch() if getattr(args, "rejoin", False) else None
        try:
            with ros_session(args.argv), Host(own, names, ros, config, models) as nodes:
                gc.freeze()  # a full collection over everything imported would stall the answers
                while not (address := watch and watch.new_address()):
                    nodes.step()
            print(f"gait-perception: ends, to start again at {address}", file=sys.stderr)
            return NEW_NETWORK
        except (InputError, ModuleNotFoundError):
            raise
        except Exception:
            traceback.print_exc()
            return CRASHED
    return 0
