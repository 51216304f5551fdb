"""What each network should answer at each step of a clip, and the loss that says how far it is."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d
from torch import Tensor
from torch.nn import functional

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Event, Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.methods.body.training.bouts import CLASSES, STANDING_OR_LEVEL
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.network import (
    AHEAD,
    BACKWARD,
    CYCLE,
    DISTRUST,
    LATEST_S,
    NO_GAIT,
    NOW,
    OTHER_LEG,
    SEAT,
    SOONEST_S,
    STANCE,
    TIMES,
)
from gait_perception.scoring.phase_metrics import changes, runs_of, true_cycle

EVENTS = (Event.TOE_OFF, Event.HEEL_STRIKE)
_OUTPUTS = len(OTHER_LEG)
_LEG_OF_OUTPUT = [0, 1, 0, 0, 1, 1, 0, 1, 0, 1, 0, 1]
_DOUBT_FRAMES = 7
"""How far an event may lie from where another laboratory's labels would put it."""
_OVERDUE_FRAMES = 8
"""For this long after an event, the time to it is still taught, as zero."""
_CLEAR_WEIGHT = 1.5
"""Of a phase far from any event, where a mistake makes a false one."""
_CYCLE_WEIGHT, _EVENNESS_WEIGHT, _TIME_WEIGHT, _NO_GAIT_WEIGHT = 0.3, 0.3, 0.4, 0.4
_DISTRUST_WEIGHT = 0.3

_EARLY_FRAMES = 20
"""Mode labels are moved this much earlier, which pays back the wait before a switch."""
_AHEAD_FRAMES = 60
_AHEAD_WEIGHT, _BACKWARD_WEIGHT, _SEAT_WEIGHT, _FLICKER_WEIGHT = 0.4, 0.3, 0.3, 0.6
_SETTLING_STEPS = 10
MODE_TARGETS = 2 * SEAT.stop - AHEAD.stop
_AT_REST = np.isin(range(CLASSES), (Mode.STANDING, Mode.SITTING))
_RIGHT_CLASSES = np.eye(CLASSES + 1, CLASSES, dtype=bool)
_RIGHT_CLASSES[0], _RIGHT_CLASSES[STANDING_OR_LEVEL, [Mode.STANDING, Mode.LEVEL]] = False, True


def phase_targets(clip: Clip, steps: Array, legs: Array, trust: Sequence[float]) -> Array:
    """(steps, 2 x outputs): each output's value, and then each one's weight.

    `steps` are places in the labels, `legs` says which legs have a sensor at each, and `trust` is
    the weight of the labels near each of `EVENTS`.
    """
    values, weights = targets = np.zeros((2, len(steps), _OUTPUTS), np.float32)
    source, frames = clip.source, clip.frames[steps]
    phases, modes = clip.phases[steps], clip.modes[steps]
    standing = (modes == Mode.STANDING) if clip.synthetic else source.standing[frames]
    halted = (standing | (np.abs(clip.pace[steps]) < 0.02)) & (phases == Phase.STANCE).all(1)
    values[:, STANCE], weights[:, STANCE] = phases != Phase.SWING, _CLEAR_WEIGHT * (phases > 0)
    for leg, phase in enumerate(clip.phases.T):
        for kind, event in enumerate(EVENTS):
            near, wait = (each[steps] for each in _around(phase, event))
            doubted = np.minimum(weights[:, leg], trust[kind])
            weights[:, leg] = np.where(near, doubted, weights[:, leg])
            if event is Event.TOE_OFF:
                wait[halted] = LATEST_S
            output = TIMES.start + 2 * kind + leg
            values[:, output] = np.log(np.nan_to_num(wait).clip(0, LATEST_S) + SOONEST_S)
            weights[:, output] = np.isfinite(wait) * (0.2 + trust[kind])
        time = np.arange(len(phase)) * PERIOD_S
        angle = 2 * np.pi * true_cycle(time, phase, source.walking[clip.frames])[steps]
        # A pause changes the share of the stride that has passed, in a way that none can foresee.
        known = np.isfinite(angle) & (not clip.paused)
        pair = slice(CYCLE.start + 2 * leg, CYCLE.start + 2 * leg + 2)
        values[known, pair] = np.column_stack([np.cos(angle[known]), np.sin(angle[known])])
        weights[:, pair] = (known * (0.2 + trust[1]) + standing)[:, None]

    other = (modes == OTHER_ACTIVITY) | clip.noise
    seated = (modes == Mode.SITTING) & ~other
    values[other], weights[other] = 0, 0
    values[other, STANCE], weights[other, STANCE], weights[other, CYCLE] = 1, 0.8, 0.2
    values[:, NO_GAIT] = (other | seated)[:, None]
    # A seat shows at the thighs, and lying still may look like standing.
    unclear = (seated | source.lying[frames]) & (not clip.has("thigh", "hip"))
    unclear = (unclear | (source.goals[frames] > 0)) & (not (clip.synthetic or clip.noise))
    labelled = other | (modes > 0) | phases.any(1) | source.bout.true_phases
    weights[:, NO_GAIT] = (labelled & ~unclear & legs.any(1))[:, None]
    # A fault shows only once the wearer walks.
    faulty, walked = np.array(clip.faulty), np.maximum.accumulate(source.walking[frames])
    weights[:, : DISTRUST.start] *= ~faulty[_LEG_OF_OUTPUT[: DISTRUST.start]]
    weights[:, NO_GAIT] *= not faulty.any()
    values[:, DISTRUST] = faulty
    weights[:, DISTRUST] = np.where(faulty, walked[:, None], not clip.noise)
    weights[:, : NO_GAIT.start] *= legs[:, _LEG_OF_OUTPUT]
    return np.hstack(list(targets))


def _around(phase: Array, event: Event) -> tuple[Array, Array]:
    """Whether each frame is near such an event, and the seconds to the one that ends its phase."""
    frames = changes(phase, event)
    near, wait = np.zeros(len(phase), bool), np.full(len(phase), np.nan)
    near[frames] = True
    ending = set(frames.tolist())
    for start, end in runs_of(phase == (Phase.STANCE if event is Event.TOE_OFF else Phase.SWING)):
        if end in ending:
            wait[start : end + _OVERDUE_FRAMES] = end - 0.5
    return maximum_filter1d(near, 2 * _DOUBT_FRAMES), (wait - np.arange(len(phase))) * PERIOD_S


def taught_by(outputs: Tensor) -> Tensor:
    """Phase targets that ask for a teacher's outputs."""
    values = outputs.clone()
    for logits in (STANCE, DISTRUST, NO_GAIT):
        values[..., logits] = values[..., logits].sigmoid()
    return torch.cat([values, torch.ones_like(values)], -1)


def phase_loss(y: Tensor, targets: Tensor, counted: Tensor) -> Tensor:
    """Cross-entropy for stance and no gait, and robust distances for the cycle and the times.

    All are (steps, batch, ...). `counted` is 0 for the steps that are left out.
    """
    values, weights = targets[..., :_OUTPUTS], targets[..., _OUTPUTS:] * counted[..., None]
    miss = y - values

    def cross_entropy(head: slice) -> Tensor:
        return functional.binary_cross_entropy_with_logits(
            y[..., head], values[..., head], weights[..., head], reduction="sum"
        )

    def robust(squares: Tensor, weight: Tensor, close: float) -> Tensor:
        return (weight * ((squares + close**2).sqrt() - close)).sum()

    def by_leg(pairs: Tensor) -> Tensor:
        return pairs[..., 0::2].square() + pairs[..., 1::2].square()

    cycle, of_cycle = miss[..., CYCLE], weights[..., CYCLE][..., ::2]
    throughout = torch.minimum(of_cycle[1:], of_cycle[:-1])
    total = cross_entropy(STANCE) + _NO_GAIT_WEIGHT * cross_entropy(NO_GAIT)
    total += _DISTRUST_WEIGHT * cross_entropy(DISTRUST)
    total += _CYCLE_WEIGHT * robust(by_leg(cycle), of_cycle, 0.15)
    total += _EVENNESS_WEIGHT * robust(by_leg(cycle.diff(dim=0)), throughout, 0.05)
    total += _TIME_WEIGHT * robust(miss[..., TIMES].square(), weights[..., TIMES], 0.05)
    return total / y[..., STANCE].numel()


def mode_targets(clip: Clip, legs: Array) -> Array:
    """(samples, `MODE_TARGETS`): masks of the right classes now and ahead, and then of the
    right answers to the other outputs: first each no, and then each yes.

    Where the sensors cannot tell two classes apart, both are right. With none, nothing is taught.
    """
    source, steps, recorded = clip.source, clip.samples, not clip.synthetic

    def right(modes: Array, places: Array) -> Array:
        """Sitting shows at the thigh or a joint; lying is told from it only at the trunk."""
        classes: Array = _RIGHT_CLASSES[modes]
        if not clip.has("thigh", "hip", "knee"):
            classes[modes == Mode.SITTING] |= _AT_REST
        if recorded and not (clip.has("trunk") and clip.has("thigh", "hip")):
            classes[source.lying[clip.frames[places]]] |= _AT_REST
        return classes

    soon, later, goals = steps + _EARLY_FRAMES, steps + _AHEAD_FRAMES, clip.sampled(source.goals)
    now = right(clip.modes[soon], soon)
    ahead = right(np.where(goals * recorded > 0, goals, clip.modes[later]), later)
    backward = clip.sampled(source.bout.backward) ^ (clip.pace[steps] < 0)
    moves = np.isin(clip.modes[steps], list(MOVING)) & (np.abs(clip.pace[steps]) > 0.2)
    rests = np.isin(clip.modes[steps], (Mode.STANDING, Mode.SITTING)) & recorded
    seated, known = clip.modes[steps] == Mode.SITTING, clip.modes[steps] > 0
    goals = goals * recorded
    yes = np.column_stack([backward, seated, goals == Mode.SITTING, goals == Mode.STANDING])
    asked = np.column_stack([moves & (not clip.sideways), rests, known, known])
    if clip.noise:
        now[:] = ahead[:] = np.arange(CLASSES) == Mode.UNKNOWN
        asked[:] = False
    targets: Array = np.hstack([now, ahead, asked & ~yes, asked & yes]) & legs.any(1, keepdims=True)
    return targets


def mode_loss(y: Tensor, targets: Tensor, counted: Tensor) -> Tensor:
    """Cross-entropy of the right classes' joint probability, and a penalty on flicker."""

    def cross_entropy(probabilities: Tensor, right: Tensor) -> Tensor:
        taught = right.amax(0) * counted
        share = (probabilities * right).sum(0) + 1e-9
        return -(taught * share.log()).sum() / taught.sum().clamp(min=1)

    # With the class first, the sums run over long rows.
    y, targets = y.permute(2, 0, 1).contiguous(), targets.permute(2, 0, 1)
    now = y[NOW].softmax(0)
    total = cross_entropy(now, targets[NOW])
    total += _AHEAD_WEIGHT * cross_entropy(y[AHEAD].softmax(0), targets[AHEAD])
    no, yes = (targets[BACKWARD.start :] * counted).chunk(2)
    misses = functional.binary_cross_entropy_with_logits(
        y[BACKWARD.start :], yes, no + yes, reduction="none"
    ).sum((1, 2)) / (no + yes).sum((1, 2)).clamp(min=1)
    total += _BACKWARD_WEIGHT * misses[0] + _SEAT_WEIGHT * misses[1:].sum()
    # In the total variation, a change costs once and flicker again and again.
    variation = (now.diff(dim=1).square() + 1e-4).sqrt().sum(0) * counted[1:]
    return total + _FLICKER_WEIGHT * variation[_SETTLING_STEPS:].sum() / counted.numel()
