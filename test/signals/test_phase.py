import math

import numpy as np
import pytest

from gait_perception.core.codes import Event, Phase
from gait_perception.methods.body.declaration import EVENTS, PHASE
from gait_perception.signals.phase import Debounce, Leg, Legs


def feed(leg, stances, start=0.0):
    changes = (leg.update(start + index / 100, stance) for index, stance in enumerate(stances))
    return [change for change in changes if change]


def test_an_event_is_dated_where_the_probability_crossed():
    (change,) = feed(Leg(Debounce(margin=0.2)), [0.9, 0.55, 0.45, 0.4, 0.1])
    assert change.event is Event.TOE_OFF
    assert change.time == pytest.approx(0.015)


def test_a_forecast_dates_its_event_later_but_never_in_the_future():
    for lead_s, dated in ((0.03, 0.08), (0.2, 0.1)):
        leg = Leg(Debounce())
        leg.update(0.0, 0.9, lead_s)
        assert leg.update(0.1, 0.1, lead_s).time == pytest.approx(dated)


def test_flicker_after_an_event_is_held():
    leg = Leg(Debounce(hold_s=0.1))
    assert len(feed(leg, [0.0, 1.0, 0.0, 0.0, 1.0, 1.0])) == 1
    assert leg.phase is Phase.STANCE


def test_unknown_and_gaps_give_no_event():
    leg = Leg(Debounce())
    assert not feed(leg, [1.0, math.nan])
    assert (leg.phase, leg.confidence) == (Phase.UNKNOWN, 0.0)
    assert not feed(leg, [0.0], 0.02)
    assert not feed(leg, [1.0], 5.0)


def test_events_come_before_the_phase_and_an_unseen_leg_is_unknown():
    legs = Legs(PHASE, EVENTS)
    legs.update(0.0, right=0.0)
    event, phases = legs.update(0.01, right=1.0, stamp=0.012)
    assert event.sample.values == pytest.approx((2, 1, 0.007))
    assert phases.sample.values[:4] == (0, 1, 0, 1)


def test_a_change_is_foreseen_only_while_the_rhythm_holds():
    leg, stride = Leg(Debounce()), [1.0] * 120 + [0.0] * 80
    feed(leg, stride + [1.0] * 50)
    assert math.isnan(leg.time_to_change)
    feed(leg, stride[50:] + stride + [1.0] * 100, 2.5)
    assert leg.time_to_change == pytest.approx(0.2, abs=0.01)
    feed(leg, [1.0] * 100, 7.0)
    assert math.isnan(leg.time_to_change)
    feed(leg, [0.0] * 40, 8.0)
    assert math.isnan(leg.time_to_change)


def test_a_hesitant_change_is_one_event():
    def events(leg):
        stances = [0.99] * 20 + [0.4] * 20 + [0.65] * 5 + [0.01] * 30 + [0.6] * 5
        return sum(leg.update(n / 100, stance) is not None for n, stance in enumerate(stances))

    assert events(Leg(Debounce(margin=0.05))) == 4
    assert events(Leg(Debounce(margin=0.05, undo_margin=0.3))) == 2


def test_a_track_is_what_frame_by_frame_gives():
    rng, times = np.random.default_rng(0), (np.arange(1500) / 100).tolist()
    stances = 0.5 + 0.49 * np.tanh(4 * np.sin(np.arange(1500) / 18) + rng.normal(0, 0.7, 1500))
    stances[[0, 700, 701]] = math.nan
    whole, single = (Leg(Debounce(0.02, 0.12, 0.3, (4, 15))) for _ in range(2))
    track, frames, changes = whole.track(times, stances.tolist()), [], []
    for frame, pair in enumerate(zip(times, stances.tolist(), strict=True)):
        changes += [(frame, change)] if (change := single.update(*pair)) else []
        frames.append((single.phase, single.confidence, single.time_to_change))
    np.testing.assert_allclose(np.transpose(track[:3]), frames)
    assert track.changes == changes
    assert len(changes) > 20
