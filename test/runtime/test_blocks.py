"""However a recording is cut into blocks, the answers are the same."""

from itertools import pairwise

import numpy as np
import pytest
from walks import walk

from gait_perception.core.blocks import block_of
from gait_perception.methods import registry
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.settings.config import Config

PAPERS = {
    "exo": {"method": "narx"},
    "mode": {"method": "thesis"},
    "foot_gyro": {"method": "thesis"},
}


def troubled():
    """Every body sensor, with one that drops out, a lost leg, and a silence of all."""
    samples = walk("imus").samples + walk("force").samples
    samples += [each for each in walk("joints").samples if each.topic == "joint_states"]
    gaps = {"imu/right_foot": (2.5, 3.2), "left": (4.0, 4.6), "joint": (3.8, 4.9), "": (6.0, 6.4)}
    return sorted(
        (
            each
            for each in samples
            if not any(word in each.topic and a < each.arrival < b for word, (a, b) in gaps.items())
        ),
        key=lambda each: each.arrival,
    )


def run(samples, edges, parameters):
    nodes = registry.declarations(["exo", "mode"])
    pipeline = Pipeline(nodes, Config().overridden(parameters), Models())
    pipeline.start(0.0, 0.0)
    rows, reasons = {}, []
    for start, end in pairwise(edges):
        by_topic = {}
        for topic, sample, arrival in (each for each in samples if start <= each.arrival < end):
            by_topic.setdefault(topic, []).append((sample, arrival, arrival))
        blocks = {topic: block_of(own) for topic, own in sorted(by_topic.items())}
        for topic, own in pipeline.process(blocks, (), end).items():
            rows.setdefault(topic, []).extend(own)
        looks = (now for now in np.arange(0.0513, 9, 0.1) if start <= now < end)
        reasons += [[status.reasons for status in pipeline.statuses(now)] for now in looks]
    return {topic: np.array(own) for topic, own in rows.items() if own}, reasons


@pytest.mark.parametrize("parameters", [{}, PAPERS])
def test_any_cutting_gives_the_same_results_and_diagnostics(parameters):
    samples, rng = troubled(), np.random.default_rng(0)
    lengths = rng.choice([0.004, 0.01, 0.01, 0.03, 0.07, 0.9], 200)
    edges = [0.0, *(edge for edge in np.cumsum(lengths) + 0.0007 if edge < 9), 9.0]
    (whole, whole_reasons), (cut, cut_reasons) = (
        run(samples, e, parameters) for e in ([0, 9], edges)
    )
    assert whole.keys() == cut.keys() >= {"gait_phase", "gait_events", "locomotion_mode"}
    for topic, expected in whole.items():
        np.testing.assert_allclose(cut[topic], expected, atol=2e-4, err_msg=topic)
    assert cut_reasons == whole_reasons
    assert any(map(any, whole_reasons))
    assert set(whole["gait_phase"][:, 2]) == {0, 1, 2}
