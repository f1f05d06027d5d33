"""Writes among signals, forks and pools."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from engine import StorageError, TieredIndex
from engine.storage.generation import Generation
from engine.tiers import segments
from engine.write import shard_writer, spool, tier_writer
from tests.engine.writes import DOCUMENTS, state

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("children", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_killed_indexing_process_fails_the_build(build, monkeypatch, children):
    def killed(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    def progress(step, done, total):
        if step == "Indexing Tier 1":
            started[0].kill()

    path, started, popen = build(DOCUMENTS).path, [], subprocess.Popen
    before = state(path)
    monkeypatch.setattr(tier_writer, "_TOKENS_WORTH_A_PROCESS", 0)
    monkeypatch.setattr(subprocess, "Popen", killed)
    usual = signal.signal(signal.SIGCHLD, children)
    try:
        with pytest.raises(StorageError, match="indexing process ended early"):
            TieredIndex.build(path, ["other"], force=True, progress=progress)
    finally:
        signal.signal(signal.SIGCHLD, usual)
    assert state(path) == before


def test_a_helper_killed_while_it_analyses_fails_the_build(build, monkeypatch):
    def documents():
        before = set(psutil.Process().children())
        yield from ["other"] * 10
        [helper] = set(psutil.Process().children()) - before
        helper.kill()
        yield from ["other"] * 30

    path = build(DOCUMENTS).path
    before = state(path)
    monkeypatch.setattr(spool, "_BATCH_BYTES", 1)
    with pytest.raises(StorageError, match="indexing process ended early"):
        TieredIndex.build(path, documents(), force=True)
    assert state(path) == before


PARENT = """
import os, sys, time
from engine.workers.workers import Workers

try:
    with Workers().alongside(time.sleep, [(600,)], True):
        print(flush=True)
        time.sleep(600)
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGTERM), (os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)],
)
def test_the_indexing_process_ends_quietly_with_its_parent_or_group(send, number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], process_group=0, **pipes) as parent:
        parent.stdout.readline()
        [child] = psutil.Process(parent.pid).children()
        try:
            send(parent.pid, number)
            eventually(lambda: has_ended(child))
        finally:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        assert parent.stderr.read() == b""


@contextmanager
def forks():
    """Yields a function that forks a child, which waits until the block ends."""
    children = []

    def fork():
        ready, tell = os.pipe()
        if not (child := os.fork()):
            os.write(tell, b".")
            time.sleep(600)
            os._exit(0)
        children.append(child)
        os.read(ready, 1)
        for descriptor in ready, tell:
            os.close(descriptor)

    try:
        yield fork
    finally:
        for child in children:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


FORKING_WRITER = """
import os, sys
from pathlib import Path
from engine.storage import folder

with folder.writing(Path(sys.argv[1]), 0):
    if os.fork():
        os._exit(0)
    print(flush=True)
    sys.stdin.read()
"""


def test_a_forked_child_does_not_keep_the_lock_of_a_writer_that_died(build):
    path = build(DOCUMENTS).path
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", FORKING_WRITER, path], **pipes) as writer:
        writer.stdout.readline()
        writer.wait()
        with TieredIndex.open(path, lock_timeout=0) as index:
            assert index.delete(1).deleted == 1


def test_a_forked_child_that_exits_does_not_sweep_its_parents_draft(build):
    def progress(step, done, total):
        if step == "Updating the tiers":
            if not (child := os.fork()):
                sys.exit()
            os.waitpid(child, 0)

    index, parent = build(DOCUMENTS), os.getpid()
    try:
        index.add(DOCUMENTS, progress=progress)
    finally:
        if os.getpid() != parent:
            os._exit(0)
    assert index.check().ok and index.info().dead_documents == len(DOCUMENTS)


def test_a_child_forked_while_tantivy_writes_does_not_keep_its_lock(build, monkeypatch):
    def fork_with_a_writer_open(*arguments):
        fork()
        add_ballast(*arguments)

    def then_write_again(folder):
        segments.open_index(folder).writer(15_000_000, 1).wait_merging_threads()
        finish(folder)

    index, add_ballast, finish = build(DOCUMENTS), shard_writer._add_ballast, segments.finish
    monkeypatch.setattr(shard_writer, "_add_ballast", fork_with_a_writer_open)
    monkeypatch.setattr(segments, "finish", then_write_again)
    with forks() as fork:
        assert index.delete(1).deleted == 1


def test_a_forked_child_and_its_parent_each_keep_their_lease(build):
    index = build(DOCUMENTS)
    held = Generation.published(index.path)
    if not (child := os.fork()):
        held.release()
        os._exit(0)
    os.waitpid(child, 0)
    index.delete(1)
    assert held.folder.exists()
    with forks() as fork:
        fork()
        held.release()
        index.delete(2)
        assert held.folder.exists()
    index.delete(3)
    assert not held.folder.exists()


def test_a_sharded_build_works_inside_a_pools_worker(tmp_path, monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with TieredIndex.build(tmp_path / "index", DOCUMENTS, {"topic1": 4}, 4, shards=2) as index:
        assert index.info().tiers[2].shards == 2 and index.check().ok
        assert (index.search("topic1").tier, index.search("all").total) == (1, len(DOCUMENTS))


INTERRUPTED = """
import signal, sys

sys.addaudithook(
    lambda event, names: event == "import" and names[0] == "tantivy" and signal.raise_signal(2)
)
from tui.cli import main
sys.exit(main(["info", "."]))
"""


def test_ctrl_c_during_the_first_imports_prints_one_line():
    ran = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (130, "tiersearch: interrupted\n")
