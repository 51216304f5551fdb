"""The crutch's networks: the frame encoder, the leg test and the phase forecast."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d

from gait_perception.learning.networks import Recurrent
from gait_perception.methods.crutch.encoder import EMBEDDING, LEG_MEASURES, LEGS, MEASURES
from gait_perception.methods.crutch.forecast import HORIZONS_S
from gait_perception.methods.crutch.grid import CHANNELS, COLUMNS, ROWS

_PATCH = 4
_CELLS = ROWS // (2 * _PATCH) * (COLUMNS // (2 * _PATCH))
_FINE, _COARSE, _WIDE, _HIDDEN = 32, 48, 64, 128
_CHANNEL_GAINS = (3.0, 2.0, 5.0, 1.0, 1.0)
"""Bring the channels to about unit size."""

_MOVING = (*MEASURES[:-EMBEDDING], "far/from_near/aside")
"""The last is the one position that the camera's own motion does not change."""
_FAR_ASIDE, _NEAR_ASIDE = (MEASURES.index(f"{leg}/aside") for leg in LEGS)
_UNDERSIDES = ("far/heel", "far/toe", "far/up")
FEATURES = (
    *_MOVING,
    *MEASURES[-EMBEDDING:],
    *(f"{name}/change" for name in _MOVING),
    *(f"{name}/above_lowest" for name in _UNDERSIDES),
    "period",
)
"""What `History` makes of the inputs."""
_FACING = _MOVING.index("far/facing")
_FACING_MEMORY, _CREEP_A_SECOND = 0.85, 0.15
_SUMMARY = 24
HISTORY_STATE = 2 + len(_UNDERSIDES) + len(_MOVING)


class EncoderNetwork(nn.Module):
    """The frame encoder.

    Three convolutions describe each cell of the picture, and a dense layer sets it against the
    strongest features anywhere, which is how the far leg is told from the near one. One attention
    map for each foot then pools the cells, and three dense layers follow.
    """

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("gains", torch.tensor(_CHANNEL_GAINS)[:, None, None], False)
        self.patch = nn.Conv2d(len(CHANNELS), _FINE, _PATCH, stride=_PATCH)
        self.reduce = nn.Conv2d(_FINE, _COARSE, 3, stride=2, padding=1, bias=False)
        self.position = nn.Parameter(torch.zeros(_COARSE * _CELLS))
        self.widen = nn.Conv2d(_COARSE, _COARSE, 3, padding=1)
        self.context = nn.Linear(_COARSE, _WIDE)
        self.compare = nn.Linear(_COARSE, _WIDE)
        self.attend = nn.Linear(_WIDE, len(LEGS))
        self.hidden = nn.Linear((len(LEGS) + 1) * _WIDE, _HIDDEN)
        self.embed = nn.Linear(_HIDDEN, EMBEDDING)
        self.exit = nn.Linear(EMBEDDING, len(LEG_MEASURES))
        generator = torch.Generator().manual_seed(0)
        for name, weight in self.named_parameters():
            gain = 0.5 if name.startswith(("widen", "context", "attend", "exit")) else 1.2
            spread = gain / math.sqrt(weight[0].numel()) * (weight.ndim > 1)
            nn.init.normal_(weight, 0, spread, generator)

    def forward(self, picture: Tensor) -> dict[str, Tensor]:
        """`legs` (LEG_MEASURES) and `embedding`, for (frames, CHANNELS, ROWS, COLUMNS)."""
        embedding, _ = self.attended(picture)
        return {"legs": self.exit(embedding), "embedding": embedding}

    def attended(self, picture: Tensor) -> tuple[Tensor, Tensor]:
        """The embedding, and the (frames, LEGS, cells) logits of the attention."""
        fine = conv2d(picture, self.patch.weight * self.gains, self.patch.bias, _PATCH).relu()
        coarse = (self.reduce(fine) + self.position.view(_COARSE, ROWS // (2 * _PATCH), -1)).relu()
        cells = (coarse + self.widen(coarse).relu()).reshape(-1, _COARSE, _CELLS).transpose(1, 2)
        wide = (self.compare(cells) + self.context(cells.amax(1, keepdim=True))).relu()
        logits = self.attend(wide).transpose(1, 2)
        pooled = torch.cat([logits.softmax(2) @ wide, wide.amax(1, keepdim=True)], 1)
        return self.embed(self.hidden(pooled.flatten(1)).relu()).relu(), logits


@torch.jit.script_if_tracing
def _running(
    facings: Tensor, lows: Tensor, creeps: Tensor, facing: Tensor, lowest: Tensor, memory: float
) -> Tensor:
    """At each frame, the leaky sum of `facings`, and the minimum of `lows` as it creeps up."""
    steps = []
    for frame in range(facings.shape[0]):
        facing = memory * facing + facings[frame]
        lowest = torch.minimum(lowest + creeps[frame], lows[frame])
        steps.append(torch.cat([facing, lowest], -1))
    return torch.stack(steps)


class History(nn.Module):
    """From (frames, batch, MEASURES) and each frame's period to FEATURES. It has no weights."""

    def __init__(self) -> None:
        super().__init__()
        constants = {
            "sided": [name.endswith(("aside", "roll", "facing")) for name in _MOVING],
            "change_units": [0.01 if name.startswith("camera") else 0.15 for name in _MOVING],
            "undersides": [_MOVING.index(name) for name in _UNDERSIDES],
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(values), persistent=False)

    def forward(
        self, x: Tensor, period: Tensor, state: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The features, and the (batch, HISTORY_STATE) state after the last frame."""
        state = x.new_zeros(x.shape[1], HISTORY_STATE) if state is None else state
        started, facing, lowest, last = state.split([1, 1, len(_UNDERSIDES), len(_MOVING)], -1)
        moving, embedding = x.split([len(_MOVING) - 1, EMBEDDING], -1)
        apart = x[..., _FAR_ASIDE : _FAR_ASIDE + 1] - x[..., _NEAR_ASIDE : _NEAR_ASIDE + 1]
        moving = torch.cat([moving, apart], -1)
        low = moving.index_select(-1, self.undersides)
        last = torch.where(started > 0, last, moving[0])
        lowest = torch.where(started > 0, lowest, low[0])
        facings, creeps = moving[..., _FACING : _FACING + 1], _CREEP_A_SECOND * period
        running = _running(facings, low, creeps, facing, lowest, _FACING_MEMORY)
        facing, lowest = running.split([1, len(_UNDERSIDES)], -1)
        # Whichever crutch this is, the wearer walks towards positive `aside`.
        sides = torch.where(self.sided, facing.tanh(), 1.0)
        change = moving - torch.cat([last[None], moving[:-1]])
        parts = (
            moving * sides,
            embedding,
            torch.asinh(change * sides / self.change_units),
            low - lowest,  # a round shoe never seems to touch the floor
            period.log(),
        )
        state = torch.cat([torch.ones_like(started), running[-1], moving[-1]], -1)
        return torch.cat(parts, -1), state


class SequenceNetwork(nn.Module):
    """`History`, then a GRU with these named outputs and their sizes."""

    def __init__(self, outputs: dict[str, int], width: int, hidden: int) -> None:
        super().__init__()
        self.history, self.outputs = History(), outputs
        self.core = Recurrent(len(FEATURES), sum(outputs.values()), width, hidden)

    def log_odds(self, features: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """All the outputs side by side, and the last state."""
        return self.core(features, state)  # type: ignore[no-any-return]

    def forward(
        self,
        measures: Tensor,
        period: Tensor,
        state_history: Tensor | None = None,
        state: Tensor | None = None,
    ) -> dict[str, Tensor]:
        """The outputs for one walk's frames."""
        features, state_history = self.history(measures[:, None], period[:, None], state_history)
        y, state = self.log_odds(features, state)
        outputs = dict(
            zip(self.outputs, y[:, 0].split(list(self.outputs.values()), -1), strict=True)
        )
        return outputs | {"next_state_history": state_history, "next_state": state}


class HindsightNetwork(SequenceNetwork):
    """A second GRU reads the first one's outputs and the features from the last frame back."""

    def __init__(self, offsets: int) -> None:
        super().__init__({"summary": _SUMMARY}, 96, 48)
        self.outputs = {"stance_log_odds": offsets}
        self.backward_core = Recurrent(len(FEATURES) + _SUMMARY, offsets, 96, 48, seed=1)

    def log_odds(self, features: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        summary, state = self.core(features, state)
        scaled = (features - self.core.mean) / self.core.scale
        return self.backward_core(torch.cat([scaled, summary], -1).flip(0))[0].flip(0), state

    def forward(self, measures: Tensor, period: Tensor) -> dict[str, Tensor]:  # type: ignore[override]
        """The outputs for all the frames of one walk."""
        return {"stance_log_odds": super().forward(measures, period)["stance_log_odds"]}


def phase_network() -> SequenceNetwork:
    """The phase forecast, untrained."""
    return SequenceNetwork({"stance_log_odds": len(HORIZONS_S)}, 128, 80)


def leg_test_network() -> SequenceNetwork:
    """The leg test, untrained."""
    return SequenceNetwork({"leg_log_odds": 1}, 48, 24)
