"""Servers that die, hang or send the wrong bytes. None may cause a wrong answer."""

import os
import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from msgspec import structs

from engine import TieredIndex, TiersearchError, UnavailableError, check
from engine.search.recorder import recorded
from engine.storage import manifest as manifests
from tests.engine import damage
from tests.engine.oracle import WORDS, answer
from tests.served.helping import call, caught_up, eventually, hang_up, word_of_each_tier


def assert_same(client, local):
    for word in WORDS:
        assert answer(client.search(word)) == answer(local.search(word, tier=2)), word


def test_killed_during_a_search_it_raises_goes_on_with_tier_1_and_recovers(
    own_folder, serve, connect, local, relay, prompt_retries
):
    near, far = word_of_each_tier(local)
    relay.upstream, process = serve(own_folder, "--record")
    client = connect(relay.url, verify="always")
    process.send_signal(signal.SIGSTOP)  # so that the call is in its hands when it dies
    with ThreadPoolExecutor() as pool:
        searching = pool.submit(client.search, far)
        eventually(lambda: relay.calls("find"))
        process.kill()
        with pytest.raises(UnavailableError, match="unavailable"):
            searching.result()
    eventually(lambda: client.stats().server_fault)

    restarted = connect(relay.url)
    for index in client, restarted:
        assert answer(index.search(near, snippets=True)) == answer(local.search(near))
        with pytest.raises(UnavailableError):
            index.search(far)
    os.utime(client.path / "confirmed", (0, 0))
    stats = restarted.stats()
    assert stats.server_fault and stats.copy_age_seconds > 10**9

    with TieredIndex.open(own_folder) as changed:
        changed.add([{"id": "new", "name": near}])
        relay.upstream = serve(own_folder, "--record").url
        for index in client, restarted:
            caught_up(index, changed)
            eventually(lambda index=index: not index.stats().server_fault)
            assert index.stats().copy_age_seconds < 60 and "new" in index.match_ids(near)
            assert index.match_ids(far) == changed.match_ids(far)
    eventually(lambda: Counter(text for text, _ in recorded(own_folder)) == {near: 2, far: 3})


def test_a_download_that_breaks_off_leaves_no_copy_and_the_next_goes_on_from_there(
    connect, local, relay, tmp_path
):
    relay.cuts = True
    relay.change = lambda target, body: body[:-1_000] if "/files" in target else body
    with pytest.raises(UnavailableError, match="broke"):
        connect(relay.url)
    assert not list(tmp_path.glob("cache/*/manifest.json"))
    relay.mend()
    every, relay.fetched = relay.fetched, []
    assert_same(connect(relay.url), local)
    assert 0 < len(relay.fetched) < 5 < len(every)


CHANGES = {
    "a byte": lambda body: body[:-1] + bytes([body[-1] ^ 1]),
    "an early byte": lambda body: body[:99] + bytes([body[99] ^ 1]) + body[100:],
    "too short": lambda body: body[: len(body) // 2],
    "too long": lambda body: body + b"more",
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("part", ["/manifest", "/files"])
def test_a_corrupted_download_is_never_opened(connect, relay, tmp_path, part, change):
    relay.change = lambda target, body: CHANGES[change](body) if part in target else body
    with pytest.raises(UnavailableError, match=r"damaged|more than it should"):
        connect(relay.url)
    assert not list(tmp_path.glob("cache/*/generation-*"))


def test_while_an_update_comes_corrupted_the_server_answers(own_folder, worker, connect, relay):
    relay.upstream = worker(own_folder).url
    client = connect(relay.url)
    near, _ = word_of_each_tier(client)
    before = answer(client.search(near))
    relay.change = lambda target, body: CHANGES["a byte"](body) if "/files" in target else body
    with TieredIndex.open(own_folder) as local:
        local.add([{"id": "new", "name": near}])
        assert "came damaged" in eventually(lambda: client.stats().server_fault)
        assert answer(client.search(near)) == answer(local.search(near)) != before
        relay.mend()
        caught_up(client, local)
        assert_same(client, local)


@pytest.mark.parametrize("cuts", [False, True])
def test_half_an_answer_is_no_answer(connect, relay, cuts):
    client, relay.cuts = connect(relay.url), cuts
    relay.change = lambda target, body: body[:-20] if "find" in target else body
    with pytest.raises(UnavailableError):
        client.search("a", tier=2)
    relay.mend()
    assert client.search("a", tier=2).hits


def test_a_server_that_hangs_is_given_up_on(connect, local, relay):
    connect(relay.url).close()
    released, (near, far) = threading.Event(), word_of_each_tier(local)
    relay.before = lambda target: released.wait()
    try:
        # Nothing is answered before the release, so each of these can only have given up.
        client = connect(relay.url, timeout=0.1)
        assert "no answer within 0.1 s" in client.stats().server_fault
        with pytest.raises(UnavailableError, match=r"no answer within 0\.1 s"):
            client.search(far)
        assert client.search(near).hits
    finally:
        released.set()


@pytest.mark.parametrize(
    "name",
    [
        "../../stray.data",
        "{}/stray.data",
        "tier1/../../../stray.data",
        "lease.lock",
        "manifest.json",
    ],
)
def test_a_file_that_is_no_part_of_tier_1_is_not_fetched(connect, relay, tmp_path, name):
    def with_a_stray(target, body):
        if "/manifest" not in target:
            return body
        manifest = manifests.decode(Path(), body)
        files = manifest.files | {name.format(tmp_path): (0, 0)}
        return manifests.encode(structs.replace(manifest, files=files))

    relay.change = with_a_stray
    with pytest.raises(TiersearchError, match="no part of a Tier 1"):
        connect(relay.url)
    assert not relay.calls("/file") and not list(tmp_path.rglob("stray*"))


@pytest.mark.parametrize(
    "pattern", ["*/tier1/*.idx", "*/documents/*.data", "*/*/*.terms", "manifest.json"]
)
def test_a_cache_that_was_damaged_is_not_used_and_is_mended(connect, local, relay, pattern):
    with connect(relay.url) as client:
        path = next(client.path.glob(pattern))
    data = CHANGES["a byte"](path.read_bytes())
    path.unlink()
    path.write_bytes(data)
    relay.before = hang_up
    with pytest.raises(UnavailableError):
        connect(relay.url)
    relay.mend()
    relay.fetched.clear()
    client = connect(relay.url)
    assert len(relay.fetched) == 1 or pattern == "manifest.json"
    assert client.check().ok
    assert_same(client, local)


def test_a_server_whose_tier_1_is_damaged_answers_everything_until_it_is_repaired(
    own_folder, worker, connect
):
    next(damage.generation(own_folder).glob("tier1/*.idx")).unlink()
    url = worker(own_folder).url
    client = connect(url)
    with TieredIndex.open(own_folder) as local:
        assert_same(client, local)
    assert client.stats().coverage == 0 and call(url, "/health").json == {"status": "degraded"}
    assert "degraded: its Tier 1 is unusable" in client.stats().server_fault
    assert check(own_folder, repair=True).repaired
    eventually(lambda: any(client.search(word).tier == 1 for word in WORDS))


def test_a_sampled_check_delays_no_caller_and_stops_a_clause_that_fails_it(
    tmp_path, worker, connect, relay, monkeypatch
):
    documents = [{"id": at, "name": name} for at, name in enumerate(["x y", "x y", "x", "y"])]
    TieredIndex.build(path := tmp_path / "faulty", documents, clauses=["x y"]).close()
    damage.drop(damage.generation(path) / "tier1", "0")
    damage.reseal(path)
    monkeypatch.setattr("engine.routing.verifier.SAMPLE_RATE", 1)
    relay.upstream, released = worker(path).url, threading.Event()
    client = connect(relay.url)
    relay.before = lambda target: "matches" in target and released.wait(30)
    assert client.search("x y").tier == 1 and not client.stats().incomplete
    released.set()
    eventually(lambda: client.stats().incomplete == 1)
    result = client.search("x y")
    assert (result.tier, result.total) == (2, 2)
