"""Fitting the two networks: the one that picks the legs, and the one that follows the sole."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import onnx

from gait_perception.core.codes import Phase
from gait_perception.core.export import check_agreement, serialise
from gait_perception.core.recurrent import Loss, Network, cross_entropy, fit
from gait_perception.core.samples import Array
from gait_perception.crutch.blobs import MOST_BLOBS
from gait_perception.crutch.legs import LEGS_FEATURES, two_passes
from gait_perception.crutch.sole import SOLE_FEATURES, SoleHistory, mirrored
from gait_perception.crutch.tracks import Track

_WINDOW, _BATCH = 40, 48
_SLOWEST_S = 0.21
_SWAPPED = 0.12
_CUES = [
    np.flatnonzero([name.startswith(cue) for name in SOLE_FEATURES])
    for cue in (("near/",), ("shank/",), ("camera/",), ("left_end", "right_end", "aside", "ahead"))
]
"""Cues that a real walker may contradict. Some windows get another's, so none is relied on."""


def fit_legs(frames: Sequence[tuple[Array, Array]], steps: int) -> Network:
    """Learn from each frame's blob features and the blobs' kinds."""
    x = np.zeros((2 * MOST_BLOBS, len(frames), len(LEGS_FEATURES)), np.float32)
    kinds = np.full(x.shape[:2], -1)
    for index, (features, labels) in enumerate(frames):
        count = len(labels)
        x[: 2 * count, index] = two_passes(features)[:, 0]
        kinds[count : 2 * count, index] = labels
    judged = x[kinds >= 0]
    scale = np.append(judged.std(axis=0)[:-1] + 1e-3, 0.5).astype(np.float32)
    network = Network.initial(judged.mean(axis=0), scale, 3, width=48, memory=32)

    def draw(rng: np.random.Generator) -> tuple[Array, Loss]:
        picks = rng.integers(len(frames), size=128)
        noise = 0.15 * scale * rng.standard_normal((len(x), len(picks), len(scale)), np.float32)
        labels = kinds[:, picks]
        return x[:, picks] + noise, partial(cross_entropy, labels=labels, weights=labels >= 0)

    fit(network, draw, steps, description="Learning the legs")
    return network


def sole_features(time: Array, measures: Array) -> Array:
    """The (frames, SOLE_FEATURES) that the estimator would compute."""
    history = SoleHistory()
    return np.array([history.update(*frame) for frame in zip(time.tolist(), measures, strict=True)])


class Lessons:
    """Tracks as they are, mirrored, at lower frame rates and at other paces."""

    def __init__(self, tracks: Sequence[Track], copies: int, mirror: bool) -> None:
        rng = np.random.default_rng(0)
        features, labels = [], []
        for track in (track for track in tracks if len(track.time) > 3):
            period = float(np.median(np.diff(track.time)))
            for copy in range(copies):
                step = (
                    int(rng.integers(1, 1 + np.clip(_SLOWEST_S // period, 1, 3))) if copy > 1 else 1
                )
                part = track[int(rng.integers(step)) :: step]
                pace = np.exp(rng.uniform(-0.3, 0.3)) if copy else 1.0
                measures = mirrored(part.measures) if mirror and copy % 2 else part.measures
                features.append(sole_features(part.time * pace, measures))
                labels.append(part.phase)
        self.features, self._labels = np.concatenate(features), np.concatenate(labels)
        lengths = np.array([len(part) for part in labels])
        self._ends = np.repeat(lengths.cumsum(), lengths)
        self._starts = self._ends - np.repeat(lengths, lengths)

    def draw(self, scale: Array, noise: float, rng: np.random.Generator) -> tuple[Array, Loss]:
        """Windows, with noise and with an offset of each window's own, in units of `scale`."""
        picks = rng.integers(len(self._labels), size=_BATCH)
        rows = np.maximum(picks - _WINDOW // 2, self._starts[picks]) + np.arange(_WINDOW)[:, None]
        inside = rows < self._ends[picks]
        rows *= inside
        x, labels = self.features[rows], self._labels[rows]
        for columns in _CUES:
            swapped = np.flatnonzero(rng.random(_BATCH) < _SWAPPED)[:, None]
            x[:, swapped, columns] = x[:, swapped - 1, columns]
        x += (rng.random(x.shape, np.float32) - 0.5) * (3.5 * noise * scale)
        x += rng.standard_normal(x.shape[1:], np.float32) * (noise * scale)
        weights = inside & (labels != Phase.UNKNOWN)
        return x, partial(cross_entropy, labels=labels - Phase.STANCE, weights=weights)


def fit_sole(tracks: Sequence[Track], steps: int, noise: float = 0.15) -> Network:
    """Learn the phase from many people."""
    lessons = Lessons(tracks, copies=4, mirror=True)
    scale = lessons.features.std(axis=0) + np.float32(1e-3)
    network = Network.initial(lessons.features.mean(axis=0), scale, 2, width=96, memory=48)
    fit(
        network,
        partial(lessons.draw, scale, noise),
        steps,
        decay=0.1,
        description="Learning the phase",
    )
    return network


def adapt_sole(
    network: Network, tracks: Sequence[Track], steps: int, rate: float = 1e-3
) -> Network:
    """A copy of a network, moved towards one person's walks."""
    lessons = Lessons(tracks, copies=4, mirror=False)
    weights = {name: value.copy() for name, value in network.weights.items()}
    adapted = Network(network.mean, network.scale, weights)
    draw = partial(lessons.draw, network.scale, 0.15)
    fit(adapted, draw, steps, rate=rate, decay=0.0, description="Adapting to the walk")
    return adapted


def accuracy(network: Network, tracks: Sequence[Track], starts: Sequence[int] = ()) -> float:
    """The share of labelled frames that are right, counting from a frame of each track."""
    right = []
    for track, start in zip(tracks, starts or [0] * len(tracks), strict=True):
        logits = network.run(sole_features(track.time, track.measures)[:, None])[start:, 0]
        phase = track.phase[start:]
        right.append((logits.argmax(axis=1) + Phase.STANCE == phase)[phase != Phase.UNKNOWN])
    return float(np.concatenate(right).mean())


def export_sole(network: Network, example: Track) -> bytes:
    """The model file's content, checked against the network on a track."""
    memory = len(network.weights["head"])
    content = serialise(network.graph(), SOLE_FEATURES, {"memory": memory})
    x = sole_features(example.time, example.measures)[:200, None]
    check_agreement(
        content, {"x": x, "state": np.zeros((1, 1, memory), np.float32)}, network.run(x)
    )
    return content


def load_network(path: str) -> Network:
    """The network that was exported to this file, to train further."""
    stored = {t.name: onnx.numpy_helper.to_array(t) for t in onnx.load(path).graph.initializer}
    memory = len(stored["head"])
    weights = {name: stored[name] for name in Network.initial(np.zeros(1), np.ones(1), 1).weights}
    for name in ("gates", "loop"):
        weights[name] = stored[name].reshape(3, memory, -1).transpose(0, 2, 1)
    weights["gates_bias"] = stored["gates_bias"][0, : 3 * memory].reshape(3, 1, memory)
    return Network(stored["mean"], stored["scale"], weights)
