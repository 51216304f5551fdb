"""The figures of a locomotion mode against its truth, as a subscriber would have held it.

"Unknown" counts as wrong. Each true change is paired with at most one switch of the output to the
same mode; a switch left over is false, and a change left over is missed.

During another activity (truth code 9), "unknown" is the right answer. Public data gives that code
to sitting down and standing up too; during those, sitting and standing are right as well.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Direction, Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.recordings.truth import TrueMode
from gait_perception.signals.series import Series

STEADY_S = 1.0
"""A frame further than this from every change is steady."""
PAIRING_S = 1.5
"""A switch further than this from a change is not that change."""
WARNING_S = 0.5
"""A transition is announced when `next_mode` has shown it for this long."""
STEP_S = 0.55
"""A step's time, where the truth holds no gait phase."""
_GAP_S = 0.25
_LONGEST_TRANSFER_S = 8.0
_MOVING = sorted(MOVING)
_TURNS = (Direction.TURN_LEFT, Direction.TURN_RIGHT)


class Change(NamedTuple):
    """A code gave way to another between two times: across unlabelled frames these lie apart."""

    since: float
    time: float
    old: int
    new: int


@dataclass
class Tally:
    """Counts that add up over recordings."""

    counts: Counter[str] = field(default_factory=Counter)
    modes: Array = field(default_factory=lambda: np.zeros((len(TrueMode),) * 2, int))
    """Frames by true and by given mode, as `credited` has it."""
    steady: Array = field(default_factory=lambda: np.zeros((len(TrueMode),) * 2, int))
    """The same for the steady frames."""
    directions: Array = field(default_factory=lambda: np.zeros((len(Direction),) * 2, int))
    two_steps: Array = field(default_factory=lambda: np.zeros((2, 2), int))
    """Steps by whether the mode changed within two steps, and whether a change was foreseen."""
    next_step: Array = field(default_factory=lambda: np.zeros((2, 2), int))
    """The same for a change within this step; the step before it may be answered either way."""
    seconds: float = 0.0
    delays_s: list[float] = field(default_factory=list)
    delayed: list[int] = field(default_factory=list)
    """The new mode of each of `delays_s`."""
    leads_s: list[float] = field(default_factory=list)
    speed_errors: list[float] = field(default_factory=list)
    """For each frame that has a true speed above 0; NaN where none was given."""
    slope_errors: list[float] = field(default_factory=list)
    """The same for each frame that has a true slope, unless the wearer stands or sits."""

    def recall(self, *modes: int) -> float:
        """The share of these modes' steady frames that were answered rightly."""
        rows = list(modes)
        return _ratio(self.steady[rows, rows].sum(), self.steady[rows].sum())

    def called_moving(self, mode: int) -> float:
        """The share of all this mode's frames that were called a moving mode."""
        return _ratio(self.modes[mode, _MOVING].sum(), self.modes[mode].sum())

    def delay_s(self, *modes: int) -> float:
        """The median delay of the changes into these modes."""
        pairs = zip(self.delays_s, self.delayed, strict=True)
        return _median([delay for delay, mode in pairs if mode in modes])

    def figures(self) -> dict[str, float]:
        """The figures by name; NaN where there was nothing to count."""
        counts, frames, turned = self.counts, self.modes.sum(), self.directions
        minutes, in_a_mode = self.seconds / 60, self.modes[:OTHER_ACTIVITY]
        return {
            "minutes": minutes,
            "accuracy": _ratio(self.modes.trace(), frames),
            "steady_accuracy": _ratio(self.steady.trace(), self.steady.sum()),
            "coverage": _ratio(in_a_mode[:, 1:].sum(), in_a_mode.sum()),
            "mcc": mcc(self.modes),
            "false_switches_per_minute": _ratio(counts["false"], minutes),
            "median_delay_s": _median(self.delays_s),
            "transitions": counts["changes"],
            "missed_transitions": counts["missed"],
            "false_transitions": counts["false"],
            "median_lead_s": _median(self.leads_s),
            "announced": _ratio(sum(s >= WARNING_S for s in self.leads_s), len(self.leads_s)),
            "false_warnings_per_minute": _ratio(counts["false warnings"], minutes),
            "prediction_mcc": mcc(self.next_step),
            "two_step_prediction_mcc": mcc(self.two_steps),
            "turns": counts["turns"],
            "turns_found": _ratio(counts["turns found"], counts["turns"]),
            "forward_recall": _ratio(turned[1, 1], turned[Direction.FORWARD].sum()),
            "backward_recall": _ratio(turned[2, 2], turned[Direction.BACKWARD].sum()),
            "direction_mcc": mcc(turned),
            "standing_recall": self.recall(Mode.STANDING),
            "level_recall": self.recall(Mode.LEVEL),
            "stairs_recall": self.recall(Mode.STAIRS_UP, Mode.STAIRS_DOWN),
            "ramp_recall": self.recall(Mode.RAMP_UP, Mode.RAMP_DOWN),
            "ramp_delay_s": self.delay_s(Mode.RAMP_UP, Mode.RAMP_DOWN),
            "sitting_recall": self.recall(Mode.SITTING),
            "sitting_called_moving": self.called_moving(Mode.SITTING),
            "transfers_foreseen": _ratio(counts["transfers foreseen"], counts["transfers"]),
            "other_recall": self.recall(OTHER_ACTIVITY),
            "other_called_moving": self.called_moving(OTHER_ACTIVITY),
            "median_speed_error_m_s": _median([e for e in self.speed_errors if e == e]),
            "speed_coverage": _known(self.speed_errors),
            "median_slope_error_rad": _median([e for e in self.slope_errors if e == e]),
            "slope_coverage": _known(self.slope_errors),
        }


def pool(tallies: Iterable[Tally]) -> Tally:
    """The sum of tallies."""
    total = Tally()
    for tally in tallies:
        for name, value in vars(tally).items():
            setattr(total, name, getattr(total, name) + value)
    return total


def compare(truth: Series, estimate: Series, phases: Series | None = None) -> Tally:
    """Score one recording. `phases`, the true gait phase, says where its steps begin."""
    time, held = truth.time, estimate.held_at(truth.time)
    true, given = codes(truth, "mode", len(TrueMode)), codes(held, "mode", len(Mode))
    judged = credited(time, true, given)
    tally = Tally(modes=_confusion(true, judged, len(TrueMode)))
    spans = np.diff(time, append=time[-1:])
    tally.seconds = float(spans[(true > 0) & (spans <= _GAP_S)].sum())
    steady = true.copy()
    for change in changes(time, true):
        steady[_between(time, change.since - STEADY_S, change.time + STEADY_S)] = 0
    tally.steady = _confusion(steady, judged, len(TrueMode))
    real = changes(time, np.where(true == OTHER_ACTIVITY, 0, true))
    _pair(tally, time, true, real, changes(time, given))
    foreseen = codes(held, "next_mode", len(Mode))
    _warnings(tally, time, true, real, given, foreseen)
    for span, after in transfers(time, true):
        tally.counts["transfers"] += 1
        tally.counts["transfers foreseen"] += bool(
            ((foreseen == after) & (given != after))[span].any()
        )
    _steps(tally, time, true, given, foreseen, phases)
    heading = codes(truth, "direction", len(Direction))
    _directions(tally, heading, codes(held, "direction", len(Direction)))
    walks = ~np.isin(true, (Mode.STANDING, Mode.SITTING, OTHER_ACTIVITY))
    for name, errors in (("speed", tally.speed_errors), ("slope", tally.slope_errors)):
        if name in truth.names and name in held.names:
            scored = walks & (truth[name] > 0 if name == "speed" else np.isfinite(truth[name]))
            errors += np.abs(held[name] - truth[name])[scored].tolist()
    return tally


def transfers(time: Array, true: Array) -> list[tuple[slice, int]]:
    """The frames of each sitting down and standing up, and the mode that it leads to."""
    starts, ends = _runs(true)
    return [
        (slice(start, end), int(true[end]))
        for start, end in zip(starts[1:-1], ends[1:-1], strict=True)
        if true[start] == OTHER_ACTIVITY
        and (true[start - 1] == Mode.SITTING) != (true[end] == Mode.SITTING)
        and min(true[start - 1], true[end]) > 0
        and time[end] - time[start] <= _LONGEST_TRANSFER_S
    ]


def credited(time: Array, true: Array, given: Array) -> Array:
    """The given modes, with the right answers to another activity turned into its code."""
    right = (true == OTHER_ACTIVITY) & (given == Mode.UNKNOWN)
    for span, _ in transfers(time, true):
        right[span] |= np.isin(given[span], (Mode.STANDING, Mode.SITTING))
    return np.where(right, OTHER_ACTIVITY, given)


def codes(series: Series, name: str, count: int) -> Array:
    """A field as integers, with 0 for whatever is missing or not one of `count` codes."""
    if name not in series.names:
        return np.zeros(len(series), int)
    return np.where(np.isin(series[name], range(count)), series[name], 0).astype(int)


def changes(time: Array, values: Array) -> list[Change]:
    """Every change from one known code to another."""
    time, values = time[values > 0], values[values > 0]
    return [
        Change(float(time[i]), float(time[i + 1]), int(values[i]), int(values[i + 1]))
        for i in np.flatnonzero(np.diff(values))
    ]


def mcc(matrix: Array) -> float:
    """The Matthews correlation of a confusion matrix; NaN if the truth holds one class only."""
    true, given = matrix.sum(1).astype(float), matrix.sum(0).astype(float)
    total = true.sum()
    if np.count_nonzero(true) < 2:
        return math.nan
    spread = math.sqrt((total**2 - given @ given) * (total**2 - true @ true))
    return float((matrix.trace() * total - true @ given) / spread) if spread else 0.0


def _pair(tally: Tally, time: Array, true: Array, real: list[Change], made: list[Change]) -> None:
    times = np.array([switch.time for switch in made])
    pairs = sorted(
        (abs(made[j].time - change.time), i, j)
        for i, change in enumerate(real)
        for j in range(len(made))[
            _between(times, change.since - PAIRING_S, change.time + PAIRING_S)
        ]
        if made[j].new == change.new
    )
    missed, false = set(range(len(real))), set(range(len(made)))
    for _, i, j in pairs:
        if i in missed and j in false:
            missed.remove(i)
            false.remove(j)
            if real[i].time - real[i].since <= _GAP_S:
                tally.delays_s.append(made[j].time - real[i].time)
                tally.delayed.append(real[i].new)
    tally.counts["changes"] = len(real)
    tally.counts["missed"] = len(missed)
    crossings = {i for i, change in enumerate(real) if change.new == Mode.OBSTACLE}
    tally.counts["obstacles"] = len(crossings)
    tally.counts["obstacles found"] = len(crossings - missed)
    tally.counts["false"] = sum(bool(true[np.searchsorted(time, times[j])]) for j in false)


def _warnings(
    tally: Tally, time: Array, true: Array, real: list[Change], given: Array, foreseen: Array
) -> None:
    """Lead times of changes between walking modes, and warnings that nothing followed."""
    starts, ends = _runs(foreseen)
    for change in real:
        if {change.old, change.new} <= MOVING:
            run = np.searchsorted(time[starts], change.since, side="right") - 1
            warned = foreseen[starts[run]] == change.new
            tally.leads_s.append(change.time - float(time[starts[run]]) if warned else 0.0)
    warning = np.where((foreseen != given) & (true > 0), foreseen, 0)
    starts, ends = _runs(warning)
    for start, end in zip(starts, ends, strict=True):
        soon = true[_between(time, time[start], time[end - 1] + PAIRING_S)]
        tally.counts["false warnings"] += bool(warning[start] and warning[start] not in soon)


def _steps(
    tally: Tally, time: Array, true: Array, given: Array, foreseen: Array, phases: Series | None
) -> None:
    """Steady or transition, asked just before each toe-off of unbroken walking.

    The answer is "transition" when `next_mode` differs from `mode`.
    """
    asked = np.searchsorted(time, _toe_offs(time, phases)) - 1
    asked = asked[asked >= 0]
    for now, following, last in zip(asked, asked[1:], asked[2:], strict=False):
        ahead = true[now : last + 1]
        if not MOVING.issuperset(ahead.tolist()) or time[last] - time[now] > 8 * STEP_S:
            continue
        in_one, in_two = (ahead[: following - now + 1] != ahead[0]).any(), (ahead != ahead[0]).any()
        said = foreseen[now] != given[now] if foreseen[now] else not in_two
        tally.two_steps[int(in_two), int(said)] += 1
        if in_one or not in_two:
            tally.next_step[int(in_one), int(said)] += 1


def _toe_offs(time: Array, phases: Series | None) -> Array:
    found = [
        change.time
        for side in ("left", "right")
        if phases is not None
        for change in changes(phases.time, codes(phases, f"{side}/phase", len(Phase)))
        if change.new == Phase.SWING
    ]
    if found:
        return np.sort(found)
    _, firsts = np.unique((time - time[:1]) // STEP_S, return_index=True)
    return time[firsts]


def _directions(tally: Tally, true: Array, given: Array) -> None:
    """A turn is found when, of the frames called a turn during it, most have its side."""
    tally.directions = _confusion(true, given, len(Direction))
    for start, end in zip(*_runs(true), strict=True):
        if true[start] in _TURNS:
            said = given[start:end][np.isin(given[start:end], _TURNS)]
            tally.counts["turns"] += 1
            tally.counts["turns found"] += bool(2 * (said == true[start]).sum() > len(said))


def _runs(values: Array) -> tuple[Array, Array]:
    edges = np.flatnonzero(np.diff(values, prepend=-1, append=-1))
    return edges[:-1], edges[1:]


def _between(time: Array, first: float, last: float) -> slice:
    return slice(np.searchsorted(time, first), np.searchsorted(time, last, side="right"))


def _confusion(true: Array, given: Array, size: int) -> Array:
    return np.bincount((true * size + given)[true > 0], minlength=size * size).reshape(size, size)


def _known(errors: list[float]) -> float:
    return _ratio(np.isfinite(errors).sum(), len(errors))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _median(values: list[float]) -> float:
    return float(np.median(values)) if values else math.nan
