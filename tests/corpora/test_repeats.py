import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corpora import InputError, read_documents, repeats

VARIANTS = "SKU,name,note,size\nA,stool,oak,S\nB,mug,tin,S\nA,,,L\n"
CELLS = st.sampled_from(["", "a", "b", "c"])


@given(st.lists(st.tuples(st.sampled_from("123"), CELLS, CELLS), min_size=1), st.integers(0, 5))
def test_merging_keeps_each_ids_distinct_values_in_order_across_files(tmp_path, rows, cut):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, part in zip(paths, (rows[:cut], rows[cut:]), strict=True):
        path.write_text("id,name,size\n" + "".join(",".join(row) + "\n" for row in part))

    def joined(id_, column):
        values = list(dict.fromkeys(row[column] for row in rows if row[0] == id_ and row[column]))
        return values if len(values) > 1 else "".join(values)

    ids = dict.fromkeys(row[0] for row in rows)
    expected = [{"id": id_, "name": joined(id_, 1), "size": joined(id_, 2)} for id_ in ids]
    assert list(read_documents(paths, repeats="merge")) == expected


def test_nested_values_merge_field_by_field_and_zero_is_no_blank(save):
    rows = [
        {"key": {"n": 7}, "tags": ["oak"], "stock": 0, "size": {"legs": 3}},
        {"key": {"n": 7}, "tags": ["oak", "new"], "stock": 4, "size": {"legs": 3, "cm": 45}},
    ]
    documents = read_documents(save("a.json", json.dumps(rows)), repeats="merge")
    assert list(documents.keyed_by("key.n")) == [rows[1] | {"stock": [0, 4]}]


def test_a_merged_document_is_placed_at_its_first_row_and_never_split(save):
    documents = read_documents(save("a.csv", VARIANTS), repeats="merge")
    assert [documents.location for _ in documents] == ["a.csv, line 2", "a.csv, line 3"]
    assert documents.parts() == []


def test_replacing_warns_of_a_mostly_blank_row_only(save, caplog):
    list(read_documents(save("a.csv", VARIANTS.replace("A,,,L", "A,seat,ash,L"))))
    list(read_documents(save("a.csv", "id,name,brand\n1,stool,Acme\n1,seat,\n")))
    assert not caplog.text
    [part] = read_documents(save("a.csv", VARIANTS.replace("SKU", "key"))).keyed_by("Key").parts()
    assert len(list(part)) == 3
    assert "line 4: a mostly blank row" in caplog.text and "--repeats merge" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("key,name\nA,stool\n", "line 2: there is no id .* --id with one of 'key', 'name'"),
        ("id,name\nA,stool\n,large\n", "line 3: the row has no id"),
        ("id,name\n" + "A,stool\n" * 50, "line 2: a record is larger"),
    ],
)
def test_what_cannot_be_merged_is_refused(save, monkeypatch, content, message):
    monkeypatch.setattr(repeats, "MAX_RECORD_SIZE", 500)
    with pytest.raises(InputError, match=message):
        list(read_documents(save("a.csv", content), repeats="merge"))
