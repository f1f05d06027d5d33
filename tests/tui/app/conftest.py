import shutil

import pytest

from corpora import Shop, paper_documents
from engine import TieredIndex

SHOP = Shop(800)


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """The folder of an index that no test may change."""
    path = tmp_path_factory.mktemp("app") / "shop"
    TieredIndex.build(path, SHOP.documents(), SHOP.queries(2_000), budget=0.25).close()
    return path


@pytest.fixture
def own_shop(shop, tmp_path):
    return shutil.copytree(shop, tmp_path / "shop")


@pytest.fixture(scope="session")
def traffic():
    return list(SHOP.queries(400, part="test"))


@pytest.fixture
def build(tmp_path):
    def build(documents, queries=None, **options):
        TieredIndex.build(tmp_path / "index", documents, queries, **options).close()
        return tmp_path / "index"

    return build


@pytest.fixture(scope="session")
def built_clothes(tmp_path_factory):
    path = tmp_path_factory.mktemp("app") / "clothes"
    TieredIndex.build(path, paper_documents(), clauses=[["red"], ["blue", "shirt"]]).close()
    return path


@pytest.fixture
def clothes(built_clothes, tmp_path):
    """The paper's six documents. Tier 1 lacks the blue and the striped blue pants."""
    return shutil.copytree(built_clothes, tmp_path / "index")


@pytest.fixture(autouse=True)
def exports_go_to_a_folder_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
