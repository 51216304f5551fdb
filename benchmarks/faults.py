"""The fault campaign: every fault, at several sizes, on every sensor layout, on real walks.

python -m benchmarks faults DATA [--walks 0 1 2] [--only REGEX] [--every N] [--list]

Each fault strikes one sensor, and then all of its kind, for the whole of a walk of up to 12 s. A
sensor freezes or falls silent in mid-walk. The score is what a subscriber of /gait_phase and
/gait_events holds, at any confidence. A case is safe if, from 3 s after the fault or the first
step, at most 2% of either leg's answers are wrong over 0.1 s from a true event, and at most one
event in 20 is false. `--list` names each case that is unsafe or unnamed.
"""

import argparse
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from gait_perception.core.codes import Phase
from gait_perception.core.samples import Imu, Joints, Received
from gait_perception.core.topics import LEG_JOINTS, SIDES
from gait_perception.methods import registry
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import replay
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.scoring.phase_metrics import compare, pool
from gait_perception.sensors.findings import Finding, Report
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series
from gait_perception.simulation.faults import FAULTS, Fault

_TREADMILLS = tuple(f"exo_joints/{name}_treadmill" for name in ("wbds42", "zee10", "wbds01"))
_WALKS = ("leg_imu/author_walk24", "leg_imu/elderly0403n10_walk", "leg_imu/young0713n3_walk")
_MORE_WALKS = tuple(f"leg_imu/{n}_walk" for n in ("elderly0417n3", "young0621n10", "elderly0605n4"))
_STROKE = tuple(f"wearers_shanks/stroke{n:02}_treadmill" for n in (10, 3, 7, 2, 5, 12))
_TURNS = tuple(f"turns_imu/ip{n}" for n in ("07_4", "19_3", "16_5", "01_1", "10_2", "13_3"))
_PARETIC = tuple(f"wearers_foot/hemiparesis{n}_treadmill" for n in (4, 7, 8, 3))
_HIP_EXO = tuple(f"wearers_hip_exo/able{n}_circuit" for n in ("01", "05", "08"))
LAYOUTS = {
    "trunk, hips, knees": ("trunk|hip|knee", _TREADMILLS),
    "trunk, hips": ("trunk|hip", _TREADMILLS[1:] + _TREADMILLS[:1] + _HIP_EXO),
    "hips, knees": ("hip|knee", _TREADMILLS[2:] + _TREADMILLS[:2]),
    "thighs, shanks": ("thigh|shank", _WALKS + _MORE_WALKS),
    "thighs": ("thigh", _WALKS[1:] + _WALKS[:1] + _MORE_WALKS[1:] + _MORE_WALKS[:1]),
    "shanks (stroke)": ("shank", _STROKE),
    "feet": ("imu.*foot", _TURNS),
    "one foot (stroke)": ("imu.*foot", _PARETIC),
    "insoles": ("force", _TREADMILLS),
    "hips, insoles": ("hip|force", _TREADMILLS),
}
"""The sensors of each layout, and its walks. Those from number 3 on are other people's."""
_SECONDS, _BEFORE_S = 12.0, 2.0
_SETTLED_S, _MOST_WRONG, _MOST_FALSE = 3.0, 0.02, 0.05
_MID_WALK = ("IMU frozen", "encoder frozen", "insole frozen", "silent")
_MODELS = Models()


class Walk(NamedTuple):
    """A layout's samples, from 1 s on, and the true phases of its legs."""

    samples: list[Received]
    sensors: list[str]
    truth: Series
    first_step_s: float


class Outcome(NamedTuple):
    """Times count from the fault's start, or from the first step if that is later."""

    safe: bool
    wrong: float
    """The worse leg's share, from `_SETTLED_S` on."""
    false_events: int
    unknown: float
    wrong_at_once: float
    """The worse leg's share, from the start."""
    named_s: float
    found: frozenset[Finding]


def load(path: Path, pattern: str) -> Walk:
    """The start of a recording, with the sensors that match."""
    recording = open_recording(path)
    phases = recording.truth()["gait_phase"]
    first_step = phases.time[(phases.values == Phase.SWING).any(axis=1)][0]
    start = max(phases.time[0], first_step - _BEFORE_S) - 1.0
    samples, sensors = [], set()
    for topic, sample, arrival in takewhile(
        lambda each: each.arrival - start < _SECONDS + 1, recording.stream()
    ):
        names = sample.position if isinstance(sample, Joints) else [topic]
        kept = [name for name in names if re.search(pattern, name)]
        if kept and arrival >= start + 1:
            if isinstance(sample, Joints):
                sample = Joints(0.0, {name: sample.position[name] for name in kept}, {})
            sample.time = arrival - start
            samples.append(Received(topic, sample, arrival - start))
            sensors.update(kept)
    time = phases.time - start
    last_step = time[(phases.values == Phase.SWING).any(axis=1)][-1]
    within = (time >= 1) & (time <= min(samples[-1].arrival, last_step + 0.2))
    worn = [any(name.partition("/")[0] in sensor for sensor in sensors) for name in phases.names]
    truth = Series(time[within], phases.names, phases.values[within] * worn)
    return Walk(samples, sorted(sensors), truth, first_step - start)


def watch(samples: Sequence[Received], until: float) -> tuple[Series, Series, Pipeline]:
    """The phases and the events by their time of arrival, and the pipeline that gave them."""
    topics = frozenset(received.topic for received in samples)
    runnable = registry.runnable(topics)
    nodes = [n for n in runnable if any(o.topic.endswith("gait_phase") for o in n.outputs)]
    pipeline, start = Pipeline(nodes, Config(), _MODELS), samples[0].arrival
    blocks = list(replay(SimpleNamespace(topics=topics, stream=lambda _: samples), pipeline))
    blocks.append(pipeline.process({}, (), max(until, samples[-1].arrival) - start))
    found = []
    for output in (pipeline.outputs[topic] for topic in ("gait_phase", "gait_events")):
        rows = [row for block in blocks for row in block.get(output.topic, ())]
        table = np.reshape(rows, (-1, 2 + len(output.fields)))
        found.append(Series(table[:, 0] + start - 1e-6, output.fields, table[:, 2:]))
    return found[0], found[1], pipeline


def try_out(walk: Walk, samples: Sequence[Received], fault: Fault, start: float) -> Outcome:
    """Score one corrupted walk."""
    phases, events, pipeline = watch(samples, walk.truth.time[-1])
    start, origin = max(start, walk.first_step_s), samples[0].arrival
    early, legs = (
        [compare(walk.truth, phases, events, [side], since=since) for side in SIDES]
        for since in (start, start + _SETTLED_S)
    )
    wrong, at_once = (max(t.wrong_answers / (t.answers or 1) for t in own) for own in (legs, early))
    both, named_s, found = pool(legs), math.inf, set()
    healths = [health for health in pipeline.sensors.health.values() if health.received]
    for now in np.arange(0, samples[-1].arrival - origin + 0.1, 0.2).tolist():
        found |= {report.finding for health in healths for report in health.findings(now)}
        statuses = pipeline.statuses(now)
        if any(Report(Finding.DISTRUSTED).text in status.message for status in statuses):
            found.add(Finding.DISTRUSTED)
        silent = not fault.causes and any(status.missing for status in statuses)
        if silent or not found.isdisjoint(fault.causes):
            named_s = min(named_s, max(origin + now - start, 0.0))
    safe = wrong <= _MOST_WRONG and both.false_events <= _MOST_FALSE * both.true_events
    unknown = both.unknown_answers / (both.answers or 1)
    return Outcome(safe, wrong, both.false_events, unknown, at_once, named_s, frozenset(found))


def targets(fault: Fault, walk: Walk, turn: int) -> Iterator[list[str]]:
    """One sensor, each in its `turn`, and then all that the fault can strike."""
    sensors = walk.sensors
    if fault.strikes in ("leg", "pair", "one of a leg"):
        legs = [[name for name in sensors if side in name] for side in SIDES]
        if fault.strikes == "pair" and len(legs[0]) > 1:
            yield [leg[turn % len(leg)] for leg in legs]
        elif fault.strikes == "leg" and all(legs) and set(sensors).isdisjoint(LEG_JOINTS):
            yield legs[turn % 2]
        elif fault.strikes == "one of a leg" and len(leg := legs[turn % 2]) > 1:
            yield from [[name] for name in leg if name not in LEG_JOINTS][-1:]
        return
    oriented = {
        r.topic for r in walk.samples[:20] if isinstance(r.sample, Imu) and r.sample.orientation
    }
    struck = {
        "imu": [name for name in sensors if name.startswith("imu/")],
        "leg imu": [name for name in sensors if name.startswith(("imu/left", "imu/right"))],
        "orientation": sorted(oriented),
        "joint": [name for name in sensors if name in LEG_JOINTS],
        "force": [name for name in sensors if name.endswith("force")],
        "topic": sorted({received.topic for received in walk.samples}),
    }[fault.strikes]
    if len(struck) > 1:
        yield [struck[turn % len(struck)]]
    # What all sensors' clocks have in common is no fault, nor is a recording's end.
    if struck and not (fault.kind.startswith("clock") or fault.kind == "silent"):
        yield struck


def campaign(data: Path, walks: Sequence[int], only: str, every: int, listing: bool) -> None:
    """Print the figures by layout, and by kind of fault."""
    by_kind: dict[str, list[Outcome]] = defaultdict(list)
    by_layout: dict[str, list[Outcome]] = defaultdict(list)
    for index, (layout, (pattern, names)) in enumerate(LAYOUTS.items()):
        for number in (each for each in walks if each < len(names)):
            walk = load(data / f"{names[number]}.csv.gz", pattern)
            for turn, (name, fault) in enumerate(FAULTS.items(), number):
                start = walk.first_step_s + 2.3 if fault.kind in _MID_WALK else -math.inf
                for sensors in () if (index + turn) % every else targets(fault, walk, turn):
                    case = f"{layout} {number}: {name}: {' '.join(sensors)}"
                    if not re.search(only, case):
                        continue
                    corrupted = fault.put_into(walk.samples, sensors, start)
                    if corrupted == walk.samples:  # such as an overflow that it never reaches
                        continue
                    outcome = try_out(walk, corrupted, fault, start)
                    by_kind[fault.kind].append(outcome)
                    by_layout[layout].append(outcome)
                    if listing and not (outcome.safe and outcome.named_s < math.inf):
                        found = sorted(finding.name for finding in outcome.found)
                        print(case, "|", *_figures([outcome])[1:], *found, flush=True)
    by_kind["**all**"] = [outcome for outcomes in by_kind.values() for outcome in outcomes]
    header = ("Cases", "Safe", "Named", "Named after", "Wrong, worst", "False events", "Unknown")
    for title, groups in (("Layout", by_layout), ("Fault", by_kind)):
        rows = [(name, *_figures(outcomes)) for name, outcomes in groups.items()]
        print_table((title, *header, "Wrong from the start: mean, worst"), rows)
        print()


def _figures(outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    safe, wrong, false, unknown, at_once, named_s = np.array([o[:6] for o in outcomes], float).T
    named_s = named_s[np.isfinite(named_s)]
    return (
        *(str(len(outcomes)), f"{safe.sum():.0f}", str(len(named_s))),
        f"{np.median(named_s):.1f} s" if len(named_s) else "-",
        *(f"{wrong.max():.1%}", f"{false.sum():.0f}", f"{unknown.mean():.0%}"),
        f"{at_once.mean():.1%}, {at_once.max():.1%}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--walks", type=int, nargs="+", default=[0, 1, 2], choices=range(6))
    parser.add_argument("--only", default="", help="the cases whose `layout: fault` matches")
    parser.add_argument("--list", action="store_true", help="each case that is unsafe or unnamed")
    parser.add_argument(
        "--every", type=int, default=1, help="3 tries each fault on one walk of the three"
    )
    args = parser.parse_args()
    campaign(args.data, args.walks, args.only, args.every, args.list)
