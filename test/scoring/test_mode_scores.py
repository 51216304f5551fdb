import math

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, matthews_corrcoef

from gait_perception.core.topics import MODE_FIELDS
from gait_perception.methods.body.mode_scoring import assess
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Plot, Run
from gait_perception.scoring.mode_metrics import compare, mcc, pool
from gait_perception.signals.series import Series

TIME = np.arange(3000) / 50
LEVEL_STAIRS_LEVEL = ((0, 2), (20, 3), (40, 2))


def steps(changes):
    starts, codes = zip(*changes, strict=True)
    return np.array(codes, float)[np.searchsorted(starts, TIME + 1e-9) - 1]


def truth(modes=LEVEL_STAIRS_LEVEL, directions=((0, 1),)):
    return Series(TIME, ("mode", "direction"), np.column_stack([steps(modes), steps(directions)]))


def answer(modes=LEVEL_STAIRS_LEVEL, foreseen=None, directions=((0, 1),)):
    sure = np.ones(len(TIME))
    columns = [steps(modes), sure, steps(foreseen or modes), sure, steps(directions)]
    return Series(TIME, MODE_FIELDS[:5], np.column_stack(columns))


def test_a_late_answer_loses_frames_but_no_steady_ones():
    found = compare(truth(), answer(((0, 2), (20.3, 3), (40.3, 2)))).figures()
    assert found["accuracy"] == pytest.approx(0.99)
    assert found["median_delay_s"] == pytest.approx(0.3)
    assert (found["steady_accuracy"], found["false_transitions"]) == (1, 0)


def test_a_blip_is_two_false_switches_and_a_very_late_switch_is_missed_and_false():
    found = compare(truth(), answer(((0, 2), (5, 4), (5.2, 2), (20, 3), (45, 2)))).figures()
    assert found["false_switches_per_minute"] == pytest.approx(3, rel=0.01)
    assert found["missed_transitions"] == 1


def test_unknown_and_silence_are_wrong():
    given = answer(((0, 0), (6, 2), (20, 3), (40, 2)))
    found = compare(truth(), Series(TIME[:2700], MODE_FIELDS[:5], given.values[:2700])).figures()
    assert found["accuracy"] == found["coverage"] == pytest.approx(0.8, abs=0.005)
    assert compare(truth(), Series.of([], MODE_FIELDS)).figures()["accuracy"] == 0


def test_a_change_across_unlabelled_frames_has_no_delay():
    found = compare(truth(((0, 1), (10, 0), (15, 2))), answer(((0, 1), (12, 2)))).figures()
    assert (found["missed_transitions"], found["false_transitions"]) == (0, 0)
    assert math.isnan(found["median_delay_s"])


def test_foresight():
    timely = compare(truth(), answer(foreseen=((0, 2), (18.9, 3), (38.9, 2)))).figures()
    assert timely["median_lead_s"] == pytest.approx(1.1)
    assert timely["announced"] == timely["prediction_mcc"] == 1
    wrong = compare(truth(), answer(foreseen=((0, 2), (5, 4), (7, 2), (20, 3), (40, 2)))).figures()
    assert wrong["announced"] == 0
    assert wrong["prediction_mcc"] < 0
    assert wrong["false_warnings_per_minute"] == pytest.approx(1, rel=0.01)


def test_a_turn_to_the_wrong_side_is_not_found():
    true = truth(directions=((0, 1), (10, 3), (12, 1), (30, 4), (32, 1)))
    given = answer(directions=((0, 1), (11, 3), (12.56, 1), (30, 3), (32, 1)))
    found = pool([compare(true, given)] * 2).figures()
    assert (found["turns"], found["turns_found"]) == (4, 0.5)
    assert found["forward_recall"] == pytest.approx(0.99)


def test_mcc_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    true = rng.integers(0, 4, 500)
    given = np.where(rng.random(500) < 0.6, true, rng.integers(0, 4, 500))
    assert mcc(confusion_matrix(true, given)) == pytest.approx(matthews_corrcoef(true, given))


def test_sources_and_baselines_stand_side_by_side():
    outputs = {"waist/locomotion_mode": answer(((0, 2),)), "locomotion_mode": answer()}
    baselines = {"paper": {"waist/locomotion_mode": answer(((0, 3),))}, "mlp": outputs}
    assessment = assess([Run("a_1", "a", outputs, {"locomotion_mode": truth()}, baselines)])
    assert {k: round(v["accuracy"], 2) for k, v in assessment.metrics["sources"].items()} == {
        "locomotion_mode": 1,
        "waist/locomotion_mode": 0.67,
        "waist/locomotion_mode (paper)": 0.33,
    }
    assert assessment.metrics["subjects"]["a"]["accuracy"] == 1
    first = next(block for block in assessment.blocks if isinstance(block, Plot))
    assert plots.render(first).startswith(b"\x89PNG")


def test_without_truth_the_session_is_described():
    assessment = assess([Run("a_1", "a", {"locomotion_mode": answer()}, {})])
    spent = assessment.metrics["time_in_mode_s"]
    assert spent == pytest.approx({"level": 40, "stairs_up": 20}, abs=0.05)
    assert assess([Run("a_1", "a", {}, {"locomotion_mode": truth()})]) is None


def test_unknown_is_the_right_answer_to_another_activity():
    running = truth(((0, 2), (20, 9), (40, 2)))
    right = compare(running, answer(((0, 2), (20, 0), (40, 2)))).figures()
    assert (right["accuracy"], right["coverage"], right["other_called_moving"]) == (1, 1, 0)
    assert right["transitions"] == right["false_transitions"] == 0
    wrong = compare(running, answer(((0, 2), (20, 0), (30, 3), (35, 1), (40, 2)))).figures()
    assert (wrong["other_called_moving"], wrong["other_recall"]) == pytest.approx((0.25, 0.5), 0.01)
    assessment = assess(
        [Run("a_1", "a", {"locomotion_mode": answer()}, {"locomotion_mode": running})]
    )
    assert all(plots.render(block) for block in assessment.blocks if isinstance(block, Plot))


def test_sitting_down_may_be_called_standing_or_sitting_and_should_be_foreseen():
    true = truth(((0, 1), (10, 9), (12, 8), (40, 9), (42, 1)))
    given = ((0, 1), (11.5, 8), (20, 4), (21.4, 8), (41.5, 1))
    found = compare(true, answer(given, ((0, 1), (10.5, 8), *given[2:]))).figures()
    assert (found["other_called_moving"], found["transfers_foreseen"]) == (0, 0.5)
    assert found["sitting_called_moving"] == pytest.approx(0.05)
    assert found["accuracy"] == pytest.approx(1 - 1.4 / 60)
    assert (found["transitions"], found["missed_transitions"]) == (2, 0)


def test_speed_and_slope_are_scored_where_they_are_true_with_their_coverage():
    true = np.column_stack([np.full(len(TIME), 2), TIME >= 10, np.where(TIME < 20, 0.1, np.nan)])
    given = np.column_stack([true[:, 0], np.where(TIME < 25, 1.2, np.nan), TIME * 0 + 0.08])
    names = ("mode", "speed", "slope")
    run = Run(
        "a_1",
        "a",
        {"locomotion_mode": Series(TIME, names, given)},
        {"locomotion_mode": Series(TIME, names, true)},
    )
    metrics = assess([run]).metrics
    assert metrics["median_speed_error_m_s"] == pytest.approx(0.2)
    assert metrics["median_slope_error_rad"] == pytest.approx(0.02)
    assert (metrics["speed_coverage"], metrics["slope_coverage"]) == (0.3, 1)
