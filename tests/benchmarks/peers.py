"""One plain Tantivy index and SQLite FTS5, each in its best ordinary form.

All are given tiersearch's terms, require every word, and hold one segment. A search returns the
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

from engine.analysis.versions import GAP, NEWEST_ANALYSIS, analyzer_for

_HEAP_BYTES = 4_000_000_000
_MUST = Occur.Must
_analyzer = analyzer_for(None, NEWEST_ANALYSIS)


def terms_of(query):
    return set(_analyzer.plain(query) or _analyzer.terms(query))


def searchable(data):
    """Yield the last document with each id, and its terms."""
    for document in data.distinct_documents():
        values = (str(value) for name, value in document.items() if name != data.id_field and value)
        yield document, " ".join(_analyzer.indexed(each)[0] for each in values).replace(GAP, "")


class PlainTantivy:
    name = "plain Tantivy"

    def __init__(self, path):
        index = tantivy.Index.open(str(path))
        self.schema, self.searcher = index.schema, index.searcher()
        assert self.searcher.num_segments == 1

    @classmethod
    def build(cls, path, data, *, stored=None, keywords=(), number=None):
        stored = stored or list(next(iter(data.documents())))
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("terms", tokenizer_name="whitespace")
        schema.add_float_field("number", fast=True)
        for name in keywords:
            schema.add_text_field(f"_{name}", fast=True, tokenizer_name="raw", index_option="basic")
        for name in stored:
            schema.add_bytes_field(name, stored=True)
        path.mkdir()
        writer = tantivy.Index(schema.build(), str(path)).writer(_HEAP_BYTES, 1)
        for document, terms in searchable(data):
            entry = tantivy.Document(terms=terms)
            for name in stored:
                entry.add_text(name, str(document[name] or ""))
            for name in keywords:
                entry.add_text(f"_{name}", document[name])
            if number:
                entry.add_float("number", document[number])
            writer.add_document(entry)
        writer.commit()
        writer.wait_merging_threads()
        return cls(path)

    def search(self, text):
        searcher = self.searcher
        found = searcher.search(self._query(terms_of(text)), 10)
        return found.count, [searcher.doc(address).to_dict() for _, address in found.hits]

    def typed(self, text):
        """The last word is unfinished, and unscored. A regex query would be slower at that."""
        words, _, last = text.rpartition(" ")
        start = Query.fuzzy_term_query(self.schema, "terms", last, distance=0, prefix=True)
        return self._fetched(self.searcher.search(self._query(terms_of(words), start), 10))

    def sorted(self, text="", filters=()):
        query = self._query(terms_of(text), *self._conditions(dict(filters)))
        return self._fetched(self.searcher.search(query, 10, order_by_field="number"))

    def faceted(self, text, filters, facets):
        """Each field's counts ignore its own filter. The fields without one share a pass."""
        terms, counts, passes = terms_of(text), {}, {}
        for name in facets:
            passes.setdefault(name if name in filters else None, []).append(name)
        for own, names in passes.items():
            query = self._query(terms, *self._conditions(filters, without=own))
            asked = {name: {"terms": {"field": f"_{name}", "size": 60_000}} for name in names}
            for name, found in self.searcher.aggregate(query, asked).items():
                counts[name] = {bucket["key"]: bucket["doc_count"] for bucket in found["buckets"]}
        query = self._query(terms, *self._conditions(filters))
        return *self._fetched(self.searcher.search(query, 10)), counts

    def _conditions(self, filters, without=None):
        names = filters.keys() - {without}
        return [Query.term_query(self.schema, f"_{name}", filters[name], "basic") for name in names]

    def _query(self, words, *others):
        parts = [Query.term_query(self.schema, "terms", word, "freq") for word in words]
        parts = [*parts, *others] or [Query.all_query()]
        return parts[0] if len(parts) == 1 else Query.boolean_query([(_MUST, p) for p in parts])

    def _fetched(self, found):
        return found.count, [self.searcher.doc(address).to_dict() for _, address in found.hits]


class SnippetTantivy:
    """Its generator reads one stored field, in Tantivy's own analysis: all the text goes there."""

    def __init__(self, path):
        index = tantivy.Index.open(str(path))
        self.schema, self.searcher = index.schema, index.searcher()

    @classmethod
    def build(cls, path, data):
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("text", stored=True)
        path.mkdir()
        writer = tantivy.Index(schema.build(), str(path)).writer(_HEAP_BYTES, 1)
        for document in data.distinct_documents():
            values = (value for name, value in document.items() if name != data.id_field and value)
            writer.add_document(tantivy.Document(text=" ".join(values)))
        writer.commit()
        writer.wait_merging_threads()
        return cls(path)

    def search(self, text):
        schema, searcher = self.schema, self.searcher
        terms = [Query.term_query(schema, "text", word, "freq") for word in terms_of(text)]
        query = Query.boolean_query([(_MUST, term) for term in terms])
        found = searcher.search(query, 10)
        generator = tantivy.SnippetGenerator.create(searcher, query, schema, "text")
        documents = [searcher.doc(address) for _, address in found.hits]
        snippets = map(generator.snippet_from_doc, documents)
        passages = [(snippet.fragment(), snippet.highlighted()) for snippet in snippets]
        return found.count, [document.to_dict() for document in documents], passages


class Fts5:
    name = "SQLite FTS5"

    def __init__(self, path):
        self.database = sqlite3.connect(path)
        self.database.execute("pragma mmap_size = 4000000000")

    @classmethod
    def build(cls, path, data):
        with sqlite3.connect(path) as database:
            tokens = "tokenize=\"ascii tokenchars '.,/+#'\""
            database.execute(f"create virtual table t using fts5(terms, content='', {tokens})")
            database.execute("create table documents(id integer primary key, body text)")
            for row, (document, terms) in enumerate(searchable(data)):
                database.execute("insert into t(rowid, terms) values (?, ?)", (row, terms))
                database.execute("insert into documents values (?, ?)", (row, json.dumps(document)))
            database.execute("insert into t(t) values ('optimize')")
        database.close()
        return cls(path)

    def search(self, text):
        query = " ".join(f'"{term}"' for term in terms_of(text)) or '""'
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
