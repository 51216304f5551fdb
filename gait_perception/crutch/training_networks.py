"""Fitting the two networks: the one that picks the legs, and the one that follows the sole."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.export import check_agreement, serialise
from gait_perception.core.recurrent import Loss, Network, cross_entropy, fit
from gait_perception.core.samples import Array
from gait_perception.crutch.blobs import MOST_BLOBS
from gait_perception.crutch.legs import LEGS_FEATURES, two_passes
from gait_perception.crutch.sole import SOLE_FEATURES, SoleHistory, mirrored
from gait_perception.crutch.tracks import Track

_WINDOWS = (20, 40, 40, 40, 120)
_FRAMES_A_BATCH = 1920
_PAUSED, _RESTARTED = 0.006, 0.02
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


def _retimed(track: Track, rng: np.random.Generator) -> Track:
    """The track at another frame rate and pace, with stops, so that no rhythm is taken on trust."""
    period = float(np.median(np.diff(track.time)))
    step = int(rng.integers(1, 1 + np.clip(_SLOWEST_S // period, 1, 3)))
    part = track[int(rng.integers(step)) :: step]
    pauses = (rng.random(len(part.time)) < _PAUSED * step) & (part.phase == Phase.STANCE)
    repeats = np.where(pauses, rng.integers(5, 50, len(pauses)), 1)
    rows = np.repeat(np.arange(len(repeats)), repeats)
    periods = np.diff(part.time[rows], prepend=part.time[0])
    periods[periods == 0] = period * step
    return replace(part[rows], time=periods.cumsum() * np.exp(rng.uniform(-0.3, 0.3)))


class Lessons:
    """Tracks as they are, mirrored, at lower frame rates, at other paces, paused and cut."""

    def __init__(self, tracks: Sequence[Track], copies: int, mirror: bool) -> None:
        rng = np.random.default_rng(0)
        features, labels = [], []
        for copy in range(copies):
            for track in (track for track in tracks if len(track.time) > 3):
                part = _retimed(track, rng) if copy > 1 else track
                measures = mirrored(part.measures) if mirror and copy % 2 else part.measures
                # Walks begin by standing, but a node may start, or regain its view, in mid-swing.
                cuts = np.flatnonzero(rng.random(len(measures)) < _RESTARTED * (copy > 0))
                pieces = zip(np.split(part.time, cuts), np.split(measures, cuts), strict=True)
                features += [sole_features(*piece) for piece in pieces if len(piece[0])]
                labels.append(part.phase)
        self.features, self._labels = np.concatenate(features), np.concatenate(labels)

    def draw(self, scale: Array, noise: float, rng: np.random.Generator) -> tuple[Array, Loss]:
        """Windows, with noise and with an offset of each window's own, in units of `scale`.

        A window runs on into the next track, and some are long: live, the memory is never emptied.
        """
        window = _WINDOWS[rng.integers(len(_WINDOWS))]
        batch = _FRAMES_A_BATCH // window
        rows = rng.integers(len(self._labels), size=batch) + np.arange(window)[:, None]
        x, labels = self.features.take(rows, 0, mode="wrap"), self._labels.take(rows, mode="wrap")
        for columns in _CUES:
            swapped = np.flatnonzero(rng.random(batch) < _SWAPPED)[:, None]
            x[:, swapped, columns] = x[:, swapped - 1, columns]
        x += (rng.random(x.shape, np.float32) - 0.5) * (3.5 * noise * scale)
        x += rng.standard_normal(x.shape[1:], np.float32) * (noise * scale)
        weights = labels != Phase.UNKNOWN
        return x, partial(cross_entropy, labels=labels - Phase.STANCE, weights=weights)


def fit_sole(tracks: Sequence[Track], steps: int, noise: float = 0.15) -> Network:
    """Learn the phase from many people."""
    lessons = Lessons(tracks, copies=4, mirror=True)
    scale = lessons.features.std(axis=0) + np.float32(1e-3)
    network = Network.initial(lessons.features.mean(axis=0), scale, 2, width=128, memory=64)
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
