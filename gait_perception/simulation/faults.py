"""Faults of sensors, links and clocks, to put into any walk: for the tests and the campaign."""

import math
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gait_perception.core.samples import GRAVITY, Imu, Joints, Received, Sample, Vector
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.sensors.findings import Finding
from gait_perception.signals.rotations import from_axes, inverse, multiply, rotate

Corruption = Callable[[list[Received], Collection[str]], list[Received]]
"""From the samples that a fault strikes, and the names of the faulty sensors, to what arrives."""


@dataclass(frozen=True)
class Fault:
    """One kind of fault at one size."""

    kind: str
    size: str
    strikes: str
    """`imu`, `leg imu`, `orientation`, `joint`, `force`, any `topic`; or one `leg`, one `pair`, or
    `one of a leg`'s topics."""
    causes: tuple[Finding, ...]
    """The findings that name its true cause."""
    corrupt: Corruption

    def put_into(
        self, samples: Sequence[Received], sensors: Collection[str], start: float = -math.inf
    ) -> list[Received]:
        """The walk with these inputs or joints at fault from `start` on."""
        topics = {"joint_states" if name in LEG_JOINTS else name for name in sensors}
        struck = [r for r in samples if r.topic in topics and r.arrival >= start]
        spared = [r for r in samples if r.topic not in topics or r.arrival < start]
        return sorted(spared + self.corrupt(struck, sensors), key=lambda each: each.arrival)


def _each(change: Callable[[Any], Sample]) -> Corruption:
    return lambda struck, _: [r._replace(sample=change(r.sample)) for r in struck]


def _gyro(change: Callable[[float], float]) -> Corruption:
    return _each(lambda imu: replace(imu, gyro=tuple(map(change, imu.gyro))))


def _angles(change: Callable[[float], float]) -> Corruption:
    def corrupt(struck: list[Received], sensors: Collection[str]) -> list[Received]:
        def changed(joints: Joints) -> Joints:
            angles = {n: change(a) if n in sensors else a for n, a in joints.position.items()}
            return Joints(joints.time, angles, {})

        return _each(changed)(struck, sensors)

    return corrupt


def _load(change: Callable[[float], float]) -> Corruption:
    return _each(lambda force: replace(force, value=change(force.value)))


def _orientation(change: Callable[[Any], Any]) -> Corruption:
    return _each(lambda imu: replace(imu, orientation=change(imu.orientation)))


def _times(factor: float) -> Callable[[float], float]:
    return lambda value: factor * value


def _plus(offset: float) -> Callable[[float], float]:
    return lambda value: value + offset


def _wrapped(limit: float) -> Callable[[float], float]:
    return lambda value: math.remainder(value, 2 * limit)


def _clipped(limit: float) -> Callable[[float], float]:
    return lambda value: max(-limit, min(value, limit))


def _noise(mean: float, sigma: float) -> Callable[[float], float]:
    generator = random.Random(0)
    return lambda _: generator.gauss(mean, sigma)


def _mounted(axes: str) -> Corruption:
    turn = inverse(from_axes(axes))

    def turned(imu: Imu) -> Imu:
        orientation = imu.orientation and multiply(imu.orientation, inverse(turn))
        return Imu(imu.time, rotate(turn, imu.gyro), rotate(turn, imu.accel), orientation)

    return _each(turned)


def _biased(rate: float) -> Corruption:
    return _each(lambda imu: replace(imu, gyro=(imu.gyro[0], imu.gyro[1] + rate, imu.gyro[2])))


def _in_g(imu: Imu) -> Imu:
    accel: Vector = imu.accel[0] / GRAVITY, imu.accel[1] / GRAVITY, imu.accel[2] / GRAVITY
    return replace(imu, accel=accel)


def _frozen(struck: list[Received], sensors: Collection[str]) -> list[Received]:
    first: dict[str, Any] = {}
    corrupted = []
    for received in struck:
        sample = received.sample
        held = first.setdefault(received.topic, sample)
        if isinstance(sample, Joints):
            angles = {
                n: held.position[n] if n in sensors else a for n, a in sample.position.items()
            }
            held = Joints(0.0, angles, {})
        corrupted.append(received._replace(sample=replace(held, time=sample.time)))
    return corrupted


def _drifting(newtons_per_s: float) -> Corruption:
    def corrupt(struck: list[Received], sensors: Collection[str]) -> list[Received]:
        start = struck[0].sample.time
        drifted = _each(lambda f: replace(f, value=f.value + newtons_per_s * (f.time - start)))
        return drifted(struck, sensors)

    return corrupt


def _retimed(stamp: Callable[[float], float], arrival: Callable[[float], float]) -> Corruption:
    return lambda struck, _: [
        Received(r.topic, replace(r.sample, time=stamp(r.sample.time)), arrival(r.arrival))
        for r in struck
    ]


def _clock(offset_s: float, drift: float = 0.0) -> Corruption:
    return _retimed(lambda time: time * (1 + drift) + offset_s, float)


def _late(delay_s: float, stamped: bool) -> Corruption:
    return _retimed(float if stamped else _plus(delay_s), _plus(delay_s))


def _falling_behind(delay_s: float, over_s: float) -> Corruption:
    def corrupt(struck: list[Received], sensors: Collection[str]) -> list[Received]:
        start = struck[0].arrival
        return _retimed(float, lambda t: t + delay_s * min((t - start) / over_s, 1))(
            struck, sensors
        )

    return corrupt


def _overflowing(stamp: float) -> float:
    """With the low 32 bits of the whole time, in nanoseconds, where the fraction should be."""
    return math.floor(stamp) + round((1.7e9 + stamp) * 1e9) % 2**32 * 1e-9


def _slow(rate_hz: float, repeated: bool) -> Corruption:
    """Read so seldom. If `repeated`, each reading is sent again and again under new stamps."""

    def corrupt(struck: list[Received], _: Collection[str]) -> list[Received]:
        read: dict[tuple[str, int], Sample] = {}
        corrupted = []
        for topic, sample, arrival in struck:
            held = read.setdefault((topic, math.floor(arrival * rate_hz + 1e-6)), sample)
            if repeated or held is sample:
                corrupted.append(Received(topic, replace(held, time=sample.time), arrival))
        return corrupted

    return corrupt


def _glitching(share: float) -> Callable[[float], float]:
    generator = random.Random(0)
    return lambda value: generator.choice((0, 400, 800)) if generator.random() < share else value


def _with_zeros(struck: list[Received], _: Collection[str]) -> list[Received]:
    """A second publisher sends zeros, ten times a second."""
    zeros = [
        Received(topic, Joints(sample.time + 0.003, dict.fromkeys(sample.position, 0.0), {}), now)
        for topic, sample, arrival in _slow(10, repeated=False)(struck, ())
        if isinstance(sample, Joints) and (now := arrival + 0.003)
    ]
    return struck + zeros


def in_bursts(period_s: float, stamped: bool = False, spacing_s: float = 1e-4) -> Corruption:
    """Each topic's samples wait for its next packet. Unless `stamped`, they are stamped then."""

    def corrupt(struck: list[Received], _: Collection[str]) -> list[Received]:
        generator = random.Random(0)
        phases = {
            topic: generator.random() * period_s for topic in sorted({r.topic for r in struck})
        }
        last: dict[str, float] = {}
        corrupted = []
        for topic, sample, taken in struck:
            sent = phases[topic] + period_s * math.ceil((taken - phases[topic]) / period_s)
            last[topic] = arrival = max(sent, last.get(topic, -math.inf) + spacing_s)
            corrupted.append(
                Received(topic, sample if stamped else replace(sample, time=arrival), arrival)
            )
        return corrupted

    return corrupt


def exchanged(struck: list[Received], sensors: Collection[str]) -> list[Received]:
    """These sensors under their opposite's name."""

    def across(name: str) -> str:
        if name not in sensors:
            return name
        return name.replace("left", "right") if "left" in name else name.replace("right", "left")

    def renamed(sample: Sample) -> Sample:
        if not isinstance(sample, Joints):
            return sample
        return Joints(sample.time, {across(n): angle for n, angle in sample.position.items()}, {})

    return [Received(across(r.topic), renamed(r.sample), r.arrival) for r in struck]


def _fault(kind: str, size: str, strikes: str, causes: str, corrupt: Corruption) -> Fault:
    return Fault(kind, size, strikes, tuple(Finding[name] for name in causes.split()), corrupt)


def _of_imus() -> Iterator[Fault]:
    dead = {"zero": _times(0.0), "noise": _noise(0.01, 0.01), "radians twice": math.radians}
    for size, rate in dead.items():
        yield _fault("gyro dead", size, "imu", "GYRO_DEAD", _gyro(rate))
    yield _fault("gyro in degrees", "", "imu", "GYRO_UNIT", _gyro(math.degrees))
    residual = "ATTITUDE_RESIDUAL"
    for gain in (0.5, 2.0):
        yield _fault("gyro's gain", f"x{gain}", "leg imu", residual, _gyro(_times(gain)))
    yield _fault("gyro reversed", "", "leg imu", f"{residual} {_BACKWARD}", _gyro(_times(-1.0)))
    for bias in (-0.5, 0.2):
        yield _fault("gyro's bias", f"{bias} rad/s", "imu", f"GYRO_BIAS {residual}", _biased(bias))
    for limit in (125, 250, 300):
        wraps = _gyro(_wrapped(math.radians(limit)))
        yield _fault("gyro overflows", f"{limit} deg/s", "leg imu", "GYRO_OVERFLOW", wraps)
    clips = _gyro(_clipped(math.radians(125)))
    yield _fault("gyro clips", "125 deg/s", "leg imu", "GYRO_SATURATED", clips)
    yield _fault("acceleration in g", "", "imu", "NO_GRAVITY", _each(_in_g))
    yield _fault("IMU frozen", "", "imu", "FROZEN", _frozen)
    yield _fault("IMU hangs at start-up", "", "imu", "FROZEN", _frozen)
    yield _fault("IMU backward", "", "leg imu", _BACKWARD, _mounted("-x -y z"))
    for axes in ("y -x z", "-y x z"):
        yield _fault("IMU sideways", axes, "leg imu", "SIDEWAYS", _mounted(axes))
    for axes in ("x -y -z", "z y -x", "x z -y"):
        yield _fault("IMU not upright", axes, "imu", "UPSIDE_DOWN NOT_UPRIGHT", _mounted(axes))
    wrong: dict[str, Callable[[Any], Any]] = {
        "w first": lambda q: (q[3], *q[:3]),
        "w read first": lambda q: (*q[1:], q[0]),
        "north-east-down": lambda q: multiply((math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0), q),
        "y up": lambda q: multiply((-math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5)), q),
    }
    for size, change in wrong.items():
        yield _fault("orientation", size, "orientation", "BAD_ORIENTATION", _orientation(change))


def _of_joints() -> Iterator[Fault]:
    yield _fault("encoder in degrees", "", "joint", "JOINT_UNIT", _angles(math.degrees))
    small = "JOINT_SCALE STIFF_KNEE"
    for gain in (1 / math.tau, 0.1):
        yield _fault("encoder in turns", f"x{gain:.2f}", "joint", small, _angles(_times(gain)))
    yield _fault("encoder in radians twice", "", "joint", small, _angles(math.radians))
    for turns in (-1, 1, 3):
        shifted = _angles(_plus(turns * math.tau))
        yield _fault("encoder turns off", f"{turns:+}", "joint", "JOINT_TURNS", shifted)
    sign = "JOINT_REVERSED DIRECTION_UNCONFIRMED DISTRUSTED"
    yield _fault("encoder reversed", "", "joint", sign, _angles(_times(-1.0)))
    zero = "JOINT_ZERO JOINT_RANGE JOINT_REVERSED"
    for offset in (-1.0, 1.0):
        yield _fault("encoder's zero", f"{offset:+} rad", "joint", zero, _angles(_plus(offset)))
    yield _fault("encoder frozen", "", "joint", "JOINT_FROZEN", _frozen)
    yield _fault("second publisher", "", "joint", "ZEROS", _with_zeros)


def _of_insoles() -> Iterator[Fault]:
    zero = "ZERO_DRIFTED ZERO_UNCERTAIN LOAD_NEGATIVE LOAD_STUCK"
    for offset in (-120, -40, 35, 60, 150):
        yield _fault("insole's zero", f"{offset:+} N", "force", zero, _load(_plus(offset)))
    yield _fault("insole's zero", "+8 N/s", "force", zero, _drifting(8.0))
    unit = "LOAD_TOO_LOW LOAD_TOO_HIGH LOAD_DEAD"
    for size, gain in (("kg", 1 / GRAVITY), ("body weights", 1 / 700), ("x10", 10.0)):
        yield _fault("insole's unit", size, "force", unit, _load(_times(gain)))
    yield _fault("insole reversed", "", "force", "LOAD_NEGATIVE", _load(_times(-1.0)))
    dead = "LOAD_DEAD LOAD_TOO_LOW"
    yield _fault("insole dead", "", "force", dead, _load(_noise(0.0, 1.0)))
    yield _fault("insole frozen", "", "force", f"LOAD_STUCK {dead}", _frozen)
    yield _fault("insole glitches", "2%", "force", "LOAD_GLITCHES", _load(_glitching(0.02)))


def _of_links() -> Iterator[Fault]:
    yield _fault("silent", "", "topic", "", lambda struck, _: [])
    for period_s in (0.05, 0.1, 0.2):
        yield _fault("bursts", f"{period_s} s", "topic", "BURSTS SLOW_BURSTS", in_bursts(period_s))
    for size, repeated in (("10 Hz", False), ("10 Hz, repeated", True)):
        yield _fault("too slow", size, "topic", "TOO_SLOW", _slow(10, repeated))
    clock = "CLOCK_OFFSET LATE"
    for offset_s in (-0.2, 0.1, 1000.0):
        yield _fault("clock's offset", f"{offset_s:+} s", "topic", clock, _clock(offset_s))
    yield _fault("clock drifts", "1%", "topic", clock, _clock(0.0, 0.01))
    overflows = _retimed(_overflowing, float)
    yield _fault("nanosec overflows", "", "topic", "ERRATIC_STAMPS", overflows)
    yield _fault("late, stamps true", "0.15 s", "topic", "LATE", _late(0.15, True))
    yield _fault("link falls behind", "1.2 s", "topic", "LATE", _falling_behind(1.2, 4.0))
    late = "DISTRUSTED SENSOR_LATE LOADS_APART"
    for delay_s in (0.2, 0.3, 0.5):
        yield _fault("one leg late", f"{delay_s} s", "leg", late, _late(delay_s, False))
    yield _fault("one sensor late", "0.2 s", "one of a leg", late, _late(0.2, False))
    yield _fault("one pair exchanged", "", "pair", "EXCHANGED DISTRUSTED", exchanged)


_BACKWARD = "FACES_BACKWARD DIRECTION_UNCONFIRMED DISTRUSTED"
FAULTS = {
    f"{fault.kind} {fault.size}".strip(): fault
    for fault in (*_of_imus(), *_of_joints(), *_of_insoles(), *_of_links())
}
