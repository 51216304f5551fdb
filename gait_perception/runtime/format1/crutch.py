"""The crutch's frame encoder, its two GRUs and its blob classifier."""

import math
from collections import deque

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import GRAVITY, Array, Depth, Force, Imu, Sample
from gait_perception.runtime.inference import GraphRunner, Model

_SIGNALS, _HORIZONS = 4, 16
_CREEP_A_SECOND, _FACING_MEMORY = 0.15, 0.85
_RATE_RAD_S, _LOAD_N, _STALE_S, _KEPT = 0.3, 25.0, 0.1, 256


def adapt_encoder(model: Model) -> Model:
    """From `picture` to `legs` and `embedding`."""
    return model.adapted(_Encoder)


def adapt_recurrent(model: Model) -> Model:
    """From `measures`, `period` and the samples that it hears to a GRU's outputs."""
    if "far/facing/change" not in model.features:
        raise InputError(
            f"{model.origin}: made for other features than its name says; train it again"
        )
    return model.adapted(
        _Recurrent, model.features[_SIGNALS : model.features.index("shaft/swing/change")]
    )


def adapt_blobs(model: Model) -> Model:
    """From one frame's `blobs` to each one's `probabilities` of far leg, near leg and clutter."""
    return model.adapted(_Blobs, model.features[:-1])


class _Encoder:
    def __init__(self, model: Model) -> None:
        self._graph, self._legs = GraphRunner(model), len(model.features)
        self.reset = self._graph.reset

    def run(self, **inputs: Array) -> dict[str, Array]:
        y = np.concatenate([self._graph.run(picture=one[None])["y"] for one in inputs["picture"]])
        return {"legs": y[:, : self._legs], "embedding": y[:, self._legs :]}


class _Recurrent:
    def __init__(self, model: Model) -> None:
        self._graph = GraphRunner(model)
        moving = [n.removesuffix("/change") for n in model.features if n.endswith("/change")]
        self._sided = np.array([n.endswith(("aside", "roll", "facing")) for n in moving])
        self._units = np.array([0.01 if n.startswith("camera") else 0.15 for n in moving])
        self._undersides = [moving.index(f"far/{name}") for name in ("heel", "toe", "up")]
        self._facing_at = moving.index("far/facing")
        self._motions: deque[tuple[float, ...]] = deque(maxlen=_KEPT)
        self._loads: deque[tuple[float, ...]] = deque(maxlen=_KEPT)
        self._signals = (math.nan,) * _SIGNALS
        """At the last frame: the shaft's rates of pitching and of all turning, jolt and load."""
        self.reset()

    def hear(self, sample: Sample) -> None:
        time = sample.time
        if isinstance(sample, Imu):
            swing, turning = sample.gyro[1] / _RATE_RAD_S, math.hypot(*sample.gyro) / _RATE_RAD_S
            jolt = math.hypot(*sample.accel) - GRAVITY
            self._motions.append((time, *map(math.asinh, (swing, turning, jolt))))
        elif isinstance(sample, Force) and not sample.raw:
            self._loads.append((time, math.asinh(sample.value / _LOAD_N)))
        elif isinstance(sample, Depth):
            self._signals = _newest(self._motions, time, 3) + _newest(self._loads, time, 1)

    def reset(self) -> None:
        self._graph.reset()
        self._last: Array | None = None
        self._lowest: Array | float = math.inf
        self._facing = 0.0

    def run(self, **inputs: Array) -> dict[str, Array]:
        rows = (np.append(self._signals, measures) for measures in inputs["measures"])
        frames = zip(inputs["period"], rows, strict=True)
        y = self._graph.run(x=np.array([self._features(*frame) for frame in frames])[:, None])["y"]
        if y.shape[-1] == 1:
            return {"leg_log_odds": y[:, 0]}
        return {"stance_log_odds": y[:, 0, :_HORIZONS]}

    def _features(self, period_s: Array, x: Array) -> Array:
        moving = x[: len(self._sided)]
        change = moving - (moving if self._last is None else self._last)
        self._last = moving
        self._facing = _FACING_MEMORY * self._facing + moving[self._facing_at]
        sides = np.where(self._sided, np.tanh(self._facing), 1)
        low = moving[self._undersides]
        self._lowest = np.fmin(self._lowest + _CREEP_A_SECOND * period_s, low)
        parts = (
            moving * sides,
            x[len(moving) :],
            np.arcsinh(change * sides / self._units),
            low - self._lowest,
            np.isfinite(moving[:_SIGNALS]),
            np.log(period_s),
        )
        features = np.concatenate(parts, dtype=np.float32)
        features[np.isnan(features)] = 0
        return features


def _newest(rows: deque[tuple[float, ...]], time: float, count: int) -> tuple[float, ...]:
    row = next((row for row in reversed(rows) if row[0] <= time + 1e-6), (-math.inf,))
    return row[1:] if time - row[0] <= _STALE_S else (math.nan,) * count


class _Blobs:
    def __init__(self, model: Model) -> None:
        self._graph = GraphRunner(model)
        self.reset = self._graph.reset

    def run(self, **inputs: Array) -> dict[str, Array]:
        blobs = inputs["blobs"]
        twice = np.column_stack([np.tile(blobs, (2, 1)), np.repeat([0, 1], len(blobs))])
        self.reset()
        logits = self._graph.run(x=twice[:, None])["y"][len(blobs) :, 0]
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return {"probabilities": odds / odds.sum(axis=1, keepdims=True)}
