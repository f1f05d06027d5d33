"""File locks that are safe across forks, durable writes, and the limit on open files.

A `flock` belongs to an open file, which a fork shares. A child that kept its copy would hold the
lock after its parent had died, or had merely closed the file.
"""

import errno
import fcntl
import logging
import os
import resource
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_FILE_LIMITS = 2**20, 10_240
"""The limits on open files to try. macOS refuses an infinite one, and may refuse over 10,240."""

_lock_descriptors: set[int] = set()
"""The descriptors behind this process's exclusive locks."""
_library_lock_files: list[Path] = []
"""The files that a library in this process may have locked."""
_fork_guard = threading.RLock()
"""A fork waits for this, so that no child inherits a descriptor that is not yet in the set."""


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold an exclusive lock on `path`, among threads and processes. A forked child drops it.

    Without `wait`, raise `BlockingIOError` if someone else holds it.
    """
    process = os.getpid()
    with _fork_guard:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        _lock_descriptors.add(descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        if os.getpid() == process:
            with _fork_guard:
                _lock_descriptors.remove(descriptor)
                with suppress(OSError):  # for a fork made in C, which runs no hook
                    fcntl.flock(descriptor, fcntl.LOCK_UN)
                os.close(descriptor)


def share(path: Path, holder: object) -> Callable[[], object]:
    """Take a shared lock on `path` until `holder` is collected or the returned function is called.

    A forked child shares the lock, which lasts until both have let go.
    """
    descriptor = os.open(path, os.O_RDONLY)
    release = weakref.finalize(holder, os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_SH)
    return release


@contextmanager
def kept_from_children(lock_files: Iterable[Path]) -> Iterator[None]:
    """Within the block, make a forked child close these files, which a library is about to lock."""
    paths = list(lock_files)
    _library_lock_files.extend(paths)
    try:
        yield
    finally:
        for path in paths:
            _library_lock_files.remove(path)


def sync(path: Path, *, barrier: bool = False) -> None:
    """Send a file or folder to the disk. After a `barrier`, all that was sent survives a power cut.

    On macOS `fsync` leaves data in the drive's cache. Emptying that is slow, and once is enough.
    """
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if barrier and (full := getattr(fcntl, "F_FULLFSYNC", None)):
            try:
                fcntl.fcntl(descriptor, full)
                return
            except OSError as error:
                if error.errno not in (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
                    raise
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def raise_file_limit() -> None:
    """Raise this process's limit on open files as far as is allowed, and warn if that fails."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _FILE_LIMITS:
        limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft == resource.RLIM_INFINITY or soft >= limit:
            return
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            return
    logging.getLogger("tiersearch").warning(
        "the limit of %s open files could not be raised; raise it with `ulimit -n`", soft
    )


def _drop_locks_in_child() -> None:
    """Close a forked child's copies of the descriptors behind its parent's exclusive locks."""
    _fork_guard.release()
    while _lock_descriptors:
        os.close(_lock_descriptors.pop())
    files = []
    for path in _library_lock_files:
        with suppress(OSError):
            files.append(path.stat())
    for entry in Path("/dev/fd").iterdir() if files else ():
        with suppress(OSError):
            status = os.fstat(int(entry.name))
            if any(os.path.samestat(status, file) for file in files):
                # Replaced and not closed, since the library may yet close it.
                with Path(os.devnull).open("rb") as nothing:
                    os.dup2(nothing.fileno(), int(entry.name), inheritable=False)


os.register_at_fork(
    before=_fork_guard.acquire,
    after_in_parent=_fork_guard.release,
    after_in_child=_drop_locks_in_child,
)
