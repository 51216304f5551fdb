"""Personal models, from one person's labelled walks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.core.topics import INPUT_OF, OPPOSITE
from gait_perception.learning.cards import Card
from gait_perception.learning.export import save_model
from gait_perception.learning.networks import load_weights
from gait_perception.methods.crutch.declaration import DECLARATIONS, CrutchParameters
from gait_perception.methods.crutch.encoder import ENCODER_MODEL, MEASURES
from gait_perception.methods.crutch.forecast import PHASE_MODEL, WEARER_MODEL
from gait_perception.methods.crutch.paper.forest import SIGMA_Z_MODEL
from gait_perception.methods.crutch.training.fitting import adapt_phase, content_of, held_right
from gait_perception.methods.crutch.training.networks import phase_network
from gait_perception.methods.crutch.training.paper import fit_forest
from gait_perception.methods.crutch.training.tracks import Track, TrackBuilder
from gait_perception.recordings.backup import replacing
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import clean
from gait_perception.runtime.models import Models
from gait_perception.runtime.progress import track
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series

PHASE_PURPOSE = (
    "Stance or swing of the far foot, now and over the next two seconds, from the frames so far "
    "(`default`)."
)
FOREST_PURPOSE = (
    "Stance or swing from three frames' height percentiles and their sigmas: the Sigma-z forest "
    "of Pasinetti et al. (`sigma_z`), and the plain forest inside it (`forest`)."
)
_FEWEST_FRAMES = 10
_HELD_OUT = 0.3
_LAST_LABEL_S = 0.05
_STEPS = 100
_BY_CHANCE = 0.005
"""A few strides held out score this much better or worse by chance."""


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

    bundled = phase_network()
    load_weights(bundled, Models().load(PHASE_MODEL, MEASURES).origin)
    trial = adapt_phase(bundled, learnt, _STEPS)
    ends = [(whole, len(start.time)) for whole, start in zip(tracks, learnt, strict=True)]
    before, after = (
        np.concatenate([held_right(network, *end) for end in ends]).mean()
        for network in (bundled, trial)
    )
    scores = f"{after:.1%} right at 100 Hz, against {before:.1%} for the bundled model"
    if after < before - _BY_CHANCE:
        personal, scores = bundled, f"{scores}, so the bundled model is kept"
    else:
        personal = adapt_phase(bundled, tracks, _STEPS)
    forest = fit_forest(learnt, held_out, coverage, prune)
    encoder_id = Models().load(ENCODER_MODEL, None).settings["sight"]
    save(PHASE_MODEL, content_of(personal, tracks[0], encoder_id), PHASE_PURPOSE, scores)
    save(SIGMA_Z_MODEL, forest.content, FOREST_PURPOSE, forest.scores)
    # The personal network knows these two alone, so it keeps them through an upgrade.
    for name in (ENCODER_MODEL, WEARER_MODEL):
        model = Path(Models().load(name, None).origin)
        for source in (model, model.with_suffix(".md")):
            with replacing(out / source.name) as copy:
                copy.write_bytes(source.read_bytes())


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
        phases = np.append(np.nan_to_num(truth[f"{leg}/phase"]), Phase.UNKNOWN)
        labels = Series(
            np.append(truth.time, truth.time[-1] + _LAST_LABEL_S), ("phase",), phases[:, None]
        )
        found = TrackBuilder(parameters, Models(), paper=True).build(reading, labels)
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
    return np.asarray(whole.wearer & np.isfinite(whole.percentiles[:, 0, 0]))


def _split(whole: Track) -> tuple[Track, Track]:
    """The start and the end of a walk, cut so that the start has its share of both phases."""
    cut = max(
        int(np.quantile(np.flatnonzero(_usable(whole) & (whole.phase == phase)), 1 - _HELD_OUT))
        for phase in (Phase.STANCE, Phase.SWING)
    )
    return whole[:cut], whole[cut:]
