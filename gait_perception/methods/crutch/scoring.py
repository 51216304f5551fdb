"""The report on the crutches: their load, and their cameras' accuracy frame by frame."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.scoring import plots
from gait_perception.scoring.assessment import Assessment, Plot, Run, Table
from gait_perception.scoring.load_metrics import PARTS, StrideLoad, loaded_strides
from gait_perception.signals.series import Series

METHODS = {
    "default": "Default",
    "forest": "Plain forest",
    "sigma_z_50": "Sigma-z at 50%",
    "sigma_z": "Sigma-z, tuned threshold",
}
"""The method that ran, then the baselines."""
_HALF_A_LABEL_S = 0.005
_SPAN_S = 15.0
Blocks = list[Table | Plot | str]


class Frames(NamedTuple):
    """The answer to each labelled camera frame. A refusal has no confidence, and is not right."""

    confidence: Array
    right: Array

    @classmethod
    def pooled(cls, parts: Iterable["Frames"]) -> "Frames":
        """Many sets of frames as one."""
        return cls(*map(np.concatenate, zip(cls(np.empty(0), np.empty(0)), *parts, strict=True)))

    def figures(self) -> dict[str, float]:
        """The share of frames answered, and the share of those answers that are right."""
        answered = np.count_nonzero(self.confidence)
        return {
            "accuracy": float(self.right.sum() / answered) if answered else math.nan,
            "coverage": float(answered / len(self.right)) if len(self.right) else math.nan,
            "frames": len(self.right),
        }


def score_frames(outputs: Mapping[str, Series], truth: Series) -> Frames:
    """Each crutch's answers against the far leg's true phase at its frames' stamps."""
    parts = []
    for side, leg in OPPOSITE.items():
        if (features := outputs.get(f"crutch/{side}/features")) is not None:
            answers = outputs[f"crutch/{side}/gait_phase"].held_at(features.time)
            true = truth.held_at(features.time + _HALF_A_LABEL_S)[f"{leg}/phase"]
            confidence = np.nan_to_num(answers[f"{leg}/confidence"])
            parts.append(Frames(confidence[true > 0], (answers[f"{leg}/phase"] == true)[true > 0]))
    return Frames.pooled(parts)


def assess(runs: Sequence[Run]) -> Assessment | None:
    """Describe the load of each crutch, and score the cameras if there is truth."""
    metrics: dict[str, Any] = {}
    headline: dict[str, str] = {}
    blocks = [*_load(runs, metrics, headline), *_cameras(runs, metrics, headline)]
    return Assessment("crutch", "Crutches", metrics, headline, blocks) if blocks else None


def _show(value: float, form: str) -> str:
    return form.format(value) if math.isfinite(value) else "–"


def _summary(strides: Sequence[StrideLoad]) -> dict[str, Any]:
    """Means over the strides in which each part is known, and the highest force of all."""
    summary: dict[str, Any] = {"strides": len(strides)}
    for part in PARTS:
        known = [stride for stride in strides if math.isfinite(stride.impulse_ns[part])]
        peaks = [stride.peak_force_n[part] for stride in known] or [math.nan]
        impulses = [stride.impulse_ns[part] for stride in known] or [math.nan]
        summary[part] = {
            "peak_force_n": float(np.mean(peaks)),
            "highest_force_n": max(peaks),
            "impulse_ns": float(np.mean(impulses)),
        }
    return summary


def _cells(figures: Mapping[str, float]) -> list[str]:
    forms = {"peak_force_n": "{:.0f} N", "highest_force_n": "{:.0f} N", "impulse_ns": "{:.1f} N s"}
    return [_show(figures[key], form) for key, form in forms.items()]


def _load(runs: Sequence[Run], metrics: dict[str, Any], headline: dict[str, str]) -> Blocks:
    by_part, by_run, curves, traces = [], [], {}, {}
    blocks: Blocks = []
    for side in SIDES:
        loads = {run.name: load for run in runs if (load := run.outputs.get(f"crutch/{side}/load"))}
        if not loads:
            continue
        label = f"{side.capitalize()} crutch"
        found = {name: loaded_strides(load, side) for name, load in loads.items()}
        strides = [stride for part in found.values() for stride in part]
        summary = _summary(strides)
        summary["recordings"] = {}
        for name, part in found.items():
            each = [{k: v for k, v in s._asdict().items() if k != "curve"} for s in part]
            own = summary["recordings"][name] = {**_summary(part), "each_stride": each}
            by_run.append([name, side, str(len(part)), *_cells(own["stride"])])
        metrics.setdefault("load", {})[side] = summary
        name = max(found, key=lambda key: len(found[key]))
        load = loads[name]
        if np.isnan(load["force"]).all():
            blocks.append(f"{label}: no force in newtons. Calibrate its strain gauge.")
            continue
        start = found[name][0].start_s if found[name] else load.time[0]
        shown = (load.time >= start) & (load.time < start + _SPAN_S)
        traces[f"{label}, {name}"] = {"force": (load.time[shown] - start, load["force"][shown])}
        if not strides:
            blocks.append(f"{label}: no whole stride with a known phase, so no figures by stride.")
            continue
        peak, _, impulse = _cells(summary["stride"])
        headline[f"{label}, peak force"], headline[f"{label}, impulse a stride"] = peak, impulse
        by_part += [[side, part.replace("_", " "), *_cells(summary[part])] for part in PARTS]
        curves[label] = {"force": np.array([stride.curve for stride in strides])}
    header = ["Mean peak force", "Highest force", "Mean impulse"]
    if curves:
        blocks += [
            Table("Load by phase", ["Crutch", "During", *header], by_part),
            "A stride runs from heel strike to heel strike of the leg opposite the crutch.",
            plots.mean_curves("Load through the stride", curves, "force (N)"),
            Table("Load by recording", ["Recording", "Crutch", "Strides", *header], by_run),
        ]
    if traces:
        blocks.append(plots.signals("Load over time", traces, "force (N)"))
    return blocks


def _cameras(runs: Sequence[Run], metrics: dict[str, Any], headline: dict[str, str]) -> Blocks:
    scored: dict[str, dict[str, list[Frames]]] = {}
    for run in (run for run in runs if "gait_phase" in run.truth):
        for method, outputs in {**run.baselines, "default": run.outputs}.items():
            frames = score_frames(outputs, run.truth["gait_phase"]) if method in METHODS else None
            if frames is not None and len(frames.right):
                scored.setdefault(method, {}).setdefault(run.subject, []).append(frames)
    if not scored:
        return []
    pooled, rows = {}, []
    for method in (method for method in METHODS if method in scored):
        subjects = {name: Frames.pooled(parts) for name, parts in scored[method].items()}
        pooled[method] = Frames.pooled(subjects.values())
        by_subject = {name: frames.figures() for name, frames in subjects.items()}
        figures = pooled[method].figures()
        metrics.setdefault("frames", {})[method] = {**figures, "subjects": by_subject}
        worst = float(np.fmin.reduce([own["accuracy"] for own in by_subject.values()]))
        shares = figures["accuracy"], figures["coverage"], worst
        rows.append([METHODS[method], *(_show(share, "{:.1%}") for share in shares)])
    headline["Camera frames right, of those answered"] = rows[0][1]
    lines = {METHODS[m].removesuffix(" at 50%"): pooled[m] for m in pooled if m != "sigma_z"}
    return [
        Table(
            "The cameras, frame by frame", ["Method", "Right", "Answered", "Worst subject"], rows
        ),
        "Each frame's answer is scored at that frame's stamp, and refused frames are left out, as "
        "in Pasinetti et al. A subscriber also waits for the next frame: see the gait phase.",
        plots.coverage("Camera accuracy against coverage", lines),
    ]
