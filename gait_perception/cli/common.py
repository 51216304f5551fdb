"""Options that several commands share, and what they load. Light to import, for a quick --help."""

import argparse
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.core.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from gait_perception.core.config import Config
    from gait_perception.core.estimator import Declaration
    from gait_perception.core.recording import Recording


def add_recordings(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """RECORDING..., as `args.recordings`."""
    parser.add_argument(
        "recordings",
        nargs="*" if optional else "+",
        type=Path,
        metavar="RECORDING",
        help="a bag, a table or a C3D file; a folder of recordings means all of them",
    )


def add_models(parser: argparse.ArgumentParser) -> None:
    """--models."""
    parser.add_argument(
        "--models", type=Path, metavar="DIR", help="models from `train`, preferred to those bundled"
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


def add_setups(parser: argparse.ArgumentParser, required: bool = False) -> None:
    """SETUP..., as `args.setups`."""
    from gait_perception.registry import SETUPS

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
    from gait_perception.cameras import DRIVERS

    add_setups(parser, required)
    parser.add_argument(
        "--side",
        choices=("left", "right", "both"),
        default="left" if required else "both",
        help="which crutch (default: %(default)s)",
    )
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
    from gait_perception.cameras import DRIVERS, with_camera

    if not args.camera:
        return config
    return with_camera(config, DRIVERS[args.camera], args.camera_name, declarations)


def load_config(args: argparse.Namespace) -> "Config":
    """The config that the options of `add_config` describe."""
    from gait_perception import registry
    from gait_perception.core.config import Config

    config = Config.load(args.config, registry.declarations()) if args.config else Config()
    if getattr(args, "calibration", None):
        config = config.calibrated(args.calibration)
    remap = dict(config.remap)
    for rule in args.remap:
        source, _, target = rule.partition(":=")
        if not source or not target:
            raise InputError(f"--remap {rule}: expected FROM:=TO")
        remap[source] = target
    return dataclasses.replace(config, remap=remap)


def open_recordings(paths: Iterable[Path], config: "Config") -> list["Recording"]:
    """The recordings at these paths, read as the config says."""
    from gait_perception.recordings import find_recordings, open_recording

    return [
        open_recording(
            path,
            remap=config.remap,
            columns=config.columns,
            subject_pattern=config.settings.subject_pattern,
        )
        for path in find_recordings(list(paths))
    ]
