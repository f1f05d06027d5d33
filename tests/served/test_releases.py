"""This release beside earlier ones, which are taken from the repository's history."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from engine import TieredIndex, UsageError

ROOT = Path(__file__).parents[2]
FIRST_PROTOCOL, LAST_RELEASE = "b865d98", "5c9bbb5"

PROGRAM = """
import json, sys
from engine import TieredIndex, UsageError

def answers(index, words):
    options = {"facets": ["brand"], "snippets": True, "correct": True}
    for text in [*words, *(word + word[-1] for word in words)]:
        found = index.search(text, **options)
        hits = [[hit.id, hit.score, hit.document, hit.snippet.text] for hit in found.hits]
        yield [found.tier, found.total, found.corrected, hits, found.facets]
        yield sorted(index.match_ids(text))

if __name__ == "__main__":
    for url in sys.argv[3:]:
        try:
            with TieredIndex.connect(url, cache=sys.argv[1], verify="always") as index:
                print(json.dumps([*answers(index, sys.argv[2].split()), index.stats().verified]))
        except UsageError as error:
            print(json.dumps(str(error)))
"""
IN_PROCESS = """
print(json.dumps([*answers(TieredIndex.open(sys.argv[1]), sys.argv[2].split())]))
"""


def python_of(release, folder):
    """Return a function that starts Python with that release's code."""
    folder.mkdir()
    command = ["git", "-C", ROOT, "archive", release, "corpora", "engine", "tiering", "tui"]
    archive = shutil.which("git") and subprocess.run(command, capture_output=True).stdout
    if not archive:
        pytest.skip(f"it needs git, and {release} in the history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return lambda *words: subprocess.Popen(
        [sys.executable, *map(str, words)], cwd=folder, env=environment, stdout=subprocess.PIPE
    )


def words_of(index):
    return sorted({w for hit in index.search(limit=30).hits for w in hit.document["name"].split()})


@pytest.fixture
def old_index(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/format-2/index", tmp_path / "old")


def test_a_first_client_works_while_the_index_allows_and_is_otherwise_told_to_upgrade(
    old_index, url, worker, tmp_path
):
    earlier = python_of(FIRST_PROTOCOL, tmp_path / "release")
    program = {"__name__": "program"}
    exec(PROGRAM, program)
    with TieredIndex.open(old_index) as index:
        index.add([{"id": "new", "name": "red kite"}])
        index.retier()
        words = words_of(index)
        expected = list(program["answers"](index, words))
    with TieredIndex.open(shutil.copytree(old_index, tmp_path / "synonyms")) as index:
        index.set_synonyms([["kite", "glider"]])
    urls = worker(old_index).url, worker(index.path).url, url
    with earlier("-c", PROGRAM, tmp_path / "cache", " ".join(words), *urls) as process:
        [*found, verified], *refusals = map(json.loads, process.stdout)
    assert found == expected and verified and {row[0] for row in found[::2]} == {1, 2}
    assert [each.endswith("upgrade the client's tiersearch") for each in refusals] == [True, True]


def test_the_last_releases_client_works_until_the_index_is_upgraded(worker, url, tmp_path):
    earlier, program = python_of(LAST_RELEASE, tmp_path / "release"), {"__name__": "program"}
    exec(PROGRAM, program)
    folder = shutil.copytree(ROOT / "tests/fixtures/format-3/index", tmp_path / "index")
    with TieredIndex.open(folder) as index:
        index.retier()
        index.add([{"id": "new", "name": "red kite"}])
        words = words_of(index)
        expected = list(program["answers"](index, words))
    urls = worker(folder).url, url
    with earlier("-c", PROGRAM, tmp_path / "cache", " ".join(words), *urls) as process:
        [*found, verified], refusal = map(json.loads, process.stdout)
    assert found == expected and verified and {row[0] for row in found[::2]} == {1, 2}
    assert "upgrade tiersearch" in refusal


def test_the_last_releases_server_answers_this_client_as_it_does_its_own(connect, stack, tmp_path):
    earlier, program = python_of(LAST_RELEASE, tmp_path / "release"), {"__name__": "program"}
    exec(PROGRAM, program)
    folder = shutil.copytree(ROOT / "tests/fixtures/format-3/index", tmp_path / "index")
    with TieredIndex.open(folder) as index:
        words = words_of(index)
    server = stack.enter_context(earlier("-m", "tui", "serve", folder, "--port", 0, "--json"))
    stack.callback(server.terminate)
    url = json.loads(server.stdout.readline())["url"]
    with earlier("-c", PROGRAM, tmp_path / "theirs", " ".join(words), url) as process:
        *expected, _ = json.load(process.stdout)
    with connect(url, verify="always") as client:
        assert list(program["answers"](client, words)) == expected
        assert {row[0] for row in expected[::2]} == {1, 2} and not client.stats().server_fault


def test_a_first_server_is_named_as_the_one_to_upgrade_even_with_a_whole_cache(connect, relay):
    connect(relay.url).close()
    unknown = (
        404,
        {},
        b'{"error": "there is no such path; try /search, /info, /health or /metrics"}',
    )
    relay.instead = lambda target: (200, {}) if target == "/client/1/status" else unknown
    with pytest.raises(UsageError, match="older release; upgrade the server's tiersearch"):
        connect(relay.url)
