"""An instrumented crutch: depth camera, IMU and strain gauge."""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from gait_perception.core.samples import Array, DepthImage, Force, Received
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.signals.series import Series
from gait_perception.simulation.crutch_camera import Faults
from gait_perception.simulation.crutch_motion import Crutch, Handling, Limb, Programme, limb
from gait_perception.simulation.crutch_outfit import Layer, Outfit
from gait_perception.simulation.crutch_patterns import Pattern
from gait_perception.simulation.crutch_scenery import scenery, seats, thing
from gait_perception.simulation.footsteps import LEFTWARD
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.raycast import Part, Solid, cast_frames
from gait_perception.simulation.render import Camera
from gait_perception.simulation.sensors import frame_times, imu_stream
from gait_perception.simulation.strides import Stride
from gait_perception.simulation.walk import Walk

PICO_FLEXX = Camera.from_fov(224, 171, math.radians(62), math.radians(45))
_SENSOR_RATE_HZ = 100.0
_IMU_HEIGHT_M = 0.5
_SHAFT = Part("tube", (0, 0, 0.45), (0.024, 0.024, 0.9))


class Scene(Enum):
    """Who is in a camera's view. The far leg can be told in the first two alone."""

    WEARER = auto()
    CROWDED = auto()
    """The wearer, and someone who passes beyond them or walks beside them."""
    DESERTED = auto()
    STRANGER = auto()
    """Nobody but someone who passes."""
    HEAD_ON = auto()
    """A walker seen from in front or from behind."""
    NEAR_LEG = auto()
    """The wearer's nearer leg alone, as a camera sees it that is aimed too low."""


class CrutchRig:
    """One crutch. `seed` chooses the outfit, the handling, the camera's place and its faults."""

    def __init__(
        self,
        walk: Walk,
        side: str,
        seed: int = 0,
        rate_hz: float = 15.0,
        camera: Camera = PICO_FLEXX,
        varied: bool = False,
        take: int = 0,
        strides: Sequence[Stride] = (),
        scene: Scene = Scene.WEARER,
        pattern: Pattern = Pattern.TWO_POINT,
    ) -> None:
        """Another `take` has the same person and set-up among other clutter and noise.

        `varied` also draws what other rigs on the same walk would contradict: an orthosis's
        programmed swing or the measured `strides`, a crutch that is dragged, and a view without
        the nearer leg. It may also drop several frames in a row.
        """
        self.walk, self.side, self.camera, self.scene = walk, side, camera, scene
        self._seed = (seed, take, SIDES.index(side))
        rng = np.random.default_rng([seed, 3])
        self._outfit = Outfit(walk.person, rng)
        handling = Handling.random(rng, planted=not varied)
        reach_m = np.random.default_rng([seed, 9]).uniform(0.35, 0.7) * handling.beside_m
        handling = replace(handling, pattern=pattern, reach_m=reach_m)
        if pattern is not Pattern.TWO_POINT and seed % 4:  # mostly it is planted between its moves
            handling = replace(handling, drift_m=0.0, lag=0.0, carried=0.0)
        self.swings_to = pattern is Pattern.SWING_TO
        """Whether the near leg moves with the far one, and not as the walk has it."""
        plays = strides or (varied and rng.random() < 0.6)
        self._programme = Programme.random(rng, strides) if plays else None
        alone = varied and scene is Scene.WEARER and rng.random() < 0.2
        self.legs: tuple[str, ...] = (OPPOSITE[side],) if alone else SIDES
        """The legs that are drawn."""
        if scene in (Scene.DESERTED, Scene.STRANGER):
            self.legs = ()
        if alone:
            handling = replace(handling, beside_m=rng.uniform(0.48, 0.75))
        if scene is Scene.NEAR_LEG:
            self.legs, near_m = (side,), rng.uniform(0.2, 0.42)
            handling = replace(handling, beside_m=walk.person.step_width_m + near_m)
        self._crutches = {hand: Crutch(walk, hand, handling, len(self.legs) != 1) for hand in SIDES}
        self._other_crutch = bool(self.legs) and rng.random() < 0.7
        self._faults = Faults(camera, rng)
        self._mount = self._face(rng) if scene is Scene.HEAD_ON else self._aim(rng, varied)
        times = frame_times(walk, rate_hz)
        dropped = max(0.0, rng.uniform(-0.05, 0.08)) * min(1.0, (rate_hz / 15) ** 2)
        kept = np.random.default_rng(self._seed).random(len(times)) >= dropped
        kept[1:] |= ~kept[:-1] & (not varied)
        self.times = times[kept]
        """The stamps of the frames that are not dropped."""
        self._prefix = f"crutch/{side}/"
        names = ("depth/image_raw", "depth/camera_info", "imu", "strain")
        self.topics = frozenset(self._prefix + name for name in names)

    def _aim(self, rng: np.random.Generator, varied: bool) -> Pose:
        """The camera on the shaft, pointed roughly at where the far foot usually is."""
        times = np.linspace(0, self.walk.duration_s, 60)
        watched = self.side if self.scene is Scene.NEAR_LEG else OPPOSITE[self.side]
        foot = self.leg(watched, times).foot.position
        height_m = rng.triangular(0.1, 0.22, 0.7) if self.legs else rng.triangular(0.1, 0.4, 1.0)
        place = np.array([0, -LEFTWARD[self.side] * 0.035, height_m])
        seen = self._crutches[self.side].pose(times).inverse().apply(foot) - place
        x, y, z = np.median(seen, axis=0)
        pitch = math.atan2(-z, math.hypot(x, y)) + rng.uniform(-0.25 if self.legs else -0.5, 0.1)
        yaw = math.atan2(y, x) + rng.normal(0, 0.06)
        roll = rng.normal(0, 0.18 if varied and rng.random() < 0.15 else 0.06)
        return Pose(rotation(yaw, max(pitch, 0.0), roll), place)

    def _face(self, rng: np.random.Generator) -> Pose:
        """A camera that keeps ahead of the walker or behind, seen from the floor under them."""
        bearing = math.pi * rng.integers(2) + rng.uniform(-0.35, 0.35)
        away_m, height_m = rng.uniform((0.5, 0.15), (1.3, 1.0))
        pitch = math.atan2(height_m, away_m) + rng.uniform(-0.25, 0.1)
        place = np.array([-away_m * math.cos(bearing), -away_m * math.sin(bearing), height_m])
        return Pose(rotation(bearing, pitch, rng.normal(0, 0.05)), place)

    def leg(self, side: str, times: Array) -> Limb:
        """One leg in the world, before it is shod."""
        body, joined = self.walk.body(times), self.swings_to and side == self.side
        leg = limb(self.walk, body, OPPOSITE[side] if joined else side, times, self._programme)
        if not joined:
            return leg
        across = rotation(body.heading)[:, :, 1] * LEFTWARD[side] * self.walk.person.step_width_m
        return Limb(*(Pose(part.rotation, part.position + across) for part in leg))

    def camera_poses(self, times: Array) -> Pose:
        """The camera in the world: x along its view, z up."""
        if self.scene is Scene.HEAD_ON:
            return self._underfoot(times) @ self._mount
        return self._crutches[self.side].pose(times) @ self._mount

    def _underfoot(self, times: Array) -> Pose:
        body = self.walk.body(times)
        under = body.centre.copy()
        under[:, 2] = self.walk.course.ground.height(under[:, 0], under[:, 1])
        return Pose(rotation(body.heading), under)

    def _solids(self) -> list[Solid]:
        walk, times, far = self.walk, self.times, -LEFTWARD[self.side]
        rng = np.random.default_rng([*self._seed[:2], 4])
        solids = [*map(Solid.of, walk.course.ground.shapes), *seats(walk, rng)]
        solids += scenery(walk, times, far, rng, deserted=self.scene is Scene.DESERTED)
        if rng.random() < (0.15 if self.legs else 0.4):  # A trolley keeps beside the walker.
            x, y = rng.uniform((-0.4, 0.7), (0.4, 1.0)) if self.legs else rng.normal(0, 0.15, 2)
            trolley = self._underfoot(times) @ Pose(
                rotation(rng.normal()), np.array([x, far * y, 0])
            )
            solids += [part.solid(trolley) for part in thing(rng)]
        for side in self.legs:
            near = side == self.side
            layers = (Layer.NEAR_FOOT, Layer.NEAR_LEG) if near else (Layer.FAR_FOOT, Layer.FAR_LEG)
            solids += self._outfit.solids(self._outfit.shod(self.leg(side, times)), *layers)
        if self._other_crutch:
            solids.append(_SHAFT.solid(self._crutches[OPPOSITE[self.side]].pose(times)))
        if self.scene in (Scene.CROWDED, Scene.STRANGER):
            solids += self._stranger(rng)
        return solids

    def _stranger(self, rng: np.random.Generator) -> list[Solid]:
        """Someone who takes the wearer's own walk farther off, at another pace or the other way."""
        walk, times = self.walk, self.times
        meeting_s = rng.uniform(times[0], times[-1])
        pace = 1.0 if self.legs and rng.random() < 0.4 else rng.uniform(1.3, 2.5)
        own_s = np.clip(meeting_s + rng.uniform(-0.5, 0.5) * walk.person.stride_time_s, 0, None)
        own = own_s + pace * (times - meeting_s)
        here, there = (self._underfoot(np.array([at]))[0] for at in (meeting_s, own_s))
        aside = -LEFTWARD[self.side] * rng.uniform(0.55, 1.2)
        back = math.pi * (pace > 1 and rng.random() < 0.5)
        moved = here @ Pose(rotation(back), np.array([0, aside, 0])) @ there.inverse()
        outfit, body = Outfit(walk.person, rng), walk.body(own)
        legs = (outfit.shod(limb(walk, body, side, own, None)) for side in SIDES)
        return [s for leg in legs for s in outfit.solids(Limb(*(moved @ part for part in leg)))]

    def labelled_frames(self) -> Iterator[tuple[DepthImage, Array]]:
        """The depth images, in millimetres, each with its pixels' `Layer`."""
        if not len(self.times):
            return
        rng = np.random.default_rng([*self._seed, 5])
        exact = cast_frames(self.camera, self.camera_poses(self.times), self._solids())
        for time, (z, layers) in zip(self.times.tolist(), exact, strict=True):
            z[layers == Layer.DARK] = 0
            data = self._faults.corrupt(z, rng)
            yield DepthImage(time, data, 0.001, f"crutch_{self.side}_optical"), layers

    def frames(self) -> Iterator[DepthImage]:
        """The depth images, in millimetres."""
        return (frame for frame, _ in self.labelled_frames())

    def shaft_stream(self, topics: Collection[str], times: Array) -> Iterator[Received]:
        """The IMU's and the strain gauge's samples at these times, if they are among the topics."""
        crutch, imu, strain = (
            self._crutches[self.side],
            *(self._prefix + n for n in ("imu", "strain")),
        )
        streams: list[Iterator[Received]] = []
        if imu in topics:
            rng = np.random.default_rng([*self._seed, 6])
            streams.append(
                imu_stream(imu, lambda at: crutch.pose(at).moved((0, 0, _IMU_HEIGHT_M)), times, rng)
            )
        if strain in topics:
            noise = np.random.default_rng([*self._seed, 7]).normal(0, 0.8, len(times))
            rows = zip(times.tolist(), (crutch.force(times) + noise).tolist(), strict=True)
            streams.append(Received(strain, Force(time, force), time) for time, force in rows)
        return heapq.merge(*streams, key=lambda received: received.arrival)

    def stream(self, topics: Collection[str]) -> Iterator[Received]:
        """The samples of these topics."""
        info, image = self._prefix + "depth/camera_info", self._prefix + "depth/image_raw"
        streams = [self.shaft_stream(topics, frame_times(self.walk, _SENSOR_RATE_HZ))]
        if info in topics:
            streams.append(Received(info, self.camera.info(t), t) for t in self.times.tolist())
        if image in topics:
            streams.append(Received(image, frame, frame.time) for frame in self.frames())
        return heapq.merge(*streams, key=lambda received: received.arrival)

    def truth(self) -> dict[str, Series]:
        """Nothing beyond the walk's own phases."""
        return {}
