"""The training loop of every network."""

from collections.abc import Callable

import numpy as np
import torch
from pytorch_optimizer import SOAP
from torch import Tensor, nn

from gait_perception.core.errors import InputError
from gait_perception.runtime.progress import track

_WARM_UP_SHARE, _DECAY_SHARE = 0.03, 0.7
"""Of the steps: the learning rate rises over the first share, and falls over the last."""


def fit(
    network: nn.Module,
    batch_loss: Callable[[np.random.Generator], Tensor],
    steps: int,
    *,
    rate: float = 5e-3,
    decay: float = 0.05,
    seed: int = 0,
    description: str = "Training",
) -> list[float]:
    """Train the parameters that require a gradient, in place; return the loss at each step.

    `batch_loss` draws a batch and returns the network's loss on it. `decay` is the weight decay,
    which spares biases. The optimiser is SOAP (Vyas and others, 2024): on networks this small a
    step costs little more than Adam's, and far fewer are needed.
    """
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    trained = [weight for weight in network.parameters() if weight.requires_grad]
    groups = [
        {"params": [weight for weight in trained if weight.ndim > 1], "weight_decay": decay},
        {"params": [weight for weight in trained if weight.ndim <= 1], "weight_decay": 0.0},
    ]
    optimiser = SOAP(groups, rate, betas=(0.9, 0.98), shampoo_beta=0.97, precondition_frequency=20)
    network.train()
    losses = []
    for step in track(range(steps), description):
        rising, falling = (step + 1) / steps / _WARM_UP_SHARE, (1 - step / steps) / _DECAY_SHARE
        for group in optimiser.param_groups:
            group["lr"] = rate * min(rising, 1.0, falling)
        optimiser.zero_grad()
        loss = batch_loss(rng)
        loss.backward()
        if not torch.isfinite(nn.utils.clip_grad_norm_(trained, 1.0)):
            raise InputError(
                f"{description}: the gradient is not finite at step {step + 1}; check the "
                "recordings with `gait-perception doctor`"
            )
        optimiser.step()
        losses.append(loss.item())
    network.eval()
    return losses
