"""`Reader`, the reading methods that a local index and a connected one share.

Tier 2 holds every document, and Tier 1 is a small part of them that answers common queries. A
*clause* is a set of terms. Tier 1 holds every document that has all the terms of a chosen clause,
so it can answer any query that requires them. *Coverage* is the share of searches that Tier 1
answers. *Traffic* is the searches that `stats` counts. A *full match* satisfies the whole query.
"""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Self

from engine.documents.entries import id_text
from engine.errors import TiersearchError, UsageError
from engine.evaluation import Evaluation, Judgements, evaluate
from engine.health import info as describing
from engine.highlight.snippets import Highlighter
from engine.limits import VALUE_CHARACTERS
from engine.progress import Progress, no_progress
from engine.queries.log import Queries
from engine.queries.request import Request
from engine.results import Explanation, SearchResult
from engine.routing.verifier import Verify
from engine.search.explaining import explain
from engine.search.follower import Follower
from engine.search.meter import Statistics
from engine.search.recorder import Recorder
from engine.search.replay import Replay, replay
from engine.search.search import document
from engine.search.searcher import Searcher
from engine.search.snapshot import open_snapshot
from engine.storage.generation import CurvePoint
from engine.tiers.tantivy_tier import TantivyTier
from engine.tiers.tier import Server
from engine.workers.connecting import connect
from engine.workers.workers import Workers


def open_folder(
    root: Path, verify: Verify, record: bool, scheduler: str | None
) -> tuple[Searcher[TantivyTier], Workers]:
    """Open an index folder, and return its searcher and the workers that search its shards.

    The options are those of `TieredIndex.open`. The caller must close both.
    """
    with ExitStack() as on_failure:
        workers = on_failure.enter_context(closing(connect(scheduler)))
        follower = Follower(root, partial(open_snapshot, verify=verify, workers=workers))
        on_failure.pop_all()
    return Searcher(follower, Recorder(root) if record else None), workers


class Reader:
    """The methods that search and describe an index, whether it is in a folder or on a server."""

    def __init__(
        self, searcher: Searcher[TantivyTier | Server], workers: Workers, location: str
    ) -> None:
        """Read through `searcher`. `location` is the folder or the URL, which `repr` shows."""
        self._searcher, self._workers, self._location = searcher, workers, location
        self._current = searcher.follower.current
        """Returns a snapshot: the index as it was after its latest write, open for searching."""

    def search(
        self,
        query: str | None = None,
        limit: int = 10,
        offset: int = 0,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        sort: str | Iterable[str] | None = None,
        facets: Iterable[str] = (),
        snippets: bool = False,
        fields: Iterable[str] | None = None,
        syntax: bool = True,
        correct: bool = False,
        boost: str | None = None,
        relax: int = 0,
        prefix: bool = False,
        multiselect: bool = False,
        prefer: Mapping[str, Any] | None = None,
    ) -> SearchResult:
        """Find the documents that match a query, and return a page of them, best first.

        A search box should call `search(text, syntax=False, relax=10)`, and add `prefix=True`
        while the user is typing. The answer is the same whichever tier gives it.

        Args:
            query: The words that every match must hold. None matches every document.
            limit: The most hits to return. 0 gives the total and the facets alone.
            offset: How many hits to pass over first.
            tier: 2 asks Tier 2 directly, and keeps the search out of the statistics.
            filters: Conditions that every hit must meet, by declared field. A keyword field takes
                a value or a list of them. A numeric or date field takes a value or `(low, high)`,
                with None for an open end.
            sort: A declared field, or a list of them, to order by instead of relevance. A minus
                before the name descends, as in "-price".
            facets: Keyword fields whose values to count among the matches, and numeric or date
                fields whose ranges to give.
            snippets: Whether each hit gets a passage with the query's words marked.
            fields: The fields of each document to return. None is all, and () is none.
            syntax: Whether quotes, minus signs, OR, `word*` and `field:value` are operators. If
                False, every word is taken literally.
            correct: Whether a query without a match is searched again with its spelling corrected.
            boost: A numeric field. Each score is multiplied by log2(2 + its value).
            relax: If there are fewer full matches than this, up to 100 near matches follow them.
                Those hold only some of the words. It also turns on `correct`, and the bonuses for
                words that stand in the title or side by side.
            prefix: Whether the last word is still being typed, so that its completions match too.
            multiselect: Whether each facet ignores the filter on its own field, as tick boxes need.
            prefer: Conditions as for `filters`, which remove nothing. The matches that meet more
                of them come first. To pin matches above all others, list their ids under the id
                field's name, as in `{"sku": ["a1", "b2"]}`.

        Raises:
            UsageError: An option cannot be used, or the query is past a limit.
        """
        # `Request` declares the types that its fields have after the searcher has validated them.
        # The alias lets the caller's looser types past the type checker.
        unchecked_request: Any = Request
        return self._searcher.search(
            unchecked_request(
                query, limit, offset, tier, filters, sort, facets, snippets, fields, syntax,
                correct, boost, relax, prefix, multiselect, prefer,
            )
        )  # fmt: skip

    def match_ids(
        self,
        query: str | None = None,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        syntax: bool = True,
        prefix: bool = False,
    ) -> set[str]:
        """Return the ids of all full matches. The arguments are those of `search`."""
        unchecked_request: Any = Request  # for the type checker, as in `search`
        request = unchecked_request(query, tier=tier, filters=filters, syntax=syntax, prefix=prefix)
        return set(self._searcher.match_ids(request))

    def suggest(self, text: str, limit: int = 5) -> list[str]:
        """Return up to `limit` logged queries that complete `text`, for a search box to offer.

        The commonest that start with `text` come first, and then those with a later word that
        does. Each has a full match now. The list is empty unless the index was built or re-tiered
        with `suggest`.
        """
        return self._searcher.suggest(text, limit)

    def get(self, id: str | int) -> dict[str, Any] | None:
        """Return the document with this id, or None if there is none."""
        is_possible = not isinstance(id, str) or (id.strip() and len(id) <= VALUE_CHARACTERS)
        return document(self._current(), id_text(id)) if is_possible else None

    def __contains__(self, id: object) -> bool:
        given: Any = id  # `get` raises UsageError for a value that cannot be an id
        try:
            return self.get(given) is not None
        except UsageError:
            return False

    def __len__(self) -> int:
        return self._current().lexicon.documents

    def __bool__(self) -> bool:
        """Return True, even if the index is empty."""
        return True

    def explain(self, query: str, limit: int = 10, **options: Any) -> Explanation:
        """Search, and say which tier answered and why. It does not count as traffic.

        The arguments are those of `search`. The query is also put to each tier, to compare their
        matches and their times.
        """
        request, snapshot = Request(query, limit, **options), self._current()
        result = self._searcher.search(request, is_traffic=False, snapshot=snapshot)
        return explain(snapshot, request, result)

    def highlight(
        self, query: str, text: str, *, syntax: bool = True, prefix: bool = False
    ) -> list[tuple[int, int]]:
        """Return the start and end of each place in `text` that matches a part of `query`.

        The text need not be a document's. `syntax` and `prefix` are as for `search`.
        """
        if not isinstance(text, str):
            raise UsageError(f"the text to highlight is a str, not {type(text).__name__}")
        planner = self._current().planner
        request = Request(query, syntax=syntax, prefix=prefix).checked(planner.fields)
        return Highlighter(planner.prepare(request).query, planner.fields).spans(text)

    def replay(
        self, queries: Queries, *, progress: Progress = no_progress, **options: Any
    ) -> Replay:
        """Search for each query of a log, and return the statistics of those searches.

        Args:
            queries: A log, as for `build`. Use one that the build has not seen.
            progress: As for `build`.
            **options: Any arguments of `search`. Unless they are given, `syntax` and `relax` are
                those that the index was built or re-tiered with. `prefix=True` plays each query
                key by key.
        """
        return replay(self._searcher, queries, options, self._workers, progress)

    def evaluate(
        self,
        judgements: Judgements,
        queries: Mapping[Any, str] | None = None,
        *,
        progress: Progress = no_progress,
        **options: Any,
    ) -> Evaluation:
        """Score the answers that `search` gives with these options. It does not count as traffic.

        Args:
            judgements: `{query: {document id: grade}}`, as `corpora.read_judgements` returns.
            queries: If the judged queries are ids, their texts, as `corpora.read_topics` returns.
            progress: As for `build`.
            **options: Any arguments of `search`.
        """
        return evaluate(self._current, judgements, queries, Request("", **options), progress)

    def info(self) -> describing.Info:
        """Describe the index: each tier's size, the fields, the budget and the coverage."""
        return describing.info(self._current())

    def clauses(self) -> list[describing.ClauseInfo]:
        """Return the clauses that define Tier 1, in the order in which they were chosen."""
        return describing.clauses(self._current(), self._searcher.meter.clause_hits())

    def curve(self) -> list[CurvePoint]:
        """Return the coverage at each size of Tier 1, as the last build or `retier` found it."""
        return list(self._current().generation.selection.curve)

    def export(self) -> describing.Export:
        """Return Tier 1's ids and its routing rules, for use with another search engine."""
        return describing.export(self._current())

    def stats(self) -> Statistics:
        """Return the coverage and the latencies of the searches made through this object."""
        return self._searcher.statistics()

    def misses(self, limit: int = 100, *, empty: bool = False) -> list[tuple[str, int]]:
        """Return up to `limit` of the commonest queries that fell to Tier 2, with their counts.

        With `empty`, return instead the commonest that had no full match.
        """
        return self._searcher.meter.misses(limit, empty)

    def close(self) -> None:
        """Release the index's files and threads. It cannot be searched afterwards."""
        self._searcher.close()
        self._workers.close()

    def __repr__(self) -> str:
        try:
            tiers = self.info().tiers
            state = f"{tiers[2].documents:,} documents, {tiers[1].documents:,} in Tier 1"
        except TiersearchError:
            state = "closed or unreadable"
        return f"<{type(self).__name__} {self._location!r}: {state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
