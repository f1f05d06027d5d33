"""`sync` makes an index equal to an export, and writes only what differs."""

import tracemalloc
from random import Random

import pytest

from corpora import read_documents
from engine import Changes, UsageError
from tests.engine.oracle import Oracle, duel, random_document

STOCK = [{"id": id_, "name": f"oak {id_}", "price": 1} for id_ in "abcd"]


def stored(index):
    return {hit.id: hit.document for hit in index.search(None, 999).hits}


def test_any_run_of_exports_agrees_with_the_oracle(index, documents):
    chance, oracle = Random(3), Oracle(documents)
    for _ in range(5):
        old = dict(oracle.documents)
        export = [each for each in old.values() if chance.random() < 0.9]
        export += [random_document(chance, id_) for id_ in chance.sample(range(150), 15)]
        new = {str(each["id"]): each for each in export}
        changed = [
            each for each in export if each is new[str(each["id"])] != old.get(str(each["id"]))
        ]
        oracle.add(changed)
        oracle.delete(old.keys() - new.keys())
        added = len(new.keys() - old.keys())
        expected = Changes(added, len(changed) - added, len(old.keys() - new.keys()))
        assert index.sync(iter(export)) == expected
        assert stored(index).keys() == new.keys()
        duel(index, oracle, chance, 10)
    assert index.check().problems == []


def test_an_equal_export_writes_nothing_even_if_it_repeats_an_id(build):
    export = [{"id": "a", "name": "draft"}, *STOCK]
    index = build(export)
    before = sorted(index.path.rglob("*"))
    assert index.sync(export) == Changes()
    assert sorted(index.path.rglob("*")) == before
    assert index.sync(export[::-1]) == Changes(replaced=1)
    assert index.get("a") == export[0]


def test_deleting_more_than_half_needs_force(build):
    index = build(STOCK)
    for export in [], STOCK[:1], [{"id": "new", "name": "tin"}]:
        with pytest.raises(UsageError, match=r"lacks [34] of the 4 documents.*--force"):
            index.sync(export)
    assert index.sync(STOCK[:2]) == Changes(deleted=2)
    assert index.sync([], force=True) == Changes(deleted=2)
    assert index.sync(STOCK) == Changes(added=4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,name,price\na,oak,1\nb,oak,cheap\nc,oak,1\n", "line 3: in 'price', 'cheap' is not"),
        ("id,name,price\na,oak,1\n,oak,1\nc,oak,1\n", "line 3: an id must be text"),
        ("id,label,price\na,oak,1\nb,oak,1\n", "no document has a field 'name'"),
    ],
)
def test_a_bad_export_changes_nothing(build, tmp_path, text, cause):
    index = build(STOCK, text_fields=["name"], numeric_fields=["price"])
    (tmp_path / "export.csv").write_text(text)
    with pytest.raises(UsageError, match=cause):
        index.sync(read_documents(tmp_path / "export.csv"))
    assert list(stored(index).values()) == STOCK


def test_the_one_new_document_may_lack_the_searched_fields(build):
    index = build(STOCK, text_fields=["name"])
    assert index.sync([*STOCK, {"id": "e", "note": "soon"}]) == Changes(added=1)


def test_an_empty_index_takes_its_id_from_the_export_and_a_numbered_one_refuses(build):
    index = build([])
    assert (index.sync(STOCK), index.sync(STOCK)) == (Changes(added=4), Changes())
    with pytest.raises(UsageError, match="sync needs ids"):
        build(["oak"]).sync(["oak"])


def test_the_export_is_not_held_in_memory(build):
    def export(word):
        return ({"id": n, "name": word, "photo": bytes(100_000)} for n in range(300))

    index = build(export("oak"))
    index.sync(export("elm"))  # imports what a sync needs
    tracemalloc.start()
    try:
        assert index.sync(export("ash")) == Changes(replaced=300)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
