"""Only an upgrade changes an index's analysis."""

import pytest

from engine import TieredIndex, UsageError, check
from engine.analysis.versions import NEWEST_ANALYSIS
from engine.documents import declaring
from engine.storage.generation import Generation
from tests.engine.damage import generation

TEXTS = ["red universities", "red hat", "blue hat", "green sock", "gone"]


@pytest.fixture
def build_old(build, monkeypatch):
    def build_old(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(declaring, "NEWEST_ANALYSIS", 1)
            with build(TEXTS, *arguments, **options) as index:
                index.delete(4)
        assert analysis(index.path) == 1
        return index.path

    return build_old


def analysis(path):
    return Generation.published(path).manifest.contents.fields.analysis


def upgrade(path):
    with TieredIndex.open(path) as index:
        index.upgrade()
    assert analysis(path) == NEWEST_ANALYSIS and check(path).ok
    return TieredIndex.open(path)


def test_an_upgrade_learns_again_and_keeps_the_ids(build_old):
    with upgrade(build_old({"hat": 9}, 2)) as index:
        assert index.export().clauses == [("hat",)] and index.curve()
        index.add(["new hat"])
        assert (index.search("hat").tier, index.match_ids("hat")) == (1, {"1", "2", "5"})


def test_an_upgrade_keeps_given_clauses_whatever_the_log_the_budget_and_the_stemmer(build_old):
    path = build_old({"hat": 9}, 1, clauses=["universities"], language="english")
    with TieredIndex.open(path) as index:
        index.add(["a university"])
        clauses = index.export().clauses
    with upgrade(path) as index:
        assert index.export().clauses == clauses
        assert index.info().tiers[1].documents == 2 and index.search("university").tier == 1


def test_compacting_and_repairing_keep_the_analysis(build_old):
    path = build_old({"hat": 9}, 2)
    with TieredIndex.open(path) as index:
        index.compact()
        index.retier()
    (generation(path) / "routes.json").write_bytes(b"junk")
    assert check(path, repair=True).ok and analysis(path) == 1


def test_synonyms_are_replaced_with_no_rebuild_and_survive_every_write(build_old):
    path, rules = build_old({"hat": 9}, 2, synonyms=[["cap", "hat"]]), "cap => hat\n"
    files = Generation.published(path).manifest.files
    with TieredIndex.open(path) as index:
        assert index.synonyms == "cap, hat\n"
        with pytest.raises(UsageError, match="line 2"):
            index.set_synonyms("cap, beret\ncap =>")
        index.set_synonyms(rules)
        assert Generation.published(path).manifest.files == files
        for write in lambda: index.add(["a"]), index.retier, index.compact, index.upgrade:
            write()
            assert index.synonyms == rules
    (Generation.published(path).folder / "routes.json").write_bytes(b"junk")
    assert check(path, repair=True).repaired
    with TieredIndex.open(path) as index:
        assert index.synonyms == rules
        index.set_synonyms(None)
        assert index.synonyms == ""


def test_an_upgrade_keeps_the_suggestions_and_the_applications_call(build_old):
    with upgrade(build_old({"hat": 9, "gone": 5}, 2, suggest=2, relax=3)) as index:
        assert index.suggest("") == ["hat"] and index.info().relax == 3
