"""Short simulated walks for the tests that span all methods."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ForceRig, ImuRig
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.waist_rig import WaistRig
from gait_perception.simulation.walk import Walk

LEGS = ("left_thigh", "left_shank", "right_thigh", "right_shank")
RIGS = {
    "joints": lambda walk: [ImuRig(walk, ["trunk"]), EncoderRig(walk)],
    "legs": lambda walk: [ImuRig(walk, LEGS)],
    "imus": lambda walk: [ImuRig(walk)],
    "force": lambda walk: [ForceRig(walk)],
    "crutch": lambda walk: [CrutchRig(walk, "left")],
    "crutches": lambda walk: [CrutchRig(walk, "left"), CrutchRig(walk, "right")],
    "waist": lambda walk: [WaistRig(walk)],
    "skeleton": lambda walk: [SkeletonRig(walk)],
}


@dataclass
class Stored:
    """A recording whose samples are in a list."""

    samples: list
    labels: dict
    name: str = "sim_walk"
    subject: str = "sim"

    @property
    def topics(self):
        return frozenset(received.topic for received in self.samples)

    def stream(self, topics=None):
        return (each for each in self.samples if topics is None or each.topic in topics)

    def truth(self):
        return self.labels


@cache
def walk(sensors, seconds=9.0):
    """One second of standing, then level walking to the end."""
    person = Person.random(np.random.default_rng(7), stride_time_s=1.3)
    planned = Walk(person, Course([Stand(1.0), Level(1.5 * seconds)]))
    recording = SimulatedRecording(planned, RIGS[sensors](planned))
    samples = []
    for received in recording.stream():
        if received.arrival > seconds:
            break
        samples.append(received)
    return Stored(samples, recording.truth())
