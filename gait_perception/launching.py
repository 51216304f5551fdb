"""The launch files' shared body. Each starts `gait-perception run`, so the two always agree."""

import sys
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node

from gait_perception.cameras import DRIVERS
from gait_perception.core.files import share_directory

_RESPAWN_DELAY_S = 0.5
_BAD_INPUT = (1, 2)
"""Exit codes that starting again would only repeat."""
_OPTIONS = ("side", "camera", "camera_name", "config")
_LINGER_S = 1.0


def launch_description(*setups: str, playing: bool = False) -> LaunchDescription:
    """A launch of these setups; with `playing`, also of a player that feeds them."""
    config = share_directory() / "config" / f"{setups[0]}.yaml" if len(setups) == 1 else ""
    arguments = [
        _argument("models", "", "A folder from `gait-perception train`."),
        _argument("config", str(config), "A parameter file."),
        _argument("calibration", "", "A file from `gait-perception calibrate`."),
        _argument("namespace", "", "A namespace for every node and topic."),
        _argument("use_sim_time", str(playing).lower(), "Follow /clock.", ["true", "false"]),
        _argument("record", "false", "A bag to record to, or true for gait_recording."),
    ]
    if "crutch" in setups:
        side = "left" if len(setups) == 1 else "both"
        arguments.append(_argument("side", side, "Which crutch.", ["left", "right", "both"]))
    if {"crutch", "terrain"}.intersection(setups):
        arguments += [
            _argument("camera", "", f"Use a driver's own topics: {', '.join(DRIVERS)}."),
            _argument("camera_name", "", "The driver's name; {place} is left, right or waist."),
            _argument("debug", "false", "Publish debug pictures for RViz.", ["true", "false"]),
        ]
    if playing:
        arguments += [
            DeclareLaunchArgument("bag", description="The bag or table to play."),
            _argument("rate", "1.0", "The speed of playing."),
            _argument("loop", "false", "Start again at the end.", ["true", "false"]),
        ]
    names = [argument.name for argument in arguments]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions, args=[setups, names])])


def _argument(name: str, default: str, description: str, choices: list[str] | None = None) -> Any:
    choices = choices and [*choices, *(c.title() for c in choices if c in ("true", "false"))]
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=choices
    )


def _program() -> list[str]:
    """colcon and pip install the command in different places; a bare checkout has none."""
    prefix = share_directory().parent.parent
    for folder in ("lib/gait_perception", "bin"):
        if (script := prefix / folder / "gait-perception").is_file():
            return [str(script)]
    return [sys.executable, "-m", "gait_perception"]


def _actions(context: LaunchContext, setups: tuple[str, ...], names: list[str]) -> list[Any]:
    given = {name: context.launch_configurations[name] for name in names}

    def flags(*wanted: str) -> list[str]:
        return [f"--{n.replace('_', '-')}={given[n]}" for n in wanted if given.get(n)]

    def is_on(name: str) -> bool:
        return bool(given.get(name, "").lower() == "true")

    def command(*arguments: str, **options: Any) -> Any:
        executable, *leading = _program()
        return Node(
            executable=executable,
            exec_name=f"gait-perception-{arguments[0]}",
            arguments=[*leading, *arguments],
            namespace=given["namespace"] or None,
            output="screen",
            **options,
        )

    def estimators() -> Any:
        switches = {name: True for name in ("use_sim_time", "debug") if is_on(name)}
        return command(
            "run",
            *setups,
            *flags(*_OPTIONS, "models", "calibration"),
            parameters=[switches] if switches else None,
            on_exit=respawn,
        )

    def respawn(event: Any, context: LaunchContext) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode in _BAD_INPUT:
            return Shutdown(reason="gait-perception refused its input")
        return TimerAction(period=_RESPAWN_DELAY_S, actions=[estimators()])

    actions = [estimators()]
    if given["record"].lower() not in ("", "false"):
        bag = "gait_recording" if is_on("record") else given["record"]
        actions.append(command("record", *setups, f"--out={bag}", *flags(*_OPTIONS)))
    if "bag" in given:
        switches = ["--loop"] * is_on("loop") + ["--clock"] * is_on("use_sim_time")
        done = TimerAction(period=_LINGER_S, actions=[Shutdown(reason="the recording ended")])
        arguments = (given["bag"], "--wait=30", *switches, *flags("rate", "config"))
        actions.append(command("play", *arguments, on_exit=[done]))
    return actions
