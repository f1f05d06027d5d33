"""The slow twin of a shop's pages: near matches, synonyms, prefixes, dates, sorting and facets."""

import math
from collections import Counter
from datetime import date, datetime, timedelta
from itertools import chain, pairwise

import pytest

from tests.engine.oracle import WORDS, Oracle, random_document, tokens

SYNONYMS = {"c": ["c", "k"], "k": ["k", "c"], "l": ["m", "a b"]}
FIELDS = {
    "text_fields": ["name^2", "body"],
    "keyword_fields": ["brand", "tags"],
    "numeric_fields": ["price"],
    "date_fields": ["added"],
    "synonyms": "c, k\nl => m, a b",
}
_FOLDED = {"Sony": "sony", "Acme": "acme", "Big Blue": "big blue", "Ébène": "ebene", "bo": "bo"}
_TAGS = ["new", "sale", "wood"]
_FIRST_DAY = date(2024, 2, 27)
_NEAR = 100


def random_product(chance, id_):
    product = random_document(chance, id_)
    if "brand" in product:
        product["brand"] = chance.choice(list(_FOLDED))
    product["tags"] = chance.sample(_TAGS, chance.randint(0, 2))
    if chance.random() < 0.8:
        product["added"] = f"{_day(chance)}T{chance.choice(['00:00:00', '23:59:59'])}"
    return product


def _day(chance):
    return _FIRST_DAY + timedelta(chance.randrange(5))


def random_options(chance):
    filters = {
        "brand": chance.sample(list(_FOLDED.values()), 3),
        "tags": chance.choice(_TAGS),
        "price": (chance.randint(-2, 4), chance.choice([None, 7])),
        "added": (chance.choice([None, str(_day(chance))]), _day(chance)),
    }
    columns = [chance.choice(["", "-"]) + name for name in filters]
    preferences = [*filters.items(), ("id", [str(chance.randrange(260)) for _ in range(30)])]
    return {
        "filters": dict(chance.sample(list(filters.items()), chance.choice([0, 0, 1, 2]))),
        "sort": chance.sample(columns, chance.choice([0, 0, 0, 1, 2, 3])),
        "facets": chance.choices(list(filters), k=chance.choice([0, 3])),
        "multiselect": chance.random() < 0.5,
        "relax": chance.choice([0, 0, 1, 5, 40]),
        "prefix": chance.random() < 0.3,
        "prefer": dict(chance.sample(preferences, chance.choice([0, 0, 0, 1, 3]))),
    }


class Shop(Oracle):
    def update(self, changes):
        self.add([self.documents[change["id"]] | change for change in changes])

    def found(self, words, filters, relax, prefix):
        """Return the full matches in document order, and all that hold some of the words."""
        kept = self.matches(lambda d: all(_passes(d, *each) for each in filters.items()))
        missing = {id_: self.missing(id_, words, prefix) for id_ in kept}
        full = [id_ for id_ in kept if not missing[id_]]
        some = [id_ for id_ in kept if 0 < len(missing[id_]) < len(words)]
        is_ticked = full and ("brand" in filters or "tags" in filters)
        return full, some if len(full) < relax and not is_ticked else []

    def missing(self, id_, words, prefix):
        document = self.documents[id_]
        return [
            word
            for word in words
            if not any(_times(document, each) for each in SYNONYMS.get(word, [word]))
            and not (prefix and word == words[-1] and _begins(document, word))
        ]

    def ranked(self, full, near, words, relax):
        """BM25 with the best of each word's synonyms, and the bonuses."""
        ids, weights = full + near, {}
        bags = {id_: tokens(document) for id_, document in self.documents.items()}
        mean = sum(map(len, bags.values())) / len(bags)
        holders = Counter(term for bag in bags.values() for term in set(bag))
        idf = {t: math.log(1 + (len(bags) - n + 0.5) / (n + 0.5)) for t, n in holders.items()}
        scores = dict.fromkeys(ids, 0.0)
        for word in words:
            options = [o for o in SYNONYMS.get(word, [word]) if idf.keys() >= set(o.split())]
            weight = 2.2 * min((sum(map(idf.get, o.split())) for o in options), default=0)
            weights |= {word: weight} if options else {}
            for id_ in ids:
                times = max((_times(self.documents[id_], o) for o in options), default=0)
                scores[id_] += (
                    weight * times / (times + 1.2 * (0.25 + 0.75 * len(bags[id_]) / mean))
                )
        for id_ in near if len(weights) in (3, 4) else ():
            held = len(words) - len(self.missing(id_, words, False))
            scores[id_] += held * _rounded(0.2 * sum(weights.values()) / len(weights))
        for id_ in ids if relax else ():
            scores[id_] += _bonuses(self.documents[id_], words, weights)
        return scores

    def preferred(self, id_, prefer):
        """Return a key that sorts the more preferred documents first."""
        if id_ in prefer.get("id", ()):
            return -math.inf
        document = self.documents[id_]
        return -sum(_passes(document, *each) for each in prefer.items() if each[0] != "id")

    def in_order(self, ids, sort):
        ids = [id_ for id_ in self.documents if id_ in ids]
        for given in reversed(sort):
            keys = {id_: _key(self.documents[id_], given.lstrip("-")) for id_ in ids}
            valued = [id_ for id_ in ids if keys[id_] is not None]
            valued.sort(key=keys.get, reverse=given[0] == "-")
            ids = valued + [id_ for id_ in ids if keys[id_] is None]
        return ids

    def summary(self, ids, name):
        values = [self.documents[id_][name] for id_ in ids if name in self.documents[id_]]
        if name in ("brand", "tags"):
            return Counter(chain(*values) if name == "tags" else values)
        return min(values, default=None), max(values, default=None)


def _bonuses(document, words, weights):
    title, earned = document["name"].split(), 0
    for word, weight in weights.items():
        if set(SYNONYMS.get(word, [word])) & set(title):
            earned += _rounded(0.3 * weight / 2.2)
    for one, two in pairwise(words):
        mean = (weights[one] + weights[two]) / 4.4 if {one, two} <= set(weights) else 0
        pair = tuple(SYNONYMS.get(word, [word])[0] for word in (one, two))
        earned += _rounded(0.3 * mean) * bool(_times(document, " ".join(pair)))
        earned += _rounded(0.5 * mean) * (pair in pairwise(title))
    return earned


def _rounded(bonus):
    return round(bonus * 1024) / 1024


def _times(document, words):
    words, count = words.split(), 0
    for name, weight in ("name", 2), ("body", 1):
        held = document[name].split()
        count += weight * sum(held[at : at + len(words)] == words for at in range(len(held)))
    return count


def _begins(document, start):
    return any(term.startswith(start) for term in tokens(document))


def _key(document, name):
    value = document.get(name)
    if name == "tags":
        return value[0] if value else None
    return _FOLDED.get(value, value)


def _passes(document, name, wanted):
    if name == "tags":
        return wanted in document["tags"]
    if (value := _key(document, name)) is None:
        return False
    if name == "brand":
        return value in wanted
    low, high = wanted
    if name == "added":
        return (low or "") <= value[:10] <= str(high)
    return low <= value <= (math.inf if high is None else high)


def whole(result):
    """What must not depend on the tier."""
    hits = [(hit.id, hit.score, hit.document, hit.missing) for hit in result.hits]
    return result.total, hits, result.facets, result.ranges, result.near, result.corrected


def duel(index, shop, chance, rounds):
    """Hold the index to its twin, and its tiers to each other. Count what was tried."""
    seen = Counter()
    for _ in range(rounds):
        text = " ".join(chance.sample(WORDS, chance.choice([0, 1, 1, 2, 2, 3, 4]))) or None
        options = random_options(chance)
        result = index.search(text, 1000, **options)
        case = text, options
        assert whole(result) == whole(index.search(text, 1000, tier=2, **options)), case
        offset, limit = chance.choice([0, 0, 3, 30, 98]), chance.randint(0, 12)
        page = index.search(text, limit, offset, **options)
        assert (page.total, page.near) == (result.total, result.near), case
        assert page.hits == result.hits[offset : offset + limit], case
        words = (result.corrected or text or "").split()
        if len(set(words)) == len(words):
            _check(shop, result, words, case, **options)
        seen.update({result.tier: bool(result.total), "near": bool(result.near)})
        seen["cut"] += result.near == _NEAR
    assert index.stats().incomplete == 0
    return seen


def _check(shop, result, words, case, *, filters, sort, facets, multiselect, relax, prefix, prefer):
    full, some = shop.found(words, filters, relax, prefix)
    hits, near = result.hits[: len(full)], result.hits[len(full) :]
    near_ids = [hit.id for hit in near]
    assert sorted(hit.id for hit in hits) == sorted(full), case
    assert result.near == len(set(near_ids)) == min(len(some), _NEAR), case
    assert set(near_ids) <= set(some) and result.total == len(result.hits), case
    assert all(hit.document == shop.documents[hit.id] for hit in result.hits)
    if not result.corrected:
        assert all(hit.missing == shop.missing(hit.id, words, prefix) for hit in result.hits), case
    for group in hits, near:
        ids = shop.in_order({hit.id for hit in group}, sort)
        scores = {hit.id: hit.score for hit in group}
        lacking = {hit.id: len(hit.missing) for hit in group}
        ids.sort(key=lambda id_: lacking[id_] if sort else -scores[id_])
        assert list(scores) == sorted(ids, key=lambda id_: shop.preferred(id_, prefer)), case
    if prefix and not (sort or prefer):
        lacks_whole_word = [bool(shop.missing(hit.id, words, False)) for hit in hits]
        assert lacks_whole_word == sorted(lacks_whole_word), case
    if words and not prefix:
        expected = shop.ranked(full, some, words, relax)
        for hit in result.hits:
            is_title = hit.document["name"].replace(" ", "") == "".join(words)
            if is_title and hit.id in full:
                assert hit.score > max(expected.values()), case
            else:
                assert hit.score == pytest.approx(expected[hit.id], rel=1e-5), case
        lowest = min((hit.score for hit in near), default=0) * (1 + 1e-5)
        assert all(expected[id_] <= lowest for id_ in set(some) - set(near_ids)), case
    assert {*result.facets, *result.ranges} == set(facets)
    for name in facets:
        others = {each: v for each, v in filters.items() if each != name or not multiselect}
        counted, more = shop.found(words, others, relax, prefix)
        expected = shop.summary(counted or more, name)
        if name in result.facets and not counted:
            expected = {value: min(count, _NEAR) for value, count in expected.items()}
        found = (result.facets | result.ranges)[name]
        if name == "added" and found[0]:
            found = tuple(f"{datetime.fromisoformat(end):%Y-%m-%dT%H:%M:%S}" for end in found)
        assert found == expected, case


def write(index, shop, chance, kind):
    """Make one write to both."""
    ids = chance.sample(sorted(shop.documents), 12)
    if kind == "add":
        batch = [random_product(chance, chance.randrange(400)) for _ in range(25)]
        index.add(batch), shop.add(batch)
    elif kind == "update":
        changes = [{"id": id_, "price": chance.randint(0, 9), "body": "a j"} for id_ in ids]
        index.update(changes), shop.update(changes)
    elif kind == "delete":
        index.delete(ids), shop.delete(ids)
