"""Reads Parquet files, with their typed values converted to those of JSON."""

from collections.abc import Iterator
from typing import IO

from corpora.cursor import Cursor, Record
from corpora.formats.tables import name_columns
from engine.documents.frames import plain_value

MAGIC = b"PAR1"

_BATCH_ROWS = 2048


def read_parquet(raw: IO[bytes], cursor: Cursor) -> Iterator[Record]:
    """Yield each row of the file. Binary values, such as images, are left out with a warning."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        remedy = "install the extra tiersearch[parquet]"
        raise cursor.error("reading Parquet needs pyarrow", remedy) from None
    cursor.unit = "row"
    try:
        with pyarrow.parquet.ParquetFile(raw) as file:
            names = name_columns(file.schema_arrow.names)
            # pandas stores an unnamed index under such a name.
            kept = [at for at, name in enumerate(names) if not name.startswith("__index_level_")]
            names = [names[at] for at in kept]
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                values = [batch.column(at).to_pylist(maps_as_pydicts="lossy") for at in kept]
                for row in zip(*values, strict=True):
                    cursor.line += 1
                    record = dict(zip(names, row, strict=True))
                    yield plain_value(record, lambda _: cursor.tally("left out a binary value"))
    except (pyarrow.ArrowException, OSError, OverflowError, UnicodeError) as error:
        cause = f"this is not sound Parquet ({' '.join(str(error).split())})"
        raise cursor.error(cause, "copy or export the file again") from None
