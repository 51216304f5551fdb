"""From recordings to scored cascades: one for each layout of sensors that they hold."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.learning.export import serialise
from gait_perception.methods.body.paper.thesis.cascade import LAYOUTS, STAGES, Layout, strangeness
from gait_perception.methods.body.paper.thesis.signals import TASKS, Signals, Window
from gait_perception.methods.body.paper.thesis.strides import cutter_for
from gait_perception.methods.body.training.thesis.choices import Choice, Search
from gait_perception.methods.body.training.thesis.examples import (
    FEWEST_STRIDES,
    Examples,
    extract,
    without_rare,
    without_turns,
)
from gait_perception.methods.body.training.thesis.export import check_codes, joined_graph
from gait_perception.methods.body.training.thesis.fitting import fit
from gait_perception.methods.body.training.thesis.validation import (
    HeldOut,
    Problem,
    cross_validate,
    in_parallel,
)
from gait_perception.recordings.recording import Recording, named
from gait_perception.settings.config import Config

Databases = dict[Window, Examples]

_STRANGE_MARGIN = 1.5
"""A stride this many times stranger than 99% of those in training is refused."""
_log = logging.getLogger(__name__)


def gather(
    recordings: Sequence[Recording],
    signals: Signals,
    windows: Sequence[Window],
    heights_m: Mapping[str, float],
    config: Config,
    jobs: int | None = None,
    chosen: Sequence[Layout] = (),
    lead_steps: float = 0.0,
) -> dict[Layout, Databases]:
    """The strides for each `chosen` layout, or else for each that is a recording's best."""
    usable = _checked(recordings, signals)
    calls = [(r, signals, windows, heights_m[r.subject], config, lead_steps) for r in usable]
    parts = in_parallel(extract, calls, "Cutting strides", jobs)
    layouts = [layout for layout in LAYOUTS if layout.signals == signals]
    used = set()
    for recording, part in zip(usable, parts, strict=True):
        known = np.isfinite(part[windows[0]].features)
        fitting = (each for each in layouts if known[:, each.needs()].all(axis=1).any())
        if layout := next(fitting, None):
            used.add(layout)
        else:
            _log.warning("%s: no labelled stride with %s", recording.name, layouts[-1].sensors)
    if not used:
        raise InputError(
            f"{named(usable)}: no labelled stride; record walks of ten strides or more with "
            f"{layouts[-1].sensors}, and label their mode"
        )
    joined = {window: Examples.joined([part[window] for part in parts]) for window in windows}
    wanted = (each for each in layouts if each in (chosen or used))
    return {each: _databases(each, joined, named(usable)) for each in wanted}


def _checked(recordings: Sequence[Recording], signals: Signals) -> list[Recording]:
    """Those with labels. Refuses, before the long work, what cannot lead to a model."""
    if not recordings:
        raise InputError("this method learns from recordings; name some, or give --simulated-walks")
    labelled = []
    for recording in recordings:
        truth = recording.truth().get("locomotion_mode")
        if truth is not None and "mode" in truth.names and np.any(truth["mode"] > 0):
            labelled.append(recording)
    if not labelled:
        raise InputError(
            f"{named(recordings)}: no mode labels; record /truth/locomotion_mode or the column "
            "truth/mode, or add them with `gait-perception label`"
        )
    for recording in recordings:
        if recording not in labelled:
            _log.warning("%s: left out, since it has no mode labels", recording.name)
    inputs = cutter_for(signals).inputs
    if not any(recording.topics.intersection(inputs) for recording in labelled):
        raise InputError(f"{named(labelled)}: this method needs some of /{', /'.join(inputs)}")
    if len({recording.subject for recording in labelled}) < 2:
        raise InputError(
            f"{named(labelled)}: only one subject, '{labelled[0].subject}', so a model cannot be "
            "tested on someone new; record a second person, and name files SUBJECT_TRIAL"
        )
    return labelled


def _databases(layout: Layout, joined: Databases, where: str) -> Databases:
    """A layout's strides, with NaN for every feature that it will not have or some of them lack."""
    names, needs = layout.signals.features(), layout.needs()
    having = {
        w: each[np.flatnonzero(np.isfinite(each.features[:, needs]).all(axis=1))]
        for w, each in joined.items()
    }
    known = np.all([np.isfinite(each.features).all(axis=0) for each in having.values()], axis=0)
    known &= needs | (layout.name == "joints")  # a robot's further joints are welcome
    turning = any("rotation" in name or "yaw" in name for name in np.array(names)[known])
    databases = {}
    rare: dict[str, str] = {}
    for window, each in having.items():
        each.features[:, ~known] = np.nan
        databases[window], lacking = without_rare(each if turning else without_turns(each))
        rare.update(lacking)
    advice = f"record at least {FEWEST_STRIDES} strides of each, from two or more subjects"
    listed = "; ".join(f"{name} ({count})" for name, count in rare.items())
    if not all(problems_of(each, Choice()) for each in databases.values()):
        found = f"too few examples of {listed}" if rare else "the labels hold one class only"
        raise InputError(
            f"{where}: with {layout.sensors}, {found}; two or more modes or directions are "
            f"needed: {advice}"
        )
    if rare:
        _log.warning("with %s, too few examples to learn %s: %s", layout.sensors, listed, advice)
    return databases


def problems_of(examples: Examples, choice: Choice) -> dict[str, Problem]:
    """The stages that have classes to tell apart."""
    problems = {stage: Problem.of(examples, stage, choice) for stage in STAGES}
    return {stage: problem for stage, problem in problems.items() if len(problem.classes) > 1}


@dataclass(frozen=True)
class Validated:
    """A layout's stages, each named `task/stage`, with their held-out answers."""

    layout: Layout
    databases: Databases
    problems: dict[str, Problem]
    held_out: dict[str, HeldOut]


def validate(
    layout: Layout, databases: Databases, choice: Choice, search: Search, jobs: int | None = None
) -> Validated:
    """Cross-validate every stage of both tasks."""
    problems = {
        f"{task}/{stage}": problem
        for task, window in TASKS.items()
        for stage, problem in problems_of(databases[window], choice).items()
    }
    return Validated(layout, databases, problems, cross_validate(problems, search, jobs))


def build(validated: Validated, search: Search, jobs: int | None = None) -> bytes:
    """The model file: every stage fitted to all subjects."""
    calls = [(p.x, p.y, p.subjects, p.choice, search) for p in validated.problems.values()]
    pipelines = dict(zip(validated.problems, in_parallel(fit, calls, "Fitting", jobs), strict=True))
    features = validated.databases[TASKS["recognition"]].features
    used = np.flatnonzero(np.isfinite(features[0]))
    settings: dict[str, Any] = {"used": used.tolist()}
    for task in TASKS:
        settings[task] = _task_settings(validated, task, used)
    names = validated.layout.signals.features()
    content = serialise(joined_graph(pipelines, len(names)), names, settings)
    check_codes(content, pipelines, features[:: 1 + len(features) // 500])
    return content


def _task_settings(validated: Validated, task: str, used: Array) -> dict[str, Any]:
    examples = validated.databases[TASKS[task]]
    stages = {}
    for stage in STAGES:
        held_out = validated.held_out.get(f"{task}/{stage}")
        if codes := Problem.of(examples, stage, Choice()).classes:
            stages[stage] = {str(c): held_out.precision(c) if held_out else 1.0 for c in codes}
    features = examples.features[:, used].astype(float)
    centre, spread = features.mean(axis=0), features.std(axis=0) + 1e-3
    return {
        "stages": stages,
        "centre": centre.round(5).tolist(),
        "spread": spread.round(5).tolist(),
        "farthest": _STRANGE_MARGIN
        * float(np.quantile(strangeness(features, centre, spread), 0.99)),
    }
