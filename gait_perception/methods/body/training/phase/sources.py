"""Walks to learn from: labelled recordings, recordings with foot IMUs, and the simulator."""

import dataclasses

import numpy as np
from numpy.random import Generator

from gait_perception.core.codes import Event, Phase
from gait_perception.core.topics import LEG_JOINTS, PHASE_FIELDS, SEGMENTS, SIDES
from gait_perception.methods.body.phase.features import PERIOD_S
from gait_perception.methods.body.training.phase.examples import Walk, walks_of
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import clean
from gait_perception.settings.config import Config
from gait_perception.signals import segments
from gait_perception.signals.encoders import speeds
from gait_perception.signals.foot_events import FootEvents
from gait_perception.signals.segments import COLUMNS, IMUS, INPUTS, SENSORS, Segments, Track
from gait_perception.signals.series import Series
from gait_perception.simulation import walk as simulated
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.sensors import ImuRig


def recorded_walks(recording: Recording, config: Config) -> list[Walk]:
    """A recording's walks, as the node would see them.

    Without true phases, foot IMUs give labels, though not the exact times of events.
    """
    track = Track.read(clean(recording, INPUTS, config), Segments(PERIOD_S))
    truth = recording.truth().get("gait_phase")
    if truth is not None and (truth.values > 0).any():
        return walks_of(recording.subject, track, truth)
    return walks_of(recording.subject, track, _foot_labels(track), exact=False)


def _foot_labels(track: Track) -> Series:
    """Phases from the foot IMUs' events, each put back to when it happened."""
    phases = np.zeros((len(track.time), len(SIDES)))
    for side, labels in zip(SIDES, phases.T, strict=True):
        readings = segments.imus_of(track.rows)[:, IMUS.index(f"imu/{side}_foot"), :6]
        foot = FootEvents()
        for index in np.flatnonzero(~np.isnan(readings[:, 0])).tolist():
            time = float(track.time[index])
            change = foot.update(time, readings[index].tolist())
            if foot.stance >= 0:
                labels[index] = Phase.STANCE if foot.stance >= 0.5 else Phase.SWING
            if change is not None:
                since = max(index - int((time - change.time) / PERIOD_S), 0)
                landed = change.event is Event.HEEL_STRIKE
                labels[since : index + 1] = Phase.STANCE if landed else Phase.SWING
    phases[(phases == Phase.SWING).all(1)] = Phase.UNKNOWN  # one of the two feet is mistaken
    return Series(track.time, PHASE_FIELDS[:2], phases)


def simulated_walk(seed: int) -> Walk:
    """A random person with every sensor, on a course of all kinds or in a few steps at a time.

    The IMUs' attitudes are exact: the tilt filter's errors are added to each clip.
    """
    rng = np.random.default_rng(seed)
    if seed % 3:
        person = _impaired(rng)
        lengths = person.step_length_m * rng.permutation([1, 2, 7])
        bouts = [part for length in lengths for part in (Level(length), Stand(rng.uniform(0.6, 2)))]
        course = Course([Stand(1.0), *bouts])
    else:
        person, course = Person.random(rng), course_named("random", rng)
    walk = simulated.Walk(person, course, seed)
    signals = ImuRig(walk, seed=seed, rate_hz=1 / PERIOD_S, mounting_rad=0).signals()
    times = signals[IMUS[0]][0]
    body = walk.body(times)
    rows = np.empty((len(times), len(COLUMNS)), np.float32)
    for index, (imu, segment) in enumerate(zip(IMUS, SEGMENTS, strict=True)):
        up = body.poses[segment.replace("trunk", "pelvis")].rotation[:, 2]
        segments.imus_of(rows)[:, index] = np.column_stack([signals[imu][1], up])
    flexions = body.angles()
    angles = np.column_stack([flexions[f"{joint}_flexion"] for joint in LEG_JOINTS])
    segments.joints_of(rows)[:] = np.stack([angles, speeds(angles, PERIOD_S)], -1)
    phases = np.column_stack([walk.phase(side, times) for side in SIDES]).astype(float)
    return Walk(f"simulated{seed}", frozenset(SENSORS), rows, phases, exact=False)


def _impaired(rng: Generator) -> Person:
    """Someone with short, flat or high steps, as a patient or an exoskeleton's pilot takes."""
    person = Person.random(rng, rng.uniform(1.0, 2.4))
    return dataclasses.replace(
        person,
        step_length_m=person.step_length_m * rng.uniform(0.35, 1.0),
        stance_share=person.stance_share + rng.uniform(-0.04, 0.08),
        clearance_m=rng.uniform(0.06, 0.14) if rng.random() < 0.35 else rng.uniform(0.005, 0.03),
        heel_rise_rad=person.heel_rise_rad * rng.uniform(0.2, 1.0),
        lean_rad=rng.uniform(0, 0.25),
        crouch_rad=0.4 * rng.random() ** 2,
        variability=rng.uniform(0.02, 0.08),
    )
