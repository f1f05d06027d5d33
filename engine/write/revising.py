"""Merges partial documents into the stored ones that have their ids, for `update`."""

import logging
from collections.abc import Mapping
from typing import Any

from engine.documents.fields import ID
from engine.documents.numbers import quoted
from engine.documents.paths import replaced, value_at, without
from engine.documents.store import Document, as_stored, decode, encode
from engine.errors import UsageError
from engine.queries.tree import OneOf
from engine.search.snapshot import LocalSnapshot
from engine.write.ingest import id_of
from engine.write.spool import owner

logger = logging.getLogger("tiersearch")


class Reviser:
    """Completes partial documents. Changes that share an id build on each other."""

    def __init__(self, base: LocalSnapshot) -> None:
        self._base = base
        self._revised: dict[str, bytes] = {}
        """The documents updated so far. They are packed, since a batch may be the whole corpus."""
        self._has_warned = False

    def __call__(self, partial: Mapping[str, Any]) -> tuple[str, Document]:
        """Return the id, and the stored document with the given fields changed."""
        field = self._base.fields.id or ID  # without an id field, "id" gives the document number
        id_ = id_of(partial, field)
        document = decode(self._revised[id_]) if id_ in self._revised else self._stored(id_)
        for name, value in as_stored(without(partial, field)).items():
            if isinstance(value, dict) and isinstance(name, str) and not self._has_warned:
                self._warn_if_fields_are_lost(id_, name, value_at(document, name), value)
            document = replaced(document, name, value)
        self._revised[id_] = encode(document)
        return id_, document

    def _warn_if_fields_are_lost(self, id_: str, name: str, old: Any, new: Document) -> None:
        """Warn, once, if replacing the nested value `old` with `new` drops some of its keys."""
        for key, value in new.items() if isinstance(old, dict) else ():
            if self._has_warned:
                return
            if lost := [each for each in old if each not in new]:
                self._has_warned = True
                logger.warning(
                    "updating %r replaces all of it, so document %s loses %r; "
                    "to keep the other fields, name the one that changes, as in %r",
                    *(name, quoted(id_), f"{name}.{lost[0]}", f"{name}.{key}"),
                )
            elif isinstance(value, dict):
                self._warn_if_fields_are_lost(id_, f"{name}.{key}", old.get(key), value)

    def _stored(self, id_: str) -> Document:
        """Return the stored document with this id, or raise `UsageError`."""
        shards = self._base.tier2.shards
        ordinals = shards[owner(id_, len(shards))].matches(OneOf(ID, (id_,)))
        for _, document in self._base.store.documents(ordinals):
            return document
        raise UsageError(f"no document has the id {quoted(id_)}, so none was updated; add it first")
