"""One plain Tantivy index and SQLite FTS5, each in its best ordinary form.

Both are given tiersearch's terms, require every word, and hold one segment. A search returns the
total and the top ten documents.
"""

import gzip
import json
import os
import sqlite3
from pathlib import Path

import msgspec
import tantivy
from tantivy import Occur, Query

from engine.text.analysis import fold

_HEAP_BYTES = 2_000_000_000
_MUST = Occur.Must


def searchable(data):
    """Yield the last document with each id, and its terms."""
    for document in {each[data.id_field]: each for each in data.documents()}.values():
        values = (value for name, value in document.items() if name != data.id_field and value)
        yield document, fold(" ".join(values))


class PlainTantivy:
    name = "plain Tantivy"

    def __init__(self, path):
        index = tantivy.Index.open(str(path))
        self.schema, self.searcher = index.schema, index.searcher()
        assert self.searcher.num_segments == 1

    @classmethod
    def build(cls, path, data):
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("terms", tokenizer_name="whitespace")
        for name in next(iter(data.documents())):
            schema.add_bytes_field(name, stored=True)
        path.mkdir()
        writer = tantivy.Index(schema.build(), str(path)).writer(_HEAP_BYTES, 1)
        for document, terms in searchable(data):
            entry = tantivy.Document(terms=terms)
            for name, value in document.items():
                entry.add_text(name, value or "")
            writer.add_document(entry)
        writer.commit()
        writer.wait_merging_threads()
        return cls(path)

    def search(self, text):
        schema, searcher = self.schema, self.searcher
        terms = [Query.term_query(schema, "terms", t, "freq") for t in set(fold(text).split())]
        query = terms[0] if len(terms) == 1 else Query.boolean_query([(_MUST, t) for t in terms])
        found = searcher.search(query, 10)
        return found.count, [searcher.doc(address).to_dict() for _, address in found.hits]


class Fts5:
    name = "SQLite FTS5"

    def __init__(self, path):
        self.database = sqlite3.connect(path)
        self.database.execute("pragma mmap_size = 4000000000")

    @classmethod
    def build(cls, path, data):
        with sqlite3.connect(path) as database:
            database.execute("create virtual table t using fts5(terms, content='', tokenize=ascii)")
            database.execute("create table documents(id integer primary key, body text)")
            for row, (document, terms) in enumerate(searchable(data)):
                database.execute("insert into t(rowid, terms) values (?, ?)", (row, terms))
                database.execute("insert into documents values (?, ?)", (row, json.dumps(document)))
            database.execute("insert into t(t) values ('optimize')")
        database.close()
        return cls(path)

    def search(self, text):
        query = " ".join(f'"{term}"' for term in set(fold(text).split())) or '""'
        [(total,)] = self.database.execute("select count(*) from t where t match ?", (query,))
        if not total:
            return 0, []
        top = "select rowid from t where t match ? order by bm25(t) limit 10"
        rows = self.database.execute(
            f"select body from ({top}) as top cross join documents on id = top.rowid", (query,)
        )
        return total, [msgspec.json.decode(body) for (body,) in rows]


def index_plainly(path, files):
    """Index JSON Lines as a user of tantivy-py would: its own analyzer, on every core."""
    schema = tantivy.SchemaBuilder()
    schema.add_text_field("id", stored=True, tokenizer_name="raw")
    for name in "title", "text":
        schema.add_text_field(name, stored=True, tokenizer_name="folded")
    Path(path).mkdir()
    index = tantivy.Index(schema.build(), str(path))
    analyzer = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
    analyzer = analyzer.filter(tantivy.Filter.ascii_fold()).filter(tantivy.Filter.lowercase())
    index.register_tokenizer("folded", analyzer.build())
    writer = index.writer(_HEAP_BYTES, os.cpu_count())
    for file in files:
        with gzip.open(file) as lines:
            for line in lines:
                writer.add_document(tantivy.Document(**json.loads(line)))
    writer.commit()
    writer.wait_merging_threads()
