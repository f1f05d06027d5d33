"""An open index under forks, in process pools, and through faults that pass."""

import errno
import fcntl
import multiprocessing
import os
import pickle
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import pytest

from engine import TieredIndex
from engine.search.recorder import recorded
from engine.storage.generation import Generation
from engine.tiers import segments


@pytest.fixture
def shop(build):
    return build(["red shirt", "red hat", "blue hat"], clauses=["red"])


def in_child(function):
    """Whether `function` returns something true in a forked child, without hanging."""
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(not function()))
    child.start()
    child.join(20)
    child.kill()
    return child.exitcode == 0


def soon(condition):
    deadline = time.monotonic() + 10
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.002)
    return condition()


def is_free(path):
    with path.open() as lock, suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


def test_a_reader_takes_no_lock_in_the_folder_that_a_child_could_inherit(shop):
    shop.close()
    for lock in shop.path.rglob(".tantivy-*.lock"):
        lock.unlink()
    with TieredIndex.open(shop.path) as index:
        assert in_child(lambda: index.search("red").total == 2)
    assert not list(shop.path.rglob(".tantivy-meta.lock"))


def test_children_forked_just_after_opening_keep_no_one_out(shop):
    """`TIERSEARCH_FORKS` sets how many. Each child lives on while the locks are tried."""
    for _ in range(int(os.environ.get("TIERSEARCH_FORKS", 20))):
        with TieredIndex.open(shop.path):
            child = os.fork()
            if not child:
                signal.pause()
                os._exit(0)
        try:
            # A thread of the parent's lets go of a lock. A child would keep it until it is killed.
            assert soon(lambda: all(map(is_free, shop.path.rglob(".tantivy-*.lock"))))
            with TieredIndex.open(shop.path) as other:
                assert other.search("red").total == 2
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def test_a_child_forked_during_a_refresh_or_a_count_follows_writes(shop):
    def follows():
        with TieredIndex.open(shop.path) as writer:
            writer.delete("0")
        return soon(lambda: shop.search("red").total == 1) and shop.stats().queries

    with shop._follower._lock, shop._searcher.meter._lock:
        assert in_child(follows)


def test_queries_pending_at_a_fork_are_recorded_once(shop):
    with TieredIndex.open(shop.path, record=True) as index:
        index.search("parent")
        assert in_child(lambda: index.search("child") and not index.close())
    assert list(recorded(shop.path)) == [("child", 1), ("parent", 1)]


def test_an_index_goes_to_a_process_pool_with_its_options(shop):
    with TieredIndex.open(shop.path, "always", record=True) as index:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            assert pool.submit(index.search, "red").result().total == 2
        assert list(recorded(shop.path)) == [("red", 1)]
        with pickle.loads(pickle.dumps(index)) as copy:
            assert copy.search("red").tier == 1 and copy.stats().verified == 1


def out_of_descriptors(*arguments):
    raise OSError(errno.EMFILE, "Too many open files")


def test_a_refresh_that_failed_is_tried_again(shop, monkeypatch, caplog):
    with TieredIndex.open(shop.path) as writer:
        writer.delete("0")
    with monkeypatch.context() as patch:
        patch.setattr(Generation, "published", out_of_descriptors)
        assert soon(lambda: shop.search("red").total == 2 and "last good state" in caplog.text)
    assert soon(lambda: shop.search("red").total == 1)


def test_a_tier1_that_failed_to_open_for_a_moment_comes_back(shop, monkeypatch):
    totals = segments.totals
    with monkeypatch.context() as patch:
        patch.setattr(
            segments, "totals", lambda f: out_of_descriptors() if f.name == "tier1" else totals(f)
        )
        index = TieredIndex.open(shop.path)
        assert index.search("red").tier == 2
    with index:
        assert soon(lambda: index.search("red").tier == 1)
