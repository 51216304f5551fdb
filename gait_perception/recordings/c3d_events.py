"""True gait phases from a C3D file's events, and from its force plates where it has none."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.body import ANKLES
from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array
from gait_perception.core.series import Series
from gait_perception.recordings.truth import FIELDS

_STRIKES = ("FOOTSTRIKE", "HEELSTRIKE", "INITIALCONTACT", "HS", "FS", "IC", "ON")
_OFFS = ("FOOTOFF", "TOEOFF", "TO", "FO", "OFF")
_CONTEXTS = {"LEFT": 0, "RIGHT": 1, "L": 0, "R": 1}
_BEGINS = {
    context + word: (side, phase)
    for context, side in _CONTEXTS.items()
    for words, phase in ((_STRIKES, Phase.STANCE), (_OFFS, Phase.SWING))
    for word in words
}
_CONTACT_N, _BEARING_N = 20.0, 100.0
_SAME_EVENT_S = 0.15
_CERTAIN_S = 0.03
"""The phases on either side of an event last at least this long."""
_LONGEST_SWING = 1.3
"""In stances. A longer one hides a step that nobody marked."""


class _Event(NamedTuple):
    time: float
    side: int
    begins: Phase


def true_phases(
    file: Any, time: Array, joints: Array, markers: Mapping[str, Array], metres_per_unit: float
) -> Series:
    """Each leg's phase at each frame; 0 where the events do not say."""
    marked = list(_marked(file["parameters"].get("EVENT", {})))
    measured = [
        event
        for plate in file["data"].get("platform", ())
        for event in _on_plate(plate, time, joints, markers, metres_per_unit)
        if not any(e[1:] == event[1:] and abs(e.time - event.time) < _SAME_EVENT_S for e in marked)
    ]
    phases = np.zeros((len(time), 2))
    frames = time + 1e-4  # events are stored in single precision
    for side, phase in enumerate(phases.T):
        events = sorted(event for event in marked + measured if event.side == side)
        for event in events:
            near = np.abs(frames - event.time) <= _CERTAIN_S
            before = Phase.STANCE if event.begins is Phase.SWING else Phase.SWING
            phase[near] = np.where(frames[near] >= event.time, event.begins, before)
        spans = [(a, b.time) for a, b in itertools.pairwise(events) if a.begins is not b.begins]
        stances = [end - a.time for a, end in spans if a.begins is Phase.STANCE]
        for start, end in spans:
            if end - start.time <= _LONGEST_SWING * max(stances, default=1.0):
                phase[(frames >= start.time) & (frames < end)] = start.begins
    return Series(time, FIELDS["gait_phase"], phases)


def _marked(group: Mapping[str, Any]) -> Iterator[_Event]:
    """Vicon's "Left" with "Foot Strike", and other systems' "LHS" or "RTO"."""
    labels, contexts, times = (
        group.get(k, {}).get("value", ()) for k in ("LABELS", "CONTEXTS", "TIMES")
    )
    seconds = (60, 1) @ np.reshape(times, (2, -1)) if np.size(times) % 2 == 0 else times
    for time, label, context in zip(
        seconds, labels, [*contexts, *[""] * len(labels)], strict=False
    ):
        names = ("".join(filter(str.isalpha, text.upper())) for text in (context + label, label))
        if found := next((_BEGINS[name] for name in names if name in _BEGINS), None):
            yield _Event(float(time), *found)


def _on_plate(
    plate: Any, time: Array, joints: Array, markers: Mapping[str, Array], metres_per_unit: float
) -> Iterator[_Event]:
    """The ends of each contact that one whole foot makes alone."""
    force = np.linalg.norm(plate["force"], axis=0)
    per_frame = len(force) / len(time)
    corner, first, _, second = plate["corners"].T * metres_per_unit
    to_shares = np.linalg.pinv(np.array([first - corner, second - corner]))

    def over(point: Array) -> bool:
        return bool((np.abs((point - corner) @ to_shares - 0.5) < 0.5).all())

    edges = np.flatnonzero(np.diff(force > _CONTACT_N, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        if start == 0 or end == len(force) or force[start:end].max() < _BEARING_N:
            continue
        landing, flat, leaving = (int(i / per_frame) for i in (start, (2 * start + end) / 3, end))
        for side, letter in enumerate("LR"):
            foot = [joints[flat, ANKLES[side]]]
            foot += [markers[letter + n][flat] for n in ("HEE", "TOE") if letter + n in markers]
            other = joints[[landing, leaving], ANKLES[1 - side]]
            if all(map(over, foot)) and not any(map(over, other)):
                for index, begins in ((start, Phase.STANCE), (end, Phase.SWING)):
                    when = np.interp(index / per_frame, np.arange(len(time)), time)
                    yield _Event(float(when), side, begins)
