"""A C3D file from a gait laboratory, as a recording that is its own reference."""

import logging
import math
import struct
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gait_perception.core.body import ANKLES, PELVIS
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array, Received, Skeleton
from gait_perception.core.series import Series
from gait_perception.core.topics import ANGLE_FIELDS, SIDES
from gait_perception.recordings.c3d_events import true_phases
from gait_perception.recordings.c3d_markers import NEEDED, joint_centres
from gait_perception.recordings.truth import SKELETON_FIELDS

_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}
_MODEL_ANGLES = {
    "trunk_tilt": ("LTHORAXANGLES", 0),
    "pelvis_tilt": ("LPELVISANGLES", 0),
    **{
        f"{side}_{angle}": (f"{side[0].upper()}{output}ANGLES", component)
        for side in SIDES
        for angle, output, component in (
            ("knee_flexion", "KNEE", 0),
            ("hip_flexion", "HIP", 0),
            ("hip_adduction", "HIP", 1),
            ("elbow_flexion", "ELBOW", 0),
            ("shoulder_flexion", "SHOULDER", 0),
        )
    },
}
"""Plug-in-Gait's outputs that mean the same as ours. Its others follow another sequence or axis."""
_BLOCK_BYTES = 512
_LARGEST_BYTES = 1 << 30

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class C3d:
    """The joint centres as the topic `skeleton`; they, the angles and the events as truth."""

    time: Array
    joints: Array
    labels: dict[str, Series]

    @property
    def topics(self) -> frozenset[str]:
        return frozenset({"skeleton"})

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        if topics is None or "skeleton" in topics:
            for time, joints in zip(self.time.tolist(), self.joints, strict=True):
                yield Received("skeleton", Skeleton(time, joints), time)

    def truth(self) -> dict[str, Series]:
        rows = self.joints.reshape(len(self.time), -1)
        return {"skeleton": Series(self.time, SKELETON_FIELDS, rows), **self.labels}


def open_c3d(path: Path) -> C3d:
    """Read one person with Plug-in-Gait's markers. Times are on the file's own clock."""
    file = _read(path)
    parameters, header = file["parameters"], file["header"]["points"]
    unit = "".join(parameters["POINT"].get("UNITS", {}).get("value", ())).strip().lower() or "mm"
    if unit not in _METRES:
        raise InputError(f"{path}: its markers are in '{unit}'; expected mm, cm or m")
    points = _points(path, file)
    if not header["frame_rate"] > 0:
        raise InputError(f"{path}: states no frame rate")
    time = (header["first_frame"] + np.arange(file["data"]["points"].shape[2])) / header[
        "frame_rate"
    ]

    markers = {name: point * _METRES[unit] for name, point in points.items()}
    sizes_m = {
        name.upper(): float(np.ravel(entry["value"])[0]) * 1e-3
        for name, entry in parameters.get("PROCESSING", {}).items()
        if name.upper().endswith(("WIDTH", "LEGLENGTH")) and np.size(entry["value"])
    }
    joints = joint_centres(markers, sizes_m, len(time))
    ups = joints[:, PELVIS, None] - joints[:, list(ANKLES)]
    if not np.isfinite(ups).any():
        raise InputError(f"{path}: the legs cannot be found; it needs Plug-in-Gait's {NEEDED}")

    labels = {}
    phases = true_phases(file, time, joints, markers, _METRES[unit])
    if phases.values.any():
        labels["gait_phase"] = phases
    if angles := _model_angles(points):
        labels["joint_angles"] = Series(time, tuple(angles), np.column_stack(list(angles.values())))
    return C3d(time, joints @ _to_z_up(np.nanmean(ups, axis=(0, 1))), labels)


def _read(path: Path) -> Any:
    """Check the file's structure first: the library trusts it, and hangs on a damaged one."""
    import ezc3d

    with path.open("rb") as file:
        header = file.read(2 * 256 * _BLOCK_BYTES)  # as far as the parameters can reach
    size = path.stat().st_size
    if len(header) < _BLOCK_BYTES or header[1] != 0x50 or not header[0]:
        raise InputError(f"{path}: not a C3D file")
    if size > _LARGEST_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 GiB for a C3D file")
    first, last, data_block = struct.unpack_from("<6x2H6xH", header)
    if size <= _BLOCK_BYTES * max(header[0], data_block):
        raise InputError(f"{path}: cut off before its first frame")
    if not _parameters_are_whole(header[(header[0] - 1) * _BLOCK_BYTES :]):
        raise InputError(f"{path}: a damaged C3D file: its parameters cannot be read")
    for plates in (True, False):  # a plate of an unsupported type must not cost the markers
        try:
            content = ezc3d.c3d(str(path), extract_forceplat_data=plates)
        except (OSError, RuntimeError, ValueError, IndexError, KeyError, MemoryError) as error:
            cause = str(error)
            continue
        if (frames := content["data"]["points"].shape[2]) <= last - first:
            _log.warning("%s: cut off; %d of %d frames are read", path, frames, last - first + 1)
        return content
    raise InputError(f"{path}: a damaged C3D file: {cause}")


def _parameters_are_whole(section: bytes) -> bool:
    """Whether the chain of records ends, and each parameter's array fits in its record."""
    start = 4
    try:
        while section[start]:
            name_length, group = struct.unpack_from("bb", section, start)
            link = start + 2 + abs(name_length)
            length, kind, rank = struct.unpack_from("<HbB", section, link)
            size = 4 + rank + abs(kind) * math.prod(section[link + 4 : link + 4 + rank])
            if group > 0 and (kind not in (-1, 1, 2, 4) or size > (length or len(section))):
                return False
            if not length:
                break
            start = link + length
    except (IndexError, struct.error):
        return False
    return start > 4


def _points(path: Path, file: Any) -> dict[str, Array]:
    """(frames, 3) by upper-case label, without the subject's prefix; NaN where hidden."""
    group = file["parameters"]["POINT"]
    labels = [label for key in group if key.startswith("LABELS") for label in group[key]["value"]]
    points, owners = {}, set()
    for label, point in zip(labels, file["data"]["points"][:3].transpose(1, 2, 0), strict=False):
        owner, _, name = label.strip().upper().rpartition(":")
        points[name] = np.where(point.any(axis=1, keepdims=True), point, np.nan)
        if name == "LASI":
            owners.add(owner)
    if len(owners) > 1:
        raise InputError(f"{path}: holds {len(owners)} people; export one at a time")
    return points


def _model_angles(points: Mapping[str, Array]) -> dict[str, Array]:
    sources = {name: _MODEL_ANGLES[name] for name in ANGLE_FIELDS if name in _MODEL_ANGLES}
    return {
        name: np.radians(points[label][:, component])
        for name, (label, component) in sources.items()
        if label in points and np.isfinite(points[label]).any()
    }


def _to_z_up(up: Array) -> Array:
    """The rotation, for row vectors, that makes z of the laboratory's axis nearest to `up`."""
    axis = int(np.argmax(np.abs(up)))
    sign = np.sign(up[axis])
    turn: Array = np.roll(np.eye(3), 2 - axis, axis=1) * (1.0, sign, sign)
    return turn
