import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from corpora import paper_documents
from engine import BusyError, Changes, TieredIndex, UsageError
from engine.write import updating
from tests.engine.oracle import (
    FIELDS,
    Oracle,
    answer,
    duel,
    portable,
    random_document,
    random_documents,
    random_log,
)


def random_write(index, oracle, chance):
    step = chance.choice(["add"] * 4 + ["delete"] * 3 + ["retier", "compact", "wipe"])
    ids = [str(chance.randrange(90)) for _ in range(chance.choice([1, 3, 25]))]
    if step == "add":
        documents = [random_document(chance, id_) for id_ in ids]
        new = len(set(ids) - set(oracle.documents))
        assert index.add(documents) == Changes(added=new, replaced=len(ids) - new)
        oracle.add(documents)
    elif step == "retier":
        index.retier(random_log(chance, 100), chance.choice([0.3, 0.7, "auto"]))
    elif step == "compact":
        index.compact()
    else:
        ids = list(oracle.documents) if step == "wipe" and chance.random() < 0.4 else ids
        assert index.delete(ids) == Changes(deleted=len(set(ids) & set(oracle.documents)))
        oracle.delete(ids)


@pytest.mark.parametrize("seed", range(6))
def test_any_run_of_writes_and_reopenings_agrees_with_the_oracle(tmp_path, seed):
    chance = Random(seed)
    oracle = Oracle(documents := random_documents(chance, 60))
    index = TieredIndex.build(tmp_path, documents, random_log(chance), 0.6, **FIELDS)
    from_tier1 = 0
    for _ in range(30):
        random_write(index, oracle, chance)
        if chance.random() < 0.3:
            index.close()
            index = TieredIndex.open(tmp_path, verify=chance.choice(["off", "always"]))
        from_tier1 += duel(index, oracle, chance, 15)[1]
        assert index.info().tiers[2].documents == len(oracle.documents)
        assert index.check().problems == []
    assert from_tier1 > 50
    assert len(list(tmp_path.glob("generation-*"))) == 1


def test_a_new_document_is_in_tier1_when_a_query_needs_it_there(build):
    index = build(paper_documents(), budget=3, clauses=["red"])
    index.add([{"id": "D7", "text": "red hat"}, {"id": "D8", "text": "green hat"}])
    result = index.search("red hat")
    assert (result.tier, [hit.id for hit in result.hits]) == (1, ["D7"])
    info = index.info()
    assert (info.tiers[1].documents, info.over_budget) == (4, True)


def test_a_free_clause_stops_routing_when_a_write_breaks_it(build):
    documents = ["hot a b rare", "hot", "a", "b"]
    index = build(documents, {"hot": 50, "a b": 1}, 2, min_count=2)
    queries = "a b", "rare", "unknown"
    assert [index.search(query).tier for query in queries] == [1, 1, 1]
    index.add(["a b rare unknown"])
    with TieredIndex.open(index.path, verify="off") as trusting:
        results = [trusting.search(query) for query in queries]
    assert [(result.tier, result.total) for result in results] == [(2, 2), (2, 2), (2, 1)]


def test_compaction_frees_the_dead_and_scores_as_a_fresh_build(index, documents, build):
    index.delete(str(number) for number in range(0, 120, 2))
    before = index.info()
    index.compact()
    after, fresh = index.info(), build(documents[1::2], **FIELDS)
    assert (before.dead_documents, after.dead_documents) == (60, 0)
    assert after.disk_bytes < before.disk_bytes
    for query in random_log(Random(5), 60):
        assert portable(index.search(query)) == answer(fresh.search(query))


def test_a_write_compacts_once_the_dead_outweigh_the_living(index, documents, monkeypatch):
    monkeypatch.setattr(updating, "_SLACK", updating.Totals(0, 0))
    oracle = Oracle(documents)
    for each in index, oracle:
        each.delete(map(str, range(100)))
    assert index.info().dead_documents == 0
    assert duel(index, oracle, Random(2), 40)[1] and index.check().ok


def test_a_small_write_shares_the_old_files_instead_of_copying_them(build):
    index = build(random_documents(Random(0), 20_000), clauses=["k"], **FIELDS)
    old = {path.stat().st_ino for path in index.path.rglob("*")}
    index.add([random_document(Random(1), 7)])
    sizes = [(p.stat().st_ino in old, p.stat().st_size) for p in index.path.rglob("*.*")]
    assert sum(size for kept, size in sizes if not kept) < 0.02 * sum(size for _, size in sizes)


def test_a_batch_with_one_bad_document_changes_nothing(index):
    with pytest.raises(UsageError, match="document 2"):
        index.add([{"id": "new", "name": "zebra"}, {"name": "no id"}])
    assert index.search("zebra").total == 0
    assert len(list(index.path.glob("generation-*"))) == 1


def test_numbered_documents_never_reuse_an_id(build):
    index = build(["a", "b"])
    index.delete("1")
    index.compact()
    index.add(["c"])
    assert index.match_ids("a OR b OR c") == {"0", "2"}


def test_searches_during_writes_each_see_one_whole_state(build):
    def version(number):
        return [{"id": n, "text": "hot" if n % 2 else "cold", "v": number} for n in range(20)]

    index = build(version(0), clauses=["hot"])
    done = threading.Event()

    def search():
        seen = set()
        while not done.wait(0.0005):
            for result in index.search("hot", 99), index.search("cold", 99):
                [number] = {hit.document["v"] for hit in result.hits}
                assert result.total == 10
                seen.add(number)
        return seen

    with ThreadPoolExecutor(3) as pool:
        searches = [pool.submit(search) for _ in range(3)]
        try:
            for number in range(1, 10):
                index.add(version(number))
            index.retier({"cold": 5}, 0.5)
        finally:
            done.set()
        assert len(set().union(*(future.result() for future in searches))) > 1
    assert index.stats().incomplete == 0


def test_concurrent_writers_take_turns_and_lose_nothing(build):
    path = build([{"id": "first", "text": "word"}]).path

    def write(number):
        with TieredIndex.open(path) as index:
            index.add([{"id": number, "text": "word"}])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(12)))
    with TieredIndex.open(path) as index:
        assert index.search("word").total == 13


def test_a_second_writer_that_will_not_wait_gets_a_clear_error(index):
    def documents():
        with TieredIndex.open(index.path, lock_timeout=0) as other:
            with pytest.raises(BusyError, match="another writer"):
                other.delete("1")
            assert other.search("a").total
        yield {"id": "new"}

    assert index.add(documents()).added == 1


def test_a_reader_picks_up_what_another_process_wrote(index):
    before = answer(index.search("a"))
    script = "import sys, engine; engine.TieredIndex.open(sys.argv[1]).delete(sys.argv[2:])"
    subprocess.run([sys.executable, "-c", script, index.path, before[1][0][0]], check=True)
    assert len(list(index.path.glob("generation-*"))) == 2  # ours is leased
    assert index.search("a").total == before[0] - 1
    index.delete("absent")
    assert len(list(index.path.glob("generation-*"))) == 1


def test_a_batch_of_documents_without_words_keeps_the_tiers_equal(build):
    index = build(["hot a", "hot b c", "cold"], clauses=["hot"])
    for batch in [""], ["?", ""], ["hot"]:
        index.add(batch)
        assert index.search("hot").tier == 1
        assert index.search("hot").hits == index.search("hot", tier=2).hits
    assert index.info().tiers[2].documents == 7
