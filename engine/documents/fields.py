"""Says which fields of a document are its id, its text, and its values to filter and sort by.

An index keeps the rules that it was built with until it is upgraded, so `Fields` has two version
numbers. `analysis` is the version of the rules that turn text into terms. `layout` is the version
of the columns in Tantivy, and of how their values are read.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

from msgspec import Struct, structs

from engine.analysis.folding import unaccent
from engine.analysis.versions import Analyzer, analyzer_for
from engine.documents.dates import Readings, readings_of
from engine.documents.paths import value_at, without
from engine.errors import UsageError

ID = "id"
"""Tantivy's column of ids."""
NEWEST_LAYOUT = 4

TITLE_NAMES = "title", "name", "producttitle", "productname", "itemtitle", "itemname"
# In order of preference, compared without case or punctuation.
ID_NAMES = (
    "id", "docid", "documentid", "productid", "itemid", "articleid", "uuid", "guid",
    "sku", "upc", "ean", "gtin", "asin", "isbn", "docno", "objectid",
)  # fmt: skip
_SHORTEST_BARCODE = 12
_PRODUCT_CODE = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))(?i:sku|upc|ean|gtin|asin|isbn)(?![a-z]|[A-Z]{3})[^.]*$"
)


class Fields(Struct, frozen=True):
    """The fields that an index declares, and how it analyses them. The manifest stores this."""

    id: str | None = None
    """The id field. With None, the documents are numbered from 0."""
    text: dict[str, int] | None = None
    """Each searched field and its weight. None searches every field except the id. It searches the
    id too if that field is named as a product code, such as `sku`."""
    keyword: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    language: str | None = None
    analysis: int = 1
    """The version of analysis and query syntax, which an index keeps through every write."""
    synonyms: str = ""
    """Rules in Solr's format. They change how queries are read, and no stored term."""
    title: str | None = None
    """The title field, or None. It is "" until the first document shows whether there is one."""
    title_weight: int = 1
    """The most times that the title counts, as it does in a long document."""
    date: tuple[str, ...] = ()
    split: tuple[str, ...] = ()
    """The keyword fields that list several values in one text."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February. None until a date such as 31/01/2024 has shown it."""
    layout: int = 2
    """Which columns Tantivy holds. 3 adds titles, the starts of terms, and keywords to sort by.
    4 adds the terms of titles, and all of a field's numbers or dates in place of the lowest."""

    @property
    def strict_values(self) -> bool:
        """Whether dates are parsed strictly, and JSON lists in split fields are read as lists.

        An older index does neither until it is upgraded, so its stored values keep their meaning.
        """
        return self.layout >= 4

    @property
    def analyzer(self) -> Analyzer:
        """The analyzer for this language and version of analysis."""
        return analyzer_for(self.language, self.analysis)

    def value(self, document: Mapping[str, Any], name: str) -> Any:
        """Return a document's value for a field, or None. Dots reach into nested values."""
        if name in document or "." not in name or self._has_v1_rules:
            return document.get(name)
        return value_at(document, name)

    def read_date(self, value: Any) -> Readings | None:
        """Parse a value of a date field by this index's rules."""
        return readings_of(value, self.strict_values)

    def searched(self, document: Mapping[str, Any]) -> Iterator[tuple[str, Any, int]]:
        """Yield the name, value and weight of each searched field."""
        if self.text is not None:
            for name, weight in (self.spelled_as(document).text or {}).items():
                yield name, self.value(document, name), weight
            return
        id_ = self.id
        if id_ is not None and id_ not in document:
            id_ = self.spelled_as(document).id or id_
            if id_ not in document and not (self._has_v1_rules or self._searches_id):
                document = without(document, id_)
        for name, value in document.items():
            if name != id_ or (not _is_barcode(value) and self._searches_id):
                yield name, value, 1

    def is_barcode(self, text: str) -> bool:
        """Tell whether a query's word may be a barcode, which is looked up among the ids.

        Ids that are barcodes are not indexed as text, which would add a tenth to a shop's index. An
        exact lookup finds them as well, since a barcode can be written in only one way.
        """
        return self._searches_id and _is_barcode(text)

    def names_the_id(self, name: str) -> bool:
        """Return whether `name` is the id field's, or is "id" and no other field's."""
        folded = str(name).casefold()
        columns = self.keyword_column(folded), self.numeric_column(folded), self.date_column(folded)
        return folded == (self.id or ID).casefold() or (folded == ID and not any(columns))

    def keyword_column(self, name: str) -> str | None:
        """Return Tantivy's column for a keyword field, or None if `name` is not one."""
        return _column("keyword", self.keyword, name)

    def numeric_column(self, name: str) -> str | None:
        """Return Tantivy's column for a numeric field, or None if `name` is not one."""
        return _column("number", self.numeric, name)

    def date_column(self, name: str) -> str | None:
        """Return Tantivy's column for a date field, or None if `name` is not one.

        It holds each date's first instant, in seconds since 1970 in UTC.
        """
        return _column("date", self.date, name)

    def declared(self) -> list[str]:
        """Return the names of all the declared fields, except the id."""
        title = [self.title] if self.title and self.title not in (self.text or ()) else []
        return [*(self.text or ()), *title, *self.keyword, *self.numeric, *self.date]

    def undeclared(self, action: str, name: str, choices: tuple[str, ...]) -> UsageError:
        """Return the error for an `action`, such as "sort by", on a field not declared for it."""
        known = f"choose from {', '.join(choices)}" if choices else "declare it at build time"
        return UsageError(f"cannot {action} {name!r}, which was not declared for that; {known}")

    def fitted_to(self, document: Mapping[str, Any]) -> "Fields":
        """Return these fields spelled as in the first document, with its id and title detected."""
        bare = {fold_name(name): name for name in _keys(document)}
        usual = "id" if "id" in document else next((bare[n] for n in ID_NAMES if n in bare), None)
        own = structs.replace(self, id=self.id or usual).titled_by(document).spelled_as(document)
        # Two names may have become one, and Tantivy panics at a repeated column.
        kinds = "keyword", "numeric", "date", "split"
        return structs.replace(own, **{k: tuple(dict.fromkeys(getattr(own, k))) for k in kinds})

    def titled_by(self, document: Mapping[str, Any]) -> "Fields":
        """Return these fields with a title detected by its name, unless one is already settled."""
        if self.title != "":
            return self
        searched = {fold_name(name): name for name in _keys(n for n, *_ in self.searched(document))}
        return structs.replace(self, title=next(filter(None, map(searched.get, TITLE_NAMES)), None))

    def spelled_as(self, document: Mapping[str, Any]) -> "Fields":
        """Return these fields with each name in the case that `document` gives it."""
        for name in self.declared():
            if name not in document:
                break
        else:
            if self.id is None or self.id in document:
                return self
        spelling = {name.casefold(): name for name in _keys(document)}
        return self.renamed(lambda n: n if n in document else spelling.get(n.casefold(), n))

    def renamed(self, spelled: Callable[[str], str]) -> "Fields":
        """Return these fields with every name passed through `spelled`."""
        return structs.replace(
            self,
            id=self.id and spelled(self.id),
            text=self.text and {spelled(name): weight for name, weight in self.text.items()},
            keyword=tuple(map(spelled, self.keyword)),
            numeric=tuple(map(spelled, self.numeric)),
            title=self.title and spelled(self.title),
            date=tuple(map(spelled, self.date)),
            split=tuple(map(spelled, self.split)),
        )

    @property
    def _has_v1_rules(self) -> bool:
        """Whether the first release's rules apply: dots do not nest, and no id is searched."""
        return self.analysis == 1

    @property
    def _searches_id(self) -> bool:
        """Whether the id is searched, as a product code is when no text fields are named."""
        return self.text is None and not self._has_v1_rules and _is_product_code(self.id or "")


def fold_name(name: str) -> str:
    """Drop case, spaces and punctuation: `Query Time`, `query_time` and `queryTime` are one."""
    return "".join(filter(str.isalnum, name.casefold()))


def int_if_whole(value: Any) -> Any:
    """Convert a float with no fraction, such as 2020.0, to an int. Leave other values as they are.

    This is needed because one blank turns a data frame's column of integers into floats.
    """
    return int(value) if isinstance(value, float) and value.is_integer() else value


def keyword_key(value: str) -> str:
    """Return a keyword without case, accents or extra spaces, as filters compare it."""
    return " ".join(unaccent(value.encode(errors="replace").decode()).split())


def plain_text(text: str) -> str:
    """Return a `str` for one of its subclasses, such as numpy's, which cannot be stored."""
    return text if type(text) is str else "".join(text)


@cache
def _is_product_code(name: str) -> bool:
    """Tell whether a field's name, such as `sku` or `itemEan`, says that it holds product codes."""
    return _PRODUCT_CODE.search(name) is not None


def _is_barcode(value: Any) -> bool:
    is_digits = type(value) is str and value.isdigit() and value.isascii()
    return is_digits and len(value) >= _SHORTEST_BARCODE


def _keys(names: Iterable[Any]) -> list[str]:
    return [plain_text(name) for name in names if isinstance(name, str)]


@lru_cache(maxsize=128)
def _column(kind: str, names: tuple[str, ...], name: str) -> str | None:
    """Return the column of `name` among `names`, in any case, or None.

    Columns are numbered, since Tantivy rejects many names that users give.
    """
    folded = [each.casefold() for each in names]
    if name in names:
        return f"{kind}{names.index(name)}"
    name = str(name).casefold()
    return f"{kind}{folded.index(name)}" if name in folded else None
