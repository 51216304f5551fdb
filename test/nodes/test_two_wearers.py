"""Two wearers in one namespace give unknown, never each other's phase."""

import pytest
from walks import walk

from gait_perception import GaitPhase, Latest
from gait_perception.core.samples import Force, Joints, Received, Values
from gait_perception.core.topics import PHASE_FIELDS

pytestmark = pytest.mark.live

INSOLES = ("foot/left/force", "foot/right/force")
STRANGERS = {topic: f"other/{topic}" for topic in INSOLES}
CURE = "give each wearer a namespace"


def standing(seconds):
    return [
        Received(topic, Force(step / 100, 400.0 + step % 3), step / 100)
        for step in range(round(100 * seconds))
        for topic in INSOLES
    ]


def beside(samples, others, form):
    """Both at once, with the others' topics named in this form."""
    others = [each._replace(topic=form.format(each.topic)) for each in others]
    return sorted([*samples, *others], key=lambda each: each.arrival)


def sent_by_a_stranger(topic, names, values, seconds):
    times = [step / 50 for step in range(round(50 * seconds))]
    return [Received(topic, Values(time, names, values), time) for time in times]


def phases(answers, start=0.0):
    return {phase for answer in answers if answer.time >= start for phase in answer.values[:2]}


def errors(lockstep):
    return [s.message for s in lockstep.statuses.values() if ord(s.level) == 2]


@pytest.mark.parametrize("apart", [False, True], ids=["one_process", "a_process_each"])
def test_two_senders_of_one_source(lockstep, apart):
    for only in (["foot_force"], ["phase_fusion"]) if apart else ([],):
        lockstep.start("exo", only=only)
    other = lockstep.start("exo", only=["foot_force"] * apart, remap=STRANGERS)
    answers, events = lockstep.answers("gait_phase"), lockstep.answers("gait_events")
    lockstep.play(beside(standing(3), walk("force", 3.0).samples, "other/{}"))
    assert phases(answers) == {0}
    assert not events
    assert any("foot/gait_phase has two senders" in e and CURE in e for e in errors(lockstep))

    other.stopped = True
    end = lockstep.play(standing(3))[-1].arrival
    assert phases(answers, end - 1) == {1}
    assert 2 not in phases(answers)


@pytest.mark.parametrize("cyclone", [False, True], ids=["fast_dds", "cyclone_dds"])
def test_two_publishers_of_one_sensor(lockstep, cyclone):
    lockstep.cyclone = cyclone
    lockstep.start("exo")
    answers = lockstep.answers("gait_phase")
    start = lockstep.play(beside(standing(3), walk("force", 3.0).samples, "{}#2"))[0].arrival
    assert phases(answers, start + 0.3) == {0}
    assert any("foot/left/force has two senders" in error for error in errors(lockstep))


def test_a_restarted_driver_and_a_publisher_for_each_leg_are_no_second_wearer(lockstep):
    lockstep.start("exo")
    answers = lockstep.answers("gait_phase")
    legs = [
        Received(f"joint_states#{side}", Joints(at, {f"{side}_hip": at / 10}, {}), at)
        for at in (step / 100 for step in range(200))
        for side in ("left", "right")
    ]
    samples = [r._replace(topic=f"{r.topic}#{r.arrival > 1}") for r in standing(2)]
    start = lockstep.play(beside(samples, legs, "{}"))[0].arrival
    assert phases(answers, start + 0.5) == {1}
    assert not any("senders" in message for message in lockstep.said)


def test_wearers_whose_topics_are_all_remapped_apart_both_answer(lockstep):
    outputs = ("gait_phase", "gait_events", "foot/gait_phase", "foot/gait_events", "exo/gait_phase")
    lockstep.start("exo")
    lockstep.start("exo", remap=STRANGERS | {topic: f"other/{topic}" for topic in outputs})
    ours, theirs = lockstep.answers("gait_phase"), lockstep.answers("other/gait_phase")
    start = lockstep.play(beside(standing(3), walk("force", 3.0).samples, "other/{}"))[0].arrival
    assert phases(ours, start + 0.5) == {1}
    assert phases(theirs, start + 0.5) == {1, 2}


def test_a_strangers_heartbeat_does_not_silence_us(lockstep):
    lockstep.start("exo")
    answers = lockstep.answers("gait_phase")
    beats = sent_by_a_stranger("gait_phase/heartbeat", ("ticket",), (0.0,), 3)
    start = lockstep.play(beside(standing(3), beats, "{}"))[0].arrival
    assert sum(answer.values[0] == 1 for answer in answers if answer.time > start + 1) >= 199
    assert "ignores a heartbeat" in lockstep.statuses["phase_fusion_0"].message


def test_a_source_from_elsewhere_is_named(lockstep):
    lockstep.start("exo")
    stance = (1.0, 1.0, 0.9, 0.9, *[float("nan")] * (len(PHASE_FIELDS) - 4))
    lockstep.play(sent_by_a_stranger("skeleton/gait_phase", PHASE_FIELDS, stance, 1))
    status = lockstep.statuses["phase_fusion_0"]
    assert ord(status.level) == 1
    assert "skeleton/gait_phase comes from a program that is not" in status.message


def test_a_second_publisher_of_the_phase_is_reported_and_latest_says_unknown(lockstep):
    lockstep.start("exo")
    answers = lockstep.answers("gait_phase")
    swing = (2.0, 2.0, 0.9, 0.9, *[float("nan")] * (len(PHASE_FIELDS) - 4))
    theirs = sent_by_a_stranger("gait_phase", PHASE_FIELDS, swing, 3)[50:]
    start = lockstep.play(beside(standing(3), theirs, "{}"))[0].arrival
    assert any("gait_phase has a second publisher" in error for error in errors(lockstep))
    latest, held = Latest(GaitPhase, clock=lambda: answer.time), {False: set(), True: set()}
    for answer in (each for each in answers if each.time > start + 0.5):
        latest.update(answer.message)
        held[answer.time > start + 1.0 + 1e-3].add(latest.get().left.phase)
    assert 1 in held[False] <= {0, 1}
    assert held[True] == {0}


def test_of_two_computers_one_publishes_and_the_other_takes_over(lockstep):
    first = lockstep.start("exo", only=["phase_fusion"])
    lockstep.start("exo")
    answers = lockstep.answers("gait_phase")

    def fail(at):
        first.stopped = at >= 2

    start = lockstep.play(standing(4), fail)[0].arrival
    before, after = (
        {(a.message.header.frame_id, a.values[0]) for a in answers if 0 < a.time - at < 1.5}
        for at in (start + 0.5, start + 2.25)
    )
    assert len(before) == len(after) == 1
    assert before != after
    assert {phase for _, phase in before | after} == {1}
    assert not any("second publisher" in message for message in lockstep.said)


def test_an_overloaded_leader_gives_way(lockstep):
    first = lockstep.start("exo", only=["phase_fusion"])
    lockstep.start("exo")
    answers = lockstep.answers("gait_phase")

    def slow(at):
        first.cost_s = {"foot/gait_phase": 0.02} if at >= 1 else {}

    start = lockstep.play(standing(4), slow)[0].arrival
    assert phases(answers, start + 2.5) == {1}
    assert not any("second publisher" in message for message in lockstep.said)
