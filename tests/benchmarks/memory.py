"""The private memory of a server's worker over 115,000 varied searches of Wikipedia."""

import json
from http.client import HTTPConnection
from itertools import cycle, islice
from urllib.parse import urlsplit

import psutil

from corpora import read_queries
from tests.benchmarks.harness import SEARCH_BOX, Figure, evaluation_data, run
from tui.serving import child_server

SEARCHES = 115_000


def benchmark(scratch):
    _, data = evaluation_data()
    data.index(scratch / "index", language="en")
    return measure(scratch / "index", data)


def measure(path, data):
    with child_server(path) as server:
        connection, sizes = HTTPConnection(urlsplit(server.url).netloc), []
        for number, search in enumerate(islice(varied_searches(data), SEARCHES)):
            connection.request("POST", "/search", json.dumps(search | {"fields": []}).encode())
            reply = connection.getresponse()
            assert reply.read() and reply.status == 200, search
            if number % 1000 == 0:
                sizes.append(max(map(private_bytes, psutil.Process().children(recursive=True))))
    yield Figure("a worker's private memory at first, MB", sizes[0] / 1e6)
    yield Figure("a worker's private memory at most, MB", max(sizes) / 1e6, most=100, goal=100)


def varied_searches(data):
    """Yield each logged query as a search box's, half typed, and with exact words and snippets."""
    for text, _ in cycle(read_queries([data.train, data.test])):
        yield {"q": text, **SEARCH_BOX}
        yield {"q": text[: len(text) * 2 // 3], "prefix": True, **SEARCH_BOX}
        yield {"q": text, "snippets": True}


def private_bytes(process):
    used = process.memory_info()
    return used.rss - used.shared


if __name__ == "__main__":
    run(benchmark)
