"""Label a recording's phases, mode and direction, for `train` and `evaluate`.

With --propose or --import, write labels and end. With neither, open a local page to step through
depth frames and signals and correct the labels with the keyboard.

Labels go to RECORDING.labels.json. The recording itself is never changed.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.cli import common
from gait_perception.core.errors import InputError

if TYPE_CHECKING:
    from gait_perception.recordings.labels import Tracks
    from gait_perception.recordings.opening import FileRecording
    from gait_perception.settings.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_recordings(parser)
    parser.add_argument(
        "--propose",
        choices=("auto", "force", "imu", "model"),
        help="from foot force, foot IMUs or the current models; auto takes the first that works. "
        "Imported and edited labels are kept",
    )
    parser.add_argument(
        "--import",
        dest="table",
        type=Path,
        metavar="TABLE",
        help="a CSV file of intervals, with the columns start, end, label and side",
    )
    parser.add_argument("--port", type=int, default=0, help="the page's port (default: a free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    common.add_models(parser)
    common.add_config(parser)


def run(args: argparse.Namespace) -> int:
    """Label."""
    from gait_perception.runtime.progress import track

    if not 0 <= args.port < 1 << 16:
        raise InputError(f"--port {args.port}: must be from 0 to 65535")
    config = common.load_config(args)
    recordings = common.open_recordings(args.recordings, config)
    if len(recordings) > 1 and (args.table or not args.propose):
        raise InputError(
            f"{args.recordings[0]}: {len(recordings)} recordings; only --propose takes several"
        )
    if not args.propose and not args.table:
        _serve(recordings[0], config, args)
        return 0
    for recording in track(recordings, "Labelling") if len(recordings) > 1 else recordings:
        _write(recording, config, args)
    return 0


def _write(recording: "FileRecording", config: "Config", args: argparse.Namespace) -> None:
    from gait_perception.labelling import proposals
    from gait_perception.labelling.importing import read_intervals
    from gait_perception.labelling.timeline import Timeline
    from gait_perception.recordings.backup import copy_aside
    from gait_perception.recordings.labels import label_path, painted, read_labels, write_labels
    from gait_perception.runtime.models import Models

    read_labels(recording.path)  # A damaged file is reported before the long work.
    imported = (
        read_intervals(args.table, Timeline(recording, config, None).span) if args.table else {}
    )
    proposed: Tracks = {}
    if args.propose:
        proposed = proposals.propose(recording, args.propose, config, Models(args.models))
        if not any(proposed.values()):
            needs = proposals.NEEDS.get(args.propose, proposals.NEEDS["model"])
            raise InputError(
                f"{recording.path}: --propose {args.propose} found nothing to label; it needs "
                f"{needs}, and `doctor` checks them"
            )
    before = read_labels(recording.path)
    tracks = {
        name: painted(proposals.merged(old, proposed.get(name, [])), imported.get(name, []))
        for name, old in before.items()
    }
    if imported and tracks != before:  # Unlike a proposal, it lies over what a person has edited.
        copy_aside(label_path(recording.path))
    write_labels(recording.path, tracks)
    print(f"Wrote {label_path(recording.path)}")
    _summarise(tracks)


def _summarise(tracks: "Tracks") -> None:
    for name, intervals in tracks.items():
        seconds: dict[str, float] = defaultdict(float)
        for interval in intervals:
            seconds[interval.origin] += interval.end - interval.start
        if intervals:
            origins = ", ".join(f"{origin} {time:.1f} s" for origin, time in seconds.items())
            print(f"  {name:<12} {origins}")


def _serve(recording: "FileRecording", config: "Config", args: argparse.Namespace) -> None:
    import os
    import tempfile
    import threading
    import webbrowser

    from gait_perception.labelling.editor import Editor
    from gait_perception.labelling.server import Server
    from gait_perception.labelling.timeline import Timeline
    from gait_perception.recordings.labels import label_path, read_labels

    read_labels(recording.path)  # A damaged file is reported before the long work.
    with tempfile.TemporaryFile() as spool:
        timeline = Timeline(recording, config, spool)
        editor = Editor(recording.path, recording.source.truth(), timeline.span)
        with Server(recording.name, timeline, editor, args.port) as server:
            # Without a screen, `webbrowser` would start a text browser in this terminal.
            screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
            if screen and not args.no_browser:
                threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
            try:
                print(f"Open {server.url}")
                print(
                    f"Each change is saved to {label_path(recording.path)}. Ctrl-C ends.",
                    flush=True,
                )
                server.serve_forever()
            except KeyboardInterrupt:
                _summarise(read_labels(recording.path))
