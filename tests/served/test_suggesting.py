"""Suggestions over HTTP, in a client and on the command line."""

import json

import pytest

from engine import TieredIndex
from tests.engine.test_suggestions import LOG, SHOP
from tests.served.helping import call, caught_up, eventually
from tui.cli import main


@pytest.fixture
def shop(tmp_path):
    with TieredIndex.build(tmp_path / "shop", SHOP, LOG, 0.2, suggest=3) as index:
        yield index


def test_a_client_answers_alone_through_writes_and_synonyms(shop, worker, connect, relay):
    relay.upstream = worker(shop.path).url
    client, lists = connect(relay.url), set()
    for write in (
        lambda: None,
        lambda: shop.delete([1]),
        lambda: shop.add([{"id": 9, "name": "red boots"}]),
        lambda: shop.set_synonyms([["couch", "sofa"]]),
        lambda: shop.update([{"id": 9, "name": "blue boots"}]),
        lambda: (shop.set_synonyms(None), shop.delete([0]), shop.compact()),
        lambda: shop.retier(suggest=0),
    ):
        write()
        caught_up(client, shop)
        assert client.suggest("red") == shop.suggest("red")
        lists.add(tuple(client.suggest("red")))
    assert len(lists) == 7 and not relay.calls("find")


def test_a_client_that_has_heard_of_a_write_does_not_offer_what_it_deleted(
    shop, worker, connect, relay
):
    relay.upstream = worker(shop.path).url
    client = connect(relay.url)
    relay.instead = lambda target: (202, {}, b"{}") if "manifest" in target else None
    shop.delete([1])
    eventually(lambda: len(client) == len(shop))
    assert client.suggest("red") == ["Red Shirt", "dark red"]
    relay.mend()


def test_nothing_is_given_out_unless_it_was_asked_for(url, connect):
    client = connect(url)
    assert call(url, "/suggest?q=").json == {"suggestions": []} and client.suggest("") == []
    assert not list(client.path.glob("*/suggestions*"))


def test_the_route(shop, worker):
    url = worker(shop.path).url
    assert call(url, "/suggest?q=red+&_=1").json == {"suggestions": shop.suggest("red ")}
    assert call(url, "/suggest?limit=1").json == {"suggestions": ["dark red"]}
    for mistake, cause in ("limit=x", "limit"), ("limit=1001", "1,000"), ("relax=1", "'relax'"):
        reply = call(url, f"/suggest?{mistake}")
        assert reply.status == 400 and cause in reply.json["error"]


def test_the_command(shop, folder, capsys):
    assert main(["suggest", str(shop.path), "re", "--limit", "2"]) == 0
    assert capsys.readouterr().out == "Red Shirt\nred hat\n"
    assert main(["suggest", str(shop.path), "red", "h", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"suggestions": ["red hat"]}
    assert main(["suggest", str(folder), "a"]) == 1
    assert "--suggest" in capsys.readouterr().err
