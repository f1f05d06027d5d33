from collections import Counter
from random import Random

import pytest

from engine.workers.workers import Workers
from tests.engine.oracle import random_log
from tests.engine.shop_twin import FIELDS, Shop, duel, random_product, write


@pytest.mark.parametrize(("seed", "shards"), [(0, 1), (2, 3)])
def test_every_option_gives_the_twins_answer_through_writes(build, monkeypatch, seed, shards):
    monkeypatch.setattr("engine.index.connect", lambda *_, **__: Workers())  # with no cluster
    chance, seen = Random(seed), Counter()
    shop = Shop(products := [random_product(chance, number) for number in range(260)])
    index = build(products, random_log(chance), 0.6, shards=shards, **FIELDS)
    for kind in "none", "add", "update", "delete":
        write(index, shop, chance, kind)
        seen += duel(index, shop, chance, 70)
        assert len(index) == len(shop.documents)
        for id_ in map(str, range(0, 400, 17)):
            assert index.get(id_) == shop.documents.get(id_)
    assert min(seen[1], seen[2], seen["near"]) > 15 and seen["cut"]
