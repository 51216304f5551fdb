"""The default correction on made-up angles, where the right answer is known."""

import numpy as np
import pytest

from gait_perception.methods.skeleton.correction import model_input
from gait_perception.methods.skeleton.history import History
from gait_perception.methods.skeleton.smoothing import Smoother
from gait_perception.methods.skeleton.training.candidates import (
    CANDIDATES,
    LINEAR,
    Candidate,
    Regressions,
)
from gait_perception.methods.skeleton.training.cards import model_content
from gait_perception.methods.skeleton.training.examples import LEGS, Examples, Rows
from gait_perception.methods.skeleton.training.regression import regress
from gait_perception.methods.skeleton.training.terms import Terms
from gait_perception.runtime.models import Model, StatefulModel

TIME = np.arange(240) / 30
KNEE, HIP, OTHER_KNEE = 0, 1, 6


def gait(person):
    """(frames, angles): the legs walk, and the rest is not seen."""
    angles = np.full((len(TIME), len(LEGS)), np.nan)
    for side in (0, 1):
        turn = 2 * np.pi * TIME / (1.05 + 0.05 * person) + np.pi * side
        knee = 0.1 + np.maximum(np.sin(turn + 0.8), 0) ** 2
        angles[:, 6 * side : 6 * side + 3] = np.column_stack(
            [knee, 0.1 + 0.35 * np.sin(turn), 0.05 * np.cos(turn)]
        )
    return angles


def seen(truth, person, jitter=0.1):
    return truth + 0.05 + np.random.default_rng(person).normal(0, jitter, truth.shape)


def example(person, raw, truth):
    history, smoother = History(1 / 30), Smoother(4.0, always=False)
    frames = list(zip(TIME, raw, strict=True))
    x = model_input(np.array([history.update(*frame) for frame in frames]))
    lags = raw - [smoother.update(*frame) for frame in frames]
    return Examples(f"s{person}", x, truth - raw, lags, np.ones((1, 3)), 0)


def trained(track, direct=False):
    data = [example(person, track(gait(person), person), gait(person)) for person in range(4)]
    selection = regress(data, direct)
    model = StatefulModel(Model(model_content(selection, data), "test"))

    def correct(raw):
        new = example(0, raw, raw)
        errors, weights = model.run(x=new.features).values()
        return raw - new.lags + weights * (errors + new.lags)

    return selection, correct


def degrees_off(found, truth):
    return np.degrees(np.sqrt(np.mean((found - truth) ** 2, axis=0)))


@pytest.fixture(scope="module")
def correct():
    return trained(seen)[1]


def plain_ridge_terms(raw):
    """The last three frames and three running means of six angles, each less a 1 s mean."""
    raw = raw[:, LEGS]
    views = [raw[np.maximum(np.arange(len(raw)) - age, 0)] for age in range(3)]
    for seconds in (0.1, 0.25, 0.5, 1.0):
        means = [raw[0]]
        for row in raw[1:]:
            means.append(means[-1] + (1 - np.exp(-1 / 30 / seconds)) * (row - means[-1]))
        views.append(np.array(means))
    return np.hstack([view - views[-1] for view in views[:-1]]), views[-1]


def test_a_plain_ridge_regression_is_a_candidate_and_the_choice_is_no_worse(correct):
    ridge = pytest.importorskip("sklearn.linear_model").Ridge
    truths = [gait(person) for person in range(5)]
    raws = [seen(truth, person) for person, truth in enumerate(truths)]
    terms, levels = map(np.array, zip(*map(plain_ridge_terms, raws), strict=True))
    targets = (np.array(truths)[:, :, LEGS] - levels)[:4].reshape(-1, 6)
    plain = ridge(1e-3 * len(targets)).fit(terms[:4].reshape(len(targets), -1), targets)
    expected = levels[4] + plain.predict(terms[4])

    rows = Rows.of([example(n, raws[n], truths[n]) for n in range(4)])
    ours = Terms.of(np.flatnonzero(LEGS), rows.features)
    candidate = Candidate(LINEAR, 1e-3, mirrored=False)
    weights = Regressions(ours, [KNEE], rows.features, rows.errors, rows.folds).fit(candidate, KNEE)
    found = raws[4][:, KNEE] + ours.values(example(4, raws[4], truths[4]).features) @ weights[-1]
    assert candidate in CANDIDATES and found == pytest.approx(expected[:, KNEE], abs=1e-4)
    chosen = degrees_off(correct(raws[4]), truths[4])[[KNEE, HIP]]
    assert (chosen < 1.02 * degrees_off(expected, truths[4][:, LEGS])[[KNEE, HIP]]).all()


def test_it_beats_both_the_filtered_and_the_unfiltered_angle(correct):
    truth = gait(4)
    raw = seen(truth, 4)
    filtered = raw - example(4, raw, truth).lags
    least = np.minimum(degrees_off(raw, truth), degrees_off(filtered, truth))
    assert (degrees_off(correct(raw), truth) < 0.75 * least)[LEGS].all()


@pytest.mark.parametrize("joint", [KNEE, HIP])
@pytest.mark.parametrize("degrees", [10, 30, 70])
def test_a_joint_that_rests_more_bent_than_any_in_training_stays_so(correct, joint, degrees):
    truth = gait(4)
    truth[:, joint] += np.radians(degrees)
    bias = np.degrees(np.mean(correct(seen(truth, 4)) - truth, axis=0))
    assert np.abs(bias[LEGS]).max() < 4


@pytest.mark.parametrize("joint", [KNEE, HIP])
def test_a_joint_that_moves_a_third_as_far_is_not_made_normal(correct, joint):
    truth = gait(4)
    normal = np.ptp(truth[:, joint])
    truth[:, joint] = 0.1 + (truth[:, joint] - 0.1) / 3
    found = correct(seen(truth, 4))[30:, joint]
    assert np.ptp(np.percentile(found, (3, 97))) < 2 / 3 * normal


def test_a_glitch_does_not_unlock_a_stiff_knee(correct):
    raw = gait(4)
    raw[:, KNEE] = np.radians(10)
    raw[100, KNEE] = np.radians(45)
    assert np.degrees(correct(raw)[:, KNEE].max()) < 25


def test_a_hidden_leg_leaves_the_other_corrected(correct):
    truth = gait(4)
    raw = seen(truth, 4)
    raw[100:130, OTHER_KNEE] = np.nan
    found = correct(raw)
    assert np.array_equal(np.isnan(found), np.isnan(raw))
    assert degrees_off(found[100:140], truth[100:140])[KNEE] < 6


def test_a_one_sided_error_is_not_mirrored():
    error = 0.1 * np.sign(5.5 - np.arange(len(LEGS)))
    _, correct = trained(lambda truth, _: truth + error)
    assert degrees_off(correct(gait(4) + error)[45:], gait(4)[45:])[LEGS].max() < 0.5


def test_a_knees_first_swing_is_held_back_by_two_frames_at_most(correct):
    raw = gait(4)
    raw[:112] = raw[112]
    knee = correct(raw + 0.05)[:, KNEE]
    rising = np.arange(112, 150)[np.diff(raw[111:150, KNEE]) > 0]
    assert len(rising) and (knee[rising] > raw[rising - 2, KNEE] - 0.02).all()


def test_a_tracker_that_is_right_is_left_so():
    selection, correct = trained(lambda truth, _: truth + 0.0)
    raw = np.nan_to_num(gait(4)) / 10
    assert np.degrees(selection.corrected_rmse[LEGS]).max() < 0.5
    assert correct(raw) == pytest.approx(raw, abs=0.01)


def test_only_a_poor_trackers_level_is_replaced():
    def offset_by(spread):
        return lambda truth, person: seen(truth, person) + spread * (person % 2 + person / 2)

    poor, good = (trained(offset_by(spread), direct=True)[0] for spread in (0.5, 0.05))
    assert "direct" in poor.kept[KNEE] and np.degrees(poor.corrected_rmse[KNEE]) < 8
    assert not any("direct" in words for words in good.kept)
    unasked = trained(offset_by(0.5))[0]
    assert KNEE in unasked.too_poor and not any("direct" in words for words in unasked.kept)
