"""Tier 1 serves near matches and unfinished words only where it can prove them."""

import pytest

from engine import TieredIndex
from engine.routing import outside
from engine.storage.residue_file import LEVELS
from engine.tiers.bm25 import length_norm
from engine.workers.workers import Workers
from tests.engine.page_duel import duel

CALL = {"syntax": False, "relax": 10}
DRILLS = [{"id": f"in{n}", "text": f"drill {'bit' if n else 'saw'}", "price": n} for n in range(4)]
SAWS = [{"id": f"out{n}", "text": "saw " + "blade " * 20, "price": 9} for n in range(30)]


@pytest.fixture
def tools(build):
    fields = {"text_fields": ["text"], "numeric_fields": ["price"]}
    return build(DRILLS + SAWS, ["drill"] * 9 + ["saw x"], 0.3, **fields)


@pytest.fixture
def broken_bound(monkeypatch):
    """Every term's best score outside Tier 1 is taken for a tenth of what it is."""
    monkeypatch.setattr(outside, "LEVELS", LEVELS * 10)


@pytest.mark.parametrize(("seed", "shards"), [(0, 1), (1, 3)])
def test_proved_pages_are_tier_2s_through_writes(tmp_path, monkeypatch, seed, shards):
    monkeypatch.setattr("engine.index.connect", lambda *_, **__: Workers())  # with no cluster
    seen = duel(tmp_path / "index", seed, 5, 300, plants=int(shards == 1), shards=shards)
    assert seen["proved pages"] > 100 and (seen["planted"] or shards > 1)


def test_the_duel_fails_if_the_bound_is_broken(tmp_path, broken_bound):
    with pytest.raises(AssertionError):
        duel(tmp_path / "index", 0, 1, 300, plants=0)


def test_the_verifier_catches_a_broken_bound_and_tier_2_answers(tools, broken_bound):
    tools.add([{"id": n, "text": "drill " + "bit " * 20} for n in range(30)])
    tools.add([{"id": "short", "text": "saw saw saw"}])
    truth = tools.search("drill saw", 2, tier=2, **CALL).hits
    assert truth[1].id == "short"
    with TieredIndex.open(tools.path, "always") as checked:
        result = checked.search("drill saw", 2, **CALL)
        assert (result.tier, result.hits, checked.stats().incomplete) == (2, truth, 1)


def test_a_search_that_can_have_no_near_match_stays_in_tier_1(tools):
    assert [(r := tools.search("drill", **CALL)).tier, r.total, r.near] == [1, 4, 0]


@pytest.mark.parametrize(
    ("query", "options", "tier", "reason"),
    [
        ("drill saw", {"limit": 4}, 1, "no outside document can score enough"),
        ("drill saw", {"limit": 5}, 2, "might score enough"),
        ("drill sxw", {"limit": 4}, 2, "misspelt"),
        ("saw blade", {}, 2, "No clause"),
        ("dril", {"prefix": True}, 1, "Every full match is in Tier 1."),
        ("b", {"prefix": True}, 2, "No clause"),
        ("bi", {"prefix": True}, 1, "Every full match is in Tier 1."),
    ],
)
def test_explain_says_what_proved_a_page_or_why_it_fell(tools, query, options, tier, reason):
    explanation = tools.explain(query, **CALL, **options)
    assert explanation.result.tier == tier and reason in explanation.reason


@pytest.mark.parametrize("options", [{"boost": "price"}, {"filters": {"price": (0, None)}}])
def test_what_the_bound_does_not_cover_goes_to_tier_2(tools, options):
    assert tools.search("drill saw", 4, **CALL, **options).tier == 2


def test_a_new_completion_outside_tier_1_closes_a_prefixs_route(tools):
    tools.add([{"id": "new", "text": "drillmaster"}])
    result = tools.search("dril", prefix=True)
    assert (result.tier, result.total) == (2, 5)


def test_lengths_are_rounded_as_tantivy_rounds_them(build):
    lengths = [*range(1, 60), 100, 257, 1_000, 5_000]
    index = build(["x " + "y " * (length - 1) for length in lengths])
    mean = sum(lengths) / len(lengths)
    scores = {int(hit.id): hit.score for hit in index.search("x", 100).hits}
    weight = scores[0] * (1 + length_norm(1, mean))
    for number, length in enumerate(lengths):
        assert scores[number] == pytest.approx(weight / (1 + length_norm(length, mean)), rel=1e-5)
