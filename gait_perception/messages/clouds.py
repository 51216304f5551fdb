"""Point clouds as depth frames, so that a method cannot tell a cloud from an image."""

import math
from typing import Any

import numpy as np

from gait_perception.core.samples import Array, Depth
from gait_perception.messages.images import check_size, metres_per_unit

_FIELD_TYPES = {3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_WIDEST_RAY = 4.0  # tan(76°)
_PROBES = 300
_ROUGHEST_GRID = 0.08
"""In a real grid, rays a row apart differ by less than this share of the field of view."""


def cloud_depth(time: float, message: Any) -> Depth:
    """A sensor_msgs/PointCloud2 in the optical frame, organised or not, with any layout."""
    frame_id = message.header.frame_id
    if not message.width * message.height:
        return _nothing(time, frame_id)
    with np.errstate(all="ignore"):
        points = _coordinates(message)
        z, rays = points[2], points[:2]
        scale = metres_per_unit(z)
        behind = np.count_nonzero(z < 0)
        rays /= z
        seen = (z > 0) & (z < np.inf) & (np.maximum(*np.abs(rays)) < _WIDEST_RAY)
    count = int(np.count_nonzero(seen))
    if behind > max(count // 10, 10):
        raise ValueError(
            f"many points of the cloud in {frame_id[:60]!r} lie behind the camera: publish it in "
            "the optical frame (x right, y down, z forward)"
        )
    if not count:
        return _nothing(time, frame_id)
    width = _row_length(rays, seen, message.width, message.height)
    if width:
        z, rays, seen = z.reshape(-1, width), rays.reshape(2, -1, width), seen.reshape(-1, width)
    else:
        kept = np.flatnonzero(seen)
        z, rays, seen = _binned(z.take(kept), rays.take(kept, axis=1))
    if not seen.all():
        _fill_holes(z, rays, seen)
    return Depth(time, z, scale, rays, frame_id)


def _nothing(time: float, frame_id: str) -> Depth:
    """A frame without one return: what a covered lens gives."""
    return Depth(time, np.zeros((1, 1), np.float32), 1.0, np.zeros((2, 1, 1), np.float32), frame_id)


def _coordinates(message: Any) -> Array:
    """(3, n) float32 x, y and z, in the message's order."""
    width, height, step = message.width, message.height, message.point_step
    check_size(width, height)
    data = np.frombuffer(message.data, np.uint8)
    if not step or len(data) < width * height * step:
        raise ValueError(f"{len(data)} bytes do not hold {width}x{height} points of {step} bytes")
    # Drivers get row_step wrong more often than they pad rows, so it counts only if it fits.
    padded = width * step < message.row_step <= len(data) // height
    strides = (message.row_step if padded else width * step, step)
    fields = {field.name.lower(): field for field in message.fields}
    points = np.empty((3, height, width), np.float32)
    for axis, name in enumerate("xyz"):
        field = fields.get(name)
        if field is None or field.datatype not in _FIELD_TYPES:
            raise ValueError(f"the cloud has no usable field '{name}'")
        number = np.dtype((">" if message.is_bigendian else "<") + _FIELD_TYPES[field.datatype])
        if field.offset + number.itemsize > step:
            raise ValueError(f"the cloud's field '{name}' lies outside its {step}-byte points")
        points[axis] = np.ndarray((height, width), number, data, field.offset, strides)
    return points.reshape(3, -1)


def _probes(seen: Array) -> Array:
    """The flat indices of a few hundred returns from all over the frame."""
    stride = next(
        prime for prime in (1009, 127, 13, 1) if prime * _PROBES <= max(seen.size, _PROBES)
    )
    some: Array = np.flatnonzero(seen.reshape(-1)[::stride]) * stride
    if len(some) < _PROBES // 4:
        some = np.flatnonzero(seen)
    return some[:: max(1, len(some) // _PROBES)]


def _row_length(rays: Array, seen: Array, width: int, height: int) -> int:
    """The true length of a row, since some drivers swap width and height; 0 if there is no grid."""
    if min(width, height) < 2:
        return 0
    probes = _probes(seen)
    best, least = 0, _ROUGHEST_GRID * float(np.ptp(rays[:, probes], axis=1).max())
    for length in (width, height):
        upper = probes[probes + length < len(seen)]
        upper = upper[seen[upper + length]]
        if len(upper):
            steps = np.abs(rays[:, upper + length] - rays[:, upper]).max(axis=0)
            roughness = np.partition(steps, len(steps) // 2)[len(steps) // 2]
            if roughness < least:
                best, least = length, roughness
    return best


def _binned(z: Array, rays: Array) -> tuple[Array, Array, Array]:
    """Sort loose points into a grid of about one a cell. The nearest wins, with its own ray."""
    low = rays.min(axis=1, keepdims=True)
    across, down = (rays.max(axis=1) - low[:, 0]).tolist()
    # Cells a little larger than the points' spacing leave no empty stripes.
    cell = max(1.05 * math.sqrt(across * down / len(z)), max(across, down) / 2048, 1e-4)
    column, row = ((rays - low) / cell + 0.5).astype(np.int32)
    height, width = int(row.max()) + 1, int(column.max()) + 1
    cells = (row * width + column).astype(np.intp)
    grid = np.full(height * width, np.inf, np.float32)
    np.minimum.at(grid, cells, z)
    winners = np.flatnonzero(z == grid.take(cells))
    source = np.zeros(height * width, np.intp)
    source[cells[winners]] = winners
    nearest = grid.reshape(height, width)
    return nearest, rays.take(source, axis=1).reshape(2, height, width), nearest < np.inf


def _fill_holes(z: Array, rays: Array, seen: Array) -> None:
    """Give pixels without a return depth 0, and the rays of the pinhole that fits the others."""
    height, width = seen.shape
    row, column = np.divmod(_probes(seen), width)
    design = np.stack((column, row, np.ones(len(row))), axis=1)
    fit = np.linalg.lstsq(design, rays[:, row, column].T, rcond=None)[0].astype(np.float32)
    columns, rows = np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)
    holes = np.flatnonzero(~seen)
    z.put(holes, 0)
    for ray, (per_column, per_row, offset) in zip(rays, fit.T, strict=True):
        pinhole = columns * per_column + (rows * per_row + offset)[:, None]
        ray.put(holes, pinhole.take(holes))
