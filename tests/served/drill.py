"""Two replicas behind nginx, set up as docs/connecting.md says, under writes and searches."""

import os
import re
import shutil
import signal
import socket
import subprocess
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path
from time import monotonic

from engine import TieredIndex, UnavailableError
from tests.served.helping import eventually
from tui.serving import child_server

NGINX = shutil.which("nginx")
MISSING = [name for name in ("nginx", "flock") if not shutil.which(name)]
TOKEN = "a-token-for-the-drill"
GRACE_SECONDS = 10
"""How long after every running replica has a write a client may lack it, on a busy machine."""

_PAGE = (Path(__file__).parents[2] / "docs" / "connecting.md").read_text(encoding="utf-8")
_EXAMPLES = dict(re.findall(r"(?s)```(\w+)\n(.*?)```", _PAGE))


def edition(number):
    """Every document says which write it is of, and so does their count."""
    names = ["near", "far"] * (number + 2)
    return [{"id": at, "name": name, "edition": number} for at, name in enumerate(names)]


def drill(scratch, writes):
    """One replica lags. The other is killed after a third of the writes, and later restarted."""
    (token := scratch / "token").write_text(TOKEN)
    shared, done = [monotonic()], threading.Event()
    with ExitStack() as stack:
        writer = TieredIndex.build(scratch / "shop", edition(0), clauses=["near"])
        stack.enter_context(writer)
        homes = [_home(scratch, name) for name in ("prompt", "lagging")]

        def start(home, port=0):
            folder = home / "replica" / "current"
            return stack.enter_context(child_server(folder, "--token-file", token, port=port))

        servers = list(map(start, homes))
        ports = [int(server.url.rpartition(":")[2]) for server in servers]
        url = stack.enter_context(_nginx(scratch, ports))

        def connect(cache):
            options = {"token": TOKEN, "refresh": 0.1, "timeout": 30}
            return stack.enter_context(TieredIndex.connect(url, cache=scratch / cache, **options))

        clients = [connect("one"), connect("one"), connect("two")]
        pool = stack.enter_context(ThreadPoolExecutor())
        stack.callback(done.set)
        watching = [pool.submit(_watch, client, shared, done) for client in clients]
        for number in range(1, writes + 1):
            writer.add(edition(number))
            _copy(homes[0])
            if number % 3 == 0 or number == writes:
                _copy(homes[1])
                shared += [monotonic()] * (number + 1 - len(shared))
            if number == writes // 3 + 1:
                servers[0].process.kill()
            if number == 2 * writes // 3:
                servers[0].process.wait()
                start(homes[0], ports[0])
            if number == 2 * writes // 3 + 1:
                clients.append(connect("cold"))
                watching.append(pool.submit(_watch, clients[-1], shared, done))
        for client in clients:
            eventually(lambda client=client: _edition(client, "near") == (writes, 1))
        done.set()
        return sum((each.result() for each in watching), Counter())


def hung_replica(scratch, seconds):
    """One replica is frozen while clients with the default timeout search and follow a write."""
    (token := scratch / "token").write_text(TOKEN)
    done = threading.Event()
    with ExitStack() as stack:
        enter, folder = stack.enter_context, scratch / "shop"
        writer = enter(TieredIndex.build(folder, edition(0), clauses=["near"]))
        servers = [enter(child_server(folder, "--token-file", token)) for _ in range(2)]
        url = enter(_nginx(scratch, [int(server.url.rpartition(":")[2]) for server in servers]))
        clients = [
            enter(TieredIndex.connect(url, cache=scratch / name, token=TOKEN)) for name in "abc"
        ]
        pool = enter(ThreadPoolExecutor())
        stack.callback(done.set)
        stack.callback(servers[0].process.send_signal, signal.SIGCONT)
        servers[0].process.send_signal(signal.SIGSTOP)
        watching = [pool.submit(_watch, client, [monotonic()], done) for client in clients]
        writer.add(edition(1))
        done.wait(seconds)
        for client in clients:
            eventually(lambda client=client: _edition(client, "near") == (1, 1))
        done.set()
        return sum((each.result() for each in watching), Counter())


def _watch(client, shared, done):
    """`shared` holds, for each write, when the last replica received it."""
    counts, last = Counter(), 0
    for word in cycle(["near", "near", "far"]):
        if done.wait(0.005):
            break
        due = sum(when < monotonic() - GRACE_SECONDS for when in shared) - 1
        try:
            number, tier = _edition(client, word)
        except UnavailableError:
            counts["unanswered"] += 1
            continue
        counts[f"from Tier {tier}"] += 1
        counts["back in time"] += number < last
        counts["stale in silence"] += number < due and not client.stats().server_fault
        last = max(last, number)
    return counts


def _edition(client, word):
    result = client.search(word, 1_000)
    [number] = {hit.document["edition"] for hit in result.hits}
    assert result.total == len(result.hits) == number + 2
    return number, result.tier


def _home(scratch, name):
    (scratch / name / "replica").mkdir(parents=True)
    (scratch / name / "shop").symlink_to(scratch / "shop")
    _copy(scratch / name)
    return scratch / name


def _copy(home):
    earlier = list(home.glob("replica/copy-*"))
    subprocess.run(["sh", "-ec", _EXAMPLES["sh"]], cwd=home, check=True)
    for folder in earlier:
        shutil.rmtree(folder)


@contextmanager
def _nginx(scratch, upstreams):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    ports = dict(zip((":8000", ":8001", ":8002"), (port, *upstreams), strict=True))
    site = re.sub(r":800\d", lambda match: f":{ports[match[0]]}", _EXAMPLES["nginx"])
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    folders = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (scratch / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ access_log off; {folders} {site} }}"
    )
    with subprocess.Popen([NGINX, "-p", scratch, "-c", "nginx.conf", "-e", os.devnull]) as process:
        try:
            eventually(lambda: (scratch / "nginx.pid").exists() or process.poll() is not None)
            assert process.poll() is None, "nginx did not start"
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
