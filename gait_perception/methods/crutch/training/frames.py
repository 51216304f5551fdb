"""Training the frame encoder: its examples, their augmentation, and its loss."""

from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from gait_perception.core.samples import Array
from gait_perception.learning.dataset import Dataset, sometimes
from gait_perception.learning.fitting import fit
from gait_perception.methods.crutch.encoder import (
    FLAGS,
    LEG_MEASURES,
    LEGS,
    PLACE_M,
    POSE,
    USUAL_AHEAD_M,
)
from gait_perception.methods.crutch.floor import floor_frame
from gait_perception.methods.crutch.grid import COLUMNS, ROWS, picture
from gait_perception.methods.crutch.training.clips import CAMERAS, Clip, held
from gait_perception.methods.crutch.training.networks import EncoderNetwork

_BATCH = 48
_RAYS = np.array([[*camera.rays, *np.ones((2, ROWS, COLUMNS))] for camera in CAMERAS], np.float32)
_ORIGIN = np.array([0, USUAL_AHEAD_M, 0])
_PLACES = np.array([LEG_MEASURES.index(f"{leg}/aside") + np.arange(3) for leg in LEGS])
_FACING = [LEG_MEASURES.index(f"{leg}/facing") for leg in LEGS]
_IMPORTANCE = {"wearer": 2.0, "far/seen": 1.5, "far/stance": 3.0, "near/seen": 0.5}
_WEIGHTS = torch.tensor(
    [_IMPORTANCE.get(name, 1.0) for name in FLAGS]
    + [share * (0.3 if name == "facing" else 0.6) for share in (1, 0.4) for name in POSE]
)
_ATTENTION_WEIGHT = 0.4
_SMALL_ERROR = 0.15


class Frame(NamedTuple):
    """One frame with its truth."""

    points: Array
    """(4, ROWS, COLUMNS), as `Grid.points` gives them."""
    floor: Array
    """(4, 4): from those to right, ahead and up."""
    targets: Array
    """LEG_MEASURES; NaN where the frame cannot tell."""
    cells: Array
    """(LEGS, cell rows, cell columns): how many pixels show each foot."""


class Frames(Sequence[Frame]):
    """Those frames of many clips for which a floor is known. Points are made when asked for."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        planes = np.concatenate([held(clip.planes) for clip in clips])
        known = np.isfinite(planes[:, 0])
        self._depths = [frame for clip in clips for frame in clip.depth]
        self._rows = np.flatnonzero(known)
        self._cameras = np.concatenate([np.full(len(c.time), c.camera) for c in clips])[known]
        self._floors = np.array([floor_frame(plane, 0.0)[0] for plane in planes[known]])
        self._cells = np.concatenate([clip.cells for clip in clips])[known]
        self.targets = np.concatenate([clip.targets for clip in clips])[known]

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, at: int) -> Frame: ...
    @overload
    def __getitem__(self, at: slice) -> list[Frame]: ...
    def __getitem__(self, at: int | slice) -> Frame | list[Frame]:
        if isinstance(at, slice):
            return [self[index] for index in range(len(self))[at]]
        z = self._depths[self._rows[at]] * np.float32(0.001)
        points = _RAYS[self._cameras[at]] * z
        np.sign(z, out=points[3])
        return Frame(points, self._floors[at], self.targets[at], self._cells[at])

    def weights(self) -> Array:
        """Frames near an event, and those without the wearer, have twice as much to teach."""
        stance = np.nan_to_num(self.targets[:, LEG_MEASURES.index("far/stance")], nan=0.5)
        changing = maximum_filter1d(stance, 5) > minimum_filter1d(stance, 5)
        return np.asarray(1 + (changing | (self.targets[:, 0] == 0)))


def pictures_of(frames: Sequence[Frame]) -> Array:
    """The network's input for these frames."""
    return picture(np.array([f.floor for f in frames]), np.array([f.points for f in frames]))


def _moved(frame: Frame, matrix: Array, shift_m: Array) -> Frame:
    """The frame with everything in it moved by an affine map of right, ahead and up."""
    floor, targets = frame.floor.copy(), frame.targets.copy()
    floor[:3] = matrix @ floor[:3]
    floor[:3, 3] += shift_m
    places_m = (targets[_PLACES] * PLACE_M + _ORIGIN) @ matrix.T + shift_m
    targets[_PLACES] = (places_m - _ORIGIN) / PLACE_M
    return frame._replace(floor=floor, targets=targets)


def _mirror(frame: Frame, _: Generator) -> Frame:
    image = _moved(frame, np.diag([-1.0, 1.0, 1.0]), np.zeros(3))
    image.targets[_FACING] *= -1
    return image._replace(points=frame.points[..., ::-1], cells=frame.cells[..., ::-1])


def _warp(frame: Frame, rng: Generator) -> Frame:
    """Stretched, turned about the vertical and shifted, with a small error in the floor."""
    matrix, turn = np.diag(np.exp(rng.normal(0, 0.06, 3))), rng.normal(0, 0.07)
    matrix[0, 1], matrix[1, 0], matrix[2, :2] = turn, -turn, rng.normal(0, 0.002, 2)
    return _moved(frame, matrix, rng.standard_normal(3) * (0.03, 0.02, 0.0007))


def _erase_patch(frame: Frame, rng: Generator) -> Frame:
    row, column, rows, columns = rng.integers((ROWS, COLUMNS, 12, 9)).tolist()
    points = frame.points.copy()
    points[:, row : row + rows, column : column + columns] = 0
    return frame._replace(points=points)


def _erase_margin(frame: Frame, rng: Generator) -> Frame:
    points, margin = frame.points.copy(), rng.integers(4)
    points[:, :margin] = points[:, :, :margin] = 0
    return frame._replace(points=points)


TRANSFORMS = (
    sometimes(0.5, _mirror),
    _warp,
    sometimes(0.25, _erase_patch),
    sometimes(0.25, _erase_margin),
)


def _loss(network: EncoderNetwork, frames: Sequence[Frame]) -> Tensor:
    """Cross-entropy for the flags and for each foot's cells, and a robust error for the poses."""
    embedding, attention = network.attended(torch.from_numpy(pictures_of(frames)))
    y, flags = network.exit(embedding), len(FLAGS)
    targets = torch.tensor(np.array([frame.targets for frame in frames]))
    truth = targets.nan_to_num()
    wrong = binary_cross_entropy_with_logits(y[:, :flags], truth[:, :flags], reduction="none")
    off = ((y - truth)[:, flags:] ** 2 + _SMALL_ERROR**2).sqrt() - _SMALL_ERROR
    costs = torch.cat([wrong, off], 1) * _WEIGHTS * targets.isfinite()
    cells = torch.tensor(np.array([frame.cells for frame in frames])).flatten(2).float()
    shares = cells / cells.sum(2, keepdim=True).clamp(min=8)
    return (costs.sum() - _ATTENTION_WEIGHT * (shares * attention.log_softmax(2)).sum()) / len(y)


def fit_encoder(frames: Frames, steps: int) -> EncoderNetwork:
    """Train a frame encoder from nothing."""
    network, dataset = EncoderNetwork(), Dataset(frames, frames.weights(), TRANSFORMS)
    fit(
        network,
        lambda rng: _loss(network, dataset.sample(rng, _BATCH)),
        steps,
        rate=4e-3,
        decay=0.03,
        description="Training the frame encoder",
    )
    return network
