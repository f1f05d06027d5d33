"""Which tier answered a search and why, with both tiers side by side."""

from textual.app import ComposeResult
from textual.containers import HorizontalGroup, VerticalGroup
from textual.content import Content
from textual.widgets import Static

from engine import Explanation, SearchResult
from tui import figures
from tui.app.text import COLOUR, lines, plain, quiet, speed_up, tier_name
from tui.figures import counted, duration


class Verdict(VerticalGroup):
    def __init__(self) -> None:
        super().__init__()
        self._reason = Static(id="reason")
        self._cards = {tier: Static(id=f"tier{tier}", classes="card") for tier in (1, 2)}

    def compose(self) -> ComposeResult:
        yield self._reason
        yield HorizontalGroup(*self._cards.values())

    def say(self, message: Content) -> None:
        """Show a message in place of a verdict."""
        self._reason.update(message)
        self.remove_class("-judged")

    def show(
        self, found: Explanation, shown: SearchResult, query: str, *, tier1_usable: bool
    ) -> None:
        """`shown` is what the table lists: the nearest result, where nothing matches."""
        reason = _reason(found, tier1_usable)
        if shown.corrected:
            reason = _offered(shown.corrected)
        elif shown.near:
            reason = plain("No document holds every word. Those below hold some.", "bold")
        self._reason.update(lines(_route(found, query), reason))
        self._cards[1].update(_first_tier(found) if tier1_usable else quiet("Unusable"))
        self._cards[2].update(_figures(found.tier2_total, found.tier2_us))
        for tier, card in self._cards.items():
            answered = tier == found.result.tier
            card.border_title = tier_name(tier) + (" answered" if answered else "")
            card.set_class(answered, "-answered")
        self.add_class("-judged")


def _route(found: Explanation, query: str) -> Content:
    result = found.result
    line = tier_name(result.tier) + f" answered in {duration(result.elapsed_us)}"
    if not result.clause and query[-1].isalnum():
        return line + ": no clause routes it. " + quiet("A space ends the word.")
    if not result.clause:
        return line + ": no clause routes this query."
    terms = plain(figures.clause(result.clause), f"bold {COLOUR[1]}")
    if found.proved_on_the_spot:
        return Content.assemble(line, ", proved on the spot by ", terms)
    return line + (", by the free clause " if found.clause_is_free else ", by the clause ") + terms


def _offered(offer: str) -> Content:
    return Content.assemble(
        "Did you mean ",
        plain(offer.strip(), "bold $primary"),
        "? ",
        quiet("Enter searches for it."),
    )


def _reason(found: Explanation, tier1_usable: bool) -> Content:
    if found.result.tier == 1 and not found.equal:
        return plain("✗ MISMATCH: the tiers' match sets differ.", "bold white on $error")
    if not tier1_usable:
        return quiet("Tier 1 is unusable, so Tier 2 answers every query.")
    if not found.tier2_total:
        return quiet("Nothing matches, in either tier.")
    if found.result.tier == 1:
        return plain("✓ Match sets equal: Tier 1 has everything that Tier 2 finds.", "$success")
    if not found.outside:
        return quiet("No match lies outside Tier 1, but the router could not prove it.")
    matches = counted(found.tier2_total, "match", "matches")
    verb = "lies" if found.outside == 1 else "lie"
    return plain(f"{found.outside:,} of its {matches} {verb} outside Tier 1.", "bold")


def _first_tier(found: Explanation) -> Content:
    if found.outside:
        held = counted(found.tier1_total, "match", "matches")
        return plain(held, "bold") + quiet(f"  would miss {found.outside:,}")
    line = _figures(found.tier1_total, found.tier1_us)
    if found.tier1_us and found.tier1_total:
        line += quiet(f"  {speed_up(found.tier2_us / found.tier1_us)}")
    return line


def _figures(total: int, microseconds: float | None) -> Content:
    return plain(counted(total, "match", "matches"), "bold") + f"  {duration(microseconds)} warm"
