"""The `gait-perception` command.

Each command is a module here with `add_arguments(parser)` and `run(args) -> int`. Only the module
of the command in use is imported, so that every command starts fast.
"""

import argparse
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from gait_perception.core.errors import InputError

COMMANDS = {
    "demo": "play a simulated course through all five methods, and write a report",
    "run": "start a setup's live nodes, without `ros2 launch`",
    "node": "start one live node in a process of its own",
    "service": "write the systemd unit that starts a wearer's nodes at boot",
    "play": "publish a recording in real time",
    "monitor": "show the live outputs in the terminal",
    "doctor": "check the sensors, live or in a recording",
    "calibrate": "find IMU mounting, encoder zeros or a strain gauge's gain",
    "record": "record the live sensors and outputs to a bag",
    "label": "propose, import and correct a recording's labels",
    "join": "join a walk's files, such as one for each sensor, into one recording",
    "pair": "give a camera recording a C3D file's truth",
    "train": "fit models to labelled recordings",
    "replay": "run the estimators on recordings, without ROS",
    "evaluate": "replay, score against the truth, and write a report",
    "simulate": "write a simulated, labelled recording",
    "benchmark": "measure each method's speed on this computer",
}
_EXTRAS = {
    "ros": (
        "rclpy",
        "sensor_msgs",
        "diagnostic_msgs",
        "visualization_msgs",
        "nav_msgs",
        "std_srvs",
    ),
    "all": (
        "sklearn",
        "skl2onnx",
        "onnx",
        "joblib",
        "orjson",
        "matplotlib",
        "rosbags",
        "zstandard",
        "lz4",
        "mcap",
    ),
}


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gait-perception",
        description="Gait phase, terrain and joint motion for exoskeleton controllers.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if argv and argv[0] == name:
            module = importlib.import_module(f"gait_perception.cli.{name}")
            command.description = module.__doc__
            command.formatter_class = argparse.RawDescriptionHelpFormatter
            command.set_defaults(run=module.run, argv=argv)
            module.add_arguments(command)
    return parser


class _Stopped(KeyboardInterrupt):
    """Ctrl-C or SIGTERM: both unwind, so that no half-written file is left."""


def _stop(number: int, frame: FrameType | None) -> None:
    # `ros2 launch` passes Ctrl-C on, so it comes twice; the second must not cut the clean-up short.
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    raise _Stopped(number)


def _explain_missing(error: ModuleNotFoundError) -> str:
    package = (error.name or "").partition(".")[0]
    if package in _EXTRAS["ros"]:
        return f"{package} is missing: source ROS 2, or on x86-64 `pip install '.[ros]'`"
    if package in ("torch", "pytorch_optimizer"):
        return (
            f"{package} is missing: training needs `pip install '.[train]'`; docs/training.md "
            "says how to get PyTorch's small CPU build first"
        )
    if package in _EXTRAS["all"]:
        return f"{package} is missing: this command needs `pip install '.[all]'`"
    raise error


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command; the exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # small matrices: more threads only spin
    handlers = {each: signal.signal(each, _stop) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        ours = argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv
        args = _parser(argv).parse_args(ours)
        return int(args.run(args))
    except InputError as error:
        message = str(error)
    except ModuleNotFoundError as error:
        message = _explain_missing(error)
    except BrokenPipeError:
        return 1
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except _Stopped as stopped:
        print("gait-perception: stopped", file=sys.stderr)
        return 128 + int(stopped.args[0])
    finally:
        for each, handler in handlers.items():
            if signal.getsignal(each) is _stop:
                signal.signal(each, handler)
    print(f"gait-perception: {message}", file=sys.stderr)
    return 1
