"""Walks to learn from: labelled recordings, recordings with foot IMUs, and the simulator."""

from collections.abc import Iterable, Iterator

import numpy as np

from gait_perception.core.align import Aligner
from gait_perception.core.codes import Event, Phase
from gait_perception.core.config import Config
from gait_perception.core.foot_events import FootEvents
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Imu
from gait_perception.core.series import Series
from gait_perception.core.topics import PHASE_FIELDS, SIDES
from gait_perception.exo.declaration import JOINT_INPUTS, LIMB_INPUTS
from gait_perception.exo.features import JOINTS, PERIOD_S, SENSOR_SETS, SensorSet
from gait_perception.exo.sensors import Sensors
from gait_perception.exo.training_walks import Walk, walks_of
from gait_perception.recordings.replay import clean
from gait_perception.simulation import walk as simulated
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig

_FOOT_INPUTS = tuple(f"imu/{side}_foot" for side in SIDES)


def recorded_walks(recording: Recording, config: Config) -> list[Walk]:
    """A recording's walks for each sensor set that it holds, as the node would see them.

    Without true phases, foot IMUs give labels, though not the exact times of events.
    """
    truth = recording.truth().get("gait_phase")
    exact = truth is not None and bool((truth.values > 0).any())
    if truth is None or not exact:
        truth = _foot_labels(recording, config)
    if not len(truth):
        return []
    return [w for sensors in SENSOR_SETS for w in _walks(recording, sensors, truth, exact, config)]


def _walks(
    recording: Recording, sensors: SensorSet, truth: Series, exact: bool, config: Config
) -> list[Walk]:
    reader = Sensors(sensors.name)
    samples = clean(recording, JOINT_INPUTS if sensors is JOINTS else LIMB_INPUTS, config)
    readings = (reading for name, sample in samples for reading in reader.update(name, sample))
    return walks_of(recording.subject, readings, truth, exact)


def _foot_labels(recording: Recording, config: Config) -> Series:
    """Phases from the foot IMUs' events, each put back to when it happened."""
    aligner = Aligner(PERIOD_S)
    feet = {name: FootEvents() for name in _FOOT_INPUTS}
    times: list[float] = []
    labels: dict[str, list[int]] = {name: [] for name in feet}
    for name, sample in clean(recording, _FOOT_INPUTS, config):
        assert isinstance(sample, Imu)
        for frame in aligner.add(name, sample.time, (*sample.gyro, *sample.accel)):
            times.append(frame.time)
            for topic, foot in feet.items():
                change = (
                    foot.update(frame.time, frame.values[topic]) if topic in frame.values else None
                )
                known = topic in frame.values and foot.stance >= 0
                phase = Phase.STANCE if foot.stance >= 0.5 else Phase.SWING
                labels[topic].append(phase if known else Phase.UNKNOWN)
                if change is not None:
                    since = min(1 + int((frame.time - change.time) / PERIOD_S), len(times))
                    phase = Phase.STANCE if change.event is Event.HEEL_STRIKE else Phase.SWING
                    labels[topic][-since:] = [phase] * since
    phases = np.array(list(labels.values()), float).T
    phases[(phases == Phase.SWING).all(1)] = Phase.UNKNOWN  # one of the two feet is mistaken
    return Series(np.array(times), PHASE_FIELDS[:2], phases)


def simulated_walks(seeds: Iterable[int], sensors: SensorSet) -> Iterator[Walk]:
    """Random people on random courses, with stops, turns, slopes, stairs and backward steps."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 3 == 0 else None)
        walk = simulated.Walk(person, course_named("random", rng), seed)
        segments = [imu.removeprefix("imu/") for imu in sensors.imus]
        rigs = ImuRig(walk, segments, seed=seed), EncoderRig(walk, seed=seed)
        recording = SimulatedRecording(walk, rigs, f"simulated{seed}_walk")
        yield from _walks(recording, sensors, recording.truth()["gait_phase"], False, Config())
