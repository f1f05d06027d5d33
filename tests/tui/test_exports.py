"""The exports of shops, analytics tools and servers, from the file to an index's answers."""

import json
import shlex
from pathlib import Path

import pytest

from corpora import read_documents, read_queries
from engine import TieredIndex
from tui.cli import main

ANY = "oak OR mug OR mugs OR stool OR shelf"
STOCK = "id,name\n1,Oak stool\n2,Tin mug\n3,Café mug\n4,A tall shelf\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("stock.csv").write_text(STOCK, encoding="utf-8")

    def run(command):
        status = main(shlex.split(command))
        said = capsys.readouterr()
        assert status == 0, said.err
        return said

    return run


@pytest.fixture
def find(run):
    def find(query, flags=""):
        found = json.loads(run(f"search shop '{query}' {flags} --json").out)
        return sorted(hit["id"] for hit in found["hits"])

    return find


@pytest.fixture
def build(run):
    def build(name, content, flags=""):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return run(f"build shop --force --docs {name} {flags}")

    return build


def lines(*values):
    return "".join(json.dumps(value) + "\n" for value in values)


def test_a_few_stray_bytes_are_counted_and_passed(build, find):
    said = build("a.csv", b"id,title\n1,Caf\xe9 lamp\n2,Tilt 45\xe5\xa1 lamp\n3,Lamp 7\x90 tall\n")
    assert (find("lamp"), find("cafe")) == (["1", "2", "3"], ["1"])
    assert "line 4: replaced 1 unreadable byte" in said.err
    assert "line 2: not UTF-8" in said.err and "(3 such bytes)" in said.err


VARIANTS = """Handle,Title,Body (HTML),Option1 Value,Variant SKU,Price
oak-stool,Oak Stool,<p>Firm</p>,Small,S-1,40
tin-mug,Tin Mug,<p>Light</p>,Plain,M-1,8
oak-stool,,,Large,S-2,55
"""


def test_variants_replace_with_a_warning_or_merge_on_request(build, run, find):
    assert "--repeats merge" in build("a.csv", VARIANTS, "--id Handle").err
    assert find("firm") == []
    assert not build("a.csv", VARIANTS, "--id Handle --repeats merge --numeric Price").err
    assert find("stool large") == find("firm small price:40") == ["oak-stool"]
    Path("b.csv").write_text(VARIANTS.replace("oak-", "ash-"))
    run("add shop --docs b.csv --repeats merge")
    assert find("firm large") == ["ash-stool", "oak-stool"]


def test_a_product_is_found_by_the_code_that_is_its_id(build, find):
    build("a.csv", "sku,name\nZX900,kettle\nZX901,toaster\n")
    assert find("ZX900") == ["ZX900"]


def test_a_bulk_file_gives_its_documents_and_ids(build, find):
    first, second = ({"index": {"_index": "shop", "_id": id_}} for id_ in ("p1", "p2"))
    build("a.ndjson", lines(first, {"name": "Oak stool"}, second, {"name": "Oak mug"}))
    assert (find(ANY), find("mug"), find("shop")) == (["p1", "p2"], ["p2"], [])


@pytest.mark.parametrize("prefix", ["", "_source."])
def test_a_dump_loses_its_envelope_and_every_flag_reaches_nested_values(build, find, prefix):
    sources = {
        "p1": {"name": "Oak stool", "about": {"code": "A", "brand": "Acme", "price": 40}},
        "p2": {"name": "Oak mug", "about": {"code": "B", "brand": "Zed", "price": 8}},
    }
    dump = lines(*({"_index": "shop", "_id": k, "_source": v} for k, v in sources.items()))
    build("a.jsonl", dump)
    assert (find("oak"), find("shop")) == (["p1", "p2"], [])
    flags = "--id {0}about.code --text {0}name --keyword {0}about.brand --numeric {0}about.price"
    build("a.jsonl", dump, flags.format(prefix))
    assert (find("oak about.price:>10"), find("about.brand:zed"), find("zed")) == (["A"], ["B"], [])


def hit(id_, price=5):
    source = {"name": "red hat", "code": id_.upper(), "brand": "Acme", "price": price}
    return {"_index": "s", "_id": id_, "_source": source}


def stored(path="shop"):
    with TieredIndex.open(path) as index:
        return sorted((each.document for each in index.search("hat").hits), key=str)


@pytest.mark.parametrize(
    "flags",
    ["--id _id --text _source", "--text _source^2 --numeric _source.price", "--keyword _index"],
)
def test_a_dump_keeps_an_envelope_that_a_field_names(build, run, flags):
    build("a.jsonl", lines(hit("a")), flags)
    Path("b.jsonl").write_text(lines(hit("b")))
    run("add shop --docs b.jsonl")
    assert stored() == [hit("a"), hit("b")]


def test_a_dump_keeps_its_envelope_in_an_index_that_has_them(run):
    TieredIndex.build("named", [hit("a")], text_fields=["_source.name"]).close()
    TieredIndex.build("unnamed", [hit("a")]).close()
    Path("b.jsonl").write_text(lines(hit("b")))
    for path in "named", "unnamed":
        run(f"add {path} --docs b.jsonl")
        assert stored(path) == [hit("a"), hit("b")]


@pytest.mark.parametrize("repeats", ["replace", "merge"])
def test_pythons_options_name_a_dumps_fields_as_flags_do(run, repeats):
    Path("a.jsonl").write_text(lines(hit("a")))
    documents = read_documents("a.jsonl", repeats=repeats)
    TieredIndex.build("whole", documents, text_fields=["_source"]).close()
    assert stored("whole") == [hit("a")]
    fields = {"text_fields": {"_source.name": 2}, "numeric_fields": ["_source.price"]}
    with TieredIndex.build("shop", documents, id_field="_source.code", **fields) as index:
        assert [each.id for each in index.search("hat price:5").hits] == ["A"]


def test_a_column_may_be_named_as_in_a_dump(build, find):
    build("a.csv", "_id,_source.name\na,red hat\n", "--text _source.name")
    assert find("hat") == ["a"]


@pytest.mark.parametrize("text", ["_source.name", "_source"])
def test_a_searchs_flags_take_a_dumps_names(build, run, text):
    flags = f"--text {text} --keyword _source.brand --numeric _source.price"
    build("a.jsonl", lines(hit("a", 5), hit("b", 9)), flags)
    picked = {"name": "red hat"} if text != "_source" else {"_source": {"name": "red hat"}}
    for order in "--sort=-_source.price", "--boost _source.price":
        said = run(f"search shop hat --json --fields _source.name --facet _source.brand {order}")
        found = json.loads(said.out)
        assert [(h["id"], h["document"]) for h in found["hits"]] == [("b", picked), ("a", picked)]
        assert list(found["facets"].values()) == [{"Acme": 2}] and not said.err


def test_a_field_that_no_hit_has_gets_a_warning(run):
    run("build shop --docs stock.csv")
    [warning] = run("search shop mug --fields NAME,colour --json").err.splitlines()
    assert warning.startswith("warning: no hit has a field 'colour';")
    assert not run("search shop sofa --fields colour").err


def test_mongodbs_object_ids_are_ids(build, find):
    ids = ["65a1" * 6, "65a2" * 6]
    build("a.jsonl", lines(*({"_id": {"$oid": id_}, "name": "Oak stool"} for id_ in ids)))
    assert find("stool") == ids


def test_a_feed_gives_its_items_and_their_prices(build, find):
    item = "<item><g:id>{}</g:id><g:title>Mug</g:title><g:price>{} USD</g:price></item>\n"
    items = item.format("A1", "15.00") + item.format("A2", "8.50")
    feed = f'<rss xmlns:g="urn:g"><channel><title>Shop</title>\n{items}</channel></rss>'
    build("a.xml", feed, "--numeric price")
    assert (find(ANY), find("price:>10")) == (["A1", "A2"], ["A1"])


def test_passages_without_a_header_keep_their_ids(build, find):
    build("a.tsv", 'D501\tA stool, with no back.\nD502\t"Tin" mugs.\nD503\tA 24" shelf.\n')
    assert (find(ANY), find("stool")) == (["D501", "D502", "D503"], ["D501"])


COUNTED = [("oak stool", 900), ("tin mug", 12)]
ONCE = [("oak stool", 1), ("tin mug", 1)]
ACCESS = '::1 - - [02/Jan/2024:10:00:0{} +0000] "GET {} HTTP/1.1" 200 5 "{}" "Mozilla/5.0"\n'
SOLR = (
    "2024-01-02 10:00:0{}.100 INFO  (qtp1) [ x:a] webapp=/solr path=/select params={{{}}} hits=1\n"
)
LOGS = {
    "analytics.csv": (
        "# -----\n# Shop\n# From: 20240101\n# To: 20240131\n# -----\n\n"
        "Search term,Event count,Total users\noak stool,900,400\ntin mug,12,9\n(not set),50,20\n",
        COUNTED,
    ),
    "total.csv": (
        "# Shop\n\nSearch term,Event count\n,912,Grand total\noak stool,900\ntin mug,12\n",
        COUNTED,
    ),
    "two-tables.csv": (
        '# Shop\n\nSearch Term,Total Unique Searches,% Search Exits\noak stool,"1,900",10.00%\n'
        'tin mug,12,5.00%\n,"1,912",9.00%\n\n'
        'Day Index,Total Unique Searches\n1/1/22,"1,000"\n1/2/22,912\n',
        [("oak stool", 1900), ("tin mug", 12)],
    ),
    "keywords.csv": ("label,nb_visits,nb_hits\noak stool,700,900\ntin mug,9,12\n", COUNTED),
    "behaviour.jsonl": (
        lines(
            *(
                {"user_query": text, "query": json.dumps({"match": text}), "timestamp": 17e11 + n}
                for n, (text, _) in enumerate(ONCE)
            )
        ),
        ONCE,
    ),
    "topics.tsv": (
        "9001\tan oak stool\n9002\ttin mug, price\n9003\ta tall shelf\n",
        [("an oak stool", 1), ("tin mug, price", 1), ("a tall shelf", 1)],
    ),
    "access.log": (
        ACCESS.format(1, "/search?q=oak+stool&page=1", "-")
        + ACCESS.format(2, "/logo.png", "https://shop.example/search?q=oak+stool")
        + ACCESS.format(3, "/search?q=caf%C3%A9%20mug", "-"),
        [("oak stool", 1), ("café mug", 1)],
    ),
    "solr.log": (SOLR.format(1, "q=oak+stool&rows=10") + SOLR.format(2, "q=tin%20mug"), ONCE),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_build_learns_what_was_typed_and_how_often(run, name):
    content, expected = LOGS[name]
    Path(name).write_text(content, encoding="utf-16" if name == "keywords.csv" else "utf-8")
    assert list(read_queries(name)) == expected
    info = json.loads(run(f"build shop --docs stock.csv --queries {name} --budget 2 --json").out)
    assert sorted(map(tuple, info["commonest_queries"])) == sorted(expected)


def test_a_replay_in_which_nothing_matches_gives_no_coverage(run):
    Path("log.txt").write_text("sofa\nlamp\n")
    run("build shop --docs stock.csv")
    said = run("replay shop --queries log.txt").out
    assert "no query matches a document" in said and "%" not in said


def test_a_build_and_a_retier_show_the_log_and_warn_when_none_of_it_matches(run):
    Path("good.csv").write_text("query,count\noak stool,6\nsofa,2\n")
    Path("bad.txt").write_text("a1\na1\n\x1b[2Jb2\n")
    said = run("build shop --docs stock.csv --queries good.csv --budget 2")
    assert '"oak stool" (6), "sofa" (2)' in said.out and "75.0% of its queries match" in said.out
    assert "warning" not in said.err
    said = run("retier shop --queries bad.txt")
    assert '"a1" (2)' in said.out and "\x1b" not in said.out + said.err
    assert "check its format and columns" in said.err


def test_prices_are_updated_and_synonyms_replaced_from_files(run, build, find):
    stock = 'objectID,name,tags,added,price\n1,Oak stool,"wood, seat",31/01/2024,30\n'
    Path("rules.txt").write_text("# seats\nstool, chair\n")
    said = build("a.csv", stock, "--split tags --date added --numeric price --synonyms rules.txt")
    assert "Plurals need --language" in said.out
    assert run("synonyms shop").out == "stool, chair\n"
    Path("prices.csv").write_text("objectID,price\n1,25\n")
    assert json.loads(run("update shop --docs prices.csv --json").out)["replaced"] == 1
    assert find("oak tags:seat price:25") == ["1"]
    Path("rules.txt").write_text("")
    assert json.loads(run("synonyms shop rules.txt --json").out) == {"synonyms": []}
    assert "no searched text in 1 document," in run("add shop --docs prices.csv").err
    assert "Plurals" not in build("a.csv", stock, "--language en --title none").out
