"""The body's networks: a recurrent one each for the phase and the mode."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from gait_perception.methods.body.training.bouts import CLASSES
from gait_perception.methods.body.training.features import FEATURES, MODE_FEATURES, mirror

STANCE, CYCLE, TIMES = slice(0, 2), slice(2, 6), slice(6, 10)
DISTRUST, NO_GAIT = slice(10, 12), slice(12, 13)
"""The phase's outputs, left leg first: logits; each leg's cosine and sine; the times to both
toe-offs and then to both heel strikes; logits; a logit."""
OTHER_LEG = (1, 0, 4, 5, 2, 3, 7, 6, 9, 8, 11, 10, 12)
SOONEST_S, LATEST_S = 0.2, 4.0
"""A time is given as log(time + `SOONEST_S`), and is `LATEST_S` if no event is in sight."""
NOW, AHEAD = slice(0, CLASSES), slice(CLASSES, 2 * CLASSES)
BACKWARD = slice(AHEAD.stop, AHEAD.stop + 1)
SEAT = slice(BACKWARD.stop, BACKWARD.stop + 3)
"""The mode's logits: each class now and a step on; walking backward; and, for a wearer at rest,
being seated, sitting down and standing up."""

State = tuple[Tensor, Tensor]
_INPUT_GAIN = 3.0
"""Brings the features to about unit size."""


class Branch(nn.Module):
    """Dense with ReLU, LSTM, dense with ReLU and a skip connection, linear.

    Sequences are (time, batch, features). PyTorch trains an LSTM on a CPU about three times as
    fast as a GRU.
    """

    def __init__(
        self, features: Sequence[str], mirrored: Sequence[int], width: int, hidden: int, head: int
    ) -> None:
        """`mirrored` gives each output's place in the answer to the walk's mirror image."""
        super().__init__()
        self.order, self.signs = mirror(features)
        self.mirrored = torch.tensor(mirrored)
        self.entry = nn.Linear(len(features), width)
        self.lstm = nn.LSTM(width, hidden)
        self.head = nn.Linear(hidden + width, head)
        self.exit = nn.Linear(head, len(mirrored))
        self.sharpness: Tensor
        self.register_buffer("sharpness", torch.ones(len(mirrored)))
        """Calibration: a factor on each output of the exported model."""

    def randomise(self, seed: int) -> None:
        """Forget everything."""
        generator = torch.Generator().manual_seed(seed)
        gains = {"entry": 1.4, "lstm": 0.8, "head": 1.2, "exit": 0.3}
        for name, weight in self.named_parameters():
            spread = gains[name.split(".")[0]] / math.sqrt(weight.shape[-1]) * (weight.ndim > 1)
            nn.init.normal_(weight, 0, spread, generator)
        hidden = self.lstm.hidden_size
        # The forget gates start with time constants from one step to about twenty.
        keeping = torch.linspace(-1, 3, hidden)
        self.lstm.bias_ih_l0.data[: 2 * hidden] = torch.cat([-keeping.clamp(min=0) / 2, keeping])
        self.sharpness.fill_(1)

    def forward(self, x: Tensor, state: State | None = None) -> tuple[Tensor, State]:
        """The outputs at every step, and the last state."""
        entered = functional.linear(x, _INPUT_GAIN * self.entry.weight, self.entry.bias).relu()
        states, state = self.lstm(entered, state)
        head = self.head(torch.cat([states, entered], -1)).relu()
        with torch.autocast("cpu", enabled=False):
            return self.exit(head.float()), state

    def weights(self) -> list[Tensor]:
        """The calibration, and then each layer's weights and biases."""
        return list(self.state_dict(keep_vars=True).values())

    def both_ways(self, x: Tensor, state: State, weights: list[Tensor]) -> tuple[Tensor, State]:
        """For one sequence (time, features): the mean over the walk and its mirror image.

        Both legs then fare alike. The mirror is in the `weights`, which are folded on loading.
        """
        sharpness, entry, entry_bias, *lstm, head, head_bias, exit, exit_bias = weights
        entry = _INPUT_GAIN * torch.cat([entry, entry[:, self.order] * self.signs])
        entered = functional.linear(x, entry, torch.cat([entry_bias, entry_bias])).relu()
        entered = entered.reshape(-1, 2, self.entry.out_features)
        states, hidden, cell = torch.lstm(entered, state, lstm, True, 1, 0.0, False, False, False)
        joined = torch.cat([states, entered], 2).reshape(-1, self.head.in_features)
        y = functional.linear(joined, head, head_bias).relu()
        exit = torch.cat([exit, exit[self.mirrored]], 1) * sharpness[:, None] / 2
        exit_bias = (exit_bias + exit_bias[self.mirrored]) * sharpness / 2
        y = functional.linear(y.reshape(-1, 2 * self.head.out_features), exit, exit_bias)
        return y, (hidden, cell)


class Body(nn.Module):
    """The two branches. They share no weight, so training one leaves the other as it is."""

    def __init__(self) -> None:
        super().__init__()
        self.phase = Branch(FEATURES, OTHER_LEG, width=96, hidden=80, head=64)
        self.mode = Branch(MODE_FEATURES, range(SEAT.stop), width=112, hidden=96, head=80)
