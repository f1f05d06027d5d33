"""Chooses between local workers and a Dask cluster. Dask is imported only if it is needed."""

from engine.workers.workers import Workers


def connect(scheduler: str | None, *, start_local: bool = False) -> Workers:
    """Return the cluster at `scheduler`, or else a new local one if `start_local`.

    Otherwise, return workers that run in this process.
    """
    if scheduler is None and not (start_local and _may_start_workers()):
        return Workers()
    from engine.workers.dask import Cluster

    return Cluster(scheduler)


def _may_start_workers() -> bool:
    """Tell whether this process may have children, as a daemon in a pool may not."""
    from multiprocessing import current_process

    return not current_process().daemon
