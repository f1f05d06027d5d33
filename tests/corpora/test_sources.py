import gzip
import io
import pickle
import sys
from pathlib import Path

import pandas as pd
import pytest

from corpora import InputError, read_documents, read_queries

FRAME = pd.DataFrame(
    {
        "id": ["007", "008"],
        "price": [1.5, float("nan")],
        "tags": [["a", "b"], []],
        "added": pd.to_datetime(["2024-01-31", None]),
    },
    index=[5, 3],
)
ROWS = [
    {"id": "007", "price": 1.5, "tags": ["a", "b"], "added": "2024-01-31T00:00:00"},
    {"id": "008", "price": None, "tags": [], "added": None},
]


def test_each_line_of_text_is_a_document_commas_and_all(save):
    records = read_documents(save("a.txt", "red, warm shirt\n\n blue, cool hat \n"))
    assert list(records) == [{"text": "red, warm shirt"}, {"text": "blue, cool hat"}]


def test_each_text_file_of_a_folder_is_a_document_named_by_its_path(save, caplog):
    save("notes/b.md", "two\r\nlines".encode("utf-16"))
    save("notes/old/a.txt.gz", gzip.compress(b"packed"))
    save("notes/.hidden", "unseen")
    save("notes/photo.png", b"\x89PNG\r\n")
    assert list(read_documents("notes")) == [
        {"id": "b.md", "text": "two\nlines"},
        {"id": "old/a.txt.gz", "text": "packed"},
    ]
    assert "notes/photo.png: skipped a file that is not text" in caplog.text


def test_a_folder_of_tables_is_one_export_whose_parts_can_go_to_other_processes(save):
    save("export/part-1.csv", "id,name\n2,hat\n")
    save("export/part-0.jsonl", '{"id": "1", "name": "shirt"}\n')
    save("export/_SUCCESS", "")
    documents = read_documents("export")
    parts = [list(pickle.loads(pickle.dumps(part))) for part in documents.parts()]
    assert parts == [[{"id": "1", "name": "shirt"}], [{"id": "2", "name": "hat"}]]
    assert list(documents) == parts[0] + parts[1]
    assert documents.location == "export/part-1.csv, line 2"


def test_a_frame_and_its_parquet_give_plain_values(save, monkeypatch):
    assert list(read_documents(FRAME)) == list(read_documents(FRAME.set_index("id"))) == ROWS
    assert list(read_documents(save("a.parquet", FRAME.to_parquet()))) == ROWS
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("a.parquet").read_bytes())))
    assert list(read_documents("-")) == ROWS


def test_a_frame_may_be_a_log():
    log = pd.DataFrame({"Query": ["hat", "shirt"], "n": [2.0, 3.0], "day": FRAME["added"].iloc[0]})
    assert list(read_queries(log)) == [("hat", 2), ("shirt", 3)]


def test_parquet_that_is_cut_short_or_lacks_its_library_says_so(save, monkeypatch):
    with pytest.raises(InputError, match="not sound Parquet"):
        list(read_documents(save("a.parquet", FRAME.to_parquet()[:-20])))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="needs pyarrow"):
        list(read_documents("a.parquet"))


@pytest.mark.parametrize("content", ["", "id,query\n"])
@pytest.mark.parametrize("read", [read_documents, read_queries])
def test_an_empty_export_gets_a_warning(save, caplog, read, content):
    assert list(read(save("a.csv", content))) == []
    assert "a.csv: there are no" in caplog.text


def test_a_missing_file_is_named_before_any_other_is_read(save):
    with pytest.raises(InputError, match=r"^b\.csv: no such file"):
        read_documents([save("a.csv", "id\n1\n"), "b.csv"])
