"""Finds the clauses that a query or a document holds.

A *clause* is a set of terms, and a text holds it if it has all of them. A document that holds a
chosen clause belongs in Tier 1, and a query that holds one can be answered from there.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any, Self

Clause = tuple[str, ...]
"""Distinct terms in sorted order. A term is never empty and holds no white space."""

# A trie node maps a term to its child, and _END to the clause that ends at the node.
_Node = dict[str, Any]
_END = ""

# Up to this many terms, trying each subset is quicker than building and walking the trie.
_SHORT = 5


class Classifier:
    """A set of `clauses`, each a collection of terms, that can be searched for subsets of a query.

    It is a set-trie. A lookup enters only the nodes whose path lies inside the given terms, so a
    long query or a whole document costs its length times the nodes entered, never its number of
    subsets.

    The branch under each first term stays one string until a lookup needs it, so loading a packed
    classifier builds no trie. Nor does `find` on a short query, which looks its few subsets up in a
    set of all the clauses.
    """

    def __init__(self, clauses: Iterable[Iterable[str]] = ()) -> None:
        branches: dict[str, dict[str, None]] = {}
        for terms in clauses:
            clause = sorted(set(terms))
            line = " ".join(clause)
            if not clause or line.split() != clause:
                raise ValueError(f"a clause needs terms without white space, not {clause!r}")
            branches.setdefault(clause[0], {})[line[len(clause[0]) :]] = None
        self._load({first: "\n".join(tails) for first, tails in branches.items()})

    @classmethod
    def unpack(cls, packed: Mapping[str, str]) -> Self:
        """Return the classifier that `pack` gave this mapping for."""
        classifier = cls()
        classifier._load(packed)
        return classifier

    def pack(self) -> Mapping[str, str]:
        """Map each first term to the remaining terms of its clauses, one clause a line."""
        return self._packed

    def __iter__(self) -> Iterator[Clause]:
        for first in self._packed:
            yield from self._starting_with(first)

    def __len__(self) -> int:
        return sum(tails.count("\n") + 1 for tails in self._packed.values())

    def find(self, terms: Collection[str]) -> Clause | None:
        """Return the shortest clause inside `terms` (the first in sorted order), or None."""
        if len(terms) > _SHORT:
            return next(self.find_all(terms), None)
        # The second test of each pair is for a caller's "term" that holds a space.
        lines, ordered = self._lines, sorted(terms)
        for term in ordered:
            if term in lines and term in self._packed:
                return (term,)
        for size in range(2, len(ordered) + 1):
            for subset in combinations(ordered, size):
                if (line := " ".join(subset)) in lines and line.count(" ") < size:
                    return subset
        return None

    def find_all(self, terms: Collection[str]) -> Iterator[Clause]:
        """Yield every clause inside `terms`: shorter first, then in sorted order."""
        packed, branches = self._packed, self._branches
        wanted = set(terms)
        nodes = []
        for term in sorted(wanted):
            if term in packed:
                node = branches.get(term) or self._build_branch(term)
                if _END in node:
                    yield node[_END]
                nodes.append(node)
        for node in nodes:  # grows as it is read: a breadth-first walk
            for term in sorted(node.keys() & wanted):
                if term:
                    child = node[term]
                    if _END in child:
                        yield child[_END]
                    nodes.append(child)

    def _load(self, packed: Mapping[str, str]) -> None:
        """Take the packed clauses, and make the set of them that short queries are looked up in."""
        self._packed = packed
        self._branches: dict[str, _Node] = {}
        text = "\n".join(
            first + tails.replace("\n", f"\n{first}") for first, tails in packed.items()
        )
        self._lines = set(text.split("\n"))

    def _starting_with(self, first: str) -> Iterator[Clause]:
        for tail in self._packed[first].split("\n"):
            yield (first, *tail.split())

    def _build_branch(self, first: str) -> _Node:
        """Build and keep the trie's branch for the clauses that start with `first`."""
        branch: _Node = {}
        for clause in self._starting_with(first):
            node = branch
            for term in clause[1:]:
                node = node.setdefault(term, {})
            node[_END] = clause
        self._branches[first] = branch
        return branch
