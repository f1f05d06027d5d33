"""From a folder and an address to running workers, and back down."""

import os
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from engine.errors import UsageError
from engine.remote.protocol.messages import check_token
from engine.remote.server.app import application
from engine.remote.server.guard import HEAD_BYTES, is_loopback
from engine.remote.server.metrics import SHARED_FOLDER
from engine.remote.server.served_index import ServedIndex
from engine.routing.verifier import Verify
from engine.settings import whole_number

_MOST_WORKERS = 256
_GRACE_SECONDS = 5
_KEEP_ALIVE_SECONDS = 75
_WATCH_SECONDS = 0.5


def serve(
    root: Path,
    announce: Callable[[str], None],
    *,
    host: str,
    port: int,
    workers: int = 1,
    token: str | None = None,
    verify: Verify = "sample",
    record: bool = False,
    scheduler: str | None = None,
) -> None:
    """Call `announce` with the URL once it listens, and return after SIGTERM or SIGINT."""
    whole_number("the port", port, 0, 65_535)
    whole_number("the number of workers", workers, 1, _MOST_WORKERS)
    if token is not None:
        check_token(token)
    elif not is_loopback(host):
        raise UsageError(
            f"anyone who reaches {host or 'this machine'} could read every document; "
            "give --token-file, or serve on 127.0.0.1"
        )
    open_index = partial(ServedIndex, root.resolve(), verify, record, scheduler)
    configured = partial(
        uvicorn.Config,
        http="h11",  # which bounds a request's head
        h11_max_incomplete_event_size=HEAD_BYTES,
        ws="none",
        lifespan="on",
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        workers=workers,
    )
    with closing(open_index()) as index, _listening(host, port) as listener:
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        if workers == 1:
            server = uvicorn.Server(configured(application(index, token)))
            # Uvicorn raises the signal again when it has stopped, which would kill the process.
            for number in signal.SIGTERM, signal.SIGINT:
                signal.signal(number, server.handle_exit)
            announce(url)
            server.run([listener])
            return
        index.close()  # it was opened to report a bad folder once, and not by each worker
        with tempfile.TemporaryDirectory(prefix="tiersearch-metrics-") as counts:
            os.environ[SHARED_FOLDER] = counts
            worker = partial(_worker, open_index, token, os.getpid())
            supervisor = Multiprocess(configured(worker, factory=True), sockets=[listener])
            announce(url)
            supervisor.run()


def stop_with(parent: int) -> None:
    """Stop as on SIGTERM once the parent process has gone, however it ended."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _worker(open_index: Callable[[], ServedIndex], token: str | None, parent: int) -> ASGIApp:
    stop_with(parent)
    return application(open_index(), token)


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise UsageError(
            f"cannot listen on {host}, port {port}: {cause}; choose another --host or --port"
        ) from None
    # Connections inherit it. Otherwise a reply's body would wait 40 ms behind its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
