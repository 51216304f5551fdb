"""Typed readers of the output topics, for controllers. Needs only the standard library.

Each class built with no arguments is "unknown". So is whatever a message lacks or garbles.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Generic, TypeVar

from gait_perception.core.codes import Direction, Event, Mode, Phase, Side
from gait_perception.core.senders import ANONYMOUS, sender_of

_Code = TypeVar("_Code", bound=IntEnum)


def named_values(message: Any) -> dict[str, float]:
    """The values of any output topic's sensor_msgs/JointState, by name."""
    return dict(zip(message.name, map(float, message.position), strict=False))


def _code(kind: type[_Code], value: float | None) -> _Code:
    return next((code for code in kind if code == value), kind(0))


@dataclass(frozen=True)
class Leg:
    """One leg of /gait_phase.

    `cycle` is 0 at heel strike and rises evenly to 1 at the next, at `cycle_rate` cycles a second;
    both are NaN unless the wearer walks. `time_to_change` is the seconds from the message's stamp
    to the leg's next event, or NaN if none is foreseen.
    """

    phase: Phase = Phase.UNKNOWN
    confidence: float = 0.0
    cycle: float = math.nan
    time_to_change: float = math.nan
    cycle_rate: float = math.nan

    def cycle_in(self, seconds: float) -> float:
        """The cycle foreseen this long after the message's stamp; NaN if there is none."""
        return (self.cycle + self.cycle_rate * seconds) % 1.0

    def phase_in(self, seconds: float) -> Phase:
        """The phase foreseen this long after the message's stamp, up to one change ahead."""
        if self.phase is Phase.UNKNOWN or not self.time_to_change <= seconds:
            return self.phase
        return Phase.SWING if self.phase is Phase.STANCE else Phase.STANCE


@dataclass(frozen=True)
class GaitPhase:
    """/gait_phase."""

    left: Leg = Leg()
    right: Leg = Leg()

    @classmethod
    def from_message(cls, message: Any) -> "GaitPhase":
        """Read a message."""
        values = named_values(message)
        left, right = (
            Leg(
                _code(Phase, values.get(f"{side}/phase")),
                values.get(f"{side}/confidence", 0.0),
                values.get(f"{side}/cycle", math.nan),
                values.get(f"{side}/time_to_change", math.nan),
                values.get(f"{side}/cycle_rate", math.nan),
            )
            for side in ("left", "right")
        )
        return cls(left, right)


@dataclass(frozen=True)
class GaitEvent:
    """/gait_events. The event happened `age` seconds before the message's stamp."""

    side: Side
    event: Event
    age: float

    @classmethod
    def from_message(cls, message: Any) -> "GaitEvent | None":
        """Read a message; None for an event that this release does not know."""
        values = named_values(message)
        side = next((code for code in Side if code == values.get("side")), None)
        event = next((code for code in Event if code == values.get("event")), None)
        return cls(side, event, values.get("age", math.nan)) if side and event else None


@dataclass(frozen=True)
class LocomotionMode:
    """/locomotion_mode. `next_mode` is the mode foreseen within two steps.

    `speed` is in m/s along the ground, and `slope` in radians, negative downhill. Each is NaN
    where the sensors cannot tell.
    """

    mode: Mode = Mode.UNKNOWN
    confidence: float = 0.0
    next_mode: Mode = Mode.UNKNOWN
    next_confidence: float = 0.0
    direction: Direction = Direction.UNKNOWN
    speed: float = math.nan
    slope: float = math.nan

    @classmethod
    def from_message(cls, message: Any) -> "LocomotionMode":
        """Read a message."""
        values = named_values(message)
        return cls(
            _code(Mode, values.get("mode")),
            values.get("confidence", 0.0),
            _code(Mode, values.get("next_mode")),
            values.get("next_confidence", 0.0),
            _code(Direction, values.get("direction")),
            values.get("speed", math.nan),
            values.get("slope", math.nan),
        )


@dataclass(frozen=True)
class Terrain:
    """/terrain, in metres and radians."""

    terrain: Mode = Mode.UNKNOWN
    confidence: float = 0.0
    distance: float = math.nan
    step_height: float = math.nan
    step_depth: float = math.nan
    slope: float = math.nan

    @classmethod
    def from_message(cls, message: Any) -> "Terrain":
        """Read a message."""
        values = named_values(message)
        sizes = ("distance", "step_height", "step_depth", "slope")
        return cls(
            _code(Mode, values.get("terrain")),
            values.get("confidence", 0.0),
            *(values.get(name, math.nan) for name in sizes),
        )


_Reading = TypeVar("_Reading", GaitPhase, LocomotionMode, Terrain)


class Latest(Generic[_Reading]):
    """The newest reading of a topic: unknown while the topic is silent, or has two senders."""

    def __init__(
        self,
        kind: type[_Reading],
        *,
        timeout_s: float = 0.25,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """Age is counted from arrival, so the two computers' clocks need not agree."""
        self._kind: type[_Reading] = kind
        self._timeout_s, self._clock = timeout_s, clock
        self._newest: tuple[_Reading, float] = kind(), -math.inf
        self._sender, self._other_heard = ANONYMOUS, -math.inf

    def update(self, message: Any) -> None:
        """The subscription's callback."""
        sender = sender_of(message.header.frame_id) if hasattr(message, "header") else ANONYMOUS
        if sender != self._sender:
            self._sender, self._other_heard = sender, self._newest[1]
        self._newest = self._kind.from_message(message), self._clock()

    def age(self) -> float:
        """Seconds since the newest message arrived; infinite before the first."""
        return self._clock() - self._newest[1]

    def get(self) -> _Reading:
        """What to act on now."""
        reading, arrived = self._newest
        now = self._clock()
        sound = now - arrived <= self._timeout_s < now - self._other_heard
        return reading if sound else self._kind()
