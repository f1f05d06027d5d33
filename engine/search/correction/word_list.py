"""Lists the words that spelling correction can offer, in a file beside each Tantivy segment.

A file is a MessagePack map from a key to a bucket of words, which is decoded when it is needed.
Each word is in two buckets: that of its length and first letter, and that of its length and last
two letters. A file holds no counts, so deleting a document does not outdate it.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, cast

from msgspec import DecodeError, Raw, msgpack
from tantivy import Occur, Query

from engine.analysis.analyzer import WRITTEN, Analyzer
from engine.caching import MB, Memo
from engine.documents.records import mapped
from engine.errors import StorageError, tantivy_failures
from engine.tiers import segments
from engine.tiers.segments import TEXT, Segment

LONGEST_WORD = 30
_SUFFIX = ".words"
_TOKENS_PER_DOCUMENT = 5_000_000
"""To be listed, a word needs one more document for each so many tokens of its segment."""
_MOST_TERMS_READ = 500_000

is_letters = re.compile(r"[^\0-@\[-`{-\x7f]+").fullmatch
"""Whether a text has no ASCII digit or sign. Unlike `str.isalpha`, it allows vowel marks."""


class WordList:
    """Looks up the words of some shards, and the extra words `others`, by length and letters."""

    def __init__(self, shards: list[Path], analyzer: Analyzer, others: Iterable[str]) -> None:
        files = [
            _read(shard, each, analyzer) for shard in shards for each in segments.listed(shard)
        ]
        self._files = [_decoded(data, dict[str, Raw]) for data in [*files, _encoded(others)]]
        self._starting = Memo(self._bucket, 5 * MB, lambda _, words: 65 * len(words))
        self._ending = Memo(self._spaced_bucket, 2 * MB, lambda _, text: len(text))

    def __contains__(self, word: str) -> bool:
        return f" {word} " in self._ending[f"{len(word)}{word[-2:]}"]

    def starting_like(self, word: str, length: int) -> tuple[str, ...]:
        """Return the words of a length that have the first letter of `word`."""
        return self._starting[f"{word[0]}{length}"]

    def ending_with(self, tail: str) -> list[str]:
        """Return the words that are one letter followed by `tail`, and have three or more."""
        heads = self._ending[f"{len(tail) + 1}{tail[-2:]}"].split(f"{tail} ")[:-1]
        return [head[-1] + tail for head in heads]

    def _bucket(self, key: str) -> tuple[str, ...]:
        """Return all files' words under a key. `battery` is under both `b7` and `7ry`."""
        found = [_decoded(file[key], list[str]) for file in self._files if key in file]
        return tuple(chain(*found))  # the garbage collector stops scanning a tuple of strings

    def _spaced_bucket(self, key: str) -> str:
        """Return a bucket as one text, which is smaller than its words and quicker to search."""
        return f" {' '.join(self._bucket(key))} "


def write_word_lists(shard: Path, analyzer: Analyzer) -> None:
    """After a commit, write the files of new segments, and remove those of merged ones."""
    segments.write_segment_files(
        shard, _SUFFIX, lambda _, segment: _encoded(_words_of(shard, segment, analyzer))
    )


def _read(shard: Path, segment: Segment, analyzer: Analyzer) -> bytes | memoryview:
    """Map a segment's file. Before format 4 it has none, so the contents are made in memory."""
    file = segment.file(shard, _SUFFIX)
    return mapped(file) if file.exists() else _encoded(_words_of(shard, segment, analyzer))


def _encoded(words: Iterable[str]) -> bytes:
    buckets = defaultdict(list)
    for word in sorted(word for word in words if len(word) <= LONGEST_WORD):
        buckets[f"{word[0]}{len(word)}"].append(word)
        buckets[f"{len(word)}{word[-2:]}"].append(word)
    return msgpack.encode(buckets)


def _decoded(data: bytes | memoryview | Raw, kind: type) -> Any:
    try:
        return msgpack.decode(data, type=kind)
    except (DecodeError, UnicodeDecodeError):
        raise StorageError("a list of words is damaged; run `tiersearch check --repair`") from None


def _words_of(shard: Path, segment: Segment, analyzer: Analyzer) -> Iterator[str]:
    """Yield a segment's words as they were written: `batteries`, but not its stem `batteri`."""
    with tantivy_failures(f"read {shard}"):
        schema, searcher = segments.open_segment(shard, segment.segment_id, with_deleted=True)
        least = segments.token_count(segment.file(shard, ".idx")) // _TOKENS_PER_DOCUMENT + 1
        counts = dict(searcher.terms_with_prefix(TEXT, "", None, _MOST_TERMS_READ))
        forms = defaultdict(list)
        for term in counts:
            if term.endswith(WRITTEN):
                forms[analyzer.stem_once(term[:-1])].append(term)
        for term, count in counts.items():
            if count >= least and is_letters(word := term.removesuffix(WRITTEN)):
                # A stem is a word too if enough documents have it without any of its other forms.
                others = [counts[form] for form in forms.get(term, ())]
                in_forms = sum(others)
                if count - in_forms < least <= count - max(others, default=0):
                    each = [Query.term_query(schema, TEXT, form, "basic") for form in forms[term]]
                    any_form = Query.boolean_query([(Occur.Should, query) for query in each])
                    in_forms = cast(Any, searcher.search(any_form, 1)).count
                if count - in_forms >= least:
                    yield word
