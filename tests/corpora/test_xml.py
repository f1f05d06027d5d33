import io

import pytest

from corpora import InputError, read_documents, read_queries
from corpora.formats import compression, xml_parser, xml_records

PRODUCTS = [{"id": "1", "name": "Café stool"}, {"id": "2", "name": "Tin & mug"}]
FIELDS = ["<id>1</id><name>Café stool</name>", "<id>2</id><name><![CDATA[Tin & mug]]></name>"]
CATEGORIES = "".join(f'<category id="{n}">Kitchen</category>' for n in range(50))


def each(tag, fields):
    return "".join(f"<{tag}>{one}</{tag}>\n" for one in fields)


LAYOUTS = {
    "rss": lambda f: (
        f"<rss><channel><title>Shop</title><image><url>a</url></image>{each('item', f)}"
        "</channel></rss>"
    ),
    "atom": lambda f: f'<feed xmlns="urn:a"><id>feed</id><title>a</title>{each("entry", f)}</feed>',
    "prefixed": lambda f: f"<a:all>{each('a:item', f)}</a:all>".replace("<id>", "<g:id>").replace(
        "</id>", "</g:id>"
    ),
    "offers after categories": lambda f: (
        '<!DOCTYPE list SYSTEM "shops.dtd"><list><shop><name>Shop</name>'
        f"<categories>{CATEGORIES}</categories><offers>{each('offer', f)}</offers></shop></list>"
    ),
    "in categories": lambda f: f"<all>{each('category', [each('product', [x]) for x in f])}</all>",
    "unusual names": lambda f: f"<Export><Am>May</Am><Waren>{each('Ware', f)}</Waren></Export>",
    "declared late": lambda f: f'\n\n<?xml version="1.0"?>\n<all>{each("row", f)}</all>',
}


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_records_are_found_in_any_layout_however_few(save, monkeypatch, layout, count):
    monkeypatch.setattr(compression, "CHUNK_SIZE", 64)
    monkeypatch.setattr(xml_records, "_SAMPLE_SIZE", 64)
    assert list(read_documents(save("feed", LAYOUTS[layout](FIELDS[:count])))) == PRODUCTS[:count]


@pytest.mark.parametrize("encoding", ["utf-16", "iso-8859-1", "mac-roman", "gb18030"])
def test_a_declared_encoding_is_followed(save, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + LAYOUTS["rss"](FIELDS)
    assert list(read_documents(save("a.xml", text.encode(encoding)))) == PRODUCTS


def test_attributes_repeats_and_nesting_become_fields(save):
    item = """<offer sku="A1" xmlns:g="urn:g"><price currency="EUR">15</price>
        <tag>oak</tag><tag>seat</tag><param name="Colour">red</param><note/>
        <title>Stool</title><g:title>Oak stool</g:title>
        <size><legs>3</legs></size><body>Very <b>firm</b>&nbsp;seat</body></offer>"""
    assert list(read_documents(save("a.xml", f'<!DOCTYPE a SYSTEM "a.dtd"><a>{item}</a>'))) == [
        {
            "sku": "A1",
            "price": "15",
            "price.currency": "EUR",
            "tag": ["oak", "seat"],
            "Colour": "red",
            "note": "",
            "title": "Stool",
            "g:title": "Oak stool",
            "size": {"legs": "3"},
            "body": "Very firm seat",
        }
    ]


def test_other_records_are_named_and_can_be_chosen(save, caplog):
    path = save("a.xml", f"<all>{each('item', FIELDS)}<bundle><id>3</id></bundle></all>")
    assert list(read_documents(path)) == PRODUCTS
    assert "line 3: skipped an element 'bundle'" in caplog.text
    assert list(read_documents(path, table="bundle")) == [{"id": "3"}]
    with pytest.raises(InputError, match="pass --table with one of 'all', 'item'"):
        list(read_documents(path, table="kit"))


def test_a_feed_without_items_is_empty(save):
    feed = "<rss><channel><title>Shop</title><link>a</link></channel></rss>"
    assert list(read_documents(save("a.xml", feed))) == []


def test_a_log_may_be_xml(save):
    log = '<log><query count="9">oak stool</query><query count="2">mug</query></log>'
    assert list(read_queries(save("a.xml", log))) == [("oak stool", 9), ("mug", 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<a>\n<item><id>1 & 2</id></item></a>", "line 2: broken XML"),
        ("<a><item><id>1</id></item>", "ends too soon"),
        ('<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a>&y;</a>', "never expanded"),
        ("<a>" * 101, "nested more than 100 deep"),
        ("<!DOCTYPE html>\n<html><p>Sign in<br>", "a web page"),
        ('<?xml version="1.0"?><Workbook><Row/></Workbook>', "save it as .xlsx"),
        ('<?xml version="1.0" encoding="runes"?><a/>', "unknown encoding 'runes'"),
    ],
)
def test_broken_or_unsafe_xml_is_refused_by_its_cause(save, content, message):
    with pytest.raises(InputError, match=f"^a.xml.*{message}"):
        list(read_documents(save("a.xml", content)))


@pytest.mark.parametrize("doctype", ['[<!ENTITY x SYSTEM "{}">]', 'SYSTEM "{}"'])
def test_an_outside_reference_is_never_followed(save, tmp_path, doctype):
    outside = tmp_path / save("outside.dtd", '<!ENTITY x "leaked">')
    feed = f"<!DOCTYPE a {doctype.format(outside.as_uri())}><a><item><id>&x;</id></item></a>"
    with pytest.raises(InputError, match="the entity 'x'"):
        list(read_documents(save("a.xml", feed)))


@pytest.mark.parametrize("huge", ["<id>{}</id>", '<id a="{}"/>', "<!--{}-->"])
def test_the_limit_on_size_is_for_a_record_and_not_the_feed(save, monkeypatch, huge):
    monkeypatch.setattr(compression, "CHUNK_SIZE", 64)
    monkeypatch.setattr(xml_records, "_SAMPLE_SIZE", 64)
    monkeypatch.setattr(xml_parser, "MAX_RECORD_SIZE", 500)
    items = each("item", FIELDS * 50)
    assert len(list(read_documents(save("a.xml", f"<a>{items}</a>")))) == 100
    feed = f"<a>{items}<item>{huge.format('x' * 900)}</item></a>"
    with pytest.raises(InputError, match="line 101: a record is larger"):
        list(read_documents(save("a.xml", feed)))


@pytest.mark.parametrize("name", ["b.txt", "b"])
def test_markup_under_another_name_is_never_read_as_lines_in_silence(save, caplog, name):
    assert list(read_documents(save("a.txt", LAYOUTS["declared late"](FIELDS)))) == PRODUCTS
    assert len(list(read_documents(save(name, "<p>oak stool</p>\n<p>tin mug</p>\n")))) == 2
    assert f"{name}: this looks like markup" in caplog.text


def test_a_feed_streams(monkeypatch):
    source = io.BytesIO(LAYOUTS["rss"](FIELDS * 50_000).encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(source))
    assert next(iter(read_documents("-"))) == PRODUCTS[0]
    assert source.tell() <= 2 * compression.CHUNK_SIZE
