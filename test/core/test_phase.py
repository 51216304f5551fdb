import math

import pytest

from gait_perception.core.codes import Event, Phase
from gait_perception.core.phase import Leg, Legs
from gait_perception.exo.declaration import EVENTS, PHASE


def feed(leg, stances, start=0.0):
    changes = (leg.update(start + index / 100, stance) for index, stance in enumerate(stances))
    return [change for change in changes if change]


def test_an_event_is_dated_where_the_probability_crossed():
    (change,) = feed(Leg(margin=0.2), [0.9, 0.55, 0.45, 0.4, 0.1])
    assert change.event is Event.TOE_OFF
    assert change.time == pytest.approx(0.015)


def test_flicker_after_an_event_is_held():
    leg = Leg(hold_s=0.1)
    assert len(feed(leg, [0.0, 1.0, 0.0, 0.0, 1.0, 1.0])) == 1
    assert leg.phase is Phase.STANCE


def test_unknown_and_gaps_give_no_event():
    leg = Leg()
    assert not feed(leg, [1.0, math.nan])
    assert (leg.phase, leg.confidence) == (Phase.UNKNOWN, 0.0)
    assert not feed(leg, [0.0], 0.02)
    assert not feed(leg, [1.0], 5.0)


def test_the_cycle_learns_the_pace_and_ends_in_standing():
    leg = Leg()
    feed(leg, ([1.0] * 240 + [0.0] * 160) * 2 + [1.0] * 100)
    assert leg.cycle == pytest.approx(0.25, abs=0.01)
    feed(leg, [1.0] * 500, 9.0)
    assert math.isnan(leg.cycle)


def test_events_come_before_the_phase_and_an_unseen_leg_is_unknown():
    legs = Legs(PHASE, EVENTS)
    legs.update(0.0, right=0.0)
    event, phases = legs.update(0.01, right=1.0, stamp=0.012)
    assert event.sample.values == pytest.approx((2, 1, 0.007))
    assert phases.sample.values[:4] == (0, 1, 0, 1)
