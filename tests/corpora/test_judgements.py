import gzip

import pytest

from corpora import InputError, read_judgements, read_topics


@pytest.fixture
def file(tmp_path):
    def file(name, text):
        data = text.encode()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return tmp_path / name

    return file


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("qrels.txt", "1 0 007 2\n1 0 b 0\n\n2 Q0 b 1\n"),
        ("qrels.tsv.gz", "1\t0\t007\t2\n1\t0\tb\t0\n2\t0\tb\t1\n"),
        ("mixed.txt", "1 0\t007 2\n1\t0 b\t0\n2 0 b 1\n"),
        ("two-tabs.txt", "1 0\t007\t2\n1 0\tb\t0\n2 0\tb\t1\n"),
        ("nested.json", '{"1": {"007": 2, "b": 0},\n"2": {"b": 1}}'),
        ("rows.json", '[[1, "007", 2], [1, "b", 0], [2, "b", 1]]'),
        ("test.tsv", "query-id\tcorpus-id\tscore\n1\t007\t2\n1\tb\t0\n2\tb\t1\n"),
        ("bare.csv", "1,007,2\r\n1, b, 0\r\n2,b,1.0\r\n"),
        ("excel.csv", "\ufeffid;Rating;SKU;Query\n5;2;007;1\n6;0;b;1\n7;1;b;2\n"),
        (
            "a.jsonl",
            '{"qid": 1, "doc_id": "007", "rel": 2}\n{"qid": 1, "doc_id": "b", "rel": 0}\n'
            '{"qid": 2, "doc_id": "b", "rel": 1}',
        ),
    ],
)
def test_judgements_are_read_in_each_layout(file, name, text):
    assert read_judgements(file(name, text)) == {"1": {"007": 2, "b": 0}, "2": {"b": 1}}


def test_no_query_is_taken_for_a_comment_a_total_or_qrels(file):
    assert read_judgements(file("a.csv", '#8 screw,a,1\nTotal,b,1\n"1/2"", red",c,2\n')) == {
        "#8 screw": {"a": 1},
        "Total": {"b": 1},
        '1/2", red': {"c": 2},
    }
    assert read_judgements(file("a.tsv", "iphone 12\ta\t1\n")) == {"iphone 12": {"a": 1}}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("queries.tsv", '1\t"red" shirt\n2\that, blue\n'),
        ("queries.tsv", 'query\tqid\n"red" shirt\t1\nhat, blue\t2\n'),
        ("queries.txt", 'id;text\n1;"""red"" shirt"\n2;hat, blue\n'),
        ("queries.tsv", '"1"\t"""red"" shirt"\n"2"\t"hat, blue"\n'),
        ("pasted", '```json\n// May\n{"1": "\\"red\\" shirt", "2": "hat, blue"}\n```'),
        ("queries.csv", 'id,text\n1,"""red"" shirt"\n2,"hat, blue"\n'),
        (
            "queries.jsonl",
            '{"_id": "1", "text": "\\"red\\" shirt", "metadata": {}}\n'
            '{"_id": "2", "text": "hat, blue"}\n',
        ),
        ("a.json", '[\n{"id": 1, "query": "\\"red\\" shirt"},\n{"id": 2, "query": "hat, blue"}\n]'),
        ("a.json", '{"1": "\\"red\\" shirt", "2": "hat, blue"}'),
        ("a.json", '{"1": {"title": "\\"red\\" shirt"}, "2": {"title": "hat, blue"}}'),
        (
            "web.xml",
            '<?xml version="1.0"?>\n<webtrack><topic number="1" type="faceted">'
            "<query>&quot;red&quot; shirt</query><description>Any.</description></topic>\n"
            '<topic number="2"><query>hat, blue</query></topic></webtrack>',
        ),
        (
            "touche.xml",
            '<topics>\n<topic><number>1</number><title>"red" shirt</title></topic>\n'
            "<topic><number>2</number><title>hat, blue</title></topic>\n</topics>",
        ),
        (
            "topics.txt",
            '<top>\n<num> Number: 1\n<title> "red"\nshirt\n<desc> Description:\nAny.\n</top>\n'
            "<top><num>2</num><title>hat, blue</title></top>",
        ),
    ],
)
def test_queries_are_read_in_each_layout(file, name, text, caplog):
    assert read_topics(file(name, text)) == {"1": '"red" shirt', "2": "hat, blue"}
    assert not caplog.text


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_judgements, "", "nothing in it"),
        (read_judgements, "1 0 a 1\n1 0 b\n", "line 2: '1 0 b' is no judgement"),
        (read_judgements, "red,a,1\nred,4,5,1\n", "line 2: .* is no judgement"),
        (read_judgements, "1 Q0 a 1 9.5 run\n", "line 1: .* is no judgement"),
        (read_judgements, "query,id,grade\nred,a,good\n", "line 2: the grade 'good' is no number"),
        (read_topics, '[{"id": 1, "words": "a"}]', "no queries among the fields 'id', 'words'"),
        (read_topics, "<a><b><c>1</c></b><b><c>2</c></b></a>", "no queries among the fields 'c'"),
        (read_topics, "1\tred\n1\tblue\n", "line 2: two queries have the id '1'"),
        (read_topics, '{"_id": 1, "text": "a"}\n[1]\n', "line 2: this is no JSON object"),
    ],
)
def test_a_fault_is_named_with_its_line(file, read, text, message):
    with pytest.raises(InputError, match=message):
        read(file("given.txt", text))
