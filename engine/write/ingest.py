"""Reads the caller's documents into the store and a spool. An error names the faulty document.

The *store* keeps the documents as given. The *spool* keeps their analysed form in temporary files,
for the rest of the write. A *survey* gathers facts about the whole input, such as the fields that
no document has.

On a cluster, the input is divided into *pieces*, such as its files. A worker reads one piece, and
writes it as one *part*: a run of documents in files of their own.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from itertools import accumulate, chain, islice
from typing import Any

from msgspec import structs

from engine.documents.entries import extract_of, id_text
from engine.documents.fields import Fields
from engine.documents.frames import frame_rows
from engine.documents.paths import ABSENT, value_at
from engine.documents.store import Part, new_part_name, record_of
from engine.errors import UsageError
from engine.progress import Progress, no_progress
from engine.storage.generation import Generation
from engine.workers import notices
from engine.workers.notices import Notice
from engine.workers.workers import Workers
from engine.write.spool import Item, Spool, Spooler
from engine.write.survey import Survey, with_date_order

Documents = Iterable[Mapping[str, Any] | str]
Revise = Callable[[Any], tuple[str, Mapping[str, Any]]]
"""A function from a partial document to its id and the whole updated document."""

_STEP = "Reading documents"


def ingest(
    documents: Documents,
    spooler: Spooler,
    workers: Workers,
    progress: Progress,
    base: Generation | None = None,
    revise: Revise | None = None,
    check_names: bool = True,
) -> Spool:
    """Read `documents` once, hand them to `spooler`, and return their analysed form as a spool.

    `base` is the index that they join, unless they start a new one. `revise` completes partial
    documents. With `check_names`, a batch whose field names do not fit the fields is refused.
    On a cluster, a source with a method `parts()` is read by the workers, in the pieces it returns.
    """
    # `next_id` is the number for the next document without an id. It is 0 only if the index has
    # never held a document.
    fields, next_id = spooler.fields, base.manifest.contents.next_id if base else 0
    documents = fitted_reader(documents, fields, base if next_id else None)
    pieces = []
    if workers.remote and not revise and hasattr(documents, "parts"):
        pieces = documents.parts()
    rows = rows_of(documents)
    level = notices.wanted_level()
    with notices.held_back(level) if pieces else nullcontext():  # a worker will read it again
        head = list(islice(rows, 1))
    if head and isinstance(head[0], Mapping):
        # The first document ever settles the field names. A later one may still settle the title,
        # if the index was empty when it was upgraded.
        fields = fields.titled_by(head[0]) if next_id else _fitted(fields, documents, head[0])
    spooler = structs.replace(spooler, fields=fields, with_child=not pieces)

    if pieces:
        progress(_STEP, 0, None)
        numbered = fields.id is None and len(pieces) > 1
        counts = workers.map(_count, [(p,) for p in pieces]) if numbered else [0] * len(pieces)
        calls = [
            (level, piece, None, spooler, new_part_name(), start, no_progress, None)
            for piece, start in zip(pieces, accumulate(counts, initial=next_id), strict=False)
        ]
        results = []
        for result, heard in workers.map(_ingest_piece, calls):
            results.append(result)
            notices.relay(heard)
    else:
        rows, name = chain(head, rows), new_part_name()
        results = [_ingest_part(documents, rows, spooler, name, next_id, progress, revise)]

    parts, surveys = zip(*results, strict=True)
    first = len(base.store) if base else 0
    spool = Spool(spooler.folder, with_date_order(fields, surveys), parts, first)
    unseen = set.intersection(*(survey.unseen for survey in surveys))
    missing = [name for name in fields.declared() if name in unseen]
    if head and missing and check_names and (not next_id or _misnamed(head[0], fields, missing)):
        raise UsageError(f"no document has a field {missing[0]!r}; {_list_fields(head[0])}")
    if spooler.store and not next_id:
        surveys[0].warn_of_columns()
    progress(_STEP, len(spool), len(spool))
    return spool


def fitted_reader(documents: Any, fields: Fields, base: Generation | None) -> Any:
    """Tell a file reader the index's id field, its declared fields and the shape of its documents.

    `base` is None for a new index. Anything that is not a reader of `corpora` is returned as is.
    """
    if not hasattr(type(documents), "keyed_by"):
        return documents
    like = None if base is None else base.first_document() or {}
    documents = documents.keeping([fields.id or "", *fields.declared()], like)
    return documents.keyed_by(fields.id) if fields.id else documents


def _fitted(fields: Fields, documents: Any, first: Mapping[str, Any]) -> Fields:
    """Return a new index's fields, named as its first document and a file reader name them."""
    if hasattr(type(documents), "keyed_by"):
        if fields.id is None:
            fields = structs.replace(fields, id=documents.id_field)
        fields = fields.renamed(lambda name: documents.field_name(name, first))
    return fields.fitted_to(first)


def location_of(source: Documents, number: int) -> str:
    """Say where the document last read is: its file and line, or else its `number` from 1."""
    return getattr(source, "location", None) or f"document {number}"


def _misnamed(first: Mapping[str, Any], fields: Fields, missing: list[str]) -> bool:
    """Tell whether a later batch lacks every searched field and has unknown ones instead."""
    own = fields.spelled_as(first)
    names = own.id or "", *own.declared()
    others = set(first) - {*names, *(name.partition(".")[0] for name in names)}
    return bool(others and fields.text and set(fields.text) <= set(missing))


def rows_of(documents: Any) -> Iterator[Any]:
    """Iterate over documents or a data frame's rows. A string becomes {"text": string}."""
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
    """Count the documents in a piece, without logging the reader's warnings."""
    with notices.held_back(notices.wanted_level()):
        return sum(1 for _ in piece)


def _ingest_piece(level: int, *arguments: Any) -> tuple[tuple[Part, Survey], list[Notice]]:
    """Call `_ingest_part` on a worker, for one piece of the input.

    Also return what the reader logged at `level` or above, for the calling process to log.
    """
    with notices.held_back(level) as heard:
        return _ingest_part(*arguments), heard


def _ingest_part(
    source: Documents,
    rows: Iterator[Any] | None,
    spooler: Spooler,
    name: str,
    next_id: int,
    progress: Progress,
    revise: Revise | None,
) -> tuple[Part, Survey]:
    """Store, analyse and survey `rows` as the part `name`. If `rows` is None, read `source`.

    If the index has no id field, the documents are numbered from `next_id`.
    """
    fields, survey = spooler.fields, Survey(set(spooler.fields.declared()))

    def items() -> Iterator[Item]:
        def where() -> str:
            return location_of(source, position + 1)

        for position, document in enumerate(rows or rows_of(source)):
            try:
                if revise:
                    id_, document = revise(document)
                else:
                    id_ = id_of(document, fields.id, next_id + position)
                record = record_of(id_, document)
                extract = extract_of(id_, document, fields)
            except UsageError as error:
                raise UsageError(f"{where()}: {error}") from None
            survey.see(document, extract, fields, where)
            if not position % 4096:
                progress(_STEP, position, None)
            yield extract, record

    return spooler.write_part(name, items()), survey


def id_of(document: Any, field: str | None, number: int = 0) -> str:
    """Return the id in a document's `field` as text, or `number` if there is no id field."""
    if type(document) is not dict and not isinstance(document, Mapping):
        raise UsageError(f"a document is a dict or a string, not {type(document).__name__}")
    if field is None:
        return str(number)
    value = document[field] if field in document else value_at(document, field, ABSENT)
    if value is ABSENT:
        raise UsageError(f"the id field {field!r} is missing; {_list_fields(document)}")
    return id_text(value)


def _list_fields(document: Mapping[str, Any]) -> str:
    return "the fields are " + ", ".join(map(repr, islice(document, 20)))
