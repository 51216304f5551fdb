"""The bundled models, learnt from simulated walkers."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gait_perception.core.export import Card, save_model, serialise
from gait_perception.core.models import Models
from gait_perception.core.progress import track
from gait_perception.core.samples import Array, Depth
from gait_perception.core.topics import OPPOSITE
from gait_perception.crutch.blobs import Blobs, find_blobs
from gait_perception.crutch.classifiers import SIGMA_Z_MODEL, SOLE_MODEL
from gait_perception.crutch.declaration import CrutchParameters
from gait_perception.crutch.floor import find_floor
from gait_perception.crutch.legs import CLUTTER, FAR, LEGS_FEATURES, LEGS_MODEL, two_passes
from gait_perception.crutch.tracks import Track, follow
from gait_perception.crutch.training import FOREST_PURPOSE, SOLE_PURPOSE
from gait_perception.crutch.training_forest import fit_forest
from gait_perception.crutch.training_networks import accuracy, export_sole, fit_legs, fit_sole
from gait_perception.crutch.view import Viewer, thinned
from gait_perception.simulation.crutch_rig import CrutchRig, crutch_walk
from gait_perception.simulation.render import OPTICAL, Camera

_CAMERAS = [
    Camera.from_fov(width, height, math.radians(across), math.radians(down))
    for width, height, across, down in (
        *[(75, 86, 62, 45)] * 4,
        (80, 80, 56, 44),
        (77, 80, 87, 58),
        (71, 80, 72, 57),
    )
]
"""At the resolution that frames are thinned to, which spares rendering the rest."""
_FRAMES, _MOST_FRAMES, _LEG_FRAMES = 130, 180, 20
_HELD_OUT = 0.08
_MOST_FOREST_WALKERS = 200
_ON_A_LEG_M = 0.12
_LIMITS = (
    "It has met no real crutch. Score it on a labelled walk before anyone relies on it. It knows "
    "level ground and ramps, not stairs, and one walker with nobody close beside the feet."
)


def train_general(walkers: int, out: Path, coverage: float, prune: bool) -> None:
    """Write all three models. Each is scored on the last few walkers, which it has not seen."""
    held_out = math.ceil(_HELD_OUT * walkers)
    command = f"gait-perception train crutch --simulated {walkers} --out models"
    command += f" --coverage {coverage:g}" + " --prune" * prune

    def save(name: str, content: bytes, purpose: str, scores: str) -> None:
        data = "Random walkers from this package's simulator, under the package's licence."
        scores = f"On {held_out} simulated walkers held out: {scores}."
        path = save_model(out, name, content, Card(purpose, data, scores, _LIMITS, command))
        print(f"{path}: {scores}")

    seeds = range(walkers, walkers + max(walkers // 2, 2 * held_out))
    scenes = [list(_labelled_blobs(seed)) for seed in track(seeds, "Simulating legs")]
    frames = [frame for scene in scenes[:-held_out] for frame in scene]
    legs = fit_legs(frames, steps=4 * walkers)
    right = [
        (legs.run(two_passes(features))[len(kinds) :, 0].argmax(axis=1) == FAR) == (kinds == FAR)
        for scene in scenes[-held_out:]
        for features, kinds in scene
    ]
    save(
        LEGS_MODEL,
        serialise(legs.graph(), LEGS_FEATURES, {"memory": len(legs.weights["head"])}),
        "Tells the far leg from the nearer leg and from clutter, in a crutch camera's view.",
        f"just the far leg is picked in {np.mean([r.all() for r in right]):.1%} of frames",
    )

    viewer = Viewer(CrutchParameters(), Models(out))
    tracks = [
        _track(seed, viewer, seed >= walkers - _MOST_FOREST_WALKERS)
        for seed in track(range(walkers), "Simulating walks")
    ]
    learnt, unseen = tracks[:-held_out], tracks[-held_out:]
    sole = fit_sole(learnt, steps=6 * walkers)
    scores = f"{accuracy(sole, unseen):.1%} of the frames that show a floor are right"
    save(SOLE_MODEL, export_sole(sole, unseen[0]), SOLE_PURPOSE, scores)
    forest = fit_forest(learnt, unseen, coverage, prune)
    save(SIGMA_Z_MODEL, forest.content, FOREST_PURPOSE, forest.scores)


def _depths(rig: CrutchRig) -> Iterator[Depth]:
    return (Depth(f.time, f.data, f.metres_per_unit, rig.camera.rays) for f in rig.frames())


def _track(seed: int, viewer: Viewer, with_percentiles: bool) -> Track:
    recording, rig = crutch_walk(seed, _FRAMES, camera=_CAMERAS[seed % len(_CAMERAS)])
    rig.times = rig.times[:_MOST_FRAMES]
    noise_m = CrutchParameters().point_noise_m if with_percentiles else None
    return follow(
        _depths(rig), viewer, recording.truth()["gait_phase"], OPPOSITE[rig.side], noise_m
    )


def _labelled_blobs(seed: int) -> Iterator[tuple[Array, Array]]:
    """The blobs' features and kinds in a few frames of one walk, and in two with nobody there."""
    _, rig = crutch_walk(seed, _FRAMES, camera=_CAMERAS[seed % len(_CAMERAS)])
    rig.times = np.sort(np.random.default_rng(seed).permutation(rig.times)[:_LEG_FRAMES])
    view = (rig.camera_poses(rig.times) @ OPTICAL).inverse()
    far = OPPOSITE[rig.side]
    legs = [rig.leg(side, rig.times) for side in (far, rig.side) if side in rig.legs]
    ends = [
        (
            leg.foot.apply((-0.11, 0, 0.03)),
            leg.foot.apply((0.11, 0, 0.03)),
            leg.shank.position,
            leg.knee,
        )
        for leg in legs
    ]
    bones = np.array([[view.apply(end) for end in leg] for leg in ends]).transpose(2, 0, 1, 3)
    frames = list(zip(_depths(rig), bones, strict=True))
    rig.times, rig.legs = rig.times[:: _LEG_FRAMES // 2], ()
    frames += [(depth, np.empty(0)) for depth in _depths(rig)]
    for depth, seen in frames:
        points, pixel_m2 = thinned(depth)
        if (floor := find_floor(points)) and (blobs := find_blobs(points, floor, pixel_m2)).ids:
            yield blobs.features, _kinds(points, blobs, seen.reshape(-1, 2, 3))


def _kinds(points: Array, blobs: Blobs, bones: Array) -> Array:
    """What most of each blob is, given the (bones, 2, 3) ends of each leg's foot and shank."""
    kinds = np.full(len(blobs.ids), CLUTTER)
    start, along = bones[:, None, 0], bones[:, None, 1] - bones[:, None, 0]
    for index, label in enumerate(blobs.ids if len(bones) else ()):
        offsets = points.reshape(3, -1).T[blobs.pixels[blobs.labels == label][::7]] - start
        share = np.clip((offsets * along).sum(axis=2) / (along * along).sum(axis=2), 0, 1)
        distances = np.linalg.norm(offsets - share[..., None] * along, axis=2)
        nearest = np.where(
            distances.min(axis=0) < _ON_A_LEG_M, distances.argmin(axis=0) // 2, CLUTTER
        )
        kinds[index] = np.bincount(nearest).argmax()
    return kinds
