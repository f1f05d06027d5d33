"""Searches shards on the workers of a cluster.

`ClusterCaller` runs in the user's process, and the functions after it run on a worker.
"""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from msgspec import Struct

from engine.errors import StorageError, TiersearchError
from engine.tiers.shard import Shard
from engine.tiers.shards import Caller
from engine.tiers.tier import Item, Result
from engine.workers import batching
from engine.workers.workers import Workers

_Call = tuple[Callable[..., Any], tuple[Any, ...]]
"""A method of `Shard`, and its arguments."""
_Question = tuple[list[Shard], _Call]
"""A call, and the shards to make it on."""


class _Reply(Struct, frozen=True):
    """What a worker sends back for the calls on one shard."""

    answers: list[Any]
    """For each call, its result or the error that it raised."""
    seconds: float
    """The processor time that the calls took."""


class ClusterCaller(Caller):
    """Calls a `Shard` method on the workers that hold the shards, in batches where it can."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def ask(self, shards: list[Shard], method: Callable[..., Result], *given: Any) -> list[Result]:
        """Return each shard's result of `method` with the `given` arguments."""
        answers: list[Result] = batching.ask((shards, (method, given)), self._exchange)
        for answer in answers:
            if isinstance(answer, TiersearchError):
                raise answer
        return answers

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return `function` of each item. Their calls to `ask` share round trips."""
        return batching.map_in_rounds(function, items, self._exchange)

    def _exchange(self, questions: list[_Question]) -> list[list[Any]]:
        """Answer all of a round's questions, for either tier, in one round trip."""
        calls: dict[Shard, list[_Call]] = {}
        for shards, call in questions:
            for shard in shards:
                calls.setdefault(shard, []).append(call)
        tasks = [(shard.folder, shard.shard_number, own) for shard, own in calls.items()]
        replies = self._workers.read(_serve, tasks, [shard.shard_number for shard in calls])
        self._workers.shard_calls += sum(len(reply.answers) for reply in replies)
        self._workers.shard_seconds += sum(reply.seconds for reply in replies)
        answers = {shard: iter(reply.answers) for shard, reply in zip(calls, replies, strict=True)}
        return [[next(answers[shard]) for shard in shards] for shards, _ in questions]


_open_shards: dict[Path, Shard] = {}
_opening = threading.Lock()


def _serve(folder: Path, shard_number: int, calls: list[_Call]) -> _Reply:
    """Make `calls` on the shard in `folder`, on a worker, and return their results.

    The calling process has the index open, which keeps the folder from being deleted meanwhile.
    """
    try:
        shard = _open(folder, shard_number)
    except StorageError as error:
        return _Reply([error] * len(calls), 0.0)
    started = time.thread_time()
    answers = []
    for method, arguments in calls:
        try:
            answers.append(method(shard, *arguments))
        except TiersearchError as error:
            answers.append(error)
    return _Reply(answers, time.thread_time() - started)


def _open(folder: Path, shard_number: int) -> Shard:
    """Return a shard from this worker's cache, and forget any whose folder is gone."""
    with _opening:
        if folder not in _open_shards:
            for swept in [path for path in _open_shards if not path.exists()]:
                del _open_shards[swept]
            _open_shards[folder] = Shard(folder, shard_number)
        return _open_shards[folder]
