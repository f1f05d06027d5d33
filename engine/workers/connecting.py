"""The choice of workers. Dask is imported only if it is wanted."""

from engine.workers.workers import Workers


def connect(scheduler: str | None, *, start_local: bool = False) -> Workers:
    if scheduler is None and not (start_local and _may_start_workers()):
        return Workers()
    from engine.workers.dask import Cluster

    return Cluster(scheduler)


def _may_start_workers() -> bool:
    """A pool's worker may have no children, so it writes its shards one after another."""
    from multiprocessing import current_process

    return not current_process().daemon
