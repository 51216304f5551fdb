"""Labels proposed by replaying a recording through the estimators.

Hindsight improves them: each change of phase moves back to the time that its event gives, and
flickers are dropped. A leg that only a crutch's camera sees is labelled from the whole walk.
"""

from itertools import pairwise

import numpy as np

from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.estimator import Declaration
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.labelling.intervals import intervals_of, tracks_of
from gait_perception.methods import registry
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.training import hindsight
from gait_perception.recordings.labels import MODEL_ORIGIN, Interval, Tracks, painted
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series

_NAMESPACES = {"force": "foot/", "imu": "mode/", MODEL_ORIGIN: ""}
"""Each source, best first, and where its `gait_phase` is published."""
NEEDS = {
    "force": "/foot/SIDE/force in newtons",
    "imu": "/imu/SIDE_foot",
    MODEL_ORIGIN: "the inputs of any method that gives a phase or a mode",
}
_SHORTEST_S = 0.06
_EVENT_WITHIN_S = 0.03


def _nodes(recording: Recording, source: str, config: Config) -> list[Declaration]:
    nodes = registry.runnable(recording.topics, config)
    if source == MODEL_ORIGIN:
        return nodes
    topic = f"{_NAMESPACES[source]}gait_phase"
    return [node for node in nodes if any(output.topic == topic for output in node.outputs)]


def propose(recording: Recording, source: str, config: Config, models: Models) -> Tracks:
    """The labels that one of `NEEDS` gives, or with "auto" the best that gives any."""
    tracks: Tracks = {}
    for name in _NAMESPACES if source == "auto" else (source,):
        if nodes := _nodes(recording, name, config):
            outputs = collect(recording, nodes, models=models, config=config)
            own = {topic.removeprefix(_NAMESPACES[name]): rows for topic, rows in outputs.items()}
            tracks = {track: _steady(found) for track, found in tracks_of(own, name).items()}
            for side in SIDES if "gait_events" in own else ():
                track = f"{side}/phase"
                tracks[track] = _backdated(tracks[track], own["gait_events"], Side[side.upper()])
            tracks |= _by_crutches(recording, nodes, own, config)
            if any(tracks.values()):
                break
    return tracks


def _by_crutches(
    recording: Recording, nodes: list[Declaration], outputs: dict[str, Series], config: Config
) -> Tracks:
    """Labels with hindsight, wherever a crutch leads the live answer and knows it."""
    tracks: Tracks = {}
    trusts = [(o.trust, n) for n in nodes for o in n.outputs if o.topic.endswith("/gait_phase")]
    for trust, node in trusts:
        if node.parameters is CrutchParameters and trust == max(each for each, _ in trusts):
            side, labels = node.arguments["side"], hindsight.label(recording, node, config)
            field = f"{OPPOSITE[side]}/phase"
            known = outputs[f"crutch/{side}/gait_phase"].held_at(labels.time)[field] > 0
            tracks[field] = _steady(
                intervals_of(labels.time, labels["phase"] * known, MODEL_ORIGIN)
            )
    return tracks


def merged(track: list[Interval], proposed: list[Interval]) -> list[Interval]:
    """A new proposal replaces earlier ones, but nothing that was imported or edited."""
    if not proposed:
        return track
    return painted(proposed, (interval for interval in track if interval.origin not in NEEDS))


def _steady(track: list[Interval]) -> list[Interval]:
    """Without flickers. A short hole goes to the label before it."""
    kept = [interval for interval in track if interval.end - interval.start >= _SHORTEST_S]
    bridged = [
        this._replace(end=following.start) if following.start - this.end < _SHORTEST_S else this
        for this, following in pairwise(kept)
    ]
    return painted([], bridged + kept[-1:])


def _backdated(track: list[Interval], events: Series, side: Side) -> list[Interval]:
    earlier = []
    for before, interval in pairwise(track):
        event = Event.HEEL_STRIKE if interval.code == Phase.STANCE else Event.TOE_OFF
        near = np.searchsorted(events.time, interval.start + _EVENT_WITHIN_S * np.array([-1, 1]))
        for row in range(*near):
            start = float(events.time[row] - events["age"][row])
            ours = (events["side"][row], events["event"][row]) == (side, event)
            if ours and before.start + _SHORTEST_S < start < interval.start:
                earlier.append(interval._replace(start=start))
    return painted(track, earlier)
