"""What proxies, clocks and certificates do to a client's calls."""

import gzip
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from email.utils import formatdate
from itertools import chain, count, repeat
from time import time

import pytest

from engine import BusyError, TieredIndex, UnavailableError, UsageError
from engine.remote.client.connection import Connection
from engine.search.recorder import recorded
from engine.storage.posix import locked
from tests.served.helping import Relay, eventually, word_of_each_tier
from tui.cli import main

OK = b"HTTP/1.1 200 OK\r\n"


@pytest.fixture
def pauses(monkeypatch):
    """They are noted, and not waited out."""
    noted = []
    monkeypatch.setattr(Connection, "wait", lambda self, seconds: noted.append(seconds))
    return noted


@pytest.fixture
def peer(stack):
    """A connection to something that answers each request with these pieces, and hangs up."""

    def peer(pieces, timeout=30):
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        done, heard = threading.Event(), []
        stack.callback(done.set)

        def answer():
            with suppress(OSError):
                while True:
                    with listener.accept()[0] as link:
                        heard.append(link.recv(2**16))
                        for piece in pieces:
                            link.sendall(piece)
                            if done.wait(0.002):
                                return

        threading.Thread(target=answer, daemon=True).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        stack.callback((connection := Connection(url, None, timeout, None)).close)
        connection.heard = heard
        return connection

    return peer


def refusing(word, times, status, **headers):
    left = count(times, -1)
    return lambda target: word in target and next(left) > 0 and (status, headers)


def test_a_cold_start_takes_three_calls(url, connect, relay, tmp_path):
    connect(url, cache=tmp_path / "another")  # so that the server has the files ready
    connect(relay.url, refresh=60)
    assert len(relay.seen) == 3


@pytest.mark.parametrize("status", [429, 503])
def test_refusals_are_waited_out_with_longer_and_longer_pauses(connect, relay, pauses, status):
    relay.instead = refusing("/files", 5, status)
    assert connect(relay.url, timeout=60).search("a").hits
    assert len(relay.calls("/files")) == 6 and pauses[-1] > 2 * pauses[-3] > 4 * pauses[-5]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured_or_fails_the_call_at_cached(connect, relay, pauses, as_date):
    client = connect(relay.url, refresh=600, timeout=200)

    def refuse(seconds):
        value = formatdate(time() + seconds, usegmt=True) if as_date else seconds
        relay.instead = refusing("find", 1, 503, **{"Retry-After": value})
        pauses.clear()

    refuse(100)
    assert client.search("a", tier=2).hits and 70 < pauses[0] < 102
    refuse(300)
    with pytest.raises(UnavailableError, match="503"):
        client.search("a", tier=2)
    assert not pauses


def test_a_report_that_is_refused_is_kept_and_one_that_may_have_arrived_is_not_repeated(
    own_folder, worker, connect, relay
):
    relay.upstream = worker(own_folder, record=True).url
    client = connect(relay.url, refresh=600)
    for word, refusal in ("a", (502, {})), ("b", (429, {"Retry-After": 9})), ("c", None):
        client.search(word)
        relay.instead = lambda target, refusal=refusal: "report" in target and refusal
        client._refresher.reporter.flush()
    assert len(relay.calls("report")) == 2  # as the time that was asked for is not over
    client._refresher.reporter._not_before = 0
    client.close()
    assert Counter(text for text, _ in recorded(own_folder)) == {"b": 1, "c": 1}


@pytest.mark.parametrize("status", [302, 404, 502])
def test_a_proxys_maintenance_page_does_not_stop_a_start_from_the_cache(
    connect, local, relay, status
):
    connect(relay.url).close()
    relay.instead = lambda target: (status, {})
    client = connect(relay.url)
    assert client.search(word_of_each_tier(local)[0]).hits
    assert str(status) in client.stats().server_fault
    relay.mend()
    eventually(lambda: not client.stats().server_fault)


@pytest.mark.parametrize(
    "start", [OK + b"Slow: ", OK + b"Content-Length: 999999999\r\n\r\n"], ids=["head", "body"]
)
def test_the_timeout_bounds_a_reply_that_never_stops_trickling(peer, start):
    with pytest.raises(UnavailableError, match=r"no answer within 0\.1 s"):
        peer(chain([start], repeat(b"x")), timeout=0.1).call("/", None, bytes)


@pytest.mark.parametrize("options", [{"limit": 2_500}, {"query": "acmee", "correct": True}])
def test_the_timeout_bounds_all_the_calls_of_a_search_together(
    connect, relay, monkeypatch, options
):
    client = connect(relay.url, refresh=600, timeout=100, verify="off")
    send, deadlines = client._refresher.connection._transport.send, []

    def note(target, body, deadline, *rest):
        deadlines.append(deadline)
        return send(target, body, deadline, *rest)

    monkeypatch.setattr(client._refresher.connection._transport, "send", note)
    client.search(tier=2, **options)
    client.get(1)
    *together, later = deadlines
    assert len(together) > 1 and min(together) == max(together) < later


LOOKING_UP = """
from engine.remote.client.connection import Connection

connection = Connection("http://shop.invalid", None, 0.1, None)
try:
    connection.call("/", None, bytes)
except OSError as error:
    connection.close()
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it needs Linux's cc")
def test_the_timeout_bounds_the_lookup_of_a_name(tmp_path):
    endless, library = "int pause(void); int getaddrinfo() { for (;;) pause(); }", tmp_path / "a.so"
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", library]
    subprocess.run(command, input=endless, text=True, check=True)
    environment = os.environ | {"LD_PRELOAD": str(library), "no_proxy": "*"}
    said = subprocess.check_output([sys.executable, "-c", LOOKING_UP], env=environment, timeout=30)
    assert b"no answer within 0.1 s" in said


def test_a_download_may_outlast_the_timeout_until_it_stalls(peer):
    head, pieces = OK + b"Content-Length: 300\r\n\r\n", []
    peer([head, *[b"x"] * 300], timeout=0.4).download("/", None, pieces.append)
    assert b"".join(pieces) == b"x" * 300
    with pytest.raises(UnavailableError, match="no answer within"):
        peer(chain([head, b"x"], repeat(b"")), timeout=0.1).download("/", None, pieces.append)


@pytest.mark.parametrize("timeout", [0.5, 600])
def test_ctrl_c_stops_a_call(peer, timeout):
    def interrupting():
        os.kill(os.getpid(), signal.SIGINT)
        yield from repeat(b"")

    with pytest.raises(KeyboardInterrupt):
        peer(interrupting(), timeout=timeout).call("/", None, bytes)


def test_it_asks_for_compressed_replies_and_reads_them(peer):
    body = gzip.compress(b"whole")
    connection = peer([OK + b"Content-Encoding: gzip\r\n\r\n" + body])
    assert connection.call("/", None, bytes) == b"whole"
    assert re.search(rb"\nAccept-Encoding: .*gzip", connection.heard[0])


@pytest.fixture
def proxy(relay, monkeypatch):
    """Sets a variable to the relay's address. Names under `.localhost` are never looked up."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return lambda name: monkeypatch.setenv(name, relay.url.replace("//", "//me:secret@"))


@pytest.mark.parametrize("name", ["HTTP_PROXY", "http_proxy", "ALL_PROXY"])
def test_a_proxy_is_used_except_for_loopback_and_no_proxy(
    url, connect, relay, proxy, monkeypatch, name
):
    proxy(name)
    named = url.replace("127.0.0.1", "shop.localhost")
    with connect(named) as client:
        assert client.search("a", tier=2).hits and relay.calls(f"{named}/client/2/find")
    relay.seen.clear()
    assert connect(url).search("a", tier=2).hits
    monkeypatch.setenv("NO_PROXY", "other.localhost,shop.localhost")
    with pytest.raises(UsageError, match="Host header"):  # so it reached the server itself
        connect(named)
    assert not relay.seen


@pytest.mark.parametrize("status", [403, 407])
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_refuses_is_named_without_its_password(connect, relay, proxy, scheme, status):
    proxy(f"{scheme.upper()}_PROXY")
    relay.instead = lambda target: (status, {})
    said = rf"the proxy 127\.0\.0\.1:{relay.server_port},.* refuses .*\(HTTP {status}\)"
    with pytest.raises(UnavailableError, match=said):
        connect(f"{scheme}://shop.localhost:{relay.server_port}")


def test_a_redirect_or_a_refusal_at_the_servers_address_is_explained(connect, relay):
    secure = relay.url.replace("http", "https")
    relay.instead = lambda target: (301, {"Location": secure + target})
    with pytest.raises(UsageError, match=rf"redirects to {secure} \(HTTP 301\)"):
        connect(relay.url)
    relay.instead = lambda target: (403, {}, b"<html>")
    with pytest.raises(UnavailableError, match="a proxy at that address refuses to pass /client/"):
        connect(relay.url)


@pytest.mark.parametrize(
    "pieces",
    [
        [OK, b"Transfer-Encoding: chunked\r\n\r\n2\r\nwh\r\n", b"3\r\nole\r\n0\r\n\r\n"],
        [b"HTTP/1.0 200 OK\r\n\r\nwh", b"ole"],
        [b"HTTP/1.1 103 Early Hints\r\n\r\n", OK + b"Content-Length: 5\r\n\r\nwhole"],
    ],
)
def test_a_reply_may_be_framed_in_any_way_and_its_connection_closed(peer, pieces):
    connection = peer(pieces)
    assert [connection.call("/", None, bytes) for _ in range(3)] == [b"whole"] * 3


@pytest.mark.parametrize(
    "pieces",
    [[], [b"SSH-2.0\r\n"], [OK + b"Content-Length: 6\r\n\r\nwhole"], [OK + b"A: " + b"a" * 2**18]],
    ids=["nothing", "not HTTP", "cut short", "a huge head"],
)
def test_what_is_no_whole_reply_is_an_error(peer, pieces):
    with pytest.raises(UnavailableError, match="broke"):
        peer(pieces).call("/", None, bytes)


def test_the_timeout_bounds_the_wait_for_a_cache_that_is_locked(own_folder, worker, connect):
    url = worker(own_folder).url
    with connect(url) as client, TieredIndex.open(own_folder) as writer:
        client.close()
        near, _ = word_of_each_tier(writer)
        writer.add([{"id": "new", "name": near}])
    with locked(client.path / "write.lock"):
        with connect(url, timeout=0.5) as behind:
            assert "locked the cache" in behind.stats().server_fault
            assert "new" in behind.match_ids(near)
        (client.path / "manifest.json").unlink()
        with pytest.raises(BusyError, match="locked the cache"):
            connect(url, timeout=0.5)


def test_another_processs_download_is_waited_for_while_it_shows_life(url, connect, monkeypatch):
    with connect(url) as client:
        (client.path / "manifest.json").unlink()
    signs = count()
    monkeypatch.setattr("engine.remote.client.cache.Cache._last_progress", lambda _: next(signs))
    with ThreadPoolExecutor() as pool:
        with locked(client.path / "write.lock"):
            waiting = pool.submit(connect, url, timeout=0.5)
            eventually(lambda: repr(signs) == "count(3)" or waiting.done())
        assert waiting.result().search("a").hits


@pytest.mark.skipif(not shutil.which("openssl"), reason="it needs openssl to make a certificate")
def test_a_private_authority_is_trusted_when_named_and_loaded_cached(
    url, connect, tmp_path, stack, monkeypatch
):
    pem, key = tmp_path / "ca.pem", tmp_path / "key.pem"
    words = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    command = ["openssl", *words.split(), *names, "-keyout", key, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem, key)
    relay = stack.enter_context(Relay(url))
    relay.socket = context.wrap_socket(relay.socket, server_side=True)
    threading.Thread(target=relay.serve_forever, args=(0.01,), daemon=True).start()
    stack.callback(relay.shutdown)
    secure = relay.url.replace("http", "https")

    with pytest.raises(UnavailableError, match=r"not trusted.*--ca-file"):
        connect(secure)
    for address, file, cause in (secure, os.devnull, "holds none"), (url, pem, "goes with"):
        with pytest.raises(UsageError, match=cause):
            connect(address, ca_file=file)
    assert main(["search", secure, "a", "--ca-file", str(pem)]) == 0
    client = connect(secure, ca_file=pem)
    monkeypatch.delattr(ssl, "create_default_context")
    relay.instead = refusing("find", 2, 503, Connection="close")
    assert client.search("a", tier=2).hits
