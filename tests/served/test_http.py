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
from engine.remote.server.calls import as_binary
from engine.remote.server.connections import HEAD_BYTES, Timeouts
from tests.served.helping import eventually
from tests.served.in_process import request

OFFER = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk"
CHUNKED = request("/search", "Transfer-Encoding: chunked", method="POST")
HASTY = Timeouts(request=0.1, idle=0.2)


def test_requests_are_read_alike_wherever_their_bytes_are_cut(worker, local):
    sent = [
        (request("/search?q=%20a?"), "a"),
        (request("/search", method="POST", body=b'{"q": "b"}\r\n'), "b"),
        (CHUNKED + b'1\r\n{\r\n8;x\r\n"q":"c"}\r\n0\r\nX: x\r\n\r\n', "c"),
        (request("http://localhost/search?q=f"), "f"),
    ]
    offers = [  # a caller that offers another protocol waits to hear which one to speak
        (request("/search", *OFFER, method="POST", body=b'{"q": "d"}'), "d"),
        (request("/search?q=e", *OFFER), "e"),
    ]
    chance, caller = Random(0), worker().caller()
    caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for _ in range(100):
        chosen = [*chance.choices(sent, k=3), chance.choice(sent + offers)]
        data = b"".join(raw for raw, _ in chosen)
        while data:
            cut = chance.choice([1, 3, 40, 500])
            caller.sendall(data[:cut])
            data = data[cut:]
        totals = [caller.reply().json["total"] for _ in chosen]
        assert totals == [local.search(word).total for _, word in chosen]


@pytest.mark.parametrize("target", ["/health", "/info", "/search?q=a", "/search?q=a&facet=brand"])
def test_a_caller_that_half_closes_gets_its_reply(worker, target):
    caller = worker(timeouts=Timeouts(half_closed=30)).get(target)
    caller.shutdown(socket.SHUT_WR)
    assert caller.reply().status == 200 and caller.is_closed()


def test_only_http_1_0_may_leave_out_the_host_and_none_may_give_two(worker):
    server = worker()
    assert server.caller(b"GET /health HTTP/1.0\r\n\r\n").reply().json == {"status": "ok"}
    assert server.caller(b"GET /health HTTP/1.1\r\n\r\n").reply().status == 400
    assert server.caller(request("/health", "Host: localhost")).reply().status == 400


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
    server = worker()
    assert server.get("/search?plain&q=" + quote("𝐚" * 10_000)).reply().status == 200
    assert server.get("/search?q=a&_=".ljust(HEAD_BYTES - 17, "1")).reply().status == 200
    assert server.caller(request("/health", *["X: 1"] * 20_000)).reply().status == 200


def test_the_largest_body_is_read(worker):
    body = b"{}".ljust(BODY_BYTES)
    assert worker().caller(request("/search", method="POST", body=body)).reply().status == 200


UNREADABLE = {
    "long URL": (request("/search?q=" + "a" * HEAD_BYTES), 414),
    "long header": (request("/health", "X: " + "a" * HEAD_BYTES), 431),
    "many headers": (request("/health", *["X:"] * (HEAD_BYTES // 4)), 431),
    "endless header": (b"GET / HTTP/1.1\r\nX: " + b"a" * 16 * HEAD_BYTES, 431),
    "endless trailer": (CHUNKED + b"0\r\nX: " + b"a" * 16 * HEAD_BYTES, 431),
    "long body": (request("/search", method="POST", body=b" " * 8 * BODY_BYTES), 413),
    "tunnel": (request("localhost:1", method="CONNECT"), 400),
}
MALFORMED = {
    "two lengths": request("/search", "Content-Length: 1", method="POST", body=b"{}"),
    "length and chunks": request("/search", "Transfer-Encoding: chunked", body=b"{}"),
    "raw URL": request("/search?q=café"),
    "bad chunk": CHUNKED + b"xyz\r\n",
    "not HTTP": b"\x16\x03\x01hello",
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_what_cannot_be_read_is_refused_after_the_replies_before_it(worker, name):
    data, status = UNREADABLE[name]
    caller = worker().caller(request("/info") + data)
    assert caller.reply().status == 200
    refusal = caller.reply()
    assert refusal.status == status and refusal.json["error"] and caller.is_closed()


@pytest.mark.parametrize("name", MALFORMED)
def test_what_is_not_http_is_refused_and_not_logged(worker, name, caplog):
    caller = worker().get("/info")
    assert caller.reply().status == 200
    caller.sendall(MALFORMED[name])
    refusal = caller.reply()
    assert refusal.status == 400 and refusal.body and caller.is_closed() and not caplog.text


def test_a_connection_that_is_silent_or_idle_is_closed(worker):
    server = worker(timeouts=HASTY)
    silent, idle = server.caller(), server.get("/health")
    assert idle.reply().status == 200
    assert silent.is_closed() and idle.is_closed()


@pytest.mark.parametrize(
    ("start", "part"), [(b"GET /health HTTP/1.1\r\nX: ", "head"), (CHUNKED + b"fffff\r\n", "body")]
)
def test_a_trickle_of_bytes_does_not_put_off_the_deadline(worker, start, part):
    caller = worker(timeouts=HASTY).caller(start)

    def is_answered():
        caller.sendall(b"a")
        return select.select([caller], [], [], 0)[0]

    eventually(is_answered)
    reply = caller.reply()
    assert reply.status == 408 and f"the {part} did not come" in reply.json["error"]


def test_no_deadline_runs_while_the_server_is_the_one_that_is_slow(worker):
    server = worker(timeouts=HASTY)
    waiting = server.get("/search?q=slow&snippets")
    idle = server.get("/health")
    assert idle.reply().status == 200 and idle.is_closed()
    server.gate.opened.set()
    assert waiting.reply().status == 200


def test_a_caller_that_takes_no_replies_stops_its_searches_and_is_dropped(worker, tmp_path):
    TieredIndex.build(tmp_path / "big", [{"id": 1, "name": "a " + "." * 10**6}], ["a"]).close()
    server = worker(tmp_path / "big", timeouts=HASTY._replace(at_cap=60), connections=1)
    server.caller(request("/search?q=a") * 200)
    eventually(lambda: _has_room(server))
    assert 0 < len(server.gate.seen) < 50


def _has_room(server):
    with server.get("/info") as caller:
        return caller.reply().status == 200


def test_past_the_cap_a_newcomer_is_refused_unless_an_idle_connection_can_give_way(worker):
    server = worker(connections=2, timeouts=Timeouts(at_cap=0))
    idle = server.get("/health")
    assert idle.reply().status == 200
    busy = [server.get("/search?q=slow&snippets") for _ in range(2)]
    assert idle.is_closed()
    eventually(lambda: len(server.gate.seen) == 2)
    refusal = server.get("/search?q=a").reply()
    assert (refusal.status, refusal.headers["Retry-After"]) == (503, "1")
    server.gate.opened.set()
    assert [caller.reply().status for caller in busy] == [200, 200]


def test_silent_sockets_past_the_cap_fail_no_health_check_and_take_no_place(worker):
    server = worker(connections=10, timeouts=Timeouts(at_cap=60))
    silent = [server.caller() for _ in range(100)]
    assert server.get("/health").reply().status == 200
    assert server.get("/info").reply().status == 503
    silent[0].close()
    eventually(lambda: _has_room(server))


def test_a_worker_that_ran_out_of_descriptors_takes_connections_again(worker, monkeypatch, caplog):
    def no_more(listener):
        monkeypatch.setattr(socket.socket, "accept", accept)
        raise OSError(errno.EMFILE, "Too many open files")

    server, accept = worker(), socket.socket.accept
    monkeypatch.setattr("engine.remote.server.worker._ACCEPT_PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(socket.socket, "accept", no_more)
    assert server.get("/health").reply().status == 200 and "Too many open files" in caplog.text


def test_a_download_that_fails_midway_is_cut_short(worker, monkeypatch):
    async def chunks():
        yield b"half"
        raise OSError("the disk is gone")

    monkeypatch.setattr(routes, "as_json", lambda _: as_binary(chunks()))
    with pytest.raises((IncompleteRead, ConnectionResetError)):
        worker().get("/health").reply()
