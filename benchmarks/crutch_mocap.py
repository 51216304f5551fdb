"""Score the crutch on real legs from motion capture, against the laboratories' own events.

    python -m benchmarks crutch_mocap C3D...

Only the ray caster is shared with the simulator that the models learnt from. Plain solids hang on
the markers, and the camera follows the feet in several patterns. It runs at 14 fps with no IMU
or gauge. Each walk is also slowed to an exoskeleton's pace.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, shift

from benchmarks.common import print_table
from gait_perception.core.samples import Array, Depth
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.estimator import CrutchEstimator
from gait_perception.recordings import open_recording
from gait_perception.recordings.markers.c3d import read_body
from gait_perception.recordings.markers.c3d_file import C3dFile
from gait_perception.runtime.models import Models
from gait_perception.simulation.crutch_rig import PICO_FLEXX
from gait_perception.simulation.geometry import Pose, rotation, unit
from gait_perception.simulation.render import DepthNoise, render
from gait_perception.simulation.shapes import Capsule, Ellipsoid, Plane, Shape, box

Mount = tuple[float, float]
RATE_HZ, LONGEST_S = 14.0, 6.0
PACES = {"Unaided": 1.0, "Exoskeleton": 3.0}
MOUNTS_M = (0.6, 0.25), (0.7, 0.45)
"""How far the camera is from the far foot's track, and how high."""
PATTERNS = {
    "gliding": (1.0, 0.0, 0.2),
    "with the far foot": (1.0, 0.0, 0.05),
    "just before the far foot": (1.0, 0.12, 0.05),
    "after each step": (0.6, -0.15, 0.05),
}
"""The camera's path: the far foot's share in it, and its lead and its smoothing in seconds."""


class Captured:
    """The legs of one C3D walk."""

    def __init__(self, path: Path) -> None:
        file = C3dFile(path)
        body, self.time = read_body(file, {}), file.time
        truth = open_recording(path).truth()
        self.phases, joints = truth.get("gait_phase"), truth["skeleton"]
        self._legs = {}
        for side in SIDES:
            names = ("HEE", "TOE" if "LTOE" in body.markers else "MT1")
            heel, toe = (body.markers[side[0].upper() + name] @ body.to_z_up for name in names)
            ankle, knee = (
                np.column_stack([joints[f"{side}_{joint}/{axis}"] for axis in "xyz"])
                for joint in ("ankle", "knee")
            )
            leg = np.stack([heel, toe, ankle, knee], axis=1)
            # Markers sit some way above the sole: as far as they do while the foot is flat.
            leg[:, :2, 2] -= np.nanpercentile(leg[:, :2, 2], 20, axis=0)
            self._legs[side] = leg
        self._whole = np.isfinite(sum(self._legs.values())).all(axis=(1, 2))

    def frames(self, leg: str, slowed: float, mount_m: Mount, pattern: str) -> Iterator[Depth]:
        """What the crutch opposite this leg sees; stamps are slowed, and start at the file's."""
        rng, time = np.random.default_rng(0), self.time[self._whole]
        legs = {side: points[self._whole] for side, points in self._legs.items()}
        far, period_s = legs[leg], time[1] - time[0]
        ahead = unit(
            np.median(
                far[:, 1] - far[:, 0] + legs[OPPOSITE[leg]][:, 1] - legs[OPPOSITE[leg]][:, 0],
                axis=0,
            )
            * (1, 1, 0)
        )
        inward = np.cross((0, 0, 1), ahead) * (1 if leg == "left" else -1)
        share, lead_s, smoothing_s = PATTERNS[pattern]
        middle, near = (each[:, :2].mean(axis=1) * (1, 1, 0) for each in (far, legs[OPPOSITE[leg]]))
        middle = middle + (1 - share) * np.outer((near - middle) @ ahead, ahead)
        led = shift(middle, (-lead_s / period_s, 0), order=1, mode="nearest")
        path = gaussian_filter1d(led, smoothing_s / period_s, axis=0, mode="nearest")
        path += (middle - led).mean(axis=0) - mount_m[0] * inward
        for at in np.arange(time[0], min(time[-1], time[0] + LONGEST_S), 1 / RATE_HZ / slowed):
            row = int(np.searchsorted(time, at - period_s / 2))
            shapes = [shape for points in legs.values() for shape in _leg(*points[row])]
            down = np.arctan2(mount_m[1] - 0.08, mount_m[0]) + 0.03 * np.sin(5 * at)
            turn = rotation(np.arctan2(inward[1], inward[0]), down, 0.08 * np.sin(5.5 * at))
            camera = Pose(turn, path[row] + (0, 0, mount_m[1]))
            z = render(PICO_FLEXX, camera, [Plane((0, 0, 0), (0, 0, 1)), *shapes])
            yield Depth(time.item(row) * slowed, DepthNoise().apply(z, rng), 1.0, PICO_FLEXX.rays)


def _leg(heel: Array, toe: Array, ankle: Array, knee: Array) -> list[Shape]:
    along = unit(toe - heel)
    left = unit(np.cross(unit(knee - ankle) + np.array([0, 0, 0.5]), along))
    foot = Pose(np.column_stack([along, left, np.cross(along, left)]), heel + 0.115 * along)
    return [
        box(foot.moved((0, 0, 0.012)), (0.25, 0.09, 0.024)),
        Ellipsoid(foot.moved((0, 0, 0.04)), (0.13, 0.048, 0.04)),
        Capsule(ankle + 0.05 * (knee - ankle), knee, 0.05),
    ]


def held(walk: Captured, leg: str, slowed: float, mount_m: Mount, pattern: str) -> Array:
    """(2, n) the true phase at 100 Hz where it is labelled, and the one that a subscriber holds."""
    crutch = CrutchEstimator(CrutchParameters(), Models(), OPPOSITE[leg])
    frames = walk.frames(leg, slowed, mount_m, pattern)
    answers = [crutch.update("depth", frame)[-1].sample for frame in frames]
    stamps, phases = np.array([(a.time, a[f"{leg}/phase"]) for a in answers]).T
    times = np.arange(stamps[0], stamps[-1], 0.01)
    true = walk.phases.held_at(times / slowed + 0.003)[f"{leg}/phase"]
    return np.array([true, phases[np.searchsorted(stamps, times, "right") - 1]])[:, true > 0]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("walks", type=Path, nargs="+", metavar="C3D")
    rows = []
    for path in parser.parse_args().walks:
        if (walk := Captured(path)).phases is None:
            continue
        for pace, slowed in PACES.items():
            rows.append([f"`{path.stem}`", pace])
            for pattern in PATTERNS:
                runs = [held(walk, leg, slowed, m, pattern) for leg in SIDES for m in MOUNTS_M]
                rows[-1].append(f"{np.mean(np.equal(*np.hstack(runs))):.1%}")
    print_table(("Walk", "Pace", *PATTERNS), rows)


if __name__ == "__main__":
    main()
