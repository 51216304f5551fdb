"""Write a calibration file, which the other commands and the launch files take.

The wearer (default): stand upright and still for 3 s with straight legs, then walk straight ahead
for ten steps. This finds each body IMU's mounting and gyro bias, and each encoder's zero and sign.
A walk with no standing gives the mountings and signs alone.

A crutch alone: hold it upright and still for 3 s, then walk. This finds its IMU's mounting.

Left and right (--sides): stand still, then lift the left foot. Pairs of leg sensors that are worn
the other way round are exchanged from then on.

A strain gauge (--gauge, --weights): rest each weight on the upright crutch in turn.

Without a RECORDING it listens to the live topics. Other sensors already in the file are kept.
"""

import argparse
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gait_perception.cli import common
from gait_perception.cli.doctor import add_sides, guided_lift, seconds
from gait_perception.core.errors import InputError
from gait_perception.core.topics import SENSORS, SIDES, Kind, carriers

if TYPE_CHECKING:
    from gait_perception.checkup.signals import Signal
    from gait_perception.checkup.wearer import Findings
    from gait_perception.core.samples import Received
    from gait_perception.settings.config import Config

_DISCOVERY_S, _STANDING_S, _WEIGHING_S = 2.0, 4.0, 1.5
_LONGEST_S = 600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "recording", nargs="?", type=Path, metavar="RECORDING", help="a bag or a table"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("calibration.yaml"),
        metavar="YAML",
        help="the file to write or add to (default: %(default)s)",
    )
    gauges = [name for name, kind in SENSORS.items() if kind is Kind.FORCE]
    parser.add_argument(
        "--gauge",
        type=lambda name: name.strip("/"),
        choices=gauges,
        metavar="TOPIC",
        help=f"calibrate this gauge and not the wearer: {', '.join(gauges)}",
    )
    parser.add_argument(
        "--weights", type=float, nargs="+", metavar="KG", help="in the order used; 0 for no load"
    )
    parser.add_argument(
        "--seconds",
        type=seconds,
        default=12.0,
        metavar="S",
        help="how long the live walk lasts (default: %(default)g)",
    )
    add_sides(parser)
    common.add_config(parser, calibration=False)


def run(args: argparse.Namespace) -> int:
    """Calibrate. The status is 1 if any sensor could not be."""
    from gait_perception.recordings import backup
    from gait_perception.settings.calibration import Calibration

    if bool(args.gauge) != bool(args.weights):
        raise InputError("--gauge and --weights go together: --gauge TOPIC --weights 0 5 10")
    if args.weights and (len(set(args.weights)) < 2 or not all(0 <= w < 1e3 for w in args.weights)):
        raise InputError("--weights needs two or more different weights from 0 to 1000 kg")
    if args.gauge and args.sides:
        raise InputError("--gauge and --sides are two calibrations; run one after the other")
    common.refuse_inputs([args.out], args, [args.recording])
    config = common.load_config(args)
    old = Calibration.load(args.out) if args.out.exists() else Calibration()
    try:
        findings = (_gauge if args.gauge else _sides if args.sides else _wearer)(args, config)
    except ValueError as error:
        raise InputError(f"{args.recording or 'live topics'}: {error}") from None
    with backup.replacing(args.out) as path:
        old.updated(findings.calibration).save(path)
    for name, line in findings.lines.items():
        print(f"{name:<19} {line}")
    for name, doubt in findings.doubts.items():
        print(f"{name:<19} NOT calibrated: {doubt}")
    print(f"Wrote {args.out}. Use it with --calibration {args.out}, or calibration:={args.out}")
    if not (args.gauge or args.sides or any(name.startswith("crutch") for name in findings.lines)):
        print("No walk shows left from right. To test that, run calibrate --sides.")
    return 1 if findings.doubts else 0


def _wearer(args: argparse.Namespace, config: "Config") -> "Findings":
    from gait_perception.checkup.crutch import SHAFT_IMUS, calibrate_shafts
    from gait_perception.checkup.wearer import BODY_IMUS, calibrate_wearer

    topics = _topics(*BODY_IMUS, "joint_states", *SHAFT_IMUS)
    if args.recording:
        signals = _signals(_read(args, topics, config), config)
    else:
        with _listener(args, topics, config) as listener:
            _say("Stand upright and still, with straight legs and feet pointing ahead.")
            _say("For a crutch alone, hold it upright.")
            heard = list(listener.receive(_DISCOVERY_S + _STANDING_S))
            if heard:
                _say(f"\aNow walk straight ahead, for up to {args.seconds:g} s.")
                heard += listener.receive(args.seconds)
        signals = _signals(heard, config)
    # A crutch that is leant on is not upright, so it is calibrated only by itself.
    if signals and signals.keys() <= set(SHAFT_IMUS):
        return calibrate_shafts(signals)
    return calibrate_wearer(signals, config.calibration)


def _sides(args: argparse.Namespace, config: "Config") -> "Findings":
    from gait_perception.checkup.sides import find_sides
    from gait_perception.checkup.wearer import BODY_IMUS

    topics = _topics(*BODY_IMUS, "joint_states", *(f"foot/{side}/force" for side in SIDES))
    if args.recording:
        return find_sides(_signals(_read(args, topics, config), config))
    with _listener(args, topics, config) as listener:
        return find_sides(_signals(guided_lift(listener), config))


def _topics(*inputs: str) -> list[str]:
    return [topic for name in inputs for topic in carriers(name)]


def _gauge(args: argparse.Namespace, config: "Config") -> "Findings":
    from statistics import median

    from gait_perception.checkup.gauge import fit_gauge, levels_in
    from gait_perception.checkup.wearer import Findings
    from gait_perception.settings.calibration import Calibration

    if args.recording:
        signal = _counts(_read(args, [args.gauge], config), args.gauge, config)
        levels = levels_in(signal, len(args.weights))
    else:
        levels = []
        with _listener(args, [args.gauge], config) as listener:
            _counts(listener.receive(_DISCOVERY_S), args.gauge, config)
            for weight in args.weights:
                _say(f"Rest {weight:g} kg on it, then press Enter.")
                if not sys.stdin.readline():
                    raise ValueError("no key can be read; use a terminal, or give a recording")
                list(listener.receive(0.5))  # What queued up while the weight was being changed.
                signal = _counts(listener.receive(_WEIGHING_S), args.gauge, config)
                levels.append(median(signal.values[:, 0].tolist()))
    gauge, error_n = fit_gauge(levels, args.weights)
    line = f"{gauge.newtons_per_count:.5g} N a count, zero at {gauge.zero_counts:.7g}"
    if len(set(args.weights)) > 2:
        line += f", within {error_n:.1f} N of every weight"
    return Findings(Calibration(gauges={args.gauge: gauge}), {args.gauge: line})


def _counts(stream: Iterable["Received"], gauge: str, config: "Config") -> "Signal":
    def checked(received: "Received") -> "Received":
        if not getattr(received.sample, "raw", True):
            raise ValueError(
                f"{gauge} is in newtons already; counts come as std_msgs numbers, or in a table's "
                f"column '{gauge} [counts]'"
            )
        return received

    signals = _signals(map(checked, stream), config)
    if gauge not in signals:
        raise ValueError(f"nothing on {gauge}; `doctor` shows what there is")
    return signals[gauge]


def _signals(stream: Iterable["Received"], config: "Config") -> dict[str, "Signal"]:
    from gait_perception.checkup.signals import Collector

    collector = Collector(config, _LONGEST_S)
    for received in stream:
        if not collector.add(received):
            break
    return collector.signals()


def _read(
    args: argparse.Namespace, topics: Iterable[str], config: "Config"
) -> Iterable["Received"]:
    recordings = common.open_recordings([args.recording], config)
    if len(recordings) > 1:
        raise ValueError(f"holds {len(recordings)} recordings; name one")
    return recordings[0].stream(list(topics))


def _listener(
    args: argparse.Namespace, topics: Iterable[str], config: "Config"
) -> AbstractContextManager[Any]:
    from gait_perception.nodes.listener import Listener

    return Listener(topics, config, args.argv)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
