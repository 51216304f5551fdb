"""An instrumented crutch: depth camera, IMU and strain gauge."""

import heapq
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gait_perception.core.samples import Array, DepthImage, Force, Received
from gait_perception.core.series import Series
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.simulation.course import Backward, Course, Level, Ramp, Segment, Stand, Turn
from gait_perception.simulation.crutch_motion import Crutch, Handling, Limb, Programme, limb
from gait_perception.simulation.crutch_scenery import Clutter, Outfit
from gait_perception.simulation.footsteps import LEFTWARD
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.render import Camera, DepthNoise, render
from gait_perception.simulation.sensors import frame_times, imu_stream
from gait_perception.simulation.shapes import Capsule, Shape
from gait_perception.simulation.walk import Walk

PICO_FLEXX = Camera.from_fov(224, 171, math.radians(62), math.radians(45))
_SENSOR_RATE_HZ = 100.0
_IMU_HEIGHT_M = 0.5
_SHAFT_RADIUS_M = 0.012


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
    ) -> None:
        """Another `take` has the same person and set-up among other clutter and noise.

        `varied` also draws what other rigs on the same walk would contradict: an orthosis's
        programmed swing, a crutch that is dragged, and a view without the nearer leg. It may
        also drop several frames in a row.
        """
        self._walk, self.side, self.camera = walk, side, camera
        self._seed = (seed, take, SIDES.index(side))
        rng = np.random.default_rng([seed, 3])
        self._outfit = Outfit(walk.person, rng)
        handling = Handling.random(rng, planted=not varied)
        self._programme = Programme.random(rng) if varied and rng.random() < 0.65 else None
        alone = varied and rng.random() < 0.2
        self.legs: tuple[str, ...] = (OPPOSITE[side],) if alone else SIDES
        """The legs that are drawn."""
        if alone:
            handling = replace(handling, beside_m=rng.uniform(0.3, 0.7))
        self._crutches = {hand: Crutch(walk, hand, handling, not alone) for hand in SIDES}
        self._other_crutch = rng.random() < 0.7
        self._noise = replace(DepthNoise.random(rng), near_m=rng.uniform(0.05, 0.12))
        self._blur = max(0.0, rng.uniform(-0.5, 0.7))
        u, v = camera.rays
        bowl = np.tensordot(rng.normal(0, 0.012, 3), [u * u, v * v, u * v], axes=1)
        self._warp = (1 + bowl).astype(np.float32)
        self._mount = self._aim(rng)
        times = frame_times(walk, rate_hz)
        dropped = max(0.0, rng.uniform(-0.05, 0.08)) * min(1.0, (rate_hz / 15) ** 2)
        kept = np.random.default_rng(self._seed).random(len(times)) >= dropped
        kept[1:] |= ~kept[:-1] & (not varied)
        self.times = times[kept]
        """The stamps of the frames that are not dropped."""
        self._prefix = f"crutch/{side}/"
        names = ("depth/image_raw", "depth/camera_info", "imu", "strain")
        self.topics = frozenset(self._prefix + name for name in names)

    def _aim(self, rng: np.random.Generator) -> Pose:
        """The camera on the shaft, pointed roughly at where the far foot usually is."""
        times = np.linspace(0, self._walk.duration_s, 60)
        foot = self.leg(OPPOSITE[self.side], times).foot.position
        place = np.array([0, -LEFTWARD[self.side] * 0.035, rng.triangular(0.1, 0.22, 0.7)])
        seen = self._crutches[self.side].pose(times).inverse().apply(foot) - place
        x, y, z = np.median(seen, axis=0)
        pitch = math.atan2(-z, math.hypot(x, y)) + rng.uniform(-0.25, 0.1)
        yaw = math.atan2(y, x) + rng.normal(0, 0.06)
        return Pose(rotation(yaw, max(pitch, 0.0), rng.normal(0, 0.06)), place)

    def leg(self, side: str, times: Array) -> Limb:
        """One leg in the world, as it is drawn."""
        body = self._walk.body(times)
        return self._outfit.shod(limb(self._walk, body, side, times, self._programme))

    def camera_poses(self, times: Array) -> Pose:
        """The camera in the world: x along its view, z up."""
        return self._crutches[self.side].pose(times) @ self._mount

    @cached_property
    def _clutter(self) -> Clutter:
        return Clutter(self._walk, np.random.default_rng([*self._seed[:2], 4]))

    def frames(self) -> Iterator[DepthImage]:
        """The depth images, in millimetres."""
        rng = np.random.default_rng([*self._seed, 5])
        times, clutter, far = self.times, self._clutter, -LEFTWARD[self.side]
        legs = [self.leg(side, times) for side in self.legs]
        hands = SIDES if self._other_crutch else (self.side,)
        shafts = [self._crutches[hand].pose(times) for hand in hands]
        ends = [(shaft.apply((0, 0, 0.01)), shaft.apply((0, 0, 0.9))) for shaft in shafts]
        cameras, body = self.camera_poses(times), self._walk.body(times)
        under = body.joints["pelvis"].copy()
        under[:, 2] = self._walk.course.ground.height(under[:, 0], under[:, 1])
        trolley = Pose(rotation(body.heading), under).moved((*clutter.trolley_m * (1, far), 0))
        for index, time in enumerate(times.tolist()):
            shapes: list[Shape] = [
                *self._walk.course.ground.shapes,
                *clutter.shapes(far, under[index]),
                *(shape for leg in legs for shape in self._outfit.shapes(leg, index)),
                *(Capsule(tip[index], top[index], _SHAFT_RADIUS_M) for tip, top in ends),
            ]
            if clutter.trolley is not None:
                shapes.append(clutter.trolley.shape(trolley[index]))
            z = self._noise.apply(self._smear(render(self.camera, cameras[index], shapes)), rng)
            millimetres = np.rint(z * self._warp * 1000).astype(np.uint16)
            yield DepthImage(time, millimetres, 0.001, f"crutch_{self.side}_optical")

    def _smear(self, z: Array) -> Array:
        """Round off small steps, such as the gap under a sole, as a sensor's own filter does."""
        if self._blur:
            bend = z[:-2] + z[2:] - 2 * z[1:-1]
            z[1:-1] += (self._blur / 2) * bend * (np.abs(bend) < 0.05)
        return z

    def stream(self, topics: Collection[str]) -> Iterator[Received]:
        """The samples of these topics."""
        crutch, times = self._crutches[self.side], frame_times(self._walk, _SENSOR_RATE_HZ)
        info, image = self._prefix + "depth/camera_info", self._prefix + "depth/image_raw"
        imu, strain = self._prefix + "imu", self._prefix + "strain"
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
        if info in topics:
            streams.append(Received(info, self.camera.info(t), t) for t in self.times.tolist())
        if image in topics:
            streams.append(Received(image, frame, frame.time) for frame in self.frames())
        return heapq.merge(*streams, key=lambda received: received.arrival)

    def truth(self) -> dict[str, Series]:
        """Nothing beyond the walk's own phases."""
        return {}


def crutch_walk(
    seed: int, frames: int, take: int = 0, camera: Camera = PICO_FLEXX
) -> tuple[SimulatedRecording, CrutchRig]:
    """A walk of at least this many frames by a random user of a crutch, at 5 to 45 frames a second.

    The seed is the person with their gait and equipment, and each take is another of their walks.
    """
    rng = np.random.default_rng([seed, 1])
    person = Person.random(rng, float(np.exp(rng.uniform(np.log(1.05), np.log(4.5)))))
    person = replace(
        person,
        step_length_m=rng.uniform(0.12, 0.5),
        step_width_m=rng.uniform(0.13, 0.28),
        stance_share=rng.uniform(0.58, 0.78),
        clearance_m=float(np.exp(rng.uniform(np.log(0.008), np.log(0.12)))),
        heel_rise_rad=person.heel_rise_rad * rng.uniform(0.15, 1.0),
        variability=rng.uniform(0.01, 0.06),
    )
    side, rate_hz = (
        SIDES[rng.integers(2)],
        float(rng.choice([5, 10, 10, 14, 15, 15, 20, 25, 30, 45])),
    )
    rng = np.random.default_rng([seed, take, 2])
    speed = 2 * person.step_length_m / person.stride_time_s
    length = max(speed * frames / rate_hz, 3 * person.step_length_m)
    middles: list[list[Segment]] = [
        [Level(length / 2)],
        [Stand(rng.uniform(0.7, 3.0)), Level(length / 2)],
        [Ramp(max(length / 2, 0.6), rng.uniform(-0.14, 0.14)), Level(0.6)],
        [Turn(rng.uniform(-1.5, 1.5), rng.uniform(0.8, 2.0)), Level(length / 2)],
        [Stand(0.7), Backward(length / 3)],
    ]
    middle = middles[rng.choice(len(middles), p=(0.5, 0.18, 0.15, 0.12, 0.05))]
    walk = Walk(person, Course([Level(length / 2), *middle]), seed + take)
    rig = CrutchRig(walk, side, seed, rate_hz, camera, varied=True, take=take)
    return SimulatedRecording(walk, [rig], f"sim{seed}_walk{take}"), rig
