"""Indexes stored by earlier releases open whole. Their folders are never edited or made again."""

import json
import shutil
from pathlib import Path

import pytest

from engine import TieredIndex
from engine.storage.manifest import FORMAT
from tests.engine.oracle import portable

FIXTURES = sorted(Path(__file__).parents[1].glob("fixtures/format-*/"))


def test_the_current_format_has_a_fixture():
    assert f"format-{FORMAT}" in [fixture.name for fixture in FIXTURES]


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda fixture: fixture.name)
def test_a_stored_index_gives_its_recorded_answers_and_takes_writes(fixture, tmp_path):
    recorded = json.loads((fixture / "answers.json").read_text(encoding="utf-8"))
    with TieredIndex.open(
        shutil.copytree(fixture / "index", tmp_path / "index"), "always"
    ) as index:
        assert index.check().problems == []
        for query, (tier, total, hits, facets) in recorded.items():
            result = index.search(query, facets=["brand"])
            assert (result.tier, *portable(result)) == (tier, total, [*map(tuple, hits)], facets)
        index.add([{"id": "new", "name": "red kite"}])
        index.retier()
        index.compact()
        assert index.match_ids("kites") == {"new"} and index.check().ok
