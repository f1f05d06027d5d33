"""Tier 2 where its shards are at hand, with the steps of a search that take the whole corpus."""

from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise

from msgspec import structs

from engine.limits import NEAR_MATCHES
from engine.queries.request import Request
from engine.queries.tree import And
from engine.results import Hit, SearchResult
from engine.search.correction.evidence import Evidence
from engine.search.near import NearMatches
from engine.tiers import sorting
from engine.tiers.page import Page
from engine.tiers.plan import Either, Plan
from engine.tiers.tantivy_tier import TantivyTier


class WholeCorpus(TantivyTier):
    def correction(self, request: Request) -> str | None:
        from engine.search.correction.choosing import correction  # which brings RapidFuzz

        return correction(self._evidence, request)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self)

    def must_answer(self, request: Request) -> bool:
        return False

    def too_few(self, request: Request, page: Page) -> SearchResult:
        """Mend a text that has no match, and put near matches after the full ones."""
        typed, corrected = request.query, None if page.total else self.correction(request)
        if corrected:
            request = structs.replace(request, query=corrected)
            page = self.page(self.planner.whole_plan(request), request)
        more, near = Page(0, (), ()), None
        if page.total < request.relax:
            near = NearMatches(self, request, self.planner.whole_query(request), page.total)
            start = max(0, request.offset - page.total)
            more = self._near_page(near, request, start, start + request.limit - len(page.ordinals))
        both = [*page.keys, *more.keys], [*page.ordinals, *more.ordinals]
        result = self.result(request, Page(page.total + more.total, *both))
        result.corrected, result.near = corrected, more.total
        if near and more.ordinals:
            hits = result.hits[len(page.ordinals) :]
            for hit, words in zip(hits, near.missing(more.ordinals), strict=True):
                hit.missing = words
            if corrected:
                _restore(hits, typed, corrected)
        return result

    def counted(self, query: And, request: Request) -> Plan:
        plan = self.planner.plan(query)
        if request.relax and (full := self.count(plan)) < request.relax:
            return Either(
                (plan, self.among(NearMatches(self, request, query, full).best().ordinals))
            )
        return plan

    def _near_page(self, near: NearMatches, request: Request, start: int, end: int) -> Page:
        page = near.best(NEAR_MATCHES if request.sort else min(end, NEAR_MATCHES))
        if request.sort and page.ordinals:
            scores = dict(zip(page.ordinals, page.keys, strict=True))
            found = sorting.top(self, self.among(scores), end, self.orders(request)).ordinals
            page = Page(page.total, [scores[ordinal] for ordinal in found], found)
        return Page(page.total, page.keys[start:end], page.ordinals[start:end])


def _restore(hits: list[Hit], typed: str, corrected: str) -> None:
    """Where a hit lacks a mended word, name the typed word that is most like it.

    The parts of a word that was split keep their own names, since a hit may hold some of them.
    """
    old, new = typed.split(), corrected.split()
    gone = [word for word in old if word not in new]
    split = "".join(gone).casefold()
    parts = {word for pair in pairwise(new) if "".join(pair).casefold() in split for word in pair}
    named = {word for hit in hits for word in hit.missing}.intersection(new).difference(old, parts)
    was = {word: (get_close_matches(word, gone, 1, 0) or [word])[0] for word in named}
    for hit in hits if was else ():
        hit.missing = list(dict.fromkeys(was.get(word, word) for word in hit.missing))
