import pytest

from gait_perception.nodes.election import Election


def tick(election, start, end):
    for step in range(round(start * 100), round(end * 100) + 1):
        election.tick(step / 100)


@pytest.mark.parametrize("attempt", range(8))
def test_a_newcomer_that_thought_itself_alone_yields_to_the_old_leader(attempt):
    old, new = Election("old", 0.0), Election("new", 60.0)
    tick(old, 0, 61)
    tick(new, 60, 61)
    assert old.leading and new.leading
    old.hear("new", new.ticket(61), 61)
    new.hear("old", old.ticket(61), 61)
    assert old.leader == new.leader == "old"


def test_a_standby_takes_over_from_a_silent_leader_but_not_after_its_own_stall():
    standby = Election("standby", 0.0)
    standby.hear("leader", 1.0, 0.0)
    standby.tick(3.0)
    tick(standby, 3.0, 3.15)
    assert standby.leader == "leader"
    tick(standby, 3.15, 3.2)
    assert standby.leading
