"""A connected index gives the answers of the index that it is connected to."""

import json
import math
import multiprocessing
import pickle
import shutil
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from random import Random

import pytest
from msgspec import structs

from engine import TieredIndex, UsageError
from engine.remote.protocol.terms import TermCounts, pack_terms
from engine.search.recorder import recorded
from engine.workers.workers import Workers
from tests.engine.oracle import (
    FIELDS,
    WORDS,
    Oracle,
    answer,
    duel,
    random_document,
    random_documents,
    random_log,
    random_query,
)
from tests.served.drill import edition
from tests.served.helping import call, caught_up, eventually, relaying, word_of_each_tier
from tui.cli import main

FIXTURES = Path(__file__).parents[1] / "fixtures"


def timeless(result):
    return structs.replace(result, elapsed_us=0)


def test_every_option_gives_the_local_result_from_the_same_tier(url, connect, local):
    client, chance, tiers = connect(url, verify="always"), Random(0), Counter()
    choices = {
        "limit": [0, 3, 10],
        "offset": [0, 0, 4],
        "sort": [None, "price", "-price", ["brand", "-price"]],
        "relax": [0, 0, 30],
        "prefix": [False, False, True],
        "multiselect": [False, True],
        "boost": [None, "price"],
        "prefer": [None, None, {"price": (3, None), "id": [5, 700]}],
        "facets": [(), ["brand"], ["brand", "price"]],
        "snippets": [False, True],
        "fields": [None, (), ["name"]],
        "syntax": [True, True, False],
        "filters": [None, {"brand": {"sony", "Acme"}}, {"price": (Decimal(1), math.inf)}],
    }
    for _ in range(150):
        text = random_query(chance)[0]
        options = {name: chance.choice(values) for name, values in choices.items()}
        result = client.search(text, **options)
        assert timeless(result) == timeless(local.search(text, **options)), (text, options)
        tiers[result.tier] += bool(result.total)
    assert min(tiers[1], tiers[2]) > 10
    assert client.stats().verified and not client.stats().incomplete


def test_the_other_reading_methods_agree_too(url, connect, local):
    client = connect(url)
    assert client.info() == structs.replace(local.info(), commonest_queries=[])
    assert client.export() == structs.replace(local.export(), free_clauses=[])
    assert client.curve() == local.curve()
    assert client.clauses() == local.clauses() and client.check().ok
    assert client.highlight("a", "b a") == [(2, 3)]
    for word in word_of_each_tier(local):
        assert client.explain(word).outside == local.explain(word).outside
        assert client.match_ids(word, filters={"brand": iter(["sony"])}) == local.match_ids(
            f"{word} brand:sony"
        )
    for text in "abd", "abc ba", "abcba", "\ud800 a", "":
        assert timeless(client.search(text, correct=True)) == timeless(
            local.search(text, correct=True)
        )
    log = random_log(Random(5), 50)
    assert client.replay(log).coverage == local.replay(log).coverage


def test_a_page_beyond_the_servers_bound_comes_whole(url, connect, local, monkeypatch):
    client, every = connect(url), " OR ".join(WORDS)
    result = client.search(every, 5_000, 7, tier=2, facets=["brand"])
    assert len(result.hits) > 1_000
    assert answer(result) == answer(local.search(every, 5_000, 7, facets=["brand"]))
    monkeypatch.setattr("engine.remote.client.server_tier.PAGE_IDS", 300)
    assert client.match_ids(every, tier=2) == local.match_ids(every)


def test_near_matches_come_whole_and_a_long_page_of_them_neither_repeats_nor_skips(
    url, connect, local, monkeypatch
):
    client = connect(url)
    monkeypatch.setattr("engine.remote.client.server_tier.PAGE_HITS", 40)
    for text in "abcd m l", "m l k", "\ud800 abcd m":
        for options in {}, {"sort": "-price"}, {"offset": 3, "facets": ["brand", "price"]}:
            result = client.search(text, 150, relax=500, **options)
            assert timeless(result) == timeless(local.search(text, 150, relax=500, **options))
            assert len({hit.id for hit in result.hits}) == len(result.hits) > 80
            assert result.hits[-1].missing
    assert result.corrected and result.near and result.ranges["price"]


def test_it_browses_and_looks_up_as_a_local_index_does(url, connect, local):
    client = connect(url)
    assert (len(client), client.get(7), client.get("none")) == (len(local), local.get(7), None)
    assert 7 in client and "none" not in client and "\ud800" not in client and url in repr(client)
    for options in {"limit": 1_200}, {"sort": "price", "filters": {"brand": "sony"}}:
        assert timeless(client.search(**options)) == timeless(local.search(**options))


def test_it_follows_synonyms_as_they_are_replaced(own_folder, worker, connect):
    client = connect(worker(own_folder).url, verify="always")
    with TieredIndex.open(own_folder) as local:
        for word in word_of_each_tier(local):
            local.set_synonyms([["unheard", word]])
            caught_up(client, local)
            assert client.match_ids("unheard") == local.match_ids(word)
            assert timeless(client.search("unheard")) == timeless(local.search("unheard"))


def test_tier_1s_queries_make_no_call_and_other_documents_stay_on_the_server(
    url, connect, local, stack
):
    relay = stack.enter_context(relaying(url))
    client, (near, far) = connect(relay.url, verify="off"), word_of_each_tier(local)
    assert client.search(near, snippets=True, facets=["brand"]).hits and not relay.calls("find")
    assert client.search(far).hits and len(relay.calls("find")) == 1
    held = sum(
        path.stat().st_size for path in client.path.rglob("*.data") if "documents" in path.parts
    )
    assert held == local.info().tiers[1].bytes and not list(client.path.rglob("tier2"))


def test_it_proves_near_pages_and_gets_documents_without_a_call(tmp_path, worker, connect, stack):
    documents = [{"id": f"in{n}", "text": f"drill {'bit' if n else 'saw'}"} for n in range(4)]
    documents += [{"id": f"out{n}", "text": "saw " + "blade " * 20} for n in range(30)]
    with TieredIndex.build(tmp_path / "tools", documents, ["drill"] * 9 + ["saw x"], 0.3) as local:
        relay = stack.enter_context(relaying(worker(local.path).url))
        client, call = connect(relay.url, verify="off"), {"limit": 4, "relax": 10}
        result = client.search("drill saw", **call)
        assert (result.tier, result.total, result.near) == (1, 34, 33)
        assert result.hits == local.search("drill saw", tier=2, **call).hits
        assert client.get("in1") == documents[1]
        assert not relay.calls("find") and not relay.calls("document")
        assert client.get("out0") == documents[4] and len(relay.calls("document")) == 1
        assert client.search("drill saw", relax=10).tier == 2

        checked = connect(relay.url, verify="always")
        assert checked.search("drill saw", **call).tier == 1
        assert (checked.stats().verified, checked.stats().incomplete) == (1, 0)


def test_in_shards_it_holds_to_the_oracle_through_every_kind_of_write(tmp_path, worker, connect):
    chance = Random(3)
    oracle, path = Oracle(documents := random_documents(chance, 150)), tmp_path / "index"
    with pytest.MonkeyPatch.context() as patch:  # the shards are built here, with no cluster
        patch.setattr("engine.index.connect", lambda *_, **__: Workers())
        local = TieredIndex.build(path, documents, random_log(chance), 0.6, shards=3, **FIELDS)
    client, served = connect(worker(path).url, verify="always"), Counter()
    with local:
        for write in "add", "delete", "add", "retier", "delete", "compact":
            if write == "add":
                batch = [random_document(chance, chance.randrange(200)) for _ in range(25)]
                local.add(batch), oracle.add(batch)
            elif write == "delete":
                ids = chance.sample(sorted(oracle.documents), 9)
                local.delete(ids), oracle.delete(ids)
            else:
                local.retier(random_log(chance), 0.7) if write == "retier" else local.compact()
            caught_up(client, local)
            served += duel(client, oracle, chance, 8)
            for text in [*WORDS, "a*"]:
                assert timeless(client.search(text)) == timeless(local.search(text)), text
    assert served[1] and served[2]


def test_each_answer_is_of_one_generation_while_writes_and_retierings_go_on(
    tmp_path, serve, connect
):
    local = TieredIndex.build(tmp_path / "index", edition(0), clauses=["near"])
    url, done = serve(local.path).url, threading.Event()
    clients = [connect(url), connect(url), connect(url, cache=tmp_path / "other", verify="always")]

    def watch(client):
        seen = set()
        while not done.wait(0.005):
            for word in "near", "far":
                result = client.search(word, 100)
                [number] = {hit.document["edition"] for hit in result.hits}
                assert result.total == len(result.hits) == number + 2
                seen.add(number)
        return seen

    with local, ThreadPoolExecutor() as pool:
        watching = [pool.submit(watch, client) for client in clients]
        try:
            for number in range(1, 7):
                local.add(edition(number))
                if number % 2 == 0:
                    local.retier(["far" if number % 4 else "near"] * 20, 0.5)
            for client in clients:
                caught_up(client, local)
        finally:
            done.set()
        assert all(len(each.result()) > 1 for each in watching)
    assert not any(client.stats().incomplete for client in clients)


def test_a_write_fetches_only_what_changed_and_a_shared_cache_fetches_it_cached(
    own_folder, worker, connect, stack
):
    relay = stack.enter_context(relaying(worker(own_folder).url))
    one, local = connect(relay.url), stack.enter_context(TieredIndex.open(own_folder))
    first = relay.fetched[:]
    two = connect(relay.url)
    assert relay.fetched == first and len(relay.calls("/files")) == 1
    sizes = []
    relay.change = lambda target, body: sizes.append(len(body) * ("/file" in target)) or body
    local.add([{"id": "new", "name": word_of_each_tier(local)[0]}])
    caught_up(one, local), caught_up(two, local)
    fetched = relay.fetched[len(first) :]
    assert len(set(fetched)) == len(fetched) and len(relay.calls("/files")) == 2
    assert sum(sizes) < one.stats().copy_bytes / 3
    for _ in range(3):
        local.delete([str(_)])
        caught_up(one, local), caught_up(two, local)
    assert len(list(one.path.glob("generation-*"))) <= 2


def test_values_that_json_cannot_carry_are_the_same_from_either_tier(tmp_path, worker, connect):
    odd = {"bytes": b"\xff\x00", "huge": -(2**80), "far": math.inf, 7: "seven", "in": {(1, 2): 3}}
    documents = [{"id": name, "name": name, **odd, "nan": math.nan} for name in ("near", "far")]
    TieredIndex.build(tmp_path / "odd", documents, clauses=["near"], text_fields=["name"]).close()
    url = worker(tmp_path / "odd").url
    client = connect(url)
    for tier, word in enumerate(("near", "far"), 1):
        result = client.search(word, snippets=True)
        document = result.hits[0].document
        assert math.isnan(document.pop("nan")) and result.tier == tier
        assert document == {"id": word, "name": word, **odd}
    assert call(url, "/search?q=near").status == 422
    assert call(url, "/search?q=near&fields=name").status == 200


def test_an_index_of_format_1_is_served_without_a_write_to_its_folder(tmp_path, worker, connect):
    path = shutil.copytree(FIXTURES / "format-1-shards" / "index", tmp_path / "old")
    before = sorted(path.rglob("*"))
    client = connect(worker(path).url, verify="always")
    with TieredIndex.open(path) as local:
        assert client.export() == local.export()
        words = {word for hit in local.export().clauses for word in hit}
        for text in [*words, *(f"{word[0]}*" for word in words)]:
            assert timeless(client.search(text)) == timeless(local.search(text))
    assert client.stats().verified and sorted(path.rglob("*")) == before


def test_the_servers_recording_holds_each_query_of_both_tiers_cached(own_folder, serve, connect):
    url, process = serve(own_folder, "--record")
    client = connect(url)
    near, far = word_of_each_tier(client)
    log = [near] * 7 + [far] * 3 + ["é" * 9_000] * 30
    for text in log:
        client.search(text)
    client.search(far, tier=2)
    eventually(lambda: len(list(recorded(own_folder))) == len(log))
    client.search(near)
    client.close()
    call(url, f"/search?q={far}")
    process.terminate()
    assert process.wait(30) == 0
    assert Counter(text for text, _ in recorded(own_folder)) == Counter([*log, near, far])


def test_a_server_that_does_not_record_hears_of_no_query_that_tier_1_served(url, connect, stack):
    relay = stack.enter_context(relaying(url))
    with connect(relay.url) as client:
        client.replay(WORDS)
    assert not relay.calls("report")


def _totals(index, words):
    return [index.search(word).total for word in words * 20]


def _follow_in_child(index, words, expected):
    assert _totals(index, words) == expected
    polled = []
    index._refresher.cache.confirm = lambda: polled.append(1)
    eventually(lambda: polled)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_it_is_pickled_and_forked_as_a_local_index_is(url, connect, local):
    client, words = connect(url), list(word_of_each_tier(local))
    expected = _totals(local, words)
    with pickle.loads(pickle.dumps(client)) as twin:
        assert _totals(twin, words) == expected
    child = multiprocessing.get_context("fork").Process(
        target=_follow_in_child, args=(client, words, expected)
    )
    child.start()
    assert _totals(client, words) == expected
    child.join(30)
    assert child.exitcode == 0


def test_a_dropped_index_leaves_no_thread(url):
    thread = TieredIndex.connect(url)._refresher._thread
    eventually(lambda: not thread.is_alive())


def test_writes_and_bad_options_are_refused_clearly(url, connect):
    client = connect(url)
    for write in client.add, client.delete, client.retier, client.compact, client.upgrade:
        with pytest.raises(UsageError, match="read-only"):
            write([])
    for address, options, cause in (
        (url.removeprefix("http://"), {}, "not a server's URL"),
        (url.replace("//", "//me:word@"), {}, "holds no password"),
        (url + "/search", {}, "not a server of this tiersearch"),
        (url, {"refresh": 0}, "refresh must be"),
        (url, {"timeout": math.nan}, "timeout must be"),
        (url, {"token": "two\nlines"}, "a token is"),
        (url, {"verify": "never"}, "verify mode"),
    ):
        with pytest.raises(UsageError, match=cause):
            connect(address, **options)
    client.close()
    with pytest.raises(UsageError, match="closed"):
        client.search("a")


def test_commands_take_a_url_in_place_of_a_folder(url, folder, tmp_path, capsys):
    (log := tmp_path / "log.txt").write_text("\n".join(WORDS))
    for words, key in (
        (["search", "a"], "hits"),
        (["info"], "tiers"),
        (["replay", "--queries", str(log)], "coverage"),
    ):
        found = []
        for index in url, str(folder):
            assert main([words[0], index, *words[1:], "--json"]) == 0
            found.append(json.loads(capsys.readouterr().out)[key])
        assert found[0] == found[1]
    assert list((tmp_path / "user" / "tiersearch").iterdir())
    assert main(["compact", url]) == 1
    assert "needs the index folder" in capsys.readouterr().err


def test_a_file_of_terms_answers_as_a_dict_would():
    chance = Random(0)
    words = ["".join(chance.choices("abé😀", k=chance.randint(1, 6))) for _ in range(3_000)]
    for counts in Counter(words[:1_500]), Counter():
        packed = TermCounts(pack_terms(counts.items()))
        for word in ["", "0", *words[::10]]:
            assert packed.count(word) == counts[word]
            expected = {term: n for term, n in counts.items() if term.startswith(word)}
            assert dict(packed.starting_with(word)) == expected
