"""How well a search box finds what was meant, beside bm25s and plain Tantivy, on judged sets."""

import re
import sys
from statistics import fmean

import ir_measures
import tantivy

from corpora import read_documents, read_judgements, read_topics
from engine import TieredIndex
from tests.benchmarks.harness import Figure, data_folder, first_pass, opener, run

SEARCH_BOX = {"syntax": False, "relax": 10}
# The folder, the nDCG@10 to reach, and the most time in plain Tantivy's.
SETS = {
    "Home Depot": ("homedepot", 0.4, 9),
    "Icecat": ("icecat", 0.74, 5),
    "SciFact": ("scifact", 0.695, 13),
}
NDCG = ir_measures.nDCG @ 10


def benchmark(scratch):
    """`python -m tests.benchmarks.relevance Sci` runs the sets with that in their names."""
    for name, (folder, least, slowest) in SETS.items():
        if "".join(sys.argv[1:]) in name:
            for figure in measure(scratch / folder, data_folder() / folder, least, slowest):
                yield figure._replace(name=f"{name}: {figure.name}")


def measure(path, folder, least, slowest):
    documents = list(read_documents([folder / "documents.jsonl.gz"]))
    judged = {q: g for q, g in read_judgements(folder / "qrels.txt").items() if max(g.values()) > 0}
    topics = {q: text for q, text in read_topics(folder / "queries.tsv").items() if q in judged}

    def ndcg(search):
        """A query with an empty answer counts as 0."""
        ranked = {q: {d: -at for at, d in enumerate(search(text))} for q, text in topics.items()}
        found = {m.query_id: m.value for m in ir_measures.iter_calc([NDCG], judged, ranked)}
        return fmean(found.get(query, 0) for query in topics)

    with TieredIndex.build(path, documents, language="en") as index:
        ours = ndcg(lambda text: [hit.id for hit in index.search(text, **SEARCH_BOX).hits])
        yield Figure("tiersearch, nDCG@10", ours, least=least, goal=least)
        empty = fmean(not index.search(text, **SEARCH_BOX).total for text in topics.values())
        yield Figure("tiersearch, empty answers", empty, most=0.01, goal=0.01)
        strict = ndcg(lambda text: [hit.id for hit in index.search(text, syntax=False).hits])
        yield Figure("tiersearch without relax, nDCG@10", strict)
    plain_path = path.with_suffix(".plain")
    AnyWord.build(plain_path, documents)
    yield Figure("plain Tantivy, nDCG@10", ndcg(AnyWord(plain_path).ids))
    yield Figure("bm25s, nDCG@10", ndcg(bm25s_search(documents)))
    openers = opener(path, **SEARCH_BOX), lambda: AnyWord(plain_path).search
    ours, theirs = first_pass(openers, list(topics.values()), rounds=3)
    yield Figure("tiersearch, µs", ours)
    yield Figure("plain Tantivy, µs", theirs)
    yield Figure("time, in plain Tantivy's", ours / theirs, most=slowest, goal=4)


def text_of(document):
    return " ".join(str(value) for name, value in document.items() if name != "id" and value)


class AnyWord:
    """As a user of tantivy-py would write it: English stems, any word, and the top ten fetched."""

    def __init__(self, path):
        self.index = tantivy.Index.open(str(path))
        self.searcher = self.index.searcher()

    @staticmethod
    def build(path, documents):
        schema = tantivy.SchemaBuilder()
        schema.add_text_field("id", stored=True, tokenizer_name="raw")
        schema.add_text_field("text", stored=True, tokenizer_name="en_stem")
        path.mkdir()
        writer = tantivy.Index(schema.build(), str(path)).writer(num_threads=1)
        for document in documents:
            writer.add_document(tantivy.Document(id=document["id"], text=text_of(document)))
        writer.commit()
        writer.wait_merging_threads()

    def search(self, text):
        query = self.index.parse_query(re.sub(r"\W+", " ", text.lower()), ["text"])
        return [self.searcher.doc(at).to_dict() for _, at in self.searcher.search(query, 10).hits]

    def ids(self, text):
        return [document["id"][0] for document in self.search(text)]


def bm25s_search(documents):
    import bm25s
    from Stemmer import Stemmer

    options = {"stopwords": "en", "stemmer": Stemmer("english"), "show_progress": False}
    model = bm25s.BM25()
    model.index(bm25s.tokenize(list(map(text_of, documents)), **options), show_progress=False)

    def search(text):
        [terms] = bm25s.tokenize(text, return_ids=False, **options)
        if not terms:
            return []
        [rows], [scores] = model.retrieve([terms], k=10, show_progress=False)
        return [documents[row]["id"] for row, score in zip(rows, scores, strict=True) if score]

    return search


if __name__ == "__main__":
    run(benchmark)
