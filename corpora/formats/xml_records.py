"""Reads XML feeds and exports. One repeated element is the record, and its children are fields."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder

from corpora import columns
from corpora.cursor import Cursor, Record, excerpt, listing
from corpora.formats.xml_parser import Parser
from engine.documents.fields import ID_NAMES

_RECORDS = frozenset({
    "item", "entry", "offer", "product", "shopitem", "article", "record", "row", "doc", "document",
})  # fmt: skip
_GROUPS = frozenset({"category", "group", "section", "channel", "department"})
# Thousands of categories may precede the first product, so sampling goes on until it meets one.
_SAMPLE_SIZE, _LONGEST_SAMPLE = 2**18, 2**24
_WEB_PAGE = re.compile(r"(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+)?html", re.IGNORECASE)
_NOT_RECORDS = {
    "html": ("a web page", "export its table as CSV, or put pages in a folder, a document each"),
    "workbook": ("a spreadsheet saved as XML", "save it as .xlsx or CSV"),
}


def read_xml(pieces: Iterator[str], table: str | None, cursor: Cursor) -> Iterator[Record]:
    """Yield a record for each element named `table`, or for the likeliest element if it is None."""
    first = next(pieces, "")
    # XML allows nothing above its declaration, so blank lines there move to just below it.
    first = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", first)
    if _WEB_PAGE.match(first.lstrip()):
        raise cursor.error(f"this is {_NOT_RECORDS['html'][0]}", _NOT_RECORDS["html"][1])
    pieces = chain([first], pieces)
    head, name = _choose_element(pieces, table and _local(table).casefold(), cursor)
    if name is None:
        return
    cursor.inform(f"records are the elements {excerpt(name)}; --table chooses others")
    collector = _Collector(name, cursor)
    for piece in chain(head, pieces, [None]):
        collector.parser.feed(piece or "", final=piece is None)
        for cursor.line, element in collector.take():
            fields = _fields(element)
            if (text := _own_text(element)) and not len(element):
                fields[_local(element.tag)] = text
            yield fields


@dataclass
class _ElementPath:
    """Counts and names for all the elements that have the same path from the root."""

    name: str
    count: int = 0
    attributes: set[str] = field(default_factory=set)
    children: dict[str, "_ElementPath"] = field(default_factory=dict)

    def below(self) -> Iterator["_ElementPath"]:
        """Yield every path that continues this one."""
        for child in self.children.values():
            yield child
            yield from child.below()

    @property
    def is_usual(self) -> bool:
        """Whether these elements have a usual name for records, and hold fields."""
        return self.name.casefold() in _RECORDS and bool(self.children or self.attributes)

    @property
    def size(self) -> int:
        """The number of elements and attributes at this path and below it."""
        return sum(shape.count * (1 + len(shape.attributes)) for shape in (self, *self.below()))


def _choose_element(
    pieces: Iterator[str], wanted: str | None, cursor: Cursor
) -> tuple[list[str], str | None]:
    """Read the start of the XML, to choose the element that is the record.

    Return the pieces that were read, and that element's name, or None if there are no records.
    """
    top = _ElementPath("")
    path = [top]

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = _local(tag)
        if len(path) == 1 and (kind := _NOT_RECORDS.get(name.casefold())):
            raise cursor.error(f"this is {kind[0]}", kind[1])
        shape = path[-1].children.setdefault(name, _ElementPath(name))
        shape.count += 1
        shape.attributes.update(filter(_is_data, attributes))
        path.append(shape)

    def chosen() -> _ElementPath | None:
        if wanted:
            return next((shape for shape in top.below() if shape.name.casefold() == wanted), None)
        return next(map(_find_records, top.children.values()), None)

    parser = Parser(cursor, start, lambda _: path.pop())
    head, size = [], 0
    for piece in pieces:
        head.append(piece)
        parser.feed(piece)
        size += len(piece)
        found = chosen() if size >= _SAMPLE_SIZE else None
        if size > _LONGEST_SAMPLE or (found and (wanted or found.is_usual)):
            break
    else:
        parser.feed("", final=True)
    found = chosen()
    if found is None and wanted:
        names = listing(dict.fromkeys(shape.name for shape in top.below()))
        cause = f"there is no element {excerpt(wanted)}"
        raise cursor.error(cause, f"pass --table with one of {names}", 0)
    if found is None and size > _LONGEST_SAMPLE:
        raise cursor.error("no element looks like a record", "name one with --table", 0)
    return head, found.name if found else None


def _find_records(parent: _ElementPath) -> _ElementPath | None:
    """Return the path at or below `parent` whose elements are the records, or None.

    It goes down through the wrappers, to the element that repeats or that has a usual name.
    """

    def holds_usual(shape: _ElementPath) -> bool:
        return any(each.is_usual for each in shape.below())

    def rank(shape: _ElementPath) -> tuple[bool, int]:
        return shape.is_usual or holds_usual(shape), shape.size

    children = list(parent.children.values())
    if not children:
        return None
    best = max(children, key=rank)
    if columns.find(ID_NAMES, [*parent.children, *parent.attributes]) and not rank(best)[0]:
        return parent if len(children) > 1 else best
    groups = best.name.casefold() in _GROUPS and holds_usual(best)
    if best.is_usual or (best.count > parent.count and not groups):
        return best
    if best.name.casefold() == "channel" and not groups:
        return None  # a feed without items, whose title is no document
    if best.children:
        return _find_records(best)
    if len(children) > 1:
        return parent
    return best if best.attributes else None


class _Collector:
    """Builds the records that a parser meets, and nothing around them."""

    def __init__(self, name: str, cursor: Cursor) -> None:
        self.parser = Parser(cursor, self._start, self._end, self._text)
        self._name = name
        self._cursor = cursor
        self._builder: TreeBuilder | None = None
        self._depth = self._line = 0
        self._outside = ""
        self._done: list[tuple[int, Element]] = []

    def take(self) -> list[tuple[int, Element]]:
        """Return the records that were finished since the last call, each with its first line."""
        done, self._done = self._done, []
        return done

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._builder is None:
            depth = self.parser.depth
            if _local(tag) != self._name:
                if self._outside and depth == self._depth + 1:
                    event = f"skipped an element {excerpt(self._outside)} beside the records"
                    self._cursor.tally(event, line=self.parser.line)
                self._outside = tag if depth == self._depth else ""
                return
            self._builder, self._depth, self._line = TreeBuilder(), depth, self.parser.line
        self._builder.start(tag, attributes)

    def _text(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)

    def _end(self, tag: str) -> None:
        if self._builder is not None:
            element = self._builder.end(tag)
            if self.parser.depth > self._depth:
                return
            self._done.append((self._line, element))
            self._builder = None
        self.parser.reset_size()


def _fields(element: Element) -> Record:
    """Return an element's attributes and children as a record. A repeated child gives a list.

    Namespace prefixes are dropped, unless two names would then clash.
    """
    found = defaultdict[str, list[Any]](list)
    found.update((name, [value]) for name, value in element.attrib.items() if _is_data(name))
    for child in element:
        attributes = {name: value for name, value in child.attrib.items() if _is_data(name)}
        name, text = child.tag, _own_text(child)
        if text and "name" in attributes:  # <param name="Colour">red</param>
            name = attributes.pop("name")
        if text or not (len(child) or attributes):
            found[name].append(text)
            for key, value in attributes.items():
                found[f"{name[: columns.LONGEST_PARENT]}.{_local(key)}"].append(value)
        else:
            found[name].append(_fields(child))
    fields: Record = {}
    for name, values in found.items():
        short = _local(name)
        key = name if short in fields or short in found else short
        fields[key] = values[0] if len(values) == 1 else values
    return fields


def _own_text(element: Element) -> str:
    """Return an element's text, with that of any tags inside it; "" if it holds only elements."""
    if not len(element):
        return (element.text or "").strip()
    if not any(text and text.strip() for text in (element.text, *(c.tail for c in element))):
        return ""
    return " ".join(" ".join(element.itertext()).split())


def _local(name: str) -> str:
    """Return a name without its namespace prefix."""
    return name.partition(":")[2] or name


def _is_data(attribute: str) -> bool:
    """Tell whether an attribute is the document's own, and not part of XML's machinery."""
    return not attribute.startswith(("xmlns", "xsi:", "xml:"))
