"""The way of every request: past the guard to its route, and back with a reply that is counted."""

import asyncio
import logging
from collections.abc import Callable
from time import perf_counter

from engine.errors import UsageError
from engine.remote.protocol import messages
from engine.remote.server import client_routes, routes, v1
from engine.remote.server.guard import Guard
from engine.remote.server.holdings import GoneError
from engine.remote.server.http.calls import Call, HttpError, Reply, unavailable
from engine.remote.server.metrics import CALLER_LEFT
from engine.remote.server.service import Answer, Service

_ROUTES = routes.ROUTES | client_routes.ROUTES | v1.ROUTES
_OTHER = "other"
PATHS = (*_ROUTES, _OTHER)
"""The labels in metrics. Unknown paths share one, so that they stay few."""

logger = logging.getLogger("tiersearch")


class App:
    def __init__(self, service: Service, guard: Guard) -> None:
        self._service, self._guard = service, guard

    def __call__(self, call: Call, send: Callable[[Reply], None]) -> "asyncio.Task[Reply] | None":
        started, path = perf_counter(), call.path
        if path not in _ROUTES:
            path = routes.DOCUMENTS if path.startswith(routes.DOCUMENTS) else _OTHER

        def finish(reply: Reply, counted_as: int | None = None) -> None:
            seconds = perf_counter() - started
            self._service.metrics.add_request(path, counted_as or reply.status, seconds)
            # Any write may change any answer, and a cache in between would hide that.
            reply.headers["Cache-Control"] = "no-store"
            reply.headers |= self._guard.sharing(call)
            send(reply)

        def ended(task: asyncio.Task[Reply]) -> None:
            if task.cancelled():  # only at a shutdown is anyone still there to hear it
                finish(unavailable("the server is stopping").reply(), CALLER_LEFT)
            else:
                finish(_failure(path, error) if (error := task.exception()) else task.result())

        try:
            answer = self._answer(path, call)
        except BaseException as error:  # a Tantivy panic is no Exception
            answer = _failure(path, error)
        if isinstance(answer, Reply):
            finish(answer)
            return None
        task = asyncio.create_task(answer)
        task.add_done_callback(ended)
        return task

    def _answer(self, path: str, call: Call) -> Answer:
        if call.error:
            return call.error.reply()
        if call.method == "OPTIONS" and b"access-control-request-method" in call.headers:
            return self._guard.preflight(call)
        self._guard.check(call)
        if (route := _ROUTES.get(path)) is None:
            known = "try /search, /documents/ID, /info, /health or /metrics"
            cause = client_routes.mismatch(call.path) or f"there is no such path; {known}"
            raise HttpError(404, cause)
        if call.method not in route.methods:
            allowed = ", ".join(route.methods)
            raise HttpError(405, f"Method Not Allowed; use {allowed}", {"Allow": allowed})
        return route.answer(self._service, call)


def _failure(path: str, error: BaseException) -> Reply:
    if isinstance(error, HttpError):
        return error.reply()
    if isinstance(error, UsageError | GoneError):
        return HttpError(messages.GONE if isinstance(error, GoneError) else 400, str(error)).reply()
    # The cause may name paths of this machine, so only its operator hears it.
    logger.error("%s failed: %s: %s", path, type(error).__name__, error)
    return HttpError(500, "the server could not answer; its log has the cause").reply()
