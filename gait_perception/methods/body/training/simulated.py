"""Simulated bouts, with every sensor and every label."""

import dataclasses

import numpy as np
from numpy.random import Generator

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.codes import Direction
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.methods.body.training.bouts import Bout
from gait_perception.signals.encoders import speeds
from gait_perception.signals.segments import COLUMNS, IMUS, imus_of, joints_of
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.walk import Walk

_COURSES = ("all", "random", "sit", "random", "all", "random")


def for_phase(seed: int) -> Bout:
    """Mostly an impaired walker who takes a few steps at a time; else a course of all kinds."""
    rng = np.random.default_rng(seed)
    if not seed % 3:
        return bout_of(Walk(Person.random(rng), course_named("random", rng), seed), seed)
    person = _impaired(rng)
    lengths = person.step_length_m * rng.permutation([1, 2, 7])
    parts = [part for length in lengths for part in (Level(length), Stand(rng.uniform(0.6, 2)))]
    return bout_of(Walk(person, Course([Stand(1.0), *parts]), seed), seed)


def for_mode(seed: int) -> Bout:
    """A random person on a course of many modes; every fifth walks slowly."""
    rng = np.random.default_rng(seed)
    person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 5 == 4 else None)
    return bout_of(Walk(person, course_named(_COURSES[seed % len(_COURSES)], rng), seed), seed)


def bout_of(walk: Walk, seed: int = 0) -> Bout:
    """The IMUs' mountings and attitudes are exact: augmentation adds their errors."""
    signals = ImuRig(walk, seed=seed, rate_hz=1 / PERIOD_S, mounting_rad=0).signals()
    times = signals[IMUS[0]][0]
    body = walk.body(times)
    rows = np.empty((len(times), len(COLUMNS)), np.float32)
    for index, (imu, segment) in enumerate(zip(IMUS, SEGMENTS, strict=True)):
        up = body.poses[segment.replace("trunk", "pelvis")].rotation[:, 2]
        imus_of(rows)[:, index] = np.column_stack([signals[imu][1], up])
    flexions = body.angles()
    angles = np.column_stack([flexions[f"{joint}_flexion"] for joint in LEG_JOINTS])
    joints_of(rows)[:] = np.stack([angles, speeds(angles, PERIOD_S)], -1)
    phases = np.column_stack([walk.phase(side, times) for side in SIDES])
    backward = walk.direction(times) == Direction.BACKWARD
    name = f"simulated{seed}"
    return Bout(name, name, rows, phases, walk.mode(times), backward, simulated=True)


def _impaired(rng: Generator) -> Person:
    """Someone with short, flat or high steps, as a patient or an exoskeleton's pilot takes."""
    person = Person.random(rng, rng.uniform(1.0, 2.4) if rng.random() < 0.7 else rng.uniform(2, 4))
    return dataclasses.replace(
        person,
        step_length_m=person.step_length_m * rng.uniform(0.35, 1.0),
        stance_share=person.stance_share + rng.uniform(-0.04, 0.08),
        clearance_m=rng.uniform(0.06, 0.14) if rng.random() < 0.4 else rng.uniform(0.005, 0.03),
        heel_rise_rad=person.heel_rise_rad * rng.uniform(0.2, 1.0),
        lean_rad=rng.uniform(0, 0.25),
        crouch_rad=0.4 * rng.random() ** 2,
        variability=rng.uniform(0.02, 0.08),
    )
