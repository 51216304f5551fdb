"""The report's section on the terrain ahead: its kind, and the errors of its sizes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Assessment, Plot, Run, Table
from gait_perception.scoring.mode_metrics import codes
from gait_perception.signals.series import Series

TOPIC = "terrain"
_TITLE = "Terrain ahead"
_STAIRS = (Mode.STAIRS_UP, Mode.STAIRS_DOWN)
_RAMPS = (Mode.RAMP_UP, Mode.RAMP_DOWN)
_SIZES = {
    "step_height": ("Step height", _STAIRS, "m"),
    "step_depth": ("Step depth", _STAIRS, "m"),
    "slope": ("Ramp slope", _RAMPS, "rad"),
    "distance": ("Distance", (*_STAIRS, *_RAMPS, Mode.OBSTACLE), "m"),
}
_SHOWN = {"m": (100.0, "cm"), "rad": (180 / math.pi, "°")}
_NOTE = (
    "Unknown counts as wrong. Sizes are scored where the kind is right and both the truth and the "
    "answer give a number. Lead times and missed and false transitions are under Locomotion mode."
)

Pair = tuple[Series, Series]
"""A recording's true terrain, and the answers held at the same times."""


def assess(runs: Sequence[Run]) -> Assessment | None:
    """Score `terrain` and each baseline against the truth, or describe the session."""
    runs = [run for run in runs if len(run.outputs.get(TOPIC, ()))]
    labelled = [run for run in runs if TOPIC in run.truth and _kinds(run.truth[TOPIC]).any()]
    if not labelled:
        return _describe(runs) if runs else None
    pairs: dict[str, list[Pair]] = {}
    for run in labelled:
        answers = {"default": run.outputs, **run.baselines}
        for label, outputs in answers.items():
            if TOPIC in outputs:
                pairs.setdefault(label, []).append(pair(run.truth[TOPIC], outputs[TOPIC]))
    scores = {label: figures(found) for label, found in pairs.items()}
    own = list(zip(labelled, pairs["default"], strict=True))
    subjects = {
        subject: figures([found for run, found in own if run.subject == subject])
        for subject in sorted({run.subject for run in labelled})
    }
    cells = _cells(scores["default"])
    columns = [name for name in cells if name.endswith(("right", "mean error")) and cells[name]]
    rows = [[who, *(_cells(found)[c] or "–" for c in columns)] for who, found in subjects.items()]
    return Assessment(
        TOPIC,
        _TITLE,
        {**scores["default"], "subjects": subjects, "methods": scores},
        {name: cells[name] for name in columns},
        [
            side_by_side("Scores", scores),
            _NOTE,
            Table("By subject", ["Subject", *columns], rows),
            *_plots([run.name for run in labelled], pairs["default"]),
        ],
    )


def pair(truth: Series, estimate: Series) -> Pair:
    """The truth with what a subscriber held at its times."""
    return truth, estimate.held_at(truth.time)


def figures(pairs: Sequence[Pair]) -> dict[str, float]:
    """The pooled figures by name; NaN where there was nothing to count."""
    true, given = (np.concatenate([_kinds(found[side]) for found in pairs]) for side in (0, 1))
    labelled, falls = true > 0, (Mode.STAIRS_DOWN, Mode.RAMP_DOWN)
    scores: dict[str, float] = {
        "frames": int(labelled.sum()),
        "accuracy": _mean((true == given)[labelled]),
        "coverage": _mean(given[labelled] > 0),
        "descents_called_level": int((np.isin(true, falls) & (given == Mode.LEVEL)).sum()),
        "false_descents": int((labelled & ~np.isin(true, falls) & np.isin(given, falls)).sum()),
        "false_stairs": int((labelled & ~np.isin(true, _STAIRS) & np.isin(given, _STAIRS)).sum()),
    }
    for name, (_, _, unit) in _SIZES.items():
        errors = np.abs(_errors(pairs, name))
        scores[f"{name}_mae_{unit}"] = _mean(errors)
        scores[f"{name}_p95_{unit}"] = float(np.quantile(errors, 0.95)) if len(errors) else math.nan
    return scores


def side_by_side(title: str, scores: Mapping[str, Mapping[str, float]]) -> Table:
    """One column for each set of `figures`, without the rows that none of them has."""
    columns = [_cells(found) for found in scores.values()]
    rows = [
        [label, *(column[label] or "–" for column in columns)]
        for label in columns[0]
        if any(column[label] for column in columns)
    ]
    return Table(title, ["", *scores], rows)


def _cells(scores: Mapping[str, float]) -> dict[str, str]:
    cells = {
        "Labelled frames": str(scores["frames"]),
        "Terrain right": f"{scores['accuracy']:.1%}",
        "Coverage": f"{scores['coverage']:.1%}",
        "Frames of a descent called level": str(scores["descents_called_level"]),
        "Frames falsely called a descent": str(scores["false_descents"]),
        "Frames falsely called stairs": str(scores["false_stairs"]),
    }
    for name, (label, _, unit) in _SIZES.items():
        scale, symbol = _SHOWN[unit]
        for key, words in (("mae", "mean error"), ("p95", "95th percentile of the error")):
            value = scores[f"{name}_{key}_{unit}"] * scale
            text = f"{value:.2f} {symbol}".replace(" °", "°")
            cells[f"{label}, {words}"] = "" if math.isnan(value) else text
    return cells


def _kinds(series: Series) -> Array:
    return codes(series, TOPIC, len(Mode))


def _errors(pairs: Sequence[Pair], name: str) -> Array:
    errors = [np.empty(0)]
    for truth, held in pairs:
        if name in truth.names:
            right = (_kinds(truth) == _kinds(held)) & np.isin(_kinds(truth), _SIZES[name][1])
            errors.append((held[name] - truth[name])[right])
    pooled = np.concatenate(errors)
    return pooled[np.isfinite(pooled)]


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else math.nan


def _plots(names: Sequence[str], pairs: Sequence[Pair]) -> list[Plot]:
    tracks = [
        plots.TimelineRow(name, truth.time, _kinds(held), _kinds(truth))
        for name, (truth, held) in zip(names, pairs, strict=True)
    ]
    true, given = (np.concatenate([_kinds(found[side]) for found in pairs]) for side in (0, 1))
    drawn = [
        plots.timeline("Terrain over time", tracks, Mode),
        plots.confusion("Terrain by frame", true, given, Mode),
    ]
    for name in ("step_height", "slope"):
        label, _, unit = _SIZES[name]
        scale, symbol = _SHOWN[unit]
        if len(errors := _errors(pairs, name)):
            axis = f"answer minus truth ({symbol})"
            drawn.append(plots.histogram(f"{label} error", {"default": errors * scale}, axis))
    return drawn


def _describe(runs: Sequence[Run]) -> Assessment:
    """Without truth: how much of each terrain was seen, and its usual sizes."""
    answers = [run.outputs[TOPIC] for run in runs]
    kinds = np.concatenate([_kinds(series) for series in answers])
    shares, rows = {}, []
    for kind in (kind for kind in Mode if kind in kinds):
        shares[kind.name.lower()] = _mean(kinds == kind)
        rows.append([kind.name.lower().replace("_", " "), f"{_mean(kinds == kind):.1%}"])
        for name in ("step_height", "step_depth", "slope"):
            scale, symbol = _SHOWN[_SIZES[name][2]]
            sizes = np.concatenate([series[name] for series in answers])[kinds == kind]
            sizes = sizes[np.isfinite(sizes)] * scale
            rows[-1].append(
                f"{np.median(sizes):.1f} {symbol}".replace(" °", "°") if len(sizes) else "–"
            )
    tracks = [
        plots.TimelineRow(run.name, series.time, _kinds(series))
        for run, series in zip(runs, answers, strict=True)
    ]
    return Assessment(
        TOPIC,
        _TITLE,
        {"share_of_frames": shares},
        {"Coverage": f"{_mean(kinds > 0):.1%}"},
        [
            Table(
                "What was seen", ["Terrain", "Frames", "Step height", "Step depth", "Slope"], rows
            ),
            plots.timeline("Terrain over time", tracks, Mode, span_s=120),
        ],
    )
