"""Rows of a pandas, Polars or Arrow table, without importing any of them."""

from collections.abc import Iterator
from typing import Any

from engine.errors import UsageError

_BLOCK = 10_000


def frame_rows(source: Any) -> Iterator[dict[str, Any]] | None:
    """Return the rows as dicts, with None for missing values; or None if `source` is no table."""
    if hasattr(source, "itertuples"):
        return _pandas_rows(source)
    if hasattr(source, "iter_rows"):
        return (row for row in source.iter_rows(named=True))
    if hasattr(source, "to_batches"):
        return (row for batch in source.to_batches(_BLOCK) for row in batch.to_pylist())
    return None


def _pandas_rows(frame: Any) -> Iterator[dict[str, Any]]:
    for start in range(0, len(frame), _BLOCK):
        block = frame.iloc[start : start + _BLOCK]
        if any(name is not None and name not in block.columns for name in block.index.names):
            block = block.reset_index()  # a named index is a column, most often the id
        names = list(map(str, block.columns))
        if len(set(names)) < len(names):
            twice = max(names, key=names.count)
            raise UsageError(f"the table has two columns named {twice!r}; rename one")
        block = block.astype(object).where(block.notna(), None)
        for row in block.itertuples(index=False, name=None):
            yield dict(zip(names, row, strict=True))
