"""Where work runs. `engine.workers.dask` offers the same three verbs on Dask."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from engine.workers.helper import Helper

Result = TypeVar("Result")
Calls = Sequence[tuple[Any, ...]]


class Workers:
    """This process, and one more where that pays."""

    remote = False
    shard_calls = 0
    shard_seconds = 0.0
    """Both count the searching that a cluster did, as processor time where it is a time."""

    def map(self, function: Callable[..., Result], calls: Calls) -> list[Result]:
        """On a cluster, a call's position says which worker it prefers."""
        return [function(*arguments) for arguments in calls]

    def read(
        self, function: Callable[..., Result], calls: Calls, shard_numbers: Sequence[int]
    ) -> list[Result]:
        """`map` in one message for each worker, for calls that change no file.

        The number of its shard says which worker a call prefers.
        """
        return self.map(function, calls)

    @contextmanager
    def alongside(self, function: Callable[..., None], calls: Calls, long: bool) -> Iterator[None]:
        """Run the calls while the body runs. They have finished when the block ends."""
        if not long or not sys.executable:
            yield
            self.map(function, calls)
            return
        with Helper() as helper:
            call = helper.send(_call_each, function, calls)
            helper.dismiss()
            yield
            helper.wait(call)

    def close(self) -> None:
        """There is nothing to let go of."""


def _call_each(function: Callable[..., None], calls: Calls) -> None:
    Workers().map(function, calls)
