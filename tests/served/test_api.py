"""The server, as a program in any language meets it."""

import json
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import psutil
import pytest

from engine import TieredIndex
from engine.remote.protocol import messages
from engine.search.recorder import recorded
from tests.served.helping import SECRET, call, eventually
from tui.cli import main


def timeless(result):
    return result | {"elapsed_us": 0}


@pytest.mark.parametrize(
    ("flags", "parameters", "body"),
    [
        ("", "", {}),
        (
            "--limit 3 --offset 2 --tier 2",
            "limit=3&offset=2&tier=2",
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
    named = f"?generation={call(url, messages.STATUS).json['generation']}"
    eventually(lambda: call(url, messages.MANIFEST + named).status == 200)
    files = call(url, messages.MANIFEST + named).json["files"]
    targets = ["/info", "/metrics", messages.MANIFEST + named]
    for target in targets + [f"{messages.FILE}{named}&name={name}" for name in files]:
        reply = call(url, target)
        assert reply.status == 200 and SECRET.encode() not in reply.body
    for name in "log.msgpack", "tier2/meta.json", "../manifest.json", "tier1/../log.msgpack", "":
        assert call(url, f"{messages.FILE}{named}&name={name}").status == 404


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


def _runs(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_an_embedded_search_imports_no_http_library(folder):
    program = (
        f"import sys; from tui.cli import main; main(['search', {str(folder)!r}, 'a']); "
        "sys.exit(sorted({'httptools', 'prometheus_client', 'urllib3'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
