"""Documents from files, as a lazy stream of dicts."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from corpora.cursor import Cursor, Record
from corpora.formats.options import Options
from corpora.sources import PathLike, Source, find_sources

if TYPE_CHECKING:
    from pandas import DataFrame


class Documents:
    """Every iteration reads the input anew, and holds only a small window of it."""

    def __init__(self, sources: list[Source], options: Options) -> None:
        self._sources = sources
        self._options = options
        self._cursor = Cursor(sources[0].name)

    def __iter__(self) -> Iterator[Record]:
        for source in self._sources:
            self._cursor = cursor = Cursor(source.name)
            empty = True
            for record in source.read(self._options, cursor):
                empty = False
                yield record
            if empty:
                cursor.warn("there are no documents in it", 0)
            cursor.report()

    def __repr__(self) -> str:
        return f"Documents({[source.name for source in self._sources]})"

    @property
    def location(self) -> str:
        """Where the record last yielded begins, such as "a.csv, line 12"."""
        return self._cursor.place()

    def parts(self) -> "list[Documents]":
        """Split the input, in order, into pieces that other processes can read.

        The list is empty when some of the input is within this process's reach alone.
        """
        splits = [source.split(self._options) for source in self._sources]
        if not all(splits):
            return []
        return [Documents([piece], self._options) for pieces in splits for piece in pieces]


def read_documents(
    paths: "PathLike | Iterable[PathLike] | DataFrame",
    *,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
) -> Documents:
    """Read documents from files, folders, standard input ("-") or a DataFrame.

    Options left out are detected for each file. A missing file or a bad option raises
    `InputError` at once; a fault inside a file raises it when the iteration gets there.
    """
    options = Options.checked(format, encoding, delimiter, header)
    return Documents(find_sources(paths, options, whole_files=True), options)
