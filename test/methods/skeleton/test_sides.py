import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gait_perception.anatomy.angles import ANKLES
from gait_perception.simulation.tracker import exchanged

LEGS = ("hip", "knee", "ankle")
BODY = (*LEGS, "shoulder", "elbow", "wrist")
FILTERED = {"method": "paper"}
"""Always filtered, so that a gap does not switch the filter on in one run alone."""


def knees(outputs):
    return np.degrees([outputs["joint_angles"][f"{s}_knee_flexion"] for s in ("left", "right")])


@pytest.fixture
def tracked(simulated, arrays):
    return arrays(simulated())


@pytest.mark.parametrize("parts", [LEGS, LEGS[1:], LEGS[2:], BODY], ids="+".join)
@pytest.mark.parametrize(("start", "end"), [(2.0, 2.3), (2.3, 2.35), (2.6, 4.2)])
def test_exchanged_legs_are_put_back_and_named(tracked, estimate, parts, start, end):
    time, joints = tracked
    plain, spell = estimate(time, joints, **FILTERED), (time >= start) & (time <= end)
    joints[spell] = exchanged(joints[spell], parts)
    outputs = estimate(time, joints, **FILTERED)
    assert knees(outputs) == pytest.approx(knees(plain), abs=5)
    assert len(outputs["gait_descriptors"]) == len(plain["gait_descriptors"])
    assert "exchanges left and right" in outputs.problems and not plain.problems


@pytest.mark.parametrize("parts", [LEGS, LEGS[1:]], ids="+".join)
@pytest.mark.parametrize("start", [0.0, 2.0])
def test_legs_that_come_into_view_exchanged_are_withheld(walk, estimate, parts, start):
    time, joints = walk
    plain, spell = estimate(time, joints, **FILTERED), (time >= start) & (time < 3)
    joints[spell] = exchanged(joints[spell], parts)
    joints[(time > start - 0.5) & (time < start)] = np.nan
    outputs = estimate(time, joints, **FILTERED)
    assert np.isnan(knees(outputs)[:, spell]).all()
    assert not outputs["skeleton/gait_phase"].values[spell, :4].any()
    assert knees(outputs)[:, time > 3.3] == pytest.approx(knees(plain)[:, time > 3.3], abs=1)
    assert "may have exchanged" in outputs.problems


def test_a_tracker_that_began_back_to_front_is_believed_once_it_is_right(walk, estimate):
    time, joints = walk
    plain = estimate(time, joints, **FILTERED)
    joints[time < 0.3] = exchanged(joints[time < 0.3], BODY)
    late = time > 4
    assert knees(estimate(time, joints, **FILTERED))[:, late] == pytest.approx(
        knees(plain)[:, late], abs=1
    )


def test_crossing_the_feet_and_turning_on_the_spot_are_no_exchange(walk, estimate):
    time, joints = walk
    still = np.repeat(joints[:1], len(time), axis=0)
    crossing = still.copy()
    crossing[:, ANKLES[0], :2] += np.outer(np.sin(2 * time) ** 2, (-0.15, -0.25))
    turns = Rotation.from_rotvec(np.outer(4 * time, (0, 0, 1))).as_matrix()
    for movement in (crossing, still @ turns):
        outputs = estimate(time, movement)
        assert not outputs.problems and np.isfinite(knees(outputs)).all()
