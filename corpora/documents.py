"""Documents from files, as a lazy stream of dicts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Literal

from corpora.cursor import Cursor, InputError, Record, excerpt
from corpora.formats import envelopes
from corpora.formats.options import Options
from corpora.formats.reading import Table
from corpora.repeats import merged, watched
from corpora.sources import PathLike, Source, find_sources

if TYPE_CHECKING:
    from pandas import DataFrame


class Documents:
    """Every iteration reads the input anew, and holds only a small window of it."""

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
        tables = (_reported(table) for each in self._sources for table in each.open(self._options))
        for cursor, records in (merged if self._merge else watched)(tables, self._id_field):
            self._cursor = cursor
            yield from records

    def __repr__(self) -> str:
        return f"Documents({[source.name for source in self._sources]})"

    @property
    def location(self) -> str:
        """Where the record last yielded begins, such as "a.csv, line 12"."""
        return self._cursor.place()

    @property
    def id_field(self) -> str | None:
        """The field given to `keyed_by`, or else the one that the input being read marks as ids.

        None leaves the id to be recognised by its name.
        """
        return self._id_field or self._cursor.id_field

    def keyed_by(self, id_field: str) -> "Documents":
        """Return these documents, with repeats told by this field. An index passes its own."""
        return Documents(self._sources, self._options, self._merge, id_field)

    def keeping(self, fields: Iterable[str], like: Mapping[str, Any] | None = None) -> "Documents":
        """Return these documents, a dump's in their envelope if it has one of an index's fields.

        `like` is a document of the index that they will join, whose shape they then keep.
        """
        options = replace(self._options, kept=envelopes.kept(fields, like))
        return Documents(self._sources, options, self._merge, self._id_field)

    @staticmethod
    def field_name(name: str, document: Mapping[str, Any]) -> str:
        """Return what a field, named as in the file, is called in a document that was read."""
        return envelopes.field_name(name, document)

    def parts(self) -> "list[Documents]":
        """Split the input, in order, into pieces that other processes can read.

        The list is empty when some of the input is within this process's reach alone, and
        when repeats are merged, since any two pieces may share an id.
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
    """Read documents from files, folders, standard input ("-") or a DataFrame.

    Options left out are detected for each file. A missing file or a bad option raises
    `InputError` at once; a fault inside a file raises it when the iteration gets there.

    `table` names the sheet, the file of an archive, the XML element or the JSON array to read.
    With `repeats="merge"`, rows that share an id become one document, as a product's variants.
    """
    if repeats not in ("replace", "merge"):
        raise InputError(f"repeats cannot be {excerpt(repeats)}; use replace or merge")
    options = Options.checked(format, encoding, delimiter, header, table)
    return Documents(find_sources(paths, options), options, repeats == "merge")


def _reported(table: Table) -> Table:
    """Have the cursor report once the records are read. A chain adds no cost to each of them."""
    cursor, records = table
    head = list(islice(records, 1))
    if not head:
        cursor.warn("there are no documents in it", 0)

    def report() -> Iterator[Record]:
        cursor.report()
        yield from ()

    return cursor, chain(head, records, report())
