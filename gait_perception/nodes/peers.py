"""The other senders on this process's topics: the wearer's other computers, or strangers.

A wearer has one sender of each sensor and source. With a second one alive, nobody can tell whose
answer is whose, so the answers that depend on it are unknown.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence

from rclpy.node import Node

from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.samples import Joints, Sample, Values
from gait_perception.core.senders import ANONYMOUS, sender_of
from gait_perception.core.topics import INPUT_OF
from gait_perception.messages.wire import Header
from gait_perception.methods import registry
from gait_perception.nodes.election import Election
from gait_perception.nodes.forms import is_data
from gait_perception.nodes.publishers import Publishers
from gait_perception.nodes.subscriptions import Message, Subscriptions
from gait_perception.runtime.supervisor import Level

_ALIVE_S = 0.5
"""Twice a running node's longest silence, and less than a restart takes."""
_REMEMBERED_S = 2.0
_STARTING_S = 1.5
"""For this long a leader's heartbeat is enough: DDS may not yet bring its answers."""
_HANDOVER_S = 1.0
"""Two publishers overlap for less at a change of leader."""
_MOST_STREAMS = 256
_CURE = "give each wearer a namespace (namespace:=NAME, or --ros-args -r __ns:=/NAME)"


class _Sequences:
    """Finds two publishers of one stream, whose sequence numbers step back again and again."""

    def __init__(self) -> None:
        self._last: dict[Hashable, int] = {}
        self._steps_back: dict[Hashable, tuple[float, float]] = {}

    def interleaved(self, stream: Hashable, sequence: int, now: float) -> bool:
        """Take a message's number. One step back is only a publisher that has restarted."""
        if len(self._last) > _MOST_STREAMS:
            self._last.clear()
            self._steps_back.clear()
        before, latest = self._steps_back.get(stream, (-math.inf, -math.inf))
        if sequence <= self._last.get(stream, -1):
            before, latest = self._steps_back[stream] = latest, now
        self._last[stream] = sequence
        return now - before < _REMEMBERED_S / 2


class Peers:
    """Holds the fusions' elections, and knows which topics have a sender too many."""

    def __init__(
        self,
        declarations: Sequence[Declaration],
        nodes: Mapping[str, Node],
        subscriptions: Subscriptions,
        publishers: Publishers,
        now: float,
    ) -> None:
        self._declarations, self._started = declarations, now
        self._subscriptions, self._publishers = subscriptions, publishers
        self._fused = {fusion.outputs[0].topic for fusion in registry.fusions()}
        self._own = {o.topic for d in declarations for o in d.outputs if o.continuous}
        self._heard: dict[str, dict[str, float]] = {}
        """When each other sender was last heard on each topic."""
        self._sequences = _Sequences()
        self._interleaved: dict[str, float] = {}
        self._contested: set[str] = set()
        self._uncontested_at: dict[str, float] = {}
        self._heartbeats: dict[str, tuple[Output, Declaration]] = {}
        self.elections: dict[str, Election] = {}
        """By the fusion's name."""
        self.standby: set[str] = set()
        """The outputs that another process publishes."""
        self.muted: set[str] = set()
        """The outputs that are unknown because two wearers may share them."""
        for declaration in declarations:
            node = nodes[declaration.name]
            for output in (o for o in declaration.outputs if o.continuous):
                subscriptions.watch(node, output.topic, node.resolve_topic_name(output.topic))
            if declaration in registry.fusions():
                self._join_election(declaration, node, now)
        self._review(now)

    def _join_election(self, fusion: Declaration, node: Node, now: float) -> None:
        """The heartbeat lies below wherever the fused topic is remapped to."""
        fused = fusion.outputs[0].topic
        heartbeat = Output(f"{fused}/heartbeat", "", ("ticket",), continuous=True)
        name = f"{node.resolve_topic_name(fused)}/heartbeat"
        self._publishers.advertise(node, heartbeat, name, reliable=False)
        self._subscriptions.watch(node, heartbeat.topic, name, always=True)
        self._heartbeats[heartbeat.topic] = heartbeat, fusion
        self.elections[fusion.name] = Election(self._publishers.sender, now)

    def admits(self, message: Message, sample: Sample, header: Header | None, now: float) -> bool:
        """Note a message's sender; whether the estimators are to have it."""
        topic = message.topic
        if topic in INPUT_OF:
            # Several programs share joint_states by right, each with joints of its own.
            joints = tuple(sample.position) if isinstance(sample, Joints) else ()
            return not (is_data(topic) and self._is_interleaved(message, joints, now))
        sender = sender_of(header.frame_id) if header else ANONYMOUS
        if sender == self._publishers.sender or not isinstance(sample, Values):
            return False
        senders = self._heard.setdefault(topic, {})
        new = now - senders.get(sender, -math.inf) > _ALIVE_S
        senders[sender] = now
        if topic in self._heartbeats:
            self._hear(self._heartbeats[topic][1], sender, sample, now)
            return False
        if (sender == ANONYMOUS and self._is_interleaved(message, (), now)) or new:
            self._review(now)
        return not (topic in self._own or self._contested - self._fused or topic in self._contested)

    def tick(self, now: float, overloaded: bool = False) -> None:
        """Take over from a silent leader, send the heartbeats, and forget who has left."""
        for heartbeat, fusion in self._heartbeats.values():
            election = self.elections[fusion.name]
            election.overloaded = overloaded
            if not self._rivals(fusion, now):
                self._uncontested_at[fusion.name] = now
            if election.tick(now) and self._publishers.subscribers(heartbeat.topic) > 1:
                self._publishers.publish(heartbeat.result(0.0, election.ticket(now)))
        if self._heard or self._interleaved or self.standby or self.muted:
            self._review(now)

    def problems(self, now: float) -> Iterator[tuple[Level, str]]:
        """Who should not be sending."""
        name = self._subscriptions.resolved
        for topic in sorted(self._contested - self._fused | self._interleaved.keys()):
            senders = [*self._alive(topic, now), *[self._publishers.sender] * (topic in self._own)]
            who = f" ({_names(senders)})" if len(senders) > 1 else ""
            yield Level.ERROR, f"{name(topic)} has two senders{who}: stop one, or {_CURE}"
        for heartbeat, fusion in self._heartbeats.values():
            fused = fusion.outputs[0].topic
            if now - self._uncontested_at[fusion.name] > _HANDOVER_S:
                text = f"{name(fused)} has a second publisher ({_names(self._rivals(fusion, now))})"
                yield Level.ERROR, f"{text}: stop it, or {_CURE}"
            if ANONYMOUS in self._alive(heartbeat.topic, now):
                yield Level.WARN, f"ignores a heartbeat from {_names([ANONYMOUS])}"
        for topic in self._inputs():
            if ANONYMOUS in self._heard[topic]:
                yield Level.WARN, f"{name(topic)} comes from {_names([ANONYMOUS])}"

    def summary(self, now: float) -> dict[str, str]:
        """The other processes that feed this one, or publish in its place, by topic."""
        name = self._subscriptions.resolved
        found = {name(t): _names(alive) for t in self._inputs() if (alive := self._alive(t, now))}
        for _, fusion in self._heartbeats.values():
            election = self.elections[fusion.name]
            if election.leader and not election.leading:
                found[name(fusion.outputs[0].topic)] = election.leader
        return found

    def _inputs(self) -> list[str]:
        """The sources heard from elsewhere. Events come too seldom to tell who is alive."""
        others = self._heard.keys() - self._own - self._heartbeats.keys()
        return sorted(topic for topic in others if not topic.endswith("gait_events"))

    def _alive(self, topic: str, now: float) -> list[str]:
        return [s for s, at in self._heard.get(topic, {}).items() if now - at <= _ALIVE_S]

    def _rivals(self, fusion: Declaration, now: float) -> list[str]:
        """Who publishes a fused topic besides its leader."""
        leader = self.elections[fusion.name].leader
        return [each for each in self._alive(fusion.outputs[0].topic, now) if each != leader]

    def _is_interleaved(self, message: Message, joints: tuple[str, ...], now: float) -> bool:
        if message.sequence is None:  # Humble and Cyclone DDS: a publisher may also be dead
            found = not joints and self._subscriptions.publishers(message.topic) > 1
        else:
            found = self._sequences.interleaved((message.topic, joints), message.sequence, now)
        if found:
            self._interleaved[message.topic] = now
        return found

    def _hear(self, fusion: Declaration, sender: str, heartbeat: Values, now: float) -> None:
        """Only a process that publishes the answer itself, for this wearer, can silence ours."""
        fused = fusion.outputs[0].topic
        publishes = sender in self._alive(fused, now) or now - self._started < _STARTING_S
        if publishes and sender != ANONYMOUS and fused not in self.muted:
            self.elections[fusion.name].hear(sender, heartbeat.values[0], now)
            self._note_standby()

    def _note_standby(self) -> None:
        quiet = (f for _, f in self._heartbeats.values() if not self.elections[f.name].leading)
        self.standby = {output.topic for fusion in quiet for output in fusion.outputs}

    def _review(self, now: float) -> None:
        for topic, senders in list(self._heard.items()):
            self._heard[topic] = {s: at for s, at in senders.items() if now - at <= _REMEMBERED_S}
            if not self._heard[topic]:
                del self._heard[topic]
        self._interleaved = {t: at for t, at in self._interleaved.items() if now - at <= _ALIVE_S}
        own = {topic for topic in self._own - self._fused if self._alive(topic, now)}
        inputs = {
            t for t in self._inputs() if len(self._alive(t, now)) > 1 or t in self._interleaved
        }
        self._contested = own | inputs
        self.muted = {
            output.topic
            for declaration in self._declarations
            if self._contested and self._is_ambiguous(declaration, own, inputs - self._fused)
            for output in declaration.outputs
        }
        self._note_standby()

    def _is_ambiguous(self, node: Declaration, own: set[str], inputs: set[str]) -> bool:
        """A fusion that takes only this process's sources, on a topic of its own, is not."""
        if node.name not in self.elections:
            return any(output.topic in own for output in node.outputs)
        shared = self._subscriptions.publishers(node.outputs[0].topic) > 1
        return bool(inputs or (own and shared))


def _names(senders: Sequence[str]) -> str:
    return ", ".join(sorted(s or "a program that is not gait_perception" for s in senders))
