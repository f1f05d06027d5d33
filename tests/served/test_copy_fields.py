"""A copy that holds only some fields gives the same totals, ids and scores."""

import json
import pickle
from collections import Counter
from random import Random

import pytest
from msgspec import structs

from engine import TieredIndex, UsageError
from tests.engine.oracle import random_query
from tests.served.helping import caught_up, word_of_each_tier
from tui.cli import main


def bare(result):
    return structs.replace(result, elapsed_us=0, tier=0, clause=None)


@pytest.mark.parametrize("held", [[], ["Name", "body"], ["name"]])
def test_hits_carry_the_held_fields_unless_others_are_named(url, connect, local, held):
    client, chance, tiers = connect(url, fields=held, verify="always"), Random(0), Counter()
    choices = {
        "fields": [None, None, (), ["name"], ["price", "name"]],
        "snippets": [False, True],
        "sort": [None, "-price", "brand"],
        "facets": [(), ["brand", "price"]],
        "relax": [0, 5],
    }
    for _ in range(50):
        text = random_query(chance)[0]
        options = {name: chance.choice(values) for name, values in choices.items()}
        named = held if options["fields"] is None else options["fields"]
        result, expected = (
            client.search(text, **options),
            local.search(text, **options | {"fields": named}),
        )
        assert bare(result) == bare(expected), (text, options)
        is_held = set(map(str.lower, named)) <= set(map(str.lower, held))
        is_enough = is_held and (len(held) == 2 or not options["snippets"])
        assert result.tier == (expected.tier if is_enough else 2)
        tiers[result.tier] += 1
    assert tiers[1] and tiers[2] and client.get(7) == local.get(7)


def test_it_is_smaller_follows_writes_and_lives_beside_a_whole_copy(own_folder, worker, connect):
    url = worker(own_folder).url
    whole, small = connect(url), connect(url, fields="brand")
    assert small.stats().copy_bytes < whole.stats().copy_bytes
    with TieredIndex.open(own_folder) as writer:
        near, _ = word_of_each_tier(writer)
        writer.add([new := {"id": "new", "name": f"{near} unheard", "brand": "Zed"}])
        for client, expected in (whole, new), (small, {"brand": "Zed"}):
            caught_up(client, writer)
            result = client.search(f"{near} unheard")
            assert (result.tier, result.hits[0].document) == (1, expected)
    assert not any(b"unheard" in path.read_bytes() for path in small.path.glob("*/documents/*"))
    with pickle.loads(pickle.dumps(small)) as twin:
        assert twin.path == small.path != whole.path


def test_a_field_is_held_with_what_is_nested_in_it(tmp_path, worker, connect):
    documents = [{"id": 1, "name": "hat", "size": {"eu": 57, "us": 7}}]
    TieredIndex.build(tmp_path / "index", documents, clauses=["hat"]).close()
    url = worker(tmp_path / "index").url
    for held, asked, tier in ("size", "size.eu", 1), ("size.eu", "size", 2):
        result = connect(url, fields=[held]).search("hat", fields=[asked])
        assert (result.tier, len(result.hits[0].document["size"])) == (tier, tier)


def test_the_flag_and_its_mistakes(url, folder, connect, capsys):
    assert main(["search", url, "a", "--copy-fields", "name,price", "--json"]) == 0
    hits = json.loads(capsys.readouterr().out)["hits"]
    assert {name for hit in hits for name in hit["document"]} == {"name", "price"}
    assert main(["search", str(folder), "a", "--copy-fields", "name"]) == 1
    assert "--copy-fields goes with a server's URL" in capsys.readouterr().err
    for fields in 3, ["name", None]:
        with pytest.raises(UsageError, match="list of field names"):
            connect(url, fields=fields)
