"""Live nodes on real rclpy and DDS, inside the test's process, on a clock that the test moves.

So a stall, a slow computer or a late link has an exact length, however fast the machine is.
"""

import bisect
import itertools
import os
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import JointState

from gait_perception.core.samples import Received
from gait_perception.messages import RclpyTypes, encode, type_of
from gait_perception.methods import registry
from gait_perception.nodes import clock, diagnostics, host, subscriptions
from gait_perception.nodes.publishers import Publishers
from gait_perception.nodes.session import ros_session
from gait_perception.runtime.models import Models
from gait_perception.settings.config import Config
from gait_perception.settings.ros_arguments import RosArguments, Rule

EPOCH = 1_000_000.0
"""The wall clock less the steady one."""
STEP_S = 0.01
_numbers = itertools.count()


class Answer(NamedTuple):
    time: float
    """When it was published, by the wall clock."""
    stamp: float
    values: tuple
    message: JointState


class Process:
    """A `Host`, with its own view of the time: it falls behind while it is stopped or busy."""

    def __init__(self, now):
        self.now, self.host = now, None
        self.stopped = self.starting = self.blocked = self.idle = False
        self.cost_s = {}
        """The time that it spends on each message of a topic."""


class Lockstep:
    """Stands in for the module `time` in the nodes, and moves the middleware's times to match.

    Within one process Fast DDS has delivered a message by the time that `publish` returns.
    """

    def __init__(self, monkeypatch):
        self.now = self._found_at = 100.0
        self.cyclone = False
        """Whether to take messages as Cyclone DDS gives them: with no reception, and no number."""
        self.sent_earlier_s = {}
        """By topic: its link's delay, plus how far its sender's clock is behind."""
        self.processes, self.statuses, self.said = [], {}, []
        self._me = self._tester = Process(self.now)
        self._real, self._virtual = [0], [self.now]
        self._stack, self._types = ExitStack(), RclpyTypes()
        self._publishers, self._subscriptions = {}, []
        self._patch(monkeypatch)
        self.namespace = f"/lockstep{os.getpid()}_{next(_numbers)}"
        self._stack.enter_context(ros_session(["--ros-args", "-r", f"__ns:={self.namespace}"]))
        self.node = Node("tester", start_parameter_services=False)
        self._stack.callback(self.node.destroy_node)
        self._subscribe(DiagnosticArray, "diagnostics", self._note_statuses)

    def monotonic(self):
        return self._me.now

    def time(self):
        return self._me.now + EPOCH

    def sleep(self, seconds):
        pass

    def start(self, *setups, side="left", only=(), remap=(), config=None):
        """Start these setups' nodes, or `only` some of them. `remap` maps topics to new names."""
        nodes = [d for d in registry.declarations(setups, side) if not only or d.name in only]
        names = {node.name: f"{node.name}_{len(self.processes)}" for node in nodes}
        rules = tuple(Rule(node.name, *rule) for node in nodes for rule in dict(remap).items())
        process = Process(self.now)
        self._switch(process)
        process.starting = True
        ros = RosArguments(remaps=rules)
        process.host = host.Host(nodes, names, ros, config or Config(), Models())
        self._stack.enter_context(process.host)
        process.starting = False
        self.processes.append(process)
        self._switch(self._tester)
        return process

    def answers(self, topic):
        """A list that grows with each message of named values."""
        found = []

        def keep(message, sent):
            stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            found.append(Answer(sent, stamp, tuple(message.position), message))

        self._subscribe(JointState, topic, keep)
        return found

    def publisher(self, name, type_name):
        """The tester's publisher of a topic. `TOPIC#X` is a further one of that topic."""
        if name not in self._publishers:
            kind, topic = self._types.message_class(type_name), name.partition("#")[0]
            self._publishers[name] = self.node.create_publisher(kind, topic, 10)
            self._found_at = self.now + 0.6  # the nodes look for publishers four times a second
        return self._publishers[name]

    def play(self, samples, each=lambda seconds: None):
        """Publish at their times, moved to start now; the samples as they were sent."""
        publishers = [self.publisher(topic, type_of(sample)) for topic, sample, _ in samples]
        self.run(self._found_at - self.now)
        start, sent = self.time(), []
        for publisher, (topic, sample, arrival) in zip(publishers, samples, strict=True):
            self.run(max(start + arrival - self.time(), 1e-5))  # no two ever arrive at once
            each(arrival)
            sent.append(Received(topic, replace(sample, time=sample.time + start), self.time()))
            publisher.publish(encode(sent[-1].sample, self._types))
            self._advance(self.now)
        return sent

    def run(self, seconds, each=lambda: None):
        end = self.now + seconds
        while self.now < end - 1e-9:
            self._advance(min(self.now + STEP_S, end))
            each()

    def close(self):
        self._stack.close()

    def _advance(self, now):
        """Let each process work until it waits, or until it has used up its time."""
        self.now = self._tester.now = now
        for process in self.processes:
            if process.stopped:
                process.now = max(process.now, now)
                continue
            self._switch(process)
            process.idle = False
            while not process.idle and process.now <= now:
                process.host.step()
        self._switch(self._tester)
        for subscription, keep in self._subscriptions:
            while taken := subscription.handle.take_message(subscription.msg_type, False):
                keep(taken[0], self._virtual_time(taken[1]["source_timestamp"]))

    def _switch(self, process):
        self._me = process
        self._real.append(time.time_ns())
        self._virtual.append(process.now - 1e-6)

    def _virtual_time(self, nanoseconds):
        return self._virtual[bisect.bisect(self._real, nanoseconds) - 1] + EPOCH

    def _subscribe(self, kind, topic, keep):
        subscription = self.node.create_subscription(kind, topic, lambda _: None, 1000)
        self._subscriptions.append((subscription, keep))

    def _note_statuses(self, array, sent):
        for status in array.status:
            self.statuses[status.name.rpartition("/")[2]] = status
            self.said.append(status.message)

    def _patch(self, monkeypatch):
        take, wait = subscriptions._take, subscriptions.Subscriptions._wait
        read, publish = subscriptions.Subscriptions.read, Publishers.publish

        def waiting(own, timeout_s):
            me, ready = self._me, wait(own, 0.0)
            if me.starting:
                self._advance(self.now + timeout_s)
                me.now = self.now
            elif ready:
                me.now = self.now if me.blocked else me.now
            else:
                me.idle, me.now = me.now >= self.now, min(self.now, me.now + max(timeout_s, 1e-3))
            me.blocked = not ready
            self._switch(me)
            return ready

        def taking(subscription, raw):
            if taken := take(subscription, raw):
                info = taken[1]
                sent = self._virtual_time(info["source_timestamp"])
                topic = subscription.topic_name.removeprefix(f"{self.namespace}/")
                info["source_timestamp"] = (sent - self.sent_earlier_s.get(topic, 0.0)) * 1e9
                # The receiving thread of Fast DDS stalls with its process: the worst case.
                info["received_timestamp"] = 0 if self.cyclone else self.time() * 1e9
                if self.cyclone:
                    info["publication_sequence_number"] = None
            return taken

        def reading(own, message):
            self._me.now += self._me.cost_s.get(message.topic, 0.0)
            self._switch(self._me)
            return read(own, message)

        def publishing(own, result):  # what is sent at one instant keeps its order
            self._real.append(time.time_ns())
            self._virtual.append(self._virtual[-1] + 1e-8)
            publish(own, result)

        monkeypatch.setattr(Publishers, "publish", publishing)
        for module in (clock, diagnostics, host, subscriptions):
            monkeypatch.setattr(module, "time", self)
        monkeypatch.setattr(subscriptions, "_take", taking)
        monkeypatch.setattr(subscriptions.Subscriptions, "_wait", waiting)
        monkeypatch.setattr(subscriptions.Subscriptions, "read", reading)
