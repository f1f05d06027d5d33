"""An index that one user writes opens for whoever the umask allows."""

import errno
import os
import stat

import pytest

from engine import StorageError, TieredIndex, check
from engine.storage.generation import Generation
from tests.engine.writes import DOCUMENTS, MORE_WRITES, WRITES


@pytest.fixture(params=[0o022, 0o007])
def umask(request):
    usual = os.umask(request.param)
    yield request.param
    os.umask(usual)


def test_every_file_follows_the_umask_after_every_write(build, umask):
    index = build(DOCUMENTS, {"topic1": 5}, 4)
    for name, write in {"build": lambda index: None, **MORE_WRITES, **WRITES}.items():
        write(index)
        folder = Generation.published(index.path).folder
        for path in [index.path / "manifest.json", *folder.rglob("*")]:
            full = 0o777 if path.is_dir() else 0o666
            assert stat.S_IMODE(path.stat().st_mode) == full & ~umask, (name, path)
        for path in folder.glob("tier*/*.json"):
            path.chmod(0o600)  # as earlier releases left them


def test_a_forbidden_file_is_not_taken_for_a_damaged_one(build, monkeypatch):
    path, real = build(DOCUMENTS).path, os.open

    def forbidding(name, *arguments, **options):  # since a mode forbids root nothing
        if str(name).endswith("tier2/meta.json"):
            raise PermissionError(errno.EACCES, "Permission denied", name)
        return real(name, *arguments, **options)

    monkeypatch.setattr(os, "open", forbidding)
    for attempt in TieredIndex.open, check:
        with pytest.raises(StorageError, match=r"no permission to read \S+meta.json; .*chmod"):
            attempt(path)
