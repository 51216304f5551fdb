"""The doctor's report: the sensors, the methods that they allow, and what to change."""

from collections.abc import Collection, Iterator, Mapping
from difflib import SequenceMatcher

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gait_perception import registry
from gait_perception.checkup.examination import Advice, Examined, examine
from gait_perception.checkup.survey import Survey
from gait_perception.core.config import Config
from gait_perception.core.topics import INPUT_OF, SENSORS
from gait_perception.messages import message_types

_MOST_SUGGESTIONS = 8
_NEVER_SENSORS = ("color", "rgb", "infra", "mono", "debug", "truth", "option")


def report(title: str, survey: Survey, others: Mapping[str, str], console: Console) -> bool:
    """Print the report; whether a method can run and nothing serious is wrong.

    `others` has the type of each topic that is there and was not read as a sensor.
    """
    sensors = examine(survey)
    console.print(Text(f"{_printable(title)}: {survey.duration_s:.1f} s", "bold"))
    table = _table("Sensor", "Rate", "", "Reading")
    for sensor in sensors:
        rate = f"{sensor.rate_hz:.0f} Hz" if sensor.rate_hz > 0 else "-"
        state = Text("ok", "green") if sensor.usable else Text("fault", "red")
        table.add_row(sensor.name, rate, state, Text(sensor.reading))
    if sensors:
        console.print("", table)
    table, runs = _table("Method", "", "Inputs"), False
    for name, ready, text in _methods(sensors, survey.config):
        table.add_row(name, Text("can run", "green") if ready else Text("no", "dim"), text)
        runs |= ready
    console.print("", table, "")
    advice = [each for sensor in sensors for each in sensor.advice]
    advice += _remaps(others, survey.inputs)
    if not sensors:
        advice.insert(0, Advice("sensors", "none found under the interface's names"))
    _print_advice(advice, console)
    return runs and not any(each.serious for each in advice)


def _table(*header: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name in header:
        table.add_column(name, no_wrap=name != header[-1], overflow="fold")
    return table


def _methods(sensors: list[Examined], config: Config) -> Iterator[tuple[str, bool, str]]:
    """Each node that reads sensors: whether it can run, and on what, or what it lacks."""
    heard = {sensor.name for sensor in sensors}
    usable = {sensor.name for sensor in sensors if sensor.usable}
    for method in registry.declarations():
        parameters = config.parameters(method)
        groups = [g for g in method.needs_with(parameters) if set(g) <= SENSORS.keys()]
        if not groups:
            continue
        if method.can_run(usable, parameters):
            yield method.name, True, ", ".join(name for name in method.inputs if name in usable)
        elif method.can_run(heard, parameters):
            faulty = [name for name in method.inputs if name in heard - usable]
            yield method.name, False, f"fix {', '.join(faulty)}"
        else:
            lacking = sorted(([n for n in group if n not in heard] for group in groups), key=len)
            options = [" + ".join(names) for names in lacking[:3]] + ["..."] * (len(lacking) > 3)
            yield method.name, False, f"needs {' or '.join(options)}"


def _remaps(others: Mapping[str, str], heard: Collection[str]) -> list[Advice]:
    """For each stray topic of a type that a silent input accepts, the input most like it."""
    advice = []
    free = [topic for topic, name in INPUT_OF.items() if name not in heard]
    for topic, type_name in sorted(others.items()):
        name = topic.strip("/")
        fitting = [each for each in free if type_name in message_types(each)]
        if name in INPUT_OF:
            accepted = message_types(name)
            if type_name not in accepted:
                advice.append(Advice(topic, f"carries {type_name}, not {' or '.join(accepted)}"))
            elif name in free:
                advice.append(Advice(topic, "has a publisher, but nothing arrives; check its QoS"))
        elif fitting and not any(word in name.lower() for word in _NEVER_SENSORS):
            best = max(fitting, key=lambda each: _likeness(name.lower(), each))
            if type_name.startswith("std_msgs") and _likeness(name.lower(), best) < 0.4:
                continue  # A bare number could be anything.
            kind = type_name.rpartition("/")[2]
            text = f"an unused {kind}; if it is that sensor, add --remap {topic}:=/{best}"
            advice.append(Advice(topic, text, serious=False))
    return sorted(advice, key=lambda each: not each.serious)[:_MOST_SUGGESTIONS]


def _likeness(topic: str, candidate: str) -> float:
    shared = sum(word in topic for word in candidate.replace("_", "/").split("/"))
    return shared + SequenceMatcher(None, topic, candidate).ratio() / 2


def _print_advice(advice: list[Advice], console: Console) -> None:
    for heading, serious in (("To change", True), ("Notes", False)):
        subjects: dict[str, list[str]] = {}
        for each in advice:
            if each.serious == serious:
                subjects.setdefault(each.text, []).append(each.subject)
        if subjects:
            console.print(Text(heading, "bold red" if serious else "bold"))
        for text, names in subjects.items():
            console.print(Text(_printable(f"- {', '.join(names)}: {text}")), soft_wrap=True)
    if not any(each.serious for each in advice):
        console.print("No faults found.")


def _printable(text: str) -> str:
    """Names from a recording must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
