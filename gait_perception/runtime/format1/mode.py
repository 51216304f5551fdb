"""`mode.onnx` of f235fec and of 27a31e6: a GRU on the mean of each 40 ms."""

import numpy as np

from gait_perception.core.codes import OTHER_ACTIVITY
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS
from gait_perception.runtime.format1.phase import wrong_features
from gait_perception.runtime.inference import GraphRunner, Model
from gait_perception.signals import segments
from gait_perception.signals.segments import IMU_COLUMNS, IMUS

_CLASSES = OTHER_ACTIVITY + 1
_FASTEST_RAD_S = 4.4
_LIMITS = np.array([_FASTEST_RAD_S] * 3 + [2 * GRAVITY] * 3 + [1.0] * 3, np.float32)
_SETTINGS = {"window": 4, "interleave": 4}

_OF_SEGMENTS = {"sine": 2.5, "versine": 3.0, "rate": 0.7, "known": 0.5}
_OF_IMUS = {"lift": 0.3, "surge": 0.2, "sway": 0.15, "yaw_rate": 0.5, "roll_rate": 0.6}
_OF_IMUS |= {"roll": 2.0, "alive": 0.5}
_OF_JOINTS = {"angle": 1.2, "rate": 0.4, "alive": 0.5}
_GAINS = {
    f"{owner}/{name}": gain
    for owners, gains in ((SEGMENTS, _OF_SEGMENTS), (IMUS, _OF_IMUS), (LEG_JOINTS, _OF_JOINTS))
    for name, gain in gains.items()
    for owner in owners
}
_FEATURES = tuple(_GAINS)
_SCALES = np.array(list(_GAINS.values()), np.float32)
_ODD_IN_A_MIRROR = ("sway", "yaw_rate", "roll_rate", "roll")
_MIRROR_ORDER = [_FEATURES.index(segments.opposite(name)) for name in _FEATURES]
_MIRROR_SIGNS = np.array([-1 if n.endswith(_ODD_IN_A_MIRROR) else 1 for n in _FEATURES], np.float32)

_FIRST_FEATURES = tuple(f"{i}/{name}" for i in IMUS[1:] for name in (*IMU_COLUMNS, "lift", "alive"))
_FIRST_SCALES = np.array([1.5] * 3 + [5.0] * 3 + [0.4] * 3, np.float32)
_UPRIGHT = np.array([0, 0, 0, 0, 0, GRAVITY, 0, 0, 1], np.float32)


def adapt(model: Model) -> Model:
    """With the input and the mode's outputs of the body model."""
    if model.features == _FEATURES:
        return model.adapted(_Runner, settings=_SETTINGS)
    if model.features != _FIRST_FEATURES:
        raise wrong_features(model)
    lack = f"no IMU on a leg is alive, and {model.origin} reads no encoders: train it again"
    return model.adapted(_Runner, settings={**_SETTINGS, "sensors": IMUS, "lack": lack})


class _Runner:
    def __init__(self, model: Model) -> None:
        first = model.features == _FIRST_FEATURES
        self._features = _first_features if first else _features
        self._graph = GraphRunner(model, batch=1 if first else 2)
        self.reset = self._graph.reset

    def run(self, **inputs: Array) -> dict[str, Array]:
        odds = np.exp(self._graph.run(x=self._features(inputs["rows"].mean(1)))["y"].mean(1))
        learnt = odds.shape[1] // 2 - 1
        modes = np.zeros((len(odds), 2, _CLASSES), np.float32)
        modes[..., :learnt] = odds[:, :-2].reshape(-1, 2, learnt)
        modes /= modes.sum(2, keepdims=True)
        backward = odds[:, -1:] / odds[:, -2:].sum(1, keepdims=True)
        return {"mode": modes[:, 0], "next_mode": modes[:, 1], "backward": backward}


def _features(rows: Array) -> Array:
    """(frames, 2, features): of the walk, and of its mirror image."""
    joints, motion = segments.joints_of(rows), segments.motion(rows)
    pitch, rate = motion[..., 0], motion[..., 1].clip(-_FASTEST_RAD_S, _FASTEST_RAD_S)
    gx, gy, gz, ax, ay, az, x, y, z = (
        segments.imus_of(rows).clip(-_LIMITS, _LIMITS).transpose(2, 0, 1)
    )
    parts = (
        *(np.sin(pitch), 1 - np.cos(pitch), rate, np.isfinite(pitch)),
        ax * x + ay * y + az * z - GRAVITY,
        ax * z - az * x,
        ay - GRAVITY * y,
        gx * x + gy * y + gz * z,
        gx * z - gz * x,
        *(y, np.isfinite(y)),
        *(joints[..., 0], joints[..., 1].clip(-2 * _FASTEST_RAD_S, 2 * _FASTEST_RAD_S)),
        np.isfinite(joints[..., 0]),
    )
    walk = np.hstack(parts) * _SCALES
    walk[np.isnan(walk)] = 0
    return np.stack([walk, walk[:, _MIRROR_ORDER] * _MIRROR_SIGNS], 1)


def _first_features(rows: Array) -> Array:
    """The six leg IMUs in their own axes, each with its vertical acceleration and a flag."""
    imus = segments.imus_of(rows)[:, 1:].clip(-_LIMITS, _LIMITS)
    lift = ((imus[..., 3:6] * imus[..., 6:]).sum(-1) - GRAVITY) / 4
    table = np.dstack([(imus - _UPRIGHT) / _FIRST_SCALES, lift, np.isfinite(lift)])
    table[np.isnan(table)] = 0
    return table.reshape(len(rows), 1, -1)
