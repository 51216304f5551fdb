import json
from contextlib import closing
from http.client import HTTPConnection

import pytest

from gait_perception.cli import main
from gait_perception.recordings.labels import label_path, read_labels

DATE = 1.7e9
SWING = {"track": "left/phase", "start": DATE + 1, "end": DATE + 2, "label": "swing"}


def ask(server, route, body=None, token=None, **headers):
    host, port = server.server_address
    headers = {"Origin": f"http://{host}:{port}"} | headers
    with closing(HTTPConnection(host, port, timeout=20)) as connection:
        connection.request(
            "GET" if body is None else "POST",
            f"/{token or server.token}/{route}",
            None if body is None else json.dumps(body),
            {name: value for name, value in headers.items() if value},
        )
        response = connection.getresponse()
        return response.status, response.read()


def test_only_its_own_page_on_loopback_is_served(server, bag):
    assert server.server_address[0] == "127.0.0.1"
    foreign = {"Host": "other.invalid", "Origin": "http://other.invalid"}
    for options in (foreign, {"Origin": foreign["Origin"]}, {"Origin": "null"}, {"token": "wrong"}):
        assert ask(server, "recording", **options)[0] == 403
        assert ask(server, "paint", SWING, **options)[0] == 403
    assert ask(server, "paint", SWING, Origin=None)[0] == 403
    for route in ("../server.py", "frame/crutch/right/depth/9999", "frame/waist/depth/0"):
        assert ask(server, route)[0] == 404
    assert not label_path(bag).exists()
    tunnel = {"Host": "localhost:9", "Origin": "http://localhost:9"}
    assert ask(server, "paint", SWING, **tunnel)[0] == 200


def test_bad_edits_are_refused(server, bag):
    changes = {"track": []}, {"label": "level"}, {"end": None}, {"start": 1, "end": 2}
    for body in ([], "x" * 5000, *(SWING | change for change in changes)):
        assert ask(server, "paint", body)[0] == 400
    assert ask(server, "undo", {}) == (400, b"nothing to undo")
    assert not label_path(bag).exists()


def test_another_commands_labels_survive_edits_and_undo(server, bag):
    ask(server, "paint", SWING)
    assert main(["label", str(bag), "--propose", "force"]) == 0
    proposed = read_labels(bag)
    assert b"another command" in ask(server, "undo", {})[1]
    ask(server, "paint", SWING | {"label": "stance"})
    assert read_labels(bag) != proposed
    ask(server, "undo", {})
    assert read_labels(bag) == proposed


@pytest.mark.parametrize("taken", [True, False])
def test_a_port_that_cannot_be_used_is_explained(server, bag, capsys, taken):
    port = server.server_address[1] if taken else 70000
    assert main(["label", str(bag), "--no-browser", "--port", str(port)]) == 1
    assert f"port {port}" in capsys.readouterr().err
