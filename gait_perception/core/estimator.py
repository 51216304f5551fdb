"""The contract between a method and the two drivers, live and replay."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from gait_perception.core.blocks import Row, Rows
from gait_perception.core.samples import LabelledCloud, Picture, Result, Sample, Values
from gait_perception.core.timeline import Timeline

_Input = TypeVar("_Input")


@dataclass(frozen=True)
class Output:
    """A topic that an estimator publishes.

    A topic named `*/gait_phase`, `*/gait_events` or `*/locomotion_mode` is a source for fusion.
    """

    topic: str
    description: str
    fields: tuple[str, ...] = ()
    continuous: bool = False
    """Someone acts on its newest value, so when results stop, "unknown" is published instead."""
    trust: float = 0.5
    """From 0 to 1: the rank of a source in fusion."""
    measures_load: bool = False
    """Its stance is a load on the foot, which no other source can overrule."""
    sample: type[Values | Picture | LabelledCloud] = Values
    if_empty: str = ""
    """What to tell the user when a whole recording gives nothing on this topic."""

    def result(self, time: float, *values: float) -> Result:
        """A result with these values, in the order of `fields`."""
        return Result(self.topic, Values(time, self.fields, values))

    def result_of(self, row: Row) -> Result:
        """A row of this topic as a message."""
        sample = Values(row[1], self.fields, row[2:]) if self.sample is Values else row[2]
        return Result(self.topic, sample)

    def unknown(self, time: float) -> Result:
        """The result that claims nothing."""
        return self.result(time, *self.unknown_values)

    @cached_property
    def unknown_values(self) -> Row:
        """Codes and confidences 0, every other number NaN."""
        zero = ("phase", "mode", "terrain", "direction", "confidence")
        return tuple(0.0 if name.endswith(zero) else math.nan for name in self.fields)


@dataclass(frozen=True)
class Declaration:
    """All that the drivers, launch files and docs know of an estimator. Cheap to import."""

    name: str
    """The ROS node's name, and its section in a config."""
    description: str
    estimator: str
    """`module:callable`, imported on use and called as `(parameters, models, **arguments)`."""
    parameters: type
    """A frozen dataclass of `parameter` fields."""
    inputs: tuple[str, ...]
    """Keys of `topics.SENSORS`, or other estimators' output topics."""
    needs: tuple[tuple[str, ...], ...]
    """It can run when it has every input of any one of these sets."""
    outputs: tuple[Output, ...]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    services: Mapping[str, str] = field(default_factory=dict)
    """Each std_srvs/Trigger service, and the estimator's method `() -> (success, message)`."""
    baselines: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Named parameter sets that `evaluate` also replays, to score beside the default."""
    needs_by_method: Mapping[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)
    """Replaces `needs` for some values of the parameter `method`."""

    def needs_with(self, parameters: Any = None) -> tuple[tuple[str, ...], ...]:
        """The sets of inputs that it can run on, with these parameters."""
        return self.needs_by_method.get(getattr(parameters, "method", ""), self.needs)

    def can_run(self, available: Collection[str], parameters: Any = None) -> bool:
        """Whether these inputs are enough."""
        return any(set(group) <= set(available) for group in self.needs_with(parameters))


class Estimator(ABC):
    """A causal method: stamped samples in, results out. It knows no ROS, file or wall clock.

    Its supervisor hands it only calibrated, finite, plausible samples in SI units, with stamps that
    rise on each input (a skeleton's unseen joints and a depth frame's holes stay NaN). Inputs
    are not in order with one another, and any may stop: a frozen or faulty sensor is withheld. An
    estimator must stop answering, or answer unknown, when one that it needs has gone stale.
    """

    problem: str = ""
    """Why the answer is unknown or degraded right now, for /diagnostics; empty when all is well."""

    @abstractmethod
    def update(self, name: str, sample: Sample) -> list[Result]:
        """Take one sample of the input `name`; return the results it completes, urgent first."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the past, as after a jump of the clock. Models and a tare are kept."""

    def afterwards(self) -> list[Result]:
        """Results of the last `update` that can wait until its own have been sent."""
        return []

    def retune(self, parameters: Any) -> bool:
        """Adopt new parameters and keep the past. On False, the driver builds a new estimator."""
        return False

    def advance(self, now: float) -> None:  # noqa: B027
        """Learn the driver's steady time: called before each `update`, and between samples.

        Only an estimator that compares the ages of inputs stamped by different clocks needs it.
        """


class BlockEstimator(ABC, Generic[_Input]):
    """A causal method on blocks: the body's `Frames`, or other estimators' `Rows` for a fusion.

    Its results do not depend on how the input is cut into blocks.
    """

    def __init__(self) -> None:
        self.problems = Timeline("")
        """Why the answer was unknown, by steady time; empty while all was well."""

    @abstractmethod
    def process(self, block: _Input, until: float) -> Rows:
        """Take the input up to the steady time `until`; return the results that it completes."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the past."""

    def afterwards(self) -> Rows:
        """Results of the last block that can wait until its own have been sent."""
        return {}

    def retune(self, parameters: Any) -> bool:
        """Adopt new parameters and keep the past. On False, the driver builds a new estimator."""
        return False
