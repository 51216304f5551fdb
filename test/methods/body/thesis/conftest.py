from functools import cache

import numpy as np
import pytest

from gait_perception.simulation.course import Course, Level, Stairs, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.walk import Walk


@pytest.fixture(scope="session")
def walk():
    """walk(seed) stands, walks, climbs, walks, descends, walks and stands; or only walks."""

    @cache
    def make(seed=100, stride_time_s=None, stairs=True):
        flights = [Stairs(8, 0.17, 0.3, 1.5), Level(3), Stairs(8, -0.17, 0.3, 1.5), Level(3)]
        course = Course([Stand(2), Level(4), *(flights if stairs else [Level(3)]), Stand(2.5)])
        return Walk(Person.random(np.random.default_rng(seed), stride_time_s), course, seed)

    return make
