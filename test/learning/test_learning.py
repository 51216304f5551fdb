import json

import numpy as np
import onnx
import pytest
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from gait_perception.core.errors import InputError
from gait_perception.learning.dataset import Dataset, sometimes
from gait_perception.learning.fitting import fit
from gait_perception.learning.networks import Recurrent, export, load_weights
from gait_perception.runtime.inference import METADATA_KEY, with_checksum
from gait_perception.runtime.models import Model, StatefulModel


class Recall(torch.nn.Module):
    def __init__(self, seed=0, hidden=8):
        super().__init__()
        self.core = Recurrent(2, 1, 12, hidden, seed)

    def forward(self, x, state):
        y, state = self.core(x[:, None], state)
        return {"was_positive": y[:, 0].sigmoid(), "next_state": state}


EXAMPLE = {"x": np.random.default_rng(0).normal(size=(60, 2)), "state": np.zeros((1, 1, 8))}


@pytest.fixture(scope="module")
def content():
    """A network that has learnt the sign of its first input three steps ago."""
    network = Recall()

    def batch_loss(rng):
        x = torch.tensor(rng.choice((-1.0, 1.0), (12, 32, 2)), dtype=torch.float32)
        y, _ = network.core(x)
        return binary_cross_entropy_with_logits(y[3:, :, 0], (x[:-3, :, 0] > 0).float())

    fit(network, batch_loss, 150, rate=2e-2)
    return export(network, EXAMPLE, ["a", "b"], {"delay": 3})


def test_a_fitted_network_remembers_and_any_cutting_gives_the_same_answers(content):
    model = Model(content, "recall")
    assert (model.format, model.features, model.settings) == (2, ("a", "b"), {"delay": 3})
    x = np.sign(EXAMPLE["x"])
    running = StatefulModel(model)
    whole = running.run(x=x)
    assert list(whole) == ["was_positive"]
    assert np.array_equal(whole["was_positive"][3:, 0] > 0.5, x[:-3, 0] > 0)
    running.reset()
    parts = [running.run(x=part) for part in np.split(x, [1, 2, 3, 20, 21, 22, 50])]
    cut = np.concatenate([part["was_positive"] for part in parts])
    np.testing.assert_allclose(cut, whole["was_positive"], atol=1e-6)


def test_the_gru_is_one_node(content):
    kinds = [node.op_type for node in onnx.load_from_string(content).graph.node]
    assert kinds.count("GRU") == 1 and "Loop" not in kinds


@pytest.mark.parametrize("trained", [True, False])
def test_weights_come_back_from_the_file(content, trained, tmp_path):
    content = content if trained else export(Recall(), EXAMPLE, ["a", "b"], {"delay": 3})
    (tmp_path / "m.onnx").write_bytes(content)
    network = Recall(seed=1)
    load_weights(network, tmp_path / "m.onnx")
    assert export(network, EXAMPLE, ["a", "b"], {"delay": 3}) == content
    with pytest.raises(InputError, match="another network"):
        load_weights(Recall(hidden=9), tmp_path / "m.onnx")


def test_any_flipped_bit_is_refused(content):
    for bit in (*range(0, 8 * len(content), 101), *range(8 * len(content) - 200, 8 * len(content))):
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(InputError, match=r"m\.onnx: (corrupt|not a model)"):
            Model(bytes(damaged), "m.onnx")


def test_a_newer_format_is_refused_by_name(content):
    graph = onnx.load_from_string(content)
    onnx.helper.set_model_props(graph, {METADATA_KEY: json.dumps({"format": 3})})
    with pytest.raises(InputError, match="format 3 is newer"):
        Model(with_checksum(graph.SerializeToString()), "m.onnx")


def test_a_loss_that_is_not_finite_ends_the_training():
    network = Recall()
    with pytest.raises(InputError, match="not finite at step 1"):
        fit(network, lambda rng: network.core(torch.full((2, 1, 2), np.nan))[0].sum(), 3)


def test_clips_are_drawn_by_weight_and_transformed_in_order():
    transforms = [lambda clip, rng: clip + "x", sometimes(0.5, lambda clip, rng: clip.upper())]
    dataset, rng = Dataset(["a", "b", "c"], [3, 0, 1], transforms), np.random.default_rng(0)
    names, counts = np.unique(dataset.sample(rng, 4000), return_counts=True)
    assert names.tolist() == ["AX", "CX", "ax", "cx"]
    np.testing.assert_allclose(counts, [1500, 500, 1500, 500], atol=100)
