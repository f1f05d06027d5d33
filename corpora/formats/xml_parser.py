"""An XML parser that limits size and depth, and refuses declared entities.

Expat opens nothing by itself, so a reference to an outside file or address is never followed.
"""

from collections.abc import Callable
from html.entities import html5
from xml.parsers import expat

from corpora.cursor import MAX_NESTING, MAX_RECORD_SIZE, Cursor, InputError, excerpt


class MalformedError(InputError):
    """The XML is broken, as opposed to over a limit."""


class Parser:
    """Calls `start`, `end` and `text` as it is fed. Names keep their prefixes, as in g:price."""

    def __init__(
        self,
        cursor: Cursor,
        start: Callable[[str, dict[str, str]], object],
        end: Callable[[str], object],
        text: Callable[[str], object] | None = None,
    ) -> None:
        self.depth = 0
        """The number of open elements, that of a running `start` or `end` among them."""
        self._cursor = cursor
        self._start, self._end, self._text = start, end, text
        self._held_size = 0
        self._expat = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.specified_attributes = True  # a default would be copied into every element
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler = text
        parser.EntityDeclHandler = self._refuse_entity
        parser.SkippedEntityHandler = self._expand_html_entity

    @property
    def line(self) -> int:
        """The number of the line that is being parsed."""
        return self._expat.CurrentLineNumber

    def reset_size(self) -> None:
        """Start counting towards the size limit again, as at the end of a record."""
        self._held_size = 0

    def feed(self, data: str | bytes, *, final: bool = False) -> None:
        """Parse the next piece of the XML. `final` marks the last one."""
        if self._held_size > MAX_RECORD_SIZE:
            raise self._cursor.too_large(self.line)
        self._held_size += len(data)
        try:
            self._expat.Parse(data, final)
        except expat.ExpatError as error:
            problem = expat.ErrorString(error.code)
            remedy = "correct it (& is written &amp;), or pass --format if this is not XML"
            if final:
                problem, remedy = "the file ends too soon", "copy or export it again"
            cause = f"broken XML at character {error.offset + 1} ({problem})"
            raise MalformedError(*self._cursor.error(cause, remedy, error.lineno).args) from None

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self._cursor.line = self.line
            raise self._cursor.too_deep()
        self._start(name, attributes)

    def _close(self, name: str) -> None:
        self._end(name)
        self.depth -= 1

    def _refuse_entity(self, name: str, *_: object) -> None:
        cause = f"the XML declares the entity {excerpt(name)}, and entities are never expanded"
        raise self._cursor.error(cause, "write its text out, and drop the declaration", self.line)

    def _expand_html_entity(self, name: str, _: bool) -> None:
        """Expand an entity of an outside DTD, which is never read, as HTML defines it."""
        if f"{name};" not in html5:
            cause = f"the entity {excerpt(name)} is defined outside the file, which is never read"
            raise self._cursor.error(cause, "write its text out", self.line)
        if self._text:
            self._text(html5[f"{name};"])
