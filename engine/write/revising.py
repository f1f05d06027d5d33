"""Partial documents, merged into the stored ones that have their ids."""

from collections.abc import Mapping
from typing import Any

from engine.documents.fields import ID
from engine.documents.numbers import quoted
from engine.documents.paths import replaced, without
from engine.documents.store import Document, as_stored, decode, encode
from engine.errors import UsageError
from engine.queries.tree import OneOf
from engine.search.snapshot import LocalSnapshot
from engine.write.ingest import id_of
from engine.write.spool import owner


class Reviser:
    """Changes that share an id build on each other."""

    def __init__(self, base: LocalSnapshot) -> None:
        self._base = base
        self._revised: dict[str, bytes] = {}
        """Packed, since a batch may be the whole catalogue."""

    def __call__(self, partial: Mapping[str, Any]) -> tuple[str, Document]:
        field = self._base.fields.id or ID  # which names a numbered document, and is not stored
        id_ = id_of(partial, field)
        document = decode(self._revised[id_]) if id_ in self._revised else self._stored(id_)
        for name, value in as_stored(without(partial, field)).items():
            document = replaced(document, name, value)
        self._revised[id_] = encode(document)
        return id_, document

    def _stored(self, id_: str) -> Document:
        shards = self._base.tier2.shards
        ordinals = shards[owner(id_, len(shards))].matches(OneOf(ID, (id_,)))
        for _, document in self._base.store.documents(ordinals):
            return document
        raise UsageError(f"no document has the id {quoted(id_)}, so none was updated; add it first")
