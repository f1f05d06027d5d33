"""Creates and opens one Tantivy index, and reads figures from its segments' files.

A document's *ordinal* is its place in the store. *Ballast* is filler documents that give a tier the
corpus's mean length. A *layout* is a version of the set of columns, as in `Fields.layout`.
"""

import re
import tempfile
from array import array
from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import tantivy

from engine.analysis.versions import GAP
from engine.documents.fields import ID as ID
from engine.documents.fields import Fields
from engine.documents.records import mapped
from engine.tiers.bm25 import Totals

TEXT, ORDINAL = "text", "ordinal"
TITLE = "title"
"""From layout 3: the `title_key` of each document's title."""
TITLE_TERMS = "title_terms"
"""From layout 4: the `title_terms` of each document's title. TITLE then has `plural_key` too."""
STARTS = "starts"
"""From layout 3: the short prefixes of each document's terms, as `is_start` defines them."""
BALLAST = 2**32 - 1
"""The ordinal of every ballast document, above any real one."""
META = "meta.json"
LOCK_FILES = (".tantivy-meta.lock", ".tantivy-writer.lock")
_ORDINALS = ".ordinals"
_BLOCK = 2**16
"""How many documents' ordinals are read from Tantivy in one call."""
# Matches a postings file's table of fields if TEXT is the first.
# That is a varint for the number of fields, then a varint offset of 0, then field number 0.
_TEXT_IS_FIRST = re.compile(rb"[\x00-\x7f]*[\x80-\xff]\x80\x00{4}")


class Segment(msgspec.Struct, frozen=True):
    """One segment, as Tantivy's `meta.json` lists it."""

    segment_id: str
    max_doc: int

    def file(self, folder: Path, suffix: str) -> Path:
        """Return the path of this segment's file with a suffix."""
        return folder / (self.segment_id.replace("-", "") + suffix)


class _Meta(msgspec.Struct):
    segments: list[Segment]


def is_start(prefix: str) -> bool:
    """Return whether a prefix is indexed as a term: one character, or two without a digit."""
    return len(prefix) == 1 or (len(prefix) == 2 and not re.search("[0-9]", prefix))


def facet_column(keyword_column: str) -> str:
    """Return the column with keywords as they were written, which facets count."""
    return f"{keyword_column}_label"


def sort_column(keyword_column: str) -> str:
    """Return the column with each document's first keyword, folded. It is there from layout 3."""
    return f"{keyword_column}_first"


def create(folder: Path, fields: Fields) -> None:
    """Create an empty index with a column for each declared field."""
    schema = tantivy.SchemaBuilder()
    schema.add_text_field(TEXT, tokenizer_name="terms")  # first: `totals` relies on it
    schema.add_text_field(ID, tokenizer_name="raw", index_option="basic")
    schema.add_unsigned_field(ORDINAL, fast=True)
    schema.add_text_field(TITLE, tokenizer_name="raw", index_option="basic")
    for name in STARTS, TITLE_TERMS:
        schema.add_text_field(name, tokenizer_name="whitespace", index_option="basic")
    for column in filter(None, map(fields.keyword_column, fields.keyword)):
        schema.add_text_field(column, tokenizer_name="raw", index_option="basic")
        for name in facet_column(column), sort_column(column):
            schema.add_text_field(name, fast=True, tokenizer_name="raw", index_option="basic")
    numbers = *map(fields.numeric_column, fields.numeric), *map(fields.date_column, fields.date)
    for column in filter(None, numbers):
        schema.add_float_field(column, fast=True)
    folder.mkdir(parents=True)
    tantivy.Index(schema.build(), str(folder), sort_by_field=ORDINAL)


def open_index(folder: Path) -> tantivy.Index:
    """Open a folder's index, with the tokenizer that its text needs."""
    index = tantivy.Index.open(str(folder))
    index.config_reader("manual")
    terms = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.whitespace())
    index.register_tokenizer("terms", terms.filter(tantivy.Filter.custom_stopword([GAP])).build())
    return index


def open_searcher(folder: Path) -> tuple[tantivy.Schema, tantivy.Searcher]:
    """Return an index's schema and a searcher, opened through a private folder of links.

    Even a reader takes a lock file, and a thread of Tantivy's takes it again a moment later. In the
    index's own folder, a child forked in that moment would keep every other reader out. The links
    can be removed at once, since an open searcher has mapped all that it needs.
    """
    try:
        private = tempfile.TemporaryDirectory(prefix="tiersearch-", ignore_cleanup_errors=True)
    except OSError:  # there is no temporary folder
        return _searcher(folder)
    with private:
        mirror = Path(private.name, "index")
        mirror.mkdir()
        for path in folder.absolute().iterdir():
            if path.name not in LOCK_FILES:
                (mirror / path.name).symlink_to(path)
        opened = _searcher(mirror)
        mirror.rename(mirror.with_name("opened"))  # so that the thread leaves nothing behind
        return opened


def open_segment(
    folder: Path, segment: str, with_deleted: bool
) -> tuple[tantivy.Schema, tantivy.Searcher]:
    """Open one segment as an index of its own, with or without its deleted documents."""
    meta: dict[str, Any] = msgspec.json.decode((folder / META).read_bytes())
    meta["segments"] = [each for each in meta["segments"] if each["segment_id"] == segment]
    if with_deleted:
        meta["segments"][0]["deletes"] = None
    with tempfile.TemporaryDirectory(prefix="tiersearch-", ignore_cleanup_errors=True) as view:
        for path in folder.absolute().glob(f"{segment.replace('-', '')}.*"):
            Path(view, path.name).symlink_to(path)
        Path(view, META).write_bytes(msgspec.json.encode(meta))
        return open_searcher(Path(view))


def _searcher(folder: Path) -> tuple[tantivy.Schema, tantivy.Searcher]:
    """Open an index in the folder itself, and return its schema and a searcher."""
    index = open_index(folder)
    searcher = index.searcher()
    searcher.doc_freq(TEXT, "")  # opens the field, under a lock that no fork should meet
    return index.schema, searcher


def listed(folder: Path) -> list[Segment]:
    """Return a folder's segments, in Tantivy's order."""
    return msgspec.json.decode((folder / META).read_bytes(), type=_Meta).segments


def totals(folder: Path) -> Totals:
    """Return the figures behind Tantivy's mean length, ballast and unmerged deletions included."""
    segments = listed(folder)
    postings = [each.file(folder, ".idx") for each in segments]
    return Totals(sum(each.max_doc for each in segments), sum(map(token_count, postings)))


def ordinals(folder: Path) -> list[memoryview]:
    """Return a table for each segment, from Tantivy's document number to the ordinal.

    The tables are files of our own that repeat Tantivy's ordinal column. Tantivy opens that column
    anew for every lookup, at a cost that grows with the segment.
    """
    tables = []
    for segment in listed(folder):
        table = mapped(segment.file(folder, _ORDINALS))
        if len(table) != 4 * segment.max_doc:
            raise ValueError(f"the ordinals of segment {segment.segment_id} are damaged")
        tables.append(table.cast("I"))
    return tables


def in_order(tables: list[memoryview]) -> bool:
    """Return whether Tantivy's tie-break, by segment and then by position, is by ordinal too."""
    real = [table for table in tables if table[0] != BALLAST]
    return all(one[bisect_left(one, BALLAST) - 1] < two[0] for one, two in pairwise(real))


def write_segment_files(
    folder: Path, suffix: str, contents: Callable[[int, Segment], "bytes | array[int]"]
) -> None:
    """Give each new segment a file with a suffix, and remove those of segments that were merged.

    `contents` is called with a new segment's number and the segment, and returns its file's bytes.
    """
    files = {segment.file(folder, suffix): segment for segment in listed(folder)}
    for merged_away in set(folder.glob(f"*{suffix}")).difference(files):
        merged_away.unlink()
    for number, (file, segment) in enumerate(files.items()):
        if not file.exists():
            file.write_bytes(contents(number, segment))


def finish(folder: Path) -> None:
    """After a commit, write the ordinal tables of new segments, and sort segments by ordinal."""
    searcher = open_index(folder).searcher()
    write_segment_files(
        folder, _ORDINALS, lambda number, segment: _read_ordinals(searcher, number, segment.max_doc)
    )
    firsts = [table[0] for table in ordinals(folder)]
    if firsts != sorted(firsts):
        meta = msgspec.json.decode((folder / META).read_bytes())
        order = sorted(range(len(firsts)), key=firsts.__getitem__)
        meta["segments"] = [meta["segments"][position] for position in order]
        (folder / META).unlink()  # it may be a link to a published file
        (folder / META).write_bytes(msgspec.json.encode(meta))


def _read_ordinals(searcher: tantivy.Searcher, segment: int, size: int) -> "array[int]":
    column = array("I")
    for start in range(0, size, _BLOCK):
        block = [tantivy.DocAddress(segment, at) for at in range(start, min(size, start + _BLOCK))]
        values: list[Any] = searcher.fast_field_values(ORDINAL, block)
        column.extend(values)
    return column


def token_count(postings: Path) -> int:
    """Return the number of TEXT tokens in a segment, from the first bytes of its postings file.

    The file ends with a table of its fields, that table's length, a footer, the footer's length,
    and a magic number. Each of the three numbers takes four bytes.
    """
    data = mapped(postings)
    table_end = -12 - int.from_bytes(data[-8:-4], "little")
    table_start = table_end - int.from_bytes(data[table_end : table_end + 4], "little")
    has_text = _TEXT_IS_FIRST.match(data[table_start:table_end])
    return int.from_bytes(data[:8], "little") if has_text else 0
