"""The search box's score, held to a slow twin that has every constant written out."""

import math
from collections import Counter
from itertools import pairwise
from random import Random

import pytest

from engine.workers.workers import Workers

CALL = {"syntax": False, "relax": 10}
STEM_OF = {"irons": "iron", "ironing": "iron", "lamps": "lamp", "lighting": "light"}
SMALL = {"the", "for", "with"}
PLAIN = ["iron", "lamp", "light", "desk", "oak", "red", "rug", "mat", "pot", "lid", "lint", "link"]
WORDS = [*PLAIN, *STEM_OF, *sorted(SMALL)]


def ids(result):
    return [int(hit.id) for hit in result.hits]


def stems(text):
    return [STEM_OF.get(word, word) for word in text.split()]


def rounded(bonus):
    return round(bonus * 1024) / 1024


class Twin:
    def __init__(self, documents):
        self.documents = documents
        self.terms = [Counter(self.indexed(d["name"]) + self.indexed(d["body"])) for d in documents]
        self.mean = sum(each.total() for each in self.terms) / len(documents)

    @staticmethod
    def indexed(text):
        return stems(text) + [f"{word}=" for word in set(text.split()) if word in STEM_OF]

    def idf(self, term):
        holders = sum(term in each for each in self.terms)
        return math.log(1 + (len(self.terms) - holders + 0.5) / (holders + 0.5))

    def bm25(self, number, term):
        times, length = self.terms[number][term], self.terms[number].total()
        return self.idf(term) * 2.2 * times / (times + 1.2 * (0.25 + 0.75 * length / self.mean))

    def score(self, number, text):
        document, held, typed = self.documents[number], self.terms[number], stems(text)
        is_full = set(typed) <= set(held)
        words = [word for word in dict.fromkeys(typed) if word not in SMALL]
        idf = Counter({word: self.idf(word) for word in words})
        score = sum(self.bm25(number, word) for word in typed if word in words)

        title = document["name"].split()
        cuts = [at for at, word in enumerate(title[1:-1], 1) if word in ("for", "with")]
        head = title[: min(cuts, default=None)]
        for word in words:
            score += rounded(0.3 * idf[word]) * (word in stems(" ".join(head)))
            form = text.split()[typed.index(word)]
            share = 1.0 if form.endswith("ing") else 0.3
            has_form = f"{form}=" in held if form != word else form in head
            score += rounded(share * idf[word] / len(words) ** 2) * has_form * (len(words) <= 3)
            if len(words) in (3, 4) and not is_full:
                score += rounded(0.44 * idf.total() / len(words)) * (word in held)

        pairs = sorted(dict.fromkeys(pairwise(typed)), key=lambda p: -min(idf[p[0]], idf[p[1]]))
        for pair in pairs[:5]:
            mean, is_telling = (idf[pair[0]] + idf[pair[1]]) / 2, not SMALL.intersection(pair)
            in_title, in_body = (pair in pairwise(stems(document[f])) for f in ("name", "body"))
            score += rounded(0.5 * mean) * (in_title and (is_telling or is_full))
            score += rounded(0.3 * mean) * (is_telling and (in_title or in_body))
        return score


def test_every_score_is_the_twins(build):
    chance = Random(0)

    def text(least, most):
        return " ".join(chance.choices(WORDS, k=chance.randint(least, most)))

    documents = [{"name": text(2, 5), "body": text(0, 6)} for _ in range(150)]
    index, twin = build(documents, language="en", text_fields=["name", "body"]), Twin(documents)
    titles, compared = {frozenset(stems(d["name"])) for d in documents}, 0
    for _ in range(250):
        query = text(1, 8)
        if SMALL.issuperset(query.split()) or frozenset(stems(query)) in titles:
            continue
        result = index.search(query, 30, syntax=False, relax=200)
        for hit in () if result.corrected else result.hits:
            assert hit.score == pytest.approx(twin.score(int(hit.id), query), rel=1e-5), query
            compared += 1
    assert compared > 5_000


def test_a_piece_of_a_word_counts_for_half(build):
    index = build(["insulin growth", "bone"], language="en")
    [near], [plain] = index.search("insulin-like growth", relax=1).hits, index.search("growth").hits
    assert near.score == pytest.approx(1.5 * plain.score)


def test_the_four_commonest_completions_earn_a_neighbours_bonus(build):
    completions = [f"isl{letter}" for letter in "abcdef"]
    documents = [text for word in completions for text in (f"dead {word} x", f"dead x {word}")]
    documents += [word for at, word in enumerate(completions) for _ in range(6 - at)]
    hits = build(documents).search("dead isl", 20, prefix=True, **CALL).hits
    scores = {int(hit.id): hit.score for hit in hits}
    assert [scores[n] > scores[n + 1] for n in range(0, 12, 2)] == [True] * 4 + [False] * 2


def test_only_the_64_rarest_words_of_a_long_query_make_near_matches(build):
    words = [f"w{a}{b}x" for a in "abcdefghi" for b in "abcdefgh"][:65]
    result = build([*words, words[-1]]).search(" ".join(words), 100, relax=1)
    assert sorted(ids(result)) == list(range(64))


LAMPS = [
    {"name": "Desk lamp", "about": "A steel arm with a warm light for reading, in black or white."},
    {"name": "Lamp shade for desk lamp", "about": "Fits desk lamps."},
    {"name": "Rug", "about": "Wool"},
]
GAMES = [
    {"name": "Frontline Britain (3 Disc)", "about": "A history of the air war."},
    {
        "name": "Frontline 3 Limited Edition",
        "about": "A campaign in twelve chapters. " * 5,
    },
    {"name": "Desk lamp", "about": "Steel"},
    {"name": "Rug", "about": "Wool"},
]


@pytest.mark.parametrize(
    ("documents", "query", "first"),
    [
        (LAMPS, "desk lamps", 0),
        (GAMES, "frontline 3", 1),
        (["Animal puzzle", "Anime poster set"], "anime", 1),
        (["Iron", "Ironing board with a padded cover", "Rug"], "ironing", 1),
        (["Ironing", "Steam iron", "Rug"], "iron", 1),
        (["Island of the Dead", "Dead Island, gold edition"], "dead isl…", 1),
        (["Island of the Dead", "Dead Island, gold edition"], "dead i…", 1),
        (["Isles of the Dead", "Dead Island, gold edition"], "dead isl…", 1),
        (["Holiday planner", "Steel library shelving unit", "Rug"], "library, library holiday", 1),
        (["How I do it", "A big steel shelf with legs"], "how do i paint a shelf", 1),
    ],
)
def test_what_a_shopper_means_comes_first(build, documents, query, first):
    documents = [{"name": each} if isinstance(each, str) else each for each in documents]
    index = build(documents, language="en")
    assert ids(index.search(query.rstrip("…"), prefix=query[-1] == "…", **CALL))[0] == first


@pytest.mark.parametrize(
    ("language", "documents", "query"),
    [
        ("fr", ["Eau de toilette", "Robe longue"], "robe de soirée"),
        ("de", ["Futter für Fische", "Korb, geflochten"], "Korb für Katzen"),
        ("es", ["Mesa de roble", "Vestido largo"], "vestido de noche"),
        ("ru", ["Корм для рыб", "Лежанка мягкая"], "лежанка для кошек"),
    ],
)
def test_small_words_make_no_near_match_in_any_language(build, language, documents, query):
    assert ids(build(documents, language=language).search(query, **CALL)) == [1]


def test_the_words_of_a_synonym_still_make_near_matches(build):
    documents = ["Graphics tablet", "Sound card", "Desk lamp", "Fast GPU"]
    index = build(documents, language="en", synonyms=["gpu, graphics card"])
    hits = index.search("graphics card", **CALL).hits
    assert {h.id: h.missing for h in hits} == {"3": [], "0": ["card"], "1": ["graphics"]}


@pytest.mark.parametrize("typed", ["tra", "traine", "red traine", "running sh"])
def test_a_half_typed_synonym_is_completed(build, typed):
    rules = ["trainers, sneakers, running shoes"]
    index = build(["Red sneakers", "Wool hat"], language="en", synonyms=rules)
    result = index.search(typed, prefix=True, **CALL)
    assert (ids(result), result.near, result.corrected) == ([0], 0, None)


def test_under_sort_near_matches_that_lack_fewer_words_come_first(build):
    names = {"Oak dining table": 300, "Table tennis ball": 1, "Pine dining table": 200}
    documents = [{"name": name, "price": price} for name, price in names.items()]
    index = build(documents, language="en", numeric_fields=["price"])
    assert ids(index.search("walnut dining table", sort="price", **CALL)) == [2, 0, 1]


def test_shards_order_tied_hits_as_one_index_does(build, monkeypatch):
    monkeypatch.setattr("engine.index.connect", lambda *_, **__: Workers())  # with no cluster
    chance, words = Random(1), [a + b for a in "bcdfg" for b in "klmnpqrs"]
    documents = [" ".join(chance.choices(words, k=chance.randint(1, 4))) for _ in range(300)]
    rules = [chance.sample(words, chance.choice([2, 3])) for _ in range(8)]
    log = [" ".join(chance.sample(words, chance.randint(1, 2))) for _ in range(200)]
    one, three = (build(documents, log, 0.4, synonyms=rules, shards=count) for count in (1, 3))
    for _ in range(300):
        query, relax = " ".join(chance.sample(words, chance.randint(1, 3))), chance.choice([0, 10])
        single, sharded = (ids(index.search(query, 100, relax=relax)) for index in (one, three))
        assert single == sharded, query
