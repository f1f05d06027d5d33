import asyncio
import json
import logging
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from pathlib import Path
from random import Random
from types import SimpleNamespace

import distributed
import psutil
import pytest

from corpora import read_documents
from engine import ClusterError, TieredIndex, UsageError, check
from engine.tiers import bm25
from engine.workers import dask as cluster
from engine.workers.link import Link
from tests.documented import documented_commands
from tests.engine.damage import drop, generation, reseal
from tests.engine.oracle import (
    FIELDS,
    Oracle,
    answer,
    duel,
    portable,
    random_document,
    random_documents,
    random_log,
    random_query,
)
from tui.cli import main

DOCUMENTS = random_documents(Random(0), 300)
LOG = random_log(Random(1), 400)
PLAIN = {"min_count": 1, "discount": False}  # leaves nothing to validate, in many round trips


@pytest.fixture(scope="module")
def workers():
    with cluster.local_cluster(2) as local, local.get_client() as client:
        yield client


@pytest.fixture
def scheduler(workers):
    workers.wait_for_workers(2)
    return workers.scheduler.address


@pytest.fixture
def sharded(build, scheduler):
    return build(DOCUMENTS, LOG, 0.4, shards=5, scheduler=scheduler, **FIELDS, **PLAIN)


def commonest_clause(index):
    clauses = map(" ".join, index.export().clauses)
    return max(clauses, key=lambda query: len(index.match_ids(query, tier=2)))


def test_ties_hold_across_shards_that_cannot_agree_on_a_weight(sharded, build, monkeypatch):
    single = build(DOCUMENTS, **FIELDS)
    expected = [answer(single.search(query, 30)) for query in LOG]
    monkeypatch.setattr(bm25, "_NUDGES", [0])
    with TieredIndex.open(sharded.path) as local:
        assert [portable(local.search(query, 30)) for query in LOG] == expected


def test_shards_give_the_answers_of_a_single_index(sharded, build):
    single, chance = build(DOCUMENTS, LOG, 0.4, **FIELDS, **PLAIN), Random(2)
    with TieredIndex.open(sharded.path, verify="always") as local:
        assert duel(local, Oracle(DOCUMENTS), chance, 100)[1] > 10
        for index, rounds in (local, 300), (sharded, 15):
            for _ in range(rounds):
                query, _ = random_query(chance)
                options = {"offset": chance.randrange(5), "facets": ["brand"]}
                options["sort"] = chance.choice([None, "-price"])
                expected = answer(single.search(query, **options))
                assert portable(index.search(query, **options)) == expected, query
    assert sharded.replay(LOG).coverage_matching == pytest.approx(
        single.replay(LOG).coverage_matching, abs=0.02
    )


def test_a_batch_on_the_cluster_proves_and_routes_as_one_process_does(sharded, scheduler):
    replays = []
    for address in None, scheduler:
        with TieredIndex.open(sharded.path, verify="always", scheduler=address) as index:
            replay = index.replay(["a", *LOG])
            replays.append((replay.incomplete, replay.verified, replay.coverage_matching))
    assert replays[0] == replays[1] and replays[0][0] == 0 < replays[0][1]


def test_tier1_takes_fewer_shards_and_a_query_touches_only_its_tier(sharded, scheduler):
    tiers = sharded.info().tiers
    assert (tiers[1].shards, tiers[2].shards) == (2, 5) and tiers[1].documents <= 120
    query = commonest_clause(sharded)
    with TieredIndex.open(sharded.path, verify="off", scheduler=scheduler) as index:
        assert [index.replay([query], tier=t).shards_per_query for t in (None, 2)] == [2, 5]


def test_writes_reach_the_owning_shards(sharded):
    chance, oracle = Random(3), Oracle(DOCUMENTS)
    batch = [random_document(chance, number) for number in range(290, 320)]
    for each in sharded, oracle:
        each.add(batch)
        each.delete(map(str, range(40)))
    for write in lambda: None, lambda: sharded.retier(LOG, 0.7), sharded.compact:
        write()
        assert sharded.check().problems == []
        with TieredIndex.open(sharded.path) as local:
            assert duel(local, oracle, chance, 30)[1]
    assert sharded.info().tiers[1].shards == 4


def test_verification_finds_damage_in_one_shard(sharded, scheduler):
    query = commonest_clause(sharded)
    expected = sharded.match_ids(query, tier=2)
    drop(generation(sharded.path) / "tier1" / "shard-0", *expected)
    reseal(sharded.path)
    moved = sharded.path.rename(sharded.path.with_name("moved"))  # or workers reuse open shards
    with TieredIndex.open(moved, "always", scheduler=scheduler) as index:
        assert index.match_ids(query) == expected and index.stats().incomplete == 1
    assert check(moved, repair=True, scheduler=scheduler).ok


def test_workers_read_their_own_files_and_name_a_bad_line(build, scheduler, tmp_path):
    files = [tmp_path / f"{number}.jsonl" for number in range(3)]
    for number, file in enumerate(files):
        file.write_text(f'{{"text": "file{number}", "n": 1}}\n' * 4)
    index = build(read_documents(files), shards=2, scheduler=scheduler)
    assert index.match_ids("file2") == {"8", "9", "10", "11"}
    files[1].write_text('{"n": 1}\n{"n": "many"}\n')
    with pytest.raises(UsageError, match=r"1\.jsonl.* 2: .*'many' is not a number"):
        build(read_documents(files), shards=2, scheduler=scheduler, numeric_fields=["n"])


def test_what_readers_say_on_workers_is_said_here_once(build, scheduler, tmp_path, caplog):
    files = [tmp_path / f"{number}.csv" for number in range(3)]
    for file, rows in zip(files, [b"caf\xe9,1\nb\n", b"", b"c,3\nd\n"], strict=True):
        file.write_bytes(b"name,size\n" + rows)
    caplog.set_level(logging.INFO, "tiersearch")
    build(read_documents(files))
    expected = [(record.levelno, record.message) for record in caplog.records]
    caplog.clear()
    build(read_documents(files), shards=2, scheduler=scheduler)
    said = [(r.levelno, r.message) for r in caplog.records if r.name == "tiersearch"]
    assert said == expected and all(str(file) in caplog.text for file in files)


def test_a_local_cluster_has_a_worker_for_each_core_it_may_use(monkeypatch):
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda process: [0], raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0}, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr("distributed.LocalCluster", lambda n_workers, **options: n_workers)
    assert cluster.local_cluster() == 1


def tasks_run(workers):
    return sum(workers.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.fixture
def sent(monkeypatch):
    """The workers that were called directly."""
    addresses, send = [], Link.send

    def watched(link, worker, task):
        try:
            return send(link, worker, task)
        finally:
            addresses.append(worker)

    monkeypatch.setattr(Link, "send", watched)
    return addresses


@pytest.mark.parametrize(
    "part",
    [
        "client.rpc.connect",
        "client.rpc.reuse",
        "client.scheduler_comm.comm.closed",
        "client.loop.asyncio_loop",
        "client.status",
        "distributed.core.send_recv",
        "distributed.utils._offload_executor.submit",
    ],
)
def test_dask_still_has_the_undocumented_parts_that_a_link_uses(workers, part):
    attrgetter(part)(SimpleNamespace(client=workers, distributed=distributed))


def test_dask_still_offloads_to_the_thread_that_a_forked_child_replaces(monkeypatch):
    async def offloaded():
        return await distributed.utils.offload(lambda: threading.current_thread().name)

    with ThreadPoolExecutor(1, "replaced") as executor:
        monkeypatch.setattr(distributed.utils, "_offload_executor", executor)
        assert asyncio.run(offloaded()).startswith("replaced"), "see _disown_in_child in link.py"


def test_a_search_asks_each_worker_once_and_a_batch_hardly_more(sharded, workers, sent):
    before = tasks_run(workers)
    assert sharded.search("a", tier=2).total
    assert sorted(sent) == sorted(workers.nthreads())
    for batch in lambda: sharded.replay(LOG), sharded.check:
        sent.clear()
        batch()
        assert 0 < len(sent) <= 16
    assert tasks_run(workers) == before


def test_selection_sends_each_round_to_a_worker_once_for_all_its_shards(build, scheduler, sent):
    build(DOCUMENTS, LOG, 0.4, shards=5, scheduler=scheduler, **FIELDS, **PLAIN)
    assert sent and sent.count(sent[0]) * 2 == len(sent)


def test_workers_out_of_the_callers_reach_answer_through_the_scheduler(sharded, monkeypatch):
    async def refused(link, worker, task):
        attempts.append(worker)
        raise TimeoutError

    expected, attempts = answer(sharded.search("a", 300, tier=2)), []
    monkeypatch.setattr(Link, "_call", refused)
    for _ in range(2):
        assert answer(sharded.search("a", 300, tier=2)) == expected
    assert len(attempts) == 2  # one for each worker


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_searches_on_the_cluster_and_leaves_its_parent_connected(sharded):
    def child():
        assert answer(sharded.search("a", 300, tier=2)) == expected
        assert sharded.replay(LOG[:20]).queries == 20
        sharded.close()

    expected = answer(sharded.search("a", 300, tier=2))
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(30)
    process.kill()
    assert process.exitcode == 0 and answer(sharded.search("a", 300, tier=2)) == expected


def test_searches_and_writes_go_on_after_the_scheduler_restarts(index, monkeypatch):
    def start(port):
        return distributed.LocalCluster(
            n_workers=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            scheduler_port=port,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )

    expected = answer(index.search("a"))
    with start(0) as first:
        address = first.scheduler_address
        remote = TieredIndex.open(index.path, scheduler=address)
        assert answer(remote.search("a")) == expected
    with remote:
        with monkeypatch.context() as patch, pytest.raises(ClusterError, match="cannot reach"):
            patch.setattr("engine.workers.link._CONNECT_SECONDS", 0.1)
            remote.search("a")
        with start(int(address.rpartition(":")[2])):
            assert answer(remote.search("a")) == expected
            assert remote.delete(1).deleted == 1


def kill_a_busy_worker(workers, work, is_busy):
    """Freeze a worker, and kill it once it has been given a share of `work`."""
    address, process = min(workers.run(os.getpid).items())
    os.kill(process, signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        try:
            while not is_busy(address):
                assert not running.done(), running.result()
                time.sleep(0.01)
        finally:
            os.kill(process, signal.SIGKILL)
        return running.result()


def test_a_worker_killed_during_a_search_costs_no_match(sharded, workers, sent):
    def search():
        return answer(sharded.search("a", 300, tier=2))

    with TieredIndex.open(sharded.path) as local:
        assert search() == (expected := answer(local.search("a", 300, tier=2)))
    sent.clear()
    assert kill_a_busy_worker(workers, search, sent.__contains__) == expected == search()


def test_a_worker_killed_during_a_build_costs_no_document(sharded, build, workers, scheduler):
    def build_again():
        return build(DOCUMENTS, LOG, 0.4, shards=5, scheduler=scheduler, **FIELDS, **PLAIN)

    again = kill_a_busy_worker(workers, build_again, lambda at: workers.processing([at])[at])
    assert again.check().ok and again.export() == sharded.export()


def test_without_a_scheduler_a_build_starts_its_own_cluster(build):
    index = build(["red", "blue", "red hat"], {"red": 3}, 2, shards=4)
    assert index.info().tiers[2].shards == 4
    assert (index.search("red").tier, index.match_ids("red")) == (1, {"0", "2"})


def test_a_cluster_without_workers_is_an_error_and_no_wait_forever(index, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKERS_TIMEOUT_SECONDS", 0)
    with cluster.local_cluster(0) as empty:
        address = empty.scheduler_address
        with (
            TieredIndex.open(index.path, scheduler=address) as stranded,
            pytest.raises(ClusterError, match="no workers"),
        ):
            stranded.search("a")


def test_a_local_cluster_listens_on_loopback_alone(workers, scheduler):
    processes = [psutil.Process(), *map(psutil.Process, workers.run(os.getpid).values())]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_the_docs_commands_run_and_shards_evaluate_alike(scheduler, build, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    articles = [{"id": n, "text": f"{'red' if n % 4 else 'blue'} panda {n}"} for n in range(40)]
    Path("articles.jsonl").write_text("\n".join(map(json.dumps, articles)))
    for log in "log.txt", "later.txt":
        Path(log).write_text("blue\n" * 9)
    for words in documented_commands("shards.md"):
        assert main([scheduler if word.startswith("tcp:") else word for word in words]) == 0
    judgements = {"blue": {4: 1, 5: 2, 99: 1}, "red zebra": {2: 1}}
    with TieredIndex.open("wiki", scheduler=scheduler) as index:
        assert index.evaluate(judgements, relax=1) == build(articles).evaluate(judgements, relax=1)


def test_files_on_several_workers_settle_their_dates_and_take_updates(build, scheduler, tmp_path):
    files = [tmp_path / name for name in ("a.csv", "b.csv", "changes.csv")]
    files[0].write_text('id,name,on,tags\n1,oak,01/02/2024,"wood, seat"\n')
    files[1].write_text("id,name,on,tags\n2,tin,31/01/2024,mug\n3,elm,,wood\n")
    files[2].write_text("id,on\n3,02/03/2024\n2,\n")
    kinds = {"date_fields": ["on"], "split_fields": ["tags"]}
    index = build(read_documents(files[:2]), shards=3, scheduler=scheduler, **kinds)
    assert index.update(read_documents(files[2])).replaced == 2
    index.set_synonyms([["ash", "elm"]])
    assert [hit.id for hit in index.search("on:2024-02..", sort="-on").hits] == ["3", "1"]
    assert index.match_ids("ash tags:wood") == {"3"} and index.match_ids("tin") == {"2"}
