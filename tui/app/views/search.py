"""The Search view: results as you type, and which tier gave them.

A query's *route* is the tier that answered it, and why. Nothing typed here counts in the index's
statistics.
"""

from functools import partial
from typing import NamedTuple

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal
from textual.content import Content
from textual.reactive import var
from textual.widgets import Input, Static

from engine import Explanation, Hit, Info, SearchResult
from engine.reader import Reader
from tui import fallbacks, figures
from tui.app.exporting import Sheet
from tui.app.metrics import Metrics
from tui.app.session import Session
from tui.app.text import lines, marked, plain, quiet, tier_name
from tui.app.views.base import View
from tui.app.widgets.box import TextBox
from tui.app.widgets.document import DocumentPane, as_text, field_lines
from tui.app.widgets.route import RouteSummary
from tui.app.widgets.table import Column, Table
from tui.safety import printable

HITS_SHOWN = 50
MOST_CHARACTERS = 500_000
"""The most that is shown of one document."""


class Result(NamedTuple):
    """A row of the results table."""

    rank: int
    hit: Hit
    title: Content


_RANK: Column[Result] = Column("#", lambda row: quiet(str(row.rank)), 2)
_TITLE: Column[Result] = Column("Title", lambda row: row.title, left=True)
_SCORE: Column[Result] = Column("Score", lambda row: quiet(f"{row.hit.score:.2f}"), 6)
_LACKS: Column[Result] = Column(
    "Lacks", lambda row: plain(" ".join(row.hit.missing), "strike $warning"), 14, left=True
)


class Search(View):
    """A text box, the route that the query took, the results, and the selected document."""

    NAME = "Search"
    SUMMARY = "Which tier answers a query, and why"
    BINDINGS = [
        Binding("slash", "app.focus('query')", "Type"),
        Binding("enter", "take_correction", "Correct", priority=True),
        Binding("escape", "results", show=False),
    ]

    correction: var[str | None] = var(None, bindings=True)
    """The corrected query that Enter would search for."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.found: Explanation | None = None
        self._shown: SearchResult | None = None
        """The result in the table: that of `found`, or a correction's or near matches."""
        self._answered = ""
        self._failed = False
        self._examples: dict[int, str] = {}
        self._route, self._document = RouteSummary(), DocumentPane()
        self.table: Table[Result] = Table([_RANK, _TITLE, _SCORE], lambda row: row.hit.id)
        self._box = TextBox(placeholder="Search", id="query")
        self._suggestions = Static(id="suggestions")

    def compose(self) -> ComposeResult:
        yield self._box
        yield self._suggestions
        yield self._route
        yield Horizontal(self.table, self._document, id="results")

    def on_mount(self) -> None:
        self.watch(self._document, "text_width", self._load_document, init=False)

    def take_focus(self) -> None:
        self._box.focus()

    def search_for(self, text: str) -> None:
        """Search for `text`.

        The results take the focus, so the number keys still change the view.
        """
        self._box.value = f"{printable(text)} "  # the space finishes its last word
        self.table.focus()

    def update(self, metrics: Metrics, *, index_changed: bool) -> None:
        examples = {served.tier: served.query for served in metrics.latest if served.total}
        more_to_offer = examples.keys() - self._examples.keys() and not self._box.value
        self._examples = examples | self._examples
        if index_changed or more_to_offer or (self._failed and not self.has_running_job):
            self.load(self._search)

    def sheet(self) -> Sheet | None:
        if self._shown is None or not self._shown.hits:
            return None
        hits, lead = self._shown.hits, (self._answered.strip(), self._shown.tier)
        rows = ((*lead, n, h.id, h.score, as_text(h.document)) for n, h in enumerate(hits, 1))
        return Sheet(("query", "tier", "rank", "id", "score", "document"), rows)

    def show_error(self, message: str) -> None:
        self._clear(plain(f"✗ {message}", "bold $warning"))
        self._failed = True

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "take_correction" or self.correction is not None

    def action_take_correction(self) -> None:
        if self.correction:
            self._box.value = self.correction
            self._box.cursor_position = len(self._box.value)

    def action_results(self) -> None:
        self.table.focus()

    def on_input_changed(self, _: Input.Changed) -> None:
        self.correction = None
        self.load(self._search)

    @on(Table.Moved)
    def _load_document(self) -> None:
        self.load(self._open_document, "document")

    def on_table_chosen(self) -> None:
        self._document.focus()

    async def _search(self) -> None:
        """Search for the text in the box, and show the route, the hits and the first document."""
        query = self._box.value
        await self._suggest(query)
        if self.metrics is None or not query.strip():
            self._clear(_empty_box_help(self._examples))
            return
        info = self.metrics.info
        found = await self.session.explain(query, limit=HITS_SHOWN, prefix=True, fields=None)
        nearest = None
        if not found.result.total:
            ask = partial(fallbacks.nearest, query=query, limit=HITS_SHOWN, prefix=True)
            nearest = await self.session.ask(ask)
        shown = nearest or found.result
        answered = shown.corrected or query
        rows = await self.session.ask(lambda index: _results(index, info, answered, shown.hits))
        self.found, self._shown, self._answered, self._failed = found, shown, answered, False
        self.correction = shown.corrected
        self._route.show(found, shown, query, tier1_usable=not info.tier1_fault)
        total = figures.matches(shown)
        total = f"Best {len(rows)} of {total}" if len(rows) < shown.total else total
        title = f"{total} for {answered.strip()}" if shown.corrected else total
        self.table.border_title = plain(title)
        self.table.border_subtitle = plain(f"with {self.metrics.call}")
        self.table.columns = [_RANK, _TITLE, _LACKS if shown.near else _SCORE]
        self.table.show(rows, "" if info.tiers[2].documents else "The index is empty.", rewind=True)
        self._load_document()

    async def _suggest(self, text: str) -> None:
        self._suggestions.display = bool(self.metrics and self.metrics.info.suggest)
        if self._suggestions.display:
            found = await self.session.ask(lambda index: index.suggest(text))
            self._suggestions.update(quiet("Suggestions: ") + plain(" · ".join(found) or "none"))

    async def _open_document(self) -> None:
        """Show the document under the table's cursor, wrapped off the UI thread."""
        row, query, width = self.table.current, self._answered, self._document.text_width
        text: list[Content] = []
        if row and self.metrics:
            info, hit = self.metrics.info, row.hit
            text = await self.session.ask(lambda index: _document(index, info, query, hit, width))
        self._document.border_title = plain(f"Document {row.hit.id}" if row else "Document")
        self._document.show(text)

    def _clear(self, message: Content) -> None:
        """Empty the results, and show `message` in place of the route."""
        self.found, self._shown, self._failed = None, None, False
        self.correction = None
        self._route.say(message)
        self.table.border_title = "Matches"
        self.table.show([], rewind=True)
        self._load_document()


def _empty_box_help(examples: dict[int, str]) -> Content:
    """Return the help that an empty box shows, with a replayed query from each tier to try."""
    return lines(
        "Type a query to see which tier answers it. A space finishes the last word.",
        quiet('Every word is required. Also: "a phrase", red OR blue, -without, * for all'),
        *(
            Content.assemble(tier_name(tier), quiet(" just answered "), plain(query[:50]))
            for tier, query in sorted(examples.items())
        ),
    )


def _results(index: Reader, info: Info, query: str, hits: list[Hit]) -> list[Result]:
    """Return a table row for each hit, with the query's words marked in its title."""
    results = []
    for rank, hit in enumerate(hits, 1):
        name, title = figures.title(hit.document, info)
        marks = index.highlight(query, title, prefix=True) if _is_searched(name, info) else []
        results.append(Result(rank, hit, marked(title or hit.id, marks)))
    return results


def _document(index: Reader, info: Info, query: str, hit: Hit, width: int) -> list[Content]:
    """Return a hit's fields as lines wrapped to `width`, with the query's words marked."""
    found: list[Content] = []
    room = MOST_CHARACTERS
    for name, value in hit.document.items():
        whole = as_text(value)
        text = whole[:room]
        marks = index.highlight(query, text, prefix=True) if _is_searched(name, info) else []
        found += field_lines(name, text, marks, width)
        room -= len(whole)
        if room < 0:
            return [*found, quiet("… cut here; e exports it whole")]
    return found


def _is_searched(field: str | None, info: Info) -> bool:
    return field in info.text_fields if info.text_fields else field != info.id_field
