"""Several servers at one address, of which some lag. A client never moves back."""

import shutil

import pytest

from engine import TieredIndex, UnavailableError
from tests.engine.oracle import WORDS, answer
from tests.served import drill
from tests.served.helping import call, caught_up, eventually, word_of_each_tier

EVERY = " OR ".join(WORDS)


@pytest.fixture
def ahead(own_folder, stack):
    """The session's index, one delete later."""
    index = stack.enter_context(TieredIndex.open(own_folder))
    index.delete([index.search(word).hits[0].id for word in word_of_each_tier(index)])
    return index


def small(path, name):
    TieredIndex.build(path, [{"id": name, "name": "hat"}], clauses=["hat"]).close()
    return path


def test_a_download_and_a_long_page_finish_although_every_other_call_meets_a_lag(
    url, ahead, worker, relay, connect
):
    relay.upstream = [worker(ahead.path).url, url]
    client = connect(relay.url, verify="always")
    for word in WORDS:
        assert answer(client.search(word)) == answer(ahead.search(word))
    assert answer(client.search(EVERY, 2_500, tier=2)) == answer(ahead.search(EVERY, 2_500))
    assert len(client) == len(ahead) and not client.stats().server_fault


def test_a_long_page_stays_with_its_first_generation_although_the_other_replica_is_ahead(
    url, local, ahead, worker, relay, connect
):
    client, newer = connect(relay.url, refresh=60), worker(ahead.path).url
    turns = iter([url, newer, url])
    relay.next_upstream = lambda: next(turns, url)
    assert answer(client.search(EVERY, 2_500, tier=2)) == answer(local.search(EVERY, 2_500))
    assert len(relay.calls("find")) == 3


def test_after_a_failover_to_an_older_folder_nothing_deleted_comes_back(
    url, ahead, worker, relay, connect
):
    (near, far), relay.upstream = word_of_each_tier(ahead), worker(ahead.path).url
    connect(relay.url).close()
    relay.upstream = url
    client = connect(relay.url, timeout=0.3)
    assert "older state" in eventually(lambda: _fault(client, "older"))
    assert answer(client.search(near)) == answer(ahead.search(near))
    with pytest.raises(UnavailableError):
        client.search(far)


def test_a_backup_is_followed_once_it_has_been_written(
    folder, ahead, worker, relay, connect, tmp_path
):
    relay.upstream = worker(ahead.path).url
    client = connect(relay.url)
    with TieredIndex.open(shutil.copytree(folder, tmp_path / "backup")) as backup:
        relay.upstream = worker(backup.path).url
        backup.add([{"id": "new"}])
        caught_up(client, backup)


def test_another_index_is_picked_up_even_if_older_but_not_one_that_was_left(
    worker, relay, connect, tmp_path
):
    oldest, first, rebuilt = (worker(small(tmp_path / name, name)).url for name in "abc")
    relay.upstream = first
    client = connect(relay.url, timeout=1)
    relay.upstream = rebuilt
    eventually(lambda: client.export().tier1_ids == ["c"])
    relay.upstream = first
    eventually(lambda: _fault(client, "older"))
    assert client.match_ids("hat") == {"c"}
    relay.upstream = oldest
    assert connect(relay.url).match_ids("hat") == {"a"}
    eventually(lambda: not client.stats().server_fault and client.search("hat").tier == 1)
    assert client.match_ids("hat") == {"a"}


@pytest.mark.parametrize("by", ["link", "rename"])
def test_a_server_notices_that_its_folder_was_swapped(worker, connect, tmp_path, by):
    served, old, new = tmp_path / "served", small(tmp_path / "a", "a"), small(tmp_path / "b", "b")

    def swap_in(folder):
        if by == "link":
            (tmp_path / "next").symlink_to(folder)
            (tmp_path / "next").replace(served)
        else:
            shutil.rmtree(served, ignore_errors=True)
            folder.rename(served)

    swap_in(old)
    url = worker(served).url
    client = connect(url)
    twin = shutil.copytree(new, tmp_path / "twin")
    swap_in(new)
    eventually(lambda: client.match_ids("hat") == {"b"})
    swap_in(twin)  # the same generation in another place, and then no longer in the first
    shutil.rmtree(new, ignore_errors=True)
    assert connect(url, cache=tmp_path / "cold").search("hat").tier == 1
    assert call(url, "/search?q=hat").json["hits"][0]["id"] == "b"


@pytest.mark.skipif(bool(drill.MISSING), reason=f"it needs {' and '.join(drill.MISSING)}")
def test_two_replicas_behind_nginx_take_writes_and_a_kill(tmp_path):
    counts = drill.drill(tmp_path, writes=6)
    assert counts.keys() == {"from Tier 1", "from Tier 2"}, counts


@pytest.mark.skipif(not drill.NGINX, reason="it needs nginx")
def test_behind_nginx_a_replica_that_hangs_costs_no_answer(tmp_path):
    counts = drill.hung_replica(tmp_path, seconds=3)
    assert counts.keys() == {"from Tier 1", "from Tier 2"}, counts


def _fault(client, word):
    fault = client.stats().server_fault
    return fault if word in (fault or "") else None
