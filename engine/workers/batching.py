"""Many searches in step, so that one round trip serves them all.

A search is a plain function that waits for its shards, so each needs a stack of its own: a thread.
Only one of them runs at a time, until it next asks. When all have asked, the questions go out
together, and the searches take turns again.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any

WIDTH = 250
"""The most searches that wait at once."""

Exchange = Callable[[list[Any]], list[Any]]
"""Answers each of a round's questions."""

_ABANDON = object()


class _Abandoned(BaseException):
    """Unwinds a search whose batch has failed."""


class _Batch:
    """Whose turn it is. Searches hand it straight to one another, since waking a thread is dear."""

    def __init__(self) -> None:
        self.asked: dict[_Runner, Any] = {}
        self.answered: deque[tuple[_Runner, Any]] = deque()
        self._ends: SimpleQueue[BaseException | None] = SimpleQueue()

    def pass_turn(self, error: BaseException | None = None) -> None:
        if error is None and self.answered:
            runner, answer = self.answered.popleft()
            runner.answers.put(answer)
        else:
            self._ends.put(error)

    def wait_for_turn(self) -> None:
        """The caller's comes when no search has an answer left to take."""
        if (error := self._ends.get()) is not None:
            raise error


class _Runner(threading.Thread):
    """Takes the batch's next item whenever it has finished one."""

    def __init__(self, batch: _Batch, jobs: Iterator[Callable[[], None]]) -> None:
        super().__init__(name="tiersearch-batch", daemon=True)
        self.batch, self._jobs = batch, jobs
        self.answers: SimpleQueue[Any] = SimpleQueue()

    def run(self) -> None:
        try:
            for job in self._jobs:
                job()
        except BaseException as error:
            self.batch.pass_turn(error)
        else:
            self.batch.pass_turn()


def ask(question: Any, exchange: Exchange) -> Any:
    """Within `in_step`, wait for the next round. Anywhere else, be a round of one."""
    runner = threading.current_thread()
    if not isinstance(runner, _Runner):
        return exchange([question])[0]
    runner.batch.asked[runner] = question
    runner.batch.pass_turn()
    if (answer := runner.answers.get()) is _ABANDON:
        raise _Abandoned
    return answer


def in_step(function: Callable[[Any], Any], items: Sequence[Any], exchange: Exchange) -> list[Any]:
    """Return `function` of each item. Whatever one of them raises ends the batch."""
    results = [None] * len(items)

    def job(position: int) -> Callable[[], None]:
        return lambda: results.__setitem__(position, function(items[position]))

    batch, jobs = _Batch(), map(job, range(len(items)))
    runners: list[_Runner] = []
    try:
        while len(batch.asked) == len(runners) < WIDTH:
            runners.append(_Runner(batch, jobs))
            try:
                runners[-1].start()
            except RuntimeError:  # the process may have no more threads
                if not batch.asked:
                    return list(map(function, items))
                break
            batch.wait_for_turn()
        while batch.asked:
            asked, batch.asked = batch.asked, {}
            batch.answered.extend(zip(asked, exchange(list(asked.values())), strict=True))
            batch.pass_turn()
            batch.wait_for_turn()
    finally:
        for runner in runners:
            runner.answers.put(_ABANDON)
    return results
