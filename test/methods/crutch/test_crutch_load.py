import math

import numpy as np
import pytest

from gait_perception.core.samples import GRAVITY, Force, Imu, Values
from gait_perception.core.topics import PHASE_FIELDS
from gait_perception.methods.crutch import scoring as crutch
from gait_perception.methods.crutch.declaration import LOAD_FIELDS, LoadParameters
from gait_perception.methods.crutch.load import LoadEstimator
from gait_perception.runtime.models import Models
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Plot, Run
from gait_perception.scoring.load_metrics import loaded_strides
from gait_perception.signals.series import Series


@pytest.fixture
def load():
    return LoadEstimator(LoadParameters(), Models(), "left")


def feed(load, now, sample):
    load.advance(now)
    results = load.update("input", sample)
    return results[0].sample if results else None


def test_the_load_carries_tilt_and_phases_only_while_they_are_fresh(load):
    leaning = (-GRAVITY * math.sin(0.2), 0, GRAVITY * math.cos(0.2))
    feed(load, 0, Imu(0, (0, 0, 0), leaning))
    feed(load, 0, Values(5000.0, PHASE_FIELDS, (1, 2, 1, 1, 0, 0)))  # from another clock
    assert feed(load, 0.1, Force(0.1, 80)).values == pytest.approx((80, 0.2, 0, 1, 2), abs=0.01)
    late = feed(load, 0.4, Force(0.4, 80))
    assert late.values == pytest.approx((80, math.nan, math.nan, 0, 0), nan_ok=True)


def test_a_tare_needs_a_still_crutch_and_survives_a_reset(load):
    assert not load.tare()[0]
    for index in range(100):
        feed(load, index / 100, Force(index / 100, 100 * (index % 2)))
    assert "hold it still" in load.tare()[1]
    for index in range(100, 200):
        feed(load, index / 100, Force(index / 100, 7.0))
    assert load.tare()[0]
    load.reset()
    assert feed(load, 2, Force(2, 107.0))["force"] == pytest.approx(100)


def test_raw_counts_are_never_passed_off_as_newtons(load):
    for index in range(5):
        assert math.isnan(feed(load, index / 100, Force(index / 100, 8e6, raw=True))["force"])
    assert "calibrate" in load.problem
    assert load.tare() == (False, load.problem)


def walk(left_known=True):
    """Strides of 2 s: 100 N through the right leg's 1.2 s of stance, and 10 N in its swing."""
    tick = np.arange(1100)
    right = np.where(tick % 200 < 120, 1, 2)
    left = np.where((tick + 100) % 200 < 120, 1, 2) * left_known
    columns = [np.where(right == 1, 100.0, 10.0), 0 * tick, 0 * tick, left, right]
    return Series(tick / 100, LOAD_FIELDS, np.column_stack(columns))


def test_peak_and_impulse_by_phase_and_stride():
    strides = loaded_strides(walk(), "left")
    assert [stride.start_s for stride in strides] == [2, 4, 6, 8]
    peak, impulse = strides[0].peak_force_n, strides[0].impulse_ns
    assert (peak["stride"], peak["right_swing"], peak["left_swing"]) == (100, 10, 100)
    expected = {"stride": 128, "right_stance": 120, "right_swing": 8, "double_support": 40}
    assert {part: impulse[part] for part in expected} == pytest.approx(expected, abs=0.5)


def test_gaps_drop_a_stride_but_a_refused_frame_does_not():
    load = walk(left_known=False)
    load.values[318:324, 4] = 0
    load.values[450, 0] = np.nan
    strides = loaded_strides(load, "left")
    assert [stride.start_s for stride in strides] == [2, 6, 8]
    assert math.isnan(strides[0].impulse_ns["left_stance"])
    assert len(loaded_strides(load, "right")) == 3


def test_the_report_describes_the_load_without_truth():
    assert crutch.assess([Run("a", "a", {}, {})]) is None
    report = crutch.assess([Run("a", "a", {"crutch/left/load": walk()}, {})])
    assert report.headline["Left crutch, peak force"] == "100 N"
    assert report.metrics["load"]["left"]["stride"]["impulse_ns"] == pytest.approx(128)
    assert all(plots.render(block) for block in report.blocks if isinstance(block, Plot))


def test_a_tare_gives_way_once_auto_zeroing_has_found_the_true_zero():
    estimator = LoadEstimator(LoadParameters(), Models(), "left")
    for index in range(20):
        estimator.update("crutch/left/strain", Force(1 + index / 100, 30.0))
    assert estimator.tare()[0]
    assert estimator.update("crutch/left/strain", Force(2.0, 130.0))[0].sample["force"] == 100
    followed = Force(3.0, 100.0, zero=30.0)
    assert estimator.update("crutch/left/strain", followed)[0].sample["force"] == 100
