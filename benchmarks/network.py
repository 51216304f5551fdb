"""Two crutches and a controller as three hosts over real DDS, with faults. Needs root, ip and nft.

    sudo python -m benchmarks network [WORD...]     only the stages with one of these words

The hosts are network namespaces on a bridge of their own, with no route out. The walk is simulated,
and the right crutch's clock is 3 s ahead. The controller's view is compared with a replay of each
crutch's own data. With `ros2 launch` on the PATH it starts and respawns the nodes; without it this
script does.
"""

import dataclasses
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import print_table
from gait_perception.core.samples import Array, Received
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.methods import registry
from gait_perception.recordings import open_recording, write_bag
from gait_perception.recordings.replay import collect
from gait_perception.signals.series import Series
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.walk import Walk

HOSTS = (*SIDES, "controller")
SKEW_S = {"left": 1000.0, "right": 1003.0}
STAGE_S, CUT_S, SETTLE_S = 12.0, 4.0, 3.0
STALE_S = 0.25
SCORES = (
    "delay, median / worst ms",
    "longest gap ms",
    "a leg unknown, s",
    "duplicates",
    "wrong or stale",
)
ROLES = str(Path(__file__).parent / "hosts" / "network_hosts.py")


def namespace(host: str) -> str:
    """A name that no other run has."""
    return f"gait{os.getpid()}_{host}"


def shell(host: str, command: str) -> None:
    """Run a command inside a host."""
    subprocess.run(["ip", "netns", "exec", namespace(host), *command.split()], check=True)


def build_network(stack: ExitStack) -> None:
    """The hosts, joined by a switch that is itself a namespace."""
    for host in ("switch", *HOSTS):
        subprocess.run(["ip", "netns", "add", namespace(host)], check=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", namespace(host)])
        (memory := Path("/dev/shm") / namespace(host)).mkdir()
        memory.chmod(0o1777)
        stack.callback(shutil.rmtree, memory)
    shell("switch", "ip link add name hub up type bridge mcast_snooping 0")
    for number, host in enumerate(HOSTS, 1):
        shell("switch", f"ip link add name p_{host} type veth peer eth0 netns {namespace(host)}")
        shell("switch", f"ip link set p_{host} master hub up")
        shell(host, f"ip address add 192.0.2.{number}/24 dev eth0")
        for device in ("lo", "eth0"):
            shell(host, f"ip link set {device} up")
        shell(host, "ip route add 224.0.0.0/4 dev eth0")
        shell(host, "nft add table inet faults")
        shell(host, "nft add chain inet faults input { type filter hook input priority 0 ; }")


def start(stack: ExitStack, host: str, *command: object) -> "subprocess.Popen[bytes]":
    """Start a process inside a host; it ends with the stack."""
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_DOMAIN_ID": "77"}
    memory = Path("/dev/shm") / namespace(host)  # hosts share no memory
    own_memory = ["sh", "-c", f'mount --bind {memory} /dev/shm && exec "$@"', "sh"]
    process = subprocess.Popen(
        ["ip", "netns", "exec", namespace(host), *own_memory, *map(str, command)],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    stack.callback(process.wait, 20)
    stack.callback(process.send_signal, signal.SIGINT)
    return process


class Skewed(SimulatedRecording):
    """One crutch's sensors, stamped by its own clock."""

    skew_s = 0.0

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        for topic, sample, arrival in super().stream(topics):
            moved = dataclasses.replace(sample, time=sample.time + self.skew_s)
            yield Received(topic, moved, arrival + self.skew_s)

    def truth(self) -> dict[str, Series]:
        return {}


def simulate(folder: Path, seconds: float) -> dict[str, Series]:
    """Write each crutch's bag; return each leg's phase in a replay, in the walk's own time."""
    person = Person.random(np.random.default_rng(3), stride_time_s=2.0)
    length_m = seconds * person.step_length_m * 1.05
    walk, legs = Walk(person, Course([Stand(1.0), Level(length_m)])), {}
    for side in SIDES:
        recording = Skewed(walk, [CrutchRig(walk, side)])
        recording.skew_s = SKEW_S[side]
        write_bag(folder / side, recording)
        replayed = collect(open_recording(folder / side), registry.declarations(["crutch"], side))
        phases = replayed["gait_phase"]
        legs[OPPOSITE[side]] = dataclasses.replace(phases, time=phases.time - SKEW_S[side])
    return legs


def score(rows: Array, legs: dict[str, Series], begin: float) -> list[str]:
    """One stage as one subscriber saw it. Rows are arrival, stamp, left phase and right phase."""
    ticks = np.arange(begin, begin + STAGE_S, 0.005)
    held = Series(rows[:, 0], SIDES, rows[:, 2:]).held_at(ticks, STALE_S)
    inside = rows[(rows[:, 0] >= begin) & (rows[:, 0] < begin + STAGE_S)]
    delays, wrong, unknown = [], 0, 0.0
    for column, side in enumerate(SIDES, 2):
        times, phases = legs[side].time, legs[side][f"{side}/phase"]
        unknown = max(unknown, float(np.sum(~(held[side] > 0))) * 0.005)
        for arrival, phase in inside[:, (0, column)]:
            first, last = np.searchsorted(times, (arrival - STALE_S, arrival + 0.01))
            wrong += bool(phase) and phase not in phases[max(first - 1, 0) : last]
        changes = np.flatnonzero((phases[1:] != phases[:-1]) & (phases[1:] > 0)) + 1
        for at, phase in zip(times[changes], phases[changes], strict=True):
            seen = rows[(rows[:, 0] >= at) & (rows[:, column] == phase), 0]
            if begin <= at < begin + STAGE_S and len(seen) and seen[0] - at < 0.5:
                delays.append((seen[0] - at) * 1e3)
    edges = np.r_[begin, inside[:, 0], begin + STAGE_S]
    return [
        f"{np.median(delays):.0f} / {max(delays):.0f}" if delays else "-",
        f"{np.diff(edges).max() * 1e3:.0f}",
        f"{unknown:.1f}",
        f"{len(inside) - len(np.unique(inside[:, 1:], axis=0))}",
        f"{wrong} of {len(inside)}",
    ]


def main() -> None:
    """Run every stage once, and print the table."""
    launch, wanted = shutil.which("ros2"), "|".join(sys.argv[1:])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def crutch(side: str) -> "subprocess.Popen[bytes]":
            if launch:
                file = ("gait_perception", "crutch.launch.py")
                return start(stack, side, launch, "launch", *file, f"side:={side}")
            run = ("-m", "gait_perception", "run", "crutch", "--side", side)
            return start(stack, side, sys.executable, *run)

        def lose_packets() -> None:
            for host in HOSTS:
                rule = "iifname eth0 numgen random mod 100 lt 20 drop"
                shell(host, f"nft add rule inet faults input {rule}")
            time.sleep(STAGE_S - 0.2)
            for host in HOSTS:
                shell(host, "nft flush chain inet faults input")

        def cut(side: str) -> None:
            shell("switch", f"ip link set p_{side} nomaster")
            time.sleep(CUT_S)
            shell("switch", f"ip link set p_{side} master hub")

        def kill(side: str) -> None:
            process = psutil.Process(nodes[side].pid)
            (process.children()[0] if launch else process).kill()
            if not launch:
                time.sleep(0.5)
                nodes[side] = crutch(side)

        stages: dict[str, Callable[[], None]] = {
            "no fault": lambda: None,
            "20% packet loss": lose_packets,
            f"left link cut for {CUT_S:g} s": lambda: cut("left"),
            f"right link cut for {CUT_S:g} s": lambda: cut("right"),
            "left node killed": lambda: kill("left"),
            "right node killed": lambda: kill("right"),
        }
        stages = {name: fault for name, fault in stages.items() if re.search(wanted, name)}
        seconds = SETTLE_S + STAGE_S * len(stages)
        legs = simulate(folder, seconds)
        build_network(stack)
        origin = time.time() + 10
        nodes = {side: crutch(side) for side in SIDES}
        for side in SIDES:
            start(stack, side, sys.executable, ROLES, "camera", folder / side, origin)
        log = folder / "controller.json"
        watcher = start(
            stack, "controller", sys.executable, ROLES, "controller", log, origin, seconds
        )
        begins = SETTLE_S + STAGE_S * np.arange(len(stages))
        for begin, fault in zip(begins, stages.values(), strict=True):
            time.sleep(max(origin + begin + 0.1 - time.time(), 0))
            fault()
        watcher.wait(STAGE_S + 10)
        logs = json.loads(log.read_text())
    table = [
        [stage, qos, *score(np.array(rows), legs, begin)]
        for qos, rows in logs.items()
        for stage, begin in zip(stages, begins, strict=True)
    ]
    print_table(["stage", "subscriber", *SCORES], table)


if __name__ == "__main__":
    main()
