"""Writes reference.md from the declarations. `make docs` runs it, and a test keeps it current."""

from pathlib import Path

from gait_perception import registry
from gait_perception.core.codes import Direction, Mode, Phase
from gait_perception.core.config import Settings
from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.markdown import table
from gait_perception.core.parameters import describe
from gait_perception.core.samples import Picture, Values
from gait_perception.core.topics import INPUT_OF
from gait_perception.messages import message_types

INTRODUCTION = """\
# Topics and parameters

Generated from the code by `make docs`. Topic names are relative, so namespaces and remapping work.
Units are SI and radians; [axes](axes-and-mounting.md) have their own page.

Results travel as named values in `sensor_msgs/JointState`: `name[i]` labels `position[i]`. New
fields are only ever added at the end. A number that is not known is NaN. An output carries the
stamp of the newest input that it used. An output marked *continuous* says unknown, with the current
time, at 20 Hz while it has nothing else to say.

A `cycle` is 0 at heel strike and rises to 1. An event has `side` 1 (left) or 2 (right), `event` 1
(heel strike) or 2 (toe-off), and `age` in seconds before its stamp. `next_mode` is the mode
foreseen within two steps. A terrain's `distance` is horizontal, from the camera to its first edge;
`step_height` is positive, and `slope` is negative downhill."""

SETTING = """\
## Setting parameters

A config is a ROS parameter file with a section for each node; [config/](../config) has examples.
Pass it as `--config` or `config:=`. `--ros-args -p NODE:NAME:=VALUE` overrides it. Parameters are
read-only once a node runs, and a misspelt one is refused with the nearest name. The nodes of the
right crutch are like those of the left.

The section `gait_perception` is shared by all nodes and commands. It also takes three mappings:
`remap` (`FROM: TO`), [`columns`](recordings.md#tables) and
[`mounting`](axes-and-mounting.md#axes)."""


def parameters(declared: type) -> str:
    """A table of parameters."""
    rows = []
    for entry in describe(declared):
        value = entry.default
        default = list(value) if isinstance(value, tuple) else value if value != "" else '""'
        default = str(default).lower() if isinstance(value, bool) else default
        rows.append((f"`{entry.name}`", f"`{default}`", entry.constraint(), entry.description))
    return table(("Parameter", "Default", "Values", "Meaning"), rows)


def content(output: Output) -> str:
    """What an output's messages hold."""
    if output.sample is not Values:
        return "sensor_msgs/Image" if output.sample is Picture else "sensor_msgs/PointCloud2"
    return f"`{', '.join(output.fields)}`"


def node(declaration: Declaration) -> str:
    """One node's section."""
    outputs = [
        (f"`{o.topic}`", o.description + " *Continuous.*" * o.continuous, content(o))
        for o in declaration.outputs
    ]
    parts = [
        f"## {declaration.name}",
        declaration.description,
        f"Inputs: `{', '.join(declaration.inputs)}`.",
        table(("Output", "Meaning", "Fields"), outputs),
        *(f"Service: `{name}` (std_srvs/Trigger)." for name in declaration.services),
    ]
    if describe(declaration.parameters):
        parts.append(parameters(declaration.parameters))
    return "\n\n".join(parts)


def page() -> str:
    """The whole page."""
    kinds = (Phase, Mode, Direction)
    codes = [
        (str(code), *(kind(code).name.lower() if code < len(kind) else "" for kind in kinds))
        for code in range(len(Mode))
    ]
    inputs: dict[tuple[str, ...], list[str]] = {}
    for topic in INPUT_OF:
        either = topic.replace("left", "SIDE").replace("right", "SIDE")
        inputs.setdefault(message_types(topic), []).append(f"`{either}`")
    rows = [(", ".join(dict.fromkeys(t)), ", ".join(types)) for types, t in inputs.items()]
    methods = [d for d in registry.declarations(side="left") if d not in registry.fusions()]
    parts = [
        INTRODUCTION,
        table(("Code", "phase", "mode, terrain", "direction"), codes),
        "## Inputs",
        table(("Topics", "Types"), rows),
        SETTING,
        parameters(Settings),
        *map(node, (*registry.fusions(), *methods)),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
