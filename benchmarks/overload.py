"""How old the phase is on arrival when its process is stopped, or starved of processor time.

    python -m benchmarks overload [WORD...] [--checkout DIR]     the stages with one of these words

The walk is simulated, and stamped as it is sent. The process is starved by SIGSTOP and SIGCONT.
`--checkout` runs the nodes of another checkout.
"""

import argparse
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rclpy.qos import qos_profile_sensor_data

from benchmarks.common import print_table
from gait_perception.messages import RclpyTypes, encode
from gait_perception.nodes.listener import Listener
from gait_perception.nodes.publishers import stamp_of
from gait_perception.settings.config import Config
from gait_perception.simulation.workloads import together

WARM_UP_S, STARVED_S, RECOVERY_S = 2.0, 6.0, 2.0
OLD_S = 0.25


class Stage(NamedTuple):
    """The process runs for `running_s` in every `period_s`."""

    name: str
    setups: tuple[str, ...]
    running_s: float
    period_s: float


STAGES = (
    Stage("undisturbed", ("exo", "terrain"), STARVED_S, STARVED_S),
    Stage("stopped for 6 s", ("exo",), 0.0, STARVED_S),
    Stage("10 ms in 100", ("exo",), 0.01, 0.1),
    Stage("2 ms in 20", ("exo",), 0.002, 0.02),
    Stage("2 ms in 40", ("exo",), 0.002, 0.04),
    Stage("2 ms in 20, seven IMUs", ("exo", "mode"), 0.002, 0.02),
    Stage("3 ms in 20", ("exo",), 0.003, 0.02),
    Stage("3 ms in 20, with a camera", ("exo", "terrain"), 0.003, 0.02),
)


def starve(pid: int, stage: Stage, start: float) -> None:
    """Stop and continue a process, from this wall time on."""
    for begin in np.arange(start, start + STARVED_S - 1e-3, stage.period_s):
        time.sleep(max(begin + stage.running_s - time.time(), 0))
        os.kill(pid, signal.SIGSTOP)
        time.sleep(max(begin + stage.period_s - time.time(), 0))
        os.kill(pid, signal.SIGCONT)


def measure(stage: Stage, checkout: Path) -> list[str]:
    """One row of the table."""
    types = RclpyTypes()
    load = together(stage.setups, WARM_UP_S + STARVED_S + RECOVERY_S)
    schedule = [(each.arrival, each.topic, encode(each.sample, types)) for each in load]
    rows: list[tuple[float, float, float]] = []
    causes: list[str] = []
    done = threading.Event()
    with Listener(["gait_phase"], Config()) as listener, ExitStack() as stack:
        subscriptions = listener.subscriptions
        subscriptions.subscribe(listener.node, "diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

        def listen() -> None:
            while not done.is_set():
                for message in subscriptions.take(0.05):
                    if message.topic == "diagnostics":
                        causes.extend(status.message for status in message.data.status)
                    else:
                        sample = subscriptions.read(message)[0]
                        rows.append((message.arrival, sample.time, any(sample.values[:2])))

        run = [sys.executable, "-m", "gait_perception", "run", *stage.setups]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        node = subprocess.Popen(run, cwd=checkout, env=environment, stderr=subprocess.DEVNULL)
        stack.enter_context(node)
        stack.callback(node.terminate)
        publishers = {
            topic: listener.node.create_publisher(kind, topic, qos_profile_sensor_data)
            for topic, kind in {topic: type(message) for _, topic, message in schedule}.items()
        }
        (thread := threading.Thread(target=listen)).start()
        stack.callback(thread.join)
        stack.callback(done.set)
        while not (rows and all(p.get_subscription_count() for p in publishers.values())):
            if node.poll() is not None:
                raise SystemExit(f"{run} ended")
            time.sleep(0.05)
        start = time.time() + 2.0
        begin = start + WARM_UP_S
        starver = multiprocessing.Process(target=starve, args=(node.pid, stage, begin))
        starver.start()
        stack.callback(starver.join)
        for arrival, topic, message in schedule:
            message.header.stamp = stamp_of(start + arrival)
            time.sleep(max(start + arrival - time.time(), 0))
            publishers[topic].publish(message)
    arrivals, stamps, known = np.array([row for row in rows if row[0] > begin]).T
    ages = (arrivals - stamps)[known > 0]
    starved = arrivals < begin + STARVED_S
    return [
        stage.name,
        f"{(ages > OLD_S).sum()} of {len(ages)}",
        " / ".join(f"{age * 1e3:.0f}" for age in np.percentile(ages, (50, 100)))
        if len(ages)
        else "",
        f"{(known[starved] > 0).sum() / (100 * STARVED_S):.0%}",
        f"{np.diff([begin, *arrivals]).max():.2f}",
        "yes" if any("overloaded" in cause for cause in causes) else "no",
        "yes" if any("synchroni" in cause for cause in causes) else "no",
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--checkout", type=Path, default=Path(__file__).parents[1])
    args = parser.parse_args()
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    header = ["Given", f"Known, and over {OLD_S} s old", "Age, median / worst ms"]
    header += ["Answered meanwhile", "Longest silence, s", "Says overloaded", "Blames the clocks"]
    stages = (stage for stage in STAGES if re.search("|".join(args.words), stage.name))
    print_table(header, [measure(stage, args.checkout) for stage in stages])


if __name__ == "__main__":
    main()
