import subprocess
import sys
from collections import Counter
from itertools import islice

from corpora import Shop
from engine.analysis.versions import fold


def test_the_seed_fixes_the_shop_in_any_process():
    sample = "s = Shop(50, seed=3); print(list(s.documents()), list(s.queries(50)))"
    printed = subprocess.check_output([sys.executable, "-c", f"from corpora import Shop; {sample}"])
    shop = Shop(50, seed=3)
    assert printed.decode() == f"{list(shop.documents())} {list(shop.queries(50))}\n"
    assert list(Shop(50).documents()) != list(shop.documents())


def test_the_largest_shop_streams():
    shop = Shop(8_000_000)
    assert len({product["id"] for product in islice(shop.documents(), 1000)}) == 1000
    assert all(islice(shop.queries(2_000_000), 1000))


def test_demand_has_a_head_an_unseen_tail_and_queries_that_match_nothing():
    shop = Shop(30_000)
    train, test = Counter(shop.queries(40_000)), list(shop.queries(10_000, part="test"))
    words = {word for each in shop.documents() for word in fold(str([*each.values()])).split()}
    assert sum(count for _, count in train.most_common(100)) > 0.1 * train.total()
    assert sum(query not in train for query in test) > len(test) / 3
    assert 0.03 < sum(not words.issuperset(fold(query).split()) for query in test) / len(test) < 0.3
