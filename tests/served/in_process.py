"""A worker in a thread of the test's own process, with short deadlines and searches that wait."""

import asyncio
import json
import socket
import threading
from contextlib import closing, contextmanager
from http.client import HTTPResponse

import uvloop

from engine.remote.server.app import PATHS
from engine.remote.server.guard import Guard
from engine.remote.server.metrics import Metrics, columns
from engine.remote.server.served_index import ServedIndex
from engine.remote.server.service import Limits, Service
from engine.remote.server.worker import work


class Gate:
    """Every search tells a recorder of itself. This one holds those that say "slow"."""

    def __init__(self):
        self.seen, self.opened = [], threading.Event()

    def add(self, text, count):
        self.seen.append(text)
        if "slow" in text:
            assert self.opened.wait(30)

    def flush(self):
        pass


class Worker:
    def __init__(self, service, listener):
        self.service, self.address = service, listener.getsockname()
        self.url = f"http://127.0.0.1:{self.address[1]}"
        self.gate = service.index.searcher.recorder = Gate()
        self.loop, self.stopping, self.callers = uvloop.new_event_loop(), asyncio.Event(), []
        self.faults = []
        self.loop.set_exception_handler(lambda _, fault: self.faults.append(fault))

    def caller(self, data=b""):
        self.callers.append(caller := Caller(self.address))
        caller.sendall(data)
        return caller

    def get(self, target):
        return self.caller(request(target))

    def stop(self):
        self.loop.call_soon_threadsafe(self.stopping.set)


class Caller(socket.socket):
    def __init__(self, address):
        super().__init__()
        self.settimeout(30)
        self.connect(address)

    def reply(self, method="GET"):
        """It reads no further than the reply, so that the next one can follow."""
        response = HTTPResponse(self, method=method)
        response.begin()
        response.body = response.read()
        if response.body and "json" in response.headers["Content-Type"]:
            response.json = json.loads(response.body)
        return response

    def makefile(self, mode):
        return _Exact(self, mode)

    def is_closed(self):
        try:
            return self.recv(1) == b""
        except ConnectionResetError:
            return True


class _Exact(socket.SocketIO):
    def read(self, size):
        data = b""
        while len(data) < size and (more := super().read(size - len(data))):
            data += more
        return data


def request(target, *headers, method="GET", body=b""):
    lines = [f"{method} {target} HTTP/1.1", "Host: localhost", *headers]
    lines += [f"Content-Length: {len(body)}"] if body else []
    return "\r\n".join([*lines, "", ""]).encode() + body


@contextmanager
def working(folder, guard=None, record=False, **limits):
    limits = Limits(**{"threads": 2, "connections": 100, "upkeep_seconds": 0.02} | limits)
    with (
        closing(ServedIndex(folder, "sample", record, None)) as index,
        socket.create_server(("127.0.0.1", 0)) as listener,
    ):
        metrics = Metrics(PATHS, [[0.0] * len(columns(PATHS))], 0)
        service = Service(index, metrics, limits)
        worker = Worker(service, listener)

        def run():
            with asyncio.Runner(loop_factory=lambda: worker.loop) as runner:
                runner.run(work(service, guard or Guard(), listener, worker.stopping))

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield worker
        finally:
            worker.gate.opened.set()
            for caller in worker.callers:
                caller.close()
            if not worker.stopping.is_set():
                worker.stop()
            thread.join(30)
        assert not thread.is_alive() and worker.faults == []
