"""Columns as shops export them: titles by other names, lists in cells, and image URLs."""

import pytest

from engine import UsageError


@pytest.mark.parametrize("name", ["product_name", "Product Title", "productName"])
def test_a_shops_name_for_the_title_is_recognised(build, name):
    assert build([{"brand": "x", name: "oak"}]).info().title_field == name
    assert build([{name: "oak", "name": "elm"}]).info().title_field == "name"


def test_the_title_may_lie_inside_a_searched_field(build):
    labels = [{"pt": "mesa mesa mesa"}, {"pt": "mesa", "en": "a long oak table"}]
    documents = [{"labels": each} for each in labels]
    index = build(documents, text_fields=["labels"], title_field="labels.pt")
    assert index.search("mesa").hits[0].id == "1"
    with pytest.raises(UsageError, match=r"no document has a field 'labels\.de'"):
        build(documents, text_fields=["labels"], title_field="labels.de")


def test_a_json_list_in_a_cell_is_split_into_its_items_or_named(build, caplog):
    cells = ['["Home, Garden", "Caf\\u00e9"]', "['Café', \"Men's\"]", "[40]", "[]", "[new], x"]
    documents = [{"name": "oak", "tags": cell} for cell in cells]
    facets = build(documents, split_fields=["tags"]).search(facets=["tags"]).facets
    assert facets["tags"] == {"Café": 2, "Home, Garden": 1, "Men's": 1, "40": 1, "[new]": 1, "x": 1}
    assert caplog.messages == []
    build(documents, keyword_fields=["tags"])
    assert "'tags' holds JSON lists" in caplog.text and "--split tags" in caplog.text


def test_a_build_names_searched_urls_and_the_flag_that_leaves_them_out(build, caplog):
    document = {
        "id": "a",
        "Long name": "oak",
        "about": "see https://example.com/oak",
        "image": "https://example.com/a.jpg",
        "more": '["//example.com/b.png", "c.png"]',
    }
    index = build([document])
    [warning] = caplog.messages
    assert "URLs in 'image', 'more'" in warning and warning.endswith("--text 'Long name,about'")
    index.add([document])
    build([document], text_fields=["Long name", "image"])
    assert len(caplog.messages) == 1
