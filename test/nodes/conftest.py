"""Real processes, and a plain rclpy node that watches and feeds them."""

import itertools
import os
import signal
import subprocess
import sys
import time

import pytest

_namespaces = itertools.count()


class Lab:
    """One test's ROS namespace."""

    def __init__(self, rclpy, folder):
        from rclpy.executors import SingleThreadedExecutor

        self.namespace = f"/lab{os.getpid()}_{next(_namespaces)}"
        self._folder, self._processes = folder, []
        self._context = rclpy.Context()
        rclpy.init(context=self._context)
        self.node = rclpy.create_node("observer", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def spawn(self, *command):
        log = self._folder / f"process{len(self._processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                list(map(str, command)), stdout=file, stderr=file, start_new_session=True
            )
        process.output = log.read_text
        self._processes.append(process)
        return process

    def start(self, *arguments, ros=()):
        remap = ("--ros-args", "-r", f"__ns:={self.namespace}", *ros)
        return self.spawn(sys.executable, "-m", "gait_perception", *arguments, *remap)

    def rows(self, topic):
        """A list that grows by (arrival, stamp, *values) with each message."""
        from sensor_msgs.msg import JointState

        rows = []

        def keep(message):
            stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            rows.append((time.monotonic(), stamp, *message.position))

        self.node.create_subscription(JointState, topic, keep, 1000)
        return rows

    def statuses(self):
        """A dict that holds each node's newest DiagnosticStatus."""
        from diagnostic_msgs.msg import DiagnosticArray

        newest = {}

        def keep(array):
            newest.update({status.name.rpartition("/")[2]: status for status in array.status})

        self.node.create_subscription(DiagnosticArray, "diagnostics", keep, 100)
        return newest

    def call(self, kind, name, **fields):
        """A service's response."""
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        for _ in range(10):  # a response is lost if its server has not yet discovered us
            answer = client.call_async(kind.Request(**fields))
            self._executor.spin_until_future_complete(answer, timeout_sec=2.0)
            if answer.done():
                return answer.result()
        raise AssertionError(f"{name} does not answer")

    def until(self, condition, each=lambda: None, timeout_s=40.0):
        """Spin until the condition holds, calling `each` about 30 times a second."""
        end = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < end, [process.output() for process in self._processes]
            each()
            self.spin(0.03)

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()


@pytest.fixture
def lab(tmp_path):
    lab = Lab(pytest.importorskip("rclpy", reason="ROS 2 is not installed"), tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def lockstep(monkeypatch):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from lockstep import Lockstep

    lockstep = Lockstep(monkeypatch)
    yield lockstep
    lockstep.close()
