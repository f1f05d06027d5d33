"""One write of each kind on a small index, and the state to compare before and after."""

from engine import TieredIndex

DOCUMENTS = [{"id": n, "text": f"all topic{n % 3} item{n}"} for n in range(12)]
WRITES = {
    "add": lambda index: index.add([{"id": 0, "text": "all"}, {"id": 99, "text": "all topic1"}]),
    "delete": lambda index: index.delete([1, 2]),
    "retier": lambda index: index.retier({"topic2": 4}, 4),
    "compact": lambda index: index.compact(),
    "force": lambda index: TieredIndex.build(index.path, DOCUMENTS[:5], force=True).close(),
}
MORE_WRITES = {
    "update": lambda index: index.update([{"id": 3, "text": "all topic1"}]),
    "synonyms": lambda index: index.set_synonyms([["all", "item4"]]),
}
"""These take only steps that `add` takes, so the slow tests of faults leave them out."""


def state(path):
    with TieredIndex.open(path) as index:
        assert index.check().problems == []
        return index.search("all", 99).hits, index.export(), index.info().dead_documents
