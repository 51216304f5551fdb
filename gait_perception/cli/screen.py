"""The live view that `monitor` and `demo` show."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gait_perception.core.codes import Direction, Mode, Phase
from gait_perception.core.topics import SIDES
from gait_perception.methods import registry
from gait_perception.nodes.listener import Listener
from gait_perception.nodes.monitoring import Monitor
from gait_perception.settings.config import Config

_STEP_S = 0.05
_STEPS_A_REDRAW = 2
_TRACE_STEPS = 40
_MARKS = {"stance": ("█", "green"), "swing": ("▁", "cyan")}
_LEVEL_STYLES = ("green", "yellow", "red", "red")


def show(config: Config, argv: Sequence[str], keep_going: Callable[[], bool]) -> None:
    """Redraw a view on a terminal; anywhere else, print a line for each change."""
    outputs = [output for node in registry.declarations() for output in node.outputs]
    topics = sorted((o.topic for o in outputs if o.continuous), key=lambda t: ("/" in t, t))
    console = Console()
    with Listener((), config, argv) as listener:
        monitor = Monitor(listener, topics)
        if console.is_terminal:
            _redraw(monitor, console, keep_going)
        else:
            _print_changes(monitor, keep_going)


def _word(kind: type[IntEnum], values: Mapping[str, float], field: str) -> str:
    if not values:
        return "silent"
    return next((code.name.lower() for code in kind if code == values.get(field)), "unknown")


def _number(value: float | None, form: str) -> str:
    return form.format(value) if value is not None and math.isfinite(value) else "-"


def _print_changes(monitor: Monitor, keep_going: Callable[[], bool]) -> None:
    start, shown = time.monotonic(), ""
    while keep_going():
        monitor.listen(_STEP_S)
        phase, mode = (monitor.topics[t].current() for t in ("gait_phase", "locomotion_mode"))
        legs = "  ".join(f"{side} {_word(Phase, phase, f'{side}/phase'):7}" for side in SIDES)
        line = f"/gait_phase {legs}  /locomotion_mode {_word(Mode, mode, 'mode')}"
        if line != shown:
            shown = line
            print(f"{time.monotonic() - start:6.2f} s  {line}", flush=True)


def _redraw(monitor: Monitor, console: Console, keep_going: Callable[[], bool]) -> None:
    traces = {side: deque(["silent"] * _TRACE_STEPS, _TRACE_STEPS) for side in SIDES}
    with Live(console=console, auto_refresh=False) as live:
        while keep_going():
            for _ in range(_STEPS_A_REDRAW):
                monitor.listen(_STEP_S)
                phase = monitor.topics["gait_phase"].current()
                for side, trace in traces.items():
                    trace.append(_word(Phase, phase, f"{side}/phase"))
            parts = (_legs(phase, traces), _modes(monitor), _rates(monitor), _health(monitor))
            live.update(Group(*parts), refresh=True)


def _table(*header: str) -> Table:
    return Table(*header, box=None, header_style="bold", pad_edge=False)


def _legs(phase: Mapping[str, float], traces: Mapping[str, deque[str]]) -> Table:
    table = _table("leg  ", "phase  ", "confidence", "cycle", "change in", "last 2 s")
    for side, trace in traces.items():
        table.add_row(
            side,
            Text(trace[-1], _MARKS.get(trace[-1], ("", "red"))[1]),
            _number(phase.get(f"{side}/confidence"), "{:.0%}"),
            _number(phase.get(f"{side}/cycle"), "{:.0%}"),
            _number(phase.get(f"{side}/time_to_change"), "{:.2f} s"),
            Text.assemble(*(_MARKS.get(word, ("?", "red")) for word in trace)),
        )
    return table


def _modes(monitor: Monitor) -> Text:
    lines = [""]
    if monitor.topics["locomotion_mode"].heard:
        mode = monitor.topics["locomotion_mode"].current()
        lines.append(
            f"mode   {_word(Mode, mode, 'mode')} {_number(mode.get('confidence'), '{:.0%}')}, "
            f"{_word(Direction, mode, 'direction')}; next {_word(Mode, mode, 'next_mode')} "
            f"{_number(mode.get('next_confidence'), '{:.0%}')}"
        )
    if monitor.topics["terrain"].heard:
        ahead = monitor.topics["terrain"].current()
        sizes = {"distance": " in {:.2f} m", "step_height": ", steps of {:.2f} m"}
        known = (
            f.format(ahead[n]) for n, f in sizes.items() if math.isfinite(ahead.get(n, math.nan))
        )
        lines.append(f"ahead  {_word(Mode, ahead, 'terrain')}{''.join(known)}")
    return Text("\n".join([*lines, ""]))


def _rates(monitor: Monitor) -> Table:
    table = _table(*("topic", "   Hz", "latency") * 2)
    cells = []
    for name, topic in monitor.topics.items():
        if topic.heard:
            rate, latency = topic.rate_and_latency()
            cells.append((name, f"{rate:5.0f}", _number(latency * 1e3, "{:4.0f} ms").rjust(7)))
    half = (len(cells) + 1) // 2
    for row in range(half):
        table.add_row(*(cell for entry in cells[row::half] for cell in entry))
    return table


def _health(monitor: Monitor) -> Text:
    health = monitor.health()
    if not health:
        return Text("\nNo node is heard. Is it running, with this ROS_DOMAIN_ID?", "red")
    text = Text(no_wrap=True, overflow="ellipsis")
    text.append(f"\n{sum(not level for _, level, _ in health)} of {len(health)} nodes ok", "green")
    for name, level, message in health:
        if level:
            text.append(f"\n{name}: {message}", _LEVEL_STYLES[min(level, 3)])
    return text
