"""`crutch_sole.onnx`, the first release's phase model, which reads a segmented frame's blobs.

Heights are above the floor, so they do not depend on how the crutch moves. The underside is
measured in four slices from one end of the shoe to the other, which tells a heel that rises over
a planted toe from a foot in the air. Each height is that below which a fixed area of the shoe
shows: unlike a percentile, it does not change with how much of the trouser leg is in view.
"""

import math
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.runtime.inference import GraphRunner, Model

if TYPE_CHECKING:
    from gait_perception.methods.crutch.floor import Floor
    from gait_perception.methods.crutch.paper.blobs import Blobs
    from gait_perception.methods.crutch.paper.legs import Choice

_SURE_IF_HIDDEN = 0.75
_SETTLING_S, _SURE_AT_FIRST = 0.15, 0.9
SLICES = 4
_BANDS_M = (0.003, 0.012, 0.03)
"""The heights are those that a flat side of a shoe reaches this far above its lower edge."""
_RIM_M, _SHOE_M, _ANKLE_M, _HIGH_M = 0.008, 0.06, 0.11, 0.3
_BASELINE_S = 0.06
_FORGET_S = 0.5
_FLOOR_CREEP_M_S = 0.004

_HEIGHTS = (
    "clearance",
    *(f"shoe/{band}" for band in range(len(_BANDS_M))),
    *(f"slice{n}/{band}" for n in range(SLICES) for band in (*range(len(_BANDS_M)), "top")),
)
_FOOT = (
    *_HEIGHTS,
    "left_end",
    "right_end",
    "aside",
    "ahead",
    "shank/aside",
    "shank/ahead",
    "size",
    "cut_off",
    "under/floor",
    "under/gap",
    "under/hidden",
)
_NEAR = ("near/low", "near/aside", "near/ahead", "near/size", "near/cut_off")
_MOVING = (*_FOOT, *_NEAR, "camera/roll")
MEASURES = (*_MOVING, "camera/height", "camera/pitch", "seen", "near/seen", "probability", "cut")
"""What one frame shows. The foot's and the nearer leg's are NaN when they are not seen."""
SOLE_FEATURES = (
    *MEASURES,
    *(f"{name}/rate" for name in _MOVING),
    *(f"{name}/above_lowest" for name in _HEIGHTS),
    "period",
)
_SIZE, _CUT_OFF = 19, 15
"""The places of `view_share` and `cut_off/0` among a blob's features."""


def adapt(model: Model) -> Model:
    """A phase model that classifies each `scene` at its `time`: to `stance`, NaN if refused."""
    if model.features != SOLE_FEATURES:
        raise InputError(
            f"{model.origin}: made for other features than its name says; train it again"
        )
    return model.adapted(_SoleClassifier, ["scene"], {"debounce": (0.15, 0.1)})


def measure(blobs: "Blobs", choice: "Choice", floor: "Floor") -> Array:
    """The MEASURES of one frame."""
    foot = _measure_foot(blobs, choice.far) if choice.far else [math.nan] * len(_FOOT)
    near = [math.nan] * len(_NEAR)
    if choice.near is not None:
        row = blobs.features[choice.near].tolist()
        near = [blobs.lows[choice.near], *blobs.places[choice.near][:2], row[_SIZE], row[_CUT_OFF]]
    camera = blobs.roll_rad, float(floor.plane[3]), -float(floor.plane[2])
    flags = bool(choice.far), choice.near is not None, choice.probability, floor.cut_m
    return np.array([*foot, *near, *camera, *flags], np.float32)


def _measure_foot(blobs: "Blobs", indices: list[int]) -> list[float]:
    chosen = blobs.labels == blobs.ids[indices[0]]
    for index in indices[1:]:
        chosen |= blobs.labels == blobs.ids[index]
    low = min(blobs.lows[index] for index in indices)
    point_m2 = blobs.pixel_m2 * blobs.places[indices[0]][2] ** 2
    rows = chosen.nonzero()[0]
    leg = blobs.points.take(rows, axis=1)
    height = leg[2]
    foot = leg.compress(height < low + _ANKLE_M, axis=1)
    shoe = leg.compress(height < low + _SHOE_M, axis=1)
    shoe.sort(axis=1)
    count = shoe.shape[1]
    left, right = float(shoe[0, count // 50]), float(shoe[0, -1 - count // 50])
    aside, ahead, _ = shoe[:, count // 2].tolist()
    length = max(right - left, 0.04)
    whole = [float(shoe[2, min(int(length * band / point_m2), count - 1)]) for band in _BANDS_M]

    # One sort orders the heights within every slice.
    keys = np.floor((foot[0] - left) * (SLICES / length))
    np.minimum(np.maximum(keys, 0, out=keys), SLICES - 1, out=keys)
    keys += foot[2]
    keys.sort()
    starts = keys.searchsorted(np.arange(SLICES + 1, dtype=np.float32)).tolist()
    ranks = [max(int(length / SLICES * band / point_m2), 1) for band in _BANDS_M]
    slices: list[float] = []
    for number in range(SLICES):
        first, last = starts[number], starts[number + 1] - 1
        picks = (*(min(first + rank, last) for rank in ranks), last - (last - first) // 20)
        slices += (keys.item(at) - number if last >= first else low + _ANKLE_M for at in picks)

    lean = [0.0, 0.0]
    if (above := len(rows) - foot.shape[1]) > 4:
        x, y = (leg[:2].sum(axis=1) - foot[:2].sum(axis=1)).tolist()
        lean = [x / above - aside, y / above - ahead]
    edge = height.compress(blobs.on_edge.take(rows))
    cut_off = float(edge.min()) - low if len(edge) else _HIGH_M
    # Just under the lowest points lies the floor behind a gap, the floor that they touch, or the
    # nearer leg, which then hides the real sole.
    rim = blobs.pixels.take(rows.compress(height < low + _RIM_M))
    under = rim + blobs.below
    beyond = blobs.depths.take(under, mode="clip") - blobs.depths.take(rim)
    on_floor = blobs.heights.take(under, mode="clip") < low / 2
    masks = on_floor, beyond > _RIM_M, beyond < -_SHOE_M
    beneath = [np.count_nonzero(mask) / len(rim) for mask in masks]
    clearance = min(slices[:: len(_BANDS_M) + 1])
    size = math.sqrt(count * point_m2)
    return [clearance, *whole, *slices, left, right, aside, ahead, *lean, size, cut_off, *beneath]


def _of(names: tuple[str, ...], heights: float, other: float) -> Array:
    return np.array([heights if n in (*_HEIGHTS, "near/low") else other for n in names], np.float32)


_KNEES = np.concatenate(
    [_of(MEASURES, 0.01, 0.5), _of(_MOVING, 0.05, 0.15), _of(_HEIGHTS, 0.005, 0), [0.03]]
).astype(np.float32)
"""Each feature is linear up to about this size, and logarithmic beyond."""


class SoleHistory:
    """Turns each frame's measures into SOLE_FEATURES, at any frame rate."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._past: deque[tuple[float, Array]] = deque()
        self._lowest = np.full(len(_HEIGHTS), np.nan, np.float32)

    def update(self, time: float, measures: Array) -> Array:
        """The features at the next frame; what is not seen is zero."""
        past = self._past
        period = min(time - past[-1][0], _FORGET_S) if past else _FORGET_S
        moving, heights = measures[: len(_MOVING)], measures[: len(_HEIGHTS)]
        while len(past) > 1 and time - past[1][0] >= _BASELINE_S:
            past.popleft()
        then, before = past[0] if period < _FORGET_S else (-math.inf, moving)
        past.append((time, moving))
        # How low each part of this shoe looks when it is down: a round one never seems to touch.
        np.fmin(self._lowest + _FLOOR_CREEP_M_S * period, heights, out=self._lowest)
        rates = (moving - before) / (time - then)
        features = np.concatenate(
            [measures, rates, heights - self._lowest, (period,)], dtype=np.float32
        )
        features[np.isnan(features)] = 0
        return np.arcsinh(features / _KNEES)


class _SoleClassifier:
    def __init__(self, model: Model) -> None:
        self._graph, self._history = GraphRunner(model), SoleHistory()
        self.reset()

    def reset(self) -> None:
        self._history.reset()
        self._graph.reset()
        self._time = self._started = -math.inf

    def run(self, **inputs: Any) -> dict[str, Array]:
        frames = zip(inputs["time"], inputs["scene"], strict=True)
        return {"stance": np.array([self._stance(*frame) for frame in frames])}

    def _stance(self, time: float, scene: Any) -> float:
        if time - self._time > _FORGET_S:
            self.reset()
            self._started = time
        self._time = time
        x = self._history.update(time, measure(scene.blobs, scene.choice, scene.view.floor))
        stance, swing = self._graph.run(x=x[None, None])["y"][0, 0].tolist()
        stance = 0.5 + 0.5 * math.tanh((stance - swing) / 2)
        least = max(
            0.0 if scene.choice.far else _SURE_IF_HIDDEN,
            _SURE_AT_FIRST if time - self._started < _SETTLING_S else 0.0,
        )
        return stance if max(stance, 1 - stance) >= least else math.nan
