"""Web pages that call the server from another origin."""

import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from engine.remote.protocol import messages
from engine.remote.server.guard import Guard
from tests.served.in_process import request

SHOP, ALLOWED = "https://shop.example", "Access-Control-Allow-Origin"
PAGE = """<body><script type="module">
const ask = (url, options) => fetch(url, options).then(
    async reply => [reply.status, (await reply.json()).total ?? null], () => "blocked");
const headers = {"Authorization": "Bearer sesame", "Content-Type": "application/json"};
document.body.textContent = JSON.stringify(await Promise.all([
    ask("OPEN/search?q=a&sort=&_=1", {headers}),
    ask("OPEN/search", {method: "POST", headers, body: "{}"}),
    ask("OPEN/search?q=a"),
    ask("OPENSTATUS", {headers}),
    ask("SHUT/search?q=a"),
]));
</script>"""
QUIETLY = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --virtual-time-budget=10000 --dump-dom"
)


@pytest.mark.parametrize(
    ("allowed", "origin", "answer"),
    [
        ([], SHOP, None),
        ([SHOP, "http://localhost:3000"], SHOP, SHOP),
        (["HTTPS://Shop.example:443/"], SHOP, SHOP),
        ([SHOP], "http://shop.example", None),
        ([SHOP], f"{SHOP}.net", None),
        ([SHOP], "null", None),
        (["*"], SHOP, "*"),
    ],
)
def test_only_an_allowed_origin_may_read_replies(worker, allowed, origin, answer):
    server, origin = worker(guard=Guard(None, allowed)), f"Origin: {origin}"
    for target in "/search?q=a", "/search?limit=x":
        assert server.caller(request(target, origin)).reply().headers[ALLOWED] == answer
    asking = request("/search", origin, "Access-Control-Request-Method: POST", method="OPTIONS")
    reply = server.caller(asking).reply()
    assert (reply.status, reply.headers[ALLOWED]) == (200 if answer else 403, answer)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_a_page_in_a_browser(folder, url, local, serve, stack, tmp_path):
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    site = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), files))
    threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
    stack.callback(site.shutdown)
    origin = f"http://127.0.0.1:{site.server_port}"
    (tmp_path / "token").write_text("sesame")
    shared = serve(folder, "--allow-origin", origin, "--token-file", tmp_path / "token").url
    page = PAGE.replace("OPEN", shared).replace("SHUT", url).replace("STATUS", messages.STATUS)
    (tmp_path / "index.html").write_text(page)
    flags = [*QUIETLY.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    shown = subprocess.run(["chromium", *flags, origin], capture_output=True, text=True, timeout=90)
    seen = json.loads(re.search(r"<body>(.*)</body>", shown.stdout, re.DOTALL)[1])
    assert seen == [[200, local.search("a").total], [200, 1_300], [401, None], "blocked", "blocked"]
