"""Scores the node `foot_gyro`: `python -m benchmarks foot_gyro DATA`."""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from gait_perception.methods.body.declaration import FOOT_EVENTS, FOOT_GYRO, FOOT_PHASE
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import collect
from gait_perception.scoring.phase_metrics import compare, pool
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.walk import Walk

SHARES = {
    "Walking right": "success_rate",
    "Standing right": "standing_success_rate",
    "Events found": "events_found",
}
TIMES = {"Heel strike": "heel_strike_bias_s", "Toe-off": "toe_off_bias_s"}


def row(label: str, recordings: Iterable[Recording]) -> list[str]:
    """The pooled figures, counting unknown as wrong."""
    tallies = []
    for recording in recordings:
        outputs = collect(recording, [FOOT_GYRO], {"foot_gyro": {"method": "thesis"}})
        truth = recording.truth()["gait_phase"]
        tallies.append(compare(truth, outputs[FOOT_PHASE.topic], outputs[FOOT_EVENTS.topic]))
    figures = pool(tallies).figures()
    return [
        label,
        *(f"{figures[name]:.1%}" for name in SHARES.values()),
        *(f"{1000 * figures[name]:+.0f} ms" for name in TIMES.values()),
    ]


def simulated(stride_time_s: float, seed: int) -> Recording:
    """A course of all modes."""
    rng = np.random.default_rng(seed)
    walk = Walk(Person.random(rng, stride_time_s), course_named("all", rng), seed)
    return SimulatedRecording(walk, [ImuRig(walk, ("left_foot", "right_foot"), seed=seed)])


def main() -> None:
    """Print the table of docs/mode-thesis.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="holds leg_imu and turns_imu")
    data = parser.parse_args().data
    rows = [
        row(name, map(open_recording, find_recordings([data / name])))
        for name in ("leg_imu", "turns_imu")
    ]
    for stride_s in (0.9, 2.0, 4.0):
        walks = (simulated(stride_s, seed) for seed in range(100, 103))
        rows.append(row(f"simulated, all modes, {stride_s:g} s strides", walks))
    print_table(("Data", *SHARES, *TIMES), rows)


if __name__ == "__main__":
    main()
