"""The server, as a program in any language meets it."""

import json
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path
from urllib.parse import quote, urlencode

import msgspec
import psutil
import pytest

from engine import TieredIndex
from engine.remote.protocol import messages
from engine.search.recorder import recorded
from tests.served.helping import SECRET, call, eventually
from tests.served.in_process import working
from tui.cli import main

ODD_IDS = "7", "a/b", "/a//b/", "a b+c", "50%2F", "?x=1#y", "é😀", "../info"


def timeless(result):
    return result | {"elapsed_us": 0}


@pytest.mark.parametrize(
    ("flags", "parameters", "body"),
    [
        ("", "", {}),
        (
            "--limit 3 --offset 2 --tier 2",
            "limit=3&offset=2.0&tier=2",
            {"limit": 3, "offset": 2, "tier": 2},
        ),
        (
            "--sort -price --facet brand",
            "sort=-price&facet=brand",
            {"sort": "-price", "facets": ["brand"]},
        ),
        (
            "--snippets --fields id,name",
            "snippets&fields=id,name",
            {"snippets": True, "fields": "id,name"},
        ),
        ("--plain --fields=", "plain=true&fields=", {"syntax": False, "fields": []}),
        ("--boost price --correct", "boost=price&correct=1", {"boost": "price", "correct": True}),
    ],
)
def test_a_search_gives_the_object_of_the_command_line(
    url, folder, capsys, flags, parameters, body
):
    assert main(["search", str(folder), "a -b", "--json", *flags.split()]) == 0
    expected = timeless(json.loads(capsys.readouterr().out))
    assert expected["hits"]
    assert timeless(call(url, f"/search?q=a+-b&{parameters}").json) == expected
    assert timeless(call(url, "/search", {"q": "a -b", **body}).json) == expected


def test_filters_are_json_in_a_url_too(url, local):
    filters = {"brand": ["acme"], "price": [2, None]}
    total = local.search("a", filters=filters).total
    assert call(url, f"/search?q=a&filters={quote(json.dumps(filters))}").json["total"] == total
    assert call(url, "/search", {"query": "a", "filters": filters}).json["total"] == total > 0


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop") / "index"
    documents = [
        {"id": id_, "name": name, "brand": brand, "price": n % 3, "added": f"2024-01-0{n + 1}"}
        for n, (id_, name, brand) in enumerate(
            zip(ODD_IDS, cycle(["red shirt", "red hat", "blue shirt"]), cycle("xy"))
        )
    ]
    fields = {"keyword_fields": ["brand"], "numeric_fields": ["price"], "date_fields": ["added"]}
    with (
        TieredIndex.build(path, documents, ["red"], text_fields=["name"], **fields) as index,
        working(path) as server,
    ):
        yield index, server.url


@pytest.mark.parametrize(
    ("parameters", "options"),
    [
        ("", {}),
        ("q=", {"query": ""}),
        ("sort=-price,brand&sort=added", {"sort": ["-price", "brand", "added"]}),
        ("q=red+shirt&relax=5", {"query": "red shirt", "relax": 5}),
        ("q=blue+hat&relax=true", {"query": "blue hat", "relax": True}),
        ("q=blue+hat&relax", {"query": "blue hat", "relax": 1}),
        ("q=red+sh&prefix=on", {"query": "red sh", "prefix": True}),
        (
            'filters={"brand":"x"}&facet=brand&facet=added&multiselect',
            {"filters": {"brand": "x"}, "facets": ["brand", "added"], "multiselect": True},
        ),
        ('filters={"added":[null,"2024-01-02"]}', {"filters": {"added": [None, "2024-01-02"]}}),
        ("q=added:2024-01-03..", {"query": "added:2024-01-03.."}),
    ],
)
def test_every_option_gives_what_it_gives_in_python(shop, parameters, options):
    index, url = shop
    expected = timeless(json.loads(msgspec.json.encode(index.search(**options))))
    assert expected["hits"] or options == {"query": ""}
    assert timeless(call(url, f"/search?{quote(parameters, '=&+')}").json) == expected
    assert timeless(call(url, "/search", options).json) == expected


def test_what_a_form_leaves_empty_keeps_its_default(shop):
    url = shop[1]
    empty = dict.fromkeys(["sort", "offset", "limit", "tier", "filters", "boost", "relax"], "")
    for query in "red", "blue hat":
        expected = timeless(call(url, "/search", {"q": query}).json)
        given = {"q": query, "facet": ""} | empty
        assert timeless(call(url, f"/search?{urlencode(given)}&_=17").json) == expected
        assert timeless(call(url, "/search?_=17", given).json) == expected
        assert timeless(call(url, "/search", dict.fromkeys(empty) | {"q": query}).json) == expected


def test_a_document_is_found_by_any_id(shop):
    index, url = shop
    for id_ in ODD_IDS:
        for spelled in quote(id_, safe=""), quote(id_, safe="/+"):
            assert call(url, f"/documents/{spelled}?_=1").json == index.get(id_) is not None
    for absent in "", "a", "%FF", "a" * 70_000:
        reply = call(url, f"/documents/{absent}")
        assert reply.status == 404 and "no document has the id" in reply.json["error"]


def test_no_reply_may_be_cached(worker):
    server = worker()
    for target in "/search?q=a", "/documents/none", "/health", "/serch", messages.STATUS:
        assert server.get(target).reply().headers["Cache-Control"] == "no-store"


def test_the_servers_own_fault_is_told_to_its_log_alone(worker, caplog):
    class Panic(BaseException):
        pass

    def fail(text, count):
        raise Panic("/srv/secret")

    server = worker()
    server.gate.add = fail
    for target in "/search?q=a", "/search?q=a&snippets":
        reply = call(server.url, target)
        assert reply.status == 500 and b"secret" not in reply.body
    assert caplog.text.count("/srv/secret") == 2


def test_the_manuals_calls_work(shop):
    page = (Path(__file__).parents[2] / "docs" / "serving.md").read_text()
    commands = re.findall(r"(?m)^curl .*", page)
    assert commands
    for _, address, *rest in map(shlex.split, commands):
        body = json.loads(rest[-1]) if rest else None
        assert call(shop[1], address.removeprefix("http://127.0.0.1:8000"), body).status == 200


@pytest.mark.parametrize(
    ("target", "body", "status", "cause"),
    [
        ("/search?q=a&q=b", None, 400, "twice"),
        ("/search?q=a&limt=3", None, 400, "no option 'limt'"),
        ("/search?q=a&limit=many", None, 400, "limit"),
        ("/search?q=a&limit=1001", None, 400, "from 0 to 1,000"),
        ("/search?q=a&offset=-1", None, 400, "offset"),
        ("/search?q=a&tier=1", None, 400, "tier can only be 2"),
        ("/search?q=a&sort=name", None, 400, "cannot sort by 'name'"),
        ("/search?q=a&snippets=perhaps", None, 400, "snippets"),
        ("/search?q=a&relax=perhaps", None, 400, "relax"),
        ("/search?q=a&limit=true", None, 400, "limit"),
        ("/search?q=a&plain&syntax=1", None, 400, "both of its names"),
        ("/search?q=a&filters=x", None, 400, "filters is not JSON"),
        pytest.param("/search?q=" + "a" * 10_001, None, 400, "the limit is 10,000", id="long"),
        ("/search?limit=3", {"q": "a"}, 400, "in its JSON body"),
        ("/search", b"{", 400, "not JSON"),
        ("/search", b"\xff\xfe\xfd", 400, "not JSON"),
        pytest.param("/search", b"[" * 100_000, 400, "not JSON", id="deep"),
        ("/search", b"[]", 400, "JSON object"),
        ("/search", {"q": 5}, 400, "query"),
        ("/search", {"q": "a", "\ud800": 1}, 400, "no option"),
        ("/search", {"q": "a", "filters": {"price": {"x": 1}}}, 400, "not a number"),
        ("/serch", None, 404, "try /search"),
        ("/client/0/status", None, 404, "upgrade the client"),
        ("/client/99/status", None, 404, "upgrade the server"),
        ("/info", {}, 405, "Not Allowed"),
        (messages.MATCHES, {"query": ["phrase", "a"]}, 400, "not a parsed query"),
        (messages.MATCHES, {"query": "a", "generation": "past"}, 410, "moved on"),
        (messages.REPORT, {"queries": [3]}, 400, "not a report"),
    ],
)
def test_a_mistake_gets_its_cause(url, target, body, status, cause):
    reply = call(url, target, body)
    assert reply.status == status and cause in reply.json["error"]


def test_an_oversized_body_is_refused_before_it_is_sent(url):
    assert call(url, "/search", b"", **{"Content-Length": str(10**10)}).status == 413
    assert call(url, "/search", iter([b" " * messages.BODY_BYTES, b"{}"])).status == 413


def test_without_a_token_the_host_must_be_loopback(url):
    for host in "localhost", "localhost:80", "[::1]:8000", "127.0.0.1":
        assert call(url, "/health", Host=host).json == {"status": "ok"}
    for host in "shop.example", "localhost.example:80", "127.0.0.1.example", "":
        assert call(url, "/search?q=a", Host=host).status == 403


def test_nothing_that_it_serves_holds_the_log_or_a_file_that_a_client_names(url, local):
    assert SECRET in dict(local.info().commonest_queries)
    named = {"generation": call(url, messages.STATUS).json["version"][0]}
    eventually(lambda: call(url, messages.MANIFEST, named).status == 200)
    files = named | {"names": list(call(url, messages.MANIFEST, named).json["files"])}
    for request in ["/info"], ["/metrics"], [messages.MANIFEST, named], [messages.FILES, files]:
        reply = call(url, *request)
        assert reply.status == 200 and SECRET.encode() not in reply.body
    for name in "log.msgpack", "tier2/meta.json", "../manifest.json", "tier1/../log.msgpack", "":
        assert call(url, messages.FILES, named | {"names": [name]}).status == 404


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "shop.example"])
def test_it_does_not_listen_beyond_loopback_without_a_token(folder, monkeypatch, capsys, host):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would listen"))
    assert main(["serve", str(folder), "--host", host]) == 1
    assert "--token-file" in capsys.readouterr().err


def test_a_taken_port_and_a_bad_token_file_get_one_line(url, folder, tmp_path, capsys):
    (tmp_path / "empty").touch()
    for flags, cause in (
        (["--port", url.rpartition(":")[2]], "already in use"),
        (["--port", "0", "--token-file", tmp_path / "empty"], "is empty"),
        (["--port", "0", "--token-file", tmp_path / "absent"], "cannot read the token"),
        (["--port", "0", "--workers", "0"], "workers must be"),
        (["--port", "0", "--threads", "0"], "threads must be"),
        (["--port", "0", "--allow-origin", "shop.example"], "not an origin"),
        (["--port", "0", "--allow-origin", "https://shop.example/search"], "not an origin"),
    ):
        assert main(["serve", str(folder), *map(str, flags)]) == 1
        [line] = capsys.readouterr().err.splitlines()
        assert cause in line


def test_workers_share_a_token_and_their_counts_follow_writes_and_stop_cleanly(
    own_folder, serve, connect, tmp_path
):
    (tmp_path / "token").write_text("sesame\n")
    url, process = serve(own_folder, "--workers", 2, "--record", "--token-file", tmp_path / "token")
    right = {"Authorization": "Bearer sesame", "Host": "shop.example"}
    assert call(url, "/health").status == 200
    for wrong in {}, {"Authorization": "Bearer sesam"}, {"Authorization": "Basic sésame"}:
        for target in "/search?q=a", "/info", "/metrics", messages.STATUS:
            assert call(url, target, **wrong).status == 401
    with pytest.raises(ValueError, match="needs its token"):
        connect(url)
    with TieredIndex.open(own_folder) as index:
        index.add([{"id": "new", "name": "novel"}])
    with connect(url, token="sesame") as connected:
        assert connected.match_ids("novel") == {"new"}

    def total(_):
        return call(url, "/search?q=novel", **right).json["total"]

    with ThreadPoolExecutor(8) as pool:  # while one thread opens the new state, others use the old
        assert set(pool.map(total, range(32))) <= {0, 1}
    assert set(map(total, range(8))) == {1}
    metrics = call(url, "/metrics", **right).body.decode()
    assert 'tiersearch_requests_total{path="/search",status="200"} 40.0' in metrics
    assert re.findall(r'tiersearch_documents\{tier="2"\} (.*)', metrics) == ["1301.0"]
    children = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0
    eventually(lambda: not any(map(_runs, children)))
    assert list(recorded(own_folder)) == [("novel", 1)] * 40


def test_a_worker_that_dies_is_replaced_and_counts_need_no_temporary_folder(
    folder, serve, tmp_path, monkeypatch
):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    url, process = serve(folder, "--workers", 2)
    assert call(url, "/search?q=a").status == 200
    shutil.rmtree(temporary, ignore_errors=True)  # a worker may be opening the index there
    assert call(url, "/search?q=a").status == 200
    children = psutil.Process(process.pid).children()
    workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
    assert len(workers) == 2
    for worker in workers:
        worker.kill()
    eventually(lambda: not any(map(_runs, workers)))
    assert call(url, "/search?q=a").status == 200
    assert b'requests_total{path="/search",status="200"} 3.0' in call(url, "/metrics").body


ENDLESS = """
import functools, sys, threading
from engine.remote.server import running
from engine.remote.server.served_index import ServedIndex
from tui.cli import main

running.Limits = functools.partial(running.Limits, grace_seconds=0.2)
ServedIndex.document = lambda *_: print(flush=True) or threading.Event().wait()
sys.exit(main(sys.argv[1:]))
"""


def test_work_that_never_ends_does_not_keep_it_from_stopping(own_folder, stack):
    words = "serve", own_folder, "--port", "0", "--json", "--record"
    process = subprocess.Popen([sys.executable, "-c", ENDLESS, *words], stdout=subprocess.PIPE)
    stack.enter_context(process)
    stack.callback(process.kill)
    url = json.loads(process.stdout.readline())["url"]
    with ThreadPoolExecutor() as pool:
        endless = pool.submit(call, url, "/documents/1")
        process.stdout.readline()
        assert call(url, "/search?q=a").status == 200
        process.terminate()
        assert process.wait(30) == 0 and endless.result().status == 503
    assert list(recorded(own_folder)) == [("a", 1)]


def _runs(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_an_embedded_search_imports_no_http_library(folder):
    program = (
        f"import sys; from tui.cli import main; main(['search', {str(folder)!r}, 'a']); "
        "sys.exit(sorted({'aiohttp', 'prometheus_client', 'pycurl'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
