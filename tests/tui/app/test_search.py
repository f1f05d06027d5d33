from engine import TiersearchError
from tests.tui.app.driving import SMALL, Gate, running
from tui.figures import duration


def marked_words(lines):
    return [
        line.plain[span.start : span.end]
        for line in lines
        for span in line.spans
        if "underline" in str(span.style)
    ]


async def test_a_tier1_query_shows_its_clause_and_both_tiers_and_is_not_traffic(clothes):
    async with running(clothes, size=SMALL) as ui:
        await ui.press("2", *"red shirt ")
        found = ui.app.view.found
        took = duration(found.result.elapsed_us)
        assert f"Tier 1 answered in {took}, by the clause {{red}}" in ui.words("#reason")
        assert "Match sets equal" in ui.words("#reason")
        assert f"2 matches {duration(found.tier1_us)}" in ui.words("#tier1")
        assert f"2 matches {duration(found.tier2_us)}" in ui.words("#tier2")
        hits = ui.index.search("red shirt ", tier=2, prefix=True).hits
        assert [row.hit.id for row in ui.app.view.table.rows] == [hit.id for hit in hits]
        assert f"1 {hits[0].document['text']} {hits[0].score:.2f}" in ui.words("Search Table")
        assert (ui.index.stats().queries, ui.index.misses()) == (0, [])


async def test_a_tier2_query_says_how_many_matches_lie_outside_tier1(clothes):
    async with running(clothes) as ui:
        await ui.search("pants")
        found = ui.index.explain("pants")
        assert 0 < found.outside < found.tier2_total
        assert f"{found.outside} of its {found.tier2_total} matches lie" in ui.words("#reason")
        assert f"would miss {found.outside}" in ui.words("#tier1")
        await ui.search("shirt")
        assert "No full match lies outside Tier 1" in ui.words("#reason")


async def test_the_whole_document_follows_the_cursor_with_searched_fields_marked(build):
    long = {"id": "b", "name": "plain hat", "body": "filler " * 3_000 + "Red end", "note": "red"}
    path = build(
        [{"id": "a", "name": "RED hat", "size": [1, 2]}, long], text_fields=["name", "body"]
    )
    async with running(path, size=SMALL) as ui:
        await ui.search("red")
        assert marked_words([ui.app.view.table.current.title]) == ["RED"]
        assert "size: [1, 2]" in ui.words("DocumentPane")
        await ui.press("down", "down", "enter", "end")
        assert "Document b" in ui.words("DocumentPane")
        assert "end note: red" in ui.words("DocumentPane")
        assert marked_words(ui.app.query_one("DocumentPane").lines) == ["Red"]


async def test_a_slow_search_blocks_no_key_and_its_result_is_never_shown(clothes):
    async with running(clothes) as ui:
        await ui.press("2")
        gate = Gate(ui.index, "explain")
        await ui.pilot.press("r")
        await gate.reached.wait()
        await ui.pilot.press("e", "d")
        gate.open()
        await ui.settle()
        assert [query for (query,) in gate.calls] == ["r", "red"]
        assert ui.app.view.found.result.total == 3


async def test_a_search_still_running_cannot_refill_a_box_that_was_emptied(clothes):
    async with running(clothes) as ui:
        await ui.search("re")
        gate = Gate(ui.index, "explain")
        await ui.pilot.press("end", "d")
        await gate.reached.wait()
        await ui.pilot.press("ctrl+u")
        gate.open()
        await ui.poll()
        assert "Type a query" in ui.words("#reason")
        assert not ui.app.view.table.rows


async def test_the_empty_box_offers_a_query_for_each_tier_and_a_long_one_is_refused(clothes):
    async with running(clothes, ["red shirt", "zebra", "blue pants"]) as ui:
        await ui.press("2")
        assert "Tier 1 just answered red shirt" in ui.words("#reason")
        assert "Tier 2 just answered blue pants" in ui.words("#reason")
        await ui.search("a " * 1_001)
        assert "the limit is 1,000" in ui.words("#reason")


async def test_an_empty_answer_offers_a_correction_and_enter_takes_it(clothes):
    async with running(clothes, size=SMALL) as ui:
        await ui.press("2", *"red shrit")
        assert "Did you mean red shirt? Enter" in ui.words("#reason")
        await ui.press("enter")
        assert (ui.app.focused.value, ui.app.view.found.result.total) == ("red shirt", 2)
        assert "mean" not in ui.words("#reason")
        await ui.press("enter")
        assert ui.app.focused is ui.app.view.table
        assert ui.index.stats().queries == 0


async def test_the_last_word_is_unfinished_until_a_space_follows(clothes):
    async with running(clothes, size=SMALL) as ui:
        await ui.search("blue sh")
        assert marked_words([ui.app.view.table.current.title]) == ["blue", "shirt"]
        await ui.search("red")
        assert "A space ends the word. No clause proves" in ui.words("#reason")
        await ui.press("end", "space")
        assert "by the clause {red}" in ui.words("#reason")


async def test_near_matches_are_shown_readably_with_the_words_that_they_lack(build):
    path = build([{"name": "Acme&#x2122; &amp; oak stool&#27;"}, {"name": "Mug"}])
    async with running(path, size=SMALL) as ui:
        await ui.search("oak zebra stool")
        assert "No document holds every word" in ui.words("#reason")
        assert "1 near match" in ui.words("Search Table")
        assert "Lacks › 1 Acme™ & oak stool zebra" in ui.words("Search Table").replace("│", "")
        assert marked_words(ui.app.query_one("DocumentPane").lines) == ["oak", "stool"]
        assert ui.index.stats().queries == 0


async def test_a_query_without_a_chosen_clause_is_said_to_be_proved_on_the_spot(build):
    path = build([{"text": "red hat"}, {"text": "cap"}], clauses=[["red"]], free_clauses=True)
    async with running(path) as ui:
        await ui.search("hat ")
        assert "proved on the spot by {hat}" in ui.words("#reason")


async def test_a_failure_is_one_line_and_a_failed_offer_is_none(clothes, monkeypatch):
    def away(*_, **__):
        raise TiersearchError("Tier 2 is [/b] away")

    async with running(clothes, size=SMALL) as ui:
        monkeypatch.setattr("engine.search.correction.corrector.Corrector.correct", away)
        await ui.search("shrit")
        assert "Nothing matches" in ui.words("#reason")
        monkeypatch.setattr(ui.index, "explain", away)
        await ui.search("pants")
        assert ui.words("#reason") == "✗ Tier 2 is [/b] away"
        monkeypatch.undo()
        await ui.search("red")
        assert ui.app.view.found.result.total == 3
