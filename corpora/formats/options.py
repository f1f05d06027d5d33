"""The caller's options for reading a file, validated before anything is read."""

from dataclasses import dataclass, field, replace
from typing import Self

from corpora import columns
from corpora.cursor import InputError, excerpt

FORMATS = ("csv", "tsv", "jsonl", "json", "xml", "xlsx", "parquet", "text", "requests")
ALIASES = {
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
    """Folded column names that mark a row as the header."""
    is_log: bool = False
    """A log's table of one column is a list with no header, unless one of `names` tops it."""
    kept: frozenset[str] = frozenset()
    """Fields that must not be lost, in lower case. A dump keeps an envelope that has one."""

    def checked(self) -> Self:
        """Return options with normalised names. Raise `InputError` for one that cannot be used."""
        format, encoding = _check_format(self.format), _check_encoding(self.encoding)
        return replace(
            self, format=format, encoding=encoding, delimiter=_check_delimiter(self.delimiter)
        )


def _check_format(format: str | None) -> str | None:
    if format is None:
        return None
    name = ALIASES.get(format.lower(), format.lower())
    if name not in FORMATS:
        raise InputError(f"unknown format {excerpt(format)}; use one of {', '.join(FORMATS)}")
    return name


def _check_encoding(encoding: str | None) -> str | None:
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            remedy = "use a name such as utf-8, utf-16 or cp1252"
            raise InputError(f"unknown encoding {excerpt(encoding)}; {remedy}") from None
    return encoding


def _check_delimiter(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    if delimiter.lower() in ("tab", "\\t"):
        return "\t"
    if len(delimiter) != 1 or delimiter in '"\\\r\n':
        remedy = "give one character, such as ';', or the word tab"
        raise InputError(f"{excerpt(delimiter)} cannot be a delimiter; {remedy}")
    return delimiter
