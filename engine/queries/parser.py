"""A search box's text to a query tree. There are no syntax errors: what is not syntax is words."""

import re
from collections.abc import Iterable, Iterator

from engine import limits
from engine.analysis.analyzer import Terms
from engine.documents.fields import ID, Fields
from engine.errors import UsageError
from engine.queries.dialects import DIALECTS
from engine.queries.filters import written_condition
from engine.queries.tree import And, Node, OneOf, Or, Phrase, Prefix

_SYNTAX = re.compile(r'["*:(]|OR|AND|NOT|(?<!\w)-\S')
_TOKEN = re.compile(
    r"""(?P<minus>(?<![^\s(])-(?=[\w"(]))?
        (?: (?P<open>\() | (?P<close>\))
          | (?P<name>[^\s"():]+):"(?P<value>[^"]*)"
          | "(?P<phrase>[^"]*)"
          | (?P<word>(?:[^\s"()]|(?<=\d)")+) )""",  # the quote of 32" is an inch mark
    re.VERBOSE,
)
_DEEPEST_GROUP = 16

_Item = tuple[bool, Node] | str
"""An operand and whether it is excluded, or a word that may be an operator."""


class Parser:
    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self._analyzer = fields.analyzer
        self._dialect = DIALECTS[fields.analysis]

    def words(self, text: str) -> list[str] | None:
        """Return the terms of a query that is a term for each word, as most are; otherwise None."""
        if len(text) > limits.QUERY_TERMS or not text.isascii():
            return None
        if "OR" in text or "AND" in text or "NOT" in text:
            return None
        return self._analyzer.plain(text)

    def parse(self, text: str, syntax: bool = True) -> And:
        """Without `syntax`, every word is required and no sign is an operator."""
        if (words := self.words(text)) is not None:
            return And(tuple(dict.fromkeys(words)))
        self._check_size(text)
        marked = text if text.isascii() else text.translate(self._dialect.quotes)
        if not (syntax and _SYNTAX.search(marked)):
            return And(tuple(dict.fromkeys(self._words(text))))
        operators = self._dialect.operators if any(map(str.islower, text)) else frozenset(["OR"])
        return self._group(iter(_paired(list(_TOKEN.finditer(marked)))), operators)

    def _check_size(self, text: str) -> None:
        if len(text) > limits.QUERY_CHARACTERS:
            raise UsageError(
                f"the query has {len(text):,} characters; the limit is {limits.QUERY_CHARACTERS:,}"
            )
        # No character gives more than a few terms.
        count = len(self._analyzer.terms(text)) if len(text) > limits.QUERY_TERMS // 10 else 0
        if count > limits.QUERY_TERMS:
            raise UsageError(f"the query has {count:,} terms; the limit is {limits.QUERY_TERMS:,}")

    def _group(self, tokens: Iterator[re.Match[str]], operators: frozenset[str]) -> And:
        items: list[_Item] = []
        for token in tokens:
            if token["close"]:
                break
            if token[0] in operators:
                items.append(token[0])
                continue
            operand = self._group(tokens, operators) if token["open"] else self._operand(token)
            if operand.required:
                items.append((bool(token["minus"]), _unwrap(operand)))
            elif not token["minus"]:
                items.extend((True, node) for node in operand.excluded)
        return self._join(self._without_and_or_not(items))

    def _without_and_or_not(self, items: list[_Item]) -> list[_Item]:
        """Between operands, AND says nothing new and NOT is a minus. Elsewhere they are words."""
        kept: list[_Item] = []
        at = 0
        while at < len(items):
            item = items[at]
            size = 2 if items[at : at + 2] == ["AND", "NOT"] else 1
            after = items[at + size] if at + size < len(items) else ""
            if not isinstance(item, str) or item == "OR":
                kept.append(item)
            elif kept and not isinstance(kept[-1], str) and not isinstance(after, str):
                kept.append((after[0] or items[at + size - 1] == "NOT", after[1]))
                at += size
            else:
                kept.append((False, self._analyzer.stem(item.lower())))
            at += 1
        return kept

    def _join(self, items: list[_Item]) -> And:
        """OR binds its two neighbours. Where one is missing or excluded, it is a word."""
        groups: list[list[Node]] = []
        excluded: list[Node] = []
        joining = False
        for before, item, after in zip(["", *items], items, [*items[1:], ""], strict=False):
            if isinstance(item, str):
                joining = not any(isinstance(each, str) or each[0] for each in (before, after))
                if not joining:
                    groups.append([self._analyzer.stem("or")])
            elif item[0]:
                excluded.append(item[1])
            elif joining:
                groups[-1].append(item[1])
                joining = False
            else:
                groups.append([item[1]])
        required: list[Node] = []
        for group in groups:
            options = tuple(dict.fromkeys(group))
            if len(options) > 1:
                required.append(Or(options))
            elif isinstance(options[0], And):
                required.extend(options[0].required)
                excluded.extend(options[0].excluded)
            else:
                required.append(options[0])
        return And(tuple(dict.fromkeys(required)), tuple(excluded))

    def _operand(self, token: re.Match[str]) -> And:
        if token["phrase"] is not None:
            return And(self._phrase(token["phrase"]))
        if token["name"]:
            if condition := self._filter(token["name"], token["value"]):
                return And((condition,))
            return And(self._starred(token["name"]) + self._phrase(token["value"]))
        name, _, value = token["word"].partition(":")
        condition = self._filter(name, value)
        return And((condition,) if condition else self._starred(token["word"]))

    def _phrase(self, text: str) -> tuple[Node, ...]:
        options = [
            And((*needed, _side_by_side(terms))) if needed else self._spelled(terms)
            for terms, needed in self._analyzer.phrases(text)
        ]
        return (_any_of(options),) if options else ()

    def _words(self, text: str) -> tuple[Node, ...]:
        return tuple(_any_of(map(self._spelled, each)) for each in self._analyzer.spellings(text))

    def _spelled(self, terms: Terms) -> Node:
        if len(terms) == 1 and self._fields.is_barcode(terms[0]):
            return Or((terms[0], OneOf(ID, terms)))
        return _side_by_side(terms)

    def _starred(self, text: str) -> tuple[Node, ...]:
        """Return the words of a text, of which the last is a prefix if a star follows it."""
        nodes = self._words(text)
        beginnings = self._analyzer.beginnings(text.rstrip("*")) if text.endswith("*") else []
        if not beginnings:
            return nodes
        options: list[Node] = [
            And((_side_by_side(terms[:-1]), Prefix(terms[-1]))) if terms[1:] else Prefix(terms[0])
            for terms in beginnings
        ]
        # The word may be complete, and running* must find "run" as well.
        complete = [each for each in self._analyzer.spellings(text)[-1] if each not in beginnings]
        return (*nodes[:-1], _any_of([*options, *map(self._spelled, complete)]))

    def _filter(self, name: str, value: str) -> Node | None:
        return written_condition(name, value, self._fields, self._dialect.number)


def _side_by_side(terms: Terms) -> Node:
    return Phrase(terms) if len(terms) > 1 else terms[0]


def _any_of(nodes: Iterable[Node]) -> Node:
    options = tuple(dict.fromkeys(nodes))
    return Or(options) if len(options) > 1 else options[0]


def _unwrap(node: And) -> Node:
    return node.required[0] if len(node.required) == 1 and not node.excluded else node


def _paired(tokens: list[re.Match[str]]) -> list[re.Match[str]]:
    """Drop the brackets that have no partner or lie too deep."""
    opened: list[int] = []
    stray = set()
    for position, token in enumerate(tokens):
        if token["open"]:
            opened.append(position)
        elif token["close"] and not opened:
            stray.add(position)
        elif token["close"]:
            partner = opened.pop()
            if len(opened) >= _DEEPEST_GROUP:
                stray |= {partner, position}
    stray.update(opened)
    return [token for position, token in enumerate(tokens) if position not in stray]
