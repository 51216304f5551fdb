"""The bundled models, learnt from simulated walkers."""

import math
import zlib
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from gait_perception.learning.cards import Card
from gait_perception.learning.export import save_model
from gait_perception.learning.networks import export, predict
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.encoder import ENCODER_MODEL, FLAGS, LEG_MEASURES
from gait_perception.methods.crutch.forecast import PHASE_MODEL, WEARER_MODEL
from gait_perception.methods.crutch.paper.blobs import BLOB_FEATURES
from gait_perception.methods.crutch.paper.forest import SIGMA_Z_MODEL
from gait_perception.methods.crutch.paper.legs import LEGS_MODEL
from gait_perception.methods.crutch.training import blob_kinds, fitting
from gait_perception.methods.crutch.training.clips import Clip, clips
from gait_perception.methods.crutch.training.frames import Frames, fit_encoder, pictures_of
from gait_perception.methods.crutch.training.hindsight import HINDSIGHT_MODEL, phases_of
from gait_perception.methods.crutch.training.networks import EncoderNetwork, SequenceNetwork
from gait_perception.methods.crutch.training.paper import fit_forest
from gait_perception.methods.crutch.training.personal import FOREST_PURPOSE, PHASE_PURPOSE
from gait_perception.methods.crutch.training.tracks import Track, TrackBuilder
from gait_perception.runtime.models import Models
from gait_perception.runtime.progress import track
from gait_perception.simulation.strides import People

T = TypeVar("T")

_HELD_OUT = 0.08
_PHASE_SEED = 2_000_000
_SITS_EVERY = 16
"""A shank that leans over a planted foot is rare on the other routes, and looks like a swing."""
_MOST_FOREST_CLIPS = 250
_SCALE_SPREAD = 0.08
_STILLS_WORTH = 3
"""Frames of a clip resemble one another, so a still is drawn this much more often."""
_ENCODER_STEPS, _PHASE_STEPS, _HINDSIGHT_STEPS, _WEARER_STEPS, _BLOB_STEPS = 23, 6, 3, 2, 4
"""For each walker."""
_SIMULATED = "Random walkers from this package's simulator, under the package's licence."
_LIMITS = (
    "It has met no real crutch, and every frame that it learnt from was simulated. Score it on a "
    "labelled walk before anyone relies on it."
)


class ModelWriter:
    """Writes the models of one run, each with its card."""

    def __init__(self, out: Path, command: str, strides: Sequence[Path], credit: str) -> None:
        """`strides` are the files that the walkers' real strides came from."""
        self._out, self._command, self._data = out, command, _SIMULATED
        if strides:
            names = ", ".join(f"`{path.name}`" for path in strides)
            self._data += f" Some play strides measured in {names}, whose licences apply."
        self._data = f"{self._data} The model holds no training samples.\n\n{credit}".strip()

    @property
    def models(self) -> Models:
        """Those written so far, and the bundled ones for the rest."""
        return Models(self._out if any(self._out.glob("*.onnx")) else None)

    def save(self, name: str, content: bytes, purpose: str, scores: str) -> None:
        """Write one model, and say how it did."""
        scores = f"On simulated walkers held out: {scores}."
        card = Card(purpose, self._data, scores, _LIMITS, self._command)
        print(f"{save_model(self._out, name, content, card)}: {scores}")

    def encoder(self, network: EncoderNetwork, unseen: Frames) -> None:
        """Write the frame encoder, with an identifier by which the two GRUs know it."""
        identifier = f"{zlib.crc32(network.embed.weight.detach().numpy()):08x}"
        example = {"picture": pictures_of(unseen[:4])}
        content = export(network, example, LEG_MEASURES, {"sight": identifier})
        batches = (unseen[first : first + 200 : 4] for first in range(0, len(unseen), 200))
        read = np.concatenate([predict(network, picture=pictures_of(b))["legs"] for b in batches])
        truth = unseen.targets[::4, : len(FLAGS)]
        right = np.ma.array((read[:, : len(FLAGS)] > 0) == truth, mask=np.isnan(truth)).mean(axis=0)
        self.save(
            ENCODER_MODEL,
            content,
            "The frame encoder: whether one depth frame shows the wearer from the side, and "
            "where each foot is, how high over the ground under it, and at what angle.",
            f"from a single frame, the wearer's presence is right in {right[0]:.1%} and the far "
            f"leg's phase in {right[FLAGS.index('far/stance')]:.1%}",
        )

    def leg_test(self, network: SequenceNetwork, unseen: Sequence[Track], encoder_id: str) -> None:
        """Write the leg test."""
        outputs = (predict(network, **each.inputs()) for each in unseen)
        found = np.concatenate([each["leg_log_odds"][:, 0] > 0 for each in outputs])
        truth = np.concatenate([each.wearer for each in unseen])
        self.save(
            WEARER_MODEL,
            fitting.content_of(network, unseen[0], encoder_id),
            "The leg test, for every method: whether the frames so far show the wearer's leg.",
            f"of {len(truth)} frames, {np.sum(found & ~truth)} have a leg that is not there, and "
            f"{np.sum(~found & truth)} lack one that is",
        )

    def phase(self, network: SequenceNetwork, unseen: Sequence[Track], encoder_id: str) -> None:
        """Write the phase network."""
        walks = [each for each in unseen if each.wearer.any()]
        right = np.concatenate([fitting.held_right(network, each) for each in walks]).mean()
        scores = f"{right:.1%} right at 100 Hz, over all paces, cameras and routes, stairs included"
        self.save(
            PHASE_MODEL, fitting.content_of(network, walks[0], encoder_id), PHASE_PURPOSE, scores
        )

    def hindsight(self, network: SequenceNetwork, unseen: Sequence[Track], encoder_id: str) -> None:
        """Write the network that labels whole walks."""
        walks, right = [each for each in unseen if each.wearer.any()], []
        for walk in walks:
            labels = phases_of(walk, predict(network, **walk.inputs())["stance_log_odds"])
            right.append(labels["phase"] == walk.truth.held_at(labels.time, np.inf)["phase"])
        self.save(
            HINDSIGHT_MODEL,
            fitting.content_of(network, walks[0], encoder_id),
            "Stance or swing of the far foot from a whole walk, for `label --propose`. No node "
            "runs it.",
            f"{np.concatenate(right).mean():.1%} right at 100 Hz",
        )


def train_general(
    walkers: int,
    people: People,
    writer: ModelWriter,
    parts: Collection[str],
    coverage: float,
    prune: bool,
) -> None:
    """Write these parts' models. Each is scored on the last few walkers, which it has not seen.

    A part builds on the earlier ones' models in the writer's folder, or else on the bundled ones.
    """
    held_out = max(math.ceil(_HELD_OUT * walkers), 2)
    if "sight" in parts:
        _train_encoder(walkers, held_out, people, writer)
    if "phase" in parts:
        _train_phase(walkers, held_out, people, writer)
    if "paper" in parts:
        _train_blob_kinds(walkers, held_out, writer)
        builder = TrackBuilder(CrutchParameters(), writer.models, paper=True)
        worn = (
            (clip for seed in seeds for clip in clips(seed, people) if clip.targets[:, 0].any())
            for seeds in (range(walkers - held_out), range(walkers - held_out, walkers))
        )
        some = (track(islice(part, _MOST_FOREST_CLIPS), "Reading the frames") for part in worn)
        tracks, tests = (_tracks(part, builder) for part in some)
        forest = fit_forest(tracks, tests, coverage, prune)
        writer.save(SIGMA_Z_MODEL, forest.content, FOREST_PURPOSE, forest.scores)


def _train_encoder(walkers: int, held_out: int, people: People, writer: ModelWriter) -> None:
    walks = [list(clips(seed, people)) for seed in track(range(walkers), "Simulating walks")]
    learnt, unseen = _split(walks, held_out)
    seeds = track(range(walkers // 3), "Simulating more scenes")
    stills = [clip for seed in seeds for clip in clips(seed, people, stills=True)]
    frames = Frames([*learnt, *stills * _STILLS_WORTH])
    writer.encoder(fit_encoder(frames, _ENCODER_STEPS * walkers), Frames(unseen))


def _train_phase(walkers: int, held_out: int, people: People, writer: ModelWriter) -> None:
    builder = TrackBuilder(CrutchParameters(), writer.models, paper=False)
    encoder_id = writer.models.load(ENCODER_MODEL, LEG_MEASURES).settings["sight"]
    walks = [_walker_tracks(n, people, builder) for n in track(range(walkers), "Encoding walks")]
    tracks, tests = _split(walks, held_out)
    writer.leg_test(fitting.fit_leg_test(tracks, _WEARER_STEPS * walkers), tests, encoder_id)
    writer.phase(fitting.fit_phase(tracks, _PHASE_STEPS * walkers), tests, encoder_id)
    writer.hindsight(fitting.fit_phase(tracks, _HINDSIGHT_STEPS * walkers, True), tests, encoder_id)


def _split(walks: Sequence[list[T]], held_out: int) -> tuple[list[T], list[T]]:
    """What the walkers to learn from gave, and what the last few gave."""
    return list(chain(*walks[:-held_out])), list(chain(*walks[-held_out:]))


def _walker_tracks(number: int, people: People, builder: TrackBuilder) -> list[Track]:
    """One walker's clips and their mirror images. The frames are not kept, so memory stays small.

    These are not the walkers that the encoder learnt from: it errs on them as on a stranger.
    """
    seed = _PHASE_SEED + number
    own = list(clips(seed, people, way="sit" if number % _SITS_EVERY == 0 else None))
    scales = np.exp(np.random.default_rng(seed).normal(0, _SCALE_SPREAD, len(own))).tolist()
    images = [clip.mirrored(scale) for clip, scale in zip(own, scales, strict=True)]
    return _tracks([*own, *images], builder)


def _tracks(some: Iterable[Clip], builder: TrackBuilder) -> list[Track]:
    tracks = (clip.track(builder) for clip in some)
    return [each for each in tracks if len(each.time) > 1]


def _train_blob_kinds(walkers: int, held_out: int, writer: ModelWriter) -> None:
    seeds = track(range(walkers // 2 + held_out), "Simulating legs")
    scenes = [blob_kinds.labelled_blobs(seed) for seed in seeds]
    frames = [frame for scene in scenes[:-held_out] for frame in scene]
    legs = blob_kinds.fit_legs(frames, _BLOB_STEPS * walkers)
    right = blob_kinds.picked(legs, [frame for scene in scenes[-held_out:] for frame in scene])
    writer.save(
        LEGS_MODEL,
        export(legs, {"blobs": max((blobs for blobs, _ in frames), key=len)}, BLOB_FEATURES),
        "Picks the far leg among the blobs on the floor, for the paper's depth gate.",
        f"just the far leg is picked in {right:.1%} of frames",
    )
