"""Answers the private routes under `/client/2`, which a connected index calls.

A client's *copy* is its download of Tier 1, the small index that answers common queries. Tier 2,
the full index, stays on the server. A *generation* is the state of an index after one write. A
*snapshot* is a generation that is open for searching. A *manifest* lists a generation's settings,
and its files with their sizes and checksums. An *ordinal* is a document's position in the document
store.
"""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Iterator
from typing import Any, TypeVar

import msgspec
from aiohttp.web import Response

from engine.documents.store import encode
from engine.errors import StorageError, UsageError
from engine.queries.request import Request
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import (
    BEHIND,
    PAGE_HITS,
    PAGE_IDS,
    PREPARING,
    CopyRequest,
    Report,
    pack_result,
)
from engine.remote.server.arguments import from_object, parse_json
from engine.remote.server.calls import Call, HttpError, as_binary, as_json
from engine.remote.server.client_copy import ClientCopy, in_chunks
from engine.remote.server.served_index import version_of
from engine.remote.server.service import Handler, Route, Service, in_admin_pool, in_search_pool
from engine.search.snapshot import LocalSnapshot
from engine.storage import manifest as manifests

Message = TypeVar("Message")

POST = ("POST",)
_WAIT_SECONDS = 0.05
_SEARCH_COUNTS = re.compile(r"([0-9]{1,15}), ([0-9]{1,15})")


async def status(service: Service, call: Call) -> Response:
    """Reply with the newest version, and add the client's counts of searches to the metrics."""
    reply = as_json(await service.admin_pool.run(service.index.status))
    if counts := _SEARCH_COUNTS.fullmatch(call.headers.get(messages.SEARCHES_HEADER, "")):
        for tier in 1, 2:
            service.metrics.add(("tier", tier), int(counts[tier]))
    return reply


async def manifest(service: Service, call: Call) -> Response:
    """Reply with the manifest of a generation's copy.

    Every write stamps an index with the newest format number, while `fields.layout` is the format
    that its columns need. If an older client can read those, the manifest is stamped with that
    client's format.
    """
    wanted = _message(call, CopyRequest, "request for a copy")
    copy = await prepared_copy(service, wanted)
    if copy.manifest.contents.fields.layout <= wanted.format < copy.manifest.format:
        older = msgspec.structs.replace(copy.manifest, format=wanted.format)
        return as_json(manifests.encode(older))
    return as_json(copy.encoded)


async def files(service: Service, call: Call) -> Response:
    """Reply with some files of a copy, end to end."""
    return await stream_files(service, _message(call, CopyRequest, "request for files"))


async def find(service: Service, call: Call) -> Response:
    """Reply with Tier 2's result for a search."""
    request, generation = read_search(parse_json(call.body), PAGE_HITS)

    def answer(snapshot: LocalSnapshot) -> Response:
        result = service.index.find(snapshot, request)
        return as_binary(pack_result(version_of(snapshot), result))

    return await service.search(request, answer, generation)


def ids(service: Service, call: Call) -> Response:
    """Reply with the number of a search's matches, and a page of their ids."""
    request, generation = read_search(parse_json(call.body), PAGE_IDS)
    snapshot = service.index.snapshot(generation)
    return as_binary(encode((version_of(snapshot), service.index.ids(snapshot, request))))


def matches(service: Service, call: Call) -> Response:
    """Reply with the ordinals that match a parsed query, for the client to check its own."""
    given = parse_json(call.body)
    generation, query = str(given.get("generation")), trees.restore(given.get("query"))
    return as_binary(service.index.snapshot(generation).tier2.matches(query).serialize())


def correction(service: Service, call: Call) -> Response:
    """Reply with the corrected spelling of a query, if it has one."""
    version, text = service.index.correction(from_object(parse_json(call.body), 0))
    return as_json(json.dumps((msgspec.to_builtins(version), text)).encode())


def document(service: Service, call: Call) -> Response:
    """Reply with the document that has an id."""
    id_, snapshot = str(parse_json(call.body).get("id")), service.index.snapshot()
    return as_binary(encode((version_of(snapshot), snapshot.tier2.document(id_))))


def report(service: Service, call: Call) -> Response:
    """Record the queries that a client was asked."""
    recorded = service.index.record(_message(call, Report, "report of queries"))
    service.metrics.add("reported_queries", recorded)
    return as_json(version_of(service.index.snapshot()))


def release_mismatch(path: str) -> str | None:
    """Return which side to upgrade, if the path is of another release's protocol."""
    prefix, _, ours = messages.ROOT.rpartition("/")
    theirs = path.removeprefix(f"{prefix}/").partition("/")[0]
    if not (theirs.isdecimal() and len(theirs) < 10) or int(theirs) == int(ours):
        return None
    older = "client" if int(theirs) < int(ours) else "server"
    return f"the client and the server are of different releases; upgrade the {older}'s tiersearch"


def read_search(given: dict[str, Any], most_hits: int) -> tuple[Request, str | None]:
    """Return the search in a message, and the generation that it must be of, if it names one."""
    generation = given.pop("generation", None)
    return from_object(given, most_hits), str(generation) if generation else None


async def prepared_copy(service: Service, wanted: CopyRequest) -> ClientCopy:
    """Return the wanted copy, or tell the client to ask again while it is being prepared."""
    future = await service.admin_pool.run(
        service.index.client_copy, wanted.generation, wanted.fields
    )
    if not future.done():
        watched = asyncio.wrap_future(future)
        await asyncio.wait([watched], timeout=_WAIT_SECONDS)
        watched.add_done_callback(asyncio.Future.exception)  # or asyncio would log it too
    if not future.done():
        raise HttpError(PREPARING, "the files are being prepared; ask again")
    return future.result()


async def stream_files(service: Service, wanted: CopyRequest) -> Response:
    """Return a reply that streams files. A name is a key of the copy's list, and never a path."""
    offered = (await prepared_copy(service, wanted)).files
    if not offered.keys() >= set(wanted.names):
        raise HttpError(404, "clients receive no such file")
    listed = [offered[name] for name in wanted.names]
    size = sum(file.size for file in listed)

    async def chunks(source: Iterator[bytes], left: int) -> AsyncIterator[bytes]:
        while chunk := await service.admin_pool.run(lambda: next(source, None)):
            left -= len(chunk)
            yield chunk
        if left:
            raise StorageError("a file of Tier 1 is not of the size that was written")

    reply = as_binary(chunks(in_chunks(part for file in listed for part in file.chunks()), size))
    reply.headers["Content-Length"] = str(size)
    return reply


def _message(call: Call, kind: type[Message], what: str) -> Message:
    """Decode a call's JSON body as `kind`, or raise a UsageError that calls it `what`."""
    try:
        return msgspec.convert(parse_json(call.body), kind)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise UsageError(f"that is not a {what}: {error}") from None


def _unless_behind(handler: Handler) -> Handler:
    """Wrap a handler so that it refuses a client that has seen a newer write than this server."""

    async def answer(service: Service, call: Call) -> Response:
        after = call.query.removeprefix("after=")
        least = int(after) if after.isdecimal() and len(after) < 20 else 0
        if least > service.index.sequence:
            version = (await service.admin_pool.run(service.index.status)).version
            if version.sequence < least:
                return as_json(version, BEHIND)
        return await handler(service, call)

    return answer


ROUTES = {
    messages.STATUS: Route(_unless_behind(status)),
    messages.MANIFEST: Route(_unless_behind(manifest), POST),
    messages.FILES: Route(_unless_behind(files), POST),
    messages.FIND: Route(_unless_behind(find), POST),
    messages.IDS: Route(_unless_behind(in_search_pool(ids)), POST),
    messages.MATCHES: Route(_unless_behind(in_search_pool(matches)), POST),
    messages.CORRECTION: Route(_unless_behind(in_search_pool(correction)), POST),
    messages.DOCUMENT: Route(_unless_behind(in_search_pool(document)), POST),
    messages.REPORT: Route(in_admin_pool(report), POST),
}
