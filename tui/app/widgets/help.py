"""The help screen: tiering in a paragraph, every key, and the app's terms."""

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import VerticalScroll
from textual.content import Content
from textual.events import Click
from textual.screen import ModalScreen
from textual.widgets import Static

from tui.app.text import lines, plain, tier_name

_KEYS = {
    "1 2 3 4 5": "Overview, Search, Clauses, Misses, Budget",
    "space  + -  r": "pause the replay, change its speed, restart it",
    "c": "switch between exact words and a search box's call",
    "/  esc  tab": "enter the text box, leave it, go to the next pane",
    "↑ ↓  enter": "choose a row, open it; in Search, take a correction",
    "n": "Misses: the queries that found nothing, and back",
    "s  S": "sort by the next column, reverse (or click a heading)",
    "← →  0  l": "Budget: move the cursor, back to today, log scale",
    "e": "export this view as CSV, to a new file in this folder",
    "t  ctrl+p": "light or dark, the command palette",
    "q  ctrl+q": "quit (ctrl+q works in a text box too)",
}
_WORDS = {
    "Coverage": "the share of queries that Tier 1 answers",
    "Matching": "queries that have at least one result",
    "Held out": "queries kept from the selection, to test it",
    "Gain": "the share of training traffic that a clause added",
    "Cost": "what a clause added to Tier 1",
    "Free clause": "not chosen, but its matches are all in Tier 1 anyway",
    "On the spot": "proved now: nothing outside Tier 1 has all these words",
    "Verified": "a Tier 1 answer compared in full with Tier 2's",
}


class Help(ModalScreen[None]):
    """A scrolling page over the app, closed by Escape or by a click outside it."""

    BINDINGS = [Binding("escape,q,question_mark,f1", "dismiss")]

    def compose(self) -> ComposeResult:
        idea = Content.assemble(
            tier_name(2),
            " holds every document. ",
            tier_name(1),
            " is a small copy: the documents that match a ",
            ("clause", "bold"),
            ", a few words learnt from a query log. A query that contains a clause can only "
            "match documents in Tier 1, so Tier 1 answers it, as it does one that is proved on the "
            "spot. Any other goes to Tier 2. ",
            ("Tiering changes what a query costs, never its answer.", "bold"),
        )
        with VerticalScroll() as page:
            page.border_title, page.border_subtitle = "Help", "↓ more · esc closes"
            yield Static(lines(idea, "", *_entries(_KEYS), "", *_entries(_WORDS)))

    def on_click(self, event: Click) -> None:
        if event.widget is self:
            self.dismiss()


def _entries(meanings: dict[str, str]) -> list[Content]:
    return [plain(f"{name:<15}", "bold $primary") + text for name, text in meanings.items()]
