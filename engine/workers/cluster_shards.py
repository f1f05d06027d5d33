"""Shards that are searched by the workers of a cluster."""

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


class _Call(Struct, frozen=True):
    method: Callable[..., Any]
    arguments: tuple[Any, ...]


class _Question(Struct, frozen=True):
    shards: list[Shard]
    call: _Call


class _Reply(Struct, frozen=True):
    answers: list[Any]
    """For each call, its result or the error that it raised."""
    seconds: float
    """Of processor time."""


class ClusterCaller(Caller):
    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def ask(self, shards: list[Shard], method: Callable[..., Result], *given: Any) -> list[Result]:
        question = _Question(shards, _Call(method, given))
        answers: list[Result] = batching.ask(question, self._exchange)
        for answer in answers:
            if isinstance(answer, TiersearchError):
                raise answer
        return answers

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return batching.in_step(function, items, self._exchange)

    def _exchange(self, questions: list[_Question]) -> list[list[Any]]:
        """One round trip, for questions to either tier."""
        calls: dict[Shard, list[_Call]] = {}
        for question in questions:
            for shard in question.shards:
                calls.setdefault(shard, []).append(question.call)
        tasks = [(shard.folder, shard.shard_number, own) for shard, own in calls.items()]
        replies = self._workers.read(_serve, tasks, [shard.shard_number for shard in calls])
        self._workers.shard_calls += sum(len(reply.answers) for reply in replies)
        self._workers.shard_seconds += sum(reply.seconds for reply in replies)
        answers = {shard: iter(reply.answers) for shard, reply in zip(calls, replies, strict=True)}
        return [[next(answers[shard]) for shard in question.shards] for question in questions]


_open_shards: dict[Path, Shard] = {}
_opening = threading.Lock()


def _serve(folder: Path, shard_number: int, calls: list[_Call]) -> _Reply:
    """Runs on a worker. The caller's lease keeps `folder` in place."""
    try:
        shard = _open(folder, shard_number)
    except StorageError as error:
        return _Reply([error] * len(calls), 0.0)
    started = time.thread_time()
    answers = []
    for call in calls:
        try:
            answers.append(call.method(shard, *call.arguments))
        except TiersearchError as error:
            answers.append(error)
    return _Reply(answers, time.thread_time() - started)


def _open(folder: Path, shard_number: int) -> Shard:
    with _opening:
        if folder not in _open_shards:
            for swept in [path for path in _open_shards if not path.exists()]:
                del _open_shards[swept]
            _open_shards[folder] = Shard(folder, shard_number)
        return _open_shards[folder]
