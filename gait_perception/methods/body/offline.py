"""The body's nodes on frames that are already in memory, for scoring a model."""

import numpy as np

from gait_perception.core.blocks import Frames
from gait_perception.core.estimator import BlockEstimator
from gait_perception.methods.body.declaration import (
    EVENTS,
    MODE,
    PHASE,
    ExoParameters,
    ModeParameters,
)
from gait_perception.methods.body.mode_estimator import ModeEstimator
from gait_perception.methods.body.phase_estimator import ExoEstimator
from gait_perception.runtime.models import Model, Models
from gait_perception.signals.series import Series


def estimate(
    frames: Frames, model: Model, phase: bool = True, mode: bool = True
) -> dict[str, Series]:
    """What `exo`, `mode` or both publish with this body model, by topic."""
    models = Models(shared={"body": model})
    estimators: list[BlockEstimator[Frames]] = []
    estimators += [ExoEstimator(ExoParameters(), models)] if phase else []
    estimators += [ModeEstimator(ModeParameters(), models)] if mode else []
    rows = {topic: own for e in estimators for topic, own in e.process(frames, np.inf).items()}
    found = {}
    for output in (each for each in (PHASE, EVENTS, MODE) if each.topic in rows):
        table = np.array(rows[output.topic], float).reshape(-1, 2 + len(output.fields))
        found[output.topic] = Series(table[:, 1], output.fields, table[:, 2:])
    return found
