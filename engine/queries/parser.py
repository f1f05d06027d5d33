"""Parses a search box's text into a query tree. What is not valid syntax is read as words.

The syntax has quoted phrases, `-` and NOT to exclude, OR, AND, brackets, `prefix*`, and filters
such as `brand:sony`. The text is cut into tokens, and each bracketed group becomes a list of
operands and operators. AND and NOT are resolved first, and then OR. `Wording` turns plain words
into *terms*, the forms in which they are indexed.
"""

import re
from collections.abc import Iterator

from msgspec import Struct

from engine import limits
from engine.documents.fields import Fields
from engine.errors import UsageError
from engine.queries.dialects import DIALECTS
from engine.queries.filters import written_condition
from engine.queries.tree import EVERYTHING, And, Node, Or
from engine.queries.wording import Word, Wording

_SYNTAX = re.compile(r'["*:(]|OR|AND|NOT|(?<!\w)-\S')
"""Finds anything that may be syntax. A text without it is read as plain words."""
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


class Parsed(Struct, gc=False):
    """A query's tree, with the parts of its text that ranking and correction need."""

    query: And
    words: list[Word]
    """Those outside quotes and exclusions, in the order typed."""
    text: str
    """The query without its filters."""
    quoted: tuple[Node, ...] = ()
    """The nodes of the quoted phrases."""


class Parser:
    """Parses queries by the analysis, the synonyms and the declared fields of one index."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self.wording = fields, Wording(fields)
        self._analyzer = fields.analyzer
        self._dialect = DIALECTS[fields.analysis]

    def words(self, text: str) -> list[str] | None:
        """Return a query's terms if each word is one plain term, as in most queries, or else None.

        This is the fast path. None means that the text needs the full parser.
        """
        if len(text) > limits.QUERY_TERMS or not text.isascii():
            return None
        if "OR" in text or "AND" in text or "NOT" in text:
            return None
        terms, expanded = self._analyzer.plain(text), self.wording.with_synonyms
        return None if expanded and terms and not expanded.isdisjoint(terms) else terms

    def parse(self, text: str, syntax: bool = True) -> And:
        """Return a query's tree. Without `syntax`, no sign or word is an operator."""
        return self.read(text, syntax).query

    def read(self, text: str, syntax: bool = True, prefix: bool = False) -> Parsed:
        """Parse as `parse` does, and keep the words. With `prefix`, the last is unfinished."""
        if not prefix and (terms := self.words(text)) is not None:
            return Parsed(And(tuple(dict.fromkeys(terms))), [*map(Word, text.split(), terms)], text)
        self._check_size(text)
        if text.strip() == "*":
            return Parsed(And((EVERYTHING,)), [], "")
        marked = text if text.isascii() else text.translate(self._dialect.quotes)
        if not (syntax and _SYNTAX.search(marked)):
            words = self.wording.words(text, prefix)
            return Parsed(_requiring_all(words), words, text)
        # In a text that is all in capitals, AND and NOT are ordinary words.
        operators = self._dialect.operators if any(map(str.islower, text)) else frozenset(["OR"])
        parsed = Parsed(And(()), [], marked)
        tokens = self._with_word_runs(_balanced(list(_TOKEN.finditer(marked))), operators, prefix)
        parsed.query = self._group(tokens, operators, parsed)
        if any(operator in marked for operator in operators):
            # Drop the words that turned out to be operators, or to be excluded by NOT.
            asked = set(_leaves(parsed.query))
            parsed.words = [word for word in parsed.words if asked.issuperset(_leaves(word.node))]
        if not parsed.query.required and "*" in marked.split():
            parsed.query = And((EVERYTHING,), parsed.query.excluded)
        return parsed

    def _check_size(self, text: str) -> None:
        """Raise UsageError if a query has too many characters or too many terms."""
        if len(text) > limits.QUERY_CHARACTERS:
            raise UsageError(
                f"the query has {len(text):,} characters; the limit is {limits.QUERY_CHARACTERS:,}"
            )
        most = len(text) if text.isascii() else 10 * len(text)  # a ligature is several terms
        count = len(self._analyzer.terms(text)) if most > limits.QUERY_TERMS else 0
        if count > limits.QUERY_TERMS:
            raise UsageError(f"the query has {count:,} terms; the limit is {limits.QUERY_TERMS:,}")

    def _with_word_runs(
        self, tokens: list[re.Match[str]], operators: frozenset[str], prefix: bool
    ) -> Iterator[re.Match[str] | list[Word]]:
        """Yield the tokens, with neighbouring plain words as one list: a synonym may span them."""
        run: list[str] = []
        texts = ["", *(token[0] for token in tokens), ""]
        for before, token, after in zip(texts, tokens, texts[2:], strict=False):
            word = token["word"]
            unfinished = prefix and token.end() == token.endpos and before != "NOT"
            is_plain = word and not (token["minus"] or word.endswith("*") or self._filter(token))
            if not is_plain or (word in operators and not unfinished):
                if run:
                    yield self.wording.words(" ".join(run))
                    run = []
                yield token
                continue
            if run and after in operators:  # an operator takes one word on either side
                yield self.wording.words(" ".join(run))
                run = []
            run.append(word)
            if before in operators or not after:
                yield self.wording.words(" ".join(run), unfinished)
                run = []

    def _group(
        self,
        tokens: Iterator[re.Match[str] | list[Word]],
        operators: frozenset[str],
        parsed: Parsed,
    ) -> And:
        """Parse tokens up to a closing bracket or the end, and note their words in `parsed`."""
        items: list[_Item] = []
        for token in tokens:
            minus = False
            if isinstance(token, list):
                parsed.words += token
                operand = _requiring_all(token)
            elif token["close"]:
                break
            elif token[0] in operators:
                items.append(token[0])
                # It stays among the words only if the query turns out to ask for it.
                parsed.words.append(Word(token[0], self._analyzer.stem(token[0].lower())))
                continue
            else:
                minus, before = bool(token["minus"]), len(parsed.words)
                if token["open"]:
                    operand = self._group(tokens, operators, parsed)
                else:
                    operand = self._operand(token, parsed)
                if minus:
                    del parsed.words[before:]
            if operand.required:
                items.append((minus, _unwrap(operand)))
            elif not minus:
                items.extend((True, node) for node in operand.excluded)
        return self._resolve_or(self._resolve_and_not(items))

    def _resolve_and_not(self, items: list[_Item]) -> list[_Item]:
        """Drop AND between operands, and turn NOT there into a minus. Elsewhere they are words."""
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

    def _resolve_or(self, items: list[_Item]) -> And:
        """Combine items into one node. OR joins its neighbours, or is a word if it cannot."""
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

    def _operand(self, token: re.Match[str], parsed: Parsed) -> And:
        """Return the node for one filter, phrase or word."""
        if condition := self._filter(token):
            parsed.text = parsed.text.replace(token[0], "")
            return And((condition,))
        text, quoted = token["name"] or token["word"] or "", token["value"] or token["phrase"]
        words = self.wording.starred(text) if text.endswith("*") else self.wording.words(text)
        phrase = self.wording.phrase(quoted) if quoted else ()
        parsed.words += words
        parsed.quoted += phrase
        return And((*(word.node for word in words), *phrase))

    def _filter(self, token: re.Match[str]) -> Node | None:
        """Return the condition of a token such as `brand:sony`, or None if it is not a filter."""
        name, _, value = (token["word"] or "").partition(":")
        name, value = token["name"] or name, token["value"] or value
        return written_condition(name, value, self._fields, self._dialect.number)


def _requiring_all(words: list[Word]) -> And:
    """Return the node that requires all the words."""
    return And(tuple(dict.fromkeys([word.node for word in words])))


def _leaves(node: Node) -> list[Node]:
    """Return a tree's leaves, without the excluded ones."""
    match node:
        case And(parts) | Or(parts):
            return [leaf for part in parts for leaf in _leaves(part)]
        case _:
            return [node]


def _unwrap(node: And) -> Node:
    """Return the only node of an `And` that has no other, or else the `And` itself."""
    return node.required[0] if len(node.required) == 1 and not node.excluded else node


def _balanced(tokens: list[re.Match[str]]) -> list[re.Match[str]]:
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
