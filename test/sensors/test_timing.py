"""Clocks that differ, links that are late, and samples that come in bursts."""

from dataclasses import replace

import numpy as np
import pytest
from checking import checked
from walks import walk

from gait_perception.core.samples import Imu, Received
from gait_perception.methods import registry
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import TICK_S, Pipeline
from gait_perception.sensors.findings import Finding
from gait_perception.settings.config import Config
from gait_perception.simulation.faults import FAULTS, in_bursts

TRUNK, THIGH = "imu/trunk", "imu/left_thigh"


def ticking(topic, seconds=6.0, rate_hz=100):
    """An IMU whose gx tells when each sample was taken."""
    times = (1 + np.arange(seconds * rate_hz) / rate_hz).tolist()
    return [Received(topic, Imu(t, (t / 1e4, 0, 0), (0, 0, 9.8)), t) for t in times]


def errors(samples, topic):
    """How far each frame's time is from that of the reading in it; and the findings."""
    outcome = checked(samples)
    found = outcome.frames.time - outcome.column(f"{topic}/gx").astype(float) * 1e4
    return found[np.isfinite(found)], outcome.of(topic)


@pytest.mark.parametrize("offset_s", [-1e4, 0.08, 0.4, 3.0])
@pytest.mark.parametrize("drift", [0.0, -0.002, 0.01])
def test_a_sensor_on_another_clock_is_put_on_ours(offset_s, drift):
    def restamped(imu):
        return replace(imu, time=2e4 + imu.time * (1 + drift) + offset_s)

    other = [Received(THIGH, restamped(r.sample), r.arrival + 2e4) for r in ticking(THIGH)]
    ours = [Received(TRUNK, replace(imu, time=t + 2e4), t + 2e4) for _, imu, t in ticking(TRUNK)]
    found, said = errors(other + ours, THIGH)
    assert len(found) > 590
    assert np.abs(found[2:] - 2e4).max() < 0.015
    assert said == {Finding.CLOCK_OFFSET}


@pytest.mark.parametrize("stamp", [1.7e18, 1e30, -1e30, np.inf])
def test_a_stamp_that_no_clock_reads_gives_way_to_the_arrival(stamp):
    samples = [r._replace(sample=replace(r.sample, time=stamp)) for r in ticking(TRUNK, 1.0)]
    found, _ = errors(samples, TRUNK)
    assert (len(found), np.abs(found).max() < 1e-5) == (100, True)


def test_a_nanosec_that_overflows_is_named_and_the_arrival_stands_in():
    found, said = errors(FAULTS["nanosec overflows"].put_into(ticking(TRUNK), [TRUNK]), TRUNK)
    assert Finding.ERRATIC_STAMPS in said
    assert np.abs(found[-300:]).max() < 1e-5


def test_jitter_on_the_way_moves_no_stamp():
    rng = np.random.default_rng(0)
    delays = np.maximum.accumulate(np.arange(600) / 100 + rng.exponential(0.008, 600))
    other = [r._replace(arrival=1 + delay) for r, delay in zip(ticking(THIGH), delays, strict=True)]
    found, said = errors(other + ticking(TRUNK), THIGH)
    assert (np.abs(found).max() < 1e-5, said) == (True, set())


@pytest.mark.parametrize("period_s", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("spacing_s", [0.0, 1e-4, 1e-3])
@pytest.mark.parametrize("rate_hz", [60, 100])
def test_bursts_are_spread_over_their_period(period_s, spacing_s, rate_hz):
    found, said = errors(
        in_bursts(period_s, spacing_s=spacing_s)(ticking(THIGH, 6, rate_hz), ()), THIGH
    )
    assert len(found) > 520
    assert np.abs(found[200:-50]).max() < 0.035
    assert (Finding.SLOW_BURSTS if period_s > 0.1 else Finding.BURSTS) in said


def test_a_lost_packet_leaves_a_gap_and_no_lag():
    bursts = in_bursts(0.1)(ticking(THIGH), ())
    found, _ = errors([r for r in bursts if not 4.0 < r.arrival < 4.1], THIGH)
    assert np.abs(found[100:-50]).max() < 0.035


def held(samples):
    """The left leg's phase and confidence at each tick, and the reasons at the end."""
    pipeline = Pipeline(registry.declarations(["exo"]), Config(), Models())
    rows, newest, queue = [], (0, 0), sorted(samples, key=lambda each: -each.arrival)
    for now in (np.arange(500) * TICK_S).tolist():
        results = []
        while queue and queue[-1].arrival <= now + 1e-9:
            topic, sample, arrival = queue.pop()
            results += pipeline.receive(topic, sample, arrival, arrival)
        for topic, sample in results + pipeline.tick(now, now):
            newest = sample.values[:3:2] if topic == "gait_phase" else newest
        rows.append(newest)
    return np.array(rows), "; ".join(status.message for status in pipeline.statuses(now))


@pytest.mark.parametrize(
    ("fault", "sensors", "topics"),
    [
        ("clock's offset -0.2 s", "joints", ["joint_states"]),
        ("late, stamps true 0.15 s", "force", ["foot/left/force", "foot/right/force"]),
        ("link falls behind 1.2 s", "joints", ["imu/trunk", "joint_states"]),
    ],
)
def test_old_samples_give_no_phase_for_as_long_as_they_are_old(fault, sensors, topics):
    rows, said = held(FAULTS[fault].put_into(walk(sensors).samples, topics))
    assert not rows[50:].any()
    assert f"{topics[-1]}: samples arrive" in said


@pytest.mark.parametrize("fault", ["late, stamps true 0.15 s", "bursts 0.2 s"])
def test_a_late_sensor_holds_up_no_other(fault):
    samples = walk("legs").samples
    rows, _ = held(FAULTS[fault].put_into(samples, ["imu/left_shank"]))
    without, _ = held([r for r in samples if r.topic != "imu/left_shank"])
    assert (rows[200:, 0] == without[200:, 0]).mean() > 0.98


@pytest.mark.parametrize("sensors", ["joints", "force"])
@pytest.mark.parametrize("every", [1, 2])
def test_silence_is_unknown_within_100_ms(sensors, every):
    kept = [r for r in walk(sensors).samples if round(r.arrival * 100) % every == 0]
    rows, _ = held([r for r in kept if r.arrival <= 3.0])
    assert rows[300, 0]
    assert not rows[310:].any()


@pytest.mark.parametrize("period_s", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("stamped", [False, True])
def test_a_bursty_link_does_not_flicker(period_s, stamped):
    rows, _ = held(in_bursts(period_s, stamped)(walk("legs").samples, ()))
    assert set(rows[150:, 0] > 0) == {period_s < 0.2}
