"""The stored residue: its files against a dict, and the index's against the documents."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs
from pyroaring import BitMap

from engine import StorageError, TieredIndex, check
from engine import index as index_module
from engine.storage import manifest
from engine.storage.generation import Generation
from engine.storage.residue_file import LEVELS, Kept, Residue, write_layer
from engine.workers.workers import Workers
from engine.write.residue_writer import _LAYER_BYTES
from tests.engine.damage import generation, reseal
from tiering.residue import stored_bytes


def random_bitmaps(rng, terms, start=0):
    return {
        term: Kept(
            BitMap(rng.sample(range(start, start + 200_000), rng.choice([0, 1, 3, 16, 17, 40]))),
            rng.choice([1, 90, LEVELS]),
        )
        for term in terms
    }


def test_layers_read_as_the_union_of_what_was_written(tmp_path):
    rng = random.Random(0)
    terms = [f"térm{n}" for n in range(300)]
    first, second = random_bitmaps(rng, terms), random_bitmaps(rng, terms[::3], 200_000)
    residue = Residue(tmp_path, write_layer(tmp_path, first) + write_layer(tmp_path, second))
    assert sorted(residue.terms()) == sorted(terms)
    for term in terms:
        one, two = first[term], second.get(term, first[term])
        assert residue.get(term) == Kept(one.holders | two.holders, max(one.level, two.level))
    assert residue.get("other") is None


def test_a_residue_may_keep_nothing(tmp_path):
    residue = Residue(tmp_path, write_layer(tmp_path, {}))
    assert residue.get("a") is None
    assert list(residue.terms()) == []


def test_no_flipped_byte_or_truncation_gives_a_wrong_bitmap(tmp_path):
    written = random_bitmaps(random.Random(1), "abcdefghi")
    layers = write_layer(tmp_path, written)
    for path in list(tmp_path.iterdir()):
        intact = path.read_bytes()
        for at, byte in enumerate(intact):
            for damaged in (
                intact[:at] + bytes([byte ^ 1 << at % 8]) + intact[at + 1 :],
                intact[:at],
            ):
                path.unlink()
                path.write_bytes(damaged)
                with pytest.raises(StorageError, match="check --repair"):
                    residue = Residue(tmp_path, layers)
                    for term in [*written, *map(str, range(20))]:
                        assert residue.get(term) == written.get(term)
        path.write_bytes(intact)


@pytest.mark.parametrize("terms", [1, 2, 50])
def test_a_layer_is_never_larger_than_selection_reckons(tmp_path, terms):
    rng, stored = random.Random(terms), 300_000
    counts = rng.choices([1, 16, 17, 300, 40_000], k=terms)
    bitmaps = {f"{n:040}": Kept(BitMap(rng.sample(range(stored), k))) for n, k in enumerate(counts)}
    write_layer(tmp_path, bitmaps)
    reckoned = stored_bytes(np.full(terms, 40), np.array(counts), stored).sum()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= reckoned + _LAYER_BYTES


def texts(rng, ids):
    words = [first + second for first in "bcdfgh" for second in "jklmnpqrst"]
    odds = [1 / (n + 5) for n in range(60)]
    return {str(id_): " ".join(rng.choices(words, odds, k=rng.randint(1, 4))) for id_ in ids}


def rows(documents):
    return [{"id": id_, "text": text, "blob": b"." * 200} for id_, text in documents.items()]


def assert_right(index, documents):
    """Each bitmap, less the deleted, is the outside documents with its term. Return the layers."""
    stored, tier1 = Generation.published(index.path), set(index.export().tier1_ids)
    residue = Residue.open(stored)
    assert list(residue.terms())
    for term in residue.terms():
        found = stored.store.ids(residue.get(term).holders - stored.deleted())
        assert set(found) == {i for i, text in documents.items() if term in text.split()} - tier1
        mean = stored.manifest.summary.residue_mean
        for bag in (documents[id_].split() for id_ in found):
            share = bag.count(term) / (bag.count(term) + 1.2 * (0.25 + 0.75 * len(bag) / mean))
            assert share <= residue.get(term).level / LEVELS
    return stored.manifest.summary.residue


def assert_within_an_eighth(index):
    info = index.info()
    assert 0 < info.router_bytes <= (info.tiers[1].bytes + info.tiers[1].index_bytes) / 8


@pytest.mark.parametrize("shards", [1, 3])
def test_the_residue_stays_right_through_every_kind_of_write(build, shards, monkeypatch):
    monkeypatch.setattr(index_module, "connect", lambda *_, **__: Workers())  # shards, in process
    rng = random.Random(shards)
    documents = texts(rng, range(200))
    index = build(rows(documents), list(texts(rng, range(300)).values()), 0.3, shards=shards)
    first, *_ = layers = assert_right(index, documents)
    assert_within_an_eighth(index)
    for size in 8, 8, 8, 8, 400:
        assert layers[0] == first  # a small batch leaves the rest alone
        index.delete(doomed := rng.sample(sorted(documents), 3))
        batch = texts(rng, rng.sample(range(500), size))
        index.add(rows(batch))
        documents = {i: text for i, text in documents.items() if i not in doomed} | batch
        layers = assert_right(index, documents)
        assert len(layers) <= 3
    assert layers[0] != first
    for write in index.retier, index.compact:
        write()
        assert len(assert_right(index, documents)) == 1
        assert_within_an_eighth(index)


APART = ["hot a b", "hot c d", "a c", "b d"]


def test_given_clauses_get_a_residue_only_when_free_clauses_are_asked_for(build):
    assert build(APART, clauses=["hot"]).search("a b").tier == 2
    index = build(APART, clauses=["hot"], free_clauses=True)
    assert (index.search("b a").clause, index.search("a c").tier) == (("a", "b"), 2)


def test_without_free_clauses_there_is_no_residue(build):
    index = build(APART, {"hot": 50}, 2)
    assert index.search("a b").tier == 1
    index.retier(free_clauses=False)
    assert (index.search("a b").tier, index.info().router_bytes) == (2, 0)


@pytest.mark.parametrize("harm", [Path.unlink, lambda f: f.write_bytes(bytes(f.stat().st_size))])
def test_a_damaged_residue_refuses_an_add_until_it_is_repaired(build, harm):
    path = build(APART, {"hot": 50}, 2).path
    harm(next(path.glob("*/residue/*.data")))
    with TieredIndex.open(path) as index:
        with pytest.raises(StorageError, match="check --repair"):
            index.add(["c d"])
        assert check(path, repair=True).repaired
        index.add(["c d"])
        assert [index.search(query).tier for query in ("a b", "c d")] == [1, 2]


def test_mined_free_clauses_are_retired_and_stay_so_until_a_retiering(build):
    path = build(APART, {"hot": 50}, 2).path
    old = manifest.decode(path, manifest.read(path))
    summary = structs.replace(old.summary, residue=None, free_clauses=2)  # as format 1 had it
    (path / manifest.NAME).write_bytes(manifest.encode(structs.replace(old, summary=summary)))
    shutil.rmtree(generation(path) / "residue")
    routes = {"chosen": {"hot": ""}, "free": {"a": " b", "c": " d"}}
    (generation(path) / "routes.json").write_text(json.dumps(routes))
    reseal(path)
    with TieredIndex.open(path) as index:
        index.add(["c d"])
        index.compact()
        assert [index.search(query).tier for query in ("a b", "c d", "a d")] == [1, 2, 2]
        assert (index.info().free_clauses, index.info().router_bytes) == (1, 0)
        index.retier()
        assert [index.search(query).tier for query in ("a b", "c d", "a d")] == [1, 2, 1]
        assert index.info().free_clauses == 0
