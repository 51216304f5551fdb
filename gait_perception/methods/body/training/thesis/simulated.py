"""Simulated walks, for the modes and directions that no recording holds."""

import numpy as np

from gait_perception.recordings.recording import Recording
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk


def simulated_walks(count: int) -> tuple[list[Recording], dict[str, float]]:
    """Courses with every mode, and each walker's height by subject. Every fifth walker is slow."""
    walks: list[Recording] = []
    heights_m = {}
    for seed in range(count):
        rng = np.random.default_rng(seed)
        person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 5 == 4 else None)
        walk = Walk(person, course_named("all", rng), seed)
        rigs = ImuRig(walk, rate_hz=50, seed=seed), EncoderRig(walk, seed=seed)
        walks.append(SimulatedRecording(walk, rigs, f"simulated{seed}_walk"))
        heights_m[walks[-1].subject] = person.height_m
    return walks, heights_m
