"""The default method on a simulated walk and on real frames."""

import numpy as np
import pytest
from terrain_scenes import frames, in_turn, run, stairs

from gait_perception.core.codes import Mode
from gait_perception.methods.terrain import scoring as terrain
from gait_perception.methods.terrain.declaration import DECLARATIONS
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect
from gait_perception.scoring import mode_metrics
from gait_perception.simulation.course import Course, Level, Ramp, Stairs, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.waist_rig import Mount, WaistRig
from gait_perception.simulation.walk import Walk


@pytest.mark.parametrize("imu", [True, False])
def test_stairs_are_announced_before_the_foot_lands(imu):
    parts = [Stand(2), Level(3), Stairs(6), Level(3), Stairs(6, -0.17), Level(2.5), Stand(2)]
    walk = Walk(Person(), Course(parts))
    recording = SimulatedRecording(walk, [WaistRig(walk, mount=Mount(imu=imu))])
    outputs, truth = collect(recording, DECLARATIONS), recording.truth()
    ahead = terrain.figures([terrain.pair(truth["terrain"], outputs["terrain"])])
    assert ahead["accuracy"] > 0.97
    assert ahead["descents_called_level"] == ahead["false_stairs"] == 0
    assert ahead["step_height_mae_m"] < 0.01
    modes = mode_metrics.compare(truth["locomotion_mode"], outputs["waist/locomotion_mode"])
    assert modes.figures()["steady_accuracy"] > 0.98
    assert len(modes.leads_s) == 4
    assert min(modes.leads_s) >= 0.5


@pytest.mark.parametrize("height", [0.17, -0.17])
def test_stairs_that_are_never_climbed_are_never_the_mode(height):
    """The wearer sways on the spot, so the memory slides the flight under their feet."""
    distances = [*np.arange(1.8, 0.3, -0.06), *[0.3] * 40]
    scenes = (
        frames(stairs(d, height), 1 + 0.015 * np.sin(n), 0.75, count=1)
        for n, d in enumerate(distances)
    )
    modes = [each["waist/locomotion_mode"] for each in run(in_turn(*scenes))]
    assert {each["mode"] for each in modes} <= {Mode.UNKNOWN, Mode.STANDING, Mode.LEVEL}
    assert {Mode.STAIRS_UP, Mode.STAIRS_DOWN} & {each["next_mode"] for each in modes}


def test_the_floor_after_a_start_on_a_ramp_does_not_stay_a_ramp():
    walk = Walk(Person(), Course([Level(0.2), Ramp(4, 0.14), Level(10)]))
    recording = SimulatedRecording(walk, [WaistRig(walk, mount=Mount(rate_hz=10, imu=False))])
    samples = list(recording.stream())
    recording.stream = lambda topics=None: (each for each in samples if each.arrival > 1.5)
    answers = collect(recording, DECLARATIONS)["terrain"]
    past_m = walk.body(answers.time).centre[:, 0] - 4.2
    assert set(answers["terrain"][past_m > 7.5]) <= {Mode.UNKNOWN, Mode.LEVEL}


@pytest.mark.parametrize(
    ("name", "height"), [("flexx_climb", 0.15), ("exo_ahead", 0.10), ("flexx_landing", None)]
)
def test_real_frames(data, name, height):
    recording = open_recording(data("depth_stairs") / name)
    answers = collect(recording, DECLARATIONS)["terrain"]
    scores = terrain.figures([terrain.pair(recording.truth()["terrain"], answers)])
    assert scores["accuracy"] == scores["coverage"]
    assert scores["frames"] * (1 - scores["coverage"]) < 2.5  # Two frames see under 1.2 m of floor.
    assert not np.isin(answers["terrain"], (Mode.STAIRS_DOWN, Mode.RAMP_DOWN)).any()
    if height:
        assert np.nanmedian(answers["step_height"]) == pytest.approx(height, abs=0.02)
