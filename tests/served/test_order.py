"""Generations can be told older from newer, wherever their folders are."""

import shutil
from itertools import pairwise
from pathlib import Path

import pytest

from engine import TieredIndex
from engine.storage.generation import Generation

FIXTURES = Path(__file__).parents[1] / "fixtures"


def published(path):
    return Generation.published(path).manifest


@pytest.mark.parametrize("fixture", ["format-1", "format-2"])
def test_every_write_comes_after_the_last_even_if_the_clock_stands_still(
    fixture, tmp_path, monkeypatch
):
    monkeypatch.setattr("time.time_ns", lambda: 0)
    path = shutil.copytree(FIXTURES / fixture / "index", tmp_path / "index")
    seen = [published(path)]
    with TieredIndex.open(path) as index:
        for write in lambda: index.add([{"id": "new"}]), lambda: index.delete("new"), index.compact:
            write()
            seen.append(published(path))
    TieredIndex.build(path, ["red hat"], clauses=["hat"], force=True).close()
    seen.append(published(path))
    assert all(old.sequence < new.sequence for old, new in pairwise(seen))
    assert {each.lineage for each in seen[1:]} == {seen[0].generation}


def test_an_index_built_elsewhere_is_another_lineage_and_comes_later(tmp_path):
    for name in "ab":
        TieredIndex.build(tmp_path / name, ["red hat"], clauses=["hat"]).close()
    first, second = published(tmp_path / "a"), published(tmp_path / "b")
    assert first.lineage != second.lineage and first.sequence < second.sequence
