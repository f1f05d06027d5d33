"""The caller's documents into the store and a spool, with errors that say which one is at fault."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any

from msgspec import structs

from engine.documents.entries import extract_of, id_text
from engine.documents.fields import Fields
from engine.documents.frames import frame_rows
from engine.documents.paths import ABSENT, value_at
from engine.documents.store import Part, new_part_name, record_of
from engine.errors import UsageError
from engine.progress import Progress, no_progress
from engine.workers import notices
from engine.workers.notices import Notice
from engine.workers.workers import Workers
from engine.write.spool import Item, Spool, write_part

Documents = Iterable[Mapping[str, Any] | str]

_STEP = "Reading documents"
_SOURCE = "_source"  # where the envelope of a search engine's dump has the document


def ingest(
    documents: Documents,
    fields: Fields,
    scratch: Path,
    store: Path | None,
    workers: Workers,
    progress: Progress,
    *,
    first: int = 0,
    next_id: int = 0,
    held: Iterable[Mapping[str, Any]] = (),
) -> Spool:
    """Read `documents` once. A source with `parts()` is read by the workers, a part each.

    `held` are the documents of the index that they are added to. At most one is read.
    """
    keyed: Any = documents if hasattr(type(documents), "keyed_by") else None
    if keyed is not None:
        keyed = keyed.keeping(_needed(fields, next(iter(held), {}), adding=bool(next_id)))
        documents = keyed.keyed_by(fields.id) if fields.id else keyed
    pieces = documents.parts() if workers.remote and hasattr(documents, "parts") else []
    rows = _rows(documents)
    level = notices.wanted_level()
    with notices.held_back(level) if pieces else nullcontext():  # a worker will read it again
        head = list(islice(rows, 1))
    if head and not next_id and isinstance(head[0], Mapping):
        if keyed is not None and fields.id is None:
            fields = structs.replace(fields, id=keyed.id_field)
        if keyed is not None:
            fields = _without_envelope(fields, head[0])
        fields = fields.fitted_to(head[0])

    if pieces:
        progress(_STEP, 0, None)
        numbered = fields.id is None and len(pieces) > 1
        counts = workers.map(_count, [(p,) for p in pieces]) if numbered else [0] * len(pieces)
        calls = [
            (level, piece, None, fields, start, scratch, new_part_name(), store, no_progress)
            for piece, start in zip(pieces, accumulate(counts, initial=next_id), strict=False)
        ]
        results = []
        for result, heard in workers.map(_ingest_piece, calls):
            results.append(result)
            notices.relay(heard)
    else:
        rows = chain(head, rows)
        name = new_part_name()
        results = [_ingest_part(documents, rows, fields, next_id, scratch, name, store, progress)]

    spool = Spool(scratch, fields, tuple(part for part, _ in results), first)
    unseen = set.intersection(*(names for _, names in results))
    missing = [name for name in fields.declared() if name in unseen]
    if head and missing and (not next_id or _misnamed(head[0], fields, missing)):
        raise UsageError(f"no document has a field {missing[0]!r}; {_offer(head[0])}")
    progress(_STEP, len(spool), len(spool))
    return spool


def _needed(fields: Fields, held: Mapping[str, Any], *, adding: bool) -> list[str]:
    """Return the top-level fields for whose sake a reader must leave a dump in its envelope."""
    names = [fields.id or "", *fields.declared()]
    if not adding:
        return names
    implied = [_SOURCE] if isinstance(held.get(_SOURCE), Mapping) else []
    return [name.partition(".")[0] for name in names] + implied


def _without_envelope(fields: Fields, first: Mapping[str, Any]) -> Fields:
    """`_source.name` is `name`, once a reader has taken the documents out of `_source`."""
    if any(str(name).casefold().partition(".")[0] == _SOURCE for name in first):
        return fields
    return fields.renamed(lambda name: name.removeprefix(f"{_SOURCE}."))


def _misnamed(first: Mapping[str, Any], fields: Fields, missing: list[str]) -> bool:
    """A later batch may lack fields, but not bring others in place of all that are searched."""
    own = fields.spelled_as(first)
    names = own.id or "", *own.declared()
    others = set(first) - {*names, *(name.partition(".")[0] for name in names)}
    return bool(others and fields.text and set(fields.text) <= set(missing))


def _rows(documents: Any) -> Iterator[Any]:
    rows = frame_rows(documents)
    if rows is None:
        if isinstance(documents, str | bytes | Mapping | os.PathLike) or documents is None:
            raise UsageError(
                f"documents must be an iterable of dicts or strings, not {type(documents).__name__}"
                "; put one document in a list, or read files with corpora.read_documents"
            )
        rows = iter(documents)
    return ({"text": row} if isinstance(row, str) else row for row in rows)


def _count(piece: Documents) -> int:
    with notices.held_back(notices.wanted_level()):
        return sum(1 for _ in piece)


def _ingest_piece(level: int, *arguments: Any) -> tuple[tuple[Part, set[str]], list[Notice]]:
    """Runs on a worker, and also returns what the reader had to say."""
    with notices.held_back(level) as heard:
        return _ingest_part(*arguments), heard


def _ingest_part(
    source: Documents,
    rows: Iterator[Any] | None,
    fields: Fields,
    next_id: int,
    scratch: Path,
    name: str,
    store: Path | None,
    progress: Progress,
) -> tuple[Part, set[str]]:
    """Return the part, and the declared fields that none of its documents has.

    A cluster's worker is given no `rows`, and takes no helper.
    """
    unseen = set(fields.declared())

    def items() -> Iterator[Item]:
        for position, document in enumerate(rows or _rows(source)):
            try:
                id_ = _id_of(document, fields, next_id + position)
                record = record_of(id_, document)
                extract = extract_of(id_, document, fields)
            except UsageError as error:
                where = getattr(source, "location", None) or f"document {position + 1}"
                raise UsageError(f"{where}: {error}") from None
            if unseen:
                unseen.difference_update(
                    [n for n in unseen if value_at(document, n, ABSENT) is not ABSENT]
                )
            if not position % 4096:
                progress(_STEP, position, None)
            yield extract, record

    return write_part(scratch, name, items(), fields, store, helped=rows is not None), unseen


def _id_of(document: Any, fields: Fields, number: int) -> str:
    if type(document) is not dict and not isinstance(document, Mapping):
        raise UsageError(f"a document is a dict or a string, not {type(document).__name__}")
    if fields.id is None:
        return str(number)
    value = document[fields.id] if fields.id in document else value_at(document, fields.id, ABSENT)
    if value is ABSENT:
        raise UsageError(f"the id field {fields.id!r} is missing; {_offer(document)}")
    return id_text(value)


def _offer(document: Mapping[str, Any]) -> str:
    return "the fields are " + ", ".join(map(repr, islice(document, 20)))
