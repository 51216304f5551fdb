"""How well an estimate of stance and swing matches the truth.

The success rate, error widths and unstable regions are the criteria of Jung, Heo, Yang and Park,
Sensors 15, 2015. Every figure is causal: at each labelled instant, the answer scored is what
a subscriber would hold then. Unknown counts as wrong.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields

import numpy as np

from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.signals.series import Series

LONGEST_PAUSE_S = 1.5
"""Longer than this with no foot in the air is standing."""
_EVENT_WINDOW_S = 0.3
_AT_EVENT_S = 0.1
"""So near a true event, neither phase breaks the contract."""
_LONGEST_STRIDE_S = 8.0
_STEP_S, _STALL, _JUMP = 0.02, 0.3, 2.5
"""The cycle's advance in one such step stalls or jumps beyond these multiples of the true one."""
_FORECAST_S = (0.1, 0.3)
"""How long before an event its forecast is scored."""


def runs_of(mask: Array) -> list[tuple[int, int]]:
    """The start and the end (exclusive) of each stretch of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], np.asarray(mask, np.int8), [0]])))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def changes(phase: Array, event: Event) -> Array:
    """The index of the first frame after each such event; unknown on either side is no event."""
    old, new = Phase.SWING, Phase.STANCE
    if event is Event.TOE_OFF:
        old, new = new, old
    return np.flatnonzero((phase[:-1] == old) & (phase[1:] == new)) + 1


def walking_mask(phases: Series) -> Array:
    """The frames of walking: from a walk's first toe-off to its last heel strike.

    With one leg unlabelled, the other's stance between two of its swings counts as walking.
    """
    left, right = (phases[f"{side}/phase"] for side in SIDES)
    walking: Array = (left == Phase.SWING) | (right == Phase.SWING)
    both = (left == Phase.STANCE) & (right == Phase.STANCE)
    for start, end in runs_of(~walking):
        if start > 0 and end < len(walking):
            longest = LONGEST_PAUSE_S * (1 if both[start:end].all() else 2)
            walking[start:end] = phases.time[end] - phases.time[start] <= longest
    return walking


def strides_of(time: Array, phase: Array, walking: Array) -> list[tuple[int, int]]:
    """The frames of each stride, heel strike to heel strike, with no pause or unknown in it."""
    strikes = changes(phase, Event.HEEL_STRIKE).tolist()
    return [
        (start, end)
        for start, end in itertools.pairwise(strikes)
        if time[end] - time[start] <= _LONGEST_STRIDE_S
        and walking[start:end].all()
        and (phase[start:end] > 0).all()
    ]


def true_cycle(time: Array, phase: Array, walking: Array) -> Array:
    """The share of its stride's time that has passed at each frame; NaN outside whole strides."""
    cycle = np.full(len(time), np.nan)
    for start, end in strides_of(time, phase, walking):
        cycle[start:end] = (time[start:end] - time[start]) / (time[end] - time[start])
    return cycle


def _empty() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Tally:
    """The raw outcome of a comparison. Tallies pool without loss; `figures` summarises one."""

    right: Array = field(default_factory=_empty)
    """For each labelled walking frame of each leg, 1 if the answer was right."""
    known: Array = field(default_factory=_empty)
    confidence: Array = field(default_factory=_empty)
    standing_right: Array = field(default_factory=_empty)
    """As `right`, for the labelled frames outside walking."""
    error_widths_s: Array = field(default_factory=_empty)
    heel_strike_errors_s: Array = field(default_factory=_empty)
    """For each true event, how late the estimate put it; NaN if missed."""
    toe_off_errors_s: Array = field(default_factory=_empty)
    cycle_errors: Array = field(default_factory=_empty)
    """For each frame of a whole stride; NaN where no cycle was given."""
    forecast_errors_s: Array = field(default_factory=_empty)
    """For each frame shortly before an event, how far off its forecast was; infinite if none."""
    unstable_regions: int = 0
    faulty_swings: int = 0
    strides: int = 0
    cycle_steps: Array = field(default_factory=_empty)
    """The cycle's advance in each 20 ms of a whole stride, as a multiple of the true advance.
    Between messages, the cycle is carried on at its rate."""
    answers: int = 0
    """Labelled frames of each leg, walking or not."""
    wrong_answers: int = 0
    """Those with the wrong phase, more than 0.1 s from a true event."""
    unknown_answers: int = 0
    true_events: int = 0
    false_events: int = 0
    """Published events beyond one for each true event of their kind within 0.3 s."""

    def contract(self) -> dict[str, float]:
        """Whether every answer can be acted on, whatever its confidence."""
        answers, events = self.answers or math.nan, self.true_events
        return {
            "wrong_share": self.wrong_answers / answers,
            "unknown_share": self.unknown_answers / answers,
            "false_events_per_event": self.false_events / events if events else math.nan,
            "false_events": self.false_events,
        }

    def figures(self) -> dict[str, float]:
        """Every criterion, in seconds and shares of 1; NaN where there was nothing to measure."""
        events = np.concatenate([self.heel_strike_errors_s, self.toe_off_errors_s])
        widths, cycle = self.error_widths_s, self.cycle_errors
        widest = float(widths.max()) if len(widths) else 0.0
        forecast = (
            float(np.median(self.forecast_errors_s)) if len(self.forecast_errors_s) else math.nan
        )
        return {
            "success_rate": _mean(self.right),
            "coverage": _mean(self.known),
            "success_rate_when_known": _mean(self.right[self.known > 0]),
            "standing_success_rate": _mean(self.standing_right),
            "max_error_width_s": widest if len(self.right) else math.nan,
            "mean_error_width_s": _mean(widths) if len(widths) or not len(self.right) else 0.0,
            "std_error_width_s": float(widths.std()) if len(widths) else math.nan,
            "unstable_regions": self.unstable_regions,
            "unstable_per_100_strides": (
                100 * self.unstable_regions / self.strides if self.strides else math.nan
            ),
            "faulty_swings": self.faulty_swings / self.strides if self.strides else math.nan,
            "median_event_error_s": _median(np.abs(events)),
            "heel_strike_bias_s": _median(self.heel_strike_errors_s),
            "toe_off_bias_s": _median(self.toe_off_errors_s),
            "events_found": _mean(np.isfinite(events)),
            "median_forecast_error_s": forecast if forecast < math.inf else math.nan,
            "cycle_rmse": math.sqrt(_mean(cycle[np.isfinite(cycle)] ** 2)),
            "cycle_coverage": _mean(np.isfinite(cycle)),
            "calibration_error": self._calibration_error(),
            "frames": len(self.right),
            "strides": self.strides,
            "cycle_uneven_steps": _mean((self.cycle_steps < _STALL) | (self.cycle_steps > _JUMP)),
            "cycle_backward_steps": _mean(self.cycle_steps < 0),
            **self.contract(),
        }

    def _calibration_error(self) -> float:
        """The mean gap between confidence and accuracy, over ten bins of confidence."""
        known = self.known > 0
        if not known.any():
            return math.nan
        confidence = self.confidence[known]
        bins = np.clip(confidence * 10, 0, 9).astype(int)
        return float(np.abs(np.bincount(bins, confidence - self.right[known])).sum() / known.sum())


def _mean(values: Array) -> float:
    return float(np.mean(values)) if len(values) else math.nan


def _median(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else math.nan


def pool(tallies: Iterable[Tally]) -> Tally:
    """Many tallies as one."""
    parts = [Tally(), *tallies]
    columns = {entry.name: [getattr(part, entry.name) for part in parts] for entry in fields(Tally)}
    pooled = {n: sum(c) if isinstance(c[0], int) else np.concatenate(c) for n, c in columns.items()}
    return Tally(**pooled)  # type: ignore[arg-type]


def compare(
    truth: Series,
    estimate: Series,
    events: Series | None = None,
    sides: Iterable[str] = SIDES,
    walking: Array | None = None,
    since: float = -math.inf,
) -> Tally:
    """Score an estimate's `SIDE/phase`, and its confidence, cycle and forecast if it has them.

    An event's time is its stamp less its age if `events` is given, and otherwise the time at which
    the phase changed. `walking` marks the truth's frames to score, by default `walking_mask`.
    The counts of `Tally.contract` begin at the time `since`.
    """
    if walking is None:
        walking = walking_mask(truth)
    stamped = np.column_stack([estimate.values, estimate.time])
    held = Series(estimate.time, (*estimate.names, "stamp"), stamped).held_at(truth.time)
    return pool(_compare_leg(truth, held, events, side, walking, since) for side in sides)


def _compare_leg(
    truth: Series, held: Series, events: Series | None, side: str, walking: Array, since: float
) -> Tally:
    time, true = truth.time, truth[f"{side}/phase"]
    if len(time) < 2:
        return Tally()

    def column(name: str) -> Array:
        return held[name] if name in held.names else np.full(len(time), np.nan)

    phase = np.nan_to_num(held[f"{side}/phase"])
    labelled, right = true > 0, phase == true
    scored = labelled & walking
    frame_s = float(np.median(np.diff(time)))
    cycle = true_cycle(time, true, walking)
    errors, true_times, false_events = [], [], 0
    for event in Event:
        if events is None:
            found = time[changes(phase, event)] - frame_s / 2
        else:
            mine = (events["side"] == Side[side.upper()]) & (events["event"] == event)
            found = (events.time - events["age"])[mine]
        # A true event lies somewhere between the frames on either side of it.
        true_times.append(time[changes(true, event)] - frame_s / 2)
        errors.append(_event_errors(true_times[-1], found))
        false = _unmatched(true_times[-1], found)
        false_events += int((_is_labelled(time, labelled, false) & (false >= since)).sum())
    moments, counted = np.concatenate(true_times), labelled & (time >= since)
    at_event = np.abs(_event_errors(time, moments)) <= _AT_EVENT_S
    carried = np.nan_to_num(column(f"{side}/cycle_rate") * (time - held["stamp"]))
    return Tally(
        right=right[scored],
        known=phase[scored] > 0,
        confidence=np.nan_to_num(column(f"{side}/confidence")[scored]),
        standing_right=right[labelled & ~walking],
        error_widths_s=np.array(
            [(end - start) * frame_s for start, end in runs_of(scored & ~right)]
        ),
        heel_strike_errors_s=errors[0],
        toe_off_errors_s=errors[1],
        cycle_errors=((column(f"{side}/cycle") - cycle + 0.5) % 1 - 0.5)[np.isfinite(cycle)],
        forecast_errors_s=_forecast_errors(time, true, column(f"{side}/time_to_change"), frame_s),
        unstable_regions=_unstable_regions(true, phase, scored),
        faulty_swings=_faulty_swings(true, phase),
        strides=len(runs_of(true == Phase.SWING)),
        cycle_steps=_cycle_steps(cycle, column(f"{side}/cycle") + carried, frame_s),
        answers=int(counted.sum()),
        wrong_answers=int((counted & (phase > 0) & ~right & ~at_event).sum()),
        unknown_answers=int((counted & (phase == 0)).sum()),
        true_events=int((moments >= since).sum()),
        false_events=false_events,
    )


def _unmatched(true: Array, found: Array) -> Array:
    """The events found, less the nearest one to each true event."""
    found = np.sort(found)
    nearest = true + _event_errors(true, found)
    return np.delete(found, np.searchsorted(found, nearest[np.isfinite(nearest)] - 1e-6))


def _is_labelled(time: Array, labelled: Array, moments: Array) -> Array:
    """Whether the truth covers each moment well enough to say that no event happened then."""
    around = (moments + shift for shift in (-_AT_EVENT_S, 0.0, _AT_EVENT_S))
    return np.asarray(np.all([np.interp(t, time, labelled, 0, 0) == 1 for t in around], axis=0))


def _cycle_steps(true: Array, found: Array, frame_s: float) -> Array:
    frames = max(round(_STEP_S / frame_s), 1)
    true, found = ((np.diff(cycle[::frames]) + 0.5) % 1 - 0.5 for cycle in (true, found))
    steps: Array = found[true > 0] / true[true > 0]
    return steps[np.isfinite(steps)]


def _event_errors(true: Array, found: Array) -> Array:
    if not len(found):
        return np.full(len(true), np.nan)
    found = np.sort(found)
    after = np.searchsorted(found, true)
    early, late = found[np.maximum(after - 1, 0)], found[np.minimum(after, len(found) - 1)]
    errors = np.where(np.abs(early - true) <= np.abs(late - true), early, late) - true
    return np.where(np.abs(errors) <= _EVENT_WINDOW_S, errors, np.nan)


def _forecast_errors(time: Array, true: Array, forecast: Array, frame_s: float) -> Array:
    errors = [_empty()]
    for start, end in (
        run for code in (Phase.STANCE, Phase.SWING) for run in runs_of(true == code)
    ):
        if end < len(true) and true[end] > 0:
            ahead = time[end] - frame_s / 2 - time[start:end]
            scored = (ahead >= _FORECAST_S[0]) & (ahead <= _FORECAST_S[1])
            errors.append(np.abs(forecast[start:end] - ahead)[scored])
    return np.nan_to_num(np.concatenate(errors), nan=np.inf, posinf=np.inf)


def _faulty_swings(true: Array, phase: Array) -> int:
    """Count the swings that were missed or given twice, and those given in the midst of stance."""
    swings = phase == Phase.SWING
    miscounted = (abs(len(runs_of(swings[a:b])) - 1) for a, b in runs_of(true == Phase.SWING))
    invented = (bool((true[a:b] == Phase.STANCE).all()) for a, b in runs_of(swings))
    return sum(miscounted) + sum(invented)


def _unstable_regions(true: Array, phase: Array, scored: Array) -> int:
    """Count the errors that are no early or late event: the estimate left and came back."""
    return sum(
        start > 0
        and end < len(true)
        and bool((true[start - 1 : end + 1] == true[start]).all())
        and phase[start - 1] == phase[end] == true[start]
        and bool(scored[start:end].any())
        for start, end in runs_of((true > 0) & (phase > 0) & (phase != true))
    )
