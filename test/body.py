"""Running one of the body's estimators on samples."""

from itertools import accumulate

import numpy as np
from walks import Stored

from gait_perception.core.samples import Received
from gait_perception.methods.body.declaration import MODE, ModeParameters
from gait_perception.methods.body.mode_estimator import create
from gait_perception.recordings.replay import frames_of
from gait_perception.runtime.models import Models
from gait_perception.scoring.mode_metrics import compare
from gait_perception.signals.segments import SENSORS, only
from gait_perception.signals.series import Series


def frames(samples):
    """The frames for (topic, sample) pairs that arrive in this order, each as soon as it can."""
    samples = list(samples)
    arrivals = accumulate((sample.time for _, sample in samples), max)
    return frames_of(
        Stored([Received(*pair, at) for pair, at in zip(samples, arrivals, strict=True)], {})
    )


def cut(block, start, end=None):
    return type(block)(*(column[start:end] for column in block))


def answers(estimator, block, *outputs):
    """A series for each output, and then every problem that was reported."""
    rows = estimator.process(block, np.inf) | estimator.afterwards()
    tables = [np.array(rows.get(o.topic, [])).reshape(-1, 2 + len(o.fields)) for o in outputs]
    series = [Series(t[:, 1], o.fields, t[:, 2:]) for t, o in zip(tables, outputs, strict=True)]
    problems = {estimator.problems.at(now) for now in block.steady}
    return *series, " ".join(sorted(problems)).strip()


def mode_score(block, truth, words, folder=None):
    """The mode against the truth, with only the sensors whose names hold one of these words."""
    worn = [name for name in SENSORS if any(word in name for word in words.split())]
    estimator = create(ModeParameters(), Models(folder))
    return compare(truth, answers(estimator, block._replace(rows=only(block.rows, worn)), MODE)[0])
