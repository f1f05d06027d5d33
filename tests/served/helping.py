"""Calling a server as any program would, and standing between it and a client."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from typing import NamedTuple

from engine.remote.protocol.messages import SEARCHES_HEADER
from tests.engine.oracle import WORDS

SECRET = "my own illness"


class Reply(NamedTuple):
    status: int
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def call(url, target, body=None, method=None, **headers):
    connection = HTTPConnection(url.removeprefix("http://"), timeout=30)
    try:
        data = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method or ("GET" if body is None else "POST"), target, data, headers)
        response = connection.getresponse()
        return Reply(response.status, response.read())
    finally:
        connection.close()


def metric(server, name):
    lines = call(server.url, "/metrics").body.decode().splitlines()
    return next((float(line.split()[1]) for line in lines if line.split()[0] == name), 0)


def eventually(condition):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def caught_up(client, local):
    generation = local._follower.newest().generation.manifest.generation
    eventually(lambda: client._follower.current().tier2.origin.generation == generation)


def hang_up(target):
    raise ConnectionError


def word_of_each_tier(index):
    tiers = {index.explain(word).result.tier: word for word in WORDS}
    return tiers[1], tiers[2]


class _Relaying(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # a client hangs up on a reply that it rejects
            super().handle()

    def do_GET(self):
        relay = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
        relay.seen.append(self.path)
        relay.fetched += json.loads(body)["names"] if "/files" in self.path else []
        try:
            relay.before(self.path)
            if refusal := relay.instead(self.path):
                status, headers, data = (*refusal, b"")[:3]
            else:
                passed = {
                    "Host": "localhost",
                    SEARCHES_HEADER: self.headers.get(SEARCHES_HEADER, ""),
                }
                headers, (status, data) = {}, call(relay.next_upstream(), self.path, body, **passed)
            length = len(data)
            if status == 200:
                data = relay.change(self.path, data)
        except (OSError, HTTPException):
            self.close_connection = True
            return
        self.close_connection = relay.cuts and len(data) < length
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(length if self.close_connection else len(data)))
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(data)

    do_POST = do_CONNECT = do_GET

    def log_message(self, *arguments):
        pass


class Relay(ThreadingHTTPServer):
    """Set `before(target)` to act ahead of a call, and `change(target, body)` to alter its reply.

    `instead(target)` may return a status, headers and perhaps a body to answer with. With `cuts`, a
    shortened body keeps its stated length, as when a connection breaks. Upstreams take turns.
    """

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Relaying)
        self.upstream, self.url = upstream, f"http://127.0.0.1:{self.server_port}"
        self.seen, self.fetched, self.cuts, self._turns = [], [], False, count()
        self.mend()

    def mend(self):
        self.before, self.change = lambda target: None, lambda target, body: body
        self.instead = lambda target: None

    def next_upstream(self):
        upstreams = [self.upstream] if isinstance(self.upstream, str) else self.upstream
        return upstreams[next(self._turns) % len(upstreams)]

    def calls(self, word):
        return [target for target in self.seen if word in target]


@contextmanager
def relaying(upstream):
    with Relay(upstream) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
