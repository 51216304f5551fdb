"""What a release offers, and how the files that it wrote are used.

Nothing here touches a private name other than the declarations, so the same code describes the
release itself: see release/README.md.
"""

import argparse
import ast
import contextlib
import csv
import dataclasses
import enum
import gzip
import inspect
import io
import runpy
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gait_perception
from gait_perception import cli

STORED = Path(__file__).parent / "release" / "f235fec"
"""The first release's folder, which also holds the recordings."""
LATEST = STORED.with_name("27a31e6")
RELEASES = (STORED, LATEST)
PHASES = ("left/phase", "right/phase")
LEG_ANGLES = tuple(
    f"{side}_{joint}_flexion" for side in ("left", "right") for joint in ("hip", "knee")
)


class Use(NamedTuple):
    """A replay with a user's models, and the fields that those models decide."""

    recording: str
    models: str
    node: str
    table: str
    fields: tuple[str, ...]


USES = {
    **{
        f"phase_{sensors}_{method}": Use(
            "sim_imus.csv.gz",
            "models",
            f"exo: {{sensors: {sensors}, method: {method}}}",
            "exo_gait_phase",
            PHASES,
        )
        for sensors in ("joints", "imus")
        for method in ("default", "mlp", "narx")
    },
    "phase_any_sensors": Use("sim_imus.csv.gz", "models", "", "gait_phase", PHASES),
    **{
        f"crutch_{method}": Use(
            "sim_crutch.mcap",
            "models",
            f"crutch_left: {{method: {method}}}",
            "crutch_left_gait_phase",
            PHASES[1:],
        )
        for method in ("default", "sigma_z", "forest")
    },
    "crutch_simulated": Use(
        "sim_crutch.mcap", "models_simulated", "", "crutch_left_gait_phase", PHASES[1:]
    ),
    **{
        f"mode_{method}": Use(
            "sim_imus.csv.gz", "models", f"mode: {{method: {method}}}", "locomotion_mode", ("mode",)
        )
        for method in ("default", "thesis", "thesis_joints")
    },
    "angles": Use("sim_skeleton.csv.gz", "models", "", "joint_angles", LEG_ANGLES),
    "angles_paper": Use("sim_skeleton.csv.gz", "models_paper", "", "joint_angles", LEG_ANGLES),
    "descriptors": Use("sim_skeleton.csv.gz", "models", "", "gait_descriptors", ("stride_length",)),
}


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()):
        assert cli.main([str(word) for word in words]) == 0


def table(path):
    """A table's columns, by name."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        header, *rows = csv.reader(file)
    values = np.array([[cell or "nan" for cell in row] for row in rows], float)
    return dict(zip(header, values.reshape(-1, len(header)).T, strict=True))


def write_columns(path, columns):
    rows = np.column_stack(list(columns.values())).tolist()
    lines = [",".join("" if np.isnan(value) else repr(value) for value in row) for row in rows]
    path.write_text("\n".join([",".join(columns), *lines, ""]))
    return path


def replayed(recording, name, folder, *options):
    """One table of a replay."""
    command("replay", recording, "--out", folder / "out", *options)
    return table(folder / "out" / recording.name.partition(".")[0] / f"{name}.csv")


def answers(use, folder, release=None):
    """(rows, 1 + fields): the time and the fields, with a release's models or the bundled ones."""
    (folder / "use.yaml").write_text(use.node)
    options = ["--config", folder / "use.yaml"]
    options += ["--models", release / use.models] if release else []
    columns = replayed(STORED / use.recording, use.table, folder, *options)
    return np.column_stack([columns[name] for name in ("time", *use.fields)])


def trunk_and_encoders():
    columns = table(STORED / "sim_imus.csv.gz")
    return {n: v for n, v in columns.items() if n.startswith(("time", "imu/trunk", "joint/"))}


def badly_mounted(folder):
    """The stored walk with the trunk's IMU on its side, and one encoder reversed and offset."""
    columns = trunk_and_encoders()
    for y, z in (("imu/trunk/gy", "imu/trunk/gz"), ("imu/trunk/ay", "imu/trunk/az")):
        columns[y], columns[z] = columns[z], -columns[y]
    columns["joint/left_knee"] = 0.7 - columns["joint/left_knee"]
    wanted = {n: v for n, v in columns.items() if "/q" not in n and "velocity" not in n}
    return write_columns(folder / "mounted.csv", wanted)


def legs_exchanged(folder):
    """The badly mounted walk, with each leg's encoders under the other's names."""
    columns = table(badly_mounted(folder))
    for joint in ("hip", "knee"):
        left, right = f"joint/left_{joint}", f"joint/right_{joint}"
        columns[left], columns[right] = columns[right], columns[left]
    return write_columns(folder / "exchanged.csv", columns)


def from_a_logger(folder, walk=badly_mounted):
    """That walk again, under the names and in the units that the stored config describes."""
    columns = table(walk(folder))
    for name in columns:
        if name.startswith(("imu/trunk/g", "joint/")):
            columns[name] = np.degrees(columns[name])
    columns["Timestamp"] = 1000 * columns.pop("time")
    columns["KneeR"] = columns.pop("joint/right_knee")
    return write_columns(folder / "logger.csv", columns)


def labelled(folder):
    """A copy of the stored walk, with the stored label file beside it."""
    for name in ("sim_imus.csv.gz", "sim_imus.csv.gz.labels.json"):
        shutil.copy(STORED / name, folder)
    return folder / "sim_imus.csv.gz"


def offers(declarations, settings, root):
    """One line for each thing that a program may rely on. Where order matters, it has its place."""
    lines = [*_python(), *_commands(), *_extras(root)]
    for name, parameters in [("gait_perception", settings)] + [
        (node.name, node.parameters) for node in declarations
    ]:
        for field in dataclasses.fields(parameters):
            lines.append(f"parameter {name}.{field.name}: {type(field.default).__name__}")
            choices = field.metadata["parameter"].choices
            lines += [f"parameter {name}.{field.name} = {choice}" for choice in choices]
    for node in declarations:
        lines += [f"input {node.name} {topic}" for topic in node.inputs]
        lines += [f"service {node.name} {service}" for service in node.services]
        for output in node.outputs:
            # A topic may gain fields at its end.
            ends = range(len(output.fields) + 1)
            lines += [" ".join(["topic", output.topic, *output.fields[:end]]) for end in ends]
    return lines + [f"launch {path.name}" for path in sorted(root.glob("launch/*.py"))]


def _python():
    for name in gait_perception.__all__:
        thing = getattr(gait_perception, name)
        yield f"python {name}"
        if isinstance(thing, enum.EnumMeta):
            yield from (f"python {name}.{code.name} = {code.value}" for code in thing)
            continue
        callables = {name: thing}
        if inspect.isclass(thing):
            if issubclass(thing, Exception):
                continue
            own = [member for member in vars(thing) if not member.startswith("_")]
            members = inspect.getmembers(thing, inspect.isroutine)
            callables |= {f"{name}.{member}": f for member, f in members if member in own}
        for called, function in callables.items():
            arguments = inspect.signature(function).parameters.values()
            required = [a.name for a in arguments if a.default is a.empty]
            yield f"python {called} requires ({', '.join(required)})"
            for place, argument in enumerate(arguments):
                where = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
                yield f"python {called} [{where}] {argument.name}"


def _commands():
    kinds = ("phase", "crutch", "mode", "angles", "descriptors")
    for words in [[name] for name in cli.COMMANDS] + [["train", kind] for kind in kinds]:
        parser = cli._parser(words)
        for word in words:
            parser = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
            parser = parser.choices[word]
        lead = f"command {' '.join(words)}"
        yield lead
        places = iter(range(len(parser._actions)))
        for action in parser._actions:
            for flag in action.option_strings or [f"[{next(places)}]"]:
                usage = f"{lead} {flag}" + " (no value)" * (action.nargs == 0)
                yield from [usage] if action.required else [usage, f"{usage} is optional"]
                yield from (f"{lead} {flag} = {choice}" for choice in action.choices or ())


def _extras(root):
    """What setup.py hands to setuptools, without running a build."""
    tree = ast.parse((root / "setup.py").read_text())
    call = tree.body.pop().value
    names = {}
    exec(compile(tree, "setup.py", "exec"), names)
    given = {k.arg: ast.Expression(k.value) for k in call.keywords}
    extras, points = (
        eval(compile(given[key], "setup.py", "eval"), names)
        for key in ("extras_require", "entry_points")
    )
    yield from (f"extra {name}" for name in extras)
    yield from (f"executable {line.split('=')[0].strip()}" for line in points["console_scripts"])


def launch_arguments(path):
    """Needs ROS's launch and launch_ros."""
    description = runpy.run_path(str(path))["generate_launch_description"]()
    return {argument.name for argument in description.get_launch_arguments()}
