"""Running every scorer over replayed recordings, and writing metrics.json."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gait_perception.methods.body.mode import scoring as mode
from gait_perception.methods.body.phase import scoring as phase
from gait_perception.methods.crutch import scoring as crutch
from gait_perception.methods.skeleton import scoring as angles
from gait_perception.methods.terrain import scoring as terrain
from gait_perception.scoring.assessment import Assessment, Run
from gait_perception.settings.files import write_text

FORMAT_VERSION = 1
SCORERS = (phase, crutch, terrain, mode, angles)


@dataclass(frozen=True)
class Entry:
    """What is told of one recording."""

    name: str
    subject: str
    duration_s: float
    truth: tuple[str, ...]
    """The kinds of ground truth that it holds."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Evaluation:
    """How one set of models did on some recordings."""

    models: str
    """Their folder, or "bundled"."""
    recordings: Sequence[Entry]
    assessments: Sequence[Assessment]


def evaluate(
    runs: Sequence[Run],
    models: str = "bundled",
    warnings: Mapping[str, Sequence[str]] | None = None,
) -> Evaluation:
    """Score the runs, or describe them if they have no truth. `warnings` is by recording."""
    entries = [
        Entry(
            run.name,
            run.subject,
            max((float(np.ptp(s.time)) for s in run.outputs.values() if len(s)), default=0.0),
            tuple(sorted(run.truth)),
            tuple((warnings or {}).get(run.name, ())),
        )
        for run in runs
    ]
    assessments = (scorer.assess(runs) for scorer in SCORERS)
    return Evaluation(models, entries, [each for each in assessments if each is not None])


def write_metrics(path: Path, evaluation: Evaluation, compared: Evaluation | None = None) -> None:
    """Write each assessment's metrics under its key, and any second set's under "compared"."""
    content = {"format": FORMAT_VERSION, **_metrics(evaluation)}
    if compared is not None:
        content["compared"] = _metrics(compared)
    write_text(path, json.dumps(_plain(content), indent=1, allow_nan=False) + "\n")


def _metrics(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "models": evaluation.models,
        **{each.key: each.metrics for each in evaluation.assessments},
        "recordings": [vars(entry) for entry in evaluation.recordings],
    }


def _plain(value: Any) -> Any:
    """The value in JSON's own types; what is not a finite number becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
