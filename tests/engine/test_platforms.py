"""File systems and operating systems that differ from a developer's laptop."""

import errno
import fcntl
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from engine import BusyError, StorageError, TieredIndex, UsageError, check
from engine.storage.generation import Generation
from engine.storage.posix import raise_file_limit
from tests.engine.damage import data_files, generation
from tests.engine.writes import DOCUMENTS, WRITES, state


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture
def mount(tmp_path, monkeypatch):
    """A fresh file system's root, in a parent that cannot be written."""
    root, mkdir = tmp_path / "mount", os.mkdir
    (root / "lost+found").mkdir(parents=True)

    def guarded(path, *arguments, **options):
        outside = Path(path).parent == tmp_path and path != root
        (failing(errno.EROFS) if outside else mkdir)(path, *arguments, **options)

    monkeypatch.setattr(os, "mkdir", guarded)
    return root


@pytest.fixture
def synced(monkeypatch):
    inodes, fsync = [], os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda file: inodes.append(os.fstat(file).st_ino) or fsync(file)
    )
    return inodes


def test_a_build_into_a_mount_point_stays_on_it_and_syncs_everything(mount, synced):
    TieredIndex.build(mount, DOCUMENTS, clauses=["topic1"]).close()
    folders = {file.parent for file in data_files(mount)}
    assert {path.stat().st_ino for path in [*data_files(mount), *folders]} <= set(synced)
    assert synced[-1] == mount.stat().st_ino and len(state(mount)[0]) == len(DOCUMENTS)
    assert {path.name for path in mount.iterdir()} == {
        "lost+found",
        "manifest.json",
        generation(mount).name,
    }


def test_the_folders_made_for_an_index_are_synced_too(tmp_path, synced):
    TieredIndex.build(tmp_path / "a" / "b" / "index", DOCUMENTS).close()
    assert {path.stat().st_ino for path in (tmp_path, tmp_path / "a", tmp_path / "a/b")} <= set(
        synced
    )


def test_a_failed_or_killed_build_leaves_a_mount_point_fit_for_the_next(mount, monkeypatch):
    def all_but_the_manifest(source, target):
        (failing(errno.EIO) if target == mount / "manifest.json" else rename)(source, target)

    rename = Path.rename
    for killed in False, True:
        with monkeypatch.context() as patch, pytest.raises(StorageError, match="Input/output"):
            patch.setattr(Path, "rename", all_but_the_manifest)
            if killed:
                patch.setattr("engine.storage.folder._remove_staging", lambda *arguments: None)
            TieredIndex.build(mount, DOCUMENTS)
        assert len(list(mount.iterdir())) == (3 if killed else 1)
    TieredIndex.build(mount, DOCUMENTS).close()
    assert generation(mount) and check(mount).ok


def test_an_index_that_lost_its_manifest_is_not_taken_for_an_empty_folder(build):
    path = build(DOCUMENTS).path
    (path / "manifest.json").unlink()
    with pytest.raises(UsageError, match="--force"):
        TieredIndex.build(path, DOCUMENTS)


def test_a_folder_that_is_filled_during_a_first_build_is_left_alone(build, tmp_path):
    def documents():
        shutil.copytree(other, tmp_path / "new")
        yield "late"

    other = build(DOCUMENTS).path
    with pytest.raises(BusyError, match="filled during the build"):
        TieredIndex.build(tmp_path / "new", documents())
    assert state(tmp_path / "new") == state(other)


@pytest.mark.parametrize("damaged", ["documents/*.data", "tier2/*.fieldnorm", "log.msgpack"])
def test_without_hard_links_a_copy_of_damage_still_fails_the_check(build, monkeypatch, damaged):
    index = build(DOCUMENTS, {"topic1": 4}, 4)
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    [file] = generation(index.path).glob(damaged)
    with file.open("r+b") as opened:
        opened.seek(4)
        opened.write(bytes([file.read_bytes()[4] ^ 1]))
    index.add([{"id": "new", "text": "all"}])
    [problem] = check(index.path).problems
    assert file.name in problem


def test_every_write_works_where_links_are_refused_as_on_macos(build, monkeypatch, synced):
    index = build(DOCUMENTS, {"topic1": 4}, 4)
    monkeypatch.setattr(errno, "ENOTSUP", 4500)  # no other name for EOPNOTSUPP there
    monkeypatch.setattr(os, "link", failing(4500))
    for write in WRITES.values():
        synced.clear()
        write(index)
        assert index.check().ok
        files = data_files(Generation.published(index.path).folder)
        assert files and {file.stat().st_ino for file in files} <= set(synced)


@pytest.mark.parametrize("supported", [True, False])
def test_on_macos_the_drives_cache_is_emptied_around_the_rename(build, monkeypatch, supported):
    def full_sync(descriptor, command):
        steps.append(command)
        if not supported:
            failing(errno.ENOTSUP)()

    index, steps, replace = build(DOCUMENTS), [], os.replace
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda descriptor: steps.append("sync"))
    monkeypatch.setattr(os, "replace", lambda *paths: steps.append("rename") or replace(*paths))
    index.delete(1)
    barrier = ["full"] if supported else ["full", "sync"]
    ending = [*barrier, "rename", *barrier]
    assert steps[-len(ending) :] == ending and steps.count("full") == 2


def test_without_fcntl_the_platform_is_called_unsupported():
    code = (
        "import ctypes, os, sys; sys.modules['fcntl'] = ctypes.CDLL = None;"
        "del os.register_at_fork; from tui.cli import main; exit(main(['info']))"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    [line] = ran.stderr.splitlines()
    assert ran.returncode == 1 and line.startswith("tiersearch: unsupported platform")


@pytest.mark.parametrize(("allowed", "raised"), [(2**30, [2**20]), (24_576, [10_240]), (256, [])])
def test_an_infinite_hard_limit_on_files_is_not_asked_for(monkeypatch, caplog, allowed, raised):
    def set_limit(kind, limits):
        if not 0 <= limits[0] <= allowed:
            raise ValueError("current limit exceeds maximum limit")
        granted.append(limits[0])

    granted = []
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (256, resource.RLIM_INFINITY))
    monkeypatch.setattr(resource, "setrlimit", set_limit)
    raise_file_limit()
    assert granted == raised and ("could not be raised" in caplog.text) == (not raised)
