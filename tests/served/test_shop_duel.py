from collections import Counter
from random import Random

from engine import TieredIndex
from tests.engine.oracle import random_log
from tests.engine.shop_twin import FIELDS, Shop, duel, random_product, write
from tests.served.helping import caught_up


def test_every_option_gives_the_twins_answer_through_a_client(tmp_path, serve, connect):
    chance, seen = Random(5), Counter()
    shop = Shop(products := [random_product(chance, number) for number in range(200)])
    with TieredIndex.build(tmp_path / "i", products, random_log(chance), 0.6, **FIELDS) as local:
        client = connect(serve(local.path).url, verify="always")
        for kind in "none", "update", "delete":
            write(local, shop, chance, kind)
            caught_up(client, local)
            seen += duel(client, shop, chance, 50)
    assert min(seen[1], seen[2], seen["near"]) > 5
