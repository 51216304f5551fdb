"""A foot that bears weight is never in swing: made-up loads through the whole pipeline."""

import numpy as np
import pytest

from gait_perception import Phase, estimate
from gait_perception.methods import registry
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect

TIME = np.arange(0, 12, 0.01)
NOISE = np.random.default_rng(0).normal(0, 1, (len(TIME), 6))


def assert_stands(outputs):
    phases = outputs["gait_phase"]
    for side in ("left", "right"):
        assert set(phases[f"{side}/phase"][phases["time"] > 0.5]) == {Phase.STANCE}
        assert np.isnan(phases[f"{side}/cycle"]).all()
    assert not len(outputs["gait_events"]["time"])


def test_a_knee_that_gives_way_over_a_planted_foot_makes_no_step():
    buckle = 0.7 * np.sin(np.pi * ((TIME - 2) % 3 / 0.7).clip(0, 1)) ** 2 * (TIME > 2)
    joints = {"left_hip": buckle / 2, "left_knee": buckle, "right_hip": 0, "right_knee": 0}
    columns = {
        f"joint/{name}": angle + 0.05 + 0.001 * NOISE[:, index]
        for index, (name, angle) in enumerate(joints.items())
    }
    columns["foot/left/force"] = 350 - 140 * buckle + 2 * NOISE[:, 4]
    columns["foot/right/force"] = 350 + 140 * buckle + 2 * NOISE[:, 5]
    assert_stands(estimate({"time": TIME, **columns}))


@pytest.mark.parametrize(
    "name", ["knee_gives_way_insoles", "weight_shifts", "weight_shifts_then_at_ease"]
)
def test_the_shared_cases_of_standing(data, name):
    recording = open_recording(data("../cases/open") / f"{name}.csv.gz")
    outputs = collect(recording, registry.runnable(recording.topics))
    assert_stands({t: {"time": s.time, **{n: s[n] for n in s.names}} for t, s in outputs.items()})
