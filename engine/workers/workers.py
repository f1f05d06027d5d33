"""The interface for running calls on shards, and its implementation without a cluster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from engine.workers.helper import Helper

Result = TypeVar("Result")
Calls = Sequence[tuple[Any, ...]]
"""The arguments of each call to one function."""


class Workers:
    """Runs calls in this process, or in one child. `dask.Cluster` overrides it for a cluster."""

    remote = False
    shard_calls = 0
    shard_seconds = 0.0
    """How many calls a cluster's shards have answered, and the processor time that they took."""

    def map(self, function: Callable[..., Result], calls: Calls) -> list[Result]:
        """Return `function(*arguments)` for each call.

        On a cluster, a call's position says which worker it prefers.
        """
        return [function(*arguments) for arguments in calls]

    def read(
        self, function: Callable[..., Result], calls: Calls, shard_numbers: Sequence[int]
    ) -> list[Result]:
        """Do as `map` does, for calls that change no file, in one message for each worker.

        On a cluster, a call's shard number says which worker it prefers.
        """
        return self.map(function, calls)

    @contextmanager
    def alongside(self, function: Callable[..., None], calls: Calls, long: bool) -> Iterator[None]:
        """Run the calls while the block runs, and wait for them at its end.

        `long` says that the work takes long enough to be worth starting a child process. Otherwise
        it runs in this process, after the block.
        """
        if not long or not sys.executable:
            yield
            self.map(function, calls)
            return
        with Helper() as helper:
            call = helper.send(self.map, function, calls)
            helper.dismiss()
            yield
            helper.wait(call)

    def close(self) -> None:
        """Release the cluster, if there is one."""
