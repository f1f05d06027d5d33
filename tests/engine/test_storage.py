import os
import shutil
from random import Random

import pytest

from engine import StorageError, TieredIndex, check
from engine.storage import manifest
from tests.engine.damage import data_files, generation, remove
from tests.engine.oracle import answer, portable, random_document, random_log

QUERIES = random_log(Random(9), 40)


def answers(path, form=answer):
    with TieredIndex.open(path) as index:
        return [form(index.search(query)) for query in QUERIES]


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.fixture
def path(index):
    """An index with several segments, store parts and deletions."""
    index.add(
        [random_document(Random(4), number) for number in (3, 200)] + [{"id": 5, "name": "m"}]
    )
    index.close()
    return index.path


@pytest.mark.parametrize("spoil", [flipped, lambda data: data[:-1], lambda data: b""])
def test_check_names_any_damaged_file(path, spoil):
    files = data_files(path)
    assert len(files) > 30
    for file in files:
        data = file.read_bytes()
        file.write_bytes(spoil(data))
        report = check(path)
        assert not report.ok and file.name in report.problems[0]
        file.write_bytes(data)
    assert check(path).ok


def test_repair_restores_every_answer_unless_the_documents_are_lost(path, tmp_path):
    expected = answers(path)
    kinds = {(file.parent.name, file.suffix or file.name): file for file in data_files(path)}
    named = [file for file in data_files(path) if file.parent == generation(path)]
    for number, file in enumerate({*kinds.values(), *named}):
        copy = shutil.copytree(path, tmp_path / f"copy-{number}")
        (copy / file.relative_to(path)).write_bytes(flipped(file.read_bytes()))
        report = check(copy, repair=True)
        essential = file.parent.name == "documents" or file.suffix == ".roaring"
        assert report.ok == report.repaired == (not essential and file.parent != path), file
        if report.ok:
            assert answers(copy, portable) == expected


@pytest.mark.parametrize("lost", ["tier1", "tier1/meta.json", "tier1/*.term", "routes.json"])
def test_without_a_usable_tier1_the_index_answers_from_tier2(path, caplog, lost):
    expected = answers(path)
    for target in generation(path).glob(lost):
        remove(target) if target.is_dir() else target.write_bytes(b"junk")
    assert answers(path) == expected
    assert "Tier 1 is unusable" in caplog.text
    with TieredIndex.open(path) as index:
        assert index.replay(QUERIES).coverage == 0 and index.info().tier1_fault
        with pytest.raises(StorageError, match="--repair"):
            index.delete("1")
        assert check(path, repair=True).ok
        assert index.replay(QUERIES).coverage > 0


def test_a_write_never_gives_damage_a_fresh_checksum(path):
    file = max(generation(path).glob("documents/*.data"), key=lambda file: file.stat().st_size)
    file.write_bytes(flipped(file.read_bytes()))
    with TieredIndex.open(path) as index:
        index.add([{"id": "new"}])
        with pytest.raises(StorageError, match="does not match its checksum"):
            index.compact()
    assert file.name in check(path).problems[0]


def test_a_damaged_segment_is_not_merged_out_of_sight(path):
    for file in generation(path).glob("tier2/*.fieldnorm"):
        file.write_bytes(b"\x09" + file.read_bytes()[1:])
    with TieredIndex.open(path) as index, pytest.raises(StorageError, match=r"fieldnorm.*--repair"):
        for number in range(20):
            index.add([{"id": f"new {number}", "name": "a"}])
    assert check(path, repair=True).ok


def test_a_newer_format_is_refused_by_name(path):
    file = path / manifest.NAME
    file.write_text(file.read_text().replace(f'"format": {manifest.FORMAT}', '"format": 99'))
    for attempt in TieredIndex.open, check:
        with pytest.raises(StorageError, match=r"format 99.*upgrade"):
            attempt(path)


def test_a_moved_or_copied_folder_works(path, tmp_path):
    expected = answers(path)
    copy, moved = shutil.copytree(path, tmp_path / "cöpy of it"), path.rename(tmp_path / "moved")
    with TieredIndex.open(copy) as index:
        index.delete(map(str, range(50)))
        assert index.check().ok
    assert answers(moved) == expected


def test_a_read_only_folder_is_searched_without_a_write(path, monkeypatch):
    expected = answers(path)
    for lock in path.rglob(".tantivy-*.lock"):
        lock.unlink()
    before = sorted(path.rglob("*"))
    # Permissions do not bind the superuser, who may be running the tests.
    monkeypatch.setattr(os, "access", lambda *arguments: False)
    assert answers(path) == expected and check(path).ok
    assert sorted(path.rglob("*")) == before
