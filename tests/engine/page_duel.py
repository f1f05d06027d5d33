"""A duel of Tier 1's proved pages against Tier 2's, through writes that aim at the proof.

`make duel` runs it over 100,000 searches. The tests run a short one.
"""

import sys
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path
from random import Random

import engine.index
from engine import TieredIndex
from engine.workers.workers import Workers
from tests.engine.shop_twin import whole

STEMS = ["".join(letters) + "ot" for letters in product("bcdfg", "lr", "aiu")]
WORDS = [*STEMS, *(stem + "s" for stem in STEMS[::4]), *(stem + "ing" for stem in STEMS[1::6])]
WORDS += ["the", "for", "x-ray", "ps4"]
FILLER = "zzz"
FIELDS = {
    "language": "en",
    "keyword_fields": ["brand"],
    "numeric_fields": ["price"],
    "text_fields": ["name", "body"],
}
_ODDS = [1 / (rank + 2) for rank in range(len(WORDS))]


def _text(chance, least, most):
    return " ".join(chance.choices(WORDS, _ODDS, k=chance.randint(least, most)))


def _document(chance, id_, padding=0):
    body = " ".join([_text(chance, 0, 2), *[FILLER] * (chance.choice([0, 3, 50]) + padding)])
    brand, price = chance.choice("abc"), chance.randrange(9)
    return {"id": id_, "name": _text(chance, 1, 3), "body": body, "brand": brand, "price": price}


def _search(chance, popular):
    """Return a text that holds a popular word, and a search box's options."""
    words = [chance.choice(popular), *chance.sample(WORDS, chance.choice([0, 1, 1, 1, 2, 2, 3]))]
    chance.shuffle(words)
    text, options = " ".join(words), {"syntax": False, "relax": chance.choice([10, 10, 1, 40])}
    if chance.random() < 0.3:
        text, options["prefix"] = text[: len(text) - chance.randint(0, 3)] or text, True
    extras = [
        {"filters": {"price": (2, 7)}},
        {"filters": {"brand": "a"}},
        {"prefer": {"brand": "b", "price": (5, None)}},
        {"boost": "price"},
        {"sort": "-price"},
        {"facets": ["brand"]},
        {"offset": chance.randint(1, 12)},
        {"limit": chance.randint(0, 5)},
    ]
    return text, options | (chance.choice(extras) if chance.random() < 0.4 else {})


def _compare(index, text, options, seen):
    result, truth = index.search(text, **options), index.search(text, tier=2, **options)
    assert whole(result) == whole(truth), (text, options)
    seen["searches"] += 1
    seen["proved pages"] += result.tier == 1 and any(hit.missing for hit in result.hits)
    return result


def _plant(index, text, options, word, seen):
    """Add an outside document that scores just above a proved page's last hit, and just below.

    It holds one word of the query. Halving finds the two lengths between which it leaves the page.
    """
    above, below, length = None, 256, 0
    while above is None or below - above > 1:
        body = " ".join([word] * 2 + [FILLER] * length)
        index.add([{"id": "planted", "name": word, "body": body, "brand": "a", "price": 5}])
        result = _compare(index, text, options, seen)
        if "planted" in [hit.id for hit in result.hits]:
            above = length
        elif above is None:
            break
        else:
            below = length
        length = (above + below) // 2
    seen["planted"] += above is not None
    index.delete(["planted"])


def _write(index, chance, round_):
    match round_ % 4:
        case 0:  # long documents raise the mean length, and with it every score
            index.add([_document(chance, f"long{round_}.{n}", padding=200) for n in range(8)])
        case 1:
            index.add([_document(chance, str(chance.randrange(700))) for _ in range(30)])
        case 2:
            index.delete([str(chance.randrange(700)) for _ in range(30)])
        case 3:
            pair, several = chance.sample(STEMS, 2), chance.sample(STEMS, 3)
            index.set_synonyms([pair, [several[0], " ".join(several[1:])]])


def duel(path, seed, rounds, searches, plants, **building):
    """Build an index, and compare its tiers after each write. Return counts of what was tried."""
    chance, seen = Random(seed), Counter()
    popular = chance.sample(STEMS[4:], 5)
    log = [*popular * 40, *(_text(chance, 2, 3) for _ in range(150))]
    documents = [_document(chance, str(number)) for number in range(600)]
    TieredIndex.build(path, documents, log, 0.5, **FIELDS, **building).close()
    with TieredIndex.open(path, "off") as index:
        for round_ in range(rounds):
            outside = set(WORDS).difference(popular, *(each.terms for each in index.clauses()))
            proved = []
            for _ in range(searches):
                text, options = _search(chance, popular)
                result = _compare(index, text, options, seen)
                if result.tier == 1 and result.hits and result.hits[-1].missing:
                    proved += [(text, options, word) for word in text.split() if word in outside]
            for case in proved[:plants]:
                _plant(index, *case, seen)
            _write(index, chance, round_)
    return seen


if __name__ == "__main__":
    engine.index.connect = lambda *_, **__: Workers()  # shards, with no cluster
    total = Counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 10):
        with tempfile.TemporaryDirectory() as folder:
            total += duel(Path(folder, "index"), seed, 8, 1_300, 2, shards=1 + 2 * (seed % 5 == 4))
        print(dict(total), flush=True)
