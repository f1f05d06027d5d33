"""Removes HTML tags and terminal codes from text, and decodes entities."""

import re
from bisect import bisect_left, bisect_right
from functools import cache, lru_cache
from itertools import compress

_INLINE = (
    "a|abbr|acronym|b|bdi|bdo|big|cite|code|data|del|dfn|em|font|i|ins|kbd|mark|nobr|s|samp|small|"
    "span|strike|strong|sub|time|tt|u|var|wbr"
)
_PARTING = (
    "address|area|article|aside|audio|base|blockquote|body|br|button|canvas|caption|center|col|"
    "colgroup|dd|details|dialog|div|dl|dt|embed|fieldset|figcaption|figure|footer|form|h[1-6]|head|"
    "header|hgroup|hr|html|iframe|img|input|label|legend|li|link|main|menu|meta|nav|noscript|"
    "object|ol|optgroup|option|p|picture|pre|q|rp|rt|ruby|script|section|select|source|style|"
    "summary|sup|svg|table|tbody|td|textarea|tfoot|th|thead|title|tr|track|ul|video"
)
_VALUE = r"""(?:"[^"<]*+"|'[^'<]*+'|[^\s<>]++)"""
_FLAG = r"\s++[\w:@.-]++"
# Brackets alone make no tag: vector<int>, List<Object> and a<b and c>d are text. A tag has a name
# that HTML knows, or an attribute with a value, or a slash. No branch reads past the next opening
# of its own kind, which keeps the search linear in text that never closes one.
_TAG = rf"""
    <(?: !--(?:(?!<!--).)*?-->
       | (?i:(?P<hidden>script|style)\b[^<>]*+>(?:(?!<(?P=hidden)\b).)*?</(?P=hidden)\s*+>)
       | (?i:!doctype|\?xml)\b[^<>]*+>
       | (?!(?<=\w<)[A-Z][a-z]++>)(?i:{_INLINE}|{_PARTING}|[a-z]:[a-z]++)\s*+>
       | (?i:audio|button|details|input|li|ol|option|select|table|td|th|video)(?:{_FLAG})++>
       | /[A-Za-z][\w:-]*+\s*+>
       | [A-Za-z][\w:-]*+
         (?: \s*+/>
           | (?:{_FLAG}(?!\s*+=))*+ {_FLAG}\s*+=\s*+{_VALUE}
             (?:\s*+[\w:@.-]++(?:\s*+=\s*+{_VALUE})?+)*+ \s*+/?> ) )
"""
_ENTITY = r"&(?:\#[0-9]{1,7}|\#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{1,31});"
_CODE = r"\x1b(?: \[[0-?]*+[ -/]*+[@-~] | \][^\x07\x1b]*+(?:\x07|\x1b\\) | \([A-B0-2] )"


def may_hold_markup(text: str) -> bool:
    """Tell quickly whether `text` could hold a tag, an entity or a terminal code."""
    return "<" in text or ("&" in text and ";" in text) or "\x1b" in text


def visible(text: str) -> str:
    """Return `text` as a reader would see it, without its markup."""
    return _markup_for(text).sub(_shown, text) if may_hold_markup(text) else text


class Rendering:
    """The visible `text` of a marked-up string, and a map from its offsets to the original's."""

    def __init__(self, given: str) -> None:
        # Where each piece of markup starts and ends: as given, and in what is shown for it.
        self._given, self._shown = [0], [0]
        self.text = _markup_for(given).sub(self._replace, given)

    def _replace(self, markup: re.Match[str]) -> str:
        shown = _shown(markup)
        start = self._shown[-1] + markup.start() - self._given[-1]
        self._given += markup.span()
        self._shown += start, start + len(shown)
        return shown

    def as_given(self, start: int, end: int) -> tuple[int, int]:
        """Map a span of the visible text to the original.

        An entity is taken whole, and tags at either end are left out.
        """
        given, shown = self._given, self._shown
        first, last = bisect_right(shown, start) - 1, bisect_left(shown, end) - 1
        return (
            given[first] if first % 2 else given[first] + start - shown[first],
            given[last + 1] if last % 2 else given[last] + end - shown[last],
        )


def _markup_for(text: str) -> re.Pattern[str]:
    """Return a pattern for only the kinds of markup that `text` may hold.

    A pattern with one first character is searched ten times faster than one with several.
    """
    return _markup("<" in text, "&" in text and ";" in text, "\x1b" in text)


@cache
def _markup(*wanted: bool) -> re.Pattern[str]:
    kinds = compress((_TAG, _ENTITY, _CODE), wanted)
    return re.compile("|".join(kinds) or _ENTITY, re.VERBOSE | re.DOTALL)


@cache
def _inline_markup() -> re.Pattern[str]:
    """Return a pattern for the markup that does not part words, and so leaves no space.

    A word goes on through an inline tag, unless one element ends there and the next begins.
    """
    inline = rf"<(?:{_INLINE})[\s/>]|</(?:{_INLINE})\s*+>(?!<\w)"
    return re.compile(rf"\x1b|<!--|{inline}", re.IGNORECASE)


def _shown(markup: re.Match[str]) -> str:
    """Return the visible text that replaces one piece of markup."""
    if markup[0][0] == "&":
        return _decoded(markup[0])
    return "" if _inline_markup().match(markup.string, markup.start()) else " "


@lru_cache(maxsize=2**12)
def _decoded(entity: str) -> str:
    import html.entities

    return html.unescape(entity) if "#" in entity else html.entities.html5.get(entity[1:], entity)
