"""Personal models, from one person's labelled walks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx

from gait_perception.core.codes import Phase
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.export import Card, save_model
from gait_perception.core.models import Models
from gait_perception.core.progress import track
from gait_perception.core.recording import Recording
from gait_perception.core.recurrent import Network
from gait_perception.core.samples import Array
from gait_perception.core.topics import INPUT_OF, OPPOSITE
from gait_perception.crutch.classifiers import SIGMA_Z_MODEL, SOLE_MODEL
from gait_perception.crutch.declaration import DECLARATIONS, CrutchParameters
from gait_perception.crutch.sole import SOLE_FEATURES
from gait_perception.crutch.tracks import Track, follow
from gait_perception.crutch.training_forest import fit_forest
from gait_perception.crutch.training_networks import accuracy, adapt_sole, export_sole
from gait_perception.crutch.view import Viewer
from gait_perception.recordings.replay import clean

SOLE_PURPOSE = "Stance or swing of the far foot, from its sole's heights and motion (`default`)."
FOREST_PURPOSE = (
    "Stance or swing from three frames' height percentiles and their sigmas: the Sigma-z forest "
    "of Pasinetti et al. (`sigma_z`), and the plain forest inside it (`forest`)."
)
_FEWEST_FRAMES = 10
_HELD_OUT = 0.3
_STEPS = 150


def train_personal(
    recordings: Sequence[Recording], out: Path, config: Config, coverage: float, prune: bool
) -> None:
    """Adapt the bundled network to these walks, and grow the paper's forest on them."""
    tracks = [found for recording in recordings for found in _tracks(recording, config)]
    learnt, held_out = zip(*map(_split, tracks), strict=True)
    names = ", ".join(recording.name for recording in recordings)
    command = f"gait-perception train crutch RECORDING... --out DIR --coverage {coverage:g}"

    def save(name: str, content: bytes, purpose: str, scores: str) -> None:
        card = Card(
            purpose,
            f"The labelled walks {names}. Their owner decides who may have this model.",
            f"On the last {_HELD_OUT:.0%} of each walk, held out: {scores}.",
            "For this person, with these shoes and this camera mounting.",
            command + " --prune" * prune,
        )
        print(f"{save_model(out, name, content, card)}: {card.scores}")

    bundled = Network.of_graph(onnx.load(Models().load(SOLE_MODEL, SOLE_FEATURES).origin))
    trial = adapt_sole(bundled, learnt, _STEPS)
    starts = [len(part.time) for part in learnt]
    before, after = (accuracy(network, tracks, starts) for network in (bundled, trial))
    scores = f"{after:.1%} of frames are right, against {before:.1%} for the bundled model"
    if after < before - 1 / sum(len(part.time) for part in held_out) - 1e-9:
        personal, scores = bundled, f"{scores}, so the bundled model is kept"
    else:
        personal = adapt_sole(bundled, tracks, _STEPS)
    forest = fit_forest(learnt, held_out, coverage, prune)
    save(SOLE_MODEL, export_sole(personal, tracks[0]), SOLE_PURPOSE, scores)
    save(SIGMA_Z_MODEL, forest.content, FOREST_PURPOSE, forest.scores)


def _tracks(recording: Recording, config: Config) -> list[Track]:
    """One for each camera whose leg is labelled."""
    inputs = {INPUT_OF[topic] for topic in recording.topics}
    cameras = [d for d in DECLARATIONS if d.parameters is CrutchParameters and d.can_run(inputs)]
    if not cameras:
        raise InputError(f"{recording.name}: has no crutch/SIDE/depth; see --remap")
    truth = recording.truth().get("gait_phase")
    tracks = []
    for camera in cameras:
        leg = OPPOSITE[camera.arguments["side"]]
        if truth is None or not (truth[f"{leg}/phase"] > 0).any():
            continue
        parameters = config.parameters(camera)
        samples = (sample for _, sample in clean(recording, camera.inputs, config))
        reading = track(samples, f"Reading {recording.name}")
        found = follow(reading, Viewer(parameters, Models()), truth, leg, parameters.point_noise_m)
        for phase in (Phase.STANCE, Phase.SWING):
            count = np.count_nonzero(_usable(found) & (found.phase == phase))
            if count < _FEWEST_FRAMES:
                raise InputError(
                    f"{recording.name}: only {count} frames show the floor and the {leg} foot in "
                    f"labelled {phase.name.lower()}, and training needs {_FEWEST_FRAMES}; label a "
                    "longer walk, and see what `replay` says of the camera"
                )
        tracks.append(found)
    if not tracks:
        raise InputError(
            f"{recording.name}: the leg opposite the crutch has no labelled phases; "
            "add them with `gait-perception label`"
        )
    return tracks


def _usable(whole: Track) -> Array:
    return np.asarray(whole.seen & np.isfinite(whole.percentiles[:, 0, 0]))


def _split(whole: Track) -> tuple[Track, Track]:
    """The start and the end of a walk, cut so that the start has its share of both phases."""
    cut = max(
        int(np.quantile(np.flatnonzero(_usable(whole) & (whole.phase == phase)), 1 - _HELD_OUT))
        for phase in (Phase.STANCE, Phase.SWING)
    )
    return whole[:cut], whole[cut:]
