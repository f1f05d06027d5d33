"""Scores an index's rankings against relevance judgements, with the measures of `trec_eval`.

A *snapshot* is the index as it was after one write, open for searching.
"""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from statistics import fmean
from typing import Any, TypeVar

from msgspec import Struct, structs

from engine.documents.fields import int_if_whole
from engine.errors import UsageError
from engine.progress import Progress
from engine.queries.request import Request
from engine.search.search import search
from engine.search.snapshot import AnySnapshot

Judgements = Mapping[Any, Mapping[Any, float]]
"""For each query, the grade of each judged document. Above 0 is relevant, and more is better."""

_Grades = dict[str, float]
_Answer = TypeVar("_Answer")
_BATCH, _WORST_QUERIES = 500, 10

logger = logging.getLogger("tiersearch")


class QueryScore(Struct, frozen=True):
    """The scores of one judged query, each from 0 to 1.

    Attributes:
        id: The query's key in the judgements.
        query: The text that was searched.
        ndcg: The hits' grades, discounted by rank, as a share of what the best order would give.
        mrr: One over the rank of the first relevant hit, or 0 if there is none.
        recall: The share of the relevant documents that are among the hits.
        found: The number of hits that were scored, at most the limit.
    """

    id: str
    query: str
    ndcg: float
    mrr: float
    recall: float
    found: int


class Evaluation(Struct, frozen=True):
    """The mean scores over the queries that have a relevant document, each from 0 to 1.

    Attributes:
        queries: The number of queries that were scored.
        limit: How many hits of each query count.
        ndcg: The mean of `QueryScore.ndcg`, the normalised discounted cumulative gain.
        mrr: The mean reciprocal rank of the first relevant hit.
        recall: The mean share of a query's relevant documents that are among its hits.
        empty: The share of queries without a hit.
        unknown_ids: The number of judged documents that the index lacks. Relevant ones count as not
            found.
        worst: The ten queries with the lowest nDCG, lowest first.
        run: The ids that each query found, best first.
    """

    queries: int
    limit: int
    ndcg: float
    mrr: float
    recall: float
    empty: float
    unknown_ids: int
    worst: list[QueryScore]
    run: dict[str, list[str]]

    def __repr__(self) -> str:
        means = (f"{name}={getattr(self, name):.3f}" for name in ("ndcg", "mrr", "recall", "empty"))
        return f"Evaluation(queries={self.queries}, limit={self.limit}, {', '.join(means)})"


def evaluate(
    current: Callable[[], AnySnapshot],
    judgements: Judgements,
    queries: Mapping[Any, str] | None,
    call: Request,
    progress: Progress,
) -> Evaluation:
    """Search for each judged query with the options of `call`, and score the hits.

    `current` returns the index's newest snapshot. `queries` gives the text for each query's id.
    """
    call = structs.replace(call.checked(current().fields), fields=(), snippets=False, facets=())
    if not call.limit:
        raise UsageError("with a limit of 0 there are no hits to judge; the usual one is 10")
    judged = _graded(judgements)
    texts = _texts(judged, queries)

    def each(
        step: str, ask: Callable[[AnySnapshot, str], _Answer], items: Sequence[str]
    ) -> list[_Answer]:
        """Return `ask` of each item, in batches, and report progress under the name `step`."""
        answers: list[_Answer] = []
        for start in range(0, len(items), _BATCH):
            snapshot = current()
            answers += snapshot.tier2.each(partial(ask, snapshot), items[start : start + _BATCH])
            progress(step, len(answers), len(items))
        return answers

    rankings = each("Searching", partial(_ranking, call), list(texts.values()))
    run = dict(zip(texts, rankings, strict=True))
    unseen = sorted({id_ for key in texts for id_ in judged[key]}.difference(*rankings))
    held = each("Looking up judged ids", _has_document, unseen)
    if unknown := [id_ for id_, is_held in zip(unseen, held, strict=True) if not is_held]:
        logger.warning("judged ids that the index lacks: %s", _summary(unknown))
    scores = [_score(key, text, run[key], judged[key], call.limit) for key, text in texts.items()]
    return Evaluation(
        queries=len(scores),
        limit=call.limit,
        ndcg=fmean(score.ndcg for score in scores),
        mrr=fmean(score.mrr for score in scores),
        recall=fmean(score.recall for score in scores),
        empty=fmean(not score.found for score in scores),
        unknown_ids=len(unknown),
        worst=sorted(scores, key=lambda score: (score.ndcg, score.found))[:_WORST_QUERIES],
        run=run,
    )


def _ranking(call: Request, snapshot: AnySnapshot, text: str) -> list[str]:
    """Search for `text` with the options of `call`, and return the hits' ids, best first."""
    try:
        return [hit.id for hit in search(snapshot, structs.replace(call, query=text))[0].hits]
    except UsageError as error:
        raise UsageError(f"cannot evaluate {text!r:.40}: {error}") from None


def _has_document(snapshot: AnySnapshot, id_: str) -> bool:
    return snapshot.tier2.document(id_) is not None


def _score(key: str, text: str, ids: list[str], grades: _Grades, limit: int) -> QueryScore:
    """Score the `ids` that one query found, best first, against its documents' grades."""
    gains = [grades.get(id_, 0) for id_ in ids]
    ranks = [rank for rank, gain in enumerate(gains, 1) if gain]
    ideal = sorted(filter(None, grades.values()), reverse=True)
    ndcg = _dcg(gains) / _dcg(ideal[:limit])
    mrr = 1 / ranks[0] if ranks else 0.0
    return QueryScore(key, text, ndcg, mrr, len(ranks) / len(ideal), len(ids))


def _dcg(gains: Iterable[float]) -> float:
    """Return the discounted cumulative gain of some grades, which are in order of rank."""
    return sum(gain / math.log2(rank + 1) for rank, gain in enumerate(gains, 1))


def _graded(judgements: Any) -> dict[str, _Grades]:
    """Validate judgements, and keep the queries with a relevant document. A negative grade is 0."""
    if not isinstance(judgements, Mapping) or not all(
        isinstance(grades, Mapping) for grades in judgements.values()
    ):
        raise UsageError(
            "judgements come first, and look like {'red shirt': {'sku-1': 2}}; "
            "read a file with corpora.read_judgements"
        )
    judged = {}
    for key, given in judgements.items():
        for id_, grade in given.items():
            if not isinstance(grade, Real) or not math.isfinite(grade):
                raise UsageError(f"the grade of {id_!r:.40} for {key!r:.40} must be a number")
        grades = {str(int_if_whole(id_)): max(float(grade), 0) for id_, grade in given.items()}
        if any(grades.values()):
            judged[str(key)] = grades
    if not judged:
        raise UsageError("no query has a relevant document; give those a grade above 0")
    return judged


def _texts(judged: dict[str, _Grades], queries: Any) -> dict[str, str]:
    """Return the text to search for each judged query, which may be named by its id or its text."""
    if queries is None:
        if all(map(str.isdigit, judged)):
            logger.warning("every judged query is a number; if those are ids, give the queries too")
        return {key: key for key in judged}
    if not isinstance(queries, Mapping) or not all(isinstance(q, str) for q in queries.values()):
        raise UsageError("queries map an id to a text; read a file with corpora.read_topics")
    known = {text: text for text in queries.values()} | {str(k): v for k, v in queries.items()}
    # TREC's topic 051 is 51 in its qrels.
    unpadded = {str(k).lstrip("0"): v for k, v in queries.items() if str(k).isdigit()}
    known = {k: unpadded[k.lstrip("0")] for k in judged if k.lstrip("0") in unpadded} | known
    absent = [key for key in judged if key not in known]
    if len(absent) == len(judged):
        raise UsageError(
            f"none of the judged queries, such as {absent[0]!r:.40}, is among the queries; "
            "both must use the same ids"
        )
    if absent:
        logger.warning("judged queries left out, since they have no text: %s", _summary(absent))
    return {key: known[key] for key in judged if key in known}


def _summary(names: list[str]) -> str:
    """Return the number of names and one example, for a warning."""
    return f"{len(names):,}, such as {names[0]!r:.40}"
