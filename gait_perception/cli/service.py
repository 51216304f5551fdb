"""Write the systemd unit that starts one wearer's nodes on this computer at boot.

Run it where `gait-perception run` works: the unit uses this Python and this ROS installation. The
nodes run in the namespace /WEARER, as a system user of their own.
"""

import argparse
import grp
import logging
import os
import re
import stat
import sys
from collections.abc import Iterable
from pathlib import Path

from gait_perception.cli import common
from gait_perception.core.errors import InputError

_UNIT = """\
# Written by `gait-perception service`.
[Unit]
Description=gait_perception for {wearer}
After=network.target
StartLimitIntervalSec=0

[Service]
# A login user's shared memory is deleted at each logout, which would silence DDS.
DynamicUser=yes
SupplementaryGroups={groups}
StateDirectory=gait-perception-{wearer}
Environment=HOME=%S/gait-perception-{wearer}
{environment}
# With room for whole frames the nodes use UDP alone. Shared memory fails between two users.
ExecStartPre=+/bin/sh -c 'test $$(cat {limit}) -ge {size} || echo {size} > {limit}'
ExecStart={command}
Restart=always
RestartSec=1
Nice=-5

[Install]
WantedBy=multi-user.target
"""
_SEARCH_PATHS = ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH", "PYTHONPATH")
_FILES = ("config", "calibration", "models")
_TEMPORARY = ("/tmp", "/var/tmp")
_LAST_DOMAIN = 232


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_setups(parser, required=True)
    parser.add_argument("--wearer", required=True, metavar="NAME", help="also the namespace")
    parser.add_argument("--side", choices=("left", "right", "both"), help="which crutch")
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)"
    )
    parser.add_argument(
        "--domain",
        type=int,
        default=os.environ.get("ROS_DOMAIN_ID") or 0,
        help="ROS_DOMAIN_ID (default: this shell's, %(default)s)",
    )
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        metavar="HOST",
        help="another of the wearer's computers, on a network without multicast; may be repeated",
    )
    common.add_camera(parser)
    common.add_models(parser)
    common.add_config(parser)


def run(args: argparse.Namespace) -> int:
    """Write the unit."""
    from gait_perception.recordings.backup import replacing

    files = {name: getattr(args, name).resolve() for name in _FILES if getattr(args, name)}
    environment = _environment(args)
    searched = (
        Path(p) for name in _SEARCH_PATHS for p in environment.get(name, "").split(":") if p
    )
    needed = [*_program(), *searched, *files.values(), *_check(args)]
    unit = _UNIT.format(
        wearer=args.wearer,
        groups=" ".join(_groups_to_read(needed)),
        environment="\n".join(f"Environment={_quoted(f'{k}={v}')}" for k, v in environment.items()),
        limit="/proc/sys/net/core/rmem_max",
        size=4 << 20,
        command=" ".join(_quoted(word).replace("$", "$$") for word in _command(args, files)),
    )
    if hidden := [each for each in needed if any(map(each.is_relative_to, _TEMPORARY))]:
        logging.warning("%s: the service has a /tmp of its own, and will not find this", hidden[0])
    path = args.out / f"gait-perception-{args.wearer}.service"
    with replacing(path) as new:
        new.write_text(unit, "utf-8")
    print(f"Wrote {path}. To start it now and at every boot:")
    print(f"  sudo cp {path} /etc/systemd/system && sudo systemctl daemon-reload")
    print(f"  sudo systemctl enable {path.stem} && sudo systemctl restart {path.stem}")
    if "{place}" in (camera := _camera_name(args)):
        print(f"Name each camera's driver {camera}, where {{place}} is left, right or waist.")
    print(f"Drivers and the controller belong in /{args.wearer}, with ROS_DOMAIN_ID={args.domain}.")
    return 0


def _program() -> list[Path]:
    from gait_perception.settings.files import share_directory

    return [Path(sys.executable), Path(__file__), share_directory()]


def _check(args: argparse.Namespace) -> list[Path]:
    """Refuse now what the service would refuse at every boot; the further files that it reads."""
    from gait_perception.methods import registry
    from gait_perception.runtime.models import Models
    from gait_perception.runtime.pipeline import Pipeline

    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", args.wearer):
        raise InputError(f"--wearer {args.wearer}: takes letters, digits and _, a letter first")
    if "crutch" in args.setups and not args.side:
        raise InputError("--side must say which crutch this computer is on")
    if not 0 <= args.domain <= _LAST_DOMAIN:
        raise InputError(f"--domain {args.domain}: must be from 0 to {_LAST_DOMAIN}")
    for peer in args.peer:
        if not re.fullmatch(r"[\w.-]+", peer):
            raise InputError(f"--peer {peer}: must be one host's name or IPv4 address")
    if "--ros-args" in args.argv:
        raise InputError("--ros-args would not reach the service: use --config and --remap")
    nodes = registry.declarations(args.setups, args.side or "left")
    config = common.load_config(args, running=[n.name for n in nodes], namespace=f"/{args.wearer}")
    Pipeline(nodes, common.with_live_options(config, args, nodes), Models(args.models))
    calibration = [Path(config.settings.calibration)] if config.settings.calibration else []
    return [*calibration, *(args.models.resolve().glob("*.onnx") if args.models else ())]


def _camera_name(args: argparse.Namespace) -> str:
    """Each crutch's camera needs a name of its own, or both crutches would hear both."""
    from gait_perception.settings.cameras import DRIVERS

    usual = DRIVERS[args.camera].name if args.camera and "crutch" in args.setups else ""
    return str(args.camera_name or (usual and f"{usual}_{{place}}"))


def _command(args: argparse.Namespace, files: dict[str, Path]) -> list[str]:
    options = {"side": args.side, "camera": args.camera, "camera-name": _camera_name(args), **files}
    words = [sys.executable, "-m", "gait_perception", "run", *args.setups, "--rejoin"]
    words += [f"--{name}={value}" for name, value in options.items() if value]
    words += [f"--remap={rule}" for rule in args.remap]
    return [*words, "--ros-args", "-r", f"__ns:=/{args.wearer}"]


def _environment(args: argparse.Namespace) -> dict[str, str]:
    environment = {"ROS_DOMAIN_ID": str(args.domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    if args.peer:
        environment["ROS_STATIC_PEERS"] = ";".join(args.peer)
    for name, value in sorted(os.environ.items()):
        if name in _SEARCH_PATHS:
            environment[name] = ":".join(str(Path(p).absolute()) for p in value.split(":") if p)
        elif name in ("ROS_DISTRO", "RMW_IMPLEMENTATION") or name.startswith("ROS_SECURITY_"):
            environment[name] = value
    return environment


def _groups_to_read(paths: Iterable[Path]) -> list[str]:
    """The groups that let another user reach these paths, as in a home folder of mode 750."""
    groups = set()
    for path in (p for given in paths if given.exists() for p in (given, given.resolve())):
        for each in (*reversed(path.parents), path):
            status = each.stat()
            needed = stat.S_IXOTH if each.is_dir() else stat.S_IROTH
            if status.st_mode & needed:
                continue
            if not status.st_mode & needed << 3:
                raise InputError(
                    f"{each}: only its owner can read it, and the service's user needs {path}; "
                    "move that, or allow it with chmod g+rX"
                )
            groups.add(grp.getgrgid(status.st_gid).gr_name)
    return sorted(groups)


def _quoted(word: str) -> str:
    """One word in systemd's syntax."""
    escaped = word.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("%", "%%")
    return escaped if re.fullmatch(r"[\w/.:=-]+", word) else f'"{escaped}"'
