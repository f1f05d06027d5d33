import threading

import pytest

from engine.workers import batching


def doubling(rounds):
    return lambda questions: rounds.append(len(questions)) or [2 * each for each in questions]


def runners_end():
    runners = [each for each in threading.enumerate() if each.name == "tiersearch-batch"]
    for runner in runners:
        runner.join(30)
    return not any(runner.is_alive() for runner in runners)


@pytest.mark.parametrize("width", [1, 7, 250])
def test_searches_in_step_get_their_own_answers_in_few_rounds(monkeypatch, width):
    def search(number):
        for _ in range(number % 4):
            number = batching.ask(number, exchange) + 1
        return number

    monkeypatch.setattr(batching, "WIDTH", width)
    exchange = doubling(rounds := [])
    expected, asked = list(map(search, range(100))), len(rounds)
    rounds.clear()
    assert batching.map_in_rounds(search, range(100), exchange) == expected
    assert sum(rounds) == asked and max(rounds) <= width and len(rounds) <= asked // width + 3
    assert batching.map_in_rounds(search, [], exchange) == [] and runners_end()


@pytest.mark.parametrize("failing", ["search", "exchange"])
def test_a_failure_ends_the_batch_and_leaves_no_thread(failing):
    def search(number):
        return 1 / batching.ask(number, exchange)

    exchange = doubling([]) if failing == "search" else lambda questions: 1 / 0
    with pytest.raises(ZeroDivisionError):
        batching.map_in_rounds(search, range(-5, 500), exchange)
    assert runners_end()


@pytest.mark.parametrize("allowed", [0, 3])
def test_a_batch_makes_do_with_the_threads_that_it_gets(monkeypatch, allowed):
    def start(thread):
        if not next(permits, False):
            raise RuntimeError("can't start new thread")
        really_start(thread)

    permits, really_start = iter([True] * allowed), threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", start)
    exchange = doubling(rounds := [])
    found = batching.map_in_rounds(
        lambda number: batching.ask(number, exchange), range(9), exchange
    )
    assert found == list(range(0, 18, 2)) and max(rounds) == max(1, allowed)
