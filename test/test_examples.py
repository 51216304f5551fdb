"""The example controller on real walks."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from gait_perception import Leg
from gait_perception.methods import registry
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect
from gait_perception.scoring.phase_metrics import runs_of

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "hip_assist.py"))
PERIOD_S = EXAMPLE["PERIOD_S"]


def assisted(path):
    """The ticks of the controller's loop, each hip's cycle and torque at them, and the truth."""
    recording = open_recording(path)
    phases = collect(recording, registry.declarations(["exo"]))["gait_phase"]
    ticks = np.arange(phases.time[0], phases.time[-1], PERIOD_S)
    newest = np.searchsorted(phases.time, ticks, side="right") - 1
    ages = ticks - phases.time[newest]
    cycles, torques = [], []
    for side in ("left", "right"):
        cycles.append(phases[f"{side}/cycle"][newest])
        torques.append([0.0])
        for cycle, rate, age in zip(
            cycles[-1], phases[f"{side}/cycle_rate"][newest], ages, strict=True
        ):
            leg = Leg(cycle=cycle, cycle_rate=rate)
            torques[-1].append(EXAMPLE["next_torque"](torques[-1][-1], leg, age))
    return ticks, np.array(cycles), np.array(torques), recording.truth()


def is_limited(torques):
    """Where the torque moves as fast as the controller allows: the profile itself has a step."""
    return np.abs(np.diff(torques)) > 0.999 * EXAMPLE["MOST_NM_PER_S"] * PERIOD_S


@pytest.mark.parametrize("name", ["gt08_ccwon2", "gt03_cwoff2"])
def test_the_torque_is_smooth_and_never_cuts_out_over_floor_ramp_and_stairs(data, name):
    ticks, cycles, torques, truth = assisted(data("grounds_exo") / f"{name}.csv.gz")
    walking = truth["locomotion_mode"].held_at(ticks)["mode"] > 1
    start, end = max(runs_of(walking), key=lambda run: run[1] - run[0])
    steady = slice(start + 150, end - 150)
    assert end - start > 1500
    assert np.isfinite(cycles[:, steady]).all()
    assert is_limited(torques)[:, steady].mean() < 0.002
    assert np.ptp(torques[:, steady], axis=1) == pytest.approx([12, 12], abs=0.1)


def test_a_start_from_standing_gives_no_step_and_standing_no_torque(data):
    _, cycles, torques, _ = assisted(data("leg_imu") / "young0518n1_walk.csv.gz")
    for cycle, torque in zip(cycles, torques, strict=True):
        start = np.argmax(np.isfinite(cycle))
        assert start > 200
        assert cycle[start] == 0
        assert not torque[:start].any()
        assert np.abs(np.diff(torque[: start + 100])).max() < 1.0
        assert np.ptp(torque) > 11
        assert not torque[-50:].any()
