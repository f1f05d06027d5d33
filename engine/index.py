"""The front door. Each method names its steps and hands them on.

Modules that only writes need are imported late, since they bring numpy and Numba. So is the
client, which brings an HTTP library.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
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
from engine.reader import Reader
from engine.results import Changes, Retiering
from engine.routing.verifier import Verify
from engine.search.follower import Follower
from engine.search.recorder import Recorder
from engine.search.searcher import Searcher
from engine.search.snapshot import open_snapshot
from engine.settings import Settings, TieringOptions, check_choice, whole_number
from engine.storage import folder
from engine.workers.connecting import connect

if TYPE_CHECKING:
    from engine.remote.client.connected_index import ConnectedIndex
    from engine.write.ingest import Documents


class TieredIndex(Reader):
    """A full index, and a small one that answers the queries it provably can.

    Get one from `build` or `open`. Any number of threads and processes may search it while one
    of them writes. Every write is all or nothing, and durable when it returns.
    """

    def __init__(
        self, root: Path, verify: Verify, record: bool, scheduler: str | None, lock_timeout: float
    ) -> None:
        check_choice("verify mode", verify, get_args(Verify))
        self.path = root
        self._lock_timeout = lock_timeout
        self._options = verify, record, scheduler, lock_timeout
        with ExitStack() as failing:
            workers = failing.enter_context(closing(connect(scheduler)))
            self._follower = Follower(root, partial(open_snapshot, verify=verify, workers=workers))
            failing.pop_all()
        super().__init__(
            Searcher(self._follower, Recorder(root) if record else None), workers, str(root)
        )

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        """It pickles as its path and options, and is opened again where it arrives."""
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

        `budget` is a share (0.25 or "25%"), a size (50000), or "auto". `clauses` skips the
        learning. docs/python.md describes every option.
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
            with closing(connect(scheduler, start_local=shards > 1)) as workers:
                builder = Builder(home, workers, progress)
                builder.build(documents, log, fields, settings, clauses, shards)
        return cls.open(root, scheduler=scheduler)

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
        """`record` keeps the queries served, for `retier`. `scheduler` is a Dask address."""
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
        """Copy Tier 1 from `tiersearch serve` into `cache`, and ask the server for the rest.

        It looks for writes every `refresh` seconds, and waits `timeout` seconds for an answer.
        The copy holds only `fields`, if given. `ca_file` has the authorities to trust for HTTPS.
        """
        from engine.remote.client.connected_index import ConnectedIndex

        return ConnectedIndex(url, cache, token, refresh, timeout, verify, fields, ca_file)

    def add(self, documents: "Documents", *, progress: Progress = no_progress) -> Changes:
        """Add documents. One whose id is already there replaces the old one."""
        from engine.write.updating import write

        with self._writing():
            return write(self._follower.newest(), documents, (), self._workers, progress)

    def update(self, documents: "Documents", *, progress: Progress = no_progress) -> Changes:
        """Change the given fields of stored documents. If an id is unknown, nothing changes."""
        from engine.write.updating import write

        with self._writing():
            base = self._follower.newest()
            return write(base, documents, (), self._workers, progress, partial=True)

    def delete(self, ids: Iterable[str | int]) -> Changes:
        """Delete documents. An id that is not there is passed over, and not counted."""
        from engine.write.updating import write

        if frame_rows(ids) is not None:
            raise UsageError("ids must be an iterable of ids, not a table; pass its id column")
        wanted = list(map(id_text, [ids] if isinstance(ids, str | int) else ids))
        with self._writing():
            return write(self._follower.newest(), (), wanted, self._workers, no_progress)

    @property
    def synonyms(self) -> str:
        """The rules, in Solr's format."""
        return self._follower.newest().fields.synonyms

    def set_synonyms(self, synonyms: GivenSynonyms | None) -> None:
        """Replace every rule, with no rebuild. The next `retier` reads the log through them."""
        from engine.write.publishing import republish

        rules = solr_text(synonyms)
        with self._writing():
            base = self._follower.newest()
            republish(base, structs.replace(base.fields, synonyms=rules))

    def retier(
        self,
        queries: Queries | None = None,
        budget: float | str | None = None,
        *,
        progress: Progress = no_progress,
        **options: Unpack[TieringOptions],
    ) -> Retiering:
        """Choose Tier 1 again. Options left out stay as they were.

        Without `queries` it learns from the recorded ones or, if too few, from its last log.
        """
        from engine.write.building import Builder

        self._searcher.flush()
        with self._writing():
            builder = Builder(self.path, self._workers, progress)
            return builder.retier(self._follower.newest(), queries, budget, options)

    def compact(self, *, progress: Progress = no_progress) -> None:
        """Rewrite both tiers and the store without deleted documents. The clauses stay."""
        from engine.write.building import Builder

        with self._writing():
            Builder(self.path, self._workers, progress).rebuild(self._follower.newest().generation)

    def upgrade(self, *, progress: Progress = no_progress) -> bool:
        """Move to the newest format and analysis, and learn the clauses again from the stored log.

        Return False if there was nothing to do.
        """
        from engine.write.building import Builder

        with self._writing():
            generation = self._follower.newest().generation
            if generation.manifest.is_newest:
                return False
            Builder(self.path, self._workers, progress).upgrade(generation)
            del generation  # or its lease would keep it from being swept
        return True

    def check(self) -> checks.CheckReport:
        """Verify every file and every clause. `engine.check` can also repair."""
        return checks.inspect(self._follower.newest().generation, self._workers, no_progress)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with folder.writing(self.path, self._lock_timeout):
            yield
            self._follower.newest()  # lets go of the old generation, so that it can be swept
