"""Which outputs some sensors give, and which sensor would add the rest.

`doctor`, `replay` and /diagnostics all say it from here, and it follows from the declarations.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from gait_perception.core.estimator import Declaration
from gait_perception.core.topics import LEG_JOINTS, OPPOSITE, SENSORS, SIDES
from gait_perception.settings.config import Config

_FUSED = ("gait_phase", "locomotion_mode")
_MOST_OPTIONS = 4


@dataclass(frozen=True)
class Availability:
    """One output for a controller; for the phase, one leg of it."""

    topic: str
    leg: str
    nodes: tuple[str, ...]
    """The nodes that can give it now."""
    options: tuple[tuple[str, ...], ...]
    """If none can: the smallest sets of further sensors, any of which would add it."""

    @property
    def name(self) -> str:
        """As people read it."""
        return f"/{self.topic} ({self.leg} leg)" if self.leg else f"/{self.topic}"

    @property
    def how(self) -> str:
        """Where it comes from, or what it needs."""
        if self.nodes:
            return f"from {', '.join(self.nodes)}"
        options = [" + ".join(option) for option in self.options]
        more = ", or others" if len(options) > _MOST_OPTIONS else ""
        return f"needs {' or '.join(options[:_MOST_OPTIONS])}{more}"


def available_outputs(
    nodes: Iterable[Declaration],
    sensors: Collection[str],
    config: Config,
    joints: Collection[str] = LEG_JOINTS,
) -> list[Availability]:
    """Every output of these nodes, the phase first. `joints` are those in `joint_states`."""
    lacking: dict[tuple[str, str], dict[tuple[str, tuple[str, ...]], None]] = {}
    for node in nodes:
        groups = [g for g in node.needs_with(config.parameters(node)) if set(g) <= SENSORS.keys()]
        for topic, leg in _outputs(node):
            for group in (g for g in groups if all(_tells_of(sensor, leg) for sensor in g)):
                absent = tuple(_absent(group, leg, sensors, joints))
                lacking.setdefault((topic, leg), {})[node.name, absent] = None
    found = []
    for (topic, leg), ways in lacking.items():
        ready = tuple(name for name, absent in ways if not absent)
        fewest = min(len(absent) for _, absent in ways)
        options = dict.fromkeys(absent for _, absent in ways if len(absent) == fewest and not ready)
        worn_first = sorted(options, key=lambda option: any("depth" in name for name in option))
        found.append(Availability(topic, leg, ready, tuple(worn_first)))
    return sorted(found, key=lambda o: (o.topic not in _FUSED, "/" in o.topic, o.topic, o.leg))


def summary(found: Sequence[Availability]) -> str:
    """All of it in one line."""
    given = ", ".join(output.name for output in found if output.nodes) or "no output"
    rest = (f"{output.name} {output.how}" for output in found if not output.nodes)
    return "; ".join([f"these sensors give {given}", *rest])


def _outputs(node: Declaration) -> Iterator[tuple[str, str]]:
    """The topics that a controller reads this node's results on, each with its leg, if any."""
    for output in node.outputs:
        ending = output.topic.rpartition("/")[2]
        if ending == "gait_phase":
            yield from ((ending, leg) for leg in SIDES)
        elif ending in (*_FUSED, output.topic):
            yield ending, ""
        elif output.continuous and ending != "raw":
            yield output.topic, ""


def _tells_of(sensor: str, leg: str) -> bool:
    """Whether a sensor can tell of this leg. A crutch watches the leg across from it."""
    if not leg:
        return True
    return (leg if sensor.startswith("crutch/") else OPPOSITE[leg]) not in sensor


def _absent(
    group: Sequence[str], leg: str, sensors: Collection[str], joints: Collection[str]
) -> Iterator[str]:
    for sensor in group:
        if sensor not in sensors:
            yield sensor
        elif sensor == "joint_states" and not any(joint.startswith(leg) for joint in joints):
            yield f"a {leg or 'leg'} joint in joint_states"
