from decimal import Decimal

import pandas as pd
import pyarrow
import pytest

from corpora import read_documents
from engine import UsageError


def test_a_blank_in_a_column_of_years_leaves_the_others_whole(build):
    index = build(pd.DataFrame({"name": "red", "year": [2020, None]}), keyword_fields=["year"])
    index.add([{"name": "red", "year": 2020}])
    assert index.search("red", facets=["year"]).facets == {"year": {"2020": 2}}
    assert index.match_ids("year:2020") == index.match_ids("", filters={"year": 2020.0})
    assert index.match_ids("year:2020") == {"0", "2"}


def test_value_counts_are_a_log(build):
    log = pd.Series(["red", "red", "red", "blue"]).value_counts()
    index = build(["red", "blue"], log, 1)
    assert index.info().train.queries == 4 and index.search("red").tier == 1


def test_a_frame_that_would_be_misread_is_refused(build):
    index = build(["red"])
    with pytest.raises(UsageError, match="two columns named 'a'"):
        index.add(pd.DataFrame([["red", "x"]], columns=["a", "a"]))
    with pytest.raises(UsageError, match="pass its id column"):
        index.delete(pd.DataFrame({"id": ["0"]}))


def test_a_build_and_the_file_reader_take_a_frame_alike(build):
    values = {"price": Decimal("19.90"), "name": b"oak", "photo": b"\xff", "tags": {"new"}}
    plain = {"price": 19.9, "name": "oak", "photo": b"\xff", "tags": ["new"]}
    frame = pd.DataFrame([values])
    assert [build(frame).get("0")] == list(read_documents(frame)) == [plain]
    table = pyarrow.table({"price": [values["price"]], "name": [b"oak"]})
    assert (
        [build(table).get("0")] == list(read_documents(table)) == [{"price": 19.9, "name": "oak"}]
    )
