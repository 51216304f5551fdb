"""Options that several commands share, and what they load. Light to import, for a quick --help."""

import argparse
import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gait_perception.core.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from gait_perception.core.estimator import Declaration
    from gait_perception.recordings.opening import FileRecording
    from gait_perception.settings.config import Config


def add_recordings(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """RECORDING..., as `args.recordings`."""
    parser.add_argument(
        "recordings",
        nargs="*" if optional else "+",
        type=Path,
        metavar="RECORDING",
        help="a bag, a table, or a C3D or TRC file; a folder of recordings means all of them",
    )
    add_sample_rate(parser)


def add_sample_rate(parser: argparse.ArgumentParser) -> None:
    """--sample-rate, which `load_config` reads."""

    def rate(text: str) -> float:
        if not 0 < float(text) <= 50_000:
            raise argparse.ArgumentTypeError(f"{text} is not from 0 to 50000 Hz")
        return float(text)

    parser.add_argument(
        "--sample-rate", type=rate, metavar="HZ", help="the rate of tables that have no time"
    )


def add_models(parser: argparse.ArgumentParser) -> None:
    """--models."""
    parser.add_argument(
        "--models", type=Path, metavar="DIR", help="models from `train`, preferred to those bundled"
    )


def add_jobs(parser: argparse.ArgumentParser) -> None:
    """--jobs, for `recordings.parallel.for_each`."""

    def count(text: str) -> int:
        if int(text) < 1:
            raise argparse.ArgumentTypeError(f"{text} is less than 1")
        return int(text)

    parser.add_argument(
        "--jobs",
        type=count,
        default=0,
        metavar="N",
        help="processes to spread the recordings over (default: one a core, unless they are short)",
    )


def add_config(parser: argparse.ArgumentParser, calibration: bool = True) -> None:
    """--config, --calibration and --remap, which `load_config` reads."""
    parser.add_argument("--config", type=Path, metavar="YAML", help="parameters; see config/")
    if calibration:
        parser.add_argument(
            "--calibration", type=Path, metavar="YAML", help="a file from `calibrate`"
        )
    parser.add_argument(
        "--remap",
        action="append",
        default=[],
        metavar="FROM:=TO",
        help="read the topic FROM as this package's topic TO; may be repeated",
    )
    # From the launch files: so many of the first ROS parameters are a parent's, for all its nodes.
    parser.add_argument("--inherited", type=int, default=0, help=argparse.SUPPRESS)


def add_setups(parser: argparse.ArgumentParser, required: bool = False) -> None:
    """SETUP..., as `args.setups`."""
    from gait_perception.methods.registry import SETUPS

    def setup(name: str) -> str:
        if name not in SETUPS:
            raise argparse.ArgumentTypeError(f"'{name}': {did_you_mean(name, SETUPS)}")
        return name

    parser.add_argument(
        "setups",
        nargs="+" if required else "*",
        type=setup,
        metavar="SETUP",
        help=", ".join(SETUPS) + ("" if required else " (default: all)"),
    )


def add_live_options(parser: argparse.ArgumentParser, required: bool = False) -> None:
    """The setups, --side and the camera presets, which `with_live_options` reads."""
    add_setups(parser, required)
    parser.add_argument(
        "--side",
        choices=("left", "right", "both"),
        default="left" if required else "both",
        help="which crutch (default: %(default)s)",
    )
    add_camera(parser)


def add_camera(parser: argparse.ArgumentParser) -> None:
    """The camera presets alone."""
    from gait_perception.settings.cameras import DRIVERS

    parser.add_argument("--camera", choices=DRIVERS, help="listen to this driver's own topics")
    parser.add_argument(
        "--camera-name",
        default="",
        metavar="NAME",
        help="the driver's name, if not its default; {place} becomes left, right or waist",
    )


def with_live_options(
    config: "Config", args: argparse.Namespace, declarations: Iterable["Declaration"]
) -> "Config":
    """The config with the camera preset of `add_live_options`."""
    from gait_perception.settings.cameras import DRIVERS, with_camera

    if not args.camera:
        return config
    return with_camera(config, DRIVERS[args.camera], args.camera_name, declarations)


def load_config(args: argparse.Namespace, **targets: Any) -> "Config":
    """The config that the options of `add_config` and the ROS arguments describe.

    `targets` is what a live command knows of its nodes: see `settings.merging.TargetNodes`.
    """
    from gait_perception.methods import registry
    from gait_perception.settings import sources
    from gait_perception.settings.config import Config
    from gait_perception.settings.merging import TargetNodes
    from gait_perception.settings.ros_arguments import RosArguments

    ros = RosArguments.parse(getattr(args, "argv", ()))
    given = [sources.Source.of_file(args.config)] if args.config else []
    given += sources.from_ros(ros, getattr(args, "inherited", 0))
    targets.setdefault("namespace", ros.namespace)
    config = Config.merged(given, TargetNodes.of(registry.declarations(), **targets))
    if getattr(args, "calibration", None):
        config = config.calibrated(args.calibration)
    if rate_hz := getattr(args, "sample_rate", None):
        settings = dataclasses.replace(config.settings, sample_rate_hz=rate_hz)
        config = dataclasses.replace(config, settings=settings)
    remap = dict(config.remap)
    for rule in args.remap:
        source, _, target = rule.partition(":=")
        if not source or not target:
            raise InputError(f"--remap {rule}: expected FROM:=TO")
        remap[source] = target
    return dataclasses.replace(config, remap=remap)


def reading_options(config: "Config") -> dict[str, Any]:
    """What the config says about reading, as the options of `open_recording`."""
    return {
        "remap": config.remap,
        "columns": config.columns,
        "markers": config.markers,
        "sample_rate_hz": config.settings.sample_rate_hz,
        "subject_pattern": config.settings.subject_pattern,
    }


def open_recordings(paths: Iterable[Path], config: "Config") -> list["FileRecording"]:
    """The recordings at these paths, read as the config says."""
    from gait_perception.recordings import opening

    return opening.open_recordings(paths, **reading_options(config))


def refuse_inputs(
    outputs: Iterable[Path], args: argparse.Namespace, recordings: Iterable[Path | None]
) -> None:
    """Refuse outputs that would change these recordings, the config or the calibration."""
    from gait_perception.recordings import backup

    options = (getattr(args, name, None) for name in ("config", "calibration"))
    backup.refuse_inputs(outputs, [*recordings, *options])


def make_way_for_results(args: argparse.Namespace, recordings: Sequence["FileRecording"]) -> None:
    """Before `replay` or `evaluate` writes: no result may be an input, or cost a user's file."""
    from gait_perception.methods import registry
    from gait_perception.recordings.backup import move_aside_foreign
    from gait_perception.recordings.paths import DIAGNOSTICS
    from gait_perception.recordings.results import table_name

    names = {table_name(o.topic) for node in registry.declarations() for o in node.outputs}
    names |= {DIAGNOSTICS, "outputs.mcap"} if getattr(args, "bag", False) else {DIAGNOSTICS}
    folders = [args.out / recording.name for recording in recordings]
    outputs = [folder / name for folder in folders if folder.is_dir() for name in sorted(names)]
    refuse_inputs(outputs, args, [recording.path for recording in recordings])
    for folder in folders:
        move_aside_foreign(folder / DIAGNOSTICS, "time,node,level,message")
