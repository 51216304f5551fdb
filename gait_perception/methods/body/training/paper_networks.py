"""Fitting the MLP and NARX networks of Jung, Heo, Yang and Park, Sensors 15, 2015.

As in the paper: inputs scaled to [-1, 1], one hidden layer of tanh nodes, weights drawn from
[-1, 1], conjugate gradients for at most 1000 epochs, a stop after six epochs without a gain on
validation data, the best of several restarts, and a search that grows the MLP from 5 to 50 hidden
nodes and NARX from 1 to 10 delays.

Departures: both legs are examples, not only the right; some standing is kept; one logistic output
stands for the two complementary ones; and NARX is trained closed-loop, on its own outputs, because
fed the true phase it learns to copy it. The paper does not give NARX's hidden size; it is 10 here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import minimum_filter1d
from scipy.optimize import minimize
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array
from gait_perception.learning.dataset import Dataset
from gait_perception.learning.folds import folds_by_subject, subject_weights
from gait_perception.learning.networks import add_buffers, export
from gait_perception.methods.body.declaration import LEG_FEATURES
from gait_perception.runtime.progress import track

_MOST_EPOCHS, _PATIENCE = 1000, 6
_MOST_DELAYS, _NARX_HIDDEN = 10, 10
_WINDOW, _WINDOWS = 20, 600
_STANDING_WEIGHT = 0.1


class Shape(NamedTuple):
    """A network's structure."""

    hidden: int
    delays: int
    feedback: bool

    def __str__(self) -> str:
        delays = f"{self.delays} delay" + "s" * (self.delays > 1)
        return delays if self.feedback else f"{self.hidden} hidden nodes"


SHAPES = {
    "mlp": [Shape(hidden, 1, False) for hidden in range(5, 51, 5)],
    "narx": [Shape(_NARX_HIDDEN, delays + 1, True) for delays in range(_MOST_DELAYS)],
}


class Walk(NamedTuple):
    """One recording's frames, as one sensor set sees them."""

    subject: str
    motion: Array
    """(frames, 2, LEG_FEATURES); NaN for a leg that lacks a sensor, and at a break in time."""
    phases: Array
    """(frames, 2) codes; 0 is not labelled."""
    walking: Array

    def ends(self) -> Array:
        """(frames, 2): where a window may end, with a label and all its delays known."""
        length = _MOST_DELAYS + _WINDOW
        known = np.isfinite(self.motion).all(-1)
        whole = minimum_filter1d(known, length, 0, mode="constant", origin=(length - 1) // 2)
        return np.asarray(whole & (self.phases > 0))


class Windows(NamedTuple):
    """Short stretches of one leg."""

    motion: Tensor
    """(_MOST_DELAYS + _WINDOW, windows, LEG_FEATURES)."""
    phases: Tensor
    """(_WINDOW, windows), of the last frames."""


def windows_of(walks: Sequence[Walk], rng: np.random.Generator) -> Windows:
    """A random choice of stretches, mostly of walking."""
    weights = [
        np.where(walk.walking, 1.0, _STANDING_WEIGHT)[:, None] * weight**0.5 * walk.ends()
        for walk, weight in zip(walks, subject_weights([w.subject for w in walks]), strict=True)
    ]
    flat = np.concatenate(weights).ravel()
    end, leg = np.divmod(Dataset(range(len(flat)), flat).sample(rng, _WINDOWS), 2)
    frames = end + np.arange(1 - _MOST_DELAYS - _WINDOW, 1)[:, None]
    motion = np.concatenate([walk.motion for walk in walks])[frames, leg]
    phases = np.concatenate([walk.phases for walk in walks])[frames[-_WINDOW:], leg]
    return Windows(torch.tensor(motion, dtype=torch.float32), torch.tensor(phases))


@torch.jit.script_if_tracing
def _closed_loop(
    sums: Tensor, fed: Tensor, feedback: Tensor, weight: Tensor, bias: Tensor
) -> tuple[Tensor, Tensor]:
    """NARX's log-odds at each step, and its last two outputs in [-1, 1], the newest first."""
    log_odds = []
    for step in range(sums.shape[0]):
        newest = (sums[step] + fed @ feedback).tanh() @ weight + bias
        fed = torch.cat([(newest / 2).tanh(), fed[:, :1]], 1)
        log_odds.append(newest)
    return torch.stack(log_odds), fed


class PaperNetwork(nn.Module):
    """Either network, with its input scaling and delay line."""

    def __init__(self, shape: Shape, low: Array, high: Array) -> None:
        """`low` and `high` are the ends of each feature's range."""
        super().__init__()
        self.shape, self.inverse_temperature = shape, 1.0
        add_buffers(self, centre=(high + low) / 2, half_range=np.maximum((high - low) / 2, 1e-3))
        self.entry = nn.Linear(shape.delays * len(LEG_FEATURES), shape.hidden)
        self.exit = nn.Linear(shape.hidden, 1)
        self.feedback = nn.Parameter(torch.zeros(2, shape.hidden)) if shape.feedback else None

    def log_odds(self, motion: Tensor, fed: Tensor) -> tuple[Tensor, Tensor]:
        """Of stance, for all but the first _MOST_DELAYS frames; and the outputs to feed back."""
        scaled = (motion - self.centre) / self.half_range
        taps = [scaled[_MOST_DELAYS - age : -age or None] for age in range(self.shape.delays)]
        sums = self.entry(torch.cat(taps, -1))
        if self.feedback is None:
            return self.exit(sums.tanh())[..., 0], fed
        log_odds, fed = _closed_loop(sums, fed, self.feedback, self.exit.weight.T, self.exit.bias)
        return log_odds[..., 0], fed

    def loss(self, windows: Windows) -> Tensor:
        """The mean cross-entropy of the labelled frames."""
        log_odds, _ = self.log_odds(windows.motion, torch.zeros(windows.phases.shape[1], 2))
        labelled, stance = windows.phases > 0, (windows.phases == Phase.STANCE).float()
        return binary_cross_entropy_with_logits(log_odds[labelled], stance[labelled])

    def forward(
        self, motion: Tensor, state_started: Tensor, state_past: Tensor, state_fed: Tensor
    ) -> dict[str, Tensor]:
        """Each leg's `stance` for (frames, 2, LEG_FEATURES). At first, the past is as the start."""
        motion = torch.where(motion.isnan(), 0.0, motion)
        motion = torch.cat([torch.where(state_started > 0, state_past, motion[0]), motion])
        log_odds, fed = self.log_odds(motion, state_fed)
        return {
            "stance": (self.inverse_temperature * log_odds).sigmoid(),
            "next_state_started": torch.ones_like(state_started),
            "next_state_past": motion[-_MOST_DELAYS:],
            "next_state_fed": fed.clamp(-1, 1),
        }

    def content(self, **settings: object) -> bytes:
        """The model's file."""
        spread = np.random.default_rng(0).uniform(-1, 1, (50, 2, len(LEG_FEATURES)))
        example = {
            "motion": self.centre.numpy() + spread * self.half_range.numpy(),
            "state_started": np.zeros(1),
            "state_past": np.zeros((_MOST_DELAYS, 2, len(LEG_FEATURES))),
            "state_fed": np.zeros((2, 2)),
        }
        return export(self, example, LEG_FEATURES, settings)


def _descend(
    network: PaperNetwork, train: Windows, check: Windows, rng: np.random.Generator
) -> float:
    """Train from random weights, keeping those that did best on `check`; return that loss."""
    parameters = list(network.parameters())
    best = start = rng.uniform(-1, 1, len(parameters_to_vector(parameters)))
    least, failures = np.inf, 0

    def loss_at(weights: Array, windows: Windows) -> Tensor:
        vector_to_parameters(torch.tensor(weights, dtype=torch.float32), parameters)
        return network.loss(windows)

    def with_gradient(weights: Array) -> tuple[float, Array]:
        loss = loss_at(weights, train)
        gradient = torch.cat([each.flatten() for each in torch.autograd.grad(loss, parameters)])
        return loss.item(), gradient.double().numpy()

    def stop_early(weights: Array) -> None:
        nonlocal best, least, failures
        with torch.no_grad():
            loss = loss_at(weights, check).item()
        failures += 1
        if loss < least:
            best, least, failures = weights.copy(), loss, 0
        if failures >= _PATIENCE:
            raise StopIteration

    options = {"maxiter": _MOST_EPOCHS}
    minimize(with_gradient, start, method="CG", jac=True, callback=stop_early, options=options)
    return float(loss_at(best, check).item())


def search(
    walks: Sequence[Walk], shapes: Sequence[Shape], restarts: int, description: str, seed: int = 0
) -> tuple[PaperNetwork, dict[Shape, float]]:
    """The best network of these shapes, and each shape's best cross-entropy on validation data.

    A quarter of the subjects are the validation data; with only one, other stretches of theirs.
    """
    rng = np.random.default_rng(seed)
    folds = folds_by_subject([walk.subject for walk in walks], 4)
    split = [[walks[index] for index in part] for part in folds[-1]] if folds else [walks, walks]
    train, check = (windows_of(part, rng) for part in split)
    low, high = train.motion.amin((0, 1)).numpy(), train.motion.amax((0, 1)).numpy()
    losses, networks = dict.fromkeys(shapes, np.inf), {}
    for shape in track([shape for shape in shapes for _ in range(restarts)], description):
        network = PaperNetwork(shape, low, high)
        loss = _descend(network, train, check, rng)
        if loss <= losses[shape]:
            losses[shape], networks[shape] = loss, network
    return networks[min(losses, key=losses.__getitem__)], losses
