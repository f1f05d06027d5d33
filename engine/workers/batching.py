"""Runs many searches together, so that one round trip to the cluster serves them all.

A search is a plain function that blocks while it waits for its shards, so each runs on a thread of
its own. Only one thread runs at a time, until it next asks the shards something. When all have
asked, their questions go out together, and the threads take turns again.
"""

import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

WIDTH = 250
"""The most searches that wait at once."""

Exchange = Callable[[list[Any]], list[Any]]
"""A function that sends a round's questions to the shards, and returns an answer for each."""

_FINISHED, _ABANDON = object(), object()


class _Abandoned(BaseException):
    """Unwinds a search whose batch has failed."""


class _Runner(threading.Thread):
    """A thread that calls `work`, and has queues to and from the thread that leads the batch."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(name="tiersearch-batch", daemon=True)
        self._work = work
        self.questions: SimpleQueue[Any] = SimpleQueue()
        """The last item is `_FINISHED`, or the exception that ended the work."""
        self.answers: SimpleQueue[Any] = SimpleQueue()

    def run(self) -> None:
        """Do the work, and then tell the leading thread that it has finished or failed."""
        try:
            self._work()
            self.questions.put(_FINISHED)
        except BaseException as error:
            self.questions.put(error)


def ask(question: Any, exchange: Exchange) -> Any:
    """Return the answer to `question`, from the batch's next round if this thread is in one."""
    runner = threading.current_thread()
    if not isinstance(runner, _Runner):
        return exchange([question])[0]
    runner.questions.put(question)
    if (answer := runner.answers.get()) is _ABANDON:
        raise _Abandoned
    return answer


def map_in_rounds(
    function: Callable[[Any], Any], items: Sequence[Any], exchange: Exchange
) -> list[Any]:
    """Return `function` of each item, sending their calls to `ask` to `exchange` in rounds.

    An exception from any item ends the whole batch.
    """
    results, remaining = [None] * len(items), enumerate(items)
    runners: list[_Runner] = []
    asked: dict[_Runner, Any] = {}

    def work() -> None:
        """Process items until none remains. All runners draw from the same iterator."""
        for position, item in remaining:
            results[position] = function(item)

    def wait_for(runner: _Runner) -> None:
        """Block until a runner asks a question, finishes or fails, and note any question."""
        if isinstance(question := runner.questions.get(), BaseException):
            raise question
        if question is not _FINISHED:
            asked[runner] = question

    try:
        while len(asked) == len(runners) < WIDTH:  # a runner finishes only when no item remains
            runners.append(runner := _Runner(work))
            try:
                runner.start()
            except RuntimeError:  # the process may have no more threads
                if not asked:
                    return list(map(function, items))
                break
            wait_for(runner)
        while asked:
            for runner, answer in zip(list(asked), exchange(list(asked.values())), strict=True):
                del asked[runner]
                runner.answers.put(answer)
                wait_for(runner)
    finally:
        for runner in runners:
            runner.answers.put(_ABANDON)
    return results
