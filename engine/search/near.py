"""Finds near matches: the best of the documents that hold some of a query's words, but not all.

A *full match* satisfies the whole query. If there are fewer than the request's `relax`, near
matches follow them on the page. Tier 1 holds only some documents, so it may give near matches only
if it can prove that Tier 2, which holds them all, would give the same. Documents are named by their
*ordinals*, which are their positions in the store.
"""

import math
from collections.abc import Sequence

from engine.limits import NEAR_MATCHES
from engine.queries.request import Request
from engine.queries.tree import NOTHING, And, Node, OneOf, Or
from engine.results import SearchResult
from engine.routing.page_proof import PageProof
from engine.routing.router import Router
from engine.tiers import sorting
from engine.tiers.near_query import NearQuery
from engine.tiers.page import Page, merge
from engine.tiers.plan import ConstScore, Plan, WithOptional, max_score
from engine.tiers.preferring import preference_groups
from engine.tiers.tantivy_tier import TantivyTier

_SCORE_BITS = 24
"""A 32-bit float holds this many bits exactly, so `missing` tests this many words in one search."""
_THRESHOLD_GUESS = 1.0
"""The last score on a page is first guessed to be this many times the rarest word's weight."""
_ROUNDING_MARGIN = 1.0001
"""A bound on scores is raised by this factor, to allow for Tantivy's 32-bit sums."""


class Unproved(Exception):
    """Tier 1 cannot show that its near matches are the corpus's. The message says why."""


def relaxed_answer(tier: TantivyTier, request: Request) -> SearchResult:
    """Return a tier's own full and near matches for a text as it stands, without correcting it."""
    full = tier.full_matches(request, tier.planner.prepare(request))
    return with_near_matches(tier, request, full)


def with_near_matches(
    tier: TantivyTier, request: Request, full: Page, router: Router | None = None
) -> SearchResult:
    """Return the page of full matches, followed by near matches.

    For Tier 1, give its `router`. Then raise `Unproved` unless Tier 2 is sure to say the same.
    """
    if full.total >= request.relax:
        return tier.result(request, full)
    planner = tier.planner
    near, query = planner.near_query(request), planner.whole_query(request)
    # A keyword filter that has full matches gets no near ones. A facet counts full matches, and
    # ticking one of its values must give just that many results.
    if not near.is_possible or (full.total and any(map(_is_on_keywords, near.conditions(query)))):
        return tier.result(request, full)
    start = max(0, request.offset - full.total)
    end = min(start + request.limit - len(full.ordinals), NEAR_MATCHES) if request.limit else 0
    is_rearranged = end > start and bool(request.sort or request.prefer)
    finder = _NearMatches(tier, request, near, query, full)
    wanted = NEAR_MATCHES if is_rearranged else end if end > start else 0
    best = finder.proved(wanted, router) if router else finder.best(wanted)
    if is_rearranged:
        missing = finder.missing(best.ordinals)
        shown = finder.rearranged(missing)[start:end]
    else:
        shown = list(best.ordinals[start:end])
        missing = finder.missing(shown)
    scores = dict(zip(best.ordinals, best.keys, strict=True))
    keys = [*full.keys, *[scores[ordinal] for ordinal in shown]]
    page = Page(full.total + best.total, keys, [*full.ordinals, *shown])
    result = tier.result(request, page, None if full.total else near)
    result.near = best.total
    for hit, ordinal in zip(result.hits[len(full.ordinals) :], shown, strict=True):
        hit.missing = missing[ordinal]
    return result


class _NearMatches:
    """The near matches of one request in one tier."""

    def __init__(
        self, tier: TantivyTier, request: Request, near: NearQuery, query: And, full: Page
    ) -> None:
        self._tier, self._request, self._query = tier, request, query
        self._near, self._boost = near, tier.boost(request)
        is_whole = len(full.ordinals) == full.total
        self._full = full.ordinals if is_whole else tier.matches(query)
        """The ordinals of all full matches, which the near matches must leave out."""
        self._is_filtered = bool(query.excluded or near.conditions(query))
        self._are_plenty = not self._is_filtered and near.commonest - full.total >= NEAR_MATCHES
        """Whether there are sure to be `NEAR_MATCHES` or more, so that they need no counting."""
        self._lacking: dict[int, list[str]] = {}
        """The word that each match lacks, if `_word_by_word` has found that out already."""

    def best(self, wanted: int) -> Page:
        """Return the `wanted` best near matches, with a total that stops at `NEAR_MATCHES`.

        Tantivy scores every match of a disjunction, which is slow. So, as in MaxScore, a first
        search requires one of the rarest words, called the leading ones. If a document with only
        the other words could still reach the page, the search is made again with more leading
        words.
        """
        near, query = self._near, self._query
        if self._boost or near.has_quotes:
            return self._top(near.plan(query), wanted)
        if near.is_of_two_words:
            return self._word_by_word(wanted)
        rarest = next(iter(near.scored.values()))
        leading = self._words_to_reach(_THRESHOLD_GUESS * max_score(rarest) if wanted else math.inf)
        page = self._top(near.plan(query, leading), wanted)
        if (needed := self._words_needed(page, wanted)) > leading:
            page = self._top(near.plan(query, needed), wanted)
        return page

    def proved(self, wanted: int, router: Router) -> Page:
        """Return Tier 1's `best` page if it is sure to be Tier 2's too, or raise `Unproved`."""
        if router.stopped:
            raise Unproved("Tier 1 has failed a check, so its bounds are not trusted")
        request, proof = self._request, PageProof(router.outside, self._near)
        if proof.is_all_inside:
            return self.best(wanted)
        if (self._boost and wanted) or (request.facets and not self._full):
            raise Unproved("boosts and facets of near matches take every document with a word")
        page = self.best(wanted)
        if wanted and not (len(page.keys) == wanted and proof.none_reaches(page.keys[-1])):
            raise Unproved("a document outside Tier 1 might score enough to enter the page")
        if page.total < NEAR_MATCHES:
            more, is_exact = (0, False) if self._is_filtered else proof.outside_count()
            page.total = min(page.total + more, NEAR_MATCHES)
            if page.total < NEAR_MATCHES and not is_exact:
                raise Unproved("the number of near matches outside Tier 1 is unknown")
        return page

    def missing(self, ordinals: Sequence[int]) -> dict[int, list[str]]:
        """Return the typed words that each of some near matches lacks."""
        if self._lacking or not ordinals:
            return {ordinal: self._lacking[ordinal] for ordinal in ordinals}
        words = self._near.words
        unknown = [word.typed for word in words if word.plan is NOTHING]
        if len(words) - len(unknown) == 1 and not self._near.has_quotes:
            return {ordinal: unknown.copy() for ordinal in ordinals}
        lacking: dict[int, list[str]] = {ordinal: [] for ordinal in ordinals}
        among = self._tier.among(ordinals)
        # Each word that a document holds sets one bit of its score.
        for start in range(0, len(words), _SCORE_BITS):
            bits = {1 << at: word for at, word in enumerate(words[start : start + _SCORE_BITS])}
            plan: Plan = among
            for bit, word in bits.items():
                if word.plan is not NOTHING:
                    plan = WithOptional(plan, (ConstScore(word.plan, bit),))
            names: dict[float, list[str]] = {}
            for ordinal, score in self._tier.scores(plan, len(ordinals)).items():
                if score not in names:
                    names[score] = [word.typed for bit, word in bits.items() if bit & ~int(score)]
                lacking[ordinal] += names[score]
        return lacking

    def rearranged(self, missing: dict[int, list[str]]) -> list[int]:
        """Order the best near matches by `prefer`, then by the words they lack, then by `sort`."""
        tier, request, ordinals = self._tier, self._request, list(missing)
        among = tier.among(ordinals)
        if request.sort and ordinals:
            in_order = sorting.top(tier, among, len(ordinals), tier.orders(request)).ordinals
            ordinals = sorted(in_order, key=lambda ordinal: len(missing[ordinal]))
        if request.prefer:
            groups = map(tier.matches, preference_groups(among, request.prefer, tier.planner))
            ordinals = [ordinal for group in groups for ordinal in ordinals if ordinal in group]
        return ordinals

    def _word_by_word(self, wanted: int) -> Page:
        """Search for each of two words alone, which also tells the word that a match lacks."""
        pages = []
        for word in self._near.scored:
            pages.append(page := self._top(self._near.plan_of_word(self._query, word), wanted))
            [other] = [each.typed for each in self._near.words if each is not word]
            self._lacking |= {ordinal: [other] for ordinal in page.ordinals}
            if len(pages) == 2:
                page = merge(pages, wanted, None)
                page.total = min(page.total, NEAR_MATCHES)
            elif self._words_needed(page, wanted) == 1:
                break
        return page

    def _words_needed(self, page: Page, wanted: int) -> int:
        """Return how many words must lead for an exact page, judging by a page found with fewer."""
        if page.total < NEAR_MATCHES or len(page.keys) < wanted:
            return len(self._near.scored)
        return self._words_to_reach(page.keys[-1] if wanted else math.inf)

    def _words_to_reach(self, score: float) -> int:
        """Return a number n such that only documents with one of the n rarest words reach `score`.

        It is raised until those words may have enough documents to give the page and its total.
        """
        bounds = self._near.bounds
        enough = len(self._full) + (self._request.limit if self._are_plenty else NEAR_MATCHES)
        for leading, (holders, best_without) in enumerate(bounds, 1):
            if holders >= enough and best_without * _ROUNDING_MARGIN < score:
                return leading
        return len(bounds)

    def _top(self, plan: Plan, wanted: int) -> Page:
        """Return the `wanted` best matches of a plan, without the full matches."""
        full = self._full
        page = self._tier.top(plan, wanted and wanted + len(full), self._boost)
        keys, ordinals = page.keys, page.ordinals
        if full:
            kept = [at for at, ordinal in enumerate(ordinals) if ordinal not in full][:wanted]
            keys, ordinals = [keys[at] for at in kept], [ordinals[at] for at in kept]
        total = NEAR_MATCHES if self._are_plenty else max(page.total - len(full), len(keys))
        return Page(min(total, NEAR_MATCHES), keys, ordinals)


def _is_on_keywords(condition: Node) -> bool:
    """Return whether a condition filters only by the values of keyword fields, or by id."""
    if isinstance(condition, Or):
        return all(map(_is_on_keywords, condition.options))
    return isinstance(condition, OneOf)
