"""The simulated input on which each setup's speed is measured."""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import Received
from gait_perception.simulation.course import Course, Level, Stairs, Stand
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import Rig, SimulatedRecording
from gait_perception.simulation.render import Camera
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.waist_rig import Mount, WaistRig
from gait_perception.simulation.walk import Walk


class Workload(NamedTuple):
    """A setup's sensors, at the highest rates that it is meant for."""

    description: str
    rigs: Callable[[Walk], list[Rig]]


_VGA = Mount(Camera.from_fov(640, 480, 1.2), rate_hz=30)
WORKLOADS = {
    "crutch": Workload("224x171 depth at 45 fps", lambda w: [CrutchRig(w, "left", rate_hz=45)]),
    "exo": Workload(
        "trunk IMU and encoders at 100 Hz", lambda w: [ImuRig(w, ["trunk"]), EncoderRig(w)]
    ),
    "terrain": Workload("640x480 depth at 30 fps", lambda w: [WaistRig(w, mount=_VGA)]),
    "mode": Workload("seven IMUs at 200 Hz", lambda w: [ImuRig(w, rate_hz=200)]),
    "skeleton": Workload("15 joints at 30 Hz", lambda w: [SkeletonRig(w)]),
}


def samples(setup: str, seconds: float) -> list[Received]:
    """A walk of this length that comes to stairs, rendered in advance."""
    course = Course(
        [Stand(0.5), Level(max(0.6 * seconds, 2)), Stairs(6, 0.16, 0.3), Level(seconds)]
    )
    walk = Walk(Person.random(np.random.default_rng(0)), course)
    stream = SimulatedRecording(walk, WORKLOADS[setup].rigs(walk)).stream()
    return list(itertools.takewhile(lambda received: received.arrival < seconds, stream))


def together(setups: Iterable[str], seconds: float) -> list[Received]:
    """Several setups' samples at once. A topic that two have comes from the later."""
    loads = {setup: samples(setup, seconds) for setup in setups}
    owners = {received.topic: setup for setup, load in loads.items() for received in load}
    merged = [r for setup, load in loads.items() for r in load if owners[r.topic] == setup]
    return sorted(merged, key=lambda received: received.arrival)
