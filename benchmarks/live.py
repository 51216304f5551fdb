"""Latency, CPU and memory of the live nodes, beside a bare rclpy node on the same input.

    python -m benchmarks live [SETUP...]     each setup alone, then all five in one process

The input is simulated, and sent best effort. Latency runs from publishing the sample that completes
an answer to that answer's arrival at a subscriber; the bare node echoes that same sample. The two
take turns, so that both meet the same machine.
"""

import argparse
import os
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from gait_perception.core.samples import Received
from gait_perception.core.topics import INPUT_OF
from gait_perception.messages import RclpyTypes, encode, type_of
from gait_perception.methods import registry
from gait_perception.methods.registry import SETUPS
from gait_perception.nodes.listener import Listener
from gait_perception.nodes.publishers import stamp_of
from gait_perception.settings.config import Config
from gait_perception.simulation.workloads import together

PATHS = {
    "crutch": ("crutch/left/depth/image_raw", "gait_phase"),
    "exo": ("joint_states", "gait_phase"),
    "terrain": ("waist/depth/image_raw", "terrain"),
    "mode": ("imu/right_foot", "locomotion_mode"),
    "skeleton": ("skeleton", "joint_angles"),
}
"""The input that completes a setup's answer, and the answer's topic."""
SOURCES = {
    "crutch": "crutch/left/gait_phase",
    "exo": "exo/gait_phase",
    "mode": "mode/locomotion_mode",
}
"""Where to look instead when several setups share a fused topic."""
WARM_UP_S = 1.0
CLOCK_PERIOD_S = 0.01
QUIET = ("--ros-args", "--log-level", "error")


@dataclass
class Measured:
    """Some nodes over one or more runs."""

    latencies_ms: dict[str, list[float]] = field(default_factory=dict)
    cpu: list[float] = field(default_factory=list)
    memory_mb: float = 0.0
    shared_out_mb: float = 0.0
    """PSS: a page that several processes share counts once."""
    lost: int = 0
    answers: dict[tuple[str, int], tuple[float, ...]] = field(default_factory=dict)
    """The last values on each topic for each stamp."""


class Observer:
    """Notes when each answer first arrives, and what the nodes have counted."""

    def __init__(self, listener: Listener, into: Measured) -> None:
        self._subscriptions, self._into = listener.subscriptions, into
        self._subscriptions.subscribe(
            listener.node, "diagnostics", "diagnostic_msgs/msg/DiagnosticArray"
        )
        self.arrivals: dict[tuple[str, int], float] = {}
        self.counts: dict[str, dict[str, str]] = {}
        self.done = threading.Event()

    def listen(self) -> None:
        """Until `done` is set."""
        while not self.done.is_set():
            for message in self._subscriptions.take(0.05):
                if message.topic == "diagnostics":
                    for status in message.data.status:
                        self.counts[status.name] = {v.key: v.value for v in status.values}
                    continue
                arrival = message.arrival
                sample, header = self._subscriptions.read(message)
                key = message.topic, header.sec * 10**9 + header.nanosec
                self.arrivals.setdefault(key, arrival)
                self._into.answers[key] = sample.values


def drive(
    commands: Sequence[Sequence[str]],
    load: list[Received],
    paths: dict[str, tuple[str, str]],
    into: Measured,
    clock: bool = False,
) -> None:
    """Start processes, publish the load in real time, and time the answers on each path."""
    types = RclpyTypes()
    schedule = [(each.arrival, each.topic, encode(each.sample, types)) for each in load]
    if clock:
        ticks = np.arange(0, load[-1].arrival, CLOCK_PERIOD_S).tolist()
        schedule += [(tick, "/clock", Clock(clock=stamp_of(tick))) for tick in ticks]
        schedule.sort(key=lambda entry: entry[0])
    sent: dict[tuple[str, int], float] = {}
    outputs = {output for _, output in paths.values()}
    with Listener(outputs, Config()) as listener, ExitStack() as stack:
        nodes = []
        for command in commands:
            nodes.append(psutil.Process(stack.enter_context(subprocess.Popen(command)).pid))
            stack.callback(nodes[-1].terminate)
        publishers = {
            topic: listener.node.create_publisher(kind, topic, qos_profile_sensor_data)
            for topic, kind in {topic: type(message) for _, topic, message in schedule}.items()
        }
        observer = Observer(listener, into)
        thread = threading.Thread(target=observer.listen)
        thread.start()
        stack.callback(thread.join)
        stack.callback(observer.done.set)
        deadline = time.monotonic() + 60
        while not (
            all(p.get_subscription_count() for t, p in publishers.items() if t != "/clock")
            and all(listener.node.count_publishers(output) for output in outputs)
        ):
            if time.monotonic() > deadline:
                raise SystemExit(f"{commands} did not subscribe to all of {list(publishers)}")
            time.sleep(0.05)
        time.sleep(1.0 + 0.2 * len(commands))
        cpu_before, start = _cpu_s(nodes), time.monotonic()
        for arrival, topic, message in schedule:
            if (early := start + arrival - time.monotonic()) > 0:
                time.sleep(early)
            if arrival > WARM_UP_S and hasattr(message, "header"):
                sent[topic, _stamp(message)] = time.time()
            publishers[topic].publish(message)
        into.cpu.append((_cpu_s(nodes) - cpu_before) / (time.monotonic() - start))
        memory = [node.memory_full_info() for node in nodes]
        into.memory_mb = max(into.memory_mb, sum(each.rss for each in memory) / 1e6)
        into.shared_out_mb = max(into.shared_out_mb, sum(each.pss for each in memory) / 1e6)
        time.sleep(1.0)
    for setup, (trigger, output) in paths.items():
        pairs = (
            (at, observer.arrivals.get((output, stamp)))
            for (topic, stamp), at in sent.items()
            if topic == trigger
        )
        into.latencies_ms.setdefault(setup, []).extend(
            (b - a) * 1e3 for a, b in pairs if b and b > a
        )
    into.lost += _lost(load, observer.counts)


def _cpu_s(processes: Sequence[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)


def _lost(load: list[Received], counts: dict[str, dict[str, str]]) -> int:
    """Samples that were published but did not reach a node's checks, by its own diagnostics."""
    inputs = [INPUT_OF[each.topic] for each in load if not each.topic.endswith("camera_info")]
    return sum(
        sum(name in node.inputs for name in inputs) - int(counts[node.name]["received"])
        for node in registry.declarations()
        if node.name in counts and node not in registry.fusions()
    )


def compare(setups: Sequence[str], seconds: float, rounds: int) -> None:
    """Measure our process and the bare node by turns, and print a row for each setup."""
    load = together(setups, seconds)
    paths = {setup: PATHS[setup] for setup in setups}
    if len(setups) > 1:
        paths |= {setup: (PATHS[setup][0], SOURCES[setup]) for setup in SOURCES}
        paths["exo"] = ("imu/right_foot", SOURCES["exo"])  # it takes the leg IMUs too
    kinds = {f"{received.topic}={type_of(received.sample)}" for received in load}
    bare_node = [sys.executable, str(Path(__file__).parent / "hosts" / "bare_node.py")]
    run = [sys.executable, "-m", "gait_perception", "run", *setups]
    ours, bare = Measured(), Measured()
    for _ in range(rounds):
        drive([[*run, *QUIET]], load, paths, ours)
        echoed = ",".join(trigger for trigger, _ in paths.values())
        echoes = {setup: (trigger, f"echo/{trigger}") for setup, (trigger, _) in paths.items()}
        drive([[*bare_node, echoed, *kinds]], load, echoes, bare)
    if setups == ["mode"]:  # its yardstick for CPU only subscribes
        bare.cpu.clear()
        quiet = Measured()
        drive([[*bare_node, "", *kinds]], load, {}, quiet)
        bare.cpu = quiet.cpu
    cpu = statistics.mean(ours.cpu), statistics.mean(bare.cpu)
    memory = ours.memory_mb, bare.memory_mb
    for setup in setups:
        a, b = (np.percentile(m.latencies_ms[setup] or [np.nan], (50, 99)) for m in (ours, bare))
        print(
            f"| {setup}{', with all five' if len(setups) > 1 else ''} "
            f"| {a[0]:.2f} / {b[0]:.2f} = {a[0] / b[0]:.2f} | {a[1]:.2f} / {b[1]:.2f} "
            f"| {cpu[0]:.1%} / {cpu[1]:.1%} = {cpu[0] / cpu[1]:.2f} "
            f"| {memory[0]:.0f} / {memory[1]:.0f} = {memory[0] / memory[1]:.2f} "
            f"| {ours.lost} of {len(load) * rounds} |",
            flush=True,
        )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("setups", nargs="*", help=f"of {', '.join(SETUPS)}, together")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print("| ours / bare | p50 ms | p99 ms | CPU, of a core | MB | lost |\n" + "|---" * 6 + "|")
    for setup in args.setups or (*SETUPS, "together"):
        compare(SETUPS if setup == "together" else [setup], args.seconds, args.rounds)


if __name__ == "__main__":
    main()
