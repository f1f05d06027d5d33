"""No write publishes an index that is not whole, or one that needs many descriptors."""

import os
import resource
from contextlib import contextmanager

import psutil
import pytest
from msgspec import structs
from pyroaring import BitMap

from corpora import read_documents
from engine import StorageError, TieredIndex, check
from engine.documents.records import mapped
from engine.storage import manifest
from engine.workers.workers import Workers
from engine.write import joining, shard_writer, tier_writer
from tests.engine.damage import drop, generation, reseal
from tests.engine.writes import DOCUMENTS, WRITES, state


@pytest.fixture
def small(build):
    return build(DOCUMENTS, {"topic1": 4}, 4)


def refused(index, write, cause):
    before = state(index.path)
    with pytest.raises(StorageError, match=f"nothing was changed.*{cause}"):
        write(index)
    assert state(index.path) == before
    assert len(list(index.path.glob("generation-*"))) == 1


@pytest.mark.parametrize("write", WRITES)
def test_a_write_whose_indexing_silently_does_nothing_is_refused(small, monkeypatch, write):
    def without_documents(folder, spool, ordinals, deleted, mean):
        whole(folder, spool, BitMap(), (), mean)

    whole = shard_writer._write
    monkeypatch.setattr(shard_writer, "_write", without_documents)
    refused(small, WRITES[write], r"Tier \d holds \d+ documents instead of")


@pytest.mark.parametrize("write", WRITES)
def test_a_write_whose_manifest_cannot_be_read_back_is_refused(small, monkeypatch, write):
    encode = manifest.encode
    monkeypatch.setattr(manifest, "encode", lambda m: encode(structs.replace(m, tier1_built_in=1)))
    refused(small, WRITES[write], "manifest")


@pytest.mark.parametrize("write", ["retier", "compact"])
def test_a_tier_with_as_many_documents_but_others_is_refused(small, monkeypatch, write):
    def shifted(folder, spool, ordinals, mean):
        others = BitMap((each + 1) % len(DOCUMENTS) for each in ordinals)
        shard_writer.create_shard(folder, spool, others, mean)

    monkeypatch.setattr(tier_writer, "create_shard", shifted)
    refused(small, WRITES[write], "Tier 1 differs in 8 documents")


def test_a_deletion_of_the_wrong_document_is_refused(small, monkeypatch):
    def mistaken(folder, spool, ordinals, deleted, mean):
        whole(folder, spool, ordinals, ["3"] * len(deleted), mean)

    whole = shard_writer._write
    monkeypatch.setattr(shard_writer, "_write", mistaken)
    refused(small, lambda index: index.delete(0), "Tier 2 differs in 1 ")


def test_an_update_does_not_carry_on_a_tier1_that_lacks_documents(small):
    drop(generation(small.path) / "tier1", "1")
    reseal(small.path)
    with TieredIndex.open(small.path) as index, pytest.raises(StorageError, match="Tier 1 holds 3"):
        index.delete(0)


def test_an_update_does_not_write_an_edited_list_of_segments_anew(small):
    meta = generation(small.path) / "tier2" / "meta.json"
    meta.write_bytes(meta.read_bytes() + b" ")
    with pytest.raises(StorageError, match=r"meta\.json.*--repair"):
        small.delete(0)


@contextmanager
def spare_descriptors(count):
    usual = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + count, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, usual)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Each is read as a part of its own, as on a cluster."""
    monkeypatch.setattr(Workers, "remote", True)
    paths = [tmp_path / f"{number:03}.jsonl" for number in range(100)]
    for number, path in enumerate(paths):
        path.write_text(f'{{"text": "all file{number}"}}\n' * (1 + number % 3))
    return paths


def parts_of(index):
    return len(list(index.path.glob("generation-*/documents/*.data")))


def test_the_parts_of_the_store_do_not_follow_the_input_files(build, files):
    texts = [document["text"] for document in read_documents(files)]
    with spare_descriptors(40):
        index = build(read_documents(files))
        assert parts_of(index) <= joining.MOST_PARTS
        index.add(read_documents(files))
        assert parts_of(index) <= 2 * joining.MOST_PARTS and index.check().ok
    hits = index.search("all", 1000).hits
    assert [(hit.id, hit.document["text"]) for hit in hits] == [
        (str(number), text) for number, text in enumerate(texts * 2)
    ]


def test_an_index_stored_in_more_parts_than_descriptors_opens(build, files, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(joining, "MOST_PARTS", len(files))
        with build(read_documents(files)) as built:
            assert parts_of(built) == len(files)
    with spare_descriptors(40), TieredIndex.open(built.path) as index:
        assert index.search("file99").total == 1 and check(index.path).ok
        index.compact()
        assert parts_of(index) == 1


def test_a_file_stays_mapped_for_as_long_as_any_view_of_it(tmp_path):
    def is_mapped():
        return any(str(path) in each.path for each in psutil.Process().memory_maps())

    path = tmp_path / "file"
    path.write_bytes(data := os.urandom(10_000))
    view = mapped(path)[5000:].cast("I")
    path.unlink()
    assert view.readonly and view.tobytes() == data[5000:] and is_mapped()
    del view
    assert not is_mapped()
