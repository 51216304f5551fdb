"""Starting while the network, or the other crutch, is not there."""

import os
import socket

import pytest

from gait_perception.nodes import network


def test_an_address_that_comes_after_the_start_is_noticed(monkeypatch):
    addresses = network._addresses()
    assert "127.0.0.1" in addresses
    monkeypatch.setattr(network, "_PERIOD_S", 0.0)
    monkeypatch.setattr(network, "_addresses", lambda: set(addresses))
    watch = network.NetworkWatch()
    assert not watch.new_address()
    addresses.add("192.0.2.77")
    assert watch.new_address() == "192.0.2.77"


@pytest.mark.live
def test_a_peer_that_is_switched_off_is_passed_over(monkeypatch, caplog):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from gait_perception.nodes.session import ros_session

    def resolve(name, port):
        if name != "127.0.0.1":
            raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setenv("ROS_STATIC_PEERS", "right-crutch.local;127.0.0.1")
    with ros_session():
        assert os.environ["ROS_STATIC_PEERS"] == "127.0.0.1"
    assert "right-crutch.local is not found" in caplog.text
