"""Takes documents out of the wrappers that Elasticsearch, OpenSearch and MongoDB export them in.

A *dump* has a record for each search hit, with the document under `_source`. The rest of that
record, such as `_id` and `_index`, is the *envelope*. A *bulk file* has an action line, such as
{"index": {"_id": "1"}}, above each document. MongoDB's *Extended JSON* wraps single values, as in
{"$oid": "…"}.

Only a file's first record is examined for these, so other JSON is not slowed down.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any

from corpora.cursor import Cursor, Record, excerpt

_ACTIONS = ("index", "create", "update", "delete")
_METADATA = frozenset({
    "_id", "_index", "_type", "_score", "_routing", "_parent", "_version", "_seq_no",
    "_primary_term", "_ignored", "_source", "routing", "version", "version_type", "pipeline",
    "if_seq_no", "if_primary_term", "require_alias", "retry_on_conflict", "_retry_on_conflict",
    "dynamic_templates", "sort", "fields", "highlight", "found",
})  # fmt: skip
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def needed_fields(fields: Iterable[str], example: Mapping[str, Any] | None) -> frozenset[str]:
    """Return the field names, in lower case, that `unwrap` must not drop.

    `fields` are the names that the index declares. `example` is a document already in the index, or
    None if it is empty. With an example, a dotted name is cut to its first part. If the example
    still has its envelope, `_source` is needed too, so that new documents get the same shape.
    """
    if example is not None:
        implied = ["_source"] if isinstance(example.get("_source"), Mapping) else []
        fields = [name.partition(".")[0] for name in fields] + implied
    return frozenset(map(str.casefold, fields))


def field_name(name: str, document: Mapping[str, Any]) -> str:
    """Return `name` without `_source.`, unless the document still has its `_source` envelope."""
    is_wrapped = any(str(key).casefold().partition(".")[0] == "_source" for key in document)
    return name if is_wrapped else name.removeprefix("_source.")


def unwrap(records: Iterator[Record], needed: frozenset[str], cursor: Cursor) -> Iterator[Record]:
    """Return the documents in a bulk file, a dump or Extended JSON, and other records unchanged.

    `needed` comes from `needed_fields`. A dump is left as it is if unwrapping would drop a needed
    field whose name begins with an underscore, such as `_index` or `_source` itself.
    """
    first = next(records, None)
    if first is None:
        return records
    records = chain([first], records)
    if _action(first):
        cursor.inform("read as a bulk file: each action gives the id of the document below it")
        return _read_bulk(records, cursor)
    if isinstance(first.get("_source"), dict):
        lost = _METADATA.intersection(first) - {"_id", *first["_source"]}
        if any(name.startswith("_") for name in lost & needed):
            return records
        cursor.inform("read as a dump: the documents are in '_source', and their ids in '_id'")
        return _read_hits(records, cursor)
    if "_id" in first or _untyped(first) != first:
        return ({name: _untyped(value) for name, value in record.items()} for record in records)
    return records


def _action(record: Record) -> tuple[str, Record] | None:
    """Return the action and its details, if the record is an action line of a bulk file."""
    if len(record) == 1:
        [(action, details)] = record.items()
        if action in _ACTIONS and isinstance(details, dict) and _METADATA.issuperset(details):
            return action, details
    return None


def _read_bulk(records: Iterator[Record], cursor: Cursor) -> Iterator[Record]:
    """Yield the document below each action of a bulk file."""
    for record in records:
        if (found := _action(record)) is None:
            cause = f"a bulk file has {excerpt(record)} where an action belongs"
            raise cursor.error(cause, 'put a line such as {"index": {"_id": "1"}} above it')
        action, details = found
        if action == "delete":
            cursor.tally("skipped a delete action; `tiersearch delete` removes documents")
            continue
        document = next(records, None)
        if document is None or _action(document):
            raise cursor.error("an action has no document below it", "export the file again")
        if action == "update":
            whole = document.get("doc_as_upsert")
            document = document.get("doc")
            if not isinstance(document, dict):
                cursor.tally("skipped an update by script")
                continue
            if not whole:
                cursor.tally("an update holds part of a document, which only `update` merges")
        yield _with_id(details, document, cursor)


def _read_hits(records: Iterator[Record], cursor: Cursor) -> Iterator[Record]:
    """Yield the document inside each hit of a dump."""
    for hit in records:
        source = hit.get("_source")
        if not isinstance(source, dict):
            raise cursor.error("a record of the dump has no '_source'", "export the file again")
        own = {name: value for name, value in hit.items() if name not in _METADATA}
        yield _with_id(hit, own | source, cursor)


def _with_id(envelope: Record, document: Record, cursor: Cursor) -> Record:
    """Return the document with its envelope's `_id`, and mark that field as the id."""
    if "_id" not in envelope:
        return document
    cursor.id_field = "_id"
    return {"_id": envelope["_id"], **document}


def _untyped(value: Any) -> Any:
    """Replace the typed values of MongoDB's Extended JSON, such as {"$oid": …}, by plain ones."""
    if type(value) is list:
        return [_untyped(item) for item in value]
    if type(value) is not dict:
        return value
    value = {name: _untyped(item) for name, item in value.items()}
    if len(value) > 1 and "$binary" not in value:
        return value
    try:
        match value:
            case {"$oid": str(text)} | {"$uuid": str(text)} | {"$date": str(text)}:
                return text
            case {"$binary": {"base64": str(text)}} | {"$binary": str(text)}:
                return text
            case {"$numberInt": str(text)} | {"$numberLong": str(text)}:
                return int(text)
            case {"$numberDouble": str(text)} | {"$numberDecimal": str(text)}:
                return float(text) if math.isfinite(float(text)) else None
            case {"$date": int(milliseconds)}:
                moment = _EPOCH + timedelta(milliseconds=milliseconds)
                return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    except (ValueError, OverflowError):
        pass
    return value
