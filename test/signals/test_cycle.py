import cmath
import math

import numpy as np
import pytest

from gait_perception.signals.cycle import wrapped
from gait_perception.signals.phase import Debounce, Pair


def walked(strides_s, warp=None, stance=0.6, alone=False, spoil=lambda time, stances: stances):
    """The left leg's true cycle, published cycle and rate, with 2 s of standing at each end.

    `warp` turns the true cycle into a network's.
    """
    strikes = 2 + np.cumsum([0, *strides_s])
    time = np.arange(0, strikes[-1] + 2, 0.01) + 0.003
    progress = np.interp(time, [1.5, *strikes], [stance - 1, *range(len(strikes))])
    walking = (time > 1.5) & (time < strikes[-1])
    pair, stances, vectors = Pair(Debounce()), [], []
    for now, cycle, walks in zip(time, progress % 1, walking, strict=True):
        own, other = spoil(now, [float(not walks or (cycle + h) % 1 < stance) for h in (0, 0.5)])
        stances.append((own, math.nan if alone else other))
        vectors += [cmath.rect(walks + 0.01, math.tau * warp(cycle))] if warp else []
    for leg, own in zip(pair.legs, zip(*stances, strict=True), strict=True):
        leg.track(time.tolist(), own)
    left, _ = pair.cycles(time.tolist(), time.tolist(), (vectors, ()))
    return time, np.where(walking & (time > 2), progress % 1, np.nan), *np.array(left)


def limping(cycle):
    return cycle + 0.1 * math.sin(math.pi * cycle) ** 2


@pytest.mark.parametrize("stride_s", [0.8, 1.2, 4.0])
@pytest.mark.parametrize("source", [{"warp": limping}, {}, {"alone": True, "stance": 0.75}])
def test_the_cycle_becomes_even_in_time_whatever_the_source_and_the_pace(source, stride_s):
    time, true, cycle, rate = walked([stride_s] * 12, **source)
    late = np.isfinite(true) & (time > 2 + 9 * stride_s)
    assert np.abs(wrapped(cycle - true)[late]).max() < 0.025
    assert rate[late] == pytest.approx(1 / stride_s, rel=0.06)


@pytest.mark.parametrize("warp", [limping, None])
def test_irregular_strides_never_make_it_stall_or_jump(warp):
    _, true, cycle, rate = walked(np.random.default_rng(0).uniform(1.0, 1.4, 30), warp)
    walking = np.isfinite(true)
    pace = (wrapped(np.diff(cycle)) / 0.01 / rate[:-1])[walking[1:] & walking[:-1]]
    assert 0.499 < pace.min() < pace.max() < 1.801
    assert np.sqrt(np.mean(wrapped(cycle - true)[walking] ** 2)) < 0.03


@pytest.mark.parametrize(("warp", "stops_s"), [(limping, 0.35), (None, 0.7)])
def test_it_begins_at_zero_with_the_first_heel_strike_and_ends_in_standing(warp, stops_s):
    time, _, cycle, rate = walked([1.2] * 5, warp)
    running = np.flatnonzero(np.isfinite(cycle))
    assert (time[running[0]], cycle[running[0]]) == (pytest.approx(2.003), 0)
    assert 8 < time[running[-1]] < 8 + stops_s
    assert (np.isnan(rate) == np.isnan(cycle)).all()


def test_a_stop_teaches_nothing_but_a_pause_in_every_stride_is_learnt():
    def standing(time, stances):
        return [1.0, 1.0] if 8 < time < 11.6 else stances

    time, true, cycle, _ = walked([1.2] * 12, spoil=standing)
    assert np.isnan(cycle[(time > 9) & (time < 12.7)]).all()
    assert np.abs(wrapped(cycle - true)[(time > 12.9) & (time < 16)]).max() < 0.02
    time, true, cycle, _ = walked([1.2] * 5 + [5.0] * 5)
    assert np.abs(wrapped(cycle - true)[(time > 23.1) & (time < 33)]).max() < 0.03


@pytest.mark.parametrize(
    "spoil",
    [
        lambda time, stances: [0.0, stances[1]] if 8.15 < time < 8.27 else stances,
        lambda time, stances: [stances[0], math.nan] if time > 8.05 else stances,
    ],
    ids=["a flicker", "the other leg lost"],
)
def test_it_runs_on_through(spoil):
    time, true, cycle, _ = walked([1.2] * 8, spoil=spoil)
    assert np.abs(wrapped(cycle - true)[(time > 7) & (time < 11.5)]).max() < 0.03
