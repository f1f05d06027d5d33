import tracemalloc

from engine.caching import MB, Cache, Memo


def test_a_memo_computes_each_value_once():
    asked = []
    memo = Memo(lambda key: asked.append(key) or key.upper(), MB, lambda key, _: len(key))
    assert [memo[key] for key in "abab"] == list("ABAB")
    assert asked == ["a", "b"]


def test_a_cache_stays_near_its_capacity_whatever_the_size_of_its_entries():
    for length in 5, 500, 50_000:
        memo = Memo(str.upper, MB, lambda key, value: len(key) + len(value))
        tracemalloc.start()
        for number in range(3 * MB // (length + 75)):
            assert memo[f"{number:x<{length}}"].startswith(str(number))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1.3 * MB


def test_a_huge_entry_does_not_push_out_the_others():
    cache = Cache(MB)
    cache.keep("small", 1)
    assert cache.keep("huge", 2, MB) == 2
    assert cache == {"small": 1}


def test_a_full_cache_drops_only_its_oldest_entries():
    cache = Cache(MB)
    for number in range(5_000):
        cache.keep(number, number, 1_000)
        assert len(cache) >= min(number, 700)
    assert list(cache) == list(range(5_000 - len(cache), 5_000))
