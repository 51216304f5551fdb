"""`phase.onnx` of 27a31e6: one GRU for any sensors, whose features were computed outside it."""

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.runtime.inference import GraphRunner, Model
from gait_perception.signals import segments

_UNITS = {"pitch": 0.3, "rate": 0.5, "gx": 0.5, "gz": 0.5, "ax": 2.0, "ay": 2.0, "az": 2.0}
_UNITS |= {"rate_step": 0.15, "ax_step": 1.0, "az_step": 1.0, "alive": 1.0}
_VALUES = ("pitch", "rate")
_INPUTS = (
    *(f"{segment}/{value}" for segment in SEGMENTS for value in _VALUES),
    *(f"{side}_knee/{value}" for side in SIDES for value in _VALUES),
    *(f"{part}_spread/{value}" for part in ("thigh", "shank") for value in _VALUES),
    *(f"{imu}/{axis}" for imu in segments.IMUS for axis in ("gx", "gz", "ax", "ay", "az")),
    *(f"{sensor}/alive" for sensor in segments.SENSORS),
    *(f"{segment}/rate_step" for segment in SEGMENTS),
    *(f"{imu}/{axis}_step" for imu in segments.IMUS for axis in ("ax", "az")),
)
"""A `_step` is the change since the frame before, and a `_spread` is left less right."""
_SCALES = np.array([_UNITS[name.rpartition("/")[2]] for name in _INPUTS], np.float32)
_MIRROR_ORDER = [_INPUTS.index(segments.opposite(name)) for name in _INPUTS]
_MIRROR_SIGNS = np.array(
    [-1 if name.endswith(("gx", "gz", "ay")) or "spread" in name else 1 for name in _INPUTS],
    np.float32,
)
_THIGHS, _SHANKS = ([SEGMENTS.index(f"{s}_{part}") for s in SIDES] for part in ("thigh", "shank"))
_KNEES = [LEG_JOINTS.index(f"{side}_knee") for side in SIDES]
_AT_REST = np.array([0, 0, 0, 0, GRAVITY], np.float32)
_SOONEST_S = 0.2
"""A time is given as log(time + `_SOONEST_S`)."""


def wrong_features(model: Model) -> InputError:
    """The error for a model whose features are not those of its name."""
    return InputError(f"{model.origin}: made for other features than its name says; train it again")


def adapt(model: Model) -> Model:
    """With the input and the phase's outputs of the body model."""
    if model.features != _INPUTS:
        raise wrong_features(model)
    return model.adapted(_Runner, settings={"window": 2, "interleave": 2})


def heads(y: Array, model: Model) -> dict[str, Array]:
    """The named outputs, from the (frames, 2, outputs) of a walk and of its mirror image."""
    count = y.shape[-1]
    mean = (y[:, 0] + y[:, 1, [*(at ^ 1 for at in range(count - 1)), count - 1]]) / 2
    times = np.exp(mean[:, 6:10]) - _SOONEST_S if count > 7 else np.full((len(y), 4), np.nan)
    return {
        "stance": 0.5 + 0.5 * np.tanh(mean[:, :2] * model.settings.get("sharpness", 1.0) / 2),
        "cycle": mean[:, [[2, 4], [3, 5]]],
        "time_to_toe_off": times[:, :2],
        "time_to_heel_strike": times[:, 2:],
        "no_gait": 0.5 + 0.5 * np.tanh(mean[:, -1:] / 2),
    }


class _Runner:
    def __init__(self, model: Model) -> None:
        self._model, self._graph = model, GraphRunner(model, batch=2)
        self.reset = self._graph.reset

    def run(self, **inputs: Array) -> dict[str, Array]:
        x = _features(inputs["rows"])
        both = np.stack([x, x[:, _MIRROR_ORDER] * _MIRROR_SIGNS], 1)
        return heads(self._graph.run(x=both)["y"], self._model)


def _features(windows: Array) -> Array:
    rows, both_motions, both_imus = (
        windows[:, 1],
        segments.motion(windows),
        segments.imus_of(windows),
    )
    motion, imus = both_motions[:, 1], both_imus[:, 1]
    knees = segments.joints_of(rows)[:, _KNEES]
    parts = (
        motion,
        np.where(np.isnan(knees), motion[:, _THIGHS] - motion[:, _SHANKS], knees),
        motion[:, [_THIGHS[0], _SHANKS[0]]] - motion[:, [_THIGHS[1], _SHANKS[1]]],
        imus[..., [0, 2, 3, 4, 5]] - _AT_REST,
        segments.mask_of(rows),
        motion[..., 1] - both_motions[:, 0, :, 1],
        (imus - both_imus[:, 0])[..., [3, 5]],
    )
    linear = np.hstack([part.reshape(len(rows), -1) for part in parts])
    x: Array = np.arcsinh(np.where(np.isnan(linear), 0, linear) / _SCALES)
    return x
