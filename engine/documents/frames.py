"""Reads the rows of a pandas, Polars or Arrow table as documents, importing none of those."""

import datetime
import math
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from engine.documents.store import as_stored
from engine.errors import UsageError

_ROWS_PER_BATCH = 10_000


def frame_rows(source: Any) -> Iterator[dict[str, Any]] | None:
    """Return an iterator over a table's rows as dicts of plain values, or None for a non-table."""
    if hasattr(source, "itertuples"):
        rows = _pandas_rows(source)
    elif hasattr(source, "iter_rows"):
        rows = source.iter_rows(named=True)
    elif hasattr(source, "to_batches"):
        rows = (row for batch in source.to_batches(_ROWS_PER_BATCH) for row in batch.to_pylist())
    else:
        return None
    return map(plain_value, rows)


def plain_value(value: Any, binary: Callable[[bytes], Any] = bytes) -> Any:
    """Convert a typed value to text, a number, a list, a dict, or None if it is missing.

    Bytes become text if they are UTF-8, and otherwise whatever `binary` returns for them.
    """
    match value:
        case None | str() | int():
            return value
        case float():
            return float(value) if math.isfinite(value) else None
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else plain_value(float(value))
        case _ if type(value).__name__ in ("NAType", "NaTType"):
            return None
        case datetime.date() | datetime.time():
            return value.isoformat()
        case bytes():
            try:
                return value.decode()
            except UnicodeDecodeError:
                return binary(value)
        case Mapping():
            return {str(key): plain_value(item, binary) for key, item in value.items()}
        case list() | tuple():
            return [plain_value(item, binary) for item in value]
        case _ if hasattr(value, "tolist"):
            return plain_value(value.tolist(), binary)
    try:
        return as_stored(value)
    except UsageError:
        return str(value)


def _pandas_rows(frame: Any) -> Iterator[dict[str, Any]]:
    """Yield the rows. A named index is a column, most often the id; an unnamed one is left out."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(level=named)
    names = list(map(str, frame.columns))
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise UsageError(f"the table has two columns named {twice!r}; rename one")
    for row in frame.itertuples(index=False, name=None):
        yield dict(zip(names, row, strict=True))
