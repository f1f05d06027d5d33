"""From files as people save them to the answers of an index."""

import gzip
import io
import json
import shlex
from pathlib import Path

import pytest

from tui.cli import main

TABLE = 'SKU,Name\n007,"Café table, 30"" wide"\n7,Café chair\n008,Lamp\n'
OBJECTS = [
    {"SKU": "007", "Name": 'Café table, 30" wide'},
    {"SKU": "7", "Name": "Café chair"},
    {"SKU": "008", "Name": "Lamp"},
]
CLEAN = TABLE.encode(), "café\ncafé\ncafé\nlamp\n".encode()
SAVED = {
    "spreadsheet": (
        b'Stock\r\nSKU;Name\r\n007;"Caf\xe9 table, 30"" wide"\r\n7;Caf\xe9 chair\r\n008;Lamp',
        "Search term\tSearches\r\ncafé\t3\r\nlamp\t1\r\n".encode("utf-16"),
    ),
    "program": (
        gzip.compress(json.dumps(OBJECTS).encode()),
        b'{"q": "caf\\u00e9", "count": 3}\n{"q": "lamp", "count": 1}\n',
    ),
}


@pytest.fixture
def answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def answers(documents, log):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(documents)))
        Path("log").write_bytes(log)
        assert main(shlex.split("build shop --force --docs - --queries log --budget 2")) == 0
        said = capsys.readouterr()
        assert main(["search", "shop", "cafe", "--json"]) == 0
        found = json.loads(capsys.readouterr().out)
        return (found["tier"], found["hits"]), said.out + said.err

    return answers


@pytest.mark.parametrize("form", SAVED)
def test_an_export_gives_the_index_that_a_clean_file_gives(answers, form):
    (tier, hits), said = answers(*SAVED[form])
    assert (tier, hits) == answers(*CLEAN)[0]
    assert (tier, [hit["id"] for hit in hits]) == (1, ["7", "007"])
    assert "id: SKU" in said and "counts from" in said


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("id,name\n1,hat\n2,red,shirt\n", "", "a.csv, line 3: the row has 3 cells"),
        ("id,name\n1,hat\n,shirt\n", "", "a.csv, line 3: an id must be"),
        ('id,price\n1,5\n2,"1,299"\n', "--numeric price", "a.csv, line 3: in 'price', '1,299'"),
    ],
)
def test_a_bad_row_is_named_and_the_old_index_stays(answers, capsys, content, flags, message):
    answers(*CLEAN)
    manifest = Path("shop/manifest.json").read_bytes()
    Path("a.csv").write_text(content)
    assert main(f"build shop --force --docs a.csv {flags}".split()) == 1
    assert message in capsys.readouterr().err
    assert Path("shop/manifest.json").read_bytes() == manifest and main(["check", "shop"]) == 0


def test_the_nightly_commands_report_and_refuse(answers, capsys):
    answers(*CLEAN)
    Path("cut.csv").write_text("SKU,Name\n7,Oak chair\n")
    assert main(shlex.split("sync shop --docs cut.csv")) == 1
    assert "lacks 2 of the 3 documents" in capsys.readouterr().err
    assert main(shlex.split("sync shop --docs cut.csv --force --json")) == 0
    assert json.loads(capsys.readouterr().out) == {"added": 0, "replaced": 1, "deleted": 2}
    assert main(shlex.split("retier shop --dry-run")) == 0
    assert capsys.readouterr().out.startswith("Nothing was changed.")
