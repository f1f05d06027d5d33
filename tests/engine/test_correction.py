import re
import shutil
import string
from pathlib import Path
from random import Random

import pytest

from engine import StorageError, TieredIndex
from engine.queries.request import Request
from engine.search.correction.gate import RARE, should_try_correction
from engine.search.snapshot import open_snapshot
from engine.storage.generation import Generation
from engine.tiers.shard import Shard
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
        ("batm4n", "batman"),
        ("gears of awr", "gears of war"),
        ("gears of wr", "gears of war"),
        ("jears of war 3", "gears of war 3"),
        ("crëmme", "creme"),
        ("рубашко", "рубашка"),
        ("грасная", "красная"),
        ("東京大学病院", "東京 大学 病院"),
        ("서울지도 서울", None),
    ],
)
def test_the_likeliest_split_join_or_edit_gives_a_match(shop, typed, meant):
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
        ('arkam -"citty xbx" NOT (citty (xbx))', 'arkham -"citty xbx" NOT (citty (xbx))'),
        ('sonny brand:"Sony"', 'sony brand:"Sony"'),
        ("sonny brand:Sony", "sony brand:Sony"),
        ("(citty OR xbox) AND arkam", "(city OR xbox) AND arkham"),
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


def test_filters_do_not_change_the_correction(shop):
    for filters in None, {"brand": "sony"}, {"brand": "acme"}, {"price": (0, 1)}:
        assert corrected(shop, "speakr", filters=filters) == "speaker"
        assert corrected(shop, "speaker", filters=filters) is None


def test_without_syntax_every_word_may_be_corrected(shop):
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


def test_one_slip_is_mended_wherever_it_lies(build):
    words = ["keyboard", "mattress", "ladder"]
    index = build(words)
    for word in words:
        for typed in set(slips(word)) - {word}:
            assert corrected(index, typed) == word, typed


def test_a_correction_depends_on_neither_tiers_nor_shards_nor_past_writes(build):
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
    changed = 0
    for _ in range(100):
        context, word = chance.choice(kept).split()[:2]
        typo = chance.choice([*words[90:], *[s for s in slips(word) if set(s) <= set("abdez")]])
        for options in {}, {"relax": 10}, {"prefix": True}:
            found = corrected(plain, query := f"{context} {typo}", **options)
            assert (
                found == corrected(worn, query, **options) == corrected(sharded, query, **options)
            )
            changed += bool(found)
    assert changed > 150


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


@pytest.mark.parametrize(
    ("name", "two_slips", "meant"),
    [
        ("format-1-shards", "stripde coton", "striped cotton"),
        ("format-2", "coton scoks", "cotton socks"),
        ("format-3-shards", "coton scoks", "cotton socks"),
    ],
)
def test_an_index_of_an_earlier_format_is_corrected(tmp_path, name, two_slips, meant):
    stored = Path(__file__).parent.parent / "fixtures" / name / "index"
    with TieredIndex.open(shutil.copytree(stored, tmp_path / "index")) as index:
        typed = ["redshirt", two_slips, "runnnig"]
        assert [corrected(index, q) for q in typed] == ["red shirt", meant, "running"]


def test_a_write_changes_what_is_offered(build):
    index = build(products(), **FIELDS)
    assert corrected(index, "arcade") is None
    index.add(products(["arcane"]))
    assert corrected(index, "arcade") == "arcane"
    index.delete(["arcane"])
    assert corrected(index, "arcade") is None


SEARCH_BOX = {"syntax": False, "relax": 10}


@pytest.mark.parametrize(
    ("names", "built", "typed", "meant", "first"),
    [
        (["Corner sofa", "Oak table"], {"synonyms": ["couch, sofa"]}, "cuoch", "couch", "0"),
        (["Chemical gloves", "Wool hat"], {}, "chem", "chemical", "0"),
        (["Sony KDL46EX720", "Sony KDL40"], {}, "kdl46ex7", "kdl46ex720", "0"),
        (["Eau minérale", "Pain complet"], {"language": "fr"}, "l’eau", "eau", "0"),
        (["Red hat", "Dog bed with washable cover", "Wool socks"], {}, "cat bed", None, "1"),
        (["Red hat", "Dog bed", "Red socks"], {}, "red cat", "red hat", "0"),
        (["Red hat", "Washable dog bed"], {}, "wasable cat bed", "washable cat bed", "1"),
        (["Amusement park ticket", "Desk lamp"], {}, "asus", None, None),
        (["Cordless drill", "Drill press"], {}, "cordles drills", "cordless drills", "0"),
        (["Forza", *["Mat for dogs"] * 30], {}, "forz", "forza", "0"),
        (["Mat for dogs", "Red lamp"], {}, "mat for red", None, "1"),
        (["Amusing amusement", "Amusing", "Amusement"], {}, "asus", None, None),
        (["Gears and gearing", "Gears", "Gearing", "Gear"], {}, "gaer", "gear", "3"),
    ],
)
def test_a_search_box_is_corrected_only_beyond_doubt_or_to_a_full_match(
    build, names, built, typed, meant, first
):
    result = build(names, **{"language": "en"} | built).search(typed, **SEARCH_BOX)
    assert result.corrected == meant
    assert (result.hits[0].id if result.hits else None) == first


def test_a_half_typed_word_is_mended_as_a_prefix(build):
    names = ["Rear window film", "Steel refrigerator", "Rearing cage", "Refrigerant"]
    index = build(names, language="en")
    result = index.search("refridg", prefix=True, **SEARCH_BOX)
    assert (result.corrected, {hit.id for hit in result.hits}) == ("refrig", {"1", "3"})
    assert corrected(index, "stel refri", prefix=True) == "steel refri"


def test_context_chooses_among_equal_slips(build):
    index = build(["door bell", "tennis ball", "bell, ball, door and tennis"])
    assert corrected(index, "door bzll") == "door bell"
    assert corrected(index, "tennis bzll") == "tennis ball"


def test_a_rare_word_of_the_corpus_is_mended_only_in_a_short_text_without_a_match(build):
    index = build(["flourescent paint", "neon bulb"] + ["fluorescent bulb"] * 40)
    assert corrected(index, "flourescent bulb") == "fluorescent bulb"
    assert corrected(index, "flourescent paint", relax=10) is None
    assert corrected(index, "flourescent" + " bulb" * 7, relax=10) is None


def test_the_gate_passes_only_a_text_with_a_rare_word_or_two_that_join(build):
    index = build(["rock", "smith", "anvil"] * (RARE + 1) + ["rocksmith"])
    planner = open_snapshot(Generation.published(index.path)).planner
    for text, is_tried in {
        "rock anvil": False,
        "rock smith": True,
        "rocksmith anvil": True,
    }.items():
        assert should_try_correction(planner, Request(text, relax=10), 0) == is_tried
        assert not should_try_correction(planner, Request(text, relax=10), 1)
        assert not should_try_correction(planner, Request(text), 0)


def test_each_segment_of_tier2_has_a_list_of_words_whose_damage_is_reported(build):
    index = build(products(), clauses=[["arkham"]], **FIELDS)
    for number in range(12):
        index.add(products([f"extra {number}"]))
    folder = Generation.published(index.path).folder
    lists = list(folder.rglob("*.words"))
    assert set(lists) == {each.with_suffix(".words") for each in folder.glob("tier2/*.idx")}
    lists[0].write_bytes(b"\xc1" * lists[0].stat().st_size)
    with TieredIndex.open(index.path) as damaged, pytest.raises(StorageError, match="--repair"):
        corrected(damaged, "arkam")


def test_any_text_takes_bounded_work_and_keeps_its_numbers(shop, monkeypatch):
    asked, count = [], Shard.count
    monkeypatch.setattr(Shard, "count", lambda *both: asked.append(1) or count(*both))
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
        assert len(asked) < 640
        if result.corrected:
            changed += 1
            assert result.total
            assert re.findall(r"\d+", result.corrected) == re.findall(r"\d+", text)
    assert changed > 5
