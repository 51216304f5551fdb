"""Fitting the network that picks the far leg among the blobs, for the paper's depth gate."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torch.nn.utils.rnn import pad_sequence

from gait_perception.core.samples import Array, Depth
from gait_perception.learning.dataset import Dataset
from gait_perception.learning.fitting import fit
from gait_perception.learning.networks import Recurrent, predict
from gait_perception.methods.crutch.floor import find_floor
from gait_perception.methods.crutch.paper.blobs import BLOB_FEATURES, find_blobs
from gait_perception.methods.crutch.paper.legs import CLUTTER, FAR, NEAR
from gait_perception.methods.crutch.view import thinned
from gait_perception.simulation.crutch_outfit import Layer
from gait_perception.simulation.crutch_walks import crutch_walk
from gait_perception.simulation.render import Camera

Frame = tuple[Array, Array]
"""The blobs' features, and their kinds."""

_FRAMES, _BATCH, _NOISE, _NO_KIND = 20, 128, 0.15, -1
_CAMERA = Camera.from_fov(75, 86, 1.08, 0.79)
"""At the resolution that frames are thinned to, which spares rendering the rest."""
_KIND_OF_LAYER = np.full(len(Layer), CLUTTER)
_KIND_OF_LAYER[[Layer.FAR_FOOT, Layer.FAR_LEG]] = FAR
_KIND_OF_LAYER[[Layer.NEAR_FOOT, Layer.NEAR_LEG]] = NEAR


def labelled_blobs(seed: int) -> list[Frame]:
    """A few frames of one walk."""
    _, rig = crutch_walk(seed, 4 * _FRAMES, camera=_CAMERA)
    rig.times = np.sort(np.random.default_rng(seed).permutation(rig.times)[:_FRAMES])
    found = []
    for frame, layers in rig.labelled_frames():
        points, pixel_m2 = thinned(
            Depth(frame.time, frame.data, frame.metres_per_unit, _CAMERA.rays)
        )
        if (floor := find_floor(points)) and (blobs := find_blobs(points, floor, pixel_m2)).ids:
            kinds = _KIND_OF_LAYER[layers.take(blobs.pixels)]
            most = [np.bincount(kinds[blobs.labels == label]).argmax() for label in blobs.ids]
            found.append((blobs.features, np.array(most)))
    return found


class BlobNetwork(nn.Module):
    """A GRU that reads a frame's blobs twice, so that it knows all before it classifies each."""

    def __init__(self) -> None:
        super().__init__()
        self.core = Recurrent(len(BLOB_FEATURES) + 1, 3, width=48, hidden=32)

    def forward(self, blobs: Tensor) -> dict[str, Tensor]:
        """Each of (blobs, BLOB_FEATURES)'s `probabilities` of far leg, near leg and clutter."""
        logits = self.core(_two_passes(blobs)[:, None])[0]
        return {"probabilities": logits[blobs.shape[0] :, 0].softmax(-1)}


def _two_passes(blobs: Tensor) -> Tensor:
    second = torch.ones_like(blobs[:, :1])
    return torch.cat([torch.cat([blobs, 0 * second], 1), torch.cat([blobs, second], 1)])


def fit_legs(frames: Sequence[Frame], steps: int) -> BlobNetwork:
    """Learn the blobs' kinds."""
    network, blobs = BlobNetwork(), np.concatenate([features for features, _ in frames])
    network.core.standardise(np.append(blobs.mean(0), 1), np.append(blobs.std(0) + 1e-3, 0.5))
    sequences = Dataset(
        [
            (_two_passes(torch.tensor(x)), torch.tensor([_NO_KIND] * len(x) + kinds.tolist()))
            for x, kinds in frames
        ]
    )

    def batch_loss(rng: np.random.Generator) -> Tensor:
        features, kinds = zip(*sequences.sample(rng, _BATCH), strict=True)
        x, labels = pad_sequence(features), pad_sequence(kinds, padding_value=_NO_KIND)
        logits = network.core(x + _NOISE * network.core.scale * torch.randn_like(x))[0]
        return cross_entropy(logits.flatten(0, 1), labels.flatten(), ignore_index=_NO_KIND)

    fit(network, batch_loss, steps, description="Training the blob classifier")
    return network


def picked(network: BlobNetwork, frames: Sequence[Frame]) -> float:
    """The share of frames in which just the far leg is picked."""
    chosen = ((predict(network, blobs=x)["probabilities"].argmax(1), kinds) for x, kinds in frames)
    return float(np.mean([((own == FAR) == (kinds == FAR)).all() for own, kinds in chosen]))
