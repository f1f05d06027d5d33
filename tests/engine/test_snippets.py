"""The highlighter against a twin that analyses the whole text and tries every window."""

import re
from random import Random

import pytest
from msgspec import structs

from engine.analysis.markup import Rendering
from engine.documents.declaring import declare
from engine.highlight.snippets import WIDTH, WINDOW, Highlighter, bounds, parts_of
from engine.queries.parser import Parser
from engine.queries.tree import And, Or, Phrase, Prefix
from engine.results import Snippet
from tests.engine.awkward import awkward_query, awkward_text


def places(analyzer, part, text):
    rendering = Rendering(text) if analyzer.reads_markup else None
    located, extras = analyzer.locate(rendering.text if rendering else text)
    found = set()
    for wanted in part:
        size = len(wanted.terms)
        runs = [located[at : at + size] for at in range(len(located) - size + 1)]
        for run in runs + [[extra] for extra in extras if size == 1]:
            *head, last = [term for term, _, _ in run]
            last = last[: len(wanted.terms[-1])] if wanted.is_prefix else last
            if (*head, last) == wanted.terms:
                span = run[0][1], run[-1][2]
                found.add(rendering.as_given(*span) if rendering else span)
    return sorted(found)


def written_plainly(part, text):
    word = part[0].terms[0] if part and part[0].plain else "(?!)"
    letter = r"[a-z0-9?\x80-\U0010ffff]"
    found = re.finditer(f"(?<!{letter}){word}(?!{letter})", text, re.IGNORECASE | re.ASCII)
    return [each.span() for each in found]


def merged(parts):
    spans = []
    for start, end in sorted(span for part in parts for span in part):
        if spans and start < spans[-1][1]:
            start, end = spans[-1][0], max(end, spans.pop()[1])
        spans.append((start, end))
    return spans


def slow_snippet(parts, text, choosing=None):
    """The places in `choosing`, by default all, decide which passage it is."""
    choosing = choosing or parts
    if len(text) <= WIDTH:
        return Snippet("text", text, merged(parts))

    def held(first):
        inside = [[b for a, b in part if a >= first[0]] for part in choosing if first not in part]
        return len(parts) - sum(min(ends, default=10**9) > first[0] + WINDOW for ends in inside)

    first = max(sorted(span for part in choosing for span in part), key=held, default=(0, 0))
    start, end = bounds(text, first[0])
    inside = [(a - start, min(b, end) - start) for a, b in merged(parts) if start <= a < end]
    return Snippet("text", text[start:end], inside)


@pytest.mark.parametrize("analysis", [1, 2])
@pytest.mark.parametrize("language", [None, "en", "fr"])
def test_highlights_and_snippets_are_those_of_the_slow_twin(analysis, language, rounds=60):
    fields = structs.replace(declare(language=language), analysis=analysis)
    chance, marked = Random(analysis), 0
    for _ in range(rounds):
        text = "." + awkward_text(chance, chance.choice([5, 20, 60, 60, 500]))
        query = Parser(fields).parse(awkward_query(chance))
        parts = [places(fields.analyzer, part, text) for part in parts_of(query, fields.analyzer)]
        highlighter = Highlighter(query, fields)
        assert highlighter.spans(text) == merged(parts), (query, text)
        allowed = [slow_snippet(parts, text)]
        plain = [written_plainly(part, text) for part in parts_of(query, fields.analyzer)]
        if any(plain):
            allowed.append(slow_snippet(parts, text, plain))
        assert highlighter.snippet({"text": text}) in allowed, (query, text)
        marked += any(parts)
    assert marked > rounds // 2


@pytest.mark.parametrize("seed", range(3))
def test_plain_titles_and_descriptions_are_marked_as_by_the_slow_twin(seed):
    fields, chance = declare(), Random(seed)
    words = ["mw", "3", "mw3", "xbox", "360", "xbox360", "Games", "amp", "5", "mm", "a", "ps4"]
    signs = [" "] * 8 + [". ", ", ", ".", "-", "", " (", "&amp;", " &#x97; ", "&#8217;", "&nbsp;"]
    for _ in range(300):
        size = chance.choice([3, 8, 80])
        text = "".join(chance.choice(words) + chance.choice(signs) for _ in range(size))
        query = Parser(fields).parse(" ".join(chance.sample(words, chance.randint(1, 3))))
        sought = parts_of(query, fields.analyzer)
        parts = [places(fields.analyzer, part, text) for part in sought]
        plain = [written_plainly(part, text) for part in sought]
        allowed = slow_snippet(parts, text), slow_snippet(parts, text, plain)
        assert Highlighter(query, fields).snippet({"text": text}) in allowed, (query, text)


@pytest.mark.parametrize(
    ("text", "query", "marked"),
    [
        ('<a href="cup">Paper</a> <b>c</b>up', "paper cup", ["Paper", "c</b>up"]),
        ("Caf&eacute; &amp; amp", "cafe amp", ["Caf&eacute;", "amp"]),
        ("\x1b[31merror\x1b[0m 31m", "error 31m", ["error", "31m"]),
        ("A Wi-Fi PS 4, O’Neil", "wifi ps4 oneil", ["Wi-Fi", "PS 4", "O’Neil"]),
        ("wifi, or a Wi-Fi router", '"wifi router"', ["Wi-Fi router"]),
        ("3.5mm or 5 mm, 3 in all", "5mm 3", ["5 mm", "3"]),
        ("C, C++ and C#", "c++", ["C++"]),
        (
            "Große ﬁlm cafe\u0301 👍🏽",
            "grosse film cafe 👍",
            ["Große", "ﬁlm", "cafe\u0301", "👍🏽"],
        ),
        ("노트북을 東京タワー", "노트북 東京", ["노트북", "東京"]),
        ("Running, dying, happily", "runn* die", ["Running", "dying"]),
    ],
)
def test_highlights_point_at_the_characters_as_given(text, query, marked):
    fields = declare(language="en")
    spans = Highlighter(Parser(fields).parse(query), fields).spans(text)
    assert [text[start:end] for start, end in spans] == marked


def test_a_snippet_comes_from_the_first_field_with_the_most_parts():
    fields = declare(text_fields=["title", "about.long"])
    highlighter = Highlighter(Parser(fields).parse("oak stool"), fields)
    document = {"title": "Stool", "about": [{"long": "Of oak"}, {"long": "An oak stool"}]}
    assert highlighter.snippet(document) == Snippet("about.long", "An oak stool", [(3, 6), (7, 12)])
    assert highlighter.snippet({"title": " ", "about": {"long": "Mug"}}).text == "Mug"
    assert highlighter.snippet({"title": None}) is None


def test_a_pair_and_its_own_half_give_one_highlight():
    fields = declare()
    snippet = Highlighter(Parser(fields).parse("xbox360 xbox"), fields).snippet({"t": "Xbox 360"})
    assert snippet.highlights == [(0, 8)]


def test_any_way_to_say_a_thing_is_marked_and_counts_as_that_thing():
    query = And((Or(("tv", "television", Phrase(("flat", "screen")))), Prefix("sta")))
    text = "A TV, or a television. " + "More words. " * 30 + "Flat screen stands, on a flat roof."
    snippet = Highlighter(query, declare()).snippet({"text": text})
    assert [snippet.text[a:b] for a, b in snippet.highlights] == ["Flat screen", "stands"]
