"""The live driver: a setup's nodes in one process, around one pipeline.

One process spares a Raspberry Pi the memory of several, and a result reaches the fusion as a
function call instead of a second trip through DDS.
"""

import gc
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from gait_perception.core.config import Config
from gait_perception.core.estimator import Declaration
from gait_perception.core.models import Models
from gait_perception.core.pipeline import TICK_S, Pipeline
from gait_perception.core.samples import Result
from gait_perception.core.topics import carriers
from gait_perception.messages import decode
from gait_perception.nodes import parameters
from gait_perception.nodes.clock import Clock
from gait_perception.nodes.diagnostics import Diagnostics
from gait_perception.nodes.election import DISCOVERY_S, Election
from gait_perception.nodes.inbox import Inbox, Mail
from gait_perception.nodes.outbox import Outbox

_STATUS_PERIOD_S = 0.05
_LATE_S = (0.2, 5.0)
"""A message that waited this long is stale. Beyond the upper bound, the wall clock was set."""


class Host:
    """Owns the ROS nodes. Use it as a context inside a `ros_session`, and call `spin`."""

    def __init__(
        self,
        methods: Sequence[Declaration],
        fusions: Sequence[Declaration],
        config: Config,
        models: Models,
    ) -> None:
        self._methods, self._fusions = methods, fusions
        self._config, self._models = config, models
        self._lock = threading.Lock()
        self._stack = ExitStack()

    def __enter__(self) -> "Host":
        with ExitStack() as stack:
            declarations = [*self._methods, *self._fusions]
            self._nodes = {d.name: self._node(d, stack) for d in declarations}
            config = parameters.with_overrides(self._config, declarations, self._nodes)
            self._clock = Clock(self._nodes[declarations[0].name])
            self._inbox, self._outbox = Inbox(config), Outbox()
            self._join_elections()
            for declaration in declarations:
                for output in declaration.outputs:
                    self._outbox.advertise(self._nodes[declaration.name], output)
            self._pipeline = Pipeline(declarations, config, self._models)
            self._serve(stack)
            # Sensors are subscribed last: once a player sees them, every answer is published.
            self._await_elections()
            self._subscribe()
            self._diagnostics = Diagnostics(self._nodes, self._inbox, time.monotonic())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._stack:  # the last word of a process that leaves is "unknown"
            stamp = self._clock.read()[1]
            outputs = self._pipeline.outputs.values()
            self._publish([output.unknown(stamp) for output in outputs if output.continuous])

    def spin(self) -> NoReturn:
        """Run until a signal unwinds it."""
        gc.freeze()  # a full collection over everything imported would stall the answers
        tick_due = status_due = 0.0
        while True:
            mail = self._inbox.take(tick_due - time.monotonic())
            with self._lock:
                for item in mail:
                    self._receive(item)
                wall = time.monotonic()
                if wall < tick_due:
                    continue
                tick_due = wall + TICK_S
                now, stamp = self._clock.read()
                for election in self._elections.values():
                    election.tick(wall)
                self._publish(self._pipeline.tick(now, stamp))
                if wall >= status_due:
                    status_due = wall + _STATUS_PERIOD_S
                    leading = {name: e.leading for name, e in self._elections.items()}
                    self._diagnostics.report(self._pipeline.statuses(now), leading, wall)

    def _receive(self, mail: Mail) -> None:
        topic, message, waited_s = mail
        if election := self._heartbeats.get(topic):
            election.hear(message, time.monotonic())
            return
        sample = decode(topic, message)
        self._outbox.remember(sample.time, message)
        now, stamp = self._clock.read()
        late = _LATE_S[0] < waited_s < _LATE_S[1]
        self._publish(self._pipeline.receive(topic, sample, now, stamp - waited_s, late))

    def _publish(self, results: list[Result]) -> None:
        elected = self._elected
        self._outbox.publish(
            r for r in results if r.topic not in elected or elected[r.topic].leading
        )

    def _node(self, declaration: Declaration, stack: ExitStack) -> Node:
        name = declaration.name
        if declaration in self._fusions:  # every process has one, and ROS wants names unique
            name += f"_{self._methods[0].name}"
        simulated = [Parameter("use_sim_time", value=True)]
        node = Node(
            name,
            automatically_declare_parameters_from_overrides=True,
            parameter_overrides=simulated if self._config.settings.use_sim_time else [],
        )
        stack.callback(node.destroy_node)
        return node

    def _join_elections(self) -> None:
        self._joined_at = time.monotonic()
        self._elections: dict[str, Election] = {}
        self._heartbeats: dict[str, Election] = {}
        self._elected: dict[str, Election] = {}
        for fusion in self._fusions:
            node, topic = self._nodes[fusion.name], f"{fusion.name}/heartbeat"
            election = Election(node, topic, self._joined_at)
            self._inbox.subscribe(node, topic)
            self._elections[fusion.name] = self._heartbeats[topic] = election
            self._elected.update((output.topic, election) for output in fusion.outputs)

    def _await_elections(self) -> None:
        while True:
            for item in self._inbox.take(TICK_S):
                self._receive(item)
            wall = time.monotonic()
            for election in self._elections.values():
                election.tick(wall)
            if wall >= self._joined_at + DISCOVERY_S:
                return

    def _subscribe(self) -> None:
        for supervisor in self._pipeline.supervisors:
            for name in supervisor.declaration.inputs:
                for topic in set(carriers(name)).intersection(self._pipeline.topics):
                    self._inbox.subscribe(self._nodes[supervisor.declaration.name], topic)

    def _serve(self, stack: ExitStack) -> None:
        """Parameters, services and /clock go through a plain executor on a thread of its own."""
        executor = SingleThreadedExecutor()
        for supervisor in self._pipeline.supervisors:
            node = self._nodes[supervisor.declaration.name]
            parameters.declare(node, supervisor.parameters)
            for name, method in supervisor.declaration.services.items():
                node.create_service(
                    Trigger, name, self._trigger(getattr(supervisor.estimator, method))
                )
            executor.add_node(node)
        stopping = threading.Event()
        alarm = node.create_guard_condition(lambda: None)  # spin_once returns only after work

        def serve() -> None:
            while not stopping.is_set():
                executor.spin_once()

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        stack.callback(thread.join, 2.0)
        stack.callback(alarm.trigger)
        stack.callback(stopping.set)

    def _trigger(self, action: Callable[[], tuple[bool, str]]) -> Callable[[Any, Any], Any]:
        def respond(request: Any, response: Any) -> Any:
            with self._lock:
                success, response.message = action()
            response.success = bool(success)
            return response

        return respond
