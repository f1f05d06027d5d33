"""HTTP itself: how requests may arrive, and what becomes of callers that stall."""

import errno
import select
import socket
from http.client import IncompleteRead
from random import Random
from urllib.parse import quote

import pytest

from engine import TieredIndex
from engine.remote.protocol.messages import BODY_BYTES
from engine.remote.server import routes
from engine.remote.server.http.calls import Reply, Stream
from engine.remote.server.http.connections import Patience
from engine.remote.server.http.reader import HEAD_BYTES, Reader
from tests.served.helping import eventually
from tests.served.in_process import request

OFFER = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk"
CHUNKED = request("/search", "Transfer-Encoding: chunked", method="POST")
HASTY = Patience(request=0.1, idle=0.2)


def test_requests_are_read_alike_wherever_their_bytes_are_cut():
    sent = [
        (request("/a?b=%20c?d"), ("GET", "/a", "b=%20c?d", b"")),
        (request("/b", method="POST", body=b"GET /\r\n"), ("POST", "/b", "", b"GET /\r\n")),
        (CHUNKED + b"1\r\n{\r\n1;x\r\n}\r\n0\r\nHost: x\r\n\r\n", ("POST", "/search", "", b"{}")),
        (request("/c?%b", *OFFER, method="POST", body=b"[]"), ("POST", "/c", "%b", b"[]")),
        (request("/d", *OFFER), ("GET", "/d", "", b"")),
    ]
    chance = Random(0)
    for _ in range(300):
        reader, chosen = Reader(), chance.choices(sent, k=4)
        data = b"".join(raw for raw, _ in chosen)
        while data:
            cut = chance.choice([1, 3, 40, 500])
            reader.feed(data[:cut])
            data = data[cut:]
        read = [(call.method, call.path, call.query, call.body) for call in reader.calls]
        assert read == [expected for _, expected in chosen]
        assert all(c.keep_alive and c.headers[b"host"] == b"localhost" for c in reader.calls)


def test_requests_sent_together_are_answered_in_order(worker, local):
    targets = ["/search?q=a&facet=brand", "/search?q=b", "/search?q=c&snippets"] * 20
    caller = worker().caller(b"".join(map(request, targets)))
    totals = [caller.reply().json["total"] for _ in targets]
    assert totals == [local.search(word).total for word in "abc"] * 20


def test_head_has_no_body_and_a_caller_may_ask_for_a_close(worker):
    server = worker()
    caller = server.caller(request("/health", method="HEAD") + request("/health"))
    assert caller.reply("HEAD").headers["Content-Length"] == str(len(caller.reply().body))
    for last in request("/health", "Connection: close"), request("/health").replace(b"1.1", b"1.0"):
        caller = server.caller(last)
        assert caller.reply().status == 200 and caller.is_closed()


def test_a_caller_that_waits_to_send_its_body_is_told_to_go_on(worker):
    caller = worker().caller(
        request("/search", "Expect: 100-continue", "Content-Length: 2", method="POST")
    )
    assert caller.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    caller.sendall(b"{}")
    assert caller.reply().json["total"] == 1_300


def test_the_longest_query_fits_in_a_url(worker):
    assert worker().get("/search?plain&q=" + quote("𝐚" * 10_000)).reply().status == 200


UNREADABLE = {
    "long URL": (request("/search?q=" + "a" * HEAD_BYTES), 414),
    "long header": (request("/health", "X: " + "a" * HEAD_BYTES), 431),
    "many headers": (request("/health", *["X:"] * (HEAD_BYTES // 4)), 431),
    "endless header": (b"GET / HTTP/1.1\r\nX: " + b"a" * 8 * HEAD_BYTES, 431),
    "endless trailer": (CHUNKED + b"0\r\nX: " + b"a" * 8 * HEAD_BYTES, 431),
    "long body": (request("/search", method="POST", body=b" " * 8 * BODY_BYTES), 413),
    "two lengths": (request("/search", "Content-Length: 1", method="POST", body=b"{}"), 400),
    "length and chunks": (request("/search", "Transfer-Encoding: chunked", body=b"{}"), 400),
    "raw URL": (request("/search?q=café"), 400),
    "tunnel": (request("localhost:1", method="CONNECT"), 400),
    "not HTTP": (b"\x16\x03\x01hello", 400),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_what_cannot_be_read_is_refused_after_the_replies_before_it(worker, name):
    data, status = UNREADABLE[name]
    caller = worker().caller(request("/info") + data)
    assert caller.reply().status == 200
    refusal = caller.reply()
    assert refusal.status == status and refusal.json["error"] and caller.is_closed()


def test_a_connection_that_is_silent_or_idle_is_closed(worker):
    server = worker(patience=HASTY)
    silent, idle = server.caller(), server.get("/health")
    assert idle.reply().status == 200
    assert silent.is_closed() and idle.is_closed()


@pytest.mark.parametrize(
    ("start", "part"), [(b"GET /health HTTP/1.1\r\nX: ", "head"), (CHUNKED + b"fffff\r\n", "body")]
)
def test_a_trickle_of_bytes_does_not_put_off_the_deadline(worker, start, part):
    caller = worker(patience=HASTY).caller(start)

    def is_answered():
        caller.sendall(b"a")
        return select.select([caller], [], [], 0)[0]

    eventually(is_answered)
    reply = caller.reply()
    assert reply.status == 408 and f"the {part} did not come" in reply.json["error"]


def test_no_deadline_runs_while_the_server_is_the_one_that_is_slow(worker):
    server = worker(patience=HASTY)
    waiting = server.get("/search?q=slow&snippets")
    idle = server.get("/health")
    assert idle.reply().status == 200 and idle.is_closed()
    server.gate.opened.set()
    assert waiting.reply().status == 200


def test_a_caller_that_takes_no_replies_stops_its_searches_and_is_dropped(worker, tmp_path):
    TieredIndex.build(tmp_path / "big", [{"id": 1, "name": "a " + "." * 10**6}], ["a"]).close()
    server = worker(tmp_path / "big", patience=HASTY._replace(crowded=60), connections=1)
    server.caller(request("/search?q=a") * 200)
    eventually(lambda: _has_room(server))
    assert 0 < len(server.gate.seen) < 50


def _has_room(server):
    with server.get("/health") as caller:
        return caller.reply().status == 200


def test_past_the_cap_a_newcomer_is_refused_unless_an_idle_connection_can_give_way(worker):
    server = worker(connections=2, patience=Patience(crowded=0))
    idle = server.get("/health")
    assert idle.reply().status == 200
    busy = [server.get("/search?q=slow&snippets") for _ in range(2)]
    assert idle.is_closed()
    eventually(lambda: len(server.gate.seen) == 2)
    refusal = server.get("/search?q=a").reply()
    assert (refusal.status, refusal.headers["Retry-After"]) == (503, "1")
    server.gate.opened.set()
    assert [caller.reply().status for caller in busy] == [200, 200]


def test_a_worker_that_ran_out_of_descriptors_takes_connections_again(worker, monkeypatch, caplog):
    def no_more(listener):
        monkeypatch.setattr(socket.socket, "accept", accept)
        raise OSError(errno.EMFILE, "Too many open files")

    server, accept = worker(), socket.socket.accept
    monkeypatch.setattr(socket.socket, "accept", no_more)
    assert server.get("/health").reply().status == 200 and "Too many open files" in caplog.text


def test_a_download_that_fails_midway_is_cut_short(worker, monkeypatch):
    async def chunks():
        yield b"half"
        raise OSError("the disk is gone")

    monkeypatch.setattr(routes, "as_json", lambda _: Reply(Stream(8, chunks())))
    with pytest.raises((IncompleteRead, ConnectionResetError)):
        worker().get("/health").reply()
