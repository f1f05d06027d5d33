"""The engine's slow twin: Python sets and textbook BM25, and random input for both.

Words are short and few, so that random queries match and scores tie.
"""

import math
from collections import Counter

import pytest

WORDS = ["a", "b", "c", "d", "e", "f", "g", "h", "ab", "abc", "ba", "i", "j", "k", "l", "m"]
BRANDS = ["Sony", "Acme", "Big Blue"]
FIELDS = {
    "text_fields": ["name^2", "body"],
    "keyword_fields": ["brand"],
    "numeric_fields": ["price"],
}
_ODDS = [1 / (rank + 2) for rank in range(len(WORDS))]


def words(chance, least, most):
    return chance.choices(WORDS, _ODDS, k=chance.randint(least, most))


def random_document(chance, id_):
    """At most 40 tokens, up to which Tantivy keeps lengths exact."""
    document = {"id": str(id_), "name": " ".join(words(chance, 0, 2))}
    document["body"] = " ".join(words(chance, 0, chance.choice([2, 4, 9])))
    if chance.random() < 0.8:
        document["brand"] = chance.choice(BRANDS)
    if chance.random() < 0.8:
        document["price"] = chance.randint(-2, 9)
    return document


def random_documents(chance, count):
    return [random_document(chance, number) for number in range(count)]


def random_log(chance, count=300):
    return [" ".join(chance.sample(WORDS, chance.randint(1, 3))) for _ in range(count)]


def random_query(chance, depth=0):
    """Return a query's text, and a test of whether a document matches it."""
    required = [_operand(chance, depth) for _ in range(chance.randint(1, 3))]
    excluded = [_operand(chance, depth) for _ in range(chance.random() < 0.25)]
    for position, first in enumerate(required):
        if chance.random() < 0.25:
            required[position] = _either(first, _operand(chance, depth))
    text = " ".join([text for text, _ in required] + [f"-{text}" for text, _ in excluded])
    return text, lambda d: all(t(d) for _, t in required) and not any(t(d) for _, t in excluded)


def _either(one, other):
    return f"{one[0]} OR {other[0]}", lambda d: one[1](d) or other[1](d)


def _operand(chance, depth):
    word, other = chance.choice([*WORDS, "zz"]), chance.choice(WORDS[:4])
    brand, low = chance.choice(BRANDS), chance.randint(-1, 6)
    kind = chance.randrange(12)
    if kind == 0:
        fields = "name", "body"
        return f'"{word} {other}"', lambda d: any(
            f" {word} {other} " in f" {d[f]} " for f in fields
        )
    if kind == 1:
        return f"{word}*", lambda d: any(term.startswith(word) for term in tokens(d))
    if kind == 2:
        return f'brand:"{brand.lower()}"', lambda d: d.get("brand") == brand
    if kind == 3:
        return f"price:{low}..{low + 3}", lambda d: low <= d.get("price", math.inf) <= low + 3
    if kind == 4 and depth < 2:
        text, test = random_query(chance, depth + 1)
        return f"({text})", test
    return word, lambda d: word in tokens(d)


def tokens(document):
    return document["name"].split() * 2 + document["body"].split()


class Oracle:
    def __init__(self, documents=()):
        self.documents = {}
        self.add(documents)

    def add(self, documents):
        for document in documents:
            self.documents.pop(document["id"], None)
            self.documents[document["id"]] = document

    def delete(self, ids):
        for id_ in ids:
            self.documents.pop(id_, None)

    def matches(self, test):
        """In document order."""
        return [id_ for id_, document in self.documents.items() if test(document)]

    def containing(self, terms):
        return self.matches(lambda document: set(terms) <= set(tokens(document)))

    def scores(self, terms):
        bags = {id_: Counter(tokens(document)) for id_, document in self.documents.items()}
        mean = sum(bag.total() for bag in bags.values()) / max(1, len(bags))
        scores = dict.fromkeys(self.containing(terms), 0.0)
        ceiling = 0
        for term in set(terms):
            holders = sum(term in bag for bag in bags.values())
            idf = math.log(1 + (len(bags) - holders + 0.5) / (holders + 0.5))
            ceiling += idf * 2.2
            for id_ in scores:
                times, length = bags[id_][term], bags[id_].total()
                scores[id_] += idf * 2.2 * times / (times + 1.2 * (0.25 + 0.75 * length / mean))
        for id_ in scores:
            if self.documents[id_]["name"].replace(" ", "") == "".join(terms):
                scores[id_] += int(ceiling) + 1
        return scores


def answer(result):
    """What must not depend on the tier."""
    return result.total, [(h.id, h.score, h.document) for h in result.hits], result.facets


def portable(result):
    """What must not depend on the index's layout or history, which can move a score's last bits."""
    hits = [(h.id, pytest.approx(h.score, rel=1e-5), h.document) for h in result.hits]
    return result.total, hits, result.facets


def duel(index, oracle, chance, rounds):
    """Hold the index to the oracle, and its tiers to each other. Count the answers by tier."""
    served = Counter()
    position = {id_: at for at, id_ in enumerate(oracle.documents)}
    for text in random_log(chance, rounds):
        result = index.search(text, limit=1000)
        assert answer(result) == answer(index.search(text, limit=1000, tier=2)), text
        scores = {hit.id: hit.score for hit in result.hits}
        assert scores == pytest.approx(oracle.scores(text.split()), rel=1e-5), text
        assert list(scores) == sorted(scores, key=lambda id_: (-scores[id_], position[id_])), text
        assert all(hit.document == oracle.documents[hit.id] for hit in result.hits)
        served[result.tier] += bool(result.total)
    for _ in range(rounds):
        text, test = random_query(chance)
        expected = oracle.matches(test)
        assert index.match_ids(text) == set(expected), text
        sort = chance.choice([None, None, "price", "-price"])
        page = {"limit": chance.randint(0, 7), "offset": chance.randint(0, 4)}
        result = index.search(text, **page, sort=sort, facets=["brand"])
        assert answer(result) == answer(
            index.search(text, **page, sort=sort, facets=["brand"], tier=2)
        ), text
        assert result.total == len(expected), text
        brands = Counter(oracle.documents[id_].get("brand") for id_ in expected)
        assert result.facets["brand"] == {name: n for name, n in brands.items() if name}, text
        if sort:
            sign = -1 if sort == "-price" else 1
            expected.sort(key=lambda i: sign * oracle.documents[i].get("price", sign * math.inf))
            assert [h.id for h in result.hits] == expected[page["offset"] :][: page["limit"]], text
        served[result.tier] += bool(result.total)
    assert index.stats().incomplete == 0
    return served
