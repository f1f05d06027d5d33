"""Tier 1 in this process and Tier 2 in a server on loopback.

Name data sets, as in `python -m tests.benchmarks.served "Best Buy"`, to run only those.
"""

import json
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from itertools import cycle
from statistics import median
from urllib.parse import urlencode

import psutil

from engine import TieredIndex
from engine.remote.protocol.messages import FIND, MATCHES
from engine.tiers.bm25 import NOISE
from tests.benchmarks.harness import Figure, evaluation_data, run
from tests.served.helping import call
from tui.serving import child_server

SHARDS, ROUNDS, TURN = 4, 3, 500
CONNECTIONS, SECONDS, WARMING_SECONDS = 32, 30, 10


def benchmark(scratch):
    bestbuy, wikipedia = evaluation_data()
    cases = {"Best Buy": (bestbuy, 1), "In shards": (bestbuy, SHARDS), "Wikipedia": (wikipedia, 1)}
    for name in sys.argv[1:] or cases:
        (data, shards), targeted = cases[name], name == "Best Buy"
        path, cache, queries = scratch / name, scratch / "cache", data.test_queries()
        data.build(path, "--budget", data.budget, "--shards", shards)
        with child_server(path) as server:
            figures = [*copy_and_answers(server.url, path, cache, queries, targeted)]
            if shards == 1:
                figures += first_pass(server.url, cache, queries, targeted)
            if targeted:
                figures += load(server, path, queries)
        yield from (figure._replace(name=f"{name}: {figure.name}") for figure in figures)


def copy_and_answers(url, path, cache, queries, targeted):
    started = time.perf_counter()
    with TieredIndex.connect(url, cache=cache, verify="always") as client:
        yield Figure("first connection, seconds", time.perf_counter() - started)
        yield Figure("cache, MB", size(client.path) / 1e6)
        share = size(client.path) / size(path)
        yield Figure("cache, share of the folder", share, most=0.2 if targeted else None)
        different, widest = 0, 0.0
        for query in dict.fromkeys(queries):
            result = client.search(query)
            servers = call(url, "/search", {"q": query, "tier": 2, "fields": []}).json
            ours = result.total, [hit.id for hit in result.hits]
            different += ours != (servers["total"], [hit["id"] for hit in servers["hits"]])
            for hit, other in zip(result.hits, servers["hits"], strict=False):
                widest = max(widest, abs(hit.score - other["score"]) / (hit.score or 1))
        yield Figure("queries with another total or top 10", different, most=0)
        # Many shards cannot always reach one weight, in a local index either.
        allowed = NOISE if client.info().tiers[2].shards > 1 else 0
        yield Figure("widest relative gap between scores", widest, most=allowed)
        yield Figure("answers verified", client.stats().verified, least=1)
        yield Figure("answers incomplete", client.stats().incomplete, most=0)


def first_pass(url, cache, queries, targeted):
    """The whole log in order, on fresh clients that take turns to meet the same noise."""
    rounds = []
    for _ in range(ROUNDS):
        seconds = {None: 0.0, 2: 0.0}
        before = calls(url)
        with (
            TieredIndex.connect(url, cache=cache) as routed,
            TieredIndex.connect(url, cache=cache) as direct,
        ):
            for start in range(0, len(queries), TURN):
                for client, tier in (routed, None), (direct, 2):
                    started = time.perf_counter()
                    for query in queries[start : start + TURN]:
                        client.search(query, tier=tier)
                    seconds[tier] += time.perf_counter() - started
            tiers = routed.stats().tiers
        reached = (calls(url) - before - len(queries)) / len(queries)
        means = (seconds[tier] / len(queries) * 1e6 for tier in (None, 2))
        rounds.append(
            (*means, seconds[2] / seconds[None], reached, tiers[1].p50_us, tiers[2].p50_us)
        )
    routed, direct, ratio, reached, near, far = map(median, zip(*rounds, strict=True))
    yield Figure("first pass, mean µs", routed)
    yield Figure("first pass with tier=2, mean µs", direct)
    yield Figure("first pass, times faster", ratio, least=5 if targeted else None)
    yield Figure("calls for each query, checks included", reached, most=0.1 if targeted else None)
    yield Figure("Tier 1, median µs", near)
    yield Figure("Tier 2, median µs", far)


def load(server, path, queries):
    with TieredIndex.open(path) as local:
        totals = {query: local.search(query, 0).total for query in set(queries)}
    process, started = psutil.Process(server.process.pid), time.monotonic()

    def hold(number):
        """One connection, never opened again."""
        times, errors = [], 0
        with closing(HTTPConnection(server.url.removeprefix("http://"), timeout=10)) as connection:
            connection.connect()
            connection.auto_open = False
            for query in cycle(queries[number::CONNECTIONS]):
                if (sent := time.monotonic()) > started + WARMING_SECONDS + SECONDS:
                    break
                try:
                    connection.request("GET", f"/search?{urlencode({'q': query})}")
                    errors += json.load(connection.getresponse()).get("total") != totals[query]
                except (OSError, ValueError, HTTPException):
                    return times, errors + 1
                if sent > started + WARMING_SECONDS:
                    times.append(time.monotonic() - sent)
        return times, errors

    with ThreadPoolExecutor(CONNECTIONS) as pool:
        results = pool.map(hold, range(CONNECTIONS))
        time.sleep(WARMING_SECONDS)
        first = process.memory_info().rss
        time.sleep(SECONDS)
        last = process.memory_info().rss
        times, errors = zip(*results, strict=True)
    times = sorted(each for connection in times for each in connection)
    yield Figure(f"{CONNECTIONS} connections, errors and wrong totals", sum(errors), most=0)
    yield Figure("under that load, searches a second", len(times) / SECONDS)
    yield Figure("under that load, p99 ms", times[len(times) * 99 // 100] * 1000)
    yield Figure("server's resident MB, once warm", first / 1e6)
    yield Figure(f"that memory {SECONDS} s later, as a ratio", last / first, most=1.05)


def calls(url):
    """The searches and checks that clients have sent, as the server counts them."""
    pattern = rf'tiersearch_requests_total\{{path="(?:{FIND}|{MATCHES})".*\}} (.*)'
    return sum(map(float, re.findall(pattern, call(url, "/metrics").body.decode())))


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


if __name__ == "__main__":
    run(benchmark)
