"""Validates the field options of a build, and turns them into `Fields`."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from numbers import Real
from typing import Any

from msgspec import structs

from engine import limits
from engine.analysis.stemming import language_name
from engine.analysis.versions import NEWEST_ANALYSIS
from engine.documents.fields import NEWEST_LAYOUT, Fields, plain_text
from engine.documents.numbers import bare_number, quoted
from engine.errors import UsageError

TextFields = Iterable[str] | Mapping[str, float]

TITLE_WEIGHT = 3
"""The most times that a title counts, unless the caller gives the fields weights."""


def declare(
    id_field: str | None = None,
    text_fields: TextFields | None = None,
    keyword_fields: Iterable[str] = (),
    numeric_fields: Iterable[str] = (),
    language: str | None = None,
    *,
    title_field: str | None = "auto",
    date_fields: Iterable[str] = (),
    split_fields: Iterable[str] = (),
    synonyms: str = "",
) -> Fields:
    """Return the fields of a new index. The arguments are those of `TieredIndex.build`."""
    split, numeric, date = _names(split_fields), _names(numeric_fields), _names(date_fields)
    keyword = _names(keyword_fields)
    split = tuple(_among(keyword, name) or name for name in split)
    keyword = _names(keyword + split)
    kinds: dict[str, str] = {}
    for kind, names in ("keyword", keyword), ("numeric", numeric), ("date", date):
        for name in names:
            if (other := kinds.setdefault(name, kind)) != kind:
                raise UsageError(f"{name!r} cannot be both a {other} field and a {kind} field")
    if text_fields is not None and not isinstance(text_fields, Mapping):
        text_fields = _names(text_fields)
    is_weighed = isinstance(text_fields, Mapping) or "^" in "".join(text_fields or ())
    text = None if text_fields is None else _weights(text_fields)
    return Fields(
        id=None if id_field is None else _name("id_field", id_field),
        text=text,
        keyword=keyword,
        numeric=numeric,
        language=language_name(language),
        analysis=NEWEST_ANALYSIS,
        synonyms=synonyms,
        title=_title(title_field, text),
        title_weight=1 if is_weighed else TITLE_WEIGHT,
        date=date,
        split=split,
        layout=NEWEST_LAYOUT,
    )


def upgraded(fields: Fields, first: Mapping[str, Any] | None) -> Fields:
    """Return a stored index's fields as a new build would have them, given its first document."""
    if fields.layout < 3:  # the index was built before titles were detected
        is_weighed = set((fields.text or {}).values()) - {1}
        fields = structs.replace(fields, title="", title_weight=1 if is_weighed else TITLE_WEIGHT)
    fields = structs.replace(fields, analysis=NEWEST_ANALYSIS, layout=NEWEST_LAYOUT)
    return fields if first is None else fields.titled_by(first)


def _title(name: Any, text: dict[str, int] | None) -> str | None:
    """Return the title's name, None for no title, or "" if the first document is to show it."""
    if not name or name == "none":
        return None
    if (title := _name("title_field", name)) == "auto":
        return ""
    if text is None:
        return title
    if not any(f"{title}.".casefold().startswith(f"{name}.".casefold()) for name in text):
        raise UsageError(f"the title {title!r} must be searched; add it to the text fields")
    return _among(text, title) or title


def _among(names: Iterable[str], name: str) -> str | None:
    """Return the one of `names` that is `name`, in the same case or else in any."""
    alike = [each for each in names if each.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def _name(option: str, name: Any) -> str:
    """Return the field name given for `option`, or raise `UsageError` if it is not text."""
    if not isinstance(name, str):
        raise UsageError(f"{option} must be a field's name, as text; found {quoted(name)}")
    return plain_text(name)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    """Validate one field name or several, and return them without repeats."""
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
