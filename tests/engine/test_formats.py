"""Indexes stored by earlier releases open whole. Their folders are never edited or made again."""

import json
import shutil
from pathlib import Path

import pytest

from engine import Changes, TieredIndex, check
from engine.storage.generation import Generation
from engine.storage.manifest import FORMAT
from tests.engine.oracle import portable

FIXTURES = sorted(Path(__file__).parents[1].glob("fixtures/format-*/"))
YURT = {"id": "new", "name": "Yurt", "about": {"text": "round"}}
RIVAL = {"id": "rival", "name": "yurt yurt yurt"}


def manifest(index):
    return Generation.published(index.path).manifest


def recorded(fixture):
    """Yield each query, its options, its tier and its answer. Format 3 added the options."""
    answers = json.loads((fixture / "answers.json").read_text(encoding="utf-8"))
    if isinstance(answers, dict):
        answers = [[query, {"facets": ["brand"]}, *answer] for query, answer in answers.items()]
    for query, options, tier, total, hits, facets in answers:
        yield query, options, tier, (total, [*map(tuple, hits)], facets)


def assert_as_recorded(index, fixture):
    """With `relax` or `prefix`, only the full matches are promised, and not their ranking."""
    for query, options, _, (total, hits, facets) in recorded(fixture):
        result, case = index.search(query, **options), (query, options)
        if options.get("relax") or options.get("prefix"):
            assert {hit.id for hit in result.hits} == {id_ for id_, *_ in hits}, case
        else:
            assert portable(result) == (total, hits, facets), case


@pytest.fixture(params=FIXTURES, ids=lambda fixture: fixture.name)
def stored(request, tmp_path):
    path = shutil.copytree(request.param / "index", tmp_path / "index")
    with TieredIndex.open(path, "always") as index:
        yield index, request.param


def test_the_current_format_has_a_fixture():
    assert f"format-{FORMAT}" in [fixture.name for fixture in FIXTURES]


def test_a_stored_index_gives_its_recorded_answers_through_every_write(stored):
    index, fixture = stored
    assert index.check().problems == []
    assert_as_recorded(index, fixture)
    for query, options, tier, _ in recorded(fixture):
        assert index.search(query, **options).tier <= tier, (query, options)

    fields, rules = manifest(index).contents.fields, index.synonyms
    index.add([YURT])
    index.update([{"id": "new", "price": 1000}])
    index.set_synonyms([["tent", "yurt"]])
    assert index.match_ids("tents price:1000") == index.match_ids("yu*") == {"new"}
    index.set_synonyms(rules)
    export = [hit.document for hit in index.search(limit=99).hits if hit.id != "new"]
    assert index.sync(export) == Changes(deleted=1)
    assert_as_recorded(index, fixture)
    for write in index.retier, index.compact:
        write()
        assert_as_recorded(index, fixture)
    (Generation.published(index.path).folder / "routes.json").write_bytes(b"junk")
    assert check(index.path, repair=True).ok
    assert manifest(index).contents.fields == fields
    assert_as_recorded(index, fixture)


def test_an_upgrade_keeps_the_documents_and_brings_titles_and_starts(stored):
    index, _ = stored
    index.add([YURT, RIVAL])
    documents = {hit.id: hit.document for hit in index.search(limit=99).hits}
    is_old = not manifest(index).is_newest
    has_titles = manifest(index).contents.fields.layout >= 3
    assert index.search("yurt").hits[0].id == ("new" if has_titles else "rival")
    assert index.upgrade() == is_old and not index.upgrade()
    assert {hit.id: hit.document for hit in index.search(limit=99).hits} == documents
    assert index.search("yurt").hits[0].id == "new"
    assert index.match_ids("yu*") == {"new", "rival"} and index.check().problems == []


@pytest.mark.parametrize("name", ["format-4", "format-4-shards"])
def test_format_4_keeps_its_call_its_suggestions_and_its_words(tmp_path, name):
    path = shutil.copytree(FIXTURES[0].with_name(name) / "index", tmp_path / "index")
    with TieredIndex.open(path) as index:
        assert (index.info().syntax, index.info().relax) == (False, 10)
        assert index.suggest("r") == ["red", "red shirt"]
        assert index.search("irnoing", correct=True).corrected == "ironing"
