"""One Tantivy folder: its schema, how to open it, and what its segments say about themselves."""

import mmap
import os
import re
import tempfile
from bisect import bisect_left
from itertools import pairwise
from pathlib import Path

import msgspec
import tantivy

from engine.documents.fields import Fields
from engine.text.analysis import GAP
from engine.tiers.bm25 import Totals

TEXT, ID, ORDINAL = "text", "id", "ordinal"
BALLAST = 2**32 - 1
"""The ordinal of every ballast document, above any real one."""
META = "meta.json"
LOCK_FILES = (".tantivy-meta.lock", ".tantivy-writer.lock")
# A varint for the number of fields, then a varint offset of 0, then field number 0.
_TEXT_IS_FIRST = re.compile(rb"[\x00-\x7f]*[\x80-\xff]\x80\x00{4}")


class Segment(msgspec.Struct, frozen=True):
    segment_id: str
    max_doc: int
    deletes: dict[str, int] | None


class _Meta(msgspec.Struct):
    segments: list[Segment]


def facet_column(keyword_column: str) -> str:
    """Keywords are matched in folded form, and counted as they were written."""
    return f"{keyword_column}_label"


def create(folder: Path, fields: Fields) -> None:
    schema = tantivy.SchemaBuilder()
    schema.add_text_field(TEXT, tokenizer_name="terms")  # first: `totals` relies on it
    schema.add_text_field(ID, tokenizer_name="raw", index_option="basic")
    schema.add_unsigned_field(ORDINAL, fast=True)
    for column in filter(None, map(fields.keyword_column, fields.keyword)):
        for name, fast in (column, False), (facet_column(column), True):
            schema.add_text_field(name, fast=fast, tokenizer_name="raw", index_option="basic")
    for column in filter(None, map(fields.numeric_column, fields.numeric)):
        schema.add_float_field(column, fast=True)
    folder.mkdir(parents=True)
    tantivy.Index(schema.build(), str(folder), sort_by_field=ORDINAL)


def open_index(folder: Path) -> tantivy.Index:
    index = tantivy.Index.open(str(folder))
    index.config_reader("manual")
    terms = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.whitespace())
    index.register_tokenizer("terms", terms.filter(tantivy.Filter.custom_stopword([GAP])).build())
    return index


def open_searcher(folder: Path) -> tuple[tantivy.Schema, tantivy.Searcher]:
    if all(os.access(path, os.W_OK) for path in (folder, *folder.glob(".tantivy-meta.lock"))):
        index = open_index(folder)
        return index.schema, index.searcher()
    # Even a reader takes a lock file. Once open, a searcher has mapped all that it needs.
    with tempfile.TemporaryDirectory(prefix="tiersearch-") as mirror:
        for path in folder.iterdir():
            if path.name not in LOCK_FILES:
                Path(mirror, path.name).symlink_to(path)
        index = open_index(Path(mirror))
        return index.schema, index.searcher()


def listed(folder: Path) -> list[Segment]:
    return msgspec.json.decode((folder / META).read_bytes(), type=_Meta).segments


def totals(folder: Path) -> Totals:
    """The figures behind Tantivy's mean length: ballast and unmerged deletions included."""
    segments = listed(folder)
    postings = [folder / f"{each.segment_id.replace('-', '')}.idx" for each in segments]
    return Totals(sum(each.max_doc for each in segments), sum(map(_tokens, postings)))


def in_order(searcher: tantivy.Searcher, segments: list[Segment]) -> bool:
    """Whether Tantivy's own tie-break, by segment and then by position, is by ordinal too."""
    spans = [span for span in _spans(searcher, segments) if span[0] != BALLAST]
    return all(earlier[1] < later[0] for earlier, later in pairwise(spans))


def put_in_order(folder: Path) -> None:
    """List the segments by first ordinal. Tantivy lists them by size."""
    segments = listed(folder)
    if len(segments) < 2:
        return
    spans = _spans(open_searcher(folder)[1], segments)
    meta = msgspec.json.decode((folder / META).read_bytes())
    order = sorted(range(len(segments)), key=spans.__getitem__)
    meta["segments"] = [meta["segments"][position] for position in order]
    (folder / META).unlink()  # it may be a link to a published file
    (folder / META).write_bytes(msgspec.json.encode(meta))


def _tokens(postings: Path) -> int:
    """A field's postings open with its number of tokens. A field without any is left out.

    The file ends with a table of its fields, that table's length, a footer, the footer's length,
    and a magic number. Each of the three numbers takes four bytes.
    """
    with postings.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        table_end = -12 - int.from_bytes(data[-8:-4], "little")
        table_start = table_end - int.from_bytes(data[table_end : table_end + 4], "little")
        has_text = _TEXT_IS_FIRST.match(data[table_start:table_end])
        return int.from_bytes(data[:8], "little") if has_text else 0


def _spans(searcher: tantivy.Searcher, segments: list[Segment]) -> list[tuple[int, int]]:
    return [_span(searcher, number, each.max_doc) for number, each in enumerate(segments)]


def _span(searcher: tantivy.Searcher, segment: int, size: int) -> tuple[int, int]:
    def ordinal(position: int) -> int:
        address = tantivy.DocAddress(segment, position)
        return int(searcher.fast_field_values(ORDINAL, [address])[0] or 0)

    real = bisect_left(range(size), BALLAST, key=ordinal)
    return ordinal(0), ordinal(max(real - 1, 0))
