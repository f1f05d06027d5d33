"""A client explains a search as the index itself does, and holds what `savings` said it would."""

from random import Random

from msgspec import structs

from engine import TieredIndex
from tests.engine.oracle import random_query
from tests.served.helping import eventually, word_of_each_tier


def untimed(found):
    result = structs.replace(found.result, elapsed_us=0)
    return structs.replace(found, result=result, tier1_us=0, tier2_us=0)


def test_a_client_gives_the_same_explanations(url, connect, local):
    client, chance, reasons = connect(url), Random(0), set()
    for _ in range(120):
        text = random_query(chance)[0]
        options = {
            "relax": chance.choice([0, 1, 30, 1_000]),
            "prefix": chance.random() < 0.2,
            "correct": chance.random() < 0.2,
            "filters": chance.choice([None, None, {"price": (5, None)}]),
        }
        found = client.explain(text, **options)
        assert untimed(found) == untimed(local.explain(text, **options)), (text, options)
        is_proved = found.reason.startswith("Every") and ", but" not in found.reason
        assert is_proved == (found.result.tier == 1)
        reasons.add(found.reason)
    assert len(reasons) >= 3


def test_it_says_when_the_copy_is_the_reason(url, connect, local):
    word, _ = word_of_each_tier(local)
    found = connect(url, fields=["name"]).explain(word, fields=["price"])
    assert found.result.tier == 2 and found.equal and "lacks a field" in found.reason
    assert local.explain(word, tier=2).reason == "The search asked for Tier 2."


def test_it_says_when_the_copy_is_behind(own_folder, worker, connect, relay):
    relay.upstream = worker(own_folder).url
    client = connect(relay.url)
    relay.instead = lambda target: (202, {}, b"{}") if "manifest" in target else None
    with TieredIndex.open(own_folder) as writer:
        word, _ = word_of_each_tier(writer)
        writer.add([{"id": "new", "name": word}])
        eventually(lambda: len(client) == len(writer))
    found = client.explain(word)
    relay.mend()
    assert found.result.tier == 2 and found.equal and "is behind" in found.reason


def test_savings_give_the_size_of_a_clients_copy(url, connect, local):
    for fields in None, ["name"]:
        copy_bytes = connect(url, fields=fields).stats().copy_bytes
        assert local.savings(["a"], fields=fields).copy_bytes == copy_bytes
