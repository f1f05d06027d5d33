"""The engine's exceptions. Every message is one line, which names the cause and any remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class TiersearchError(Exception):
    """Base of every error that the engine raises on purpose."""


class UsageError(TiersearchError, ValueError):
    """A document, query or option that cannot be used. Nothing was changed."""


class StorageError(TiersearchError, OSError):
    """The index folder is missing, damaged, of a newer format, or could not be written."""


class BusyError(StorageError):
    """Another writer held the index for longer than this one would wait."""


class ClusterError(TiersearchError):
    """The cluster could not finish a task. No partial result was used."""


class UnavailableError(TiersearchError, ConnectionError):
    """The server was needed, and gave no whole answer in time. Asking again may succeed."""


def is_tantivy_failure(error: BaseException) -> bool:
    """Tell whether `error` may have come from Tantivy.

    Tantivy reports failures as ValueError, or as a panic whose class cannot be imported.
    """
    if isinstance(error, TiersearchError):
        return False
    return isinstance(error, ValueError | OSError) or type(error).__name__ == "PanicException"


@contextmanager
def tantivy_failures(action: str) -> Iterator[None]:
    """Turn Tantivy's failures in the block into a `StorageError`: "cannot `action`: …"."""
    try:
        yield
    except BaseException as error:
        if is_tantivy_failure(error):
            raise StorageError(f"cannot {action}: {error}") from None
        raise


def cause_of(error: StorageError) -> str:
    """Return an error's message without its remedy, for a message that gives its own."""
    return str(error).partition("; run ")[0]
