from random import Random

import pytest

from engine import TieredIndex
from tests.engine.oracle import FIELDS, random_documents, random_log


@pytest.fixture
def build(tmp_path):
    """Build an index in a folder of its own, and close it when the test ends."""
    opened = []

    def build(documents, queries=None, budget="auto", **options):
        path = tmp_path / f"index-{len(opened)}"
        opened.append(TieredIndex.build(path, documents, queries, budget, **options))
        return opened[-1]

    yield build
    for index in opened:
        index.close()


@pytest.fixture
def documents():
    return random_documents(Random(0), 120)


@pytest.fixture
def index(build, documents):
    return build(documents, random_log(Random(1)), 0.5, **FIELDS)
