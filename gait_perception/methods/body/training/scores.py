"""Scoring a body model on labelled recordings, through the nodes' own code."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gait_perception.core.topics import SIDES
from gait_perception.methods.body.declaration import EVENTS, MODE, PHASE
from gait_perception.methods.body.offline import estimate
from gait_perception.methods.body.training.bouts import legs_of, names_of
from gait_perception.methods.body.training.reading import Labelled
from gait_perception.runtime.models import Model
from gait_perception.scoring import mode_metrics, phase_metrics
from gait_perception.signals.segments import mask_of

Scores = dict[tuple[str, frozenset[str]], Any]
"""The phase's or the mode's tallies, by subject and the sensors worn."""


def has_truth(task: str, labelled: Labelled) -> bool:
    """Whether a recording's labels for the "phase" or the "mode" were given."""
    return any(bout.true_modes if task == "mode" else bout.true_phases for bout in labelled.bouts)


def mode_tally(model: Model, labelled: Labelled) -> mode_metrics.Tally:
    """What the `mode` node makes of a recording, against its truth."""
    modes = estimate(labelled.frames, model, phase=False)[MODE.topic]
    return mode_metrics.compare(labelled.modes, modes)


def phase_tally(model: Model, labelled: Labelled) -> phase_metrics.Tally:
    """Likewise for the `exo` node. A leg without a sensor is not scored."""
    outputs = estimate(labelled.frames, model, mode=False)
    sides = [side for side, seen in zip(SIDES, legs_of(_worn(labelled)), strict=True) if seen]
    return phase_metrics.compare(
        labelled.phases, outputs[PHASE.topic], outputs[EVENTS.topic], sides
    )


def scored(task: str, model: Model, data: Sequence[Labelled]) -> Scores:
    """Of those recordings that have true labels."""
    tallies: defaultdict[Any, list[Any]] = defaultdict(list)
    for each in data:
        if has_truth(task, each):
            tally = mode_tally if task == "mode" else phase_tally
            tallies[each.subject, _worn(each)].append(tally(model, each))
    pool = mode_metrics.pool if task == "mode" else phase_metrics.pool
    return {key: pool(parts) for key, parts in tallies.items()}


def _worn(labelled: Labelled) -> frozenset[str]:
    return names_of(np.asarray(mask_of(labelled.frames.rows).any(0)))
