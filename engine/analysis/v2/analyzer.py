"""Version 2 of text analysis, in which a word matches whether it is written joined or split.

A *piece* is a run of letters or a number, and a *word* is pieces written together. A piece's `kind`
is "a" for letters, "0" for a number, and "u" for a letter of a script without spaces.

A text's pieces are indexed in their order, so phrases see `Wi-Fi` as `wi fi` and `PS4` as `ps 4`.
After them come extra terms, with a gap on either side, which let most words of a query be one term:

- a word's pieces joined: `wifi`, `mens`, `kdl46ex720`, and `wifi-` for phrases to ask for;
- a *pair*, or a short number joined to a short neighbour, even across a space: `xbox360`, `500ml`;
- the whole number of `4.0` and `20.00`;
- with stemming, the stem of a word with its accents on, and the word as written, for prefixes.
"""

import re
from itertools import accumulate, pairwise, product

from engine.analysis.analyzer import PARTED, PROBE, WRITTEN, Analyzer, Located, Spellings, Terms
from engine.analysis.folding import unaccent
from engine.analysis.markup import visible
from engine.analysis.v2.pairs import PAIR, YEAR, halves
from engine.analysis.v2.stream import Streamer
from engine.analysis.v2.words import SIMPLE, Piece, words_in
from engine.caching import MB, Memo

# A longer number may be a barcode, which the parser also looks for among the ids.
_PLAIN = re.compile(r"(?: *+(?:[a-z]++|[0-9]{1,11}+)(?![^ ]))*+ *+")
_PLAIN_OR_PAIRS = re.compile(rf"(?: *+(?:[a-z]++|[0-9]{{1,11}}+|{PAIR})(?![^ ]))*+ *+")
_NOT_A_LETTER = re.compile("[-0-9+#]")
_is_two_years = re.compile(YEAR * 2).fullmatch
_TWO_NUMBERS = re.compile(r"([0-9]+)([,/])([0-9]+)")
_SHORTEST_SERIAL = 7
"""Fewer digits than this with hyphens between them are a range or a score, and are not joined."""
_LONGEST_LABEL = 20
"""Values this short, such as brands and prices, repeat from document to document."""
_MOST_JOINED, _MOST_CUT_LETTERS, _LONGEST_INITIALS = 4, 48, 4
_MORE_PROBE = " Wi-Fi men’s PS4 1,299.50 3/8 C++ 🍕 informações réfrigérées"


class AnalyzerV2(Analyzer):
    """The analyzer of every index since the second release. `Analyzer` documents its methods."""

    reads_markup = keeps_written = parts_numbers = True

    def __init__(self, language: str | None) -> None:
        super().__init__(language)
        self._streamer = Streamer(self._analyse, self.stem_once if language else None)
        self._spelled = Memo(self._spell, 2 * MB, lambda chunk, _: 200 + 40 * len(chunk))
        self._labels = Memo(self._indexed, 8 * MB, lambda text, _: 60 + 3 * len(text))
        self._is_plain = (_PLAIN if language else _PLAIN_OR_PAIRS).fullmatch

    def indexed(self, text: str) -> tuple[str, int]:
        return self._labels[text] if len(text) <= _LONGEST_LABEL else self._indexed(text)

    def _indexed(self, text: str) -> tuple[str, int]:
        return self._streamer.indexed(visible(text))

    def plain(self, text: str) -> list[str] | None:
        text = text.lower()
        if text.isalpha():
            return [self.stem(text)]
        if not (text.replace(" ", "").isalpha() or self._is_plain(text)):
            return None
        return list(map(self.stem, text.split())) if self.language else text.split()

    def spellings(self, text: str) -> list[Spellings]:
        found: list[Spellings] = []
        for chunk in visible(text).split():
            if chunk.isascii() and (terms := self.plain(chunk)):
                found.append(((terms[0],),))
            else:
                found += self._spelled[chunk]
        return found

    def phrases(self, text: str) -> list[tuple[Terms, Terms]]:
        words = _words(text)
        if not words:
            return []
        if len(words) == 1:
            return [(terms, ()) for terms in self._spellings(words[0])]
        ways = [dict.fromkeys([self._terms(word), self._rejoined(word)]) for word in words]
        if sum(len(each) > 1 for each in ways) > _MOST_JOINED:
            choices = [[list(each)[end] for each in ways] for end in (0, -1)]
        else:
            choices = list(map(list, product(*ways)))
        found: list[tuple[Terms, Terms]] = [(sum(choice, ()), ()) for choice in choices]
        # A document's Wi-Fi stands as "wi fi" among its neighbours, and a query's wifi does not say
        # where it parts. Each cut is tried, in documents that wrote the word in parts.
        pieces = [piece for word in words for piece in word]
        terms = found[0][0]
        if sum(len(piece.text) for piece in pieces) <= _MOST_CUT_LETTERS:
            for at, piece in enumerate(pieces):
                for cut in _cuts(piece):
                    spelled = (*terms[:at], *map(self.stem, cut), *terms[at + 1 :])
                    found.append((spelled, (terms[at], terms[at] + PARTED)))
        return found

    def beginnings(self, text: str) -> list[Terms]:
        simple = visible(text).translate(SIMPLE)
        words = words_in(simple)
        if not words or words[-1][-1].kind not in "a0":
            return []
        *head, last = word = words[-1]
        before = self._terms(head)
        if sign := simple[last.end :]:  # a number may go on after one: 3/8, 3.5, 3,5 or 1,299
            if last.kind != "0" or sign not in ("/", ".", ","):
                return []
            return [(*before, last.text + each) for each in ([".", ""] if sign == "," else sign)]
        found: list[Terms] = [(joined,)] if (joined := _joined(word)) else []
        if number := _TWO_NUMBERS.fullmatch(simple, last.start):  # 1,29 of 1,299; 2/30 of 2/300
            found.append((*before, number[1], number[3]))
            found += [(*before, number[1] + number[3])] if number[2] == "," else []
        # A pair's term begins as typed however it was written: xbox3 needs no other way.
        if head and (last.before or not (last.kind == "0" and halves(joined))):
            found.append((*before, last.text))
        return found

    def locate(self, text: str) -> tuple[list[Located], list[Located]]:
        words = words_in(text.translate(SIMPLE))
        terms = [(self._term(piece), piece.start, piece.end) for word in words for piece in word]
        extras = [extra for word in words for extra in self._extras(word)]
        if text.isascii():
            return terms, extras
        sizes = [len(SIMPLE[ord(char)]) for char in text]
        starts = [at for at, size in enumerate(sizes) for _ in range(size)]
        # A character that leaves no trace, such as a variation selector, goes with the one before.
        ends = dict(zip(accumulate(sizes), range(1, len(text) + 1), strict=True))
        terms, extras = (
            [(term, starts[start], ends.get(end, starts[end - 1] + 1)) for term, start, end in each]
            for each in (terms, extras)
        )
        return terms, extras

    def halves(self, term: str) -> Terms:
        return halves(term)

    def _probe_terms(self) -> str:
        terms, extras = self._analyse(PROBE + _MORE_PROBE)
        return " ".join(terms + extras)

    def _analyse(self, text: str) -> tuple[list[str], list[str]]:
        """Return the terms of `text` in order, and its extra terms."""
        words = words_in(text.translate(SIMPLE))
        terms = [self._term(piece) for word in words for piece in word]
        return terms, [term for word in words for term, _, _ in self._extras(word)]

    def _term(self, piece: Piece) -> str:
        if piece.text.endswith("++") and len(piece.text) > 3:  # notepad finds Notepad++
            return self._stemmed(piece.text[:-2])
        return self._stemmed(piece.text)

    def _terms(self, word: list[Piece]) -> Terms:
        return tuple(map(self._term, word))

    def _stemmed(self, text: str) -> str:
        return self.stem(text) if self.language and not _NOT_A_LETTER.search(text) else text

    def _with_accents(self, piece: Piece) -> str:
        """Return a piece's stem, found with its accents on and then folded.

        Stemmers know their endings by the accents: -ção and -ções, but not -cao and -coes.
        """
        if self.language and piece.kind == "a" and piece.accented != piece.text:
            return unaccent(self._stemmed(piece.accented))
        return self._stemmed(piece.text)

    def _extras(self, word: list[Piece]) -> list[Located]:
        """Return the extra terms of a word, except pairs, which `pairs.py` finds."""
        may_stem = self.language and word[0].kind != "0"
        if len(word) == 1 and not may_stem and word[0].text[-1] not in "+0":
            return []
        terms = set(self._terms(word))
        found = [(self._with_accents(piece), piece.start, piece.end) for piece in word]
        for piece in word:
            whole, point, fraction = piece.text.partition(".")
            if point and not fraction.strip("0"):
                found.append((whole, piece.start, piece.end))
        for piece in word if self.language else ():
            found.append((term := self._stemmed(piece.text), piece.start, piece.end))
            if term != piece.text:
                found.append((piece.text + WRITTEN, piece.start, piece.end))
        for group in _groups(word):
            if joined := _joined(group):
                term, start, end = self._stemmed(joined), group[0].start, group[-1].end
                if halves(term) != self._terms(group):
                    found.append((term, start, end))
                if _is_a_cut(group):
                    found.append((term + PARTED, start, end))
                if term != joined:
                    found.append((joined + WRITTEN, start, end))
        return [each for each in dict.fromkeys(found) if each[0] not in terms]

    def _spell(self, chunk: str) -> list[Spellings]:
        """Return the spellings of each word in a stretch of a query that has no spaces."""
        return list(map(self._spellings, words_in(chunk.translate(SIMPLE))))

    def _spellings(self, word: list[Piece]) -> Spellings:
        """Return the runs of terms that match one word of a query."""
        first = word[0]
        if len(word) == 1:
            term, other = self._stemmed(first.text), self._with_accents(first)
            return ((term,),) if term == other else ((term,), (other,))
        terms, joined = self._terms(word), _joined(word)
        if not joined:
            return (terms,)
        if halves(pair := "".join(terms)) == terms:
            return ((pair,),) if pair == joined else ((pair,), (joined,))
        if len(word) == 2 and word[1].before == "'" and first.kind == word[1].kind == "a":
            return ((self._stemmed(joined),),)  # nobody writes a space for an apostrophe
        if len(joined) == 2 and word[1].before == "&":
            return (terms,)  # m&m is not mm
        if _joins_numbers(word):  # AB-12-7 may be written AB127, but is not AB-1-27
            return terms, self._rejoined(word)
        if len(joined) < _SHORTEST_SERIAL and first.kind == "0" and _has_only_single_letters(word):
            return (terms,)  # no sign can part 2k12 into other pieces
        return terms, (self._stemmed(joined),)

    def _rejoined(self, word: list[Piece]) -> Terms:
        """Return the terms that a word would have if it were written without its signs."""
        words = words_in(_joined(word)) if len(word) > 1 else []
        return self._terms([piece for each in words for piece in each] or word)


def _words(text: str) -> list[list[Piece]]:
    return words_in(visible(text).translate(SIMPLE))


def _joined(word: list[Piece]) -> str:
    """Return a word without its signs, or nothing where that would spell something else."""
    joined = "".join([piece.text for piece in word])
    if len(word) > 1 and word[0].kind == "u":
        return ""
    if not _joins_numbers(word):
        return joined
    if not joined.isalnum() or any(piece.before in (",", "/", ":") for piece in word[1:]):
        return ""
    is_serial = len(joined) >= _SHORTEST_SERIAL and not _is_two_years(joined)
    return joined if is_serial or word[0].kind == "a" else ""


def _joins_numbers(word: list[Piece]) -> bool:
    """Tell whether a word has two numbers with only a sign between them, as 12-7 has."""
    return "00" in "".join([piece.kind for piece in word])


def _has_only_single_letters(word: list[Piece]) -> bool:
    return all(len(piece.text) == 1 for piece in word if piece.kind == "a")


def _groups(word: list[Piece]) -> list[list[Piece]]:
    """Return the runs of pieces that are indexed joined: Spider-Man's holds spiderman too."""
    if len(word) == 1 or word[0].kind == "u":
        return []
    signs = [0, *(at for at in range(1, len(word)) if word[at].before), len(word)]
    runs = [word[start:end] for start, end in pairwise(signs)]
    groups = [run for run in runs if 1 < len(run) < len(word)]
    neighbours = [[a, b] for a, b in pairwise(word) if a.kind == b.kind == "a"]
    # Signs between letters and digits alone, as in 6-string, leave the pieces as they are.
    if groups or neighbours or len(runs) == 1 or _joins_numbers(word):
        groups.append(word)
    return groups + neighbours if len(word) > 2 else groups


def _is_a_cut(group: list[Piece]) -> bool:
    """Tell whether `_cuts` would split the joined word into these pieces."""
    if not all(piece.kind == "a" for piece in group):
        return False
    return len(group) == 2 or (
        2 < len(group) <= _LONGEST_INITIALS and _has_only_single_letters(group)
    )


def _cuts(piece: Piece) -> list[Terms]:
    """Return the ways to split a piece: in two at each letter, and a short one into initials."""
    text = piece.text
    if piece.kind != "a" or not text.isalpha():
        return []
    cuts: list[Terms] = [(text[:at], text[at:]) for at in range(1, len(text))]
    return [*cuts, tuple(text)] if 2 < len(text) <= _LONGEST_INITIALS else cuts
