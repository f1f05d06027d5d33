import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corpora import InputError, read_documents
from corpora.formats import compression

RECORDS = [
    {"id": "007", "name": "Café\u2028chair", "tags": ["oak", {"legs": 3}], "note": None},
    {"id": 8, "name": 'Lamp "}{" 🙂'},
]
LINES = [json.dumps(record, ensure_ascii=False) for record in RECORDS]
LAYOUTS = {
    "lines": "\n".join(LINES),
    "lines with gaps": "\ufeff" + "\r\n\r\n".join(LINES) + "\r\n",
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2),
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "wrapped array": json.dumps({"total": 2, "items": RECORDS}, indent=2),
}


@pytest.mark.parametrize("name", ["a.json", "a.jsonl", "a"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_json_reads_the_same_in_any_layout_and_under_any_name(save, layout, name):
    assert list(read_documents(save(name, LAYOUTS[layout]))) == RECORDS


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


@given(st.lists(VALUES, max_size=4), st.integers(8, 40), st.booleans())
def test_an_array_is_read_whole_wherever_its_chunks_end(tmp_path, monkeypatch, values, size, ascii):
    records = [{"value": value} for value in values]
    (tmp_path / "a.json").write_bytes(json.dumps(records, ensure_ascii=ascii).encode())
    monkeypatch.setattr(compression, "CHUNK_SIZE", size)
    assert list(read_documents(tmp_path / "a.json")) == records


def test_nan_and_half_an_emoji_become_values_that_can_be_stored(save, caplog):
    records = read_documents(save("a.jsonl", '{"price": NaN, "name": "cut \\ud83d"}'))
    assert list(records) == [{"price": None, "name": "cut \ufffd"}]
    assert "surrogate" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"id": 1}\n{"id": 2, oops}\n', "line 2: broken JSON at 'oops}'"),
        ('{"id": 1}\n[1, 2]\n', "line 2: a record is an array"),
        ('[{"id": 1},\n{"id": 2}', "line 2: the file ends inside the array"),
        ('{"a": [{"id": 1}], "b": [{"id": 2}]}', "line 1: both 'a' and 'b' hold records"),
        ('{"id": 1}\n{"a": ' + "[" * 101 + "]" * 101 + "}", "line 2: values are nested"),
        ('{"id": 1}\n{"a": ' + "[" * 100_000, "line 2: values are nested"),
    ],
    ids=lambda value: value[:30],
)
def test_broken_json_is_refused_by_file_line_and_cause(save, content, message):
    with pytest.raises(InputError, match=f"^a.json, {message}"):
        list(read_documents(save("a.json", content)))
