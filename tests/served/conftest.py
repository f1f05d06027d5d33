import shutil
from contextlib import ExitStack
from random import Random

import pytest

from engine import TieredIndex
from tests.engine.oracle import FIELDS, random_documents, random_log
from tests.served.helping import SECRET, relaying
from tests.served.in_process import working
from tui.serving import child_server


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """An index that no test may change."""
    path = tmp_path_factory.mktemp("served") / "index"
    documents = random_documents(Random(0), 1_300)
    TieredIndex.build(path, documents, random_log(Random(1)) + [SECRET] * 50, 0.5, **FIELDS).close()
    return path


@pytest.fixture(scope="session")
def url(folder):
    with child_server(folder) as server:
        yield server.url


@pytest.fixture
def own_folder(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "own")


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack):
    return lambda path, *flags, port=0: stack.enter_context(child_server(path, *flags, port=port))


@pytest.fixture
def worker(stack, folder):
    return lambda path=folder, **options: stack.enter_context(working(path, **options))


@pytest.fixture
def connect(stack, tmp_path):
    def connect(url, **options):
        options = {"cache": tmp_path / "cache", "refresh": 0.02} | options
        return stack.enter_context(TieredIndex.connect(url, **options))

    return connect


@pytest.fixture
def relay(url, stack):
    """It also keeps one address, and so one cache, for servers that come and go."""
    return stack.enter_context(relaying(url))


@pytest.fixture
def local(folder):
    with TieredIndex.open(folder) as index:
        yield index


@pytest.fixture
def prompt_retries(monkeypatch):
    """However long an outage has lasted, a client soon notices its end."""
    monkeypatch.setattr("engine.remote.client.refresher._LONGEST_WAIT_SECONDS", 0.2)


@pytest.fixture(autouse=True)
def the_users_cache_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "user" / name)
