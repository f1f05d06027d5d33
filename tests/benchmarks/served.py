"""A server on loopback and its clients, alone and beside an earlier release.

Name data sets, as in `python -m tests.benchmarks.served "Best Buy"`, to run only those.
TIERSEARCH_EARLIER names a checkout to compare with. Without it, git unpacks the last release.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

import psutil

from engine import TieredIndex
from engine.remote.protocol.messages import FIND, MATCHES
from tests.benchmarks.harness import Figure, evaluation_data, run
from tests.served.helping import call
from tui.output import say
from tui.serving import child_server

HERE, RELEASE = Path(__file__).parents[2], "5c9bbb5"
ROUNDS, TURN, QUERIES = 3, 500, 5_000
CONNECTIONS, SECONDS, LOAD_TURNS = 32, 3, 21
SLOW = "/search?q=the&limit=1000&snippets"

IN_TURN = """
local requests, at = {}, 0
function init(arguments)
  for target in io.lines(arguments[1]) do table.insert(requests, wrk.format("GET", target)) end
end
function request()
  at = at % #requests + 1
  return requests[at]
end
function done(all, latency)
  local failed = 0
  for _, count in pairs(all.errors) do failed = failed + count end
  print(all.requests / all.duration * 1e6, latency:percentile(99) / 1000, failed)
end
"""
CALLING = """
import json, sys, time
from engine import TieredIndex

with TieredIndex.connect(sys.argv[1], cache=sys.argv[2]) as client:
    for line in sys.stdin:
        queries, started = json.loads(line), time.perf_counter()
        for query in queries:
            client.search(query, tier=2)
        print(time.perf_counter() - started, flush=True)
"""


def benchmark(scratch):
    sets = {data.name: data for data in evaluation_data()}
    for name in sys.argv[1:] or sets:
        data, path, cache = sets[name], scratch / name, scratch / "cache"
        queries, is_shop = data.test_queries(), name == "Best Buy"
        data.index(path)
        with child_server(path) as server:
            figures = [*copy_and_answers(server.url, path, cache, queries, is_shop)]
            figures += first_pass(server.url, cache, queries, is_shop)
            if is_shop:
                figures += under_load(server, data, queries, scratch)
        yield from (figure._replace(name=f"{name}: {figure.name}") for figure in figures)


def copy_and_answers(url, path, cache, queries, is_shop):
    started = time.perf_counter()
    with TieredIndex.connect(url, cache=cache) as client:
        yield Figure("first connection, seconds", time.perf_counter() - started)
        yield Figure("copy, MB", size(client.path) / 1e6)
        share = size(client.path) / size(path)
        yield Figure("copy, share of the folder", share, most=0.25 if is_shop else 0.7)
        different = 0
        for query in dict.fromkeys(queries):
            result = client.search(query, fields=[])
            servers = call(url, "/search", {"q": query, "tier": 2, "fields": []}).json
            theirs = servers["total"], [(hit["id"], hit["score"]) for hit in servers["hits"]]
            different += theirs != (result.total, [(hit.id, hit.score) for hit in result.hits])
        yield Figure("queries with another total, top 10 or score", different, most=0)


def first_pass(url, cache, queries, is_shop):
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
        reached = (calls(url) - before - len(queries)) / len(queries)
        rounds.append((seconds[None] / len(queries) * 1e6, seconds[2] / seconds[None], reached))
    mean, ratio, reached = map(median, zip(*rounds, strict=True))
    yield Figure("first pass, mean µs", mean)
    yield Figure("first pass, times faster than tier=2", ratio, least=2.5 if is_shop else 1.2)
    yield Figure("calls for each query, checks included", reached, most=0.2)


def under_load(server, data, queries, scratch):
    ours = HERE, server.url
    if not shutil.which("wrk"):
        say("Skipped the rows under load: wrk is not installed.")
        return
    (scratch / "in-turn.lua").write_text(IN_TURN)
    (scratch / "log").write_text("".join(f"/search?{urlencode({'q': q})}\n" for q in queries))
    (scratch / "slow").write_text(SLOW)
    with earlier_release(data, scratch) as theirs:
        sides = [ours, theirs] if theirs else [ours]
        yield from throughput([url for _, url in sides], scratch)
        if theirs:
            yield from client_calls(sides, queries[:QUERIES], scratch)
    yield from overload(server, scratch)


def throughput(urls, scratch):
    for url in urls:
        outcome(wrk(url, scratch / "log", CONNECTIONS, 1))
    # One turn's rate can be half the next one's on a shared machine, so there are many short ones.
    rounds = [
        [outcome(wrk(url, scratch / "log", CONNECTIONS, 1)) for url in urls]
        for _ in range(LOAD_TURNS)
    ]
    rates, p99s, failures = zip(*(ours for ours, *_ in rounds), strict=True)
    yield Figure(f"{CONNECTIONS} connections, searches a second", median(rates))
    yield Figure(f"{CONNECTIONS} connections, p99 ms", median(p99s))
    yield Figure(f"{CONNECTIONS} connections, failures", sum(failures), most=0)
    if len(urls) > 1:
        ratio = median(ours[0] / theirs[0] for ours, theirs in rounds)
        yield Figure("searches a second, times the earlier release's", ratio, least=0.55, goal=0.7)


def client_calls(sides, queries, scratch):
    """Each release's client calls its own server. They take turns, to meet the same noise."""
    with ExitStack() as stack:
        clients = [
            stack.enter_context(python(checkout, "-c", CALLING, url, scratch / f"cache-{number}"))
            for number, (checkout, url) in enumerate(sides)
        ]

        def seconds(client, turn):
            print(json.dumps(turn), file=client.stdin, flush=True)
            return float(client.stdout.readline())

        turns = [queries[start : start + TURN] for start in range(0, len(queries), TURN)]
        times = [[seconds(client, turn) for client in clients] for turn in turns]
    yield Figure("a client's call, µs", median(ours for ours, _ in times) / TURN * 1e6)
    yield Figure("the earlier release's call, µs", median(old for _, old in times) / TURN * 1e6)
    longer = median(ours - theirs for ours, theirs in times) / TURN * 1e6
    yield Figure("a client's call, µs longer than the earlier", longer, goal=100)
    ratio = median(ours / theirs for ours, theirs in times)
    yield Figure("a client's call, times as long as the earlier", ratio, most=1.8)


def overload(server, scratch):
    """90 callers ask for slow searches, and leave. The server is then stopped."""
    process, health, memory = psutil.Process(server.process.pid), [], []
    crowd = wrk(server.url, scratch / "slow", 90, SECONDS + 1)
    time.sleep(0.5)
    cheap = wrk(server.url, scratch / "log", 1, SECONDS)
    while crowd.poll() is None:
        started = time.perf_counter()
        assert call(server.url, "/health").status == 200
        health.append(time.perf_counter() - started)
        memory.append(process.memory_info().rss)
        time.sleep(0.05)
    outcome(crowd)
    _, p99, failures = outcome(cheap)
    yield Figure("overloaded: the log's searches, p99 ms", p99, most=500)
    yield Figure("overloaded: the log's searches, failures", failures, most=0)
    yield Figure("overloaded: slowest /health, ms", max(health) * 1000, most=1000)
    yield Figure("overloaded: peak resident MB", max(memory) / 1e6, most=400)
    started = time.perf_counter()
    server.process.terminate()
    assert server.process.wait() == 0
    yield Figure("overloaded: seconds to stop", time.perf_counter() - started, most=5)


@contextmanager
def earlier_release(data, scratch):
    """Yield its checkout and the URL of its server, on an index that it built."""
    checkout = Path(os.environ.get("TIERSEARCH_EARLIER") or scratch / "earlier").absolute()
    if not os.environ.get("TIERSEARCH_EARLIER"):
        archive = scratch / "earlier.tar"
        if subprocess.run(["git", "-C", HERE, "archive", "-o", archive, RELEASE]).returncode:
            say(f"Skipped the comparisons: git lacks {RELEASE}; set TIERSEARCH_EARLIER.")
            yield None
            return
        shutil.unpack_archive(archive, checkout)
    index = scratch / "earlier-index"
    files = "--docs", *data.files, "--id", data.id_field, "--queries", data.train
    with python(checkout, "-m", "tui", "build", index, *files, "--budget", data.budget) as build:
        build.communicate()
    with python(checkout, "-m", "tui", "serve", index, "--port", 0, "--json") as server:
        try:
            yield checkout, json.loads(server.stdout.readline())["url"]
        finally:
            server.terminate()


def python(checkout, *words):
    return subprocess.Popen(
        [sys.executable, *map(str, words)],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def wrk(url, targets, connections, seconds):
    flags = f"--threads 1 --timeout 30 --connections {connections} --duration {seconds}".split()
    script = targets.with_name("in-turn.lua")
    return subprocess.Popen(["wrk", *flags, "-s", script, url, targets], stdout=subprocess.PIPE)


def outcome(load):
    """Requests a second, their p99 in ms, and how many failed."""
    return list(map(float, load.communicate()[0].splitlines()[-1].split()))


def calls(url):
    """The searches and checks that clients have sent, as the server counts them."""
    pattern = rf'tiersearch_requests_total\{{path="(?:{FIND}|{MATCHES})".*\}} (.*)'
    return sum(map(float, re.findall(pattern, call(url, "/metrics").body.decode())))


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


if __name__ == "__main__":
    run(benchmark)
