"""Writes one shard, which is a Tantivy index, in a folder that is not yet published.

The documents come from the *spool*, the write's temporary files of analysed documents, and are
named by *ordinal*, their position in the store. Each shard also gets *ballast*: filler documents
that no search finds. They give it the corpus's mean document length, so that all shards score
alike.

Each public function starts by clearing its folder, so a task that died half way can run again.
"""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import tantivy
from pyroaring import BitMap

from engine.analysis.versions import FILLER
from engine.documents.dates import instant
from engine.documents.entries import Entry
from engine.documents.fields import Fields, keyword_key
from engine.errors import tantivy_failures
from engine.search.correction.word_list import write_word_lists
from engine.storage.folder import link_tree
from engine.storage.posix import kept_from_children
from engine.tiers import bm25, segments
from engine.tiers.bm25 import Totals
from engine.tiers.segments import BALLAST, ID, ORDINAL, STARTS, TEXT, TITLE, TITLE_TERMS
from engine.write.spool import Spool

# One thread and a large heap give few segments, each a run of consecutive ordinals.
_HEAP_BYTES = 1_000_000_000
_FILLER_PER_DOCUMENT = 2**16


def create_shard(folder: Path, spool: Spool, ordinals: BitMap, mean: float) -> None:
    """Index some spooled documents in `folder`. `mean` is the corpus's mean document length."""
    with _cleared(folder):
        segments.create(folder, spool.fields)
        _write(folder, spool, ordinals, (), mean)


def update_shard(
    folder: Path, source: Path, spool: Spool, ordinals: BitMap, deleted: Sequence[str], mean: float
) -> None:
    """Make `folder` a copy of the shard `source`, less the `deleted` ids, plus `ordinals`."""
    with _cleared(folder):
        link_tree(source, folder)
        _write(folder, spool, ordinals, deleted, mean)


@contextmanager
def _cleared(folder: Path) -> Iterator[None]:
    """Empty `folder`, and turn Tantivy's failures in the block into a `StorageError`."""
    shutil.rmtree(folder, ignore_errors=True)
    locks = (folder / name for name in segments.LOCK_FILES)
    with tantivy_failures(f"write {folder}"), kept_from_children(locks):
        yield


def _write(
    folder: Path, spool: Spool, ordinals: BitMap, deleted: Sequence[str], mean: float
) -> None:
    """Delete and add documents, and then add ballast until the shard's mean length is `mean`."""
    entries: Iterable[tuple[int, Entry]] = spool.entries(ordinals)
    added = Totals(len(ordinals), spool.measure(ordinals).tokens)
    # A commit can set off a merge, which drops deleted documents and so moves the mean again.
    while True:
        ballast = bm25.ballast(segments.totals(folder).plus(added), mean)
        if not (added.documents or deleted or ballast.documents):
            break
        _commit(folder, spool.fields, entries, deleted, ballast)
        entries, deleted, added = (), (), Totals(0, 0)
    segments.finish(folder)
    if "tier2" in folder.parts[-2:]:
        write_word_lists(folder, spool.fields.analyzer)


def _commit(
    folder: Path,
    fields: Fields,
    entries: Iterable[tuple[int, Entry]],
    deleted: Sequence[str],
    ballast: Totals,
) -> None:
    """Make one Tantivy commit of deletions, new documents and ballast."""
    keywords = [str(fields.keyword_column(name)) for name in fields.keyword]
    numeric = [str(fields.numeric_column(name)) for name in fields.numeric]
    numeric += [str(fields.date_column(name)) for name in fields.date]
    most_numbers = None if fields.layout >= 4 else 1
    # Not `with`: that would commit after an error, and hide the commit's own errors.
    writer = segments.open_index(folder).writer(_HEAP_BYTES, 1)
    for id_ in deleted:
        writer.delete_documents_by_term(ID, id_)
    for ordinal, entry in entries:
        document = tantivy.Document()
        document.add_text(TEXT, entry.text)
        document.add_text(ID, entry.id)
        document.add_unsigned(ORDINAL, ordinal)
        if entry.starts:
            document.add_text(STARTS, entry.starts)
        for title in entry.titles:
            document.add_text(TITLE, title)
        if entry.title_terms:
            document.add_text(TITLE_TERMS, entry.title_terms)
        for column, values in zip(keywords, entry.keywords, strict=True):
            if values and fields.layout >= 3:
                document.add_text(segments.sort_column(column), keyword_key(values[0]))
            for value in values:
                document.add_text(column, keyword_key(value))
                document.add_text(segments.facet_column(column), value)
        instants = [[instant(each, fields.day_first) for each in dates] for dates in entry.dates]
        for column, numbers in zip(numeric, entry.numbers + instants, strict=True):
            for number in sorted(numbers)[:most_numbers]:  # Tantivy sorts and boosts by the first
                document.add_float(column, number)
        writer.add_document(document)
    _add_ballast(writer, ballast)
    writer.commit()
    writer.wait_merging_threads()


def _add_ballast(writer: tantivy.IndexWriter, ballast: Totals) -> None:
    """Add documents that match no query, with this many documents and tokens in all."""
    tokens = ballast.tokens
    for remaining in range(ballast.documents, 0, -1):
        document = tantivy.Document()
        document.add_unsigned(ORDINAL, BALLAST)
        if tokens:
            length = min(tokens, max(_FILLER_PER_DOCUMENT, -(-tokens // remaining)))
            document.add_text(TEXT, f"{FILLER} " * length)
            tokens -= length
        writer.add_document(document)
