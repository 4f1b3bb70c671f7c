"""Event streams from a real server."""

import json
import signal
import socket
from contextlib import ExitStack, contextmanager

import pytest

from simseek import Store
from simseek_core import limits
from tests.pictured import SIMULATORS, STUDIES, advance
from tests.servers import TOKEN, Server, until

STUDY, SIMULATE = STUDIES["budget"], SIMULATORS["budget"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("events") / "studies.db"


@pytest.fixture(scope="module")
def server(store):
    server = Server(store.parent, "--store", store).start().ready()
    yield server
    server.kill()


@pytest.fixture
def study(server):
    return server.post("/v1/studies", STUDY)["id"]


def parsed(lines):
    event = {}
    for line in lines:
        if line:
            event.update([line.split(": ", 1)])
        elif "data" in event:
            yield event | {"data": json.loads(event["data"])}
            event = {}


@contextmanager
def following(http, study, after="", query=""):
    path, headers = f"/v1/studies/{study}/events{query}", {"Last-Event-ID": after}
    with http.stream("GET", path, headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield parsed(response.iter_lines())


def test_a_reconnect_misses_no_run_and_the_stream_ends_with_the_study(server, study):
    with following(server.http, study) as events:
        assert next(events)["data"] == server.get(f"/v1/studies/{study}")
        advance(server, study, SIMULATE, 20)
        before = [next(events) for _ in range(7)]
    result = advance(server, study, SIMULATE)
    with following(server.http, study, before[-1]["id"]) as events:
        seen = [*before, *events]
    assert [event["data"] for event in seen if event["event"] == "run"] == server.runs(study)
    assert (seen[-1]["event"], seen[-1]["data"]) == ("result", result)


def test_changes_made_by_another_process_arrive(server, store, study):
    with following(server.http, study, query="?stay=true") as events, Store(store) as other:
        next(events)
        other.study(study).cancel()
        assert any(event["data"]["state"] == "cancelled" for event in events)
        other.study(study).change(notes="line one\nline two")
        assert any(event["data"]["notes"] == "line one\nline two" for event in events)
        other.study(study).delete()
        assert list(events)[-1]["event"] == "deleted"


def test_a_stream_ends_when_its_token_is_revoked(server, study):
    token = server.post("/v1/tokens", {"role": "viewer"})
    with following(server.as_holder_of(token["token"]), study) as events:
        next(events)
        server.http.delete(f"/v1/tokens/{token['id']}")
        advance(server, study, SIMULATE, 5)
        assert [event for event in events if event["event"] == "run"] == []


def test_an_id_that_the_server_never_gave_is_refused(server, study):
    refusal = server.http.get(f"/v1/studies/{study}/events", headers={"Last-Event-ID": "soon"})
    assert refusal.status_code == 422


def test_streams_are_capped_and_leave_the_server_free_to_answer(server, study):
    request = f"GET /v1/studies/{study}/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}"

    def opens(stack):
        connection = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        connection.sendall(f"{request}\r\n\r\n".encode())
        return connection.recv(12) == b"HTTP/1.1 200"

    with ExitStack() as stack:
        for _ in range(limits.EVENT_STREAMS):
            until(lambda: opens(stack))  # the earlier tests' streams may take a moment to close
        refusal = server.http.get(f"/v1/studies/{study}/events")
        assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "5")
        assert advance(server, study, SIMULATE, 5)["runs"]["done"] == 5
    with ExitStack() as stack:
        until(lambda: opens(stack), what="a stream after the others closed")


def test_an_open_stream_does_not_spoil_a_shutdown(tmp_path):
    server = Server(tmp_path).start().ready()
    try:
        with following(server.http, server.post("/v1/studies", STUDY)["id"]) as events:
            next(events)
            server.process.send_signal(signal.SIGTERM)
            list(events)
        server.process.wait()
        assert "Traceback" not in server.output()
    finally:
        server.kill()
