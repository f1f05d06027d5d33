"""How much correction finds, how long it takes, and what near matches cost in coverage."""

import re
import string
from random import Random
from statistics import fmean
from time import thread_time

from corpora import read_topics
from engine import TieredIndex
from engine.analysis.stemming import Stemmer
from engine.queries.request import Request
from engine.search.search import correction
from engine.search.snapshot import open_snapshot
from engine.storage.generation import Generation
from tests.benchmarks.harness import SEARCH_BOX, Figure, evaluation_data, run

TYPOS = WEB_QUERIES = 2_000
WORDS = re.compile("[A-Za-z]+")


def benchmark(scratch):
    shop, web = evaluation_data()
    for data, most in (shop, None), (web, WEB_QUERIES):
        data.index(path := scratch / data.name)
        queries = data.test_queries()[:most]
        with TieredIndex.open(path) as index:
            figures = [*coverage(index, queries), *(mended(index, queries) if data is shop else ())]
        figures += cost(path, queries)
        yield from (figure._replace(name=f"{data.name}: {figure.name}") for figure in figures)


def coverage(index, queries):
    for relax in 0, 1, 5, 10:
        replay = index.replay(queries, syntax=False, relax=relax)
        assert replay.incomplete == 0
        yield Figure(f"relax={relax}, searches that Tier 1 serves", replay.coverage)
        yield Figure(f"relax={relax}, empty answers", 1 - replay.matching / replay.queries)


def cost(path, queries):
    """Time a first pass of the gate and the corrector, beside one of the whole search."""
    snapshot, own, whole = open_snapshot(Generation.published(path)), [], 0
    with TieredIndex.open(path) as index, TieredIndex.open(path) as counter:
        for text in queries:
            full, request = counter.search(text, 0, syntax=False).total, Request(text, **SEARCH_BOX)
            snapshot.planner.prepare(request)  # as a search has, by the time that it corrects
            start = thread_time()
            correction(snapshot, request, full)
            own.append((corrected := thread_time()) - start)
            index.search(text, **SEARCH_BOX)
            whole += thread_time() - corrected
    yield Figure("correction, µs for each search", fmean(own) * 1e6)
    yield Figure("correction, share of the search box's time", sum(own) / whole, most=0.3)
    sizes = {file: file.stat().st_size for file in snapshot.generation.folder.rglob("*")}
    lists = sum(size for file, size in sizes.items() if file.suffix == ".words")
    yield Figure("lists of words, share of the bytes", lists / sum(sizes.values()), most=0.1)


def beside_google(index, folder):
    """Compare with Google's corrections of Home Depot's searches.

    Two texts agree if their letters and digits do, or those of their stems, whatever the spaces.
    """
    stem = Stemmer("english").stem

    def agree(*texts):
        one, other = (re.findall(r"[^\W_]+", text.lower().replace("'", "")) for text in texts)
        return any("".join(map(form, one)) == "".join(map(form, other)) for form in (str, stem))

    def searched(text):
        return index.search(text, 0, **SEARCH_BOX).corrected or text

    rows = (folder / "spellings.tsv").read_text().splitlines()[1:]
    meant = dict(row.split("\t") for row in rows)
    misspelt = [text for text in meant if not agree(text, meant[text])]
    others = [text for text in read_topics(folder / "queries.tsv").values() if text not in meant]
    share = fmean(agree(searched(text), meant[text]) for text in misspelt)
    yield Figure("misspellings mended as Google mends them", share, least=0.75, goal=0.75)
    share = fmean(not agree(searched(text), text) for text in others)
    yield Figure("other searches that are changed", share, most=0.035, goal=0.035)


def mended(index, queries):
    """The typos are generated slips in the matching traffic, among those that then find nothing."""

    def first_hit(query, **options):
        return [hit.id for hit in index.search(query, 1, fields=(), **options).hits]

    empty = fmean(not first_hit(query, correct=True) for query in queries)
    yield Figure("empty answers with correction", empty, most=0.09)
    pool = [query for query in queries if WORDS.search(query) and first_hit(query)]
    chance, regained = Random(0), []
    while len(regained) < TYPOS:
        query = chance.choice(pool)
        if not first_hit(typo := mistyped(query, WORDS, chance)):
            regained.append(first_hit(typo, correct=True) == first_hit(query))
    yield Figure("generated typos that regain the first hit", fmean(regained), least=0.88)


def mistyped(query, words, chance):
    """Drop, change or add a letter, or swap two, at any place in one of `words`."""
    at = chance.choice([at for word in words.finditer(query) for at in range(*word.span())])
    before, after, letter = query[:at], query[at:], chance.choice(string.ascii_lowercase)
    slips = [after[1:], letter + after[1:], letter + after]
    if after[1:2].isalpha():
        slips.append(after[1] + after[0] + after[2:])
    return before + chance.choice(slips)


if __name__ == "__main__":
    run(benchmark)
