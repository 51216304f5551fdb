"""The names of the thesis's signals, windows and features (its section 4.2 and appendix)."""

from dataclasses import dataclass

from gait_perception.core.codes import Event
from gait_perception.core.topics import SIDES


@dataclass(frozen=True)
class Signals:
    """The columns of a window: one leg's signals, the other's, then the torso's."""

    topic: str
    leg: tuple[str, ...]
    torso: tuple[str, ...]
    statistics: tuple[str, ...]

    def columns(self, legs: tuple[str, ...] = SIDES) -> tuple[str, ...]:
        """Each column's name."""
        return (*(f"{leg}_{name}" for leg in legs for name in self.leg), *self.torso)

    def features(self, by_event: bool = False) -> tuple[str, ...]:
        """Each feature's name, with the legs called left and right, or event and opposite."""
        columns = self.columns(("event", "opposite") if by_event else SIDES)
        return tuple(f"{column}_{name}" for column in columns for name in self.statistics)


PARTS = ("thigh", "shank", "foot")
IMU = Signals(
    "features",
    tuple(f"{part}_{signal}" for part in PARTS for signal in ("angle", "ang_vel")),
    tuple(f"torso_{axis}_{s}" for axis in ("tilt", "rotation") for s in ("angle", "ang_vel")),
    ("mean", "std", "range", "first", "last"),
)
"""16 signals and 5 statistics: the 80 features."""

ROBOT_JOINTS = ("hip", "knee", "ankle", "hip_roll", "hip_yaw", "ankle_roll")
"""In /joint_states after `left_` or `right_`. Only the hip is needed."""
JOINTS = Signals(
    "joint_features",
    tuple(f"{joint}_angle" for joint in ROBOT_JOINTS),
    (),
    ("mean", "std", "max", "min", "range", "first", "last"),
)
"""12 signals and 7 statistics: the 84 features of the variant for robots."""


@dataclass(frozen=True)
class Window:
    """A share of the stride that an event ends: after its heel strike, or before its toe-off."""

    event: Event
    share: float
    by_event: bool
    """Whether the legs are ordered event and opposite, rather than left and right."""

    @property
    def event_name(self) -> str:
        """The event, for people."""
        return "heel strike" if self.event is Event.HEEL_STRIKE else "toe-off"


TASKS = {
    "recognition": Window(Event.HEEL_STRIKE, 1.0, by_event=False),
    "prediction": Window(Event.TOE_OFF, 0.25, by_event=True),
}
"""The windows that the thesis found best."""
