"""The server's metrics count the searches that its clients answer for themselves."""

import multiprocessing
import re

import pytest

from engine.remote.protocol.messages import SEARCHES_HEADER, STATUS
from tests.documented import PAGES
from tests.served.helping import call, eventually, hang_up, metric, word_of_each_tier


def by_tier(server):
    return [metric(server, f'tiersearch_searches_total{{tier="{tier}"}}') for tier in (1, 2)]


def test_each_search_is_counted_once_through_an_outage(worker, connect, relay, local):
    server, (near, far) = worker(), word_of_each_tier(local)
    relay.upstream = server.url
    client = connect(relay.url)
    for word in [near] * 30 + [far] * 4:
        client.search(word)
    eventually(lambda: by_tier(server) == [30, 4])
    relay.before = hang_up
    eventually(lambda: client.stats().server_fault)
    client.search(near)
    attempts = len(relay.seen)
    eventually(lambda: len(relay.seen) > attempts + 1)
    relay.mend()
    eventually(lambda: not client.stats().server_fault)
    call(server.url, f"/search?q={far}")
    assert by_tier(server) == [31, 5]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_client_reports_at_its_close_and_a_forked_one_only_its_own(worker, connect, local):
    server, (near, _) = worker(), word_of_each_tier(local)
    client = connect(server.url, refresh=600)

    def search_and_close():
        client.search(near)
        client.close()

    client.search(near)
    child = multiprocessing.get_context("fork").Process(target=search_and_close)
    child.start()
    child.join(30)
    assert by_tier(server) == [1, 0]
    search_and_close()
    assert by_tier(server) == [3, 0]


def test_counts_that_cannot_be_read_are_ignored(worker):
    server = worker()
    for counts in "", "1", "-1, 2", "nan, 1", "9" * 400 + ", 1":
        assert call(server.url, STATUS, **{SEARCHES_HEADER: counts}).status == 200
    assert by_tier(server) == [0, 0]


def test_the_manual_names_every_metric(url):
    call(url, "/health")
    given = re.findall(r"# TYPE (\w+)", call(url, "/metrics").body.decode())
    assert set(given) == set(re.findall(r"`(tiersearch_\w+)`", PAGES["docs/serving.md"]))
