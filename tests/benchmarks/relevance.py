"""How well the search box's call finds what was meant, on the sets that have judgements."""

import sys
from statistics import fmean

import ir_measures

from corpora import read_documents, read_judgements, read_topics
from engine import TieredIndex
from tests.benchmarks.correction import beside_google
from tests.benchmarks.harness import SEARCH_BOX, Figure, data_folder, run

# The folder, and the nDCG@10 to reach.
SETS = {"Home Depot": ("homedepot", 0.4), "Icecat": ("icecat", 0.74), "SciFact": ("scifact", 0.695)}
NDCG = ir_measures.nDCG @ 10


class Judged:
    """A corpus with its queries, of which only those with a relevant document are kept."""

    id_field = "id"

    def __init__(self, name, folder):
        self.name, self.folder = name, folder
        grades = read_judgements(folder / "qrels.txt")
        self.grades = {query: each for query, each in grades.items() if max(each.values()) > 0}
        topics = read_topics(folder / "queries.tsv")
        self.topics = {query: text for query, text in topics.items() if query in self.grades}

    def distinct_documents(self):
        return read_documents([self.folder / "documents.jsonl.gz"])

    def test_queries(self):
        return list(self.topics.values())

    def index(self, path, **options):
        TieredIndex.build(path, self.distinct_documents(), **options).close()

    def ndcg(self, search):
        """Return the mean nDCG@10 of a search that returns ids. An empty answer counts as 0."""
        ranked = {
            query: {id_: -rank for rank, id_ in enumerate(search(text))}
            for query, text in self.topics.items()
        }
        found = {m.query_id: m.value for m in ir_measures.iter_calc([NDCG], self.grades, ranked)}
        return fmean(found.get(query, 0) for query in self.topics)


def judged_sets():
    return [Judged(name, data_folder() / folder) for name, (folder, _) in SETS.items()]


def benchmark(scratch):
    """`python -m tests.benchmarks.relevance Sci` runs the sets with that in their names."""
    for data in judged_sets():
        if "".join(sys.argv[1:]) in data.name:
            data.index(path := scratch / data.name, language="en")
            with TieredIndex.open(path) as index:
                for figure in measure(index, data):
                    yield figure._replace(name=f"{data.name}: {figure.name}")


def measure(index, data):
    least = SETS[data.name][1]
    ours = data.ndcg(lambda text: [hit.id for hit in index.search(text, **SEARCH_BOX).hits])
    yield Figure("nDCG@10", ours, least=least, goal=least)
    empty = fmean(not index.search(text, **SEARCH_BOX).total for text in data.test_queries())
    yield Figure("empty answers", empty, most=0.01, goal=0.01)
    sparing = data.ndcg(lambda text: [h.id for h in index.search(text, syntax=False, relax=1).hits])
    yield Figure("nDCG@10 with relax=1", sparing)
    strict = data.ndcg(lambda text: [hit.id for hit in index.search(text, syntax=False).hits])
    yield Figure("nDCG@10 without relax", strict)
    if (data.folder / "spellings.tsv").exists():
        yield from beside_google(index, data.folder)


if __name__ == "__main__":
    run(benchmark)
