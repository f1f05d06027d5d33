"""Slow searches, and more of them than a worker can run."""

import shutil
import threading

import pytest

from engine import TieredIndex
from engine.queries.request import Request
from engine.remote.protocol import messages
from engine.remote.server import cost
from engine.remote.server.connections import Timeouts
from engine.search.snapshot import open_snapshot
from engine.storage.generation import Generation
from tests.served.helping import call, eventually, metric

SLOW = "/search?snippets&q=slow"


def filled(server, running, waiting):
    callers = []
    for number in range(running + waiting):
        callers.append(server.get(f"{SLOW}{number}"))
        threads = server.service.search_pool
        eventually(lambda: threads.running + threads.waiting == len(callers))  # noqa: B023
    return callers


def test_a_slow_search_stalls_no_other(worker):
    server = worker()
    [slow] = filled(server, 1, 0)
    for target in "/search?q=a", "/search?q=a&facet=brand":
        assert call(server.url, target).json["total"]
    server.gate.opened.set()
    assert slow.reply().status == 200


def test_a_full_queue_refuses_costly_searches_and_nothing_else(worker, own_folder):
    server = worker(own_folder, threads=1, queue_size_per_thread=2)
    callers = filled(server, 1, 2)
    refusal = server.get(f"{SLOW}est").reply()
    assert (refusal.status, refusal.headers["Retry-After"]) == (503, "1")
    for target in "/health", "/info", "/search?q=a", messages.STATUS:
        assert call(server.url, target).status == 200
    assert metric(server, "tiersearch_queued") == 2
    with TieredIndex.open(own_folder) as index:
        index.add([{"id": "new", "name": "novel"}])
    eventually(lambda: call(server.url, "/search?q=novel").json["total"])
    server.gate.opened.set()
    assert [caller.reply().status for caller in callers] == [200] * 3
    assert [text for text in server.gate.seen if "slow" in text] == ["slow0", "slow1", "slow2"]


def test_deep_pages_wait_for_a_thread_of_their_own(worker):
    server = worker(threads=1, queue_seconds=0.05)
    deep = [server.get(f"{SLOW}{number}&offset=400000") for number in range(4)]
    eventually(lambda: metric(server, "tiersearch_queued") == 3)
    assert call(server.url, "/search?q=a&facet=brand").status == 200
    server.gate.opened.set()
    assert [caller.reply().status for caller in deep] == [200] * 4


def test_a_search_that_waits_too_long_is_refused_and_never_run(worker):
    server = worker(threads=1, queue_seconds=0.05)
    [running] = filled(server, 1, 0)
    assert call(server.url, f"{SLOW}er").status == 503
    server.gate.opened.set()
    assert running.reply().status == 200 and server.gate.seen == ["slow0"]


def test_searches_whose_callers_left_are_dropped(worker):
    server = worker(threads=1, timeouts=Timeouts(half_closed=0.05))
    for caller in filled(server, 1, 9):
        caller.close()
    eventually(
        lambda: metric(server, 'tiersearch_requests_total{path="/search",status="499"}') == 10
    )
    assert (server.service.search_pool.running, server.service.search_pool.waiting) == (1, 0)
    server.gate.opened.set()
    assert call(server.url, "/search?q=a&snippets").status == 200
    assert server.gate.seen == ["slow0", "a"]


def test_a_stop_lets_requests_finish_and_takes_no_more(worker):
    server = worker(threads=1, grace_seconds=30)
    idle = server.get("/health")
    assert idle.reply().status == 200
    callers = filled(server, 1, 1)
    server.stop()
    assert idle.is_closed()
    with pytest.raises(ConnectionRefusedError):
        server.caller()
    server.gate.opened.set()
    for reply in (caller.reply() for caller in callers):
        assert (reply.status, reply.headers["Connection"]) == (200, "close")


def test_a_stop_refuses_what_outlasts_its_grace(worker):
    server = worker(threads=1, grace_seconds=0.05)
    callers = filled(server, 1, 1)
    server.stop()
    assert [caller.reply().status for caller in callers] == [503, 503]


def test_a_new_generation_is_never_opened_on_the_event_loop(worker, own_folder, monkeypatch):
    server = worker(own_folder, upkeep_seconds=60)
    published, reached, go_on = Generation.published, threading.Event(), threading.Event()
    with TieredIndex.open(own_folder) as index:
        index.add([{"id": "new", "name": "novel"}])

    def slowly(root):
        reached.set()
        assert go_on.wait(30)
        return published(root)

    monkeypatch.setattr(Generation, "published", slowly)
    first = server.get("/search?q=novel")
    assert reached.wait(30)
    assert call(server.url, "/health").status == call(server.url, "/search?q=a").status == 200
    go_on.set()
    assert first.reply().json["total"] == 1


def test_a_server_whose_folder_is_gone_says_so_and_answers_on(worker, own_folder):
    server = worker(own_folder)
    total = call(server.url, "/search?q=a").json["total"]
    away = own_folder.with_name("away")
    for source, target, status in (own_folder, away, "degraded"), (away, own_folder, "ok"):
        shutil.move(source, target)
        eventually(lambda: call(server.url, "/health").json == {"status": status})  # noqa: B023
        assert metric(server, "tiersearch_degraded") == (status == "degraded")
        assert metric(server, 'tiersearch_documents{tier="2"}') == 1_300
        assert call(server.url, "/search?q=a").json["total"] == total


@pytest.mark.parametrize(
    ("is_cheap", "options"),
    [
        (True, {"query": "a b"}),
        (True, {"query": '"a b" OR c -d', "filters": {"brand": "acme"}, "boost": "price"}),
        (True, {"query": "a", "correct": True, "relax": 3}),
        (True, {"query": "unheard", "limit": 1_000, "sort": "price"}),
        (False, {"query": "unheard", "correct": True}),
        (False, {"query": "a", "relax": 2_000}),
        (False, {"query": "a", "relax": 1, "filters": {"brand": "nobody"}}),
        (False, {"query": "a", "sort": ("price", "brand")}),
        (False, {"query": "a " * 60}),
        (False, {"query": "a", "filters": {"brand": list(map(str, range(500)))}}),
        (False, {"query": "a", "facets": ("brand",)}),
        (False, {"query": "a", "snippets": True}),
        (False, {"query": "a", "prefix": True}),
        (False, {"query": "a*"}),
        (False, {"query": "price:1..9"}),
        (False, {}),
    ],
    ids=str,
)
def test_only_a_search_that_can_be_bounded_is_cheap(folder, is_cheap, options):
    snapshot = open_snapshot(Generation.published(folder))
    assert cost.is_cheap(snapshot, Request(**options)) == is_cheap


def test_a_search_box_call_with_enough_matches_is_cheap_although_titles_score(tmp_path):
    documents = [{"id": n, "title": f"oak stool {n}"} for n in range(20)]
    TieredIndex.build(tmp_path / "shop", documents, language="en").close()
    snapshot = open_snapshot(Generation.published(tmp_path / "shop"))
    assert cost.is_cheap(snapshot, Request("oak stools", syntax=False, relax=10))
    assert not cost.is_cheap(snapshot, Request("oak table", syntax=False, relax=10))


def test_large_hits_make_a_search_costly(tmp_path):
    documents = [{"id": n, "name": "a " + "." * 10**5} for n in range(20)]
    TieredIndex.build(tmp_path / "big", documents, ["a"]).close()
    snapshot = open_snapshot(Generation.published(tmp_path / "big"))
    assert cost.is_cheap(snapshot, Request("a", limit=1))
    assert not cost.is_cheap(snapshot, Request("a", limit=20))


def test_after_a_delete_a_common_word_is_first_counted_in_a_thread(own_folder, monkeypatch):
    with TieredIndex.open(own_folder) as index:
        index.delete([index.search("a").hits[0].id])
    snapshot = open_snapshot(Generation.published(own_folder))
    monkeypatch.setattr(cost, "_POSTING", 100)  # as if the corpus were far larger
    assert not cost.is_cheap(snapshot, Request("a")) and "a" not in snapshot.lexicon
    assert cost.is_cheap(snapshot, Request("unheard"))
