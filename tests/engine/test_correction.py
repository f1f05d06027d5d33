import re
import shutil
import string
from pathlib import Path
from random import Random

import pytest

from engine import TieredIndex
from engine.search.correction import choosing
from engine.search.correction.evidence import Evidence
from engine.workers.workers import Workers

TITLES = [
    "Batman Arkham City for Xbox 360",
    "Rocksmith guitar game",
    "Call of Duty Black Ops",
    "Forza Motorsport 4",
    "Dance Central",
    "Dance control pad 2",
    "Gears of War 3",
    "Gears of War 2",
    "3 years of peace and war",
    "Battlefield 3",
    "Final Fantasy XIII",
    "NBA 2K12",
    "Sony speaker 400",
    "Acme sneaker",
    "red brand of blue soda",
    "Café crème",
    "Красная рубашка",
    "東京の大学と病院",
    "京都大学",
    "서울 지도",
]
FIELDS = {"text_fields": ["name"], "keyword_fields": ["brand"], "numeric_fields": ["price"]}


def products(titles=TITLES):
    return [
        {"id": name, "name": name, "brand": name.split()[0], "price": n}
        for n, name in enumerate(titles)
    ]


def corrected(index, query, **options):
    return index.search(query, correct=True, **options).corrected


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("correction") / "shop"
    with TieredIndex.build(path, products(), clauses=[["arkham"]], **FIELDS) as index:
        yield index


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("rock smith", "rocksmith"),
        ("x box 360", "xbox 360"),
        ("bat man ark ham", "batman arkham"),
        ("battle feild", "battlefield"),
        ("blackops", "black ops"),
        ("callofduty", "call of duty"),
        ("batmanxbox", "batman xbox"),
        ("forza4", "forza 4"),
        ("batman_city", "batman city"),
        ("arkam", "arkham"),
        ("arkhamm", "arkham"),
        ("arhkam", "arkham"),
        ("orkham", "arkham"),
        ("rkham", "arkham"),
        ("batman arkum", "batman arkham"),
        ("batmn arkam cty", "batman arkham city"),
        ("xbix360", "xbox360"),
        ("nba 2l12", "nba 2k12"),
        ("jears of war 3", "gears of war 3"),
        ("crëmme", "creme"),
        ("рубашко", "рубашка"),
        ("грасная", "красная"),
        ("東京大学病院", "東京 大学 病院"),
        ("서울지도 서울", None),
    ],
)
def test_the_cheapest_split_join_or_edit_gives_a_match(shop, typed, meant):
    result = shop.search(typed, correct=True)
    assert result.corrected == meant
    assert result.total and result.hits == shop.search(meant or typed).hits


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("  BATMAN,  Arkam!  city ", "  BATMAN,  Arkham!  city "),
        ("ARKAM CITY", "ARKHAM CITY"),
        ("CallOfDuty", "Call Of Duty"),
        ('"arkam city" bat*', '"arkham city" bat*'),
        ("arkam -arkam -(citty xbx) price:0..5", "arkham -arkam -(citty xbx) price:0..5"),
        ("arkam NOT citty", "arkham NOT citty"),
        ("sonny brand:Sony", "sony brand:Sony"),
        ("(citty OR xbox) AND arkam", "(citty OR xbox) AND arkham"),
        ("zzzzzz OR arkam", "zzzzzz OR arkham"),
    ],
)
def test_the_rest_of_the_text_stays_as_it_was_typed(shop, typed, meant):
    assert corrected(shop, typed) == meant


@pytest.mark.parametrize(
    "typed",
    [
        "arkham city",
        "arkham OR citty",
        "dance central 2",
        "speaker 401",
        "speaker 4 00",
        "speaker400400",
        "speaker m400",
        "gears of war 32",
        "xbox361",
        "fantasy xii",
        "fantasy x iii",
        "speaker brand:sonny",
        "speaker brnd:sony",
        "batman -arkham",
        "arkam*",
        "REDORBLUE SONY",
        "",
        "?!",
        "zzzzzz",
    ],
)
def test_a_match_a_known_word_a_number_a_filter_or_an_exclusion_is_left(shop, typed):
    result = shop.search(typed, correct=True)
    assert result.corrected is None and result.total == shop.search(typed).total


def test_filters_and_plain_words_decide_the_correction(shop):
    assert corrected(shop, "smeaker", filters={"brand": "sony"}) == "speaker"
    assert corrected(shop, "smeaker", filters={"brand": "acme"}) == "sneaker"
    assert corrected(shop, "smeaker", filters={"price": (0, 1)}) is None
    assert corrected(shop, "batman -arkam", syntax=False) == "batman -arkham"
    assert corrected(shop, "brnd:soda", syntax=False) == "brand:soda"


def test_a_correction_is_routed_and_counted_once_and_its_trials_never(shop):
    with TieredIndex.open(shop.path) as index:
        assert index.search("arkam", tier=2, correct=True).corrected == "arkham"
        assert index.stats().queries == 0
        result = index.search("arkam", correct=True)
        assert (result.tier, result.clause, result.total) == (1, ("arkham",), 1)
        assert (index.stats().queries, index.misses(empty=True)) == (1, [("arkam", 1)])
        assert index.search("arkam").corrected is None


def slips(word):
    for at in range(len(word) + 1):
        before, after = word[:at], word[at:]
        yield from (before + after[1:], before + after[1:2] + after[:1] + after[2:])
        for letter in string.ascii_lowercase:
            yield from (before + letter + after, before + letter + after[1:])


def test_one_edit_is_found_whenever_it_would_match_whatever_the_tiers_shards_or_past(build):
    chance = Random(0)
    words = ["".join(chance.choices("abde", k=chance.randint(4, 5))) for _ in range(150)]
    kept = list({" ".join(chance.sample(words[:90], 3)): None for _ in range(80)})
    gone = [f"{' '.join(chance.sample(words, 3))} gone" for _ in range(120)]
    plain = build(products(kept), **FIELDS)
    worn = build(products(gone + kept[:40]), clauses=[[word] for word in words[:30]], **FIELDS)
    worn.add(products(kept[40:]))
    worn.delete(gone)
    with pytest.MonkeyPatch.context() as patch:  # shards need no cluster to be written
        patch.setattr("engine.index.connect", lambda *_, **__: Workers())
        sharded = build(products(kept), shards=3, **FIELDS)
    held = [set(title.split()) for title in kept]
    for _ in range(100):
        context, word = chance.choice(kept).split()[:2]
        typo = chance.choice([*words[90:], *[s for s in slips(word) if set(s) <= set("abdez")]])
        if any(typo in each for each in held):
            continue
        query = f"{context} {typo}"
        found = corrected(plain, query)
        assert found == corrected(worn, query) == corrected(sharded, query)
        near = {f"{context} {s}" for s in slips(typo) if any({context, s} <= h for h in held)}
        assert found in near or not near


@pytest.mark.parametrize("analysis", [1, 2])
def test_with_stemming_a_written_word_is_offered_and_no_stem(build, monkeypatch, analysis):
    monkeypatch.setattr("engine.documents.declaring.NEWEST_ANALYSIS", analysis)
    titles = ["Rechargeable batteries", "battery", "running shoes", "University hoodie"]
    index = build(products(titles), language="english", **FIELDS)
    for typed, meant in {
        "batery": "battery",
        "battreies": "batteries",
        "vatteries": "batteries",
        "runnimg": "running",
        "univrsity": "university",
        "runningshoes": "running shoes",
        "hoodei": "hoodie",
    }.items():
        assert corrected(index, typed) == meant


def test_under_the_first_analysis_joined_and_split_spellings_meet_by_correction(build, monkeypatch):
    monkeypatch.setattr("engine.documents.declaring.NEWEST_ANALYSIS", 1)
    index = build(products(), **FIELDS)
    typed = ["xbox360", "x-box 360", "nba2k12", "nba 2k 12", "東京大学"]
    meant = ["xbox 360", "xbox 360", "nba 2k12", "nba 2k12", "東京 大学"]
    assert [corrected(index, query) for query in typed] == meant


def test_an_index_of_the_first_release_is_corrected(tmp_path):
    stored = Path(__file__).parent.parent / "fixtures/format-1-shards/index"
    with TieredIndex.open(shutil.copytree(stored, tmp_path / "index")) as index:
        typed = ["redshirt", "stripde coton", "runnnig"]
        assert [corrected(index, q) for q in typed] == ["red shirt", "striped cotton", "running"]


def test_a_write_changes_what_is_offered(build):
    index = build(products(), **FIELDS)
    assert corrected(index, "arcade") is None
    index.add(products(["arcane"]))
    assert corrected(index, "arcade") == "arcane"
    index.delete(["arcane"])
    assert corrected(index, "arcade") is None


def test_any_text_takes_bounded_work_and_keeps_its_numbers(shop, monkeypatch):
    asked, matches = [], Evidence.matches
    monkeypatch.setattr(Evidence, "matches", lambda *both: asked.append(1) or matches(*both))
    pieces = [*re.findall(r"\w+", " ".join(TITLES)), "arkam", "OR", "NOT", *"-\"():*.'+#_,/ß½́\0😀"]
    chance = Random(0)
    texts = ["a" * 9_000, "arkam " * 900, "東京大学" * 10, "of " * 31 + "wr", "a1" * 140]
    for _ in range(400):
        chosen = chance.choices(pieces, k=chance.choice([2, 3, 4, 40]))
        texts.append("".join(piece + chance.choice(["", " "]) for piece in chosen))
    changed = 0
    for text in texts:
        asked.clear()
        result = shop.search(text, correct=True, syntax=chance.random() < 0.7)
        assert len(asked) < 10 * choosing.MOST_TRIALS
        if result.corrected:
            changed += 1
            assert result.total
            assert re.findall(r"\d+", result.corrected) == re.findall(r"\d+", text)
    assert changed > 5
