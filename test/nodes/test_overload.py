"""No known answer is old, whatever holds it up, and the true cause is named."""

import signal
import time

import numpy as np
import pytest
from feeding import says, sender
from walks import walk

from gait_perception.core.samples import Force

pytestmark = pytest.mark.live

middlewares = pytest.mark.parametrize("cyclone", [False, True], ids=["fast_dds", "cyclone_dds"])


def ages(answers, start=0.0, end=np.inf):
    """Of the known phases that were published in this time."""
    return [a.time - a.stamp for a in answers if start <= a.time < end and any(a.values[:2])]


def longest_silence(answers, start):
    return np.diff([start, *(answer.time for answer in answers if answer.time >= start)]).max()


def said(lockstep, words):
    return {message for message in lockstep.said if words in message}


@middlewares
@pytest.mark.parametrize("seconds", [0.3, 6.0])
def test_after_a_stop(lockstep, cyclone, seconds):
    lockstep.cyclone = cyclone
    process, answers = lockstep.start("exo"), lockstep.answers("gait_phase")
    events = lockstep.answers("gait_events")

    def stop(at):
        process.stopped = 2 <= at < 2 + seconds

    end = lockstep.play(walk("force", seconds + 4).samples, stop)[-1].arrival
    assert max(ages(answers) + ages(events)) <= 0.25
    assert len(ages(answers, end - 0.5)) >= 49
    assert said(lockstep, "overloaded")
    assert not said(lockstep, "clock")


@middlewares
def test_on_a_computer_that_is_too_slow(lockstep, cyclone):
    lockstep.cyclone = cyclone
    process, answers = lockstep.start("exo"), lockstep.answers("gait_phase")

    def slow(at):
        process.cost_s = {"foot/left/force": 0.015} if 2 <= at < 7 else {}

    start = lockstep.play(walk("force", 9.0).samples, slow)[0].arrival
    assert max(ages(answers)) <= 0.25
    assert longest_silence(answers, start) <= 0.25
    assert len(ages(answers, start + 8.5)) >= 49
    assert said(lockstep, "overloaded")
    assert not said(lockstep, "clock")


@middlewares
def test_a_camera_is_given_up_before_the_phase(lockstep, cyclone):
    lockstep.cyclone = cyclone
    process, answers = lockstep.start("exo", "terrain"), lockstep.answers("gait_phase")
    terrain = lockstep.answers("terrain")
    samples = sorted([*walk("force").samples, *walk("waist").samples], key=lambda r: r.arrival)

    def slow(at):
        process.cost_s = {"waist/depth/image_raw": 0.09} if 1 <= at < 6 else {}

    start = lockstep.play(samples, slow)[0].arrival
    slowed = ages(answers, start + 1, start + 6)
    assert len(slowed) > 0.98 * 500
    assert np.median(slowed) < 0.005
    assert said(lockstep, "overloaded: skips waist/depth")
    assert terrain[-1].values[0]


@pytest.mark.parametrize("behind_s", [-3.0, 0.3, 3.0, 500.0])
def test_a_sender_whose_clock_differs_is_not_late(lockstep, behind_s):
    lockstep.sent_earlier_s["foot/gait_phase"] = behind_s
    lockstep.start("exo", only=["foot_force"])
    lockstep.start("exo", only=["phase_fusion"])
    answers = lockstep.answers("gait_phase")
    end = lockstep.play(walk("force", 3.0).samples)[-1].arrival
    assert len(ages(answers, end - 1)) >= 99
    assert lockstep.statuses["phase_fusion_1"].message == "ok"


@pytest.mark.parametrize("topic", ["foot/gait_phase", "foot/left/force"])
def test_a_link_that_falls_behind_is_not_taken_for_a_clock(lockstep, topic):
    lockstep.start("exo", only=["foot_force"])
    lockstep.start("exo", only=["phase_fusion"])
    answers = lockstep.answers("gait_phase")

    def congest(at):
        lockstep.sent_earlier_s[topic] = np.interp(at, (3, 4, 7, 8), (0, 0.4, 0.4, 0))

    start = lockstep.play(walk("force").samples, congest)[0].arrival
    held_up = [answer.values[0] for answer in answers if 4 < answer.time - start < 7]
    assert set(held_up) == {0}
    assert answers[-1].values[0]
    assert said(lockstep, f"{topic}: delayed by the network")
    assert not said(lockstep, "overloaded")


def test_a_real_process_that_is_stopped(lab):
    """A second of slack: the tests above hold the limit itself."""
    node, rows, statuses = lab.start("run", "exo"), lab.rows("gait_phase"), lab.statuses()
    press = sender(lab, "foot/left/force", [Force(0, 400.0), Force(0, 402.0)])
    lab.until(lambda: rows and rows[-1][2] == 1, each=press)
    node.send_signal(signal.SIGSTOP)
    lab.spin(0.3)
    stopped = time.time()
    lab.until(lambda: time.time() > stopped + 2, each=press)
    rows.clear()
    node.send_signal(signal.SIGCONT)
    lab.until(says(statuses, "foot_force", "overloaded"), each=press)
    lab.until(lambda: rows and rows[-1][2] == 1, each=press)
    assert min(row[1] for row in rows if row[2]) > stopped + 1
