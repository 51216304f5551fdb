"""Running every scorer over replayed recordings, and writing metrics.json."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.evaluation.replaying import nodes_for, replay_each, replay_into
from gait_perception.methods.body import mode_scoring as mode
from gait_perception.methods.body import phase_scoring as phase
from gait_perception.methods.crutch import scoring as crutch
from gait_perception.methods.skeleton import scoring as angles
from gait_perception.methods.terrain import scoring as terrain
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.assessment import Assessment, Run
from gait_perception.settings.config import Config
from gait_perception.settings.files import write_text
from gait_perception.signals.series import Series

FORMAT_VERSION = 1
SCORERS = (phase, crutch, terrain, mode, angles)
_log = logging.getLogger(__name__)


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


def replay_and_score(
    recordings: Sequence[Recording],
    config: Config,
    models: Models,
    out: Path,
    baselines: bool,
    jobs: int = 0,
) -> Evaluation:
    """Replay into `out`, with `baselines` also by the published methods, and evaluate."""

    def run(recording: Recording) -> tuple[Run, list[str]]:
        truth = recording.truth()
        replayed = replay_into(out / recording.name, recording, config, models, keep=True)
        warned = replayed.warnings
        others = _baselines(recording, config, models, warned) if baselines and truth else {}
        return Run(recording.name, recording.subject, replayed.outputs, truth, others), warned

    label = str(models.folder or "bundled")
    done = replay_each(run, recordings, out, f"Replaying with models: {label}", jobs)
    return evaluate([run for run, _ in done], label, {run.name: warned for run, warned in done})


def _baselines(
    recording: Recording, config: Config, models: Models, warnings: list[str]
) -> dict[str, dict[str, Series]]:
    """The outputs of the nodes that have each baseline. One that cannot run is only warned of."""
    changes: dict[str, dict[str, Any]] = {}
    for node in nodes_for(recording, config):
        for name, parameters in node.baselines.items():
            changes.setdefault(name, {})[node.name] = parameters
    outputs = {}
    for name, by_node in changes.items():
        changed = config.overridden(by_node)
        try:
            nodes = [node for node in nodes_for(recording, changed) if node.name in by_node]
            outputs[name] = collect(recording, nodes, models=models, config=changed)
        except InputError as error:
            warnings.append(f"baseline '{name}' is left out: {error}")
            _log.warning("%s: %s", recording.name, warnings[-1])
    return outputs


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
