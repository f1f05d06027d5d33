"""`read_documents`, which streams documents from files as dicts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from corpora.cursor import Cursor, InputError, Record, excerpt
from corpora.formats import envelopes
from corpora.formats.options import Options
from corpora.repeats import checked_for_blank_repeats, merged
from corpora.sources import PathLike, Source, find_sources

if TYPE_CHECKING:
    from pandas import DataFrame


class Documents:
    """The documents of some files, as an iterable of dicts. `read_documents` returns one.

    Each iteration reads the input anew, and holds little in memory.
    """

    def __init__(
        self,
        sources: list[Source],
        options: Options,
        merge: bool = False,
        id_field: str | None = None,
    ) -> None:
        self._sources = sources
        self._options = options
        self._merge = merge
        self._id_field = id_field
        self._cursor = Cursor(sources[0].name)

    def __iter__(self) -> Iterator[Record]:
        opened = chain.from_iterable(source.open(self._options) for source in self._sources)
        tables = ((cursor, _with_warnings(records, cursor)) for cursor, records in opened)
        handle_repeats = merged if self._merge else checked_for_blank_repeats
        for cursor, records in handle_repeats(tables, self._id_field):
            self._cursor = cursor
            yield from records

    def __repr__(self) -> str:
        return f"Documents({[source.name for source in self._sources]})"

    @property
    def location(self) -> str:
        """The place of the document that was yielded last, such as "a.csv, line 12"."""
        return self._cursor.place()

    @property
    def id_field(self) -> str | None:
        """The field given to `keyed_by`, or else the one that the input being read marks as ids.

        None leaves the id to be recognised by its name.
        """
        return self._id_field or self._cursor.id_field

    def keyed_by(self, id_field: str) -> "Documents":
        """Return a reader that finds repeated ids in `id_field`. An index passes its own."""
        return Documents(self._sources, self._options, self._merge, id_field)

    def keeping(self, fields: Iterable[str], like: Mapping[str, Any] | None = None) -> "Documents":
        """Return a reader that keeps an Elasticsearch dump's metadata if the index needs it.

        A dump's records are normally reduced to their `_source` and `_id`. `fields` are the fields
        that the index declares. `like` is one of its documents, if it has any; the new documents
        then get the same shape.
        """
        options = replace(self._options, needed_fields=envelopes.needed_fields(fields, like))
        return Documents(self._sources, options, self._merge, self._id_field)

    @staticmethod
    def field_name(name: str, document: Mapping[str, Any]) -> str:
        """Return the name, in a `document` that was read, of the file's field `name`.

        The two differ by the prefix `_source.` if the document was taken out of an Elasticsearch
        dump.
        """
        return envelopes.field_name(name, document)

    def parts(self) -> "list[Documents]":
        """Split the input, in order, into pieces that other processes can read.

        The list is empty if only this process can read some of the input, as with a pipe. It is
        also empty when repeats are merged, since any two pieces may share an id.
        """
        splits = [source.split(self._options) for source in self._sources]
        if self._merge or not all(splits):
            return []
        pieces = chain.from_iterable(splits)
        return [Documents([piece], self._options, id_field=self._id_field) for piece in pieces]


def read_documents(
    paths: "PathLike | Iterable[PathLike] | DataFrame",
    *,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    table: str | None = None,
    repeats: Literal["replace", "merge"] = "replace",
) -> Documents:
    """Return the documents in files, as an iterable of dicts that `TieredIndex.build` takes.

    Options that are left out are detected for each file. A missing file or a bad option raises
    `InputError` at once. A fault inside a file raises it when the iteration gets there.

    Args:
        paths: A file, a folder, "-" for standard input, several of those, or a DataFrame.
        format: One of csv, tsv, jsonl, json, xml, xlsx, parquet and text.
        encoding: The name of the text's encoding, such as "cp1252".
        delimiter: The character between a table's cells, or "tab".
        header: Whether a table's first row names its columns.
        table: The sheet, the file of an archive, the XML element or the JSON array to read.
        repeats: With "replace", a row replaces an earlier one with its id. With "merge", such rows
            become one document, as the variants of a product do.
    """
    if repeats not in ("replace", "merge"):
        raise InputError(f"repeats cannot be {excerpt(repeats)}; use replace or merge")
    options = Options(format, encoding, delimiter, header, table).checked()
    return Documents(find_sources(paths, options), options, repeats == "merge")


def _with_warnings(records: Iterator[Record], cursor: Cursor) -> Iterator[Record]:
    """Yield a table's records, and then log the warnings that reading them tallied."""
    if (first := next(records, None)) is None:
        cursor.warn("there are no documents in it", 0)
    else:
        yield from chain([first], records)
    cursor.report()
