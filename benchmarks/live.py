"""Latency, CPU and memory of the live nodes, beside a bare rclpy node on the same input.

    python benchmarks/live.py [SETUP...]     each setup alone, then all five in one process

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
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rclpy.qos import qos_profile_sensor_data

from gait_perception import registry
from gait_perception.core.config import Config
from gait_perception.core.samples import Received
from gait_perception.core.topics import INPUT_OF
from gait_perception.messages import RclpyTypes, encode, type_of
from gait_perception.nodes.listener import Listener
from gait_perception.registry import SETUPS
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


@dataclass
class Measured:
    """One node over one or more runs."""

    latencies_ms: dict[str, list[float]] = field(default_factory=dict)
    cpu: list[float] = field(default_factory=list)
    memory_mb: float = 0.0
    lost: int = 0


def drive(
    command: Sequence[str], load: list[Received], paths: dict[str, tuple[str, str]], into: Measured
) -> None:
    """Start a node, publish the load in real time, and time the answers on each path."""
    types = RclpyTypes()
    messages = [encode(received.sample, types) for received in load]
    sent: dict[tuple[str, int], float] = {}
    answers: dict[tuple[str, int], float] = {}
    counts: dict[str, dict[str, str]] = {}
    done = threading.Event()
    qos = qos_profile_sensor_data
    with (
        Listener({output for _, output in paths.values()}, Config()) as listener,
        subprocess.Popen(command) as node,
    ):
        listener.inbox.subscribe(
            listener.node, "diagnostics", "diagnostic_msgs/msg/DiagnosticArray"
        )
        kinds = {received.topic: type_of(received.sample) for received in load}
        publishers = {
            topic: listener.node.create_publisher(types.message_class(kind), topic, qos)
            for topic, kind in kinds.items()
        }

        def listen() -> None:
            while not done.is_set():
                for topic, message, waited_s in listener.inbox.take(0.05):
                    if topic == "diagnostics":
                        counts.update(
                            {s.name: {v.key: v.value for v in s.values} for s in message.status}
                        )
                    else:
                        answers.setdefault((topic, _stamp(message)), time.time() - waited_s)

        thread = threading.Thread(target=listen)
        thread.start()
        try:
            deadline = time.monotonic() + 30
            while not all(p.get_subscription_count() for p in publishers.values()):
                if time.monotonic() > deadline:
                    raise SystemExit(f"{command} did not subscribe to all of {list(kinds)}")
                time.sleep(0.05)
            time.sleep(1.0)
            process = psutil.Process(node.pid)
            cpu_before, start = sum(process.cpu_times()[:2]), time.monotonic()
            for received, message in zip(load, messages, strict=True):
                if (early := start + received.arrival - time.monotonic()) > 0:
                    time.sleep(early)
                if received.arrival > WARM_UP_S and hasattr(message, "header"):
                    sent[received.topic, _stamp(message)] = time.time()
                publishers[received.topic].publish(message)
            into.cpu.append(
                (sum(process.cpu_times()[:2]) - cpu_before) / (time.monotonic() - start)
            )
            into.memory_mb = max(into.memory_mb, process.memory_info().rss / 1e6)
            time.sleep(1.0)
        finally:
            done.set()
            thread.join()
            node.terminate()
    for setup, (trigger, output) in paths.items():
        pairs = (
            (at, answers.get((output, stamp))) for (t, stamp), at in sent.items() if t == trigger
        )
        into.latencies_ms.setdefault(setup, []).extend(
            (b - a) * 1e3 for a, b in pairs if b and b > a
        )
    into.lost += _lost(load, counts)


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)


def _lost(load: list[Received], counts: dict[str, dict[str, str]]) -> int:
    """Samples that were published but did not reach a node's checks, by its own diagnostics."""
    inputs = [INPUT_OF[each.topic] for each in load if not each.topic.endswith("camera_info")]
    return sum(
        sum(name in node.inputs for name in inputs) - int(counts[node.name]["received"])
        for node in registry.declarations()
        if node.name in counts
    )


def compare(setups: Sequence[str], seconds: float, rounds: int) -> None:
    """Measure our process and the bare node by turns, and print a row for each setup."""
    load = together(setups, seconds)
    paths = {setup: PATHS[setup] for setup in setups}
    if len(setups) > 1:
        paths |= {setup: (PATHS[setup][0], SOURCES[setup]) for setup in SOURCES}
        paths["exo"] = ("imu/right_foot", SOURCES["exo"])  # it takes the leg IMUs too
    kinds = {f"{received.topic}={type_of(received.sample)}" for received in load}
    bare_node = [sys.executable, str(Path(__file__).with_name("bare_node.py"))]
    run = [sys.executable, "-m", "gait_perception", "run", *setups]
    ours, bare = Measured(), Measured()
    for _ in range(rounds):
        drive([*run, "--ros-args", "--log-level", "error"], load, paths, ours)
        echoed = ",".join(trigger for trigger, _ in paths.values())
        echoes = {setup: (trigger, f"echo/{trigger}") for setup, (trigger, _) in paths.items()}
        drive([*bare_node, echoed, *kinds], load, echoes, bare)
    if setups == ["mode"]:  # its yardstick for CPU only subscribes
        bare.cpu.clear()
        quiet = Measured()
        drive([*bare_node, "", *kinds], load, {}, quiet)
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
