"""Training the two recurrent networks: whether the wearer's leg is in view, and its phase."""

import copy
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array
from gait_perception.learning.fitting import fit
from gait_perception.learning.networks import export, predict
from gait_perception.methods.crutch.encoder import MEASURES
from gait_perception.methods.crutch.forecast import HORIZONS_S, Forecast
from gait_perception.methods.crutch.training.hindsight import OFFSETS_S
from gait_perception.methods.crutch.training.networks import (
    FEATURES,
    HISTORY_STATE,
    HindsightNetwork,
    SequenceNetwork,
    leg_test_network,
    phase_network,
)
from gait_perception.methods.crutch.training.tracks import Track
from gait_perception.methods.crutch.training.windows import Batch, Tracks

_HORIZONS_S = np.array(HORIZONS_S)
_WEIGHTS = np.array([1, 1, 0.8, 0.5, 0.25, 0.2, 0.15, *[0.06] * 9])
_WINDOWS = (20, 60, 60, 60, 60, 120)
_FRAMES_A_BATCH = 1440
_FRAME_NOISE = 0.18
"""The width of the uniform noise on each frame, in units of a feature's spread."""
_WINDOW_NOISE = torch.tensor(
    [
        0.05 if name.endswith(("change", "lowest")) else 0.4 if name.startswith("summary") else 0.15
        for name in FEATURES
    ]
)
"""The spread of the offset to each whole window, in those units. It keeps a network from knowing
a clip by its constants, and so from learning its events by heart."""


def _tensor(array: Array) -> Tensor:
    return torch.as_tensor(array, dtype=torch.float32)


def _draw(tracks: Tracks, frames: int, rng: Generator, horizons: int = 1) -> Batch:
    windows = tracks.dataset(frames).sample(rng, _FRAMES_A_BATCH // frames)
    return tracks.batch(windows, _HORIZONS_S[:horizons])


def _features(network: SequenceNetwork, batch: Batch) -> Tensor:
    return network.history(_tensor(batch.inputs), _tensor(batch.periods_s))[0]


def _noisy_outputs(network: SequenceNetwork, batch: Batch, strength: float = 1.0) -> Tensor:
    x = _features(network, batch)
    noise = _FRAME_NOISE * (torch.rand_like(x) - 0.5) + _WINDOW_NOISE * torch.randn_like(x[0])
    return network.log_odds(x + strength * network.core.scale * noise)[0]


def _cross_entropy(log_odds: Tensor, truth: Array, weights: Array) -> Tensor:
    weight = _tensor(weights / _FRAMES_A_BATCH)
    return binary_cross_entropy_with_logits(log_odds, _tensor(truth), weight, reduction="sum")


def _phase_loss(network: SequenceNetwork, tracks: Tracks, rng: Generator) -> Tensor:
    """Of the log-odds at each horizon."""
    horizons = network.outputs["stance_log_odds"]
    batch = _draw(tracks, rng.choice(_WINDOWS), rng, horizons)
    stance = batch.phases == Phase.STANCE
    weights = (batch.phases != Phase.UNKNOWN) * _WEIGHTS[:horizons]
    return _cross_entropy(_noisy_outputs(network, batch), stance, weights)


def _leg_test_loss(network: SequenceNetwork, tracks: Tracks, rng: Generator) -> Tensor:
    """The first frame after a leg has left does not count."""
    batch = _draw(tracks, rng.choice(_WINDOWS) // 2, rng)
    seen = batch.wearer[..., None]
    return _cross_entropy(_noisy_outputs(network, batch, 4), seen, seen | ~np.roll(seen, 1, axis=0))


def _standardised(network: SequenceNetwork, tracks: Tracks) -> SequenceNetwork:
    rng = np.random.default_rng(0)
    batch = tracks.batch(tracks.dataset(40).sample(rng, 400), _HORIZONS_S[:1])
    features = _features(network, batch).numpy()
    network.core.standardise(features.mean((0, 1)), features.std((0, 1)) + 0.01)
    return network


def fit_phase(tracks: Sequence[Track], steps: int, hindsight: bool = False) -> SequenceNetwork:
    """Learn the phase from many people; with `hindsight`, from the later frames too."""
    table = Tracks([track for track in tracks if track.wearer.any()], pace_spread=0.15)
    network = _standardised(
        HindsightNetwork(len(OFFSETS_S)) if hindsight else phase_network(), table
    )
    loss = partial(_phase_loss, network, table)
    fit(network, loss, steps, rate=4e-3, decay=0.3, description="Training the phase")
    return network


def adapt_phase(network: SequenceNetwork, tracks: Sequence[Track], steps: int) -> SequenceNetwork:
    """A copy of a network, fine-tuned on one person's walks."""
    network = copy.deepcopy(network)
    loss = partial(_phase_loss, network, Tracks(tracks, pace_spread=0.05))
    fit(network, loss, steps, rate=7e-4, decay=0.0, description="Adapting to the walk")
    return network


def fit_leg_test(tracks: Sequence[Track], steps: int) -> SequenceNetwork:
    """Learn to tell the wearer's leg from all else, and to follow a change quickly."""
    others = [track for track in tracks if not track.wearer.any()]
    table = Tracks([*tracks, *others * 2], pace_spread=0.3)
    network = _standardised(leg_test_network(), table)
    loss = partial(_leg_test_loss, network, table)
    fit(network, loss, steps, rate=4e-3, decay=0.3, description="Training the leg test")
    return network


def held_right(network: SequenceNetwork, track: Track, start: int = 0) -> Array:
    """Whether the phase is right, at 100 Hz and where labelled, from this frame on.

    Between frames it follows the forecast, as it does for a crutch with an IMU.
    """
    odds = predict(network, **track.inputs())["stance_log_odds"]
    forecasts = list(map(Forecast, track.time.tolist(), odds.tolist()))
    times = np.arange(track.time[start], track.time[-1], 0.01)
    newest = np.searchsorted(track.time, times, "right") - 1
    moments = zip(newest, times.tolist(), strict=True)
    stance = np.array([forecasts[index].stance(time) for index, time in moments])
    truth = track.truth.held_at(times, np.inf)["phase"]
    return np.asarray((np.where(stance >= 0.5, Phase.STANCE, Phase.SWING) == truth)[truth > 0])


def content_of(network: SequenceNetwork, example: Track, encoder_id: str) -> bytes:
    """The model's file, checked on a track. `encoder_id` is that of the measures that it takes."""
    states = {
        "state_history": np.zeros((1, HISTORY_STATE)),
        "state": np.zeros((1, 1, network.core.gru.hidden_size)),
    }
    inputs = example[:200].inputs() | ({} if isinstance(network, HindsightNetwork) else states)
    return export(network, inputs, MEASURES, {"sight": encoder_id}, tolerance=5e-3)
