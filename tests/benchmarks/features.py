"""Typing, snippets, sorting, facets and browsing beside plain Tantivy's, each on a first pass."""

import sys
from random import Random

from engine import TieredIndex
from tests.benchmarks.harness import Figure, Generated, evaluation_data, first_pass, opener, run
from tests.benchmarks.peers import PlainTantivy, SnippetTantivy

SNIPPETS, TYPED, PAGES = 2_000, 150, 3_000
FACETS = ["brand", "category", "colour"]
# Floors, and the goal for a keystroke.
BOUNDS = {"Best Buy": (0.85, 2.8, 1.2), "Wikipedia": (1.3, 3.5, 3)}


class Coloured(Generated):
    def documents(self):
        for product in super().documents():
            _, comma, colour = product["name"].rpartition(", ")
            yield product | {"colour": colour if comma else "Plain"}

    distinct_documents = documents


def benchmark(scratch):
    """`python -m tests.benchmarks.features Wiki` runs the corpora with that in their names."""
    for number, data in enumerate([*evaluation_data(), Coloured(200_000)]):
        if "".join(sys.argv[1:]) in data.name:
            measure = pages if isinstance(data, Generated) else words
            for figure in measure(scratch / str(number), data):
                yield figure._replace(name=f"{data.name}: {figure.name}")


def words(path, data):
    data.index(path)
    queries, (for_snippets, *for_typing) = matching(path, data.test_queries()), BOUNDS[data.name]
    yield from typing(path, data, queries, *for_typing)
    folder = path.with_suffix(".snippets")
    plain = SnippetTantivy.build(folder, data)
    # The two analyses differ, and a query that one engine does not match costs it nothing.
    queries = [query for query in queries[:SNIPPETS] if plain.search(query)[0]]
    openers = opener(path, snippets=True), lambda: SnippetTantivy(folder).search
    yield from compared("snippets", openers, queries, for_snippets, 1)


def typing(path, data, queries, least, goal):
    """Both engines return Wikipedia's titles alone, and the plain one stores no more than those."""
    folder, fields = path.with_suffix(".plain"), ["title"] if data.name == "Wikipedia" else None
    plain = PlainTantivy.build(folder, data, stored=fields)
    whole = [q.lower() for q in queries if q.isascii() and q.replace(" ", "").isalpha()]
    typed = [q[:end] for q in whole[:TYPED] for end, char in enumerate(q, 1) if char != " "]
    with TieredIndex.open(path, verify="always") as index:
        for text in dict.fromkeys(typed):
            assert index.search(text, prefix=True).total == plain.typed(text)[0], text
        assert index.stats().incomplete == 0
    openers = opener(path, prefix=True, fields=fields), lambda: PlainTantivy(folder).typed
    return compared("each keystroke", openers, typed, least, goal)


def pages(path, data):
    folder, chance = path.with_suffix(".plain"), Random(0)
    data.index(path, keyword_fields=FACETS, numeric_fields=["price"])
    plain = PlainTantivy.build(folder, data, keywords=FACETS, number="price")
    queries = [q for q in matching(path, data.test_queries()) if q.replace(" ", "").isalpha()]
    with TieredIndex.open(path) as index:
        firsts = {query: index.search(query, 1).hits[0].document for query in queries[:PAGES]}
    # Two boxes are ticked, as the first hit has them. A category page has no query.
    ticked = [
        (q, {name: firsts[q][name] for name in chance.sample(FACETS, 2)}) for q in queries[:PAGES]
    ]
    browsed = [("", {"category": firsts[query]["category"]}) for query in queries[:300]]

    def ours(**options):
        search = TieredIndex.open(path).search
        return lambda page: search(page[0] or None, filters=page[1], **options)

    faceted, by_price = ours(facets=FACETS, multiselect=True), ours(sort="-price")
    for page in ticked[:300] + browsed[:30]:
        assert faceted(page).facets == plain.faceted(*page, FACETS)[2], page
        prices = [float(document["price"][0]) for document in plain.sorted(*page)[1]]
        assert [hit.document["price"] for hit in by_price(page).hits] == prices, page

    def theirs(method, *more):
        search = getattr(PlainTantivy(folder), method)
        return lambda page: search(*page, *more)

    openers = opener(path, sort="-price"), lambda: PlainTantivy(folder).sorted
    yield from compared("a sorted page", openers, queries, 0.65, 1)
    openers = lambda: ours(sort="-price"), lambda: theirs("sorted")
    yield from compared("browsing a category by price", openers, browsed, 1.4, 1)
    openers = lambda: ours(facets=FACETS, multiselect=True), lambda: theirs("faceted", FACETS)
    yield from compared("three multi-select facets", openers, ticked, 0.63, 0.8)
    deep = [opener(path, offset=100_000, sort=name) for name in ("brand", "price")]
    by_keyword, by_number = first_pass(deep, [None] * 5, rounds=3)
    name = "offset 100,000, times slower sorted by a keyword than by a number"
    yield Figure(name, by_keyword / by_number, most=0.1, goal=2)


def matching(path, queries):
    with TieredIndex.open(path) as index:
        return [query for query in queries if index.search(query, limit=0).total]


def compared(name, openers, queries, least, goal):
    ours, theirs = first_pass(openers, queries, rounds=3)
    yield Figure(f"{name}, µs", ours)
    yield Figure(f"{name}, times faster than plain Tantivy", theirs / ours, least, goal=goal)


if __name__ == "__main__":
    run(benchmark)
