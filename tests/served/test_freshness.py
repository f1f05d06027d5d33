"""A client is fresh, or it says that it is not."""

import errno
import shutil
import threading
from collections import Counter
from pkgutil import resolve_name

import pytest

from engine import TieredIndex
from engine.remote.protocol import messages
from engine.routing.verifier import Check
from engine.search.recorder import recorded
from tests.engine import damage
from tests.served.helping import call, caught_up, eventually, hang_up
from tui.cli import main

DOCUMENTS = [{"id": 1, "name": "red hat"}, {"id": 2, "name": "blue hat"}, {"id": 3, "name": "sock"}]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with TieredIndex.build(tmp_path_factory.mktemp("hats"), DOCUMENTS, clauses=["hat"]) as index:
        return index.path


@pytest.fixture
def writer(built, tmp_path, stack):
    return stack.enter_context(TieredIndex.open(shutil.copytree(built, tmp_path / "index")))


@pytest.fixture
def no_download(writer, worker, relay):
    """Holds back every download but the first."""
    relay.upstream, released = worker(writer.path).url, threading.Event()
    relay.before = lambda target: (
        "/files" in target and relay.calls("/files")[1:] and released.wait()
    )
    yield released
    released.set()


def test_once_it_has_shown_a_write_the_old_copy_answers_no_more(
    writer, no_download, relay, connect
):
    client = connect(relay.url, refresh=60, timeout=60)
    writer.delete(1)
    eventually(lambda: client.search("hat", tier=2).total == 1)
    assert client.get(1) is None
    result = client.search("hat")
    assert (result.tier, result.total, len(client)) == (2, 1, 2)
    assert client.match_ids("hat") == {"2"}
    no_download.set()
    eventually(lambda: client.search("hat").tier == 1)


def test_a_correction_from_a_newer_generation_is_not_put_to_the_old_copy(
    writer, no_download, relay, connect
):
    client = connect(relay.url, refresh=60, timeout=60)
    writer.add([{"id": 4, "name": "purple hat"}])
    eventually(lambda: call(relay.upstream, "/search?q=purple").json["total"])
    result = client.search("purpel hat", correct=True)
    assert (result.corrected, result.tier, result.total) == ("purple hat", 2, 1)


@pytest.mark.parametrize(
    ("step", "code"),
    [
        ("engine.remote.client.cache.Draft", errno.ENOSPC),
        ("engine.storage.folder._locked", errno.EROFS),
    ],
    ids=["full", "read-only"],
)
def test_with_a_cache_that_cannot_be_written_it_asks_the_server_and_goes_on_reporting(
    writer, worker, relay, connect, monkeypatch, step, code
):
    def refuse(root, *arguments):
        if root == running.path:
            raise OSError(code, "no writing")
        return real(root, *arguments)

    served = worker(writer.path, record=True)
    relay.upstream = served.url
    running, real = connect(relay.url), resolve_name(step)
    monkeypatch.setattr(step, refuse)
    writer.delete(1)
    assert "no writing" in eventually(lambda: running.stats().server_fault)
    for client in running, connect(relay.url):
        result = client.search("hat")
        assert (result.tier, result.total) == (2, 1) and client.stats().server_fault
    eventually(lambda: Counter(text for text, _ in recorded(writer.path)) == {"hat": 2})

    relay.before = hang_up  # now the old copy is all there is
    eventually(lambda: "unavailable" in running.stats().server_fault)
    eventually(lambda: running._versions.is_unreachable)
    assert running.search("hat").total == 2
    relay.mend()
    monkeypatch.undo()
    eventually(lambda: not running.stats().server_fault)
    caught_up(running, writer)


@pytest.mark.parametrize("fault", ["folder gone", "newest unreadable"])
def test_clients_show_that_a_server_is_degraded(writer, worker, connect, tmp_path, capsys, fault):
    (link := tmp_path / "served").symlink_to(shutil.copytree(writer.path, tmp_path / "first"))
    url = worker(link).url
    client = connect(url)
    writer.delete(1)
    broken = shutil.copytree(writer.path, tmp_path / "broken")
    shutil.rmtree(damage.generation(broken) / "tier2")
    link.unlink()
    if fault == "newest unreadable":
        link.symlink_to(broken)
    assert "degraded: it cannot open the newest" in eventually(lambda: client.stats().server_fault)
    assert call(url, "/health").json["status"] == "degraded" and client.search("hat").total == 2
    age = client.stats().copy_age_seconds
    eventually(lambda: client.stats().copy_age_seconds > age + 0.1)
    assert main(["info", url]) == 0 and "degraded" in capsys.readouterr().out
    link.unlink(missing_ok=True)
    link.symlink_to(writer.path)
    eventually(lambda: not client.stats().server_fault and client.search("hat").total == 1)


@pytest.mark.parametrize("limit", ["IDLE_SECONDS", "LONGEST_SECONDS"])
def test_a_deleted_document_can_be_read_only_while_its_generation_is_held(
    writer, worker, monkeypatch, limit
):
    url = worker(writer.path).url

    def everything(generation):
        named = {"generation": generation}
        eventually(lambda: call(url, messages.MANIFEST, named).status == 200)
        names = list(call(url, messages.MANIFEST, named).json["files"])
        return call(url, messages.FILES, named | {"names": names}).body

    old = call(url, messages.STATUS).json["version"][0]
    writer.delete(1)
    new = call(url, messages.STATUS).json["version"][0]
    assert b"red hat" in everything(old) and b"red hat" not in everything(new)
    monkeypatch.setattr(f"engine.remote.server.held_generations.{limit}", 0)
    eventually(lambda: call(url, messages.MANIFEST, {"generation": old}).status == messages.GONE)


def test_a_worker_that_has_not_yet_looked_does_not_take_a_client_back(
    writer, worker, relay, connect
):
    prompt, idle = worker(writer.path), worker(writer.path)
    idle.service.index.searcher.follower._poll_at = float("inf")
    writer.delete(3)
    relay.upstream = prompt.url
    client = connect(relay.url, refresh=60)
    relay.upstream = idle.url
    assert client.search("sock", tier=2).total == 0 and len(relay.calls("find")) == 1


def test_checks_that_keep_coming_hide_no_write_and_stall_no_close(
    writer, worker, connect, monkeypatch
):
    monkeypatch.setattr("engine.remote.client.refresher._CHECKING_SECONDS", 0.05)
    client, done = connect(worker(writer.path).url), threading.Event()
    closing = threading.Thread(target=client.close)

    def check():
        if not done.wait(0.005):
            client._refresher.check_later(check)
        return Check.NONE

    client._refresher.check_later(check)
    writer.delete(1)
    try:
        eventually(lambda: len(client) == 2)
        closing.start()
        closing.join(30)
        assert not closing.is_alive()
    finally:
        done.set()
