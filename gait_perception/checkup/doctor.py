"""The doctor's report: the sensors, the methods that they allow, and what to change."""

from collections.abc import Collection, Iterator, Mapping
from difflib import SequenceMatcher

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gait_perception.checkup.examination import Advice, Examined, examine
from gait_perception.checkup.sides import EXCHANGED, find_sides
from gait_perception.checkup.survey import Survey
from gait_perception.core.topics import INPUT_OF
from gait_perception.messages import message_types
from gait_perception.methods import registry
from gait_perception.runtime.availability import available_outputs
from gait_perception.settings.calibration import PAIRS

_MOST_SUGGESTIONS = 8
_NEVER_SENSORS = ("color", "rgb", "infra", "mono", "debug", "truth", "option")


def report(
    title: str, survey: Survey, others: Mapping[str, str], console: Console, sides: bool = False
) -> bool:
    """Print the report; whether a method can run and nothing serious is wrong.

    `others` has the type of each topic that is there and was not read as a sensor. With
    `sides`, the wearer began by lifting the left foot.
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
    table, runs = _table("Output", "", "How"), False
    for name, given, text in _outputs(sensors, survey):
        table.add_row(name, Text("yes", "green") if given else Text("no", "dim"), text)
        runs |= given
    console.print("", table, "")
    advice = [each for sensor in sensors for each in sensor.advice]
    advice += _remaps(others, survey.inputs)
    advice += _sides(survey) if sides else _sides_offered(sensors)
    if not sensors:
        advice.insert(0, Advice("sensors", "none found under the interface's names"))
    _print_advice(advice, console)
    return runs and not any(each.serious for each in advice)


def _table(*header: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name in header:
        table.add_column(name, no_wrap=name != header[-1], overflow="fold")
    return table


def _outputs(sensors: list[Examined], survey: Survey) -> Iterator[tuple[str, bool, str]]:
    """Each output: whether the sound sensors give it, and from which nodes, or what it lacks."""
    config, nodes = survey.config, registry.declarations()
    heard = {sensor.name for sensor in sensors}
    usable = {sensor.name for sensor in sensors if sensor.usable}
    joints = [config.calibration.across(name) for name in survey.collector.signals()]
    as_they_are, if_fixed = (
        available_outputs(nodes, names, config, joints) for names in (usable, heard)
    )
    for output, fixed in zip(as_they_are, if_fixed, strict=True):
        if output.nodes:
            yield output.name, True, f"{', '.join(output.nodes)} can run"
        elif fixed.nodes:
            inputs = {name for node in nodes if node.name in fixed.nodes for name in node.inputs}
            yield output.name, False, f"fix {', '.join(sorted(inputs & (heard - usable)))}"
        else:
            yield output.name, False, fixed.how


def _sides(survey: Survey) -> list[Advice]:
    """What the lift of the left foot shows, with the calibration's exchanges undone."""
    calibration = survey.config.calibration
    signals = {calibration.across(name): s for name, s in survey.collector.signals().items()}
    try:
        findings = find_sides(signals)
    except ValueError as error:
        return [Advice("left and right", str(error))]
    advice = [Advice(subject, doubt) for subject, doubt in findings.doubts.items()]
    for subject, line in findings.lines.items():
        wrong = line == EXCHANGED
        advice.append(Advice(subject, f"{line}; run calibrate --sides" if wrong else line, wrong))
    return advice


def _sides_offered(sensors: list[Examined]) -> list[Advice]:
    worn = {"joint_states", *(name for pair in PAIRS.values() for name in pair)}
    if not any(sensor.name in worn for sensor in sensors):
        return []
    text = "no walk shows which is which; to test them, add --sides and lift your left foot"
    return [Advice("left and right", text, serious=False)]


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
    sections = {"To change": (True, False), "Corrected": (False, True), "Notes": (False, False)}
    for heading, (serious, corrected) in sections.items():
        subjects: dict[str, list[str]] = {}
        for each in advice:
            if (each.serious, each.corrected) == (serious, corrected):
                subjects.setdefault(each.text, []).append(each.subject)
        if subjects:
            console.print(Text(heading, "bold red" if serious else "bold"))
        for text, names in subjects.items():
            console.print(Text(_printable(f"- {', '.join(names)}: {text}")), soft_wrap=True)
    if not any(each.serious for each in advice):
        console.print(f"No {'other ' * any(each.corrected for each in advice)}faults found.")


def _printable(text: str) -> str:
    """Names from a recording must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
