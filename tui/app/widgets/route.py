"""The part of the Search view that says which tier answered, and why.

Tier 1, the small index, answers a query that holds a *clause*: a set of words whose matches are all
in it. The clause was chosen at the build, or was found then to be *free* (it needed no more
documents), or is *proved on the spot* during the search. Tier 2, the full index, answers the rest.
"""

from textual.containers import HorizontalGroup, VerticalGroup
from textual.content import Content
from textual.widgets import Static

from engine import Explanation, SearchResult
from tui import figures
from tui.app.text import COLOUR, lines, plain, quiet, speed_up, tier_name
from tui.figures import counted, duration


class RouteSummary(VerticalGroup):
    """A sentence on the route, above a card for each tier with its matches and its time."""

    def __init__(self) -> None:
        self._reason = Static(id="reason")
        self._cards = {tier: Static(id=f"tier{tier}", classes="card") for tier in (1, 2)}
        super().__init__(self._reason, HorizontalGroup(*self._cards.values()))

    def say(self, message: Content) -> None:
        """Show a message in place of the route."""
        self._reason.update(message)
        self.remove_class("-routed")

    def show(
        self, found: Explanation, shown: SearchResult, query: str, *, tier1_usable: bool
    ) -> None:
        """Show how `query` was routed, from `found`, the answers of both tiers.

        `shown` is the result in the table: a correction's or near matches, if the query has none.
        """
        check = _comparison(found)
        if shown.corrected:
            offer = plain(shown.corrected.strip(), "bold $primary")
            check = Content.assemble("Did you mean ", offer, "? ", quiet("Enter searches for it."))
        elif shown.near and shown.near == shown.total:
            check = plain("No document holds every word. Those below hold some.", "bold")
        self._reason.update(lines(_route(found, query), plain(found.reason), check))
        self._cards[1].update(_tier1_card(found) if tier1_usable else quiet("Unusable"))
        self._cards[2].update(_matches_and_time(found.tier2_total, found.tier2_us))
        for tier, card in self._cards.items():
            answered = tier == found.result.tier
            card.border_title = tier_name(tier) + (" answered" if answered else "")
            card.set_class(answered, "-answered")
        self.add_class("-routed")


def _route(found: Explanation, query: str) -> Content:
    """Return the sentence that says which tier answered, how fast, and by which clause."""
    result = found.result
    line = tier_name(result.tier) + f" answered in {duration(result.elapsed_us)}"
    if not result.clause and query[-1].isalnum():
        return line + ". " + quiet("A space ends the word.")
    if not result.clause:
        return line + "."
    terms = plain(figures.clause(result.clause), f"bold {COLOUR[1]}")
    if found.proved_on_the_spot:
        return Content.assemble(line, ", proved on the spot by ", terms)
    return line + (", by the free clause " if found.clause_is_free else ", by the clause ") + terms


def _comparison(found: Explanation) -> Content:
    """Return the sentence that compares the two tiers' matches."""
    if found.result.tier == 1 and not found.equal:
        return plain("✗ MISMATCH: the tiers' match sets differ.", "bold white on $error")
    if not found.tier2_total:
        return quiet("Nothing matches, in either tier.")
    if found.result.tier == 1:
        return plain("✓ Match sets equal: Tier 1 has everything that Tier 2 finds.", "$success")
    if not found.outside:
        return quiet("No full match lies outside Tier 1.")
    matches = counted(found.tier2_total, "match", "matches")
    verb = "lies" if found.outside == 1 else "lie"
    return plain(f"{found.outside:,} of its {matches} {verb} outside Tier 1.", "bold")


def _tier1_card(found: Explanation) -> Content:
    """Return the text of Tier 1's card: what it would miss, or else its matches and time."""
    if found.outside:
        held = counted(found.tier1_total, "match", "matches")
        return plain(held, "bold") + quiet(f"  would miss {found.outside:,}")
    line = _matches_and_time(found.tier1_total, found.tier1_us)
    if found.tier1_us and found.tier1_total:
        line += quiet(f"  {speed_up(found.tier2_us / found.tier1_us)}")
    return line


def _matches_and_time(total: int, microseconds: float | None) -> Content:
    return plain(counted(total, "match", "matches"), "bold") + f"  {duration(microseconds)} warm"
