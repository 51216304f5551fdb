"""Start the live nodes of one or more setups, with their fusion, in one process.

The launch files run this same command. ROS's own arguments may follow --ros-args, for example
`--ros-args -r __ns:=/lab -p exo:method:=narx`. Ctrl-C ends it.
"""

import argparse
import contextlib

from gait_perception.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_live_options(parser, required=True)
    common.add_models(parser)
    common.add_config(parser)


def run(args: argparse.Namespace) -> int:
    """Run until stopped."""
    from gait_perception import registry
    from gait_perception.core.models import Models

    declarations = registry.declarations(args.setups, args.side)
    config = common.with_live_options(common.load_config(args), args, declarations)
    models = Models(args.models)
    fusions = [each for each in declarations if each in registry.fusions()]
    methods = [each for each in declarations if each not in fusions]
    with contextlib.suppress(KeyboardInterrupt):
        from gait_perception.nodes.host import Host
        from gait_perception.nodes.session import ros_session

        with ros_session(args.argv), Host(methods, fusions, config, models) as host:
            host.spin()
    return 0
