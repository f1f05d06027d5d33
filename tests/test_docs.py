"""The manual's examples run as they are printed, and what it points to exists."""

import doctest
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.documented import PAGES, ROOT, Terminal, blocks

# Other pages with `sh` blocks, and the tests that run those.
SHELL_TESTS = {
    "docs/commands.md": "tests/tui/test_commands.py",
    "docs/evaluating.md": "tests/tui/test_commands.py",
    "docs/connecting.md": "tests/served/drill.py",
    "docs/method.md": "tests/tui/test_compare.py",
    "docs/serving.md": "tests/served/test_api.py",
    "docs/shards.md": "tests/engine/test_shards.py",
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in PAGES[page]])
def test_python_examples_print_what_they_show(page):
    text = re.sub(r"(?m)^```.*", "", PAGES[page])
    example = doctest.DocTestParser().get_doctest(text, {}, page, str(ROOT / page), 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_tutorial_and_the_recipes_can_be_followed(tmp_path):
    with Terminal(tmp_path) as terminal:
        terminal.follow(PAGES["docs/tutorial.md"])
        # How long a search takes is not for a test to say.
        terminal.follow(PAGES["docs/recipes.md"].replace("< 20_000", "< 600e6"))
        [client] = (text for kind, text in blocks(PAGES["docs/connecting.md"]) if kind == "python")
        terminal.run(f"python <<'END'\n{client}END")


def test_no_page_has_commands_that_no_test_reads():
    pages = {page for page, text in PAGES.items() if "```sh" in text or "```console" in text}
    here = "README.md", "docs/tutorial.md", "docs/recipes.md", "docs/contributing.md"
    assert pages == {*here, *SHELL_TESTS}
    for page, test in SHELL_TESTS.items():
        assert Path(page).name in (ROOT / test).read_text(encoding="utf-8")


def test_the_one_test_that_a_contributor_runs_is_there():
    words = re.search(r"(?m)^\.venv/bin/(pytest .*)", PAGES["docs/contributing.md"])[1].split()
    command = [sys.executable, "-m", *words, "--collect-only"]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("program", ["scheduler", "worker"])
def test_dask_takes_the_flags_that_are_shown(program):
    """They are not run, since they name fixed ports."""
    command = pytest.importorskip(f"distributed.cli.dask_{program}").main
    line = re.search(rf"(?m)^dask {program} (.*)", PAGES["docs/shards.md"].replace("\\\n", ""))
    # Dask passes the flags that it does not know on to preloaded scripts.
    assert command.make_context(program, line[1].split()).params["preload_argv"] == ()


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_has_each_target_that_is_named():
    targets = re.findall(r"(?m)(?:^|`)make ([a-z-]+)(?=`|$|  )", "\n".join(PAGES.values()))
    assert "test" in targets
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("page", PAGES)
def test_source_files_that_are_named_exist(page):
    text = PAGES[page]
    paths = re.findall(r"(?<![\w/])\w+/[\w/]+\.py\b", text)
    paths += [f"{name.replace('.', '/')}.py" for name in re.findall(r"-m (tests\.[\w.]+)", text)]
    folders = ROOT, ROOT / "engine"
    assert [path for path in paths if not any((at / path).exists() for at in folders)] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_page_and_a_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = ((ROOT / page).parent / name).resolve() if name else ROOT / page
        prose = re.sub(r"(?s)```.*?```", "", PAGES.get(target.relative_to(ROOT).as_posix(), ""))
        titles = re.findall(r"(?m)^#+ (.*)", prose)
        anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        if not target.exists() or anchor not in ["", *anchors]:
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert {page for page in PAGES if f"]({page})" not in PAGES["README.md"]} == {"README.md"}


def test_the_readmes_figures_are_those_of_the_pages_that_it_links():
    """A row without a link of its own takes its table's."""
    section = PAGES["README.md"].partition("## Figures")[2].partition("\n## ")[0]
    page, figures = None, []
    for row in re.findall(r"(?m)^\|.*", section):
        if link := re.search(r"\]\(([^)#]+)", row):
            page = link[1]
        figures += [(page, figure) for figure in re.findall(r"\d+\.\d+", row)]
    assert figures
    stale = [(at, n) for at, n in figures if n not in re.findall(r"\d+\.\d+", PAGES[at])]
    assert stale == []
