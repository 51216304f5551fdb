"""Training examples: a tracker's values beside the reference's, through the live code."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.body_descriptors import DESCRIPTORS
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.progress import track
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS, OPPOSITE
from gait_perception.evaluation.angles_reference import Reference
from gait_perception.recordings.replay import clean, collect
from gait_perception.skeleton.correction import FAR_AWAY, model_input
from gait_perception.skeleton.declaration import RAW_STRIDES, SKELETON
from gait_perception.skeleton.reader import BodyReader, Reading
from gait_perception.skeleton.smoothing import Smoother

LEGS = np.array(["hip" in name or "knee" in name for name in ANGLE_FIELDS])

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Examples:
    """One recording's frames or strides."""

    subject: str
    features: Array
    errors: Array
    """(rows, signals): the reference less the unfiltered raw value; NaN if either is unknown."""
    lags: Array
    """(rows, signals): the unfiltered raw value less the filtered one."""
    proportions: Array
    walking_rows: float


def mirrored(examples: Examples) -> Examples:
    """Examples of angles as a mirror would show them: sides swapped, and rotations reversed."""
    swapped = [(OPPOSITE.get(a, a), b) for a, _, b in (n.partition("_") for n in ANGLE_FIELDS)]
    order = [ANGLE_FIELDS.index("_".join(parts)) for parts in swapped]
    signs = np.array([-1.0 if name.endswith("rotation") else 1.0 for name in ANGLE_FIELDS])
    window = examples.features.reshape(len(examples.features), -1, len(order))[:, :, order]
    features = np.where(window < FAR_AWAY, window * signs, window).reshape(len(window), -1)
    errors, lags = (each[:, order] * signs for each in (examples.errors, examples.lags))
    return replace(examples, features=model_input(features), errors=errors, lags=lags)


def readings(recording: Recording, config: Config) -> Iterator[Reading]:
    """The followed person in each frame, as the live node reads them."""
    reader = BodyReader(config.parameters(SKELETON))
    for _, sample in clean(recording, SKELETON.inputs, config):
        if reading := reader.update(sample):
            yield reading


def angle_examples(recordings: Sequence[Recording], config: Config) -> list[Examples]:
    """Every frame of the recordings that have a reference."""
    parameters = config.parameters(SKELETON)
    examples = []
    for recording, reference in _paired(recordings):
        rows, walking = [], 0.0
        for reading in readings(recording, config):
            if reading.fresh:
                smoother = Smoother(parameters.cutoff_hz, parameters.method == "paper")
            time, raw = reading.posture.time, np.array(reading.posture.angles)
            rows.append((time, raw, *smoother.update(time, raw), reading.proportions))
            walking += reading.walking
        if rows:
            times, angles, filtered, windows, proportions = map(np.array, zip(*rows, strict=True))
            errors, lags = reference.angles_at(times) - angles, angles - filtered
            examples.append(
                Examples(
                    recording.subject, model_input(windows), errors, lags, proportions, walking
                )
            )
    return _usable(examples, recordings, "no tracked frame has a reference at its time")


def stride_examples(recordings: Sequence[Recording], config: Config) -> list[Examples]:
    """Every stride that both the tracker and the reference show."""
    uncorrected = {SKELETON.name: {"correct_angles": False, "correct_descriptors": False}}
    examples = []
    for recording, reference in _paired(recordings):
        strides = collect(recording, [SKELETON], uncorrected, config=config)[RAW_STRIDES.topic]
        if len(strides):
            raw = np.column_stack([strides[name] for name in DESCRIPTORS])
            errors = reference.descriptors_of(strides) - raw
            proportions = np.array([reading.proportions for reading in readings(recording, config)])
            examples.append(
                Examples(
                    recording.subject, model_input(raw), errors, 0 * raw, proportions, len(raw)
                )
            )
    cause = "no stride in both the skeleton and the reference; that takes three steps of walking"
    return _usable(examples, recordings, cause)


def _paired(recordings: Sequence[Recording]) -> Iterator[tuple[Recording, Reference]]:
    lacking = []
    for recording in track(recordings, "Reading"):
        truth = recording.truth()
        if "skeleton" in recording.topics and truth.keys() & {"skeleton", "joint_angles"}:
            yield recording, Reference(truth)
        else:
            lacking.append(recording)
    cause = (
        "needs a skeleton, and truth/skeleton or truth/joint_angles as its reference; "
        "`gait-perception pair` adds those from a C3D file"
    )
    if len(lacking) == len(recordings):
        raise InputError(f"{_named(lacking)}: {cause}")
    if lacking:
        _log.warning("left out %s: %s", _named(lacking), cause)


def _usable(
    examples: list[Examples], recordings: Sequence[Recording], cause: str
) -> list[Examples]:
    usable = [each for each in examples if np.isfinite(each.errors).any()]
    if not usable:
        raise InputError(f"{_named(recordings)}: {cause}")
    return usable


def _named(recordings: Sequence[Recording]) -> str:
    first = getattr(recordings[0], "path", recordings[0].name)
    return f"{first} and {len(recordings) - 1} more" if len(recordings) > 1 else str(first)
