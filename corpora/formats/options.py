"""The caller's options for reading a file, validated before anything is read."""

from dataclasses import dataclass, field, replace
from typing import Self

from corpora import columns
from corpora.cursor import InputError, excerpt

FORMATS = ("csv", "tsv", "jsonl", "json", "xml", "xlsx", "parquet", "text", "requests")
_ALIASES = {
    "ndjson": "jsonl", "jsonlines": "jsonl", "tab": "tsv", "pq": "parquet", "txt": "text",
    "rss": "xml", "atom": "xml", "xlsm": "xlsx",
}  # fmt: skip


@dataclass(frozen=True)
class Options:
    """How to read a file. None means that the option is detected."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    table: str | None = None
    """Which sheet, file of an archive, XML element or JSON array holds the records."""
    names: frozenset[str] = field(default=columns.USUAL, repr=False)
    """The column names that mark a row as the header, without their case or punctuation."""
    is_log: bool = False
    """Whether the file is a query log. If a log has one column, only one of `names` is a header."""
    needed_fields: frozenset[str] = frozenset()
    """The fields that the index needs, in lower case.

    An Elasticsearch dump is not reduced to its `_source` objects if that would drop one of them.
    """

    def checked(self) -> Self:
        """Return options with normalised names. Raise `InputError` for one that cannot be used."""
        format, delimiter = self.format, self.delimiter
        if format is not None and (format := format_named(format)) is None:
            remedy = f"use one of {', '.join(FORMATS)}"
            raise InputError(f"unknown format {excerpt(self.format)}; {remedy}")
        if self.encoding is not None and not is_encoding(self.encoding):
            remedy = "use a name such as utf-8, utf-16 or cp1252"
            raise InputError(f"unknown encoding {excerpt(self.encoding)}; {remedy}")
        if delimiter and delimiter.lower() in ("tab", "\\t"):
            delimiter = "\t"
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\\\r\n'):
            remedy = "give one character, such as ';', or the word tab"
            raise InputError(f"{excerpt(delimiter)} cannot be a delimiter; {remedy}")
        return replace(self, format=format, delimiter=delimiter)


def format_named(name: str) -> str | None:
    """Return the one of `FORMATS` that a name or a suffix stands for, if any."""
    return name.lower() if name.lower() in FORMATS else _ALIASES.get(name.lower())


def is_encoding(name: str) -> bool:
    """Tell whether Python knows an encoding of text by this name."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
