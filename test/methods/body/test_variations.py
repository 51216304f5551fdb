from functools import cache

import numpy as np
import pytest

from gait_perception.core.codes import Mode
from gait_perception.core.samples import GRAVITY
from gait_perception.methods.body.mode.features import (
    HIPS,
    KNEES,
    SHANKS,
    THIGHS,
    features,
    with_image,
)
from gait_perception.methods.body.training.mode import impostors, styles, swings
from gait_perception.methods.body.training.mode.examples import Example
from gait_perception.methods.body.training.mode.lessons import lessons_of
from gait_perception.methods.body.training.mode.stand_ins import pitch_of
from gait_perception.signals.segments import imus_of, joints_of, mirrored, motion
from gait_perception.simulation.course import Course, Level, Ramp, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk


@cache
def example():
    walk = Walk(Person(), Course([Stand(2), Level(14), Ramp(14, 0.17), Level(2), Stand(1)]))
    return Example.of(SimulatedRecording(walk, [ImuRig(walk, rate_hz=50), EncoderRig(walk, 50)]))


@cache
def lesson():
    return lessons_of([example()], [])[0]


def stretch(mode):
    """The IMUs, joints and stride waves of that mode's steady steps."""
    frames = np.flatnonzero(lesson().modes == mode)[75:425:2]
    rows = lesson().rows[frames]
    return imus_of(rows).swapaxes(0, 1), joints_of(rows).swapaxes(0, 1), lesson().waves[frames]


def disagreement(imus, joints):
    """Each hip's and knee's angle, less what the IMUs on either side of it give."""
    pitch = pitch_of(imus)
    by_imus = np.concatenate([pitch[THIGHS] - pitch[0], pitch[THIGHS] - pitch[SHANKS]])
    return joints[HIPS + KNEES, :, 0] - by_imus


def test_the_image_has_the_features_of_the_mirrored_walk():
    row = lesson().rows[300]
    own, image = with_image(features(row, motion(row)))
    assert own == pytest.approx(features(row, motion(row)))
    assert image == pytest.approx(features(mirrored(row), motion(mirrored(row))), abs=1e-5)
    assert np.abs(own - image).max() > 0.5


def test_a_ramps_style_makes_level_strides_into_that_ramps():
    def extremes(imus):
        return np.percentile(pitch_of(imus[THIGHS]), [3, 50, 97])

    imus, joints, waves = stretch(Mode.LEVEL)
    wanted = extremes(stretch(Mode.RAMP_UP)[0])
    assert np.abs(extremes(imus) - wanted).max() > 0.1
    styles.add_style(imus, joints, waves, lesson().grounds[Mode.RAMP_UP])
    assert extremes(imus) == pytest.approx(wanted, abs=0.03)


def test_only_recorded_ramps_are_lent():
    real, simulated = lessons_of([example()], []), lessons_of([], [example()])
    assert (list(real[0].grounds), list(simulated[0].grounds)) == ([Mode.RAMP_UP], [])


@pytest.mark.parametrize(
    "change",
    [
        lambda imus, joints, waves, rng: swings.distort(imus, joints, True, rng),
        lambda imus, joints, waves, rng: swings.push(imus, joints, waves, [2] * len(waves), rng),
        lambda imus, joints, waves, rng: swings.weaken(imus, joints, 1, rng),
    ],
    ids=["distort", "push", "weaken"],
)
def test_a_changed_swing_is_the_same_to_encoders_and_imus(change):
    imus, joints, waves = stretch(Mode.LEVEL)
    before, angles = disagreement(imus, joints), joints[..., 0].copy()
    change(imus, joints, waves, np.random.default_rng(0))
    assert np.abs(joints[..., 0] - angles).max() > 0.03
    assert disagreement(imus, joints) == pytest.approx(before, abs=1e-4)


def test_a_made_up_run_has_flight_and_keeps_its_height():
    def weight(imus):
        return (imus[0, :, 3:6] * imus[0, :, 6:]).sum(-1) / GRAVITY

    imus, _, waves = stretch(Mode.LEVEL)
    walking = weight(imus)
    impostors.flight(imus, waves, np.random.default_rng(0))
    assert np.percentile(weight(imus), 10) < 0.4 < walking.min()
    assert weight(imus).mean() == pytest.approx(walking.mean(), abs=0.01)
