"""Runs many searches together, so that one round trip to the cluster serves them all.

A search is a plain function that blocks while it waits for its shards, so each runs on a thread of
its own. Only one thread runs at a time, until it next asks the shards something. When all have
asked, their questions go out together, and the threads take turns again.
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
    """The questions and answers of the current round, and whose turn it is to run.

    Each thread wakes the next directly, which halves the number of thread switches.
    """

    def __init__(self) -> None:
        self.asked: dict[_Runner, Any] = {}
        self.answered: deque[tuple[_Runner, Any]] = deque()
        self._ends: SimpleQueue[BaseException | None] = SimpleQueue()

    def pass_turn(self, error: BaseException | None = None) -> None:
        """Wake the next thread that has an answer, or else the batch's caller."""
        if error is None and self.answered:
            runner, answer = self.answered.popleft()
            runner.answers.put(answer)
        else:
            self._ends.put(error)

    def wait_for_turn(self) -> None:
        """Block the batch's caller until every answer is taken. Raise a search's error."""
        if (error := self._ends.get()) is not None:
            raise error


class _Runner(threading.Thread):
    """A thread that runs the batch's jobs, one after another, until none is left."""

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
    """Return the answer to `question`, from the batch's next round if this thread is in one."""
    runner = threading.current_thread()
    if not isinstance(runner, _Runner):
        return exchange([question])[0]
    runner.batch.asked[runner] = question
    runner.batch.pass_turn()
    if (answer := runner.answers.get()) is _ABANDON:
        raise _Abandoned
    return answer


def map_in_rounds(
    function: Callable[[Any], Any], items: Sequence[Any], exchange: Exchange
) -> list[Any]:
    """Return `function` of each item, sending their calls to `ask` to `exchange` in rounds.

    An exception from any item ends the whole batch.
    """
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
