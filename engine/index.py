"""`TieredIndex`, which builds, opens and writes an index. Each method delegates to a module.

A *clause* is a set of terms, such as {red, shirt}. A build chooses clauses from a query log, and
Tier 1 holds the documents that have all the terms of one. *Coverage* is the share of searches that
Tier 1 answers. Each write publishes a new *generation* of the index's files, and the *follower*
keeps the newest one open.

Modules that only writes need are imported late, since they bring numpy and Numba. So is the client,
which brings an HTTP library.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack, get_args

from msgspec import structs

from engine import limits
from engine.documents.declaring import TextFields, declare
from engine.documents.entries import id_text
from engine.documents.frames import frame_rows
from engine.errors import UsageError
from engine.health import checks
from engine.progress import Progress, no_progress
from engine.queries.log import Queries, QueryLog
from engine.queries.synonyms import GivenSynonyms, solr_text
from engine.reader import Reader, open_folder
from engine.results import Changes, Retiering, Savings
from engine.routing.verifier import Verify
from engine.settings import Settings, TieringOptions, check_choice, whole_number
from engine.storage import folder
from engine.workers.connecting import connect
from engine.write.synonym_warnings import save_dropped_synonyms, warn_of_hidden_words

if TYPE_CHECKING:
    from engine.remote.client.connected_index import ConnectedIndex
    from engine.write.ingest import Documents


class TieredIndex(Reader):
    """A search index on disk, in two tiers.

    Tier 2 holds every document. Tier 1 is a small part of them, learnt from a query log, and
    answers the queries for which it provably has every match. The answers are the same from both.

    Get an index from `build` or `open`, and use it in a `with` block or `close` it. Any number of
    threads and processes may search it while one of them writes. Every write is all or nothing, and
    is durable when it returns. `path` is the index's folder.
    """

    def __init__(
        self, root: Path, verify: Verify, record: bool, scheduler: str | None, lock_timeout: float
    ) -> None:
        """Open an index. Call `TieredIndex.open`, which explains the arguments and has defaults."""
        check_choice("verify mode", verify, get_args(Verify))
        self.path = root
        self._lock_timeout = lock_timeout
        self._options = verify, record, scheduler, lock_timeout
        searcher, workers = open_folder(root, verify, record, scheduler)
        super().__init__(searcher, workers, str(root))
        self._follower = searcher.follower

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        """Pickle the index as its path and options, so that it is opened again where it arrives."""
        return type(self), (self.path, *self._options)

    @classmethod
    def build(
        cls,
        path: str | os.PathLike[str],
        documents: "Documents",
        queries: Queries | None = None,
        budget: float | str = "auto",
        *,
        id_field: str | None = None,
        text_fields: TextFields | None = None,
        keyword_fields: Iterable[str] = (),
        numeric_fields: Iterable[str] = (),
        date_fields: Iterable[str] = (),
        split_fields: Iterable[str] = (),
        title_field: str | None = "auto",
        language: str | None = None,
        synonyms: GivenSynonyms | None = None,
        clauses: Iterable[Iterable[str] | str] | None = None,
        shards: int = 1,
        scheduler: str | None = None,
        force: bool = False,
        progress: Progress = no_progress,
        **options: Unpack[TieringOptions],
    ) -> Self:
        """Index `documents`, learn Tier 1 from `queries`, and return the open index.

        Args:
            path: The folder to create.
            documents: Dicts, strings, a DataFrame, or what `corpora.read_documents` returns. They
                are read once. A document replaces an earlier one with its id.
            queries: The log to learn from: strings, oldest first, (text, count) pairs, a mapping of
                text to count, or what `corpora.read_queries` returns. Without one, Tier 1 is empty.
            budget: The most that Tier 1 may hold: a share (0.25 or "25%"), a number of documents
                (50000), a size ("200MB") with `budget_unit="bytes"`, or "auto" for the lowest
                modelled cost of a query.
            id_field: The field that holds each id. By default one with a usual name is taken, such
                as `id` or `sku`. If there is none, the documents are numbered from 0.
            text_fields: The fields to search, with weights as in "name^3" or {"name": 3}. By
                default all are searched, except an id that is not a product code.
            keyword_fields: Fields whose whole values are for filters, facets and sorting.
            numeric_fields: Fields of numbers, for ranges and sorting.
            date_fields: Fields of dates, for ranges and sorting.
            split_fields: Keyword fields that list several values in one text, as in "wood, seat".
            title_field: The field that puts a document first when it equals the query. "auto" takes
                one with a usual name, such as `title` or `name`, and None takes none.
            language: The language to stem words in, such as "en". By default words are not stemmed.
            synonyms: Groups of equal words, rules in Solr's format, or the `Path` of a file of
                rules.
            clauses: Sets of words that define Tier 1, such as [["red"], ["blue", "shirt"]], to use
                instead of learning them.
            shards: The number of parts to split Tier 2 into. More than one needs Dask.
            scheduler: The address of a Dask scheduler whose workers see the same files.
            force: Replace an index at `path`. A folder that is not an index is never touched.
            progress: A function that is called with a step's name, the amount done, and the total
                or None.
            **options: How Tier 1 is chosen. `budget_unit` is "documents" or "bytes". `solver` and
                `miner` name algorithms in `tiering.SOLVERS` and `tiering.MINERS`. `min_count` is
                how many logged queries must hold a clause, and `max_length` the most words in one.
                `free_clauses=False` routes only by the chosen clauses. `discount=False` turns off
                all guesses about unseen queries, and `prices` turns one of them on or off.
                `syntax` and `relax` are what the application passes to `search`, so that the
                forecast is for that call. `suggest` keeps the logged queries that were typed at
                least that many times, for the method `suggest` to offer.
        """
        from engine.write.building import Builder

        root = Path(path).resolve()
        fields = declare(
            id_field,
            text_fields,
            keyword_fields,
            numeric_fields,
            language,
            title_field=title_field,
            date_fields=date_fields,
            split_fields=split_fields,
            synonyms=solr_text(synonyms),
        )
        settings = Settings().changed(budget, options)
        shards = whole_number("shards", shards, 1, limits.SHARDS)
        with folder.creating(root, force, folder.LOCK_TIMEOUT) as home:
            log = QueryLog.read(queries)
            if synonyms is None:
                save_dropped_synonyms(home)
            with closing(connect(scheduler, start_local=shards > 1)) as workers:
                builder = Builder(home, workers, progress)
                builder.build(documents, log, fields, settings, clauses, shards)
        index = cls.open(root, scheduler=scheduler)
        warn_of_hidden_words(index._follower.newest())
        return index

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        verify: Verify = "sample",
        *,
        record: bool = False,
        scheduler: str | None = None,
        lock_timeout: float = folder.LOCK_TIMEOUT,
    ) -> Self:
        """Open an existing index. It follows later writes, including those of other processes.

        Args:
            path: The index's folder.
            verify: How many of Tier 1's answers to compare with Tier 2's: "sample", "always" or
                "off".
            record: Keep the queries that are served, for `retier` to learn from.
            scheduler: The address of a Dask scheduler, whose workers then search the shards.
            lock_timeout: The seconds that a write waits for another one before it raises
                `BusyError`.
        """
        return cls(Path(path).resolve(), verify, record, scheduler, lock_timeout)

    @staticmethod
    def connect(
        url: str,
        *,
        cache: str | os.PathLike[str] | None = None,
        token: str | None = None,
        refresh: float = 1.0,
        timeout: float = 5.0,
        verify: Verify = "sample",
        fields: Iterable[str] | None = None,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> "ConnectedIndex":
        """Connect to `tiersearch serve`, and return a read-only index.

        The index downloads a copy of Tier 1, and asks the server for what that cannot answer.

        Args:
            url: The server's address.
            cache: The folder for the copy. By default it is in the user's cache folder.
            token: The token that the server requires, if it requires one.
            refresh: The seconds between checks for new writes on the server.
            timeout: The seconds to wait for an answer from the server.
            verify: As for `open`.
            fields: The only fields that the copy holds and that hits carry. By default it has all.
            ca_file: A file of the certificate authorities to trust for HTTPS.
        """
        from engine.remote.client.connected_index import ConnectedIndex

        return ConnectedIndex(url, cache, token, refresh, timeout, verify, fields, ca_file)

    def add(self, documents: "Documents", *, progress: Progress = no_progress) -> Changes:
        """Add documents, and return the counts. One whose id is already there replaces the old one.

        `documents` and `progress` are as for `build`.
        """
        from engine.write.updating import write

        with self._writing():
            return write(self._follower.newest(), documents, (), self._workers, progress)

    def update(self, documents: "Documents", *, progress: Progress = no_progress) -> Changes:
        """Change some fields of stored documents, and return how many were replaced.

        Args:
            documents: Dicts of an id and the fields to change. A nested value is replaced whole, so
                name "offer.price" to keep the rest of "offer". If an id is unknown, nothing
                changes.
            progress: As for `build`.
        """
        from engine.write.updating import write

        with self._writing():
            base = self._follower.newest()
            return write(base, documents, (), self._workers, progress, partial=True)

    def delete(self, ids: Iterable[str | int]) -> Changes:
        """Delete the documents with these `ids`, and return the count. Unknown ids are ignored."""
        from engine.write.updating import write

        if frame_rows(ids) is not None:
            raise UsageError("ids must be an iterable of ids, not a table; pass its id column")
        wanted = list(map(id_text, [ids] if isinstance(ids, str | int) else ids))
        with self._writing():
            return write(self._follower.newest(), (), wanted, self._workers, no_progress)

    def sync(
        self, documents: "Documents", *, force: bool = False, progress: Progress = no_progress
    ) -> Changes:
        """Make the index equal to a full export, in one write, and return what changed.

        New ids are added, changed documents are replaced, and missing ones are deleted.

        Args:
            documents: Every document that the index should hold, as for `build`. Each needs an id.
            force: Allow more than half of the documents to be deleted. Without it that raises
                `UsageError`, since an export that was cut off looks the same.
            progress: As for `build`.
        """
        from engine.write.syncing import sync

        with self._writing():
            return sync(self._follower.newest(), documents, force, self._workers, progress)

    @property
    def synonyms(self) -> str:
        """The index's synonym rules in Solr's format, one on each line."""
        return self._follower.newest().fields.synonyms

    def set_synonyms(self, synonyms: GivenSynonyms | None) -> None:
        """Replace all the synonym rules, with no rebuild.

        `synonyms` is as for `build`, and None removes them all. Searches use the new rules at once,
        and the next `retier` reads the log through them.
        """
        from engine.write.publishing import republish

        rules = solr_text(synonyms)
        with self._writing():
            base = self._follower.newest()
            republish(base, structs.replace(base.fields, synonyms=rules))
        warn_of_hidden_words(self._follower.newest())

    def retier(
        self,
        queries: Queries | None = None,
        budget: float | str | None = None,
        *,
        dry_run: bool = False,
        progress: Progress = no_progress,
        **options: Unpack[TieringOptions],
    ) -> Retiering:
        """Choose Tier 1 again, and return its size and its coverage before and after.

        If the coverage falls, a warning says why.

        Args:
            queries: The log to learn from, as for `build`. By default it is the recorded queries
                or, if there are too few, the last log.
            budget: As for `build`. By default it stays as it was.
            dry_run: Return the result without changing the index.
            progress: As for `build`.
            **options: As for `build`. Those that are left out stay as they were.
        """
        from engine.write.building import Builder

        self._searcher.flush()
        with self._writing():
            builder = Builder(self.path, self._workers, progress)
            return builder.retier(self._follower.newest(), queries, budget, options, dry_run)

    def compact(self, *, progress: Progress = no_progress) -> None:
        """Free the space of deleted and replaced documents, by rewriting the index without them.

        The clauses stay. `progress` is as for `build`.
        """
        from engine.write.building import Builder

        with self._writing():
            Builder(self.path, self._workers, progress).rebuild(self._follower.newest().generation)

    def upgrade(self, *, progress: Progress = no_progress) -> bool:
        """Move to the newest format and analysis, and learn the clauses again from the stored log.

        Return False if there was nothing to do. `progress` is as for `build`.
        """
        from engine.write.building import Builder

        with self._writing():
            generation = self._follower.newest().generation
            if generation.manifest.is_newest:
                return False
            Builder(self.path, self._workers, progress).upgrade(generation)
            del generation  # the old files cannot be deleted while this refers to them
        return True

    def savings(
        self, queries: Queries, *, progress: Progress = no_progress, **options: Any
    ) -> Savings:
        """Measure how much work a server would be spared if clients held Tier 1 (see `connect`).

        The arguments are as for `replay`. With `fields`, a client's copy of Tier 1 is sized for
        those fields alone. The searches are left out of the statistics.
        """
        from engine.remote.server.savings import measure_savings

        return measure_savings(self._follower.current(), queries, options, progress)

    def check(self) -> checks.CheckReport:
        """Verify every file and clause, and return a report. `engine.check` can also repair."""
        return checks.inspect(self._follower.newest().generation, self._workers, no_progress)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold the index's write lock during the block, and then open what it published."""
        with folder.writing(self.path, self._lock_timeout):
            yield
            self._follower.newest()  # closes the old generation, so that its files can be deleted
