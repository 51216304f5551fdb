"""Everything that a check can find: what is done about it, for how long, and its words."""

import math
from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Effect(IntEnum):
    """What is done about a finding, the mildest first."""

    NONE = 0
    NOTED = 1
    CORRECTED = 2
    LATE = 3
    """The readings are too old for a phase, but serve for a mode."""
    DEGRADED = 4
    """It is not known which sensor is at fault, so all that rests on this one is unknown."""
    REJECTED = 5
    """The readings are left out, and the other sensors carry on."""


class Finding(Enum):
    """A fault of a sensor, its driver or its link."""

    UNREADABLE = auto()
    NOT_FINITE = auto()
    FROZEN = auto()
    TOO_SLOW = auto()
    ZEROS = auto()
    NO_TIME = auto()
    STAMPS_REPEAT = auto()
    OUT_OF_ORDER = auto()
    CLOCK_JUMP = auto()
    ERRATIC_STAMPS = auto()
    CLOCK_OFFSET = auto()
    BURSTS = auto()
    SLOW_BURSTS = auto()
    LATE = auto()
    NO_GYRO = auto()
    NO_ACCEL = auto()
    GYRO_UNIT = auto()
    ACCEL_TOO_HIGH = auto()
    NO_GRAVITY = auto()
    GYRO_DEAD = auto()
    ACCEL_FROZEN = auto()
    GYRO_OVERFLOW = auto()
    GYRO_SATURATED = auto()
    GYRO_CLIPS = auto()
    GYRO_BIAS = auto()
    ATTITUDE_RESIDUAL = auto()
    BAD_ORIENTATION = auto()
    UPSIDE_DOWN = auto()
    NOT_UPRIGHT = auto()
    SIDEWAYS = auto()
    FACES_BACKWARD = auto()
    DIRECTION_UNCONFIRMED = auto()
    NO_LEG_JOINT = auto()
    JOINT_MISSING = auto()
    JOINT_UNIT = auto()
    JOINT_RANGE = auto()
    JOINT_TURNS = auto()
    JOINT_REVERSED = auto()
    JOINT_ZERO = auto()
    JOINT_FROZEN = auto()
    JOINT_SCALE = auto()
    STIFF_KNEE = auto()
    EXCHANGED = auto()
    DISTRUSTED = auto()
    SENSOR_LATE = auto()
    RAW_COUNTS = auto()
    LOAD_TOO_HIGH = auto()
    LOAD_TOO_LOW = auto()
    LOAD_NEGATIVE = auto()
    LOAD_DEAD = auto()
    LOAD_STUCK = auto()
    LOAD_NOISE = auto()
    LOAD_GLITCHES = auto()
    LOADS_APART = auto()
    ZERO_DRIFTED = auto()
    ZERO_UNCERTAIN = auto()
    NO_CAMERA_INFO = auto()
    BAD_CAMERA_INFO = auto()
    FRAME_REPEATS = auto()


class Entry(NamedTuple):
    """One row of the table. In `text`, {joint} is the joint concerned and {detail} the check's."""

    effect: Effect
    text: str
    hold_s: float = 0.6
    """How long it outlasts its evidence, unless contrary evidence clears it."""
    memory_s: float = 1.0
    """How long evidence that is not yet enough takes to fade."""


_NOTED, _CORRECTED, _LATE, _DEGRADED, _REJECTED = list(Effect)[1:]
_STRIDE_S = 2.5
_UNTIL_CLEARED = {"hold_s": math.inf, "memory_s": 20.0}
_MOUNTING = "set its mounting, or calibrate"
_STAMP_AT_SOURCE = "stamp samples where they are taken"

TABLE = {
    Finding.UNREADABLE: Entry(_REJECTED, "{detail}"),
    Finding.NOT_FINITE: Entry(_REJECTED, "holds NaN or infinite values"),
    Finding.FROZEN: Entry(_REJECTED, "frozen: its values do not change; check its driver"),
    Finding.TOO_SLOW: Entry(
        _REJECTED,
        "its values change only {detail} times a second; read it at 50 Hz or more",
        hold_s=_STRIDE_S,
        memory_s=10.0,
    ),
    Finding.ZEROS: Entry(
        _CORRECTED,
        "some messages hold only zeros, and are left out; look for a second publisher, such as "
        "joint_state_publisher",
        hold_s=10.0,
    ),
    Finding.NO_TIME: Entry(_REJECTED, "its time is not in seconds"),
    Finding.STAMPS_REPEAT: Entry(_REJECTED, "stamps repeat"),
    Finding.OUT_OF_ORDER: Entry(_REJECTED, "stamps are out of order"),
    Finding.CLOCK_JUMP: Entry(_NOTED, "the clock jumped {detail}"),
    Finding.ERRATIC_STAMPS: Entry(
        _CORRECTED,
        "its driver's stamps keep jumping, as when nanosec holds 10^9 or more; the time of "
        "arrival stands in",
    ),
    Finding.CLOCK_OFFSET: Entry(_CORRECTED, "its clock is {detail}, which is allowed for"),
    Finding.BURSTS: Entry(
        _CORRECTED, "samples come in bursts, every {detail} s; have its link send them singly"
    ),
    Finding.SLOW_BURSTS: Entry(
        _LATE,
        "samples come in bursts, every {detail} s, too late for a phase; have its link send them "
        "singly",
    ),
    Finding.LATE: Entry(
        _LATE,
        "samples arrive {detail} s after their stamps: its link is late, or its clock is behind; "
        "synchronise the clocks",
    ),
    Finding.NO_GYRO: Entry(
        _REJECTED,
        "no angular velocity: it is NaN or marked as unreported (covariance -1), or its topic is "
        "silent",
    ),
    Finding.NO_ACCEL: Entry(
        _REJECTED,
        "no linear acceleration: it is NaN or marked as unreported (covariance -1), or its topic "
        "is silent",
    ),
    Finding.GYRO_UNIT: Entry(
        _REJECTED, "turns too fast for rad/s; if it sends degrees, set gyro_unit: deg/s"
    ),
    Finding.ACCEL_TOO_HIGH: Entry(
        _REJECTED, "acceleration far beyond walking; it must be in m/s^2"
    ),
    Finding.NO_GRAVITY: Entry(
        _REJECTED, "gravity is missing from its acceleration; if it sends g, set accel_unit: g"
    ),
    Finding.GYRO_DEAD: Entry(
        _REJECTED,
        "its gyro is dead, unless the wearer rides in a vehicle: it shakes but shows no turn",
        hold_s=1.5,
        memory_s=3.0,
    ),
    Finding.ACCEL_FROZEN: Entry(
        _REJECTED, "its accelerometer is frozen: it reads the same while the segment turns"
    ),
    Finding.GYRO_OVERFLOW: Entry(
        _REJECTED,
        "the gyro overflows at {detail} deg/s and wraps around; choose a wider range",
        hold_s=4.0,
        memory_s=8.0,
    ),
    Finding.GYRO_SATURATED: Entry(
        _REJECTED, "the gyro is saturated; choose a range of 500 deg/s or more", hold_s=0.8
    ),
    Finding.GYRO_CLIPS: Entry(_NOTED, "the gyro saturates at {detail} rad/s"),
    Finding.GYRO_BIAS: Entry(
        _CORRECTED, "its gyro reads a turn while it is at rest; that bias is taken off; calibrate"
    ),
    Finding.ATTITUDE_RESIDUAL: Entry(
        _REJECTED,
        "its gyro does not explain how gravity turns; check the gyro's range, signs and bias",
        hold_s=_STRIDE_S,
        memory_s=5.0,
    ),
    Finding.BAD_ORIENTATION: Entry(
        _CORRECTED,
        "its orientation contradicts gravity or the gyro, and is ignored; the quaternion must be "
        "x, y, z, w, in a world with z up (not w first, nor north-east-down)",
        hold_s=5.0,
        memory_s=3.0,
    ),
    Finding.UPSIDE_DOWN: Entry(_REJECTED, f"upside down; {_MOUNTING}", memory_s=3.0),
    Finding.NOT_UPRIGHT: Entry(
        _REJECTED,
        f"its z axis is not up; unless the wearer lies or cycles, {_MOUNTING}",
        memory_s=3.0,
    ),
    Finding.SIDEWAYS: Entry(
        _REJECTED,
        "it turns about x, not y: unless the wearer steps sideways, it faces sideways; "
        + _MOUNTING,
        **_UNTIL_CLEARED,
    ),
    Finding.FACES_BACKWARD: Entry(
        _REJECTED,
        "it turns the wrong way round: it faces backward, or its gyro's sign is reversed; "
        + _MOUNTING,
        **_UNTIL_CLEARED,
    ),
    Finding.DIRECTION_UNCONFIRMED: Entry(
        _DEGRADED,
        "{joint} has shown only backward steps: the wearer walks backward, or it faces backward, "
        "or its sign is reversed; walk forward, or calibrate",
        **_UNTIL_CLEARED,
    ),
    Finding.NO_LEG_JOINT: Entry(
        _REJECTED, "names none of left_hip, left_knee, right_hip, right_knee, or they are NaN"
    ),
    Finding.JOINT_MISSING: Entry(_REJECTED, "{joint} is NaN, or no longer sent"),
    Finding.JOINT_UNIT: Entry(
        _REJECTED, "{joint} is too wide for radians; if it sends degrees, set joint_unit: deg", 0.8
    ),
    Finding.JOINT_RANGE: Entry(
        _REJECTED,
        "{joint} reads what no joint can; check its gear ratio, or calibrate its zero",
        0.8,
    ),
    Finding.JOINT_TURNS: Entry(
        _CORRECTED, "{joint} is a whole turn off, which is taken off; calibrate its zero"
    ),
    Finding.JOINT_REVERSED: Entry(
        _REJECTED, "{joint} falls with flexion, or its zero is off; calibrate", **_UNTIL_CLEARED
    ),
    Finding.JOINT_ZERO: Entry(
        _REJECTED,
        "{joint} is never near straight in a step: its zero is off; calibrate",
        hold_s=_STRIDE_S,
        memory_s=5.0,
    ),
    Finding.JOINT_FROZEN: Entry(
        _REJECTED, "frozen: {joint} is stuck; check its encoder", **_UNTIL_CLEARED
    ),
    Finding.JOINT_SCALE: Entry(
        _REJECTED,
        "{joint} bends too little for a step; if it sends revolutions, set joint_unit: rev, or "
        "else check its gear ratio, and that degrees are not converted twice",
        **_UNTIL_CLEARED,
    ),
    Finding.STIFF_KNEE: Entry(
        _NOTED,
        "{joint} bends too little for a step; unless it is stiff or locked, check its unit and "
        "gear ratio",
        memory_s=5.0,
    ),
    Finding.EXCHANGED: Entry(
        _DEGRADED,
        "it turns with the other leg: left and right are exchanged on the shanks or on the feet; "
        "run calibrate --sides",
        **_UNTIL_CLEARED,
    ),
    Finding.DISTRUSTED: Entry(
        _DEGRADED,
        "out of step with the rest of the body: late, reversed, or on the other leg; "
        f"{_STAMP_AT_SOURCE}, and calibrate, with --sides too",
    ),
    Finding.SENSOR_LATE: Entry(
        _REJECTED,
        f"it turns later than the IMU across the ankle: its link is late; {_STAMP_AT_SOURCE}",
        **_UNTIL_CLEARED,
    ),
    Finding.RAW_COUNTS: Entry(
        _REJECTED, "it is in raw counts; calibrate it with known weights, or set its unit"
    ),
    Finding.LOAD_TOO_HIGH: Entry(
        _REJECTED, "its load is far more than a person; it must be in newtons", _STRIDE_S
    ),
    Finding.LOAD_TOO_LOW: Entry(
        _REJECTED,
        "the feet's loads do not add up to a person; unless the wearer sits or is carried, they "
        "are not in newtons: if in kilograms, set its unit: kg",
        _STRIDE_S,
    ),
    Finding.LOAD_NEGATIVE: Entry(
        _REJECTED, "its load is negative; set its axis: -z, or check its zero", _STRIDE_S
    ),
    Finding.LOAD_DEAD: Entry(
        _REJECTED,
        "it bears no load even while the other foot is lifted; check its wiring",
        _STRIDE_S,
    ),
    Finding.LOAD_STUCK: Entry(
        _REJECTED, "it is stuck under load, and never unloaded; check its driver and its zero", 0.8
    ),
    Finding.LOAD_NOISE: Entry(_REJECTED, "it jumps about like noise; check its wiring"),
    Finding.LOAD_GLITCHES: Entry(
        _CORRECTED,
        "lone readings glitch, and are left out; check its wiring, and for a second publisher",
        hold_s=10.0,
    ),
    Finding.LOADS_APART: Entry(
        _DEGRADED,
        "at times the feet's loads add up to far less than the wearer: unless they run, one "
        f"insole is late, loose or the other's copy; {_STAMP_AT_SOURCE}",
        _STRIDE_S,
    ),
    Finding.ZERO_DRIFTED: Entry(
        _CORRECTED, "its zero has drifted by about {detail} N, which is taken off"
    ),
    Finding.ZERO_UNCERTAIN: Entry(_REJECTED, "its zero seems to have drifted; tare it", 0.01),
    Finding.NO_CAMERA_INFO: Entry(_REJECTED, "no CameraInfo on {detail}/camera_info"),
    Finding.BAD_CAMERA_INFO: Entry(_REJECTED, "unusable CameraInfo: {detail}"),
    Finding.FRAME_REPEATS: Entry(_REJECTED, "frozen: it repeats one frame"),
}


class Report(NamedTuple):
    """A finding on one input."""

    finding: Finding
    joint: str = ""
    """Which joint of `joint_states` it concerns, if only one."""
    detail: str = ""

    @property
    def effect(self) -> Effect:
        """What is done about it."""
        return TABLE[self.finding].effect

    @property
    def text(self) -> str:
        """Its cause and its cure."""
        return TABLE[self.finding].text.format(joint=self.joint or "it", detail=self.detail)


def about(seconds: float) -> str:
    """A duration coarsely, so that a text does not change with every estimate."""
    return f"{seconds:.2f}" if seconds < 0.085 else f"{seconds:.1f}"
