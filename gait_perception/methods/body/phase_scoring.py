"""The report on /gait_phase and its sources: scores if there is truth, and the session's gait."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.topics import SIDES
from gait_perception.scoring import phase_tables, plots
from gait_perception.scoring.assessment import Assessment, Plot, Run, Table
from gait_perception.scoring.phase_metrics import Tally, compare, pool, strides_of, walking_mask
from gait_perception.scoring.phase_tables import CRITERIA, Criterion
from gait_perception.signals.series import Series

TOPIC = "gait_phase"
_SPAN_S = 12.0
_MOST_COLUMNS = 5
_HEADLINE = ("success_rate", "coverage", "median_event_error_s", "unstable_per_100_strides")
_METHOD = (
    "Scored on walking frames, from a walk's first toe-off to its last heel strike, by the answer "
    "that a subscriber held at each instant. Unknown counts as wrong. An error width is the "
    "length of an unbroken error, and an unstable region is an error that is no early or late "
    "event."
)
_SESSION = {
    "strides": Criterion("Strides", "{:.0f}"),
    "cadence_per_s": Criterion("Cadence", "{:.0f} steps/min", 60),
    "stride_time_s": Criterion("Stride time", "{:.2f} s"),
    "left_stance_share": Criterion("Left stance", "{:.1%}"),
    "right_stance_share": Criterion("Right stance", "{:.1%}"),
    "stance_symmetry": Criterion("Stance symmetry", "{:.1%}"),
    "coverage": Criterion("Time known", "{:.1%}"),
}


def assess(runs: Sequence[Run]) -> Assessment | None:
    """Score the fused phase, each source and each baseline, and describe the walking."""
    runs = [run for run in runs if TOPIC in run.outputs and len(run.outputs[TOPIC])]
    if not runs:
        return None
    labelled = [run for run in runs if TOPIC in run.truth and (run.truth[TOPIC].values > 0).any()]
    by_run = {run.name: _session([run]) for run in runs}
    session = _session(runs)
    rows = [
        [name, *(criterion.show(figures[key]) for key, criterion in _SESSION.items())]
        for name, figures in by_run.items()
    ]
    header = ["Recording", *(criterion.label for criterion in _SESSION.values())]
    metrics: dict[str, Any] = {"session": {**session, "recordings": by_run}}
    blocks: list[Table | Plot | str] = [
        plots.timeline("Phase over time", _tracks(labelled or runs), Phase, _SPAN_S),
        Table("The walking, as estimated", header, rows),
        "Symmetry is the shorter of the two legs' median stance times as a share of the longer.",
    ]
    if labelled:
        scores, scored_blocks = _scores(labelled)
        metrics, blocks = scores | metrics, scored_blocks + blocks
        headline = {CRITERIA[name].label: CRITERIA[name].show(scores[name]) for name in _HEADLINE}
    else:
        headline = {
            criterion.label: criterion.show(session[key])
            for key, criterion in _SESSION.items()
            if key not in ("stride_time_s", "coverage")
        }
    return Assessment("phase", "Gait phase", metrics, headline, blocks)


def _sides(run: Run, topic: str) -> list[str]:
    """The legs that a topic speaks of in a run. If it never knows either, both count against it."""
    phases = run.outputs[topic]
    return [side for side in SIDES if (phases[f"{side}/phase"] > 0).any()] or list(SIDES)


def _tally(run: Run, topic: str, outputs: Mapping[str, Series]) -> Tally:
    events = outputs.get(topic.removesuffix(TOPIC) + "gait_events")
    return compare(run.truth[TOPIC], outputs[topic], events, _sides(run, topic))


def _same(a: Series, b: Series) -> bool:
    """Whether the answers are; how often unknown is repeated depends on the nodes beside them."""
    known = [each.values[each.values[:, :2].any(axis=1)] for each in (a, b)]
    return np.array_equal(known[0], known[1], equal_nan=True)


def _scores(runs: Sequence[Run]) -> tuple[dict[str, Any], list[Table | Plot | str]]:
    """Each answer's tallies by subject; a baseline appears under the sources that it changes."""
    tallies: dict[tuple[str, str], dict[str, list[Tally]]] = {}
    for run in runs:
        for topic in sorted(run.outputs, key=lambda topic: (topic != TOPIC, topic)):
            if topic != TOPIC and not topic.endswith(f"/{TOPIC}"):
                continue
            for baseline, outputs in {"": run.outputs, **run.baselines}.items():
                if baseline and (
                    topic == TOPIC
                    or topic not in outputs
                    or _same(outputs[topic], run.outputs[topic])
                ):
                    continue
                subjects = tallies.setdefault((topic, baseline), {})
                subjects.setdefault(run.subject, []).append(_tally(run, topic, outputs))

    metrics: dict[str, Any] = {"sources": {}, "baselines": {}}
    pooled, figures = {}, {}
    for (topic, baseline), subjects in tallies.items():
        tally = pool(part for parts in subjects.values() for part in parts)
        label = f"/{topic}" + (f", {baseline}" if baseline else "")
        pooled[label], figures[label] = tally, tally.figures()
        each = {name: pool(parts).figures() for name, parts in sorted(subjects.items())}
        entry = {**figures[label], "subjects": each}
        if baseline:
            metrics["baselines"].setdefault(baseline, {})[topic] = entry
        elif topic == TOPIC:
            metrics = entry | metrics
        else:
            metrics["sources"][topic] = entry

    one_legged = [run.name for run in runs if len(_sides(run, TOPIC)) < len(SIDES)]
    metrics["recordings_with_one_leg"] = len(one_legged)
    caveat = (
        f" In {len(one_legged)} of {len(runs)} recordings one leg was never known, as with sensors "
        "on one side only; that leg is left out."
    )
    fused = pooled[f"/{TOPIC}"]
    timing = {"heel strike": fused.heel_strike_errors_s, "toe-off": fused.toe_off_errors_s}
    if len(pooled) <= _MOST_COLUMNS:
        tables = [phase_tables.side_by_side("All subjects", figures)]
    else:
        tables = [
            phase_tables.side_by_side("All subjects", {f"/{TOPIC}": figures[f"/{TOPIC}"]}),
            phase_tables.by_row("Sources and baselines", "Answer", figures),
        ]
        pooled = {label: tally for label, tally in pooled.items() if label.endswith(TOPIC)}
    blocks: list[Table | Plot | str] = [
        _METHOD + (caveat if one_legged else ""),
        *tables,
        phase_tables.by_row(f"/{TOPIC} by subject", "Subject", metrics["subjects"]),
        plots.coverage(
            "Accuracy against coverage", {k: (t.confidence, t.right) for k, t in pooled.items()}
        ),
        plots.histogram(
            "Timing of events", {k: 1000 * errors for k, errors in timing.items()}, "late by (ms)"
        ),
    ]
    return metrics, blocks


def _tracks(runs: Sequence[Run]) -> list[plots.TimelineRow]:
    tracks = []
    for run in runs:
        phases, truth = run.outputs[TOPIC], run.truth.get(TOPIC)
        if truth is not None:
            phases = phases.held_at(truth.time)
        for side in _sides(run, TOPIC):
            field = f"{side}/phase"
            true = None if truth is None else truth[field]
            tracks.append(
                plots.TimelineRow(f"{run.name}, {side}", phases.time, phases[field], true)
            )
    return tracks


def _session(runs: Sequence[Run]) -> dict[str, float]:
    """Medians over the whole strides in the estimate itself."""
    strides: dict[str, list[tuple[float, float]]] = {side: [] for side in SIDES}
    known_s = total_s = 0.0
    for run in runs:
        phases = run.outputs[TOPIC]
        time, walking = phases.time, walking_mask(phases)
        for side in _sides(run, TOPIC):
            phase = phases[f"{side}/phase"]
            known_s += float(np.diff(time)[phase[:-1] > 0].sum())
            total_s += float(time[-1] - time[0])
            for start, end in strides_of(time, phase, walking):
                lift = start + int(np.argmax(phase[start:end] == Phase.SWING))
                strides[side].append((time[end] - time[start], time[lift] - time[start]))

    def median(values: Sequence[float]) -> float:
        return float(np.median(values)) if values else math.nan

    stride_s = median([stride for side in SIDES for stride, _ in strides[side]])
    stances = [median([stance for _, stance in strides[side]]) for side in SIDES]
    return {
        "strides": sum(map(len, strides.values())),
        "cadence_per_s": 2 / stride_s,
        "stride_time_s": stride_s,
        **{
            f"{side}_stance_share": median([stance / stride for stride, stance in strides[side]])
            for side in SIDES
        },
        "stance_symmetry": float(np.min(stances) / np.max(stances)),
        "coverage": known_s / total_s if total_s else math.nan,
    }
