"""From Plug-in-Gait's markers to the 15 joints.

The mapping is Table 2 of Guffanti et al. Hip centres follow Davis, Õunpuu, Tyburski and Gage, "A
gait analysis data collection and reduction technique", Human Movement Science 10, 1991, as
Plug-in-Gait's do. Joint centres that the file already holds are preferred to the mapping.
"""

import math
from collections.abc import Mapping

import numpy as np

from gait_perception.core.samples import Array

NEEDED = "LASI, RASI, LPSI and RPSI (or SACR), LKNE, RKNE, LANK and RANK"
_MARKER_RADIUS_M = 0.007
_USUAL_WIDTHS_M = {"KNEE": 0.1, "ANKLE": 0.07}
_THETA, _BETA = 0.5, 0.314


class _Markers:
    def __init__(self, markers: Mapping[str, Array], frames: int) -> None:
        self._markers = markers
        self._absent = np.full((frames, 3), np.nan)

    def first(self, *choices: str | Array) -> Array:
        """The first that is ever seen: a point, a marker, or the middle of "MARKER MARKER"."""
        for choice in choices:
            if isinstance(choice, str):
                choice = np.mean([self._markers.get(n, self._absent) for n in choice.split()], 0)
            if np.isfinite(choice).any():
                return np.asarray(choice)
        return self._absent


def joint_centres(markers: Mapping[str, Array], sizes_m: Mapping[str, float], frames: int) -> Array:
    """(frames, 15, 3) in metres. `sizes_m` may give LLEGLENGTH, LKNEEWIDTH and the like."""
    first = _Markers(markers, frames).first
    front, back = first("LASI RASI"), first("LPSI RPSI", "SACR")
    across = first("LASI") - first("RASI")
    left = _unit(across)
    up = _unit(np.cross(front - back, left))
    forward = np.cross(left, up)

    arms, legs = [], []
    for s, outwards in (("L", 1.0), ("R", -1.0)):
        arms += [
            first(f"{s}SJC", f"{s}HUP", f"{s}SHO"),
            first(f"{s}EJC", f"{s}HUO", f"{s}ELBA {s}ELBB", f"{s}ELB {s}MEP", f"{s}ELB"),
            first(f"{s}WJC", f"{s}RAO", f"{s}WRA {s}WRB"),
        ]
        spine, knee, ankle = (
            first(f"{s}ASI"),
            first(f"{s}KNE", f"{s}KNEA"),
            first(f"{s}ANK", f"{s}ANKA"),
        )
        leg_m = sizes_m.get(f"{s}LEGLENGTH") or _usual_length(knee - spine) + _usual_length(
            ankle - knee
        )
        x, y, z = _hip_offset(leg_m, _usual_length(across))
        legs.append(first(f"{s}HJC", f"{s}FEP", front + x * forward + outwards * y * left + z * up))
        for part, marker, wand, given in (
            ("KNEE", knee, "THI", ("{0}KJC", "{0}FEO", "{0}KNEA {0}KNEB", "{0}KNE {0}KNM")),
            ("ANKLE", ankle, "TIB", ("{0}AJC", "{0}TIO", "{0}ANKA {0}ANKB", "{0}ANK {0}MED")),
        ):
            depth = (sizes_m.get(f"{s}{part}WIDTH") or _USUAL_WIDTHS_M[part]) / 2 + _MARKER_RADIUS_M
            inside = _inside(marker, legs[-1], first(s + wand, marker + outwards * left), depth)
            legs.append(first(*(name.format(s) for name in given), inside))
    trunk = [(front + back) / 2, first("T10 STRN"), first("C7 CLAV")]
    return np.stack([*trunk, *arms, *legs], axis=1)


def _unit(vectors: Array) -> Array:
    unit: Array = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)
    return unit


def _usual_length(vectors: Array) -> float:
    lengths = np.linalg.norm(vectors, axis=1)
    return float(np.nanmedian(lengths)) if np.isfinite(lengths).any() else math.nan


def _hip_offset(leg_m: float, width_m: float) -> tuple[float, float, float]:
    """Forward, outward and up from between the front markers of the pelvis."""
    c = 0.115 * leg_m - 0.0153
    behind = 0.1288 * leg_m - 0.04856 + _MARKER_RADIUS_M
    return (
        c * math.cos(_THETA) * math.sin(_BETA) - behind * math.cos(_BETA),
        width_m / 2 - c * math.sin(_THETA),
        -c * math.cos(_THETA) * math.cos(_BETA) - behind * math.sin(_BETA),
    )


def _inside(marker: Array, above: Array, wand: Array, depth_m: float) -> Array:
    """The centre `depth_m` inside an outer marker, square to the bone, in the wand's plane."""
    along = _unit(above - marker)
    outwards = _unit(np.cross(np.cross(along, wand - marker), along))
    sine = depth_m / np.maximum(np.linalg.norm(above - marker, axis=1, keepdims=True), depth_m)
    centre: Array = marker + depth_m * (sine * along - np.sqrt(1 - sine**2) * outwards)
    return centre
