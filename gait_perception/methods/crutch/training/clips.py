"""Simulated clips to learn from: a few seconds each of one person, camera, route and scene."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array, Depth, Sample
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.methods.crutch import encoder
from gait_perception.methods.crutch.floor import FloorTracker, floor_axes
from gait_perception.methods.crutch.grid import COLUMNS, ROWS, Grid
from gait_perception.methods.crutch.training.tracks import Track, TrackBuilder
from gait_perception.signals.series import Series
from gait_perception.simulation.crutch_outfit import Layer
from gait_perception.simulation.crutch_patterns import Pattern
from gait_perception.simulation.crutch_rig import CrutchRig, Scene
from gait_perception.simulation.crutch_walks import EXOSKELETON_S, UNAIDED_S, random_user, route
from gait_perception.simulation.render import OPTICAL, Camera
from gait_perception.simulation.strides import People
from gait_perception.simulation.walk import Walk

CAMERAS = [
    Camera.from_fov(COLUMNS, ROWS, math.radians(across), math.radians(down))
    for across, down in (*[(62, 45)] * 5, (56, 44), (87, 58), (72, 57), (45, 62), (100, 75))
]
"""At the grid's resolution, which spares rendering the rest."""
CELL = 8
"""The side, in pixels, of the cells in which the feet are located."""
_CLIPS_A_WALK, _STILLS_A_WALK = 3, 8
_STILLS_EVERY = 7
_STILLS_SEED = 1_000_000
_ROUTES = {
    "straight": 0.36,
    "pause": 0.08,
    "single steps": 0.07,
    "ramp": 0.06,
    "turn": 0.08,
    "backward": 0.03,
    "stairs": 0.18,
    "kerb": 0.06,
    "obstacle": 0.04,
    "sit": 0.04,
}
_SCENES = {
    Scene.WEARER: 0.58,
    Scene.CROWDED: 0.08,
    Scene.DESERTED: 0.15,
    Scene.STRANGER: 0.07,
    Scene.HEAD_ON: 0.06,
    Scene.NEAR_LEG: 0.06,
}
_PATTERNS = {
    Pattern.TWO_POINT: 0.32,
    Pattern.FOUR_POINT: 0.13,
    Pattern.THREE_POINT: 0.13,
    Pattern.AFTER_EACH_STEP: 0.2,
    Pattern.SWING_TO: 0.07,
    Pattern.MIXED: 0.15,
}
_FRAMES, _FRAMES_WITHOUT_WEARER = 80, 24
_MEASURED = 0.6
_FEWEST_PIXELS = 8
_SHAFT_PERIOD_S = 0.02


@dataclass
class Clip:
    """Frames at the grid's size, with all that is true of them."""

    time: Array
    depth: Array
    """(frames, ROWS, COLUMNS) millimetres."""
    camera: int
    planes: Array
    """(frames, 4) the floor that was found; NaN for none."""
    targets: Array
    """(frames, LEG_MEASURES); NaN where the frame cannot tell."""
    cells: Array
    """(frames, LEGS, cell rows, cell columns) how many pixels show each foot."""
    phase: Series
    """The far leg's, at each change."""
    shaft: list[Sample]
    """The crutch's IMU."""

    def track(self, builder: TrackBuilder) -> Track:
        """The clip as the estimator follows it, but with the truth of where the wearer is."""
        rays = CAMERAS[self.camera].rays
        frames = [
            Depth(t, z, 0.001, rays) for t, z in zip(self.time.tolist(), self.depth, strict=True)
        ]
        track = builder.build(sorted([*self.shaft, *frames], key=lambda s: s.time), self.phase)
        return replace(track, wearer=self.targets[np.isin(self.time, track.time), 0] > 0)

    def mirrored(self, scale: float) -> "Clip":
        """To `track` again: as the other crutch would see a walker this much larger."""
        return replace(self, depth=np.rint(self.depth[..., ::-1] * scale).astype(np.uint16))


def clips(
    seed: int, people: People = (), stills: bool = False, way: str | None = None
) -> Iterator[Clip]:
    """A few clips of one walk. Some play the measured strides of one of these people.

    `stills` are more clips of another walk, with frames far apart: many scenes for little cost.
    `way` names the route, which is otherwise drawn at random.
    """
    seed += _STILLS_SEED * stills
    takes = _STILLS_A_WALK if stills else _CLIPS_A_WALK
    rng = np.random.default_rng([seed, 8])
    paces = EXOSKELETON_S, UNAIDED_S, (UNAIDED_S[1], EXOSKELETON_S[0])
    person = random_user(rng, paces[rng.choice(3, p=(0.4, 0.42, 0.18))])
    name = way or str(rng.choice(list(_ROUTES), p=list(_ROUTES.values())))
    walk = Walk(person, route(name, person, 2.5, rng), seed)
    for take in range(takes):
        scene = list(_SCENES)[rng.choice(len(_SCENES), p=list(_SCENES.values()))]
        if scene is Scene.CROWDED and name not in ("straight", "pause", "single steps"):
            scene = Scene.WEARER
        if stills and take < 2:
            scene = Scene.DESERTED
        level = name not in ("stairs", "backward", "obstacle")
        real = people[int(rng.integers(len(people)))] if people else ()
        strides = real if level and rng.random() < _MEASURED else ()
        rate_hz = float(np.clip(15 * np.exp(rng.normal(0, 0.3)), 7, 70 / person.stride_time_s))
        camera, side = int(rng.integers(len(CAMERAS))), SIDES[rng.integers(2)]
        own = takes * seed + take
        varied = rng.random() < (0.85 if level else 0.5)
        pattern = list(_PATTERNS)[rng.choice(len(_PATTERNS), p=list(_PATTERNS.values()))]
        rig = CrutchRig(
            walk, side, own, rate_hz, CAMERAS[camera], varied, 0, strides, scene, pattern
        )
        count = (
            _FRAMES if stills or scene in (Scene.WEARER, Scene.CROWDED) else _FRAMES_WITHOUT_WEARER
        )
        spare = max(len(rig.times) - count, 0)
        # What a route is named for comes after its first stretch.
        first = int(spare * (rng.random() if name == "straight" else rng.uniform(0.35, 0.95)))
        rig.times = rig.times[first : first + count : _STILLS_EVERY if stills else 1]
        yield _filmed(rig, camera, sensors=not stills)


def _filmed(rig: CrutchRig, camera: int, sensors: bool) -> Clip:
    frames, layers = zip(*rig.labelled_frames(), strict=True)
    grid, floors = Grid(0.0), FloorTracker(0.0)
    planes = np.full((len(frames), 4), np.nan, np.float32)
    for index, frame in enumerate(frames):
        depth = Depth(frame.time, frame.data, frame.metres_per_unit, rig.camera.rays)
        if floor := floors.update(grid.points(depth)):
            planes[index] = floor.plane
    time, millimetres = rig.times, np.array([frame.data for frame in frames])
    shown = np.array(layers) * (millimetres > 0) * (rig.scene is not Scene.HEAD_ON)
    feet = np.stack([shown == Layer.FAR_FOOT, shown == Layer.NEAR_FOOT], axis=1)
    cells = feet.reshape(len(time), 2, -1, CELL, COLUMNS // CELL, CELL).sum((3, 5), np.uint8)
    legs = [
        _leg(rig, side, held(planes), cells[:, index].sum(axis=(1, 2)) >= _FEWEST_PIXELS)
        for index, side in enumerate((OPPOSITE[rig.side], rig.side))
    ]
    wearer = (shown >= Layer.FAR_FOOT).sum(axis=(1, 2)) >= 2 * _FEWEST_PIXELS
    wearer &= rig.scene is not Scene.NEAR_LEG
    targets = np.column_stack(
        [wearer, *(leg[:, :2] for leg in legs), *(leg[:, 2:] for leg in legs)]
    )
    steps = [step for step in rig.walk.steps if step.side != rig.side]
    changes = np.array([-1.0, *(at for step in steps for at in (step.lift_s, step.land_s))])
    phases = np.resize([Phase.STANCE, Phase.SWING], (len(changes), 1)).astype(float)
    shaft = rig.shaft_stream(
        [f"crutch/{rig.side}/imu"] * sensors, np.arange(time[0], time[-1] + 0.2, _SHAFT_PERIOD_S)
    )
    return Clip(
        time,
        millimetres,
        camera,
        planes,
        targets.astype(np.float32),
        cells,
        Series(changes, ("phase",), phases),
        [received.sample for received in shaft],
    )


def held(planes: Array) -> Array:
    """The newest floor that was found at each frame; NaN before the first."""
    found = np.isfinite(planes[:, 0]) * np.arange(len(planes))
    return np.asarray(planes[np.maximum.accumulate(found)])


def _leg(rig: CrutchRig, side: str, planes: Array, seen: Array) -> Array:
    """(frames, 2 + POSE) whether the foot is seen, whether it is in stance, and its pose."""
    rows = np.full((len(seen), 2 + len(encoder.POSE)), np.nan)
    rows[:, 0] = seen
    if not seen.any():
        return rows
    walk, leg = rig.walk, rig.leg(side, rig.times)
    foot = (rig.camera_poses(rig.times) @ OPTICAL).inverse() @ leg.foot
    axes = np.array([floor_axes(plane, 0.0)[0] for plane in planes])
    aside, ahead, up = (axes @ foot.position[..., None])[..., 0].T
    place = np.array([aside, ahead - encoder.USUAL_AHEAD_M, up + planes[:, 3]]) / encoder.PLACE_M
    half = (walk.person.toe - walk.person.heel) / 2
    ends = np.array([leg.foot.apply(-half), leg.foot.apply(half)])
    heights = np.maximum(ends[..., 2] - walk.course.ground.height(ends[..., 0], ends[..., 1]), 0)
    heel, toe = np.arcsinh(heights / encoder.CLEARANCE_M)
    pitch, lean = -np.arcsin([leg.foot.rotation[:, 2, 0], leg.shank.rotation[:, 2, 0]])
    rows[:, 1] = (
        walk.phase(OPPOSITE[rig.side] if rig.swings_to else side, rig.times) == Phase.STANCE
    )
    rows[:, 2:] = np.column_stack(
        [
            *place,
            np.sign(foot.rotation[:, 2, 1]),
            heel,
            toe,
            np.minimum(heel, toe),
            pitch / encoder.ANGLE_RAD,
            lean / encoder.ANGLE_RAD,
        ]
    )
    rows[~seen, 1:] = np.nan
    return rows
