"""Which parts of a document are its id, its text, and the values to filter and sort by."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache
from numbers import Real
from typing import Any

from msgspec import Struct, structs

from engine import limits
from engine.analysis.folding import unaccent
from engine.analysis.stemming import language_name
from engine.analysis.versions import NEWEST_ANALYSIS, Analyzer, analyzer_for
from engine.documents.numbers import bare_number, quoted
from engine.documents.paths import value_at, without
from engine.errors import UsageError

TextFields = Iterable[str] | Mapping[str, float]

ID = "id"
"""Tantivy's column of ids."""

# In order of preference, compared without case or punctuation.
_ID_NAMES = (
    "id", "docid", "documentid", "productid", "itemid", "articleid", "uuid", "guid",
    "sku", "upc", "ean", "gtin", "asin", "isbn", "docno",
)  # fmt: skip
_SHORTEST_BARCODE = 12
_PRODUCT_CODE = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))(?i:sku|upc|ean|gtin|asin|isbn)(?![a-z]|[A-Z]{3})[^.]*$"
)


class Fields(Struct, frozen=True):
    id: str | None = None
    """None numbers the documents from 0."""
    text: dict[str, int] | None = None
    """Each searched field and its weight. None searches all but an id that is no product code."""
    keyword: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    language: str | None = None
    analysis: int = 1
    """The version of analysis and query syntax, which an index keeps through every write."""
    synonyms: str = ""
    """Rules in Solr's format. They change how queries are read, and no stored term."""

    @property
    def analyzer(self) -> Analyzer:
        return analyzer_for(self.language, self.analysis)

    def value(self, document: Mapping[str, Any], name: str) -> Any:
        """Under analysis 1, a dot is only a part of a key."""
        if name in document or "." not in name or self.analysis == 1:
            return document.get(name)
        return value_at(document, name)

    def searched(self, document: Mapping[str, Any]) -> Iterator[tuple[str, Any, int]]:
        """Yield the name, value and weight of each searched field."""
        id_ = self.id
        if self.text is not None:
            for name, weight in (self.spelled_as(document).text or {}).items():
                yield name, self.value(document, name), weight
            return
        if id_ is not None and id_ not in document:
            id_ = self.spelled_as(document).id or id_
            if self.analysis > 1 and id_ not in document and not _is_product_code(id_):
                document = without(document, id_)
        for name, value in document.items():
            if name != id_ or (
                not (type(value) is str and _is_barcode(value))
                and self.analysis > 1
                and _is_product_code(name)
            ):
                yield name, value, 1

    def is_barcode(self, text: str) -> bool:
        """Whether `text` could be an id that is searched where it is kept, among the ids.

        A barcode has but one spelling, and a term for each would add a tenth to a shop's index.
        """
        searches_id = self.text is None and self.analysis > 1 and _is_product_code(self.id or "")
        return searches_id and _is_barcode(text)

    def keyword_column(self, name: str) -> str | None:
        return _column("keyword", self.keyword, name)

    def numeric_column(self, name: str) -> str | None:
        return _column("number", self.numeric, name)

    def declared(self) -> list[str]:
        return [*(self.text or ()), *self.keyword, *self.numeric]

    def undeclared(self, action: str, name: str, choices: tuple[str, ...]) -> UsageError:
        known = f"choose from {', '.join(choices)}" if choices else "declare it at build time"
        return UsageError(f"cannot {action} {name!r}, which was not declared for that; {known}")

    def fitted_to(self, document: Mapping[str, Any]) -> "Fields":
        """Spell each name as the first document does, and recognise its id."""
        bare = {re.sub(r"[\W_]", "", name.casefold()): name for name in _keys(document)}
        usual = "id" if "id" in document else next((bare[n] for n in _ID_NAMES if n in bare), None)
        return structs.replace(self, id=self.id or usual).spelled_as(document)

    def spelled_as(self, document: Mapping[str, Any]) -> "Fields":
        """Where a document lacks a name but has it in another case, use that."""
        for name in self.declared():
            if name not in document:
                break
        else:
            if self.id is None or self.id in document:
                return self
        spelling = {name.casefold(): name for name in _keys(document)}

        def spelled(name: str) -> str:
            return name if name in document else spelling.get(name.casefold(), name)

        return structs.replace(
            self,
            id=self.id and spelled(self.id),
            text=self.text and {spelled(name): weight for name, weight in self.text.items()},
            keyword=tuple(map(spelled, self.keyword)),
            numeric=tuple(map(spelled, self.numeric)),
        )


def declare(
    id_field: str | None = None,
    text_fields: TextFields | None = None,
    keyword_fields: Iterable[str] = (),
    numeric_fields: Iterable[str] = (),
    language: str | None = None,
) -> Fields:
    keyword, numeric = _names(keyword_fields), _names(numeric_fields)
    if both := set(keyword) & set(numeric):
        raise UsageError(f"{min(both)!r} cannot be both a keyword field and a numeric field")
    text = None if text_fields is None else _weights(text_fields)
    if id_field is not None:
        if not isinstance(id_field, str):
            raise UsageError(f"id_field must be a field's name, as text; found {quoted(id_field)}")
        id_field = plain_text(id_field)
    return Fields(id_field, text, keyword, numeric, language_name(language), NEWEST_ANALYSIS)


def whole(value: Any) -> Any:
    """Undo what one blank does to a data frame's column of integers: 2020.0 is 2020."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def keyword_key(value: str) -> str:
    """The form in which a filter and a document's keyword are compared."""
    return " ".join(unaccent(value.encode(errors="replace").decode()).split())


def plain_text(text: str) -> str:
    """Return a `str` for one of its subclasses, such as numpy's, which cannot be stored."""
    return text if type(text) is str else "".join(text)


@cache
def _is_product_code(name: str) -> bool:
    return _PRODUCT_CODE.search(name) is not None


def _is_barcode(text: str) -> bool:
    return len(text) >= _SHORTEST_BARCODE and text.isdigit() and text.isascii()


def _keys(document: Mapping[str, Any]) -> list[str]:
    return [plain_text(name) for name in document if isinstance(name, str)]


def _column(kind: str, names: tuple[str, ...], name: str) -> str | None:
    """Tantivy's columns are numbered, since it rejects many names that users give."""
    folded = [each.casefold() for each in names]
    if name in names:
        return f"{kind}{names.index(name)}"
    name = str(name).casefold()
    return f"{kind}{folded.index(name)}" if name in folded else None


def _names(names: Iterable[str]) -> tuple[str, ...]:
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) and name for name in found):
        raise UsageError(f"field names must be text and not empty: {quoted(found)}")
    return tuple(dict.fromkeys(map(plain_text, found)))


def _weights(fields: TextFields) -> dict[str, int]:
    """Scale the weights to whole numbers, which count how often a field's text is indexed."""
    if not isinstance(fields, Mapping):
        pairs = (spec.rsplit("^", 1) if "^" in spec else [spec, "1"] for spec in _names(fields))
        fields = {name: bare_number(weight) or 0 for name, weight in pairs}
    if not _names(fields):
        raise UsageError("name at least one text field, or leave the option out to search all")
    for name, weight in fields.items():
        if not isinstance(weight, Real) or weight < 0.1 or not weight <= limits.FIELD_WEIGHT:
            raise UsageError(f"the weight of {name!r} must be from 0.1 to {limits.FIELD_WEIGHT}")
    ratios = {
        name: Fraction(float(weight)).limit_denominator(10) for name, weight in fields.items()
    }
    scale = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    if max(ratios.values()) * scale > limits.FIELD_WEIGHT:
        raise UsageError(f"write the field weights as whole numbers up to {limits.FIELD_WEIGHT}")
    return {plain_text(name): int(ratio * scale) for name, ratio in ratios.items()}
