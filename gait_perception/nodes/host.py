"""The live driver: the nodes of one process, around one pipeline.

A whole setup in one process spares a Raspberry Pi the memory of several, and a result reaches the
fusion as a function call instead of a second trip through DDS.
"""

import dataclasses
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from operator import itemgetter
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from gait_perception.core.estimator import Declaration
from gait_perception.core.samples import Result
from gait_perception.core.topics import Kind, carriers, kind_of
from gait_perception.nodes import parameters
from gait_perception.nodes.clock import Clock, stop_following_clock
from gait_perception.nodes.diagnostics import Diagnostics
from gait_perception.nodes.election import DISCOVERY_S
from gait_perception.nodes.overload import Overload
from gait_perception.nodes.peers import Peers
from gait_perception.nodes.publishers import Publishers
from gait_perception.nodes.session import enlarge_receive_buffers
from gait_perception.nodes.subscriptions import Message, Subscriptions, resolved
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import TICK_S, Pipeline
from gait_perception.runtime.supervisor import Supervisor
from gait_perception.settings.config import Config, names_rectified
from gait_perception.settings.ros_arguments import RosArguments

_STATUS_PERIOD_S = 0.05
_TICK_SLACK_S = 0.003
"""A tick moves this far to follow an answer: then it needs no waking, and delays no sample."""
_LONGEST_BATCH_S = 0.05
"""A backlog is worked off in pieces, so that "unknown" and the diagnostics go out meanwhile."""
_topic = itemgetter(0)


class Host:
    """Owns the ROS nodes. Use it as a context inside a `ros_session`, and call `step`."""

    def __init__(
        self,
        declarations: Sequence[Declaration],
        names: Mapping[str, str],
        ros: RosArguments,
        config: Config,
        models: Models,
    ) -> None:
        """`names` are the nodes' names in ROS."""
        self._declarations, self._names, self._ros = declarations, names, ros
        self._config, self._models = config, models
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._queue: deque[Message] = deque()
        self._tick_due = self._status_due = 0.0
        topics = (output.topic for declaration in declarations for output in declaration.outputs)
        self._source_events = {topic for topic in topics if topic.endswith("/gait_events")}

    def __enter__(self) -> "Host":
        with ExitStack() as stack:
            declarations = self._declarations
            self._nodes = {d.name: self._node(d.name, stack) for d in declarations}
            enlarge_receive_buffers()
            self._note_rectified_images()
            config = self._config
            self._clock = Clock(self._nodes[declarations[0].name], config.settings.use_sim_time)
            self._subscriptions, self._publishers = Subscriptions(config), Publishers()
            for declaration in declarations:
                for output in declaration.outputs:
                    self._publishers.advertise(self._nodes[declaration.name], output)
            self._pipeline = Pipeline(declarations, config, self._models)
            self._serve(stack)
            self._overload = Overload(declarations, self._subscriptions)
            self._peers = Peers(
                declarations, self._nodes, self._subscriptions, self._publishers, time.monotonic()
            )
            # Sensors are subscribed last: once a player sees them, every answer is published.
            self._await_elections()
            self._subscribe()
            self._diagnostics = Diagnostics(
                self._nodes, self._subscriptions, self._peers, self._overload
            )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._stack:  # the last word of a process that leaves is "unknown"
            stamp = self._clock.read()[1]
            outputs = self._pipeline.outputs.values()
            self._publish([o.unknown(stamp) for o in outputs if o.continuous], time.monotonic())

    def step(self) -> None:
        """Wait for messages until the next tick at most, and publish what follows."""
        queue = self._queue
        if not queue:
            queue += self._subscriptions.take(self._tick_due + _TICK_SLACK_S - time.monotonic())
        with self._lock:
            wall = start = time.monotonic()
            answered = False
            while queue and wall - start < _LONGEST_BATCH_S:
                answered |= self._receive(queue.popleft(), wall)
                wall = time.monotonic()
            if wall >= self._tick_due + (-_TICK_SLACK_S if answered else _TICK_SLACK_S):
                self._tick(wall)

    def _receive(self, message: Message, wall: float) -> bool:
        """Whether it gave an answer."""
        if not self._overload.admits(message, wall):
            return False
        sample, header = self._subscriptions.read(message)
        if not self._peers.admits(message, sample, header, wall):
            return False
        if header:
            self._publishers.remember(sample.time, header)
        now, stamp = self._clock.read()
        arrival = stamp - (wall - message.arrived)
        if results := self._pipeline.receive(message.topic, sample, now, arrival):
            self._publish(results, message.sent)
        if later := self._pipeline.afterwards(now):
            self._publish(later, message.sent)
        return bool(results)

    def _tick(self, wall: float) -> None:
        self._tick_due = wall + TICK_S
        now, stamp = self._clock.read()
        self._peers.tick(wall, self._overload.is_severe(wall))
        self._publish(self._pipeline.tick(now, stamp), self._queue[0].sent if self._queue else wall)
        if wall >= self._status_due:
            self._status_due = wall + _STATUS_PERIOD_S
            self._diagnostics.report(self._pipeline, now, stamp)

    def _publish(self, results: list[Result], sent: float) -> None:
        """Send what follows from a sample of that steady time: as it is, or else as unknown."""
        standby, muted = self._peers.standby, self._peers.muted
        # A fusion in another process must have a source's event before the phase that shows it.
        if not self._source_events.isdisjoint(map(_topic, results)):
            results.sort(key=lambda each: each.topic not in self._source_events)
        for result in results:
            if result.topic in standby:
                continue
            wall = time.monotonic()
            if old := self._overload.is_old(sent, wall):
                self._overload.note_late(wall)
            if not (old or result.topic in muted):
                self._publishers.publish(result)
            elif (output := self._pipeline.outputs[result.topic]).continuous:
                self._publishers.publish(output.unknown(result.sample.time))

    def _node(self, name: str, stack: ExitStack) -> Node:
        # A node's own rules come before the process's, and its usual name still addresses it.
        rules = [f"__node:={self._names[name]}"]
        rules += [f"{rule.name}:={rule.value}" for rule in self._ros.remaps if rule.node == name]
        node = Node(
            self._names[name],
            cli_args=["--ros-args", *(word for rule in rules for word in ("-r", rule))],
            parameter_overrides=parameters.overrides(self._config),
        )
        stack.callback(node.destroy_node)
        stop_following_clock(node)
        return node

    def _note_rectified_images(self) -> None:
        """Only a name tells that an image is rectified, and ROS's remapping may give that name."""
        inputs = dict(self._config.inputs)
        for declaration in self._declarations:
            for name in declaration.inputs:
                if kind_of(name) is Kind.DEPTH and self._config.input(name).image == "auto":
                    topic = self._resolved(declaration, carriers(name)[0])
                    if names_rectified(topic):
                        inputs[name] = {**inputs.get(name, {}), "image": "rectified"}
        self._config = dataclasses.replace(self._config, inputs=inputs)

    def _resolved(self, declaration: Declaration, topic: str) -> str:
        return resolved(self._nodes[declaration.name], topic, self._config)

    def _await_elections(self) -> None:
        end = time.monotonic() + DISCOVERY_S
        while self._peers.elections:
            for message in self._subscriptions.take(TICK_S):
                self._peers.admits(message, *self._subscriptions.read(message), time.monotonic())
            self._peers.tick(wall := time.monotonic())
            if wall >= end:
                return

    def _subscribe(self) -> None:
        """Nodes that share an input share its subscription."""
        for declaration in self._declarations:
            node = self._nodes[declaration.name]
            for name in declaration.inputs:
                if (topic := carriers(name)[0]) not in self._pipeline.topics:
                    continue
                self._subscriptions.subscribe(node, topic)
                heard, wanted = (
                    self._subscriptions.resolved(topic),
                    self._resolved(declaration, topic),
                )
                if heard != wanted:
                    node.get_logger().warning(
                        f"hears {heard}, not {wanted}: the nodes of one process share {topic}"
                    )

    def _serve(self, stack: ExitStack) -> None:
        """Parameters and services go through a plain executor on a thread of its own."""
        executor = SingleThreadedExecutor()
        for supervisor in self._pipeline.supervisors:
            node = self._nodes[supervisor.declaration.name]
            parameters.serve(node, supervisor, self._config, self._lock)
            for name, method in supervisor.declaration.services.items():
                node.create_service(Trigger, name, self._trigger(supervisor, method))
            executor.add_node(node)
        stopping = threading.Event()
        alarm = node.create_guard_condition(lambda: None)  # spin_once returns only after work

        def serve() -> None:
            while not stopping.is_set():
                with suppress(InvalidHandle):  # the subscriptions closed a subscription meanwhile
                    executor.spin_once()

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        stack.callback(thread.join, 2.0)
        stack.callback(alarm.trigger)
        stack.callback(stopping.set)

    def _trigger(self, supervisor: Supervisor, method: str) -> Callable[[Any, Any], Any]:
        def respond(request: Any, response: Any) -> Any:
            with self._lock:
                success, response.message = getattr(supervisor.estimator, method)()
            response.success = bool(success)
            return response

        return respond
