"""The report's section on locomotion mode: the fused answer, each source and each baseline."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gait_perception.core.codes import MOVING, Direction, Mode
from gait_perception.recordings.truth import TrueMode
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Assessment, Plot, Run, Table
from gait_perception.scoring.mode_metrics import Tally, changes, codes, compare, credited, pool
from gait_perception.signals.series import Series

TOPIC = "locomotion_mode"
_TITLE = "Locomotion mode"
_FIGURES = {
    "accuracy": ("All frames", "{:.2%}"),
    "steady_accuracy": ("Steady frames", "{:.2%}"),
    "standing_recall": ("Standing, steady", "{:.1%}"),
    "level_recall": ("Level, steady", "{:.1%}"),
    "stairs_recall": ("Stairs, steady", "{:.1%}"),
    "ramp_recall": ("Ramps, steady", "{:.1%}"),
    "sitting_recall": ("Sitting, steady", "{:.1%}"),
    "sitting_called_moving": ("Sitting called a moving mode", "{:.2%}"),
    "transfers_foreseen": ("Sitting down and standing up foreseen", "{:.1%}"),
    "other_recall": ("Other activities called unknown, steady", "{:.1%}"),
    "other_called_moving": ("Other activities called a moving mode", "{:.2%}"),
    "coverage": ("Coverage", "{:.1%}"),
    "mcc": ("MCC", "{:.3f}"),
    "false_switches_per_minute": ("False switches a minute", "{:.2f}"),
    "median_delay_s": ("Median delay", "{:.2f} s"),
    "ramp_delay_s": ("Median delay onto a ramp", "{:.2f} s"),
    "transitions": ("Transitions", "{:d}"),
    "missed_transitions": ("Missed transitions", "{:d}"),
    "false_transitions": ("False transitions", "{:d}"),
    "median_lead_s": ("Median lead of next_mode", "{:.2f} s"),
    "announced": ("Announced 0.5 s ahead", "{:.1%}"),
    "false_warnings_per_minute": ("False warnings a minute", "{:.2f}"),
    "prediction_mcc": ("Steady or transition in this step, MCC", "{:.3f}"),
    "two_step_prediction_mcc": ("Steady or transition within two steps, MCC", "{:.3f}"),
    "turns_found": ("Turns found with the right side", "{:.1%}"),
    "forward_recall": ("Straight walking called forward", "{:.1%}"),
    "backward_recall": ("Backward walking found", "{:.1%}"),
    "direction_mcc": ("Direction, MCC", "{:.3f}"),
    "median_speed_error_m_s": ("Speed, median error", "{:.3f} m/s"),
    "speed_coverage": ("Speed known", "{:.1%}"),
    "median_slope_error_rad": ("Slope, median error", "{:.1f}°"),
    "slope_coverage": ("Slope known", "{:.1%}"),
}
_MAIN = ("accuracy", "steady_accuracy", "false_switches_per_minute", "median_delay_s")
_NOTE = (
    "Unknown counts as wrong, but is the right answer to another activity. While the wearer sits "
    "down or stands up, sitting and standing are right too. "
    "Steady frames lie over 1 s from any change. A switch is false, and a "
    "transition missed, when they have no partner of the same mode within 1.5 s. Steady or "
    "transition is asked before each toe-off; for 'in this step', the step before a transition is "
    "left out, since next_mode looks two steps ahead."
)


def assess(runs: Sequence[Run]) -> Assessment | None:
    """Score every `locomotion_mode` topic against the truth, or describe the session."""
    runs = [run for run in runs if _answers(run)]
    labelled = [
        run for run in runs if TOPIC in run.truth and np.nan_to_num(run.truth[TOPIC].values).any()
    ]
    if not labelled:
        return _describe(runs) if runs else None
    tallies: dict[str, list[tuple[str, Tally]]] = {}
    for run in labelled:
        for label, series in _answers(run).items():
            tally = compare(run.truth[TOPIC], series, run.truth.get("gait_phase"))
            tallies.setdefault(label, []).append((run.subject, tally))
    pooled = {label: pool(tally for _, tally in found) for label, found in tallies.items()}
    figures = {label: tally.figures() for label, tally in pooled.items()}
    main = next(iter(tallies))
    subjects = {
        subject: pool(tally for who, tally in tallies[main] if who == subject).figures()
        for subject in sorted({subject for subject, _ in tallies[main]})
    }
    columns = [n for n in (*_MAIN, "turns_found") if not math.isnan(figures[main][n])]
    by_subject = Table(
        "By subject",
        ["Subject", *(_FIGURES[name][0] for name in columns)],
        [[who, *(_cell(n, found[n]) for n in columns)] for who, found in subjects.items()],
    )
    return Assessment(
        "mode",
        _TITLE,
        {**figures[main], "subjects": subjects, "sources": figures},
        {_FIGURES[name][0]: _cell(name, figures[main][name]) for name in columns},
        [side_by_side("Scores", figures), _NOTE, by_subject, *_plots(labelled, main, pooled)],
    )


def side_by_side(title: str, figures: Mapping[str, Mapping[str, float]]) -> Table:
    """One column for each set of `Tally.figures`, without the rows that none of them has."""
    rows = [
        [label, *(_cell(name, found[name]) for found in figures.values())]
        for name, (label, _) in _FIGURES.items()
        if not all(math.isnan(found[name]) for found in figures.values())
    ]
    return Table(title, ["", *figures], rows)


def _cell(name: str, value: float) -> str:
    value = math.degrees(value) if name.endswith("_rad") else value
    return "–" if math.isnan(value) else _FIGURES[name][1].format(value)


def _answers(run: Run) -> dict[str, Series]:
    """The fused topic first, then the sources, then each source that a baseline changes."""
    topics = sorted((t for t in run.outputs if t.split("/")[-1] == TOPIC), key=len)
    answers = {topic: run.outputs[topic] for topic in topics}
    for name, outputs in run.baselines.items():
        for topic in topics:
            if topic in outputs and (topic != TOPIC or len(topics) == 1):
                values = outputs[topic].values
                if not np.array_equal(values, run.outputs[topic].values, equal_nan=True):
                    answers[f"{topic} ({name})"] = outputs[topic]
    return answers


def _plots(runs: Sequence[Run], main: str, pooled: Mapping[str, Tally]) -> list[Plot]:
    pairs = [
        (run.name, run.truth[TOPIC], run.outputs[main].held_at(run.truth[TOPIC].time))
        for run in runs
        if main in run.outputs
    ]
    drawn = []
    for name, kind in (("mode", TrueMode), ("direction", Direction)):
        tracks = [
            plots.TimelineRow(
                label, truth.time, credited(truth.time, true, codes(held, name, len(kind))), true
            )
            for label, truth, held in pairs
            if (true := codes(truth, name, len(kind))).any()
        ]
        if tracks:
            true = np.concatenate([track.truth for track in tracks])
            given = np.concatenate([track.estimate for track in tracks])
            drawn.append(plots.timeline(f"{name.capitalize()} over time", tracks, kind))
            drawn.append(plots.confusion(f"{name.capitalize()} by frame", true, given, kind))
    delays = {label: np.array(tally.delays_s) for label, tally in pooled.items() if tally.delays_s}
    if delays:
        drawn.append(plots.histogram("Delay of the mode", delays, "seconds after the change"))
    return drawn


def _describe(runs: Sequence[Run]) -> Assessment:
    """Without truth: the time spent in each mode."""
    seconds, switches, tracks = np.zeros(len(Mode)), 0, []
    for run in runs:
        series = next(iter(_answers(run).values()))
        modes = codes(series, "mode", len(Mode))
        seconds += np.bincount(modes[:-1], np.minimum(np.diff(series.time), 0.25), len(Mode))
        switches += len(changes(series.time, modes))
        tracks.append(plots.TimelineRow(run.name, series.time, modes))
    spent = {mode.name.lower(): float(seconds[mode]) for mode in Mode if seconds[mode]}
    rows = [
        [name.replace("_", " "), f"{time:.1f} s", f"{time / seconds.sum():.1%}"]
        for name, time in spent.items()
    ]
    return Assessment(
        "mode",
        _TITLE,
        {"time_in_mode_s": spent, "switches": switches},
        {"Walking": f"{seconds[sorted(MOVING)].sum():.0f} s", "Changes of mode": str(switches)},
        [
            Table("Time in each mode", ["Mode", "Time", "Share"], rows),
            plots.timeline("Mode over time", tracks, Mode, span_s=120),
        ],
    )
