"""The body model's features, and what the training transforms and targets teach."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from gait_perception.core.codes import OTHER_ACTIVITY, Mode, Phase
from gait_perception.core.samples import GRAVITY
from gait_perception.methods.body.training import faults, gaits, grounds, negatives, network
from gait_perception.methods.body.training.clips import play
from gait_perception.methods.body.training.dataset import examples_of
from gait_perception.methods.body.training.features import FEATURES, Features, mirror
from gait_perception.methods.body.training.kinematics import HIPS, KNEES, SHANKS, THIGHS
from gait_perception.methods.body.training.layouts import sensors_on
from gait_perception.methods.body.training.simulated import bout_of
from gait_perception.methods.body.training.sources import sources_of
from gait_perception.methods.body.training.targets import phase_targets
from gait_perception.signals.segments import COLUMNS, only, opposite
from gait_perception.simulation.course import Course, Level, Ramp, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.walk import Walk


@cache
def source():
    walk = Walk(Person(), Course([Stand(2), Level(16), Ramp(14, 0.17), Level(2), Stand(1)]))
    return sources_of([replace(bout_of(walk), simulated=False)])[0]


def clip_of(mode=Mode.LEVEL, parts="trunk thigh shank foot hip knee"):
    """Six seconds of that mode's steady steps."""
    centre = int(np.median(np.flatnonzero(source().modes == mode)))
    clip = play(np.random.default_rng(3), source(), centre, for_mode=False, plain=True)
    assert (clip.modes[clip.samples] == mode).all()
    clip.layout = sensors_on(parts)
    return clip


def disagreement(signals):
    """Each hip's and knee's angle, less what the IMUs on either side of it give."""
    pitch, angles = signals.pitches(), signals.joints[0]
    hips, knees = pitch[THIGHS] - pitch[0], pitch[THIGHS] - pitch[SHANKS]
    return np.vstack([angles[HIPS] - hips, angles[KNEES] - knees])


def mirrored(rows):
    signs = [-1 if column.endswith(("gx", "gz", "ay", "up_y")) else 1 for column in COLUMNS]
    return rows[..., [COLUMNS.index(opposite(column)) for column in COLUMNS]] * np.float32(signs)


def test_the_features_of_a_mirrored_walk_are_the_mirrored_features():
    worn = sensors_on("trunk hip shank foot", ("left",)) | {"right_knee"}
    windows = only(source().bout.rows[400:800], worn).reshape(100, 4, -1)
    own, image = (Features()(torch.tensor(rows)) for rows in (windows, mirrored(windows)))
    order, signs = mirror(FEATURES)
    np.testing.assert_allclose(image, own[:, order] * signs, atol=1e-4)
    assert (own - image).abs().max() > 0.5


@pytest.mark.parametrize(
    "change",
    [gaits.impair, gaits.weaken, gaits.shuffle, gaits.crouch, grounds.incline, grounds.step_over],
)
def test_a_changed_gait_is_the_same_to_encoders_and_imus(change):
    clip = clip_of()
    before, angles = disagreement(clip.signals), clip.signals.joints[0].copy()
    change(clip, np.random.default_rng(0))
    assert np.abs(clip.signals.joints[0] - angles).max() > 0.03
    assert disagreement(clip.signals) == pytest.approx(before, abs=1e-3)


def test_a_borrowed_ramp_makes_level_strides_into_that_ramps():
    def extremes(clip, samples=slice(None)):
        return np.percentile(clip.signals.pitches()[THIGHS][:, samples], [3, 50, 97])

    wanted, found = extremes(clip_of(Mode.RAMP_UP)), []
    assert np.abs(extremes(clip_of()) - wanted).max() > 0.1
    for seed in range(40):
        clip = clip_of(parts="trunk thigh")
        grounds.borrow_ground(clip, np.random.default_rng(seed), [source()])
        if (clip.modes[clip.samples] == Mode.RAMP_UP).all():
            found.append(extremes(clip))
    assert np.mean(found, 0) == pytest.approx(wanted, abs=0.05)


def test_only_recorded_ramps_are_lent():
    (simulated,) = sources_of([replace(source().bout, simulated=True)])
    assert list(source().wearer.styles) == [Mode.LEVEL, Mode.RAMP_UP]
    assert list(simulated.wearer.styles) == [Mode.LEVEL]


def test_a_made_up_run_has_flight_and_keeps_its_height():
    def weight(imus):
        return 1 + (imus[3:6, 0] * imus[6:, 0]).sum(0) / GRAVITY

    clip = replace(clip_of(), hurried=True)
    walking = weight(clip.signals.imus)
    negatives.run(clip, np.random.default_rng(0))
    assert np.percentile(weight(clip.signals.imus), 10) < 0.4 < walking.min()
    assert weight(clip.signals.imus).mean() == pytest.approx(walking.mean(), abs=0.01)
    assert (clip.modes[clip.samples] == OTHER_ACTIVITY).all()


def test_a_miswired_leg_is_taught_distrust_and_nothing_else():
    kinds = set()
    for seed in range(20):
        clip, sound = clip_of(parts="trunk hip knee"), clip_of().signals.joints
        faults.miswire(clip, np.random.default_rng(seed))
        changed = (clip.signals.joints != sound[..., -len(clip.signals) :]).any((0, 2))
        assert clip.faulty == (changed[:2].any(), changed[2:].any())
        steps = clip.samples[3::4]
        targets = phase_targets(clip, steps, np.ones((len(steps), 2), bool), (1, 1))
        values, weights = np.hsplit(targets, 2)
        assert (values[:, network.DISTRUST] == clip.faulty).all()
        assert weights[:, network.DISTRUST].all()
        assert (weights[:, network.STANCE].any(0) != clip.faulty).all()
        kinds.add(clip.faulty)
    assert kinds >= {(True, False), (False, True), (True, True)}


def test_knees_that_give_way_stay_in_stance():
    clip = clip_of()
    negatives.stand(clip, np.random.default_rng(0))
    knees = clip.signals.joints[0, KNEES].copy()
    gaits.buckle(clip, np.random.default_rng(2))
    assert ((clip.signals.joints[0, KNEES] - knees).max(1) > 0.2).all()
    assert (clip.phases == Phase.STANCE).all()


def test_the_times_taught_agree_with_the_phases_taught_at_any_pace():
    checked = 0
    for example in examples_of([source().bout], 40, for_mode=False, adapting=False, seed=0):
        assert np.isfinite(example.x).all()
        values, weights = np.hsplit(example.targets.astype(float), 2)
        to_land = network.TIMES.start + 2
        for landing in np.flatnonzero(np.diff(values[3:, 0]) == 1) + 4:
            if weights[landing - 3, to_land] and weights[landing, 0]:
                wait = np.exp(values[landing - 3, to_land]) - network.SOONEST_S
                assert wait == pytest.approx(0.1, abs=0.021)
                checked += 1
    assert checked > 20
