"""Warns when a write leaves an index with synonyms that lose searches, or drops its synonyms."""

import logging
from contextlib import suppress
from pathlib import Path

from engine.errors import StorageError, UsageError
from engine.queries.request import Request
from engine.queries.synonyms import rules
from engine.search.search import search
from engine.search.snapshot import LocalSnapshot
from engine.storage import manifest as manifests

_SAVED = "dropped-synonyms.txt"

logger = logging.getLogger("tiersearch")


def warn_of_hidden_words(snapshot: LocalSnapshot) -> None:
    """Warn if documents hold a word that a synonym rule stops searches from finding.

    That happens when a rule `a => b` replaces the word with others that no document holds.
    """

    def is_found(query: str) -> bool:
        with suppress(UsageError):  # the entry is too long to be a query
            return search(snapshot, Request(query, 0, tier=2).checked(snapshot.fields))[0].total > 0
        return False

    def is_hidden(entry: str) -> bool:
        words = entry.replace('"', " ")
        return is_found(f'"{words}"') and not is_found(words)  # no synonym applies within quotes

    replaced = [
        e for typed, meant in rules(snapshot.fields.synonyms) for e in typed if e not in meant
    ]
    verdicts = snapshot.tier2.each(is_hidden, replaced)
    if hidden := [entry for entry, verdict in zip(replaced, verdicts, strict=True) if verdict]:
        logger.warning(
            "documents hold %s, but a synonym rule replaces it with words that none holds, so it "
            "finds nothing; rules apply only to queries, so repeat it on the right: a => a, b",
            f"{hidden[0]!r:.60}" + (f" (and {len(hidden) - 1:,} more)" if hidden[1:] else ""),
        )


def save_dropped_synonyms(root: Path) -> None:
    """Before a build without synonyms replaces an index that has some, save them and say so."""
    try:
        text = manifests.decode(root, manifests.read(root)).contents.fields.synonyms
    except StorageError:  # there is no index, or it is damaged
        return
    if text:
        (root / _SAVED).write_text(text, encoding="utf-8")
        logger.warning(
            "the new index will not have the old one's synonyms; they are saved in %s, "
            "which --synonyms and `tiersearch synonyms` can read",
            root / _SAVED,
        )
