import math

import numpy as np
import pytest

from gait_perception.core.codes import Mode
from gait_perception.core.estimator import Output
from gait_perception.core.samples import Values
from gait_perception.core.topics import EVENT_FIELDS, MODE_FIELDS, PHASE_FIELDS
from gait_perception.runtime.fusion.phase import declaration
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.settings.config import Config
from gait_perception.signals.cycle import wrapped

SOURCES = {"best/gait_phase": 0.9, "a/gait_phase": 0.7, "b/gait_phase": 0.7}
SOURCES |= {"insoles/gait_phase": 0.8}


class Fusion:
    def __init__(self, **parameters):
        config = Config(nodes={"phase_fusion": parameters})
        sources = {
            Output(topic, "", trust=trust, measures_load="insoles" in topic): [topic]
            for topic, trust in SOURCES.items()
        }
        self.pipeline = Pipeline([declaration(sources)], config, Models())
        self.phases, self.events = [], []

    def keep(self, results):
        for topic, sample in results:
            (self.phases if topic == "gait_phase" else self.events).append(sample)
        return self.phases[-1] if results else None

    def say(self, source, now, left, right, confidence=0.9, clock=0.0):
        sure = [confidence if phase else 0.0 for phase in (left, right)]
        values = Values(now + clock, PHASE_FIELDS, (left, right, *sure, 0.25, 0.75, 0.3, 0.1, 1, 1))
        return self.keep(self.pipeline.receive(f"{source}/gait_phase", values, now, now))

    def walk(self, source, now, ahead=0.0, has_cycle=True):
        """Strides of 1 s, with a cycle that is `ahead` of them."""
        cycles = [(now + ahead + half) % 1 if has_cycle else math.nan for half in (0, 0.5)]
        phases = [1 if (now + half) % 1 < 0.6 else 2 for half in (0, 0.5)]
        values = Values(now, PHASE_FIELDS, (*phases, 0.9, 0.9, *cycles, 0.3, 0.3, 1, 1))
        self.keep(self.pipeline.receive(f"{source}/gait_phase", values, now, now))

    def pace(self):
        """The left cycle's advance per second, from each message to the next."""
        time, cycle = np.array([(each.time, each["left/cycle"]) for each in self.phases]).T
        return wrapped(np.diff(cycle)) / np.diff(time)

    def tick(self, now):
        return self.keep(self.pipeline.tick(now, now))


def test_a_lone_source_passes_through_at_once():
    fused = Fusion().say("a", 1.0, 1, 2)
    assert (fused.time, fused.values) == (1.0, (1, 2, 0.9, 0.9, 0.25, 0.75, 0.3, 0.1, 1, 1))


def test_the_most_trusted_leads_and_dissent_lowers_its_confidence():
    fusion = Fusion()
    fusion.say("a", 1.0, 2, 2, 0.8)
    fused = fusion.say("best", 1.01, 1, 2)
    assert fused.values[:2] == (1, 2)
    assert fused["left/confidence"] == pytest.approx(0.754, abs=1e-3)
    assert fused["right/confidence"] == 0.9
    assert fusion.say("a", 1.02, 2, 2) is None


def test_an_uncertain_answer_can_be_refused():
    fusion = Fusion(min_confidence=0.8)
    fusion.say("a", 1.0, 2, 2, 0.8)
    assert fusion.say("best", 1.01, 1, 2).values[:2] == (0, 2)


@pytest.mark.parametrize(
    ("leader", "rival", "phase"), [(0.7, 0.99, 2), (0.9, 0.93, 0), (0.999, 0.95, 1)]
)
def test_the_better_evidence_wins_and_a_tie_is_unknown(leader, rival, phase):
    fusion = Fusion()
    fusion.say("a", 1.0, 2, 1, rival)
    assert fusion.say("best", 1.01, 1, 1, leader).values[:2] == (phase, 1)


def test_a_lagging_source_neither_delays_nor_interrupts_the_leaders_event():
    fusion = Fusion()
    for tick in range(30):
        now = 1 + tick / 100
        fusion.say("a", now, 1 if tick < 18 else 2, 1, 0.99)
        fusion.say("best", now, 1 if tick < 10 else 2, 1, 0.55 if 10 <= tick < 16 else 0.99)
    assert [fused["left/phase"] for fused in fusion.phases] == [1] * 10 + [2] * 20
    assert len(fusion.events) == 1


def test_a_foot_that_bears_weight_is_never_in_swing():
    fusion = Fusion()
    for tick in range(60):
        fusion.say("insoles", 1 + tick / 100, 1, 1, 0.99)
        fusion.say("best", 1 + tick / 100, 2 if 10 < tick < 50 else 1, 1, 0.999)
    assert {fused["left/phase"] for fused in fusion.phases} == {1}
    assert not fusion.events


def test_another_source_steps_in_when_the_best_does_not_know():
    fusion = Fusion()
    fusion.say("a", 1.0, 2, 1, 0.8)
    assert fusion.say("best", 1.01, 0, 2).values[:2] == (2, 2)


@pytest.mark.parametrize("skew_s", [0.0, 7.0, -7.0, 1e9])
def test_two_crutches_make_one_answer_whatever_their_clocks(skew_s):
    fusion = Fusion()
    for now in np.arange(1, 3, 1 / 15):
        fusion.say("a", now, 0, 1)
        fusion.say("b", now + 0.02, 2, 0, clock=skew_s)
    assert all(fused.values[:2] == (2, 1) for fused in fusion.phases[1:])
    steps = np.diff([fused.time for fused in fusion.phases[1:]])
    assert len(steps) > 55
    assert 0 < steps.min() < steps.max() < 0.1


def test_a_lost_crutchs_leg_is_unknown_in_time_even_if_the_other_is_slow():
    fusion = Fusion()
    fusion.say("a", 1.0, 0, 1)
    fusion.say("b", 1.19, 2, 0)
    for now in np.arange(1.2, 1.245, 0.01):
        fusion.tick(now)
    assert fusion.phases[-1].values[:4] == (2, 0, 0.9, 0)
    assert math.isnan(fusion.phases[-1]["right/cycle"])


def test_one_event_for_a_change_that_two_sources_see_with_the_leaders_age():
    fusion = Fusion()
    fusion.say("best", 1.0, 2, 1)
    fusion.say("a", 1.0, 2, 1)
    fusion.pipeline.receive(
        "best/gait_events", Values(1.01, EVENT_FIELDS, (1, 1, 0.03)), 1.01, 1.01
    )
    fusion.say("best", 1.01, 1, 1)
    fusion.say("a", 1.02, 1, 1)
    fusion.say("best", 1.02, 1, 1)
    assert [event.values for event in fusion.events] == [(1, 1, pytest.approx(0.03))]


def test_no_event_across_a_spell_of_doubt():
    fusion = Fusion()
    for tick, phase in enumerate([1] * 5 + [0] * 20 + [2] * 5):
        fusion.say("a", 1 + tick / 100, phase, 1)
    assert fusion.phases[-1]["left/phase"] == 2
    assert not fusion.events


def test_no_event_across_a_long_spell_of_unknown():
    fusion = Fusion()
    fusion.say("a", 1.0, 1, 1)
    fusion.say("a", 2.0, 2, 1)
    assert not fusion.events


@pytest.mark.parametrize("values", [(7, math.nan, 1, 1), (1, 1, math.nan, 5)])
def test_nonsense_from_a_source_is_unknown(values):
    fusion = Fusion()
    nonsense = Values(1, PHASE_FIELDS, (*values, *[0] * 6))
    results = fusion.pipeline.receive("a/gait_phase", nonsense, 1, 1)
    assert fusion.keep(results).values[:4] == (0, 0, 0, 0)


@pytest.mark.parametrize("clock", [0.0, 3.0])
def test_the_other_crutchs_forecast_counts_down_to_the_fused_stamp(clock):
    fusion = Fusion()
    fusion.say("a", 1.0, 1, 0)
    fused = fusion.say("b", 1.04, 0, 2, clock=clock)
    assert fused.values[6:8] == pytest.approx((0.26, 0.1))


def test_a_seated_wearer_has_no_swing_and_no_events_until_the_mode_is_stale():
    fusion = Fusion()
    fusion.say("a", 1.0, 1, 1)
    sitting = Values(1.0, MODE_FIELDS, (Mode.SITTING, 0.9, Mode.SITTING, 0.9, 0, 0, 0))
    fusion.pipeline.receive("locomotion_mode", sitting, 1.0, 1.0)
    fused = fusion.say("a", 1.05, 2, 1)
    assert fused.values[:2] == (0, 1)
    assert np.isnan(fused.values[4:]).all()
    fusion.say("a", 1.1, 1, 2)
    assert fusion.say("a", 1.3, 1, 2).values[:2] == (1, 2)
    assert not fusion.events


@pytest.mark.parametrize("ahead", [-0.15, 0.15])
def test_the_cycle_goes_over_to_another_source_and_back_without_a_jump(ahead):
    fusion = Fusion()
    for now in np.arange(1.003, 5, 0.01):
        fusion.walk("a", now, ahead)
        if not 2.2 < now < 3.2:  # on its return, it has no cycle until its next heel strike
            fusion.walk("best", now + 0.005, has_cycle=not 3.2 <= now < 3.995)
        if abs(now - 3.1) < 0.005:
            assert wrapped(fusion.phases[-1]["left/cycle"] - now) == pytest.approx(ahead)
    assert all(each["left/phase"] for each in fusion.phases)
    assert 0.499 < fusion.pace().min() < fusion.pace().max() < 1.801
    assert fusion.phases[-1]["left/cycle"] == pytest.approx(fusion.phases[-1].time % 1)


def test_the_cycle_of_a_leg_whose_crutch_spoke_earlier_does_not_stall():
    fusion = Fusion()
    for now in np.arange(1, 1.5, 0.06):
        left = Values(now, PHASE_FIELDS, (1, 0, 0.9, 0, now - 1, math.nan, 0.3, math.nan, 1, 0))
        fusion.keep(fusion.pipeline.receive("a/gait_phase", left, now, now))
        fusion.say("b", now + 0.03, 0, 1)
    assert fusion.pace() == pytest.approx(np.ones(17))


def test_the_cycle_ends_with_the_leaders_though_a_slower_source_still_has_one():
    fusion = Fusion()
    for now in np.arange(1.003, 1.4, 0.01):
        fusion.walk("a", now)
        fusion.walk("best", now + 0.005, has_cycle=now < 1.2)
    assert all(math.isnan(each["left/cycle"]) == (each.time > 1.2) for each in fusion.phases)
