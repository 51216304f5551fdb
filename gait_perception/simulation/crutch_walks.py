"""Random users of a crutch, and the walks on which its models are trained and scored."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gait_perception.core.topics import SIDES
from gait_perception.simulation.course import (
    Backward,
    Course,
    Level,
    Obstacle,
    Ramp,
    Segment,
    Sit,
    Stairs,
    Stand,
    Turn,
)
from gait_perception.simulation.crutch_patterns import Pattern
from gait_perception.simulation.crutch_rig import PICO_FLEXX, CrutchRig, Scene
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.render import Camera
from gait_perception.simulation.strides import Stride
from gait_perception.simulation.walk import Walk

EXOSKELETON_S, UNAIDED_S = (2.5, 5.0), (1.0, 1.5)
"""The stride times of the two paces."""
LEVEL_ROUTES = ("straight", "pause", "single steps", "ramp", "turn", "backward")
ROUTES = (*LEVEL_ROUTES, "stairs", "kerb", "obstacle", "sit")


def random_user(rng: np.random.Generator, strides_s: tuple[float, float]) -> Person:
    """Someone with a stride time in this range: a healthy gait, or an impaired or assisted one."""
    person = Person.random(rng, float(np.exp(rng.uniform(*np.log(strides_s)))))
    slow = person.stride_time_s > 2
    if rng.random() < (0.25 if slow else 0.6):
        brisk = Person.random(rng)
        return replace(brisk, stride_time_s=person.stride_time_s) if slow else person
    return replace(
        person,
        step_length_m=rng.uniform(0.12, 0.5),
        step_width_m=rng.uniform(0.13, 0.28),
        stance_share=rng.uniform(0.58, 0.8 if slow else 0.7),
        clearance_m=float(np.exp(rng.uniform(np.log(0.008), np.log(0.12)))),
        heel_rise_rad=person.heel_rise_rad * rng.uniform(0.15, 1.0),
        variability=rng.uniform(0.01, 0.06),
        hesitation_s=rng.uniform(0.1, 0.7) * (slow and rng.random() < 0.4),
    )


def route(name: str, person: Person, strides: float, rng: np.random.Generator) -> Course:
    """One of `ROUTES`, with about this many strides of level ground."""
    step_m = person.step_length_m
    half = Level(max(strides * step_m, 0.7))
    rise_m, pause = rng.choice([-1, 1]) * rng.uniform(0.1, 0.19), Stand(rng.uniform(0.7, 3.0))
    seat = Sit(
        rng.uniform(7.0, 9.0), rng.uniform(1.2, 2.2), rng.uniform(0.4, 0.55), rng.uniform(-0.3, 0.3)
    )
    ways: dict[str, list[Segment]] = {
        "straight": [half],
        "pause": [pause, half],
        "single steps": [pause, Level(max(step_m, 0.15)), Stand(1.0), Level(max(step_m, 0.15))],
        "ramp": [Ramp(max(half.length_m, 1.2), rng.uniform(-0.2, 0.2)), Level(0.7)],
        "turn": [Turn(rng.uniform(-1.6, 1.6), rng.uniform(0.45, 2.0)), half],
        "backward": [Stand(0.7), Backward(half.length_m / 1.5)],
        "stairs": [Stairs(int(rng.integers(3, 8)), rise_m, rng.uniform(0.26, 0.34)), Level(0.9)],
        "kerb": [Stairs(1, rise_m * rng.uniform(0.5, 1.0), width_m=4), Level(0.9)],
        "obstacle": [Obstacle(*rng.uniform((0.05, 0.06, 0.7), (0.22, 0.2, 1.4))), Level(0.9)],
        "sit": [seat, Level(0.7)],
    }
    return Course([half, *ways[name]])


def crutch_walk(
    seed: int,
    frames: int,
    take: int = 0,
    camera: Camera = PICO_FLEXX,
    strides_s: tuple[float, float] = (1.05, 4.5),
    routes: Sequence[str] = LEVEL_ROUTES,
    strides: Sequence[Stride] = (),
    scene: Scene = Scene.WEARER,
    rate_hz: float = 15.0,
    pattern: Pattern = Pattern.TWO_POINT,
) -> tuple[SimulatedRecording, CrutchRig]:
    """A walk of about this many frames by a random user of a crutch, on one of these routes.

    The seed is the person with their gait and equipment, and each take is another of their walks.
    """
    rng = np.random.default_rng([seed, 1])
    person, side = random_user(rng, strides_s), SIDES[rng.integers(2)]
    rng = np.random.default_rng([seed, take, 2])
    count = frames / rate_hz / person.stride_time_s
    name = routes[int(rng.integers(len(routes)))]
    walk = Walk(person, route(name, person, count, rng), seed + take)
    rig = CrutchRig(walk, side, seed, rate_hz, camera, True, take, strides, scene, pattern)
    return SimulatedRecording(walk, [rig], f"sim{seed}_walk{take}"), rig
