import math

import numpy as np
import pytest

from gait_perception.core.topics import EVENT_FIELDS, PHASE_FIELDS
from gait_perception.learning.folds import folds_by_subject, subject_weights
from gait_perception.methods.body import phase_scoring as phase
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Plot, Run
from gait_perception.scoring.phase_metrics import compare, pool, walking_mask
from gait_perception.signals.series import Series


def walk(late=0, swings=(40, 40)):
    """Ten strides of 1 s between 3 s of standing, `late` frames late."""
    values = np.ones((1600, 6))
    values[:, 4:] = np.nan
    for leg, swing in enumerate(swings):
        for stride in range(10):
            strike = 340 + 50 * leg + 100 * stride + late
            values[strike - swing : strike, leg] = 2
            values[strike : strike + 100, 4 + leg] = np.arange(100) / 100
    return Series(np.arange(1600) / 100, PHASE_FIELDS[:6], values)


TRUTH = Series(walk().time, PHASE_FIELDS[:2], walk().values[:, :2])


def test_walking_runs_from_first_toe_off_to_last_heel_strike():
    assert np.flatnonzero(walking_mask(TRUTH)).tolist() == list(range(300, 1290))


def test_a_late_estimate_has_error_widths_but_is_stable():
    figures = compare(TRUTH, walk(late=3)).figures()
    assert figures["success_rate"] == pytest.approx(1 - 39 * 3 / 1980)
    for name in ("max_error_width_s", "mean_error_width_s", "median_event_error_s", "cycle_rmse"):
        assert figures[name] == pytest.approx(0.03)
    assert figures["heel_strike_bias_s"] == pytest.approx(0.03)
    assert figures["calibration_error"] == pytest.approx(39 * 3 / 1980)
    assert (figures["unstable_regions"], figures["strides"]) == (0, 20)


def test_flicker_is_unstable_and_unknown_is_wrong():
    estimate = walk()
    estimate.values[360:365, 0] = 2
    estimate.values[460:480, 0] = 0
    figures = compare(TRUTH, estimate).figures()
    assert figures["unstable_per_100_strides"] == 5
    assert figures["success_rate"] == pytest.approx(1 - 25 / 1980)
    assert figures["coverage"] == pytest.approx(1 - 20 / 1980)


def test_the_contract_forgives_only_the_tenth_of_a_second_around_an_event():
    assert compare(TRUTH, walk(late=9)).contract() == {
        "wrong_share": 0,
        "unknown_share": 0,
        "false_events_per_event": 0,
        "false_events": 0,
    }
    assert compare(TRUTH, walk(late=13)).contract()["wrong_share"] == 40 * 3 / 3200


def test_the_contract_counts_standing_and_unknown_and_each_repeated_event():
    estimate = walk()
    estimate.values[100:120, 0] = 2
    estimate.values[460:492, 0] = 0
    estimate.values[543:545, 0] = 2
    figures = compare(TRUTH, estimate).contract()
    assert (figures["wrong_share"], figures["unknown_share"]) == (20 / 3200, 32 / 3200)
    assert figures["false_events_per_event"] == 4 / 40
    later = compare(TRUTH, estimate, since=5.0).contract()
    assert (later["wrong_share"], later["unknown_share"], later["false_events"]) == (0, 0, 2)


def test_an_event_where_nothing_is_labelled_is_not_false():
    truth = Series(TRUTH.time, TRUTH.names, np.where(TRUTH.time[:, None] < 8, TRUTH.values, 0))
    assert compare(truth, walk()).false_events == 0


def test_a_cycle_that_halts_and_catches_up_is_uneven():
    assert compare(TRUTH, walk()).figures()["cycle_uneven_steps"] == 0
    estimate = walk()
    estimate.values[450:461, 4] = estimate.values[450, 4]
    estimate.values[600:, 4] -= 0.03
    tally = compare(TRUTH, estimate)
    steps = len(tally.cycle_steps)
    assert tally.figures()["cycle_uneven_steps"] == (5 + 1 + 1) / steps
    assert tally.figures()["cycle_backward_steps"] == 1 / steps


def test_an_events_age_dates_it():
    events = Series(np.array([3.45]), EVENT_FIELDS, np.array([[1, 1, 0.055]]))
    figures = compare(TRUTH, walk(late=5), events).figures()
    assert figures["median_event_error_s"] == pytest.approx(0, abs=1e-9)
    assert figures["events_found"] == 1 / 40


def test_silence_scores_nothing_and_nothing_is_nan():
    assert compare(TRUTH, Series.of([], PHASE_FIELDS)).figures()["success_rate"] == 0
    assert math.isnan(pool([]).figures()["success_rate"])


def test_the_report_scores_sources_and_the_baselines_that_differ():
    outputs = {"gait_phase": walk(1), "exo/gait_phase": walk(1), "foot/gait_phase": walk()}
    baselines = {"mlp": outputs | {"exo/gait_phase": walk(4)}}
    runs = [Run(f"{s}_walk", s, outputs, {"gait_phase": TRUTH}, baselines) for s in "ab"]
    assessment = phase.assess(runs)
    metrics = assessment.metrics
    assert set(metrics["subjects"]) == {"a", "b"}
    assert metrics["sources"]["foot/gait_phase"]["success_rate"] == 1
    assert list(metrics["baselines"]["mlp"]) == ["exo/gait_phase"]
    assert metrics["baselines"]["mlp"]["exo/gait_phase"]["success_rate"] < metrics["success_rate"]
    pictures = [plots.render(block) for block in assessment.blocks if isinstance(block, Plot)]
    assert [picture[1:4] for picture in pictures] == [b"PNG"] * 3


def test_without_truth_the_session_is_described():
    assessment = phase.assess([Run("a_walk", "a", {"gait_phase": walk(swings=(40, 46))}, {})])
    session = assessment.metrics["session"]
    assert assessment.headline["Cadence"] == "120 steps/min"
    assert session["left_stance_share"] == pytest.approx(0.6)
    assert session["stance_symmetry"] == pytest.approx(0.9)
    assert phase.assess([Run("a_walk", "a", {}, {})]) is None


def test_folds_never_share_a_subject():
    subjects = list("aabcbdde")
    folds = folds_by_subject(subjects, 3)
    assert sorted(index for fold in folds for index in fold.test) == list(range(8))
    for train, test in folds:
        assert not {subjects[i] for i in train} & {subjects[i] for i in test}
    assert folds_by_subject(["a", "a"]) == []
    assert subject_weights(list("aab")) == [0.75, 0.75, 1.5]


def one_leg(phases, forecasts=None):
    columns = {"left/phase": phases, "right/phase": np.ones(len(phases))}
    if forecasts is not None:
        columns["left/time_to_change"] = forecasts
    return Series(
        np.arange(len(phases)) / 100, tuple(columns), np.column_stack([*columns.values()])
    )


def test_missed_split_and_invented_swings_are_faulty_but_late_ones_are_not():
    true = np.tile([1.0] * 60 + [2.0] * 40, 5)
    found = np.roll(true, 5)
    found[:5] = 1
    assert compare(one_leg(true), one_leg(found), sides=["left"]).faulty_swings == 0
    found[160:210], found[280:283], found[330:335] = 1, 1, 2
    assert compare(one_leg(true), one_leg(found), sides=["left"]).figures()["faulty_swings"] == 0.6


def test_a_forecast_that_is_missing_counts_against_the_median():
    true = np.tile([1.0] * 50 + [2.0] * 50, 3)
    forecasts = np.tile(np.arange(49.5, 0, -1) / 100, 6) + 0.02

    def median():
        tally = compare(one_leg(true), one_leg(true, forecasts), sides=["left"])
        return tally.figures()["median_forecast_error_s"]

    assert median() == pytest.approx(0.02)
    forecasts[:200] = np.nan
    assert np.isnan(median())
