"""The units that `gait-perception service` writes, on three hosts beside a second wearer.

    sudo python -m benchmarks service

The hosts are those of `network`, and the walks are simulated. Each unit's command runs with the
unit's environment, as the user nobody, since there is no systemd inside a host. One wearer walks.
The other stands, with both crutches' nodes on the first one's hosts, in the same ROS domain.
"""

import contextlib
import io
import json
import shlex
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks import network
from benchmarks.common import print_table
from gait_perception import cli
from gait_perception.core.codes import Phase
from gait_perception.core.topics import SIDES
from gait_perception.recordings import write_bag
from gait_perception.simulation.course import Course, Stand
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.walk import Walk

STAGES = {
    "the right crutch alone": [("anna", "right")],
    "the left crutch joins": [("anna", "left")],
    "a second wearer joins": [("ben", side) for side in SIDES],
}
"""The units that start before each stage."""
STARTING_S = 5.0


def unit_command(folder: Path, wearer: str, side: str) -> list[str]:
    """Write a unit, and return what systemd would run."""
    words = f"service crutch --wearer {wearer} --side {side} --domain 77 --out {folder / 'units'}"
    with contextlib.redirect_stdout(io.StringIO()):
        assert cli.main(words.split()) == 0
    unit = folder / "units" / f"gait-perception-{wearer}.service"
    lines = [line.partition("=") for line in unit.read_text("utf-8").splitlines()]
    unit.unlink()
    environment, command = (
        [word for key, _, value in lines if key == wanted for word in shlex.split(value)]
        for wanted in ("Environment", "ExecStart")
    )
    nobody = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
    return [*nobody, "env", "-i", *environment, f"HOME={folder / 'units'}", *command]


def main() -> None:
    """Run the stages, and print the table."""
    period_s = STARTING_S + network.STAGE_S
    with ExitStack() as stack:
        folder, seconds = Path(stack.enter_context(tempfile.TemporaryDirectory())), 3 * period_s
        (folder / "units").mkdir()
        for each in (folder, folder / "units"):
            each.chmod(0o777)
        legs = network.simulate(folder, seconds)
        standing = Walk(Person(), Course([Stand(seconds)]))
        for side in SIDES:
            write_bag(
                folder / f"ben_{side}", SimulatedRecording(standing, [CrutchRig(standing, side)])
            )
        network.build_network(stack)
        origin, watchers = time.time() + 6, []

        def role(host: str, wearer: str, *words: object) -> None:
            remap = "--ros-args", "-r", f"__ns:=/{wearer}"
            watchers.append(
                network.start(stack, host, sys.executable, network.ROLES, *words, *remap)
            )

        for wearer, prefix in (("anna", ""), ("ben", "ben_")):
            for side in SIDES:
                role(side, wearer, "camera", folder / f"{prefix}{side}", origin)
            role("controller", wearer, "controller", folder / wearer, origin, seconds)
        for number, units in enumerate(STAGES.values()):
            time.sleep(max(origin + number * period_s - time.time(), 0))
            for wearer, side in units:
                network.start(stack, side, *unit_command(folder, wearer, side))
        for watcher in watchers[2::3]:
            watcher.wait(period_s + 10)
        anna, ben = (
            np.array(json.loads((folder / w).read_text())["best effort"]) for w in ("anna", "ben")
        )
    begins = STARTING_S + period_s * np.arange(len(STAGES))
    rows = [
        [stage, *network.score(anna, legs, at)] for stage, at in zip(STAGES, begins, strict=True)
    ]
    print_table(["stage", *network.SCORES], rows)
    shares = (
        f"{np.mean(ben[ben[:, 0] > begins[-1], 2:] == p):.1%} {p.name.lower()}" for p in Phase
    )
    print(f"\nThe second wearer's legs: {', '.join(shares)}.")


if __name__ == "__main__":
    main()
