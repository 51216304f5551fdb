"""The memory of ground that has passed under the view."""

import pytest

from gait_perception.core.codes import Mode
from gait_perception.methods.terrain.route import Route
from gait_perception.methods.terrain.stretches import Reading, Stretch


@pytest.mark.parametrize(
    ("before_m", "after_m", "left"),
    [(-0.02, 0.05, Mode.STAIRS_DOWN), (-0.15, 0.0, Mode.LEVEL)],
    ids=["off the floor", "off an obstacle's top"],
)
def test_a_drop_that_leaves_the_view_is_a_kerb_only_if_it_leads_off_the_floor(
    before_m, after_m, left
):
    route, floor = Route(), Stretch(Mode.LEVEL, 0.5, 2.5)
    drop = Stretch(Mode.STAIRS_DOWN, 0.55, 0.6, step_height=0.07)
    route.update(Reading([floor._replace(start=0.1)]), 0.1, False, 0.0)
    for _ in range(2):  # Stairs count from their second frame.
        route.update(Reading([drop, floor], nearest=0.5), 0.1, False, before_m)
    route.update(Reading([floor], nearest=0.5), 0.1, False, after_m)
    assert route.remembered(0.45) is left
